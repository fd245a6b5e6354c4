"""Which kind of data a table holds, and which column takes which role. Where two readings stand, it asks."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from xlmeta.errors import InputError
from xlmeta.reading import cells, doubts, questions
from xlmeta.reading.candidates import Candidate, Choices, Source, candidates, numbers_in, shape_of
from xlmeta.reading.tables import Table
from xlmeta.reading.vocabulary import meaning
from xlmeta.review.kinds import KINDS, ROLES, STAND_INS
from xlmeta.review.notes import Note
from xlmeta.stats.sizes.rules import PRECISION_ROLES

TWO_ARMS = ("binary", "means")
_PARTS = {
    cells.FRACTION: ("events", "n"),
    cells.PAIR: ("mean y events", "sd se"),
    cells.INTERVAL: ("low", "high"),
    cells.ESTIMATE_AND_INTERVAL: ("y", "low", "high"),
}


class NoRolesError(InputError):
    """Nothing in the table reads as study data."""


class Reading(NamedTuple):
    kind: str
    sources: dict[str, Source]
    scale: str = ""  # what the header says of a ready-made effect
    passed_over: str = ""  # another reading's columns, in words
    notes: tuple[Note, ...] = ()


def _best(found: Sequence[Candidate]) -> list[Candidate]:
    return [each for each in found if each.exact] or list(found)


def _with_arms(found: list[Candidate], quantities: set[str]) -> list[Candidate]:
    """Columns that name no arm take it from their half of the table, if the halves are alike."""
    relevant = [each for each in found if each.quantity in quantities]
    first, second = relevant[: len(relevant) // 2], relevant[len(relevant) // 2 :]
    named = [{each.arm for each in half} - {""} for half in (first, second)]
    kinds = [[each.quantity for each in half] for half in (first, second)]
    if kinds[0] != kinds[1] and sorted(kinds[0]) == sorted(kinds[1]) and not all(each.arm for each in relevant):
        kinds[1] = kinds[0]
    if (
        kinds[0] == kinds[1]
        and len(set(kinds[0])) == len(first)
        and all(len(n) < 2 for n in named)
        and named[0] != named[1]
    ):
        arms = "12" if named[0] == {"1"} or named[1] == {"2"} else "21"
        return [each._replace(arm=arm) for half, arm in zip((first, second), arms, strict=True) for each in half]
    # "Aspirin deaths" beside "Placebo deaths": a word that we do not know names the other arm.
    if {each.arm for each in relevant} == {"", "2"}:
        return [each._replace(arm="1") if not each.arm and not each.exact else each for each in relevant]
    return relevant


def _choices(kind: str, found: list[Candidate], given: Mapping[str, Source]) -> Choices | None:
    """The columns for each of a kind's roles, or None if it cannot be made from this table."""
    roles = KINDS[kind].roles
    allowed = {
        *roles,
        *(STAND_INS[role] for role in roles if (role in STAND_INS and kind != "means") or role in ("sd1", "sd2")),
    }
    if not set(given) <= allowed:
        return None
    own_words = {each.source: each.words for each in found}
    found = [each for each in found if each.source not in given.values()]
    if kind in TWO_ARMS:
        found = _with_arms(found, {role.rstrip("12") for role in allowed})
    elif kind != "effects" and not given and any(each.arm and each.quantity != "y" for each in found):
        return None  # half of a two-arm table is not a one-arm table

    def having(role: str) -> list[Candidate]:
        if role in given:
            return [Candidate(role, "", given[role], words=own_words.get(given[role], frozenset()))]
        others = {"v": ["var"], "y": ["mean", "r"], "observed": ["events"]}.get(role, [])
        for name in (role, *others):
            if matches := [each for each in found if each.quantity + each.arm == name]:
                return akin(role, matches) or (_best if kind in (*TWO_ARMS, "effects") else _one_arm)(matches)
        return []

    def akin(role: str, matches: list[Candidate]) -> list[Candidate]:
        """Of several, those that share a word with their arm's estimate: "change SD" goes with "change mean"."""
        lead = roles[0].rstrip("12") + role[len(role.rstrip("12")) :]
        leads = having(lead) if role != lead and len(matches) > 1 else []
        return [each for each in matches if each.words & leads[0].words] if len(leads) == 1 else []

    def _one_arm(matches: list[Candidate]) -> list[Candidate]:
        doubled = all(sum(each.quantity == role for each in found) > 1 for role in roles)
        return matches if doubled else _best(matches)

    if kind == "effects":
        forms = [form for form in (["v"], ["se"], ["low", "high"]) if all(map(having, form))]
        forms = [form for form in forms if set(form) & set(given)] or forms
        exact = [form for form in forms if all(having(role)[0].exact for role in form)]
        wanted = ["y", *(role for form in exact or forms for role in form)]
        return {role: having(role) for role in wanted} if forms and having("y") else None
    chosen = {}
    for role in roles:
        stand_in = STAND_INS.get(role, role) if STAND_INS.get(role) in allowed else role
        name = stand_in if stand_in in given or not having(role) else role
        chosen[name] = having(name)
    return chosen if all(chosen.values()) else None


def _is_filled(table: Table, kind: str, choices: Choices) -> bool:
    """Exports keep the columns of every kind, and fill those that do not apply with 0."""
    telling = {"binary": ("events",), "means": ("sd", "var"), "effects": PRECISION_ROLES}.get(kind)
    sources = [
        each.source for role, found in choices.items() for each in found if not telling or role.rstrip("12") in telling
    ]
    return any(any(numbers_in(table, source)) for source in sources)


def _given_sources(table: Table, columns: Mapping[str, str]) -> dict[str, Source]:
    sources = {}
    for role, name in columns.items():
        if role in ROLES and name:
            column = table.column(name)
            shape = shape_of(table.values(column)) or cells.NUMBER
            parts = _PARTS.get(shape, ())
            part = next((n for n, names in enumerate(parts) if role.rstrip("12") in names.split()), None)
            sources[role] = Source(column) if part is None else Source(column, shape, part)
    for role, source in list(sources.items()):  # one cell's other numbers come with it
        if source.shape != cells.PAIR:
            arm = role[len(role.rstrip("12")) :]
            for part, name in enumerate(_PARTS.get(source.shape, ())):
                sources.setdefault(name + arm, source._replace(part=part))
    for role, source in sources.items():
        if list(sources.values()).count(source) > 1:
            raise InputError(
                f"{table.where}: column {table.letter(source.column)} is given as {role} and as something else."
            )
    return sources


def _follows_from(table: Table, effects: Choices, raw: Choices) -> bool:
    """Whether a column of effects rises and falls with one-arm data, as it would if it were made from them."""
    y, first, second = (numbers_in(table, found[0].source) for found in (effects["y"], *list(raw.values())[:2]))
    if not len(y) == len(first) == len(second) or not all(second):
        return False
    own = np.divide(first, second) if {"events", "observed"} & set(raw) else np.array(first)
    return len(y) > 2 and np.ptp(own) > 0 and np.ptp(y) > 0 and np.corrcoef(own, y)[0, 1] > 0.9


def _prefer(table: Table, options: dict[str, Choices]) -> list[str]:
    """Raw data before ready-made effects, unless the effects are plainly about something else."""
    if two_arms := [kind for kind in TWO_ARMS if kind in options]:
        return two_arms
    raw = [kind for kind in options if kind != "effects"]
    raw = ["smr"] if set(raw) == {"smr", "proportion"} else raw
    if "effects" not in options or not raw:
        return raw or ["effects"]
    effect = options["effects"]["y"][0]
    if effect.quantity != "y" or (
        effect.scale in ("", "difference") and _follows_from(table, options["effects"], options[raw[0]])
    ):
        return raw
    return ["effects"] if effect.scale else ["effects", *raw]


def _readings(table: Table, columns: Mapping[str, str], measure: str | None) -> Iterator[dict[str, Choices]]:
    """The kinds that can be made, from all the header rows and then from fewer."""
    given = _given_sources(table, columns)
    for depth in range(len(table.header_rows), 0, -1):
        found = [
            each for each in candidates(table, table.headers(depth)) if columns.get(each.quantity + each.arm) != ""
        ]
        options = {kind: choices for kind in KINDS if (choices := _choices(kind, found, given))}
        options = {kind: each for kind, each in options.items() if _is_filled(table, kind, each)} or options
        offering = {
            k: each for k, each in options.items() if (measure or "").lower() in map(str.lower, KINDS[k].measures)
        }
        from_raw = {kind: each for kind, each in offering.items() if kind != "effects"}
        yield from_raw or offering or options


def read_roles(table: Table, columns: Mapping[str, str], measure: str | None) -> Reading:
    asked = []
    for options in filter(None, _readings(table, columns, measure)):
        kind, *rivals = _prefer(table, options)
        choices = options[kind]
        if rivals and doubts.has_means_before(table):
            asked.append(questions.BEFORE_AND_AFTER)
        elif rivals:
            asked.append(questions.which_kind([kind, *rivals]))
        elif any(len(found) > 1 for found in choices.values()):
            asked.append(questions.which_column(table, kind, choices))
        else:
            sources = {role: found[0].source for role, found in choices.items()}
            scale = ""
            if kind == "effects":
                doubts.refuse_anothers_precision(table, choices, columns)
                said = meaning(table.headers()[sources["y"].column]).quantities
                scale = choices["y"][0].scale or next((each for each in said if each.endswith(("OR", "RR", "HR"))), "")
            unused = [found[0].source for other in options if other != kind for found in options[other].values()]
            unused = [each for each in unused if each.column not in {s.column for s in sources.values()}]
            notes = tuple(doubts.notes(table, choices, columns))
            return Reading(kind, sources, scale, table.quoted(each.column for each in unused), notes)
    if asked:
        raise InputError(f"{table.where}: {asked[0]}")
    raise NoRolesError(f"{table.where}: {questions.which_roles(table)}")
