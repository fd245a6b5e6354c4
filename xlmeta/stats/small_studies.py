"""Tests of whether small studies differ from large ones."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from xlmeta.stats.numerics.distributions import two_sided_p
from xlmeta.stats.pooling import ROUNDING_NOISE
from xlmeta.stats.sample import Sample, checked_sample


@dataclass(frozen=True)
class Egger:
    intercept: float
    se: float
    statistic: float
    df: int
    p_value: float


def egger(y: ArrayLike, v: ArrayLike) -> Egger:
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
    return Egger(intercept, se, statistic, df, two_sided_p(statistic, df))
