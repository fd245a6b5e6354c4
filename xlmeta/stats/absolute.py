"""What a pooled ratio means for people at a given risk."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from xlmeta.errors import InputError
from xlmeta.stats.results import UNPUBLISHED

RISK_UNDER_TREATMENT: dict[str, Callable[[float, float], float]] = {
    "OR": lambda ratio, risk: ratio * risk / (1 - risk + ratio * risk),
    "RR": lambda ratio, risk: min(1.0, ratio * risk),
    "HR": lambda ratio, risk: -math.expm1(ratio * math.log1p(-risk)),
}


@dataclass(frozen=True)
class Absolute:
    """Each limit comes from the ratio's limit of the same name."""

    baseline_risk: float
    risk: float
    risk_low: float
    risk_high: float
    per_1000: float  # more events under treatment; negative for fewer
    per_1000_low: float
    per_1000_high: float
    nnt: float  # patients treated for one event fewer; negative for one more
    nnt_low: float
    nnt_high: float
    is_capped: bool = field(metadata=UNPUBLISHED)  # a risk ratio would take the risk above 1


def checked_risk(risk: object) -> float:
    if not isinstance(risk, Real) or not 0 < float(risk) < 1:
        raise InputError(f"the baseline risk is {repr(risk)[:30]}; give a fraction between 0 and 1, such as 0.2")
    return float(risk)


def absolute(ratios: tuple[float, float, float], measure: str, baseline_risk: float) -> Absolute:
    """`ratios` are the estimate and its limits, not logged. The baseline risk is taken as known."""
    baseline = checked_risk(baseline_risk)
    risks = [RISK_UNDER_TREATMENT[measure](min(ratio, 1e300), baseline) for ratio in ratios]
    differences = [risk - baseline for risk in risks]
    needed = [-1 / each if abs(each) > 1e-9 * baseline else math.nan for each in differences]
    figures: list[Any] = [*risks, *(1000 * each for each in differences), *needed]
    figures.append(measure == "RR" and max(ratios) * baseline > 1)
    return Absolute(baseline, *figures)
