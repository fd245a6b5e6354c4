"""Every analysis that applies to a table of studies, each worked out when it is first asked for."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from xlmeta.errors import InputError, listing
from xlmeta.review.kinds import BOUNDS, MEASURES, raw_data
from xlmeta.review.studies import Settings, Studies
from xlmeta.stats import pooling, population, sensitivity, tables
from xlmeta.stats.laboratories import common_mean
from xlmeta.stats.numerics.arrays import Array
from xlmeta.stats.options import LIKELIHOODS
from xlmeta.stats.regression.fitting import meta_regression
from xlmeta.stats.sample import checked_sample
from xlmeta.stats.sizes.effects import has_zero
from xlmeta.stats.tau2 import heterogeneity
from xlmeta.stats.tau2.likelihood import maximise

Section = dict[str, Any]
MOST_STUDIES_REFITTED = 1000  # leave-one-out and cumulative analyses cost the square of this


class Review:
    """A section that does not apply to the studies is None."""

    def __init__(self, studies: Studies, settings: Settings) -> None:
        self.studies, self.settings = studies, settings
        self.measure = MEASURES[settings.measure]
        self.y, self.v = studies.effects(settings)
        self.rows: list[int] = np.flatnonzero(~np.isnan(self.y)).tolist()
        self.k = len(self.rows)
        self._options = settings.method, settings.ci, settings.level

    @property
    def _raw(self) -> list[Array]:
        return raw_data(self.studies.kind, self.studies.included_columns())

    @cached_property
    def fit(self) -> pooling.Fit:
        if not self.k:
            raise InputError(" ".join(["no study is left to analyse.", *self._data_notes()]))
        return pooling.fit(self.y, self.v, *self._options)

    @cached_property
    def estimators(self) -> Section | None:
        return pooling.compare_methods(self.y, self.v, self.settings.ci) if self.k > 1 else None

    @cached_property
    def intervals(self) -> Section:
        """The pooled effect with each kind of interval."""
        method, _, level = self._options
        fits = {ci: pooling.fit(self.y, self.v, method, ci, level) for ci in ("z", "hksj", "hksj-floor")}
        keys = ("se", "ci_low", "ci_high", "p_value", "pi_low", "pi_high")
        return {ci: {key: getattr(fit, key) for key in keys} for ci, fit in fits.items()}

    @cached_property
    def likelihood(self) -> Section | None:
        if self.k < 2:
            return None
        sample, level, section = checked_sample(self.y, self.v), self.settings.level, {}
        for method in LIKELIHOODS:
            t = maximise(sample, method == "REML")
            se = heterogeneity.tau2_standard_error(sample, t, method)
            limits = (
                *heterogeneity.profile_likelihood(sample, method, level),
                *heterogeneity.wald_interval(t, se, level),
            )
            keys = ("tau2", "tau2_se", "profile_low", "profile_high", "wald_low", "wald_high")
            section[method] = dict(zip(keys, (t, se, *limits), strict=True))
        return section

    @cached_property
    def equal_weights(self) -> Section | None:
        return pooling.equal_weights(self.y, self.v, self.settings.level) if self.k > 1 else None

    @cached_property
    def mantel_haenszel(self) -> Section | None:
        if self.studies.kind != "binary":
            return None
        (a, n1, c, n2), settings = self._raw, self.settings
        return tables.mantel_haenszel(a, n1, c, n2, settings.measure, settings.level, settings.double_zero)

    @cached_property
    def peto(self) -> Section | None:
        if self.studies.kind != "binary":
            return None
        a, n1, c, n2 = self._raw
        return tables.peto(a, n1, c, n2, self.settings.level)

    @cached_property
    def common_mean(self) -> Section | None:
        return common_mean(*self._raw) if self.studies.kind == "one-mean" and self.k > 1 else None

    @cached_property
    def population_averaged(self) -> Section | None:
        analyse = population.BY_MEASURE.get(self.settings.measure)
        return analyse(*self._raw, self.settings.level) if analyse and self.k > 1 else None

    @cached_property
    def subgroups(self) -> Section | None:
        if self.studies.subgroup is None or self.k < 2:
            return None
        groups, labels = self.studies.subgroup.values, self.studies.labels
        return sensitivity.subgroups(self.y, self.v, groups, *self._options, labels)

    @cached_property
    def regression(self) -> Section | None:
        if not self.studies.moderators:
            return None
        return meta_regression(self.y, self.v, self.studies.moderators, *self._options, self.studies.labels)

    @cached_property
    def egger(self) -> Section | None:
        return sensitivity.egger(self.y, self.v) if self.k > 2 else None

    @cached_property
    def leave_one_out(self) -> list[Section] | None:
        if not 1 < self.k <= MOST_STUDIES_REFITTED:
            return None
        return sensitivity.leave_one_out(self.y, self.v, *self._options, self.studies.labels)

    @cached_property
    def cumulative(self) -> list[Section] | None:
        if not 1 < self.k <= MOST_STUDIES_REFITTED:
            return None
        return sensitivity.cumulative(self.y, self.v, self.studies.years, *self._options, self.studies.labels)

    def _data_notes(self) -> list[str]:
        studies, used = self.studies, ~np.isnan(self.y)
        corrected = np.zeros_like(used)
        if studies.kind in ("binary", "proportion"):
            raw = self._raw
            corrected = has_zero(*raw[::2], *(n - x for x, n in zip(raw[::2], raw[1::2], strict=True)))
        elif studies.kind == "smr":
            corrected = has_zero(self._raw[0])
        reach = "for the variance only" if self.measure.scale == "plain" else "of that study"
        sentences = [
            (~studies.included, "Excluded by the include column: {}."),
            (
                studies.included & ~used,
                "Left out, with no events (or only events) in both arms: {}. --double-zero keep keeps them.",
            ),
            (corrected & used, f"A zero cell in {{}}: 0.5 was added to each cell {reach}."),
        ]
        return [
            sentence.format(listing([studies.labels[row] for row in np.flatnonzero(rows).tolist()]))
            for rows, sentence in sentences
            if rows.any()
        ]

    @cached_property
    def notes(self) -> list[str]:
        notes = [*self.studies.notes, *self._data_notes(), *self.fit.notes]
        if bounds := BOUNDS.get(self.settings.measure):
            limits = (self.fit.ci_low, self.fit.ci_high, self.fit.pi_low, self.fit.pi_high)
            notes += [bounds.caution] * any(each < bounds.least or each > bounds.most for each in limits)
        for section in (self.common_mean, self.subgroups):
            notes += section["notes"] if section else []
        if self.regression:
            notes += [f"Meta-regression: {note}" for note in self.regression["notes"]]
        if 2 < self.k < pooling.FEW_STUDIES:
            notes.append(f"Egger's test needs about 10 studies; with {self.k} it says little.")
        if self.k > MOST_STUDIES_REFITTED:
            notes.append(
                f"Above {MOST_STUDIES_REFITTED:,} studies, use xlmeta.leave_one_out and xlmeta.cumulative "
                "in Python for those analyses."
            )
        return notes

    def as_dict(self) -> Section:
        """What `xlmeta fit --json` prints."""
        report: Section = self.fit.as_dict() | self.settings._asdict()
        report["kind"], report["source"] = self.studies.kind, list(self.studies.source)
        report["studies"] = [
            {"label": self.studies.labels[row], "y": self.y[row], "v": self.v[row], "weight": weight}
            for row, weight in zip(self.rows, self.fit.weights[self.rows], strict=True)
        ]
        report["estimators"], report["notes"] = self.estimators or {}, self.notes
        for key in _OPTIONAL_SECTIONS:
            if (section := getattr(self, key)) is not None:
                report[key] = section
        return _plain(report)


_OPTIONAL_SECTIONS = (
    *("intervals", "likelihood", "equal_weights", "mantel_haenszel", "peto", "common_mean"),
    *("population_averaged", "subgroups", "regression", "egger", "leave_one_out", "cumulative"),
)


def _plain(value: Any) -> Any:
    """Python's own types, with None for NaN."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value
