"""Every measure, declared once. The options, the kinds of data, the drop-down and the ES_ functions follow."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from xlmeta.stats import population
from xlmeta.stats.numerics.arrays import Number
from xlmeta.stats.pooling import OtherAnalysis
from xlmeta.stats.sizes import effects, limits
from xlmeta.stats.sizes.rules import GivenAs

NO_EFFECT_REACH = 10  # a plot shows the line of no effect if it is within so many times the spread of its intervals
_TO_NATURAL: dict[str, Callable[[Number], Number]] = {
    "plain": lambda y: y,
    "log": lambda y: np.exp(np.where(np.asarray(y) > 700, np.inf, y)),
    "rate": lambda y: np.exp(np.minimum(y, 700)),  # a log too, but drawn on a plain axis, where a study can be 0
    "arcsine": lambda y: np.sin(np.clip(y, 0, np.pi / 2)) ** 2,
    "logit": special.expit,
    "fisher": np.tanh,
}
_PREFIXES = {
    "plain": "",
    "log": "log ",
    "rate": "log ",
    "logit": "logit of the ",
    "arcsine": "arcsine of the root of the ",
    "ft": "double arcsine of the ",
    "fisher": "Fisher's z of the ",
}


class Bounds(NamedTuple):
    """The values that a measure can take, where a normal interval may run past them."""

    least: float
    most: float
    in_words: str
    better: str = ""  # a measure that has no such fault


class FromRaw(NamedTuple):
    """How a measure is worked out from raw data."""

    kind: str
    compute: Callable[..., effects.Effects]  # takes the kind's columns
    function: str  # the worksheet function that does so
    yields: str  # what that gives, in words
    options: tuple[str, ...] = ()  # the settings that `compute` takes, by name
    exact: Callable[..., limits.Exact] | None = None  # each study's own interval, where a normal one would mislead


class Measure(NamedTuple):
    title: str
    scale: str = "plain"  # the scale of the analysis: one of `_PREFIXES`
    no_effect: float | None = 0.0  # on that scale; None where nothing is compared
    from_raw: FromRaw | None = None
    ready_made: bool = False  # whether a column of effects may be declared to be this
    given_as: GivenAs = GivenAs.ANALYSED  # what such a column holds
    bounds: Bounds | None = None
    egger_suits: bool = True  # false where v is worked out from y, which makes a funnel lopsided by itself
    population_averaged: Callable[..., OtherAnalysis] | None = None
    corrects_zeros: bool = False  # a study with a zero cell has 0.5 added to its counts
    typical_size: float = np.nan  # of the studies in hand, which the inverse of Freeman and Tukey's scale needs

    def natural(self, y: Number) -> Number:
        return effects.from_freeman_tukey(y, self.typical_size) if self.scale == "ft" else _TO_NATURAL[self.scale](y)

    def plotted(self, y: float) -> float:
        """Ratios are drawn on a log axis, and everything else on its natural scale."""
        return float(y if self.scale == "log" else self.natural(y))

    @property
    def given_as_ratio(self) -> bool:
        return self.given_as is GivenAs.RATIO

    @property
    def given_as_analysed(self) -> bool:
        return self.given_as is GivenAs.ANALYSED

    @property
    def refuses_p_values(self) -> bool:
        """A p-value gives a standard error only with the value that it tests against, and these have none."""
        return self.given_as in (GivenAs.POSITIVE, GivenAs.PROPORTION)

    @property
    def analysed_as(self) -> str:
        return _PREFIXES[self.scale] + self.title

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
        given_as=GivenAs.RATIO,
        egger_suits=False,
        corrects_zeros=True,
    ),
    "RR": Measure(
        "risk ratio",
        "log",
        from_raw=FromRaw("binary", effects.log_risk_ratio, "ES_LOG_RR", "log risk ratio", ("double_zero", "variants")),
        ready_made=True,
        given_as=GivenAs.RATIO,
        egger_suits=False,
        corrects_zeros=True,
    ),
    "HR": Measure("hazard ratio", "log", ready_made=True, given_as=GivenAs.RATIO),
    "IRR": Measure(
        "incidence rate ratio",
        "log",
        from_raw=FromRaw("rates", effects.log_rate_ratio, "ES_LOG_IRR", "log incidence rate ratio", ("double_zero",)),
        ready_made=True,
        given_as=GivenAs.RATIO,
        egger_suits=False,
        corrects_zeros=True,
    ),
    "SIR": Measure("standardised incidence ratio", "log", ready_made=True, given_as=GivenAs.RATIO, egger_suits=False),
    "logOR": Measure("odds ratio", "log", ready_made=True, egger_suits=False),
    "logRR": Measure("risk ratio", "log", ready_made=True, egger_suits=False),
    "logHR": Measure("hazard ratio", "log", ready_made=True),
    "RD": Measure(
        "risk difference",
        from_raw=FromRaw("binary", effects.risk_difference, "ES_RD", "risk difference", ("variants",)),
        bounds=Bounds(-1, 1, "past -1 or 1", "RR"),
        corrects_zeros=True,
        egger_suits=False,
    ),
    "MD": Measure(
        "mean difference",
        from_raw=FromRaw("means", effects.mean_difference, "ES_MD", "mean difference", ("variants",)),
        ready_made=True,
    ),
    "SMD": Measure(
        "standardised mean difference",
        from_raw=FromRaw("means", effects.standardised_mean_difference, "ES_SMD", "Hedges' g", ("variants",)),
        ready_made=True,
        population_averaged=population.population_smd,
    ),
    "ROM": Measure(
        "ratio of means",
        "log",
        from_raw=FromRaw("means", effects.log_ratio_of_means, "ES_LOG_ROM", "log ratio of means", ("variants",)),
        ready_made=True,
        given_as=GivenAs.RATIO,
    ),
    "logROM": Measure("ratio of means", "log", ready_made=True),
    "LOG": Measure("value", "log", no_effect=None, ready_made=True, given_as=GivenAs.POSITIVE),
    "PROPORTION": Measure(
        "proportion", "logit", no_effect=None, ready_made=True, given_as=GivenAs.PROPORTION, egger_suits=False
    ),
    "LOGIT": Measure(
        "proportion",
        "logit",
        no_effect=None,
        from_raw=FromRaw(
            "proportion", effects.logit_proportion, "ES_LOGIT", "logit proportion", exact=limits.clopper_pearson
        ),
        ready_made=True,
        egger_suits=False,
        population_averaged=population.population_proportion,
        corrects_zeros=True,
    ),
    "PROP": Measure(
        "proportion",
        no_effect=None,
        from_raw=FromRaw(
            "proportion", effects.proportion, "ES_PROP", "proportion", ("variants",), limits.clopper_pearson
        ),
        bounds=Bounds(0, 1, "below 0 or above 1", "LOGIT"),
        egger_suits=False,
        population_averaged=population.population_proportion,
        corrects_zeros=True,
    ),
    "ARCSINE": Measure(
        "proportion",
        "arcsine",
        no_effect=None,
        from_raw=FromRaw(
            "proportion",
            effects.arcsine_proportion,
            "ES_ARCSINE",
            "arcsine of the root of the proportion",
            exact=limits.clopper_pearson,
        ),
        population_averaged=population.population_proportion,
    ),
    "FT": Measure(
        "proportion",
        "ft",
        no_effect=None,
        from_raw=FromRaw(
            "proportion", effects.freeman_tukey, "ES_FT", "Freeman-Tukey double arcsine", exact=limits.clopper_pearson
        ),
        population_averaged=population.population_proportion,
    ),
    "RATE": Measure(
        "incidence rate",
        "rate",
        no_effect=None,
        from_raw=FromRaw("rate", effects.log_rate, "ES_LOG_RATE", "log incidence rate", exact=limits.poisson),
        egger_suits=False,
        corrects_zeros=True,
    ),
    "SMR": Measure(
        "standardised mortality ratio",
        no_effect=1.0,
        from_raw=FromRaw(
            "smr",
            effects.standardised_mortality_ratio,
            "ES_SMR",
            "standardised mortality ratio",
            ("variants",),
            limits.poisson,
        ),
        bounds=Bounds(0, np.inf, "below 0", "LNSMR"),
        egger_suits=False,
        population_averaged=population.population_smr,
        corrects_zeros=True,
    ),
    "LNSMR": Measure(
        "standardised mortality ratio",
        "rate",
        from_raw=FromRaw(
            "smr",
            effects.log_standardised_mortality_ratio,
            "ES_LOG_SMR",
            "log standardised mortality ratio",
            exact=limits.poisson,
        ),
        egger_suits=False,
        population_averaged=population.population_smr,
        corrects_zeros=True,
    ),
    "MEAN": Measure("mean", no_effect=None, from_raw=FromRaw("one-mean", effects.single_mean, "ES_MEAN", "mean")),
    "ZCOR": Measure(
        "correlation",
        "fisher",
        from_raw=FromRaw("correlation", effects.fisher_z, "ES_ZCOR", "correlation as Fisher's z"),
        ready_made=True,
    ),
    "MC": Measure("mean change", from_raw=FromRaw("before-after", effects.mean_change, "ES_MC", "mean change")),
    "SMCR": Measure(
        "standardised mean change",
        from_raw=FromRaw("before-after", effects.standardised_mean_change, "ES_SMCR", "change over the SD before"),
    ),
}
# A ready-made SMR comes with limits and no counts, so it is pooled as any other ratio is.
READY_MADE = {code: measure for code, measure in MEASURES.items() if measure.ready_made} | {
    "SMR": Measure(MEASURES["SMR"].title, "log", ready_made=True, given_as=GivenAs.RATIO, egger_suits=False)
}
RATIOS = tuple(code for code, measure in READY_MADE.items() if measure.given_as_ratio)
GIVEN_FOR_LOGS = tuple(code for code, measure in READY_MADE.items() if measure.given_as.needs_logs)


def measure_of(kind: str, code: str) -> Measure:
    return (READY_MADE if kind == "effects" else MEASURES)[code]
