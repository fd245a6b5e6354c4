"""Fixed-effect analyses of 2×2 tables that need no zero-cell correction."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from xlmeta.stats.numerics.arrays import Array
from xlmeta.stats.numerics.distributions import Wald, chi_square_p, wald
from xlmeta.stats.options import checked_level, one_of
from xlmeta.stats.sizes import effects
from xlmeta.stats.sizes.rules import complete

_UNDEFINED = math.nan, math.nan


@dataclass(frozen=True)
class TableAnalysis(Wald):
    q: float
    q_p_value: float


def _log_odds_ratio(a: Array, b: Array, c: Array, d: Array) -> tuple[float, float]:
    """With the variance of Robins, Breslow and Greenland."""
    n = a + b + c + d
    r, s, p, q = a * d / n, b * c / n, (a + d) / n, (b + c) / n
    top, bottom = r.sum(), s.sum()
    if top == 0 or bottom == 0:
        return _UNDEFINED
    return math.log(top / bottom), (p @ r / top**2 + (p @ s + q @ r) / (top * bottom) + q @ s / bottom**2) / 2


def _log_risk_ratio(a: Array, b: Array, c: Array, d: Array) -> tuple[float, float]:
    """With the variance of Greenland and Robins."""
    n1, n2 = a + b, c + d
    top, bottom = (a * n2 / (n1 + n2)).sum(), (c * n1 / (n1 + n2)).sum()
    if top == 0 or bottom == 0:
        return _UNDEFINED
    return math.log(top / bottom), ((n1 * a * d + n2 * b * c) / (n1 + n2) ** 2).sum() / (top * bottom)


def _risk_difference(a: Array, b: Array, c: Array, d: Array) -> tuple[float, float]:
    """With the variance of Sato, Greenland and Robins."""
    n1, n2 = a + b, c + d
    n = n1 + n2
    weight = (n1 * n2 / n).sum()
    difference = ((a * n2 - c * n1) / n).sum() / weight
    p = (n1**2 * c - n2**2 * a + n1 * n2 * (n2 - n1) / 2) / n**2
    q = (a * d + b * c) / (2 * n)
    return difference, max(0.0, difference * p.sum() + q.sum()) / weight**2


def _reported(estimate: float, variance: float, q: float, k: int, level: float) -> TableAnalysis:
    pooled = wald(estimate, math.sqrt(variance), checked_level(level))
    return TableAnalysis(**vars(pooled), q=float(q), q_p_value=chi_square_p(q, k - 1))


def mantel_haenszel(
    events1: ArrayLike,
    n1: ArrayLike,
    events2: ArrayLike,
    n2: ArrayLike,
    measure: str = "OR",
    level: float = 0.95,
    double_zero: str = "drop",
) -> TableAnalysis:
    """The pooled log OR, log RR or RD; NaN if a ratio is 0 or infinite. `double_zero` affects only Q."""
    measure = one_of(measure, ("OR", "RR", "RD"), "measure")
    a, size1, c, size2 = complete(events1=events1, n1=n1, events2=events2, n2=n2)
    pooled = {"OR": _log_odds_ratio, "RR": _log_risk_ratio, "RD": _risk_difference}[measure]
    estimate, variance = pooled(a, size1 - a, c, size2 - c)
    if measure == "RD":
        y, v = effects.risk_difference(a, size1, c, size2)
    else:
        ratio = effects.log_odds_ratio if measure == "OR" else effects.log_risk_ratio
        y, v = ratio(a, size1, c, size2, double_zero)
    used = ~np.isnan(y)
    q = ((y - estimate) ** 2 / v)[used].sum() if used.any() else math.nan
    return _reported(estimate, variance, q, int(used.sum()), level)


def peto(events1: ArrayLike, n1: ArrayLike, events2: ArrayLike, n2: ArrayLike, level: float = 0.95) -> TableAnalysis:
    """Peto's pooled log odds ratio, from observed minus expected events."""
    a, size1, c, size2 = complete(events1=events1, n1=n1, events2=events2, n2=n2)
    n, events = size1 + size2, a + c
    variance = events * (n - events) * size1 * size2 / (n**2 * (n - 1))
    informative = variance > 0
    if not informative.any():
        return _reported(*_UNDEFINED, math.nan, 0, level)
    excess, variance = (a - events * size1 / n)[informative], variance[informative]
    estimate = excess.sum() / variance.sum()
    q = variance @ (excess / variance - estimate) ** 2
    return _reported(estimate, 1 / variance.sum(), q, len(excess), level)
