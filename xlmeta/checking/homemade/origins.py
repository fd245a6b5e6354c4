"""Traces a sheet's own effects and variances back to the numbers that were typed in."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import permutations
from typing import NamedTuple

import numpy as np

from xlmeta.checking.homemade.cells import Cell
from xlmeta.checking.homemade.dataset import Dataset, Source, are_usable
from xlmeta.checking.homemade.fills import odd_one_out
from xlmeta.checking.homemade.precedents import Precedents
from xlmeta.checking.homemade.recipes import FROM_RAW, READY_MADE, Recipe
from xlmeta.checking.homemade.series import RATIOS, WEIGHT, WORKING, Series
from xlmeta.stats.numerics.arrays import Array, Flags

_MOST_INPUTS, _MOST_ORDERS = 8, 12
_EXACT = 1e-9
_NEVER = {  # what the header of a role's column cannot say
    "nonevents": ("n",),
    "n": ("nonevents", "sd", "se", "var", "mean"),
    "events": ("sd", "se", "var", "mean"),
    "sd": ("se", "var", "n"),
    "se": ("var", "n", WEIGHT),
    "v": ("se", "sd", "n", WEIGHT),
    "weight": ("se", "sd", "var", "n"),
    "y": ("se", "var", "n", "low", "high", WEIGHT),
}


class Inputs(NamedTuple):
    sources: list[Source]
    uses_a_figure: bool  # a single cell that all the rows share, as tau² is


class _Target(NamedTuple):
    """The sheet's own effects, or variances."""

    values: Array
    slack: Array
    source: Source

    def agrees(self, other: Array) -> Flags:
        return np.asarray(np.abs(other - self.values) <= self.slack)

    def misses(self, right: Array, slipped: Array, excusable: Flags) -> int | None:
        """0 if it is `right`, 1 if it is that but for a slip, and None if it is something else."""
        wrong = ~self.agrees(right)
        if not wrong.any():
            return 0
        if self.agrees(slipped).all():
            return 1
        if wrong.sum() > 1 or len(wrong) < 3:
            return None
        at, series = int(wrong.argmax()), self.source.series
        if series.is_live:
            return 1
        is_far = abs(right[at] - self.values[at]) > 10 * self.slack[at]
        return 1 if is_far and len(wrong) > 3 and not excusable[at] else None


def may_be(role: str, series: Series, recipe: Recipe) -> bool:
    if role == "y" and recipe.is_ready_made and (series.quantity in RATIOS) != (recipe.link == "log"):
        return recipe.link == "log" and series.quantity in ("", "y")
    return series.quantity not in _NEVER.get(role.rstrip("12"), ())


class Origins:
    def __init__(self, series: Sequence[Series], precedents: Precedents) -> None:
        self.series, self.precedents = series, precedents
        self._by_line: dict[tuple[str, bool, int], list[Series]] = defaultdict(list)
        for each in series:
            self._by_line[each.sheet.name, each.sheet.is_turned, each.line].append(each)

    def _parents(self, series: Series, k: int) -> tuple[list[Series], bool]:
        parents, uses_a_figure = [], False
        for cell in {series.cells[0], series.cells[k // 2], series.cells[k - 1]}:
            for area in self.precedents.areas(cell):
                found = [
                    each
                    for is_turned, line, first, last in (
                        (False, area.left, area.top, area.bottom),
                        (True, area.top, area.left, area.right),
                    )
                    for each in self._by_line.get((area.sheet, is_turned, line), ())
                    if each.rows[0] <= last and first <= each.rows[-1] and len(each.rows) >= k
                ]
                parents += found
                is_one = (area.top, area.left) == (area.bottom, area.right)
                uses_a_figure |= is_one and not found and isinstance(series.book.value(Cell(*area[:3])), float)
        return parents, uses_a_figure

    def inputs(self, sources: Sequence[Source]) -> Inputs:
        """The typed series that these are worked out from. Of pasted ones, those that stand before them."""
        rows, first = sources[0].rows, sources[0].series
        pending, seen, typed, uses_a_figure = [each.series for each in sources], set[Series](), [], False
        while pending:
            series = pending.pop()
            if series not in seen:
                seen.add(series)
                parents, uses = self._parents(series, len(rows)) if series.is_live else ([], False)
                pending += parents
                typed += [] if parents else [series]
                uses_a_figure |= uses
        if not any(each.series.is_live for each in sources):
            last = max(each.series.line for each in sources)
            before = [
                each for each in self.series if each.sheet is first.sheet and each.line < last and each.covers(rows)
            ]
            typed = [each for each in before if each.quantity not in (WEIGHT, WORKING) and not _is_a_serial(each)]
        aligned = [each for each in typed if each.covers(rows) or len(each.rows) == len(rows)]
        aligned.sort(key=lambda each: (each.sheet.name, each.line, each.piece))
        found = [Source(each, rows if each.covers(rows) else each.rows) for each in aligned[:_MOST_INPUTS]]
        return Inputs(found, uses_a_figure)

    def traced(self, data: Dataset) -> Iterator[tuple[Dataset, bool]]:
        """The same studies as a recipe gives them from the inputs, and whether the sheet's own have a slip."""
        own = list(data.sources.values())
        inputs = self.inputs(own).sources
        y, v = _targets(data)
        best: tuple[int, Dataset] | None = None
        is_pasted = not any(each.series.is_live for each in own)
        for recipe in (*FROM_RAW, *READY_MADE):
            for sources in _orders(recipe, inputs, y):
                if is_pasted and (
                    sources[-1].series in [each.series for each in own] or not _are_named(recipe, sources)
                ):
                    continue
                for slips, right_y, right_v in _fits(recipe, sources, y, v):
                    if slips < (best[0] if best else 3) and (
                        not slips or is_pasted or self._has_a_cause(data, right_y, right_v)
                    ):
                        roles = dict(zip(recipe.roles, sources, strict=True))
                        best = slips, Dataset(right_y, right_v, recipe, roles, tuple(own), data.is_named)
            if best and not best[0]:
                break
        if best:
            yield best[1], best[0] > 0

    def _has_a_cause(self, data: Dataset, y: Array, v: Array) -> bool:
        """One row that differs is a slip only if its formula does too. Otherwise it is a rule that we do not know."""
        wrong = ~(np.isclose(y, data.y, rtol=1e-6) & np.isclose(v, data.v, rtol=1e-6))
        if wrong.sum() > 1:
            return True
        cone = set(self.precedents.cone(source.cells[int(wrong.argmax())] for source in data.sources.values()))
        return any(
            odd_one_out(each) in cone for each in self.series if each.is_live and not cone.isdisjoint(each.cells)
        )


def _is_a_serial(series: Series) -> bool:
    values = series.values
    return not series.quantity and bool(np.all(np.diff(values) == 1) or np.all((values > 1900) & (values < 2100)))


def _are_named(recipe: Recipe, sources: Sequence[Source]) -> bool:
    """Pasted effects are their own input, but a variance is made from the SE beside it only if that is headed so."""
    return not recipe.is_ready_made or sources[-1].series.quantity in ("se", "var", "high")


def _targets(data: Dataset) -> tuple[_Target, _Target]:
    effects, *precisions = data.sources.values()
    y_slack = effects.series.rounding / (np.abs(effects.values) if data.recipe.link == "log" else 1.0)
    own = precisions[0]
    spread = np.abs(own.values) if len(precisions) == 1 else np.abs(precisions[1].values - own.values) / 2
    v_slack = data.v * (_EXACT + 2.1 * own.series.rounding / spread)
    return _Target(data.y, y_slack + _EXACT * (np.abs(data.y) + np.sqrt(data.v)), effects), _Target(
        data.v, v_slack, own
    )


def _orders(recipe: Recipe, inputs: Sequence[Source], y: _Target) -> Iterator[list[Source]]:
    """The assignments of columns to roles that give the effect of the first study or the second."""
    allowed = np.array([[may_be(role, each.series, recipe) for each in inputs] for role in recipe.roles], dtype=bool)
    orders = np.array(list(permutations(range(len(inputs)), len(recipe.roles))), dtype=int)
    if not len(orders):
        return
    orders = orders[allowed[np.arange(len(recipe.roles)), orders].all(axis=1)]
    heads = np.array([each.values[:2] for each in inputs])
    with np.errstate(all="ignore"):
        effects = np.array(recipe.forms(*heads[orders.T])[0])
        fits = [np.abs(form - y.values[:2]) <= y.slack[:2] for form in (effects, np.exp(effects))]
    orders = orders[np.any(fits, axis=(0, 1, 3))]
    arms = [[at for at, role in enumerate(recipe.roles) if role.endswith(arm)] for arm in "12"]
    apart = sum((np.ptp(orders[:, own], axis=1) for own in arms if own), np.zeros(len(orders)))
    for order in orders[np.argsort(apart, kind="stable")][
        : _MOST_ORDERS * len(inputs)
    ]:  # an arm's columns together first
        yield [inputs[at] for at in order]


def _fits(recipe: Recipe, sources: Sequence[Source], y: _Target, v: _Target) -> Iterator[tuple[int, Array, Array]]:
    columns = [each.values for each in sources]
    has_zero = np.any([column == 0 for column in columns], axis=0)  # people correct those in many ways
    with np.errstate(all="ignore"):
        effects, variances = recipe.forms(*columns)
        for effect in effects:
            y_slips = y.misses(effect, np.exp(effect) if recipe.link == "log" else effect, has_zero)
            for variance in variances if y_slips is not None else ():
                v_slips = v.misses(variance, np.sqrt(variance), has_zero)
                if y_slips is not None and v_slips is not None and are_usable(effect, variance):
                    yield y_slips + v_slips, effect, variance
