"""From covariates to the columns of a meta-regression, with a message for each way that can fail."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xlmeta.errors import InputError, listing
from xlmeta.stats.categories import Covariate, category, is_missing, levels, same_category
from xlmeta.stats.numerics.arrays import Array

_COLLINEAR = 1e-7  # the share of a column's spread that the columns before it must leave unexplained


def covariates_from(moderators: Any) -> list[Covariate]:
    """Covariates from a mapping of names to columns (a data frame will do), one column, or a table."""
    if isinstance(moderators, Mapping) or hasattr(moderators, "columns"):
        return [Covariate(str(name), list(moderators[name])) for name in moderators]
    if isinstance(moderators, Sequence) and moderators and isinstance(moderators[0], Covariate):
        return list(moderators)
    table = np.asarray(moderators, dtype=object)
    if table.ndim not in (1, 2) or not table.size:
        raise InputError("moderators must be one column, a table with a row for each study, or named columns")
    return [Covariate(f"x{n}", list(values)) for n, values in enumerate(np.atleast_2d(table.T), 1)]


def values_for(covariate: Covariate, present: NDArray[np.bool_], labels: Sequence[str] = ()) -> list[Any]:
    """The covariate's values for the studies that take part, each of which must have one."""
    name, values = covariate.name, covariate.values
    if len(values) != len(present):
        raise InputError(f"{name} has {len(values)} items and y has {len(present)}; they must match")
    rows = np.flatnonzero(present).tolist()
    missing = [labels[row] if labels else f"item {row + 1}" for row in rows if is_missing(values[row])]
    if missing:
        raise InputError(f"{name} is missing for {listing(missing)}; fill it in, or exclude the study")
    return [values[row] for row in rows]


def _reads_as_number(value: object) -> bool:
    try:
        float(str(value))
    except ValueError:
        return False
    return True


def _terms(covariate: Covariate, values: list[Any]) -> dict[str, Array]:
    name = covariate.name
    if not covariate.levels:
        numbers = [isinstance(value, Real) for value in values]
        if all(numbers):
            if not (np.abs(values) <= 1e50).all():
                raise InputError(f"{name} must lie between -1e50 and 1e50")
            return {name: np.array(values, dtype=float)}
        if any(numbers) or all(map(_reads_as_number, values)):
            text = values[numbers.index(False)]
            raise InputError(f"{name} has the text {str(text)[:30]!r} where a number is expected")
    known = covariate.levels or levels(values)
    members = {level: np.array(same_category(values, level), dtype=float) for level in known}
    for row in np.flatnonzero(np.sum(list(members.values()), axis=0) == 0):
        raise InputError(f"{name} is {category(values[row])!r}, which is none of {listing(known)}")
    if len(known) < 2:
        raise InputError(f"{name} is constant, so it can explain nothing; leave it out")
    return {f"{name}: {level}": members[level] for level in known[1:]}


def design_columns(
    covariates: Sequence[Covariate], present: NDArray[np.bool_], labels: Sequence[str] = ()
) -> tuple[list[str], Array]:
    """The names of the terms, and a table with a column for each and a row for each study that takes part."""
    terms = [item for c in covariates for item in _terms(c, values_for(c, present, labels)).items()]
    if not terms:
        raise InputError("a meta-regression needs at least one moderator")
    names, x = [name for name, _ in terms], np.column_stack([values for _, values in terms])
    if len(x) < len(names) + 2:
        raise InputError(
            f"too few studies: {len(names) + 1} coefficients need at least {len(names) + 2}, and there "
            f"are {len(x)}; use fewer moderators"
        )
    for constant in np.flatnonzero(np.ptp(x, axis=0) == 0):
        raise InputError(f"{names[constant]} is constant, so it can explain nothing; leave it out")
    centred = x - x.mean(axis=0)
    unexplained = np.abs(np.diag(np.linalg.qr(centred / np.linalg.norm(centred, axis=0), mode="r")))
    for at in np.flatnonzero(unexplained < _COLLINEAR):
        raise InputError(f"{names[at]} is collinear with {listing(names[:at])}; leave one of them out")
    return names, x
