"""The window as the ribbon starts it: with a copy of a workbook, or else at its help."""

import sys
from contextlib import suppress
from dataclasses import replace

from openpyxl.utils import range_boundaries

from xlmeta.errors import InputError
from xlmeta.files import LARGEST_FILE, OLE_SIGNATURE, ZIP_SIGNATURE, checked_content
from xlmeta.reading.request import Request
from xlmeta.window import IDLE_SECONDS, handing, intake, serving
from xlmeta.window.choices import opened
from xlmeta.window.source import Source
from xlmeta.window.store import Refusal, State, Store

_FEWEST_ROWS, _FEWEST_COLUMNS = 3, 2  # of a selection that is meant as a table


def _by_the_selection(source: Source, whole: Request, selection: str) -> Request:
    """A range that holds a table is read alone. Any other picks the table in which it starts, if there are several."""
    left, top, right, bottom = range_boundaries(selection)
    rows = bottom - top + 1 if top and bottom else _FEWEST_ROWS
    columns = right - left + 1 if left and right else _FEWEST_COLUMNS
    if rows >= _FEWEST_ROWS and columns >= _FEWEST_COLUMNS:
        with suppress(InputError):
            source.reader(narrowed := replace(whole, cells=selection))
            return narrowed
    reader = source.reader(whole)
    for request in reader.every_table().values():
        (table,) = (part.table for part in reader.picked(request).parts)
        last = max(row.number for row in table.rows)
        is_beside = table.left < (left or 1) <= table.left + len(table.headers())
        if is_beside and table.header_at - len(table.header_rows) <= (top or 1) <= last:
            return replace(whole, where=request.where)
    return whole


def request_for(source: Source, note: handing.Note) -> Request:
    if source.is_audit_workbook:
        return Request()
    has_sheets = source.content.startswith((ZIP_SIGNATURE, OLE_SIGNATURE))  # the copy of a CSV file has none
    whole = Request(sheet=note.sheet if has_sheets else None)
    with suppress(ValueError):  # a chart is selected, or several ranges, or the sheet has no table
        return _by_the_selection(source, whole, note.selection.replace("$", ""))
    return whole


def received(store: Store, word: str) -> State:
    place, note = handing.collect(word)
    try:
        with place.open("rb") as file:
            content = file.read(LARGEST_FILE + 1)
    finally:
        handing.discard(place)
    name = intake.plain_name(note.workbook.removesuffix(place.suffix) + place.suffix)
    try:
        source = Source(checked_content(content, name), name)
        return store.verification(source) if note.to_verify else opened(source, request_for(source, note))
    except InputError as error:
        return Refusal(str(error))


def main(words: list[str]) -> None:
    def first_page(store: Store) -> str:
        return store.page_of(received(store, words[0])) if words else "help"

    serving.serve(first_page, 0, True, IDLE_SECONDS, lambda address: None)


if __name__ == "__main__":
    main(sys.argv[1:])
