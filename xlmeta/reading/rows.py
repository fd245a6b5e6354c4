"""Which of a table's rows are not studies: totals, headings, units and footnotes. Each needs its evidence."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import takewhile

import numpy as np

from xlmeta.reading import wording
from xlmeta.reading.cells import as_text, is_missing, looks_numeric
from xlmeta.reading.columns import Column
from xlmeta.reading.numbers import is_a_count
from xlmeta.reading.reading import Reading
from xlmeta.reading.tables import Aside, Row, Table, has_numbers, not_a_study
from xlmeta.reading.vocabulary import VOCABULARY, is_summary, words_of
from xlmeta.review.notes import Note
from xlmeta.review.row_account import Cause

_DATED = re.compile(r"(?<!\d)(19|20)\d\d(?!\d)|\bet\.? al\b")
_TOTAL_WORDS = ("total", "totals", "subtotal", "subtotals")
_CITATION = re.compile(r"(19|20)\d\d[a-z]?\)?$|\bet\.? al\b")
_EXCLUSION = re.compile(rf"(?<!not )(?<!non )\b(?:{'|'.join(VOCABULARY['excluding_headings'])})\b")
_DISOWNED = re.compile(r"(?<!not )\b(excluded?|retracted|do not (use|include))\b", re.IGNORECASE)
_A_SUMMARY = "a total or summary"


def named(table: Table, row: Row, label: str) -> str:
    return table.line(row.number) + (f" ({label[:60]})" if label else "")


def name_in(row: Row, label: int | None) -> str:
    name = as_text(row.cells[label]) if label is not None and label < len(row.cells) else ""
    return name or next((cell for cell in row.cells if isinstance(cell, str) and not looks_numeric(cell)), "")


def _sounds_like_a_total(name: str) -> bool:
    """Such as "EU Total", but not "Total knee trial"."""
    words = words_of(name) if "tal" in name.lower() else []
    return bool(words) and not _DATED.search(name) and (words[-1] in _TOTAL_WORDS or words[0] == "subtotal")


def _is_lone_text(row: Row) -> bool:
    return row.cells.count(None) == len(row.cells) - 1 and not has_numbers(row)


def _is_a_heading(row: Row, name: str) -> bool:
    """Words alone on their row, unless they cite a study."""
    return _is_lone_text(row) and not _CITATION.search(name)


def _speaks_of_exclusion(name: str) -> bool:
    return _EXCLUSION.search(" ".join(words_of(name))) is not None


def _heads_exclusions(name: str) -> bool:
    """As "Excluded studies" does. "Stent removed early" and "Children excluded" head subgroups."""
    others = _EXCLUSION.sub("", " ".join(words_of(name))).split()
    return _speaks_of_exclusion(name) and set(others) <= set(VOCABULARY["in_excluding_headings"])


class _Rows:
    def __init__(self, table: Table, reading: Reading, label: int | None) -> None:
        self.table, self.reading, self.label = table, reading, label
        self.names = [name_in(row, label) for row in table.rows]
        self.named_rows = list(zip(table.rows, self.names, strict=True))

    def data_cells(self, row: Row) -> dict[int, object]:
        return {column: row.cells[column] for column in self.reading.columns if row.cells[column] is not None}

    def is_unlabelled(self, row: Row) -> bool:
        return self.label is not None and row.cells[self.label] is None

    def summaries_by_name(self) -> Iterator[Aside]:
        counts = Counter(self.names)
        foot = {*takewhile(lambda name: not name or (counts[name] == 1 and is_summary(name, True)), self.names[::-1])}
        summaries = {name for name in counts if is_summary(name, name in foot)}
        return (not_a_study(row, _A_SUMMARY) for row, name in self.named_rows if name in summaries)

    def summaries_by_formula(self) -> Iterator[Aside]:
        """A study's own row may add up its arms, so one that is named like a study stays."""
        formatting = self.table.grid.formatting
        for row, name in self.named_rows if formatting.sums or formatting.total_rows else ():
            sums = [self.table.place_of(row, column) in formatting.sums for column in self.data_cells(row)]
            is_enough = 2 * sum(sums) > len(sums) or (any(sums) and (not name or _sounds_like_a_total(name)))
            if row.number - 1 in formatting.total_rows or (is_enough and not _DATED.search(name)):
                yield not_a_study(row, "a total of other rows, by its formulas")

    def sums_of_rows_above(self, known: set[int]) -> Iterator[Aside]:
        """Of all the rows above, or of those since the last total. With few of them, it might be a coincidence."""
        sources = {source for role, source in self.reading.sources.items() if is_a_count(role)}
        if len(sources) < 2:
            return
        columns = [Column(each.column, "", self.table.values(each.column)).numbers(*each[1:]) for each in sources]
        every, recent = list[list[float]](), list[list[float]]()
        sums = {"every": 0.0, "recent": 0.0}
        for (row, name), counts in zip(self.named_rows, np.nan_to_num(columns).T.tolist(), strict=True):
            is_likely = self.is_unlabelled(row) or not name or _sounds_like_a_total(name)
            enough = 2 if is_likely else 3 if len(sources) > 2 else 5
            runs = [run for run, total in zip((every, recent), sums.values(), strict=True) if total == sum(counts) > 0]
            is_sum = any(len(run) >= enough and np.array_equal(np.sum(run, axis=0), counts) for run in runs)
            if is_sum and row.number not in known:
                yield not_a_study(row, "the sum of the rows above")
            if is_sum or row.number in known:
                recent, sums["recent"] = [], 0.0
            elif any(counts):
                every.append(counts)
                recent.append(counts)
                sums = {run: total + sum(counts) for run, total in sums.items()}

    def headings(self) -> Iterator[Aside]:
        """A name alone may be a study still to be filled in, unless there are headings or it lacks the usual year."""
        studies = [row for row in self.table.rows[:200] if has_numbers(row)]
        are_dated = sum(any(_DATED.search(as_text(cell)) for cell in row.cells) for row in studies) > 0.9 * len(studies)
        alone = [name for row, name in self.named_rows if _is_a_heading(row, name)]
        has_headings = _is_a_heading(*self.named_rows[0]) or any(map(_speaks_of_exclusion, alone))
        for row, name in self.named_rows:
            is_evident = are_dated or has_headings or self.is_unlabelled(row)
            if is_evident and _is_a_heading(row, name):
                yield not_a_study(row, "a heading or remark")

    def remarks(self) -> Iterator[Aside]:
        """Units above the first study, and footnotes below the last."""
        first = self.table.rows[0]
        # A row of units says nothing that matters, unless it turns counts into percentages.
        if self.is_unlabelled(first) and not has_numbers(first) and "%" not in str(self.data_cells(first)):
            yield not_a_study(first, "a remark")
        for row, name in reversed(self.named_rows):
            cells = self.data_cells(row).values()
            if any(map(looks_numeric, cells)) and not is_summary(name):
                return
            says_missing = bool(cells) and all(is_missing(cell) or not isinstance(cell, str) for cell in cells)
            is_full = len(cells) == len(self.reading.columns)
            may_be_a_study = has_numbers(row) or says_missing or is_full or (_DATED.search(name) and len(name) < 60)
            is_marked = name[:1] in "*†‡#" and not has_numbers(row)
            if is_marked or (self.is_unlabelled(row) and not says_missing) or not may_be_a_study:
                yield not_a_study(row, "numbers with no name" if has_numbers(row) else "a remark")

    def under_a_heading_of_exclusions(self) -> Iterator[Aside]:
        heading = ""
        for row, name in self.named_rows:
            if _is_a_heading(row, name):
                heading = name if _heads_exclusions(name) else ""
            elif heading:
                yield Aside(row, Cause.UNDER_A_HEADING, f'under the heading "{heading}"')

    def not_studies(self) -> dict[int, Aside]:
        found = (*self.remarks(), *self.headings(), *self.summaries_by_formula(), *self.summaries_by_name())
        return {aside.row.number: aside for aside in found}


def _of_the_whole_table(table: Table, reading: Reading, label: int | None) -> tuple[dict[int, Aside], list[Aside]]:
    """Its rows that are not studies, and those under a heading of exclusions. A filter would hide the evidence."""
    key = "rows", tuple(reading.sources.items()), label
    if key not in table.remembered:
        rows = _Rows(table.unfiltered or table, reading, label)
        found = rows.not_studies()
        found |= {aside.row.number: aside for aside in rows.sums_of_rows_above(set(found))}
        excluded = [aside for aside in rows.under_a_heading_of_exclusions() if aside.row.number not in found]
        table.remembered[key] = found, excluded
    return table.remembered[key]


def _doubtful_summaries(rows: _Rows, found: dict[int, Aside]) -> Iterator[str]:
    """Those that only a label marks, and that stand among the studies or have a name that a trial might have."""
    last = max((row.number for row in rows.table.rows if row.number not in found), default=0)
    for row, name in rows.named_rows:
        is_by_name = row.number in found and found[row.number].reason.startswith(_A_SUMMARY)
        if is_by_name and len(rows.data_cells(row)) == len(rows.reading.columns) and not name.lower().startswith("sub"):
            is_plain = is_summary(name) and name != "TOTAL"  # trials have names in capitals
            if last and (row.number < last or not is_plain):
                yield named(rows.table, row, name)


def _headings_of_repeats(rows: _Rows, lost: dict[int, Aside]) -> Iterator[str]:
    """Where the same studies stand under several headings, those name outcomes and not subgroups."""
    blocks, heading = defaultdict(set), ""
    for row, name in rows.named_rows:
        if row.number not in lost:
            blocks[heading].add(name)
        elif _is_a_heading(row, name):
            heading = f'"{name}" ({rows.table.line(row.number)})'
    blocks.pop("", None)
    if sum(map(len, blocks.values())) > len(set().union(*blocks.values())) + 1:
        yield from blocks


def study_rows(table: Table, reading: Reading, label: int | None, heeds_headings: bool) -> tuple[Table, list[Note]]:
    """The table with only its studies, and notes on any doubtful row."""
    if not table.rows:
        return table, []
    rows = _Rows(table, reading, label)
    found, excluded = _of_the_whole_table(table, reading, label)
    if table.unfiltered and len(table.rows) < len(table.unfiltered.rows):  # each outcome may have its own summary
        found = found | {aside.row.number: aside for aside in rows.summaries_by_name()}
    below = {aside.row.number: aside for aside in excluded if heeds_headings}
    lost = found | below
    concerned = {
        wording.TAKEN_FOR_SUMMARY: list(_doubtful_summaries(rows, found)),
        wording.UNDER_A_HEADING: [named(table, row, name) for row, name in rows.named_rows if row.number in below],
        wording.LABELLED_EXCLUDED: [
            named(table, row, name)
            for row, name in rows.named_rows
            if row.number not in lost and _DISOWNED.search(name)
        ],
        wording.REPEATED_UNDER_HEADINGS: list(_headings_of_repeats(rows, lost)),
        wording.MAYBE_A_TOTAL: [
            named(table, row, name)
            for row, name in rows.named_rows
            if row.number not in lost and _sounds_like_a_total(name) and rows.names.count(name) == 1
        ],
    }
    return table.setting_aside(lost.values()), [note.about(names) for note, names in concerned.items() if names]
