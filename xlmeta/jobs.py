"""The steps that the command line and the Python interface share: from a data file, plan or workbook to reviews."""

import io
import os
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from xlmeta import plans
from xlmeta.errors import InputError, UnfitModeratorsError
from xlmeta.files import PathLike, check_output, read_bytes
from xlmeta.plans import Plan, Planned
from xlmeta.reading import wording
from xlmeta.reading.account import Account, account
from xlmeta.reading.choosing import Found
from xlmeta.reading.offers import refusal
from xlmeta.reading.questions import NoStudiesError, Question
from xlmeta.reading.reader import Reader, each_apart
from xlmeta.reading.request import Request
from xlmeta.review import data_cautions
from xlmeta.review.analyses import REGRESSION
from xlmeta.review.presentation import Layout, presented
from xlmeta.review.review import Review
from xlmeta.review.settings import checked_settings
from xlmeta.review.studies import Studies
from xlmeta.stats.categories import Covariate
from xlmeta.stats.options import one_of
from xlmeta.stats.regression.design import as_factor

Failures = dict[str, InputError] | None  # by title; None if the first is to stop the work
_UNREMARKABLE = {"conventions": "xlmeta", "estimated": "keep"}  # a plan need not say these


def is_audit_workbook(content: bytes) -> bool:
    try:
        return b'name="xlmeta_format"' in zipfile.ZipFile(io.BytesIO(content)).read("xl/workbook.xml")
    except (zipfile.BadZipFile, KeyError, zlib.error, ValueError):
        return False


def _from_audit_workbook(content: bytes, name: str, request: Request) -> tuple[Studies, dict[str, object]]:
    from xlmeta.checking.inputs import format_of
    from xlmeta.checking.reopening import reopened
    from xlmeta.checking.saved import SavedBook

    book = SavedBook(content, name)
    format_of(book)
    try:
        studies, settings = reopened(book)
    except InputError as error:
        raise InputError(f"{name}: {error}. Correct it there.") from None
    factors, known = request.factors, [each.name for each in studies.moderators]
    if factors and not known:
        raise InputError(f"{name} has no moderators. Use --factor on the data file.")
    chosen = {one_of(factor, known, "--factor") for factor in factors}
    moderators = [as_factor(each) if each.name in chosen else each for each in studies.moderators]
    return _laid_out(replace(studies, moderators=moderators), request.layout), settings.choices()


def _laid_out(studies: Studies, layout: Layout) -> Studies:
    """Any column of a workbook's sheet Data that describes the studies can be shown, or sorted by."""
    saved = studies.presentation
    described = [studies.subgroup, studies.cluster, saved.sorted_by, *saved.shown, *studies.moderators, *studies.extras]
    columns = {each.name: each for each in (Covariate("Study", studies.labels), *described) if each}

    def column(header: str) -> Covariate:
        return columns[one_of(header, columns, "The column")]

    presentation = presented(layout, column, studies.labels, studies.years is not None, saved)
    used = {each.name for each in (presentation.sorted_by, *presentation.shown) if each}
    others = [each for each in (saved.sorted_by, *saved.shown, *studies.extras) if each and each.name not in used]
    inputs = {each.name for each in (studies.subgroup, studies.cluster, *studies.moderators) if each}
    extras = [each for at, each in enumerate(others) if each.name not in inputs and each not in others[:at]]
    return replace(studies, presentation=presentation, extras=extras)


@dataclass(frozen=True)
class Loaded:
    reviews: dict[str, Review]  # by title; a lone one is under ""
    data: PathLike  # the data file, which a plan names
    content: bytes  # of the data file, as it was read
    plan: Plan | None = None  # all that was decided; None for an audit workbook
    key: str = ""  # what tells several reviews apart, in words
    failures: Mapping[str, InputError] = field(default_factory=dict)  # by title: the outcomes that have no review


def _check_presentation(review: Review) -> None:
    presentation = review.studies.presentation
    if presentation.with_fixed and (review.is_three_level or review.settings.method == "GLMM"):
        raise InputError("the three-level model and the GLMM have no fixed-effect diamond. Leave out --with-fixed")
    if presentation.axis and review.measure.scale == "log" and presentation.axis[0] <= 0:
        raise InputError(f"the {review.measure.title} is drawn on a log axis, so both ends of --axis must be above 0")


def _review(studies: Studies, options: Mapping[str, object], where: str) -> Review:
    settings = checked_settings(studies.kind, **_stated(options), is_clustered=studies.cluster is not None)
    try:
        review = Review(studies, settings)
        review.fit  # noqa: B018 - the one step that can refuse the data
        _check_presentation(review)
    except InputError as error:
        raise InputError(f"{where}: {str(error).rstrip('.')}.") from None
    return review


def _stated(options: Mapping[str, object]) -> dict[str, object]:
    return {key: value for key, value in options.items() if value is not None}


def _overridden(saved: Mapping[str, object], options: Mapping[str, object]) -> dict[str, object]:
    """A new way with dependent effects takes its own defaults, not the saved ones of the other way."""
    changes_model = options.get("dependence") not in (None, saved.get("dependence"))
    kept = {key: value for key, value in saved.items() if not (changes_model and key in ("method", "ci", "rho"))}
    return kept | _stated(options)


class Analyst:
    """Reads a file in whichever way it is asked, and analyses what it finds."""

    def __init__(self, reader: Reader, options: Mapping[str, object]) -> None:
        self.reader, self.options = reader, _stated(options)

    def _where(self, title: str) -> str:
        return f"{self.reader.name}, {title}" if title else self.reader.name

    def review(self, found: Found, title: str = "") -> Review:
        return _review(found.studies, self.options | {"measure": found.measure}, self._where(title))

    def analysed(self, request: Request, failures: Failures = None) -> dict[str, tuple[Found, Review]]:
        analysed, refused = {}, {}
        for title, found in self.reader.read(request, failures).items():
            try:
                analysed[title] = found, self.review(found, title)
            except InputError as error:
                refused[title] = error
        if not analysed:
            raise next(iter(refused.values()))
        if failures is not None:
            failures |= refused
            return analysed
        for title, failure in refused.items():
            reason = str(failure).removeprefix(f"{self._where(title)}: ")
            note = wording.NOT_ANALYSED.about([title], title=title, reason=reason)
            for _, review in analysed.values():
                review.studies = replace(review.studies, notes=[*review.studies.notes, note])
        return analysed

    def attempt(self, request: Request, tolerant: bool = False) -> dict[str, Found]:
        attempts = {}
        for title, (found, review) in self.analysed(request, {} if tolerant else None).items():
            warnings = [*found.studies.notes, *data_cautions.on_the_numbers(review, review.fit)]
            attempts[title] = replace(found, warnings=warnings)
        return attempts


def _refuse_unfit_moderators(review: Review) -> None:
    review.result(REGRESSION)
    if isinstance(obstacle := review.obstacles.get(REGRESSION.key), UnfitModeratorsError):
        raise obstacle


def _loaded(
    analysed: dict[str, tuple[Found, Review]], data: PathLike, content: bytes, key: str, failures: Failures
) -> Loaded:
    if len(analysed) == 1 and not failures:
        _refuse_unfit_moderators(next(iter(analysed.values()))[1])
    planned = {}
    for title, (found, review) in analysed.items():
        options = {name: value for name, value in review.settings.choices().items() if name != "measure"}
        options = {name: value for name, value in options.items() if value != _UNREMARKABLE.get(name)}
        planned[title or Path(data).stem] = Planned(found.request, options | {"method": review.settings.method})
    reviews = {title: review for title, (_, review) in analysed.items()}
    return Loaded(reviews, data, content, Plan(Path(data), planned), key, failures or {})


class Document:
    """A file's content, with a reader for each way in which it has been opened."""

    def __init__(self, content: bytes, path: PathLike) -> None:
        self.content, self.path = content, path
        self._readers: dict[str, Reader] = {}

    def reader(self, request: Request) -> Reader:
        key = repr(request.opening)
        if key not in self._readers:
            self._readers[key] = Reader(self.content, self.path, request)
        return self._readers[key]


def run_plan(document: Document, analyses: Mapping[str, Planned], name: str, failures: Failures) -> Loaded:
    """`name` is the plan's, for messages. One that is not in a file has none."""
    analysed: dict[str, tuple[Found, Review]] = {}
    for title, (request, options) in analyses.items():
        failed = None if failures is None else dict[str, InputError]()
        try:
            found = Analyst(document.reader(request), options).analysed(request, failed)
        except InputError as error:
            advice = ""
            if isinstance(error, Question):
                advice = " Run xlmeta read on the data file, and put the answer in the plan."
            refused = InputError(f'{name}, analysis "{title or 1}": {error}{advice}' if name else str(error))
            if failures is None:
                raise refused from None
            found, failed = {}, {"": refused}
        if failures is not None and failed:
            failures |= {" / ".join(filter(None, (title, value))): error for value, error in failed.items()}
        for value, (each, review) in found.items():
            whole = " / ".join(filter(None, (title, value)))
            review.studies = replace(review.studies, title=whole and f"Meta-analysis: {whole}")
            analysed[whole if len(analyses) > 1 else value] = each, review
    if failures and not analysed:
        raise next(iter(failures.values()))
    return _loaded(analysed, document.path, document.content, "" if "" in analysed else "Analysis", failures)


def open_plan(path: Path) -> tuple[Document, Plan]:
    plan = plans.parse(read_bytes(path), path)
    if os.path.exists(plan.data) and not os.path.isfile(plan.data):
        raise InputError(f"{path.name} names {plan.data}, which is not a file.")
    content = read_bytes(plan.data)
    if is_audit_workbook(content):
        raise InputError(f"{path.name} names an audit workbook. A plan is for the data file.")
    return Document(content, plan.data), plan


def _from_plan(path: Path, request: Request, options: Mapping[str, object], failures: Failures) -> Loaded:
    if request.arguments():
        raise InputError(
            f"{path.name} is a plan, which says how to read its data. Put {request.arguments()[0]} in the plan."
        )
    document, plan = open_plan(path)
    analyses = {}
    for title, planned in plan.analyses.items():
        layout = request.layout.over(planned.request.layout)
        own = replace(planned.request, most_studies=request.most_studies, layout=layout)
        analyses[title] = Planned(own, _overridden(planned.options, options))
    return run_plan(document, analyses, path.name, failures)


def reopen(content: bytes, path: PathLike, request: Request, options: Mapping[str, object]) -> Loaded:
    """The review in an audit workbook."""
    name = Path(path).name
    if request.selects:
        raise InputError(f"{name} is an audit workbook, which is read whole. Use those options on the data file.")
    studies, own = _from_audit_workbook(content, name, request)
    studies = studies if request.pre_post_r is None else replace(studies, pre_post_r=request.pre_post_r)
    review = _review(studies, _overridden(own, {**options, "measure": request.measure}), name)
    return Loaded({"": review}, path, content)


def load(path: PathLike, request: Request, options: Mapping[str, object], every_outcome: bool = False) -> Loaded:
    """The reviews in a data file, a plan or an audit workbook. An option that is None has its default.

    With `every_outcome`, several are analysed apart without asking, and one that fails does not stop the others.
    """
    failures: Failures = {} if every_outcome else None
    if plans.is_plan(path):
        return _from_plan(Path(path), request, options, failures)
    content = read_bytes(path)
    if is_audit_workbook(content):
        return reopen(content, path, request, options)
    analyst = Analyst(Reader(content, path, request), options)
    while True:
        try:
            return _loaded(analyst.analysed(request, failures), path, content, " / ".join(request.by), failures)
        except Question as question:
            if not (every_outcome and (apart := each_apart(question, request))):
                attempt = partial(analyst.attempt, tolerant=every_outcome)
                command = ["xlmeta", "fit", os.fspath(path)]
                raise refusal(attempt, question, command, analyst.reader.remarks_on(question)) from None
            request = apart


def describe_reading(path: PathLike, request: Request, options: Mapping[str, object]) -> Account:
    content = read_bytes(path)
    if plans.is_plan(path) or is_audit_workbook(content):
        raise InputError(f"{Path(path).name} already says how it is read. Use xlmeta fit, or name the data file.")
    try:
        analyst = Analyst(Reader(content, path, request), options)
    except NoStudiesError as error:
        return Account(Path(path).name, [], False, [], [str(error)])
    return account(analyst.reader, request, analyst.attempt)


def plan_file(loaded: Loaded, source: PathLike, path: PathLike, force: bool) -> dict[Path, bytes]:
    """The plan's path and content, for writing along with the rest."""
    if loaded.plan is None or loaded.data == "-":
        raise InputError("A plan needs a data file with a name, not standard input or an audit workbook.")
    target = check_output(path, force, [source, loaded.data], [".toml"])
    return {target: plans.written(loaded.plan, target)}
