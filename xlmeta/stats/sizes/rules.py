"""What raw study data must satisfy. Columns are named by role, as everywhere in xlmeta."""

from collections.abc import Iterator, Mapping
from enum import Enum, auto
from string import Formatter
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from xlmeta.errors import InputError
from xlmeta.stats.numerics.arrays import Array, Flags, as_numbers

Columns = Mapping[str, Array]
Rule = tuple[Flags, str]  # the studies that break it, and a message with places for their values
PRECISION_ROLES = ("v", "se", "low", "high")  # a ready-made effect needs v, or se, or both limits
_COUNTS = ("events", "nonevents", "n", "observed")
_POSITIVE = {"sd": "an SD", "var": "a variance", "v": "a variance", "se": "a standard error"}
_POSITIVE |= {"expected": "an expected count", "pre_sd": "an SD"}
RATIO_OF_MEANS = "a ratio of means needs positive means"


class GivenAs(Enum):
    """What a column of ready-made effects holds, and so do its limits."""

    ANALYSED = auto()  # values on the scale of the analysis
    RATIO = auto()
    POSITIVE = auto()  # amounts that are not ratios, such as median survival
    PROPORTION = auto()

    @property
    def needs_logs(self) -> bool:
        return self in (GivenAs.RATIO, GivenAs.POSITIVE)


class _Column(NamedTuple):
    quantity: str
    arm: str  # "1", "2", or nothing
    values: Array

    @classmethod
    def of(cls, role: str, values: Array) -> "_Column":
        quantity = role.rstrip("12")
        return cls(quantity, role.removeprefix(quantity), values)

    @property
    def role(self) -> str:
        return self.quantity + self.arm

    @property
    def stated(self) -> str:
        """The start of a message, with a place for the study's value."""
        return f"{self.role} is {_place(self.role)}"


def _place(role: str) -> str:
    return "{" + role + ":.10g}"


def _least_size(arm: str, columns: Columns) -> int:
    if "pre_mean" in columns:
        return 3
    if "r" in columns:
        return 4
    return 1 if f"events{arm}" in columns or len(columns) == 1 else 2


def _as_a_number(column: _Column) -> Iterator[Rule]:
    x = column.values
    if column.role not in PRECISION_ROLES:
        yield np.isnan(x), f"{column.role} is blank"
    yield np.isinf(x), f"{column.stated}; it must be a finite number"
    if column.quantity in _COUNTS:
        yield (x < 0) | (x > np.floor(x)), f"{column.stated}; a count must be a whole number, 0 or more"
    if column.quantity == "time":
        yield x <= 0, f"{column.stated}; person-time must be positive"
    if column.role == "r":
        yield np.abs(x) >= 1, f"{column.stated}; a correlation must lie between -1 and 1"


def _as_a_spread(column: _Column, columns: Columns) -> Iterator[Rule]:
    what = _POSITIVE[column.quantity]
    if not column.arm:
        yield column.values <= 0, f"{column.stated}; {what} must be positive"
        return
    # One arm may have no spread, as when everyone in it scored 0.
    yield column.values < 0, f"{column.stated}; {what} cannot be negative"
    spreads = [values for role, values in columns.items() if _Column.of(role, values).quantity in _POSITIVE]
    yield np.max(spreads, axis=0) == 0, f"{column.stated}, and so is the other arm's; one must be positive"


def _as_part_of_an_arm(column: _Column, columns: Columns) -> Iterator[Rule]:
    x, arm = column.values, column.arm
    if column.quantity == "n":
        least = _least_size(arm, columns)
        yield x < least, f"{column.stated}; it must be at least {least}"
    if column.quantity == "events" and (total := f"n{arm}") in columns:
        yield x > columns[total], f"{_place(column.role)} events is more than the total of {_place(total)}"
    if column.quantity == "nonevents":
        yield x + columns[f"events{arm}"] == 0, f"arm {arm} has no patients" if arm else "it has no patients"


def _for_a_ratio(column: _Column) -> Iterator[Rule]:
    if column.role in ("y", "low", "high"):
        yield column.values <= 0, f"{column.stated}; a ratio must be positive"
    if column.quantity == "mean":
        yield column.values <= 0, f"{column.stated}; {RATIO_OF_MEANS}"


def outside_the_scale(x: Array, given_as: GivenAs) -> Iterator[Rule]:
    """For an effect or a limit that is not a ratio, but whose log or logit is taken."""
    if given_as is GivenAs.POSITIVE:
        yield x <= 0, "a value and its limits must be positive, since their logs are pooled"
    if given_as is GivenAs.PROPORTION:
        yield (x <= 0) | (x >= 1), "a proportion and its limits must be above 0 and below 1"


def _of_a_ready_made_effect(columns: Columns) -> Iterator[Rule]:
    y = columns["y"]
    v, se, low, high = (columns.get(role, np.full_like(y, np.nan)) for role in PRECISION_ROLES)
    forms = np.isfinite([v, se, np.fmax(low, high)]).sum(axis=0)
    yield (forms == 0) | (np.isnan(low) != np.isnan(high)), "give a variance, an SE, or both limits"
    yield forms > 1, "give just one of a variance, an SE and an interval"
    yield low >= high, "the lower limit {low:.10g} is not below the upper limit {high:.10g}"
    yield (y < low) | (y > high), "the estimate {y:.10g} is outside its interval, {low:.10g} to {high:.10g}"


def _broken(columns: Columns, given_as: GivenAs) -> Iterator[Rule]:
    for role, values in columns.items():
        column = _Column.of(role, values)
        yield from _as_a_number(column)
        if column.quantity in _POSITIVE:
            yield from _as_a_spread(column, columns)
        yield from _as_part_of_an_arm(column, columns)
        if given_as is GivenAs.RATIO:
            yield from _for_a_ratio(column)
        if role in ("y", "low", "high"):
            for broken, rule in outside_the_scale(values, given_as):
                yield broken, f"{column.stated}; {rule}"
    if "y" in columns:
        yield from _of_a_ready_made_effect(columns)


def faults(columns: Columns, given_as: GivenAs = GivenAs.ANALYSED) -> dict[int, str]:
    """The first fault of each impossible study, by position. `given_as` says what y, low and high are;
    with means, RATIO says that they are to be divided."""
    found: dict[int, str] = {}
    with np.errstate(invalid="ignore"):
        for broken, message in _broken(columns, given_as):
            for index in np.flatnonzero(broken):
                values = dict.fromkeys(PRECISION_ROLES, np.nan) | {r: x[index] for r, x in columns.items()}
                found.setdefault(int(index), message.format_map(values))
    return dict(sorted(found.items()))


def blamed(columns: Columns, given_as: GivenAs = GivenAs.ANALYSED) -> dict[int, set[str]]:
    """For each of `faults`, the roles whose values it quotes."""
    found: dict[int, set[str]] = {}
    with np.errstate(invalid="ignore"):
        for broken, message in _broken(columns, given_as):
            quoted = {role for _, role, _, _ in Formatter().parse(message) if role}
            found = dict.fromkeys(np.flatnonzero(broken).tolist(), quoted) | found
    return found


def checked(ratio: bool = False, **given: ArrayLike) -> list[Array]:
    """The columns as arrays of one shape. A study that is blank in all of them passes, as absent."""
    columns = {role: as_numbers(values, role) for role, values in given.items()}
    first = next(iter(columns))
    for role, x in columns.items():
        if x.shape != columns[first].shape:
            raise InputError(f"{first} has {columns[first].size} items and {role} has {x.size}; they must match")
    flat = {role: x.ravel() for role, x in columns.items()}
    present = np.flatnonzero(~np.isnan(list(flat.values())).all(axis=0))
    given_as = GivenAs.RATIO if ratio else GivenAs.ANALYSED
    for index, fault in faults({role: x[present] for role, x in flat.items()}, given_as).items():
        raise InputError(f"item {present[index] + 1}: {fault}")
    return list(columns.values())


def complete(at_least: int = 1, **given: ArrayLike) -> list[Array]:
    """The checked columns of one analysis, without its absent studies."""
    columns = checked(False, **given)
    present = ~np.isnan(columns[0])
    if columns[0].ndim > 1 or present.sum() < at_least:
        raise InputError(f"give one list for each of {', '.join(given)}, with {at_least} or more studies")
    return [x[present] for x in columns]
