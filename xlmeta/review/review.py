"""A review: the main result, each analysis that applies, and the notes. Each is worked out when first asked for."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from xlmeta.errors import InputError, NotPossibleError
from xlmeta.review import analyses, cautions, data_cautions, row_account, wording
from xlmeta.review.analysed import Analysed
from xlmeta.review.analyses import ANALYSES, Analysis, Result
from xlmeta.review.notes import Choice, Note, gravest_first
from xlmeta.review.read_back import read_back
from xlmeta.review.settings import Settings
from xlmeta.review.studies import Studies
from xlmeta.stats import pooling
from xlmeta.stats.checks import checked_sample

# The user asked for these, so where one is not possible a note says why.
_ASKED_FOR: tuple[Analysis[Any], ...] = (
    analyses.SUBGROUPS,
    analyses.REGRESSION,
    analyses.ROBUST,
    analyses.BAYES,
    analyses.ABSOLUTE,
)


class Review(Analysed):
    def __init__(self, studies: Studies, settings: Settings) -> None:
        super().__init__(studies, settings)
        self._results: dict[str, Any] = {}
        self.obstacles: dict[str, NotPossibleError] = {}  # by the key of each analysis that was tried in vain

    @cached_property
    def fit(self) -> pooling.Pooled:
        """Its weights have an item for every row, with 0 for a study that takes no part."""
        if not self.k:
            reasons = map(str, data_cautions.on_who_takes_part(self))
            raise InputError(" ".join(["no study is left to analyse.", *reasons]))
        checked_sample(self.row_y, self.row_v, at_least=1)
        if self.is_three_level and len(self.clusters) == 1 < self.k:
            raise InputError(wording.ONE_CLUSTER)
        pooled = self.whole
        if math.isnan(pooled.estimate) and pooled.method == "GLMM":
            raise InputError(wording.GLMM_UNBOUNDED)
        if math.isnan(pooled.estimate):
            raise InputError(str(wording.MH_UNDEFINED.about(measure=self.measure.title)))
        weights = np.zeros(len(self.y))
        weights[self.rows] = pooled.weights
        return replace(pooled, weights=weights)

    def result(self, analysis: Analysis[Result]) -> Result | None:
        """None if the analysis does not apply to these studies, or is not possible."""
        if analysis.key not in self._results:
            try:
                self._results[analysis.key] = analysis.run(self) if analysis.applies(self) else None
            except NotPossibleError as reason:
                self._results[analysis.key] = None
                self.obstacles[analysis.key] = reason
        return self._results[analysis.key]

    def section(self, analysis: Analysis[Any]) -> Any:
        result = self.result(analysis)
        return None if result is None else analysis.section(result, self.labels, Choice.on_the_command_line)

    def why_not(self, analysis: Analysis[Any]) -> Note | None:
        """Where it applies, but is not possible."""
        self.result(analysis)
        reason = self.obstacles.get(analysis.key)
        return wording.NOT_POSSIBLE.about(analysis=analysis.title, reason=reason) if reason else None

    @property
    def small_study_test(self) -> Analysis[Any] | None:
        """The test to tell people of: none with few studies, or where none suits the measure."""
        suitable = analyses.suitable_test(self.studies.kind, self.measure, self.settings.dependence)
        return suitable if len(self.clusters) >= wording.FEW else None

    def _on_small_studies(self) -> Iterator[Note]:
        if test := self.small_study_test:
            found = self.result(test) if self.settings.measure == "SMD" else None
            if found and found.p_value < wording.SUGGESTIVE:
                yield wording.EGGER_ON_SMD
        elif len(self.clusters) >= wording.FEW:
            yield wording.EGGER_UNSUITED.about(measure=self.measure.title)
        elif len(self.clusters) > 2:
            yield wording.EGGER_FEW

    def _on_the_conclusion(self) -> Iterator[Note]:
        none = self.measure.no_effect
        if none is not None and 2 < len(self.clusters) <= wording.MOST_PIVOTAL and analyses.is_refitted(self):
            yield from cautions.on_leaving_out(self.fit, self.without_each, none, self.study_names)
        if none is not None and (robust := self.result(analyses.ROBUST)):
            yield from cautions.on_robust(self.fit, robust, none)
        if posterior := self.result(analyses.BAYES):
            yield from cautions.on_posterior(posterior)
        if absolute := self.result(analyses.ABSOLUTE):
            yield from cautions.on_absolute(absolute)

    def _on_further_analyses(self) -> Iterator[Note]:
        for analysis in ANALYSES:
            if analysis.cautions and (result := self.result(analysis)):
                yield from analysis.cautions(result, self.labels)
        yield from filter(None, map(self.why_not, _ASKED_FOR))
        if subgroups := self.result(analyses.SUBGROUPS):
            yield from data_cautions.on_zero_cells_in_subgroups(self, subgroups, self.fit)
        if (tables := self.result(analyses.MANTEL_HAENSZEL)) and math.isnan(tables.estimate):
            yield wording.MH_UNDEFINED.about(measure=self.measure.title)
        yield from self._on_the_conclusion()
        yield from self._on_small_studies()
        if self.is_three_level and self.k > 2:
            yield wording.NOT_FOR_THREE_LEVELS
        if len(self.clusters) > 1 and not analyses.is_refitted(self):
            yield wording.NO_REFITS.about(most=f"{analyses.most_refitted(self):,}")

    @cached_property
    def notes(self) -> list[Note]:
        return gravest_first(
            [
                *self.studies.notes,
                *data_cautions.on_who_takes_part(self),
                *data_cautions.on_the_numbers(self, self.fit),
                *cautions.on_fit(self.fit),
                *self._on_further_analyses(),
            ]
        )

    @cached_property
    def read_back(self) -> list[str]:
        return read_back(self)

    @property
    def as_read(self) -> str:
        """What every result opens with."""
        return " ".join([*self.read_back, row_account.in_words(self.row_account)])

    @property
    def source(self) -> list[str]:
        """How the file was read: where, a study's numbers, the count of rows, and what else was assumed."""
        where, remarks = self.studies.source[:1], self.studies.source[1:]
        return [*where, *self.read_back, row_account.in_words(self.row_account), *remarks]

    def _study(self, row: int) -> dict[str, Any]:
        study = {"label": self.labels[row], "y": self.y[row], "v": self.v[row], "weight": self.fit.weights[row]}
        if self.exact:
            study |= {key: values[row] for key, values in self.exact._asdict().items()}
        if self.studies.cluster:
            study["cluster"] = self.studies.cluster.values[row]
        if (how := self.converted.how[row]) and not self.is_averaged:
            study["converted"] = "; ".join(how)
        return study

    def as_dict(self) -> dict[str, Any]:
        """What `xlmeta fit --json` prints."""
        report: dict[str, Any] = self.fit.as_dict() | self.settings.options()
        report["kind"], report["source"] = self.studies.kind, self.source
        report["rows"] = [row.as_dict() for row in self.row_account]
        report["studies"] = [self._study(row) for row in self.rows]
        report["estimators"] = {}  # present even for one study
        report["notes"] = [str(note) for note in self.notes]
        report["note_codes"] = [note.code for note in self.notes]
        for analysis in ANALYSES:
            if (section := self.section(analysis)) is not None:
                report[analysis.key] = section
        return _plain(report)


def _plain(value: Any) -> Any:
    """Python's own types, with None for NaN."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value
