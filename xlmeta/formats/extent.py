"""How far a sheet's data reach: stray values far beyond them, and the limit on their size."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

from openpyxl.utils import get_column_letter

from xlmeta.errors import InputError
from xlmeta.formats.grid import Grid, Place

MOST_CELLS = 30_000_000  # a grid takes memory for the whole rectangle that its values span
ROW_GAP, COLUMN_GAP = 10_000, 200  # so many empty rows or columns part stray values from the data
_MOST_STRAYS = 20  # more might be a table


class Extent(NamedTuple):
    height: int
    width: int
    strays: list[str]


def _length_without_strays(lines: Iterable[int], gap: int) -> int:
    """`lines` has the row of every value, or the column of every value."""
    counts = Counter(lines)
    length = max(counts, default=-1) + 1
    before, beyond = counts.total(), 0
    for line, previous in pairwise(sorted(counts, reverse=True)):
        before -= counts[line]
        beyond += counts[line]
        if beyond > _MOST_STRAYS or beyond >= before:
            break
        if line - previous > gap:
            length = previous + 1
    return length


def data_extent(places: Collection[Place], where: str) -> Extent:
    """The rectangle from A1 that holds all these values but the strays."""
    height = _length_without_strays((row for row, _ in places), ROW_GAP)
    width = _length_without_strays((column for _, column in places), COLUMN_GAP)
    strays = sorted((row, column) for row, column in places if row >= height or column >= width)
    if strays:  # one far to the right may also be a little below the data
        height = 1 + max((row for row, column in places if row < height and column < width), default=-1)
        width = 1 + max((column for row, column in places if row < height and column < width), default=-1)
    if height * width > MOST_CELLS:
        raise too_vast(where, height)
    return Extent(height, width, [f"{get_column_letter(column + 1)}{row + 1}" for row, column in strays])


def has_gap(lines: Iterable[int], gap: int) -> bool:
    return any(line - previous > gap for previous, line in pairwise(sorted({0, *lines})))


def too_vast(where: str, last_row: int) -> InputError:
    return InputError(f"{where} has values as far as row {last_row:,}. Copy the table to a new workbook.")


def grid_of_values(name: str, values: Mapping[Place, Any], where: str) -> Grid:
    height, width, strays = data_extent(values.keys(), where)
    rows: list[list[Any]] = [[None] * width for _ in range(height)]
    for (row, column), value in values.items():
        if row < height and column < width:
            rows[row][column] = value
    return Grid(name, rows, strays=strays)
