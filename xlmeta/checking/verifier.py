"""Runs every check that applies to a workbook."""

from collections.abc import Sequence

from xlmeta.checking.audit import check_audit_workbook
from xlmeta.checking.calls import check_calls, check_cell
from xlmeta.checking.inputs import is_audit_workbook
from xlmeta.checking.report import Report
from xlmeta.checking.saved import SavedBook


def verify_workbook(content: bytes, name: str, recalculate: bool, checks: Sequence[str]) -> Report:
    book = SavedBook(content, name)
    audit, unsaved = is_audit_workbook(book), not book.has_saved_values()
    if recalculate or unsaved:
        book.engine = book.recalculation()
    report = Report(book.name, "recalculated" if book.engine else "saved")
    if unsaved:
        report.notes.append("The file holds no saved values.")
    if audit:
        check_audit_workbook(book, report)
    check_calls(book, report)
    for request in checks:
        check_cell(book, request, report)
    return report
