"""The formulas of an .xls sheet. xlrd keeps only their values, but can turn their records back into text."""

import re
import struct
from collections.abc import Iterator

import xlrd
from xlrd.formula import FMLA_TYPE_CELL, FMLA_TYPE_SHARED, decompile_formula

from xlmeta.formats.grid import Place

# Records of [MS-XLS], and where in each the formula's length and tokens start.
_BOF, _EOF, _FORMULA, _SHARED_FORMULA = 0x0809, 0x000A, 0x0006, 0x04BC
_TOKENS_AT = {_FORMULA: 22, _SHARED_FORMULA: 10}
_REFERS_TO_SHARED = b"\x01"  # PtgExp, which is followed by the place of the first cell that shares the formula
_EXCEL_97 = 80


def _records(book: xlrd.Book, sheet: int) -> Iterator[tuple[int, bytes]]:
    position = book._sh_abs_posn[sheet]  # xlrd has no public name for where a sheet starts
    depth = 0  # a chart has its own beginning and end, inside the sheet's
    while position + 4 <= len(book.mem):
        kind, length = struct.unpack_from("<HH", book.mem, position)
        position += 4 + length
        if kind == _BOF:
            depth += 1
        elif kind == _EOF:
            depth -= 1
        if depth == 0:
            return
        if kind in _TOKENS_AT:
            yield kind, book.mem[position - length : position]


def _text(book: xlrd.Book, tokens: bytes, kind: int, place: Place) -> str:
    try:
        text = decompile_formula(book, tokens, len(tokens), kind, *place) or ""
    except Exception:  # xlrd does not know every token, and one strange formula must not hide the rest
        return ""
    return re.sub(r"(?<=\d)\.0\b", "", text)  # it writes SUBTOTAL(9.0,...)


def formulas(book: xlrd.Book, sheet: int) -> dict[Place, str]:
    """Without their equals signs. The book must have been opened on demand, so that it still has its bytes."""
    if book.biff_version < _EXCEL_97:
        return {}
    cells: dict[Place, bytes] = {}
    shared: dict[bytes, bytes] = {}
    latest = b""
    for kind, record in _records(book, sheet):
        start = _TOKENS_AT[kind]
        (length,) = struct.unpack_from("<H", record, start - 2)
        tokens = record[start : start + length]
        if kind == _FORMULA:
            row, column = struct.unpack_from("<HH", record)
            cells[row, column] = latest = tokens
        else:  # it follows the first cell that uses it
            shared[latest] = tokens
    texts = {}
    for place, tokens in cells.items():
        if tokens.startswith(_REFERS_TO_SHARED):
            texts[place] = _text(book, shared.get(tokens, b""), FMLA_TYPE_SHARED, place)
        else:
            texts[place] = _text(book, tokens, FMLA_TYPE_CELL, place)
    return texts
