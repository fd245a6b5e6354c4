"""What each column could be, from its header and the shape of its cells."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from xlmeta.errors import InputError
from xlmeta.formats.grid import Percentage, PercentagePoints
from xlmeta.reading import cells
from xlmeta.reading.columns import Column, Evidence, Source
from xlmeta.reading.headers import EFFECTS, header_meanings, roles_in_company
from xlmeta.reading.person_time import person_time
from xlmeta.reading.vocabulary import VOCABULARY, Meaning, Time, description, english_words, words_of
from xlmeta.review.roles import Role, is_role

_OF_MEANS = ("mean", "sd", "se")
_PARTS = {  # for each shape, the quantities that each of its numbers can be
    cells.FRACTION: ("events", "n"),
    cells.PAIR: ("mean y events pre_mean change median", "sd se pre_sd pre_se change_sd iqr"),
    cells.INTERVAL: ("low quartile_low min", "high quartile_high max"),
    cells.ESTIMATE_AND_INTERVAL: ("y mean median", "low quartile_low min", "high quartile_high max"),
}
_MOST_GRADES = 3  # D1 and D2 with no more than this are domains of bias, not deaths
_NEAR = 4  # columns
_ENDS = {"iqr": ("quartile_low", "quartile_high"), "range": ("min", "max")}


@dataclass(frozen=True)
class Sense:
    """One thing that a column, or one of the numbers in each of its cells, could be."""

    quantity: str
    source: Source
    arm: str = ""
    exact: bool = True  # the header has no word that we do not know
    scale: str = ""  # of an effect: a measure's code, "difference", or nothing if the header does not say
    tags: frozenset[str] = frozenset()  # the header's other words, which may name an outcome or an arm
    arm_words: frozenset[str] = frozenset()
    time: Time = Time.UNSAID
    is_background: bool = False  # such as the patients' age
    is_inferred: bool = False  # the header only implies it
    given: bool = False  # the user said so

    @property
    def column(self) -> int:
        return self.source.column


def bare_sense(quantity: str, source: Source, said: Meaning) -> Sense:
    scale = next((each for each in said.quantities if each in EFFECTS and each != "y"), "")
    return Sense(
        quantity, source, said.arm, said.exact, scale, said.unknown, said.arm_words, said.time, said.is_background
    )


def _quantity(column: Column, said: Meaning) -> str:
    """The header's likeliest quantity that the numbers allow."""
    quantity, words = said.quantity, words_of(column.header)
    if quantity in EFFECTS and "mean" in said.quantities and (said.arm or "g" in words):
        return "mean"  # an arm's mean HR, or one in g/dL
    if said.quantities == ("y",) and said.arm and said.exact and max(map(len, said.arm_words)) > 2:
        return "mean"  # an arm has a value, and only a comparison has an effect
    if quantity == "p" and column.known.max(initial=0) > 1 and said.quantities[1:]:
        return said.quantities[1]  # P as in phosphorus, or patients
    if quantity == "nonevents" and "failure" in words and said.unknown:
        return "events"  # heart failure
    if column.is_whole and (quantity == "r" or (said.arm and "d" in words and column.known.max() > _MOST_GRADES)):
        return "events"  # responders, deaths
    if column.is_whole and re.fullmatch(r"[gd]\d?", column.header.lower()):
        return ""  # a group's code
    if quantity in ("events", "percent") and "mean" in said.quantities and not column.is_whole:
        return "mean"
    return "y" if quantity in EFFECTS else quantity


def _in_one_cell(column: Column, said: Meaning, quantity: str) -> tuple[str, ...]:
    """The quantities of a cell that holds several numbers. "" passes over one of them."""
    shape, named = column.shape, set(said.quantities)
    ends = _ENDS.get(quantity, ("low", "high"))
    if shape == cells.FRACTION:
        counted = bool(named & {"events", "n"}) and "nonevents" not in named
        return ("events", "n") if counted or (said.arm and not quantity) else ()
    if shape == cells.ESTIMATE_AND_INTERVAL:
        if "median" in named:
            return ("median", *ends) if quantity in _ENDS else ()
        if "mean" in named and quantity in ("mean", "range"):
            return ("mean", *ends)
        return ("y", *ends) if quantity == "y" or (said.has_level and quantity not in _ENDS) else ()
    if shape == cells.INTERVAL:
        is_interval = said.has_level or {"ci", "ic", "interval", "limits"} & {*words_of(column.header)}
        return ends if quantity in _ENDS or is_interval else ()
    if quantity in ("sd", "se"):
        return ("y" if named & set(EFFECTS) and not (said.arm and "mean" in named) else "mean", quantity)
    if quantity == "iqr" and "median" in named:
        return ("median", "iqr")
    if quantity in ("events", "n") and "%" in column.header:
        return ("", "events") if re.search(r"% ?[(\[]", column.header) else ("events",)
    return ()


def _numbers_the_rows(column: Column, said: Meaning) -> bool:
    """A serial number or a year, under a header such as "Number of study"."""
    words = set(english_words(column.header))
    is_vague = words.isdisjoint(("n", "size", "sample", "total", "participants", "patients", "subjects"))
    names_studies = not words.isdisjoint((*VOCABULARY["identifiers"], "experiment", "record", "entry", "effect"))
    if said.arm:
        return False
    if is_vague:
        is_of_people = not words.isdisjoint(("patient", "participant", "subject", "case"))
        numbers_something = (
            bool(said.unknown) and english_words(column.header)[-1] in ("num", "number") and not is_of_people
        )
        return names_studies or numbers_something or column.is_serial
    return column.counts_rows or (names_studies and column.known.min(initial=2) <= 1)


def _as_a_share(column: Column) -> str:
    """Cells in a percentage's format are fractions. Numbers above 1 that are typed among them are percentages."""
    typed = [cell for cell in column.present if not isinstance(cell, Percentage)]
    has_sign = "%" in column.header or any(isinstance(cell, PercentagePoints) for cell in typed)
    return "percent" if typed and (column.known.max(initial=0) > 1 or has_sign) else "proportion"


def _in_a_number(column: Column, said: Meaning, quantity: str) -> str:
    if column.has_percentages and (quantity in ("events", "percent") or (said.arm and not quantity)):
        return _as_a_share(column)
    if quantity == "n" and _numbers_the_rows(column, said):
        return ""
    if quantity == "var" and column.is_whole and said.unknown and not said.arm:
        return ""  # the code of some variable
    if quantity == "y" and column.is_whole and ("n" in said.quantities or (column.counts_rows and said.unknown)):
        return ""  # "Effect size number"
    if quantity in ("events", "n") and any(str(cell).endswith("%)") for cell in column.present):
        return "events"
    if column.in_percent:
        return "percent" if quantity in ("events", "percent") or (said.arm and not quantity) else ""
    if re.search(r"(?<!\d)%", column.header) and not said.has_level:
        if quantity in ("events", "percent") or (said.arm and not quantity):
            return "percent"
        return quantity if quantity in ("low", "high", "y") or (said.arm and quantity in _OF_MEANS) else ""
    if quantity == "events" and words_of(column.header)[-1:] == ["rate"]:
        return ""
    if quantity == "se" and "n" in said.quantities:
        return ""  # "Sample size SE" is some group's size
    if (
        quantity == "events"
        and not column.is_whole
        and column.is_numeric
        and column.known.min() >= 0
        and column.known.max() <= 1
    ):
        return "proportion"
    if quantity == "percent" and column.known.max(initial=0) <= 1:
        return "proportion"
    if quantity == "nonevents" and np.any(column.known != np.floor(column.known)):
        return ""
    return "" if quantity == "range" else quantity


def _of_column(column: Column, said: Meaning) -> Iterator[Sense]:
    if column.shape is None:
        return
    quantity = _quantity(column, said)
    if column.shape == cells.NUMBER:
        parts: tuple[str, ...] = (_in_a_number(column, said, quantity),)
    else:
        parts = _in_one_cell(column, said, quantity)
    for part, each in enumerate(parts):
        sense = bare_sense(each, Source(column.index, column.shape, part), said)
        if each in _OF_MEANS and ("mean" in parts or said.arm or each == "sd"):
            sense = replace(sense, scale="")
        if each and (said.time != Time.BEFORE or each in (*_OF_MEANS, "n", "r")):
            yield sense


def given_sources(evidence: Evidence, columns: Mapping[str, str]) -> dict[Role, Source]:
    """The roles that the user named, and those of any other numbers in the same cells."""
    table, sources = evidence.table, {}
    for role in (Role.named(name) for name, header in columns.items() if is_role(name) and header):
        column = evidence.columns[table.column(columns[role.name])]
        parts = _PARTS.get(column.shape or "", ())
        part = next((n for n, names in enumerate(parts) if role.quantity in names.split()), None)
        if role.quantity == "events" and column.shape == cells.PAIR and re.search(r"% ?[(\[]", column.header):
            part = 1
        sources[role] = Source(column.index) if part is None else Source(column.index, column.shape or "", part)
    for role, source in list(sources.items()):
        if source.shape != cells.PAIR and role.quantity in ("events", "n", "y", "low", "high"):
            for part, names in enumerate(_PARTS.get(source.shape, ())):
                if source._replace(part=part) not in sources.values():
                    sources.setdefault(Role(names.split()[0], role.arm), source._replace(part=part))
    for role, source in sources.items():
        sharers = {other.quantity for other, same in sources.items() if same == source}
        if list(sources.values()).count(source) > 1 and sharers != {"n"}:  # two arms may be of one size
            raise InputError(
                f"{table.where}: column {table.letter(source.column)} is given as {role.name} and as something else."
            )
    return sources


class Senses:
    """Of every column of a table."""

    def __init__(self, evidence: Evidence) -> None:
        self.evidence = evidence
        self.said = header_meanings(evidence)
        self.company = roles_in_company(evidence.table.headers(1))
        self.named = [sense for column in evidence.columns for sense in self._of(column)]
        self.named = sorted([*self.named, *self._named_by_their_spread()], key=lambda sense: sense.source)
        self.of_results = [sense for sense in self.named if not sense.is_background]

    def _named_by_their_spread(self) -> Iterator[Sense]:
        """Beside "SE of slope", "slope" is an estimate. Beside "pain SD", "pain" is a mean."""
        taken = {sense.column for sense in self.named}
        led = {(each.tags, each.arm) for each in self.named if each.quantity in ("y", "mean", "median", "r")}
        spreads = {(each.tags, each.arm): each for each in self.named if each.quantity in ("low", "var", "se", "sd")}
        for column, said in zip(self.evidence.columns, self.said, strict=True):
            key = said.unknown, said.arm
            is_free = column.index not in taken and column.is_numeric and not column.is_code and not said.quantity
            spread = spreads.get(key) if is_free and any(key) and key not in led else None
            if spread and abs(spread.column - column.index) <= _NEAR:
                yield bare_sense("mean" if said.arm or spread.quantity == "sd" else "y", Source(column.index), said)

    def _as_person_time(self, column: Column) -> Meaning | None:
        quantities = [said.quantity for said in self.said]
        if column.is_numeric and "events" in quantities:
            return person_time(column.header, "n" in quantities or "nonevents" in quantities)
        return None

    def _of(self, column: Column) -> Iterator[Sense]:
        if column.index in self.company:
            if role := self.company[column.index]:
                yield Sense(role.quantity, Source(column.index), role.arm)
        elif said := self._as_person_time(column):
            yield bare_sense("time", Source(column.index), said)
        elif (
            (column.header and not description(column.header))
            or column.shape == cells.FRACTION
            or column.has_percentages
        ):
            yield from _of_column(column, self.said[column.index])

    def as_given(self, role: Role, source: Source) -> Sense:
        said = Meaning() if source.column in self.company else self.said[source.column]
        sense = bare_sense(role.quantity, source, said)
        return replace(sense, arm=role.arm, exact=True, is_background=False, given=True)
