"""One effect for each cluster, by generalised least squares with a common correlation between sampling errors."""

from numbers import Real
from typing import NamedTuple

import numpy as np

from xlmeta.errors import InputError
from xlmeta.stats.clusters.grouping import Clusters
from xlmeta.stats.numerics.arrays import Array, Flags

USUAL_RHO = 0.5


class Averages(NamedTuple):
    y: Array
    v: Array
    is_outside: Flags  # of the range of the cluster's own effects, as a negative weight can make it


def checked_rho(rho: object) -> float:
    if isinstance(rho, bool) or not isinstance(rho, Real) or not 0 <= float(rho) < 1:
        raise InputError(f"rho is {repr(rho)[:30]}; give a correlation from 0 to below 1, such as 0.5")
    return float(rho)


def average(y: Array, v: Array, clusters: Clusters, rho: float) -> Averages:
    """The weights are the row sums of the inverse covariance matrix, which has a closed form."""
    precision, of_row = v**-0.5, clusters.of_row
    shared = rho / (1 + (clusters.sizes - 1) * rho) * clusters.sums(precision)
    weights = precision * (precision - shared[of_row]) / (1 - rho)
    total, first = clusters.sums(weights), y[clusters.first_rows]
    centred = y - first[of_row]
    mean = clusters.sums(weights * centred) / total
    side = np.where(np.abs(centred - mean[of_row]) * precision > 1e-9, np.sign(centred - mean[of_row]), 0.0)
    return Averages(first + mean, 1 / total, np.abs(clusters.sums(side)) == clusters.sizes)
