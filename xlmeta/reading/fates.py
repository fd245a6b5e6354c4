"""The names by which a user can leave a study out, and the reader's account of every row."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from xlmeta.reading.cells import as_text, spelt
from xlmeta.reading.descriptions import year_in
from xlmeta.reading.rows import name_in
from xlmeta.reading.tables import Aside, Table
from xlmeta.review.row_account import Cause, SheetRow
from xlmeta.words import dated


class Fate(NamedTuple):
    """Of a study whose numbers were looked at."""

    rows: Sequence[int]  # of the sheet; several if each is an arm
    label: str
    dated: str
    name: str  # as --omit takes it, and no other study's
    omitted_by: Sequence[str]  # those of --omit that mean it
    position: int | None  # among the studies; None if its numbers are missing or faulty
    cause: Cause | None
    reason: str
    faulty_cells: Sequence[str] = ()  # addresses


def names_of(table: Table, labels: Sequence[str], year: int | None) -> list[tuple[str, str, str]]:
    """For each study, ever narrower names: "Smith", "Smith 2004" and "Smith 2004 (row 7)"."""
    found = []
    for label, row in zip(map(spelt, labels), table.rows, strict=True):
        with_year = dated(label, "" if year is None else year_in(row.cells[year]))
        found.append((label, with_year, f"{with_year} ({table.line(row.number)})"))
    return found


def own_names(names: Sequence[tuple[str, str, str]]) -> list[str]:
    """For each study, one that means no other. Only namesakes need their rows, which an updated sheet may change."""
    meanings = Counter(name for own in names for name in set(map(str.casefold, own)))
    return [with_year if meanings[with_year.casefold()] == 1 else placed for _, with_year, placed in names]


def meant(names: Sequence[Sequence[str]], omit: Sequence[str]) -> list[list[str]]:
    """For each study, those of `omit` that mean it."""
    wanted = {spelt(each).casefold(): each for each in omit}
    return [[wanted[key] for key in dict.fromkeys(map(str.casefold, own)) if key in wanted] for own in names]


def _lost_row(table: Table, aside: Aside, label: int | None, year: int | None) -> SheetRow:
    row = aside.row
    if aside.cause == Cause.NOT_A_STUDY:
        text = name = name_in(row, label)
    else:
        text = aside.study or ("" if label is None else as_text(row.cells[label]))
        name = text and dated(spelt(text), "" if year is None else year_in(row.cells[year]))
    return SheetRow(table.grid.name, row.number, table.line(row.number), text, name, aside.cause, aside.reason)


def sheet_rows(table: Table, fates: Sequence[Fate], label: int | None, year: int | None) -> list[SheetRow]:
    """Every row that the table has or had, in order."""
    found = {}
    known = table.remembered.setdefault(("lost rows", label, year), {})  # each outcome lists all the others' rows
    for number, aside in table.set_aside.items():
        if (key := (number, aside.reason)) not in known:
            known[key] = _lost_row(table, aside, label, year)
        found[number] = known[key]
    for fate in fates:
        first, *other_arms = fate.rows
        own = SheetRow(
            table.grid.name, first, table.line(first), fate.label, fate.dated, fate.cause, fate.reason, fate.position
        )
        found[first] = own
        for number in other_arms:
            reason = fate.reason or f"another arm of the study in {own.place}"
            found[number] = own._replace(row=number, place=table.line(number), reason=reason, is_combined=True)
    return [found[number] for number in sorted(found)]
