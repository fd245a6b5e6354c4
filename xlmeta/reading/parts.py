"""Picking out rows by the values of a column: --where, --unless and --by."""

import operator
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from xlmeta.errors import InputError, listing
from xlmeta.formats.grid import Percentage
from xlmeta.reading import cells, wording
from xlmeta.reading.cells import as_shown, spelt
from xlmeta.reading.tables import Aside, Row, Table, has_numbers
from xlmeta.reading.vocabulary import is_summary, words_of
from xlmeta.review.conditions import ORDERING, Condition
from xlmeta.review.notes import Note
from xlmeta.review.row_account import Cause

BY_TITLE = ("table", "sheet")  # names that act as columns
_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


@dataclass(frozen=True)
class Part:
    table: Table  # with only the part's rows
    title: str  # of the table, among the file's others
    values: dict[str, str] = field(default_factory=dict)  # of the columns of --by
    notes: tuple[Note, ...] = ()

    def has(self, header: str) -> bool:
        return header.lower() in BY_TITLE or self.table.find(header) is not None

    def cell_under(self, header: str) -> Callable[[Row], object]:
        if header.lower() in BY_TITLE and self.table.find(header) is None:
            return lambda row: self.title if header.lower() == "table" else self.table.grid.name
        column = self.table.column(header)
        return lambda row: row.cells[column]

    def noting_blanks(self, header: str, rows: Sequence[Row]) -> "Part":
        stray = [row for row in rows if has_numbers(row) and not any(is_summary(str(cell)) for cell in row.cells)]
        note = wording.BLANK_KEY.about([self.table.line(row.number) for row in stray], header=header)
        return replace(self, notes=(*self.notes, note)) if stray else self


def _grouped(rows: Sequence[Row], cell_of: Callable[[Row], object]) -> dict[str, list[Row]]:
    spellings: dict[str, str] = {}
    found = defaultdict(list)
    for row in rows:
        value = spelt(cell_of(row))
        found[spellings.setdefault(value.casefold(), value)].append(row)
    return {value: rows for value, rows in found.items() if any(map(has_numbers, rows))}


def groups(table: Table, column: int) -> dict[str, list[Row]]:
    """The rows for each value of a column, whatever its letter case."""
    return _grouped(table.rows, lambda row: row.cells[column])


def _squeezed(header: str) -> str:
    return "".join(spelt(header).casefold().split())


def _number_in(value: object) -> str | float | None:
    found = cells.pieces(value.removesuffix("%") if isinstance(value, str) else value)
    return found[1][0] if found and found[0] == cells.NUMBER else None


def resolved(parts: Sequence[Part], condition: Condition) -> Condition:
    """Parted where a header ends. A header that is spelt exactly comes first, even if it ends in a sign."""
    tables = [part.table for part in parts]
    exact = {_squeezed(header) for table in tables for header in (*table.headers(), *table.headers(1))}
    possible = [each for each in condition.at_each_sign() if each.sign not in ORDERING or _number_in(each.value)]
    for each in (*condition.as_equalities(), *reversed(possible)):
        if each.header and _squeezed(each.header) in exact:
            return each
    for each in possible:
        if any(part.has(each.header) for part in parts):
            return each._replace(header=as_a_header(parts, each.header))
    return next(condition.at_each_sign())


def as_a_header(parts: Sequence[Part], name: str) -> str:
    """In place of a column's letter, which a plan would not take."""
    for table in (part.table for part in parts):
        if (column := table.find(name)) is not None:
            return (
                name if len(name) > 2 or words_of(name) == words_of(table.headers()[column]) else table.name_of(column)
            )
    return name


def _ordering_test(table: Table, condition: Condition, present: list[object], mark: str | None) -> Callable[..., bool]:
    """A missing value is neither above nor below anything."""
    if (limit := _number_in(condition.value)) is None:
        raise InputError(f'The condition "{condition}" needs a number after {condition.sign}.')
    scale = 100 if condition.value.endswith("%") else 1
    bound = cells.number(limit, cells.decimal_mark([limit]) or mark or ".")
    if scale == 1 and abs(bound) > 1 and any(isinstance(cell, Percentage) for cell in present):
        raise InputError(f'{table.where}: "{condition.header}" holds percentages. Write {condition}%')
    mark = mark or cells.decimal_mark(map(_number_in, present)) or ("," if table.grid.separator == ";" else ".")

    def test(row: Row, cell: object) -> bool:
        if (piece := _number_in(cell)) is not None:
            number = round(scale * cell, 12) if isinstance(cell, Percentage) else cells.number(piece, mark)
            return _COMPARISONS[condition.sign](number, bound)
        if cells.is_missing(cell) or not has_numbers(row):
            return False
        raise InputError(
            f'{table.where}, {table.line(row.number)}: "{condition.header}" is "{spelt(cell)[:40]}", which is not a '
            f'number, so "{condition}" cannot be tested. Correct the cell, or pick rows with =, != or ~.'
        )

    return test


def _rows_meeting(part: Part, condition: Condition, mark: str | None) -> set[int]:
    rows, cell_of = part.table.rows, part.cell_under(condition.header)
    if condition.sign in ORDERING:
        test = _ordering_test(part.table, condition, list(map(cell_of, rows)), mark)
        return {row.number for row in rows if test(row, cell_of(row))}
    wanted = spelt(condition.value).casefold()

    def meets(cell: object) -> bool:
        text = spelt(cell).casefold()
        if condition.sign == "~":
            return wanted in text
        return (wanted in (text, as_shown(cell))) == (condition.sign == "=")

    return {row.number for row in rows if meets(cell_of(row))}


def _no_such_rows(parts: Sequence[Part], file: str, condition: Condition) -> InputError:
    values = [
        value or "(blank)" for part in parts for value in _grouped(part.table.rows, part.cell_under(condition.header))
    ]
    return InputError(
        f'{file}: no row has "{condition.header}" {condition.sign} "{condition.value}". '
        f"Its values are: {listing(list(dict.fromkeys(values)), 30)}."
    )


def _having(parts: list[Part], header: str) -> list[Part]:
    """All of them if none has the column, so that the first is asked for it and refuses."""
    return [part for part in parts if part.has(header)] or parts


def refuse_slips(parts: list[Part], file: str, where: Sequence[Condition], unless: Sequence[Condition]) -> None:
    """A value that no row has is refused where the slip would let rows in."""
    values = [each._replace(sign="=") for each in (*where, *unless) if each.sign == "!="]
    for condition in (*values, *(each for each in unless if each.sign in ("=", "~"))):
        having = _having(parts, condition.header)
        if not any(_rows_meeting(part, condition, None) for part in having):
            raise _no_such_rows(having, file, condition)


def _without(part: Part, header: str, lost: Sequence[Row], is_parted: bool = False) -> Part:
    cell_of = part.cell_under(header)

    def aside(row: Row) -> Aside:
        value = spelt(as_shown(cell_of(row)))[:60]
        if not is_parted:
            return Aside(row, Cause.FILTERED, f"filtered out: {header} is {value or 'blank'}")
        if not value:
            return Aside(row, Cause.UNASSIGNED, f"{header} is blank")
        return Aside(row, Cause.OTHER_ANALYSIS, f"in another analysis: {header} is {value}")

    return replace(part, table=part.table.setting_aside(map(aside, lost)))


def _alternatives(conditions: Sequence[Condition]) -> list[list[Condition]]:
    """A row must meet one in each list. Several values of one column mean any of them."""
    found = defaultdict(list)
    for each in conditions:
        found[each.header.casefold() if each.sign == "=" else each].append(each)
    return list(found.values())


def where(
    parts: list[Part], file: str, conditions: Sequence[Condition], parted_by: Sequence[str], mark: str | None
) -> list[Part]:
    for alternatives in _alternatives(conditions):
        header = alternatives[0].header
        having, parts = _having(parts, header), []
        unmet = set(alternatives)
        for part in having:
            met = {each: _rows_meeting(part, each, mark) for each in alternatives}
            unmet -= {each for each, numbers in met.items() if numbers}
            kept = set().union(*met.values())
            lost = [row for row in part.table.rows if row.number not in kept]
            blank = [row for row in lost if part.cell_under(header)(row) is None]
            part = _without(part, header, lost, header in parted_by).noting_blanks(header, blank)
            parts += [part] if any(map(has_numbers, part.table.rows)) else []
        if unmet or not parts:
            raise _no_such_rows(having, file, min(unmet or alternatives))
    return parts


def in_words(kept: Sequence[Condition], unwanted: Sequence[Condition]) -> list[str]:
    lines = [f"Only the rows where {' or '.join(each.in_words for each in own)}." for own in _alternatives(kept)]
    return lines + [f"Not the rows where {each.in_words}." for each in unwanted]


def unless(parts: list[Part], condition: Condition, mark: str | None) -> list[Part]:
    having, found = _having(parts, condition.header), []
    for part in parts:
        met = _rows_meeting(part, condition, mark) if any(part is each for each in having) else set()
        lost = [row for row in part.table.rows if row.number in met]
        found.append(_without(part, condition.header, lost) if lost else part)
    is_of_tables = condition.header.lower() in BY_TITLE
    return [part for part in found if part.table.rows or not is_of_tables] or found


def by(parts: list[Part], file: str, header: str) -> list[Part]:
    """A part that an earlier column has picked out stays whole if this one says nothing of it."""
    pieces, having = [], _having(parts, header)
    for part in parts:
        found = _grouped(part.table.rows, part.cell_under(header)) if any(part is each for each in having) else {}
        if part.values and not any(found):
            pieces.append(replace(part, values=part.values | {header: ""}))
        if not any(found):
            continue
        blank = [] if header.lower() in BY_TITLE else found.pop("", [])
        emptied = _without(part, header, part.table.rows, is_parted=True).noting_blanks(header, blank)
        for value, rows in found.items():
            pieces.append(replace(emptied, table=emptied.table.with_rows(rows), values=part.values | {header: value}))
    if not pieces:
        raise InputError(f'{file}: the column "{header}" is empty. Name another with --by.')
    return pieces
