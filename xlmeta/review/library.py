"""The library's analyses of arrays, in their published form: dictionaries, with notes as sentences."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import Any, ParamSpec

import numpy as np
from numpy.typing import ArrayLike

from xlmeta.errors import InputError
from xlmeta.review import analyses, cautions, wording
from xlmeta.review.conventions import CONVENTIONS, conventions_named
from xlmeta.review.measures import MEASURES
from xlmeta.review.methods import MAIN_METHODS
from xlmeta.review.notes import Choice, Gravity, Note, gravest_first
from xlmeta.review.review import Review
from xlmeta.review.settings import checked_settings
from xlmeta.review.studies import Studies, effects_from_raw
from xlmeta.stats import laboratories, pooling, population, sensitivity, tables
from xlmeta.stats.categories import Covariate
from xlmeta.stats.checks import checked_sample, paired
from xlmeta.stats.numerics.arrays import Rows, as_numbers, is_null
from xlmeta.stats.options import checked_level, interval_named, one_of
from xlmeta.stats.regression.design import as_factor, covariates_from, design, values_at
from xlmeta.stats.regression.fitting import regress
from xlmeta.stats.results import published
from xlmeta.stats.sizes.effects import Effects
from xlmeta.stats.sizes.rules import complete
from xlmeta.stats.small_studies import regressions
from xlmeta.stats.tau2.estimators import method_named

_Arguments = ParamSpec("_Arguments")


@dataclass(frozen=True, repr=False)
class Fit(pooling.Pooled):
    """One meta-analysis, on the analysis scale. What is undefined is NaN."""

    notes: tuple[str, ...] = ()
    note_codes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()  # those of the notes that say that the result may mislead

    def __repr__(self) -> str:
        title = MAIN_METHODS[self.method].title
        lines = [
            f"Meta-analysis, k = {self.k}: {title}, {self.level * 100:g}% {self.ci} interval",
            f"  estimate    {self.estimate:.6g} [{self.ci_low:.6g}, {self.ci_high:.6g}]"
            f", se {self.se:.4g}, p {self.p_value:.3g}",
        ]
        if not self.is_fixed:
            lines.append(f"  prediction  [{self.pi_low:.6g}, {self.pi_high:.6g}]")
            limits = "" if np.isnan(self.tau2_low) else f" [{self.tau2_low:.4g}, {self.tau2_high:.4g}]"
            lines.append(f"  tau2        {self.tau2:.6g}{limits}")
        lines.append(f"  Q           {self.q:.6g} on {self.k - 1} df, p {self.q_p_value:.3g}, I2 {self.i2:.1%}")
        return "\n".join([*lines, *(f"Note: {note}" for note in self.notes)])


def with_notes(pooled: pooling.Pooled, notes: Sequence[Note]) -> Fit:
    sentences = tuple(note.text(Choice.as_an_argument) for note in notes)
    grave = tuple(note.text(Choice.as_an_argument) for note in notes if note.gravity == Gravity.GRAVE)
    codes = tuple(note.code for note in notes)
    noted = object.__new__(Fit)  # filled as a copy is, since a frozen class sets its 40 fields slowly
    vars(noted).update(vars(pooled), notes=sentences, note_codes=codes, warnings=grave)
    return noted


def pooler_for(method: str | None, ci: str, level: float, conventions: str | None) -> Callable[..., pooling.Pooled]:
    """Pools effects and variances under these choices."""
    usual = CONVENTIONS[conventions_named(conventions)]
    chosen = usual.method if method is None else method
    return lambda y, v: pooling.fit(y, v, chosen, ci, level, usual.variants)


def fit(
    y: ArrayLike,
    v: ArrayLike,
    method: str | None = None,
    ci: str = "z",
    level: float = 0.95,
    conventions: str | None = None,
) -> Fit:
    """Pool effects `y` with variances `v` (not standard errors). The method is PM unless the conventions say not."""
    pooled = pooler_for(method, ci, level, conventions)(y, v)
    return with_notes(pooled, gravest_first(cautions.on_fit(pooled)))


def fit_counts(
    events1: ArrayLike,
    n1: ArrayLike,
    events2: ArrayLike,
    n2: ArrayLike,
    measure: str = "OR",
    method: str | None = None,
    ci: str = "z",
    level: float = 0.95,
    double_zero: str | None = None,
    conventions: str | None = None,
) -> Fit:
    """Pool counts in two arms by any method, MH, PETO and MH-DL among them, with the notes that counts call for."""
    settings = checked_settings("binary", method, ci, level, measure, double_zero, conventions)
    given = {"events1": events1, "n1": n1, "events2": events2, "n2": n2}
    complete(1, **given)
    columns = {role: as_numbers(values, role) for role, values in given.items()}
    present = ~np.isnan(columns["n1"])
    review = Review(Studies("binary", [f"item {n + 1}" for n in range(len(present))], columns, present), settings)
    about_the_file = (
        wording.EXCLUDED.code,
        wording.EGGER_FEW.code,
        wording.EGGER_UNSUITED.code,
        wording.NO_REFITS.code,
        wording.PIVOTAL.code,
    )
    return with_notes(review.fit, [note for note in review.notes if note.code not in about_the_file])


def sizes(measure: str, columns: Sequence[ArrayLike], double_zero: str | None, conventions: str | None) -> Effects:
    """(y, v) from the columns of the measure's kind of data."""
    way = MEASURES[measure].from_raw
    assert way
    return effects_from_raw(
        columns, checked_settings(way.kind, measure=measure, double_zero=double_zero, conventions=conventions)
    )


def mantel_haenszel(
    events1: ArrayLike,
    n1: ArrayLike,
    events2: ArrayLike,
    n2: ArrayLike,
    measure: str = "OR",
    level: float = 0.95,
    double_zero: str | None = None,
    conventions: str | None = None,
) -> dict[str, Any]:
    """The pooled log OR, log RR or RD; NaN if a ratio is 0 or infinite."""
    chosen = checked_settings("binary", "MH", "z", level, measure, double_zero, conventions)
    found = tables.mantel_haenszel(events1, n1, events2, n2, chosen.measure, level, chosen.double_zero, chosen.variants)
    return published(found)


def as_dictionary(analyse: Callable[_Arguments, object]) -> Callable[_Arguments, dict[str, Any]]:
    @wraps(analyse, assigned=("__name__", "__qualname__", "__doc__"))
    def run(*arguments: _Arguments.args, **named: _Arguments.kwargs) -> dict[str, Any]:
        return published(analyse(*arguments, **named))

    return run


compare_methods = as_dictionary(pooling.compare_methods)
equal_weights = as_dictionary(pooling.equal_weights)
peto = as_dictionary(tables.peto)
egger = as_dictionary(regressions.egger)
population_proportion = as_dictionary(population.population_proportion)
population_smr = as_dictionary(population.population_smr)
population_smd = as_dictionary(population.population_smd)


def common_mean(mean: ArrayLike, sd: ArrayLike, n: ArrayLike) -> dict[str, Any]:
    """The Graybill-Deal `estimate`, five estimates of its `variance`, six `tests` of equal means, `notes`."""
    return analyses.COMMON_MEAN.section(laboratories.common_mean(mean, sd, n))


class Given:
    """Checked effects and variances, with a label for every position."""

    def __init__(self, y: ArrayLike, v: ArrayLike, labels: Sequence[str], at_least: int) -> None:
        self.y, self.v = paired(y, v)
        checked_sample(self.y, self.v, at_least)
        names: list[object] = list(labels) or [None] * len(self.y)
        self.labels = [f"Study {n}" if is_null(name) else str(name) for n, name in enumerate(names, 1)]
        if len(self.labels) != len(self.y):
            raise InputError(f"labels has {len(self.labels)} items and y has {len(self.y)}; they must match")
        self.present = ~np.isnan(self.y)
        self.rows: Rows = np.flatnonzero(self.present)

    def pooler(self, method: str | None, ci: str, level: float, conventions: str | None) -> sensitivity.Pool:
        pool = pooler_for(method, ci, level, conventions)
        return lambda rows: pool(self.y[rows], self.v[rows])


def subgroups(
    y: ArrayLike,
    v: ArrayLike,
    groups: Sequence[Any],
    method: str | None = None,
    ci: str = "z",
    level: float = 0.95,
    labels: Sequence[str] = (),
    conventions: str | None = None,
) -> dict[str, Any]:
    """A fit for each group, with its own tau², and Cochran's Q between the groups' estimates."""
    given = Given(y, v, labels, 2)
    members = values_at(Covariate("the subgroup", list(groups)), given.rows, len(given.y))
    found = sensitivity.subgroups(given.pooler(method, ci, level, conventions), given.rows, members)
    return analyses.SUBGROUPS.section(found, given.labels)


def leave_one_out(
    y: ArrayLike,
    v: ArrayLike,
    method: str | None = None,
    ci: str = "z",
    level: float = 0.95,
    labels: Sequence[str] = (),
    conventions: str | None = None,
) -> list[dict[str, Any]]:
    """For each study, its label and the fields of a fit without it."""
    given = Given(y, v, labels, 2)
    return analyses.labelled(
        sensitivity.leave_one_out(given.pooler(method, ci, level, conventions), given.rows), given.labels
    )


def cumulative(
    y: ArrayLike,
    v: ArrayLike,
    order: ArrayLike | None = None,
    method: str | None = None,
    ci: str = "z",
    level: float = 0.95,
    labels: Sequence[str] = (),
    conventions: str | None = None,
) -> list[dict[str, Any]]:
    """A fit as each study is added, by rising `order` (the year, say). Ties keep their place; blanks go last."""
    given = Given(y, v, labels, 1)
    keys = None if order is None else as_numbers(order, "order")
    if keys is not None and keys.shape != given.y.shape:
        raise InputError(f"order has {keys.size} items and y has {given.y.size}; they must match")
    return analyses.labelled(
        sensitivity.cumulative(given.pooler(method, ci, level, conventions), given.rows, keys), given.labels
    )


def named_factors(moderators: Any, factors: Sequence[str]) -> list[Covariate]:
    """The moderators, with those named in `factors` taken as categories."""
    covariates = covariates_from(moderators)
    names = [covariate.name for covariate in covariates]
    chosen = {one_of(name, names, "a factor") for name in ([factors] if isinstance(factors, str) else factors)}
    return [as_factor(each) if each.name in chosen and not each.levels else each for each in covariates]


def meta_regression(
    y: ArrayLike,
    v: ArrayLike,
    moderators: Any,
    method: str | None = None,
    ci: str = "z",
    level: float = 0.95,
    labels: Sequence[str] = (),
    conventions: str | None = None,
    factors: Sequence[str] = (),
) -> dict[str, Any]:
    """Regress effects on `moderators`: named columns, one column, or a table with a row for each study.

    A column of text is categorical, and so are those named in `factors`; the first category is the reference.
    A pandas or polars categorical keeps its own order of categories.
    A study that lacks a moderator is left out, with a note in which `labels` name it. `ci="hksj"` gives the
    Knapp-Hartung tests, and makes `q_model` an F statistic.
    """
    usual = CONVENTIONS[conventions_named(conventions)].method
    method, ci, level = method_named(usual if method is None else method), interval_named(ci), checked_level(level)
    given = Given(y, v, labels, 2)
    terms = design(named_factors(moderators, factors), given.present)
    return analyses.REGRESSION.section(regress(given.y, given.v, terms, method, ci, level), given.labels)
