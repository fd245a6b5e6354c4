"""Bundles: a leading column, such as a mean, with the columns that belong to it by their words or their place."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice, product

import numpy as np

from xlmeta.reading.columns import Evidence
from xlmeta.reading.senses import Sense
from xlmeta.reading.vocabulary import Time

CONTRADICTED = 0.25  # a share of the rows. Fewer impossible rows are slips in the file; more, a wrong reading
_OF_A_MEAN = ("sd", "var", "se", "low", "high", "median", "quartile_low", "quartile_high", "iqr", "min", "max", "n")
COMPANIONS = {
    "events": ("n", "nonevents", "percent", "proportion", "expected", "time"),
    "percent": ("n",),
    "proportion": ("n",),
    "mean": _OF_A_MEAN,
    "median": _OF_A_MEAN[6:],
    "r": ("n",),
    "observed": ("expected",),
    "y": ("var", "se", "low", "high", "p"),
}
_SHARED = ("n", "sd", "nonevents", "expected", "time")  # these may belong to an arm without naming it
_MOST_VARIANTS = 4


@dataclass(frozen=True)
class Bundle:
    lead: Sense
    members: dict[str, Sense]  # by quantity, the lead among them

    @property
    def arm(self) -> str:
        """A lead that names no arm takes it from the others."""
        named = {sense.arm for sense in self.members.values()} - {""}
        return self.lead.arm or (named.pop() if len(named) == 1 else "")

    def has(self, *quantities: str) -> bool:
        return all(quantity in self.members for quantity in quantities)


def misfit(evidence: Evidence, lead: Sense, other: Sense) -> float:
    """The share of rows in which a column cannot be that quantity for that lead, which may be itself."""
    x, first = evidence.numbers(other.source), evidence.numbers(lead.source)
    quantity, wrong = other.quantity, np.zeros(len(x), dtype=bool)
    if quantity in ("events", "nonevents", "n", "observed"):
        wrong = (x < 0) | (x > np.floor(x))
    if quantity == "n":
        wrong |= (x < first) | (x < 1) if lead.quantity == "events" else x < 2
    elif quantity in ("sd", "se", "var", "v", "iqr", "expected", "time"):
        wrong = x <= 0
    elif quantity in ("low", "min"):
        wrong = x > first
    elif quantity in ("high", "max"):
        wrong = x < first
    elif quantity in ("r", "p", "proportion"):
        wrong = np.abs(x) > 1
    elif quantity == "percent":
        wrong = (x < 0) | (x > 100)
    both = np.isfinite(x) & np.isfinite(first)
    return float(wrong[both].mean()) if both.any() else 0.0


def words_in_common(ours: frozenset[str], theirs: frozenset[str]) -> int:
    """One may be cut short: "asp" for "aspirin"."""
    return sum(any(word == other or (len(other) > 2 and word.startswith(other)) for word in ours) for other in theirs)


class _Bundler:
    def __init__(self, evidence: Evidence, leads: Sequence[Sense], senses: Sequence[Sense]) -> None:
        self.evidence, self.leads, self.senses = evidence, leads, senses
        self.of_effects = leads[0].quantity == "y"
        self.claimed = {tag for lead in leads if not lead.is_inferred for tag in self.tags(lead)}
        self.arms = {lead.arm for lead in leads}
        self.arms_with_means = {sense.arm for sense in senses if sense.quantity == "mean"} - {""}
        self.scales = {lead.scale for lead in leads} - {""}
        self._best: dict[tuple[Sense, str], list[Sense]] = {}

    def tags(self, sense: Sense) -> frozenset[str]:
        """An effect has no arm, so in "hr_1" the 1 only tells it from "hr_2"."""
        return sense.tags | sense.arm_words if self.of_effects else sense.tags

    def is_compatible(self, lead: Sense, other: Sense) -> bool:
        if other.source == lead.source:
            return False
        if other.given and self.of_effects and (self.tags(other) - self.tags(lead)) & self.claimed & {"log", "ln"}:
            return False
        if other.given:
            return self.of_effects or not lead.arm or other.arm == lead.arm
        if other.column != lead.column and any(
            each.column == other.column and each.source.part < other.source.part for each in self.leads
        ):
            return False  # it is in one cell with another lead
        if other.quantity != "n" and other.time not in (Time.UNSAID, lead.time):
            return False
        if other.is_background and not other.tags & lead.tags:
            return False
        if (
            not self.of_effects
            and other.arm != lead.arm
            and ((other.arm and lead.arm) or other.quantity not in _SHARED)
        ):
            return False
        if not self.of_effects and other.arm and not lead.arm and other.arm in self.arms:
            return False
        if self.of_effects and other.arm != lead.arm and other.arm in self.arms_with_means:
            return False
        if not self.of_effects and other.scale and other.quantity != "n":
            return False
        if self.of_effects and not lead.scale and other.scale in self.scales:
            return False
        if other.scale and lead.scale and other.scale.removeprefix("log") != lead.scale.removeprefix("log"):
            return False
        return not (self.tags(other) - self.tags(lead)) & self.claimed

    def distance(self, lead: Sense, other: Sense) -> tuple[object, ...]:
        """The smaller, the surer that they belong together."""
        wrong = misfit(self.evidence, lead, other)
        own, theirs = self.tags(lead), self.tags(other)
        return (
            not other.given,
            other.column != lead.column,
            self.evidence.is_unused(other.source),
            wrong > (0 if lead.is_inferred else CONTRADICTED),
            other.is_inferred,
            other.arm != lead.arm and not self.of_effects,
            -words_in_common(own, theirs),
            other.time != lead.time,
            other.time == Time.BEFORE,
            not (other.scale and other.scale == lead.scale),
            not other.exact,
            len(theirs - own) if other.quantity == "n" else 0,
        )

    def best(self, lead: Sense, quantity: str) -> list[Sense]:
        if (lead, quantity) not in self._best:
            found = [each for each in self.senses if each.quantity == quantity and self.is_compatible(lead, each)]
            distances = [self.distance(lead, each) for each in found]
            least = min(distances, default=None)
            self._best[lead, quantity] = [each for each, far in zip(found, distances, strict=True) if far == least]
        return self._best[lead, quantity]

    def companions(self, lead: Sense, quantity: str) -> list[Sense]:
        """One column; or none; or several, if neither their words nor their places tell between them."""
        tied = self.best(lead, quantity)
        if not tied or tied[0].given:
            return tied
        peers = [
            each for each in self.leads if each.is_inferred == lead.is_inferred and self.best(each, quantity) == tied
        ]
        are_namesakes = len({each.tags for each in tied}) == 1
        if are_namesakes and len(tied) == len(peers):
            return [tied[peers.index(lead)]]
        if are_namesakes and len(tied) > 1 and len(peers) > 1:
            return [self._nearest(lead, tied, comes_first=tied[0].column < peers[0].column)]
        if self.of_effects and not self.tags(tied[0]) & self.tags(lead):
            alike = [each for each in peers if each.scale == lead.scale and each.column <= tied[0].column]
            if alike and alike[-1] != lead and lead.scale:
                return []  # in "Crude OR, Lower, Upper, Adjusted OR" the limits are not the adjusted ratio's
        distinct: list[Sense] = []
        for each in tied:
            if not any(self.evidence.are_identical(each.source, kept.source) for kept in distinct):
                distinct.append(each)
        return distinct if quantity in (*_SHARED, "se", "var") else [self._nearest(lead, tied, comes_first=False)]

    @staticmethod
    def _nearest(lead: Sense, tied: list[Sense], comes_first: bool) -> Sense:
        return min(tied, key=lambda each: ((each.column < lead.column) != comes_first, abs(each.column - lead.column)))

    def bundles(self, lead: Sense) -> list[Bundle]:
        choices = filter(None, (self.companions(lead, quantity) for quantity in COMPANIONS[lead.quantity]))
        return [
            Bundle(lead, {sense.quantity: sense for sense in (lead, *members)})
            for members in islice(product(*choices), _MOST_VARIANTS)
        ]


def bundles(evidence: Evidence, senses: Sequence[Sense], quantity: str, read_as: str = "") -> list[Bundle]:
    """One for each column that could be this quantity, which may be `read_as` another."""
    leads = [replace(sense, quantity=read_as or quantity) for sense in senses if sense.quantity == quantity]
    leads = [lead for lead in leads if not lead.is_background or lead.scale or lead.quantity == "r"]
    leads = [lead for lead in leads if lead.given or evidence.filled(lead.source)] or leads
    if not leads:
        return []
    bundler = _Bundler(evidence, leads, senses)
    return [bundle for lead in leads for bundle in bundler.bundles(lead)]
