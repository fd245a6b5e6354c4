"""The library's analyses of effects that share a study. `cluster` names each effect's study."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from xlmeta.errors import InputError, NotPossibleError
from xlmeta.review import analyses, cautions, wording
from xlmeta.review.library import Given, named_factors
from xlmeta.review.notes import Choice, gravest_first
from xlmeta.stats import sensitivity
from xlmeta.stats.categories import Covariate, category
from xlmeta.stats.clusters import three_level as model
from xlmeta.stats.clusters.averaging import USUAL_RHO, average, checked_rho
from xlmeta.stats.clusters.grouping import Clusters, cluster_codes
from xlmeta.stats.numerics.arrays import Rows
from xlmeta.stats.options import checked_level, one_of
from xlmeta.stats.regression.design import design, values_at
from xlmeta.stats.results import published
from xlmeta.stats.tau2.estimators import LIKELIHOODS


class _Clustered(Given):
    def __init__(self, y: ArrayLike, v: ArrayLike, cluster: Sequence[Any], labels: Sequence[str] = ()) -> None:
        super().__init__(y, v, labels, 1)
        self.names = values_at(Covariate("cluster", list(cluster)), np.arange(len(self.y)), len(self.y))
        self._codes = cluster_codes(self.names, self.rows)
        self.clusters = self.clusters_of(self.rows)
        self.first_rows = self.rows[self.clusters.first_rows]

    def clusters_of(self, rows: Rows) -> Clusters:
        return Clusters.numbered(self._codes[rows])

    def checked(self, method: str, ci: str, level: float) -> tuple[str, str, float]:
        if len(self.clusters) == 1:
            raise InputError("every effect is from one study, so the variance between studies cannot be estimated")
        return one_of(method, LIKELIHOODS, "method"), one_of(ci, model.INTERVALS, "ci"), checked_level(level)


def three_level(
    y: ArrayLike, v: ArrayLike, cluster: Sequence[Any], method: str = "REML", ci: str = "t", level: float = 0.95
) -> dict[str, Any]:
    """The fields of `fit`, with `multilevel` for the two variances, `robust` for CR2 inference, and `notes`."""
    given = _Clustered(y, v, cluster)
    pooled = model.fit(given.y[given.rows], given.v[given.rows], given.clusters, *given.checked(method, ci, level))
    found: dict[str, Any] = pooled.as_dict() | {"multilevel": published(pooled.levels)}
    notes = list(cautions.on_fit(pooled))
    try:
        found["robust"] = published(pooled.robust())
    except NotPossibleError as reason:
        notes.append(wording.NOT_POSSIBLE.about(analysis=analyses.ROBUST.title, reason=reason))
    return found | {"notes": [note.text(Choice.as_an_argument) for note in gravest_first(notes)]}


def three_level_regression(
    y: ArrayLike,
    v: ArrayLike,
    cluster: Sequence[Any],
    moderators: Any,
    method: str = "REML",
    ci: str = "t",
    level: float = 0.95,
    labels: Sequence[str] = (),
    factors: Sequence[str] = (),
) -> dict[str, Any]:
    """As `meta_regression`, with both variances, and a robust test of each coefficient."""
    given = _Clustered(y, v, cluster, labels)
    settings, terms = given.checked(method, ci, level), design(named_factors(moderators, factors), given.present)
    found = model.regress(given.y, given.v, given.clusters_of(terms.rows), terms, *settings)
    return analyses.REGRESSION.section(found, given.labels)


def three_level_leave_one_out(
    y: ArrayLike, v: ArrayLike, cluster: Sequence[Any], method: str = "REML", ci: str = "t", level: float = 0.95
) -> list[dict[str, Any]]:
    """For each study, its name and the fields of a three-level fit without any of its effects."""
    given = _Clustered(y, v, cluster)
    settings = given.checked(method, ci, level)

    def pool(rows: Rows) -> model.ThreeLevel:
        return model.fit(given.y[rows], given.v[rows], given.clusters_of(rows), *settings)

    refits = sensitivity.leave_one_out(pool, given.rows, given.first_rows[given.clusters.of_row])
    return analyses.labelled(refits, list(map(category, given.names)))


def average_effects(y: ArrayLike, v: ArrayLike, cluster: Sequence[Any], rho: float = USUAL_RHO) -> dict[str, Any]:
    """One effect for each study: its `labels`, `y` and `v`. `rho` is the correlation between a study's errors."""
    given = _Clustered(y, v, cluster)
    found = average(given.y[given.rows], given.v[given.rows], given.clusters, checked_rho(rho))
    return {"labels": [category(given.names[row]) for row in given.first_rows], "y": found.y, "v": found.v}
