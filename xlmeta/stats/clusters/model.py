"""The three-level likelihood, with no matrix larger than the number of coefficients.

With w = 1/(v + within), a cluster has the weight W = Σw and the mean m = Σwy/W. Given `within`, the clusters are an
ordinary meta-analysis of m with variances 1/W, and the rows' departures from m are independent of it.
"""

from typing import NamedTuple

import numpy as np

from xlmeta.stats.clusters.grouping import Clusters
from xlmeta.stats.numerics.arrays import Array
from xlmeta.stats.numerics.climbing import Ground, Summit, Surface, high_points, summits

_SPACING, _FEWEST_POINTS, _MOST_POINTS = 0.35, 10, 80  # of the scan, which is even in ln(variance + its least)


class _Split(NamedTuple):
    """The columns [x, y] at one variance within clusters."""

    w: Array
    weight: Array  # of each cluster
    means: Array  # a row for each cluster
    departures: Array  # a row for each effect
    squares: Array  # the weighted cross-products of the departures


class Solution(NamedTuple):
    """Generalised least squares at given variances."""

    coefficients: Array
    covariance: Array
    pulls: Array  # V⁻¹x: a row for each effect
    residuals: Array
    q: float
    log_likelihood: float
    slopes: Array  # in the variances between and within


def _scan_points(least: float, most: float) -> Array:
    span = np.log(2 + most / least)
    return least * np.expm1(np.linspace(0, span, int(np.clip(span / _SPACING, _FEWEST_POINTS, _MOST_POINTS))))


class ThreeLevelModel:
    def __init__(self, x: Array, y: Array, v: Array, clusters: Clusters, restricted: bool) -> None:
        """`x` has a column for each coefficient. It and `y` should be measured from values among their own."""
        self.x, self.y, self.v, self.clusters, self.restricted = x, y, v, clusters, restricted
        columns = np.column_stack([x, y])
        # From a row of its own cluster, a column that the cluster shares departs by exactly 0.
        self._firsts = columns[clusters.first_rows]
        self._offsets = columns - self._firsts[clusters.of_row]
        self._v_min = float(v.min())

    def _split(self, within: float) -> _Split:
        w = 1 / (self.v + within)
        weight = self.clusters.sums(w)
        shifts = self.clusters.sums(w[:, None] * self._offsets) / weight[:, None]
        departures = self._offsets - shifts[self.clusters.of_row]
        return _Split(w, weight, self._firsts + shifts, departures, departures.T @ (w[:, None] * departures))

    def solve(self, between: float, within: float) -> Solution:
        (w, weight, means, departures, squares), of_row = self._split(within), self.clusters.of_row
        shrinkage = 1 / (1 + between * weight)
        u = weight * shrinkage
        crossed = squares + means.T @ (u[:, None] * means)
        covariance = np.asarray(np.linalg.inv(crossed[:-1, :-1]), float)
        coefficients = covariance @ crossed[:-1, -1]

        to_residual = np.append(-coefficients, 1.0)
        of_clusters, of_rows = means @ to_residual, departures @ to_residual
        q = w @ of_rows**2 + u @ of_clusters**2
        deviance = q - np.log(w).sum() - np.log(shrinkage).sum()
        pulls = w[:, None] * (departures + (shrinkage[:, None] * means)[of_row])
        gains = np.array([((u * of_clusters) ** 2).sum(), ((pulls @ to_residual) ** 2).sum()])
        penalties = np.array([u.sum(), w @ (1 - w * (between * shrinkage)[of_row])])
        if self.restricted:
            deviance -= np.linalg.slogdet(covariance)[1]
            for at, each in enumerate((u[:, None] * means[:, :-1], pulls[:, :-1])):
                penalties[at] -= (covariance * (each.T @ each)).sum()
        residuals = of_rows + of_clusters[of_row]
        return Solution(coefficients, covariance, pulls[:, :-1], residuals, q, -deviance / 2, (gains - penalties) / 2)

    def _heights(self, betweens: Array, within: float) -> Array:
        """The log-likelihood at many variances between clusters. Its sums cancel, so it serves only the scan."""
        w, weight, means, _, squares = self._split(within)
        inflation = 1 + betweens[:, None] * weight
        products = (means[:, :, None] * means[:, None, :]).reshape(len(weight), -1)
        crossed = squares + ((weight / inflation) @ products).reshape(-1, *squares.shape)
        of_x, with_y = crossed[:, :-1, :-1], crossed[:, :-1, -1:]
        q = crossed[:, -1, -1] - (with_y * np.linalg.solve(of_x, with_y)).sum(axis=(1, 2))
        penalty = np.linalg.slogdet(of_x)[1] if self.restricted else 0.0
        return (np.log(w).sum() - np.log(inflation).sum(axis=1) - q - penalty) / 2

    def _at(self, point: Array) -> Ground:
        solution = self.solve(*point)
        return Ground(solution.log_likelihood, solution.slopes)

    def _size(self, point: Array) -> Array:
        between, within = point
        return np.array([between + 1 / self.clusters.sums(1 / (self.v + within)).max(), within + self._v_min])

    def peaks(self) -> list[Summit]:
        """Each is at the variances (between, within), and the highest is first."""
        reach = float(np.ptp(self.y)) ** 2
        betweens, withins = (_scan_points(least, reach) for least in self._size(np.zeros(2)))
        heights = np.array([self._heights(betweens, within) for within in withins])
        starts = [np.array([betweens[column], withins[row]]) for row, column in high_points(heights)]
        return summits(Surface(self._at, self._size, np.zeros(2)), starts)
