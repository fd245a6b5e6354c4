"""ML and REML: find every peak of the likelihood, and take the highest.

The search runs in u = ln(1 + t/v_min) on g = ln(balance), which is positive where the likelihood rises.
Both halves of the balance are sums of powers of 1/(t + λ) with λ ≥ v_min, and so |g''| ≤ 5/4 for any data.
That bound tells from the two ends of an interval whether it can hide a peak (docs/methods.md has the proof).
"""

from typing import NamedTuple

import numpy as np

from xlmeta.stats.numerics.arrays import Array, Number
from xlmeta.stats.numerics.roots import solve
from xlmeta.stats.sample import Model

_CURVATURE = 1.25
_NARROWEST = 1 / 512  # a peak hidden in a narrower interval stands less than 1e-9·k above its valley
_FINE, _COARSE = np.linspace(0, 1, 33)[:, None], np.linspace(0, 1, 7)[:, None]


class Peak(NamedTuple):
    tau2: float
    log_likelihood: float


def _slope(model: Model, u: Number, restricted: bool) -> Number:
    balance = model.balance(model.v_min * np.expm1(u), restricted)
    return np.log(balance + 1e-300)  # identical effects give a balance of 0


def _brackets(model: Model, restricted: bool) -> tuple[Array, list[Number]]:
    """The slope at 0, and for each fall of the slope through zero: its analysis, ends, and slopes there."""
    width = np.atleast_1d(np.log(2 + model.peak_bound() / model.v_min))
    analyses, left = np.arange(len(width)), np.zeros(len(width))
    found, at_zero = [], None
    while True:
        nodes = _FINE if len(analyses) < 8 else _COARSE  # few intervals: save calls; many: save arithmetic
        u = left + nodes * width
        width = width / (len(nodes) - 1)
        if isinstance(model.v_min, np.ndarray):
            g = _slope(model.select(analyses), u, restricted)
        else:
            g = _slope(model, u.ravel(), restricted).reshape(u.shape)
        if at_zero is None:
            at_zero = g[0]
        rising, root = g > 0, np.sqrt(np.abs(g))
        crosses = rising[:-1] != rising[1:]
        bend = _CURVATURE / 2 * width**2
        # A crossing is single if g is too steep to turn; no crossing is sure if g cannot bend as far as 0.
        room = np.where(crosses, np.abs(g[1:] - g[:-1]), (root[:-1] + root[1:]) ** 2)
        settled = (room > bend) | (width < _NARROWEST)
        node, cell = (settled & crosses & rising[:-1]).nonzero()
        found.append((analyses[cell], u[node, cell], u[node + 1, cell], g[node, cell], g[node + 1, cell]))
        if settled.all():
            return at_zero, [np.concatenate(part) for part in zip(*found, strict=True)]
        node, cell = (~settled).nonzero()
        analyses, left, width = analyses[cell], u[node, cell], width[cell]


def _summit(model: Model, restricted: bool, *bracket: Number) -> Number:
    return model.v_min * np.expm1(solve(lambda u: _slope(model, u, restricted), *bracket))


def _peak_positions(model: Model, restricted: bool) -> list[float]:
    at_zero, (_, *brackets) = _brackets(model, restricted)
    inside = [float(_summit(model, restricted, *bracket)) for bracket in zip(*brackets, strict=True)]
    return inside if at_zero[0] > 0 else [0.0, *inside]


def peaks(model: Model, restricted: bool) -> list[Peak]:
    """Every local maximum of one analysis, the highest first."""
    found = [Peak(t, float(model.log_likelihood(t, restricted))) for t in _peak_positions(model, restricted)]
    return sorted(found, key=lambda peak: -peak.log_likelihood)


def maximise(model: Model, restricted: bool) -> Number:
    """The global maximum, for one analysis or a batch."""
    if not isinstance(model.v_min, np.ndarray):
        found = _peak_positions(model, restricted)
        return found[0] if len(found) == 1 else max(found, key=lambda t: model.log_likelihood(t, restricted))
    at_zero, (analyses, *bracket) = _brackets(model, restricted)
    t = _summit(model.select(analyses), restricted, *bracket)
    on_boundary = np.flatnonzero(at_zero <= 0)
    analyses, t = np.concatenate([analyses, on_boundary]), np.concatenate([t, np.zeros(len(on_boundary))])
    height = np.zeros(len(t))
    contested = np.flatnonzero(np.bincount(analyses)[analyses] > 1)
    height[contested] = model.select(analyses[contested]).log_likelihood(t[contested], restricted)
    order = np.lexsort((-height, analyses))
    return t[order][np.diff(analyses[order], prepend=-1) > 0]


def profile_interval(model: Model, restricted: bool, drop: float) -> tuple[float, float]:
    """The outermost t whose log-likelihood is within `drop` of the maximum."""
    found = peaks(model, restricted)
    floor = found[0].log_likelihood - drop
    inside = [float(np.log1p(peak.tau2 / model.v_min)) for peak in found if peak.log_likelihood >= floor]

    def excess(u: float) -> float:
        return model.log_likelihood(model.v_min * np.expm1(u), restricted) - floor

    def crossing(within: float, beyond: float) -> float:
        return float(model.v_min * np.expm1(solve(excess, within, beyond, excess(within), excess(beyond))))

    # Any peak outside the outermost high ones is below the floor, so each side has just one crossing.
    far = max(inside) + 1
    while excess(far) > 0:
        far += 2
    return 0.0 if excess(0.0) >= 0 else crossing(min(inside), 0.0), crossing(max(inside), far)
