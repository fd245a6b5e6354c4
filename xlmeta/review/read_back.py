"""A study's numbers, said back under the user's own headers, so that a misreading is plain to see."""

import math
from collections.abc import Mapping

from xlmeta.review import converting
from xlmeta.review.analysed import Analysed
from xlmeta.review.kinds import KINDS
from xlmeta.review.roles import CONTROL, TREATMENT, WORDS, Role
from xlmeta.words import with_and

_MOST_FORMS = 3  # where studies report in different ways, one of each is read back
_MOST_LOOKED_AT = 500
_LONGEST_NAME = 80
_OF_A_TOTAL = {"events": "", "percent": "%", "proportion": ""}
_SHORT_WORDS = WORDS | {"n": "size", "nonevents": "non-events", "r": "correlation"}


def _number(value: float) -> str:
    return f"{value:.0f}" if value.is_integer() and abs(value) < 1e15 else f"{value:.6g}"


def _numbers_in_words(numbers: Mapping[str, float], effect: str) -> str:
    """Of one arm, by quantity."""
    lead = next(iter(numbers))
    if list(numbers) == [lead, "n"] and lead in _OF_A_TOTAL:
        share = "a proportion " if lead == "proportion" else ""
        return f"{share}{_number(numbers[lead])}{_OF_A_TOTAL[lead]} of {_number(numbers['n'])}"
    words = _SHORT_WORDS | {"y": effect}
    return with_and([f"{words.get(name) or Role.named(name).words} {_number(x)}" for name, x in numbers.items()])


def _roles_used(data: Analysed, position: int) -> list[Role]:
    studies, needed = data.studies, data.converted.needed
    names = [name for name, values in studies.columns.items() if not math.isnan(values[position])]
    if converting.converts(studies.kind, studies.columns):
        names = [name for name in names if name in needed and needed[name][position]]
    return sorted(map(Role.named, names), key=lambda role: (role.arm, role.quantity == "n", role.place))


def _sentence(data: Analysed, position: int, roles: list[Role]) -> str:
    studies, measure = data.studies, data.measure
    effect = measure.title if measure.given_as_ratio else measure.analysed_as

    def of_arm(arm: str | None) -> str:
        own = [role for role in roles if arm in (None, role.arm)]
        numbers = {role.quantity if arm else role.name: float(studies.columns[role.name][position]) for role in own}
        headers = dict.fromkeys(studies.headers.get(role.name, role.title) for role in own)
        return f"{_numbers_in_words(numbers, effect)} ({', '.join(headers)})"

    def of_side(side: str) -> str:
        return " together with ".join(map(of_arm, dict.fromkeys(role.arm for role in roles if role.side == side)))

    name = studies.name_of(position)
    name = name if len(name) <= _LONGEST_NAME else f"{name[:_LONGEST_NAME]}…"
    if not KINDS[studies.kind].has_two_arms:
        return f"{name} is read as {of_arm(None)}."
    shared = f", with {of_side('')}" if of_side("") else ""
    return f"{name} is read as {of_side(TREATMENT)} against {of_side(CONTROL)}{shared}."


def read_back(data: Analysed) -> list[str]:
    """Of the first study that takes part, and of the first to report in each other way."""
    firsts: dict[tuple[Role, ...], int] = {}
    for position in data.taken.nonzero()[0][:_MOST_LOOKED_AT].tolist():
        firsts.setdefault(tuple(_roles_used(data, position)), position)
    return [_sentence(data, position, list(roles)) for roles, position in list(firsts.items())[:_MOST_FORMS]]
