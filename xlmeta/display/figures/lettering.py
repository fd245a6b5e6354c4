"""The font for a text, how wide it is, and which of its letters no installed font has."""

import re
import unicodedata
from functools import cache, lru_cache

import matplotlib
from matplotlib import font_manager
from matplotlib.font_manager import FontProperties
from matplotlib.ft2font import FT2Font
from matplotlib.textpath import TextToPath

from xlmeta.display.phrases import printable

SIZE = 8.0  # points
_BUNDLED = "DejaVu Sans"
_PREFERRED = ("Arial", "Liberation Sans")  # journals ask for Arial, and the other has the same widths
_JOINS_LETTERS = matplotlib.__version_info__[:2] >= (3, 11)  # earlier ones write every script from left to right
_MEASURER = TextToPath()


@cache
def _fonts() -> dict[str, str]:
    """Each family's file, the best first. The "last resort" has a box for every letter."""
    entries = (each for each in font_manager.fontManager.ttflist if each.style == "normal")
    files = {each.name: each.fname for each in sorted(entries, key=lambda each: each.weight in (400, "normal"))}
    first = [name for name in (*_PREFERRED, _BUNDLED) if name in files]
    others = sorted(files.keys() - first, key=lambda name: (not files[name].lower().endswith(".ttf"), name))
    unfit = ("last resort", "lastresort", "emoji", "cm", "stix", "symbol", "dings")
    return {name: files[name] for name in (*first, *others) if not any(word in name.lower() for word in unfit)}


@cache
def _letters(family: str) -> frozenset[int]:
    try:
        return frozenset(FT2Font(_fonts()[family]).get_charmap())
    except (OSError, RuntimeError):  # removed, or damaged, since matplotlib listed it
        return frozenset()


@cache
def _family_with(letter: str) -> str | None:
    return next((family for family in _fonts() if ord(letter) in _letters(family)), None)


def families(text: str) -> tuple[str, ...]:
    found = filter(None, map(_family_with, "a" + "".join(letter for letter in text if not letter.isascii())))
    return tuple(dict.fromkeys(found))


def font(text: str = "τ", bold: bool = False, size: float = SIZE) -> FontProperties:
    return FontProperties(family=[*families(text), "sans-serif"], size=size, weight="bold" if bold else "normal")


def undrawable(text: str) -> set[str]:
    def is_misdrawn(letter: str) -> bool:
        return not _JOINS_LETTERS and unicodedata.bidirectional(letter) in ("R", "AL")

    return {letter for letter in printable(text) if _family_with(letter) is None or is_misdrawn(letter)}


@cache
def _advance(letter: str, bold: bool) -> float:
    """Between two bars, so that a space counts."""
    with_it, without = (
        _MEASURER.get_text_width_height_descent(text, font(letter, bold), False)[0] for text in (f"|{letter}|", "||")
    )
    return with_it - without


@lru_cache(maxsize=8192)
def width(text: str, bold: bool = False) -> float:
    """In points, without kerning, which makes little difference and costs much time."""
    return sum(_advance(letter, bold) for letter in printable(text))


def unbroken(phrase: str) -> str:
    return phrase.replace(" ", "\xa0")


def wrapped(text: str, room: float, bold: bool = False) -> list[str]:
    """Broken at spaces; and at a no-break space, or within a word, only if there is no other way."""
    if text == " ".join(text.split()) and width(text, bold) <= room:
        return [printable(text)]
    lines, phrases = [""], [printable(phrase) for phrase in re.findall(r"[\S\xa0]+", text)]
    for word in (part for each in phrases for part in ([each] if width(each, bold) <= room else each.split())):
        if width(joined := f"{lines[-1]} {word}".lstrip(), bold) <= room:
            lines[-1] = joined
            continue
        lines += [""] if lines[-1] else []
        for letter in word:
            lines += [""] if lines[-1] and width(lines[-1] + letter, bold) > room else []
            lines[-1] += letter
    return lines
