"""The steps that the command line and the Python interface share: from a data file, plan or workbook to reviews."""

import io
import os
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from xlmeta import plans
from xlmeta.errors import InputError
from xlmeta.files import PathLike, check_output, read_bytes
from xlmeta.plans import Plan, Planned
from xlmeta.reading.account import Account, account
from xlmeta.reading.choosing import Found
from xlmeta.reading.offers import refusal
from xlmeta.reading.questions import NoStudiesError, Question
from xlmeta.reading.reader import Reader
from xlmeta.reading.request import Request
from xlmeta.review.review import Review
from xlmeta.review.settings import checked_settings
from xlmeta.review.studies import Studies
from xlmeta.stats.options import one_of
from xlmeta.stats.regression.design import as_factor

_UNREMARKABLE = {"conventions": "xlmeta", "estimated": "keep"}  # a plan need not say these


def _is_audit_workbook(content: bytes) -> bool:
    try:
        return b'name="xlmeta_format"' in zipfile.ZipFile(io.BytesIO(content)).read("xl/workbook.xml")
    except (zipfile.BadZipFile, KeyError, zlib.error, ValueError):
        return False


def _from_audit_workbook(content: bytes, name: str, factors: Sequence[str]) -> tuple[Studies, dict[str, object]]:
    from xlmeta.checking.inputs import format_of
    from xlmeta.checking.reopening import reopened
    from xlmeta.checking.saved import SavedBook

    book = SavedBook(content, name)
    format_of(book)
    try:
        studies, settings = reopened(book)
    except InputError as error:
        raise InputError(f"{name}: {error}. Correct it there.") from None
    known = [each.name for each in studies.moderators]
    if factors and not known:
        raise InputError(f"{name} has no moderators. Use --factor on the data file.")
    chosen = {one_of(factor, known, "--factor") for factor in factors}
    moderators = [as_factor(each) if each.name in chosen else each for each in studies.moderators]
    return replace(studies, moderators=moderators), settings.choices()


@dataclass(frozen=True)
class Loaded:
    reviews: dict[str, Review]  # by title; a lone one is under ""
    data: PathLike  # the data file, which a plan names
    plan: Plan | None = None  # all that was decided; None for an audit workbook
    key: str = ""  # what tells several reviews apart, in words


def _review(studies: Studies, options: Mapping[str, object], where: str) -> Review:
    settings = checked_settings(studies.kind, **_stated(options), is_clustered=studies.cluster is not None)
    try:
        review = Review(studies, settings)
        review.fit  # noqa: B018 - the one step that can refuse the data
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


class _Analyst:
    """Reads a file in whichever way it is asked, and analyses what it finds."""

    def __init__(self, reader: Reader, options: Mapping[str, object]) -> None:
        self.reader, self.options = reader, _stated(options)

    def analysed(self, request: Request) -> dict[str, tuple[Found, Review]]:
        return {
            title: (
                found,
                _review(
                    found.studies,
                    self.options | {"measure": found.measure},
                    f"{self.reader.name}{title and ', '}{title}",
                ),
            )
            for title, found in self.reader.read(request).items()
        }

    def attempt(self, request: Request) -> dict[str, Found]:
        return {title: found for title, (found, _) in self.analysed(request).items()}


def _loaded(analysed: dict[str, tuple[Found, Review]], data: PathLike, key: str) -> Loaded:
    planned = {}
    for title, (found, review) in analysed.items():
        options = {name: value for name, value in review.settings.choices().items() if name != "measure"}
        options = {name: value for name, value in options.items() if value != _UNREMARKABLE.get(name)}
        planned[title or Path(data).stem] = Planned(found.request, options | {"method": review.settings.method})
    return Loaded({title: review for title, (_, review) in analysed.items()}, data, Plan(Path(data), planned), key)


def _from_plan(path: Path, request: Request, options: Mapping[str, object]) -> Loaded:
    if request.arguments():
        raise InputError(
            f"{path.name} is a plan, which says how to read its data. Put {request.arguments()[0]} in the plan."
        )
    plan = plans.parse(read_bytes(path), path)
    if os.path.exists(plan.data) and not os.path.isfile(plan.data):
        raise InputError(f"{path.name} names {plan.data}, which is not a file.")
    content, readers = read_bytes(plan.data), dict[object, Reader]()
    if _is_audit_workbook(content):
        raise InputError(f"{path.name} names an audit workbook. A plan is for the data file.")
    analysed: dict[str, tuple[Found, Review]] = {}
    for title, planned in plan.analyses.items():
        own = replace(planned.request, most_studies=request.most_studies)
        opening = own.sheet, own.encoding
        try:
            readers[opening] = readers.get(opening) or Reader(content, plan.data, own)
            found = _Analyst(readers[opening], _overridden(planned.options, options)).analysed(own)
        except InputError as error:
            advice = " Run xlmeta read on the data file, and put the answer in the plan." * isinstance(error, Question)
            raise InputError(f'{path.name}, analysis "{title or 1}": {error}{advice}') from None
        for value, (each, review) in found.items():
            whole = " / ".join(filter(None, (title, value)))
            review.studies = replace(review.studies, title=whole and f"Meta-analysis: {whole}")
            analysed[whole if len(plan.analyses) > 1 else value] = each, review
    return _loaded(analysed, plan.data, "" if "" in analysed else "Analysis")


def load(path: PathLike, request: Request, options: Mapping[str, object]) -> Loaded:
    """The reviews in a data file, a plan or an audit workbook. An option that is None has its default."""
    if plans.is_plan(path):
        return _from_plan(Path(path), request, options)
    content, name = read_bytes(path), Path(path).name
    if _is_audit_workbook(content):
        if request.selects:
            raise InputError(f"{name} is an audit workbook, which is read whole. Use those options on the data file.")
        studies, own = _from_audit_workbook(content, name, request.factors)
        studies = studies if request.pre_post_r is None else replace(studies, pre_post_r=request.pre_post_r)
        return Loaded({"": _review(studies, _overridden(own, {**options, "measure": request.measure}), name)}, path)
    analyst = _Analyst(Reader(content, path, request), options)
    try:
        return _loaded(analyst.analysed(request), path, " / ".join(request.by))
    except Question as question:
        raise refusal(analyst.attempt, question, ["xlmeta", "fit", os.fspath(path)]) from None


def describe_reading(path: PathLike, request: Request, options: Mapping[str, object]) -> Account:
    content = read_bytes(path)
    if plans.is_plan(path) or _is_audit_workbook(content):
        raise InputError(f"{Path(path).name} already says how it is read. Use xlmeta fit, or name the data file.")
    try:
        analyst = _Analyst(Reader(content, path, request), options)
    except NoStudiesError as error:
        return Account(Path(path).name, [], False, [], [str(error)])
    return account(analyst.reader, request, analyst.attempt)


def plan_file(loaded: Loaded, path: PathLike, force: bool) -> dict[Path, bytes]:
    """The plan's path and content, for writing along with the rest."""
    if loaded.plan is None or loaded.data == "-":
        raise InputError("A plan needs a data file with a name, not standard input or an audit workbook.")
    target = check_output(path, force, [loaded.data], [".toml"])
    return {target: plans.written(loaded.plan, target)}
