"""Reads a file, and picks out the outcome or outcomes that were asked for."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from xlmeta.errors import InputError, listing
from xlmeta.files import OLE_SIGNATURE, ZIP_SIGNATURE, PathLike, damaged
from xlmeta.reading.assembly import assemble
from xlmeta.reading.cells import as_text, looks_numeric
from xlmeta.reading.descriptions import columns_for
from xlmeta.reading.exports import without_revman_summaries
from xlmeta.reading.request import Request
from xlmeta.reading.roles import NoRolesError, read_roles
from xlmeta.reading.spreadsheets import spreadsheet_grids
from xlmeta.reading.tables import Row, Table, find_tables, has_numbers
from xlmeta.reading.text import text_grid
from xlmeta.reading.vocabulary import is_summary
from xlmeta.review.studies import Studies

_BY_TITLE = ("table", "sheet")  # names that act as columns


def _tables(content: bytes, name: str, request: Request) -> list[Table]:
    if content.startswith((ZIP_SIGNATURE + b"\x03\x04", OLE_SIGNATURE)):
        grids = spreadsheet_grids(content, name, request.sheet)
    elif name.lower().endswith((".xlsx", ".xlsm", ".ods")) and b"\n" not in content and b"\r" not in content:
        raise damaged(name)
    elif request.sheet:
        raise InputError(f"{name} is a text file and has no sheets. Leave out --sheet.")
    else:
        grids = [text_grid(content, name, request.encoding)]
    tables = [without_revman_summaries(table) for grid in grids for table in find_tables(grid, name)]
    if not tables:
        raise InputError(f"{name} holds no table of studies. It needs a row of headers with rows of numbers below.")
    return tables


def _of_studies(tables: list[Table], request: Request) -> tuple[dict[str, Table], list[str]]:
    """The tables that hold study data, by title, and a line about the others."""
    readable, others, refusals = [], [], []
    for table in tables:
        try:
            if len(tables) > 1:
                read_roles(table, request.columns, request.measure)
        except InputError as error:
            if isinstance(error, NoRolesError) or any(
                name and table.find(name) is None for name in request.columns.values()
            ):
                others.append(f"{table.grid.name or 'the table'} from row {table.header_at}")
                refusals.append((len(table.rows), error))
                continue
        readable.append(table)
    if not readable:
        raise max(refusals, key=lambda each: each[0])[1]
    titled: dict[str, Table] = {}
    for number, table in enumerate(readable, 1):
        alone = sum(each.grid is table.grid for each in readable) == 1
        title = (table.grid.name if alone and len(readable) > 1 else table.title) or f"Table {number}"
        titled[f"{title} ({number})" if title in titled else title] = table
    return titled, [f"Not read, as its headers name no study data: {listing(others)}."] if others else []


def _same(a: str, b: object) -> bool:
    return a.casefold().split() == as_text(b).casefold().split()


def _split(table: Table, title: str, name: str) -> dict[str, list[Row]]:
    """The rows for each value of a column, whatever its letter case. A table's title acts as a column."""
    if name.lower() in _BY_TITLE and table.find(name) is None:
        return {title if name.lower() == "table" else table.grid.name: table.rows}
    column, spellings, groups = table.column(name), dict[str, str](), defaultdict(list)
    for row in table.rows:
        value = " ".join(as_text(row.cells[column]).split())
        groups[spellings.setdefault(value.casefold(), value)].append(row)
    stray = [
        row
        for row in groups.pop("", [])
        if has_numbers(row) and not any(is_summary(c) for c in row.cells if isinstance(c, str))
    ]
    if stray and groups:
        rows = listing([str(row.number) for row in stray])
        raise InputError(f'{table.where}: "{table.headers()[column]}" is blank in row {rows}. Fill it in on every row.')
    return {value: rows for value, rows in groups.items() if any(map(has_numbers, rows))}


def _ask_which(where: str, what: str, name: str, values: list[str], extra: str = "") -> InputError:
    shown = "\n".join(f"  {value}" for value in values[:50])
    return InputError(
        f'{where} holds {len(values)} {what}:\n{shown}\nChoose one with --where "{name}={values[0]}", '
        f'or analyse each with --by "{name}".{extra}'
    )


def _refuse_mixed_outcomes(table: Table, request: Request) -> None:
    covariates = [table.find(name) for name in (request.subgroup, *request.moderators, *request.factors) if name]
    rows = [row for row in table.rows if has_numbers(row)]
    for column in columns_for(table, "outcome", request):
        values = list(
            {
                as_text(row.cells[column]).casefold(): as_text(row.cells[column])
                for row in rows
                if row.cells[column] is not None
            }.values()
        )
        measured = all(map(looks_numeric, values)) and len(values) > len(rows) / 2
        if len(values) > 1 and column not in covariates and not measured:
            header = table.headers()[column]
            raise _ask_which(
                table.where, f'analyses (column "{header}")', header, values, " To pool them all, add --column outcome="
            )


def _where(tables: dict[str, Table], name: str, header: str, wanted: object) -> dict[str, Table]:
    having = {t: table for t, table in tables.items() if header.lower() in _BY_TITLE or table.find(header) is not None}
    splits = {title: _split(table, title, header) for title, table in (having or tables).items()}
    chosen = {
        title: tables[title].with_rows(rows)
        for title, split in splits.items()
        for value, rows in split.items()
        if _same(value, wanted)
    }
    if not chosen:
        values = listing(list(dict.fromkeys(value for split in splits.values() for value in split)), 30)
        raise InputError(f'{name}: no row has "{header}" = "{wanted}". Its values are: {values}.')
    return chosen


def _by(tables: dict[str, Table], name: str, header: str | None) -> dict[str, Table]:
    parts = [
        (value, table.with_rows(rows))
        for title, table in tables.items()
        for value, rows in (_split(table, title, header) if header else {"": table.rows}).items()
    ]
    if not parts:
        raise InputError(f'{name}: the column "{header}" is empty. Name another with --by.')
    if len(dict(parts)) < len(parts):
        sheets = " --sheet NAME chooses a sheet." if len({table.grid.name for table in tables.values()}) > 1 else ""
        raise _ask_which(name, "tables", "table", list(tables), sheets)
    return dict(parts)


def read_studies(content: bytes, path: PathLike, request: Request) -> dict[str, tuple[Studies, str]]:
    """Studies and their measure for each value of `request.by`; without it, under the key ""."""
    name, most = "standard input" if path == "-" else Path(path).name, request.most_studies
    tables, remarks = _of_studies(_tables(content, name, request), request)
    for header, wanted in request.where.items():
        tables = _where(tables, name, header, wanted)
        remarks.append(f'Only the rows with "{header}" = "{wanted}".')
    found, refusals = {}, []
    for value, table in _by(tables, name, request.by).items():
        if most and len(table.rows) > 2 * most:  # too many however few are studies, so spare the slow part
            raise InputError(f"A workbook holds at most {most:,} studies, and this has {len(table.rows):,} rows.")
        try:
            _refuse_mixed_outcomes(table, request)
            studies, measure = assemble(table, request)
        except InputError as error:
            refusals.append(str(error))
            continue
        chosen = [f'Only the rows with "{request.by}" = "{value}".'] if request.by else []
        found[value] = replace(studies, source=[*studies.source, *remarks, *chosen]), measure
    if refusals:
        raise InputError("\n".join(dict.fromkeys(refusals)))
    return found
