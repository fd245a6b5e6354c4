"""The kinds of data: the columns of each, and the measures that it offers."""

from typing import NamedTuple

import numpy as np

from xlmeta.review.measures import MEASURES
from xlmeta.stats.numerics.arrays import Array
from xlmeta.stats.options import one_of
from xlmeta.stats.sizes.rules import PRECISION_ROLES, Columns


class Kind(NamedTuple):
    title: str
    roles: tuple[str, ...]
    measures: tuple[str, ...]  # the first is the default


def _from_raw(kind: str) -> tuple[str, ...]:
    return tuple(code for code, measure in MEASURES.items() if measure.from_raw and measure.from_raw.kind == kind)


_READY_MADE = tuple(code for code, measure in MEASURES.items() if measure.ready_made)
KINDS = {
    "effects": Kind("ready-made effects", ("y", *PRECISION_ROLES), _READY_MADE),
    "binary": Kind("counts in two arms", ("events1", "n1", "events2", "n2"), _from_raw("binary")),
    "means": Kind("means in two arms", ("mean1", "sd1", "n1", "mean2", "sd2", "n2"), _from_raw("means")),
    "proportion": Kind("proportions", ("events", "n"), _from_raw("proportion")),
    "smr": Kind("observed and expected events", ("observed", "expected"), _from_raw("smr")),
    "one-mean": Kind("single means", ("mean", "sd", "n"), _from_raw("one-mean")),
    "correlation": Kind("correlations", ("r", "n"), _from_raw("correlation")),
}
STAND_INS = {"n1": "nonevents1", "n2": "nonevents2", "sd1": "var1", "sd2": "var2", "sd": "var"}
ROLES = tuple(dict.fromkeys([*(role for kind in KINDS.values() for role in kind.roles), *STAND_INS.values()]))


def measure_for(kind: str, measure: object) -> str:
    choices = KINDS[kind].measures
    return choices[0] if measure is None else one_of(measure, choices, f"the measure for {KINDS[kind].title}")


def raw_data(kind: str, columns: Columns) -> list[Array]:
    """The kind's columns in their usual order, with totals from non-events and SDs from variances."""

    def column(role: str) -> Array:
        if role in columns:
            return columns[role]
        stand_in = columns[STAND_INS[role]]
        return np.sqrt(stand_in) if role.startswith("sd") else stand_in + columns[f"events{role[-1]}"]

    return [column(role) for role in KINDS[kind].roles]
