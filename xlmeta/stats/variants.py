"""The points on which programs' arithmetic differs. The defaults are xlmeta's own."""

from dataclasses import dataclass
from enum import StrEnum


class Hedges(StrEnum):
    """The small-sample factor J of Hedges' g, and the term that g² adds to its variance."""

    EXACT = "exact"  # the exact J; g²/2N
    APPROXIMATE = "approximate"  # J = 1 − 3/(4N − 9); g²/2(N − 3.94)
    UNBIASED = "unbiased"  # the exact J; g²(1 − (N − 4)/((N − 2)J²))


class AllEvents(StrEnum):
    """The risk ratio of a trial in which everyone had the event."""

    CORRECTED = "corrected"  # from its corrected cells, like any other
    ONE = "1"
    LEFT_OUT = "left out"  # as workbooks of format 1 have it


class PooledDifference(StrEnum):
    """The variance of a Mantel-Haenszel risk difference."""

    SATO = "Sato"
    # Both are Σw²v/(Σw)². A zero cell corrects w in the upper sum alone, or everywhere.
    CORRECTED_TERMS = "Greenland-Robins, corrected terms"
    CORRECTED_WEIGHTS = "Greenland-Robins, corrected weights"


@dataclass(frozen=True)
class Variants:
    i2_from_q: bool = False
    predicts_by_t: bool = False  # t on k − 1 df and the ordinary standard error, whatever the interval
    hedges: Hedges = Hedges.EXACT
    keeps_zero_sd: bool = True
    corrects_estimate: bool = False  # a zero cell changes y as well as v, on the plain scale too
    added_to_rr_totals: float = 1.0
    all_events: AllEvents = AllEvents.CORRECTED
    corrects_mh: bool = False
    mh_difference: PooledDifference = PooledDifference.SATO
    mh_q_about_mh: bool = True  # otherwise Cochran's Q stands beside a Mantel-Haenszel estimate


OURS = Variants()
