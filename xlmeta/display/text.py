"""Reviews as text for the terminal."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator

from xlmeta.display import results
from xlmeta.display.phrases import display_width, p_text, printable, table, wrapped
from xlmeta.display.scale import Line, Scale, forest_lines, pooled_line
from xlmeta.errors import listing
from xlmeta.reading.account import Account
from xlmeta.reading.offers import quoted
from xlmeta.review import row_account
from xlmeta.review.notes import Gravity, Note, gravest_first
from xlmeta.review.review import Review

_PLOT_WIDTH, _LABEL_WIDTH, _MOST_LINES = 27, 28, 60
_MOST_NAMED = 200  # of the studies that are left out; the JSON has them all
_ROWS = re.compile(r", (?:rows|columns) \w+ to \w+(?=, as )")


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
        text = printable(line.label)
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
    yield from table([*rows, ["", f"{first} {last.rjust(_PLOT_WIDTH - len(first) - 1)}", "", ""]])


def _note(note: Note, about: str = "") -> str:
    word = "Warning" if note.gravity == Gravity.GRAVE else "Note"
    note = note.naming_up_to(_MOST_NAMED) if note.sentence.startswith(("Left out", "Excluded")) else note
    return wrapped(f"{word} ({about}): {note}" if about else f"{word}: {note}")


def describe(review: Review, with_plot: bool = True) -> str:
    scale = Scale(review)
    parts = [
        (wrapped(f"  {line}" if line in review.read_back else line) for line in review.source),
        _forest(review, scale) if with_plot else (),
        results.lines(review, scale),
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


def _asked_for(reviews: dict[str, Review]) -> Iterator[str]:
    for value, review in reviews.items():
        if lines := list(results.asked_for(review, Scale(review))):
            yield from (printable(value), *lines)


def _read_back(reviews: dict[str, Review]) -> Iterator[str]:
    """A study for each set of columns, and the count of rows for each outcome that lost some."""
    seen = []
    for title, review in reviews.items():
        if review.studies.headers not in seen:
            seen.append(review.studies.headers)
            yield from (f"{title}: {sentence}" for sentence in review.read_back)
    for title, review in reviews.items():
        if row_account.left_out(review.row_account):
            yield f"{title}: {row_account.in_words(review.row_account)}"


def _methods(outcomes: dict[str, list[str]]) -> Iterator[str]:
    for method, titles in outcomes.items():
        yield f"Method: {method}." if len(outcomes) == 1 else wrapped(f"Method ({listing(titles, 30)}): {method}.")


def compare(reviews: dict[str, Review], by: str) -> str:
    """One table for several outcomes."""
    first = next(iter(reviews.values()))
    methods = defaultdict(list)
    counts = ["Studies", "Effects"] if any(review.settings.dependence for review in reviews.values()) else ["k"]
    has_one_level = all(review.fit.level == first.fit.level for review in reviews.values())
    heading = f"Estimate [{first.fit.level * 100:g}% CI]" if has_one_level else "Estimate [CI]"
    rows = [[by, *counts, "Measure", heading, "", "tau²", "I²"]]
    for value, review in reviews.items():
        fit = review.fit
        methods[results.method(review) + ("" if has_one_level else f"; {fit.level * 100:g}% CI")].append(value)
        pooled = Scale(review).interval(pooled_line(review.measure, "", fit))
        spread = ["" if fit.is_fixed else f"{fit.tau2:.6g}", f"{fit.i2:.1%}"] if fit.i2 >= 0 else ["", ""]
        test = p_text(fit.p_value) if review.measure.tests_zero else ""
        sizes = [str(fit.studies), str(review.taken.sum())][: len(counts)]
        rows.append([printable(value), *sizes, review.measure.title, pooled, test, *spread])
    without_rows = (_ROWS.sub("", line) for review in reviews.values() for line in review.studies.source)
    lines = Counter(without_rows)
    source = [line for line, count in lines.items() if count == len(reviews) or not line.startswith("Only the rows")]
    parts = [
        map(wrapped, source),
        map(wrapped, _read_back(reviews)),
        (*table(rows), *_methods(methods)),
        _asked_for(reviews),
        _notes_on_all(reviews),
    ]
    return "\n\n".join(filter(None, map("\n".join, parts)))


def reading(account: Account, file: str) -> str:
    """What `xlmeta read` prints."""
    widest = max((display_width(use.header[:40]) for use in account.columns), default=0)
    columns = []
    for letter, header, use in account.columns:
        shown = printable(header[:40])
        columns.append(f"{letter:>4}  {shown}{' ' * (widest - display_width(shown))}  {use}")
    verdict = "fit takes the first without asking" if account.sure else "fit asks which is meant"
    readings = [f"Readings, best first; {verdict}:" if account.readings else "No reading can be offered."]
    for number, offer in enumerate(account.readings, 1):
        command = " ".join(map(quoted, ("xlmeta", "fit", file, *offer.request.arguments())))
        readings += [wrapped(f"{number:>2}. {offer.title}").replace("\n", "\n  "), f"    {printable(command)}"]
    heading = f"{account.where}" + (", by the first reading:" if account.readings else ":")
    parts = [(printable(heading), *columns), readings, (wrapped(f"Doubt: {doubt}") for doubt in account.doubts)]
    return "\n\n".join(filter(None, map("\n".join, parts)))
