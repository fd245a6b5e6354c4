"""What the words beside a figure say that it is, by the lists in labels.toml."""

import re
import tomllib
import unicodedata
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from importlib.resources import files
from typing import Any

from xlmeta.reading.vocabulary import words_of

_WORDS: dict[str, Any] = tomllib.loads(files(__package__).joinpath("labels.toml").read_text("utf-8"))
_LONGEST = 120  # characters; a longer cell is prose
_LEVEL = re.compile(r"(?<![\d.,])(80|90|95|99)(?![\d.,]) ?%?")
_STARRED = re.compile(r"(?<=[a-zA-Z])\*(?=$|\)| [(=a-z]{2})")  # M* is the random-effects mean, but W*Y a product
_FORMULA = re.compile(r"[(\[][^()\[\]]*(?:[/=+Σ∑−^]| - |-1|-df)[^()\[\]]*[)\]]|=.*")
_ARITHMETIC = re.compile(r"[*×·/+Σ∑]|\b[Qq] ?[-−–] ?\(?(?:df|k)\b")
_CITATION = re.compile(r"\b(?:19|20)\d\d[a-z]?\b|et al")
_OF_HETEROGENEITY = ("tau2", "tau", "i2", "h2", "h", "q")
FIXED, RANDOM = "fixed", "random"


def _finder(phrases: list[str]) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{'|'.join(sorted(phrases, key=len, reverse=True))})\b")


_MEANINGS = {
    phrase: (facet, value)
    for facet in ("subject", "aspect", "model", "estimator", "interval", "flags")
    for value, phrases in _WORDS[facet].items()
    for phrase in phrases
}
_PHRASE, _FILLER = _finder(list(_MEANINGS)), set(_WORDS["filler"])


@dataclass(frozen=True)
class Label:
    subject: str = ""  # empty for the pooled effect
    aspect: str = ""
    model: str = ""
    estimator: str = ""
    interval: str = ""
    level: float = 0.0
    flags: frozenset[str] = frozenset()
    is_plain: bool = True  # every word is understood

    @property
    def says_something(self) -> bool:
        return bool(self.subject or self.aspect or self.names_a_model or self.flags & {"coefficient", "further"})

    @property
    def names_a_model(self) -> bool:
        return bool(self.model or self.estimator or self.interval or self.flags & {"pooled", "overall"})

    @property
    def is_strong(self) -> bool:
        """Only a meta-analysis has such a figure, whereas anything can have a mean or a lower limit."""
        is_named = self.names_a_model and (self.is_plain or "overall" not in self.flags)
        return (
            is_named or "further" in self.flags or self.subject in ("tau2", "tau", "i2", "q", "prediction", "fail_safe")
        )

    @property
    def is_other(self) -> bool:
        """It belongs to a further analysis."""
        return not self.flags.isdisjoint(("other", "further", "coefficient"))

    @property
    def statistics(self) -> tuple[str, ...]:
        """The keys of the quantities that it could be."""
        aspect, subject = self.aspect, self.subject
        if "working" in self.flags or not self.says_something:
            return ()
        if aspect in ("df", "k"):
            return (aspect,)
        if aspect == "p":
            if "one_sided" in self.flags:
                return ("one_sided_p",)
            return ("q_p",) if subject or "heterogeneity" in self.flags else ("p", "q_p")
        if subject in _OF_HETEROGENEITY and aspect in ("", "estimate", "statistic", "variance", "t"):
            return (subject,)
        if aspect in ("statistic", "t"):
            return ("statistic", "critical", "tau") if aspect == "t" else ("statistic", "critical")
        if "further" in self.flags and not (aspect or subject):
            return ("estimate", "statistic", "p", "fail_safe_estimate")
        aspects = ("low", "high", "margin") if aspect == "limits" else (aspect or "estimate",)
        return tuple(f"{subject}_{each}" if subject else each for each in aspects)

    def joined(self, other: "Label") -> "Label":
        """A row's label with a column's. This one wins, unless all it says is "estimate" or "limits"."""
        merged: dict[str, Any] = {f.name: getattr(self, f.name) or getattr(other, f.name) for f in fields(self)}
        if self.aspect in ("estimate", "limits") and other.aspect not in ("", "estimate"):
            merged["aspect"] = other.aspect
        merged |= {"flags": self.flags | other.flags, "is_plain": self.is_plain and other.is_plain}
        return Label(**merged)

    def setting(self) -> "Label":
        """What a heading passes on to the figures under it."""
        return replace(self, subject="", aspect="", flags=self.flags & {"other", "further"})


def _spelt_out(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).replace("\u0302", "")
    for sign, word in _WORDS["signs"].items():
        text = text.replace(sign, f" {word} ")
    return _STARRED.sub(" random ", text)


def _first(facet: str, found: dict[str, set[str]]) -> str:
    return next((value for value in _WORDS[facet] if value in found.get(facet, ())), "")


@lru_cache(maxsize=50_000)
def label_of(text: str) -> Label:
    if len(text) > _LONGEST:
        return Label(is_plain=False)
    spelt = _spelt_out(_FORMULA.sub(" ", re.sub(r"\^ ?2", "2", text)) or text)
    words = " ".join(words_of(_LEVEL.sub(" ", spelt)))
    words = re.sub(r"\b(tau|t|i|h|chi) (?:2|sq|sqr|square|squared)\b", r"\g<1>2", words)
    is_plain = set(_PHRASE.sub(" ", words).split()) <= _FILLER
    found: dict[str, set[str]] = {}
    for phrase in _PHRASE.findall(words):
        if (
            is_plain
            or (len(phrase) > 2 and phrase not in _WORDS["only_among_known_words"])
            or phrase in _WORDS["always"]
        ):
            facet, value = _MEANINGS[phrase]
            found.setdefault(facet, set()).add(value)
    if _CITATION.search(text) and not found.keys() & {"estimator", "subject"}:
        return Label(is_plain=False)  # a study's name
    flags = found.get("flags", set()) | ({"working"} if _ARITHMETIC.search(spelt) else set())
    if "total" in flags and found.get("aspect", set()) & {"limits", "estimate"}:
        flags |= {"overall"}
    if "q" in found.get("subject", ()) and ("interval" in found or RANDOM in found.get("model", ())):
        flags |= {"working"}  # Q with the random-effects weights, on the way to HKSJ
    level = _LEVEL.search(spelt)
    subject, aspect, model, estimator, interval = (
        _first(facet, found) if facet not in ("model", "estimator") or len(found.get(facet, ())) == 1 else ""
        for facet in ("subject", "aspect", "model", "estimator", "interval")
    )
    if aspect in ("low", "high") and "t" in found["aspect"] and text.endswith("T"):
        subject = subject or "tau"
    if (
        aspect == "limits"
        and re.search(r"\w\s*[(\[][^(]*CI", text)
        and ("estimate" in found["aspect"] or flags & {"total", "pooled"})
    ):
        aspect = "estimate"  # as in "Total (95% CI)"
    if aspect == "limits" and "estimate" in found["aspect"] and not level and "ci" not in words.split():
        aspect = "estimate"
    return Label(
        subject, aspect, model, estimator, interval, int(level[1]) / 100 if level else 0.0, frozenset(flags), is_plain
    )


def estimators_named(text: str) -> set[str]:
    """Anywhere in a title or a note, however long."""
    phrases = _PHRASE.findall(" ".join(words_of(text[:1000])))
    named = [phrase for phrase in phrases if len(phrase) > 3 or phrase.upper() in re.findall(r"\b(?:DL|PM)\b", text)]
    return {value for facet, value in map(_MEANINGS.__getitem__, named) if facet == "estimator"}
