"""Spreadsheet files: .xlsx, .xlsm, .xls and .ods."""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree

from openpyxl.utils import column_index_from_string

from xlmeta.errors import InputError
from xlmeta.files import damaged, linked_parts, protected
from xlmeta.formats.grid import Grid, TypedInterval, Unusable, too_many_rows

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook

_MOST_CELLS = 30_000_000  # the reader sets aside memory for the whole rectangle that the values span
_WIDEST = 16_384
_FILLED = re.compile(rb'c r="([A-Z]+)(\d+)"[^>]*(?<!/)>')
_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"([^>]*)(?<!/)>(.+?)</(?:\w+:)?c>', re.DOTALL)
_TYPED_INTERVAL = re.compile(rb"<f>(-[\d.]+)-(-?[\d.]+)</f>")


def _sheet_parts(content: bytes) -> Iterator[tuple[str, bytes]]:
    """The XML of each sheet of an .xlsx file, by name; nothing for the other formats."""
    if not content.startswith(b"PK"):
        return
    archive = zipfile.ZipFile(io.BytesIO(content))
    if "xl/workbook.xml" not in archive.namelist():
        return
    targets = linked_parts(archive, "xl/workbook.xml")
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        target = targets[next(value for key, value in sheet.items() if key.endswith("}id"))]
        yield sheet.get("name", ""), archive.read(target)


def _refuse_a_vast_span(xml: bytes, where: str) -> None:
    numbered = re.findall(rb'row r="(\d+)"', xml)
    if max(map(int, numbered), default=_MOST_CELLS) * _WIDEST <= _MOST_CELLS:
        return
    filled = _FILLED.findall(xml)
    last_row = max((int(row) for row in {row for _, row in filled}), default=0)
    width = max((column_index_from_string(each.decode()) for each in {column for column, _ in filled}), default=0)
    if last_row * width > _MOST_CELLS:
        raise InputError(f"{where} has values as far as row {last_row:,}. Copy the table to a new workbook.")


def _special_cells(xml: bytes, where: str) -> dict[tuple[int, int], Any]:
    """Cells that the reader would pass off as blanks or as plain numbers."""
    _refuse_a_vast_span(xml, where)
    found: dict[tuple[int, int], Any] = {}
    for cell in _CELL.finditer(xml) if b"<f" in xml or b":f>" in xml or b't="e"' in xml else ():
        column, row, attributes, inner = cell.groups()
        if b"<f" not in inner and b't="e"' not in attributes:
            continue
        place, value = (int(row) - 1, column_index_from_string(column.decode()) - 1), re.search(rb"<v>([^<]+)<", inner)
        if b't="e"' in attributes and value:
            found[place] = "#N/A" if value[1] == b"#N/A" else Unusable(f"the error {value[1].decode()}")
        elif not value and b't="str"' not in attributes:
            found[place] = Unusable(
                "a formula with no saved value (open the file in a spreadsheet program and save it)"
            )
        elif value and (typed := _TYPED_INTERVAL.search(inner)):
            found[place] = TypedInterval(value[1])
            found[place].text = f"{typed[1].decode()} to {typed[2].decode()}"
    return found


def _grid(book: "CalamineWorkbook", name: str, special: dict[tuple[int, int], Any]) -> Grid:
    sheet = book.get_sheet_by_name(name)
    rows: list[list[Any]] = [
        [(cell.strip() or None) if isinstance(cell, str) else cell for cell in row]
        for row in sheet.to_python(skip_empty_area=False)
    ]
    for (row, column), value in special.items():
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [None] * (column + 1 - len(rows[row]))
        rows[row][column] = value
    return Grid(name, rows, [(*start, *end) for start, end in sheet.merged_cell_ranges or ()])


def spreadsheet_grids(content: bytes, name: str, wanted: str | None, most_studies: int | None = None) -> list[Grid]:
    """The sheet called `wanted`, or every visible one."""
    try:
        from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum
    except ImportError:  # it is installed only where it has a wheel: see pyproject.toml
        raise InputError(
            f"Reading {name} needs python-calamine, which this Python lacks. "
            "Save the sheet as CSV, or install xlmeta in Python 3.11 to 3.14."
        ) from None
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
        if wanted is None:
            chosen = [each.name for each in sheets if each.visible == SheetVisibleEnum.Visible]
        else:
            chosen = [each.name for each in sheets if each.name.strip().lower() == wanted.strip().lower()]
        if not chosen:
            raise InputError(f"{name} has no sheet {wanted!r}. Its sheets are: {', '.join(book.sheet_names)}.")
        parts = {sheet: xml for sheet, xml in _sheet_parts(content) if sheet in chosen}
        fewest = min((xml.count(b"</v></c></row>") for xml in parts.values()), default=0)
        if most_studies and fewest > 2 * most_studies:  # too many even with a row for each arm
            raise too_many_rows(most_studies, fewest)
        special = {sheet: _special_cells(xml, f"{name}, sheet {sheet}") for sheet, xml in parts.items()}
        return [_grid(book, sheet, special.get(sheet, {})) for sheet in chosen]
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # the reader's panics on broken files are not Exceptions
        if isinstance(error, PasswordError) or b"encryption-data" in content[-20_000:]:
            raise protected(name) from None
        raise damaged(name) from None
