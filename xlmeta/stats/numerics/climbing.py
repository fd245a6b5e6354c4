"""From the high points of a scan to the peaks of a likelihood in two parameters, which may be held at a floor."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from xlmeta.errors import NotPossibleError
from xlmeta.stats.numerics.arrays import Array, Flags

_NUDGE, _SETTLED, _LONGEST_STEP = 1e-6, 1e-8, 2.0  # in each parameter's own size
_MOST_STEPS, _MOST_STARTS = 200, 5


class Ground(NamedTuple):
    height: float  # the log-likelihood
    slope: Array
    curvature: Array | None = None  # minus the second derivatives; without it they are found from nearby slopes


class Surface(NamedTuple):
    at: Callable[[Array], Ground]
    size: Callable[[Array], Array]  # the change in each parameter that matters there
    floor: Array


class Summit(NamedTuple):
    point: Array
    height: float
    curvature: Array


def high_points(heights: Array) -> list[tuple[int, ...]]:
    """The places in a scan that no neighbour tops, the highest first."""
    padded = np.pad(heights, 1, constant_values=-np.inf)
    windows = np.lib.stride_tricks.sliding_window_view(padded, (3,) * heights.ndim)
    around = windows.reshape(*heights.shape, -1).max(axis=-1)
    places = [tuple(place) for place in np.argwhere(heights >= around).tolist()]
    return sorted(places, key=lambda place: -heights[place])[:_MOST_STARTS]


def _newton_step(slope: Array, curvature: Array, free: Flags) -> Array:
    """Uphill even where the surface is not concave, since each direction's curvature is taken as positive."""
    step = np.zeros(len(slope))
    if free.any():
        bends, directions = np.linalg.eigh(curvature[np.ix_(free, free)])
        step[free] = directions @ (directions.T @ slope[free] / np.maximum(np.abs(bends), 1e-9))
    return step


def _scaled_curvature(surface: Surface, point: Array, ground: Ground, size: Array) -> Array:
    if ground.curvature is not None:
        return ground.curvature * np.outer(size, size)
    nudged = np.array([surface.at(point + nudge).slope for nudge in np.diag(_NUDGE * size)])
    curvature = (ground.slope - nudged) * size / _NUDGE
    return (curvature + curvature.T) / 2


def climb(surface: Surface, start: Array) -> Summit:
    """Newton's method, with each step cut short at the floor, and halved until it does not lead downhill."""
    point, ground = start, surface.at(start)
    for _ in range(_MOST_STEPS):
        size, on_floor = surface.size(point), point <= surface.floor
        slope, curvature = ground.slope * size, _scaled_curvature(surface, point, ground, size)
        free = ~on_floor | (slope > 0)
        step = _newton_step(slope, curvature, free)
        if np.any(on_floor & (step < 0)):
            step = _newton_step(slope, curvature, free & ~(on_floor & (step < 0)))
        longest = np.abs(step).max()
        room = np.divide(surface.floor - point, step * size, out=np.full(len(step), np.inf), where=step < 0)
        share = min(1.0, _LONGEST_STEP / max(longest, _SETTLED), room.min())
        lowest = ground.height - 1e-11 * (1 + abs(ground.height))
        while True:
            trial = np.where(share >= room, surface.floor, point + share * step * size)
            if share * longest < _SETTLED and share < room.min():
                return Summit(trial, ground.height, curvature / np.outer(size, size))
            ahead = surface.at(trial)
            if ahead.height >= lowest or share * longest < _SETTLED:
                break
            share /= 2
        point, ground = trial, ahead
    raise NotPossibleError("the search for the likelihood's peak did not settle")


def summits(surface: Surface, starts: list[Array]) -> list[Summit]:
    """Each peak once, the highest first."""
    found: list[Summit] = []
    for summit in sorted((climb(surface, start) for start in starts), key=lambda each: -each.height):
        if all(np.abs((summit.point - other.point) / surface.size(other.point)).max() > 1e-4 for other in found):
            found.append(summit)
    return found
