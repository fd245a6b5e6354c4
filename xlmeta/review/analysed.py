"""Studies under a choice of settings: their effects, and the way to pool any of them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from xlmeta.errors import InputError
from xlmeta.review import averaged, wording
from xlmeta.review.converting import convert, faults
from xlmeta.review.kinds import raw_data
from xlmeta.review.measures import Measure, measure_of
from xlmeta.review.methods import MAIN_METHODS
from xlmeta.review.row_account import Cause, SheetRow
from xlmeta.review.settings import AVERAGE, THREE_LEVEL, Settings
from xlmeta.review.studies import Studies, effects_from_raw, ready_made_effects
from xlmeta.stats import glmm, pooling, sensitivity
from xlmeta.stats.categories import Covariate
from xlmeta.stats.clusters import three_level
from xlmeta.stats.clusters.averaging import average
from xlmeta.stats.clusters.grouping import Clusters, cluster_codes
from xlmeta.stats.numerics.arrays import Array, Flags, Rows
from xlmeta.stats.sizes.limits import Exact
from xlmeta.stats.sizes.rules import GivenAs
from xlmeta.stats.tables import MantelHaenszel


def _refuse_faults(studies: Studies, measure: str) -> None:
    """A workbook's studies were checked under its own measure, and another may be asked for."""
    for row, fault in sorted(faults(studies.reported(measure)).items()):
        if studies.included[row]:
            raise InputError(f"in {studies.labels[row]}, {fault}")


class Analysed:
    """Every array has an item for each row of the table.

    `row_y`, `row_v` and `taken` are the rows' own. `y`, `v` and `used` are what is pooled: the same, unless a study's
    rows are averaged, and then its average stands on its first row.
    """

    def __init__(self, studies: Studies, settings: Settings) -> None:
        self.studies, self.settings = studies, settings
        self.method = MAIN_METHODS[settings.method]
        self.is_three_level, self.is_averaged = settings.dependence == THREE_LEVEL, settings.dependence == AVERAGE
        self.converted = convert(studies.reported(settings.measure))
        self.set_aside = self.converted.estimated & studies.included & (settings.estimated == "drop")
        wanted = studies.included & ~self.set_aside
        self._columns = {role: np.where(wanted, values, np.nan) for role, values in self.converted.columns.items()}
        if studies.kind == "effects":
            given_as = measure_of(studies.kind, settings.measure).given_as
            if given_as in (GivenAs.POSITIVE, GivenAs.PROPORTION):
                _refuse_faults(studies, settings.measure)
            self.row_y, self.row_v = ready_made_effects(self._columns, given_as, studies.interval_level)
        else:
            self.row_y, self.row_v = effects_from_raw(self.raw, settings)
        self.taken: Flags = ~np.isnan(self.row_y)
        self._taken_rows = np.flatnonzero(self.taken)
        self._codes = np.arange(len(self.taken))
        if studies.cluster:
            self._codes = cluster_codes(studies.cluster.values, self._taken_rows)
        self.y, self.v, self.is_outside = self.row_y, self.row_v, np.zeros_like(self.taken)
        if self.is_averaged and self.taken.any():
            self._average()
        self.used: Flags = ~np.isnan(self.y)
        self.rows: Rows = np.flatnonzero(self.used)
        self.k = len(self.rows)
        self.measure = self.measure_for(self.rows)

    def _average(self) -> None:
        assert self.settings.rho is not None
        rows, clusters = self._taken_rows, self.clusters
        self.y, self.v = np.full((2, len(self.taken)), np.nan)
        firsts = rows[clusters.first_rows]
        found = average(self.row_y[rows], self.row_v[rows], clusters, self.settings.rho)
        self.y[firsts], self.v[firsts], self.is_outside[firsts] = found

    def clusters_of(self, rows: Rows) -> Clusters:
        return Clusters.numbered(self._codes[rows])

    @cached_property
    def clusters(self) -> Clusters:
        """Of the rows that are taken. Without a column of clusters, each is alone."""
        return self.clusters_of(self._taken_rows)

    @cached_property
    def _members(self) -> list[Rows]:
        return [self._taken_rows[own] for own in self.clusters.members() if len(own)]

    @cached_property
    def study_of(self) -> Rows:
        """For each of `rows`, the first row of its study."""
        return self.rows[self.clusters.first_rows][self.clusters.of_row] if self.is_three_level else self.rows

    def first_row_of(self, row: int) -> int:
        """Of the study that a row belongs to."""
        return int(self._taken_rows[self._codes[self._taken_rows] == self._codes[row]][0]) if self.taken[row] else row

    @cached_property
    def study_names(self) -> Sequence[str]:
        """By a study's first row."""
        labels, cluster = self.studies.labels, self.studies.cluster
        return averaged.study_names(labels, cluster, self._members) if cluster else labels

    @property
    def labels(self) -> Sequence[str]:
        """Of what is pooled."""
        return self.study_names if self.is_averaged else self.studies.labels

    @cached_property
    def subgroup(self) -> Covariate | None:
        own = self.studies.subgroup
        return own and self.shared(own)

    @cached_property
    def moderators(self) -> Sequence[Covariate]:
        own = self.studies.moderators
        if self.is_averaged:
            return [averaged.of_studies(each, self._members, bool(each.levels)) for each in own]
        return own

    def share_of(self, flagged: Flags) -> Array:
        """For each thing that is pooled, the share of its rows that are flagged."""
        if not self.is_averaged:
            return flagged.astype(float)
        shares = np.zeros(len(flagged))
        shares[self.rows] = self.clusters.sums(flagged[self._taken_rows].astype(float)) / self.clusters.sizes
        return shares

    def measure_for(self, rows: Rows) -> Measure:
        """With the harmonic mean of these studies' sizes, where its scale needs that."""
        measure = measure_of(self.studies.kind, self.settings.measure)
        if measure.scale != "ft" or not len(rows):
            return measure
        if self.is_averaged:
            behind = self._taken_rows[np.isin(self._codes[self._taken_rows], self._codes[rows])]
        else:
            behind = rows
        return measure._replace(typical_size=float(1 / np.mean(1 / self.raw[1][behind])))

    @cached_property
    def raw(self) -> list[Array]:
        """The kind's own columns, in their usual order."""
        return raw_data(self.studies.kind, self._columns)

    @cached_property
    def exact(self) -> Exact | None:
        """Each study's own figure and interval, where those from y and v would mislead."""
        way = self.measure.from_raw
        if way and way.exact and self.studies.kind == way.kind and not self.is_averaged:
            return way.exact(*self.raw, self.settings.level)
        return None

    def pool(self, rows: Rows, ci: str = "") -> pooling.Pooled:
        """Some of the studies that take part, by the chosen method, and the chosen interval unless `ci` is given."""
        settings, ci, y, v = self.settings, ci or self.settings.ci, self.y[rows], self.v[rows]
        if self.is_three_level:
            return three_level.fit(y, v, self.clusters_of(rows), settings.method, ci, settings.level, settings.variants)
        if self.method.estimator:
            return pooling.fit(y, v, settings.method, ci, settings.level, settings.variants)
        if settings.method == "PETO":
            return replace(pooling.fit(y, v, "FE", ci, settings.level, settings.variants), method=settings.method)
        counts = [column[rows] for column in self.raw]
        if settings.method == "GLMM":
            return glmm.fit(counts[0], counts[1], settings.level, settings.variants)
        tables = MantelHaenszel(counts, settings.measure, settings.double_zero, settings.variants)
        return tables.fixed_fit(settings.level) if self.method.is_fixed else tables.random_fit(ci, settings.level)

    def fixed(self, rows: Rows) -> pooling.Pooled:
        """The fixed-effect analysis that goes with a random-effects one."""
        settings = self.settings
        if settings.method != "MH-DL":
            return pooling.fit(self.y[rows], self.v[rows], "FE", "z", settings.level, settings.variants)
        counts = [column[rows] for column in self.raw]
        tables = MantelHaenszel(counts, settings.measure, settings.double_zero, settings.variants)
        return tables.fixed_fit(settings.level)

    def shared(self, column: Covariate) -> Covariate:
        """On the rows of what is pooled. An average has a value only if all its rows share it."""
        return averaged.of_studies(column, self._members, True) if self.is_averaged else column

    @cached_property
    def whole(self) -> pooling.Pooled:
        return self.pool(self.rows)

    @cached_property
    def without_each(self) -> list[sensitivity.Refit]:
        return sensitivity.leave_one_out(self.pool, self.rows, self.study_of)

    def _why_not_taken(self, position: int) -> tuple[Cause, str]:
        if not self.studies.included[position]:
            return Cause.EXCLUDED, "excluded in the sheet"
        if self.set_aside[position]:
            return Cause.ESTIMATED, "its mean or SD is only estimated"
        if self.studies.kind == "means":
            return Cause.ZERO_SD, "an SD is 0"
        who = "no one, or everyone," if self.settings.measure == "OR" else "no one"
        return Cause.DOUBLE_ZERO, f"in both arms {who} had the event"

    @property
    def lack_of_events(self) -> str:
        return wording.LACK_FOR_OR if self.settings.measure == "OR" else wording.LACK_FOR_RR

    def _settled(self, row: SheetRow) -> SheetRow:
        """The reader cannot know what the settings do to a study."""
        if row.position is None or row.cause or self.used[row.position]:
            return row
        if self.taken[row.position]:
            return row._replace(is_combined=True, reason="averaged with the other effects of its study")
        cause, reason = self._why_not_taken(row.position)
        return row._replace(cause=cause, reason=reason)

    @cached_property
    def row_account(self) -> list[SheetRow]:
        """Every row of the user's table. Studies that came from no file are numbered from 1."""
        rows = self.studies.sheet_rows or [
            SheetRow("", at + 1, f"row {at + 1}", label, self.studies.name_of(at), position=at)
            for at, label in enumerate(self.studies.labels)
        ]
        return list(map(self._settled, rows))

    def named(self, which: Flags) -> list[str]:
        return [self.studies.labels[row] for row in np.flatnonzero(which).tolist()]
