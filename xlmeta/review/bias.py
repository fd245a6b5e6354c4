"""Judgements of the risk of bias, as RoB 2, ROBINS-I, ROBINS-E and Cochrane's first tool word them."""

import re
from enum import Enum


class Judgement(Enum):
    """From the best to the worst."""

    LOW = "Low"
    SOME_CONCERNS = "Some concerns"
    MODERATE = "Moderate"
    UNCLEAR = "Unclear"
    HIGH = "High"
    SERIOUS = "Serious"
    VERY_HIGH = "Very high"
    CRITICAL = "Critical"
    NO_INFORMATION = "No information"


_SPELLINGS = {each.value.lower(): each for each in Judgement} | {
    **dict.fromkeys(("l", "+"), Judgement.LOW),
    **dict.fromkeys(("some concern", "some", "sc"), Judgement.SOME_CONCERNS),
    **dict.fromkeys(("medium", "m"), Judgement.MODERATE),
    **dict.fromkeys(("u", "?", "uncertain"), Judgement.UNCLEAR),
    **dict.fromkeys(("h",), Judgement.HIGH),
    **dict.fromkeys(("ni", "no info"), Judgement.NO_INFORMATION),
}
_PADDING = re.compile(r"\s*\(.*\)$|\b(risk of bias|risk|rob)\b")


def judgement(text: object) -> Judgement | None:
    """Whatever its letter case, and with or without "risk of bias". A minus sign differs between tools, so is none."""
    return _SPELLINGS.get(" ".join(_PADDING.sub(" ", str(text).lower().replace("_", " ")).split()))
