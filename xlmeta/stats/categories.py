"""Categories as a spreadsheet compares them: without regard to letter case or spare spaces."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from xlmeta.stats.numerics.arrays import is_null

SPACES = "\t\n\r\u00a0\u2009\u202f\u3000"  # what stands for a space in text from web pages, Word and PDFs
INVISIBLE = "\u200b\ufeff"
_CLEAN = str.maketrans(SPACES, " " * len(SPACES), INVISIBLE)


class Covariate(NamedTuple):
    name: str
    values: Sequence[Any]  # numbers, or text for categories; None where missing
    levels: Sequence[str] = ()  # the categories, with the reference first; empty for a number


def is_missing(value: object) -> bool:
    if isinstance(value, str):
        return not category(value)
    return is_null(value)


def category(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.15g}"
    return _tidied(str(value))


@lru_cache(maxsize=1024)
def _tidied(text: str) -> str:
    return " ".join(word for word in text.translate(_CLEAN).split(" ") if word)


def same_category(values: Iterable[object], name: str) -> list[bool]:
    return [not is_missing(value) and category(value).lower() == name.lower() for value in values]


def categories(values: Iterable[object]) -> list[str]:
    """Each category once, as first spelt, in order of appearance."""
    spellings: dict[str, str] = {}
    for value in values:
        if not is_missing(value):
            spellings.setdefault(category(value).lower(), category(value))
    return list(spellings.values())


def levels(values: Iterable[object]) -> list[str]:
    """The categories as a regression takes them, with the reference first: alphabetically, or by number."""
    found = categories(values)
    try:
        return sorted(found, key=float)
    except ValueError:
        return sorted(found, key=str.lower)
