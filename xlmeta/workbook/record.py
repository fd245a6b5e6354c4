"""The hidden record that lets any later release tell whether a workbook's formulas are still its own.

The record has a row for each column or figure: a formula that refers to it, which the spreadsheet program
keeps up to date when rows are deleted or sheets renamed, and the fingerprints of its formulas. A fingerprint
ignores whatever programs respell, and sees a reference as a place within one of those areas.

Released workbooks hold these fingerprints, so their definition must never change within a format version.
"""

import re
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

from openpyxl.utils import column_index_from_string

from xlmeta.workbook.filling import FilledDown
from xlmeta.workbook.layout import Area, Book, Column, Figure
from xlmeta.workbook.spec import FORMAT

RECORD_SHEET = "Record"
_SHEET = r"(?:(?:'((?:[^']|'')+)'|([\w.]+))!)?"
_CELL = r"\$?([A-Z]{1,3})(\$?)(\d+)"
_AREA = re.compile(rf"{_SHEET}{_CELL}(?::{_CELL})?")
_TOKEN = re.compile(
    rf'(?P<text>"(?:[^"]|"")*")|(?P<area>{_AREA.pattern})(?![\w(])|(?P<word>[^\W\d][\w.]*)(?P<call>\(\)?)?'
    r"|(?P<number>\d+\.?\d*(?:[eE][-+]?\d+)?)|\s+"
)
# Such a reference moves when it is filled down, but a fingerprint takes it as fixed.
_HALF_FIXED = re.compile(r"\$[A-Z]{1,3}\d|\$\d+:[A-Z]|[A-Z]\d+:\$?[A-Z]{1,3}\$")
_NO_FORMULA = "-"


def parse_area(text: str, sheet: str = "") -> Area | None:
    match = _AREA.fullmatch(text.strip())
    if not match:
        return None
    quoted, bare, left, _, top, right, _, bottom = match.groups()
    name = quoted.replace("''", "'") if quoted else bare or sheet
    return Area(
        name, int(top), column_index_from_string(left), int(bottom or top), column_index_from_string(right or left)
    )


def _area_in(token: re.Match[str], sheet: str) -> Area:
    area = parse_area(token["area"], sheet)
    assert area
    return area


class _Parsed(NamedTuple):
    sheet: str
    row: int
    filled: FilledDown | None
    pieces: list[str | Area]


class Fingerprints:
    def __init__(self, areas: Sequence[Area | None], names: Mapping[str, Area]) -> None:
        self._by_column: dict[tuple[str, int], list[tuple[int, Area]]] = defaultdict(list)
        for number, area in enumerate(areas):
            for column in range(area.left, area.right + 1) if area else ():
                assert area
                self._by_column[area.sheet, column].append((number, area))
        self._names = {name.upper(): self._describe(area) for name, area in names.items()}
        self._respelt: dict[str, dict[str, str]] = defaultdict(dict)  # a sheet's formulas share most tokens
        self._described: dict[tuple[str, int, int, int, int, int], str] = {}
        self._last: _Parsed | None = None

    def _place(self, sheet: str, row: int, column: int, origin: int | str) -> str:
        for number, area in self._by_column.get((sheet, column), ()):
            if area.top <= row <= area.bottom:
                if origin == "bottom":  # so that rows and columns inserted within the area change nothing
                    return f"<{number},end{column - area.right:+}{row - area.bottom:+}>"
                kind, start = ("top", area.top) if origin == "top" else ("row", int(origin))
                return f"<{number},{kind}{column - area.left:+}{row - start:+}>"
        return "<elsewhere>"

    def _describe(self, area: Area, row: int | None = None) -> str:
        start = self._place(area.sheet, area.top, area.left, row or "top")
        if (area.top, area.left) == (area.bottom, area.right):
            return start
        return start + self._place(area.sheet, area.bottom, area.right, "bottom")

    def _respell(self, token: re.Match[str], sheet: str) -> str:
        if token["area"]:
            return self._describe(_area_in(token, sheet))
        if token["word"]:
            word = token["word"].upper().removeprefix("_XLFN.")
            if word in ("TRUE", "FALSE"):
                return word
            return word + token["call"] if token["call"] else self._names.get(word, word)
        return f"{float(token['number']):.14g}" if token["number"] else token["text"] or ""

    def _pieces(self, formula: str, sheet: str) -> list[str | Area]:
        """Its text respelt, but for the references that move when it is filled down."""
        known, moving = self._respelt[sheet], list[Area]()

        def respell(token: re.Match[str]) -> str:
            if token["area"] and "$" not in token["area"]:
                moving.append(_area_in(token, sheet))
                return "\0"
            if (text := token[0]) not in known:
                known[text] = self._respell(token, sheet)
            return known[text]

        first, *others = _TOKEN.sub(respell, formula.replace("\0", "")).split("\0")
        pieces: list[str | Area] = [first]
        for area, text in zip(moving, others, strict=True):
            pieces += [area, text]
        return pieces

    def of(self, formula: str | None, sheet: str, row: int) -> str:
        """Quickest down a column, where each formula is usually the last one filled down."""
        if not formula:
            return _NO_FORMULA
        last = self._last
        if not (last and last.sheet == sheet and last.filled and last.filled.gives(formula, row)):
            filled = None if _HALF_FIXED.search(formula) else FilledDown(formula, row)
            last = self._last = _Parsed(sheet, row, filled, self._pieces(formula, sheet))
        down = row - last.row
        texts = [piece if isinstance(piece, str) else self._moved(piece, down, row) for piece in last.pieces]
        return f"{zlib.crc32(''.join(texts).encode()):08x}"

    def _moved(self, area: Area, down: int, row: int) -> str:
        sheet, top, left, bottom, right = area
        if (key := (sheet, top + down, left, bottom + down, right, row)) not in self._described:
            self._described[key] = self._describe(Area(*key[:5]), row)
        return self._described[key]


def _encode(prints: Iterable[str]) -> str:
    """Runs of equal fingerprints. The last run has no length: it reaches the area's end."""
    *runs, (last, _) = [(each, len(list(run))) for each, run in groupby(prints)]
    return " ".join([*(each if count == 1 else f"{each}*{count}" for each, count in runs), last])


def decode(encoded: str) -> Iterator[str | None]:
    """The fingerprint for each row in turn, without end; None where the area holds constants."""
    *runs, last = encoded.split()
    for run in runs:
        each, _, count = run.partition("*")
        yield from [None if each == _NO_FORMULA else each] * int(count or 1)
    while True:
        yield None if last == _NO_FORMULA else last


def write(book: Book, shown_sheets: Iterable[str]) -> None:
    """`shown_sheets` are those whose every saved value `verify` holds against a recalculation."""
    sheet = book.sheets[RECORD_SHEET]
    sheet.figures([Figure("xlmeta_format", "Format of this workbook", FORMAT, "count")])
    areas = list(book.areas)
    fingerprints, shown = Fingerprints(areas, book.names), set(shown_sheets)

    def prints(area: Area) -> str:
        if area in book.inputs:
            return _NO_FORMULA
        # A filled-down column is the same from its second row on.
        last = min(area.bottom, area.top + 1) if area in book.filled_down else area.bottom
        formulas = ((book.formula(area.sheet, row, area.left), row) for row in range(area.top, last + 1))
        return _encode(fingerprints.of(formula, area.sheet, row) for formula, row in formulas)

    sheet.table(
        [
            Column("area", "Area", [f"=ROWS({area})" for area in areas], "word", name="xlmeta_areas"),
            Column("prints", "Fingerprints", style="text", values=list(map(prints, areas)), name="xlmeta_fingerprints"),
            Column(
                "shown",
                "Shown",
                style="word",
                values=[1 if a.sheet in shown else None for a in areas],
                name="xlmeta_shown",
            ),
        ],
        len(areas),
        guard="",
    )
