"""Reviews as text for the terminal."""

import math
import re
import textwrap
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from xlmeta.display.scale import Line, Scale, forest_lines, pooled_line
from xlmeta.errors import listing
from xlmeta.reading.account import Account
from xlmeta.reading.offers import quoted
from xlmeta.review.analyses import REGRESSION, SUBGROUPS
from xlmeta.review.conventions import CONVENTIONS
from xlmeta.review.notes import Gravity, Note, gravest_first
from xlmeta.review.review import Review
from xlmeta.stats.options import INTERVALS

_PLOT_WIDTH, _LABEL_WIDTH, _MOST_LINES, _PAGE = 27, 28, 60, 100
_ROWS = re.compile(r", (?:rows|columns) \w+ to \w+(?=, as )")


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
    left, right = ends = scale.limits(lines)
    none = scale.no_effect(lines)

    def column(y: float) -> int:
        return round((y - left) / (right - left or 1) * (_PLOT_WIDTH - 1))

    def drawn(line: Line) -> str:
        marks = [" "] * _PLOT_WIDTH
        if not math.isnan(line.estimate):
            start, stop = column(line.low), column(line.high) + 1
            marks[start:stop] = {"study": "─", "pooled": "═", "prediction": "·"}[line.role] * (stop - start)
        if none is not None:
            marks[column(none)] = {"─": "┼", "═": "╪"}.get(marks[column(none)], "│")
        if line.role in ("study", "pooled") and not math.isnan(line.estimate):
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
    estimate, low, high = map(scale.number, pooled_line(measure, "", fit)[2:5])
    studies = "1 study" if fit.k == 1 else f"{fit.k} studies"
    yield f"Pooled {measure.title} {estimate} ({fit.level * 100:g}% CI {low} to {high}){test}, from {studies}"
    yield f"  method: {_method(review)}"
    if measure.scale != "plain":
        yield f"  {measure.analysed_as}: {fit.estimate:.4f}, standard error {fit.se:.4f}"
    if fit.k == 1:
        return
    if not fit.is_fixed:
        yield f"  tau² = {fit.tau2:.6g} (Q-profile {fit.tau2_low:.4g} to {fit.tau2_high:.4g}), tau = {fit.tau:.4g}"
    from_q = "from Q" if fit.is_fixed or review.settings.variants.i2_from_q else f"{fit.i2_q:.1%} from Q"
    yield f"  I² = {fit.i2:.1%} ({from_q}); Q = {fit.q:.2f} on {fit.k - 1} df, {p_text(fit.q_p_value)}"


def _method(review: Review) -> str:
    conventions = review.settings.conventions
    following = "" if conventions == "xlmeta" else f"; the conventions of {CONVENTIONS[conventions].title}"
    hedges = "Hedges' g; " if (review.studies.kind, review.settings.measure) == ("means", "SMD") else ""
    return f"{hedges}{review.method.title}; {INTERVALS[review.fit.ci]} interval{following}"


def _note(note: Note, about: str = "") -> str:
    word = "Warning" if note.gravity == Gravity.GRAVE else "Note"
    return _wrapped(f"{word} ({about}): {note}" if about else f"{word}: {note}")


def _further(review: Review) -> Iterator[str]:
    if egger := review.small_study_test:
        yield f"  Egger's test: {p_text(egger.p_value)}"
    if groups := review.result(SUBGROUPS):
        test = f"Q = {groups.q:.2f} on {groups.df} df, {p_text(groups.p_value)}"
        yield f"  between subgroups: {'no test' if math.isnan(groups.q) else test}"
    if found := review.result(REGRESSION):
        yield f"\nMeta-regression of the {review.measure.analysed_as}, on {found.k} studies"
        keys = ("estimate", "se", "ci_low", "ci_high")
        rows = [
            [_printable(c.name), *(f"{getattr(c, key):.4g}" for key in keys), p_text(c.p_value)]
            for c in found.coefficients
        ]
        yield from ("  " + line for line in _table([["Term", "Estimate", "SE", "Lower", "Upper", ""], *rows]))
        for name, reference in found.references.items():
            yield _printable(f"  reference category of {name}: {reference}")
        if not review.fit.is_fixed:
            yield f"  residual tau² = {found.tau2:.6g}, R² = {found.r2:.1%}"
        statistic, df = "Q" if review.fit.ci == "z" else "F", found.q_residual_df
        yield f"  moderators: {statistic} = {found.q_model:.2f}, {p_text(found.q_model_p_value)}"
        yield f"  residual Q = {found.q_residual:.2f} on {df} df, {p_text(found.q_residual_p_value)}"


def describe(review: Review, with_plot: bool = True) -> str:
    scale = Scale(review)
    parts = [
        map(_wrapped, review.studies.source),
        _forest(review, scale) if with_plot else (),
        (*_result(review, scale), *_further(review)),
        map(_note, review.notes),
    ]
    return "\n\n".join(filter(None, map("\n".join, parts)))


def _notes_on_all(reviews: dict[str, Review]) -> Iterator[str]:
    """Each note once, with the outcomes that it concerns, so that a routine one cannot bury the rest."""
    concerned = defaultdict(list)
    for value, review in reviews.items():
        for note in review.notes:
            concerned[note].append(value)
    for note in gravest_first(concerned):
        every = len(concerned[note]) == len(reviews) > 1
        yield _note(note, "all" if every else listing(concerned[note]))


def compare(reviews: dict[str, Review], by: str) -> str:
    """One table for several outcomes."""
    first = next(iter(reviews.values()))
    rows = [[by, "k", "Measure", f"Estimate [{first.fit.level * 100:g}% CI]", "", "tau²", "I²"]]
    for value, review in reviews.items():
        fit = review.fit
        pooled = Scale(review).interval(pooled_line(review.measure, "", fit))
        spread = ["" if fit.is_fixed else f"{fit.tau2:.6g}", f"{fit.i2:.1%}"] if fit.k > 1 else ["", ""]
        test = p_text(fit.p_value) if review.measure.tests_zero else ""
        rows.append([_printable(value), str(fit.k), review.measure.title, pooled, test, *spread])
    without_rows = (_ROWS.sub("", line) for review in reviews.values() for line in review.studies.source)
    lines = Counter(without_rows)
    source = [line for line, count in lines.items() if count == len(reviews) or not line.startswith("Only the rows")]
    parts = [map(_wrapped, source), (*_table(rows), f"Method: {_method(first)}."), _notes_on_all(reviews)]
    return "\n\n".join(filter(None, map("\n".join, parts)))


def reading(account: Account, file: str) -> str:
    """What `xlmeta read` prints."""
    widest = max((_width(use.header[:40]) for use in account.columns), default=0)
    columns = []
    for letter, header, use in account.columns:
        shown = _printable(header[:40])
        columns.append(f"{letter:>4}  {shown}{' ' * (widest - _width(shown))}  {use}")
    verdict = "fit takes the first without asking" if account.sure else "fit asks which is meant"
    readings = [f"Readings, best first; {verdict}:" if account.readings else "No reading can be offered."]
    for number, offer in enumerate(account.readings, 1):
        command = " ".join(map(quoted, ("xlmeta", "fit", file, *offer.request.arguments())))
        readings += [_wrapped(f"{number:>2}. {offer.title}").replace("\n", "\n  "), f"    {_printable(command)}"]
    heading = f"{account.where}" + (", by the first reading:" if account.readings else ":")
    parts = [(_printable(heading), *columns), readings, (_wrapped(f"Doubt: {doubt}") for doubt in account.doubts)]
    return "\n\n".join(filter(None, map("\n".join, parts)))
