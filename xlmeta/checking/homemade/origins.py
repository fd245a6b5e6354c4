"""Traces a sheet's own effects and variances back to the numbers that were typed in."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import permutations
from typing import NamedTuple

import numpy as np

from xlmeta.checking.homemade.dataset import Dataset, Source, are_usable
from xlmeta.checking.homemade.fills import odd_cell
from xlmeta.checking.homemade.precedents import Precedents
from xlmeta.checking.homemade.recipes import FROM_RAW, READY_MADE, WITH_T_LIMITS, Recipe, mistaken_variances
from xlmeta.checking.homemade.series import RATIOS, WEIGHT, WORKING, Series
from xlmeta.stats.numerics.arrays import Array, Flags

_MOST_INPUTS, _MOST_ORDERS = 8, 360
_EXACT = 1e-9
_TYPED_QUANTILE = 1e-3  # by how much of itself a variance can change when 1.645 is typed for 1.644854
_NEVER = {  # what the header of a role's column cannot say
    "nonevents": ("n",),
    "n": ("nonevents", "sd", "se", "var", "mean"),
    "events": ("sd", "se", "var", "mean"),
    "sd": ("se", "var", "n", "mean"),
    "se": ("var", "n", WEIGHT),
    "v": ("se", "sd", "n", WEIGHT),
    "weight": ("se", "sd", "var", "n"),
    "y": ("se", "var", "n", "low", "high", WEIGHT),
}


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
    if role in ("low", "high"):
        return recipe.level in series.levels
    return series.quantity not in _NEVER.get(role.rstrip("12"), ())


class Origins:
    def __init__(self, series: Sequence[Series], precedents: Precedents) -> None:
        self.series, self.precedents = series, precedents
        self._by_line: dict[tuple[str, bool, int], list[Series]] = defaultdict(list)
        for each in series:
            self._by_line[each.sheet.name, each.sheet.is_turned, each.line].append(each)

    def _parents(self, series: Series, k: int) -> Iterator[Series]:
        for cell in {series.cells[0], series.cells[k // 2], series.cells[k - 1]}:
            for area in self.precedents.areas(cell):
                for is_turned, line, first, last in (
                    (False, area.left, area.top, area.bottom),
                    (True, area.top, area.left, area.right),
                ):
                    for each in self._by_line.get((area.sheet, is_turned, line), ()):
                        if each.rows[0] <= last and first <= each.rows[-1] and len(each.rows) >= k:
                            yield each

    def _inputs(self, sources: Sequence[Source]) -> list[Source]:
        """The series that these are worked out from. Of pasted ones, those that stand before them."""
        rows, sheet = sources[0].rows, sources[0].series.sheet
        beside = [each for each in self.series if each.sheet is sheet and each.covers(rows)]
        pending, seen, inputs = [each.series for each in sources], set[Series](), set[Series]()
        while pending:
            series = pending.pop()
            if series not in seen:
                seen.add(series)
                parents = list(self._parents(series, len(rows))) if series.is_live else []
                pending += parents
                if not parents:
                    inputs.add(series)
        if not any(each.series.is_live for each in sources):
            last = max(each.series.line for each in sources)
            before = (each for each in beside if each.line < last)
            inputs = {each for each in before if each.quantity not in (WEIGHT, WORKING) and not _is_a_serial(each)}
        elif any(each.quantity in ("low", "high") for each in inputs):  # a formula may use only one of the two
            inputs.update(each for each in beside if each.quantity in ("low", "high") and not each.is_live)
        aligned = [each for each in inputs if each.covers(rows) or len(each.rows) == len(rows)]
        aligned.sort(key=lambda each: (each.sheet.name, each.line, each.piece, each.rows))
        return [Source(each, rows if each.covers(rows) else each.rows) for each in aligned[:_MOST_INPUTS]]

    def traced(self, data: Dataset) -> tuple[Dataset | None, bool]:
        """The same studies as a recipe gives them from the inputs, and whether the sheet's own have a slip."""
        own = tuple(data.sources.values())
        inputs, (y, v) = self._inputs(own), _targets(data)
        is_pasted = not any(each.series.is_live for each in own)
        best, fewest = None, 3
        for recipe in (*FROM_RAW, *READY_MADE, *WITH_T_LIMITS):
            if {data.lead.series.quantity.removeprefix("log"), recipe.measure} == {"OR", "RR"}:
                continue
            for sources in _orders(recipe, inputs, y):
                is_its_own = sources[-1].series in [each.series for each in own]
                if is_pasted and (is_its_own or not _are_named(recipe, sources)):
                    continue
                roles = dict(zip(recipe.roles, sources, strict=True))
                traced = Dataset(data.y, data.v, recipe, roles, own, data.is_named)
                for slips, right in _fits(traced, y, v):
                    if not slips:  # formulas go on from the sheet's own numbers, which it may have rounded
                        return right if is_pasted else traced, False
                    if slips < fewest and (is_pasted or self._has_a_cause(data, right)):
                        best, fewest = right, slips
        return best, best is not None

    def _has_a_cause(self, data: Dataset, right: Dataset) -> bool:
        """One row that differs is a slip if it is typed over or reads other rows. Another formula may be meant."""
        wrong = ~(np.isclose(right.y, data.y, rtol=1e-6) & np.isclose(right.v, data.v, rtol=1e-6))
        if wrong.sum() > 1:
            return True
        cone = set(self.precedents.cone(source.cells[int(wrong.argmax())] for source in data.sources.values()))
        on_the_way = (each for each in self.series if each.is_live and not cone.isdisjoint(each.cells))
        return any(slip.cell in cone for each in on_the_way for slip in odd_cell(each))

    def uses_a_pooled_figure(self, source: Source) -> bool:
        """As random-effects weights use tau², so that one study's cell depends on the others'."""
        return len(self.precedents.cone(source.cells[:1])) > len(source.rows) + 2 * _MOST_INPUTS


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
    arms = [(at, recipe.roles.index(role[:-1] + "2")) for at, role in enumerate(recipe.roles) if role.endswith("1")]
    for order in orders[:_MOST_ORDERS]:
        if len({order[first] < order[second] for first, second in arms}) < 2:  # else the arms are mixed up
            yield [inputs[at] for at in order]


def _fits(data: Dataset, y: _Target, v: _Target) -> Iterator[tuple[int, Dataset]]:
    """The forms of its recipe that give the sheet's own numbers, with the number of slips."""
    columns = [each.values for each in data.sources.values()]
    has_zero = np.any([column == 0 for column in columns], axis=0)  # people correct those in many ways
    effects, variances = data.recipe.forms(*columns)
    for effect in effects:
        y_slips = y.misses(effect, np.exp(effect) if data.recipe.link == "log" else effect, has_zero)
        if y_slips is None or not variances:
            continue
        for variance in variances:
            v_slips = v.misses(variance, np.sqrt(variance), has_zero)
            if v_slips is not None and are_usable(effect, variance):
                yield y_slips + v_slips, replace(data, y=effect, v=variance)
        for mistake, variance in mistaken_variances(data.recipe, columns):
            is_alike = np.abs(variance - v.values) <= v.slack + _TYPED_QUANTILE * variance
            if is_alike.all() and are_usable(effect, variances[0]):
                yield y_slips + 1, replace(data, y=effect, v=variances[0], mistake=mistake, own_v=v.values)
