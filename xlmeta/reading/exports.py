"""Cochrane's exports: RevMan 5's, whose summary rows look like studies, and the data packages of newer reviews."""

import io
import zipfile
import zlib
from dataclasses import replace

from xlmeta.errors import InputError
from xlmeta.files import LARGEST_FILE, damaged
from xlmeta.reading.cells import as_text
from xlmeta.reading.tables import Aside, Row, Table, find_tables, not_a_study
from xlmeta.reading.text import text_grid
from xlmeta.review.row_account import Cause

_NUMBERING = ("comparison number", "outcome number", "subgroup number")
_ANALYSIS = ("Analysis group", "Analysis number")
PACKAGE_FILES = ("data-rows.csv", "overall-estimates-and-settings.csv", "subgroup-estimates.csv")
DATA_ROWS, SETTINGS, SUBGROUPS = PACKAGE_FILES
_MEASURE = "Effect measure"


def without_revman_summaries(table: Table) -> Table:
    """Drop the row that opens each comparison, outcome and subgroup, and put what it says in the studies' rows."""
    headers = [header.lower() for header in table.headers()]
    if not {*_NUMBERING, "name"} <= set(headers):
        return table
    numbering, name = [headers.index(each) for each in _NUMBERING], headers.index("name")
    measure = headers.index(_MEASURE.lower()) if _MEASURE.lower() in headers else None
    openers: dict[tuple[str, ...], Row] = {}
    studies = []
    for row in table.rows:
        comparison, outcome, subgroup = key = tuple(as_text(row.cells[at]) for at in numbering)
        if openers.setdefault(key, row) is row:
            continue
        parents = [openers.get((comparison, "0", "0")), openers.get((comparison, outcome, "0"))]
        titles = [each and as_text(each.cells[name]) for each in (*parents, openers[key] if subgroup != "0" else None)]
        cells = [*row.cells, *titles, f"{comparison}.{outcome}"]
        if measure is not None and parents[1]:
            cells[measure] = parents[1].cells[measure]
        studies.append(Row(row.number, cells))
    header = [*table.headers(), "Comparison", "Outcome", "Subgroup", "Outcome key"]
    summaries = [not_a_study(row, "one of RevMan's summaries") for row in openers.values()]
    return replace(table, header_rows=[header], rows=studies).setting_aside(summaries)


def counted_once(table: Table, in_subgroups: bool) -> Table:
    """A study may have one row for the overall result and others for its subgroups."""
    if not {"Applicability", "Study", *_ANALYSIS} <= set(table.headers()):
        return table
    use, *key = (table.headers().index(header) for header in ("Applicability", "Study", *_ANALYSIS))
    spare = "OVERALL_ONLY" if in_subgroups else "SUBGROUP_ONLY"
    present = {tuple(row.cells[at] for at in key) for row in table.rows if row.cells[use] != spare}
    twice = [row for row in table.rows if row.cells[use] == spare and tuple(row.cells[at] for at in key) in present]
    reason = f"marked {spare}, and the study has another row"
    return table.setting_aside(Aside(row, Cause.COUNTED_ALREADY, reason) for row in twice)


def _members(content: bytes, name: str, depth: int = 2) -> dict[str, bytes]:
    """The files that matter, from a package or from the one inside a review's download."""
    found: dict[str, bytes] = {}
    archive = zipfile.ZipFile(io.BytesIO(content))
    members = [each for each in archive.infolist() if "__MACOSX" not in each.filename]
    wanted = [each for each in members if each.filename.endswith(PACKAGE_FILES)]
    inner = [each for each in members if each.filename.endswith("data.zip") and depth > 1 and not wanted]
    for member in (*wanted[:6], *inner[:2]):
        if member.file_size > LARGEST_FILE:
            raise InputError(
                f"{name} holds a file past the limit of 50 MB. Unpack it, and save the studies on their own."
            )
        part = archive.read(member)
        found |= _members(part, name, depth - 1) if member in inner else {member.filename: part}
    return found


def is_package(content: bytes) -> bool:
    """A .zip file that is not a spreadsheet."""
    try:
        names = zipfile.ZipFile(io.BytesIO(content)).namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return False
    return {"[Content_Types].xml", "mimetype", "content.xml", "xl/workbook.xml"}.isdisjoint(names)


def _with_measures(table: Table, settings: Table) -> Table:
    if not ({*_ANALYSIS, _MEASURE} <= set(settings.headers()) and set(_ANALYSIS) <= set(table.headers())):
        return table

    def analyses(of: Table) -> list[tuple[object, ...]]:
        return list(zip(*(of.values(of.headers().index(header)) for header in _ANALYSIS), strict=True))

    measures = dict(zip(analyses(settings), settings.values(settings.headers().index(_MEASURE)), strict=True))
    rows = [
        Row(row.number, [*row.cells, measures.get(key)]) for row, key in zip(table.rows, analyses(table), strict=True)
    ]
    return replace(table, header_rows=[[*table.headers(), _MEASURE]], rows=rows)


def package_files(content: bytes, name: str) -> dict[str, bytes]:
    try:
        return _members(content, name)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, NotImplementedError, RuntimeError, ValueError, EOFError, OSError):
        raise damaged(name) from None


def package_tables(content: bytes, name: str) -> list[Table]:
    """A Cochrane data package's rows of studies, each with the measure that its analysis used."""
    members = package_files(content, name)
    data = [path for path in members if path.endswith(DATA_ROWS)]
    if len(data) != 1:
        raise InputError(
            f"{name} is not one Cochrane data package, which has a file ending in {DATA_ROWS}. "
            "Unpack it, and name the sheet of studies."
        )

    def tables(path: str) -> list[Table]:
        where = f"{name}, {path.rpartition('/')[2]}"
        return find_tables(text_grid(members[path], where, None), where) if path in members else []

    found, settings = tables(data[0]), tables(data[0].removesuffix(DATA_ROWS) + SETTINGS)
    return [_with_measures(table, settings[0]) for table in found] if settings else found
