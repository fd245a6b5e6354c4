"""The common mean of several experiments, each with its own unknown variance."""

import math
from dataclasses import dataclass, field

from numpy.typing import ArrayLike
from scipy import special

from xlmeta.stats.numerics.arrays import Array, sum_of_others
from xlmeta.stats.numerics.distributions import chi_square_p, f_p
from xlmeta.stats.results import UNPUBLISHED
from xlmeta.stats.sizes.rules import complete


@dataclass(frozen=True)
class FTest:
    statistic: float
    df1: float
    df2: float  # NaN for a chi-square test
    p_value: float


@dataclass(frozen=True)
class CommonMean:
    estimate: float  # Graybill and Deal's
    variance: dict[str, float]  # by each of five estimators
    tests: dict[str, FTest]  # that the means are equal
    beats_each_mean: bool = field(metadata=UNPUBLISHED)


def common_mean(mean: ArrayLike, sd: ArrayLike, n: ArrayLike) -> CommonMean:
    x, s, size = complete(2, mean=mean, sd=sd, n=n)
    precision = size / s**2
    origin = x[precision.argmax()]
    x = x - origin
    h, rest = precision / precision.sum(), sum_of_others(precision) / precision.sum()
    classical, scatter = 1 / precision.sum(), h @ (x - h @ x) ** 2
    variance = {
        "classical": classical,
        "sinha": classical * (1 + (4 * h * rest / (size + 1)).sum()),
        "sinha_unbiased": classical * (h @ special.hyp2f1(1, 2, (size + 1) / 2, rest)),
        "meier": classical * (1 + (4 * h * rest / (size - 1)).sum()),
        "hartung": scatter / (len(x) - 1),
    }
    smallest, *others = sorted(size)
    beats_each = smallest > 10 or (len(x) > 2 and smallest == 10 and others[0] > 18)
    return CommonMean(
        float(origin + h @ x),
        {name: float(value) for name, value in variance.items()},
        _homogeneity_tests(x, s**2, size, scatter / classical, (rest**2 / (size - 1)).sum()),
        beats_each,
    )


def _homogeneity_tests(x: Array, s2: Array, n: Array, q: float, welch: float) -> dict[str, FTest]:
    k, everyone = len(x), n.sum()
    between = n @ (x - n @ x / everyone) ** 2
    within = (n - 1) @ s2
    part = (1 - n / everyone) * s2
    d, shared = part.sum(), n * s2 / everyone
    # Σs⁴ + (Σns²/N)² − 2Σns⁴/N, arranged as positive terms.
    box_df = d**2 / (part @ part + shared @ sum_of_others(shared))
    satterthwaite_df = d**2 / (part**2 / (n - 1)).sum()
    f_tests = {
        "welch": (q / (k - 1 + 2 * (k - 2) * welch / (k + 1)), k - 1, (k**2 - 1) / (3 * welch)),
        "anova": (between / (k - 1) / (within / (everyone - k)), k - 1, everyone - k),
        "brown_forsythe": (between / d, k - 1, satterthwaite_df),
        "mehrotra": (between / d, box_df, satterthwaite_df),
        "asiribo_gurland": (between / d, box_df, within**2 / ((n - 1) @ s2**2)),
    }
    rows = {"cochran": (q, k - 1, math.nan, chi_square_p(q, k - 1))}
    rows |= {name: (*test, f_p(*test)) for name, test in f_tests.items()}
    return {name: FTest(*map(float, row)) for name, row in rows.items()}
