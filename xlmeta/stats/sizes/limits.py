"""Each study's own limits: exact ones for counts, and a check of those that were typed in."""

from typing import NamedTuple

import numpy as np
from scipy import special

from xlmeta.stats.numerics.arrays import Array, Flags

MOST_DECIMALS = 4  # numbers with more are taken to be unrounded
LOPSIDED = 0.02  # of an interval's width: what rounding to significant figures, or a near-normal method, may add


class Exact(NamedTuple):
    """On the natural scale, with no correction."""

    observed: Array
    exact_low: Array
    exact_high: Array


def clopper_pearson(events: Array, n: Array, level: float) -> Exact:
    tail = (1 - level) / 2
    low = np.where(events == 0, 0.0, special.betaincinv(events, n - events + 1, tail))
    high = np.where(events == n, 1.0, special.betaincinv(events + 1, n - events, 1 - tail))
    return Exact(events / n, low, high)


def poisson(observed: Array, expected: Array, level: float) -> Exact:
    tail = (1 - level) / 2
    low = np.where(observed == 0, 0.0, special.gammaincinv(observed, tail))
    return Exact(observed / expected, low / expected, special.gammaincinv(observed + 1, 1 - tail) / expected)


def _lopsided_as_logits(given: Array, rounding: Array) -> Flags:
    """Only to the same side as on the plain scale: exact limits put the estimate between the two scales' middles."""
    y, low, high = given
    side = np.sign((low + high) / 2 - y)
    centre, lower, upper = special.logit(given)
    errors = rounding / (given - rounding) + rounding / (1 - given - rounding)
    allowed = errors[0] + (errors[1] + errors[2]) / 2 + LOPSIDED * (upper - lower)
    return side * ((lower + upper) / 2 - centre) > allowed


def lopsided(y: Array, low: Array, high: Array, ratio: bool, proportion: bool = False) -> Flags:
    """Whether each estimate is further from the middle of its limits than rounding explains."""
    given = np.array([y, low, high])
    rounding = np.zeros(len(y))
    for decimals in range(MOST_DECIMALS, -1, -1):
        rounding[(given.round(decimals) == given).all(axis=0)] = 0.5 / 10**decimals
    with np.errstate(invalid="ignore", divide="ignore"):
        errors = rounding / (given - rounding) if ratio else np.broadcast_to(rounding, given.shape)
        centre, lower, upper = np.log(given) if ratio else given
    allowed = errors[0] + (errors[1] + errors[2]) / 2 + LOPSIDED * (upper - lower)
    is_lopsided = np.abs((lower + upper) / 2 - centre) > allowed
    if proportion:
        is_lopsided &= _lopsided_as_logits(given, rounding)
    return is_lopsided
