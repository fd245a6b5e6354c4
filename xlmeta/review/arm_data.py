"""The numbers of each study that a forest plot shows beside it, in the figure and in the workbook alike."""

from typing import NamedTuple

from xlmeta.review.kinds import KINDS
from xlmeta.review.roles import Role

_TITLES = {
    "events": "Events",
    "n": "Total",
    "mean": "Mean",
    "sd": "SD",
    "pre_mean": "Mean",
    "pre_sd": "SD",
    "time": "Time",
    "observed": "Observed",
    "expected": "Expected",
}
_SUMMED = ("events", "n", "time", "observed", "expected")
_ARMS = {"1": "Treatment", "2": "Control"}


class ArmColumn(NamedTuple):
    role: str
    title: str
    group: str
    is_summed: bool


def arm_columns(kind: str) -> list[ArmColumn]:
    """Ready-made effects have none, and a correlation is its own effect."""
    columns = []
    for role in map(Role.named, KINDS[kind].roles):
        group = _ARMS.get(role.arm, "")
        if kind == "before-after" and role.quantity != "n":
            group = "Before" if role.quantity.startswith("pre_") else "After"
        if role.quantity in _TITLES:
            columns.append(ArmColumn(role.name, _TITLES[role.quantity], group, role.quantity in _SUMMED))
    return columns
