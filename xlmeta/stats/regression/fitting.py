"""Random-effects meta-regression: its coefficients and tests."""

import math
from dataclasses import dataclass, field

import numpy as np

from xlmeta.stats.numerics.arrays import Array
from xlmeta.stats.numerics.distributions import chi_square_p, critical_value, f_p, wald
from xlmeta.stats.pooling import variance_factor
from xlmeta.stats.regression.design import Design
from xlmeta.stats.regression.model import RegressionModel
from xlmeta.stats.results import UNPUBLISHED
from xlmeta.stats.sample import Sample
from xlmeta.stats.tau2.estimators import ESTIMATORS, LIKELIHOODS, estimate_tau2
from xlmeta.stats.tau2.likelihood import Peak, peaks


@dataclass(frozen=True)
class Coefficient:
    name: str
    estimate: float
    se: float
    ci_low: float
    ci_high: float
    p_value: float


@dataclass(frozen=True)
class Regression:
    tau2: float
    coefficients: list[Coefficient]  # the intercept first
    q_model: float  # an F statistic with the HKSJ intervals
    q_model_df: int
    q_model_p_value: float
    q_residual: float
    q_residual_df: int
    q_residual_p_value: float
    r2: float
    k: int
    references: dict[str, str]
    design: Design = field(metadata=UNPUBLISHED)
    narrower_than_z: bool = field(metadata=UNPUBLISHED)
    peaks: list[Peak] = field(metadata=UNPUBLISHED)  # of the likelihood, the highest first
    covariance: Array = field(compare=False, metadata=UNPUBLISHED)  # of the coefficients


def regress(y: Array, v: Array, design: Design, method: str, ci: str, level: float) -> Regression:
    sample, names = Sample.of(y[design.rows], v[design.rows]), design.names
    model = RegressionModel(sample, design.x)
    summits = peaks(model, method == "REML") if method in LIKELIHOODS else []
    t = summits[0].tau2 if summits else float(ESTIMATORS[method].residual(model))
    fitted, q_residual = model.at(t), float(model.at(0.0).q)
    factor = variance_factor(fitted.q, model.df, ci)
    df = None if ci == "z" else model.df

    to_own_units = np.diag([1.0, *(1 / model.spread)])
    to_own_units[0, 1:] = -model.centre / model.spread
    root = to_own_units @ np.linalg.inv(fitted.triangle)  # root·rootᵀ is the coefficients' covariance
    estimates, errors = root @ fitted.coordinates, np.sqrt(factor * (root**2).sum(axis=1))
    estimates[0] += sample.origin
    coefficients = [
        Coefficient(name, **vars(wald(estimate, se, level, df)))
        for name, estimate, se in zip(["intercept", *names], estimates, errors, strict=True)
    ]

    q_model = float((fitted.coordinates[1:] ** 2).sum())
    if df is not None:
        q_model = float(q_model / len(names) / factor) if factor else math.nan
    without = float(estimate_tau2(sample, method))
    explained = max(0.0, 1 - t / without) if without > 0 else 0.0
    return Regression(
        tau2=t,
        coefficients=coefficients,
        q_model=q_model,
        q_model_df=len(names),
        q_model_p_value=chi_square_p(q_model, len(names)) if df is None else f_p(q_model, len(names), df),
        q_residual=q_residual,
        q_residual_df=model.df,
        q_residual_p_value=chi_square_p(q_residual, model.df),
        r2=math.nan if method == "FE" else explained,
        k=len(design.rows),
        references=design.references,
        design=design,
        narrower_than_z=critical_value(level, df) * math.sqrt(factor) < critical_value(level),
        peaks=summits,
        covariance=factor * root @ root.T,
    )
