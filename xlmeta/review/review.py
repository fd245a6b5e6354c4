"""A review: the main result, each analysis that applies, and the notes. Each is worked out when first asked for."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from xlmeta.errors import InputError
from xlmeta.review import cautions, wording
from xlmeta.review.analysed import Analysed
from xlmeta.review.analyses import ANALYSES, MOST_STUDIES_REFITTED, REGRESSION, Analysis, Result
from xlmeta.review.notes import Note
from xlmeta.review.settings import Settings
from xlmeta.review.studies import Studies
from xlmeta.stats import pooling
from xlmeta.stats.sizes.effects import has_zero


class Review(Analysed):
    def __init__(self, studies: Studies, settings: Settings) -> None:
        super().__init__(studies, settings)
        self._results: dict[str, Any] = {}

    @cached_property
    def fit(self) -> pooling.Pooled:
        if not self.k:
            raise InputError(" ".join(["no study is left to analyse.", *map(str, self._data_notes())]))
        return pooling.fit(self.y, self.v, self.settings.method, self.settings.ci, self.settings.level)

    def result(self, analysis: Analysis[Result]) -> Result | None:
        """None if the analysis does not apply to these studies."""
        if analysis.key not in self._results:
            self._results[analysis.key] = analysis.run(self) if analysis.applies(self) else None
        return self._results[analysis.key]

    def section(self, analysis: Analysis[Any]) -> Any:
        result = self.result(analysis)
        return None if result is None else analysis.section(result)

    def _data_notes(self) -> Iterator[Note]:
        studies, corrected = self.studies, np.zeros_like(self.used)
        if studies.kind in ("binary", "proportion"):
            raw = self.raw
            corrected = has_zero(*raw[::2], *(n - x for x, n in zip(raw[::2], raw[1::2], strict=True)))
        elif studies.kind == "smr":
            corrected = has_zero(self.raw[0])
        reach = "for the variance only" if self.measure.scale == "plain" else "of that study"
        for rows, note in (
            (~studies.included, wording.EXCLUDED),
            (studies.included & ~self.used, wording.DOUBLE_ZERO),
            (corrected & self.used, wording.ZERO_CELL),
        ):
            if rows.any():
                yield note.about(self.named(rows), reach=reach)

    @cached_property
    def notes(self) -> list[Note]:
        notes = [*self.studies.notes, *self._data_notes(), *cautions.on_fit(self.fit)]
        if bounds := self.measure.bounds:
            limits = (self.fit.ci_low, self.fit.ci_high, self.fit.pi_low, self.fit.pi_high)
            if any(each < bounds.least or each > bounds.most for each in limits):
                notes.append(wording.IMPOSSIBLE_LIMIT.about(caution=bounds.caution))
        for analysis in ANALYSES:
            if analysis.cautions and (result := self.result(analysis)):
                found = analysis.cautions(result)
                notes += [note.within("Meta-regression") if analysis is REGRESSION else note for note in found]
        if 2 < self.k < cautions.FEW_STUDIES:
            notes.append(wording.EGGER_FEW.about(k=self.k))
        if self.k > MOST_STUDIES_REFITTED:
            notes.append(wording.NO_REFITS.about(most=f"{MOST_STUDIES_REFITTED:,}"))
        return notes

    def as_dict(self) -> dict[str, Any]:
        """What `xlmeta fit --json` prints."""
        report: dict[str, Any] = self.fit.as_dict() | self.settings._asdict()
        report["kind"], report["source"] = self.studies.kind, list(self.studies.source)
        report["studies"] = [
            {"label": self.studies.labels[row], "y": self.y[row], "v": self.v[row], "weight": self.fit.weights[row]}
            for row in self.rows
        ]
        report["estimators"] = {}  # present even for one study
        report["notes"] = [str(note) for note in self.notes]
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
