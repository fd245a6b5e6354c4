"""When each note on the studies themselves applies: who was left out, and what their numbers do to the result."""

import math
from collections.abc import Iterator

import numpy as np

from xlmeta.errors import listing
from xlmeta.review import wording
from xlmeta.review.analysed import Analysed
from xlmeta.review.conventions import CONVENTIONS
from xlmeta.review.notes import MOST_UNREPORTED, Note
from xlmeta.review.row_account import Cause, with_cause
from xlmeta.stats.categories import is_missing, same_category
from xlmeta.stats.numerics.arrays import Array, Flags
from xlmeta.stats.pooling import Pooled
from xlmeta.stats.sensitivity import Subgroups
from xlmeta.stats.sizes.effects import has_zero
from xlmeta.stats.sizes.limits import lopsided
from xlmeta.stats.sizes.rules import GivenAs
from xlmeta.stats.variants import AllEvents


def _corrected(data: Analysed) -> Flags:
    """The studies that take part with 0.5 added to their cells."""
    kind = data.studies.kind
    if kind == "effects" or not data.measure.corrects_zeros or data.settings.method in ("PETO", "GLMM"):
        return np.zeros_like(data.taken)
    if kind in ("smr", "rate", "rates"):
        return has_zero(*data.raw[::2]) & data.taken
    events, totals = data.raw[::2], data.raw[1::2]
    return has_zero(*events, *(n - x for x, n in zip(events, totals, strict=True))) & data.taken


def _pools_uncorrected(data: Analysed) -> bool:
    return data.settings.method == "MH" and not data.settings.variants.corrects_mh


def _reach_of_correction(data: Analysed) -> str:
    if _pools_uncorrected(data):
        return wording.REACH_OWN
    only_v = data.measure.scale == "plain" and not data.settings.variants.corrects_estimate
    if data.settings.measure == "RR" and data.settings.variants.all_events == AllEvents.ONE:
        events1, n1, events2, n2 = data.raw
        if np.any(data.taken & (events1 + events2 == n1 + n2)):
            return wording.REACH_STUDY + wording.REACH_NOT_ALL_EVENTS
    return wording.REACH_VARIANCE if only_v else wording.REACH_STUDY


def on_who_takes_part(data: Analysed) -> Iterator[Note]:
    settings = data.settings
    if unreported := data.studies.unreported:
        yield wording.UNREPORTED.about(unreported, every=listing(unreported, MOST_UNREPORTED))
    notes = {
        Cause.EXCLUDED: wording.EXCLUDED,
        Cause.OMITTED: wording.OMITTED,
        Cause.ESTIMATED: wording.ESTIMATED_LEFT_OUT,
        Cause.ZERO_SD: wording.ZERO_SD_LEFT_OUT,
        Cause.DOUBLE_ZERO: wording.DOUBLE_ZERO_IN_PETO if settings.method == "PETO" else wording.DOUBLE_ZERO,
    }
    for cause, note in notes.items():
        if labels := [row.label for row in with_cause(data.row_account, cause)]:
            yield note.about(labels, program=CONVENTIONS[settings.conventions].title, lack=data.lack_of_events)


def _correction_drives(data: Analysed, shares: Array, fit: Pooled) -> bool:
    """`shares` line up with the fit's weights, and say how much of each effect is from corrected rows."""
    return not _pools_uncorrected(data) and bool(fit.weights @ shares >= wording.CORRECTED_SHARE)


def _correction_note(data: Analysed) -> Note:
    if data.studies.kind != "binary" or data.settings.dependence:
        return wording.CORRECTION_DRIVES_ONE_ARM
    return wording.CORRECTION_DRIVES_MH if data.settings.method == "MH" else wording.CORRECTION_DRIVES


def _on_zero_cells(data: Analysed, fit: Pooled) -> Iterator[Note]:
    corrected = _corrected(data)
    if not corrected.any():
        return
    named = data.named(corrected)
    if _correction_drives(data, data.share_of(corrected), fit):
        if data.studies.kind == "proportion":
            events, total = (f"{column[data.taken].sum():.0f}" for column in data.raw)
            note = wording.CORRECTION_DRIVES_CLUSTERED if data.studies.cluster else wording.CORRECTION_DRIVES_PROPORTION
            yield note.about(named, events=events, total=total)
        else:
            yield _correction_note(data).about(named)
    yield wording.ZERO_CELL.about(named, reach=_reach_of_correction(data))


def on_zero_cells_in_subgroups(data: Analysed, found: Subgroups, fit: Pooled) -> Iterator[Note]:
    """Where the main result has the note, it need not be said again."""
    corrected = data.share_of(_corrected(data))
    if not corrected.any() or _correction_drives(data, corrected, fit):
        return
    assert data.subgroup
    members = [data.subgroup.values[row] for row in data.rows]
    driven = [
        group
        for group, own in found.groups.items()
        if _correction_drives(data, corrected[data.rows][same_category(members, group)], own)
    ]
    if driven:
        yield wording.about_groups(_correction_note(data), driven)


def _peto_is_biased(data: Analysed, fit: Pooled) -> bool:
    sizes = data.raw[1][data.taken] / data.raw[3][data.taken]
    return max(sizes.max(), (1 / sizes).max()) > wording.PETO_ARMS or abs(fit.estimate) > math.log(wording.PETO_RATIO)


def _on_conversions(data: Analysed) -> Iterator[Note]:
    converted = data.converted
    if named := data.named(converted.estimated & data.taken):
        yield wording.ESTIMATED.about(named)
    if named := data.named(converted.assumed_r & data.taken):
        yield wording.ASSUMED_R.about(named, r=f"{data.studies.pre_post_r:.2f}")
    if named := data.named(np.array([bool(how) for how in converted.how]) & ~converted.estimated & data.taken):
        yield wording.CONVERTED.about(named)


def _on_the_averages(data: Analysed) -> Iterator[Note]:
    if data.is_outside.any():
        yield wording.AVERAGE_OUTSIDE.about([data.labels[row] for row in np.flatnonzero(data.is_outside).tolist()])
    mixed = np.zeros_like(data.used)
    pairs = [(data.studies.subgroup, data.subgroup)]
    pairs += [pair for pair in zip(data.studies.moderators, data.moderators, strict=True) if pair[0].levels]
    for of_rows, of_studies in pairs:
        if of_rows and of_studies:
            some_row_has_one = data.share_of(np.array([not is_missing(value) for value in of_rows.values])) > 0
            mixed |= some_row_has_one & np.array([value is None for value in of_studies.values])
    if mixed.any():
        yield wording.MIXED_WITHIN.about([data.labels[row] for row in np.flatnonzero(mixed).tolist()])


def _on_what_was_typed(data: Analysed) -> Iterator[Note]:
    studies = data.studies
    if (studies.kind, data.settings.measure) == ("means", "MD"):
        spreads = np.hypot(data.raw[1], data.raw[4])[data.taken]
        if spreads.max() > wording.SAME_SCALE * spreads.min():
            yield wording.MIXED_SCALES
    if {"y", "low"} <= set(studies.columns):
        given = studies.included_columns()
        needs_logs, is_proportion = data.measure.given_as.needs_logs, data.measure.given_as is GivenAs.PROPORTION
        if named := data.named(lopsided(given["y"], given["low"], given["high"], needs_logs, is_proportion)):
            yield wording.LOPSIDED_LIMITS.about(named)
    if studies.kind == "means" and (named := data.named(has_zero(data.raw[1], data.raw[4]) & data.taken)):
        yield wording.ZERO_SD.about(named)


def _on_the_method_and_scale(data: Analysed, fit: Pooled) -> Iterator[Note]:
    kind, settings = data.studies.kind, data.settings
    if settings.method == "PETO":
        yield wording.PETO_EFFECTS
        if _peto_is_biased(data, fit):
            yield wording.PETO_BIASED
    if (kind, settings.measure) == ("smr", "SMR"):
        yield wording.SMR_ON_PLAIN_SCALE
    is_of_logits = (kind, settings.measure, settings.dependence) == ("proportion", "LOGIT", None)
    if is_of_logits and settings.conventions == "meta" and settings.method != "GLMM":
        yield wording.NO_GLMM
    if data.measure.scale == "ft":
        sizes = data.raw[1][data.taken]
        if sizes.max() > wording.SIMILAR_SIZES * sizes.min():
            yield wording.FT_UNEQUAL


def on_the_numbers(data: Analysed, fit: Pooled) -> Iterator[Note]:
    yield from _on_zero_cells(data, fit)
    yield from _on_conversions(data)
    yield from _on_what_was_typed(data)
    yield from _on_the_method_and_scale(data, fit)
    if data.is_averaged:
        yield from _on_the_averages(data)
    if bounds := data.measure.bounds:
        limits = (fit.ci_low, fit.ci_high, fit.pi_low, fit.pi_high)
        if any(each < bounds.least or each > bounds.most for each in limits):
            yield wording.impossible_limit(bounds.better).about(where=bounds.in_words, measure=data.measure.title)
