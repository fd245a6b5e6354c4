"""What each column's cells show, whatever its header says. It is gathered once, from a sample of the rows."""

import math
import re
from collections import Counter
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from xlmeta.formats.grid import Percentage, PercentagePoints, TypedInterval
from xlmeta.reading import cells
from xlmeta.reading.tables import Table
from xlmeta.stats.numerics.arrays import Array

_PERCENTAGE = re.compile(r"[\d.,]+ ?%")
_SAMPLE = 300  # rows, spread evenly over the table


class Source(NamedTuple):
    """Where a role's numbers stand: a column, and which number of each cell."""

    column: int
    shape: str = cells.NUMBER
    part: int = 0


class Column:
    def __init__(self, index: int, header: str, sample: list[Any]) -> None:
        self.index, self.header, self.sample = index, header, sample
        self._numbers: dict[tuple[str, int], Array] = {}

    @cached_property
    def in_percent(self) -> bool:
        return bool(self.present) and all(
            isinstance(cell, str) and _PERCENTAGE.fullmatch(cell) for cell in self.present
        )

    @cached_property
    def has_percentages(self) -> bool:
        return any(isinstance(cell, Percentage | PercentagePoints) for cell in self.present)

    @cached_property
    def _pieces(self) -> list[tuple[str, list[Any]] | None]:
        return [cells.pieces(cell.rstrip("% ") if self.in_percent and cell else cell) for cell in self.sample]

    @cached_property
    def present(self) -> list[Any]:
        return [cell for cell in self.sample if not cells.is_missing(cell)]

    @cached_property
    def shape(self) -> str | None:
        """The commonest shape of the cells; None for a column of words."""
        if self.present and all(isinstance(cell, TypedInterval) for cell in self.present):
            return cells.INTERVAL
        shapes = Counter(found[0] for found in self._pieces if found)
        if shapes.total() > len(self.present) / 3:
            return shapes.most_common(1)[0][0]
        words = [cell for cell in self.present if isinstance(cell, str) and not cells.was_a_date(cell)]
        return None if words else cells.NUMBER

    def numbers(self, shape: str = cells.NUMBER, part: int = 0) -> Array:
        """A rough reading, for choosing between roles. NaN where a cell has no such number."""
        if (shape, part) not in self._numbers:
            found = [each[1][part] if each and each[0] == shape else None for each in self._pieces]
            mark = cells.decimal_mark(found) or "."
            found = cells.as_percentages(found) if cells.mixes_units(found) else found
            self._numbers[shape, part] = np.array([math.nan if x is None else cells.number(x, mark) for x in found])
        return self._numbers[shape, part]

    @cached_property
    def known(self) -> Array:
        return self.numbers()[np.isfinite(self.numbers())]

    @cached_property
    def is_numeric(self) -> bool:
        return len(self.known) > len(self.present) / 2

    @cached_property
    def is_whole(self) -> bool:
        return self.is_numeric and bool(np.all((self.known >= 0) & (self.known == np.floor(self.known))))

    @cached_property
    def is_serial(self) -> bool:
        x = self.known
        return (
            self.is_whole
            and len(x) > 3
            and bool(np.all(np.diff(x) >= 0) and np.median(np.diff(x)) <= 1 and x[-1] > x[0])
        )

    @cached_property
    def counts_rows(self) -> bool:
        """From 1, or one by one from a number too small for a sample."""
        return self.is_serial and (
            self.known[0] <= 1 or (self.known[0] < 10 and bool(np.all(np.diff(self.known) == 1)))
        )

    @cached_property
    def is_code(self) -> bool:
        """Years, serial numbers, yes and no as 1 and 0, or one value throughout."""
        x = self.known
        if not self.is_whole:
            return False
        are_years = x.min() >= 1900 and x.max() <= 2100
        return bool(are_years or self.is_serial or x.max() <= 1 or x.min() == x.max())


class Evidence:
    def __init__(self, table: Table) -> None:
        self.table = table
        rows = table.rows[:: math.ceil(len(table.rows) / _SAMPLE) or 1]
        self.columns = [
            Column(index, header, [row.cells[index] for row in rows]) for index, header in enumerate(table.headers())
        ]

    def numbers(self, source: Source) -> Array:
        return self.columns[source.column].numbers(source.shape, source.part)

    def filled(self, source: Source) -> int:
        return int(np.isfinite(self.numbers(source)).sum())

    def is_unused(self, source: Source) -> bool:
        """Exports keep the columns of every kind of data, and fill those that do not apply with 0."""
        return not np.nan_to_num(self.numbers(source)).any()

    def could_be_fractions(self, source: Source) -> bool:
        column = self.columns[source.column]
        is_settled = column.in_percent or all(
            isinstance(cell, Percentage | PercentagePoints) for cell in column.present
        )
        return not is_settled and 0 < column.known.max(initial=0) <= 1

    def are_identical(self, one: Source, other: Source) -> bool:
        return np.array_equal(self.numbers(one), self.numbers(other), equal_nan=True)


def are_limits(estimate: Array, low: Array, high: Array) -> bool:
    """They enclose the estimate in nearly every row, and evenly, on the plain scale or the log."""
    triple = np.array([low, estimate, high])
    triple = triple[:, np.isfinite(triple).all(axis=0)]
    encloses = np.all(np.diff(triple, axis=0) > 0, axis=0)
    if encloses.sum() < max(2, 0.9 * len(encloses)):
        return False
    triple = triple[:, encloses]
    scales = (triple, np.log(triple)) if triple.min() > 0 else (triple,)
    with np.errstate(all="ignore"):
        return any(np.median(np.abs((a + c) / 2 - b) / (c - a)) < 0.05 for a, b, c in scales)
