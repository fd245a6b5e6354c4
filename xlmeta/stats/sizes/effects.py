"""Effect sizes. Each function takes numbers or arrays and returns (y, v): the effects and their variances.

Arm 1 is the treatment. A study that is absent, or left out, has NaN for both.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from xlmeta.stats.numerics.arrays import Array
from xlmeta.stats.numerics.distributions import critical_value
from xlmeta.stats.options import DOUBLE_ZERO, checked_level, one_of
from xlmeta.stats.sizes.rules import checked

Effects = tuple[Array, Array]


def has_zero(*cells: Array) -> NDArray[np.bool_]:
    return np.any([cell == 0 for cell in cells], axis=0)


def _corrected(*cells: Array) -> list[Array]:
    """Add 0.5 to each cell of a study that has an empty one."""
    half = 0.5 * has_zero(*cells)
    return [cell + half for cell in cells]


def _ratio_table(e1: ArrayLike, n1: ArrayLike, e2: ArrayLike, n2: ArrayLike, double_zero: str) -> list[Array]:
    a, size1, c, size2 = checked(events1=e1, n1=n1, events2=e2, n2=n2)
    cells = _corrected(a, size1 - a, c, size2 - c)
    if one_of(double_zero, DOUBLE_ZERO, "double_zero") == "keep":
        return cells
    return [np.where((a + c == 0) | (a + c == size1 + size2), np.nan, cell) for cell in cells]


def log_odds_ratio(
    events1: ArrayLike, n1: ArrayLike, events2: ArrayLike, n2: ArrayLike, double_zero: str = "drop"
) -> Effects:
    """A study with no events, or only events, in both arms is left out unless `double_zero` is "keep"."""
    a, b, c, d = _ratio_table(events1, n1, events2, n2, double_zero)
    return np.log(a * d / (b * c)), 1 / a + 1 / b + 1 / c + 1 / d


def log_risk_ratio(
    events1: ArrayLike, n1: ArrayLike, events2: ArrayLike, n2: ArrayLike, double_zero: str = "drop"
) -> Effects:
    """A study with no events, or only events, in both arms is left out unless `double_zero` is "keep"."""
    a, b, c, d = _ratio_table(events1, n1, events2, n2, double_zero)
    return np.log(a * (c + d) / (c * (a + b))), b / (a * (a + b)) + d / (c * (c + d))


def risk_difference(events1: ArrayLike, n1: ArrayLike, events2: ArrayLike, n2: ArrayLike) -> Effects:
    """Only the variance uses the zero-cell correction."""
    x1, size1, x2, size2 = checked(events1=events1, n1=n1, events2=events2, n2=n2)
    a, b, c, d = _corrected(x1, size1 - x1, x2, size2 - x2)
    return x1 / size1 - x2 / size2, a * b / (a + b) ** 3 + c * d / (c + d) ** 3


def mean_difference(
    mean1: ArrayLike, sd1: ArrayLike, n1: ArrayLike, mean2: ArrayLike, sd2: ArrayLike, n2: ArrayLike
) -> Effects:
    m1, s1, size1, m2, s2, size2 = checked(mean1=mean1, sd1=sd1, n1=n1, mean2=mean2, sd2=sd2, n2=n2)
    return m1 - m2, s1**2 / size1 + s2**2 / size2


def cohens_d(m1: Array, s1: Array, size1: Array, m2: Array, s2: Array, size2: Array) -> Array:
    return (m1 - m2) / np.sqrt(((size1 - 1) * s1**2 + (size2 - 1) * s2**2) / (size1 + size2 - 2))


def standardised_mean_difference(
    mean1: ArrayLike, sd1: ArrayLike, n1: ArrayLike, mean2: ArrayLike, sd2: ArrayLike, n2: ArrayLike
) -> Effects:
    """Hedges' g, with the exact small-sample factor."""
    m1, s1, size1, m2, s2, size2 = checked(mean1=mean1, sd1=sd1, n1=n1, mean2=mean2, sd2=sd2, n2=n2)
    half_df = (size1 + size2 - 2) / 2
    # poch is the ratio Γ(df/2)/Γ((df − 1)/2), which keeps its digits where each gamma would overflow.
    g = special.poch(half_df - 0.5, 0.5) / np.sqrt(half_df) * cohens_d(m1, s1, size1, m2, s2, size2)
    return g, 1 / size1 + 1 / size2 + g**2 / (2 * (size1 + size2))


def proportion(events: ArrayLike, n: ArrayLike) -> Effects:
    """Only the variance uses the zero-cell correction."""
    x, size = checked(events=events, n=n)
    a, b = _corrected(x, size - x)
    return x / size, a * b / (a + b) ** 3


def logit_proportion(events: ArrayLike, n: ArrayLike) -> Effects:
    x, size = checked(events=events, n=n)
    a, b = _corrected(x, size - x)
    return np.log(a / b), 1 / a + 1 / b


def standardised_mortality_ratio(observed: ArrayLike, expected: ArrayLike) -> Effects:
    """Observed over expected, not logged. Only the variance uses the zero-cell correction."""
    x, e = checked(observed=observed, expected=expected)
    return x / e, _corrected(x)[0] / e**2


def single_mean(mean: ArrayLike, sd: ArrayLike, n: ArrayLike) -> Effects:
    x, s, size = checked(mean=mean, sd=sd, n=n)
    return x, s**2 / size


def fisher_z(r: ArrayLike, n: ArrayLike) -> Effects:
    correlation, size = checked(r=r, n=n)
    return np.arctanh(correlation), 1 / (size - 3)


def from_interval(y: ArrayLike, low: ArrayLike, high: ArrayLike, ratio: bool = False, level: float = 0.95) -> Effects:
    """Effects with normal confidence limits. With `ratio`, all three are ratios and y comes back logged."""
    columns = checked(ratio, y=y, low=low, high=high)
    effect, lower, upper = np.log(columns) if ratio else columns
    return effect, ((upper - lower) / (2 * critical_value(checked_level(level)))) ** 2
