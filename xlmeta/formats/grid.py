"""A sheet of cells, whatever format it came from."""

import sys
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from typing import Any, NamedTuple

from openpyxl.utils import coordinate_to_tuple, range_boundaries

from xlmeta.errors import InputError


class Unusable(NamedTuple):
    """A cell that holds something, but nothing that can be read."""

    reason: str

    def __str__(self) -> str:
        return self.reason


NO_SAVED_VALUE = Unusable("a formula with no saved value (open the file in a spreadsheet program and save it)")


class Percentage(float):
    """A number in a percentage's format. Its value is the fraction: a cell that shows 10% is 0.1."""


class PercentagePoints(float):
    """A number whose format only adds a percent sign: a cell that shows 10% is 10."""


class TypedInterval(float):
    """-0.11-0.65, typed as an interval and taken by Excel for a subtraction."""

    text: str

    @classmethod
    def of(cls, difference: str | bytes, low: str, high: str) -> "TypedInterval":
        interval = cls(difference)
        interval.text = f"{low} to {high}"
        return interval


Place = tuple[int, int]  # row and column, from 0


class Area(NamedTuple):
    """A rectangle of cells, with its last row and column. They count from 0."""

    top: int
    left: int
    bottom: int
    right: int

    def holds(self, row: int, column: int) -> bool:
        return self.top <= row <= self.bottom and self.left <= column <= self.right


@dataclass
class Formatting:
    """What a sheet's formats and formulas say, beyond its values. Rows and columns count from 0."""

    struck: set[Place] = field(default_factory=set)  # cells whose whole text is struck through
    fills: dict[Place, str] = field(default_factory=dict)  # a name for the colour of each cell that has a value and one
    hidden_rows: set[int] = field(default_factory=set)  # by hand, by a filter, or in a collapsed outline
    hidden_columns: set[int] = field(default_factory=set)
    sums: set[Place] = field(default_factory=set)  # formulas that add up, or average, other rows of their column
    total_rows: set[int] = field(default_factory=set)  # those that an Excel table declares as its totals
    is_unread: bool = False  # the values could be read but the formats could not, so percentages are unmarked too

    def turned(self) -> "Formatting":
        struck = {(column, row) for row, column in self.struck}
        fills = {(column, row): colour for (row, column), colour in self.fills.items()}
        return Formatting(struck, fills, self.hidden_columns, self.hidden_rows, is_unread=self.is_unread)

    def within(self, area: Area) -> "Formatting":
        return Formatting(
            struck={place for place in self.struck if area.holds(*place)},
            fills={place: colour for place, colour in self.fills.items() if area.holds(*place)},
            hidden_rows={row for row in self.hidden_rows if area.top <= row <= area.bottom},
            hidden_columns={column for column in self.hidden_columns if area.left <= column <= area.right},
            sums={place for place in self.sums if area.holds(*place)},
            total_rows={row for row in self.total_rows if area.top <= row <= area.bottom},
            is_unread=self.is_unread,
        )


@dataclass
class Grid:
    name: str  # empty for a text file
    rows: list[list[Any]]  # None, text, numbers, booleans, dates or `Unusable`
    merged: list[tuple[int, int, int, int]] = field(default_factory=list)  # top, left, bottom, right, from 0
    separator: str = ""
    how: str = ""  # how a text file was decoded and split
    is_turned: bool = False  # its rows are the sheet's columns
    formatting: Formatting = field(default_factory=Formatting)
    strays: list[str] = field(default_factory=list)  # the sheet's addresses of far-off values that `rows` leaves out
    sheets: list[str] = field(default_factory=list)  # all those of its file, hidden ones too

    @property
    def area(self) -> Area:
        """From A1, as far as its rows reach."""
        return Area(0, 0, len(self.rows) - 1, max(map(len, self.rows), default=0) - 1)

    def has_value(self, row: int, column: int) -> bool:
        return row < len(self.rows) and column < len(self.rows[row]) and self.rows[row][column] is not None

    def turned(self) -> "Grid":
        """For a sheet with a study in each column."""
        merged = [(left, top, right, bottom) for top, left, bottom, right in self.merged]
        rows = list(map(list, zip_longest(*self.rows)))
        return Grid(self.name, rows, merged, "", self.how, True, self.formatting.turned(), self.strays)

    def within(self, cells: str) -> "Grid":
        """Blank outside a range, so that every cell keeps its address."""
        try:
            left, top, right, bottom = range_boundaries(cells.strip())
        except ValueError:
            left = top = right = bottom = None
        if not (left or top) or (left or 0) > (right or 0) or (top or 0) > (bottom or 0):
            raise InputError(f"--cells is {cells[:30]!r}. Give one range, as in --cells B2:H30")
        above, before = (top or 1) - 1, (left or 1) - 1
        rows = [[None] * before + row[before:right] if row[before:right] else [] for row in self.rows[:bottom]]
        rows[:above] = ([] for _ in rows[:above])
        merged = [area for area in self.merged if area[0] >= above and area[1] >= before]
        kept = Area(above, before, (bottom or sys.maxsize) - 1, (right or sys.maxsize) - 1)
        strays = [address for address in self.strays if kept.holds(*place_of(address))]
        return replace(self, rows=rows, merged=merged, formatting=self.formatting.within(kept), strays=strays)


def place_of(address: str) -> Place:
    row, column = coordinate_to_tuple(address)
    return row - 1, column - 1


def error_value(error: str) -> str | Unusable:
    """#N/A is how many people write that a value is missing."""
    return error if error == "#N/A" else Unusable(f"the error {error}")


def too_many_rows(most_studies: int, rows: int) -> InputError:
    return InputError(
        f"A workbook holds at most {most_studies:,} studies, and this has {rows:,} rows. "
        "Use xlmeta fit, or choose some rows with --where."
    )
