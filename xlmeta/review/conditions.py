"""A condition on a column, such as "Year>=2000", by which a reviewer keeps rows or leaves them out."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from xlmeta.errors import InputError

_SIGN = re.compile(r"!=|<>|<=|>=|[=<>~≠≤≥]")
_USUAL_SPELLING = {"<>": "!=", "≠": "!=", "≤": "<=", "≥": ">="}
_WORDS = {
    "=": "is",
    "!=": "is not",
    "~": "contains",
    "<": "is below",
    "<=": "is at most",
    ">": "is above",
    ">=": "is at least",
}
ORDERING = ("<", "<=", ">", ">=")
Given = str | Iterable[str] | Mapping[str, object]


class Condition(NamedTuple):
    header: str
    sign: str
    value: str

    def __str__(self) -> str:
        return f"{self.header}{self.sign}{self.value}"

    @property
    def in_words(self) -> str:
        return f"{self.header} {_WORDS[self.sign]} {self.value or 'blank'}"

    @property
    def denied(self) -> str:
        """Its opposite, in words."""
        return self._replace(sign="!=").in_words if self.sign == "=" else f"not where {self.in_words}"

    @classmethod
    def parse(cls, text: str) -> "Condition":
        """At its first sign. A header may hold signs too, so only the table can settle where it ends."""
        if not (sign := _SIGN.search(text)):
            raise InputError(f"The condition {text[:60]!r} has none of = != < <= > >= ~. Write it as in Outcome=Death")
        return cls(text[: sign.start()].strip(), sign[0], text[sign.end() :].strip())

    def as_equalities(self) -> Iterator["Condition"]:
        """Parted at each equals sign in turn, as it must be for a header such as "Sex (1=male)" or "Age>"."""
        text = str(self)
        for sign in re.finditer("=", text):
            yield Condition(text[: sign.start()].strip(), "=", text[sign.end() :].strip())

    def at_each_sign(self) -> Iterator["Condition"]:
        text = str(self)
        for sign in _SIGN.finditer(text):
            usual = _USUAL_SPELLING.get(sign[0], sign[0])
            yield Condition(text[: sign.start()].strip(), usual, text[sign.end() :].strip())


def _as_text(value: object) -> str:
    return "" if value is None else f"{value:.15g}" if isinstance(value, float) else str(value)


def conditions(given: Given) -> tuple[Condition, ...]:
    """From their texts, or from a mapping of each header to its value or values."""
    if not isinstance(given, Mapping):
        return tuple(map(Condition.parse, [given] if isinstance(given, str) else given))
    found = []
    for header, values in given.items():
        for value in values if isinstance(values, list | tuple | set) else [values]:
            found.append(Condition(header, "=", _as_text(value)))
    return tuple(found)
