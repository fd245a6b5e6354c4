"""The pooled effect, with everything that is reported beside it."""

import math
from dataclasses import dataclass, field, fields

import numpy as np
from numpy.typing import ArrayLike

from xlmeta.stats.numerics.arrays import Array, dot, not_negative
from xlmeta.stats.numerics.distributions import chi_square_p, critical_value, wald
from xlmeta.stats.options import LIKELIHOODS, METHODS, checked_level, interval_named, method_named
from xlmeta.stats.sample import Sample, checked_sample, paired
from xlmeta.stats.tau2 import heterogeneity
from xlmeta.stats.tau2.estimators import estimate_tau2
from xlmeta.stats.tau2.likelihood import Peak, peaks
from xlmeta.stats.tau2.moments import cochran

FEW_STUDIES = 10
ROUNDING_NOISE = 1e-20  # a Q this small means identical effects, and nothing may be divided by it


@dataclass(frozen=True)
class Fit:
    """One meta-analysis, on the analysis scale. What is undefined is NaN."""

    method: str
    ci: str
    level: float
    weights: Array = field(compare=False)  # shares that sum to 1, in the input's order; 0 if absent
    notes: tuple[str, ...]
    k: int
    estimate: float
    se: float
    ci_low: float
    ci_high: float
    p_value: float
    statistic: float  # z, or t for the HKSJ intervals
    pi_low: float = math.nan
    pi_high: float = math.nan
    tau2: float = math.nan
    tau: float = math.nan
    tau2_low: float = math.nan
    tau2_high: float = math.nan
    tau2_se: float = math.nan  # ML and REML only
    q: float = math.nan
    q_p_value: float = math.nan
    i2: float = math.nan
    i2_low: float = math.nan
    i2_high: float = math.nan
    h2: float = math.nan
    h2_low: float = math.nan
    h2_high: float = math.nan
    i2_q: float = math.nan
    i2_q_low: float = math.nan
    i2_q_high: float = math.nan
    h_q: float = math.nan
    h_q_low: float = math.nan
    h_q_high: float = math.nan

    def as_dict(self) -> dict[str, float]:
        """The numeric fields by name."""
        return {name: getattr(self, name) for name in FIELDS}

    def __repr__(self) -> str:
        lines = [
            f"Meta-analysis, k = {self.k}: {METHODS[self.method]}, {self.level * 100:g}% {self.ci} interval",
            f"  estimate    {self.estimate:.6g} [{self.ci_low:.6g}, {self.ci_high:.6g}]"
            f", se {self.se:.4g}, p {self.p_value:.3g}",
            f"  prediction  [{self.pi_low:.6g}, {self.pi_high:.6g}]",
            f"  tau2        {self.tau2:.6g} [{self.tau2_low:.4g}, {self.tau2_high:.4g}], I2 {self.i2:.1%}",
            f"  Q           {self.q:.6g} on {self.k - 1} df, p {self.q_p_value:.3g}",
        ]
        return "\n".join([*lines, *(f"Note: {note}" for note in self.notes)])


_NAMES = [entry.name for entry in fields(Fit)]
FIELDS = tuple(_NAMES[_NAMES.index("k") :])


def variance_factor(q: float, df: int, ci: str) -> float:
    """What the chosen interval multiplies the usual variance by, given Q at the estimate of tau²."""
    if ci == "z":
        return 1.0
    scatter = q / df if q > ROUNDING_NOISE else 0.0
    return scatter if ci == "hksj" else max(1.0, scatter)


def pool(sample: Sample, t: float, ci: str = "z") -> tuple[float, float]:
    """The weighted mean at tau² = t, and its standard error."""
    w, weight, residuals = sample.weighted(t)
    factor = variance_factor(dot(w * residuals, residuals), sample.df, ci)
    return float(sample.origin + dot(w, sample.y) / weight), math.sqrt(factor / weight)


def fit(y: ArrayLike, v: ArrayLike, method: str = "PM", ci: str = "z", level: float = 0.95) -> Fit:
    """Pool effects `y` with variances `v` (not standard errors)."""
    method, ci, level = method_named(method), interval_named(ci), checked_level(level)
    effects, variances = paired(y, v)
    sample = checked_sample(effects, variances, at_least=1)
    if sample.df == 0:
        t, notes = 0.0, ["There is one study, so nothing is pooled. The interval is that study's own."]
        figures = wald(*pool(sample, t), level)
    else:
        summits = peaks(sample, method == "REML") if method in LIKELIHOODS else []
        t = summits[0].tau2 if summits else float(estimate_tau2(sample, method))
        df = None if ci == "z" else sample.df
        figures = wald(*pool(sample, t, ci), level, df)
        reach = critical_value(level, df) * math.sqrt(t + figures["se"] ** 2)
        figures |= {"pi_low": figures["estimate"] - reach, "pi_high": figures["estimate"] + reach}
        figures |= _heterogeneity(sample, t, method, level)
        notes = _notes(sample, figures, ci, level) + peak_notes(summits)
    weights = np.nan_to_num(1 / (variances + t))
    weights /= weights.sum()
    weights.flags.writeable = False
    figures["statistic"] = figures["estimate"] / figures["se"] if figures["se"] > 0 else math.nan
    return Fit(method, ci, level, weights, tuple(notes), sample.df + 1, **figures)


def _heterogeneity(sample: Sample, t: float, method: str, level: float) -> dict[str, float]:
    q = float(sample.q_and_fall(0.0)[0])
    low, high = heterogeneity.q_profile(sample, level)
    figures = {"tau2": t, "tau": math.sqrt(t), "tau2_low": low, "tau2_high": high}
    figures |= {"q": q, "q_p_value": chi_square_p(q, sample.df)}
    typical = heterogeneity.typical_variance(sample)
    from_q = heterogeneity.h_from_q(q, sample.df + 1, level)
    for end, variance, h in zip(("", "_low", "_high"), (t, low, high), from_q, strict=True):
        figures |= {f"i2{end}": variance / (variance + typical), f"h2{end}": 1 + variance / typical}
        figures |= {f"i2_q{end}": 1 - 1 / h**2, f"h_q{end}": h}
    if method == "FE":
        figures |= {"i2": figures["i2_q"], "h2": figures["h_q"] ** 2}
    if method in LIKELIHOODS:
        figures["tau2_se"] = heterogeneity.tau2_standard_error(sample, t, method)
    return figures


def _notes(sample: Sample, figures: dict[str, float], ci: str, level: float) -> list[str]:
    notes = []
    k, t = sample.df + 1, figures["tau2"]
    if ci == "z" and t > 0 and k < FEW_STUDIES:
        notes.append(f"With few studies ({k}) and tau² above 0, the z interval is too narrow. Consider hksj-floor.")
    if ci == "hksj" and figures["ci_high"] - figures["estimate"] < critical_value(level) * pool(sample, t)[1]:
        notes.append("The HKSJ interval is narrower than the z interval here. Consider hksj-floor.")
    if figures["tau2_high"] == 0:
        notes.append(
            "The studies agree more closely than chance allows, so the Q-profile interval for tau² is "
            "empty. It is shown as 0 to 0."
        )
    return notes


def peak_notes(summits: list[Peak]) -> list[str]:
    return [
        f"The likelihood has a second peak at tau² = {other.tau2:.6g}, lower by "
        f"{summits[0].log_likelihood - other.log_likelihood:.3g} in log-likelihood. The highest peak is "
        "reported; other software may report the lower."
        for other in summits[1:]
    ]


def compare_methods(y: ArrayLike, v: ArrayLike, ci: str = "z") -> dict[str, dict[str, float]]:
    """tau², the pooled effect and its standard error by every method."""
    sample, ci = checked_sample(y, v), interval_named(ci)
    table = {}
    for method in METHODS:
        t = float(estimate_tau2(sample, method))
        estimate, se = pool(sample, t, ci)
        table[method] = {"tau2": t, "estimate": estimate, "se": se}
    return table


def equal_weights(y: ArrayLike, v: ArrayLike, level: float = 0.95) -> dict[str, float]:
    """The unweighted analysis of DerSimonian and Laird (1986)."""
    sample = checked_sample(y, v)
    mean_variance, t = sample.v.mean(), float(not_negative(cochran(sample)))
    q = float(((sample.y - sample.y.mean()) ** 2).sum() / mean_variance)
    se = math.sqrt((mean_variance + t) / len(sample.y))
    pooled = wald(sample.origin + sample.y.mean(), se, checked_level(level))
    return pooled | {"tau2": t, "q": q, "q_p_value": chi_square_p(q, sample.df)}
