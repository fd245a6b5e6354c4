"""The usual slips, each as the analysis that it would have led to."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from xlmeta.checking.homemade import quantities
from xlmeta.checking.homemade.analysis import Analysis, Catalogue
from xlmeta.checking.homemade.quantities import Model, Quantity, estimates_of_tau2, model_at
from xlmeta.stats.numerics.arrays import Array
from xlmeta.stats.numerics.distributions import critical_value
from xlmeta.stats.sample import Sample
from xlmeta.stats.tau2.estimators import ESTIMATORS
from xlmeta.stats.tau2.moments import solve_q

WRONG_WEIGHTS = (
    "It uses weights from the wrong model: fixed-effect weights are 1/v, and random-effects weights 1/(v + τ²)"
)
NO_LOGS = "The ratios are pooled without taking their logs"
NEGATIVE = "A negative τ² is kept, where it must be set to 0"


class Variation(NamedTuple):
    cause: str
    y: Array
    v: Array
    models: list[Model]
    df: float
    link: str
    extra: tuple[Quantity, ...] = ()

    def catalogue(self, levels: list[float]) -> Catalogue:
        found = quantities.basic_quantities(self.y, self.v, self.models, self.df, levels)
        return Catalogue(quantities.on_every_scale([*found, *self.extra], self.link))


class Variations:
    def __init__(self, analysis: Analysis, estimator: str) -> None:
        self.analysis, self.data, self.estimator = analysis, analysis.data, estimator
        self.y, self.v, self.df = analysis.data.y, analysis.data.v, analysis.df
        self.codes = list(dict.fromkeys((estimator, "DL", "PM")))

    def _at(self, cause: str, y: Array, v: Array, tau2s: Mapping[str, float], df: float, link: str) -> Variation:
        models = [model_at(y, v, code, tau2, df) for code, tau2 in {"FE": 0.0, **tau2s}.items()]
        return Variation(cause, y, v, models, df, link)

    def _of(self, cause: str, y: Array, v: Array, link: str | None = None) -> Variation:
        tau2s = estimates_of_tau2(y, v, self.codes)
        return self._at(cause, y, v, tau2s, len(y) - 1, self.data.link if link is None else link)

    def at_tau2(self, cause: str, tau2s: Mapping[str, float], df: float | None = None) -> Variation:
        return self._at(cause, self.y, self.v, tau2s, self.df if df is None else df, self.data.link)

    def _of_the_data(self) -> Iterator[Variation]:
        if self.data.own_v is not None:
            yield self._of(self.data.mistake, self.y, self.data.own_v)
        yield self._of("A standard error is used as a variance: it must be squared", self.y, np.sqrt(self.v))
        yield self._of("A variance is squared, as if it were a standard error", self.y, self.v**2)
        if self.data.link == "log" and self.y.max() < 50:
            ratios = np.exp(self.y)
            yield self._of(NO_LOGS, ratios, self.v, "plain")
            if "low" in self.data.sources:
                width = self.data.sources["high"].values - self.data.sources["low"].values
                for z in (1.96, critical_value(0.95)):
                    yield self._of(NO_LOGS, ratios, (width / (2 * z)) ** 2, "plain")

    def _of_tau2(self) -> Iterator[Variation]:
        sample, k, w = Sample.of(self.y, self.v), len(self.y), 1 / self.v
        q, divisor = float(sample.q_and_fall(0.0)[0]), w.sum() - w @ w / w.sum()
        right = {code: self.analysis.tau2s[code] for code in self.codes}
        with_k = {"DL": max(0.0, (q - k) / divisor), "PM": float(solve_q(sample, k))}
        cause = "It uses k, the number of studies, where k − 1 is needed"
        yield self.at_tau2(cause, with_k, k)
        yield self.at_tau2(cause, with_k)
        yield self.at_tau2(cause, right, k)
        raw = {code: float(ESTIMATORS[code].untruncated(sample)) for code in ("DL", "CA")}
        if negative := {code: tau2 for code, tau2 in raw.items() if tau2 < 0}:
            yield self.at_tau2(NEGATIVE, negative)
        yield self.at_tau2("It uses τ where τ² is needed", {code: tau2**0.5 for code, tau2 in right.items()})

    def _of_the_weights(self) -> Iterator[Variation]:
        for code in self.codes:
            tau2 = self.analysis.tau2s[code]
            fixed, random = (model_at(self.y, self.v, name, t, self.df) for name, t in (("FE", 0.0), (code, tau2)))
            ratio = (fixed.se / random.se) ** 2  # Σw*/Σw
            estimates = (fixed.estimate, random.estimate, random.estimate * ratio, fixed.estimate / ratio)
            for estimate, se in ((estimate, model.se) for estimate in estimates for model in (random, fixed)):
                models = [model._replace(estimate=estimate, se=se) for model in (random, fixed)]
                extra = (Quantity("q", random.scatter * self.df),)
                yield Variation(WRONG_WEIGHTS, self.y, self.v, models, self.df, self.data.link, extra)

    def _of_the_interval(self) -> Iterator[Variation]:
        right = self.at_tau2("", {self.estimator: self.analysis.tau2s[self.estimator]})
        squared = [model._replace(se=model.se**2) for model in right.models]
        yield right._replace(cause="The estimate's variance is used as its standard error", models=squared)
        found = right.catalogue([0.95]).quantities
        tails = tuple(each._replace(statistic="p") for each in found if each.statistic == "one_sided_p")
        yield right._replace(cause="It is a one-sided p-value, but is not labelled so", extra=tails)

    def __iter__(self) -> Iterator[Variation]:
        for kind in (self._of_tau2, self._of_the_data, self._of_the_weights, self._of_the_interval):
            yield from kind()
