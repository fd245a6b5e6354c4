""".xlsx and .xlsm files. Calamine reads the values, and the rest is found in the XML."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from functools import cached_property
from typing import Any
from xml.etree import ElementTree

from xlmeta.files import linked_parts, rewrite_zip
from xlmeta.formats import calamine, xlsx_cells
from xlmeta.formats.cell_styles import PLAIN, CellStyle, apply_styles
from xlmeta.formats.grid import Grid, Place, too_many_rows
from xlmeta.formats.sheet_choice import chosen_sheets
from xlmeta.formats.xlsx_cells import Cell, attributes_of
from xlmeta.formats.xlsx_formulas import SAVED_VALUE, ExcelTable, column_sums, excel_table, special_values
from xlmeta.formats.xlsx_styles import Runs, cell_styles, runs_of
from xlmeta.formats.xml_parts import FORMAT_FAULTS, parse_part, read_part, without_entities

WORKBOOK_PART = "xl/workbook.xml"
_ROW_IF_HIDDEN = re.compile(rb'<row r="(\d+)"[^<>]*?\s(?:hidden="(?:1|true)"|ht="0(?:\.0*)?")')
_COLUMNS = re.compile(rb"<col(\s[^<>]*)>")
_TABLE_LINK = re.compile(rb'<tablePart\s(?:[^<>]*?\s)?\w+:id="([^"<>]*)"')
_RUN = re.compile(rb"<(?:\w+:)?r>")


class _Package:
    """The parts of one file. Those that its sheets share are read once."""

    def __init__(self, content: bytes) -> None:
        self.archive = zipfile.ZipFile(io.BytesIO(content))
        self._parts = {name.lower(): name for name in self.archive.namelist()}

    def links(self, part: str) -> dict[str, str]:
        folder, name = posixpath.split(part)
        without_entities(read_part(self.archive, f"{folder}/_rels/{name}.rels"))
        return linked_parts(self.archive, part)

    def sheet_parts(self) -> dict[str, str]:
        links = self.links(WORKBOOK_PART)
        parts = {}
        for sheet in parse_part(self.archive, WORKBOOK_PART).iterfind("{*}sheets/{*}sheet"):
            link = next(value for key, value in sheet.items() if key.endswith("}id"))
            parts[sheet.get("name", "")] = links.get(link, "")
        return parts

    def tables(self, part: str, xml: bytes) -> list[ExcelTable]:
        wanted = _TABLE_LINK.findall(xml, max(xml.rfind(b"</sheetData>"), 0))
        links = self.links(part) if wanted else {}
        parts = {links[link.decode()] for link in wanted}
        return [excel_table(parse_part(self.archive, each)) for each in parts]

    @cached_property
    def styles(self) -> dict[int, CellStyle]:
        """Those that are not plain, by their numbers."""
        part = self._parts.get("xl/styles.xml")
        styles = cell_styles(parse_part(self.archive, part)) if part else []
        return {number: style for number, style in enumerate(styles) if style != PLAIN}

    @cached_property
    def has_struck_font(self) -> bool:
        return any(style.is_struck for style in self.styles.values())

    @cached_property
    def shared_runs(self) -> dict[int, Runs]:
        """The shared strings that have runs, by their numbers. Nothing if no run can be struck."""
        part = self._parts.get("xl/sharedstrings.xml")
        xml = read_part(self.archive, part) if part else b""
        if not (self.has_struck_font or b"strike" in xml) or not _RUN.search(xml):
            return {}
        texts = ElementTree.fromstring(without_entities(xml)).iterfind("{*}si")
        return {number: runs for number, text in enumerate(texts) if (runs := runs_of(text))}


def xlsx_grids(content: bytes, file: str, wanted: str | None, most_studies: int | None) -> list[Grid]:
    package = _Package(content)
    parts = package.sheet_parts()
    book = calamine.open_workbook(content, file)
    is_visible = calamine.visibility(book)
    chosen = chosen_sheets(is_visible, wanted, file)
    if len({parts[name] for name in chosen}) < len(chosen):  # which would get round the limit on unpacking
        raise ValueError("sheets that share a part")
    sheets = {name: xlsx_cells.usual_form(read_part(package.archive, parts[name])) for name in chosen}
    if most_studies:
        fewest = min(xml.count(b"</v></c></row>") for xml in sheets.values())
        if fewest > 2 * most_studies:  # too many even with a row for each arm
            raise too_many_rows(most_studies, fewest)

    # Calamine sets aside memory for the whole rectangle that the cells span, so it must never see the far ones.
    strays, trimmed = {}, {}
    for name, xml in sheets.items():
        sheets[name], strays[name] = xlsx_cells.without_far_cells(xml, f"{file}, sheet {name}")
        if len(sheets[name]) < len(xml):
            trimmed[parts[name]] = sheets[name]
    if trimmed:
        book = calamine.open_workbook(rewrite_zip(content, lambda old: old.update(trimmed), compress=False), file)

    grids = []
    for name, xml in sheets.items():
        grid = calamine.values_grid(book, name)
        grid.strays, grid.sheets = strays[name], list(is_visible)
        formulas = xlsx_cells.formula_cells(xml)
        _put_values(grid, special_values(formulas, xlsx_cells.error_cells(xml)))
        try:
            _read_formatting(grid, package, parts[name], xml, formulas)
        except FORMAT_FAULTS:
            grid.formatting.is_unread = True
        grids.append(grid)
    return grids


def _put_values(grid: Grid, values: dict[Place, Any]) -> None:
    for (row, column), value in values.items():
        grid.rows += [[] for _ in range(row + 1 - len(grid.rows))]
        grid.rows[row] += [None] * (column + 1 - len(grid.rows[row]))
        grid.rows[row][column] = value


def _read_formatting(grid: Grid, package: _Package, part: str, xml: bytes, formulas: list[Cell]) -> None:
    """Whatever can fail comes before the grid is changed, so that it never has only half of its formats."""
    height = len(grid.rows)
    width = max(map(len, grid.rows), default=0)
    styles = package.styles
    rich_text = list(_rich_text(xml, package))
    tables = package.tables(part, xml)
    sums = column_sums(grid.name, formulas, tables)
    hidden_columns = _hidden_columns(xml, width)

    formatting = grid.formatting
    formatting.sums = {(row, column) for row, column in sums if grid.has_value(row, column)}
    formatting.total_rows = {row for table in tables for row in table.total_rows if row < height}
    formatting.hidden_rows = {int(number) - 1 for number in _ROW_IF_HIDDEN.findall(xml) if int(number) <= height}
    formatting.hidden_columns = hidden_columns
    apply_styles(grid, ((place, styles[number]) for place, number in xlsx_cells.cells_in_styles(xml, styles)))
    for place, runs in rich_text:
        has_struck_font = place in formatting.struck
        if all(has_struck_font if run is None else run for run in runs) and grid.has_value(*place):
            formatting.struck.add(place)
        else:
            formatting.struck.discard(place)


def _rich_text(xml: bytes, package: _Package) -> Iterator[tuple[Place, Runs]]:
    if not package.shared_runs and b"</r>" not in xml:
        return
    for cell in xlsx_cells.text_cells(xml):
        runs = None
        if b"</r>" in cell.content:
            runs = runs_of(ElementTree.fromstring(b"<c>" + cell.content + b"</c>")[0])
        elif b't="s"' in cell.attributes and (number := SAVED_VALUE.search(cell.content)):
            runs = package.shared_runs.get(int(number[1]))
        if runs:
            yield cell.place, runs


def _hidden_columns(xml: bytes, width: int) -> set[int]:
    hidden: set[int] = set()
    for tag in _COLUMNS.findall(xml, 0, max(xml.find(b"<sheetData"), 0)):
        columns = attributes_of(tag)
        if columns.get(b"hidden") in (b"1", b"true") or float(columns.get(b"width", 1)) == 0:
            first = max(int(columns[b"min"]), 1)
            last = min(int(columns[b"max"]), width)
            hidden.update(range(first - 1, last))
    return hidden
