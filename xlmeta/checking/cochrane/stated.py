"""What an export states, whatever its format."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from xlmeta.checking.printed import Printed, printed
from xlmeta.errors import InputError

Figures = dict[str, Printed]  # by the keys of FIGURES
FIGURES = {
    "estimate": "the estimate",
    "ci_low": "the lower limit",
    "ci_high": "the upper limit",
    "pi_low": "the lower prediction limit",
    "pi_high": "the upper prediction limit",
    "weight": "the weight",
    "tau2": "τ²",
    "tau2_low": "the lower limit of τ²",
    "tau2_high": "the upper limit of τ²",
    "q": "Q",
    "df": "the df of Q",
    "q_p_value": "the p-value of Q",
    "i2": "I²",
    "z": "z",
    "t": "t",
    "p_value": "the p-value",
    "between_q": "the χ² between subgroups",
    "between_df": "the df between subgroups",
    "between_p_value": "the p-value between subgroups",
    "between_i2": "I² between subgroups",
    "events1": "the experimental arms' events",
    "n1": "the experimental arms' total",
    "events2": "the control arms' events",
    "n2": "the control arms' total",
}
COUNTS, MEANS, EFFECTS, LOG_RANK = "counts", "means", "effects", "log-rank"
_MEASURES = {
    "odds ratio": "OR",
    "peto odds ratio": "OR",
    "peto_or": "OR",
    "risk ratio": "RR",
    "risk difference": "RD",
    "mean difference": "MD",
    "std. mean difference": "SMD",
    "standardized mean difference": "SMD",
}


class Study(NamedTuple):
    name: str
    place: str
    data: Figures  # by role, with `y`, `se`, `o_minus_e` and `variance`
    figures: Figures
    subgroup: str = ""
    in_overall: bool = True
    in_subgroup: bool = True


class Total(NamedTuple):
    title: str  # a subgroup's; empty for the overall result
    place: str
    figures: Figures


@dataclass
class Outcome:
    number: str  # such as 1.2
    title: str
    data_type: str  # empty if it is none of the four that are known
    method: str  # IV, MH or PETO
    measure: str  # our code, or the review's own words
    is_ratio: bool
    estimator: str  # FE for a fixed effect
    conventions: str
    level: float = 0.95
    study_level: float = 0.95
    by_hksj: bool = False
    swaps_events: bool = False
    overall: Total | None = None
    subgroups: dict[str, Total] = field(default_factory=dict)  # by the key that their studies hold
    studies: list[Study] = field(default_factory=list)


def measure_code(words: str) -> str:
    return _MEASURES.get(words.strip().lower(), words.strip())


def numbers_in(record: Mapping[str, str], names: Mapping[str, str], place: str) -> Figures:
    """`names` has the record's name for each of our keys. What is blank is left out."""
    found = {}
    for key, name in names.items():
        text = record.get(name, "").strip()
        if text.lower() in ("", "#n/a", "nan", "infinity", "-infinity"):
            continue
        if (number := printed(text)) is None:
            raise InputError(f"{place}: {name} is {text[:30]!r}, which is not a number. Export the review again.")
        found[key] = number
    return found


def level_in(text: str, place: str) -> float:
    number = printed(text.strip(" %") or "95")
    if number is None or not 0 < number.value < 100:
        raise InputError(f"{place}: the confidence level is {text[:30]!r}. Export the review again.")
    return number.value / 100
