"""Warnings that a sheet's own columns give: a trial's design, a scale's direction, a control that counts twice."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from xlmeta.review import wording
from xlmeta.review.kinds import KINDS
from xlmeta.review.notes import Note
from xlmeta.review.roles import CONTROL, Role
from xlmeta.review.studies import Studies
from xlmeta.stats.categories import Covariate, categories, category, is_missing

_YES, _NO = {"yes", "y", "true", "1", "x"}, {"no", "n", "false", "0", "", "na", "nr", "n a"}
_OF_DESIGN = re.compile(r"\b(design|diseño|randomi\w+|unit|type|rct|trial|allocation|level|notes?|comments?)\b")
_CLUSTER = re.compile(
    r"\bcluster(ed)?\b(?! (headache|analys|sampl|\w\b|\d))|\bc ?rct\b|\bstepped wedge\b|conglomerados"
)
_CROSSOVER = re.compile(
    r"\bcross ?over\b|\bwithin (subjects?|persons?|participants?|patients?)\b|\bsplit (mouth|body)\b|\bcruzado\b"
)
_DENIED = re.compile(r"\b(no|non|not|adjusted|first period)\b")
_OF_CLUSTERS = re.compile(r"icc|(average |mean )?cluster size|design effect|(no|n|number) (of )?clusters")
_OF_A_SCALE = re.compile(r"\b(better|worse|high(er)? (is|scores?|means)|reversed?|invert(ed)?|flip(ped)?|polarity)\b")
_UNIT = re.compile(r"(unit|level) of (randomi[sz]ation|allocation)|(randomi[sz]ation|allocation) (unit|level)")
_A_PERSON = re.compile(r"individual|patient|participant|person|subject|child|infant|wom[ae]n|student|unclear")
_A_DIRECTION = re.compile(r"\b(high(er)?|low(er)?|better|worse|reversed?|1|up|down)\b")
_CHANGE = re.compile(r"(mean )?(change|gain|delta)( (scores?|values?|from baseline))?|cfb")
_FINAL = re.compile(
    r"(final|end ?point|post|post (test|treatment|intervention)|follow up|absolute)( (scores?|values?))?"
)


def _words(value: object) -> str:
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", "" if is_missing(value) else category(value))
    return " ".join(re.findall(r"[^\W_]+", text.lower()))


def _rows_where(column: Covariate, holds: Callable[[str], object]) -> list[int]:
    """Each distinct text is tested once."""
    meeting = {value for value in set(column.values) if isinstance(value, str) and holds(_words(value))}
    return [at for at, value in enumerate(column.values) if value in meeting] if meeting else []


def _of_design(column: Covariate, design: re.Pattern[str]) -> list[int]:
    header = _words(column.name)
    if design.search(header) and set(_OF_DESIGN.sub("", design.sub("", header)).split()) <= {
        "is",
        "study",
        *_YES,
        *_NO,
    }:
        answers = list(map(_words, column.values))
        if {*answers} <= _YES | _NO:
            return [at for at, answer in enumerate(answers) if answer in _YES]
    is_about_design = bool(_OF_DESIGN.search(header))

    def states_it(text: str) -> bool:
        return bool(design.search(text) and not _DENIED.search(text) and (is_about_design or _OF_DESIGN.search(text)))

    return _rows_where(column, states_it)


def _cluster_trials(column: Covariate) -> list[int]:
    if _OF_CLUSTERS.fullmatch(_words(column.name)):
        return [
            at for at, value in enumerate(column.values) if re.search("[1-9]", text := _words(value)) and text != "1"
        ]
    if _UNIT.fullmatch(_words(column.name)):
        return _rows_where(column, lambda text: text not in _NO and not _A_PERSON.search(text))
    return _of_design(column, _CLUSTER)


def _turned_scales(column: Covariate) -> list[int]:
    """The studies that differ from most. A bare Direction may be that of the design, or of the result."""
    header = _words(column.name)
    is_headed_so = "direction" in header and "effect" not in header
    is_of_direction = is_headed_so and any(_A_DIRECTION.search(_words(value)) for value in set(column.values))
    if not (_OF_A_SCALE.search(header) or is_of_direction or "scale direction" in header):
        higher, lower = (
            _rows_where(column, re.compile(rf"{end}(er)? (is )?better").fullmatch) for end in ("high", "low")
        )
        return min(higher, lower, key=len)
    answers = ["" if is_missing(value) else category(value).lower() for value in column.values]
    answers = ["no" if answer in _NO else answer for answer in answers]
    counts = Counter(answers)
    usual = max(counts, key=lambda answer: (counts[answer], answer == "no"))
    return [at for at, answer in enumerate(answers) if answer != usual] if len(counts) <= 3 else []


def _changes_among_final_values(column: Covariate) -> list[int]:
    if _CHANGE.fullmatch(_words(column.name)) and {*map(_words, column.values)} <= _YES | _NO:
        changes = [at for at, value in enumerate(column.values) if _words(value) in _YES]
        return changes if len(changes) < len(column.values) else []
    return _rows_where(column, _CHANGE.fullmatch) if _rows_where(column, _FINAL.fullmatch) else []


def _may_tell(column: Covariate) -> bool:
    """A column of numbers can only by its header. Passing over the rest spares a wide sheet most of the work."""
    header = _words(column.name)
    if "direction" in header or any(
        cue.search(header) for cue in (_CLUSTER, _CROSSOVER, _OF_CLUSTERS, _OF_A_SCALE, _CHANGE)
    ):
        return True
    return (
        re.search(r"[^\W\d]{3}", "".join(value for value in set(column.values) if isinstance(value, str))) is not None
    )


def on_designs(kind: str, measure: str, names: Sequence[str], columns: Sequence[Covariate]) -> Iterator[Note]:
    """`columns` are those that describe the studies that take part, whose `names` these are."""
    if not KINDS[kind].has_two_arms and kind != "effects":
        return
    is_raw, columns = kind != "effects", list(filter(_may_tell, columns))
    rules = {
        wording.CLUSTER_TRIALS if is_raw else wording.CLUSTER_TRIALS_READY_MADE: _cluster_trials,
        wording.CROSSOVERS if is_raw else wording.CROSSOVERS_READY_MADE: lambda each: _of_design(each, _CROSSOVER),
        wording.TURNED_SCALES: _turned_scales,
    }
    if measure in ("SMD", "ROM"):
        rules[wording.CHANGES_AND_FINAL_VALUES] = _changes_among_final_values
    for note, rule in rules.items():
        found = {column.name: rows for column in columns if (rows := rule(column))}
        if found:
            studies = dict.fromkeys(names[at] for at in sorted({at for rows in found.values() for at in rows}))
            yield note.about(list(studies), header=next(iter(found)))


def _paper(name: str) -> str:
    """ "Cedar 2016b" and "Cedar 2016 high dose" are one paper's; "Study 1" and "Study 2" are not."""
    if with_year := re.match(r"(.*?(?:19|20)\d\d)", name):
        return _words(with_year[1])
    first, *others = _words(name).split() or [""]
    return (
        first if others and not others[0].isdecimal() and len(first) > 3 and first not in ("study", "trial") else name
    )


def on_shared_controls(studies: Studies) -> Iterator[Note]:
    """Two trials' counts can be equal by chance, so with counts the names must be alike too."""
    control = [values for role, values in studies.columns.items() if Role.named(role).side == CONTROL]
    if not (control and KINDS[studies.kind].has_two_arms):
        return
    sharers = defaultdict(list)
    for at, numbers in enumerate(np.nan_to_num(control).T.tolist()):
        if studies.included[at]:
            paper = "" if studies.kind == "means" else _paper(studies.name_of(at))
            sharers[paper, *numbers].append(at)
    groups = [rows for rows in sharers.values() if len(rows) > 1]
    if cluster := studies.cluster:
        groups = [rows for rows in groups if len({cluster.values[at] for at in rows}) > 1]
    if groups:
        yield wording.SHARED_CONTROL.about(list(dict.fromkeys(studies.name_of(at) for rows in groups for at in rows)))


def on_spellings(header: str, values: Iterable[object]) -> Iterator[Note]:
    """Categories that differ only in accents, or in what parts their words."""
    spellings = defaultdict(list)
    for name in categories(values):
        letters = (each for each in unicodedata.normalize("NFKD", name.lower()) if not unicodedata.combining(each))
        spellings[re.sub(r"(?<=[^\W\d])[-‐–_./ ]+(?=\w)|(?<=\d)[-_ ]+(?=[^\W\d])|\.$", "", "".join(letters))].append(
            name
        )
    alike = [" and ".join(f'"{name}"' for name in names) for names in spellings.values() if len(names) > 1]
    if alike:
        yield wording.SIMILAR_CATEGORIES.about(header=header, names="; ".join(alike[:5]))
