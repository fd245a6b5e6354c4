"""A table of studies and the settings for its analysis: what files, workbooks and reports have in common."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xlmeta.review.kinds import effects_of, measure_for
from xlmeta.stats.categories import Covariate
from xlmeta.stats.numerics.arrays import Array
from xlmeta.stats.options import DOUBLE_ZERO, checked_level, interval_named, method_named, one_of


class Settings(NamedTuple):
    method: str
    ci: str
    level: float
    measure: str
    double_zero: str


def checked_settings(
    kind: str,
    method: object = "PM",
    ci: object = "z",
    level: object = 0.95,
    measure: object = None,
    double_zero: object = "drop",
) -> Settings:
    return Settings(
        method_named(method),
        interval_named(ci),
        checked_level(level),
        measure_for(kind, measure),
        one_of(double_zero, DOUBLE_ZERO, "double_zero"),
    )


@dataclass(frozen=True)
class Studies:
    kind: str
    labels: Sequence[str]
    columns: dict[str, Array]  # by role
    included: NDArray[np.bool_]
    years: Array | None = None
    subgroup: Covariate | None = None
    moderators: Sequence[Covariate] = ()
    interval_level: float = 0.95  # of the columns `low` and `high`
    source: Sequence[str] = ()  # how the file was read
    notes: Sequence[str] = ()  # what was left out, and what deserves a second look

    def included_columns(self) -> dict[str, Array]:
        """The columns, with NaN in every excluded row."""
        return {role: np.where(self.included, values, np.nan) for role, values in self.columns.items()}

    def effects(self, settings: Settings) -> tuple[Array, Array]:
        """(y, v) for every row, with NaN for a row that takes no part."""
        columns = self.included_columns()
        return effects_of(self.kind, columns, settings.measure, settings.double_zero, self.interval_level)
