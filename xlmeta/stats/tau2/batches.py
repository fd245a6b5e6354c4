"""tau² from unchecked arrays, for one analysis or a batch of them."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from xlmeta.errors import InputError
from xlmeta.stats.numerics.arrays import Array, Number, as_numbers, not_negative
from xlmeta.stats.sample import (
    LARGEST_EFFECT,
    LARGEST_VARIANCE,
    SMALLEST_VARIANCE,
    Sample,
    absent_studies,
    checked_sample,
    paired,
)
from xlmeta.stats.tau2 import moments
from xlmeta.stats.tau2.estimators import estimate_tau2, method_named

_BLOCK = 20_000  # numbers worked on at once: a block stays in the processor's cache, and memory stays flat


def tau2(y: ArrayLike, v: ArrayLike, method: str = "PM") -> Any:
    """The between-study variance of effects `y` with variances `v` (not standard errors).

    1-D input gives a float. 2-D input gives an array with one analysis a row: pad short rows with NaN in
    both y and v. A row with fewer than two studies gives NaN.
    """
    method = method_named(method)
    effects, variances = paired(y, v)
    if effects.ndim == 2:
        if effects.shape[1] == 1:
            warnings.warn("y is one column, so each row is an analysis of one study. Pass it flat.", stacklevel=2)
        shortcut = _dersimonian_laird_of_rows if method == "DL" else None
        return _batch(effects, variances, lambda sample, _: estimate_tau2(sample, method), shortcut)
    return float(estimate_tau2(checked_sample(effects, variances), method))


def tau2_mm(y: ArrayLike, v: ArrayLike, weights: ArrayLike, truncate: bool = True) -> Any:
    """The general moment estimate of tau² with any positive weights, for one analysis or a batch."""
    effects, variances = paired(y, v)
    a = as_numbers(weights, "weights")
    if a.shape not in (effects.shape, effects.shape[-1:]):
        raise InputError(f"weights has {a.size} items and y has {effects.size}; they must match")
    if effects.ndim != 2:
        checked_sample(effects, variances)
    present = ~np.isnan(effects)
    a = np.broadcast_to(a, effects.shape)
    for at in np.argwhere(present & ~((a > 0) & np.isfinite(a)))[:1]:
        shown = "blank" if np.isnan(a[tuple(at)]) else f"{a[tuple(at)]:g}"
        raise InputError(f"weights item {at[-1] + 1} is {shown}; weights must be positive")
    rows = np.atleast_2d(np.where(present, a, 0.0))

    def estimate(sample: Sample, which: Number) -> Number:
        block = rows[which].T
        return moments.moment_estimate(sample, block / block.max(axis=0))

    result = _batch(np.atleast_2d(effects), np.atleast_2d(variances), estimate)
    if truncate:
        result = not_negative(result)
    return result if effects.ndim == 2 else float(result[0])


def _batch(
    y: Array,
    v: Array,
    estimate: Callable[[Sample, Number], Number],
    shortcut: Callable[[Array, Array], Array | None] | None = None,
) -> Array:
    """`estimate` serves every row that `shortcut` leaves as NaN."""
    result = np.full(len(y), np.nan)
    size = max(1, _BLOCK * (2 if shortcut else 1) // max(1, y.shape[1]))
    for start in range(0, len(y), size):
        effects, variances = y[start : start + size], v[start : start + size]
        quick = shortcut(effects, variances) if shortcut and y.shape[1] >= 2 else None
        if quick is not None:
            result[start : start + size] = quick
            wanted = np.isnan(quick)
        elif (absent := absent_studies(effects, variances, start)) is not None:
            wanted = (~absent).sum(axis=1) >= 2
            effects, variances = np.where(absent, 0.0, effects), np.where(absent, np.inf, variances)
        else:
            wanted = np.full(len(effects), y.shape[1] >= 2)
        if wanted.any():
            rows = start + np.flatnonzero(wanted)
            sample = Sample.of(effects.T.compress(wanted, axis=1), variances.T.compress(wanted, axis=1))
            result[rows] = estimate(sample, rows)
    return result


def _dersimonian_laird_of_rows(y: Array, v: Array) -> Array | None:
    """DerSimonian and Laird's estimate for unchecked rows, from plain sums in fewer passes.

    Plain sums can cancel, so this gives NaN for a row where they would cost digits, and None for data that
    need checking.
    """
    ones = np.ones(y.shape[1])
    with np.errstate(all="ignore"):
        w = 1 / v
        lightest, weighted = w.min(), w * y
        weight, pull = w @ ones, weighted @ ones
        squares = np.multiply(weighted, y, out=weighted) @ ones
        if not (
            lightest * LARGEST_VARIANCE > 1 > weight.max() * SMALLEST_VARIANCE
            and squares.max() < lightest * LARGEST_EFFECT**2
        ):
            return None
        excess = np.maximum(squares - pull**2 / weight - (len(ones) - 1), 0)
        divisor = weight - np.square(w, out=w) @ ones / weight
        share = divisor / weight
        return np.where((share > 1e-3) & (squares < 1e4 * (excess + share)), excess / divisor, np.nan)
