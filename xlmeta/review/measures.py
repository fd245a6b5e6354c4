"""Every measure, declared once. The options, the kinds of data, the drop-down and the ES_ functions follow."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from xlmeta.stats import population
from xlmeta.stats.numerics.arrays import Number
from xlmeta.stats.pooling import OtherAnalysis
from xlmeta.stats.sizes import effects

_TO_NATURAL: dict[str, Callable[[Number], Number]] = {
    "plain": lambda y: y,
    "log": lambda y: np.exp(np.where(np.asarray(y) > 700, np.inf, y)),
    "logit": special.expit,
    "fisher": np.tanh,
}


class Bounds(NamedTuple):
    """The values that a measure can take, where a normal interval may run past them."""

    least: float
    most: float
    caution: str


class FromRaw(NamedTuple):
    """How a measure is worked out from raw data."""

    kind: str
    compute: Callable[..., effects.Effects]  # takes the kind's columns
    function: str  # the worksheet function that does so
    yields: str  # what that gives, in words
    options: tuple[str, ...] = ()  # the settings that `compute` takes, by name


class Measure(NamedTuple):
    title: str
    scale: str = "plain"  # the scale of the analysis: plain, log, logit or fisher
    no_effect: float | None = 0.0  # on that scale; None where nothing is compared
    from_raw: FromRaw | None = None
    ready_made: bool = False  # whether a column of effects may be declared to be this
    given_as_ratio: bool = False  # such a column holds ratios, not their logs
    bounds: Bounds | None = None
    population_averaged: Callable[..., OtherAnalysis] | None = None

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


# The first measure of each kind of data is its default.
MEASURES = {
    "GENERIC": Measure("effect", ready_made=True),
    "OR": Measure(
        "odds ratio",
        "log",
        from_raw=FromRaw("binary", effects.log_odds_ratio, "ES_LOG_OR", "log odds ratio", ("double_zero",)),
        ready_made=True,
        given_as_ratio=True,
    ),
    "RR": Measure(
        "risk ratio",
        "log",
        from_raw=FromRaw("binary", effects.log_risk_ratio, "ES_LOG_RR", "log risk ratio", ("double_zero",)),
        ready_made=True,
        given_as_ratio=True,
    ),
    "HR": Measure("hazard ratio", "log", ready_made=True, given_as_ratio=True),
    "logOR": Measure("odds ratio", "log", ready_made=True),
    "logRR": Measure("risk ratio", "log", ready_made=True),
    "logHR": Measure("hazard ratio", "log", ready_made=True),
    "RD": Measure(
        "risk difference",
        from_raw=FromRaw("binary", effects.risk_difference, "ES_RD", "risk difference"),
        bounds=Bounds(-1, 1, "An interval runs past -1 or 1, which no risk difference can. Consider OR or RR."),
    ),
    "MD": Measure("mean difference", from_raw=FromRaw("means", effects.mean_difference, "ES_MD", "mean difference")),
    "SMD": Measure(
        "standardised mean difference",
        from_raw=FromRaw("means", effects.standardised_mean_difference, "ES_SMD", "Hedges' g"),
        population_averaged=population.population_smd,
    ),
    "LOGIT": Measure(
        "proportion",
        "logit",
        no_effect=None,
        from_raw=FromRaw("proportion", effects.logit_proportion, "ES_LOGIT", "logit proportion"),
        population_averaged=population.population_proportion,
    ),
    "PROP": Measure(
        "proportion",
        no_effect=None,
        from_raw=FromRaw("proportion", effects.proportion, "ES_PROP", "proportion"),
        bounds=Bounds(
            0, 1, "An interval runs below 0 or above 1, which no proportion can. Consider the measure LOGIT."
        ),
        population_averaged=population.population_proportion,
    ),
    "SMR": Measure(
        "standardised mortality ratio",
        no_effect=1.0,
        from_raw=FromRaw("smr", effects.standardised_mortality_ratio, "ES_SMR", "standardised mortality ratio"),
        bounds=Bounds(
            0, np.inf, "An interval runs below 0, which no ratio can: the normal approximation is poor here."
        ),
        population_averaged=population.population_smr,
    ),
    "MEAN": Measure("mean", no_effect=None, from_raw=FromRaw("one-mean", effects.single_mean, "ES_MEAN", "mean")),
    "ZCOR": Measure(
        "correlation",
        "fisher",
        from_raw=FromRaw("correlation", effects.fisher_z, "ES_ZCOR", "correlation as Fisher's z"),
    ),
}
RATIOS = tuple(code for code, measure in MEASURES.items() if measure.given_as_ratio)
