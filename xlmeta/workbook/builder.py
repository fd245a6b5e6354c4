"""Puts the sheets together, has the engine work them out, and holds its results against Python's."""

from collections.abc import Callable
from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from xlmeta.errors import DisagreementError, InputError, listing
from xlmeta.review.analysed import Analysed
from xlmeta.review.digits import digits_for
from xlmeta.review.kinds import KINDS
from xlmeta.review.methods import MAIN_METHODS
from xlmeta.review.review import Review
from xlmeta.review.settings import Settings, checked_settings
from xlmeta.review.studies import Studies
from xlmeta.stats.categories import categories, levels
from xlmeta.stats.regression.design import complete_rows
from xlmeta.version import __version__
from xlmeta.workbook import record, subsets
from xlmeta.workbook import spec as limits
from xlmeta.workbook.charts import PLOT_SHEET
from xlmeta.workbook.comparing import compare
from xlmeta.workbook.engine import Recalculation, require_engine, with_stored_values
from xlmeta.workbook.expected import Expected, expected_results
from xlmeta.workbook.layout import Book, Sheet
from xlmeta.workbook.sheets import (
    absolute,
    averages,
    bayes,
    check,
    common_mean,
    conventions,
    data,
    estimators,
    exact_limits,
    forest,
    funnel,
    funnel_working,
    influence,
    intervals,
    likelihood,
    mantel_haenszel,
    paule_mandel,
    peak_search,
    population,
    regression,
    regression_working,
    sensitivity,
    studies,
    subgroups,
    summary,
    three_level,
    three_level_search,
    wording,
)
from xlmeta.workbook.spec import Spec
from xlmeta.workbook.styles import MOST_DECIMALS
from xlmeta.workbook.writing import as_xlsx

TEMPLATE_ROWS = 100
STAGES = ("writing formulas", "saving", "calculating", "comparing with Python", "storing values")
Progress = Callable[[str], object]


class Page(NamedTuple):
    name: str
    purpose: str
    write: Callable[[Sheet, Spec], None]
    applies: Callable[[Spec], object] = lambda spec: True
    shown: bool = False  # it repeats results for the reader, so `verify` looks at every cell of it


class Audited(NamedTuple):
    content: bytes
    declined: list[str]  # why each analysis that its formulas do not show is absent
    paragraph: str  # for a paper, as its formulas word it


def _for(*kinds: str) -> Callable[[Spec], bool]:
    return lambda spec: spec.pools_raw(*kinds)


_grouped, _moderated, _refitted = (attrgetter(f"has_{what}") for what in ("subgroups", "regression", "refits"))
_three_levels = attrgetter("is_three_level")


def _two_levels(spec: Spec) -> bool:
    return not spec.is_three_level


PAGES = (
    Page("Summary", "The result", summary.write, shown=True),
    Page("Data", "Your studies: edit, add or exclude them here", data.write, shown=True),
    Page("Forest", "The forest plot", forest.write, shown=True),
    Page(
        "Three-level",
        "The variances between and within studies, and each study's weight",
        three_level.write,
        _three_levels,
    ),
    Page("Averages", "Each study's effects, averaged", averages.write, attrgetter("is_averaged")),
    Page(
        "Absolute effects",
        "The difference per 1,000, and the number needed to treat",
        absolute.write,
        attrgetter("has_absolute"),
    ),
    Page("Bayesian", "The result with a prior on τ", bayes.write, attrgetter("has_bayes")),
    Page("Subgroups", "A pooled effect for each group, and the test between them", subgroups.write, _grouped, True),
    Page("Regression", "How the effect changes with the moderators", regression.write, _moderated),
    Page("Leave-one-out", "Whether the result leans on one study", sensitivity.write_leave_one_out, _refitted, True),
    Page("Influence", "How much each study sways the result", influence.write, _refitted),
    Page("Cumulative", "The result as the studies accumulate", sensitivity.write_cumulative, _refitted, True),
    Page("Funnel", "The funnel plot, and small-study effects", funnel.write),
    Page("Estimators", "The result by every estimator of τ²", estimators.write, _two_levels),
    Page(
        "Mantel-Haenszel", "Fixed-effect analyses for rare events, with Peto's", mantel_haenszel.write, _for("binary")
    ),
    Page("Common mean", "Graybill-Deal, and tests that the means are equal", common_mean.write, _for("one-mean")),
    Page(
        "Population-averaged",
        "An analysis with less biased variances",
        population.write,
        _for("proportion", "smr", "means"),
    ),
    Page("Paule-Mandel", "The iteration, step by step", paule_mandel.write, _two_levels),
    Page("Likelihood", "ML and REML: the search for the highest peak", likelihood.write, _two_levels),
    Page("Intervals", "Every interval, and the measures of heterogeneity", intervals.write, _two_levels),
    Page("Conventions", "Where programs differ, and the rules in force", conventions.write),
    Page(
        "Exact limits",
        "Each study's own interval, for the forest plot",
        exact_limits.write,
        lambda spec: spec.has_exact_limits,
    ),
    Page("Studies", "Working: weights, and the rows as the sums use them", studies.write),
    Page("Subgroup working", "Working, and each group's figures", subgroups.write_working, _grouped),
    Page("Regression working", "Working: the weighted least-squares fits", regression_working.write, _moderated),
    Page("Refits", "Working, and the leave-one-out and cumulative figures", sensitivity.write_working, _refitted),
    Page("Funnel working", "Working: the tests, and trim-and-fill", funnel_working.write, _two_levels),
    Page("Three-level search", "Working: the highest peak of the likelihood", three_level_search.write, _three_levels),
    Page("Peak search", "Working: ML and REML for each subgroup and refit", peak_search.write, subsets.all_of),
    Page("Wording", "Working: the sentences on this page", wording.write),
)


def _compose(spec: Spec, review: Review | None) -> tuple[Book, list[Expected]]:
    book = Book(_decimals(review) if review else 2)
    pages = {page: Sheet(book, page.name, page.purpose) for page in PAGES if page.applies(spec)}
    checks = Sheet(book, "Check", "The formulas' results beside Python's")
    for hidden in (PLOT_SHEET, record.RECORD_SHEET):
        Sheet(book, hidden)
    for page, sheet in pages.items():
        page.write(sheet, spec)
    expected = expected_results(review, book.names) if review else []
    check.write(checks, spec, expected)
    record.write(book, (page.name for page in pages if page.shown))
    for sheet in book.sheets.values():
        sheet.finish()
    return book, expected


def _decimals(review: Review) -> int | None:
    """For viewers that ignore conditional formats. Live, the sheet Wording works this out."""
    decimals, scientific = digits_for(review)
    return None if scientific else min(MOST_DECIMALS, max(0, decimals))


def saved(book: Book, title: str) -> bytes:
    """The workbook as a file, without stored values and not yet compressed."""
    properties = book.workbook.properties
    properties.creator, properties.title = f"xlmeta {__version__}", title
    return as_xlsx(book.workbook)


def check_limits(table: Studies) -> None:
    groups = len(categories(table.subgroup.values)) if table.subgroup else 0
    coefficients = 1 + sum(max(1, len(each.levels) - 1) for each in table.moderators)
    for count, most, what in (
        (len(table.labels), limits.MOST_STUDIES, "studies"),
        (len(table.labels) * bool(table.cluster), limits.MOST_CLUSTERED, "effects in clusters"),
        (groups, limits.MOST_GROUPS, "subgroups"),
        (coefficients, limits.MOST_COEFFICIENTS, "regression coefficients"),
    ):
        if count > most:
            raise InputError(f"A workbook holds at most {most:,} {what}, and this has {count:,}. Use xlmeta fit.")


def _as_saved(table: Studies) -> Studies:
    """openpyxl writes 16 digits, and Python must start from the numbers that the formulas will see."""
    return replace(table, columns={r: np.array([float(f"{x:.16g}") for x in c]) for r, c in table.columns.items()})


def _with_levels_in_use(table: Studies, settings: Settings) -> Studies:
    """A workbook has a term for each category, so it must know just those that the regression's studies are in."""
    data = Analysed(table, settings)
    rows = complete_rows(data.moderators, data.used).tolist()
    moderators = [
        each._replace(levels=levels(each.values[row] for row in rows) or each.levels) if each.levels else each
        for each in table.moderators
    ]
    return replace(table, moderators=moderators)


def audit_workbook(table: Studies, settings: Settings, title: str, progress: Progress = lambda stage: None) -> Audited:
    require_engine()
    check_limits(table)
    if not MAIN_METHODS[settings.method].has_formulas:
        raise InputError(
            f"Formulas cannot fit the {settings.method}, so no workbook was written. Use xlmeta fit or the function "
            "META_GLMM, or build with another method, such as --method REML."
        )
    review = Review(_with_levels_in_use(_as_saved(table), settings), settings)
    if review.fit.studies < 2:
        raise InputError("A workbook needs at least two studies that can be pooled, and there is one.")
    progress(STAGES[0])
    spec = Spec(review.studies, settings, len(table.labels) + limits.SPARE_ROWS, title, review.notes, review.as_read)
    book, expected = _compose(spec, review)
    progress(STAGES[1])
    content = saved(book, title)
    progress(STAGES[2])
    values = Recalculation(content)
    progress(STAGES[3])
    comparison = compare(expected, book.names, values.value)
    if comparison.mismatches:
        blocked = values.value(*book.names["blocked_because"][:3])
        found = listing([f"{each.cell}: {each.description}" for each in comparison.mismatches], 3)
        raise DisagreementError(
            f"The workbook's formulas and Python disagree, so nothing was written. {blocked or found}. "
            "Please report this, with your data."
        )
    progress(STAGES[4])
    declined = [*comparison.declined.values(), *summary.asked_for_but_absent(spec)]
    return Audited(with_stored_values(content, values), declined, values.value(*book.names["all_sentences"][:3]))


def template(kind: str) -> bytes:
    """A blank workbook for one kind of data."""
    empty = np.empty(0)
    table = Studies(kind, [], dict.fromkeys(KINDS[kind].roles, empty), empty.astype(bool), years=empty)
    title = f"Meta-analysis of {KINDS[kind].title}"
    content = saved(_compose(Spec(table, checked_settings(kind), TEMPLATE_ROWS, title), None)[0], title)
    return with_stored_values(content, Recalculation(content))
