"""Analyses of parts of a review: subgroups, leave-one-out and cumulative. Each part is pooled as the whole is."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from xlmeta.errors import NotPossibleError
from xlmeta.stats.categories import categories, is_missing, same_category
from xlmeta.stats.numerics.arrays import Array, Rows
from xlmeta.stats.numerics.distributions import chi_square_p
from xlmeta.stats.pooling import Pooled
from xlmeta.stats.results import UNPUBLISHED
from xlmeta.stats.sample import Sample

Pool = Callable[[Rows], Pooled]  # pools the studies at the given positions


@dataclass(frozen=True)
class Subgroups:
    groups: dict[str, Pooled]
    q: float  # between the groups
    df: int
    p_value: float
    missing: Rows = field(metadata=UNPUBLISHED)  # the studies that have no group
    share_studies: bool = field(default=False, metadata=UNPUBLISHED)  # so that Q is a meta-regression's


class Refit(NamedTuple):
    row: int  # the study that was left out, or added
    pooled: Pooled


def subgroups(pool: Pool, rows: Rows, members: Sequence[Any]) -> Subgroups:
    """A fit for each group, and Cochran's Q between their estimates. `members` has the group of each of `rows`."""
    fits = {group: pool(rows[same_category(members, group)]) for group in categories(members)}
    if not fits:
        raise NotPossibleError("no study has a subgroup; fill them in")
    estimates, errors = np.array([(each.estimate, each.se) for each in fits.values()]).T
    testable = len(fits) > 1 and (errors > 0).all()
    q = float(Sample.of(estimates, errors**2).q_and_fall(0.0)[0]) if testable else math.nan
    missing = rows[[is_missing(member) for member in members]]
    return Subgroups(fits, q, len(fits) - 1, chi_square_p(q, len(fits) - 1), missing)


def leave_one_out(pool: Pool, rows: Rows, study_of: Rows | None = None) -> list[Refit]:
    """`study_of` gives, for each of `rows`, the first row of its study. Without it each row is a study."""
    study_of = rows if study_of is None else study_of
    return [Refit(study, pool(rows[study_of != study])) for study in np.unique(study_of)]


def cumulative(pool: Pool, rows: Rows, order: Array | None, study_of: Rows | None = None) -> list[Refit]:
    """By rising `order`. Ties keep their place, and blanks go last."""
    study_of = rows if study_of is None else study_of
    studies = np.unique(study_of)
    if order is not None:
        studies = studies[np.argsort(order[studies], kind="stable")]
    return [Refit(study, pool(rows[np.isin(study_of, studies[:count])])) for count, study in enumerate(studies, 1)]
