"""Evaluates the formulas around calls of our functions, from the values that the other cells hold.

It knows the arithmetic and the few functions that people put in and around a call, and says so for the rest.
"""

import math
import operator
import re
from collections.abc import Callable
from decimal import ROUND_HALF_UP, Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xlmeta.addin.arguments import Bound
from xlmeta.addin.catalogue import CATALOGUE
from xlmeta.addin.function import Function
from xlmeta.checking.references import find_area, split_sheet
from xlmeta.checking.saved import Place, SavedBook
from xlmeta.checking.syntax import Node, UnsupportedError, parse
from xlmeta.errors import InputError
from xlmeta.workbook.engine import CellError
from xlmeta.workbook.layout import Area

Cells = NDArray[np.object_]  # always rows by columns
Compute = Callable[[Function, Bound], Any]
_MOST_CELLS, _DEEPEST = 4_000_000, 40


def _cells(value: Any) -> Cells:
    return np.array(value if isinstance(value, list) else [[value]], dtype=object)


def _each(work: Callable[..., Any], *arrays: Cells) -> Cells:
    try:
        return np.frompyfunc(work, len(arrays), 1)(*arrays)
    except ValueError:
        raise UnsupportedError("combines ranges of different sizes") from None


def _numeric(work: Callable[..., Any]) -> Callable[..., Cells]:
    """Cell by cell, as Excel does it: a blank is 0, and text that is not a number is an error."""

    def one(*cells: Any) -> Any:
        if errors := [cell for cell in cells if isinstance(cell, CellError)]:
            return errors[0]
        try:
            return float(work(*(0.0 if cell is None else float(cell) for cell in cells)))
        except (ValueError, TypeError, ArithmeticError):
            return CellError("#VALUE!")

    return lambda *arrays: _each(one, *arrays)


def _comparison(holds: Callable[[Any, Any], bool]) -> Callable[..., Cells]:
    def one(a: Any, b: Any) -> Any:
        if isinstance(a, CellError) or isinstance(b, CellError):
            return a if isinstance(a, CellError) else b
        a, b = (("" if isinstance(other, str) else 0.0) if cell is None else cell for cell, other in ((a, b), (b, a)))
        return holds(
            *((isinstance(x, bool), isinstance(x, str), x.lower() if isinstance(x, str) else x) for x in (a, b))
        )

    return lambda *arrays: _each(one, *arrays)


def _aggregate(work: Callable[[list[float]], float]) -> Callable[..., Cells]:
    def whole(*arrays: Cells) -> Cells:
        cells: list[Any] = [cell for array in arrays for cell in array.flat]
        errors = [cell for cell in cells if isinstance(cell, CellError)]
        return _cells(errors[0] if errors else work([cell for cell in cells if isinstance(cell, float)] or [0.0]))

    return whole


def _index(array: Cells, row: Cells, column: Cells | None = None) -> Cells:
    at = [int(each.item() or 0) if each is not None else 0 for each in (row, column)]
    at = at[::-1] if column is None and len(array) == 1 else at
    if not all(0 <= n <= size for n, size in zip(at, array.shape, strict=True)):
        return _cells(CellError("#REF!"))
    return array[tuple(slice(n - 1, n) if n else slice(None) for n in at)]


def _filter(array: Cells, keep: Cells, *_: Cells) -> Cells:
    if any(isinstance(cell, str) for cell in keep.flat):
        return _cells(CellError("#VALUE!"))
    kept = array.compress([bool(cell) for cell in keep.flat], axis=int(len(keep) == 1))
    return kept if kept.size else _cells(CellError("#CALC!"))


def _round(x: float, digits: float) -> float:
    return float(Decimal(f"{x:.15g}").quantize(Decimal(1).scaleb(-int(digits)), ROUND_HALF_UP))


_KNOWN: dict[str, Callable[..., Cells]] = {
    **{
        sign: _numeric(getattr(operator, name))
        for sign, name in zip("+-*/^", ("add", "sub", "mul", "truediv", "pow"), strict=True)
    },
    **{
        sign: _comparison(getattr(operator, name))
        for sign, name in {"=": "eq", "<>": "ne", "<": "lt", ">": "gt", "<=": "le", ">=": "ge"}.items()
    },
    **{name.upper(): _numeric(getattr(math, name)) for name in ("sqrt", "exp", "log10", "tanh")},
    "LN": _numeric(math.log),
    "ABS": _numeric(abs),
    "POWER": _numeric(operator.pow),
    "FISHER": _numeric(math.atanh),
    "FISHERINV": _numeric(math.tanh),
    "ROUND": _numeric(_round),
    "SUM": _aggregate(math.fsum),
    "MAX": _aggregate(max),
    "MIN": _aggregate(min),
    "IF": lambda test, yes, no=None: _each(
        lambda t, a, b: t if isinstance(t, CellError) else a if t else b, test, yes, _cells(False) if no is None else no
    ),
    "IFERROR": lambda tried, other: _each(lambda a, b: b if isinstance(a, CellError) else a, tried, other),
    "INDEX": _index,
    "FILTER": _filter,
    "CHOOSECOLS": lambda array, *columns: array[:, [int(n) - (n > 0) for each in columns for n in each.flat]],
    "TRANSPOSE": lambda array: array.T,
    "HSTACK": lambda *arrays: np.hstack(arrays),
    "VSTACK": lambda *arrays: np.vstack(arrays),
}


_ARITHMETIC = (*"+-*/^", "SQRT", "EXP", "LOG10", "TANH", "LN", "ABS", "POWER", "FISHER", "FISHERINV", "ROUND")
_WHOLE_COLUMNS = re.compile(r"\$?[A-Za-z]{1,3}:\$?[A-Za-z]{1,3}")


def _blank_where_unused(result: Cells, arguments: list[Cells]) -> Cells:
    for cells in (each for each in arguments if each.size > 1):
        result = _each(lambda value, cell: None if cell in (None, "") else value, result, cells)
    return result


def _without_headers(cells: Cells) -> Cells:
    for row in cells:
        if any(isinstance(cell, float) for cell in row):
            break
        row[:] = None
    return cells


class Evaluator:
    """For one cell. `compute` stands in for our functions, so that other readings can be tried.

    A lenient one is for a formula that Excel never saw: a template's unused rows stay blank through arithmetic, and a
    whole column has no header.
    """

    def __init__(
        self, book: SavedBook, sheet: str, place: Place, compute: Compute = Function.result, is_lenient: bool = False
    ) -> None:
        self.book, self.sheet, self.place, self.compute = book, sheet, place, compute
        self.is_lenient = is_lenient
        self.calls: list[tuple[Function, Bound]] = []
        self.refusal = ""  # why one of our functions gave no number

    def value(self, node: Node, depth: int = 0) -> Cells:
        if depth > _DEEPEST:
            raise UnsupportedError("is nested too deeply, or its names refer to each other")
        if node.kind == "constant":
            return _cells(node.value)
        if node.kind == "reference":
            return self._reference(node.value, depth)
        if node.value == "ANCHORARRAY":
            area = self._area(node.children[0].value)
            spill = self.book.sheets[area.sheet].arrays.get((area.top, area.left)) if area else None
            if not spill:
                raise UnsupportedError("refers to a spilled range that was not saved")
            return self._read(spill)
        if node.value == "SINGLE" and node.children[0].kind == "call":
            return self.value(node.children[0], depth + 1)[:1, :1]
        if node.value not in _KNOWN and node.value not in CATALOGUE:
            raise UnsupportedError(f"uses {node.value}, which is not evaluated here")
        arguments = [self.value(child, depth + 1) for child in node.children]
        if node.value in CATALOGUE:
            return self._call(CATALOGUE[node.value], arguments)
        try:
            result = _KNOWN[node.value](*arguments)
            return _blank_where_unused(result, arguments) if self.is_lenient and node.value in _ARITHMETIC else result
        except (TypeError, ValueError, IndexError):
            raise UnsupportedError(f"uses {node.value} in a way that is not evaluated here") from None

    def _call(self, function: Function, arguments: list[Cells]) -> Cells:
        try:
            bound = function.bound(arguments)
            self.calls.append((function, bound))
            return _cells(self.compute(function, bound))
        except InputError as error:
            self.refusal = self.refusal or f"{function.name}: {error}"
            return _cells(CellError("#VALUE!"))

    def _area(self, text: str) -> Area | None:
        return find_area(self.book, *split_sheet(self.book, str(text), self.sheet), self.place[0])

    def _reference(self, text: str, depth: int) -> Cells:
        sheet, rest = split_sheet(self.book, text, self.sheet)
        definition = self.book.names.get((sheet, rest.lower())) or self.book.names.get(("", rest.lower()))
        if definition:
            tree = parse(definition)
            if tree.kind == "reference" and "[" not in definition and "!" in definition and "$" not in definition:
                raise UnsupportedError(f"uses the name {rest}, whose cells move with the formula")
            return self.value(tree, depth + 1)
        area = self._area(text)
        if area is None:
            raise UnsupportedError(f"refers to {text}, which was not found")
        cells = self._read(area)
        return _without_headers(cells) if self.is_lenient and _WHOLE_COLUMNS.fullmatch(rest) else cells

    def _read(self, area: Area) -> Cells:
        rows, columns = sorted((area.top, area.bottom)), sorted((area.left, area.right))
        if (rows[1] - rows[0] + 1) * (columns[1] - columns[0] + 1) > _MOST_CELLS:
            raise UnsupportedError("refers to more cells than are read here")
        sheet = self.book.sheets[area.sheet]
        for row, column in () if self.book.engine else sheet.formulas.keys() - sheet.values.keys():
            if rows[0] <= row <= rows[1] and columns[0] <= column <= columns[1]:
                raise UnsupportedError("depends on formulas with no saved value")
        return _cells(
            [
                [self.book.value(area.sheet, r, c) for c in range(columns[0], columns[1] + 1)]
                for r in range(rows[0], rows[1] + 1)
            ]
        )
