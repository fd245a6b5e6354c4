"""What `xlmeta read` shows: the readings on offer, and what becomes of every column."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from xlmeta.errors import InputError, listing
from xlmeta.reading import choosing, judgements, switches
from xlmeta.reading.offers import Attempt, Offer, explore
from xlmeta.reading.questions import Option, Question
from xlmeta.reading.ranking import Ranking
from xlmeta.reading.reader import Reader
from xlmeta.reading.request import Request
from xlmeta.reading.vocabulary import description
from xlmeta.review.conditions import Condition
from xlmeta.review.notes import Gravity
from xlmeta.review.roles import Role, is_role

_DESCRIBED = {
    "label": "the study's label",
    "year": "the study's year",
    "include": "says which rows are included",
    "exclude": "says which rows are excluded",
}
PASSED_OVER = "passed over: "
_WHY_PASSED_OVER = {
    "outcome": "names the outcome",
    "key": "may tell analyses apart",
    "arm": "may name an arm",
    "measure": "names the measure",
    "level": "gives the limits' level",
    "label": "names the study, as the label does",
    "serial": "numbers the rows",
    "year": "another year",
}


class Use(NamedTuple):
    letter: str
    header: str
    use: str


@dataclass(frozen=True)
class Account:
    where: str
    readings: list[Offer]
    sure: bool
    columns: list[Use]
    doubts: list[str]

    def as_dict(self) -> dict[str, Any]:
        return {
            "readings": [{"title": offer.title, "arguments": offer.request.arguments()} for offer in self.readings],
            "sure": self.sure,
            "columns": [use._asdict() for use in self.columns],
            "doubts": self.doubts,
        }


def _roles(ranking: Ranking, request: Request) -> dict[int, list[str]]:
    named = [
        (header, Role.named(role).words if is_role(role) else _DESCRIBED.get(role, ""))
        for role, header in request.columns.items()
    ]
    named += [(header, "picks the rows") for header in request.filters]
    named += [(request.subgroup or "", "the subgroup"), (request.arm or "", "says which arm a row is")]
    named += [(request.cluster or "", "says which rows share a study")]
    named += [(header, "a moderator") for header in (*request.moderators, *request.factors)]
    named += [(header, "shown in the forest plot") for header in request.layout.show]
    found = {column: ["a judgement of the risk of bias"] for column in judgements.columns(ranking.table)}
    for header, words in named:
        if header and words and (column := ranking.table.find(header)) is not None:
            found.setdefault(column, []).append(words)
    return found


def _why_passed_over(ranking: Ranking, index: int, flags: list[int]) -> str:
    column, said = ranking.evidence.columns[index], ranking.senses.said[index]
    described = description(column.header)
    senses = [sense for sense in ranking.senses.named if sense.column == index]
    if not column.present:
        return "empty"
    if index in flags:
        return "marks some rows, for a purpose that the file does not say"
    if said.is_background:
        return "describes the patients or the study"
    if senses:
        words = " and ".join(Role(sense.quantity, sense.arm).words for sense in senses)
        if any(index in each.columns for each in ranking.readings):
            return f"could be {words}, in another reading"
        return f"headed as {words}, but not needed"
    if described:
        return _WHY_PASSED_OVER[described[0]]
    return "numbers under a header that names no role" if column.is_numeric else "text"


def uses(ranking: Ranking, request: Request) -> list[Use]:
    table, roles = ranking.table, _roles(ranking, request)
    flags = switches.unused_flags(table, request)
    return [
        Use(
            table.letter(n),
            header,
            " and ".join(roles[n]) if n in roles else f"{PASSED_OVER}{_why_passed_over(ranking, n, flags)}",
        )
        for n, header in enumerate(table.headers())
    ]


def _uses_in_any(analyses: list[choosing.Found]) -> list[Use]:
    """Of the first analysis's table. A column that it passes over may serve another outcome there."""
    first = analyses[0].ranking.table
    of_each = [
        uses(each.ranking, each.request)
        for each in analyses
        if each.ranking.table.grid is first.grid
        and (each.ranking.table.header_at, each.ranking.table.left) == (first.header_at, first.left)
    ]
    return [min(column, key=lambda use: use.use.startswith(PASSED_OVER)) for column in zip(*of_each, strict=True)]


def _without_marked_rows(found: choosing.Found, taken: Option) -> list[Option]:
    choices = [(note, each) for note in found.studies.notes for each in note.choices if each.option == "unless"]
    return [
        Option(f"{taken.words}. Without {listing(note.studies)}", taken.request.without(Condition.parse(choice.value)))
        for note, choice in choices
    ]


def account(reader: Reader, request: Request, attempt: Attempt) -> Account:
    """`attempt` reads and analyses, so that no reading is listed that would then be refused."""
    try:
        analyses = attempt(request)
    except Question as question:
        offers = explore(attempt, question)
        readings, sure = offers.best_first, False
        doubts = [*offers.doubts, *str(offers.obstacle or "").splitlines(), *reader.remarks_on(question)]
    except InputError as error:
        readings, sure, doubts = [], False, str(error).splitlines()
    else:
        first = next(iter(analyses.values()))
        others = [] if request.by else choosing.options(first.ranking)[1:]
        taken = Option(first.reading.title(first.ranking.table), request)
        options = [*_without_marked_rows(first, taken), taken, *others]
        further = [each for each in explore(attempt, Question("", "", options)).best_first if each.request != request]
        readings = [Offer(choosing.titled(taken.words, analyses), request), *further][: choosing.MOST_OFFERS]
        sure = True
        notes = (note for each in analyses.values() for note in each.studies.notes if note.gravity < Gravity.ROUTINE)
        doubts = list(dict.fromkeys(map(str, notes)))
    if readings:
        found = list(attempt(readings[0].request).values())
        return Account(found[0].ranking.table.where, readings, sure, _uses_in_any(found), doubts)
    table = reader.candidates(Request())[0].table
    return Account(table.where, readings, sure, uses(reader.ranking(table, Request()), Request()), doubts)
