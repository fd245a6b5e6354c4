"""Population-averaged variances (Böhning and others, 2002).

When a study's variance is computed from its own estimate, DerSimonian-Laird is biased however large the
studies are. These analyses put the pooled value into each variance instead.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from xlmeta.stats.numerics.arrays import Array
from xlmeta.stats.numerics.distributions import chi_square_p, wald
from xlmeta.stats.options import checked_level
from xlmeta.stats.pooling import OtherAnalysis, pool
from xlmeta.stats.sample import Sample
from xlmeta.stats.sizes.effects import cohens_d
from xlmeta.stats.sizes.rules import complete
from xlmeta.stats.tau2.estimators import estimate_tau2


class _Spread(NamedTuple):
    tau2: float = math.nan
    q: float = math.nan
    q_p_value: float = math.nan

    def beside(self, estimate: float, se: float, level: float) -> OtherAnalysis:
        return OtherAnalysis(**vars(wald(estimate, se, checked_level(level))), **self._asdict())


def _heterogeneity(y: Array, v: Array) -> _Spread:
    if not v.all():  # no events anywhere, or nothing else
        return _Spread()
    sample = Sample.of(y, v)
    q = float(sample.q_and_fall(0.0)[0])
    return _Spread(float(estimate_tau2(sample, "DL")), q, chi_square_p(q, sample.df))


def population_proportion(events: ArrayLike, n: ArrayLike, level: float = 0.95) -> OtherAnalysis:
    x, size = complete(2, events=events, n=n)
    mean = x.sum() / size.sum()
    spread = _heterogeneity(x / size, mean * (1 - mean) / size)
    variance = mean * (1 - mean) / size.sum() + spread.tau2 * (size @ (size - 1)) / size.sum() ** 2
    return spread.beside(mean, math.sqrt(variance), level)


def population_smr(observed: ArrayLike, expected: ArrayLike, level: float = 0.95) -> OtherAnalysis:
    x, e = complete(2, observed=observed, expected=expected)
    mean = x.sum() / e.sum()
    spread = _heterogeneity(x / e, mean / e)
    variance = mean / e.sum() + spread.tau2 * (e @ e) / e.sum() ** 2
    return spread.beside(mean, math.sqrt(variance), level)


def population_smd(
    mean1: ArrayLike,
    sd1: ArrayLike,
    n1: ArrayLike,
    mean2: ArrayLike,
    sd2: ArrayLike,
    n2: ArrayLike,
    level: float = 0.95,
) -> OtherAnalysis:
    """On Cohen's d, as in the paper, not Hedges' g."""
    m1, s1, size1, m2, s2, size2 = complete(2, mean1=mean1, sd1=sd1, n1=n1, mean2=mean2, sd2=sd2, n2=n2)
    d = cohens_d(m1, s1, size1, m2, s2, size2)
    v = 1 / size1 + 1 / size2 + np.mean(d) ** 2 / (2 * (size1 + size2))
    spread = _heterogeneity(d, v)
    return spread.beside(*pool(Sample.of(d, v), spread.tau2), level)
