"""Runs every check that applies to a file."""

import io
import re
import zipfile
from collections.abc import Sequence
from pathlib import Path

from xlmeta.checking.audit import check_audit_workbook
from xlmeta.checking.calls import check_calls, check_cell
from xlmeta.checking.cochrane import rm5, tables
from xlmeta.checking.cochrane.comparing import check_outcomes
from xlmeta.checking.homemade.cells import Book
from xlmeta.checking.homemade.checker import check_homemade
from xlmeta.checking.inputs import is_audit_workbook
from xlmeta.checking.report import Report
from xlmeta.checking.saved import SavedBook
from xlmeta.errors import InputError, listing
from xlmeta.files import ZIP_SIGNATURE, damaged
from xlmeta.reading import exports
from xlmeta.reading.reader import grids_in
from xlmeta.reading.request import Request

MOST_FORMULAS, MOST_VALUES = 400_000, 1_000_000  # in a workbook that has to be searched
_OURS = (b"xlmeta_format", b"TAU2_", b"META_", b"ES_")


def _too_large(name: str) -> InputError:
    return InputError(
        f"{name} is past the limit of {MOST_FORMULAS:,} formulas or {MOST_VALUES:,} values for a search. "
        "Save the sheets of the meta-analysis by themselves, or name its cells with --check."
    )


def _refuse_a_vast_search(content: bytes, name: str) -> None:
    """By a count in the file's bytes, since reading it is the slow part."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        parts = [
            archive.read(each) for each in archive.namelist() if re.match(r"xl/(worksheets/[^/]*|workbook)\.xml", each)
        ]
    except Exception:  # whatever the fault in the archive is
        raise damaged(name) from None
    formulas, values = (
        sum(part.count(tag) for part in parts for tag in tags) for tags in ((b"<f>", b"<f "), (b"<v>", b"<is>"))
    )
    if (formulas > MOST_FORMULAS or values > MOST_VALUES) and not any(word in part for part in parts for word in _OURS):
        raise _too_large(name)


def _sheet_named(book: Book, wanted: str | None, name: str) -> str | None:
    found = [each for each in book.sheets if wanted and each.strip().lower() == wanted.strip().lower()]
    if wanted and not found:
        raise InputError(f"{name} has no sheet {wanted!r}. Its sheets are: {listing(list(book.sheets), 30) or 'none'}.")
    return found[0] if found else None


def _verify_formulas(content: bytes, path: str, recalculate: bool, checks: Sequence[str], sheet: str | None) -> Report:
    name = Path(path).name
    if not checks and content.startswith(ZIP_SIGNATURE):
        _refuse_a_vast_search(content, name)
    book = SavedBook(content, name)
    audit, unsaved = is_audit_workbook(book), not book.has_saved_values()
    if recalculate or unsaved:
        book.engine = book.recalculation()
    report = Report(book.name, "recalculated" if book.engine else "saved")
    if unsaved:
        report.notes.append("The file holds no saved values.")
    if audit:
        check_audit_workbook(book, report)
    has_calls = check_calls(book, report)
    for request in checks:
        check_cell(book, request, report)
    if not (audit or has_calls or checks):
        cells = Book.of_saved(book)
        check_homemade(cells, content, path, _sheet_named(cells, sheet, name), report)
    elif sheet:
        raise InputError(f"--sheet narrows a search for results, and {name} is checked without one. Leave it out.")
    return report


def _verify_values(content: bytes, path: str, sheet: str | None) -> Report:
    name = Path(path).name
    report = Report(name, "saved")
    if rm5.is_rm5(content):
        check_outcomes(rm5.rm5_outcomes(content, name), report)
    elif content.startswith(ZIP_SIGNATURE) and exports.is_package(content):
        check_outcomes(tables.package_outcomes(exports.package_files(content, name), name), report)
    elif tables.is_revman_table((grids := grids_in(content, name, Request()))[0]):
        check_outcomes(tables.revman_outcomes(grids[0], name), report)
    elif sum(len(row) for grid in grids for row in grid.rows) > MOST_VALUES:
        raise _too_large(name)
    else:
        book = Book.of_grids(grids)
        report.notes.append("Only its values are read. If it has formulas, save it as .xlsx to have them followed.")
        check_homemade(book, content, path, _sheet_named(book, sheet, name), report)
    return report


def verify_file(
    content: bytes, path: str, recalculate: bool, checks: Sequence[str], sheet: str | None = None
) -> Report:
    """`path` is for messages and commands; the file is not opened."""
    is_xlsx = content.startswith(ZIP_SIGNATURE + b"\x03\x04") and b"xl/workbook.xml" in content
    if is_xlsx or recalculate or checks:  # the last two need an .xlsx, and say so of anything else
        return _verify_formulas(content, path, recalculate, checks, sheet)
    return _verify_values(content, path, sheet)
