"""Every whole reading that a table's bundles allow."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from xlmeta.reading.bundles import CONTRADICTED, Bundle, bundles, misfit
from xlmeta.reading.columns import Evidence, are_limits
from xlmeta.reading.reading import Reading, Standing
from xlmeta.reading.senses import Sense
from xlmeta.reading.vocabulary import Time
from xlmeta.review import ways
from xlmeta.review.roles import CONTROL, TREATMENT

WHICH_ARM = "The columns seem to hold two arms, but do not say which is the treatment."
_BEFORE = {"mean": "pre_mean", "sd": "pre_sd", "se": "pre_se"}
_CHANGE = {"mean": "change", "sd": "change_sd"}
_OF_A_RATE = {"events": "events", "time": "time"}
_SIZES = (("n1", "n2"), ("n_per_arm",), ("n",))
_LARGEST_SMD = 3  # that is usual
_MOST_UNNAMED_ARMS = 12


def _roles(bundle: Bundle, arm: str = "", names: dict[str, str] | None = None) -> dict[str, Sense]:
    names = names or {quantity: quantity for quantity in bundle.members if quantity not in ("expected", "time")}
    return {names[quantity] + arm: sense for quantity, sense in bundle.members.items() if quantity in names}


def _unlikeness(one: Bundle, other: Bundle) -> tuple[bool, bool, int, int]:
    a, b = one.lead, other.lead
    return a.time != b.time, a.is_inferred != b.is_inferred, -len(a.tags & b.tags), len(a.tags ^ b.tags)


def _partners(one: Bundle, peers: Sequence[Bundle], others: Sequence[Bundle]) -> list[Bundle]:
    """Those of the `others` that are most like it. Among equals, the first goes with the first, and so on."""

    def likest(bundle: Bundle) -> list[Bundle]:
        apart = [other for other in others if other.lead.source != bundle.lead.source]
        least = min((_unlikeness(bundle, other) for other in apart), default=None)
        return [other for other in apart if _unlikeness(bundle, other) == least]

    tied = likest(one)
    leads = list(dict.fromkeys(each.lead for each in tied))
    if len(leads) < 2:
        return tied
    rivals = list(dict.fromkeys(peer.lead for peer in peers if likest(peer) == tied))
    return [each for each in tied if len(rivals) != len(leads) or each.lead == leads[rivals.index(one.lead)]][:4]


class _Former:
    def __init__(self, evidence: Evidence, senses: Sequence[Sense]) -> None:
        self.evidence, self.senses = evidence, senses

    def bundles(self, quantity: str, read_as: str = "") -> list[Bundle]:
        return list(map(self._without_misfits, bundles(self.evidence, self.senses, quantity, read_as)))

    def _adds_up(self, bundle: Bundle) -> bool:
        events, nonevents, n = (
            self.evidence.numbers(bundle.members[each].source) for each in ("events", "nonevents", "n")
        )
        return bool(np.mean(events + nonevents == n) > CONTRADICTED) or self.evidence.is_unused(
            bundle.members["nonevents"].source
        )

    def _without_misfits(self, bundle: Bundle) -> Bundle:
        """A column that is empty or cannot belong is dropped, where the bundle can do without it."""

        def fits(sense: Sense) -> bool:
            is_sound = misfit(self.evidence, bundle.lead, sense) <= CONTRADICTED
            if bundle.lead.quantity == "mean" and sense.quantity not in ("sd", "n"):
                is_sound &= sense.tags <= bundle.lead.tags
            if sense.quantity == "n" and bundle.has("nonevents"):
                is_sound &= self._adds_up(bundle) or bundle.members["nonevents"].tags != bundle.lead.tags
            is_blank = not self.evidence.columns[sense.column].present
            if is_blank and is_sound and sense.arm and bundle.lead.quantity == "mean":
                return True  # a plan must name it, for the study that will fill it
            return sense.given or sense == bundle.lead or (is_sound and not self.evidence.is_unused(sense.source))

        kept = Bundle(bundle.lead, {quantity: sense for quantity, sense in bundle.members.items() if fits(sense)})
        spreads = ("sd", "var", "se", "low", "quartile_low", "iqr", "min")
        if bundle.lead.quantity in ("mean", "y"):
            can_do_without = any(map(kept.has, spreads)) and kept.has("n") == bundle.has("n")
            return kept if can_do_without and (kept.has("high") or not kept.has("low") or kept.has("se")) else bundle
        return kept if kept.has("n") or kept.has("nonevents") else bundle

    def _with_others(self, first: str, *others: str) -> list[Bundle]:
        """The bundles of one quantity, and those of others that are not already part of one."""
        found = self.bundles(first)
        taken = {sense for bundle in found for sense in bundle.members.values()}
        return found + [bundle for other in others for bundle in self.bundles(other) if bundle.lead not in taken]

    def _pairs(self, found: list[Bundle]) -> Iterator[tuple[Bundle, Bundle, bool]]:
        """Treatment and control, and whether the headers say that it is that way round."""
        treated, controls, unnamed = ([each for each in found if each.arm == arm] for arm in (TREATMENT, CONTROL, ""))
        if not treated:  # "Aspirin deaths" beside "Placebo deaths"
            treated = treated + unnamed if controls else treated
        else:
            treated += [
                each
                for each in unnamed
                if each.lead.tags and each.lead.tags in {c.lead.tags for c in controls} - {t.lead.tags for t in treated}
            ]
        controls = controls or unnamed
        for one in treated:
            yield from ((one, other, True) for other in _partners(one, treated, controls))
        if any(each.arm for each in found):
            return
        for at, one in enumerate(unnamed[:_MOST_UNNAMED_ARMS]):
            later = [other for other in unnamed[at + 1 :] if self._could_be_opposite(one, other)]
            for other in _partners(one, [one], later):
                yield from ((one, other, False), (other, one, False))

    @staticmethod
    def _could_be_opposite(one: Bundle, other: Bundle) -> bool:
        """Two outcomes in the same people share a total."""
        ours, theirs = ({sense.column for sense in each.members.values()} for each in (one, other))
        is_alike = len({(each.lead.time, each.lead.is_inferred, each.lead.quantity) for each in (one, other)}) == 1
        return is_alike and ours.isdisjoint(theirs)

    def _two_arms(
        self, kind: str, one: Bundle, other: Bundle, said: bool, names: dict[str, str] | None = None
    ) -> Reading:
        reading = Reading(kind, _roles(one, TREATMENT, names) | _roles(other, CONTROL, names))
        return reading if said else replace(reading, standing=Standing.OPEN, doubts=(WHICH_ARM,))

    def counts(self) -> Iterator[Reading]:
        found = self._with_others("events", "percent", "proportion")
        for bundle in (*found, *self.bundles("observed")):
            if bundle.has("expected"):
                yield Reading("smr", {"observed": bundle.lead, "expected": bundle.members["expected"]})
        yield from self._rates(found)
        found = [bundle for bundle in found if ways.suffices("proportion", _roles(bundle))]
        yield from (self._two_arms("binary", *pair) for pair in self._pairs(found))
        yield from (Reading("proportion", _roles(bundle)) for bundle in found)

    def _rates(self, counts: list[Bundle]) -> Iterator[Reading]:
        timed = [
            Bundle(each.lead, {quantity: each.members[quantity] for quantity in _OF_A_RATE})
            for each in counts
            if each.has(*_OF_A_RATE) and each.lead.quantity == "events"
        ]
        yield from (self._two_arms("rates", *pair, names=_OF_A_RATE) for pair in self._pairs(timed))
        yield from (Reading("rate", _roles(bundle, "", _OF_A_RATE)) for bundle in timed)

    def _correlation_of_times(self, *arms: str) -> dict[str, Sense]:
        """The one that the arms share, and each arm's own."""
        found = [sense for sense in self.senses if sense.quantity == "r" and not sense.is_background]
        found.sort(key=lambda sense: (sense.given, sense.time != Time.UNSAID))
        return {f"r{sense.arm}": sense for sense in found if sense.arm in ("", *arms)}

    def _earlier(self, bundle: Bundle, found: list[Bundle], time: Time) -> Bundle | None:
        """The same arm's bundle for the same outcome, before the treatment or as a change."""
        alike = [each for each in found if each.lead.time == time and each.arm == bundle.arm]
        alike = [each for each in alike if each.lead.tags <= bundle.lead.tags and each.lead.quantity == "mean"]
        return min(
            alike, key=lambda each: (-len(each.lead.tags), abs(each.lead.column - bundle.lead.column)), default=None
        )

    def means(self) -> Iterator[Reading]:
        found = self._with_others("mean", "median")
        later = [
            bundle for bundle in found if bundle.lead.time != Time.BEFORE and ways.suffices("one-mean", _roles(bundle))
        ]
        for one, other, said in self._pairs(later):
            reading = self._two_arms("means", one, other, said)
            yield reading
            changes = dict(reading.senses)
            for bundle, arm in ((one, TREATMENT), (other, CONTROL)):
                for time, names in ((Time.BEFORE, _BEFORE), (Time.CHANGE, _CHANGE)):
                    if bundle.lead.time != Time.CHANGE and (earlier := self._earlier(bundle, found, time)):
                        changes |= _roles(earlier, arm, names)
            if changes != reading.senses:
                yield replace(reading, senses=changes | self._correlation_of_times(TREATMENT, CONTROL))
        for bundle in later:
            before = self._earlier(bundle, found, Time.BEFORE)
            if before and bundle.lead.time != Time.CHANGE:
                yield Reading(
                    "before-after", _roles(bundle) | _roles(before, "", _BEFORE) | self._correlation_of_times()
                )
            if any(map(bundle.has, ("sd", "var", "median", "min"))):
                yield Reading("one-mean", _roles(bundle))
            else:  # a mean with its SE is a ready-made effect, unless each row proves to be an arm
                yield Reading("one-mean", _roles(bundle), Standing.OPEN)

    def on_either_scale(self, reading: Reading) -> list[Reading]:
        """A spreadsheet holds a cell that shows 40% as 0.4."""
        shares = [sense for role, sense in reading.senses.items() if role.startswith("percent")]
        if not shares or any(sense.given or not self.evidence.could_be_fractions(sense.source) for sense in shares):
            return [reading]
        doubt = "The percentages are all 1 or less, so 0.4 could mean 40% or 0.4%."
        reading = replace(reading, standing=max(reading.standing, Standing.OPEN), doubts=(*reading.doubts, doubt))
        as_fractions = {role.replace("percent", "proportion"): sense for role, sense in reading.senses.items()}
        return [replace(reading, senses=as_fractions), reading]

    def correlations(self) -> Iterator[Reading]:
        yield from (Reading("correlation", _roles(bundle)) for bundle in self.bundles("r"))

    def _precision(self, bundle: Bundle) -> dict[str, Sense]:
        """Where there is a plainly named kind of precision, another is used only for the rows that lack it."""
        forms = [form for form in (("var",), ("se",), ("low", "high"), ("p",)) if bundle.has(*form)]
        members = bundle.members
        if bundle.has("low", "high") and not (members["low"].given or members["low"].tags <= bundle.lead.tags):
            triple = (self.evidence.numbers(sense.source) for sense in (bundle.lead, members["low"], members["high"]))
            forms = forms if are_limits(*triple) else [form for form in forms if "low" not in form]
        forms = [form for form in forms if any(members[each].given for each in form)] or forms

        def is_plain(form: tuple[str, ...]) -> bool:
            return form != ("p",) and members[form[0]].tags <= bundle.lead.tags | {"log", "ln"}

        kept = list(filter(is_plain, forms))
        lacking = np.isfinite(self.evidence.numbers(bundle.lead.source))
        for form in sorted(forms, key=lambda form: form not in kept):
            filled = np.isfinite(self.evidence.numbers(members[form[0]].source))
            if form not in kept and (lacking & filled).any():
                kept.append(form)
            lacking = lacking & ~filled
        return {"v" if quantity == "var" else quantity: members[quantity] for form in kept for quantity in form}

    def _by_sizes(self, lead: Sense) -> Iterator[Reading]:
        """A standardised difference has a variance that follows from the number of people."""
        values = np.abs(self.evidence.numbers(lead.source))
        has_an_sd = lead.tags and any(sense.quantity == "sd" and sense.tags == lead.tags for sense in self.senses)
        if not lead.given and (has_an_sd or np.sum(values > _LARGEST_SMD) > np.sum(values <= _LARGEST_SMD)):
            return
        own = [sense for sense in self.senses if sense.given or (sense.tags <= lead.tags and not sense.is_background)]
        sizes = {sense.quantity + sense.arm: sense for sense in reversed(own)}
        for roles in (roles for roles in _SIZES if all(role in sizes for role in roles)):
            doubt = "No column gives the precision. It follows from the sizes, if two separate groups were compared."
            yield Reading(
                "effects", {"y": lead} | {role: sizes[role] for role in roles}, Standing.OPEN, (doubt,), "SMD"
            )
            return

    def effects(self) -> Iterator[Reading]:
        for bundle in self.bundles("y"):
            precision = self._precision(bundle)
            if precision:
                yield Reading("effects", {"y": bundle.lead} | precision)
            is_code = self.evidence.columns[bundle.lead.column].is_whole
            if bundle.lead.scale in ("SMD", "") and not is_code and not precision.keys() - {"p"}:
                yield from self._by_sizes(bundle.lead)
        for quantity in ("mean", "median", "r", "percent", "proportion"):
            for bundle in self.bundles(quantity, "y"):
                precision = {role: sense for role, sense in self._precision(bundle).items() if role != "p"}
                if precision and bundle.lead.time != Time.BEFORE:
                    yield Reading("effects", {"y": replace(bundle.lead, quantity=quantity)} | precision)


def readings_from(evidence: Evidence, senses: Sequence[Sense]) -> list[Reading]:
    former = _Former(evidence, senses)
    found = [*former.counts(), *former.means(), *former.correlations(), *former.effects()]
    found = [each for reading in found for each in former.on_either_scale(reading)]
    return [reading for reading in found if ways.suffices(reading.kind, reading.senses)]
