"""Studies under a choice of settings: their effects, and the way to pool any of them."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from xlmeta.review.measures import MEASURES
from xlmeta.review.settings import Settings
from xlmeta.review.studies import Studies
from xlmeta.stats import pooling
from xlmeta.stats.numerics.arrays import Array, Rows


class Analysed:
    def __init__(self, studies: Studies, settings: Settings) -> None:
        self.studies, self.settings = studies, settings
        self.measure = MEASURES[settings.measure]
        self.y, self.v = studies.effects(settings)
        self.used: NDArray[np.bool_] = ~np.isnan(self.y)
        self.rows: Rows = np.flatnonzero(self.used)
        self.k = len(self.rows)

    @cached_property
    def raw(self) -> list[Array]:
        return self.studies.raw()

    def pool(self, rows: Rows) -> pooling.Pooled:
        return pooling.fit(self.y[rows], self.v[rows], self.settings.method, self.settings.ci, self.settings.level)

    def named(self, which: NDArray[np.bool_]) -> list[str]:
        return [self.studies.labels[row] for row in np.flatnonzero(which).tolist()]
