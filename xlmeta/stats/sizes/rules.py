"""What raw study data must satisfy. Columns are named by role, as everywhere in xlmeta."""

from collections.abc import Iterator, Mapping
from string import Formatter

import numpy as np
from numpy.typing import ArrayLike, NDArray

from xlmeta.errors import InputError
from xlmeta.stats.numerics.arrays import Array, as_numbers

Columns = Mapping[str, Array]
PRECISION_ROLES = ("v", "se", "low", "high")  # a ready-made effect needs v, or se, or both limits
_COUNTS = ("events", "nonevents", "n", "observed")
_POSITIVE = {"sd": "an SD", "var": "a variance", "v": "a variance", "se": "a standard error"}
_POSITIVE |= {"expected": "an expected count", "pre_sd": "an SD"}
RATIO_OF_MEANS = "a ratio of means needs positive means"


def _broken(columns: Columns, ratio: bool) -> Iterator[tuple[NDArray[np.bool_], str]]:
    """For each rule, the studies that break it and a message with places for their values."""
    for role, x in columns.items():
        stem, arm = role.rstrip("12"), role[len(role.rstrip("12")) :]
        value = f"{role} is {{{role}:.10g}}"
        if role not in PRECISION_ROLES:
            yield np.isnan(x), f"{role} is blank"
        yield np.isinf(x), f"{value}; it must be a finite number"
        if stem in _COUNTS:
            yield (x < 0) | (x > np.floor(x)), f"{value}; a count must be a whole number, 0 or more"
        if stem == "time":
            yield x <= 0, f"{value}; person-time must be positive"
        if stem in _POSITIVE and arm:  # one arm may have no spread, as when everyone in it scored 0
            yield x < 0, f"{value}; {_POSITIVE[stem]} cannot be negative"
            spreads = [each for other, each in columns.items() if other.rstrip("12") in _POSITIVE]
            yield np.max(spreads, axis=0) == 0, f"{value}, and so is the other arm's; one must be positive"
        elif stem in _POSITIVE:
            yield x <= 0, f"{value}; {_POSITIVE[stem]} must be positive"
        if stem == "n":
            least = (
                3
                if "pre_mean" in columns
                else 4
                if "r" in columns
                else 1
                if f"events{arm}" in columns or len(columns) == 1
                else 2
            )
            yield x < least, f"{value}; it must be at least {least}"
        if stem == "events" and f"n{arm}" in columns:
            yield x > columns[f"n{arm}"], f"{{{role}:.10g}} events is more than the total of {{n{arm}:.10g}}"
        if stem == "nonevents":
            yield x + columns[f"events{arm}"] == 0, f"arm {arm} has no patients" if arm else "it has no patients"
        if role == "r":
            yield np.abs(x) >= 1, f"{value}; a correlation must lie between -1 and 1"
        if ratio and role in ("y", "low", "high"):
            yield x <= 0, f"{value}; a ratio must be positive"
        if ratio and stem == "mean":
            yield x <= 0, f"{value}; {RATIO_OF_MEANS}"
    if "y" in columns:
        y = columns["y"]
        v, se, low, high = (columns.get(role, np.full_like(y, np.nan)) for role in PRECISION_ROLES)
        forms = np.isfinite([v, se, np.fmax(low, high)]).sum(axis=0)
        yield (forms == 0) | (np.isnan(low) != np.isnan(high)), "give a variance, an SE, or both limits"
        yield forms > 1, "give just one of a variance, an SE and an interval"
        yield low >= high, "the lower limit {low:.10g} is not below the upper limit {high:.10g}"
        yield (y < low) | (y > high), "the estimate {y:.10g} is outside its interval, {low:.10g} to {high:.10g}"


def faults(columns: Columns, ratio: bool = False) -> dict[int, str]:
    """The first fault of each impossible study, by position. `ratio` says that y, low and high are ratios,
    or that means are to be divided."""
    found: dict[int, str] = {}
    with np.errstate(invalid="ignore"):
        for broken, message in _broken(columns, ratio):
            for index in np.flatnonzero(broken):
                values = dict.fromkeys(PRECISION_ROLES, np.nan) | {r: x[index] for r, x in columns.items()}
                found.setdefault(int(index), message.format_map(values))
    return dict(sorted(found.items()))


def blamed(columns: Columns, ratio: bool = False) -> dict[int, set[str]]:
    """For each of `faults`, the roles whose values it quotes."""
    found: dict[int, set[str]] = {}
    with np.errstate(invalid="ignore"):
        for broken, message in _broken(columns, ratio):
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
    for index, fault in faults({role: x[present] for role, x in flat.items()}, ratio).items():
        raise InputError(f"item {present[index] + 1}: {fault}")
    return list(columns.values())


def complete(at_least: int = 1, **given: ArrayLike) -> list[Array]:
    """The checked columns of one analysis, without its absent studies."""
    columns = checked(False, **given)
    present = ~np.isnan(columns[0])
    if columns[0].ndim > 1 or present.sum() < at_least:
        raise InputError(f"give one list for each of {', '.join(given)}, with {at_least} or more studies")
    return [x[present] for x in columns]
