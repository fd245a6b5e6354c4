"""When each note on a result applies. `labels` name the studies, by position."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from xlmeta.review import wording
from xlmeta.review.notes import Choice, Note
from xlmeta.stats.laboratories import CommonMean
from xlmeta.stats.pooling import Pooled
from xlmeta.stats.regression.fitting import Regression
from xlmeta.stats.sensitivity import Subgroups
from xlmeta.stats.tau2.likelihood import Peak


def _second_peaks(note: Note, peaks: Sequence[Peak]) -> Iterator[Note]:
    for other in peaks[1:]:
        gap = peaks[0].log_likelihood - other.log_likelihood
        yield note.about(tau2=f"{other.tau2:.6g}", gap=f"{gap:.3g}")


def _on_the_interval(fit: Pooled) -> Iterator[Note]:
    if fit.is_fixed and fit.ci == "z" and fit.cochran_p_value < wording.SUGGESTIVE:
        yield wording.FIXED_BUT_HETEROGENEOUS
    if fit.q_p_value < wording.SUGGESTIVE <= fit.cochran_p_value:
        yield wording.INFLATED_Q
    if fit.se == 0:
        yield wording.NO_WIDTH
    elif fit.narrower_than_z:
        yield wording.HKSJ_NARROWER
    if fit.ci == "z" and fit.tau2 > 0 and fit.k < wording.FEW:
        yield wording.FEW_STUDIES


def on_fit(fit: Pooled) -> Iterator[Note]:
    if fit.k == 1:
        yield wording.ONE_STUDY
    yield from _on_the_interval(fit)
    yield from _second_peaks(wording.SECOND_PEAK, fit.peaks)
    if fit.tau2_high == 0 and not fit.is_fixed:
        yield wording.EMPTY_PROFILE


def on_subgroups(found: Subgroups, labels: Sequence[str]) -> Iterator[Note]:
    """Each note once, with all the groups that it concerns."""
    concerned = defaultdict(list)
    for group, fit in found.groups.items():
        notes = list(_on_the_interval(fit))
        notes += [wording.ANOTHER_PEAK] if len(fit.peaks) > 1 else []
        notes += [wording.NOT_ESTIMABLE] if math.isnan(fit.estimate) else []
        for note in notes:
            concerned[note].append(group)
    for note, groups in concerned.items():
        yield wording.about_groups(note, groups)
    if len(found.missing):
        yield wording.MISSING_SUBGROUP.about([labels[row] for row in found.missing])


def on_regression(found: Regression, labels: Sequence[str]) -> Iterator[Note]:
    for name in found.design.like_codes:
        yield wording.CODES_AS_NUMBERS.about(name=name).offering(Choice("factor", name))
    if found.narrower_than_z:
        yield wording.in_regression(wording.HKSJ_NARROWER)
    if len(found.design.missing):
        yield wording.MISSING_MODERATOR.about([labels[row] for row in found.design.missing], k=found.k)
    yield from _second_peaks(wording.in_regression(wording.SECOND_PEAK), found.peaks)


def on_common_mean(found: CommonMean, labels: Sequence[str]) -> Iterator[Note]:
    if not found.beats_each_mean:
        yield wording.SMALL_SAMPLES
