"""Every analysis beside the main one, declared once. The JSON, the notes and the check of a workbook follow."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from xlmeta.errors import NotPossibleError
from xlmeta.review import cautions, wording
from xlmeta.review.analysed import Analysed
from xlmeta.review.notes import Choice, Note, Spelling, gravest_first
from xlmeta.stats import laboratories, pooling, sensitivity, small_studies, tables
from xlmeta.stats.options import INTERVALS
from xlmeta.stats.regression import fitting
from xlmeta.stats.regression.design import design, values_at
from xlmeta.stats.results import published
from xlmeta.stats.sample import checked_sample
from xlmeta.stats.tau2 import heterogeneity
from xlmeta.stats.tau2.estimators import LIKELIHOODS

Result = TypeVar("Result")
MOST_STUDIES_REFITTED = 1000  # leave-one-out and cumulative analyses cost the square of this


@dataclass(frozen=True)
class Analysis(Generic[Result]):
    key: str  # in the JSON, and in a workbook's names
    title: str
    applies: Callable[[Analysed], object]
    run: Callable[[Analysed], Result]
    cautions: Callable[[Result, Sequence[str]], Iterable[Note]] | None = None

    def section(self, result: Result, labels: Sequence[str] = (), spell: Spelling = Choice.as_an_argument) -> Any:
        """The result as dictionaries and lists, with the sentences of its notes."""
        if self.cautions is None:
            return published(result)
        notes = gravest_first(self.cautions(result, labels))
        return published(result) | {"notes": [note.text(spell) for note in notes]}


@dataclass(frozen=True)
class Interval:
    se: float
    ci_low: float
    ci_high: float
    p_value: float
    pi_low: float
    pi_high: float


def _several(data: Analysed) -> bool:
    return data.k > 1


def _of_counts(data: Analysed) -> bool:
    return data.studies.kind == "binary"


def _refitted(data: Analysed) -> bool:
    return 1 < data.k <= MOST_STUDIES_REFITTED


def _intervals(data: Analysed) -> dict[str, Interval]:
    fits = {ci: data.pool(data.rows, ci) for ci in (["z"] if data.method.z_only else INTERVALS)}
    return {ci: Interval(f.se, f.ci_low, f.ci_high, f.p_value, f.pi_low, f.pi_high) for ci, f in fits.items()}


def _likelihoods(data: Analysed) -> dict[str, heterogeneity.LikelihoodEstimate]:
    sample = checked_sample(data.y, data.v)
    return {method: heterogeneity.likelihood_estimate(sample, method, data.settings.level) for method in LIKELIHOODS}


def _mantel_haenszel(data: Analysed) -> tables.TableAnalysis:
    (a, n1, c, n2), settings = data.raw, data.settings
    return tables.mantel_haenszel(
        a, n1, c, n2, settings.measure, settings.level, settings.double_zero, settings.variants
    )


def _peto(data: Analysed) -> tables.TableAnalysis:
    a, n1, c, n2 = data.raw
    return tables.peto(a, n1, c, n2, data.settings.level)


def _population_averaged(data: Analysed) -> pooling.OtherAnalysis:
    assert data.measure.population_averaged
    return data.measure.population_averaged(*(column[data.used] for column in data.raw), data.settings.level)


def _subgroups(data: Analysed) -> sensitivity.Subgroups:
    assert data.studies.subgroup
    return sensitivity.subgroups(data.pool, data.rows, values_at(data.studies.subgroup, data.rows, len(data.y)))


def _regression(data: Analysed) -> fitting.Regression:
    if not data.method.estimator:
        raise NotPossibleError(wording.NEEDS_INVERSE_VARIANCE)
    settings, terms = data.settings, design(data.studies.moderators, data.used)
    return fitting.regress(data.y, data.v, terms, settings.method, settings.ci, settings.level)


def labelled(refits: Sequence[sensitivity.Refit], labels: Sequence[str]) -> list[dict[str, Any]]:
    return [{"label": labels[row]} | pooled.as_dict() for row, pooled in refits]


ESTIMATORS = Analysis(
    "estimators", "estimators", _several, lambda data: pooling.compare_methods(data.y, data.v, data.settings.ci)
)
EVERY_INTERVAL = Analysis("intervals", "intervals", lambda data: True, _intervals)
LIKELIHOOD = Analysis("likelihood", "likelihood", _several, _likelihoods)
EQUAL_WEIGHTS = Analysis(
    "equal_weights", "equal weights", _several, lambda data: pooling.equal_weights(data.y, data.v, data.settings.level)
)
MANTEL_HAENSZEL = Analysis("mantel_haenszel", "Mantel-Haenszel", _of_counts, _mantel_haenszel)
PETO = Analysis("peto", "Peto", _of_counts, _peto)
COMMON_MEAN = Analysis(
    "common_mean",
    "common mean",
    lambda data: data.studies.kind == "one-mean" and data.k > 1,
    lambda data: laboratories.common_mean(*data.raw),
    cautions.on_common_mean,
)
POPULATION_AVERAGED = Analysis(
    "population_averaged",
    "population-averaged",
    lambda data: data.measure.population_averaged and data.studies.kind != "effects" and data.k > 1,
    _population_averaged,
)
SUBGROUPS = Analysis(
    "subgroups", "subgroups", lambda data: data.studies.subgroup and data.k > 1, _subgroups, cautions.on_subgroups
)
REGRESSION = Analysis(
    "regression", "meta-regression", lambda data: data.studies.moderators, _regression, cautions.on_regression
)
EGGER = Analysis("egger", "Egger's test", lambda data: data.k > 2, lambda data: small_studies.egger(data.y, data.v))
LEAVE_ONE_OUT = Analysis(
    "leave_one_out",
    "leave-one-out",
    _refitted,
    lambda data: labelled(sensitivity.leave_one_out(data.pool, data.rows), data.studies.labels),
)
CUMULATIVE = Analysis(
    "cumulative",
    "cumulative",
    _refitted,
    lambda data: labelled(sensitivity.cumulative(data.pool, data.rows, data.studies.years), data.studies.labels),
)

# In the order of the JSON.
ANALYSES: tuple[Analysis[Any], ...] = (
    ESTIMATORS,
    EVERY_INTERVAL,
    LIKELIHOOD,
    EQUAL_WEIGHTS,
    MANTEL_HAENSZEL,
    PETO,
    COMMON_MEAN,
    POPULATION_AVERAGED,
    SUBGROUPS,
    REGRESSION,
    EGGER,
    LEAVE_ONE_OUT,
    CUMULATIVE,
)
