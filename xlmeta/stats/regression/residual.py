"""The moment estimators of tau² in their residual form, with k − p for k − 1."""

from xlmeta.stats.regression.model import Projection, RegressionModel


def _moment_estimate(model: RegressionModel, fitted: Projection) -> float:
    influence = fitted.influence()
    return max(0.0, (fitted.q - influence @ model.v) / influence.sum())


def cochran(model: RegressionModel) -> float:
    return _moment_estimate(model, model.unweighted())


def dersimonian_laird(model: RegressionModel) -> float:
    return _moment_estimate(model, model.at(0.0))


def two_step_cochran(model: RegressionModel) -> float:
    return _moment_estimate(model, model.at(cochran(model)))


def two_step_dersimonian_laird(model: RegressionModel) -> float:
    return _moment_estimate(model, model.at(dersimonian_laird(model)))


def hunter_schmidt(model: RegressionModel) -> float:
    return max(0.0, (model.at(0.0).q - len(model.y)) / (1 / model.v).sum())


def sidik_jonkman(model: RegressionModel) -> float:
    start = float(model.y.var())
    return start * model.at(start).q / model.df
