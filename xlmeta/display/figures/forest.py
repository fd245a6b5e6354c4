"""What a forest plot says: each study's numbers, the totals, the diamonds and the tests."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xlmeta.display import results
from xlmeta.display.figures.axis import axis_for
from xlmeta.display.figures.lettering import unbroken
from xlmeta.display.figures.rows import Head, Panel, Plot, Row
from xlmeta.display.phrases import p_for_a_paper, three_digits, whole_percent, with_minus
from xlmeta.display.scale import Line, Scale, dated, in_order, members, pooled_line, study_line
from xlmeta.errors import listing
from xlmeta.review import analyses
from xlmeta.review.arm_data import arm_columns
from xlmeta.review.kinds import KINDS
from xlmeta.review.review import Review
from xlmeta.stats.categories import category, is_missing
from xlmeta.stats.clusters.three_level import ThreeLevel
from xlmeta.stats.numerics.arrays import Array, Rows
from xlmeta.stats.pooling import Pooled
from xlmeta.stats.sizes.rules import GivenAs
from xlmeta.words import full_stop

GAP = Row(Line("gap", ""))
MOST_STUDIES = 1000  # beyond which only the diamonds are drawn


class _Column(NamedTuple):
    head: Head
    texts: list[str]  # for every row of the table
    summed: Array | None = None


def _decimals(values: Array) -> int:
    """As reported; but a converted figure has no end, and gets two, or three digits if it is small."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    most = min(12, max(2, 2 - math.floor(math.log10(np.median(sizes))))) if len(sizes) else 0
    return next((n for n in range(most) if np.allclose(sizes, sizes.round(n), rtol=1e-12, atol=0)), most)


def _figures(values: Array, like: Array) -> list[str]:
    decimals = _decimals(like)
    largest = np.nanmax(np.abs(like), initial=0)
    form = ".3g" if largest >= 1e12 or 0 < largest < 1e-6 else f"z.{decimals}f"
    return ["" if math.isnan(value) else with_minus(format(value, form)) for value in values.tolist()]


def _columns(review: Review) -> Iterator[_Column]:
    studies, rows = review.studies, review.rows
    for column in map(review.shared, studies.presentation.shown):
        texts = ["" if is_missing(value) else category(value) for value in column.values]
        is_text = any(isinstance(value, str) for value in column.values)
        yield _Column(Head(column.name, align="left" if is_text else "right"), texts)
    if review.is_averaged:
        sizes = np.zeros(len(review.y))
        sizes[rows] = review.clusters.sizes
        yield _Column(Head("Effects"), _figures(sizes, sizes), sizes)
    elif studies.kind == "effects":
        logs = [(review.measure.analysed_as.capitalize(), review.y)] if review.measure.scale == "log" else []
        if review.measure.given_as is GivenAs.PROPORTION:  # or the SE would be taken for the proportion's own
            logs = [("Logit", review.y)]
        for title, values in [*logs, ("SE", np.sqrt(review.v))]:
            yield _Column(Head(title), _figures(values, values[rows]))
    else:
        raw = dict(zip(KINDS[studies.kind].roles, review.raw, strict=True))
        for role, title, group, is_summed in arm_columns(studies.kind):
            # Effects of one study may share their participants, who must not be counted twice.
            summed = raw[role] if is_summed and not review.is_three_level else None
            yield _Column(Head(title, group), _figures(raw[role], raw[role][rows]), summed)


def heterogeneity(fit: Pooled) -> str:
    if math.isnan(fit.q):
        return "Heterogeneity: not applicable"
    tau2 = "" if fit.is_fixed else f"τ² = {three_digits(fit.tau2)}; "
    if isinstance(fit, ThreeLevel):
        between, within = map(three_digits, (fit.levels.tau2_between, fit.levels.tau2_within))
        tau2 = f"τ² = {between} between studies and {within} within; "
    test = f"Q = {fit.q:.2f}, df = {fit.k - 1} ({p_for_a_paper(fit.q_p_value)})"
    return f"Heterogeneity: {tau2}{unbroken(test)}; {unbroken(f'I² = {whole_percent(fit.i2)}')}"


def _notes(review: Review, fit: Pooled) -> list[str]:
    notes = [heterogeneity(fit)]
    if review.measure.tests_zero and not math.isnan(fit.p_value):
        name = "z" if fit.ci == "z" or fit.studies == 1 else "t"
        df = f", df = {fit.studies - 1}" if name == "t" else ""
        statistic = with_minus(f"{fit.statistic:z.2f}")
        notes.append("Test for overall effect: " + unbroken(f"{name} = {statistic}{df} ({p_for_a_paper(fit.p_value)})"))
    return notes


def _percent(share: float) -> str:
    return "" if math.isnan(share) else f"{share:.1%}"


def interval_head(review: Review) -> Head:
    return Head(f"{review.measure.title.capitalize()} " + unbroken(f"[{review.settings.level * 100:g}% CI]"))


def model(review: Review) -> str:
    return "Fixed effect" if review.fit.is_fixed else "Three-level model" if review.is_three_level else "Random effects"


class _Forest:
    def __init__(self, review: Review) -> None:
        self.review, self.scale, self.columns = review, Scale(review), list(_columns(review))
        self.with_fixed = review.studies.presentation.with_fixed and not review.fit.is_fixed
        weights = {"Random": review.fit.weights}
        if self.with_fixed:
            weights = {"Fixed": np.zeros(len(review.y)), **weights}
            weights["Fixed"][review.rows] = review.fixed(review.rows).weights
        self.weights = {} if review.settings.method == "GLMM" else weights

    def _row(self, line: Line, left: list[str], weights: list[float]) -> Row:
        return Row(line, left, [with_minus(self.scale.interval(line)), *map(_percent, weights)])

    def studies(self, rows: Rows) -> Iterator[Row]:
        for row in in_order(self.review, rows) if self.review.k <= MOST_STUDIES else ():
            line = study_line(self.review, row)
            line = line if self.weights else line._replace(weight=math.nan)
            yield self._row(line, [each.texts[row] for each in self.columns], [w[row] for w in self.weights.values()])

    def diamonds(self, name: str, rows: Rows, fit: Pooled) -> Iterator[Row]:
        measure, every = self.review.measure_for(rows), self.review.rows
        totals = [
            "" if each.summed is None else _figures(each.summed[rows].sum(keepdims=True), each.summed[every])[0]
            for each in self.columns
        ]
        shares = [float(each[rows].sum()) for each in self.weights.values()]
        if self.with_fixed:
            fixed = pooled_line(measure, f"{name}, fixed effect", self.review.fixed(rows))._replace(role="fixed")
            yield self._row(fixed, totals, [shares[0], math.nan])
            name, totals, shares = f"{name}, random effects", [], [math.nan, shares[1]]
        yield self._row(pooled_line(measure, name, fit), totals, shares)

    def body(self) -> Iterator[Row]:
        review, fit = self.review, self.review.fit
        subgroups = review.result(analyses.SUBGROUPS)
        for name, group in subgroups.groups.items() if subgroups else ():
            rows = members(review, name)
            yield from (Row(Line("heading", name)), *self.studies(rows), *self.diamonds("Subtotal", rows, group))
            yield from (*(Row(Line("note", note)) for note in _notes(review, group)), GAP)
        if subgroups and len(subgroups.missing):
            yield from (Row(Line("heading", "No subgroup given")), *self.studies(subgroups.missing), GAP)
        yield from () if subgroups else (*self.studies(review.rows), GAP)
        yield from self.diamonds("Total", review.rows, fit)
        if not math.isnan(fit.pi_low):
            ends = map(review.measure.plotted, (fit.estimate, fit.pi_low, fit.pi_high))
            yield self._row(Line("prediction", "Prediction interval", *ends), [], [])

    def closing(self) -> list[str]:
        notes = _notes(self.review, self.review.fit)
        if (groups := self.review.result(analyses.SUBGROUPS)) and not math.isnan(groups.q):
            test = f"Q = {groups.q:.2f}, df = {groups.df} ({p_for_a_paper(groups.p_value)})"
            notes.append(f"Test for subgroup differences: {unbroken(test)}")
        return notes

    def footnotes(self) -> Iterator[str]:
        review = self.review
        if math.isinf(review.fit.estimate):
            yield "The total has the exact interval of all the studies taken as one."
        elif review.fit.studies > 1:
            yield f"{model(review)}: {results.method(review).removeprefix('three-level model; ').replace('rho', 'ρ')}."
        if self.with_fixed:
            yield f"Fixed effect: {'Mantel-Haenszel' if review.settings.method == 'MH-DL' else 'inverse variance'}."
        if review.is_three_level:
            yield f"{review.k:,} effects in {results.counted(review.fit.studies)}."
        if review.exact:
            yield "Each study has its exact interval."
        if unpooled := np.flatnonzero(review.studies.included & ~review.set_aside & ~review.taken).tolist():
            names = [dated(review, row, review.studies.labels[row]) for row in unpooled]
            yield full_stop(f"Not estimable, and not in the totals: {listing(names, 20)}")
        if review.k > MOST_STUDIES:
            yield f"The {review.k:,} single effects are too many to draw."


def forest(review: Review) -> Plot:
    maker, presentation = _Forest(review), review.studies.presentation
    rows, names = list(maker.body()), list(maker.weights)
    axis = axis_for(review.measure, [row.line for row in rows], presentation.favours, presentation.axis)
    weights = [Head(name, "Weight") for name in names] if len(names) > 1 else [Head("Weight")] * len(names)
    label = Head("Study or subgroup" if review.result(analyses.SUBGROUPS) else "Study", align="left")
    return Plot(
        [label, *(column.head for column in maker.columns)],
        [interval_head(review), *weights],
        [Panel(rows, axis, review.measure.plotted(review.fit.estimate), maker.closing())],
        list(filter(None, [" ".join(maker.footnotes())])),
    )
