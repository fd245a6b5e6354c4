"""A table of studies, which files, workbooks and reports have in common, and the way from it to (y, v)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from xlmeta.review.converting import Reported
from xlmeta.review.measures import MEASURES
from xlmeta.review.notes import Note
from xlmeta.review.presentation import Presentation
from xlmeta.review.row_account import Cause, SheetRow, with_cause
from xlmeta.review.settings import Settings
from xlmeta.stats.categories import Covariate
from xlmeta.stats.numerics.arrays import Array
from xlmeta.stats.sizes.conversions import variance_of_logit
from xlmeta.stats.sizes.effects import Effects, from_interval
from xlmeta.stats.sizes.rules import PRECISION_ROLES, Columns, GivenAs
from xlmeta.stats.tables import peto_effects
from xlmeta.words import dated


def effects_from_raw(columns: Sequence[ArrayLike], settings: Settings) -> Effects:
    if settings.method == "PETO":
        return peto_effects(*columns)
    way = MEASURES[settings.measure].from_raw
    assert way
    return way.compute(*columns, **{name: getattr(settings, name) for name in way.options})


@dataclass(frozen=True)
class Studies:
    kind: str
    labels: Sequence[str]
    columns: dict[str, Array]  # by role, as the studies report them
    included: NDArray[np.bool_]
    years: Array | None = None
    subgroup: Covariate | None = None
    moderators: Sequence[Covariate] = ()
    interval_level: float = 0.95  # of the columns `low` and `high`
    source: Sequence[str] = ()  # how the file was read
    notes: Sequence[Note] = ()  # on the reading
    sheet_rows: Sequence[SheetRow] = ()  # every row of the user's table, whether or not it is among these studies
    extras: Sequence[Covariate] = ()  # columns of the user's own, which a workbook keeps and no analysis uses
    title: str = ""  # where the user has given one
    pre_post_r: float | None = None  # the correlation of before with after, for a study that gives none
    cluster: Covariate | None = None  # the study that each row comes from, where one may have several
    presentation: Presentation = field(default_factory=Presentation)
    judgements: Sequence[Covariate] = ()  # of the risk of bias, a column for each domain
    headers: Mapping[str, str] = field(default_factory=dict)  # the user's own, by role

    @property
    def unreported(self) -> list[str]:
        """The file's studies that lack their numbers, and so are not in this table."""
        return [row.cited for row in with_cause(self.sheet_rows, Cause.MISSING)]

    def name_of(self, position: int) -> str:
        year = math.nan if self.years is None else self.years[position]
        return dated(self.labels[position], "" if math.isnan(year) else f"{year:.0f}")

    def included_columns(self) -> dict[str, Array]:
        """The columns, with NaN in every excluded row."""
        return {role: np.where(self.included, values, np.nan) for role, values in self.columns.items()}

    def reported(self, measure: str) -> Reported:
        return Reported(self.kind, self.included_columns(), measure, self.interval_level, self.pre_post_r)


def ready_made_effects(columns: Columns, given_as: GivenAs, level: float) -> Effects:
    """A variance or standard error is on the scale of the analysis, but beside a proportion it is that proportion's."""
    y = columns["y"]
    v, se, low, high = (columns.get(role, np.full_like(y, np.nan)) for role in PRECISION_ROLES)
    stated = np.fmax(v, se**2)
    if given_as is GivenAs.PROPORTION:
        stated = variance_of_logit(y, stated)
        y, low, high = special.logit([y, low, high])
    _, from_limits = from_interval(np.where(np.isnan(low), np.nan, y), low, high, given_as.needs_logs, level)
    return np.log(y) if given_as.needs_logs else y, np.fmax(stated, from_limits)
