"""The kinds of data: the columns of each, and the measures that it offers."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from xlmeta.review.measures import MEASURES, READY_MADE
from xlmeta.review.roles import TREATMENT, Role
from xlmeta.stats.numerics.arrays import Array
from xlmeta.stats.options import one_of
from xlmeta.stats.sizes.rules import PRECISION_ROLES, Columns


class Kind(NamedTuple):
    title: str
    roles: tuple[str, ...]  # those that its measures are worked out from
    measures: tuple[str, ...]  # the first is the default
    reported: tuple[str, ...] = ()  # other quantities from which a study's can be had

    @property
    def has_two_arms(self) -> bool:
        return self.roles[0].endswith(TREATMENT)

    @property
    def has_zero_cells(self) -> bool:
        return self.roles[0].startswith(("events", "observed"))

    @property
    def has_double_zeros(self) -> bool:
        return self.has_zero_cells and self.has_two_arms

    def allows(self, role: Role) -> bool:
        if self.has_two_arms and role.arm:
            return role.quantity in (*self.reported, *(Role.named(name).quantity for name in self.roles))
        return role.name in (*self.roles, *self.reported) and (role.quantity == "r" or not self.has_two_arms)


def _from_raw(kind: str) -> tuple[str, ...]:
    return tuple(code for code, measure in MEASURES.items() if measure.from_raw and measure.from_raw.kind == kind)


_OF_COUNTS = ("nonevents", "percent", "proportion")
_OF_MEANS = ("var", "se", "low", "high", "median", "quartile_low", "quartile_high", "iqr", "min", "max")
_OF_CHANGES = ("pre_mean", "pre_sd", "pre_se", "change", "change_sd", "r")
FOR_SMD_ONLY = (
    *("n", "n1", "n2", "n_per_arm"),
    *("odds_ratio", "odds_ratio_low", "odds_ratio_high", "log_odds_ratio", "log_odds_ratio_se"),
)
KINDS = {
    "effects": Kind("ready-made effects", ("y", *PRECISION_ROLES), tuple(READY_MADE), ("p", *FOR_SMD_ONLY)),
    "binary": Kind("counts in two arms", ("events1", "n1", "events2", "n2"), _from_raw("binary"), _OF_COUNTS),
    "means": Kind(
        "means in two arms",
        ("mean1", "sd1", "n1", "mean2", "sd2", "n2"),
        _from_raw("means"),
        (*_OF_MEANS, *_OF_CHANGES),
    ),
    "proportion": Kind("proportions", ("events", "n"), _from_raw("proportion"), _OF_COUNTS),
    "smr": Kind("observed and expected events", ("observed", "expected"), _from_raw("smr")),
    "rates": Kind("events and person-time in two arms", ("events1", "time1", "events2", "time2"), _from_raw("rates")),
    "rate": Kind("events and person-time", ("events", "time"), _from_raw("rate")),
    "one-mean": Kind("single means", ("mean", "sd", "n"), _from_raw("one-mean"), _OF_MEANS),
    "correlation": Kind("correlations", ("r", "n"), _from_raw("correlation")),
    "before-after": Kind(
        "means before and after",
        ("pre_mean", "pre_sd", "mean", "sd", "n", "r"),
        _from_raw("before-after"),
        (*_OF_MEANS, "pre_se"),
    ),
}
STAND_INS = {"n1": "nonevents1", "n2": "nonevents2", "n": "nonevents", "sd1": "var1", "sd2": "var2", "sd": "var"}


def roles_to_ask_for(kind: str) -> list[str]:
    """Few sheets have a column for the correlation between before and after, so it can be given as a number."""
    return [role for role in KINDS[kind].roles if (kind, role) != ("before-after", "r")]


def is_plain(kind: str, names: Collection[str]) -> bool:
    """Whether these columns are the kind's own, or simple stand-ins for them, so that nothing is converted."""
    roles = KINDS[kind].roles
    if kind == "effects":
        return "y" in names and set(names) <= set(roles)
    return len(names) == len(roles) and all(role in names or STAND_INS.get(role) in names for role in roles)


def measure_for(kind: str, measure: object) -> str:
    choices = KINDS[kind].measures
    return choices[0] if measure is None else one_of(measure, choices, f"the measure for {KINDS[kind].title}")


def raw_data(kind: str, columns: Columns) -> list[Array]:
    """The kind's columns in their usual order, with totals from non-events and SDs from variances."""

    def column(role: str) -> Array:
        if role in columns:
            return columns[role]
        stand_in = columns[STAND_INS[role]]
        if role.startswith("sd"):
            return np.sqrt(stand_in)
        return stand_in + columns[Role("events", Role.named(role).arm).name]

    return [column(role) for role in KINDS[kind].roles]


NEEDS = {  # what a sheet must give for each study, in a researcher's words
    "binary": "the number with the event and the total, in the treatment arm and in the control arm",
    "means": "the mean, SD and size of the treatment arm and of the control arm",
    "effects": "an effect, such as a hazard ratio, with its confidence limits, standard error or variance",
    "proportion": "the number with the event, and the total",
    "correlation": "the correlation, and the sample size",
    "before-after": "one group's mean and SD before and after, and its size",
    "one-mean": "one mean, with its SD and size",
    "rates": "the events and the person-time, in the treatment arm and in the control arm",
    "rate": "the events, and the person-time",
    "smr": "the observed events, and the expected ones",
}
