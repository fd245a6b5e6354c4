"""All that a user has decided about a file. It never changes: an edit makes another, so Back undoes it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from xlmeta.errors import InputError
from xlmeta.plans import Plan, Planned
from xlmeta.reading.questions import NoSuchStudyError, Question
from xlmeta.reading.reader import each_apart
from xlmeta.reading.request import Request
from xlmeta.window.source import Source


class Analysis(NamedTuple):
    request: Request  # with only what the user said, so that the reader's notes on its own guesses are kept
    options: Mapping[str, object]

    def asking(self, **changes: object) -> "Analysis":
        return self._replace(request=replace(self.request, **changes))  # type: ignore[arg-type]


@dataclass(frozen=True)
class Choices:
    source: Source
    analyses: Mapping[str, Analysis]  # by title; a lone one may be under ""
    outcome: str  # the one in sight
    for_every_outcome: bool = True
    only_used: bool = False  # whether the columns without a role are hidden
    figure: str = "forest"
    filtering: int | None = None  # the column whose values are on offer as filters
    notice: str = ""  # what the last edit did besides

    @property
    def analysis(self) -> Analysis:
        return self.analyses[self.outcome]

    @property
    def plan(self) -> dict[str, Planned]:
        return {title: Planned(each.request, each.options) for title, each in self.analyses.items()}

    def replacing(self, new: Mapping[str, Analysis]) -> "Choices":
        """With these in place of the analysis in sight."""
        analyses: dict[str, Analysis] = {}
        for title, analysis in self.analyses.items():
            analyses |= new if title == self.outcome else {title: analysis}
        return replace(self, analyses=analyses, outcome=next(iter(new)))


def with_known_omissions(source: Source, analysis: Analysis) -> Analysis:
    """A study that a filter has removed, or that this outcome lacks, cannot be left out of it."""
    while analysis.request.omit and isinstance(problem := source.read(analysis.request).problem, NoSuchStudyError):
        analysis = analysis.asking(omit=[name for name in analysis.request.omit if name != problem.name])
    return analysis


def parted(source: Source, analysis: Analysis, title: str = "") -> dict[str, Analysis]:
    """One for each value of the request's `by`."""
    request = analysis.request
    if not request.by:
        return {title: analysis}
    found = {}
    for value, own in source.reader(request).apart(request).items():
        part = Analysis(own, analysis.options)
        found[" / ".join(filter(None, (title, value)))] = with_known_omissions(source, part)
    return found


def _with_outcomes_apart(source: Source, request: Request) -> Request:
    """As a report takes them, without asking."""
    while True:
        try:
            source.reader(request).read(request, {})
        except Question as question:
            if apart := each_apart(question, request):
                request = apart
                continue
        except InputError:
            pass  # the page says why
        return request


def opened(source: Source, request: Request) -> Choices:
    request = request if source.is_audit_workbook else _with_outcomes_apart(source, request)
    analyses = parted(source, Analysis(request, {}))
    return Choices(source, analyses, next(iter(analyses)))


def from_plan(source: Source, plan: Plan) -> Choices:
    """The plan's own path to its data is not followed here."""
    if source.is_audit_workbook:
        raise InputError(f"{source.name} is an audit workbook. A plan is for the data file.")
    analyses: dict[str, Analysis] = {}
    for title, (request, options) in plan.analyses.items():
        analyses |= parted(source, Analysis(request, options), title if len(plan.analyses) > 1 else "")
    return Choices(source, analyses, next(iter(analyses)))
