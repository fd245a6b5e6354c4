"""Finding cells in the XML of an .xlsx sheet.

To parse every cell in Python takes several times as long as calamine takes to read them all. So the XML is brought
to the form that Excel writes, and searched for the few cells that matter.
"""

import re
from collections.abc import Collection, Iterator
from functools import cache
from typing import NamedTuple
from xml.parsers import expat
from xml.sax.saxutils import escape

from openpyxl.utils import column_index_from_string, get_column_letter

from xlmeta.formats.extent import COLUMN_GAP, MOST_CELLS, ROW_GAP, data_extent, has_gap
from xlmeta.formats.grid import Place, place_of
from xlmeta.formats.xml_parts import without_entities

_START = rb'<c r="([A-Z]+)(\d+)"'
_CONTENT = rb"((?:[^<]*<(?!/?c[ >]))*[^<]*)</c>"  # stops at the next cell, so an unclosed one cannot slow the search
_ANY_CELL = re.compile(_START + rb"([^<>]*)(?<!/)>" + _CONTENT)
_FORMULA_CELL = re.compile(_START + rb"([^<>]*+)>(?=\s*<f[\s/>])" + _CONTENT)
_ERROR_CELL = re.compile(_START + rb'(?=[^<>]*\st="e")([^<>]*)(?<!/)>' + _CONTENT)
_TEXT_CELL = re.compile(_START + rb'(?=[^<>]*\st="(?:s|inlineStr)")([^<>]*)(?<!/)>' + _CONTENT)
# From column GA or from row 10,000. No stray is nearer to A1 than that.
_FAR_CELL = re.compile(rb'<c r="(?=[A-Z]{3}|[G-Z][A-Z]|[A-Z]++\d{5})([A-Z]+)(\d+)"[^<>]*+(?<!/)>')
_NEAR_HEIGHT, _NEAR_WIDTH = 9_999, 182
_VALUE = re.compile(rb"<[vt](?:\s[^<>]*)?(?<!/)>\s*[^<\s]|<f[\s/>]")
_ROOT_PREFIX = re.compile(rb"<(\w+:)worksheet\b")
_UNUSUAL_TAG = re.compile(rb'<(?:c(?! r="[A-Z]++\d++")[\s/>]|row(?! r=")[\s/>]|!)')
_ATTRIBUTE = re.compile(rb'\s([\w:]+)="([^"]*)"')
_MOST_STYLES_SOUGHT = 100  # with more, it is quicker to go through every cell


class Cell(NamedTuple):
    place: Place
    attributes: bytes
    content: bytes


def attributes_of(tag: bytes) -> dict[bytes, bytes]:
    return dict(_ATTRIBUTE.findall(tag))


def usual_form(xml: bytes) -> bytes:
    """In UTF-8, without prefixes or comments, and with the address as the first attribute of each row and cell."""
    if prefix := _ROOT_PREFIX.search(xml[:1000]):
        xml = xml.replace(b"<" + prefix[1], b"<").replace(b"</" + prefix[1], b"</")
    if _UNUSUAL_TAG.search(xml) or b"\0" in xml[:4] or b":sheetData" in xml:
        return _Rewriter().rewrite(xml)
    return xml


class _Rewriter:
    """A row or cell that has no address follows the one before."""

    def __init__(self) -> None:
        self._pieces: list[str] = []
        self._row = self._column = -1

    def rewrite(self, xml: bytes) -> bytes:
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler = self._start
        parser.EndElementHandler = lambda tag: self._pieces.append(f"</{tag.rpartition(':')[2]}>")
        parser.CharacterDataHandler = lambda text: self._pieces.append(escape(text))
        parser.Parse(without_entities(xml), True)
        return "".join(self._pieces).encode()

    def _start(self, prefixed: str, attributes: dict[str, str]) -> None:
        tag = prefixed.rpartition(":")[2]
        if tag == "row":
            self._row = int(attributes.pop("r", self._row + 2)) - 1
            self._column = -1
            tag += f' r="{self._row + 1}"'
        elif tag == "c":
            address = attributes.pop("r", None)
            row, self._column = place_of(address) if address else (self._row, self._column + 1)
            tag += f' r="{get_column_letter(self._column + 1)}{row + 1}"'
        for name, value in attributes.items():
            quoted = escape(value).replace('"', "&quot;")
            tag += f' {name}="{quoted}"'
        self._pieces.append(f"<{tag}>")


@cache
def _column(letters: bytes) -> int:
    return column_index_from_string(letters.decode()) - 1


def _cells(pattern: re.Pattern[bytes], xml: bytes) -> Iterator[Cell]:
    for found in pattern.finditer(xml):
        letters, number, attributes, content = found.groups()
        yield Cell((int(number) - 1, _column(letters)), attributes, content)


def formula_cells(xml: bytes) -> list[Cell]:
    return list(_cells(_FORMULA_CELL, xml)) if b"</f>" in xml else []


def error_cells(xml: bytes) -> list[Cell]:
    return list(_cells(_ERROR_CELL, xml)) if b't="e"' in xml else []


def text_cells(xml: bytes) -> Iterator[Cell]:
    return _cells(_TEXT_CELL, xml)


def cells_in_styles(xml: bytes, styles: Collection[int]) -> Iterator[tuple[Place, int]]:
    """The cells that have one of these styles, each with its style's number. One that names none has style 0."""
    if not styles:
        return
    if 0 in styles or len(styles) > _MOST_STYLES_SOUGHT:
        pattern = _START + rb'(?:[^<>]*?\ss="(\d+)")?'
    else:
        pattern = _START + rb'[^<>]*?\ss="(%s)"' % b"|".join(b"%d" % style for style in styles)
    for found in re.finditer(pattern, xml):
        letters, number, style_number = found.groups()
        style = int(style_number or 0)
        if style in styles:
            yield (int(number) - 1, _column(letters)), style


def _is_compact(xml: bytes) -> bool:
    """A quick proof, for most sheets, that they have no strays and are not too vast."""
    numbers, letters = set(), set()
    for found in _FAR_CELL.finditer(xml):
        letters.add(found[1])
        numbers.add(found[2])
    rows = [int(number) - 1 for number in numbers]
    columns = [_column(each) for each in letters]
    span = (max([_NEAR_HEIGHT, *rows]) + 1) * (max([_NEAR_WIDTH, *columns]) + 1)
    return span <= MOST_CELLS and not has_gap(rows, ROW_GAP) and not has_gap(columns, COLUMN_GAP)


def without_far_cells(xml: bytes, where: str) -> tuple[bytes, list[str]]:
    """The sheet without the cells beyond its data, and the addresses of those that had a value."""
    if _is_compact(xml):
        return xml, []
    places = [cell.place for cell in _cells(_ANY_CELL, xml) if _VALUE.search(cell.content)]
    height, width, strays = data_extent(places, where)

    def if_near(cell: re.Match[bytes]) -> bytes:
        return cell[0] if int(cell[2]) <= height and _column(cell[1]) < width else b""

    return _ANY_CELL.sub(if_near, xml), strays
