"""Other programs' defaults and arithmetic, for a user who must match one. docs/conventions.md has the sources."""

from typing import NamedTuple

from xlmeta.stats.options import one_of
from xlmeta.stats.variants import OURS, AllEvents, Hedges, PooledDifference, Variants


class Conventions(NamedTuple):
    title: str
    method: str  # these two are defaults, which an explicit option overrides
    double_zero: str
    variants: Variants
    for_logits: str = ""  # the default method for proportions from counts, where it is another


CONVENTIONS = {
    "xlmeta": Conventions("xlmeta", "PM", "drop", OURS),
    "revman": Conventions(
        "RevMan",
        "REML",
        "drop",
        Variants(
            hedges=Hedges.APPROXIMATE,
            keeps_zero_sd=False,
            all_events=AllEvents.ONE,
            corrects_mh=True,
            mh_difference=PooledDifference.CORRECTED_TERMS,
        ),
    ),
    "revman5": Conventions(
        "RevMan 5",
        "DL",
        "drop",
        Variants(
            i2_from_q=True,
            hedges=Hedges.APPROXIMATE,
            keeps_zero_sd=False,
            corrects_mh=True,
            mh_difference=PooledDifference.CORRECTED_TERMS,
        ),
    ),
    "meta": Conventions(
        "R's meta",
        "REML",
        "drop",
        Variants(
            i2_from_q=True,
            predicts_by_t=True,
            hedges=Hedges.UNBIASED,
            keeps_zero_sd=False,
            added_to_rr_totals=0.5,
            corrects_mh=True,
            mh_difference=PooledDifference.CORRECTED_WEIGHTS,
            mh_q_about_mh=False,
        ),
        for_logits="GLMM",
    ),
    "metafor": Conventions("metafor", "REML", "keep", Variants(corrects_estimate=True)),
}


def conventions_named(name: object) -> str:
    return "xlmeta" if name is None else one_of(name, CONVENTIONS, "conventions")
