"""A file, opened once, from which any request picks out its analyses or meets a question."""

from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from xlmeta.errors import InputError, listing
from xlmeta.files import OLE_SIGNATURE, ZIP_SIGNATURE, PathLike, damaged
from xlmeta.formats.grid import Grid, too_many_rows
from xlmeta.formats.spreadsheets import spreadsheet_grids
from xlmeta.reading import exports, keys, marks, parts, wording
from xlmeta.reading.cells import spelt
from xlmeta.reading.choosing import BY_COLUMNS, Found, choose, naming
from xlmeta.reading.columns import Evidence
from xlmeta.reading.other_designs import other_design
from xlmeta.reading.parts import Part
from xlmeta.reading.questions import NoStudiesError, NoSuchStudyError, Option, Question
from xlmeta.reading.ranking import Ranking
from xlmeta.reading.reading import Standing
from xlmeta.reading.request import Request
from xlmeta.reading.senses import Senses
from xlmeta.reading.tables import Table, find_tables
from xlmeta.reading.text import text_grid
from xlmeta.review.conditions import Condition
from xlmeta.review.design_cautions import on_spellings
from xlmeta.review.kinds import KINDS
from xlmeta.review.row_account import Cause

_MOST_TURNED = 200  # rows of a sheet that may have its studies in columns
_LONGEST_TURNED_HEADER = 60
_MOST_TABLES_OFFERED = 4
EVERY_TABLE = Request(where=[Condition("table", "~", "")])
_TELLING_QUANTITIES = 4


class Picked(NamedTuple):
    parts: list[Part]
    titles: list[list[str]]  # for each part, its values of --by
    by_columns: bool
    remarks: list[str]
    request: Request  # with its conditions parted as the headers show


def grids_in(content: bytes, name: str, request: Request) -> list[Grid]:
    most = None if request.where or request.unless or request.cells or request.by else request.most_studies
    if content.startswith((ZIP_SIGNATURE + b"\x03\x04", OLE_SIGNATURE)):
        return spreadsheet_grids(content, name, request.sheet, most)
    if name.lower().endswith((".xlsx", ".xlsm", ".ods")) and b"\n" not in content and b"\r" not in content:
        raise damaged(name)
    if request.sheet:
        raise InputError(f"{name} is a text file and has no sheets. Leave out --sheet.")
    return [text_grid(content, name, request.encoding, most)]


def _titled(tables: list[Table]) -> list[Part]:
    per_sheet = Counter(table.grid.name for table in tables)
    titled: dict[str, Table] = {}
    for number, table in enumerate(tables, 1):
        is_alone = per_sheet[table.grid.name] == 1 and len(tables) > 1
        title = (table.grid.name if is_alone else table.title) or f"Table {number}"
        titled[f"{title} ({number})" if title in titled else title] = table
    return [Part(table, title) for title, table in titled.items()]


def _has_answers(error: InputError) -> bool:
    return isinstance(error, Question) and bool(error.options)


def _in_full(error: InputError) -> str:
    return f"{error} {error.advice}" if isinstance(error, Question) else str(error)


def _suits(measure: str, ranking: Ranking) -> bool | None:
    """Whether the data, as their headers read, can give the measure. None if the headers do not say."""
    if not ranking.named:
        return None
    return measure.lower() in map(str.lower, KINDS[ranking.best.kind].measures)


def _with_usual_measure(found: Found, unsuited: str) -> Found:
    remark = f"{unsuited} does not suit {KINDS[found.studies.kind].title}, so their measure is {found.measure}."
    return replace(found, studies=replace(found.studies, source=[*found.studies.source, remark]))


def each_apart(question: Question, request: Request) -> Request | None:
    """The answer that makes an analysis of every outcome or table, where that is what is asked."""
    for rank, answer in enumerate(option.request for option in question.options):
        further = [header for header in answer.by if header not in request.by]
        if further and (rank == 0 or further == ["table"]):
            return replace(request, by=answer.by)
    return None


class Reader:
    def __init__(self, content: bytes, path: PathLike, request: Request) -> None:
        """Of the request, only its `opening` and the limits count here."""
        self.name = "standard input" if path == "-" else Path(path).name
        self._by_header_only, self.sheets = request.is_planned, list[str]()
        self._senses: dict[tuple[int, int, tuple[int, ...]], Senses] = {}
        if content.startswith(ZIP_SIGNATURE) and exports.is_package(content):
            if request.cells:
                raise InputError(f"{self.name} is a data package, which is read whole. Leave out --cells.")
            grids, tables = [], exports.package_tables(content, self.name)
        else:
            grids = grids_in(content, self.name, request)
            self.sheets = grids[0].sheets
            grids = [grid.within(request.cells) for grid in grids] if request.cells else grids
            tables = [table for grid in grids for table in find_tables(grid, self.name)]
        self.tables = [self._prepared(table) for table in tables]
        if not any(self._is_upright(table) for table in self.tables):
            turned = [grid.turned() for grid in grids if len(grid.rows) <= _MOST_TURNED]
            found = [self._prepared(table) for grid in turned for table in find_tables(grid, self.name)]
            self.tables = list(filter(self._reads_turned, found)) or self.tables
        if not self.tables:
            raise NoStudiesError(
                f"{self.name} holds no table of studies. It needs a row of headers with rows of numbers below."
            )

    def _prepared(self, table: Table) -> Table:
        table = keys.with_outcomes_filled_down(exports.without_revman_summaries(table))
        return replace(table, by_header_only=self._by_header_only, unfiltered=table)

    def _is_upright(self, table: Table) -> bool:
        """Headers that name several quantities are not the studies' names, even if they make no reading."""
        ranking = self.ranking(table, Request())
        named = {quantity for said in ranking.senses.said if said.exact for quantity in said.quantities}
        return (
            ranking.standing <= Standing.OPEN
            or len(named) >= _TELLING_QUANTITIES
            or bool(other_design(ranking.evidence))
        )

    def _reads_turned(self, table: Table) -> bool:
        """Studies that are called A to D are not the cells of a two-by-two table, and prose is no header."""
        readings = self.ranking(table, Request()).readings
        headers = [table.headers()[column] for reading in readings[:1] for column in reading.columns]
        return bool(headers) and 1 < max(map(len, headers)) <= _LONGEST_TURNED_HEADER

    def ranking(self, table: Table, request: Request) -> Ranking:
        key = id(table.grid), table.left, tuple(row.number for row in table.rows)
        if key not in self._senses:
            self._senses[key] = Senses(Evidence(table))
        return Ranking(self._senses[key], request)

    def _standing(self, table: Table, request: Request) -> Standing:
        if any(header and table.find(header) is None for header in request.columns.values()):
            return Standing.REFUTED
        return self.ranking(table, request).standing

    def candidates(self, request: Request) -> list[Part]:
        """The tables that hold study data."""
        sheet = (request.sheet or "").strip().lower()
        tables = [table for table in self.tables if not sheet or table.grid.name.strip().lower() == sheet]
        if not tables:
            raise InputError(f"{self.name} has no table of studies on a sheet {request.sheet!r}.")
        tables = [exports.counted_once(table, bool(request.subgroup)) for table in tables]
        if len(tables) == 1:
            return _titled(tables)
        # Titles must not depend on the columns that are named, or an offer's would lead to another table.
        plain = [table for table in tables if self._standing(table, Request()) <= Standing.OPEN]
        others = [table for table in tables if not any(table is each for each in plain)]
        found = _titled(plain) + _titled([*plain, *others])[len(plain) :]
        if any(condition.header.lower() in parts.BY_TITLE for condition in request.where):
            return found
        readable = [part for part in found if self._standing(part.table, request) <= Standing.OPEN]
        kept = [part for part in readable if not self.ranking(part.table, request).is_weak] or readable
        usable = [part for part in found if all(part.has(header) for header in request.columns.values() if header)]
        return kept or [max(usable or found, key=self._promise)]

    def _promise(self, part: Part) -> tuple[bool, int, int]:
        """Of tables that cannot be read, the one to ask about."""
        ranking = self.ranking(part.table, Request())
        return bool(other_design(ranking.evidence)), len(ranking.senses.named), len(part.table.rows)

    def unread(self, read: Collection[Table]) -> list[str]:
        """A line about the sheets, and the other tables of a sheet, that are not among these."""
        sheets, places = {table.grid.name for table in read}, {(t.grid.name, t.header_at, t.left) for t in read}
        names = [f"the sheet {name}" for name in self.sheets if name not in sheets]
        for table in (each for each in self.tables if each.grid.name in sheets):
            if (table.grid.name, table.header_at, table.left) not in places:
                names.append(
                    f"the table from {table.line(table.header_at)}{table.grid.name and ' of '}{table.grid.name}"
                )
        return [f"Not read: {listing(names, 30)}."] if names else []

    def remarks_on(self, question: Question) -> list[str]:
        """A question about one sheet must not hide the others."""
        asked_about = [table for table in self.tables if table.where == question.where]
        return self.unread(asked_about or [part.table for part in self.candidates(Request())])

    def _alone(self, part: Part, request: Request) -> Request:
        """The request that picks this table out of the file's."""
        sheet = part.table.grid.name
        if len(self.tables) == 1 or any(each.header.lower() == "table" for each in request.where):
            return request
        if sheet and sum(table.grid.name == sheet for table in self.tables) == 1:
            return replace(request, sheet=sheet)
        return request.only({"table": part.title})

    def _ask_which_table(self, found: list[Part], request: Request) -> Question:
        tables = {part.title: part for part in found}
        options = [Option(f'The table "{title}"', self._alone(part, request)) for title, part in tables.items()]
        each = Option("A separate analysis of each table", replace(request, by=("table", *request.by)))
        options = [options[0], each, *options[1:_MOST_TABLES_OFFERED]]
        doubt = f"It holds {len(tables)} tables: {listing(list(tables), 30)}."
        return Question(self.name, doubt, options, "Pick any one with --sheet NAME, or --where table=NAME.")

    def _side_by_side(self, ranking: Ranking) -> dict[str, Ranking]:
        table = ranking.table
        readings = ranking.outcomes if ranking.standing == Standing.FIRM else []
        names = {table.name_of(each.lead.column): each for each in reversed(readings)}
        found = {
            name: self.ranking(table, naming(table, each, ranking.request)) for name, each in reversed(names.items())
        }
        return found or {"": ranking}

    def _analyses(self, part: Part, request: Request, by_columns: bool) -> dict[str, Found]:
        most = request.most_studies
        if most and len(part.table.rows) > 2 * most:  # too many however few are studies, so spare the slow part
            raise too_many_rows(most, len(part.table.rows))
        ranking = self.ranking(part.table, request)
        if len(self.tables) > 1 and not request.by and self._alone(part, request) != request and not ranking.is_sure:
            ranking = self.ranking(part.table, self._alone(part, request))
        rankings = self._side_by_side(ranking) if by_columns else {"": ranking}
        found = {name: choose(each) for name, each in rankings.items()}
        if by_columns and request.measure and "" not in found:
            used = {each.reading.lead.column for each in found.values()}
            plain = self._side_by_side(self.ranking(part.table, replace(ranking.request, measure=None)))
            for name, each in plain.items():
                if name and _suits(request.measure, each) is False and each.best.lead.column not in used:
                    found[name] = _with_usual_measure(choose(each), request.measure)
        return found

    def _as_it_suits(self, part: Part, others: list[Part], request: Request, by_columns: bool) -> dict[str, Found]:
        """A measure is for the outcomes that it suits. So long as there are some, the others have their usual one."""
        try:
            return self._analyses(part, request, by_columns)
        except InputError:
            measure, plain = request.measure, replace(request, measure=None)
            if not measure or _suits(measure, self.ranking(part.table, plain)) is not False:
                raise
            if not any(_suits(measure, self.ranking(each.table, plain)) for each in others):
                raise
        found = self._analyses(part, plain, by_columns)
        return {name: _with_usual_measure(each, measure) for name, each in found.items()}

    def picked(self, request: Request) -> Picked:
        """The rows of each analysis."""
        found, mark = self.candidates(request), request.decimal_mark
        where = [parts.resolved(found, each) for each in request.where]
        unless = [each if marks.is_about_marks(each) else parts.resolved(found, each) for each in request.unless]
        by = [parts.as_a_header(found, name) for name in request.by]
        request = replace(request, where=where, unless=unless, by=by)
        by_values = [
            each for each in unless if not marks.is_about_marks(each)
        ]  # marks wait until the columns are known
        parts.refuse_slips(found, self.name, where, by_values)
        found = parts.where(found, self.name, where, request.parted_by, mark)
        for condition in by_values:
            found = parts.unless(found, condition, mark)
        by_columns = BY_COLUMNS in request.by and not any(part.has(BY_COLUMNS) for part in found)
        headers = [header for header in request.by if not (by_columns and header == BY_COLUMNS)]
        for header in headers:
            found = parts.by(found, self.name, header)
            alike = tuple(on_spellings(header, (part.values[header] for part in found)))
            found = [replace(part, notes=(*part.notes, *alike)) for part in found]
        titles = [[part.values[header] for header in headers] for part in found]
        if len(set(map(tuple, titles))) < len(found):
            raise self._ask_which_table(found, request)
        remarks = self.unread([part.table for part in found])
        remarks += [f"Only the cells {request.cells}."] if request.cells else []
        remarks += parts.in_words(where, unless)
        return Picked(found, titles, by_columns, remarks, request)

    def every_table(self) -> dict[str, Request]:
        """By its title, the request that picks out each, whether or not its headers name study data."""
        return {part.title: self._alone(part, Request()) for part in self.candidates(EVERY_TABLE)}

    def apart(self, request: Request) -> dict[str, Request]:
        """By its title, the request that gives each analysis alone, and decides nothing more."""
        found, titles, by_columns, _, request = self.picked(request)
        requests = {}
        for part, values in zip(found, titles, strict=True):
            ranking = self.ranking(part.table, self._only(part, request))
            for name, each in (self._side_by_side(ranking) if by_columns else {"": ranking}).items():
                requests[" / ".join(filter(None, (*values, name)))] = each.request
        return requests

    def _check_omissions(self, request: Request, analyses: Collection[Found], unread: list[Part]) -> None:
        """A slip of the pen must not let a study in. One may be only in an outcome that could not be read."""
        known = {spelt(name).casefold() for each in analyses for name in each.request.omit}
        rows = [row for each in analyses for row in each.studies.sheet_rows] if request.omit else []
        lost = [row for row in rows if row.cause in (Cause.NOT_A_STUDY, Cause.UNDER_A_HEADING)]
        known |= {name.casefold() for row in lost for name in (row.label, row.name, f"{row.name} ({row.place})")}
        cells = [cell for part in unread for row in part.table.rows for cell in row.cells] if request.omit else []
        for name in request.omit:
            key = spelt(name).casefold()
            if key not in known and not any(isinstance(c, str) and key.startswith(spelt(c).casefold()) for c in cells):
                names = dict.fromkeys(fate.name for each in analyses for fate in each.fates)
                raise NoSuchStudyError(self.name, name, list(names))

    def read(self, request: Request, failures: dict[str, InputError] | None = None) -> dict[str, Found]:
        """The analyses by their titles; a lone one, without --by, under "".

        With `failures`, an outcome that cannot be read goes there, so long as the others can.
        """
        found, titles, by_columns, remarks, request = self.picked(request)
        analyses, failed = {}, dict[str, InputError]()
        for part, values in zip(found, titles, strict=True):
            try:
                for name, each in self._as_it_suits(part, found, request, by_columns).items():
                    analyses[" / ".join(filter(None, (*values, name)))] = self._placed(each, part, remarks)
            except InputError as error:
                if _has_answers(error) and failures is None:
                    raise
                failed[" / ".join(values)] = error
        asked = list(filter(_has_answers, failed.values()))
        if finer := [error for error in asked if isinstance(error, Question) and each_apart(error, request)]:
            raise finer[0]
        if len(asked) > len(analyses) or (len(found) == 1 and failed):
            raise next(iter(asked or failed.values()))
        if analyses:
            unread = [part for part, values in zip(found, titles, strict=True) if " / ".join(values) in failed]
            self._check_omissions(request, analyses.values(), unread)
        if failures is not None and analyses:
            failures |= failed
            return analyses
        refusals = [error for error in failed.values() if not isinstance(error, NoStudiesError | Question)]
        if refusals or not analyses:
            raise InputError("\n".join(dict.fromkeys(map(_in_full, refusals or failed.values()))))
        notes = [wording.NO_ANALYSIS.about(list(failed))] if failed else []
        return {
            title: replace(each, studies=replace(each.studies, notes=[*each.studies.notes, *notes]))
            for title, each in analyses.items()
        }

    def _placed(self, found: Found, part: Part, remarks: list[str]) -> Found:
        """With what picked its rows out, in its words and in its request."""
        chosen = [f'Only the rows with "{header}" = "{value}".' for header, value in part.values.items() if value]
        studies = replace(
            found.studies, source=[*found.studies.source, *remarks, *chosen], notes=[*found.studies.notes, *part.notes]
        )
        return replace(found, studies=studies, request=self._only(part, found.request))

    def _only(self, part: Part, request: Request) -> Request:
        """The request that gives this part alone."""
        values = {header: value for header, value in part.values.items() if value}
        return self._alone(part, replace(request, by=(), parted_by=(*request.parted_by, *values)).only(values))
