"""A review as the page shows it: its figures in words, its notes with their remedies, and a plot."""

import base64
import math
import re
import threading
from collections.abc import Iterator
from typing import NamedTuple

from markupsafe import Markup

from xlmeta import jobs
from xlmeta.display import results
from xlmeta.display.figures import catalogue
from xlmeta.display.figures.canvas import house_style
from xlmeta.display.figures.forest import forest
from xlmeta.display.figures.sketch import sketched
from xlmeta.display.phrases import i2_text, p_for_a_paper, three_digits, with_minus
from xlmeta.display.report import outcome
from xlmeta.display.report.blocks import Table
from xlmeta.display.scale import Scale
from xlmeta.review.notes import Choice, Gravity, Note
from xlmeta.review.review import Review
from xlmeta.window.choices import Choices
from xlmeta.window.context import Context
from xlmeta.window.settings import SETTINGS
from xlmeta.words import capital

_DRAWING = threading.Lock()  # matplotlib's style is global
_ZOOM = 1.7  # pixels a point
_FIGURE_TITLES = {"leave-one-out": "Leave one out", "cumulative": "Cumulative", "profile": "Profile of τ²"}
_FIGURE_TITLES |= {"risk-of-bias": "Risk of bias", "risk-of-bias-summary": "Risk of bias, summarised"}
_FIGURE_TITLES |= {catalogue.OVERVIEW: "Every outcome"}
_GRAVITIES = {Gravity.GRAVE: "Warning", Gravity.CAUTION: "Caution", Gravity.ROUTINE: "Note"}
_IN_THE_WINDOW = {  # how a remedy's words for the terminal are said here
    "--arm, --treatment and --control": "the list of arms above the table",
    "--where or --by": "a filter, or give its column the role Outcome",
    "--where": "a filter",
    "--omit": "the tick beside its row",
    "--column": "the buttons above the columns",
    "xlmeta read lists the other readings.": "See Other readings, above the table.",
}


class Remedy(NamedTuple):
    words: str
    choice: Choice | None = None  # where the words are a button


class Shown(NamedTuple):
    gravity: str
    sentence: str
    remedy: list[Remedy]


class Result(NamedTuple):
    as_read: str
    measure: str
    estimate: str
    limits: str
    facts: dict[str, str]
    method: str
    notes: list[Shown]
    tables: list[Table]

    @property
    def warnings(self) -> int:
        return sum(note.gravity == _GRAVITIES[Gravity.GRAVE] for note in self.notes)


class Picture(NamedTuple):
    description: str
    inline: Markup | None = None
    address: str = ""
    width: int = 0


def _button(context: Context, choice: Choice) -> Remedy:
    if choice.option == "unless":
        return Remedy(f"Leave out the {choice.value.partition('=')[2]} rows", choice)
    if choice.option in ("by", "factor"):
        words = "Each {} apart" if choice.option == "by" else "{} as categories"
        return Remedy(words.format(choice.value), choice)
    setting = SETTINGS[choice.option]
    values = setting.values(context) if setting.values and not setting.names_a_column else {}
    return Remedy(f"{setting.label}: {values.get(choice.value, choice.value)}", choice)


def _remedy(context: Context, note: Note) -> Iterator[Remedy]:
    text = re.sub("|".join(map(re.escape, _IN_THE_WINDOW)), lambda match: _IN_THE_WINDOW[match[0]], note.remedy)
    first, *others = text.split("{}") if note.choices else [text]
    yield Remedy(first)
    for choice, words in zip(note.choices, others, strict=False):
        yield from (_button(context, choice), Remedy(words))


def _facts(review: Review, scale: Scale) -> Iterator[tuple[str, str]]:
    fit = review.fit
    yield "Studies", f"{fit.studies:,}"
    if review.settings.dependence:
        yield "Effects", f"{review.taken.sum():,}"
    if review.measure.tests_zero and not math.isnan(fit.p_value):
        yield "Test of no effect", p_for_a_paper(fit.p_value)
    if i2_text(fit):
        yield "I²", i2_text(fit)
    if not (fit.is_fixed or math.isnan(fit.q)):
        yield "τ²", three_digits(fit.tau2)
    if not math.isnan(fit.pi_low):
        yield "Prediction interval", with_minus(results.span(scale, fit.pi_low, fit.pi_high))


def result(review: Review, context: Context) -> Result:
    fit, scale = review.fit, Scale(review)
    notes = [Shown(_GRAVITIES[note.gravity], note.sentence, list(_remedy(context, note))) for note in review.notes]
    return Result(
        review.as_read,
        capital(review.measure.title),
        with_minus(scale.number(review.measure.plotted(fit.estimate))),
        f"{outcome.level(review)} {with_minus(results.span(scale, fit.ci_low, fit.ci_high))}",
        dict(_facts(review, scale)),
        capital(results.method(review)),
        notes,
        [table._replace(caption=capital(table.caption).removesuffix(".")) for table in outcome.tables(review, "", "")],
    )


def figures(choices: Choices, review: Review) -> dict[str, str]:
    """Those that can be drawn, with their titles."""
    kinds = [kind for kind, figure in catalogue.FIGURES.items() if not figure.why_not(review)]
    kinds += [catalogue.OVERVIEW] if len(choices.analyses) > 1 else []
    return {kind: _FIGURE_TITLES.get(kind, f"{kind.capitalize()} plot") for kind in kinds}


def picture(choices: Choices, review: Review, kind: str) -> Picture:
    description = figures(choices, review)[kind]
    if kind == "forest":
        with _DRAWING, house_style():
            return Picture(description, Markup(sketched(forest(review)).svg(description, _ZOOM)))
    if kind == catalogue.OVERVIEW:
        reviews = jobs.run_plan(choices.source, choices.plan, "", {}).reviews
    else:
        reviews = {"": review}
    with _DRAWING:
        files, sizes, _ = catalogue.rendered(catalogue.drawing(kind, reviews), [".svg"], paged=False)
    address = "data:image/svg+xml;base64," + base64.b64encode(files[".svg"][0]).decode()
    return Picture(description, None, address, round(sizes[0][0] * _ZOOM))
