"""The words for a setting's values, and a line of advice on those that need one."""

from xlmeta.review.measures import measure_of
from xlmeta.review.methods import MAIN_METHODS
from xlmeta.words import capital

_ON_METHODS = {
    "PM": "Random effects. A sound default, with little bias.",
    "REML": "Random effects. The default of R's metafor and meta.",
    "DL": "Random effects, as in most older reviews. It tends to understate how much studies differ.",
    "ML": "Random effects. With few studies it understates how much they differ.",
    "FE": "Assumes that every study has the same true effect.",
    "MH": "One true effect, from the counts themselves. It suits rare events.",
    "PETO": "One true effect, for very rare events and arms of like size.",
    "MH-DL": "RevMan 5's random effects for counts.",
    "GLMM": "Random effects from the counts themselves, with no correction for zeros.",
}
_ON_MEASURES = {
    "GENERIC": "The values are pooled as they stand. Ratios must not be.",
    "OR": "The odds with the treatment over the odds with the control.",
    "RR": "The risk with the treatment over the risk with the control.",
    "RD": "The risk with the treatment less the risk with the control.",
    "MD": "For studies that all used one scale.",
    "SMD": "In standard deviations, for studies that used different scales.",
    "ROM": "For positive amounts in any unit.",
    "LOG": "For positive values that are not ratios, such as median survival. An SE must be that of the log.",
    "PROPORTION": "For proportions or AUCs, between 0 and 1. They are pooled as logits.",
    "LOGIT": "The usual scale for proportions.",
    "PROP": "Its limits can pass 0 or 1.",
    "ARCSINE": "It needs no correction for zeros.",
    "FT": "It can mislead where studies differ much in size.",
}
_ON_INTERVALS = {
    "z": "The usual one. With few studies it is too narrow.",
    "t": "It allows for the number of studies.",
    "hksj": "It allows for having few studies, but can be narrower than the usual one.",
    "hksj-floor": "It allows for having few studies, and is never narrower than the usual one.",
}
_SCALES = {"LOGIT": "logit", "PROP": "as it stands", "ARCSINE": "arcsine", "FT": "Freeman-Tukey", "LNSMR": "log"}
ON_VALUES = {"method": _ON_METHODS, "measure": _ON_MEASURES, "ci": _ON_INTERVALS}


def method_title(code: str) -> str:
    return capital(MAIN_METHODS[code].title)


def measure_title(kind: str, code: str) -> str:
    measure = measure_of(kind, code)
    if code == "LOG":
        return "Positive value, not a ratio"
    if kind == "effects":  # here it says what the column holds
        return capital(measure.analysed_as if measure.given_as_analysed else measure.title)
    return capital(measure.title) + (f" ({_SCALES[code]})" if code in _SCALES else "")
