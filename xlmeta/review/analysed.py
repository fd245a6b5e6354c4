"""Studies under a choice of settings: their effects, and the way to pool any of them."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from xlmeta.review.converting import convert
from xlmeta.review.kinds import raw_data
from xlmeta.review.measures import measure_of
from xlmeta.review.methods import MAIN_METHODS
from xlmeta.review.settings import Settings
from xlmeta.review.studies import Studies, effects_from_raw, ready_made_effects
from xlmeta.stats import pooling
from xlmeta.stats.numerics.arrays import Array, Rows
from xlmeta.stats.sizes.limits import Exact
from xlmeta.stats.tables import MantelHaenszel


class Analysed:
    def __init__(self, studies: Studies, settings: Settings) -> None:
        self.studies, self.settings = studies, settings
        self.measure = measure_of(studies.kind, settings.measure)
        self.method = MAIN_METHODS[settings.method]
        self.converted = convert(studies.reported(settings.measure))
        self.set_aside = self.converted.estimated & studies.included & (settings.estimated == "drop")
        wanted = studies.included & ~self.set_aside
        self._columns = {role: np.where(wanted, values, np.nan) for role, values in self.converted.columns.items()}
        if studies.kind == "effects":
            self.y, self.v = ready_made_effects(self._columns, self.measure.given_as_ratio, studies.interval_level)
        else:
            self.y, self.v = effects_from_raw(self.raw, settings)
        self.used: NDArray[np.bool_] = ~np.isnan(self.y)
        self.rows: Rows = np.flatnonzero(self.used)
        self.k = len(self.rows)

    @cached_property
    def raw(self) -> list[Array]:
        """The kind's own columns, in their usual order."""
        return raw_data(self.studies.kind, self._columns)

    @cached_property
    def exact(self) -> Exact | None:
        """Each study's own figure and interval, where those from y and v would mislead."""
        way = self.measure.from_raw
        return (
            way.exact(*self.raw, self.settings.level) if way and way.exact and self.studies.kind == way.kind else None
        )

    def pool(self, rows: Rows, ci: str = "") -> pooling.Pooled:
        """Some of the studies that take part, by the chosen method, and the chosen interval unless `ci` is given."""
        settings, ci = self.settings, ci or self.settings.ci
        if self.method.estimator:
            return pooling.fit(self.y[rows], self.v[rows], settings.method, ci, settings.level, settings.variants)
        if settings.method == "PETO":
            fixed = pooling.fit(self.y[rows], self.v[rows], "FE", ci, settings.level, settings.variants)
            return replace(fixed, method=settings.method)
        counts = [column[rows] for column in self.raw]
        tables = MantelHaenszel(counts, settings.measure, settings.double_zero, settings.variants)
        return tables.fixed_fit(settings.level) if self.method.is_fixed else tables.random_fit(ci, settings.level)

    def named(self, which: NDArray[np.bool_]) -> list[str]:
        return [self.studies.labels[row] for row in np.flatnonzero(which).tolist()]
