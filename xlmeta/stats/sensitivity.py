"""Analyses of parts of a review: subgroups, leave-one-out, cumulative; and Egger's test."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from xlmeta.errors import InputError
from xlmeta.stats.categories import Covariate, categories, same_category
from xlmeta.stats.numerics.arrays import Array, as_numbers
from xlmeta.stats.numerics.distributions import chi_square_p, two_sided_p
from xlmeta.stats.pooling import ROUNDING_NOISE, fit
from xlmeta.stats.regression.design import values_for
from xlmeta.stats.sample import Sample, checked_sample, paired


def _labelled(
    y: ArrayLike, v: ArrayLike, labels: Sequence[str], at_least: int
) -> tuple[Array, Array, NDArray[np.intp], list[str]]:
    """Checked effects and variances, the positions of the studies present, and a label for every position."""
    effects, variances = paired(y, v)
    checked_sample(effects, variances, at_least)
    names = [str(label) for label in labels] or [f"Study {n + 1}" for n in range(len(effects))]
    if len(names) != len(effects):
        raise InputError(f"labels has {len(names)} items and y has {len(effects)}; they must match")
    return effects, variances, np.flatnonzero(~np.isnan(effects)), names


def subgroups(
    y: ArrayLike,
    v: ArrayLike,
    groups: Sequence[Any],
    method: str = "PM",
    ci: str = "z",
    level: float = 0.95,
    labels: Sequence[str] = (),
) -> dict[str, Any]:
    """A fit for each group, with its own tau², and Cochran's Q between the groups' estimates."""
    effects, variances, rows, names = _labelled(y, v, labels, 2)
    members = values_for(Covariate("the subgroup", list(groups)), ~np.isnan(effects), names)
    fits = {}
    for group in categories(members):
        own = rows[same_category(members, group)]
        fits[group] = fit(effects[own], variances[own], method, ci, level)
    estimates, errors = np.array([(each.estimate, each.se) for each in fits.values()]).T
    testable = len(fits) > 1 and errors.all()
    q = float(Sample.of(estimates, errors**2).q_and_fall(0.0)[0]) if testable else math.nan
    return {
        "groups": {group: each.as_dict() for group, each in fits.items()},
        "q": q,
        "df": len(fits) - 1,
        "p_value": chi_square_p(q, len(fits) - 1),
        "notes": [
            f"Subgroup {group}: {note}" for group, each in fits.items() for note in each.notes if "second peak" in note
        ],
    }


def leave_one_out(
    y: ArrayLike,
    v: ArrayLike,
    method: str = "PM",
    ci: str = "z",
    level: float = 0.95,
    labels: Sequence[str] = (),
) -> list[dict[str, Any]]:
    """For each study, its label and the fields of a fit without it."""
    effects, variances, rows, names = _labelled(y, v, labels, 2)
    others = (rows[rows != row] for row in rows)
    fits = (fit(effects[kept], variances[kept], method, ci, level) for kept in others)
    return [{"label": names[row]} | each.as_dict() for row, each in zip(rows, fits, strict=True)]


def cumulative(
    y: ArrayLike,
    v: ArrayLike,
    order: ArrayLike | None = None,
    method: str = "PM",
    ci: str = "z",
    level: float = 0.95,
    labels: Sequence[str] = (),
) -> list[dict[str, Any]]:
    """A fit as each study is added, by rising `order` (the year, say). Ties keep their place; blanks go last."""
    effects, variances, rows, names = _labelled(y, v, labels, 1)
    if order is not None:
        keys = as_numbers(order, "order")
        if keys.shape != effects.shape:
            raise InputError(f"order has {keys.size} items and y has {effects.size}; they must match")
        rows = rows[np.argsort(keys[rows], kind="stable")]
    fits = (fit(effects[rows[:n]], variances[rows[:n]], method, ci, level) for n in range(1, len(rows) + 1))
    return [{"label": names[row]} | each.as_dict() for row, each in zip(rows, fits, strict=True)]


def egger(y: ArrayLike, v: ArrayLike) -> dict[str, float]:
    """The t test of the intercept when y/√v is regressed on 1/√v. NaN if all y, or all v, are the same."""
    sample = checked_sample(y, v, 3)
    # That intercept is the slope of y on √v with weights 1/v, a form in which both can be centred.
    w, _, effects = sample.weighted(0.0)
    errors = Sample.of(np.sqrt(sample.v), sample.v).weighted(0.0)[2]
    spread, df = w @ errors**2, sample.df - 1
    intercept = se = math.nan
    if spread > 1e-12:
        intercept = float((w * errors) @ effects / spread)
        unexplained = w @ (effects - intercept * errors) ** 2
        if unexplained > ROUNDING_NOISE * (1 + w @ effects**2):
            se = math.sqrt(unexplained / df / spread)
    statistic = float(intercept / se)
    return {
        "intercept": float(intercept),
        "se": se,
        "statistic": statistic,
        "df": df,
        "p_value": two_sided_p(statistic, df),
    }
