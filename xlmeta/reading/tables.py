"""Finding the tables on a sheet, among titles, blank rows, stacked headers and footnotes."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

from openpyxl.utils import column_index_from_string, get_column_letter

from xlmeta.errors import InputError, listing
from xlmeta.formats.grid import Grid, Place
from xlmeta.reading.cells import as_text, is_missing, looks_numeric
from xlmeta.reading.vocabulary import description, is_known, is_summary, meaning, words_of
from xlmeta.review.notes import Note
from xlmeta.review.row_account import Cause

_MOST_HEADER_ROWS = 3
_MOST_COLUMNS = 16_384


class Row(NamedTuple):
    number: int  # as the user sees it
    cells: list[Any]
    origins: Sequence[int] = ()  # where it joins several of the sheet's rows, the number of each cell's own

    @property
    def numbers(self) -> list[int]:
        return sorted({self.number, *self.origins})


class Aside(NamedTuple):
    """A row that a table has lost, and why."""

    row: Row
    cause: Cause
    reason: str
    study: str = ""  # where the row does not name its own


def not_a_study(row: Row, what: str) -> Aside:
    return Aside(row, Cause.NOT_A_STUDY, f"{what}, not a study")


def _letters(number: int) -> str:
    return get_column_letter(number) if number <= _MOST_COLUMNS else f"#{number}"


@dataclass(frozen=True)
class Table:
    grid: Grid
    file: str
    title: str
    left: int  # the sheet's column at which the table starts, from 0
    header_at: int  # the number of the last header row
    header_rows: list[list[str]]  # from the top down, with spanning headers repeated
    rows: list[Row]
    places: Sequence[int] = ()  # where its columns are not the sheet's in order, the place of each
    by_header_only: bool = False
    notes: tuple[Note, ...] = ()
    set_aside: Mapping[int, Aside] = field(default_factory=dict)  # by number. It says nothing of those still in `rows`
    unfiltered: "Table | None" = None  # the table that it is a part of
    remembered: dict[Any, Any] = field(default_factory=dict, compare=False)  # work that all its parts share

    @property
    def where(self) -> str:
        return f"{self.file}, sheet {self.grid.name}" if self.grid.name else self.file

    @cached_property
    def _headers(self) -> dict[int, list[str]]:
        def name(stack: tuple[str, ...], depth: int) -> str:
            parts = [part for part in stack[-depth:] if part] or [part for part in stack if part][-1:]
            return " ".join(dict.fromkeys(parts))

        stacks = list(zip(*self.header_rows, strict=True))
        return {depth: [name(stack, depth) for stack in stacks] for depth in (1, _MOST_HEADER_ROWS)}

    def headers(self, depth: int = _MOST_HEADER_ROWS) -> list[str]:
        """Each column's name, from all the header rows; or with a `depth` of 1, from the lowest that has one."""
        return self._headers[depth]

    def _place(self, column: int) -> int:
        return self.left + (self.places[column] if self.places else column) + 1

    def letter(self, column: int) -> str:
        """Where studies stand in columns, the number of the sheet's row."""
        return str(self._place(column)) if self.grid.is_turned else _letters(self._place(column))

    def line(self, number: int) -> str:
        """Where a study stands."""
        return f"column {_letters(number)}" if self.grid.is_turned else f"row {number}"

    def address(self, row: Row, column: int) -> str:
        number = row.origins[column] if row.origins else row.number
        return _letters(number) + self.letter(column) if self.grid.is_turned else f"{self.letter(column)}{number}"

    def cited(self, column: int) -> str:
        return f'"{self.headers()[column][:80]}" ({self.letter(column)})'

    def name_of(self, column: int) -> str:
        """A name that finds this column, and still will when columns move: "Total#2" is the second "Total"."""
        header = self.headers()[column]
        namesakes = [n for n, other in enumerate(self.headers()) if other == header]
        return header if header and len(namesakes) == 1 else f"{header}#{namesakes.index(column) + 1}"

    def values(self, column: int) -> list[Any]:
        return [row.cells[column] for row in self.rows]

    def quoted(self, columns: Iterable[int]) -> str:
        return ", ".join(dict.fromkeys(f'"{self.headers()[column]}"' for column in columns))

    def columns_listed(self) -> str:
        return listing([f'{self.letter(n)} "{name}"' for n, name in enumerate(self.headers()) if name], 40)

    def find(self, name: str) -> int | None:
        """The column that a user names, by its header or its letter."""
        for same in (str.strip, lambda text: text.strip().lower(), words_of):
            for depth in (_MOST_HEADER_ROWS, 1) if not (same is words_of and "#" in name) else ():
                wanted = same(name)
                found = [n for n, header in enumerate(self.headers(depth)) if header and same(header) == wanted]
                if len(found) > 1:
                    letters = " or ".join(map(self.letter, found))
                    raise InputError(f'{self.where}: several columns are called "{name}". Give its letter: {letters}.')
                if found:
                    return found[0]
        if numbered := re.fullmatch(r"(.*)#([1-9]\d{0,4})", name):
            namesakes = [n for n, header in enumerate(self.headers()) if header == numbered[1]]
            return next(iter(namesakes[int(numbered[2]) - 1 :]), None)
        if self.by_header_only or self.grid.is_turned or not re.fullmatch("[A-Za-z]{1,2}", name):
            return None
        at = column_index_from_string(name) - 1 - self.left
        return at if 0 <= at < len(self.header_rows[0]) else None

    def column(self, name: str) -> int:
        found = self.find(name)
        if found is None:
            raise InputError(f'{self.where} has no column "{name}". Its columns are {self.columns_listed()}.')
        return found

    def with_rows(self, rows: list[Row]) -> "Table":
        return replace(self, rows=rows)

    def setting_aside(self, lost: Iterable[Aside]) -> "Table":
        asides = {aside.row.number: aside for aside in lost}
        rows = [row for row in self.rows if row.number not in asides]
        return replace(self, rows=rows, set_aside={**self.set_aside, **asides})

    def place_of(self, row: Row, column: int) -> Place:
        """In its grid."""
        return row.number - 1, self._place(column) - 1


def has_numbers(row: Row) -> bool:
    return any(map(looks_numeric, row.cells))


def _words(row: Row) -> list[str]:
    return [cell for cell in row.cells if isinstance(cell, str) and not is_missing(cell)]


def _heading(rows: list[Row]) -> list[int]:
    """The positions of the rows that could be headers, or titles directly above them.

    A header has a word above some number of the next study. A study that reports no numbers has none there.
    """
    found: list[int] = []
    study: list[Any] = []
    for at, row in reversed(list(enumerate(rows))):
        if has_numbers(row):
            study = row.cells
            continue
        words = _words(row)
        heads = any(cell in words and looks_numeric(under) for cell, under in zip(row.cells, study, strict=False))
        if at == 0 and len(words) >= 2 and all(map(is_known, words)) and study:
            heads = True  # even if no number stands under any of them in the first study
        if _spans(row) or (len(words) >= 2 and (heads or found[-1:] == [at + 1])):
            found.append(at)
    return found[::-1]


def _spans(row: Row) -> bool:
    """A lone word above a table's later columns, such as "Control", as opposed to a title."""
    return len(_words(row)) == 1 and row.cells[0] is None and bool(meaning(_words(row)[0]).arm)


def _header_blocks(rows: list[Row]) -> list[range]:
    """The positions in `rows` of each table's header rows."""
    runs: list[range] = []
    for at in _heading(rows):
        joined = runs and runs[-1].stop == at and rows[at - 1].number == rows[at].number - 1
        runs.append(range(runs.pop().start if joined else at, at + 1))

    def known(at: int) -> int:
        return sum(map(is_known, _words(rows[at])))

    blocks = []
    for run in runs:
        if sum(map(known, run)) >= 2:  # rows of words below the last that names anything are studies, or units
            stop = max(at for at in run if known(at)) + 1
            blocks.append(range(max(run.start, stop - _MOST_HEADER_ROWS), stop))
    followed = [run for run in runs if run.stop < len(rows) and has_numbers(rows[run.stop])]
    if followed and (not blocks or followed[0].stop < blocks[0].start - 1):
        blocks.insert(0, followed[0][-_MOST_HEADER_ROWS:])  # headers in words that we do not know
    return blocks


def _heads_one_column(header: str) -> bool:
    described = description(header)
    return described is not None and described[0] not in ("arm", "key")


def _header_rows(grid: Grid, rows: list[Row], width: int) -> list[list[str]]:
    """A header that spans columns is repeated: as merged, or else up to the next header or blank column."""
    texts = [[" ".join(as_text(cell).split()) for cell in (row.cells + [None] * width)[:width]] for row in rows]
    for level, (row, line) in enumerate(zip(rows[:-1], texts, strict=False)):
        merged = [area for area in grid.merged if area[0] == row.number - 1]
        for column in range(1, width):
            below = any(lower[column] for lower in texts[level + 1 :])
            inside = any(left < column <= right for _, left, _, right in merged)
            open_ended = below and not merged and not _heads_one_column(line[column - 1])
            if not line[column] and (inside or open_ended):
                line[column] = line[column - 1]
    return texts


def _side_by_side(table: Table) -> Iterator[Table]:
    """Split at a blank column where the table's first header starts again."""
    headers = table.headers(1)
    first = next((name for name in headers if name), "")
    again = [n for n in range(1, len(headers)) if headers[n] == first and not headers[n - 1] and any(headers[:n])]
    if not again or not description(first):
        yield table
        return
    for start, stop in pairwise([0, *again, len(headers)]):
        rows = [Row(row.number, row.cells[start:stop]) for row in table.rows]
        above = [line[start] for line in table.header_rows[:-1] if line[start]]
        yield replace(
            table,
            title=above[0] if above else "",
            left=start,
            header_rows=[line[start:stop] for line in table.header_rows],
            rows=[row for row in rows if any(cell is not None for cell in row.cells)],
            remembered={},
        )


def _fill_merged_cells(grid: Grid) -> None:
    """What is merged down a column, such as an outcome's name or a control arm's size, belongs to each of its rows."""
    for top, left, bottom, right in grid.merged:
        is_inside = left == right and bottom < len(grid.rows) and left < len(grid.rows[top])
        if is_inside and has_numbers(Row(0, grid.rows[top])):
            for cells in grid.rows[top + 1 : bottom + 1]:
                cells[left : left + 1] = [grid.rows[top][left]] if left < len(cells) else []


def _holds_only_summaries(rows: list[Row]) -> bool:
    """A block of totals under a table may have headers of its own."""
    return all(is_summary("".join(_words(row)[:1]), at_foot=True) for row in rows if has_numbers(row))


def find_tables(grid: Grid, file: str) -> list[Table]:
    _fill_merged_cells(grid)
    rows = [Row(number, cells) for number, cells in enumerate(grid.rows, 1) if cells.count(None) < len(cells)]
    blocks = _header_blocks(rows)
    tables: list[Table] = []
    for block, following in zip(blocks, [*blocks[1:], range(len(rows), 0)], strict=False):
        body, head = rows[block.stop : following.start], rows[block.start : block.stop]
        width = max(len(row.cells) for row in (*head, *body))
        body = [
            row if len(row.cells) == width else Row(row.number, row.cells + [None] * (width - len(row.cells)))
            for row in body
        ]
        above = rows[block.start - 1] if block.start else None
        title = _words(above)[0] if above and not has_numbers(above) and len(_words(above)) == 1 else ""
        table = Table(grid, file, title, 0, head[-1].number, _header_rows(grid, head, width), body)
        previous = tables[-1] if tables else None
        if previous and title and previous.rows and above and previous.rows[-1].number == above.number:
            previous.rows.pop()
        if (
            previous
            and not title
            and previous.header_rows == table.header_rows
            and above
            and above.number == head[0].number - 1
        ):
            previous.rows.extend(body)  # the header is only repeated, as on a new page
            tables[-1] = previous.setting_aside(not_a_study(row, "the headers again") for row in head)
        elif previous and _holds_only_summaries(body):
            lost = [
                not_a_study(row, "a total or summary" if has_numbers(row) else "a remark") for row in (*head, *body)
            ]
            tables[-1] = previous.setting_aside(lost)
        elif any(map(has_numbers, body)):
            tables.append(table)
    return [part for table in tables for part in _side_by_side(table)]
