"""Effect sizes. Each function takes numbers or arrays and returns (y, v): the effects and their variances.

Arm 1 is the treatment. A study that is absent, or left out, has NaN for both.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from xlmeta.stats.numerics.arrays import Array, Flags, Number, as_numbers
from xlmeta.stats.numerics.distributions import critical_value
from xlmeta.stats.options import DOUBLE_ZERO, checked_level, one_of
from xlmeta.stats.sizes.conversions import sd_of_change
from xlmeta.stats.sizes.rules import checked, complete
from xlmeta.stats.variants import OURS, AllEvents, Hedges, Variants

Effects = tuple[Array, Array]


def has_zero(*cells: Array) -> Flags:
    return np.any([cell == 0 for cell in cells], axis=0)


def _corrected(*cells: Array) -> list[Array]:
    """Add 0.5 to each cell of a study that has an empty one."""
    half = 0.5 * has_zero(*cells)
    return [cell + half for cell in cells]


def is_left_out(a: Array, b: Array, c: Array, d: Array, measure: str, double_zero: str, variants: Variants) -> Flags:
    """A trial with no events says nothing of a ratio. One with only events says nothing of the odds ratio."""
    if measure == "RD" or one_of(double_zero, DOUBLE_ZERO, "double_zero") == "keep":
        return np.zeros(a.shape, dtype=bool)
    if measure == "OR" or variants.all_events == AllEvents.LEFT_OUT:
        return (a + c == 0) | (b + d == 0)
    return a + c == 0


def table(events1: ArrayLike, n1: ArrayLike, events2: ArrayLike, n2: ArrayLike) -> list[Array]:
    """The cells a, b, c, d: events and non-events under treatment, then under control."""
    a, size1, c, size2 = checked(events1=events1, n1=n1, events2=events2, n2=n2)
    return [a, size1 - a, c, size2 - c]


def _without(left_out: Flags, y: Array, v: Array) -> Effects:
    return np.where(left_out, np.nan, y), np.where(left_out, np.nan, v)


def log_odds_ratio(
    events1: ArrayLike, n1: ArrayLike, events2: ArrayLike, n2: ArrayLike, double_zero: str = "drop"
) -> Effects:
    raw = table(events1, n1, events2, n2)
    a, b, c, d = _corrected(*raw)
    left_out = is_left_out(raw[0], raw[1], raw[2], raw[3], "OR", double_zero, OURS)
    return _without(left_out, np.log(a * d / (b * c)), 1 / a + 1 / b + 1 / c + 1 / d)


def log_risk_ratio(
    events1: ArrayLike,
    n1: ArrayLike,
    events2: ArrayLike,
    n2: ArrayLike,
    double_zero: str = "drop",
    variants: Variants = OURS,
) -> Effects:
    raw_a, raw_b, raw_c, raw_d = table(events1, n1, events2, n2)
    corrected, all_events = has_zero(raw_a, raw_b, raw_c, raw_d), raw_b + raw_d == 0
    a, c = raw_a + 0.5 * corrected, raw_c + 0.5 * corrected
    b, d = (non_events + (variants.added_to_rr_totals - 0.5) * corrected for non_events in (raw_b, raw_d))
    y = np.log(a * (c + d) / (c * (a + b)))
    # Where the non-events gain nothing, a trial with none would have no variance. There the events gain nothing in v.
    shift = 0.5 * (b + d == 0)
    v = (b + shift) / ((a - shift) * (a + b)) + (d + shift) / ((c - shift) * (c + d))
    if variants.all_events == AllEvents.ONE:
        y = np.where(all_events, 0.0, y)
    return _without(is_left_out(raw_a, raw_b, raw_c, raw_d, "RR", double_zero, variants), y, v)


def risk_difference(
    events1: ArrayLike, n1: ArrayLike, events2: ArrayLike, n2: ArrayLike, variants: Variants = OURS
) -> Effects:
    raw = table(events1, n1, events2, n2)
    a, b, c, d = _corrected(*raw)
    v = a * b / (a + b) ** 3 + c * d / (c + d) ** 3
    if not variants.corrects_estimate:
        a, b, c, d = raw
    return a / (a + b) - c / (c + d), v


def _lacks_spread(s1: Array, s2: Array, variants: Variants) -> Flags:
    return has_zero(s1, s2) & (not variants.keeps_zero_sd)


def mean_difference(
    mean1: ArrayLike,
    sd1: ArrayLike,
    n1: ArrayLike,
    mean2: ArrayLike,
    sd2: ArrayLike,
    n2: ArrayLike,
    variants: Variants = OURS,
) -> Effects:
    m1, s1, size1, m2, s2, size2 = checked(mean1=mean1, sd1=sd1, n1=n1, mean2=mean2, sd2=sd2, n2=n2)
    return _without(_lacks_spread(s1, s2, variants), m1 - m2, s1**2 / size1 + s2**2 / size2)


def log_ratio_of_means(
    mean1: ArrayLike,
    sd1: ArrayLike,
    n1: ArrayLike,
    mean2: ArrayLike,
    sd2: ArrayLike,
    n2: ArrayLike,
    variants: Variants = OURS,
) -> Effects:
    """The response ratio of Hedges, Gurevitch and Curtis (1999)."""
    m1, s1, size1, m2, s2, size2 = checked(True, mean1=mean1, sd1=sd1, n1=n1, mean2=mean2, sd2=sd2, n2=n2)
    v = (s1 / m1) ** 2 / size1 + (s2 / m2) ** 2 / size2
    return _without(_lacks_spread(s1, s2, variants), np.log(m1 / m2), v)


def cohens_d(m1: Array, s1: Array, size1: Array, m2: Array, s2: Array, size2: Array) -> Array:
    return (m1 - m2) / np.sqrt(((size1 - 1) * s1**2 + (size2 - 1) * s2**2) / (size1 + size2 - 2))


def _exact_factor(df: Array) -> Array:
    """poch is the ratio Γ(df/2)/Γ((df − 1)/2), which keeps its digits where each gamma would overflow."""
    return special.poch(df / 2 - 0.5, 0.5) / np.sqrt(df / 2)


def standardised_mean_difference(
    mean1: ArrayLike,
    sd1: ArrayLike,
    n1: ArrayLike,
    mean2: ArrayLike,
    sd2: ArrayLike,
    n2: ArrayLike,
    variants: Variants = OURS,
) -> Effects:
    """Hedges' g."""
    m1, s1, size1, m2, s2, size2 = checked(mean1=mean1, sd1=sd1, n1=n1, mean2=mean2, sd2=sd2, n2=n2)
    everyone = size1 + size2
    if variants.hedges == Hedges.APPROXIMATE:
        factor, per_square = 1 - 3 / (4 * everyone - 9), 1 / (2 * (everyone - 3.94))
    else:
        factor, per_square = _exact_factor(everyone - 2), 1 / (2 * everyone)
    if variants.hedges == Hedges.UNBIASED:
        per_square = 1 - (everyone - 4) / ((everyone - 2) * factor**2)
    g = factor * cohens_d(m1, s1, size1, m2, s2, size2)
    return _without(_lacks_spread(s1, s2, variants), g, 1 / size1 + 1 / size2 + g**2 * per_square)


def proportion(events: ArrayLike, n: ArrayLike, variants: Variants = OURS) -> Effects:
    x, size = checked(events=events, n=n)
    a, b = _corrected(x, size - x)
    return a / (a + b) if variants.corrects_estimate else x / size, a * b / (a + b) ** 3


def logit_proportion(events: ArrayLike, n: ArrayLike) -> Effects:
    x, size = checked(events=events, n=n)
    a, b = _corrected(x, size - x)
    return np.log(a / b), 1 / a + 1 / b


def arcsine_proportion(events: ArrayLike, n: ArrayLike) -> Effects:
    """The angle whose squared sine is the proportion."""
    x, size = checked(events=events, n=n)
    return np.arcsin(np.sqrt(x / size)), 1 / (4 * size)


def _double_arcsine(x: Number, n: Number) -> Number:
    return (np.arcsin(np.sqrt(x / (n + 1))) + np.arcsin(np.sqrt((x + 1) / (n + 1)))) / 2


def freeman_tukey(events: ArrayLike, n: ArrayLike) -> Effects:
    """The double arcsine, as the mean of its two angles."""
    x, size = checked(events=events, n=n)
    return _double_arcsine(x, size), 1 / (4 * size + 2)


def from_freeman_tukey(y: Number, n: float) -> Number:
    """Miller's (1978) inverse, for a study of size n."""
    angle = 2 * np.clip(y, _double_arcsine(0.0, n), _double_arcsine(n, n))
    sine = np.sin(angle)
    return (1 - np.sign(np.cos(angle)) * np.sqrt(np.clip(1 - (sine + (sine - 1 / sine) / n) ** 2, 0, 1))) / 2


def proportion_from_freeman_tukey(y: ArrayLike, n: ArrayLike) -> Array:
    """Pooled values as proportions, at the harmonic mean of the studies' sizes `n`."""
    (sizes,) = complete(n=n)
    return from_freeman_tukey(as_numbers(y, "y"), float(1 / (1 / sizes).mean()))


def log_rate(events: ArrayLike, time: ArrayLike) -> Effects:
    """Events for each unit of person-time. A study with none is given 0.5."""
    x, exposure = checked(events=events, time=time)
    (corrected,) = _corrected(x)
    return np.log(corrected / exposure), 1 / corrected


def log_rate_ratio(
    events1: ArrayLike, time1: ArrayLike, events2: ArrayLike, time2: ArrayLike, double_zero: str = "drop"
) -> Effects:
    raw1, exposure1, raw2, exposure2 = checked(events1=events1, time1=time1, events2=events2, time2=time2)
    x1, x2 = _corrected(raw1, raw2)
    left_out = (raw1 + raw2 == 0) & (one_of(double_zero, DOUBLE_ZERO, "double_zero") == "drop")
    return _without(left_out, np.log(x1 * exposure2 / (x2 * exposure1)), 1 / x1 + 1 / x2)


def log_standardised_mortality_ratio(observed: ArrayLike, expected: ArrayLike) -> Effects:
    """A study with no events is given 0.5."""
    return log_rate(*checked(observed=observed, expected=expected))


def standardised_mortality_ratio(observed: ArrayLike, expected: ArrayLike, variants: Variants = OURS) -> Effects:
    """Observed over expected, not logged."""
    x, e = checked(observed=observed, expected=expected)
    (corrected,) = _corrected(x)
    return (corrected if variants.corrects_estimate else x) / e, corrected / e**2


def single_mean(mean: ArrayLike, sd: ArrayLike, n: ArrayLike) -> Effects:
    x, s, size = checked(mean=mean, sd=sd, n=n)
    return x, s**2 / size


def mean_change(
    pre_mean: ArrayLike, pre_sd: ArrayLike, mean: ArrayLike, sd: ArrayLike, n: ArrayLike, r: ArrayLike
) -> Effects:
    """After less before, in one arm. `r` is the correlation of before with after."""
    m0, s0, m1, s1, size, rho = checked(pre_mean=pre_mean, pre_sd=pre_sd, mean=mean, sd=sd, n=n, r=r)
    return m1 - m0, sd_of_change(s0, s1, rho) ** 2 / size


def standardised_mean_change(
    pre_mean: ArrayLike, pre_sd: ArrayLike, mean: ArrayLike, sd: ArrayLike, n: ArrayLike, r: ArrayLike
) -> Effects:
    """The change over the SD before, with the exact small-sample factor (Becker 1988)."""
    m0, s0, m1, _, size, rho = checked(pre_mean=pre_mean, pre_sd=pre_sd, mean=mean, sd=sd, n=n, r=r)
    g = _exact_factor(size - 1) * (m1 - m0) / s0
    return g, 2 * (1 - rho) / size + g**2 / (2 * size)


def fisher_z(r: ArrayLike, n: ArrayLike) -> Effects:
    correlation, size = checked(r=r, n=n)
    return np.arctanh(correlation), 1 / (size - 3)


def from_interval(y: ArrayLike, low: ArrayLike, high: ArrayLike, ratio: bool = False, level: float = 0.95) -> Effects:
    """Effects with normal confidence limits. With `ratio`, all three are ratios and y comes back logged."""
    columns = checked(ratio, y=y, low=low, high=high)
    effect, lower, upper = np.log(columns) if ratio else columns
    return effect, ((upper - lower) / (2 * critical_value(checked_level(level)))) ** 2
