"""How much each study sways the result (Viechtbauer and Cheung 2010)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from xlmeta.stats.numerics.arrays import Array
from xlmeta.stats.pooling import Pooled
from xlmeta.stats.sensitivity import Refit


@dataclass(frozen=True)
class Influence:
    label: str
    rstudent: float
    dffits: float
    cook: float
    cov_ratio: float
    hat: float


def _over(top: float, bottom: float) -> float:
    return float(top / bottom) if bottom > 0 else math.nan


def influence(y: Array, v: Array, whole: Pooled, refits: Sequence[Refit], labels: Sequence[str]) -> list[Influence]:
    """`whole` has a weight for each of `refits`, which leave one study out in turn."""
    found = []
    for hat, (row, without) in zip(whole.weights, refits, strict=True):
        variance = v[row] + (0.0 if math.isnan(without.tau2) else without.tau2)
        scatter = without.scatter  # by which the HKSJ intervals scale every variance
        shift = whole.estimate - without.estimate
        found.append(
            Influence(
                labels[row],
                rstudent=_over(y[row] - without.estimate, math.sqrt(scatter * variance + without.se**2)),
                dffits=_over(shift, math.sqrt(scatter * hat * variance)),
                cook=_over(shift**2, whole.se**2),
                cov_ratio=_over(without.se**2, whole.se**2),
                hat=float(hat),
            )
        )
    return found
