"""What a worksheet function is, and how a call of it becomes cells."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from xlmeta.addin import results
from xlmeta.addin.arguments import REQUIRED, Argument, Bound, bind
from xlmeta.errors import InputError

MESSAGE_PREFIX = "#xlmeta: "
UNDEFINED = "n/a"


class Function(NamedTuple):
    name: str
    help: str
    arguments: Sequence[Argument]
    compute: Callable[..., Any]
    beside: Sequence[str] = ()  # headers of a result that has a row for each row of the input

    @property
    def signature(self) -> str:
        names = (a.name if a.default is REQUIRED else f"[{a.name}]" for a in self.arguments)
        return f"{self.name}({', '.join(names)})"

    def bound(self, cells: Sequence[Any]) -> Bound:
        if len(cells) > len(self.arguments):
            raise InputError(f"too many arguments for {self.signature}")
        return bind(
            self.arguments, {argument.name: each for argument, each in zip(self.arguments, cells, strict=False)}
        )

    def result(self, bound: Bound) -> float | results.Table:
        found = self.compute(**bound.values)
        if self.beside:
            rows: results.Table = [["" if math.isnan(x) else float(x) for x in row] for row in zip(*found, strict=True)]
            if bound.header is not None:
                rows[bound.header] = list(self.beside)
            if not rows:
                raise InputError("there are no studies in the range")
            return rows
        if not isinstance(found, list):
            return float(found)
        width = max(map(len, found))
        return [[*map(_cell, row), *[""] * (width - len(row))] for row in found]

    def in_a_cell(self, cells: Sequence[Any]) -> Any:
        """The result, or a line that says what is wrong: an xlwings function cannot return an error value."""
        try:
            return self.result(self.bound(cells))
        except InputError as error:
            return (MESSAGE_PREFIX + " ".join(str(error).split()))[:250]


def _cell(value: Any) -> Any:
    return value[:250] if isinstance(value, str) else float(value) if math.isfinite(value) else UNDEFINED
