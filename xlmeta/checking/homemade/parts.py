"""Parts of a table's studies that someone may have pooled by themselves."""

from collections.abc import Iterator

import numpy as np

from xlmeta.checking.homemade.dataset import Dataset
from xlmeta.checking.homemade.series import header_over
from xlmeta.reading.cells import as_text
from xlmeta.reading.vocabulary import VOCABULARY, words_of

_MOST_LEVELS, _MOST_REFITTED, _MOST_COLUMNS = 10, 60, 60


def _described_by(data: Dataset) -> Iterator[tuple[str, list[str]]]:
    """Each typed column beside the studies, with its header."""
    series = data.lead.series
    sheet, used = series.sheet, {source.series.line for source in data.sources.values()}
    for line in [line for line in sheet.columns if line not in used][:_MOST_COLUMNS]:
        values = [as_text(sheet.values.get((row, line))).strip() for row in data.lead.rows]
        if any(values) and (data.lead.rows[0], line) not in sheet.formulas:
            yield header_over(sheet, series.rows[0], line)[0], values


def study_names(data: Dataset) -> list[str]:
    named = (values for _, values in _described_by(data) if len(set(values)) == len(values))
    return next((values for values in named if all(any(map(str.isalpha, each)) for each in values)), [])


def _included(data: Dataset, header: str, values: list[str]) -> Iterator[Dataset]:
    first = "".join(words_of(header)[:1])
    is_no = np.array([value.lower() in VOCABULARY["no"] for value in values])
    is_yes = np.array([bool(value) and value.lower() in VOCABULARY["yes"] for value in values])
    if first in (*VOCABULARY["includes"], "use", "in", *VOCABULARY["excludes"]):
        kept = ~is_yes if first in VOCABULARY["excludes"] else is_yes if is_yes.any() else ~is_no
        if 1 < kept.sum() < len(kept):
            yield data.only(kept, f'those that "{header}" keeps')


def _groupings(data: Dataset) -> Iterator[list[Dataset]]:
    for header, values in _described_by(data):
        levels = list(dict.fromkeys(filter(None, values)))
        members = {level: np.array(values) == level for level in levels} if len(levels) <= _MOST_LEVELS else {}
        yield [
            data.only(kept, f'those with "{level}" under "{header}"', (level,))
            for level, kept in members.items()
            if 1 < kept.sum() < len(kept) - 1
        ]
    rows = np.array(data.lead.rows)
    blocks = np.cumsum(np.diff(rows, prepend=rows[0]) > 1)
    members_of_blocks = [blocks == block for block in range(blocks[-1] + 1)] if blocks[-1] < _MOST_LEVELS else []
    yield [data.only(kept, "one block of its table") for kept in members_of_blocks if 1 < kept.sum() < len(kept) - 1]


def subgroups_of(data: Dataset) -> list[list[Dataset]]:
    """For each column that could divide the studies, the groups that it makes."""
    kept = [part for header, values in _described_by(data) for part in _included(data, header, values)]
    return [[part] for part in kept] + [groups for whole in (data, *kept) for groups in _groupings(whole) if groups]


def refits_of(data: Dataset, labels: set[str]) -> Iterator[Dataset]:
    """Leave-one-out and cumulative analyses, for the studies that some result's label names."""
    positions = np.arange(len(data.y))
    for at, name in enumerate(study_names(data) if 2 < len(data.y) <= _MOST_REFITTED else ()):
        if any(name.lower() in label for label in labels):
            yield data.only(positions != at, f"all but {name}", (name,))
            if 0 < at < len(positions) - 1:
                yield data.only(positions <= at, f"those up to {name}", (name,))
