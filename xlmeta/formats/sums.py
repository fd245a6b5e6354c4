"""Telling a total or an average of a column from other formulas."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from openpyxl.utils import column_index_from_string

from xlmeta.formats.grid import Area, Place

_CELL = r"(\$?)([A-Z]{1,3})(\$?)(\d{1,7})"
_RANGE = re.compile(rf"{_CELL}(?::{_CELL})?")
# Text, a name or number or reference with its sheet, or any other single character.
_TOKEN = re.compile(r""""[^"]*"|(?:'[^']*'|[\w.$:!#])+|\S""")
_LONGEST, _DEEPEST = 8192, 64  # Excel's own limits

# Which of a function's arguments are added up or averaged, or passed on with the same meaning.
_ADDED_ARGUMENTS = {
    **dict.fromkeys(("", "SUM", "AVERAGE", "AVERAGEA", "SUMPRODUCT"), slice(None)),
    **dict.fromkeys(("SUMIFS", "AVERAGEIFS", "IFERROR", "IFNA", "ROUND", "ROUNDUP", "ROUNDDOWN"), slice(1)),
    "SUBTOTAL": slice(1, None),
    "AGGREGATE": slice(2, None),
}
_AVERAGE_OR_SUM = (["1"], ["9"], ["101"], ["109"])  # as the first argument of SUBTOTAL and AGGREGATE


class _Call(NamedTuple):
    function: str  # empty for plain brackets
    arguments: list["_Expression"]


_Expression = list[str | _Call]


class FormulaCell(NamedTuple):
    sheet: str
    place: Place
    shift: Place = (0, 0)  # for a shared formula, how far this cell is from the one that it was written for


def is_column_sum(formula: str, cell: FormulaCell) -> bool:
    """Whether a formula, in Excel's notation, adds up or averages two or more other rows of its cell's column."""
    if len(formula) > _LONGEST:
        return False
    mentioned = (_area(reference, cell.shift) for reference in _RANGE.finditer(formula))
    if len(_other_rows(mentioned, cell.place)) < 2:  # which settles most formulas, without parsing them
        return False
    return _are_other_rows(_added_areas(_parse(formula), cell), cell.place)


def _parse(formula: str) -> _Expression:
    calls = [_Call("", [[]])]
    for token in _TOKEN.findall(formula):
        expression = calls[-1].arguments[-1]
        if token == "(":
            if len(calls) > _DEEPEST:
                return []
            function = ""
            if expression and isinstance(expression[-1], str) and expression[-1][-1].isalnum():
                function = expression[-1].upper().rpartition(".")[2]  # without a prefix such as _xlfn.
                expression.pop()
            calls.append(_Call(function, [[]]))
            expression.append(calls[-1])
        elif token == ")" and len(calls) > 1:
            calls.pop()
        elif token == ",":
            calls[-1].arguments.append([])
        else:
            expression.append(token)
    return calls[0].arguments[0]


def _area(reference: re.Match[str], shift: Place) -> Area:
    def corner(fixed_column: str, letters: str, fixed_row: str, number: str) -> Place:
        row = int(number) - 1 + (0 if fixed_row else shift[0])
        column = column_index_from_string(letters) - 1 + (0 if fixed_column else shift[1])
        return row, column

    parts = reference.groups()
    first = corner(*parts[:4])
    last = corner(*parts[4:]) if parts[5] else first
    return Area(*first, *last)


def _other_rows(areas: Iterable[Area], place: Place) -> set[int]:
    """The first and last rows of those areas that are wholly above or below a cell, in its column."""
    row, column = place
    rows: set[int] = set()
    for area in areas:
        if area.left <= column <= area.right and not area.top <= row <= area.bottom:
            rows |= {area.top, area.bottom}
    return rows


def _are_other_rows(areas: list[Area], place: Place) -> bool:
    is_running_total = any(area.top <= place[0] <= area.bottom for area in areas)
    return not is_running_total and len(_other_rows(areas, place)) >= 2


def _added_areas(expression: _Expression, cell: FormulaCell) -> list[Area]:
    """The cells that an expression adds together."""
    areas: list[Area] = []
    for sign, term in _split(expression, ("+", "-")):
        if sign == "+":
            areas += _areas_of_term(term, cell)
    return areas


def _split(expression: _Expression, operators: tuple[str, str]) -> list[tuple[str, _Expression]]:
    """Each operand with the operator before it. The first operand gets the first of the operators."""
    operands: list[tuple[str, _Expression]] = [(operators[0], [])]
    for token in expression:
        if isinstance(token, str) and token in operators:
            operands.append((token, []))
        else:
            operands[-1][1].append(token)
    return operands


def _areas_of_term(term: _Expression, cell: FormulaCell) -> list[Area]:
    """A sum may be scaled, as in (B2+B3)/2. A product of cells is not a sum, nor is a share of the column's total."""
    factors: list[list[Area]] = []
    for operator, factor in _split(term, ("*", "/")):
        if len(factor) != 1:
            return []
        areas = _areas_of_operand(factor[0], cell)
        if operator == "/" and _other_rows(areas, cell.place):
            return []
        if operator == "*":
            factors.append(areas)
    if sum(bool(_other_rows(areas, cell.place)) for areas in factors) > 1:
        return []
    return [area for areas in factors for area in areas]


def _areas_of_operand(operand: str | _Call, cell: FormulaCell) -> list[Area]:
    if isinstance(operand, str):
        sheet, _, cells = operand.rpartition("!")
        is_on_this_sheet = not sheet or sheet.strip("'").replace("''", "'") == cell.sheet
        reference = _RANGE.fullmatch(cells)
        return [_area(reference, cell.shift)] if reference and is_on_this_sheet else []
    function, arguments = operand
    if function == "IF":  # a choice between two cells does not add them
        branches = [_added_areas(branch, cell) for branch in arguments[1:]]
        return next((areas for areas in branches if _are_other_rows(areas, cell.place)), [])
    if function in ("SUBTOTAL", "AGGREGATE") and arguments[0] not in _AVERAGE_OR_SUM:
        return []
    if function in ("SUMIF", "AVERAGEIF"):
        added = arguments[2:3] or arguments[:1]
    else:
        added = arguments[_ADDED_ARGUMENTS.get(function, slice(0))]
    return [area for argument in added for area in _added_areas(argument, cell)]
