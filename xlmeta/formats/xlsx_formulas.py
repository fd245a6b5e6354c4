"""The formulas and Excel tables of an .xlsx sheet."""

import html
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from openpyxl.utils import get_column_letter

from xlmeta.formats.grid import NO_SAVED_VALUE, Place, TypedInterval, error_value, place_of
from xlmeta.formats.sums import FormulaCell, is_column_sum
from xlmeta.formats.xlsx_cells import Cell, attributes_of

SAVED_VALUE = re.compile(rb"<v(?:\s[^<>]*)?(?<!/)>([^<]+)<")
_FORMULA = re.compile(rb"<f([^<>]*)>([^<]*)")
_TYPED_INTERVAL = re.compile(rb"<f(?:\s[^<>]*)?>(-[\d.]+)-(-?[\d.]+)</f>")
# Table1[Events] or Table1[[#Data],[Events]]. In a column's name, an apostrophe escapes the next character.
_COLUMN_NAME = r"\[((?:'.|[^'\[\]])*)\]"
_TABLE_COLUMN = re.compile(rf"(?<![\w.])([\w.]+)(?:\[\[#Data\], ?{_COLUMN_NAME}\]|{_COLUMN_NAME})")
_LAST_ROW = 1_048_576


class ExcelTable(NamedTuple):
    total_rows: range
    columns: dict[tuple[str, str], str]  # the range of each column's data, by the table's and the column's name


def excel_table(table: Element) -> ExcelTable:
    first, _, last = table.attrib["ref"].partition(":")
    top, left = place_of(first)
    bottom, _ = place_of(last or first)
    if bottom >= _LAST_ROW:
        raise ValueError("a table beyond the sheet")
    first_data = top + int(table.get("headerRowCount", 1))
    first_total = max(bottom + 1 - int(table.get("totalsRowCount", 0)), top)
    name = table.get("displayName", "").lower()
    columns = {}
    for column, header in enumerate(table.iterfind("{*}tableColumns/*"), left):
        letter = get_column_letter(column + 1)
        heading = header.get("name", "").replace("_x000a_", "\n").lower()
        columns[name, heading] = f"${letter}${first_data + 1}:${letter}${first_total}"
    return ExcelTable(range(first_total, bottom + 1), columns)


def special_values(formulas: Iterable[Cell], errors: Iterable[Cell]) -> dict[Place, Any]:
    """Cells that calamine would pass off as blanks or as plain numbers."""
    found: dict[Place, Any] = {}
    for cell in formulas:
        value = SAVED_VALUE.search(cell.content)
        if not value and b't="str"' not in cell.attributes:
            found[cell.place] = NO_SAVED_VALUE
        elif value and (typed := _TYPED_INTERVAL.search(cell.content)):
            found[cell.place] = TypedInterval.of(value[1], typed[1].decode(), typed[2].decode())
    for cell in errors:
        if value := SAVED_VALUE.search(cell.content):
            found[cell.place] = error_value(value[1].decode())
    return found


def _with_plain_ranges(formula: str, columns: Mapping[tuple[str, str], str]) -> str:
    def plain(reference: re.Match[str]) -> str:
        heading = re.sub("'(.)", r"\1", reference[2] or reference[3] or "")
        return columns.get((reference[1].lower(), heading.lower()), reference[0])

    return _TABLE_COLUMN.sub(plain, formula) if "[" in formula else formula


def column_sums(sheet: str, formulas: Iterable[Cell], tables: Iterable[ExcelTable]) -> set[Place]:
    columns = {name: cells for table in tables for name, cells in table.columns.items()}
    shared: dict[bytes, tuple[str, Place]] = {}  # only the first cell of a shared formula has its text
    sums = set()
    for cell in formulas:
        found = _FORMULA.search(cell.content)
        if not found:
            continue
        formula = _with_plain_ranges(html.unescape(found[2].decode().strip()), columns)
        origin = cell.place
        if b"shared" in found[1]:
            group = attributes_of(found[1]).get(b"si", b"")
            if formula:
                shared[group] = formula, origin
            formula, origin = shared.get(group, ("", origin))
        shift = cell.place[0] - origin[0], cell.place[1] - origin[1]
        if is_column_sum(formula, FormulaCell(sheet, cell.place, shift)):
            sums.add(cell.place)
    return sums
