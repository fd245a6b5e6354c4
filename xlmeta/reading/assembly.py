"""From a table and a reading to its studies: their numbers, which of them take part, and how it was all read."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from itertools import compress

import numpy as np

from xlmeta.errors import listing
from xlmeta.reading import arms, cross_checks, descriptions, fates, judgements, keys, marks, scales, switches, wording
from xlmeta.reading.cells import as_text
from xlmeta.reading.fates import Fate
from xlmeta.reading.faults import faults_of, faulty_cells, lacking, overlong, refusal
from xlmeta.reading.numbers import may_be_thousands, read_numbers
from xlmeta.reading.questions import NoStudiesError, Option, Question
from xlmeta.reading.reading import Reading
from xlmeta.reading.request import Request
from xlmeta.reading.rows import named
from xlmeta.reading.rules import Case
from xlmeta.reading.tables import Table
from xlmeta.review import converting, design_cautions, ways
from xlmeta.review.converting import Reported
from xlmeta.review.kinds import KINDS, measure_for
from xlmeta.review.measures import GIVEN_FOR_LOGS
from xlmeta.review.notes import Note
from xlmeta.review.presentation import Presentation, presented
from xlmeta.review.roles import Role
from xlmeta.review.row_account import MISSING_NUMBERS, Cause, SheetRow, never_read, with_cause
from xlmeta.review.studies import Studies
from xlmeta.stats.categories import Covariate
from xlmeta.stats.numerics.arrays import Array, Flags
from xlmeta.words import full_stop

_USUAL_CORRELATION = 0.5


def _without_spare_columns(reported: Reported) -> Reported:
    """A column that no study needs, such as the SEs beside a full set of SDs, is left behind."""
    if not converting.converts(reported.kind, reported.columns):
        return reported
    needed = converting.convert(replace(reported, pre_post_r=_USUAL_CORRELATION)).needed
    columns = dict(reported.columns)
    for role in reversed(list(columns)):
        is_used = role in needed and np.any(needed[role] & ~np.isnan(columns[role]))
        if not is_used and ways.suffices(reported.kind, columns.keys() - {role}):
            del columns[role]
    return replace(reported, columns=columns)


def _ask_for_a_correlation(table: Table, request: Request, reported: Reported, included: Flags) -> None:
    if reported.pre_post_r is not None or not ways.needs_correlation(reported.kind, reported.columns):
        return
    if np.any(included & lacking(reported) & ~lacking(replace(reported, pre_post_r=_USUAL_CORRELATION))):
        words = f"The change, assuming a correlation of {_USUAL_CORRELATION} (put in your own)"
        doubt = "The columns hold means before and after. The precision of a change needs their correlation."
        raise Question(table.where, doubt, [Option(words, replace(request, pre_post_r=_USUAL_CORRELATION))])


def _reported(
    table: Table, reading: Reading, request: Request, stated: dict[str, Array], stated_measures: set[str]
) -> tuple[Reported, list[Note]]:
    """The columns that the analysis needs, with their measure, and notes on how those were settled."""
    level, columns = scales.interval_level(table, reading), stated
    if reading.kind == "effects":
        measure, notes = scales.settle_measure(table, reading, stated, request, stated_measures)
        columns = scales.one_precision(table, reading, stated, measure in GIVEN_FOR_LOGS, level, request)
    else:
        measure, notes = measure_for(reading.kind, request.measure or reading.measure), []
    columns = {role: columns[role] for role in sorted(columns, key=lambda name: Role.named(name).place)}
    reported = _without_spare_columns(Reported(reading.kind, columns, measure, level, request.pre_post_r))
    if request.pre_post_r is not None and not ways.needs_correlation(reading.kind, reported.columns):
        notes.append(wording.CORRELATION_UNUSED)
        reported = replace(reported, pre_post_r=None)
    if not request.decimal and (unclear_cells := may_be_thousands(table, reading.sources)):
        notes.append(wording.MAYBE_THOUSANDS.about([f'"{cell}"' for cell in unclear_cells]))
    return reported, notes


class Assembly:
    """Its lists have an item for each row of the table, which holds only studies."""

    def __init__(self, table: Table, reading: Reading, request: Request, label: int | None, case: Case) -> None:
        if not table.rows:
            raise NoStudiesError(f"{table.where} has headers but no studies below them.")
        self.table, self.reading, self.request, self.label, self.case = table, reading, request, label, case
        self.labels = [as_text(cell) for cell in table.values(label)] if label is not None else [""] * len(table.rows)
        self.cited = [named(table, row, name) for row, name in zip(table.rows, self.labels, strict=True)]
        self.shown_as = [name or place.title() for name, place in zip(self.labels, self.cited, strict=True)]
        self.year, self.years = descriptions.years_of(table, request)
        self.names = fates.names_of(table, self.shown_as, self.year)
        self.omitted_by = fates.meant(self.names, request.omit)
        self.switches = switches.read(table, request)
        self.included = np.array(
            [not (by or why) for by, why in zip(self.omitted_by, self.switches.reasons, strict=True)]
        )

        self.stated, self.unreadable = read_numbers(table, reading.sources, request.decimal_mark)
        self.reported, self.scale_notes = _reported(table, reading, request, self.stated, case.stated_measures)
        _ask_for_a_correlation(table, request, self.reported, self.included)
        faults = faults_of(table, request, self.reported, self.stated, self.unreadable)
        faults |= self.switches.faults | overlong(table)
        self.faults = {at: fault for at, fault in sorted(faults.items()) if self.included[at]}
        if self.faults and request.faulty != "drop":
            raise refusal(table, request, self.labels, self.faults, self.reported, table.name_of(reading.lead.column))
        is_faulty = np.isin(np.arange(len(self.labels)), list(self.faults))
        self.is_missing = lacking(self.reported) & self.included & ~is_faulty
        self.kept = ~self.is_missing & ~is_faulty  # an excluded study is kept, so that a workbook can take it back
        self.used = self.kept & self.included
        if not (self.used if request.by else self.kept).any():
            needed = ", ".join(Role.named(role).words for role in self.reported.columns)
            raise NoStudiesError(f"{table.where}: no row has all of {needed}. Fill them in, or use --column.")

    def _why_left_out(self, at: int) -> tuple[Cause | None, str]:
        if at in self.faults:
            return Cause.FAULTY, self.faults[at]
        if self.is_missing[at]:
            return Cause.MISSING, MISSING_NUMBERS
        if self.switches.reasons[at]:
            return Cause.EXCLUDED, self.switches.reasons[at]
        return (Cause.OMITTED, "omitted by the reviewer") if self.omitted_by[at] else (None, "")

    @cached_property
    def fates(self) -> list[Fate]:
        cells = faulty_cells(self.table, self.reading, self.reported, self.faults, self.unreadable)
        positions, found = (np.cumsum(self.kept) - 1).tolist(), []
        for at, (row, name) in enumerate(zip(self.table.rows, fates.own_names(self.names), strict=True)):
            position = positions[at] if self.kept[at] else None
            label = self.shown_as[at] if self.kept[at] else self.labels[at]
            cause, reason = self._why_left_out(at)
            about = (label, self.names[at][1], name, self.omitted_by[at])
            found.append(Fate(row.numbers, *about, position, cause, reason, cells.get(at, ())))
        return found

    def _source(self, rows: list[SheetRow]) -> list[str]:
        table = self.table
        text = f" ({table.grid.how})" if table.grid.how else ""
        unit, first = table.line(table.rows[0].number).split()
        last = table.line(max(table.rows[-1].numbers)).split()[1]
        others = [row.cited for row in with_cause(rows, Cause.NOT_A_STUDY)]
        return [
            f"Read {table.where}{text}, {unit}s {first} to {last}, as {KINDS[self.reading.kind].title}.",
            *self.reading.remarks,
            *self.switches.remarks,
            *([f"Not read, being far from the table: {listing(table.grid.strays)}."] if table.grid.strays else []),
            *([full_stop(f"Not studies: {listing(others, 20)}")] if others else []),
        ]

    def _on_what_is_left_out(self, rows: list[SheetRow]) -> Iterator[Note]:
        if self.faults:
            yield wording.FAULTY.about([f"{self.cited[at]}, where {fault}" for at, fault in self.faults.items()])
        missing = {self.cited[at]: self.table.rows[at] for at in np.flatnonzero(self.is_missing).tolist()}
        yield from cross_checks.on_other_forms(self.table, self.reading, self.case.senses, missing)
        if filtered := [row.name or row.place for row in with_cause(never_read(rows), Cause.FILTERED)]:
            yield wording.FILTERED.about(filtered)

    def _on_what_is_pooled(self, studies: Studies) -> Iterator[Note]:
        table, reading, request, label = self.table, self.reading, self.request, self.label
        nameless = [
            place for place, name, kept in zip(self.cited, self.labels, self.kept, strict=True) if kept and not name
        ]
        if nameless and label is not None:
            yield wording.NAMELESS.about(nameless)
        if not self.used.any():
            return
        pooled = table.with_rows(list(compress(table.rows, self.used)))
        keys.ask_about_repeats(pooled, request, label, self.year, reading)
        yield from keys.notes_on_rows(pooled, request, label, self.year, reading)
        if reading.kind != "effects" and not reading.has_two_arms:
            yield from arms.notes_on_unpaired(pooled, request)
        yield from cross_checks.on_counts(table, reading, self.stated, self.cited, self.used)
        allowed_for = {*reading.columns, *map(table.find, request.covariates)}
        described = [
            Covariate(name, pooled.values(n)) for n, name in enumerate(table.headers()) if n not in allowed_for
        ]
        names = [own[1] for own in compress(self.names, self.used)]
        yield from design_cautions.on_designs(reading.kind, self.reported.measure, names, described)
        yield from design_cautions.on_shared_controls(studies)
        for each in filter(None, (studies.subgroup, studies.cluster, *(m for m in studies.moderators if m.levels))):
            yield from design_cautions.on_spellings(each.name, each.values)

    def _header(self, role: str) -> str:
        column, headers = self.reading.sources[role].column, self.table.headers()
        is_plain = headers[column] and headers.count(headers[column]) == 1
        return headers[column] if is_plain else f"{headers[column]} in column {self.table.letter(column)}".strip()

    def studies(self, marked: dict[str, set[int]]) -> Studies:
        request, kept = self.request, self.kept
        rows = fates.sheet_rows(self.table, self.fates, self.label, self.year)
        table = self.table.with_rows(list(compress(self.table.rows, kept)))
        labels, included = list(compress(self.shown_as, kept)), self.included[kept].tolist()
        displayed = partial(descriptions.displayed, table, request=request)

        def categories(header: str | None) -> Covariate | None:
            return descriptions.covariate(table, header, included, request, False) if header else None

        studies = Studies(
            self.reading.kind,
            labels,
            {role: values[kept] for role, values in self.reported.columns.items()},
            np.array(included),
            None if self.years is None else self.years[kept],
            categories(request.subgroup),
            descriptions.moderators(table, included, request),
            self.reported.level,
            self._source(rows),
            sheet_rows=rows,
            pre_post_r=self.reported.pre_post_r,
            cluster=categories(request.cluster),
            presentation=presented(request.layout, displayed, labels, self.years is not None, Presentation()),
            judgements=judgements.read(table),
            headers={role: self._header(role) for role in self.reported.columns},
        )
        notes = [*table.notes, *self.reading.notes, *self.scale_notes, *self._on_what_is_left_out(rows)]
        notes += [*self.switches.notes, *self._on_what_is_pooled(studies)]
        notes += marks.notes_on_marks(table.with_rows(list(compress(table.rows, included))), self.label, marked)
        return replace(studies, notes=notes)
