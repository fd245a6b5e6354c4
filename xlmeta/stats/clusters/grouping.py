"""Rows that belong together."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from xlmeta.errors import InputError
from xlmeta.stats.categories import category, is_missing
from xlmeta.stats.numerics.arrays import Array, Rows


@dataclass(frozen=True)
class Clusters:
    """Numbered from 0, in order of appearance."""

    of_row: Rows
    first_rows: Rows
    sizes: Rows

    @classmethod
    def numbered(cls, codes: Rows) -> "Clusters":
        _, first_rows, of_row, sizes = np.unique(codes, return_index=True, return_inverse=True, return_counts=True)
        order = np.argsort(first_rows)
        return cls(np.argsort(order)[of_row], first_rows[order], sizes[order])

    def __len__(self) -> int:
        return len(self.sizes)

    def sums(self, values: Array) -> Array:
        """Over each cluster's rows, of one column or of several."""
        if values.ndim == 1:
            return np.bincount(self.of_row, values, len(self)).astype(float, copy=False)
        return np.column_stack([self.sums(column) for column in values.T])

    def members(self) -> list[Rows]:
        return np.split(np.argsort(self.of_row, kind="stable"), np.cumsum(self.sizes)[:-1])

    def is_shared(self, values: Array) -> bool:
        """Whether the rows of every cluster have one value."""
        return bool(np.array_equal(values, values[self.first_rows][self.of_row]))


def cluster_codes(names: Sequence[Any], rows: Rows) -> Rows:
    """A number for each name, whatever its letter case. Each of `rows` must have one, and the others get −1."""
    codes, known = np.full(len(names), -1), dict[str, int]()
    for row in rows.tolist():
        if is_missing(names[row]):
            raise InputError(f"cluster item {row + 1} is blank; name the study of every effect")
        codes[row] = known.setdefault(category(names[row]).lower(), len(known))
    return codes
