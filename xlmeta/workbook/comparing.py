"""Holds a workbook's named results against Python's."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, NamedTuple

from openpyxl.utils import get_column_letter

from xlmeta.workbook.expected import Expected
from xlmeta.workbook.layout import Area

Values = Callable[[str, int, int], Any]  # a cell's value, by sheet, row and column
_MAY_DECLINE = ("subgroups", "regression", "leave_one_out", "cumulative", "egger_mixed", "trim_and_fill", "bayes")
_PROBLEMS = {f"result_{part}_": f"{part}_problem" for part in _MAY_DECLINE} | {
    "result_influence_": "leave_one_out_problem"
}


def problem_of(result: str, names: Collection[str]) -> str:
    """The name of the cell that says why a result is not shown, if it has one."""
    return next((name for prefix, name in _PROBLEMS.items() if result.startswith(prefix) and name in names), "")


class Mismatch(NamedTuple):
    cell: str
    label: str
    shown: Any
    expected: float

    @property
    def description(self) -> str:
        shown = f"{self.shown:.12g}" if isinstance(self.shown, float) else self.shown
        python = "no number" if math.isnan(self.expected) else f"{self.expected:.12g}"
        return f"{self.label} is {'blank' if shown in (None, '') else shown}, but Python gives {python}"


class Comparison(NamedTuple):
    compared: int
    mismatches: list[Mismatch]
    declined: dict[str, str]  # by cell, a sheet's own reason for showing nothing where Python has figures


def address(sheet: str, row: int, column: int) -> str:
    return str(Area(sheet, row, column, row, column)).rpartition("!")[0] + f"!{get_column_letter(column)}{row}"


def compare(expected: Iterable[Expected], names: Mapping[str, Area], values: Values) -> Comparison:
    """Every cell named result_… must hold Python's figure, or no number where Python has none."""
    wanted = {(each.name, each.position or 0): each for each in expected}
    compared, mismatches, declined = 0, [], {}
    for name, area in names.items():
        if not name.startswith("result_") or name.endswith("_name"):
            continue
        single = area.top == area.bottom
        problem = names.get(problem_of(name, names))
        cell, reason = (address(*problem[:3]), values(*problem[:3])) if problem else ("", "")
        for position, (row, column) in enumerate(area.cells()):
            each = wanted.get((name, position)) or Expected(name, None if single else position, math.nan, 0)
            shown = values(area.sheet, row, column)
            if reason and shown in (None, "", "unsettled", "n/a") and not math.isnan(each.value):
                declined[cell] = str(reason)
            elif not each.agrees_with(shown):
                mismatches.append(Mismatch(address(area.sheet, row, column), each.label, shown, each.value))
            elif not math.isnan(each.value):
                compared += 1
    return Comparison(compared + len(mismatches), mismatches, declined)
