"""The choices that a user can make, and their spelling."""

from collections.abc import Collection
from numbers import Real

from xlmeta.errors import InputError

INTERVALS = {
    "z": "normal (z)",
    "hksj": "Hartung-Knapp-Sidik-Jonkman",
    "hksj-floor": "floored Hartung-Knapp-Sidik-Jonkman",
}
DOUBLE_ZERO = ("drop", "keep")


def one_of(value: object, choices: Collection[str], what: str) -> str:
    """The choice that `value` spells, in any letter case."""
    if isinstance(value, str):
        if value in choices:
            return value
        for choice in choices:
            if choice.lower() == value.strip().lower():
                return choice
    raise InputError(f"{what} is {repr(value)[:30]}; use one of {', '.join(choices)}")


def interval_named(ci: object) -> str:
    return one_of(ci, INTERVALS, "ci")


def checked_level(level: object) -> float:
    if not isinstance(level, Real) or not 0 < float(level) < 1:
        raise InputError(f"level is {repr(level)[:30]}; give a fraction between 0 and 1, such as 0.95")
    return float(level)
