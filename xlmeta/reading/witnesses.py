"""What the rest of a sheet says of a reading's measure: a column that states it, or one that was worked out by it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from xlmeta.reading.columns import Evidence, Source
from xlmeta.reading.headers import EFFECTS
from xlmeta.reading.reading import Reading
from xlmeta.reading.senses import Sense, Senses
from xlmeta.reading.vocabulary import description, meaning
from xlmeta.review.converting import Reported, convert, lacks_numbers
from xlmeta.review.kinds import KINDS, raw_data
from xlmeta.review.measures import RATIOS
from xlmeta.stats.numerics.arrays import Array

_CLOSE = 0.08  # a typical relative difference that rounding, or a small-sample correction, explains
_SEVERAL_TIMES = 3
_IN_STEP = 0.9  # a correlation


class Witness(NamedTuple):
    column: int
    measure: str
    is_reversed: bool  # it has control against treatment
    error: float


def _converted(reading: Reading, columns: dict[str, Array]) -> dict[str, Array]:
    measure = "SMD" if reading.kind == "effects" else KINDS[reading.kind].measures[0]
    return convert(Reported(reading.kind, columns, measure, 0.95, 0.5)).columns


def complete_rows(evidence: Evidence, reading: Reading) -> int:
    columns = {role: evidence.numbers(source) for role, source in reading.sources.items()}
    return int(np.sum(~lacks_numbers(reading.kind, _converted(reading, columns))))


def _by_measure(reading: Reading, columns: dict[str, Array]) -> dict[str, Array]:
    if reading.kind == "effects":
        is_ratio = reading.lead.scale in RATIOS
        y = columns[next(iter(reading.senses))]
        return {"": np.log(y) if is_ratio else y}
    raw = raw_data(reading.kind, _converted(reading, columns))
    if reading.kind == "binary":
        a, n1, c, n2 = raw
        return {"OR": np.log(a / (n1 - a) * (n2 - c) / c), "RR": np.log(a / n1 * n2 / c), "RD": a / n1 - c / n2}
    if reading.kind == "rates":
        return {"IRR": np.log(raw[0] / raw[1] * raw[3] / raw[2])}
    if reading.kind == "means":
        m1, s1, n1, m2, s2, n2 = raw
        pooled = np.sqrt(((n1 - 1) * s1**2 + (n2 - 1) * s2**2) / (n1 + n2 - 2))
        return {"MD": m1 - m2, "SMD": (m1 - m2) / pooled * (1 - 3 / (4 * (n1 + n2) - 9)), "ROM": np.log(m1 / m2)}
    if reading.kind == "before-after":
        return {"MC": raw[2] - raw[0], "SMCR": (raw[2] - raw[0]) / raw[1]}
    if reading.kind in ("proportion", "smr", "rate"):
        return {"": raw[0] / raw[1], "log": np.log(raw[0] / raw[1])}
    return {"": raw[0], "z": np.arctanh(raw[0])}


def rough_effects(evidence: Evidence, reading: Reading) -> dict[str, Array]:
    """Each sampled study's effect, by each measure. Impossible numbers give NaN."""
    columns = {role: evidence.numbers(source) for role, source in reading.sources.items()}
    with np.errstate(all="ignore"):
        return _by_measure(reading, columns)


def are_in_step(ours: dict[str, Array], theirs: dict[str, Array], least: float = _IN_STEP) -> bool:
    """Whether two readings' effects rise and fall together, or exactly opposite, as one outcome's would."""
    for x, y in ((x, y) for x in ours.values() for y in theirs.values()):
        both = np.isfinite(x) & np.isfinite(y)
        with np.errstate(all="ignore"):
            if both.sum() > 2 and abs(np.corrcoef(x[both], y[both])[0, 1]) > least:
                return True
    return False


def some_signs_are_turned(ours: dict[str, Array], theirs: dict[str, Array]) -> bool:
    """As reviewers do, so that a benefit has one sign on every scale. The raw data do not show it."""
    x, y = (next(iter(each.values())) for each in (ours, theirs))
    agreement = np.sign(x) * np.sign(y)
    agree, differ = np.sum(agreement > 0), np.sum(agreement < 0)
    return bool(np.any(y < 0) and min(agree, differ) > max(1, 0.05 * (agree + differ)))


def further_counts(senses: Senses, reading: Reading) -> Iterator[int]:
    """The columns after one group's events that could count other outcomes, though their headers do not say so."""
    if reading.kind != "proportion" or "n" not in reading.senses:
        return
    totals, named = senses.evidence.numbers(reading.sources["n"]), {sense.column for sense in senses.named}
    for column in senses.evidence.columns[max(reading.columns) + 1 :]:
        is_a_count = column.is_whole and not column.is_code and not np.any(column.numbers() > totals)
        if column.index in named or senses.said[column.index].is_background or not is_a_count:
            return
        yield column.index


def typical_ratio(evidence: Evidence, one: Source, other: Source) -> float:
    with np.errstate(all="ignore"):
        ratios = evidence.numbers(one) / evidence.numbers(other)
    ratios = ratios[np.isfinite(ratios) & (ratios > 0)]
    return float(np.median(ratios)) if len(ratios) else 1.0


def spreads_differ(evidence: Evidence, reading: Reading) -> bool:
    """Whether one arm's SDs are typically several times the other's."""
    if not {"sd1", "sd2"} <= reading.sources.keys():
        return False
    ratio = typical_ratio(evidence, reading.sources["sd1"], reading.sources["sd2"])
    return max(ratio, 1 / ratio) > _SEVERAL_TIMES


def _matches(evidence: Evidence, sense: Sense, measure: str, ours: Array) -> Iterator[Witness]:
    stated = evidence.numbers(sense.source)
    with np.errstate(all="ignore"):
        for theirs in (stated, np.log(stated)) if measure in RATIOS else (stated,):
            both = np.isfinite(ours) & np.isfinite(theirs) & (ours != 0)
            for sign in (1, -1) if both.sum() > 2 else ():
                errors = np.abs(sign * theirs[both] / ours[both] - 1)
                yield Witness(sense.column, measure, sign < 0, float(np.quantile(errors, 0.6)))


def witness(evidence: Evidence, senses: Sequence[Sense], reading: Reading) -> Witness | None:
    """A column of ready-made effects that was worked out from this reading's two arms."""
    stated = [sense for sense in senses if sense.quantity == "y" and not sense.is_background]
    ours = rough_effects(evidence, reading) if stated else {}
    found = [
        match
        for sense in stated
        for measure, effects in ours.items()
        if sense.scale.removeprefix("log") in (measure, "", "difference")
        for match in _matches(evidence, sense, measure, effects)
        if match.error < _CLOSE
    ]
    return min(found, key=lambda match: match.error, default=None)


def stated_measures(evidence: Evidence) -> set[str]:
    """Those that a column such as "Measure" names, or any column that holds only the names of ratios."""
    found = set()
    for column in (column for column in evidence.columns if not column.is_numeric):
        said = [meaning(text) for text in list(dict.fromkeys(map(str, column.present)))[:20]]
        is_headed = (description(column.header) or ("",))[0] == "measure"
        if is_headed or all(each.exact and each.quantity in RATIOS for each in said):
            # The D of a scale such as EQ-5D is not Cohen's.
            found |= {each.quantity for each in said if each.exact or each.quantity != "SMD"} & {*EFFECTS} - {"y"}
    return found
