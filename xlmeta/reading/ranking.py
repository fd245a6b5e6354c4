"""A table's readings, best first, and whether the best is clearly so."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from xlmeta.reading import scales, witnesses, wording
from xlmeta.reading.columns import Source
from xlmeta.reading.forming import WHICH_ARM, readings_from
from xlmeta.reading.inferences import inferred_senses
from xlmeta.reading.joining import TWO_ARM_KINDS
from xlmeta.reading.reading import Reading, Standing
from xlmeta.reading.request import Request
from xlmeta.reading.rules import Case, judged
from xlmeta.reading.senses import Sense, Senses, given_sources
from xlmeta.reading.vocabulary import VOCABULARY, Time
from xlmeta.review import ways
from xlmeta.review.kinds import KINDS
from xlmeta.review.roles import Role

_MOST_JUDGED = 150
_THE_SAME = 0.99  # a correlation that only one outcome on two scales, rounded, would have
_NEARLY_ALL = 0.75  # of the studies that a plainly named rival has
_OF_ONE_GROUP = 4  # the rank of its counts and means
_ALIKE = 0.7  # a correlation
_OF_RATES = ("rate", "rates")
_AS_BUNDLED = {  # roles that a bundle knows by another quantity
    "v": ("var", None),
    "pre_mean": ("mean", Time.BEFORE),
    "pre_sd": ("sd", Time.BEFORE),
    "pre_se": ("se", Time.BEFORE),
    "change": ("mean", Time.CHANGE),
    "change_sd": ("sd", Time.CHANGE),
}


def _as_bundled(sense: Sense) -> Sense:
    quantity, time = _AS_BUNDLED.get(sense.quantity, (sense.quantity, None))
    usual = Time.UNSAID if sense.time == Time.BEFORE else sense.time
    return replace(sense, quantity=quantity, time=time or usual)


def _wants_one_group(request: Request) -> bool:
    measures = (*KINDS["one-mean"].measures, *KINDS["proportion"].measures)
    return bool(request.arm) or (request.measure or "").upper() in measures


def _rank_of_kind(reading: Reading) -> int:
    """A comparison comes before one arm's data, and those before a mean or a share that stands in for an effect."""
    if reading.has_two_arms:
        return 0
    if reading.kind == "effects":
        return 2 if reading.lead.quantity == "y" else _OF_ONE_GROUP + 1
    return {"before-after": 1, "smr": 3}.get(reading.kind, _OF_ONE_GROUP)


class Ranking:
    def __init__(self, senses: Senses, request: Request) -> None:
        self.senses, self.request = senses, request
        self.evidence, self.table = senses.evidence, senses.evidence.table
        self.case = Case(self.evidence, senses.of_results, senses.said, _wants_one_group(request))
        self.given: dict[Role, Source] = given_sources(self.evidence, request.columns)
        self.objections: list[str] = []  # to the readings that were refuted, the likeliest first

    def _formed(self, senses: list[Sense]) -> Iterator[Reading]:
        given = {role.name: self.senses.as_given(role, source) for role, source in self.given.items()}
        if kind := ways.kind_of(given):
            leading = sorted(
                given, key=lambda name: (Role.named(name).quantity.startswith("pre_"), Role.named(name).place)
            )
            yield Reading(kind, {name: given[name] for name in leading})
            return
        refused = {name for name, header in self.request.columns.items() if not header}
        refused |= {"var"} if "v" in refused else set()
        free = [
            each
            for each in senses
            if each.source not in self.given.values() and each.quantity + each.arm not in refused
        ]
        merged = sorted([*free, *map(_as_bundled, given.values())], key=lambda sense: sense.source)
        for reading in readings_from(self.evidence, merged):
            if all(reading.sources.get(role.name) == source for role, source in self.given.items()):
                yield reading

    def _judged(self, senses: list[Sense]) -> list[Reading]:
        formed = sorted(self._formed(senses), key=self._preference)[:_MOST_JUDGED]
        found = [judged(self.case, reading) for reading in formed]
        self.objections += [doubt for each in found if each.standing == Standing.REFUTED for doubt in each.doubts]
        return sorted((each for each in found if each.standing != Standing.REFUTED), key=self._preference)

    def _narrowed(self, readings: list[Reading]) -> list[Reading]:
        """To those that can give the measure asked for. If none can, the best one's refusal says why."""
        return [each for each in readings if self.suits(each)] or readings

    def suits(self, reading: Reading) -> bool:
        if not (measure := (self.request.measure or "").lower()):
            return True
        kinds = [reading.kind]
        if reading.kind in TWO_ARM_KINDS and (self.request.arm or self.case.has_a_row_for_each_arm):
            kinds.append(TWO_ARM_KINDS[reading.kind])
        is_offered = any(measure in map(str.lower, KINDS[kind].measures) for kind in kinds)
        return is_offered and not scales.contradicts(reading, measure)

    def _preference(self, reading: Reading) -> tuple[object, ...]:
        changes = reading.kind == "means" and ways.needs_correlation(reading.kind, reading.senses)
        return (
            reading.standing,
            reading.is_inferred,
            _rank_of_kind(reading),
            reading.kind == "proportion" and not all(sense.exact for sense in reading.senses.values()),
            reading.kind in _OF_RATES,
            changes != (self.request.pre_post_r is not None and reading.kind == "means"),
            not all(lead.exact for lead in reading.leads),
            reading.lead.time == Time.LATER,
            any(note.code == wording.REVERSED.code for note in reading.notes),
            -self.case.complete_rows(reading) // 3,
            reading.lead.column,
        )

    @cached_property
    def named(self) -> list[Reading]:
        """Those that the headers state."""
        return self._narrowed(self._judged(self.senses.named))

    @cached_property
    def readings(self) -> list[Reading]:
        """Those that the headers only imply, too."""
        if not (inferred := inferred_senses(self.senses)):
            return self.named
        senses = sorted([*self.senses.named, *inferred], key=lambda sense: sense.source)
        more = [each for each in self._judged(senses) if each.is_inferred]
        return sorted(self._narrowed([*self.named, *more]), key=self._preference)

    @property
    def standing(self) -> Standing:
        return self.readings[0].standing if self.readings else Standing.REFUTED

    @property
    def is_weak(self) -> bool:
        """Its best reading is so open that a plainer table beside it is taken without asking."""
        if self.standing != Standing.OPEN:
            return False
        is_by_p_value = self.best.senses.keys() == {"y", "p"}
        return is_by_p_value or self.best.is_inferred or self.best.lead.is_background or self.best.kind == "proportion"

    @cached_property
    def best(self) -> Reading:
        """One arm's raw data come before effects that were plainly made from them."""
        first = self.readings[0]
        if first.kind != "effects" or first.lead.scale not in ("", "difference"):
            return first
        raw = (each for each in self.named if each.standing == first.standing and each.kind != "effects")
        return next((each for each in raw if _is_made_from(self.case, each, first)), first)

    @cached_property
    def rivals(self) -> list[Reading]:
        """The readings that the best does not clearly outrank."""
        serious = [
            each
            for each in self.readings
            if each is not self.best and (each.standing == Standing.FIRM or self._is_a_comparison_of(each))
        ]
        return [each for each in serious if not any(rule(self.case, self.best, each) for rule in OUTRANKS)]

    @property
    def outcomes(self) -> list[Reading]:
        """The best, and those beside it that are another outcome, however plainly its headers name that."""
        rules = [rule for rule in OUTRANKS if rule not in (_is_more_plainly_named, _is_a_later_time)]
        firm = [each for each in self.readings if each is not self.best and each.standing == Standing.FIRM]
        others = [each for each in firm if not any(rule(self.case, self.best, each) for rule in rules)]
        return [self.best, *self.rivals, *(each for each in others if each not in self.rivals)]

    def _is_a_comparison_of(self, other: Reading) -> bool:
        """Two unnamed arms, where the best has one arm, or none."""
        is_one_arm = not self.best.has_two_arms and self.best.lead.quantity != "y" and self.best.kind != "before-after"
        return is_one_arm and other.has_two_arms and other.standing == Standing.OPEN

    @property
    def is_sure(self) -> bool:
        if self.standing == Standing.FAULTY:  # the file is blamed only if no other columns could be meant
            return all(
                each.standing == Standing.FAULTY or each.columns & self.best.columns - self._sizes
                for each in self.readings
            )
        return self.standing == Standing.FIRM and not self.rivals and not self._displaced

    @cached_property
    def _displaced(self) -> Reading | None:
        """The reading that would be taken but for the measure, unless the best one's header names that measure."""
        if not self.request.measure or not self.readings or self.best.lead.scale:
            return None
        plain = Ranking(self.senses, replace(self.request, measure=None))
        return plain.best if plain.is_sure and plain.best.lead.column not in self.best.columns else None

    @property
    def _sizes(self) -> set[int]:
        return {sense.column for sense in self.senses.named if sense.quantity == "n"}

    @cached_property
    def worth_offering(self) -> list[Reading]:
        if not self.readings:
            return []
        fewest = _NEARLY_ALL * max(
            (self.case.complete_rows(each) for each in (self.best, *self.rivals) if each.lead.exact), default=0
        )
        first = [self.best, *self.rivals]
        first.sort(key=lambda each: not _has_signs_turned(self.case, self.best, each))
        first.sort(key=lambda each: (not self._is_a_comparison_of(each), self.case.complete_rows(each) < fewest))
        rest = [each for each in self.readings if each not in first and not _is_the_same(self.case, self.best, each)]
        rest = [each for each in rest if self.best.standing == each.standing or _rank_of_kind(each) < _OF_ONE_GROUP]
        rest = [each for each in rest if self.best.is_inferred or not each.is_inferred]
        halves = {column for each in self.readings if each.has_two_arms for column in each.columns}
        whole = [each for each in (*first, *rest) if each.has_two_arms or each.lead.column not in halves]
        return [each for each in whole if self.case.complete_rows(each) and self.suits(each)]

    def doubts(self) -> list[str]:
        found = [doubt for reading in self.worth_offering[:1] for doubt in reading.doubts]
        if self.readings and self.rivals and WHICH_ARM not in found:
            found.append("The columns hold more than one outcome, or one in more than one way.")
        if self.readings and not any(map(self.suits, self.readings)):
            found.append(f"None of the columns that I can tell would give the measure {self.request.measure}.")
        if self._displaced:
            found.append(f'"{self._displaced.name(self.table)}" cannot give {self.request.measure}, but others can.')
        return found

    def chosen(self) -> Reading:
        """The best, with a word on what it passes over."""
        best, table = self.best, self.table
        others = [
            each for each in self.readings if each.lead.column not in best.columns and each.standing != Standing.FAULTY
        ]
        alike = [each.lead for each in others if each.kind == best.kind and not _is_the_same(self.case, best, each)]
        alike += [
            sense
            for sense in self.senses.of_results
            if (sense.quantity, sense.scale) == ("y", best.lead.scale)
            and best.lead.scale
            and sense.column not in best.columns
        ]
        rivals = [*(each.column for each in alike), *witnesses.further_counts(self.senses, best)]
        if rivals and not best.lead.given:
            note = wording.RIVAL_COLUMN.about(header=best.name(table), others=table.quoted(rivals[:6]))
            best = replace(best, notes=(*best.notes, note))
        unused = [each.lead.column for each in others if each.kind != best.kind and each.standing == Standing.FIRM]
        rates = [each for each in self.named if _is_the_same_events(self.case, best, each)]
        for rate in [] if best.kind in _OF_RATES else rates[:1]:
            remark = f"The person-time is not used. For rates, use --measure {KINDS[rate.kind].measures[0]}."
            best = replace(best, remarks=(*best.remarks, remark))
        if unused:
            used = "ready-made effects" if best.kind == "effects" else "raw data"
            best = replace(best, remarks=(*best.remarks, f"The {used} are used, not {table.quoted(unused[:6])}."))
        return best


def _covers(case: Case, best: Reading, other: Reading) -> bool:
    return case.complete_rows(best) >= case.complete_rows(other)


def _is_made_from(case: Case, best: Reading, other: Reading) -> bool:
    """Raw data give the effects that stand beside them, for as many studies."""
    if other.kind != "effects" or best.kind == "effects" or not _covers(case, best, other):
        return False
    if not other.lead.tags.isdisjoint(VOCABULARY["not_comparisons"]):
        return False
    ours, theirs = (witnesses.rough_effects(case.evidence, each) for each in (best, other))
    if best.has_two_arms and witnesses.some_signs_are_turned(ours, theirs):
        return False
    return case.complete_rows(other) < 3 or witnesses.are_in_step(ours, theirs)


def _has_signs_turned(case: Case, raw: Reading, other: Reading) -> bool:
    """Effects that the reviewers made from the raw data, and turned where a scale runs the other way."""
    if not raw.has_two_arms or other.kind != "effects":
        return False
    ours, theirs = (witnesses.rough_effects(case.evidence, each) for each in (raw, other))
    sizes = [{measure: np.abs(effects) for measure, effects in each.items()} for each in (ours, theirs)]
    return witnesses.some_signs_are_turned(ours, theirs) and witnesses.are_in_step(sizes[0], sizes[1], _ALIKE)


def _is_the_same(case: Case, best: Reading, other: Reading) -> bool:
    """A copy of its columns, or the same effects on another scale, such as OR beside log OR."""
    if other.kind != best.kind or not _covers(case, best, other):
        return False
    pairs = ((source, other.sources[role]) for role, source in best.sources.items())
    if best.sources.keys() == other.sources.keys() and all(case.evidence.are_identical(*pair) for pair in pairs):
        return True
    if best.kind != "effects" or best.lead.scale == other.lead.scale:
        return False
    ours, theirs = (witnesses.rough_effects(case.evidence, each) for each in (best, other))
    is_log_of_it = best.lead.scale.removeprefix("log") == other.lead.scale.removeprefix("log")
    return is_log_of_it and witnesses.are_in_step(ours, theirs, _THE_SAME)


def _is_less_of_a_comparison(case: Case, best: Reading, other: Reading) -> bool:
    """One arm's counts or means, beside a comparison, describe the studies."""
    compares = (
        best.has_two_arms or best.kind in ("before-after", "smr") or (best.kind == "effects" and bool(best.lead.scale))
    )
    is_one_arm = other.kind in ("proportion", "one-mean", "rate") or (
        other.kind == "effects" and other.lead.quantity != "y"
    )
    return compares and is_one_arm and other.lead.quantity != "r"


def _is_the_same_lead(case: Case, best: Reading, other: Reading) -> bool:
    """The same means as a change, or the same column with its SE where it has an n."""
    if best.lead.source != other.lead.source:
        return False
    as_change = best.kind == "means" and ("pre_mean1" in best.senses) != ("pre_mean1" in other.senses)
    return as_change or (other.kind == "effects" and best.kind != "effects" and _covers(case, best, other))


def _is_the_same_events(case: Case, best: Reading, other: Reading) -> bool:
    """Over person-time, where the best has them over people. That is offered, and a remark says so."""
    is_plain = all(sense.exact for sense in best.senses.values() if sense.quantity == "n")
    return is_plain and other.kind in _OF_RATES and best.lead.source == other.lead.source and best.kind != other.kind


def _is_more_plainly_named(case: Case, best: Reading, other: Reading) -> bool:
    is_plain = [all(lead.exact for lead in reading.leads) for reading in (best, other)]
    return other.kind == best.kind and is_plain == [True, False] and _covers(case, best, other)


def _is_a_later_time(case: Case, best: Reading, other: Reading) -> bool:
    """The follow-up, beside the end of treatment. A note names it."""
    return (best.kind, best.lead.time, other.lead.time) == (other.kind, Time.AFTER, Time.LATER)


OUTRANKS: tuple[Callable[[Case, Reading, Reading], bool], ...] = (
    _is_less_of_a_comparison,
    _is_the_same_lead,
    _is_the_same_events,
    _is_more_plainly_named,
    _is_a_later_time,
    _is_the_same,
    _is_made_from,
)
