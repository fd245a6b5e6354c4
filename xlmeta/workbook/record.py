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

from openpyxl.utils import column_index_from_string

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


class Fingerprints:
    def __init__(self, areas: Sequence[Area | None], names: Mapping[str, Area]) -> None:
        self._by_column: dict[tuple[str, int], list[tuple[int, Area]]] = defaultdict(list)
        for number, area in enumerate(areas):
            for column in range(area.left, area.right + 1) if area else ():
                assert area
                self._by_column[area.sheet, column].append((number, area))
        self._names = {name.upper(): self._describe(area) for name, area in names.items()}
        self._respelt: dict[tuple[str, int], dict[str, str]] = defaultdict(dict)  # a row's formulas share most tokens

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

    def _respell(self, token: re.Match[str], sheet: str, row: int) -> str:
        if token["area"]:
            area = parse_area(token["area"], sheet)
            assert area
            return self._describe(area, None if "$" in token["area"] else row)
        if token["word"]:
            word = token["word"].upper().removeprefix("_XLFN.")
            if word in ("TRUE", "FALSE"):
                return word
            return word + token["call"] if token["call"] else self._names.get(word, word)
        return f"{float(token['number']):.14g}" if token["number"] else token["text"] or ""

    def of(self, formula: str | None, sheet: str, row: int) -> str:
        known = self._respelt[sheet, row]

        def respell(token: re.Match[str]) -> str:
            if (text := token[0]) not in known:
                known[text] = self._respell(token, sheet, row)
            return known[text]

        return f"{zlib.crc32(_TOKEN.sub(respell, formula).encode()):08x}" if formula else _NO_FORMULA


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
