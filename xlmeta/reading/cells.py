"""What a cell says: a number in any spelling, several numbers, or that a value is missing."""

import datetime
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from statistics import median
from typing import Any

from xlmeta.formats.grid import Percentage, PercentagePoints
from xlmeta.reading.vocabulary import VOCABULARY

_DASHES = dict.fromkeys(map(ord, "−–—‒‐‑﹣"), "-") | dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060"))
_FOOTNOTE = re.compile(r"[*†‡§¶ᵃᵇᶜᵈᵉ¹²³]+$")
_GROUPED = r"[1-9]\d{{0,2}}(?:(?:{0}\d\d)*{0}\d{{3}})+"
_NUMBER = {
    mark: re.compile(
        rf"[-+]? ?(?:(?:{_GROUPED.format(group)}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?", re.ASCII
    )
    for mark, group in ((".", "[, '’]"), (",", "[. '’]"))
}
_STARTS_AS_NUMBER = re.compile(
    r"""(?:['=(\[\s]|=")*[-+−–—]? ?[.,·]?\d(?:[^A-Za-z\u0100-\u1cff\u3000-\ud7ff]|[eE][-+]?\d|to|CI)*$"""
)
_DATE = re.compile(
    r"\d{1,4}([-/.])\d\d?\1\d{1,4}( [\d:]+)?"
    r"|(\d+[-. /]+)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)\w*([-. /]+\d+)?",
    re.IGNORECASE,
)
_PLAIN = re.compile(r"-?\d+(?:\.\d+)?", re.ASCII)
_LONGEST = 120  # characters in a cell of numbers
_ACCOUNTANTS_NEGATIVE = re.compile(r"\((.+)\)|(.+)-")
_BRACKETED = re.compile(r"(.+?) ?[(\[] ?(?:\d\d(?:[.,]\d+)? ?% ?(?:CI|CrI)[:,= ]*)?(.+?) ?[)\]]", re.IGNORECASE)
# Between two limits, in order of certainty. A minus sign after a space and before a digit is a sign.
_BETWEEN = (r" ?to ?", r" ?[;~] ?", r", ", r"(?<=\d)(?:-| - |- )", r",", r" (?=-)", r" -", r" ")

NUMBER, FRACTION, PAIR, INTERVAL, ESTIMATE_AND_INTERVAL = "number", "fraction", "pair", "interval", "triple"


class UnclearDecimalError(Exception):
    """A number such as 1,234 that nothing else in the table explains."""


def as_text(cell: Any) -> str:
    if isinstance(cell, float):
        return f"{cell:.15g}"
    if isinstance(cell, str):
        return unicodedata.normalize("NFC", cell)  # an accent can be stored with its letter, or after it
    return "" if cell is None else str(cell).removesuffix(" 00:00:00") if is_date(cell) else str(cell)


def as_shown(cell: Any) -> str:
    return f"{100 * cell:.13g}%" if isinstance(cell, Percentage) else as_text(cell)


def as_percentages(numbers: list[Any]) -> list[Any]:
    """A cell that shows 10% is 10, though it holds 0.1."""
    return [round(100 * each, 12) if isinstance(each, Percentage) else each for each in numbers]


def mixes_units(numbers: list[Any]) -> bool:
    """Whether cells in a percentage's format stand among plain numbers that are nearer to what they show."""
    fractions = [abs(each) for each in numbers if isinstance(each, Percentage) and each]
    plain = (
        [abs(each) for each in numbers if type(each) in (int, float, PercentagePoints) and each] if fractions else []
    )
    return bool(plain) and median(plain) > 10 * median(fractions)


def spelt(cell: object) -> str:
    return " ".join(as_text(cell).split())


def tidy(text: str) -> str:
    text = unicodedata.normalize("NFKC", _FOOTNOTE.sub("", text)).translate(_DASHES).replace("·", ".")
    return " ".join(text.split()).removeprefix("=").strip("'\"")


@lru_cache(maxsize=4096)
def _says_missing(text: str) -> bool:
    return len(text) < 30 and not _PLAIN.fullmatch(text) and tidy(text).lower() in VOCABULARY["missing"]


def is_missing(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and _says_missing(cell))


def is_date(cell: Any) -> bool:
    if isinstance(cell, str):
        return False
    return isinstance(cell, datetime.date | datetime.time | datetime.timedelta)


def was_a_date(cell: Any) -> bool:
    return is_date(cell) or (isinstance(cell, str) and _DATE.fullmatch(cell) is not None)


def looks_numeric(cell: Any) -> bool:
    """A quick test, for telling rows of data from rows of words."""
    if isinstance(cell, str):
        return len(cell) <= _LONGEST and _STARTS_AS_NUMBER.match(cell) is not None and not cell.endswith(("%", "CI"))
    return isinstance(cell, int | float) and not isinstance(cell, bool)


def _is_number(text: str) -> bool:
    return any(pattern.fullmatch(text) for pattern in _NUMBER.values())


def _is_unsigned(text: str) -> bool:
    return _is_number(text) and text[0] not in "+-"


def _limits(text: str) -> list[str] | None:
    for between in _BETWEEN:
        for gap in re.finditer(between, text):
            low, high = text[: gap.start()].strip(), text[gap.end() :].strip()
            if _is_number(low) and _is_number(high) and (between != r" (?=-)" or low.startswith("-")):
                return [low, high]
    return None


def pieces(cell: Any) -> tuple[str, list[Any]] | None:
    """A cell's shape and its numbers, still as text if they were text. None if it holds something else."""
    if not isinstance(cell, str):
        return (NUMBER, [cell]) if looks_numeric(cell) else None
    return _pieces_of_text(cell)


@lru_cache(maxsize=2**14)
def _pieces_of_text(cell: str) -> tuple[str, list[Any]] | None:
    if _PLAIN.fullmatch(cell):
        return NUMBER, [cell]
    if len(cell) > _LONGEST or not any(map(str.isdigit, cell)):
        return None
    text = tidy(cell)
    if _is_number(text):
        return NUMBER, [text]
    if (negative := _ACCOUNTANTS_NEGATIVE.fullmatch(text)) and _is_unsigned(negative[1] or negative[2]):
        return NUMBER, ["-" + (negative[1] or negative[2])]
    counted = re.fullmatch(r"(.+?) ?[(\[][\d., ]+%[)\]]", text)  # 12 (25%), 12/48 (25%)
    if counted:
        return pieces(counted[1])
    for shape, between in ((FRACTION, r" ?/ ?| (?:out )?of "), (PAIR, r" ?(?:±|\+/?-) ?")):
        parts = re.split(between, text)
        if len(parts) == 2 and all(map(_is_number, parts)):
            return shape, parts
    if (outer := _BRACKETED.fullmatch(text)) and _is_number(outer[1]):
        if _is_number(outer[2]):
            return PAIR, [outer[1], outer[2]]
        limits = _limits(outer[2])
        return (ESTIMATE_AND_INTERVAL, [outer[1], *limits]) if limits else None
    limits = _limits(text.strip("()[] "))
    return (INTERVAL, limits) if limits else None


def decimal_mark(numbers: Iterable[Any]) -> str | None:
    """The decimal mark that these numbers prove, if they prove just one."""
    proved = set()
    for text in {each for each in numbers if isinstance(each, str)}:
        if not text.isdecimal():
            marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)]
            proved |= set(marks) if len(marks) == 1 else set()
    return proved.pop() if len(proved) == 1 else None


def number(piece: Any, mark: str | None, count: bool = False) -> float:
    """`mark` settles a number that could be read either way. Without it, a count's separator is for thousands."""
    if not isinstance(piece, str):
        return float(piece)
    if piece.isdecimal() or (mark == "." and not count and _PLAIN.fullmatch(piece)):
        return float(piece)
    readings = {
        each: float(re.sub(rf"[^-+\deE{each}]", "", piece).replace(",", "."))
        for each, pattern in _NUMBER.items()
        if pattern.fullmatch(piece)
    }
    values = set(readings.values())
    if len(values) == 1:
        return values.pop()
    if count and not (mark and readings[mark].is_integer()):
        return max(values, key=abs)
    if mark is None:
        raise UnclearDecimalError(piece)
    return readings[mark]
