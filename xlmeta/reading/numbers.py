"""A table's cells as numbers, with one decimal mark and a reason for each cell that is not a number."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from xlmeta.formats.grid import Percentage, TypedInterval, Unusable
from xlmeta.reading import cells
from xlmeta.reading.columns import Source
from xlmeta.reading.tables import Table
from xlmeta.review.roles import COUNTS, Role, is_role
from xlmeta.stats.numerics.arrays import Array

_EXPECTED = {
    cells.NUMBER: "a number",
    cells.FRACTION: "events/total",
    cells.PAIR: "a value with its spread",
    cells.INTERVAL: "an interval",
    cells.ESTIMATE_AND_INTERVAL: "an estimate with its interval",
}


class UnclearNumberError(Exception):
    """A number whose mark could be the decimal one or a thousands separator. It says where."""


def is_a_count(role: str) -> bool:
    return is_role(role) and Role.named(role).quantity in COUNTS


def _piece(cell: Any, source: Source, is_percentage: bool = False) -> Any:
    """The cell's number for this source, None if it is missing, or `Unusable`."""
    if isinstance(cell, TypedInterval) and source.shape == cells.INTERVAL:
        cell = cell.text
    found = cells.pieces(cell)
    if found and found[0] == source.shape:
        return found[1][source.part]
    if found and found[0] == cells.NUMBER and source.shape == cells.PAIR and source.part == 0:
        return found[1][0]
    if isinstance(cell, str) and source.shape == cells.NUMBER and cell.endswith("%") and is_percentage:
        return _piece(cell.rstrip("% "), source)
    if cells.is_missing(cell) or (
        isinstance(cell, str) and "/" in cell and any(map(cells.is_missing, cell.split("/")))
    ):
        return None
    if cells.was_a_date(cell):
        return Unusable(
            f"a date ({cells.as_text(cell)}), as Excel makes of 1/25 or 1.5; format it as text and type it again"
        )
    if isinstance(cell, Unusable):
        return cell
    return Unusable(f'"{cells.as_text(cell)[:40]}", which is not {_EXPECTED[source.shape]}')


def _in_one_unit(pieces: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """Percentages are taken as they are shown, wherever the numbers that go with them were typed so."""
    shown = {role for role, column in pieces.items() if role.startswith("percent") or cells.mixes_units(column)}
    leads = [piece for role, column in pieces.items() if role.startswith(("y", "mean")) for piece in column]
    are_points = any(type(each) in (int, float) and abs(each) > 1 for each in leads)
    for role, column in pieces.items() if are_points else ():
        is_all_formatted = all(each is None or isinstance(each, Percentage) for each in column)
        shown |= {role} if is_all_formatted and role.startswith(("y", "mean", "se", "sd", "low", "high")) else set()
    return {role: cells.as_percentages(column) if role in shown else column for role, column in pieces.items()}


def read_numbers(
    table: Table, sources: Mapping[str, Source], decimal: str | None
) -> tuple[dict[str, Array], dict[str, dict[int, str]]]:
    """Each role's column, with NaN for a missing value, and its faults by position among the rows."""
    pieces = {
        role: [_piece(cell, source, role.startswith("percent")) for cell in table.values(source.column)]
        for role, source in sources.items()
    }
    pieces = _in_one_unit(pieces)
    of_table = decimal or cells.decimal_mark(piece for column in pieces.values() for piece in column)
    counts = [str(p) for role, column in pieces.items() if is_a_count(role) for p in column if p is not None]
    padded = {match[1] if (match := re.fullmatch(r"\d+([.,])000", count)) else None for count in counts}
    columns: dict[str, Array] = {}
    faults: dict[str, dict[int, str]] = {role: {} for role in sources}
    for role, column in pieces.items():
        is_count = is_a_count(role)
        mark = decimal or cells.decimal_mark(column) or of_table
        if is_count and len(padded) == 1:  # 12.000 throughout is a count printed with three decimals
            mark = mark or next(iter(padded))
        values = []
        for position, piece in enumerate(column):
            values.append(math.nan)
            if isinstance(piece, Unusable):
                faults[role][position] = (
                    f"cell {table.address(table.rows[position], sources[role].column)} holds {piece}"
                )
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
        raise UnclearNumberError(f'In {table.line(table.rows[position].number)}, "{piece}"') from None


def may_be_thousands(table: Table, sources: Mapping[str, Source]) -> list[str]:
    """Cells such as "3.060", among whole numbers of about three thousand, where nothing proves the decimal mark."""
    found = []
    for source in (source for role, source in sources.items() if not is_a_count(role)):
        texts = [cell for cell in table.values(source.column) if isinstance(cell, str)]
        unclear = [text for text in texts if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text)]
        whole = [abs(float(text)) for text in texts if re.fullmatch(r"-?[0-9]{1,15}", text)]
        if unclear and whole and len(unclear) + len(whole) == len(texts) and np.median(whole) >= 100:
            found += [text for text in unclear if abs(float(text)) < np.median(whole) / 30]
    return found
