"""The kinds of data, the measures that each offers, and the way from a kind's columns to (y, v)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from xlmeta.stats.numerics.arrays import Array, Number
from xlmeta.stats.options import one_of
from xlmeta.stats.sizes import effects
from xlmeta.stats.sizes.rules import PRECISION_ROLES, Columns

_TO_NATURAL: dict[str, Callable[[Number], Number]] = {
    "plain": lambda y: y,
    "log": lambda y: np.exp(np.where(np.asarray(y) > 700, np.inf, y)),
    "logit": special.expit,
    "fisher": np.tanh,
}


class Measure(NamedTuple):
    title: str
    scale: str = "plain"  # the scale of the analysis: plain, log, logit or fisher
    no_effect: float | None = 0.0  # on that scale; None where nothing is compared

    def natural(self, y: Number) -> Number:
        return _TO_NATURAL[self.scale](y)

    @property
    def analysed_as(self) -> str:
        prefix = {"plain": "", "log": "log ", "logit": "logit of the ", "fisher": "Fisher's z of the "}
        return prefix[self.scale] + self.title

    @property
    def tests_zero(self) -> bool:
        """Whether the usual p-value, which tests y = 0, answers a question that anyone asks."""
        return self.no_effect == 0


RATIOS = {"OR": "odds ratio", "RR": "risk ratio", "HR": "hazard ratio"}
MEASURES = {
    "GENERIC": Measure("effect"),
    **{log + code: Measure(title, "log") for log in ("", "log") for code, title in RATIOS.items()},
    "RD": Measure("risk difference"),
    "MD": Measure("mean difference"),
    "SMD": Measure("standardised mean difference"),
    "LOGIT": Measure("proportion", "logit", None),
    "PROP": Measure("proportion", no_effect=None),
    "SMR": Measure("standardised mortality ratio", no_effect=1.0),
    "MEAN": Measure("mean", no_effect=None),
    "ZCOR": Measure("correlation", "fisher"),
}


class Bounds(NamedTuple):
    """The values that a measure can take, where a normal interval may run past them."""

    least: float
    most: float
    caution: str


BOUNDS = {
    "PROP": Bounds(0, 1, "An interval runs below 0 or above 1, which no proportion can. Consider the measure LOGIT."),
    "RD": Bounds(-1, 1, "An interval runs past -1 or 1, which no risk difference can. Consider OR or RR."),
    "SMR": Bounds(0, np.inf, "An interval runs below 0, which no ratio can: the normal approximation is poor here."),
}


class Kind(NamedTuple):
    title: str
    roles: tuple[str, ...]
    measures: tuple[str, ...]  # the first is the default


KINDS = {
    "effects": Kind("ready-made effects", ("y", *PRECISION_ROLES), ("GENERIC", *RATIOS, "logOR", "logRR", "logHR")),
    "binary": Kind("counts in two arms", ("events1", "n1", "events2", "n2"), ("OR", "RR", "RD")),
    "means": Kind("means in two arms", ("mean1", "sd1", "n1", "mean2", "sd2", "n2"), ("MD", "SMD")),
    "proportion": Kind("proportions", ("events", "n"), ("LOGIT", "PROP")),
    "smr": Kind("observed and expected events", ("observed", "expected"), ("SMR",)),
    "one-mean": Kind("single means", ("mean", "sd", "n"), ("MEAN",)),
    "correlation": Kind("correlations", ("r", "n"), ("ZCOR",)),
}
STAND_INS = {"n1": "nonevents1", "n2": "nonevents2", "sd1": "var1", "sd2": "var2", "sd": "var"}
ROLES = tuple(dict.fromkeys([*(role for kind in KINDS.values() for role in kind.roles), *STAND_INS.values()]))

_FROM_RAW_DATA: dict[str, Callable[..., effects.Effects]] = {
    "RD": effects.risk_difference,
    "MD": effects.mean_difference,
    "SMD": effects.standardised_mean_difference,
    "LOGIT": effects.logit_proportion,
    "PROP": effects.proportion,
    "SMR": effects.standardised_mortality_ratio,
    "MEAN": effects.single_mean,
    "ZCOR": effects.fisher_z,
}


def measure_for(kind: str, measure: object) -> str:
    choices = KINDS[kind].measures
    return choices[0] if measure is None else one_of(measure, choices, f"the measure for {KINDS[kind].title}")


def raw_data(kind: str, columns: Columns) -> list[Array]:
    """The kind's columns in their usual order, with totals from non-events and SDs from variances."""

    def column(role: str) -> Array:
        if role in columns:
            return columns[role]
        stand_in = columns[STAND_INS[role]]
        return np.sqrt(stand_in) if role.startswith("sd") else stand_in + columns[f"events{role[-1]}"]

    return [column(role) for role in KINDS[kind].roles]


def effects_of(kind: str, columns: Columns, measure: str, double_zero: str, level: float) -> effects.Effects:
    """(y, v) on the analysis scale. `level` is that of any intervals among the columns."""
    if kind == "effects":
        return _ready_made(columns, measure in RATIOS, level)
    if measure in ("OR", "RR"):
        ratio = effects.log_odds_ratio if measure == "OR" else effects.log_risk_ratio
        events1, n1, events2, n2 = raw_data(kind, columns)
        return ratio(events1, n1, events2, n2, double_zero)
    return _FROM_RAW_DATA[measure](*raw_data(kind, columns))


def _ready_made(columns: Columns, ratio: bool, level: float) -> effects.Effects:
    """A variance or standard error beside a ratio is that of its log."""
    y = columns["y"]
    v, se, low, high = (columns.get(role, np.full_like(y, np.nan)) for role in PRECISION_ROLES)
    _, from_limits = effects.from_interval(np.where(np.isnan(low), np.nan, y), low, high, ratio, level)
    return np.log(y) if ratio else y, np.fmax.reduce([v, se**2, from_limits])
