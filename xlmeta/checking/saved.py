"""A saved workbook's formulas, values and names.

openpyxl gives formulas or values but not both, and cannot tell a formula with no saved value from one whose
value is empty text, so the sheets are read here in one pass.
"""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple
from xml.etree import ElementTree

from openpyxl.formula.tokenizer import TokenizerError
from openpyxl.formula.translate import Translator, TranslatorError
from openpyxl.styles.numbers import BUILTIN_FORMATS
from openpyxl.utils import coordinate_to_tuple, get_column_letter

from xlmeta.errors import InputError
from xlmeta.files import damaged, linked_parts
from xlmeta.workbook.engine import CellError, NoEngineError, Recalculation
from xlmeta.workbook.layout import Area
from xlmeta.workbook.record import parse_area

Place = tuple[int, int]
_DRAWING = re.compile(r"/drawing\d*\.xml$")
_EMU_PER_POINT, _USUAL_HEIGHT = 12700, 15.0


class NamedTable(NamedTuple):
    area: Area
    body: Area
    columns: list[str]


@dataclass
class SavedSheet:
    values: dict[Place, Any] = field(default_factory=dict)
    formulas: dict[Place, str] = field(default_factory=dict)
    arrays: dict[Place, Area] = field(default_factory=dict)  # the cells that an array formula fills
    styles: dict[Place, int] = field(default_factory=dict)
    heights: dict[int, float] = field(default_factory=dict)  # in points, where a row states one; 0 if it is hidden
    charts: list[tuple[float, float]] = field(
        default_factory=list
    )  # top and bottom, in rows: 4.5 is halfway down row 4


def _text(element: ElementTree.Element) -> str:
    return "".join(t.text or "" for t in (*element.iterfind("{*}t"), *element.iterfind("{*}r/{*}t")))


def _charts(drawing: ElementTree.Element, heights: dict[int, float]) -> Iterator[tuple[float, float]]:
    def edge(marker: ElementTree.Element) -> float:
        row = int(marker.findtext("{*}row", "0")) + 1
        return row + int(marker.findtext("{*}rowOff", "0")) / _EMU_PER_POINT / (heights.get(row) or _USUAL_HEIGHT)

    for anchor in drawing.iterfind(".//{*}twoCellAnchor"):
        start, end = anchor.find("{*}from"), anchor.find("{*}to")
        if start is not None and end is not None and anchor.find(".//{*}chart") is not None:
            yield edge(start), edge(end)


class SavedBook:
    def __init__(self, content: bytes, name: str) -> None:
        self.content, self.name = content, name
        self.sheets: dict[str, SavedSheet] = {}
        self.names: dict[tuple[str, str], str] = {}  # by scope (a sheet, or "") and lower-case name
        self.tables: dict[str, NamedTable] = {}
        self.engine: Recalculation | None = None
        if not content.startswith(b"PK\x03\x04") or b"xl/workbook.xml" not in content:
            raise InputError(f"{name} is not an .xlsx or .xlsm workbook. Save it as one, and verify that.")
        try:
            self._read(zipfile.ZipFile(io.BytesIO(content)))
        except (
            KeyError,
            IndexError,
            ValueError,
            EOFError,
            zipfile.BadZipFile,
            zlib.error,
            ElementTree.ParseError,
            TokenizerError,
            TranslatorError,
        ):
            raise damaged(name) from None
        self.areas = {
            key: area for (scope, key), text in self.names.items() if not scope and (area := parse_area(text))
        }
        places = [place for sheet in self.sheets.values() for place in (*sheet.values, *sheet.formulas)]
        self.extent = max((row for row, _ in places), default=1), max((column for _, column in places), default=1)

    def _read(self, archive: zipfile.ZipFile) -> None:
        def xml(part: str) -> ElementTree.Element:
            return ElementTree.fromstring(archive.read(part) if part in archive.namelist() else "<none/>")

        workbook, links, styles = xml("xl/workbook.xml"), linked_parts(archive, "xl/workbook.xml"), xml("xl/styles.xml")
        strings = [_text(item) for item in xml("xl/sharedStrings.xml").iterfind("{*}si")]
        codes = BUILTIN_FORMATS | {
            int(f.attrib["numFmtId"]): f.attrib["formatCode"] for f in styles.iterfind("{*}numFmts/*")
        }
        self._formats = [codes.get(int(each.get("numFmtId", 0)), "") for each in styles.iterfind("{*}cellXfs/*")]
        for entry in workbook.iterfind("{*}sheets/*"):
            name, part = entry.attrib["name"], links[next(v for key, v in entry.items() if key.endswith("}id"))]
            self.sheets[name] = self._read_sheet(name, archive.open(part), strings)
            for drawing in (xml(each) for each in linked_parts(archive, part).values() if _DRAWING.search(each)):
                self.sheets[name].charts += _charts(drawing, self.sheets[name].heights)
            for table in (xml(each) for each in linked_parts(archive, part).values() if "/tables/" in each):
                area = parse_area(table.attrib["ref"], name)
                assert area
                top, bottom = (
                    area.top + int(table.get("headerRowCount", 1)),
                    area.bottom - int(table.get("totalsRowCount", 0)),
                )
                columns = [
                    column.attrib["name"].replace("_x000a_", "\n").lower()
                    for column in table.iterfind("{*}tableColumns/*")
                ]
                self.tables[table.attrib["displayName"].lower()] = NamedTable(
                    area, area._replace(top=top, bottom=bottom), columns
                )
        for entry in workbook.iterfind("{*}definedNames/*"):
            scope = list(self.sheets)[int(entry.attrib["localSheetId"])] if "localSheetId" in entry.attrib else ""
            self.names[scope, entry.attrib["name"].lower()] = entry.text or ""

    @staticmethod
    def _read_sheet(name: str, file: Any, strings: list[str]) -> SavedSheet:
        sheet, shared, number = SavedSheet(), dict[str, Translator](), 0
        for _, row in ElementTree.iterparse(file):
            if not row.tag.endswith("}row"):
                continue
            number, column, space = int(row.get("r", number + 1)), 0, row.tag[:-3]
            if row.get("ht"):
                sheet.heights[number] = 0.0 if row.get("hidden") in ("1", "true") else float(row.attrib["ht"])
            for cell in row:
                column = coordinate_to_tuple(cell.attrib["r"])[1] if cell.get("r") else column + 1
                place, kind = (number, column), cell.get("t", "n")
                formula, value = cell.find(space + "f"), cell.find(space + "v")
                if formula is not None:
                    here, text = f"{get_column_letter(column)}{number}", f"={formula.text or ''}"
                    if formula.get("t") == "shared" and formula.text:
                        shared[formula.attrib["si"]] = Translator(text, here)
                    elif formula.get("t") == "shared":
                        text = shared[formula.attrib["si"]].translate_formula(here)
                    elif formula.get("t") == "array" and (area := parse_area(formula.get("ref", here), name)):
                        sheet.arrays[place] = area
                    if text != "=":
                        sheet.formulas[place] = text
                if kind == "inlineStr":
                    sheet.values[place] = "".join(map(_text, cell.iterfind("{*}is")))
                elif value is not None and (value.text or kind == "str"):
                    read: Any = {"n": float, "s": lambda at: strings[int(at)], "b": "1".__eq__, "e": CellError}
                    sheet.values[place] = read.get(kind, str)(value.text or "")
                    sheet.styles[place] = int(cell.get("s", 0))
            row.clear()
        return sheet

    def has_saved_values(self) -> bool:
        sheets = self.sheets.values()
        return not any(sheet.formulas for sheet in sheets) or any(p in s.values for s in sheets for p in s.formulas)

    def recalculation(self) -> Recalculation:
        try:
            return Recalculation(self.content)
        except (KeyboardInterrupt, NoEngineError):
            raise
        except BaseException:  # the engine's panics are not Exceptions
            raise InputError(
                f"The embedded engine cannot calculate {self.name}. Save it in Excel, and verify without --recalculate."
            ) from None

    def value(self, sheet: str, row: int, column: int) -> Any:
        """What the cell shows: as saved, unless an engine has been set to recalculate."""
        if self.engine and sheet in self.engine.sheets:
            return self.engine.value(sheet, row, column)
        return self.sheets[sheet].values.get((row, column)) if sheet in self.sheets else None

    def column(self, name: str) -> list[Any]:
        area = self.areas[name]
        return [self.value(area.sheet, *place) for place in area.cells()]

    def decimals_shown(self, sheet: str, place: Place) -> int:
        """By the cell's number format; 0 if it has none."""
        style = self.sheets[sheet].styles.get(place, 0)
        code = self._formats[style].split(";")[0] if style < len(self._formats) else ""
        zeros = re.search(r"\.(0+)", code)
        return 0 if "E" in code else (len(zeros[1]) if zeros else 0) + 2 * ("%" in code)
