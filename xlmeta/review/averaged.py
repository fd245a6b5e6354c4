"""What describes a study whose rows are averaged. It stands on the study's first row."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

from xlmeta.stats.categories import Covariate, categories, category, is_missing
from xlmeta.stats.numerics.arrays import Rows


def shared_category(values: Sequence[Any]) -> Any:
    """None unless every row has it."""
    return values[0] if len(categories(values)) == 1 and not any(map(is_missing, values)) else None


def _mean(values: Sequence[Any]) -> Any:
    """Text among numbers is passed on, for the regression to refuse."""
    if text := [value for value in values if not is_missing(value) and not isinstance(value, Real)]:
        return text[0]
    return None if any(map(is_missing, values)) else values[0] + sum(x - values[0] for x in values) / len(values)


def of_studies(covariate: Covariate, members: Sequence[Rows], as_categories: bool) -> Covariate:
    """`members` are the rows of each study."""
    values: list[Any] = [None] * len(covariate.values)
    for rows in members:
        own = [covariate.values[row] for row in rows.tolist()]
        values[rows[0]] = shared_category(own) if as_categories else _mean(own)
    return covariate._replace(values=values)


def study_names(labels: Sequence[str], cluster: Covariate, members: Sequence[Rows]) -> list[str]:
    """The label that a study's rows share, or else the name of their cluster."""
    names = list(labels)
    for rows in members:
        shared = shared_category([labels[row] for row in rows.tolist()])
        names[rows[0]] = shared or category(cluster.values[rows[0]])
    return names
