"""Saves a workbook through openpyxl, but for its rows, which are written here in a fifth of the time."""

import io
import zipfile
from collections import defaultdict
from typing import Any
from xml.sax.saxutils import escape, quoteattr

from openpyxl import Workbook
from openpyxl.compat import safe_string
from openpyxl.drawing.spreadsheet_drawing import SpreadsheetDrawing
from openpyxl.utils import get_column_letter
from openpyxl.worksheet._writer import WorksheetWriter
from openpyxl.writer.excel import ExcelWriter

_RETURN = {"\r": "&#13;"}  # which a reader would otherwise take for a new line


def _attributes(pairs: Any) -> str:
    return "".join(f" {key}={quoteattr(str(value))}" for key, value in pairs)


def _rest_of_cell(kind: str, value: Any) -> str:
    """All that follows a cell's address and style."""
    if kind == "f":
        if isinstance(value, str):
            return f"><f>{escape(value[1:])}</f><v></v></c>"
        return f"><f{_attributes(value)}>{escape(value.text[1:])}</f><v></v></c>"
    if value is None or value == "":
        return ' t="inlineStr"></c>' if kind == "s" else ' t="n"></c>'
    if kind == "s":
        space = ' xml:space="preserve"' if value != value.strip() else ""
        return f' t="inlineStr"><is><t{space}>{escape(value, _RETURN)}</t></is></c>'
    assert kind in ("n", "b"), kind
    return f' t="{kind}"><v>{safe_string(value)}</v></c>'


def _rows(sheet: Any, styles: dict[bytes, str]) -> str:
    """`styles` remembers each style's attribute."""
    rows: dict[int, list[str]] = defaultdict(list, {number: [] for number in sheet.row_dimensions})
    for (row, column), cell in sorted(sheet._cells.items()):
        look = b"" if cell._style is None else cell._style.tobytes()
        if look not in styles:
            styles[look] = f' s="{cell.style_id}"' if cell.has_style else ""
        if cell.hyperlink:
            sheet._hyperlinks.append(cell.hyperlink)
        if cell._value is not None or styles[look]:
            rows[row].append(
                f'<c r="{get_column_letter(column)}{row}"{styles[look]}{_rest_of_cell(cell.data_type, cell._value)}'
            )
    return "".join(
        f'<row r="{row}"{_attributes(sheet.row_dimensions.get(row, ()))}>{"".join(cells)}</row>'
        for row, cells in sorted(rows.items())
    )


class _WithoutRows(WorksheetWriter):
    def rows(self) -> list[Any]:
        return []


class _Writer(ExcelWriter):
    def __init__(self, workbook: Workbook, archive: zipfile.ZipFile) -> None:
        super().__init__(workbook, archive)
        self._zip, self._styles = archive, dict[bytes, str]()

    def write_worksheet(self, ws: Any) -> None:
        ws._drawing = SpreadsheetDrawing()
        ws._drawing.charts, ws._drawing.images = ws._charts, ws._images
        writer: Any = _WithoutRows(ws, io.BytesIO())
        rows = _rows(ws, self._styles)
        writer.write()
        ws._rels = writer._rels
        xml = writer.read().decode().replace("<sheetData />", "<sheetData></sheetData>")
        self._zip.writestr(ws.path[1:], xml.replace("<sheetData>", f"<sheetData>{rows}", 1))
        self.manifest.append(ws)


def as_xlsx(workbook: Workbook) -> bytes:
    """Not compressed."""
    file = io.BytesIO()
    _Writer(workbook, zipfile.ZipFile(file, "w")).save()
    return file.getvalue()
