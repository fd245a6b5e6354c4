"""The worksheet functions that convert what a study reports. Each keeps its results on their study's row."""

from collections.abc import Sequence

import numpy as np

from xlmeta.errors import InputError
from xlmeta.review import converting
from xlmeta.review.converting import Reported
from xlmeta.stats.numerics.arrays import Array
from xlmeta.stats.options import checked_level
from xlmeta.stats.sizes import conversions
from xlmeta.stats.sizes.rules import complete


def _converted(
    kind: str, wanted: Sequence[str], measure: str, level: float = 0.95, **columns: Array | None
) -> list[Array]:
    """The `wanted` figures, by the ways that a file's rows take. A blank row stays blank."""
    given = {role: values for role, values in columns.items() if values is not None}
    reported = Reported(kind, given, measure, checked_level(level), None)
    for row, fault in sorted(converting.reported_faults(reported).items()):
        raise InputError(f"item {row + 1}: {fault}")
    found = [converting.convert(reported).columns[role] for role in wanted]
    for row in np.flatnonzero(~np.isfinite(found).all(axis=0) & ~np.isnan(list(given.values())).all(axis=0)).tolist():
        raise InputError(f"item {row + 1} lacks a number that is needed; fill it in, or clear the whole row")
    return found


def sd_from_se(se: Array, n: Array) -> list[Array]:
    return _converted("one-mean", ["sd"], "MEAN", se=se, n=n)


def sd_from_limits(low: Array, high: Array, n: Array, level: float) -> list[Array]:
    return _converted("one-mean", ["sd"], "MEAN", level, low=low, high=high, n=n)


def from_median(
    median: Array,
    n: Array,
    quartile_low: Array | None,
    quartile_high: Array | None,
    minimum: Array | None,
    maximum: Array | None,
) -> list[Array]:
    quartiles = {"quartile_low": quartile_low, "quartile_high": quartile_high}
    return _converted(
        "one-mean", ["mean", "sd"], "MEAN", 0.95, median=median, n=n, min=minimum, max=maximum, **quartiles
    )


def change(pre_mean: Array, pre_sd: Array, mean: Array, sd: Array, r: Array) -> list[Array]:
    given = {"pre_mean": pre_mean, "pre_sd": pre_sd, "mean": mean, "sd": sd, "r": r}
    _converted("before-after", list(given), "MC", 0.95, **given)
    return [mean - pre_mean, conversions.sd_of_change(pre_sd, sd, r)]


def count_from_percent(percent: Array, n: Array) -> list[Array]:
    return _converted("proportion", ["events"], "PROP", percent=percent, n=n)


def variance_from_sizes(y: Array, n1: Array, n2: Array) -> list[Array]:
    return _converted("effects", ["y", "v"], "SMD", y=y, n1=n1, n2=n2)


def variance_from_p(y: Array, p: Array) -> list[Array]:
    return _converted("effects", ["y", "v"], "GENERIC", y=y, p=p)


def d_from_log_odds(y: Array, v: Array) -> list[Array]:
    errors = np.sqrt(np.abs(v)) * np.sign(v)  # so that a negative variance is still refused
    return _converted("effects", ["y", "v"], "SMD", log_odds_ratio=y, log_odds_ratio_se=errors)


def combine_arms(mean: Array, sd: Array, n: Array) -> list[list[float]]:
    means, sds, sizes = (list(column[:, None]) for column in complete(1, mean=mean, sd=sd, n=n))
    return [[float(figure[0]) for figure in conversions.combined(means, sds, sizes)]]
