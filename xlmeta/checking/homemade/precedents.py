"""Which cells a formula depends on."""

import re
from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterable, Iterator, Mapping
from functools import cache, lru_cache

from openpyxl.utils import column_index_from_string

from xlmeta.checking.homemade.cells import Book, Cell
from xlmeta.checking.references import find_area, split_sheet
from xlmeta.checking.syntax import UnsupportedError
from xlmeta.workbook.layout import Area

_TEXT = re.compile(r'"[^"]*"')
_REFERENCE = re.compile(
    r"""(?:'(?:[^']|'')+'!|(?:\[\d+\])?[\w.]+!)?  # a sheet
        (?:[^\W\d][\w.]*\[(?:[^\[\]]|\[[^\]]*\])*\]  # part of a table
          |[\w$\\][\w$.?]*+(?::[\w$]++)?+(?!\())  # cells or a name, but not a function""",
    re.VERBOSE,
)
_CELL = re.compile(r"(?<![\w.])(\$?)([A-Z]{1,3})(\$?)(\d+)(?![\w(!])")
_DEEPEST_NAME = 5


@lru_cache(maxsize=20_000)
def _column_number(letters: str) -> int:
    return int(column_index_from_string(letters))


def pattern(formula: str, cell: Cell) -> str:
    """The same for all cells that were filled from one."""

    def relative(match: re.Match[str]) -> str:
        fixes_column, letters, fixes_row, row = match.groups()
        down = f"R{row}" if fixes_row else f"R[{int(row) - cell.row}]"
        return down + (f"C{letters}" if fixes_column else f"C[{_column_number(letters) - cell.column}]")

    return _CELL.sub(relative, formula.replace(" ", ""))


class Precedents:
    def __init__(self, book: Book) -> None:
        self.book = book
        self._known: dict[tuple[str, str], list[Area]] = {}
        self._of_cell: dict[Cell, list[Area]] = {}

    def areas(self, cell: Cell) -> list[Area]:
        """Those that a cell's formula names. Links to other workbooks are passed over."""
        if cell not in self._of_cell:
            self._of_cell[cell] = list(dict.fromkeys(self._areas_in(self.book.formula(cell), cell, _DEEPEST_NAME)))
        return self._of_cell[cell]

    def _areas_in(self, formula: str, cell: Cell, depth: int) -> list[Area]:
        found = []
        for text in _REFERENCE.findall(_TEXT.sub("", formula)) if depth else ():
            key = cell.sheet, text
            areas = self._known[key] if key in self._known else self._resolved(text, cell, depth)
            if "[" not in text and ("$" in text or not text[-1].isdigit()):  # the kind that many formulas share
                self._known[key] = areas
            found += areas
        return found

    def _resolved(self, text: str, cell: Cell, depth: int) -> list[Area]:
        saved = self.book.saved
        assert saved
        try:
            if plain := _CELL.fullmatch(text):
                row, column = int(plain[4]), _column_number(plain[2])
                return [Area(cell.sheet, row, column, row, column)]
            sheet, rest = split_sheet(saved, text, cell.sheet)
            if definition := saved.names.get((sheet, rest.lower())) or saved.names.get(("", rest.lower())):
                return self._areas_in(definition, cell, depth - 1)
            area = find_area(saved, sheet, rest, cell.row)
        except (UnsupportedError, ValueError):
            return []
        return [area] if area and area.sheet in self.book.sheets else []

    def cone(self, roots: Iterable[Cell], past_zeros: bool = True) -> list[Cell]:
        """The roots and all that they depend on, each after its own precedents.

        A figure that was cut off at 0 passes on nothing of what led to it, so one may choose to stop there.
        """
        return self.cone_of((Area(cell.sheet, *cell.place, *cell.place) for cell in roots), past_zeros)

    def cone_of(self, roots: Iterable[Area], past_zeros: bool = True) -> list[Cell]:
        unmet: dict[tuple[str, int], list[int]] = {}  # a row leaves once a range has met it, so long ones cost little
        seen, order = set[Cell](), list[Cell]()

        def cells_in(area: Area) -> Iterator[Cell]:
            columns = self.book.sheets[area.sheet].columns
            is_wide = area.right - area.left > len(columns)
            for column in columns if is_wide else range(area.left, area.right + 1):
                if column in columns and area.left <= column <= area.right:
                    if (area.sheet, column) not in unmet:
                        unmet[area.sheet, column] = columns[column].copy()
                    rows = unmet[area.sheet, column]
                    while (at := bisect_left(rows, area.top)) < len(rows) and rows[at] <= area.bottom:
                        yield Cell(area.sheet, rows.pop(at), column)

        def cells_of(areas: Iterable[Area]) -> Iterator[Cell]:
            for area in areas:
                yield from (Cell(*area[:3]),) if area[1:3] == area[3:] else cells_in(area)

        path: list[tuple[Cell | None, Iterator[Cell]]] = [(None, cells_of(roots))]
        while path:
            cell, pending = path[-1]
            for precedent in pending:
                if precedent not in seen:
                    seen.add(precedent)
                    areas = self.areas(precedent) if past_zeros or self.book.value(precedent) != 0 else []
                    path.append((precedent, cells_of(areas)))
                    break
            else:
                path.pop()
                order += [cell] if cell else []
        return order

    def drawing_on(self, cone: Iterable[Cell], seeds: Mapping[Cell, frozenset[int]]) -> dict[Cell, frozenset[int]]:
        """For each of a cone's cells, the marks of all the seeds that it is or depends on."""
        marked: dict[tuple[str, int], dict[int, list[int]]] = {}  # for each column and mark, the rows that have it
        found: dict[Cell, frozenset[int]] = {}

        @cache  # all of an area's cells come before any formula that reads it
        def marks_in(area: Area) -> frozenset[int]:
            if area[1:3] == area[3:]:
                return found.get(Cell(*area[:3]), frozenset())
            columns = (
                own for (sheet, at), own in marked.items() if sheet == area.sheet and area.left <= at <= area.right
            )
            return frozenset(
                mark
                for own in columns
                for mark, rows in own.items()
                if bisect_left(rows, area.top) < bisect_right(rows, area.bottom)
            )

        for cell in cone:
            if marks := seeds.get(cell, frozenset()).union(*map(marks_in, self.areas(cell))):
                found[cell] = marks
                for mark in marks:
                    insort(marked.setdefault((cell.sheet, cell.column), {}).setdefault(mark, []), cell.row)
        return found
