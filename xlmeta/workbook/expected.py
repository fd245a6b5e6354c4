"""What Python says each named result of a workbook should be, and how closely a spreadsheet must agree."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from xlmeta.errors import InputError
from xlmeta.review.review import Review, Section
from xlmeta.stats.options import LIKELIHOODS
from xlmeta.stats.pooling import fit

AGREEMENT = 1e-8
_SAVED_DIGITS = 1e-14  # spreadsheets save 15 digits of a number, and of the inputs that it came from
BY_ROW_OF_DATA = ("result_y", "result_v", "result_weight", "result_weight_fe")
_EFFECTS = ("estimate", "ci_low", "ci_high", "pi_low", "pi_high")
_VARIANCES = ("tau2", "profile_", "wald_")


class Expected(NamedTuple):
    name: str
    position: int | None  # within a column of results
    value: float  # NaN where the cell must hold no number
    tolerance: float
    per_study: bool = False

    @property
    def reference(self) -> str:
        return self.name if self.position is None else f"INDEX({self.name},{self.position + 1})"

    @property
    def label(self) -> str:
        return self.name if self.position is None else f"{self.name}, item {self.position + 1}"

    def agrees_with(self, shown: object) -> bool:
        if not isinstance(shown, int | float) or isinstance(shown, bool):
            return math.isnan(self.value) and not str(shown).startswith("#")
        return abs(shown - self.value) <= self.tolerance


def _tolerance(key: str, value: float, se: float, v_min: float) -> float:
    """1e-8 of the figure's own scale: the standard error for effects, tau² + the smallest v for tau²."""
    size = abs(value) if math.isfinite(value) else 0.0
    if key in _EFFECTS:
        return AGREEMENT * se + _SAVED_DIGITS * size
    if key.startswith(_VARIANCES):
        return AGREEMENT * (size + v_min)
    if key == "tau":
        return math.sqrt(size**2 + AGREEMENT * (size**2 + v_min) * 2) - size
    if key == "se":
        return AGREEMENT * se
    if key == "hartung":  # the one variance of a common mean that can be 0
        return AGREEMENT * (size + se**2)
    return AGREEMENT * (size if key in ("classical", "sinha", "meier") else max(1.0, size))


class _Collector:
    def __init__(self, review: Review) -> None:
        self.v_min = float(np.nanmin(review.v))
        self.least_se = float(np.nansum(1 / review.v) ** -0.5)

    def figures(self, pattern: str, section: Mapping[str, Any], position: int | None = None) -> Iterator[Expected]:
        """The numbers in a section of the report, named by putting each key in `pattern`."""
        own = section.get("se", math.nan)
        half_width = (section.get("ci_high", 0) - section.get("ci_low", 0)) / 2
        floor = 0.0 if "coefficients" in pattern and own > 0 else self.least_se
        for key, value in section.items():
            if isinstance(value, Mapping):
                yield from self.figures(pattern.format(f"{key.lower().replace('-', '_')}_{{}}"), value, position)
            elif isinstance(value, int | float):
                scale = float(np.nanmax([floor, own, half_width if key.startswith("ci_") else 0]))
                if key.startswith("pi_"):
                    scale = max(scale, (section["pi_high"] - section["pi_low"]) / 2)
                yield Expected(pattern.format(key), position, float(value), _tolerance(key, value, scale, self.v_min))

    def rows(self, prefix: str, sections: Sequence[Section], per_study: bool = False) -> Iterator[Expected]:
        for position, section in enumerate(sections):
            for each in self.figures(f"{prefix}_{{}}", section, position):
                yield each._replace(per_study=per_study)


def _per_study(review: Review) -> Iterator[Expected]:
    fixed = fit(review.y, review.v, "FE").weights
    for row in review.rows:
        y, v, weight = review.y[row], review.v[row], review.fit.weights[row]
        yield Expected("result_y", row, y, AGREEMENT * math.sqrt(v) + _SAVED_DIGITS * abs(y), True)
        yield Expected("result_v", row, v, AGREEMENT * v, True)
        yield Expected("result_weight", row, weight, AGREEMENT, True)
        yield Expected("result_weight_fe", row, fixed[row], AGREEMENT, True)


def _possible(review: Review, section: str) -> Any:
    """A section of the review, or None if the data do not allow it; the sheet must then show no number."""
    try:
        return getattr(review, section)
    except InputError:
        return None


def _everything(review: Review, refitted: bool) -> Iterator[Expected]:
    collect = _Collector(review)
    yield from collect.figures("result_{}", review.fit.as_dict())
    for method, section in (review.estimators or {}).items():
        yield from collect.figures(f"result_{{}}_{method.lower()}", section)
    yield from collect.figures("result_{}", review.intervals | (review.likelihood or {}))
    for name in ("equal_weights", "mantel_haenszel", "peto", "common_mean", "population_averaged", "egger"):
        yield from collect.figures(f"result_{name}_{{}}", getattr(review, name) or {})
    if subgroups := _possible(review, "subgroups"):
        yield from collect.figures("result_subgroups_{}", subgroups | {"groups": None})
        yield from collect.rows("result_subgroups_groups", list(subgroups["groups"].values()))
    # The sheets that refit many times, or invert a matrix for each fit, use Paule-Mandel for ML and REML.
    slow = review.settings.method in LIKELIHOODS
    quick = Review(review.studies, review.settings._replace(method="PM")) if slow else review
    if regression := _possible(quick, "regression"):
        yield from collect.figures("result_regression_{}", regression)
        yield from collect.rows("result_regression_coefficients", regression["coefficients"])
    for name in ("leave_one_out", "cumulative") if refitted else ():
        yield from collect.rows(f"result_{name}", getattr(quick, name) or [], per_study=True)
    yield from _per_study(review)


def expected_results(review: Review, names: Collection[str]) -> list[Expected]:
    """Python's figures for those of the workbook's `names` that should hold one. The review has 2+ studies."""
    return [each for each in _everything(review, "result_cumulative_k" in names) if each.name in names]
