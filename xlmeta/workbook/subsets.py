"""The parts of a review that a workbook pools again, each as a table with a row for each part."""

import re
from collections.abc import Callable
from typing import NamedTuple

from xlmeta.workbook.formulas import Sums
from xlmeta.workbook.spec import Spec


class Subsets(NamedTuple):
    prefix: str  # of the names of its results
    title: str
    rule: str  # 1 for the studies in part {n}, from {columns} that have a row for each row of Data
    rows: int
    rename: Callable[[str], str] | None = None  # where they are parts of other columns than the studies' own

    @property
    def key(self) -> str:
        """What the names of its working start with."""
        return self.prefix.removeprefix("result_")

    @property
    def mask(self) -> str:
        """A column that is 1 for the studies of the table's row."""
        return re.sub(r"{(\w+)}", r"\1", self.rule.replace("{n}", "[n]"))

    def own(self, name: str) -> str:
        """The row's item of a named column. The embedded engine has no INDEX of a single cell."""
        return f"INDEX({name},[n])" if self.rows > 1 else name

    def masks(self, numbers: str) -> str:
        """The same for all the rows at once: a matrix with a row for each part and a column for each study."""
        return re.sub(r"{(\w+)}", r"TRANSPOSE(\1)", self.rule.replace("{n}", numbers))

    @property
    def sums(self) -> Sums:
        """For a table that has the columns `smallest` and `best`: the least variance, and its row of Data."""
        return Sums(self.mask, f"{self.mask}*(study_row<>[best])", "[smallest]")


UNMODERATED = Subsets("unmoderated", "The studies of the regression, without moderators", "{regression_used}", 1)
_OF_THE_FILLED = {
    "variance": "filled_variance",
    "centred": "filled_centred",
    "study_row": "filled_row",
    "scan_tau2": "filled_scan",
}
FILLED = Subsets("filled", "Trim-and-fill: filled", "{filled_used}", 1, lambda name: _OF_THE_FILLED.get(name, name))


def trimmed(spec: Spec) -> Subsets:
    """Part n lacks the n − 1 most extreme studies. L₀ can never be above half the studies, and 1."""
    return Subsets("trimmed", "Trim-and-fill: trimmed", "1*({trim_rank}<=result_k+1-{n})", spec.places // 2 + 2)


def leave_one_out(spec: Spec) -> Subsets:
    return Subsets("result_leave_one_out", "Leave-one-out", "{used}*({running}<>{n})", spec.places)


def cumulative(spec: Spec) -> Subsets:
    return Subsets("result_cumulative", "Cumulative", "1*({entry_order}<={n})", spec.places)


def groups(spec: Spec) -> Subsets:
    return Subsets("result_subgroups_groups", "Subgroups", "1*({group_of}={n})", spec.group_slots)


def all_of(spec: Spec) -> list[Subsets]:
    found = [groups(spec)] if spec.has_subgroups else []
    found += [UNMODERATED] if spec.has_regression else []
    return found + ([leave_one_out(spec), cumulative(spec), trimmed(spec), FILLED] if spec.has_refits else [])
