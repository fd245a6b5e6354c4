"""Each study's own limits: exact ones for counts, and a check of those that were typed in."""

from typing import NamedTuple

import numpy as np
from scipy import special

from xlmeta.stats.numerics.arrays import Array, Flags

MOST_DECIMALS = 4  # numbers with more are taken to be unrounded
LOPSIDED = 0.02  # of an interval's width: what rounding to significant figures, or a near-normal method, may add
# The most by which a ratio's limits may be redrawn without a note, whatever their rounding.
MOST_REDRAWN = 1.1
MOST_REDRAWN_AT_TWO_DECIMALS = 1.5  # as journals print them; a lower limit of 0.01 alone explains a factor of √2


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
    """Whether each estimate is so far from the middle of its limits that limits centred on it differ materially."""
    given = np.array([y, low, high])
    decimals = np.full(len(y), np.inf)
    for places in range(MOST_DECIMALS, -1, -1):
        decimals[(given.round(places) == given).all(axis=0)] = places
    rounding = 0.5 / 10**decimals
    if not ratio:
        # Three rounded numbers put the estimate off centre by half of their last digit, or not at all.
        is_lopsided = np.abs((low + high) / 2 - y) > rounding + LOPSIDED * (high - low)
        return is_lopsided & _lopsided_as_logits(given, rounding) if proportion else is_lopsided
    with np.errstate(invalid="ignore", divide="ignore"):
        errors = rounding / (given - rounding)
        centre, lower, upper = np.log(given)
    explained = errors[0] + (errors[1] + errors[2]) / 2 + LOPSIDED * (upper - lower)
    material = np.log(np.where(decimals == 2, MOST_REDRAWN_AT_TWO_DECIMALS, MOST_REDRAWN))
    return np.abs((lower + upper) / 2 - centre) > np.minimum(explained, material)
