"""A review: the main result, each analysis that applies, and the notes. Each is worked out when first asked for."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from xlmeta.errors import InputError, NotPossibleError
from xlmeta.review import cautions, data_cautions, wording
from xlmeta.review.analysed import Analysed
from xlmeta.review.analyses import (
    ANALYSES,
    EGGER,
    MANTEL_HAENSZEL,
    MOST_STUDIES_REFITTED,
    SUBGROUPS,
    Analysis,
    Result,
)
from xlmeta.review.notes import Choice, Note, gravest_first
from xlmeta.review.settings import Settings
from xlmeta.review.studies import Studies
from xlmeta.stats import pooling
from xlmeta.stats.sample import checked_sample
from xlmeta.stats.small_studies import Egger


class Review(Analysed):
    def __init__(self, studies: Studies, settings: Settings) -> None:
        super().__init__(studies, settings)
        self._results: dict[str, Any] = {}
        self._not_possible: list[Note] = []

    @cached_property
    def fit(self) -> pooling.Pooled:
        """Its weights have an item for every row, with 0 for a study that takes no part."""
        if not self.k:
            reasons = map(str, data_cautions.on_who_takes_part(self))
            raise InputError(" ".join(["no study is left to analyse.", *reasons]))
        checked_sample(self.y, self.v, at_least=1)
        pooled = self.pool(self.rows)
        if math.isnan(pooled.estimate):
            raise InputError(str(wording.MH_UNDEFINED.about(measure=self.measure.title)))
        weights = np.zeros(len(self.y))
        weights[self.rows] = pooled.weights
        return replace(pooled, weights=weights)

    def result(self, analysis: Analysis[Result]) -> Result | None:
        """None if the analysis does not apply to these studies, or is not possible, which a note then says."""
        if analysis.key not in self._results:
            try:
                self._results[analysis.key] = analysis.run(self) if analysis.applies(self) else None
            except NotPossibleError as reason:
                self._results[analysis.key] = None
                self._not_possible.append(wording.NOT_POSSIBLE.about(analysis=analysis.title, reason=reason))
        return self._results[analysis.key]

    def section(self, analysis: Analysis[Any]) -> Any:
        result = self.result(analysis)
        return None if result is None else analysis.section(result, self.studies.labels, Choice.on_the_command_line)

    @property
    def small_study_test(self) -> Egger | None:
        """The test to tell people of: none with few studies, or where it does not suit the measure."""
        return self.result(EGGER) if self.k >= wording.FEW and self.measure.egger_suits else None

    def _on_further_analyses(self) -> Iterator[Note]:
        for analysis in ANALYSES:
            if analysis.cautions and (result := self.result(analysis)):
                yield from analysis.cautions(result, self.studies.labels)
        yield from self._not_possible
        if subgroups := self.result(SUBGROUPS):
            yield from data_cautions.on_zero_cells_in_subgroups(self, subgroups, self.fit)
        if (tables := self.result(MANTEL_HAENSZEL)) and math.isnan(tables.estimate):
            yield wording.MH_UNDEFINED.about(measure=self.measure.title)
        if test := self.small_study_test:
            if self.settings.measure == "SMD" and test.p_value < wording.SUGGESTIVE:
                yield wording.EGGER_ON_SMD
        elif self.k >= wording.FEW:
            yield wording.EGGER_UNSUITED.about(measure=self.measure.title)
        elif self.k > 2:
            yield wording.EGGER_FEW
        if self.k > MOST_STUDIES_REFITTED:
            yield wording.NO_REFITS.about(most=f"{MOST_STUDIES_REFITTED:,}")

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

    def _study(self, row: int) -> dict[str, Any]:
        study = {"label": self.studies.labels[row], "y": self.y[row], "v": self.v[row], "weight": self.fit.weights[row]}
        if self.exact:
            study |= {key: values[row] for key, values in self.exact._asdict().items()}
        if how := self.converted.how[row]:
            study["converted"] = "; ".join(how)
        return study

    def as_dict(self) -> dict[str, Any]:
        """What `xlmeta fit --json` prints."""
        report: dict[str, Any] = self.fit.as_dict() | self.settings.options()
        report["kind"], report["source"] = self.studies.kind, list(self.studies.source)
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
