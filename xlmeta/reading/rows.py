"""Which of a table's rows are studies, and which are totals, units or footnotes."""

from collections import Counter
from dataclasses import replace
from itertools import takewhile

import numpy as np

from xlmeta.reading import wording
from xlmeta.reading.cells import as_text, is_missing, looks_numeric
from xlmeta.reading.numbers import is_a_count
from xlmeta.reading.reading import Reading
from xlmeta.reading.tables import Row, Table, has_numbers
from xlmeta.reading.vocabulary import is_summary
from xlmeta.review.notes import Note
from xlmeta.stats.numerics.arrays import Array

A_SUMMARY = "a total or summary, not a study"


def named(table: Table, row: Row, label: str) -> str:
    return table.line(row.number) + (f" ({label[:60]})" if label else "")


def _name_in(row: Row, label: int | None) -> str:
    name = as_text(row.cells[label]) if label is not None else ""
    return name or next((cell for cell in row.cells if isinstance(cell, str) and not looks_numeric(cell)), "")


def study_rows(table: Table, reading: Reading, label: int | None) -> tuple[Table, list[Note]]:
    """Without totals, and without the footnotes below the last row of numbers. Notes any doubtful total."""
    data = {source.column for source in reading.sources.values()}
    names = [_name_in(row, label) for row in table.rows]
    numbered = [row for row, name in zip(table.rows, names, strict=True) if not is_summary(name)]
    last = max((row.number for row in numbered if any(looks_numeric(row.cells[n]) for n in data)), default=0)
    counts = Counter(names)
    foot = {*takewhile(lambda name: not name or (counts[name] == 1 and is_summary(name, True)), reversed(names))}
    kept: list[Row] = []
    skipped, doubtful, reasons = list(table.skipped), [], dict[int, str]()
    for row, name in zip(table.rows, names, strict=True):
        filled = [row.cells[n] for n in data if row.cells[n] is not None]
        not_reported = filled and all(is_missing(cell) or not isinstance(cell, str) for cell in filled)
        footnote = row.number > last and not not_reported and (len(filled) < len(data) or name[:1] in "*†‡#")
        footnote &= not is_summary(name)
        unlabelled = label is not None and row.cells[label] is None
        # A row of units says nothing that matters, unless it turns counts into percentages.
        units = row is table.rows[0] and unlabelled and not has_numbers(row) and "%" not in str(filled)
        footnote |= row.number > last and unlabelled and not has_numbers(row)  # such as the totals' own headers
        if footnote or units or is_summary(name, name in foot):
            skipped.append(named(table, row, name))
            reasons |= dict.fromkeys(row.numbers, "a remark, not a study" if footnote or units else A_SUMMARY)
            if len(filled) == len(data) and not (footnote or units) and not name.lower().startswith("sub"):
                plain = is_summary(name) and name != "TOTAL"  # trials have names in capitals
                doubtful.append((row.number, plain, skipped[-1]))
        else:
            kept.append(row)
    among = [words for number, plain, words in doubtful if kept and (number < kept[-1].number or not plain)]
    notes = [wording.TAKEN_FOR_SUMMARY.about(among)] if among else []
    return replace(table.setting_aside(reasons), skipped=tuple(skipped)), notes


def ends_in_a_sum(columns: dict[str, Array], label: str) -> bool:
    """A total row that no word marks. With few rows above it, a named one might be a coincidence."""
    counts = [x for role, x in columns.items() if is_a_count(role)]
    enough = 2 if not label else 3 if len(counts) > 2 else 5
    return len(counts) > 1 and len(counts[0]) > enough and all(x[-1] == np.nansum(x[:-1]) for x in counts)
