"""When each note on a result applies. `labels` name the studies, by position."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from xlmeta.review import wording
from xlmeta.review.notes import Choice, Note
from xlmeta.stats.absolute import Absolute
from xlmeta.stats.bayes import Posterior
from xlmeta.stats.clusters.robust import Robust
from xlmeta.stats.clusters.three_level import ThreeLevel
from xlmeta.stats.laboratories import CommonMean
from xlmeta.stats.pooling import Pooled
from xlmeta.stats.regression.fitting import Regression
from xlmeta.stats.sensitivity import Refit, Subgroups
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
    if fit.ci == "z" and fit.tau2 > 0 and fit.studies < wording.FEW:
        yield wording.few_studies(fit.method, isinstance(fit, ThreeLevel))


def on_fit(fit: Pooled) -> Iterator[Note]:
    if fit.k == 1:
        yield wording.ONE_STUDY
    elif isinstance(fit, ThreeLevel) and fit.studies == fit.k:
        yield wording.ONE_EFFECT_EACH
    if math.isinf(fit.estimate):
        yield wording.ALL_OR_NONE.about(who="No one" if fit.estimate < 0 else "Everyone")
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
        if not math.isfinite(fit.estimate):
            notes.append(wording.GLMM_NOT_ESTIMABLE if fit.method == "GLMM" else wording.NOT_ESTIMABLE)
        for note in notes:
            concerned[note].append(group)
    for note, groups in concerned.items():
        yield wording.about_groups(note, groups)
    if found.share_studies:
        yield wording.SUBGROUPS_SHARE_STUDIES
    if len(found.missing):
        yield wording.MISSING_SUBGROUP.about([labels[row] for row in found.missing])


def on_regression(found: Regression, labels: Sequence[str]) -> Iterator[Note]:
    for name in found.design.like_codes:
        yield wording.CODES_AS_NUMBERS.about(name=name).offering(Choice("factor", name))
    if found.coefficients[0].se == 0:
        yield wording.in_regression(wording.EXACT_FIT)
    elif found.narrower_than_z:
        yield wording.in_regression(wording.HKSJ_NARROWER)
    if len(found.design.missing):
        yield wording.MISSING_MODERATOR.about([labels[row] for row in found.design.missing], k=found.k)
    yield from _second_peaks(wording.in_regression(wording.SECOND_PEAK), found.peaks)


def on_common_mean(found: CommonMean, labels: Sequence[str]) -> Iterator[Note]:
    if not found.beats_each_mean:
        yield wording.SMALL_SAMPLES


def _excludes(interval: Pooled | Robust, none: float) -> bool:
    return interval.ci_low > none or interval.ci_high < none


def on_leaving_out(fit: Pooled, refits: Sequence[Refit], none: float, names: Sequence[str]) -> Iterator[Note]:
    """`none` is the value of no effect."""
    excludes = _excludes(fit, none)
    pivotal = [names[row] for row, each in refits if not math.isnan(each.se) and _excludes(each, none) != excludes]
    if pivotal:
        change = wording.WOULD_INCLUDE if excludes else wording.WOULD_EXCLUDE
        yield wording.PIVOTAL.about(pivotal, change=change, any=wording.ANY_ONE * (len(pivotal) > 1))


def on_robust(fit: Pooled, robust: Robust, none: float) -> Iterator[Note]:
    if _excludes(robust, none) != _excludes(fit, none):
        yield wording.ROBUST_DIFFERS.about(does="excludes" if _excludes(robust, none) else "includes")


def on_posterior(found: Posterior) -> Iterator[Note]:
    if found.conflicts_with_prior:
        yield wording.PRIOR_CONFLICT


def on_absolute(found: Absolute) -> Iterator[Note]:
    if found.is_capped:
        yield wording.RISK_CAPPED
