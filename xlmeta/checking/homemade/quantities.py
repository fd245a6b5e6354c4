"""Every figure that a sound analysis of some studies could report, under each convention that is in use."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from xlmeta.errors import InputError
from xlmeta.review.conventions import CONVENTIONS
from xlmeta.stats.numerics.arrays import Array, Number
from xlmeta.stats.numerics.distributions import chi_square_p, critical_value, two_sided_p
from xlmeta.stats.sample import Sample
from xlmeta.stats.small_studies.missing import fail_safe_n
from xlmeta.stats.small_studies.ranks import begg
from xlmeta.stats.tables import MantelHaenszel
from xlmeta.stats.tau2 import heterogeneity
from xlmeta.stats.tau2.estimators import LIKELIHOODS, estimate_tau2

ESTIMATORS = ("DL", "REML", "PM", "ML", "CA", "SJ", "HS", "DL2", "CA2")  # the commonest first
LOCATIONS = ("estimate", "low", "high", "prediction_low", "prediction_high")
_MOST_RANKED = 500
BACK: dict[str, dict[str, Callable[[Number], Number]]] = {  # for each link, the scales on which a result may be shown
    "log": {"as a ratio": np.exp},
    "fisher": {"as a correlation": np.tanh},
    "logit": {"as a proportion": special.expit, "in per cent": lambda y: 100 * special.expit(y)},
    "arcsine": {"as a proportion": lambda y: np.sin(y) ** 2, "in per cent": lambda y: 100 * np.sin(y) ** 2},
    "double": {"as a proportion": lambda y: np.sin(y / 2) ** 2, "in per cent": lambda y: 100 * np.sin(y / 2) ** 2},
    "proportion": {"in per cent": lambda y: 100 * y},
    "plain": {},
}
BACK[""] = BACK["log"] | BACK["fisher"] | {"as a proportion": special.expit}
NORMAL_TAIL = "the HKSJ statistic has its p-value from a normal tail, as in Meta-Essentials, not from t"
P_OF_Z = "the z test's p-value stands beside an HKSJ interval, as in RevMan"
TEST_BASED = "the limits for heterogeneity are Higgins and Thompson's test-based ones, not the Q-profile's"
BORENSTEIN = "the test-based limits take the small-Q standard error as Borenstein and others (2009) print it"
NEGATIVE_I2 = "I² is left negative, where most programs show 0"
_PREDICTIONS = {
    "k − 2": "the prediction interval uses t on k − 2 df, as Higgins and others (2009) and R's meta before 8.0 do",
    "k − 1": "the prediction interval uses t on k − 1 df and the ordinary standard error, as R's meta does",
}


class Limit(NamedTuple):
    centre: float
    quantile: float
    unit: float  # negative for a lower limit
    back: Callable[[Number], Number] = float

    def with_typed_quantiles(self) -> Iterator[float]:
        """As with 1.96 for 1.959964."""
        return (float(self.back(self.centre + round(self.quantile, n) * self.unit)) for n in range(2, 7))


class Quantity(NamedTuple):
    statistic: str
    value: float
    estimator: str = ""  # FE, MH and PETO are fixed-effect models; empty if it belongs to no model
    interval: str = ""
    level: float = 0.0
    scale: str = ""  # empty for that of the analysis
    slack: float = 0.0  # by which sound ways of working it out differ
    convention: str = ""
    further: str = ""  # the further analysis that it belongs to
    limit: Limit | None = None

    @property
    def is_fixed(self) -> bool:
        return self.estimator in ("FE", "MH", "PETO")


class Model(NamedTuple):
    estimator: str
    tau2: float
    estimate: float
    se: float
    scatter: float = math.nan  # Q at this tau², over its df
    convention: str = ""
    q: float = math.nan  # where it has a Q of its own


def model_at(y: Array, v: Array, estimator: str, tau2: float, df: float) -> Model:
    w = 1 / (v + tau2)
    estimate = w @ y / w.sum()
    return Model(estimator, tau2, estimate, np.sqrt(1 / w.sum()), w @ (y - estimate) ** 2 / df)


def estimates_of_tau2(y: Array, v: Array, estimators: Sequence[str] = ESTIMATORS) -> dict[str, float]:
    sample = Sample.of(y, v)
    return {code: float(estimate_tau2(sample, code)) for code in estimators}


def table_models(counts: list[Array], measure: str) -> Iterator[Model]:
    """Mantel and Haenszel's, by our conventions and by RevMan's."""
    for name in ("xlmeta", "revman5"):
        convention = "" if name == "xlmeta" else "Mantel-Haenszel pools corrected cells, as RevMan and R's meta do"
        try:
            tables = MantelHaenszel(counts, measure, "keep", CONVENTIONS[name].variants)
        except InputError:  # such as counts that are not whole
            return
        for fit in (tables.fixed_fit(0.95), tables.random_fit("z", 0.95)):
            yield Model(fit.method, fit.tau2, fit.estimate, fit.se, convention=convention, q=fit.q)


def _of_a_model(model: Model, df: float, levels: Sequence[float]) -> Iterator[Quantity]:
    errors = {"z": model.se, "t": model.se}
    if model.estimator != "FE" and not math.isnan(model.scatter):
        errors |= {"hksj": model.se * np.sqrt(model.scatter), "hksj-floor": model.se * np.sqrt(max(1, model.scatter))}
    yield Quantity("estimate", model.estimate, model.estimator, convention=model.convention)
    for interval, se in errors.items():
        own = partial(Quantity, estimator=model.estimator, interval=interval, convention=model.convention)
        statistic, own_df = np.float64(model.estimate) / se, None if interval == "z" else df
        yield from (
            own("se", se),
            own("variance", se**2),
            own("statistic", statistic),
            own("statistic", abs(statistic)),
        )
        tails = {model.convention: two_sided_p(statistic, own_df)}
        if interval.startswith("hksj"):
            tails |= {NORMAL_TAIL: two_sided_p(statistic), P_OF_Z: two_sided_p(model.estimate / model.se)}
        for convention, p in tails.items():
            yield own("p", p, convention=convention, slack=1e-15)  # 1 − NORMSDIST keeps no more
            yield own("one_sided_p", p / 2, convention=convention, slack=1e-15)
            yield own("one_sided_p", 1 - p / 2, convention=convention)
        for level in levels:
            quantile = critical_value(level, own_df)
            reaches = [("", quantile, se, model.convention)]
            if model.estimator != "MH":
                spread, ordinary = np.sqrt(model.tau2 + se**2), np.sqrt(model.tau2 + model.se**2)
                reaches.append(("prediction_", quantile, spread, ""))
                reaches.append(("prediction_", critical_value(level, df - 1), spread, _PREDICTIONS["k − 2"]))
                reaches.append(("prediction_", critical_value(level, df), ordinary, _PREDICTIONS["k − 1"]))
            for kind, factor, unit, convention in reaches:
                ends = (("low", model.estimate, -unit), ("high", model.estimate, unit), ("margin", 0.0, unit))
                for end, centre, step in ends:
                    limit = Limit(centre, factor, step)
                    yield own(kind + end, centre + factor * step, level=level, convention=convention, limit=limit)


def _of_tau2(
    tau2: float, typical: float, end: str = "", estimator: str = "", level: float = 0.0, convention: str = ""
) -> Iterator[Quantity]:
    own = partial(Quantity, estimator=estimator, level=level, convention=convention)
    yield from (own(f"tau2{end}", tau2), own(f"tau{end}", np.sqrt(tau2)))
    yield from (own(f"h2{end}", 1 + tau2 / typical), own(f"h{end}", np.sqrt(1 + tau2 / typical)))
    yield own(f"i2{end}", tau2 / (tau2 + typical))


def _of_q(q: float, df: float, estimator: str = "") -> Iterator[Quantity]:
    own = partial(Quantity, estimator=estimator)
    yield from (own("q", q), own("q_p", chi_square_p(q, df), slack=1e-15), own("i2", max(0.0, 1 - df / q)))
    yield from (own("i2", 1 - df / q, convention=NEGATIVE_I2), own("h2", q / df), own("h", np.sqrt(q / df)))


def _test_based(q: float, df: float, typical: float, level: float) -> Iterator[Quantity]:
    if q > df + 1:
        errors = {TEST_BASED: (np.log(q) - np.log(df)) / (np.sqrt(2 * q) - np.sqrt(2 * df - 1)) / 2}
    else:
        shrunk, twice = 1 - 1 / np.float64(3 * (df - 1) ** 2), np.float64(2 * (df - 1))
        errors = {TEST_BASED: np.sqrt(shrunk / twice), BORENSTEIN: np.sqrt(1 / (twice * shrunk))}
    for convention, se in errors.items():
        for h2 in dict.fromkeys((q / df, max(1.0, q / df))):
            for z in (critical_value(level), round(critical_value(level), 2)):
                for end, sign in (("_low", -1), ("_high", 1)):
                    tau2 = typical * max(0.0, h2 * np.exp(2 * sign * z * se) - 1)
                    yield from _of_tau2(tau2, typical, end, level=level, convention=convention)


def _of_small_studies(y: Array, v: Array, level: float) -> Iterator[Quantity]:
    """Egger's line of y/se on 1/se, Begg's ranks and Rosenthal's number."""
    design, z, df = np.column_stack([np.ones(len(y)), v**-0.5]), y / np.sqrt(v), len(y) - 2
    inverse = np.linalg.pinv(design.T @ design)
    line = inverse @ design.T @ z
    errors = np.sqrt(np.diag(inverse) * ((z - design @ line) ** 2).sum() / df)
    for name, value, se in zip(("intercept", "slope"), line, errors, strict=True):
        own = partial(Quantity, further=f"Egger's {name}")
        yield from (own("estimate", value), own("se", se), own("statistic", value / se), own("df", df))
        yield own("p", two_sided_p(value / se, df))
        for quantile in (critical_value(level, df), critical_value(level, df + 1)):
            yield from (own("low", value - quantile * se), own("high", value + quantile * se))
    ranks = begg(y, v)
    own = partial(Quantity, further="Begg's test")
    yield from (own("tau", ranks.statistic), own("p", ranks.p_value), own("p", ranks.p_value_normal))
    yield own("statistic", -np.sign(ranks.statistic) * special.ndtri(ranks.p_value_normal / 2))
    yield Quantity(
        "fail_safe_estimate", fail_safe_n(y, v), slack=1 + 2e-4 * fail_safe_n(y, v), further="Rosenthal's number"
    )


def on_every_scale(found: list[Quantity], link: str) -> list[Quantity]:
    shown = list(found)
    for each in found:
        if each.statistic.startswith("i2"):
            shown.append(each._replace(value=100 * each.value, scale="in per cent"))
        for scale, back in BACK[link].items() if each.statistic in LOCATIONS and not each.further else ():
            limit = each.limit and each.limit._replace(back=back)
            shown.append(each._replace(value=float(back(each.value)), scale=scale, limit=limit))
    return shown


def basic_quantities(y: Array, v: Array, models: Sequence[Model], df: float, levels: Sequence[float]) -> list[Quantity]:
    """On the scale of the analysis. `df` is k − 1, unless a slip is being tried."""
    sample = Sample.of(y, v)
    q, typical = np.float64(sample.q_and_fall(0.0)[0]), heterogeneity.typical_variance(sample)
    found = [Quantity("k", len(y)), Quantity("df", df), *_of_q(q, df)]
    for model in models:
        found += _of_a_model(model, df, levels)
        if not math.isnan(model.q):
            found += _of_q(np.float64(model.q), df, model.estimator)
        if model.estimator not in ("FE", "MH", "PETO"):
            found += _of_tau2(model.tau2, typical, estimator=model.estimator)
    return found


def further_quantities(y: Array, v: Array, tau2s: Mapping[str, float], levels: Sequence[float]) -> list[Quantity]:
    sample, df = Sample.of(y, v), len(y) - 1
    q, typical = np.float64(sample.q_and_fall(0.0)[0]), heterogeneity.typical_variance(sample)
    found: list[Quantity] = []
    for level in levels:
        for end, tau2 in zip(("_low", "_high"), heterogeneity.q_profile(sample, level), strict=True):
            found += _of_tau2(tau2, typical, end, level=level)
        found += _test_based(q, df, typical, level)
        for quantile in (critical_value(level), critical_value(level, df), critical_value(level, df - 1)):
            found.append(Quantity("critical", quantile, slack=0.005))
    for code in (code for code in LIKELIHOODS if code in tau2s):
        found.append(Quantity("tau2_se", heterogeneity.tau2_standard_error(sample, tau2s[code], code), code))
    if 2 < len(y) <= _MOST_RANKED:
        found += _of_small_studies(y, v, levels[0])
    return found


def between_subgroups(groups: Sequence[tuple[Array, Array]]) -> list[Quantity]:
    """The test of their differences, under a fixed effect and with DerSimonian and Laird's tau² in each."""
    own, df = partial(Quantity, further="the test between subgroups"), len(groups) - 1
    within = sum(float(Sample.of(y, v).q_and_fall(0.0)[0]) for y, v in groups)
    within_df = sum(len(y) - 1 for y, _ in groups)
    found = [own("df", df), own("q", within), own("df", within_df), own("q_p", chi_square_p(within, within_df))]
    for code in ("FE", "DL"):
        fits = [model_at(y, v, code, estimates_of_tau2(y, v, [code])[code], len(y) - 1) for y, v in groups]
        q = float(Sample.of(np.array([f.estimate for f in fits]), np.array([f.se**2 for f in fits])).q_and_fall(0.0)[0])
        found += [each._replace(further="the test between subgroups") for each in _of_q(np.float64(q), df)]
    return found


def working(y: Array, v: Array, tau2s: Sequence[float]) -> tuple[list[Array], list[float]]:
    """The columns and the sums that a sheet may show on its way."""
    columns, sums = [y, v, np.sqrt(v), y**2, y / np.sqrt(v), v**-0.5], [float(len(y)), len(y) - 1.0, float(y.mean())]
    for tau2 in dict.fromkeys((0.0, *tau2s)):
        w = 1 / (v + tau2)
        off = y - w @ y / w.sum()
        q = float(w @ off**2)
        columns += [v + tau2, w, w * y, w * y**2, w**2, off, off**2, w * off, w * off**2, (w * off) ** 2]
        columns += [w / w.sum(), 100 * w / w.sum(), w * y / w.sum()]
        sums += [q - len(y) + 1, w @ w / w.sum(), w.sum() - w @ w / w.sum(), (w @ y) ** 2 / w.sum(), float(w @ y) ** 2]
        sums.append((q - len(y) + 1) / (w.sum() - w @ w / w.sum()))
    return columns, sums + [float(column.sum()) for column in columns]
