"""A table's cells as numbers, with one decimal mark and a reason for each cell that is not a number."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from xlmeta.errors import InputError
from xlmeta.reading import cells
from xlmeta.reading.candidates import Source
from xlmeta.reading.grid import Unusable
from xlmeta.reading.spreadsheets import TypedInterval
from xlmeta.reading.tables import Table
from xlmeta.stats.numerics.arrays import Array

COUNTS = ("events", "nonevents", "n", "observed")
_EXPECTED = {
    cells.NUMBER: "a number",
    cells.FRACTION: "events/total",
    cells.PAIR: "a value with its spread",
    cells.INTERVAL: "an interval",
    cells.ESTIMATE_AND_INTERVAL: "an estimate with its interval",
}


def _piece(cell: Any, source: Source) -> Any:
    """The cell's number for this source, None if it is missing, or `Unusable`."""
    if isinstance(cell, TypedInterval) and source.shape == cells.INTERVAL:
        cell = cell.text
    found = cells.pieces(cell)
    if found and found[0] == source.shape:
        return found[1][source.part]
    if found and found[0] == cells.NUMBER and source.shape == cells.PAIR and source.part == 0:
        return found[1][0]
    if cells.is_missing(cell) or (
        isinstance(cell, str) and "/" in cell and any(map(cells.is_missing, cell.split("/")))
    ):
        return None
    if cells.was_a_date(cell):
        return Unusable(
            f"a date ({cells.as_text(cell)}), as Excel makes of 1/25 or 1.5; format it as text and type it again"
        )
    return (
        cell
        if isinstance(cell, Unusable)
        else Unusable(f'"{cells.as_text(cell)[:40]}", which is not {_EXPECTED[source.shape]}')
    )


def read_numbers(
    table: Table, sources: Mapping[str, Source], decimal: str | None
) -> tuple[dict[str, Array], dict[int, str]]:
    """Each role's column, with NaN for a missing value, and the faults by position among the rows."""
    pieces = {role: [_piece(cell, source) for cell in table.values(source.column)] for role, source in sources.items()}
    of_table = decimal or cells.decimal_mark(piece for column in pieces.values() for piece in column)
    counts = [str(p) for role, column in pieces.items() if role.rstrip("12") in COUNTS for p in column if p is not None]
    padded = {match[1] if (match := re.fullmatch(r"\d+([.,])000", count)) else None for count in counts}
    columns: dict[str, Array] = {}
    faults: dict[int, str] = {}
    for role, column in pieces.items():
        is_count = role.rstrip("12") in COUNTS
        mark = decimal or cells.decimal_mark(column) or of_table
        if is_count and len(padded) == 1:  # 12.000 throughout is a count printed with three decimals
            mark = mark or next(iter(padded))
        values = []
        for position, piece in enumerate(column):
            values.append(math.nan)
            if isinstance(piece, Unusable):
                cell = f"{table.letter(sources[role].column)}{table.rows[position].number}"
                faults.setdefault(position, f"cell {cell} holds {piece}")
            elif piece is not None:
                values[-1] = _number(table, position, piece, mark, is_count)
        columns[role] = np.array(values)
    return columns, faults


def _number(table: Table, position: int, piece: Any, mark: str | None, is_count: bool) -> float:
    try:
        return cells.number(piece, mark, is_count)
    except cells.UnclearDecimalError:
        if (table.grid.separator == ";") == ("," in piece):  # the mark that such a file usually has
            return cells.number(piece, "," if "," in piece else ".")
        raise InputError(
            f'{table.where}, row {table.rows[position].number}: "{piece}" could have a decimal mark or a '
            "thousands separator. Say which is the decimal mark: --decimal point or --decimal comma."
        ) from None
