"""The library's analyses of arrays, in their published form: dictionaries, with notes as sentences."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import Any, ParamSpec

import numpy as np
from numpy.typing import ArrayLike

from xlmeta.errors import InputError
from xlmeta.review import analyses, cautions
from xlmeta.stats import laboratories, pooling, population, sensitivity, small_studies, tables
from xlmeta.stats.categories import Covariate
from xlmeta.stats.numerics.arrays import Rows, as_numbers
from xlmeta.stats.options import checked_level, interval_named
from xlmeta.stats.regression.design import covariates_from, design_columns, values_for
from xlmeta.stats.regression.fitting import regress
from xlmeta.stats.results import published
from xlmeta.stats.sample import checked_sample, paired
from xlmeta.stats.tau2.estimators import METHODS, method_named

_Arguments = ParamSpec("_Arguments")


@dataclass(frozen=True, repr=False)
class Fit(pooling.Pooled):
    """One meta-analysis, on the analysis scale. What is undefined is NaN."""

    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        lines = [
            f"Meta-analysis, k = {self.k}: {METHODS[self.method]}, {self.level * 100:g}% {self.ci} interval",
            f"  estimate    {self.estimate:.6g} [{self.ci_low:.6g}, {self.ci_high:.6g}]"
            f", se {self.se:.4g}, p {self.p_value:.3g}",
            f"  prediction  [{self.pi_low:.6g}, {self.pi_high:.6g}]",
            f"  tau2        {self.tau2:.6g} [{self.tau2_low:.4g}, {self.tau2_high:.4g}], I2 {self.i2:.1%}",
            f"  Q           {self.q:.6g} on {self.k - 1} df, p {self.q_p_value:.3g}",
        ]
        return "\n".join([*lines, *(f"Note: {note}" for note in self.notes)])


def fit(y: ArrayLike, v: ArrayLike, method: str = "PM", ci: str = "z", level: float = 0.95) -> Fit:
    """Pool effects `y` with variances `v` (not standard errors)."""
    pooled = pooling.fit(y, v, method, ci, level)
    return Fit(**vars(pooled), notes=tuple(map(str, cautions.on_fit(pooled))))


def _as_dictionary(analyse: Callable[_Arguments, object]) -> Callable[_Arguments, dict[str, Any]]:
    @wraps(analyse, assigned=("__name__", "__qualname__", "__doc__"))
    def run(*arguments: _Arguments.args, **named: _Arguments.kwargs) -> dict[str, Any]:
        return published(analyse(*arguments, **named))

    return run


compare_methods = _as_dictionary(pooling.compare_methods)
equal_weights = _as_dictionary(pooling.equal_weights)
mantel_haenszel = _as_dictionary(tables.mantel_haenszel)
peto = _as_dictionary(tables.peto)
egger = _as_dictionary(small_studies.egger)
population_proportion = _as_dictionary(population.population_proportion)
population_smr = _as_dictionary(population.population_smr)
population_smd = _as_dictionary(population.population_smd)


def common_mean(mean: ArrayLike, sd: ArrayLike, n: ArrayLike) -> dict[str, Any]:
    """The Graybill-Deal `estimate`, five estimates of its `variance`, six `tests` of equal means, `notes`."""
    return analyses.COMMON_MEAN.section(laboratories.common_mean(mean, sd, n))


class _Given:
    """Checked effects and variances, with a label for every position."""

    def __init__(self, y: ArrayLike, v: ArrayLike, labels: Sequence[str], at_least: int) -> None:
        self.y, self.v = paired(y, v)
        checked_sample(self.y, self.v, at_least)
        self.labels = [str(label) for label in labels] or [f"Study {n + 1}" for n in range(len(self.y))]
        if len(self.labels) != len(self.y):
            raise InputError(f"labels has {len(self.labels)} items and y has {len(self.y)}; they must match")
        self.present = ~np.isnan(self.y)
        self.rows: Rows = np.flatnonzero(self.present)

    def pooler(self, method: str, ci: str, level: float) -> sensitivity.Pool:
        return lambda rows: pooling.fit(self.y[rows], self.v[rows], method, ci, level)


def subgroups(
    y: ArrayLike,
    v: ArrayLike,
    groups: Sequence[Any],
    method: str = "PM",
    ci: str = "z",
    level: float = 0.95,
    labels: Sequence[str] = (),
) -> dict[str, Any]:
    """A fit for each group, with its own tau², and Cochran's Q between the groups' estimates."""
    given = _Given(y, v, labels, 2)
    members = values_for(Covariate("the subgroup", list(groups)), given.present, given.labels)
    return analyses.SUBGROUPS.section(sensitivity.subgroups(given.pooler(method, ci, level), given.rows, members))


def leave_one_out(
    y: ArrayLike,
    v: ArrayLike,
    method: str = "PM",
    ci: str = "z",
    level: float = 0.95,
    labels: Sequence[str] = (),
) -> list[dict[str, Any]]:
    """For each study, its label and the fields of a fit without it."""
    given = _Given(y, v, labels, 2)
    return analyses.labelled(sensitivity.leave_one_out(given.pooler(method, ci, level), given.rows), given.labels)


def cumulative(
    y: ArrayLike,
    v: ArrayLike,
    order: ArrayLike | None = None,
    method: str = "PM",
    ci: str = "z",
    level: float = 0.95,
    labels: Sequence[str] = (),
) -> list[dict[str, Any]]:
    """A fit as each study is added, by rising `order` (the year, say). Ties keep their place; blanks go last."""
    given = _Given(y, v, labels, 1)
    keys = None if order is None else as_numbers(order, "order")
    if keys is not None and keys.shape != given.y.shape:
        raise InputError(f"order has {keys.size} items and y has {given.y.size}; they must match")
    return analyses.labelled(sensitivity.cumulative(given.pooler(method, ci, level), given.rows, keys), given.labels)


def meta_regression(
    y: ArrayLike,
    v: ArrayLike,
    moderators: Any,
    method: str = "PM",
    ci: str = "z",
    level: float = 0.95,
    labels: Sequence[str] = (),
) -> dict[str, Any]:
    """Regress effects on `moderators`: named columns, one column, or a table with a row for each study.

    A column of text is categorical, and its alphabetically first category is the reference. `ci="hksj"`
    gives the Knapp-Hartung tests, and makes `q_model` an F statistic. `labels` name the studies in messages.
    """
    method, ci, level = method_named(method), interval_named(ci), checked_level(level)
    effects, variances = paired(y, v)
    sample = checked_sample(effects, variances)
    names, covariates = design_columns(covariates_from(moderators), ~np.isnan(effects), list(labels))
    return analyses.REGRESSION.section(regress(sample, names, covariates, method, ci, level))
