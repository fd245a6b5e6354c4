""".xls files, read by xlrd. Where it gives up, calamine may still read the values."""

import datetime
import io
from collections.abc import Iterator
from graphlib import TopologicalSorter
from itertools import pairwise
from typing import Any

import xlrd
from xlrd.compdoc import CompDoc
from xlrd.sheet import Sheet

from xlmeta.errors import InputError
from xlmeta.formats.calamine import unformatted_grids
from xlmeta.formats.cell_styles import SYSTEM_COLOURS, CellStyle, apply_styles, fill_name, is_percentage_format
from xlmeta.formats.extent import grid_of_values
from xlmeta.formats.grid import Formatting, Grid, Place, error_value
from xlmeta.formats.sheet_choice import chosen_sheets
from xlmeta.formats.sums import FormulaCell, is_column_sum
from xlmeta.formats.xls_formulas import formulas

_SOLID = 1
_EMPTY = (xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK)


def xls_grids(content: bytes, file: str, wanted: str | None) -> list[Grid]:
    _refuse_circular_sectors(content)
    for with_formats in (True, False):
        try:
            return _grids(content, file, wanted, with_formats)
        except InputError:
            raise
        except Exception:  # xlrd raises every kind on an odd file
            continue
    return unformatted_grids(content, file, wanted)


def _refuse_circular_sectors(content: bytes) -> None:
    """xlrd checks the chains of long sectors, but would follow a circle of short ones until memory ran out."""
    try:
        next_sectors = CompDoc(content, logfile=io.StringIO()).SSAT
    except Exception:  # then xlrd will stop before it comes to them
        return
    TopologicalSorter({sector: [following] for sector, following in enumerate(next_sectors)}).prepare()


def _grids(content: bytes, file: str, wanted: str | None, with_formats: bool) -> list[Grid]:
    book = xlrd.open_workbook(
        file_contents=content,
        formatting_info=with_formats,
        on_demand=True,
        ragged_rows=True,
        logfile=io.StringIO(),  # or its warnings go to standard output
    )
    # The public way to a sheet's visibility is to load the whole sheet.
    is_visible = {name: not hidden for name, hidden in zip(book.sheet_names(), book._sheet_visibility, strict=True)}
    styles = [_cell_style(book, style) for style in book.xf_list] if with_formats else []
    grids = []
    for name in chosen_sheets(is_visible, wanted, file):
        sheet = book.sheet_by_name(name)
        values = dict(_values(sheet, book.datemode))
        grid = grid_of_values(name, values, f"{file}, sheet {name}")
        grid.sheets = list(is_visible)
        if with_formats:
            grid.merged = [(top, left, below - 1, after - 1) for top, below, left, after in sheet.merged_cells]
            grid.formatting = _formatting(book, sheet, values).within(grid.area)
            apply_styles(grid, ((place, _style_at(book, sheet, place, styles)) for place in values))
        else:
            grid.formatting.is_unread = True
        grids.append(grid)
    return grids


def _values(sheet: Sheet, datemode: int) -> Iterator[tuple[Place, Any]]:
    for row in range(sheet.nrows):
        for column, (kind, stored) in enumerate(zip(sheet.row_types(row), sheet.row_values(row), strict=True)):
            if kind not in _EMPTY and (value := _value(kind, stored, datemode)) is not None:
                yield (row, column), value


def _value(kind: int, stored: Any, datemode: int) -> Any:
    if kind == xlrd.XL_CELL_TEXT:
        return stored.strip() or None
    if kind == xlrd.XL_CELL_BOOLEAN:
        return bool(stored)
    if kind == xlrd.XL_CELL_ERROR:
        return error_value(xlrd.error_text_from_code.get(stored, "#VALUE!"))
    if kind == xlrd.XL_CELL_DATE:
        return _date(stored, datemode)
    return stored


def _date(days: float, datemode: int) -> datetime.date | datetime.time | float:
    try:
        moment = xlrd.xldate_as_datetime(days, datemode)
    except (OverflowError, ValueError):
        return days
    if 0 <= days < 1:
        return moment.time()
    return moment.date() if days % 1 == 0 else moment


def _cell_style(book: xlrd.Book, style: xlrd.formatting.XF) -> CellStyle:
    number_format = book.format_map.get(style.format_key)
    code = number_format.format_str if number_format else None
    fill = None
    index = style.background.pattern_colour_index
    if style.background.fill_pattern == _SOLID and index < SYSTEM_COLOURS:
        fill = fill_name(bytes(book.colour_map[index]).hex())
    return CellStyle(
        is_percentage_format(code or ""), bool(book.font_list[style.font_index].struck_out), fill, "%" in (code or "")
    )


def _style_at(book: xlrd.Book, sheet: Sheet, place: Place, styles: list[CellStyle]) -> CellStyle:
    """Runs of text with their own fonts override the cell's. Spaces do not count."""
    style = styles[sheet.cell_xf_index(*place)]
    runs = sheet.rich_text_runlist_map.get(place)
    if not runs:
        return style
    text = sheet.cell_value(*place)
    starts = [0, *(start for start, _ in runs), len(text)]
    struck = [style.is_struck, *(book.font_list[font].struck_out for _, font in runs)]
    pieces = [text[start:stop] for start, stop in pairwise(starts)]
    is_all_struck = all(is_struck for is_struck, piece in zip(struck, pieces, strict=True) if piece.strip())
    return style._replace(is_struck=is_all_struck)


def _formatting(book: xlrd.Book, sheet: Sheet, values: dict[Place, Any]) -> Formatting:
    formatting = Formatting()
    for number, row in sheet.rowinfo_map.items():
        if row.hidden or (row.height == 0 and not row.has_default_height):
            formatting.hidden_rows.add(number)
    for number, column in sheet.colinfo_map.items():
        if column.hidden or column.width == 0:
            formatting.hidden_columns.add(number)
    for place, formula in formulas(book, sheet.number).items():
        if place in values and is_column_sum(formula, FormulaCell(sheet.name, place)):
            formatting.sums.add(place)
    return formatting
