"""From a question to whole answers: readings that have each been tried, and so need no further question."""

import heapq
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import count
from typing import NamedTuple

from xlmeta.errors import InputError
from xlmeta.reading import wording
from xlmeta.reading.choosing import MOST_OFFERS, Found, other_measure, titled
from xlmeta.reading.questions import Option, Question
from xlmeta.reading.request import Request
from xlmeta.review.kinds import NEEDS, roles_to_ask_for
from xlmeta.review.wording import MIXED_SCALES

_MOST_TRIES, _MOST_FITS = 20, 150  # so that a question comes soon
_NEEDS_NO_QUOTES = re.compile(r"[\w.=/:+-]+")

Attempt = Callable[[Request], dict[str, Found]]


class Offer(NamedTuple):
    title: str
    request: Request


class Offers(NamedTuple):
    best_first: list[Offer]
    doubts: list[str]
    groups: Sequence[str]  # of the sheet's columns, where the offers may not be all that it holds
    obstacle: InputError | None  # what stops a reading that would have come before them all


class _Lead(NamedTuple):
    """A request still to be tried. Leads sort by rank, then by when they were found."""

    rank: int
    order: int
    option: Option


def _then(first: Option, second: Option) -> Option:
    return Option(f"{first.words}. {second.words}", second.request)


def _remedies(analyses: dict[str, Found], request: Request) -> Iterator[Option]:
    """For the warnings that have a known one."""
    warnings = {note.code: note for each in analyses.values() for note in each.warnings}
    if MIXED_SCALES.code in warnings and not request.measure:
        yield Option("Standardised, since the studies' scales differ", replace(request, measure="SMD"))
    if wording.REPEATED.code in warnings:
        header = warnings[wording.REPEATED.code].choices[0].value
        yield Option(f'Allowing for the rows that share a study, by "{header}"', replace(request, cluster=header))


def _study_count(analyses: dict[str, Found]) -> int:
    return sum(int(each.studies.included.sum()) for each in analyses.values())


def remedied(attempt: Attempt, option: Option, analyses: dict[str, Found]) -> tuple[Option, dict[str, Found]]:
    """With each remedy that can be applied."""
    tried = set()
    while remedy := next((each for each in _remedies(analyses, option.request) if each.words not in tried), None):
        tried.add(remedy.words)
        with suppress(InputError):
            found = attempt(remedy.request)
            if _study_count(found) == _study_count(analyses):  # a remedy must cost no study
                analyses, option = found, _then(option, remedy)
    return option, analyses


def explore(attempt: Attempt, question: Question) -> Offers:
    """Follow each option through its further questions, the likeliest answers first."""
    order, offers, tried = count(), list[Offer](), list[Request]()
    pending = [_Lead(rank, next(order), option) for rank, option in enumerate(question.options)]
    doubts, groups, obstacle = [question.doubt], question.groups, None
    fitted = 0
    while pending and len(offers) < MOST_OFFERS and len(tried) < _MOST_TRIES and fitted < _MOST_FITS:
        rank, _, option = heapq.heappop(pending)
        if option.request in tried:
            continue
        tried.append(option.request)
        try:
            option, analyses = remedied(attempt, option, attempt(option.request))
        except Question as further:
            if rank == 0:
                doubts, groups = [*doubts, further.doubt], groups or further.groups
            following = list(enumerate(further.options))
        except InputError as error:
            obstacle, following = obstacle or (None if offers else error), []
        else:
            fitted += len(analyses)
            is_pointless = len(analyses) == 1 and len(option.request.by) > 0 and bool(offers)
            if not is_pointless and all(option.request != offer.request for offer in offers):
                offers.append(Offer(titled(option.words, analyses), option.request))
            following = [(MOST_OFFERS, each) for each in other_measure(analyses, option.request)]
        for cost, answer in following:
            heapq.heappush(pending, _Lead(rank + cost, next(order), _then(option, answer)))
    return Offers(offers, list(dict.fromkeys(doubts)), groups, obstacle)


def quoted(word: str) -> str:
    """For a shell: in double quotes, which every one takes, unless the word has what some would expand there."""
    if _NEEDS_NO_QUOTES.fullmatch(word):
        return word
    return "'" + word.replace("'", "'\\''") + "'" if re.search(r'["$`\\!]', word) else f'"{word}"'


def _how_to_name_columns() -> Iterator[str]:
    yield "For each study it needs one of these. Name each column by its header or letter:"
    for kind, needs in NEEDS.items():
        roles = ["y", "low", "high"] if kind == "effects" else roles_to_ask_for(kind)
        others = " (or, for the limits, --column se=… or --column v=…)" if kind == "effects" else ""
        yield f"  {needs}"
        yield f"      {' '.join(f'--column {role}=…' for role in roles)}{others}"


class ChoiceError(InputError):
    """The file can be read in several ways, or in none. A script stops here, and a person can answer."""

    def __init__(self, question: Question, offers: Offers, command: Sequence[str], remarks: Sequence[str]) -> None:
        self.question, self.offers, self.remarks = question, offers, remarks
        super().__init__(self.text(command))

    @property
    def doubts(self) -> list[str]:
        where, (first, *further) = self.question.where, self.offers.doubts
        lines = [first if first.startswith(where) else f"{where}: {first}", *further]
        if self.offers.obstacle:
            first, *rest = str(self.offers.obstacle).splitlines()
            lines += [f"The likeliest reading is not offered. {first}", *rest[:2]]
            lines += ["There are more such faults."] if len(rest) > 3 else rest[2:]
        return [*lines, *self.remarks]

    def text(self, command: Sequence[str], others: Sequence[str] = (), for_a_script: bool = True) -> str:
        """`command` comes before each reading's arguments, and `others` after."""
        offers, groups = self.offers.best_first, self.offers.groups
        lines = self.doubts + (["It can be read in these ways:"] if offers else [])
        for number, offer in enumerate(offers, 1):
            words = map(quoted, (*command, *offer.request.arguments(), *others))
            lines += [f"{number:>2}. {offer.title}", f"    {' '.join(words)}"]
        lines += [self.question.advice] if self.question.advice else []
        lines += ["The sheet's columns are:", *(f"  {group}" for group in groups)] if groups else []
        if groups and for_a_script:
            lines += ["For another reading, name its columns with --column."] if offers else _how_to_name_columns()
        return "".join(each if each.isprintable() or each == "\n" else " " for each in "\n".join(lines))


def refusal(attempt: Attempt, question: Question, command: Sequence[str], remarks: Sequence[str] = ()) -> InputError:
    offers = explore(attempt, question)
    if offers.obstacle and not offers.best_first and not offers.groups:
        return offers.obstacle
    return ChoiceError(question, offers, command, remarks)
