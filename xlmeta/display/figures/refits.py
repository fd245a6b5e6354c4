"""Plots in which each line is a whole meta-analysis: leave-one-out, cumulative, and the overview of outcomes."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np

from xlmeta.display.figures.axis import axis_for
from xlmeta.display.figures.forest import GAP, interval_head
from xlmeta.display.figures.lettering import unbroken
from xlmeta.display.figures.rows import Head, Panel, Plot, Row
from xlmeta.display.phrases import i2_text, p_alone, three_digits, with_minus
from xlmeta.display.scale import Line, Scale, dated, pooled_line
from xlmeta.review.review import Review
from xlmeta.stats import sensitivity
from xlmeta.stats.numerics.arrays import Rows
from xlmeta.stats.pooling import Pooled

_HAVE_UNITS = ("effect", "value", "mean", "mean difference", "mean change", "incidence rate")


def _refitted(review: Review, title: str, refits: Sequence[tuple[int, Rows, Pooled]]) -> Plot:
    """Each of `refits` is the study that it is named for, the rows that it pools, and its result."""
    scale, whole = Scale(review), review.fit
    wanted = {"p": review.measure.tests_zero, "τ²": not whole.is_fixed, "I²": True}

    def row(line: Line, fit: Pooled) -> Row:
        figures = p_alone(review, fit), "" if math.isnan(fit.tau2) else three_digits(fit.tau2), i2_text(fit)
        return Row(line, [], [with_minus(scale.interval(line)), *compress(figures, wanted.values())])

    rows = []
    for study, pooled, fit in refits:
        line = pooled_line(review.measure_for(pooled), dated(review, study, review.study_names[study]), fit)
        rows.append(row(line._replace(role="study"), fit))
    rows += [GAP, row(pooled_line(review.measure, "All studies", whole), whole)]
    presentation = review.studies.presentation
    axis = axis_for(review.measure, [each.line for each in rows], presentation.favours, presentation.axis)
    right = [interval_head(review), *map(Head, compress(wanted, wanted.values()))]
    return Plot([Head(title, align="left")], right, [Panel(rows, axis, review.measure.plotted(whole.estimate))])


def leave_one_out(review: Review) -> Plot:
    refits = [(study, review.rows[review.study_of != study], fit) for study, fit in review.without_each]
    return _refitted(review, "Without", refits)


def cumulative(review: Review) -> Plot:
    found = sensitivity.cumulative(review.pool, review.rows, review.studies.years, review.study_of)
    entered = [study for study, _ in found]
    refits = [
        (study, review.rows[np.isin(review.study_of, entered[:n])], fit) for n, (study, fit) in enumerate(found, 1)
    ]
    return _refitted(review, "Adding", refits)


def overview(reviews: Mapping[str, Review]) -> Plot:
    """Outcomes share an axis only if they have one measure, it has no units, and its sides mean the same."""
    alike, levels = defaultdict(list), {review.settings.level for review in reviews.values()}
    for title, review in reviews.items():
        measure = review.measure
        own = title if measure.title in _HAVE_UNITS else ""
        alike[measure.title, measure.scale == "log", own, tuple(review.studies.presentation.favours)].append(title)
    panels = []
    for (*_, favours), titles in alike.items():
        rows = []
        for title in titles:
            review, fit = reviews[title], reviews[title].fit
            line = pooled_line(review.measure, title or "All studies", fit)._replace(role="study")
            interval = with_minus(Scale(review).interval(line))
            if len(levels) > 1:
                interval += f" ({fit.level * 100:g}%)"
            rows.append(Row(line, [f"{fit.studies:,}"], [interval, p_alone(review, fit), i2_text(fit)]))
        diamonds = [row.line._replace(role="pooled") for row in rows]  # so that no interval is cut short
        panels.append(Panel(rows, axis_for(reviews[titles[0]].measure, diamonds, favours)))
    level = f"{levels.pop() * 100:g}% " if len(levels) == 1 else ""
    return Plot(
        [Head("Outcome", align="left"), Head("Studies")],
        [Head("Estimate " + unbroken(f"[{level}CI]")), Head("p"), Head("I²")],
        panels,
    )
