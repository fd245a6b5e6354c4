"""Headers that name the time at risk, such as "Person-years (control)"."""

import re

from xlmeta.reading.vocabulary import Meaning, english_words, meaning

_WHO = "person|persons|patient|patients|participant|subject|woman|women|child|catheter|player|athlete|pt|p"
_HOW_LONG = "years?|yrs?|months?|weeks?|days?|hours?|time"
_PLAINLY = re.compile(rf"\b(?:(?:{_WHO}) ?(?:{_HOW_LONG})|(?:{_HOW_LONG}) at risk|exposure time|pys?|pyar|pyo|pyfu)\b")
_OF_A_RATE = {"per", "rate", "rates", "incidence", "mean", "median", "sd", "log"}


def person_time(header: str, has_totals: bool) -> Meaning | None:
    """What the rest of such a header says. A bare "Time" is one only where no column counts the people."""
    words = english_words(header)
    rest, found = _PLAINLY.subn(" ", " ".join(words))
    if not found and "time" in words:
        rest = " ".join(word for word in words if word != "time")
        said = meaning(rest)
        return said if said.exact and not said.quantities and (said.arm or not has_totals) else None
    if not found or not _OF_A_RATE.isdisjoint(words):
        return None
    return meaning(re.sub(r"\b(?:total|follow up|followup|at risk|number)\b", " ", rest))
