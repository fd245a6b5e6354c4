""".ods files. The formats stand among the values, so one pass through the XML reads both."""

import io
import zipfile
from collections.abc import Iterator
from itertools import product
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from xlmeta.formats.cell_styles import PLAIN, CellStyle, apply_styles
from xlmeta.formats.extent import grid_of_values, too_vast
from xlmeta.formats.grid import Formatting, Grid, Place
from xlmeta.formats.ods_cells import OFFICE, cell_value, excel_formula, is_all_struck
from xlmeta.formats.ods_styles import STYLE, TABLE, Styles
from xlmeta.formats.sheet_choice import is_chosen, no_such_sheet
from xlmeta.formats.sums import FormulaCell, is_column_sum
from xlmeta.formats.xml_parts import FORMAT_FAULTS, parse_part, read_part, without_entities

_MANIFEST = "META-INF/manifest.xml"
_SHEET, _COLUMN, _ROW = f"{TABLE}table", f"{TABLE}table-column", f"{TABLE}table-row"
_CELLS = (f"{TABLE}table-cell", f"{TABLE}covered-table-cell")
_GROUPS = (f"{TABLE}table-row-group", f"{TABLE}table-column-group")
_STYLE_NAME, _DEFAULT_STYLE = f"{TABLE}style-name", f"{TABLE}default-cell-style-name"
_ROWS_REPEATED, _COLUMNS_REPEATED = f"{TABLE}number-rows-repeated", f"{TABLE}number-columns-repeated"
_ROWS_SPANNED, _COLUMNS_SPANNED = f"{TABLE}number-rows-spanned", f"{TABLE}number-columns-spanned"
_WIDEST = 16_384
_MOST_REPEATS = 2_000_000  # in a whole file, since a few bytes can repeat a value in every cell of a sheet


def _count(element: Element, attribute: str) -> int:
    return max(int(element.get(attribute, 1)), 1)


class _Sheet:
    """Gathers a sheet's columns and rows in their order. Empty ones are only counted, however often they repeat."""

    def __init__(self, name: str, file: str, styles: Styles, repeats: int) -> None:
        self.name = name
        self.repeats = repeats  # of values, in the file so far
        self._where = f"{file}, sheet {name}"
        self._styles = styles
        self._cell_styles: dict[str, CellStyle] = {}
        self._column_styles: list[str | None] = []
        self._next_row = 0
        self._values: dict[Place, Any] = {}
        self._styled: list[tuple[Place, CellStyle]] = []
        self._merged: list[tuple[int, int, int, int]] = []
        self._hidden_rows: list[range] = []
        self._hidden_columns: set[int] = set()
        self._sums: set[Place] = set()

    def _is_hidden(self, line: Element, family: str) -> bool:
        is_visible = line.get(f"{TABLE}visibility", "visible") == "visible"
        return not is_visible or self._styles.has_no_size(family, line.get(_STYLE_NAME, ""))

    def add_column(self, column: Element, is_collapsed: bool) -> None:
        left = len(self._column_styles)
        columns = range(left, min(left + _count(column, _COLUMNS_REPEATED), _WIDEST))
        self._column_styles += [column.get(_DEFAULT_STYLE)] * len(columns)
        if is_collapsed or self._is_hidden(column, "table-column"):
            self._hidden_columns.update(columns)

    def add_row(self, row: Element, is_collapsed: bool) -> None:
        rows = range(self._next_row, self._next_row + _count(row, _ROWS_REPEATED))
        self._next_row = rows.stop
        if is_collapsed or self._is_hidden(row, "table-row"):
            self._hidden_rows.append(rows)
        left = 0
        for cell in row:
            if cell.tag in _CELLS:
                columns = range(left, left + _count(cell, _COLUMNS_REPEATED))
                self._add_cell(cell, rows, columns, row.get(_DEFAULT_STYLE))
                left = columns.stop

    def _add_cell(self, cell: Element, rows: range, columns: range, row_style: str | None) -> None:
        value = cell_value(cell)
        is_merged = _ROWS_SPANNED in cell.attrib or _COLUMNS_SPANNED in cell.attrib
        if value is None:
            if is_merged:
                self._merge(cell, rows.start, columns.start)
            return
        self.repeats += len(rows) * len(columns) - 1
        if self.repeats > _MOST_REPEATS:
            raise too_vast(self._where, rows.stop)
        formula = excel_formula(cell)
        for place in product(rows, columns):
            self._values[place] = value
            style = self._style(cell, cell.get(_STYLE_NAME) or row_style or self._column_style(place[1]))
            if style != PLAIN:
                self._styled.append((place, style))
            if formula and is_column_sum(formula, FormulaCell(self.name, place)):
                self._sums.add(place)
            if is_merged:
                self._merge(cell, *place)

    def _merge(self, cell: Element, top: int, left: int) -> None:
        bottom = top + _count(cell, _ROWS_SPANNED) - 1
        right = left + _count(cell, _COLUMNS_SPANNED) - 1
        if (bottom, right) != (top, left):
            self._merged.append((top, left, bottom, right))

    def _column_style(self, column: int) -> str:
        name = self._column_styles[column] if column < len(self._column_styles) else None
        return name or "Default"

    def _style(self, cell: Element, name: str) -> CellStyle:
        if name not in self._cell_styles:
            has_struck_font = bool(self._styles.is_struck("table-cell", name))
            self._cell_styles[name] = CellStyle(is_struck=has_struck_font, fill=self._styles.fill(name))
        style = self._cell_styles[name]
        is_struck = is_all_struck(cell, self._styles, style.is_struck)
        return style if is_struck == style.is_struck else style._replace(is_struck=is_struck)

    def grid(self) -> Grid:
        grid = grid_of_values(self.name, self._values, self._where)
        height = len(grid.rows)
        hidden_rows = {row for rows in self._hidden_rows for row in range(rows.start, min(rows.stop, height))}
        formatting = Formatting(hidden_rows=hidden_rows, hidden_columns=self._hidden_columns, sums=self._sums)
        grid.formatting = formatting.within(grid.area)
        grid.merged = self._merged
        apply_styles(grid, self._styled)
        return grid


def _elements(xml: bytes) -> Iterator[tuple[Element, bool]]:
    """Each sheet as it starts, and each style, column and row as it ends; and whether that is in a collapsed group."""
    collapsed = [False]
    depth = 0  # of tables, since a drawing on a sheet can hold one
    for event, element in ElementTree.iterparse(io.BytesIO(xml), ("start", "end")):
        tag = element.tag
        if event == "start":
            if tag in _GROUPS:
                collapsed.append(collapsed[-1] or element.get(f"{TABLE}display") == "false")
            elif tag == _SHEET:
                depth += 1
                if depth == 1:
                    yield element, False
            elif tag == f"{OFFICE}text":
                raise ValueError("a text document")
            elif tag == f"{TABLE}dde-links":  # they follow the sheets, and keep their data in tables too
                return
        elif tag in _GROUPS:
            collapsed.pop()
        elif tag == _SHEET:
            depth -= 1
        elif tag == f"{STYLE}style" or (depth == 1 and tag in (_ROW, _COLUMN)):
            yield element, collapsed[-1]
            element.clear()  # so that the whole tree is never in memory


def is_encrypted(archive: zipfile.ZipFile) -> bool:
    return _MANIFEST in archive.namelist() and b"encryption-data" in read_part(archive, _MANIFEST)


def ods_grids(archive: zipfile.ZipFile, file: str, wanted: str | None) -> list[Grid]:
    styles = Styles()
    is_unread = False
    try:
        if "styles.xml" in archive.namelist():
            for style in parse_part(archive, "styles.xml").iterfind(f"{OFFICE}styles/{STYLE}style"):
                styles.add(style)
    except FORMAT_FAULTS:
        is_unread = True

    is_visible: dict[str, bool] = {}
    sheets: list[_Sheet] = []
    sheet = None
    for element, is_collapsed in _elements(without_entities(read_part(archive, "content.xml"))):
        if element.tag == f"{STYLE}style":
            styles.add(element)
        elif element.tag == _SHEET:
            name = element.get(f"{TABLE}name", "")
            is_visible[name] = not styles.is_hidden_sheet(element.get(_STYLE_NAME, ""))
            sheet = None
            if is_chosen(name, is_visible[name], wanted):
                sheet = _Sheet(name, file, styles, sheets[-1].repeats if sheets else 0)
                sheets.append(sheet)
        elif sheet and element.tag == _COLUMN:
            sheet.add_column(element, is_collapsed)
        elif sheet:
            sheet.add_row(element, is_collapsed)
    if not sheets:
        raise no_such_sheet(is_visible, wanted, file)
    grids = [sheet.grid() for sheet in sheets]
    for grid in grids:
        grid.formatting.is_unread, grid.sheets = is_unread, list(is_visible)
    return grids
