"""The values of an Excel file's cells, as python-calamine reads them."""

import io
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from xlmeta.errors import InputError
from xlmeta.files import protected
from xlmeta.formats.extent import grid_of_values
from xlmeta.formats.grid import Grid, Place
from xlmeta.formats.sheet_choice import chosen_sheets

if TYPE_CHECKING:
    from python_calamine import CalamineSheet, CalamineWorkbook


def open_workbook(content: bytes, file: str) -> "CalamineWorkbook":
    try:
        from python_calamine import CalamineWorkbook, PasswordError
    except ImportError:  # it is installed only where it has a wheel: see pyproject.toml
        raise InputError(
            f"Reading {file} needs python-calamine, which this Python lacks. "
            "Save the sheet as CSV, or install xlmeta in Python 3.11 to 3.14."
        ) from None
    try:
        return CalamineWorkbook.from_filelike(io.BytesIO(content))
    except PasswordError:
        raise protected(file) from None


def visibility(book: "CalamineWorkbook") -> dict[str, bool]:
    """Whether each sheet of cells is visible."""
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    return {sheet.name: sheet.visible == SheetVisibleEnum.Visible for sheet in sheets}


def _merged(sheet: "CalamineSheet") -> list[tuple[int, int, int, int]]:
    return [(*start, *end) for start, end in sheet.merged_cell_ranges or ()]


def values_grid(book: "CalamineWorkbook", name: str) -> Grid:
    """The quick way, for a sheet that is known to have no strays."""
    sheet = book.get_sheet_by_name(name)
    rows: list[list[Any]] = [
        [(cell.strip() or None) if isinstance(cell, str) else cell for cell in row]
        for row in sheet.to_python(skip_empty_area=False)
    ]
    return Grid(name, rows, _merged(sheet))


def _values(sheet: "CalamineSheet") -> Iterator[tuple[Place, Any]]:
    if sheet.start is None:
        return
    _, left = sheet.start
    for row, cells in enumerate(sheet.iter_rows()):  # from the first row, but from the first column that is used
        if cells.count("") == len(cells):
            continue
        for column, cell in enumerate(cells, left):
            value = cell.strip() if isinstance(cell, str) else cell
            if value != "":
                yield (row, column), value


def unformatted_grids(content: bytes, file: str, wanted: str | None) -> list[Grid]:
    """For a file whose formats we cannot read."""
    book = open_workbook(content, file)
    grids = []
    for name in chosen_sheets(visibility(book), wanted, file):
        sheet = book.get_sheet_by_name(name)
        grid = grid_of_values(name, dict(_values(sheet)), f"{file}, sheet {name}")
        grid.merged = _merged(sheet)
        grid.formatting.is_unread, grid.sheets = True, book.sheet_names
        grids.append(grid)
    return grids
