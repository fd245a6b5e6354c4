"""The three-level model: a true effect for each study, and one for each of its rows about that."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from xlmeta.errors import NotPossibleError
from xlmeta.stats.clusters.grouping import Clusters
from xlmeta.stats.clusters.model import Solution, ThreeLevelModel
from xlmeta.stats.clusters.robust import Robust, Working, robust
from xlmeta.stats.numerics.arrays import Array
from xlmeta.stats.numerics.distributions import chi_square_p, critical_value, f_p, wald
from xlmeta.stats.pooling import Pooled, shares
from xlmeta.stats.regression.design import Design
from xlmeta.stats.regression.fitting import Coefficient, Regression
from xlmeta.stats.regression.model import RegressionModel
from xlmeta.stats.results import UNPUBLISHED
from xlmeta.stats.sample import Sample
from xlmeta.stats.tau2 import heterogeneity
from xlmeta.stats.tau2.likelihood import Peak, peaks
from xlmeta.stats.variants import OURS, Variants

INTERVALS = {"t": "t (on studies − 1 df)", "z": "normal (z)"}


@dataclass(frozen=True)
class Levels:
    clusters: int
    tau2_between: float
    tau2_within: float
    i2_between: float
    i2_within: float


@dataclass(frozen=True, kw_only=True)
class ThreeLevel(Pooled):
    """Its `k` counts effects, and its `tau2` is the sum of the two variances."""

    levels: Levels = field(metadata=UNPUBLISHED)
    working: Working = field(compare=False, metadata=UNPUBLISHED)

    @property
    def studies(self) -> int:
        return self.levels.clusters

    def robust(self) -> Robust:
        return robust(self.working, np.eye(1), np.array([self.estimate]), self.level)[0]


@dataclass(frozen=True)
class ClusteredCoefficient(Coefficient):
    df: float
    robust_se: float = math.nan
    robust_df: float = math.nan
    robust_p_value: float = math.nan


@dataclass(frozen=True)
class ClusteredRegression(Regression):
    clusters: int
    tau2_between: float
    tau2_within: float


class _Fitted(NamedTuple):
    between: float
    within: float
    peaks: list[Peak]
    solution: Solution
    working: Working


def _fitted(x: Array, sample: Sample, clusters: Clusters, method: str) -> _Fitted:
    restricted = method == "REML"
    model = ThreeLevelModel(x, sample.y, sample.v, clusters, restricted)
    if 1 < len(clusters) < len(x):
        summits = model.peaks()
        (between, within), found = summits[0].point.tolist(), [Peak(each.point.sum(), each.height) for each in summits]
    else:  # there are only two levels
        plain = sample if x.shape[1] == 1 else RegressionModel(sample, x[:, 1:])
        found = peaks(plain, restricted) if sample.df else [Peak(0.0, 0.0)]
        between, within = (found[0].tau2, 0.0) if len(clusters) > 1 else (0.0, found[0].tau2)
    solution = model.solve(between, within)
    working = Working(x, solution.residuals, sample.v + within, between, solution.covariance, clusters)
    return _Fitted(between, within, found, solution, working)


def fit(
    y: Array, v: Array, clusters: Clusters, method: str, ci: str, level: float, variants: Variants = OURS
) -> ThreeLevel:
    """Of checked effects. A lone cluster gets its own interval, by z, as a lone study does."""
    sample = Sample.of(y, v)
    between, within, found, solution, working = _fitted(np.ones((len(y), 1)), sample, clusters, method)
    estimate, se = float(sample.origin + solution.coefficients[0]), math.sqrt(solution.covariance[0, 0])
    df = len(clusters) - 1 if ci == "t" and len(clusters) > 1 else None
    figures = vars(wald(estimate, se, level, df)) | {"statistic": estimate / se}
    levels, total = Levels(len(clusters), *[math.nan] * 4), between + within
    if len(clusters) > 1:
        reach = critical_value(level, df) * math.sqrt(total + se**2)
        q, typical = float(sample.q_and_fall(0.0)[0]), heterogeneity.typical_variance(sample)
        h = max(1.0, math.sqrt(q / sample.df))
        h2 = h**2 if variants.i2_from_q else 1 + total / typical
        figures |= {"pi_low": estimate - reach, "pi_high": estimate + reach, "tau2": total, "tau": math.sqrt(total)}
        figures |= {"q": q, "q_p_value": chi_square_p(q, sample.df), "i2": 1 - 1 / h2, "h2": h2}
        figures |= {"i2_q": 1 - 1 / h**2, "h_q": h}
        levels = Levels(len(clusters), between, within, between / (total + typical), within / (total + typical))
    weights = shares(solution.pulls[:, 0])
    return ThreeLevel(
        method, ci, level, weights, tuple(found), False, False, len(y), **figures, levels=levels, working=working
    )


def _degrees_of_freedom(x: Array, clusters: Clusters) -> list[int]:
    """A term that each cluster shares is judged by the clusters, and any other by the rows."""
    size = x.shape[1]
    departures = x - x[clusters.first_rows][clusters.of_row]
    of_clusters = size - np.linalg.matrix_rank(departures)
    if len(clusters) <= of_clusters:
        raise NotPossibleError(
            f"{len(clusters)} studies are too few for {of_clusters} coefficients that do not vary within a study"
        )
    return [max(1, (len(clusters) if clusters.is_shared(column) else len(x)) - size) for column in x.T]


def _with_robust(coefficients: list[ClusteredCoefficient], model: Working, contrasts: Array, level: float) -> list[Any]:
    try:
        tests = robust(model, contrasts, np.array([each.estimate for each in coefficients]), level)
    except NotPossibleError:  # the main result's note gives the reason
        return coefficients
    return [
        replace(each, robust_se=test.se, robust_df=test.df, robust_p_value=test.p_value)
        for each, test in zip(coefficients, tests, strict=True)
    ]


def regress(
    y: Array, v: Array, clusters: Clusters, design: Design, method: str, ci: str, level: float
) -> ClusteredRegression:
    """`clusters` are those of the design's rows."""
    sample, slopes = Sample.of(y[design.rows], v[design.rows]), len(design.names)
    centre, spread = design.x[sample.v.argmin()], np.ptp(design.x, axis=0)
    x = np.column_stack([np.ones(len(design.x)), (design.x - centre) / spread])
    dfs = _degrees_of_freedom(x, clusters)
    between, within, found, solution, working = _fitted(x, sample, clusters, method)

    to_own_units = np.diag([1.0, *(1 / spread)])
    to_own_units[0, 1:] = -centre / spread
    estimates = to_own_units @ solution.coefficients
    estimates[0] += sample.origin
    covariance = to_own_units @ solution.covariance @ to_own_units.T
    errors = np.sqrt(np.diag(covariance))
    coefficients = [
        ClusteredCoefficient(name, **vars(wald(estimate, se, level, df if ci == "t" else None)), df=df)
        for name, estimate, se, df in zip(["intercept", *design.names], estimates, errors, dfs, strict=True)
    ]

    q_model = float(solution.coefficients[1:] @ np.linalg.solve(solution.covariance[1:, 1:], solution.coefficients[1:]))
    q_model /= slopes if ci == "t" else 1
    plain = RegressionModel(sample, design.x)
    q_residual = float(plain.at(0.0).q)
    without = sum(_fitted(x[:, :1], sample, clusters, method)[:2])
    return ClusteredRegression(
        tau2=between + within,
        coefficients=_with_robust(coefficients, working, to_own_units, level),
        q_model=q_model,
        q_model_df=slopes,
        q_model_p_value=f_p(q_model, slopes, min(dfs[1:])) if ci == "t" else chi_square_p(q_model, slopes),
        q_residual=q_residual,
        q_residual_df=plain.df,
        q_residual_p_value=chi_square_p(q_residual, plain.df),
        r2=max(0.0, 1 - (between + within) / without) if without > 0 else 0.0,
        k=len(x),
        references=design.references,
        design=design,
        narrower_than_z=False,
        peaks=found,
        covariance=covariance,
        clusters=len(clusters),
        tau2_between=between,
        tau2_within=within,
    )
