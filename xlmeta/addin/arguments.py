"""From the cells that a worksheet function is given to clean columns, or to one short message."""

import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from xlmeta.errors import InputError
from xlmeta.stats.categories import Covariate

NUMBERS, LABELS, BLOCK, SETTING = "numbers", "labels", "block", "setting"
REQUIRED: Any = object()
_ERROR_TEXT = re.compile(r"#(?:[A-Z][A-Z/_0]*[!?]|N/A|GETTING_DATA|xlmeta: .*)")
_COM_ERRORS = range(-2146826288, -2146826000)  # Excel's error values as they cross COM; numbers are floats
_NUMERIC_TEXT = re.compile(r"[-+−]?[\d.,]*\d[\d.,]*(?:[eE][-+]?\d+)?%?")


class Argument(NamedTuple):
    name: str
    help: str
    kind: str = NUMBERS
    default: Any = REQUIRED


class Bound(NamedTuple):
    """A call's arguments by name. Columns have lost their header and their trailing blanks."""

    values: dict[str, Any]
    header: int | None  # the header's position among the rows, if there is one


def _is_error(cell: Any) -> bool:
    if isinstance(cell, str):
        return _ERROR_TEXT.fullmatch(cell) is not None
    return type(cell) is int and cell in _COM_ERRORS


def _is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell)


def _is_header(cell: Any) -> bool:
    return isinstance(cell, str) and bool(cell) and not _is_error(cell) and not _NUMERIC_TEXT.fullmatch(cell.strip())


def _as_rows(value: Any) -> Sequence[Sequence[Any]]:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if not isinstance(value, list | tuple):
        return [[value]]
    return value if len(value) and isinstance(value[0], list | tuple) else [value]


def _as_columns(argument: Argument, value: Any, length: int | None) -> list[list[Any]]:
    rows = _as_rows(value)
    if argument.kind == BLOCK and len(rows[0]) > 1 and length in (None, len(rows)):
        return [list(column) for column in zip(*rows, strict=True)]
    if len(rows) == 1:
        return [list(rows[0])]
    if len(rows[0]) == 1:
        return [[row[0] for row in rows]]
    if argument.kind == BLOCK:
        return [list(row) for row in rows]
    raise InputError(f"{argument.name} must be one row or one column, not {len(rows)} rows by {len(rows[0])} columns")


def _filled_length(column: list[Any]) -> int:
    """Without trailing blanks. A whole column has a million, so they go a block at a time."""
    end = len(column)
    while end > 1000 and column[end - 1000 : end].count(None) == 1000:
        end -= 1000
    while end and _is_blank(column[end - 1]):
        end -= 1
    return end


def _refusal(name: str, position: int, cell: Any) -> InputError:
    if _is_error(cell):
        what = f"the error {cell[:12]}" if isinstance(cell, str) else "an error"
    elif isinstance(cell, str):
        what = f'the text "{" ".join(cell[:30].split())}"'
    else:
        what = str(cell).upper() if isinstance(cell, bool) else "a date"
    return InputError(f"{name} item {position + 1} is {what}; correct it, or clear the whole row")


def _numbers(name: str, column: list[Any]) -> Any:
    for position, cell in enumerate(column):
        is_number = isinstance(cell, int | float | Decimal) and not isinstance(cell, bool) and not _is_error(cell)
        if not (is_number or _is_blank(cell)):
            raise _refusal(name, position, cell)
    return np.array([np.nan if _is_blank(cell) else float(cell) for cell in column])


def _labels(name: str, column: list[Any]) -> list[Any]:
    for position, cell in enumerate(column):
        if _is_error(cell):
            raise _refusal(name, position, cell)
    return [
        float(cell) if isinstance(cell, Decimal) else str(cell).upper() if isinstance(cell, bool) else cell
        for cell in column
    ]


def _setting(argument: Argument, value: Any) -> Any:
    rows = _as_rows(value)
    if len(rows) > 1 or len(rows[0]) != 1:
        raise InputError(f"{argument.name} must be a single value")
    if _is_blank(rows[0][0]) and argument.default is REQUIRED:
        raise InputError(f"{argument.name} is missing")
    return argument.default if _is_blank(rows[0][0]) else rows[0][0]


def bind(arguments: Sequence[Argument], given: Mapping[str, Any]) -> Bound:
    """Line the columns up. The first row that is not blank is a header if it is text in every column of numbers."""
    values: dict[str, Any] = {a.name: _setting(a, given.get(a.name)) for a in arguments if a.kind == SETTING}
    columns: dict[Argument, list[list[Any]]] = {}
    length = None
    for argument in (a for a in arguments if a.kind != SETTING):
        found = _as_columns(argument, given.get(argument.name), length)
        if argument.default is not REQUIRED and found == [[None]]:
            values[argument.name] = argument.default
            continue
        length = length or len(found[0])
        if len(found[0]) != length:
            raise InputError(
                f"{arguments[0].name} has {length} items and {argument.name} has {len(found[0])}; they must match"
            )
        columns[argument] = found
    leading = [c for a, found in columns.items() if a.kind == NUMBERS and a.default is REQUIRED for c in found]
    leading = leading or next(iter(columns.values()))
    end = max(map(_filled_length, leading))
    first = next((n for n in range(end) if not all(_is_blank(column[n]) for column in leading)), None)
    header = first if first is not None and all(_is_header(column[first]) for column in leading) else None
    # The header and the rows above it become blank rows, so that an item's number is its place in the range.
    blanks = 0 if header is None else header + 1
    for argument, found in columns.items():
        name, bodies = argument.name, [[None] * blanks + column[blanks:end] for column in found]
        if argument.kind == BLOCK:
            titles = [(header is not None and column[header]) or f"x{n}" for n, column in enumerate(found, 1)]
            values[name] = [
                Covariate(str(title), _labels(name, body)) for title, body in zip(titles, bodies, strict=True)
            ]
        else:
            values[name] = (_numbers if argument.kind == NUMBERS else _labels)(name, bodies[0])
    return Bound(values, header)


def numeric_block(name: str, block: Sequence[Covariate]) -> list[Any]:
    return [_numbers(f"{name} column {n}", list(column.values)) for n, column in enumerate(block, 1)]
