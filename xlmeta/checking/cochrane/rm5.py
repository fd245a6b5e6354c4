"""RevMan 5's own file, which is XML."""

import re
from xml.etree import ElementTree

from xlmeta.checking.cochrane import stated
from xlmeta.checking.cochrane.stated import Outcome, Study, Total, level_in, measure_code, numbers_in
from xlmeta.errors import InputError

_DATA_TYPES = {"DICH": stated.COUNTS, "CONT": stated.MEANS, "IV": stated.EFFECTS, "IPD": stated.LOG_RANK}
_RESULT = {"estimate": "EFFECT_SIZE", "ci_low": "CI_START", "ci_high": "CI_END", "weight": "WEIGHT"}
_COUNTS = {"events1": "EVENTS_1", "n1": "TOTAL_1", "events2": "EVENTS_2", "n2": "TOTAL_2"}
_DATA = _COUNTS | {
    "mean1": "MEAN_1",
    "sd1": "SD_1",
    "mean2": "MEAN_2",
    "sd2": "SD_2",
    "y": "ESTIMATE",
    "se": "SE",
    "o_minus_e": "O_E",
    "variance": "VAR",
}
_TOTAL = (_RESULT | _COUNTS) | {
    "tau2": "TAU2",
    "q": "CHI2",
    "df": "DF",
    "q_p_value": "P_CHI2",
    "i2": "I2",
    "z": "Z",
    "p_value": "P_Z",
}
_BETWEEN = {"between_q": "Q", "between_p_value": "P_Q", "between_i2": "I2_Q"}


def is_rm5(content: bytes) -> bool:
    return b"<COCHRANE_REVIEW" in content[:2000]


def _studies(parent: ElementTree.Element, kind: str, place: str, subgroup: str = "") -> list[Study]:
    found = []
    for row in parent.iterfind(f"{kind}_DATA"):
        if row.get("EXCLUDED") == "YES":
            continue
        coded = row.get("STUDY_ID", "").removeprefix("STD-").replace("-", " ")
        name = re.sub(r"_x([0-9a-c][0-9a-f]{3})_", lambda code: chr(int(code[1], 16)), coded)
        data, figures = (numbers_in(row.attrib, names, place) for names in (_DATA, _RESULT))
        found.append(Study(name, place, data, figures, subgroup))
    return found


def _outcome(element: ElementTree.Element, kind: str, number: str) -> Outcome:
    place, totals = f"Analysis {number}", element.get("TOTALS", "YES")
    measure = measure_code(element.get("EFFECT_MEASURE") or element.findtext("EFFECT_MEASURE", ""))
    outcome = Outcome(
        number,
        element.findtext("NAME", "").strip(),
        _DATA_TYPES[kind],
        element.get("METHOD", "IV"),
        measure,
        element.get("LOG_DATA") == "YES" or kind == "IPD" or (kind == "DICH" and measure != "RD"),
        "DL" if element.get("RANDOM") == "YES" else "FE",
        "revman5",
        level_in(element.get("CI_TOTAL", ""), place),
        level_in(element.get("CI_STUDY", ""), place),
        swaps_events=element.get("SWAP_EVENTS") == "YES",
        studies=_studies(element, kind, place),
    )
    shown = (_TOTAL if totals == "YES" else {}) | (_BETWEEN if element.get("SUBGROUP_TEST") == "YES" else {})
    outcome.overall = Total("", place, numbers_in(element.attrib, shown, place))
    for at, subgroup in enumerate(element.iterfind(f"{kind}_SUBGROUP"), 1):
        own = f"{place}.{subgroup.get('NO', at)}"
        figures = {} if totals == "NO" else numbers_in(subgroup.attrib, _TOTAL, own)
        outcome.subgroups[str(at)] = Total(subgroup.findtext("NAME", "").strip(), own, figures)
        outcome.studies += _studies(subgroup, kind, own, str(at))
    return outcome


def rm5_outcomes(content: bytes, name: str) -> list[Outcome]:
    refusal = InputError(f"{name} is damaged or incomplete. Open it in RevMan and save it again.")
    if b"<!ENTITY" in content:  # RevMan writes none, and they can swell without bound
        raise refusal
    try:
        review = ElementTree.fromstring(content)
    except (ElementTree.ParseError, LookupError, ValueError):
        raise refusal from None
    return [
        _outcome(element, kind, f"{comparison.get('NO')}.{element.get('NO')}")
        for comparison in review.iterfind("ANALYSES_AND_DATA/COMPARISON")
        for element in comparison
        if (kind := element.tag.removesuffix("_OUTCOME")) in _DATA_TYPES
    ]
