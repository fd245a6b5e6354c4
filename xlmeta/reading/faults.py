"""What is wrong with a table's rows, which cells are to blame, and the stop that this brings."""

from dataclasses import replace

import numpy as np

from xlmeta.errors import InputError
from xlmeta.reading import descriptions, scales
from xlmeta.reading.questions import Option, Question
from xlmeta.reading.reading import Reading
from xlmeta.reading.request import Request
from xlmeta.reading.rows import named
from xlmeta.reading.tables import Table
from xlmeta.review import converting
from xlmeta.review.converting import Reported
from xlmeta.stats.numerics.arrays import Array, Flags
from xlmeta.stats.sizes import rules

_MOST_FAULTS = 200


def overlong(table: Table) -> dict[int, str]:
    """In a text file, a cell beyond the last header means that a stray separator has shifted the row."""
    width = max(n for n, header in enumerate(table.headers()) if header) + 1
    header = len(table.grid.rows[table.header_at - 1]) if table.grid.separator else 0
    message = "it has more cells than there are headers; put quotation marks around any cell that holds the separator"
    return {
        position: message
        for position, row in enumerate(table.rows)
        if header and any(cell is not None for cell in row.cells[max(width, header) :])
    }


def lacking(reported: Reported) -> Flags:
    """The rows that lack a number that is needed."""
    return converting.lacks_numbers(reported.kind, converting.convert(reported).columns)


def _impossible(reported: Reported, stated: dict[str, Array]) -> dict[int, str]:
    missing = lacking(reported)
    faults = {n: fault for n, fault in converting.faults(reported).items() if not missing[n]}
    if {"y", "low", "high"} <= stated.keys():  # limits that are not used must still hold their estimate
        outside = (stated["y"] < stated["low"]) | (stated["y"] > stated["high"])
        limits = {role: stated[role] for role in ("y", "low", "high")}
        faults |= {n: fault for n, fault in rules.faults(limits).items() if outside[n] and not missing[n]}
    return faults | converting.reported_faults(reported)


def _without_a_cluster(table: Table, request: Request, reported: Reported) -> dict[int, str]:
    """A blank may repeat the name above it or stand for another study, and only the user knows which."""
    if not request.cluster:
        return {}
    cluster = descriptions.covariate(table, request.cluster, [True] * len(table.rows), request, False)
    blank = np.array([not value for value in cluster.values]) & ~lacking(reported)
    return dict.fromkeys(np.flatnonzero(blank).tolist(), f'"{cluster.name}" is blank; name the study of every effect')


def _unreadable(faults: dict[str, dict[int, str]], reported: Reported) -> dict[int, str]:
    """Those in a column that is kept, or in a row that lacks a number. A p-value such as "<0.05" is only missing."""
    missing = lacking(reported)
    return {
        n: fault
        for role in reversed(faults)
        for n, fault in faults[role].items()
        if role != "p" and (role in reported.columns or missing[n])
    }


def faults_of(
    table: Table, request: Request, reported: Reported, stated: dict[str, Array], unreadable: dict[str, dict[int, str]]
) -> dict[int, str]:
    """The gravest fault in each row's numbers, by position. `stated` has the columns as the sheet gives them."""
    return (
        _without_a_cluster(table, request, reported) | _impossible(reported, stated) | _unreadable(unreadable, reported)
    )


def faulty_cells(
    table: Table, reading: Reading, reported: Reported, faults: dict[int, str], unreadable: dict[str, dict[int, str]]
) -> dict[int, list[str]]:
    """The addresses to blame for each fault. One in a figure that was worked out blames all of the row's numbers."""
    if not faults:
        return {}
    columns = converting.convert(reported).columns
    impossible, missing, found = rules.blamed(columns, reported.given_as), lacking(reported), {}
    for n in faults:
        roles = {role for role in unreadable if n in unreadable[role] and role != "p"}
        if not roles and n in impossible and not missing[n]:
            roles = impossible[n] if impossible[n] and impossible[n] <= reported.columns.keys() else {*reported.columns}
        found[n] = [table.address(table.rows[n], reading.sources[role].column) for role in roles]
    return found


def refusal(
    table: Table, request: Request, labels: list[str], faults: dict[int, str], reported: Reported, effects: str
) -> InputError:
    lines = [f"{table.where}, {named(table, table.rows[n], labels[n])}: {faults[n]}." for n in sorted(faults)]
    more = [f"… and {len(lines) - _MOST_FAULTS:,} more."] if len(lines) > _MOST_FAULTS else []
    advice = "Correct the file, or exclude a row with “no” in a column “include”."
    message = "\n".join([*lines[:_MOST_FAULTS], *more, advice])
    words = f"Without the {len(faults)} faulty rows" if len(faults) > 1 else "Without the faulty row"
    are_few = len(faults) <= np.sum(~lacking(reported)) / 2
    options = [Option(words, replace(request, faulty="drop"))] if are_few else []
    if reported.measure in ("OR", "RR", "HR") and np.any(reported.columns.get("y", np.zeros(1)) < 0):
        if not (options and scales.is_even_on_logs(reported.columns)):
            as_logs = replace(request.naming(y=effects), measure=f"log{reported.measure}")
            options.insert(0, Option("The values are the logs of ratios", as_logs))
        message = f'Some values of "{effects}" are negative, and a ratio must be positive:\n{message}'
    return Question(table.where, message, options) if options else InputError(message)
