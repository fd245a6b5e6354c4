"""The lines of a forest plot, and the axis and digits that suit them."""

import math
from itertools import compress
from typing import NamedTuple

import numpy as np

from xlmeta.review.analyses import SUBGROUPS
from xlmeta.review.review import Review
from xlmeta.stats.categories import same_category
from xlmeta.stats.numerics.distributions import critical_value
from xlmeta.stats.pooling import Pooled


class Line(NamedTuple):
    role: str  # study, pooled, prediction or heading
    label: str
    estimate: float = math.nan
    low: float = math.nan
    high: float = math.nan
    weight: float = math.nan


def _pooled(label: str, fit: Pooled) -> Line:
    return Line("pooled", label, fit.estimate, fit.ci_low, fit.ci_high)


def forest_lines(review: Review) -> list[Line]:
    studies, fit, z = review.studies, review.fit, critical_value(review.settings.level)

    def study(row: int) -> Line:
        label, y, margin = " ".join(studies.labels[row].split()), review.y[row], z * math.sqrt(review.v[row])
        year = "" if studies.years is None or math.isnan(studies.years[row]) else f"{studies.years[row]:.0f}"
        return Line("study", label if year in label else f"{label} {year}", y, y - margin, y + margin, fit.weights[row])

    subgroups = review.result(SUBGROUPS)
    if subgroups and studies.subgroup:
        lines = []
        for name, group in subgroups.groups.items():
            members = same_category([studies.subgroup.values[row] for row in review.rows], name)
            lines += [Line("heading", name), *map(study, compress(review.rows, members)), _pooled("Pooled", group)]
    else:
        lines = list(map(study, review.rows))
    lines.append(_pooled(f"{'All studies' if subgroups else 'Pooled'} ({fit.method}, {fit.ci})", fit))
    if review.k > 1 and fit.method != "FE":
        lines.append(Line("prediction", "Prediction interval", fit.estimate, fit.pi_low, fit.pi_high))
    return lines


class Scale:
    def __init__(self, review: Review) -> None:
        self.measure, fit = review.measure, review.fit
        spread = 2 * float(np.nansum(1 / (review.v + np.nan_to_num(fit.tau2)))) ** -0.5
        low, high = (float(self.measure.natural(fit.estimate + sign * spread)) for sign in (-1, 1))
        margin = (high - low) / 2 if 0 < high - low < math.inf else 1.0
        self.decimals = max(-20 if self.measure.scale == "plain" else 2, 1 - math.floor(math.log10(margin)))
        self.scientific = self.measure.scale == "plain" and not 1e-5 <= max(margin, abs(fit.estimate)) < 1e8

    def number(self, y: float) -> str:
        """An effect on the natural scale, to two digits of the pooled interval's half-width."""
        value = float(self.measure.natural(y))
        if math.isfinite(value) and value and (self.scientific or abs(value) >= 1e8):
            digits = self.decimals + math.floor(math.log10(abs(value))) if self.scientific else 2
            return f"{value:.{min(14, max(2, digits))}e}"
        return f"{value:z.{max(0, min(self.decimals, 15))}f}"

    def interval(self, line: Line) -> str:
        if line.role == "heading":
            return ""
        limits = f"[{self.number(line.low)}, {self.number(line.high)}]"
        return limits if line.role == "prediction" else f"{self.number(line.estimate)} {limits}"

    def position(self, y: float) -> float:
        """Ratios are drawn on a log axis, and everything else on its natural scale."""
        return y if self.measure.scale == "log" else float(self.measure.natural(y))

    def limits(self, lines: list[Line]) -> tuple[float, float]:
        ends = [end for line in lines if line.role != "heading" for end in (line.low, line.high)]
        ends += [] if self.measure.no_effect is None else [self.measure.no_effect]
        return min(ends), max(ends)
