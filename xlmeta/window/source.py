"""A file that the user handed over, and what a request makes of it."""

import threading
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from xlmeta import jobs
from xlmeta.errors import InputError
from xlmeta.reading.choosing import Found
from xlmeta.reading.reader import Reader
from xlmeta.reading.request import Request
from xlmeta.reading.tables import Table

_MOST_REMEMBERED = 256  # readings


class Source(jobs.Document):
    """Its path is only a name: nothing is ever opened by it."""

    def __init__(self, content: bytes, name: str) -> None:
        super().__init__(content, name)
        self.name, self.is_audit_workbook = name, jobs.is_audit_workbook(content)
        self.lock = threading.RLock()  # readers keep caches, and two tabs may show one file
        self._reads: dict[str, Read] = {}

    def tables(self) -> dict[str, Request]:
        """The request for each, by its title."""
        with suppress(InputError):
            return {} if self.is_audit_workbook else self.reader(Request()).every_table()
        return {}

    def read(self, request: Request) -> "Read":
        key = repr(request)
        self._reads[key] = self._reads.pop(key) if key in self._reads else Read(self, request)
        if len(self._reads) > _MOST_REMEMBERED:
            del self._reads[next(iter(self._reads))]
        return self._reads[key]


class Read:
    """The studies of one analysis, or the reason why there are none yet."""

    def __init__(self, source: Source, request: Request) -> None:
        self.source, self.request = source, request
        self.reader: Reader | None = None
        self.found: Found | None = None
        self.problem: InputError | None = None
        if source.is_audit_workbook:
            return
        try:
            self.reader = source.reader(request)
            (self.found,) = self.reader.read(request).values()
        except InputError as error:
            self.problem = error

    @cached_property
    def despite_faults(self) -> Found | None:
        """So that the faults can be shown in their cells."""
        if self.found or self.request.faulty == "drop":
            return self.found
        return self.source.read(replace(self.request, faulty="drop")).found

    @property
    def kind(self) -> str | None:
        return self.despite_faults.studies.kind if self.despite_faults else None

    @cached_property
    def table(self) -> Table | None:
        """With the rows that the request picks; or, where it picks none, the likeliest table whole."""
        if self.despite_faults:
            return self.despite_faults.ranking.table
        if not self.reader:
            return None
        for request in (self.request, replace(self.request, where=(), unless=())):
            with suppress(InputError):
                return self.reader.picked(request).parts[0].table
        return max(self.reader.tables, key=lambda table: len(table.rows))
