"""From the figures that a study reports to those that an analysis needs. What cannot be worked out is NaN.

The estimates from a median are those of Luo and others (2018) for the mean, and of Wan and others (2014) and Shi and
others (2020) for the SD. They assume that the values are roughly normal.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from xlmeta.stats.numerics.arrays import Array
from xlmeta.stats.numerics.distributions import critical_value

LOG_ODDS_TO_D = math.sqrt(3) / math.pi  # the SD of the logistic distribution is π/√3


def sd_from_se(se: Array, n: Array) -> Array:
    return se * np.sqrt(n)


def sd_from_limits(low: Array, high: Array, n: Array, level: float) -> Array:
    """The limits of a mean, by t on n − 1 df."""
    return np.sqrt(n) * (high - low) / (2 * special.stdtrit(n - 1, (1 + level) / 2))


def _z_of_range(n: Array) -> Array:
    return special.ndtri((n - 0.375) / (n + 0.25))


def _z_of_quartiles(n: Array) -> Array:
    return special.ndtri((0.75 * n - 0.125) / (n + 0.25))


def mean_from_range(median: Array, least: Array, most: Array, n: Array) -> Array:
    weight = 4 / (4 + n**0.75)
    return weight * (least + most) / 2 + (1 - weight) * median


def mean_from_quartiles(median: Array, lower: Array, upper: Array, n: Array) -> Array:
    weight = 0.7 + 0.39 / n
    return weight * (lower + upper) / 2 + (1 - weight) * median


def mean_from_five(median: Array, lower: Array, upper: Array, least: Array, most: Array, n: Array) -> Array:
    of_range, of_quartiles = 2.2 / (2.2 + n**0.75), 0.7 - 0.72 / n**0.55
    return of_range * (least + most) / 2 + of_quartiles * (lower + upper) / 2 + (1 - of_range - of_quartiles) * median


def sd_from_range(least: Array, most: Array, n: Array) -> Array:
    return (most - least) / (2 * _z_of_range(n))


def sd_from_iqr(width: Array, n: Array) -> Array:
    return width / (2 * _z_of_quartiles(n))


def sd_from_quartiles(lower: Array, upper: Array, n: Array) -> Array:
    return sd_from_iqr(upper - lower, n)


def sd_from_five(lower: Array, upper: Array, least: Array, most: Array, n: Array) -> Array:
    from_range = (most - least) / ((2 + 0.14 * n**0.6) * _z_of_range(n))
    return from_range + (upper - lower) / ((2 + 2 / (0.07 * n**0.6)) * _z_of_quartiles(n))


def sd_of_change(before: Array, after: Array, r: Array) -> Array:
    """√(sd₁² + sd₂² − 2r·sd₁·sd₂), in a form that does not cancel."""
    return np.sqrt((before - after) ** 2 + 2 * (1 - r) * before * after)


def count_from_share(share: Array, n: Array) -> Array:
    """The nearest whole number, with a half rounded up as a spreadsheet rounds it."""
    return np.floor(np.round(share * n, 9) + 0.5)


def variance_from_sizes(d: Array, n1: Array, n2: Array) -> Array:
    return 1 / n1 + 1 / n2 + d**2 / (2 * (n1 + n2))


def se_from_p(y: Array, p: Array) -> Array:
    """From a two-sided p-value, by the normal distribution. An effect of 0, or a p of 1, says nothing."""
    return np.abs(np.where(y == 0, np.nan, y) / special.ndtri(np.where(p < 1, p, np.nan) / 2))


def variance_of_logit(p: Array, variance: Array) -> Array:
    """From the variance of the proportion p itself, by the delta method."""
    return variance / (p * (1 - p)) ** 2


def variance_of_proportion(p: Array, low: Array, high: Array, level: float) -> Array:
    """From its limits: the variance that `variance_of_logit` turns into that of their logits."""
    se_of_logit = (special.logit(high) - special.logit(low)) / (2 * critical_value(level))
    return (se_of_logit * p * (1 - p)) ** 2


def combined(means: Sequence[Array], sds: Sequence[Array], sizes: Sequence[Array]) -> tuple[Array, Array, Array]:
    """The mean, SD and size of several arms taken as one. An arm that a study lacks has a size of 0."""
    n = np.sum(sizes, axis=0)
    mean = sum(size * each for size, each in zip(sizes, means, strict=True)) / n
    squares = sum(
        (size - 1) * sd**2 * (size > 0) + size * (each - mean) ** 2
        for each, sd, size in zip(means, sds, sizes, strict=True)
    )
    return mean, np.sqrt(squares / (n - 1)), n
