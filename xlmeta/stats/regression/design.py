"""From covariates to the columns of a meta-regression, with a message for each way that can fail."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from xlmeta.errors import InputError, NotPossibleError, UnfitModeratorsError, listing
from xlmeta.stats.categories import Covariate, categories, is_missing, levels, same_category
from xlmeta.stats.numerics.arrays import Array, Flags, Rows

LARGEST_CODE = 9
_COLLINEAR = 1e-7  # the share of a column's spread that the columns before it must leave unexplained


class Design(NamedTuple):
    rows: Rows  # the studies that take part
    missing: Rows  # those that lack a moderator
    names: list[str]  # of the terms
    x: Array  # a row for each study that takes part, and a column for each term
    references: dict[str, str]  # for each categorical moderator, the category with which the others are compared
    like_codes: list[str]  # the numeric moderators that look like codes for categories


def _declared_levels(column: Any) -> list[str]:
    """The categories of a pandas or polars categorical, in its own order. Any other column has none."""
    dtype = getattr(column, "dtype", None)
    if type(dtype).__name__ == "CategoricalDtype":  # pandas
        return categories(column.dtype.categories)
    if type(dtype).__name__ in ("Categorical", "Enum"):  # polars
        return categories(column.unique().sort())
    return []


def _covariate(name: str, column: Any) -> Covariate:
    return Covariate(name, list(column), _declared_levels(column))


def covariates_from(moderators: Any) -> list[Covariate]:
    """Covariates from a mapping of names to columns (a data frame will do), one column, or a table."""
    if isinstance(moderators, Mapping):
        return [_covariate(str(name), column) for name, column in moderators.items()]
    if hasattr(moderators, "columns"):
        return [_covariate(str(name), moderators[name]) for name in moderators.columns]
    if _declared_levels(moderators):
        return [_covariate("x1", moderators)]
    if isinstance(moderators, Sequence) and moderators and isinstance(moderators[0], Covariate):
        return list(moderators)
    table = np.asarray(moderators, dtype=object)
    if table.ndim not in (1, 2) or not table.size:
        raise InputError("moderators must be one column, a table with a row for each study, or named columns")
    return [Covariate(f"x{n}", list(values)) for n, values in enumerate(np.atleast_2d(table.T), 1)]


def as_factor(covariate: Covariate) -> Covariate:
    """The covariate with each of its values, numbers too, taken as a category."""
    return covariate._replace(levels=levels(covariate.values))


def values_at(covariate: Covariate, rows: Rows, count: int) -> list[Any]:
    """The values of some of the `count` studies."""
    if len(covariate.values) != count:
        raise InputError(f"{covariate.name} has {len(covariate.values)} items and y has {count}; they must match")
    return [covariate.values[row] for row in rows.tolist()]


def complete_rows(covariates: Sequence[Covariate], present: Flags) -> Rows:
    """The studies that are present, and have a value of every covariate."""
    rows = np.flatnonzero(present)
    for covariate in covariates:
        rows = rows[np.array([not is_missing(value) for value in values_at(covariate, rows, len(present))], bool)]
    return rows


def _looks_like_codes(x: Array) -> bool:
    """Three or more single digits, some of them repeated. With two, a line and categories are the same model."""
    return bool(np.isin(x, range(LARGEST_CODE + 1)).all()) and 2 < len(set(x.tolist())) < len(x)


def _reads_as_number(value: object) -> bool:
    try:
        float(str(value))
    except ValueError:
        return False
    return True


def _numbers(name: str, values: list[Any]) -> Array | None:
    """None if the values are words."""
    numbers = [isinstance(value, Real) for value in values]
    if all(numbers):
        if not (np.abs(values) <= 1e50).all():
            raise InputError(f"{name} must lie between -1e50 and 1e50")
        return np.array(values, dtype=float)
    if any(numbers) or all(map(_reads_as_number, values)):
        text = values[numbers.index(False)]
        raise InputError(f"{name} has the text {str(text)[:30]!r} where a number is expected")
    return None


def _why_unfit(names: list[str], columns: list[Array], k: int) -> str:
    if k < len(names) + 2:
        return (
            f"too few studies: {len(names) + 1} coefficients need at least {len(names) + 2}, and there "
            f"are {k}; use fewer moderators"
        )
    x = np.column_stack(columns)
    for constant in np.flatnonzero(np.ptp(x, axis=0) == 0):
        return f"{names[constant]} is constant, so it can explain nothing; leave it out"
    centred = x - x.mean(axis=0)
    unexplained = np.abs(np.diag(np.linalg.qr(centred / np.linalg.norm(centred, axis=0), mode="r")))
    for at in np.flatnonzero(unexplained < _COLLINEAR):
        return f"{names[at]} is collinear with {listing(names[:at])}; leave one of them out"
    return ""


def design(covariates: Sequence[Covariate], present: Flags) -> Design:
    """Of the studies that have every moderator. A category that none of them is in gets no term."""
    if not covariates:
        raise InputError("a meta-regression needs at least one moderator")
    rows = complete_rows(covariates, present)
    missing = np.setdiff1d(np.flatnonzero(present), rows)
    names, columns, references, like_codes = [], [], {}, []
    for covariate in covariates:
        name, values = covariate.name, values_at(covariate, rows, len(present))
        numbers = None if covariate.levels else _numbers(name, values)
        if numbers is not None:
            names.append(name)
            columns.append(numbers)
            like_codes += [name] if _looks_like_codes(numbers) else []
            continue
        declared = [level for level in covariate.levels if any(same_category(values, level))]
        reference, *others = categories([*declared, *levels(values)]) or [""]
        references[name] = reference
        names += [f"{name}: {level}" for level in others] or [name]
        columns += [np.array(same_category(values, level), dtype=float) for level in others or [reference]]
    fault = _why_unfit(names, columns, len(rows))
    if fault and len(missing):
        raise NotPossibleError(
            f"only {len(rows)} of the {present.sum()} studies have every moderator, and then {fault}"
        )
    if fault:
        raise UnfitModeratorsError(fault)
    return Design(rows, missing, names, np.column_stack(columns), references, like_codes)
