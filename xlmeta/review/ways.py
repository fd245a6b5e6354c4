"""The ways in which a study may report each figure, best first. Python and the formulas each work them out."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from xlmeta.review.kinds import KINDS
from xlmeta.review.roles import CONTROL, TREATMENT, Role

_QUARTILES, _RANGE = ("quartile_low", "quartile_high"), ("min", "max")


class Way(NamedTuple):
    code: str
    needs: tuple[str, ...]  # the quantities, of one arm
    words: str = ""  # nothing for a figure that is used as it stands
    is_estimate: bool = False


WAYS = {
    "events": (
        Way("events", ("events",)),
        Way("percent", ("percent", "n"), "events from a percentage"),
        Way("proportion", ("proportion", "n"), "events from a proportion"),
    ),
    "total": (Way("n", ("n",)), Way("nonevents", ("events", "nonevents"))),
    "mean": (
        Way("mean", ("mean",)),
        Way("mean_five", ("median", *_QUARTILES, *_RANGE, "n"), "mean from median, quartiles and range", True),
        Way("mean_quartiles", ("median", *_QUARTILES, "n"), "mean from median and quartiles", True),
        Way("mean_range", ("median", *_RANGE, "n"), "mean from median and range", True),
        Way("median", ("median", "iqr"), "median as mean", True),
    ),
    "sd": (
        Way("sd", ("sd",)),
        Way("var", ("var",)),
        Way("sd_se", ("se", "n"), "SD from SE"),
        Way("sd_limits", ("low", "high", "n"), "SD from limits"),
        Way("sd_five", (*_QUARTILES, *_RANGE, "n"), "SD from quartiles and range", True),
        Way("sd_quartiles", (*_QUARTILES, "n"), "SD from quartiles", True),
        Way("sd_iqr", ("iqr", "n"), "SD from IQR", True),
        Way("sd_range", (*_RANGE, "n"), "SD from range", True),
    ),
    "pre_sd": (Way("pre_sd", ("pre_sd",)), Way("pre_se", ("pre_se", "n"), "SD before from SE")),
    "y": (
        Way("y", ("y",)),
        Way("d_log_odds", ("log_odds_ratio",), "d from log odds ratio"),
        Way("d_odds", ("odds_ratio",), "d from odds ratio"),
    ),
    "v": (
        Way("v", ("y", "v")),
        Way("v_se", ("y", "se")),
        Way("v_limits", ("y", "low", "high")),
        Way("v_sizes", ("y", "n1", "n2"), "variance from the arms' sizes"),
        Way("v_per_arm", ("y", "n_per_arm"), "variance from the arms' size"),
        Way("v_total", ("y", "n"), "variance from the total, split equally"),
        Way("v_p", ("y", "p"), "SE from p-value"),
        Way("v_log_odds", ("log_odds_ratio_se",)),
        Way("v_odds", ("odds_ratio_low", "odds_ratio_high")),
    ),
}
SMD_ONLY = ("d_log_odds", "d_odds", "v_sizes", "v_per_arm", "v_total", "v_log_odds", "v_odds")
CHANGE, COMBINED = "change from before and after", "arms combined"
_FIGURES = {
    "effects": ("y", "v"),
    "binary": ("events", "total"),
    "proportion": ("events", "total"),
    "means": ("mean", "sd", "total"),
    "one-mean": ("mean", "sd", "total"),
    "before-after": ("mean", "sd", "total", "pre_sd"),
}


def possible(figure: str, arm: str, names: Collection[str]) -> list[Way]:
    """The ways for which a table with these columns has all that is needed."""
    return [way for way in WAYS[figure] if all(quantity + arm in names for quantity in way.needs)]


def arms_of(kind: str, names: Iterable[str]) -> list[str]:
    if not KINDS[kind].has_two_arms:
        return [""]
    return sorted({TREATMENT, CONTROL, *(Role.named(name).arm for name in names)} - {""})


def has_baseline(arm: str, names: Collection[str]) -> bool:
    """Whether an arm of two is analysed as its change, from means before and after."""
    return bool(arm) and f"pre_mean{arm}" in names


def correlation_for(arm: str, names: Collection[str]) -> str:
    """The column of an arm's correlation of before with after: its own, or else the one that the arms share."""
    return f"r{arm}" if f"r{arm}" in names else "r"


def figures_of(kind: str, arm: str, names: Collection[str]) -> tuple[str, ...]:
    return (*_FIGURES[kind], "pre_sd") if has_baseline(arm, names) else _FIGURES[kind]


def needs_correlation(kind: str, names: Collection[str]) -> bool:
    return kind == "before-after" or any(has_baseline(arm, names) for arm in arms_of(kind, names))


def suffices(kind: str, names: Collection[str]) -> bool:
    """Whether these columns are all of this kind of data, and are enough for it."""
    if not all(KINDS[kind].allows(Role.named(name)) for name in names):
        return False
    if kind not in _FIGURES:
        return set(names) == set(KINDS[kind].roles)
    if kind == "before-after" and "pre_mean" not in names:
        return False
    arms = arms_of(kind, names)
    of_changes = any(name.startswith(("pre_", "change")) or Role.named(name).quantity == "r" for name in names)
    if of_changes and arms != [""] and not all(has_baseline(arm, names) for arm in arms):
        return False
    return all(possible(figure, arm, names) for arm in arms for figure in figures_of(kind, arm, names))


def kind_of(names: Collection[str]) -> str | None:
    return next((kind for kind in KINDS if names and suffices(kind, names)), None)
