"""When each note on a result applies."""

from collections.abc import Iterator, Sequence

from xlmeta.review import wording
from xlmeta.review.notes import Note
from xlmeta.stats.laboratories import CommonMean
from xlmeta.stats.pooling import Pooled
from xlmeta.stats.regression.fitting import Regression
from xlmeta.stats.sensitivity import Subgroups
from xlmeta.stats.tau2.likelihood import Peak

FEW_STUDIES = 10


def _on_peaks(peaks: Sequence[Peak]) -> Iterator[Note]:
    for other in peaks[1:]:
        gap = peaks[0].log_likelihood - other.log_likelihood
        yield wording.SECOND_PEAK.about(tau2=f"{other.tau2:.6g}", gap=f"{gap:.3g}")


def on_fit(fit: Pooled) -> Iterator[Note]:
    if fit.k == 1:
        yield wording.ONE_STUDY
    if fit.ci == "z" and fit.tau2 > 0 and fit.k < FEW_STUDIES:
        yield wording.FEW_STUDIES.about(k=fit.k)
    if fit.narrower_than_z:
        yield wording.HKSJ_NARROWER
    if fit.tau2_high == 0:
        yield wording.EMPTY_PROFILE
    yield from _on_peaks(fit.peaks)


def on_subgroups(found: Subgroups) -> Iterator[Note]:
    for group, fit in found.groups.items():
        yield from (note.within(f"Subgroup {group}") for note in _on_peaks(fit.peaks))


def on_regression(found: Regression) -> Iterator[Note]:
    yield from _on_peaks(found.peaks)


def on_common_mean(found: CommonMean) -> Iterator[Note]:
    if not found.beats_each_mean:
        yield wording.SMALL_SAMPLES
