"""What a header's words say, by the lists in vocabulary.toml."""

import re
import tomllib
import unicodedata
from enum import Enum
from functools import lru_cache
from importlib.resources import files
from typing import Any, NamedTuple

from xlmeta.reading.languages import in_english

VOCABULARY: dict[str, Any] = tomllib.loads(files(__package__).joinpath("vocabulary.toml").read_text("utf-8"))
_PHRASES = {
    phrase: (group, meaning)
    for group in ("numbered_arms", "arms", "quantities")
    for meaning, phrases in VOCABULARY[group].items()
    for phrase in phrases
}
_LONGEST_HEADER = 300  # characters that are read; a longer cell is prose
_LONGEST = max(len(phrase.split()) for phrase in _PHRASES)
_SUMMARY, _SUMMARY_PHRASES = set(VOCABULARY["summary"]), tuple(VOCABULARY["summary_phrases"])
_LEVEL = re.compile(r"(?<![\d.,])(?:80|90|95|99)(?![\d.,]) ?%?")

_OF_AN_ARM = ("events", "nonevents", "n", "mean", "median", "sd", "se")
_UNIT = re.compile(r"(?<=\w) ?[(\[](?:m|min|g|d|y|hr)[)\]]")
_DAYS = re.compile(r"(?<![A-Za-z\d])(\d+)-?d(?![A-Za-z])")  # "30d mortality" is no Cohen's d
_LIMIT = re.compile(r"(?<![A-Za-z])([lLuU])_?9[059](?!\d)")
_WHOLE_SAMPLE = ("total", "tot", "all", "alle", "gesamt", "ges")
_NUMBER_OF = re.compile(r"\bno\.(?= )", re.IGNORECASE)  # "No. events" are not "no events"
_RESPELT = re.compile(rf"\b(?:{'|'.join(VOCABULARY['respelt'])})\b")


class Time(Enum):
    UNSAID = ""
    BEFORE = "before"
    AFTER = "after"
    LATER = "later"
    CHANGE = "change"


_TIMES = {word: Time(time) for time, words in VOCABULARY["times"].items() for word in words}


class Meaning(NamedTuple):
    quantities: tuple[str, ...] = ()  # the likeliest first
    arm: str = ""  # "1", "2", or "" if the header does not say
    exact: bool = True  # every word is accounted for
    has_level: bool = False  # such as an interval's 95%
    unknown: frozenset[str] = frozenset()
    sure: bool | None = None  # of the arm; None if that depends on the unknown words
    arm_words: frozenset[str] = frozenset()
    time: Time = Time.UNSAID
    is_background: bool = False  # such as the patients' age
    is_ruled_out: bool = False  # such as a test statistic

    @property
    def quantity(self) -> str:
        return self.quantities[0] if self.quantities else ""


@lru_cache(maxsize=20_000)
def _words_of(header: str) -> tuple[str, ...]:
    spaced = re.sub(
        r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})(?![A-Z][yv]i\b)",
        " ",
        unicodedata.normalize("NFKC", header),
    )
    return tuple(re.findall(r"[^\W\d_]+|\d+", spaced.lower()))


def words_of(header: str) -> list[str]:
    return list(_words_of(header))


def english_words(header: str) -> list[str]:
    return in_english(header[:_LONGEST_HEADER], words_of)


def is_quantity(word: str) -> bool:
    return _PHRASES.get(word, ("",))[0] == "quantities"


def _unglued(word: str) -> list[str]:
    """ "nctrl", "meantreat" or "sdpre", split into a quantity and an arm or a time."""
    if word in _PHRASES or word in VOCABULARY["filler"] or word in _TIMES or not 3 <= len(word) <= 30:
        return [word]
    for cut in range(1, len(word)):
        parts = [word[:cut], word[cut:]]
        for quantity, other in (parts, parts[::-1]):
            is_arm = len(other) > 1 and _PHRASES.get(other, ("",))[0] == "arms"
            qualifies = is_arm or other in _TIMES or (quantity == "n" and other in _WHOLE_SAMPLE)
            sense = _PHRASES.get(quantity, ("", ""))[1]
            if other == "ci" and sense in ("low", "high"):
                return [quantity]
            if sense in _OF_AN_ARM and qualifies:
                return [quantity, "total" if other in _WHOLE_SAMPLE else other]
    return [word]


def description(header: str) -> tuple[str, int] | None:
    """Which column without data this is (the label, say), and how far down the list of its names."""
    whole = "" if "%" in header else " ".join(english_words(header))
    for role, names in VOCABULARY["descriptions"].items():
        if whole in names:
            return role, names.index(whole)
    return None


def _plain_words(header: str) -> list[str]:
    header = _UNIT.sub(" ", header) if "effect" not in header.lower() and "hedges" not in header.lower() else header
    header = _LIMIT.sub(lambda end: "lower" if end[1] in "lL" else "upper", header)
    header = _DAYS.sub(r"\1 days", header)
    text = " ".join(english_words(_NUMBER_OF.sub("num ", _LEVEL.sub(" ", header))))
    return [
        part for word in _RESPELT.sub(lambda m: VOCABULARY["respelt"][m[0]], text).split() for part in _unglued(word)
    ]


def _precedence_of_times(word: str) -> tuple[bool, bool]:
    """ "Change, pre to post" is a change."""
    return _TIMES.get(word) != Time.CHANGE, _TIMES.get(word) != Time.LATER


@lru_cache(maxsize=20_000)
def meaning(header: str) -> Meaning:
    words = _plain_words(header)
    found: dict[str, set[str]] = {"numbered_arms": set(), "arms": set(), "quantities": set()}
    unknown: list[str] = []
    arm_words = set()
    at, sure = 0, None
    while at < len(words):
        length = next((n for n in range(_LONGEST, 0, -1) if " ".join(words[at : at + n]) in _PHRASES), 0)
        if length:
            phrase = " ".join(words[at : at + length])
            group, sense = _PHRASES[phrase]
            found[group].add(sense)
            if group != "quantities":
                arm_words.add(phrase)
            part_of_a_name = len(phrase) == 1 and at and words[at - 1] in unknown  # "Type 2", "Vitamin C"
            if phrase in VOCABULARY["sure_arms"]:
                sure = True
            elif not sure and (phrase in VOCABULARY["unsure_arms"] or (part_of_a_name and group != "quantities")):
                sure = False
        elif words[at] not in VOCABULARY["filler"]:
            unknown.append(words[at])
        at += length or 1
    never = (word for each in found["quantities"] for word in VOCABULARY["never_with"].get(each, ()))
    if set(unknown) & {*VOCABULARY["never"], *never}:
        return Meaning(exact=False, is_ruled_out=True)
    if {"log", "ln"} & set(unknown):
        found["quantities"] = {f"log{each}" if each in ("OR", "RR", "HR") else each for each in found["quantities"]}
    arms = found["arms"] or found["numbered_arms"]
    time = next((_TIMES[word] for word in sorted(unknown, key=_precedence_of_times) if word in _TIMES), Time.UNSAID)
    return Meaning(
        tuple(each for each in VOCABULARY["quantities"] if each in found["quantities"]),
        "".join(arms) if len(arms) == 1 else "",
        not unknown and len(arms) < 2 and " ".join(words) not in VOCABULARY["vague"],
        bool(_LEVEL.search(header)),
        frozenset(unknown).difference(_TIMES),
        sure,
        frozenset(arm_words),
        time,
        time not in (Time.AFTER, Time.CHANGE) and not set(unknown).isdisjoint(VOCABULARY["background"]),
    )


def meanings(headers: list[str]) -> list[Meaning]:
    """Of a table's headers together. An arm that is in doubt stands only opposite one that is not."""
    said = [meaning(header) for header in headers]

    elsewhere = {
        arm: {word for other in said if other.quantities and other.arm != arm for word in other.unknown} for arm in "12"
    }

    def is_sure(one: Meaning, header: str) -> bool:
        if one.sure is not None or not one.arm:
            return bool(one.sure)
        # Words that the other arm's headers also have name the outcome, and words in brackets are asides.
        return any(
            part.arm and part.unknown <= elsewhere[one.arm] for part in map(meaning, re.split(r"[()\[\]:]", header))
        )

    sure = list(map(is_sure, said, headers))
    sure_arms = {each.arm for each, plainly in zip(said, sure, strict=True) if plainly and each.arm and each.quantities}
    return [
        each if not each.arm or plainly or sure_arms - {each.arm} else each._replace(arm="", exact=False)
        for each, plainly in zip(said, sure, strict=True)
    ]


def is_known(header: str) -> bool:
    said = meaning(header)
    in_a_set = any("".join(words_of(header)) in each for each in VOCABULARY["sets"])
    return bool(description(header) or in_a_set or (said.exact and (said.quantities or said.arm)))


def is_summary(label: str, at_foot: bool = False) -> bool:
    words = words_of(re.sub(r"[(\[:].*|\d\d ?%", "", label[:_LONGEST_HEADER]))
    if " ".join(words).startswith(_SUMMARY_PHRASES):
        return True
    telling = _SUMMARY.union(VOCABULARY["summary_at_foot"]) if at_foot else _SUMMARY
    return not telling.isdisjoint(words) and telling.union(VOCABULARY["summary_company"]).issuperset(words)
