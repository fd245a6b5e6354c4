"""What comes of one analysis: its review, or what stands in the way and the answers on offer."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial

from xlmeta import jobs
from xlmeta.errors import InputError
from xlmeta.reading.account import account
from xlmeta.reading.choosing import Found
from xlmeta.reading.offers import Attempt, ChoiceError, Offer, refusal
from xlmeta.reading.questions import Question
from xlmeta.reading.request import Request
from xlmeta.reading.tables import Table
from xlmeta.review.review import Review
from xlmeta.review.roles import is_role
from xlmeta.window.choices import Analysis
from xlmeta.window.source import Source


class Seen:
    def __init__(self, source: Source, analysis: Analysis) -> None:
        self.source, self.analysis, self.read = source, analysis, source.read(analysis.request)

    @cached_property
    def _outcome(self) -> Review | InputError | None:
        source, (request, options) = self.source, self.analysis
        try:
            if source.is_audit_workbook:
                return jobs.reopen(source.content, source.name, request, options).reviews[""]
            if self.read.found and self.read.reader:
                return jobs.Analyst(self.read.reader, options).review(self.read.found)
        except InputError as error:
            return error
        return self.read.problem

    @property
    def review(self) -> Review | None:
        return self._outcome if isinstance(self._outcome, Review) else None

    def _attempt(self, request: Request) -> Attempt:
        return partial(jobs.Analyst(self.source.reader(request), self.analysis.options).attempt, tolerant=True)

    @cached_property
    def _refusal(self) -> InputError | None:
        if isinstance(self._outcome, Question):
            remarks = self.read.reader.remarks_on(self._outcome) if self.read.reader else []
            return refusal(self._attempt(self.analysis.request), self._outcome, (), remarks)
        return self._outcome if isinstance(self._outcome, InputError) else None

    @property
    def message(self) -> list[str]:
        """The terminal's, without its list of commands."""
        if isinstance(self._refusal, ChoiceError):
            return "\n".join(self._refusal.doubts).splitlines()
        return str(self._refusal or "").splitlines()

    @property
    def offers(self) -> list[Offer]:
        return self._refusal.offers.best_first if isinstance(self._refusal, ChoiceError) else []

    @property
    def groups(self) -> Sequence[str]:
        """Of the sheet's columns, where nothing can be offered."""
        return self._refusal.offers.groups if isinstance(self._refusal, ChoiceError) and not self.offers else ()

    @cached_property
    def proposed(self) -> Found | None:
        """The first offer, where the columns' roles are still open."""
        if self.read.despite_faults or not self.offers:
            return None
        request = self.offers[0].request
        return next(iter(self._attempt(request)(request).values()))

    @property
    def shown(self) -> Found | None:
        """The reading whose roles stand above the table."""
        return self.read.despite_faults or self.proposed

    @property
    def table(self) -> Table | None:
        return self.proposed.ranking.table if self.proposed else self.read.table

    @property
    def kind(self) -> str | None:
        return self.review.studies.kind if self.source.is_audit_workbook and self.review else self.read.kind

    def _readings(self, request: Request) -> list[Offer]:
        with suppress(InputError):
            return account(self.source.reader(request), request, self._attempt(request)).readings
        return []

    @cached_property
    def readings_of_the_rows(self) -> list[Offer]:
        """As if no role had been chosen."""
        request = self.analysis.request
        described = {role: header for role, header in request.columns.items() if not is_role(role)}
        return self._readings(replace(request, columns=described, arm=None, treatment=(), control=(), measure=None))

    @cached_property
    def readings_of_the_file(self) -> list[Offer]:
        request = self.analysis.request
        is_narrowed = request.sheet or request.cells or request.where or "outcome" in request.columns
        return self._readings(Request(encoding=request.encoding)) if is_narrowed else []
