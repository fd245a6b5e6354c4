"""Reviews as text for the terminal."""

import math
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence

from xlmeta.display.scale import Line, Scale, forest_lines
from xlmeta.review.analyses import EGGER, REGRESSION, SUBGROUPS
from xlmeta.review.review import Review
from xlmeta.stats.options import INTERVALS
from xlmeta.stats.tau2.estimators import METHODS

_PLOT_WIDTH, _LABEL_WIDTH, _MOST_LINES, _PAGE = 27, 28, 60, 100


def _width(text: str) -> int:
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def _table(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        gaps = [" " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)]
        yield "  ".join([row[0] + gaps[0], *(gap + cell for gap, cell in zip(gaps[1:], row[1:], strict=True))]).rstrip()


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text)


def _wrapped(text: str) -> str:
    return textwrap.fill(
        _printable(text), _PAGE, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )


def p_text(p: float) -> str:
    return "no test" if math.isnan(p) else "p < 0.0001" if p < 0.0001 else f"p = {p:.4f}"


def _forest(review: Review, scale: Scale) -> Iterator[str]:
    lines = forest_lines(review)
    if len(lines) > _MOST_LINES:
        lines = [line for line in lines if line.role != "study"]
    ends = scale.limits(lines)
    left, right = map(scale.position, ends)

    def column(y: float) -> int:
        return round((scale.position(y) - left) / (right - left or 1) * (_PLOT_WIDTH - 1))

    def drawn(line: Line) -> str:
        marks = [" "] * _PLOT_WIDTH
        if line.role != "heading":
            start, stop = column(line.low), column(line.high) + 1
            marks[start:stop] = {"study": "─", "pooled": "═", "prediction": "·"}[line.role] * (stop - start)
        if (none := review.measure.no_effect) is not None:
            marks[column(none)] = {"─": "┼", "═": "╪"}.get(marks[column(none)], "│")
        if line.role in ("study", "pooled"):
            marks[column(line.estimate)] = "■" if line.role == "study" else "◆"
        return "".join(marks)

    def label(line: Line) -> str:
        text = _printable(line.label)
        return text if len(text) <= _LABEL_WIDTH else text[: _LABEL_WIDTH - 1] + "…"

    first, last = map(scale.number, ends)
    rows = [
        [
            "Study",
            "",
            f"Estimate [{review.settings.level * 100:g}% CI]",
            "Weight",
        ]
    ]
    rows += [[label(e), drawn(e), scale.interval(e), "" if math.isnan(e.weight) else f"{e.weight:.1%}"] for e in lines]
    yield from _table([*rows, ["", f"{first} {last.rjust(_PLOT_WIDTH - len(first) - 1)}", "", ""]])


def _result(review: Review, scale: Scale) -> Iterator[str]:
    fit, measure = review.fit, review.measure
    test = f", {p_text(fit.p_value)}" if measure.tests_zero else ""
    limits = f"{fit.level * 100:g}% CI {scale.number(fit.ci_low)} to {scale.number(fit.ci_high)}"
    studies = "1 study" if fit.k == 1 else f"{fit.k} studies"
    yield f"Pooled {measure.title} {scale.number(fit.estimate)} ({limits}){test}, from {studies}"
    yield f"  method: {METHODS[fit.method]}; {INTERVALS[fit.ci]} interval"
    if measure.scale != "plain":
        yield f"  {measure.analysed_as}: {fit.estimate:.4f}, standard error {fit.se:.4f}"
    if fit.k > 1:
        yield f"  tau² = {fit.tau2:.6g} (Q-profile {fit.tau2_low:.4g} to {fit.tau2_high:.4g}), tau = {fit.tau:.4g}"
        yield f"  I² = {fit.i2:.1%} ({fit.i2_q:.1%} from Q); Q = {fit.q:.2f} on {fit.k - 1} df, {p_text(fit.q_p_value)}"


def _further(review: Review) -> Iterator[str]:
    if egger := review.result(EGGER):
        yield f"  Egger's test: {p_text(egger.p_value)}"
    if groups := review.result(SUBGROUPS):
        test = f"Q = {groups.q:.2f} on {groups.df} df, {p_text(groups.p_value)}"
        yield f"  between subgroups: {'no test' if math.isnan(groups.q) else test}"
    if found := review.result(REGRESSION):
        yield f"\nMeta-regression of the {review.measure.analysed_as}"
        keys = ("estimate", "se", "ci_low", "ci_high")
        rows = [
            [_printable(c.name), *(f"{getattr(c, key):.4g}" for key in keys), p_text(c.p_value)]
            for c in found.coefficients
        ]
        yield from ("  " + line for line in _table([["Term", "Estimate", "SE", "Lower", "Upper", ""], *rows]))
        yield f"  residual tau² = {found.tau2:.6g}" + ("" if math.isnan(found.r2) else f", R² = {found.r2:.1%}")
        statistic, df = "Q" if review.fit.ci == "z" else "F", found.q_residual_df
        yield f"  moderators: {statistic} = {found.q_model:.2f}, {p_text(found.q_model_p_value)}"
        yield f"  residual Q = {found.q_residual:.2f} on {df} df, {p_text(found.q_residual_p_value)}"


def describe(review: Review, with_plot: bool = True) -> str:
    scale = Scale(review)
    parts = [
        map(_wrapped, review.studies.source),
        _forest(review, scale) if with_plot else (),
        (*_result(review, scale), *_further(review)),
        (_wrapped(f"Note: {note}") for note in review.notes),
    ]
    return "\n\n".join(filter(None, map("\n".join, parts)))


def compare(reviews: dict[str, Review], by: str) -> str:
    """One table for several outcomes."""
    some = next(iter(reviews.values())).fit
    rows = [[by, "k", "Measure", f"Estimate [{some.level * 100:g}% CI]", "", "tau²", "I²"]]
    for value, review in reviews.items():
        fit = review.fit
        pooled = Scale(review).interval(Line("pooled", "", fit.estimate, fit.ci_low, fit.ci_high))
        spread = [f"{fit.tau2:.6g}", f"{fit.i2:.1%}"] if fit.k > 1 else ["", ""]
        test = p_text(fit.p_value) if review.measure.tests_zero else ""
        rows.append([_printable(value), str(fit.k), review.measure.title, pooled, test, *spread])
    source = dict.fromkeys(line for review in reviews.values() for line in review.studies.source[:-1])
    notes = [f"Note ({value}): {note}" for value, review in reviews.items() for note in review.notes]
    method = f"Method: {METHODS[some.method]}; {INTERVALS[some.ci]} interval."
    parts = [map(_wrapped, source), (*_table(rows), method), map(_wrapped, notes)]
    return "\n\n".join(filter(None, map("\n".join, parts)))
