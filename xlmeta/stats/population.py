"""Population-averaged variances (Böhning and others, 2002).

When a study's variance is computed from its own estimate, DerSimonian-Laird is biased however large the
studies are. These analyses put the pooled value into each variance instead.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from xlmeta.stats.numerics.arrays import Array
from xlmeta.stats.numerics.distributions import chi_square_p, wald
from xlmeta.stats.options import checked_level
from xlmeta.stats.pooling import pool
from xlmeta.stats.sample import Sample
from xlmeta.stats.sizes.effects import cohens_d
from xlmeta.stats.sizes.rules import complete
from xlmeta.stats.tau2.estimators import estimate_tau2


def _heterogeneity(y: Array, v: Array) -> dict[str, float]:
    if not v.all():  # no events anywhere, or nothing else
        return {"tau2": math.nan, "q": math.nan, "q_p_value": math.nan}
    sample = Sample.of(y, v)
    q = float(sample.q_and_fall(0.0)[0])
    return {"tau2": float(estimate_tau2(sample, "DL")), "q": q, "q_p_value": chi_square_p(q, sample.df)}


def population_proportion(events: ArrayLike, n: ArrayLike, level: float = 0.95) -> dict[str, float]:
    x, size = complete(2, events=events, n=n)
    mean = x.sum() / size.sum()
    spread = _heterogeneity(x / size, mean * (1 - mean) / size)
    variance = mean * (1 - mean) / size.sum() + spread["tau2"] * (size @ (size - 1)) / size.sum() ** 2
    return wald(mean, math.sqrt(variance), checked_level(level)) | spread


def population_smr(observed: ArrayLike, expected: ArrayLike, level: float = 0.95) -> dict[str, float]:
    x, e = complete(2, observed=observed, expected=expected)
    mean = x.sum() / e.sum()
    spread = _heterogeneity(x / e, mean / e)
    variance = mean / e.sum() + spread["tau2"] * (e @ e) / e.sum() ** 2
    return wald(mean, math.sqrt(variance), checked_level(level)) | spread


def population_smd(
    mean1: ArrayLike,
    sd1: ArrayLike,
    n1: ArrayLike,
    mean2: ArrayLike,
    sd2: ArrayLike,
    n2: ArrayLike,
    level: float = 0.95,
) -> dict[str, float]:
    """On Cohen's d, as in the paper, not Hedges' g."""
    m1, s1, size1, m2, s2, size2 = complete(2, mean1=mean1, sd1=sd1, n1=n1, mean2=mean2, sd2=sd2, n2=n2)
    d = cohens_d(m1, s1, size1, m2, s2, size2)
    v = 1 / size1 + 1 / size2 + np.mean(d) ** 2 / (2 * (size1 + size2))
    spread = _heterogeneity(d, v)
    return wald(*pool(Sample.of(d, v), spread["tau2"]), checked_level(level)) | spread


BY_MEASURE: dict[str, Callable[..., dict[str, float]]] = {
    "PROP": population_proportion,
    "LOGIT": population_proportion,
    "SMR": population_smr,
    "SMD": population_smd,
}
