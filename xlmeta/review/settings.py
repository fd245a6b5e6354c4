"""The choices that say how studies are analysed."""

from typing import NamedTuple

from xlmeta.review.kinds import measure_for
from xlmeta.stats.options import DOUBLE_ZERO, checked_level, interval_named, one_of
from xlmeta.stats.tau2.estimators import method_named


class Settings(NamedTuple):
    method: str
    ci: str
    level: float
    measure: str
    double_zero: str


def checked_settings(
    kind: str,
    method: object = "PM",
    ci: object = "z",
    level: object = 0.95,
    measure: object = None,
    double_zero: object = "drop",
) -> Settings:
    return Settings(
        method_named(method),
        interval_named(ci),
        checked_level(level),
        measure_for(kind, measure),
        one_of(double_zero, DOUBLE_ZERO, "double_zero"),
    )
