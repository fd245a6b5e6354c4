"""Rows that the sheet's formats set apart: struck through, hidden, or of another colour than the rest."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from xlmeta.reading import wording
from xlmeta.reading.rows import name_in, named
from xlmeta.reading.tables import Aside, Row, Table, has_numbers
from xlmeta.review.conditions import Condition
from xlmeta.review.notes import Note
from xlmeta.review.row_account import Cause

MARKED = "marked"  # it acts as a column, as in --unless marked=hidden
_NOTES = {"struck": wording.STRUCK_ROWS, "hidden": wording.HIDDEN_ROWS, "coloured": wording.COLOURED_ROWS}
_WORDS = {"struck": "struck through", "hidden": "hidden", "coloured": "specially coloured"}


def is_about_marks(condition: Condition) -> bool:
    return condition.header.lower() == MARKED and condition.sign == "=" and condition.value.lower() in _NOTES


def _follow_a_column(table: Table, colours: dict[int, tuple[str, str]]) -> bool:
    rows, count = [row for row in table.rows if row.number in colours], len(set(colours.values()))
    for column in range(len(table.headers())):
        values = {row.cells[column] for row in rows}
        if None not in values and len(values) == count == len(
            {(row.cells[column], colours[row.number]) for row in rows}
        ):
            return True
    return False


def _coloured(table: Table, label: int | None, data: Sequence[int]) -> set[int]:
    """A few rows whose name, or most of whose numbers, have a fill that the others lack. Stripes mean nothing."""
    fills = table.grid.formatting.fills

    def colours(row: Row) -> tuple[str, str]:
        colour, count = Counter(fills.get(table.place_of(row, column), "") for column in data).most_common(1)[0]
        of_name = "" if label is None else fills.get(table.place_of(row, label), "")
        return of_name, colour if 2 * count > len(data) else ""

    found = {row.number: colours(row) for row in table.rows if has_numbers(row)} if fills else {}
    counts = Counter(found.values())
    are_stripes = len(counts) == 2 and all(above != below for above, below in pairwise(found.values()))
    if len(counts) < 2 or (are_stripes and len(found) > 3):
        return set()
    is_often_unfilled = counts["", ""] >= max(2, len(found) / 4) and len(counts) == 2
    usual = ("", "") if is_often_unfilled else max(counts, key=lambda each: (counts[each], not any(each)))
    are_many = 3 * counts[usual] <= 2 * len(found)
    if (2 * counts[usual] < len(found) and not is_often_unfilled) or (are_many and _follow_a_column(table, found)):
        return set()  # each group has its colour
    return {number for number, own in found.items() if any(a and a != b for a, b in zip(own, usual, strict=True))}


def _marked(table: Table, label: int | None, data: Sequence[int]) -> dict[str, set[int]]:
    formatting, columns = table.grid.formatting, [*data, *([] if label is None else [label])]
    struck = {
        row.number
        for row in (table.rows if formatting.struck else ())
        if any(table.place_of(row, column) in formatting.struck for column in columns)
    }
    hidden = {row + 1 for row in formatting.hidden_rows}
    return {"struck": struck, "hidden": hidden, "coloured": _coloured(table, label, data)}


def marked_rows(table: Table, label: int | None, data: Sequence[int]) -> dict[str, set[int]]:
    """By each mark, the numbers of its rows."""
    key = "marks", label, tuple(data)
    if key not in table.remembered:
        table.remembered[key] = _marked(table.unfiltered or table, label, data)
    return table.remembered[key]


def without_marked(table: Table, marked: dict[str, set[int]], unless: Sequence[Condition]) -> Table:
    for mark in (condition.value.lower() for condition in unless if is_about_marks(condition)):
        lost = (row for row in table.rows if row.number in marked[mark])
        table = table.setting_aside(Aside(row, Cause.FILTERED, f"{_WORDS[mark]} in the sheet") for row in lost)
    return table


def notes_on_marks(pooled: Table, label: int | None, marked: dict[str, set[int]]) -> list[Note]:
    notes = [wording.FORMATS_UNREAD] if pooled.grid.formatting.is_unread else []
    for mark, numbers in marked.items():
        rows = [row for row in pooled.rows if not numbers.isdisjoint(row.numbers)] if numbers else []
        if rows and (mark != "coloured" or len(rows) < len(pooled.rows)):  # an outcome may have its own colour
            own = [row._replace(number=min(numbers & {*row.numbers})) for row in rows]  # it may be one arm's
            notes.append(_NOTES[mark].about([named(pooled, row, name_in(row, label)) for row in own]))
    return notes
