"""The rules by which workbooks of format 1 were built, and where today's differ from them."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any

from xlmeta.checking.saved import SavedBook
from xlmeta.errors import InputError
from xlmeta.review.analyses import EGGER, REGRESSION
from xlmeta.review.notes import Gravity, Note
from xlmeta.review.review import Review
from xlmeta.review.row_account import SheetRow
from xlmeta.review.settings import Settings
from xlmeta.review.studies import Studies
from xlmeta.stats.categories import INVISIBLE, SPACES, categories, category
from xlmeta.stats.tau2.estimators import LIKELIHOODS
from xlmeta.stats.variants import AllEvents
from xlmeta.workbook.expected import Expected, expected_results

_BY_PAULE_MANDEL = ("result_regression_", "result_leave_one_out_", "result_cumulative_")
_KEPT_APART = {ord(character): 0xE000 + n for n, character in enumerate(SPACES + INVISIBLE)}
_SOURCE = (
    "Read ",
    "Columns:",
    "The raw data are",
    "The ready-made effects are",
    "Not studies:",
    "Not read",
    "Only the",
)
_UNREPORTED = "Left out, because numbers are missing: "
_GRAVE = ("On more than one row", "The rows name different")


def category_as_typed(value: Any) -> str:
    """Its formulas took a no-break space for a letter."""
    return category(value.translate(_KEPT_APART) if isinstance(value, str) else value)


def rules(settings: Settings) -> Settings:
    return settings._replace(variants=replace(settings.variants, all_events=AllEvents.LEFT_OUT))


def expected(review: Review, names: Collection[str]) -> list[Expected]:
    found = expected_results(review, names)
    if review.settings.method in LIKELIHOODS:
        stand_in = Review(review.studies, review.settings._replace(method="PM"))
        found = [each for each in found if not each.name.startswith(_BY_PAULE_MANDEL)]
        found += [each for each in expected_results(stand_in, names) if each.name.startswith(_BY_PAULE_MANDEL)]
    if review.fit.is_fixed:  # its prediction interval was its confidence interval
        limits = {each.name.replace("_ci_", "_pi_"): each for each in found if "_ci_" in each.name}
        found = [limits[each.name]._replace(name=each.name) if "_pi_" in each.name else each for each in found]
    return found


def _pooled(review: Review) -> str:
    estimate, low, high = (
        float(review.measure.natural(y)) for y in (review.fit.estimate, review.fit.ci_low, review.fit.ci_high)
    )
    return f"{estimate:.4g} ({low:.4g} to {high:.4g}) from {review.k} studies"


def _categories(studies: Studies) -> list[int]:
    return [len(categories(each.values)) for each in (studies.subgroup, *studies.moderators) if each]


def _changes(then: Review, now: Review, names: Collection[str]) -> Iterator[str]:
    if now.k != then.k:
        yield (
            f"it keeps trials in which everyone had the event, so the pooled {now.measure.title} is {_pooled(now)}, "
            f"not {_pooled(then)}"
        )
    method = now.settings.method
    if method in LIKELIHOODS and "result_cumulative_k" in names:
        yield f"its leave-one-out and cumulative analyses use {method}, not Paule-Mandel"
    if method in LIKELIHOODS and (regression := now.result(REGRESSION)):
        stand_in = Review(then.studies, then.settings._replace(method="PM")).result(REGRESSION)
        assert stand_in
        yield (
            f"its regression uses {method}, not Paule-Mandel, so the test of the moderators gives "
            f"p = {regression.q_model_p_value:.3g}, not {stand_in.q_model_p_value:.3g}"
        )
    if now.fit.is_fixed:
        yield "it gives no prediction interval for a fixed effect"
    if _categories(now.studies) != _categories(then.studies):
        yield "it joins categories that differ only in a no-break space or the like"
    if now.small_study_test is not EGGER and then.k >= 10:
        instead = f", but {now.small_study_test.title}" if now.small_study_test else ""
        yield f"it does not report Egger's test for the {now.measure.title}{instead}"
    if now.exact:
        yield "it draws each study at its observed value, with its exact interval"
    yield from (f"it warns: {note.sentence.rstrip('.')}" for note in now.notes if note.gravity == Gravity.GRAVE)


def differences_today(then: Review, now: Review, names: Collection[str]) -> list[str]:
    """Lines for the report: where this release would answer differently for the same studies and settings."""
    try:
        changes = [f"  - {change}." for change in _changes(then, now, names)]
    except InputError as error:
        changes = [f"  - it refuses them: {error}."]
    if not changes:
        return ["It is of format 1. This release gives the same answers."]
    heading = "It is of format 1, and was checked by that format's rules. This release would answer differently:"
    return [heading, *changes, "To bring it up to date, run xlmeta build on it."]


def foot(book: SavedBook, studies: Studies) -> Studies:
    """With what the foot of Data says of the original file. Format 1 has no names for those lines."""
    end = book.areas.get("data_end")
    cells = book.sheets[end.sheet].values if end and end.sheet in book.sheets else {}
    below = [str(text) for (row, column), text in sorted(cells.items()) if end and column == end.left and row > end.top]
    source, notes, unreported = [], [], list[str]()
    for line in below[1:]:  # the first is their heading
        if line.startswith(_SOURCE):
            source.append(line)
        elif line.startswith(_UNREPORTED):
            unreported += _listed_rows(line.removeprefix(_UNREPORTED).removesuffix("."))
        else:
            notes.append(Note("from_format_1", Gravity.GRAVE if line.startswith(_GRAVE) else Gravity.CAUTION, line))
    return replace(
        studies,
        source=source,
        notes=notes,
        sheet_rows=[*studies.sheet_rows, *map(SheetRow.lacking_numbers, unreported)],
    )


def _listed_rows(listing: str) -> Sequence[str]:
    more = re.search(r" and (\d+) more$", listing)
    named = re.split(r", (?=row \d)", listing[: more.start()] if more else listing)
    return [*named, *["another row"] * int(more[1] if more else 0)]
