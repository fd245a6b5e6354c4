"""A workbook's cells, whichever format it came in."""

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from openpyxl.utils import get_column_letter

from xlmeta.checking.printed import Printed, printed
from xlmeta.checking.saved import Place, SavedBook
from xlmeta.formats.grid import Grid, Unusable
from xlmeta.reading import cells as typed
from xlmeta.workbook.comparing import address

_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A|Err:\d+")
_NO_DIGITS = str.maketrans("", "", "0123456789")
_ROUNDS = re.compile(r"ROUND\(", re.IGNORECASE)


class Cell(NamedTuple):
    sheet: str
    row: int
    column: int

    @property
    def place(self) -> Place:
        return self.row, self.column

    @property
    def short(self) -> str:
        return f"{get_column_letter(self.column)}{self.row}"

    def __str__(self) -> str:
        return address(*self) if self.sheet else self.short


def span(cells: Iterable[Cell]) -> str:
    """The range that holds cells of one sheet, such as B4:C12."""
    _, rows, columns = zip(*cells, strict=True)
    first, last = Cell("", min(rows), min(columns)), Cell("", max(rows), max(columns))
    return first.short if first == last else f"{first.short}:{last.short}"


@dataclass
class Sheet:
    name: str
    values: dict[Place, Any]
    formulas: dict[Place, str] = field(default_factory=dict)
    is_turned: bool = False  # its rows are the real sheet's columns

    def cell(self, place: Place) -> Cell:
        return Cell(self.name, *(place[::-1] if self.is_turned else place))

    def turned(self) -> "Sheet":
        values = {place[::-1]: value for place, value in self.values.items()}
        return Sheet(self.name, values, {place[::-1]: text for place, text in self.formulas.items()}, True)

    def shape(self, place: Place) -> str:
        """Its formula without digits, which a filled-down column shares."""
        return self.formulas.get(place, "").translate(_NO_DIGITS)

    def is_blank(self, place: Place) -> bool:
        value = self.values.get(place)
        return value is None or (isinstance(value, str) and not value.strip())

    def is_an_error(self, place: Place) -> bool:
        """Or a formula with no saved value. #N/A is not one: people use it to keep a point off a chart."""
        value = self.values.get(place)
        if isinstance(value, str):
            return value != "#N/A" and _ERROR.fullmatch(value) is not None
        return isinstance(value, Unusable) or (place in self.formulas and place not in self.values)

    def pieces(self, place: Place) -> tuple[Any, ...]:
        """A number, two limits, or an estimate with its limits; as text if they were text."""
        value = self.values.get(place)
        if isinstance(value, float):
            return (value,)
        if isinstance(value, str) and not value[:1].isalpha():
            found = typed.pieces(value.strip().removesuffix("%"))
        else:
            found = None
        return tuple(found[1]) if found and found[0] not in (typed.FRACTION, typed.PAIR) else ()

    @cached_property
    def words(self) -> dict[Place, str]:
        """The cells that hold text, other than numbers, errors and marks for what is missing."""
        return {
            place: value.strip()
            for place, value in self.values.items()
            if isinstance(value, str)
            and not _ERROR.fullmatch(value)
            and any(map(str.isalpha, value))
            and not typed.is_missing(value)
            and not self.pieces(place)
        }

    @cached_property
    def _columns_with_words(self) -> dict[int, list[int]]:
        found = defaultdict(list)
        for row, column in sorted(self.words):
            found[row].append(column)
        return found

    def words_to_the_left(self, place: Place) -> Place | None:
        columns = self._columns_with_words.get(place[0], [])
        before = bisect_left(columns, place[1])
        return (place[0], columns[before - 1]) if before else None

    @cached_property
    def columns(self) -> dict[int, list[int]]:
        """The rows that hold anything, in each column."""
        found = defaultdict(list)
        for row, column in sorted(self.values.keys() | self.formulas.keys()):
            found[column].append(row)
        return dict(sorted(found.items()))


class Book:
    def __init__(self, sheets: Iterable[Sheet], saved: SavedBook | None = None) -> None:
        self.sheets, self.saved = {sheet.name: sheet for sheet in sheets}, saved

    @classmethod
    def of_saved(cls, saved: SavedBook) -> "Book":
        def sheets() -> Iterator[Sheet]:
            for name, sheet in saved.sheets.items():
                formulas = sheet.formulas
                for corner, area in sheet.arrays.items():
                    if area.top < area.bottom:
                        formulas = formulas | dict.fromkeys(area.cells(), formulas[corner])
                fresh = {place: saved.value(name, *place) for place in formulas} if saved.engine else {}
                yield Sheet(name, sheet.values | fresh if fresh else sheet.values, formulas)

        return cls(sheets(), saved)

    @classmethod
    def of_grids(cls, grids: Iterable[Grid]) -> "Book":
        """Values alone."""

        def filled(grid: Grid) -> Iterator[tuple[Place, Any]]:
            for row, cells in enumerate(grid.rows, 1):
                for column, value in enumerate(cells, 1):
                    if value is not None:
                        yield (row, column), float(value) if type(value) is int else value

        return cls(Sheet(grid.name, dict(filled(grid))) for grid in grids)

    def value(self, cell: Cell) -> Any:
        return self.sheets[cell.sheet].values.get(cell.place)

    def formula(self, cell: Cell) -> str:
        return self.sheets[cell.sheet].formulas.get(cell.place, "")

    def rounds(self, cell: Cell) -> bool:
        return _ROUNDS.search(self.formula(cell)) is not None

    def number(self, cell: Cell, piece: Any) -> Printed:
        """One of a cell's pieces. What a formula gives is exact, unless it rounds."""
        if isinstance(piece, str):
            return printed(piece) or Printed(typed.number(piece, ".", count=True), 0.5)
        if self.formula(cell) and not self.rounds(cell):
            return Printed(piece)
        return Printed(piece, (printed(f"{piece:.15g}") or Printed(piece)).rounding)

    def rounding_shown(self, cell: Cell) -> float:
        """By its number format."""
        return 0.5 * 10.0 ** -(self.saved.decimals_shown(cell.sheet, cell.place) if self.saved else 0)
