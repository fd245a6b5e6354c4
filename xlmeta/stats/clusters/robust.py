"""Cluster-robust standard errors: CR2 (Bell and McCaffrey 2002) with Satterthwaite's degrees of freedom.

The working model is the fitted one, as in Pustejovsky and Tipton (2018).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xlmeta.errors import NotPossibleError
from xlmeta.stats.clusters.grouping import Clusters
from xlmeta.stats.numerics.arrays import Array, Rows
from xlmeta.stats.numerics.distributions import wald

LARGEST_CLUSTER = 1000  # rows: the correction takes a matrix root for each cluster
_CELLS_AT_ONCE = 2**20


@dataclass(frozen=True)
class Robust:
    se: float
    df: float
    ci_low: float
    ci_high: float
    p_value: float


class Working(NamedTuple):
    """A fitted model, in which a cluster's effects have the covariance diag(variances) + between."""

    x: Array
    residuals: Array
    variances: Array
    between: float
    covariance: Array  # of the coefficients
    clusters: Clusters


def _stacks(clusters: Clusters) -> Iterator[Rows]:
    """Clusters of one size together, each as a row of positions."""
    by_cluster, starts = np.argsort(clusters.of_row, kind="stable"), np.cumsum(clusters.sizes) - clusters.sizes
    for size in np.unique(clusters.sizes).tolist():
        stack = by_cluster[starts[clusters.sizes == size, None] + np.arange(size)]
        yield from np.array_split(stack, math.ceil(len(stack) / max(1, _CELLS_AT_ONCE // size**2)))


def _terms(model: Working, contrasts: Array, rows: Rows) -> tuple[Array, Array, Array]:
    """For each cluster and contrast: its share of the estimate's error, that share's variance, and x′q."""
    x = model.x[rows]
    target = model.variances[rows][:, :, None] * np.eye(rows.shape[1]) + model.between
    root = np.linalg.cholesky(target)
    whitened = np.linalg.solve(root, x)
    # With V = LL′, the adjustment is A = L(L′(V − xMx′)L)^(−½)L′, and q = AV⁻¹xMc.
    of_residuals = root.mT @ (target - x @ model.covariance @ x.mT) @ root
    values, vectors = np.linalg.eigh(of_residuals)
    # A cluster that alone decides a coefficient leaves no residual in that direction.
    scaled = whitened @ np.linalg.cholesky(model.covariance)
    leverages = np.linalg.eigvalsh(scaled.mT @ scaled)
    is_null = np.arange(rows.shape[1]) < (leverages > 1 - 1e-10).sum(axis=1, keepdims=True)
    inverse_roots = np.where(is_null, 0.0, np.maximum(values, 1e-300) ** -0.5)
    adjusted = vectors @ (inverse_roots[:, :, None] * (vectors.mT @ whitened @ model.covariance @ contrasts.T))
    q = root @ adjusted
    return (model.residuals[rows][:, :, None] * q).sum(axis=1), (q * (target @ q)).sum(axis=1), x.mT @ q


def robust(model: Working, contrasts: Array, estimates: Array, level: float) -> list[Robust]:
    """For each row of `contrasts`, a combination of the coefficients whose estimate is given."""
    if len(model.clusters) < 2:
        raise NotPossibleError("it needs at least two studies")
    if (largest := model.clusters.sizes.max()) > LARGEST_CLUSTER:
        raise NotPossibleError(f"one study has {largest:,} effects, and the limit is {LARGEST_CLUSTER:,}")
    parts = [_terms(model, contrasts, rows) for rows in _stacks(model.clusters)]
    errors, variances, loadings = (np.concatenate(each) for each in zip(*parts, strict=True))
    found = []
    for at, estimate in enumerate(estimates):
        h = loadings[:, :, at]
        own, shared = ((h @ model.covariance) * h).sum(axis=1), model.covariance @ h.T @ h
        expected = variances[:, at] - own
        squares = (expected**2).sum() + (shared * shared.T).sum() - (own**2).sum()
        df = float(expected.sum() ** 2 / squares) if squares > 0 else math.nan
        test = wald(estimate, math.sqrt((errors[:, at] ** 2).sum()), level, df)
        found.append(Robust(test.se, df, test.ci_low, test.ci_high, test.p_value))
    return found


def of_independent_rows(y: Array, v: Array, tau2: float, level: float) -> Robust:
    """For the weighted mean of effects that are each their own cluster."""
    w = 1 / (v + tau2)
    mean = y[0] + w @ (y - y[0]) / w.sum()
    alone = Clusters.numbered(np.arange(len(y)))
    model = Working(np.ones((len(y), 1)), y - mean, v + tau2, 0.0, np.array([[1 / w.sum()]]), alone)
    return robust(model, np.eye(1), np.array([mean]), level)[0]
