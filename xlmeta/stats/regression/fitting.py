"""Random-effects meta-regression: weighted least squares, with each estimator in its residual form."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from xlmeta.stats.numerics.arrays import Array, Number
from xlmeta.stats.numerics.distributions import chi_square_p, f_p, wald
from xlmeta.stats.options import LIKELIHOODS, checked_level, interval_named, method_named
from xlmeta.stats.pooling import peak_notes, variance_factor
from xlmeta.stats.regression.design import covariates_from, design_columns
from xlmeta.stats.sample import Sample, checked_sample, paired
from xlmeta.stats.tau2.estimators import estimate_tau2
from xlmeta.stats.tau2.likelihood import maximise, peaks
from xlmeta.stats.tau2.moments import paule_mandel


class _Projection:
    """A weighted least-squares fit by QR, which never squares the design's condition number."""

    def __init__(self, x: Array, y: Array, w: Array) -> None:
        self.w, root = w, np.sqrt(w)
        self.basis, self.triangle = np.linalg.qr(x * root[:, None])
        self.coordinates = self.basis.T @ (root * y)
        residuals = root * y - self.basis @ self.coordinates
        residuals -= self.basis @ (self.basis.T @ residuals)  # again, for the most precise studies' sake
        self.q, self.fall = residuals @ residuals, w @ residuals**2

    def influence(self) -> Array:
        """w(1 − h) for leverages h. Near h = 1 it comes from h(1 − h) = Σⱼ≠ᵢ hᵢⱼ², which does not cancel."""
        leverage = (self.basis**2).sum(axis=1)
        free = 1 - leverage
        for study in np.flatnonzero(leverage > 0.99):
            others = np.delete(self.basis @ self.basis[study], study)
            free[study] = others @ others / leverage[study]
        return self.w * free


class _Regression:
    """A `Model` with covariates. They are measured from the most precise study, in units of their range."""

    def __init__(self, sample: Sample, covariates: Array) -> None:
        order = np.argsort(sample.v, kind="stable")  # QR is accurate when the heavy rows come first
        self.y, self.v, self.v_min = sample.y[order], sample.v[order], sample.v_min
        self.centre, self.spread = covariates[order[0]], np.ptp(covariates, axis=0)
        self.x = np.column_stack([np.ones(len(order)), (covariates[order] - self.centre) / self.spread])
        self.df = self.x.shape[0] - self.x.shape[1]

    def at(self, t: float) -> _Projection:
        return _Projection(self.x, self.y, 1 / (self.v + t))

    def unweighted(self) -> _Projection:
        return _Projection(self.x, self.y, np.ones_like(self.y))

    def q_and_fall(self, t: Number) -> tuple[Number, Number]:
        fitted = self.at(t)
        return fitted.q, fitted.fall

    def balance(self, t: Number, restricted: bool) -> Number:
        if np.ndim(t):
            return np.array([self.balance(each, restricted) for each in t])
        fitted = self.at(t)
        return fitted.fall / (fitted.influence() if restricted else fitted.w).sum()

    def log_likelihood(self, t: Number, restricted: bool) -> Number:
        fitted = self.at(t)
        penalty = np.log(np.abs(np.diag(fitted.triangle))).sum() if restricted else 0.0
        return (np.log(fitted.w).sum() - fitted.q) / 2 - penalty

    def peak_bound(self) -> Number:
        # With s = t + v_min: Σw²r² ≤ RSS/s² and Σw(1 − h) ≥ df/(s + v_max). Beyond this the second is larger.
        variance = self.unweighted().q / self.df
        return variance + math.sqrt(variance * self.v[-1])

    def select(self, analyses: Number) -> "_Regression":
        return self

    def moment_estimate(self, fitted: _Projection) -> float:
        influence = fitted.influence()
        return max(0.0, (fitted.q - influence @ self.v) / influence.sum())

    def tau2(self, method: str) -> float:
        if method in ("CA", "DL"):
            return self.moment_estimate(self.unweighted() if method == "CA" else self.at(0.0))
        if method in ("CA2", "DL2"):
            return self.moment_estimate(self.at(self.tau2(method[:2])))
        if method == "HS":
            return max(0.0, (self.at(0.0).q - len(self.y)) / (1 / self.v).sum())
        if method == "SJ":
            start = float(self.y.var())
            return start * self.at(start).q / self.df
        if method in LIKELIHOODS:
            return maximise(self, method == "REML")
        return 0.0 if method == "FE" else paule_mandel(self)


def meta_regression(
    y: ArrayLike,
    v: ArrayLike,
    moderators: Any,
    method: str = "PM",
    ci: str = "z",
    level: float = 0.95,
    labels: Sequence[str] = (),
) -> dict[str, Any]:
    """Regress effects on `moderators`: named columns, one column, or a table with a row for each study.

    A column of text is categorical, and its alphabetically first category is the reference. `ci="hksj"`
    gives the Knapp-Hartung tests, and makes `q_model` an F statistic. `labels` name the studies in messages.
    """
    method, ci, level = method_named(method), interval_named(ci), checked_level(level)
    effects, variances = paired(y, v)
    sample = checked_sample(effects, variances)
    names, covariates = design_columns(covariates_from(moderators), ~np.isnan(effects), list(labels))
    model = _Regression(sample, covariates)
    t, without = float(model.tau2(method)), float(estimate_tau2(sample, method))
    fitted, q_residual = model.at(t), float(model.at(0.0).q)
    factor, df = variance_factor(fitted.q, model.df, ci), None if ci == "z" else model.df

    to_own_units = np.diag([1.0, *(1 / model.spread)])
    to_own_units[0, 1:] = -model.centre / model.spread
    root = to_own_units @ np.linalg.inv(fitted.triangle)  # root·rootᵀ is the coefficients' covariance
    estimates, errors = root @ fitted.coordinates, np.sqrt(factor * (root**2).sum(axis=1))
    estimates[0] += sample.origin
    explained = float((fitted.coordinates[1:] ** 2).sum())
    q_model = explained if df is None else explained / len(names) / factor if factor else math.nan
    return {
        "tau2": t,
        "coefficients": [
            {"name": name} | wald(estimate, se, level, df)
            for name, estimate, se in zip(["intercept", *names], estimates, errors, strict=True)
        ],
        "q_model": float(q_model),
        "q_model_df": len(names),
        "q_model_p_value": chi_square_p(q_model, len(names)) if df is None else f_p(q_model, len(names), df),
        "q_residual": q_residual,
        "q_residual_df": model.df,
        "q_residual_p_value": chi_square_p(q_residual, model.df),
        "r2": math.nan if method == "FE" else max(0.0, 1 - t / without) if without > 0 else 0.0,
        "notes": peak_notes(peaks(model, method == "REML")) if method in LIKELIHOODS else [],
    }
