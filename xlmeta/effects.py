"""Effect sizes. Each function returns (y, v): the effects and their variances. A study that is left out has NaN.

Arm 1 is the treatment. `conventions` names the program whose rules apply, and sets the default of `double_zero`.
"""

from numpy.typing import ArrayLike

from xlmeta.review.library import sizes
from xlmeta.stats.sizes.effects import (
    Effects,
    arcsine_proportion,
    fisher_z,
    freeman_tukey,
    from_interval,
    log_rate,
    log_standardised_mortality_ratio,
    logit_proportion,
    mean_change,
    proportion_from_freeman_tukey,
    single_mean,
    standardised_mean_change,
)

__all__ = [
    "arcsine_proportion",
    "fisher_z",
    "freeman_tukey",
    "from_interval",
    "log_odds_ratio",
    "log_rate",
    "log_rate_ratio",
    "log_ratio_of_means",
    "log_risk_ratio",
    "log_standardised_mortality_ratio",
    "logit_proportion",
    "mean_change",
    "mean_difference",
    "proportion",
    "proportion_from_freeman_tukey",
    "risk_difference",
    "single_mean",
    "standardised_mean_change",
    "standardised_mean_difference",
    "standardised_mortality_ratio",
]


def log_odds_ratio(
    events1: ArrayLike,
    n1: ArrayLike,
    events2: ArrayLike,
    n2: ArrayLike,
    double_zero: str | None = None,
    conventions: str | None = None,
) -> Effects:
    """A study with no events, or only events, in both arms is left out unless `double_zero` is "keep"."""
    return sizes("OR", [events1, n1, events2, n2], double_zero, conventions)


def log_risk_ratio(
    events1: ArrayLike,
    n1: ArrayLike,
    events2: ArrayLike,
    n2: ArrayLike,
    double_zero: str | None = None,
    conventions: str | None = None,
) -> Effects:
    """A study with no events in either arm is left out unless `double_zero` is "keep"."""
    return sizes("RR", [events1, n1, events2, n2], double_zero, conventions)


def risk_difference(
    events1: ArrayLike, n1: ArrayLike, events2: ArrayLike, n2: ArrayLike, conventions: str | None = None
) -> Effects:
    return sizes("RD", [events1, n1, events2, n2], None, conventions)


def mean_difference(
    mean1: ArrayLike,
    sd1: ArrayLike,
    n1: ArrayLike,
    mean2: ArrayLike,
    sd2: ArrayLike,
    n2: ArrayLike,
    conventions: str | None = None,
) -> Effects:
    return sizes("MD", [mean1, sd1, n1, mean2, sd2, n2], None, conventions)


def standardised_mean_difference(
    mean1: ArrayLike,
    sd1: ArrayLike,
    n1: ArrayLike,
    mean2: ArrayLike,
    sd2: ArrayLike,
    n2: ArrayLike,
    conventions: str | None = None,
) -> Effects:
    """Hedges' g."""
    return sizes("SMD", [mean1, sd1, n1, mean2, sd2, n2], None, conventions)


def proportion(events: ArrayLike, n: ArrayLike, conventions: str | None = None) -> Effects:
    return sizes("PROP", [events, n], None, conventions)


def standardised_mortality_ratio(observed: ArrayLike, expected: ArrayLike, conventions: str | None = None) -> Effects:
    """Observed over expected, not logged."""
    return sizes("SMR", [observed, expected], None, conventions)


def log_ratio_of_means(
    mean1: ArrayLike,
    sd1: ArrayLike,
    n1: ArrayLike,
    mean2: ArrayLike,
    sd2: ArrayLike,
    n2: ArrayLike,
    conventions: str | None = None,
) -> Effects:
    """The means must be positive."""
    return sizes("ROM", [mean1, sd1, n1, mean2, sd2, n2], None, conventions)


def log_rate_ratio(
    events1: ArrayLike,
    time1: ArrayLike,
    events2: ArrayLike,
    time2: ArrayLike,
    double_zero: str | None = None,
    conventions: str | None = None,
) -> Effects:
    """A study with no events in either arm is left out unless `double_zero` is "keep"."""
    return sizes("IRR", [events1, time1, events2, time2], double_zero, conventions)
