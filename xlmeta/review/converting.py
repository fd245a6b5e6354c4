"""From the columns as studies report them to those of their kind of data. Each row takes the best that it has."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from xlmeta.review import ways
from xlmeta.review.kinds import KINDS, is_plain
from xlmeta.review.measures import measure_of
from xlmeta.review.roles import CONTROL, COUNTS, TREATMENT, Role, arm_in_words
from xlmeta.stats.numerics.arrays import Array, Flags
from xlmeta.stats.numerics.distributions import critical_value
from xlmeta.stats.sizes import conversions, rules
from xlmeta.stats.sizes.conversions import LOG_ODDS_TO_D
from xlmeta.stats.sizes.rules import GivenAs

_IN_ORDER = ("min", "quartile_low", "median", "quartile_high", "max")
NOT_NEGATIVE = ("sd", "var", "se", "iqr", "pre_sd", "pre_se", "change_sd")
POSITIVE = ("v", "odds_ratio", "odds_ratio_low", "odds_ratio_high", "log_odds_ratio_se")
SHARES = {"percent": 100, "proportion": 1, "p": 1}
_OTHER_PRECISION = "give a standard error or a confidence interval"


@dataclass(frozen=True)
class Reported:
    kind: str
    columns: rules.Columns
    measure: str
    level: float  # of any limits among the columns
    pre_post_r: float | None

    @property
    def given_as(self) -> GivenAs:
        return measure_of(self.kind, self.measure).given_as

    @property
    def is_ratio(self) -> bool:
        return measure_of(self.kind, self.measure).given_as_ratio and self.kind == "effects"


@dataclass
class Converted:
    columns: dict[str, Array]  # the kind's own
    how: list[list[str]]  # for each row, what was converted, in words
    estimated: Flags  # a mean or SD comes from a median, quartiles or a range
    assumed_r: Flags  # the correlation of before with after is the user's, not the study's
    needed: dict[str, Flags] = field(default_factory=dict)  # for each reported column, the rows that use it

    def say(self, rows: Flags, words: str, arm: str = "") -> None:
        for row in np.flatnonzero(rows).tolist() if words else ():
            self.how[row].append(f"{arm_in_words(arm)} {words}".strip())

    def use(self, rows: Flags, *names: str) -> None:
        for name in names:
            self.needed[name] = self.needed.get(name, np.zeros_like(rows)) | rows


def _formulas(reported: Reported) -> dict[str, Callable[..., Array]]:
    """For each way that is not just its one number, a function of the quantities that it needs, in order."""
    scale = np.log if reported.given_as.needs_logs else np.asarray
    width = 2 * critical_value(reported.level)

    def variance_from_limits(y: Array, low: Array, high: Array) -> Array:
        if reported.given_as is GivenAs.PROPORTION:
            return conversions.variance_of_proportion(y, low, high, reported.level)
        return ((scale(high) - scale(low)) / width) ** 2

    return {
        "percent": lambda percent, n: conversions.count_from_share(percent / 100, n),
        "proportion": conversions.count_from_share,
        "nonevents": np.add,
        "mean_five": conversions.mean_from_five,
        "mean_quartiles": conversions.mean_from_quartiles,
        "mean_range": conversions.mean_from_range,
        "median": lambda median, iqr: median,
        "var": np.sqrt,
        "sd_se": conversions.sd_from_se,
        "pre_se": conversions.sd_from_se,
        "sd_limits": lambda low, high, n: conversions.sd_from_limits(low, high, n, reported.level),
        "sd_five": conversions.sd_from_five,
        "sd_quartiles": conversions.sd_from_quartiles,
        "sd_iqr": conversions.sd_from_iqr,
        "sd_range": conversions.sd_from_range,
        "d_log_odds": lambda y: y * LOG_ODDS_TO_D,
        "d_odds": lambda ratio: np.log(ratio) * LOG_ODDS_TO_D,
        "v": lambda y, v: v,
        "v_se": lambda y, se: se**2,
        "v_limits": variance_from_limits,
        "v_sizes": conversions.variance_from_sizes,
        "v_per_arm": lambda y, n: conversions.variance_from_sizes(y, n, n),
        "v_total": lambda y, n: conversions.variance_from_sizes(y, n / 2, n / 2),
        "v_p": lambda y, p: conversions.se_from_p(scale(y), p) ** 2,
        "v_log_odds": lambda se: (se * LOG_ODDS_TO_D) ** 2,
        "v_odds": lambda low, high: (np.log(high / low) / width * LOG_ODDS_TO_D) ** 2,
    }


class _Conversion:
    def __init__(self, reported: Reported) -> None:
        self.reported, self.columns, self.formulas = reported, reported.columns, _formulas(reported)
        count = len(next(iter(self.columns.values())))
        self.everyone = np.ones(count, dtype=bool)
        self.blank = np.full(count, np.nan)
        self.result = Converted({}, [[] for _ in range(count)], ~self.everyone, ~self.everyone)

    def figure(self, figure: str, arm: str, wanted: Flags) -> Array:
        values, pending = self.blank.copy(), wanted.copy()
        for way in ways.possible(figure, arm, self.columns):
            if way.code in ways.SMD_ONLY and self.reported.measure != "SMD":
                continue
            names = [quantity + arm for quantity in way.needs]
            given = [self.columns[name] for name in names]
            rows = pending & ~np.isnan(given).any(axis=0)
            values[rows] = self.formulas.get(way.code, np.asarray)(*(column[rows] for column in given))
            pending &= ~rows
            self.result.use(rows, *names)
            self.result.say(rows, way.words, arm)
            self.result.estimated |= rows & way.is_estimate
        return values

    def as_given(self, name: str, wanted: Flags) -> Array:
        self.result.use(wanted, *([name] if name in self.columns else []))
        return np.where(wanted, self.columns.get(name, self.blank), np.nan)

    def correlation(self, arm: str, wanted: Flags) -> Array:
        own, assumed = self.as_given(ways.correlation_for(arm, self.columns), wanted), self.reported.pre_post_r
        if assumed is None:
            return own
        self.result.assumed_r |= wanted & np.isnan(own)
        return np.where(np.isnan(own), assumed, own)

    def mean_and_sd(self, arm: str, present: Flags) -> tuple[Array, Array]:
        if not ways.has_baseline(arm, self.columns):
            return self.figure("mean", arm, present), self.figure("sd", arm, present)
        own = [self.columns.get(f"{quantity}{arm}", self.blank) for quantity in ("change", "change_sd")]
        stated = present & ~np.isnan(own).any(axis=0)
        rest = present & ~stated
        change = self.figure("mean", arm, rest) - self.as_given(f"pre_mean{arm}", rest)
        sds = self.figure("sd", arm, rest), self.figure("pre_sd", arm, rest)
        self.result.say(rest, ways.CHANGE, arm)
        return (
            np.where(stated, self.as_given(f"change{arm}", stated), change),
            np.where(
                stated,
                self.as_given(f"change_sd{arm}", stated),
                conversions.sd_of_change(*sds, self.correlation(arm, rest)),
            ),
        )

    def side(self, side: str) -> None:
        """The figures of the treatment, the control or a lone arm, with any further arms combined into them."""
        kind = self.reported.kind
        arms = [arm for arm in ways.arms_of(kind, self.columns) if arm[:1] == side]
        figures = []
        for arm in arms:
            own = [values for name, values in self.columns.items() if Role.named(name).arm == arm]
            present = np.asarray(~np.isnan(own).all(axis=0)) if arm[1:] else self.everyone
            if "events" in KINDS[kind].roles[0]:
                first = [self.figure("events", arm, present)]
            else:
                first = list(self.mean_and_sd(arm, present))
            figures.append([np.where(present, each, 0.0) for each in (*first, self.figure("total", arm, present))])
        by_figure = list(zip(*figures, strict=True))
        if len(by_figure) == 2:
            found = dict(zip(("events", "n"), np.sum(by_figure, axis=1), strict=True))
        else:
            whole = conversions.combined(*by_figure) if arms[1:] else figures[0]
            found = dict(zip(("mean", "sd", "n"), whole, strict=True))
        self.result.say(np.sum([size != 0 for size in by_figure[-1]], axis=0) > 1, ways.COMBINED, side)
        self.result.columns |= {quantity + side: values for quantity, values in found.items()}

    def run(self) -> Converted:
        kind, found = self.reported.kind, self.result.columns
        if kind == "effects":
            found |= {figure: self.figure(figure, "", self.everyone) for figure in ("y", "v")}
            return self.result
        for side in (TREATMENT, CONTROL) if KINDS[kind].has_two_arms else ("",):
            self.side(side)
        if kind == "before-after":
            found["pre_mean"] = self.as_given("pre_mean", self.everyone)
            found["pre_sd"] = self.figure("pre_sd", "", self.everyone)
            found["r"] = self.correlation("", self.everyone)
        return self.result


def converts(kind: str, names: rules.Columns) -> bool:
    """A missing correlation of before with after can be supplied by a setting, so that kind always converts."""
    return kind == "before-after" or not is_plain(kind, names)


def convert(reported: Reported) -> Converted:
    conversion = _Conversion(reported)
    if not converts(reported.kind, reported.columns):
        conversion.result.columns = dict(reported.columns)
        return conversion.result
    with np.errstate(all="ignore"):  # impossible numbers are named by `faults`
        return conversion.run()


def _broken(reported: Reported) -> Iterator[tuple[Flags, str]]:
    columns = reported.columns
    if {"y", "p"} <= columns.keys() and measure_of(reported.kind, reported.measure).refuses_p_values:
        why = f"a p-value gives no precision for the measure {reported.measure}, which has no value of no effect"
        yield convert(reported).needed["p"], f"{why}; give limits, an SE or a variance"
    for name, x in columns.items():
        role = Role.named(name)
        quantity, words = role.quantity, f"the {role.words}"
        yield np.abs(x) > 1e50, f"{words} is out of range"
        if quantity in COUNTS:
            least = 0 if quantity in ("events", "nonevents") else 1 if "events" in KINDS[reported.kind].roles[0] else 2
            yield (x < least) | (x > np.floor(x)), f"{words} must be a whole number, {least} or more"
        if quantity in NOT_NEGATIVE:
            yield x < 0, f"{words} cannot be negative"
        if quantity in POSITIVE or (reported.is_ratio and quantity in ("y", "low", "high")):
            yield x <= 0, f"{words} must be positive"
        if quantity in ("y", "low", "high"):
            for broken, rule in rules.outside_the_scale(x, reported.given_as):
                yield broken, f"the {role.words} is out of range; {rule}"
        if quantity in SHARES:
            yield (x < 0) | (x > SHARES[quantity]), f"{words} must lie between 0 and {SHARES[quantity]}"
        if quantity == "r":
            yield np.abs(x) >= 1, "a correlation must lie between -1 and 1"
    for lower, upper in in_order(columns):
        yield columns[lower.name] > columns[upper.name], f"the {lower.words} is above the {upper.words}"
    if {"y", "p"} <= columns.keys():
        yield from _unusable_p_values(reported)


def _unusable_p_values(reported: Reported) -> Iterator[tuple[Flags, str]]:
    """Only where the SE must come from p. Beside an SE or limits, a p printed as 0.000 does no harm."""
    y, p = reported.columns["y"], reported.columns["p"]
    needs_p = convert(reported).needed["p"]
    no_effect = "a ratio of 1" if reported.is_ratio else "an effect of 0"
    has_no_effect = y == (1 if reported.is_ratio else 0)
    yield needs_p & has_no_effect, f"a p-value gives no standard error for {no_effect}; {_OTHER_PRECISION}"
    yield needs_p & (p == 0), "a p-value of 0 has been rounded; give the exact one"
    yield needs_p & (p == 1), f"a p-value of 1 gives no standard error; {_OTHER_PRECISION}"


def in_order(names: rules.Columns) -> Iterator[tuple[Role, Role]]:
    """The pairs of columns of which the first cannot be above the second."""
    chains = (_IN_ORDER, ("low", "mean", "high"), ("low", "y", "high"), ("events", "n"))
    for arm in sorted({Role.named(name).arm for name in names}):
        for chain in (*chains, ("odds_ratio_low", "odds_ratio", "odds_ratio_high")):
            present = [Role(quantity, arm) for quantity in chain if quantity + arm in names]
            yield from pairwise(present)
            yield from zip(present, present[2:], strict=False)  # for a row that lacks the one between


def lacks_numbers(kind: str, columns: rules.Columns) -> Flags:
    """Of a kind's own columns. A ready-made effect needs only one of its kinds of precision."""
    if kind == "effects":
        return np.isnan(columns["y"]) | np.isnan([x for role, x in columns.items() if role != "y"]).all(axis=0)
    return np.asarray(np.isnan(list(columns.values())).any(axis=0))


def reported_faults(reported: Reported) -> dict[int, str]:
    """The first fault, by position, among the reported numbers of each row that is converted."""
    found: dict[int, str] = {}
    for broken, message in _broken(reported) if converts(reported.kind, reported.columns) else ():
        for row in np.flatnonzero(broken).tolist():
            found.setdefault(row, message)
    return found


def faults(reported: Reported) -> dict[int, str]:
    """The same, and then any in the figures that they give. A blank figure is a fault."""
    return rules.faults(convert(reported).columns, reported.given_as) | reported_faults(reported)
