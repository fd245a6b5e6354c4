"""What Python says each named result of a workbook should be, and how closely a spreadsheet must agree."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from xlmeta.errors import InputError
from xlmeta.review.analyses import (
    ANALYSES,
    CUMULATIVE,
    ESTIMATORS,
    EVERY_INTERVAL,
    LEAVE_ONE_OUT,
    LIKELIHOOD,
    Analysis,
)
from xlmeta.review.review import Review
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

    def rows(self, prefix: str, sections: Sequence[Mapping[str, Any]], per_study: bool = False) -> Iterator[Expected]:
        for position, section in enumerate(sections):
            for each in self.figures(f"{prefix}_{{}}", section, position):
                yield each._replace(per_study=per_study)


def _per_study(review: Review) -> Iterator[Expected]:
    fixed = fit(review.y, review.v, "FE").weights
    for row in review.rows.tolist():
        y, v, weight = review.y[row], review.v[row], review.fit.weights[row]
        yield Expected("result_y", row, y, AGREEMENT * math.sqrt(v) + _SAVED_DIGITS * abs(y), True)
        yield Expected("result_v", row, v, AGREEMENT * v, True)
        yield Expected("result_weight", row, weight, AGREEMENT, True)
        yield Expected("result_weight_fe", row, fixed[row], AGREEMENT, True)


def _possible(review: Review, analysis: Analysis[Any]) -> Any:
    """A section of the review, or None if the data do not allow it; the sheet must then show no number."""
    try:
        return review.section(analysis)
    except InputError:
        return None


def _of_section(collect: _Collector, key: str, section: Any) -> Iterator[Expected]:
    """A figure's name is its path in the JSON. Rows that the studies decide, such as groups, make a column."""
    if key == ESTIMATORS.key:
        for method, figures in section.items():
            yield from collect.figures(f"result_{{}}_{method.lower()}", figures)
    elif key in (EVERY_INTERVAL.key, LIKELIHOOD.key):
        yield from collect.figures("result_{}", section)
    elif isinstance(section, list):
        yield from collect.rows(f"result_{key}", section, per_study=True)
    else:
        groups = section.pop("groups", {})
        yield from collect.figures(f"result_{key}_{{}}", section)
        yield from collect.rows(f"result_{key}_groups", list(groups.values()))
        yield from collect.rows(f"result_{key}_coefficients", section.get("coefficients", []))


def _everything(review: Review, refitted: bool) -> Iterator[Expected]:
    collect = _Collector(review)
    yield from collect.figures("result_{}", review.fit.as_dict())
    for analysis in ANALYSES:
        if analysis in (LEAVE_ONE_OUT, CUMULATIVE) and not refitted:
            continue
        if section := _possible(review, analysis):
            yield from _of_section(collect, analysis.key, section)
    yield from _per_study(review)


def expected_results(review: Review, names: Collection[str]) -> list[Expected]:
    """Python's figures for those of the workbook's `names` that should hold one. The review has 2+ studies."""
    return [each for each in _everything(review, "result_cumulative_k" in names) if each.name in names]
