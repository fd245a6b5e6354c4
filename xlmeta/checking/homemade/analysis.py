"""A dataset with all that it could give, and the test of whether a figure is one of those things."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np

from xlmeta.checking.homemade import quantities
from xlmeta.checking.homemade.dataset import Dataset
from xlmeta.checking.homemade.figures import Figure
from xlmeta.checking.homemade.labels import FIXED, Label
from xlmeta.checking.homemade.quantities import Model, Quantity, model_at
from xlmeta.stats.numerics.arrays import Array
from xlmeta.stats.tau2.estimators import LIKELIHOODS

EXACT = 1e-7  # relative; spreadsheets' quantiles and sums of squares keep about this much
MOST_DIGITS = 7.0
_GOAL_SEEK = 1e-3  # how near Excel's Goal Seek brings Q to its target
_SOLVED = 1e-4  # of tau² plus a typical variance
_TRIALS, _DEVIATIONS = 12, 4.0  # for what the rounding of the studies' numbers can do to a result
_SAYS_NOTHING_OF_Y = ("k", "df", "critical")


def fits_label(quantity: Quantity, label: Label) -> bool:
    code = quantity.estimator
    if code and label.model and quantity.is_fixed != (label.model == FIXED):
        return False
    if code and label.estimator not in ("", "PETO", *code.split("-")):
        return False
    is_its_interval = not (label.interval and quantity.interval) or quantity.interval.startswith(label.interval)
    return is_its_interval and (not (label.level and quantity.level) or quantity.level == label.level)


def agrees(figure: Figure, quantity: Quantity, allowance: float = 0.0) -> bool:
    if figure.is_bound:
        return quantity.value < figure.value + allowance
    tolerance = figure.rounding * (1 + 1e-9) + quantity.slack + allowance + EXACT * abs(figure.value)
    gap = abs(figure.value - quantity.value)
    if (
        gap > tolerance
        and quantity.limit
        and gap < tolerance + 0.01 * abs(quantity.limit.unit) * (1 + abs(figure.value))
    ):
        gap = min(abs(figure.value - value) for value in quantity.limit.with_typed_quantiles())
    return gap <= tolerance


class Catalogue:
    def __init__(self, found: Sequence[Quantity]) -> None:
        self.quantities = found
        self.values = np.array([each.value for each in found], dtype=float)
        self._leeway = np.array(
            [each.slack + (0.01 * abs(each.limit.unit) * (1 + abs(each.value)) if each.limit else 0) for each in found]
        )
        self._positions = defaultdict(list)
        for at, each in enumerate(found):
            self._positions[each.statistic].append(at)

    def _fitting(self, figure: Figure, label: Label, positions: Iterable[int]) -> Iterator[int]:
        for at in positions:
            quantity = self.quantities[at]
            if fits_label(quantity, label) and (not quantity.further or figure.is_precise or figure.is_other):
                yield at

    def meant_by(self, figure: Figure, label: Label) -> Iterator[int]:
        """The positions of the quantities that a figure with this label could be."""
        return self._fitting(figure, label, (at for key in figure.statistics for at in self._positions.get(key, ())))

    def _near(self, figure: Figure, label: Label) -> Iterator[int]:
        """Those of them that are worth comparing. A figure with no label could be any, if it has digits enough."""
        reach = figure.rounding + 2 * EXACT * abs(figure.value) + 1e-12
        gaps = np.abs(self.values - figure.value)
        if figure.statistics:
            near = np.flatnonzero(gaps <= reach + self._leeway).tolist()
            return self._fitting(
                figure, label, (at for at in near if self.quantities[at].statistic in figure.statistics)
            )
        is_near = np.fmin(gaps, np.abs(self._with_typed_quantiles - figure.value)) <= reach
        return self._fitting(figure, label, np.flatnonzero(is_near).tolist() if figure.is_precise else ())

    @cached_property
    def _with_typed_quantiles(self) -> Array:
        return np.array([next(q.limit.with_typed_quantiles()) if q.limit else np.nan for q in self.quantities])

    def matches(self, figure: Figure, label: Label, allowances: Array | None = None) -> list[Quantity]:
        if allowances is not None or figure.is_bound:
            positions = self.meant_by(figure, label)
        else:
            positions = self._near(figure, label)
        return [
            self.quantities[at]
            for at in positions
            if agrees(figure, self.quantities[at], 0.0 if allowances is None else allowances[at])
        ]


class Analysis:
    def __init__(self, data: Dataset, levels: Sequence[float], figures: Sequence[Figure]) -> None:
        self.data, self.levels, self.df = data, levels, len(data.y) - 1
        self.figures = [
            each
            for each in figures
            if (each.statistics or each.is_precise) and each.cell not in data.cells and self._may_be_its(each)
        ]
        self.tau2s = quantities.estimates_of_tau2(data.y, data.v)
        self.as_shown = list(dict.fromkeys(self._tau2s_as_shown()))
        self.every_tau2 = [*self.tau2s.values(), *(shown for _, shown in self.as_shown)]
        self.extra: list[Quantity] = []

    def _may_be_its(self, figure: Figure) -> bool:
        cues = self.data.cues
        return (
            not cues
            or figure.is_precise
            or figure.is_live
            or any(cue.lower() in figure.surroundings.lower() for cue in cues)
        )

    def _tau2s_as_shown(self) -> Iterator[tuple[str, float]]:
        """A sheet goes on from its own tau², which may be rounded, or solved to only a few digits."""
        y, v, typical = self.data.y, self.data.v, float(np.median(self.data.v))
        for figure in self.figures:
            is_named, shown = "tau2" in figure.statistics, figure.value
            for code, right in self.tau2s.items() if shown >= 0 and (is_named or not figure.statistics) else ():
                gap = abs(shown - right)
                if not EXACT * right < gap < 0.01 * (right + typical) + figure.rounding:
                    continue
                is_solved = code in LIKELIHOODS and gap <= _SOLVED * (right + typical)
                is_pm = code == "PM" and abs(model_at(y, v, code, shown, 1).scatter - self.df) <= _GOAL_SEEK
                if gap <= figure.rounding or (
                    (is_solved or is_pm) and figure.is_precise and (is_named or not figure.is_live)
                ):
                    yield code, shown

    def _quantities(self, data: Dataset) -> list[Quantity]:
        tau2s = self.tau2s if data is self.data else quantities.estimates_of_tau2(data.y, data.v)
        models: list[Model] = [
            model_at(data.y, data.v, *each, self.df) for each in (("FE", 0.0), *tau2s.items(), *self.as_shown)
        ]
        if (counts := data.counts()) and data.measure in ("OR", "RR", "RD"):
            models += quantities.table_models(counts, data.measure)
        found = quantities.basic_quantities(data.y, data.v, models, self.df, self.levels)
        found += quantities.further_quantities(data.y, data.v, tau2s, self.levels)
        return quantities.on_every_scale(found, data.link) + self.extra

    @cached_property
    def catalogue(self) -> Catalogue:
        return Catalogue(self._quantities(self.data))

    def with_more(self, extra: Sequence[Quantity]) -> None:
        self.extra += extra
        self.catalogue = Catalogue([*self.catalogue.quantities, *extra])
        vars(self).pop("allowances", None)

    @cached_property
    def allowances(self) -> Array:
        """How far each quantity could be from the one that the studies' unrounded numbers gave."""
        random, right = np.random.default_rng(0), self.catalogue.values
        trials = [[each.value for each in self._quantities(self.data.before_rounding(random))] for _ in range(_TRIALS)]
        alike = [trial for trial in trials if len(trial) == len(right)] or [right.tolist()]
        return np.asarray(_DEVIATIONS * np.nan_to_num(np.sqrt(np.mean((np.array(alike) - right) ** 2, axis=0))))

    @cached_property
    def working(self) -> tuple[list[Array], Array]:
        columns, sums = quantities.working(self.data.y, self.data.v, self.every_tau2)
        return columns, np.array(sums)

    def is_working(self, value: float, rounding: float = 0.0) -> bool:
        return bool(np.any(np.abs(self.working[1] - value) <= rounding + EXACT * abs(value)))

    def digits(self, figure: Figure, quantity: Quantity, allowance: float = 0.0) -> float:
        """How unlikely the agreement is by chance, as a power of ten."""
        if quantity.statistic in _SAYS_NOTHING_OF_Y or figure.is_bound or figure.value == 0 or math.isnan(figure.value):
            return 0.0
        if figure.is_precise and not allowance:
            return MOST_DIGITS
        if figure.is_live and not figure.rounding:  # a formula that gives a round number
            return 0.0
        size = abs(figure.value)
        if quantity.statistic in quantities.LOCATIONS:
            spread = max(float(np.std(self.data.y)), float(np.sqrt(np.median(self.data.v))))
            size = spread * (size if quantity.scale else 1.0)
        return float(np.clip(math.log10(size / (2 * (figure.rounding + allowance) + 1e-5 * size)), 0, 5))
