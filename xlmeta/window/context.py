"""What the window knows of an analysis when it decides which settings to offer."""

from collections.abc import Callable
from functools import cached_property

from xlmeta.errors import InputError
from xlmeta.reading.cells import spelt
from xlmeta.reading.tables import Table
from xlmeta.review.measures import Measure, measure_of
from xlmeta.review.review import Review
from xlmeta.review.roles import Role
from xlmeta.review.settings import Settings, checked_settings
from xlmeta.review.studies import Studies
from xlmeta.window.choices import Analysis
from xlmeta.window.source import Source


class Context:
    """An analysis, and as much of its data as decides what applies. Only an audit workbook needs its review."""

    def __init__(self, source: Source, analysis: Analysis, review: Review | None = None) -> None:
        self.source, self.analysis, self.read = source, analysis, source.read(analysis.request)
        self.review = review if source.is_audit_workbook else None
        found = self.read.despite_faults
        self.studies: Studies | None = self.review.studies if self.review else found.studies if found else None
        self.kind = self.studies.kind if self.studies else ""
        self.code = self.review.settings.measure if self.review else found.measure if found else None

    @property
    def table(self) -> Table | None:
        return self.read.table

    @property
    def measure(self) -> Measure:
        return measure_of(self.kind, self.code or "")

    def settings_with(self, **changes: object) -> Settings:
        saved = self.review.settings.choices() if self.review else {}
        given = {**saved, "measure": self.code, **self.analysis.options, **changes}
        is_clustered = bool(self.analysis.request.cluster or (self.studies and self.studies.cluster))
        stated = {name: value for name, value in given.items() if value is not None}
        return checked_settings(self.kind or "effects", **stated, is_clustered=is_clustered)

    def allows(self, **changes: object) -> bool:
        try:
            self.settings_with(**changes)
        except InputError:
            return False
        return True

    @cached_property
    def settings(self) -> Settings:
        """The defaults, where a plan's own are not possible."""
        return self.settings_with(**{} if self.allows() else dict.fromkeys(self.analysis.options))

    @cached_property
    def _varied(self) -> dict[str, set[str]]:
        """The columns that hold no study's data and more than one value, with their values."""
        table, found = self.table, self.read.despite_faults
        if not (table and found):
            return {}
        free = (n for n in range(len(table.headers())) if n not in found.reading.columns)
        columns = {table.name_of(n): set(map(spelt, set(table.values(n)))) - {""} for n in free}
        return {name: values for name, values in columns.items() if len(values) > 1}

    def columns(self, suits: Callable[[set[str], int], bool]) -> dict[str, str]:
        """`suits` is given a column's values, and the number of rows."""
        rows = len(self.table.rows) if self.table else 0
        return {name: name for name, values in self._varied.items() if suits(values, rows)}

    def has(self, *quantities: str) -> bool:
        found = self.read.despite_faults
        roles = [*(self.studies.columns if self.studies else ()), *(found.reading.senses if found else ())]
        return any(Role.named(role).quantity in quantities for role in roles)
