"""Meta-analysis for people who work in Excel. Everywhere, `v` is a variance, never a standard error."""

from xlmeta import effects
from xlmeta.api import build, verify
from xlmeta.errors import DisagreementError, InputError
from xlmeta.stats.laboratories import common_mean
from xlmeta.stats.pooling import Fit, compare_methods, equal_weights, fit
from xlmeta.stats.population import population_proportion, population_smd, population_smr
from xlmeta.stats.regression.fitting import meta_regression
from xlmeta.stats.sensitivity import cumulative, egger, leave_one_out, subgroups
from xlmeta.stats.tables import mantel_haenszel, peto
from xlmeta.stats.tau2.estimators import tau2, tau2_mm
from xlmeta.stats.tau2.heterogeneity import tau2_interval
from xlmeta.version import __version__

__all__ = [
    "DisagreementError",
    "Fit",
    "InputError",
    "__version__",
    "build",
    "common_mean",
    "compare_methods",
    "cumulative",
    "effects",
    "egger",
    "equal_weights",
    "fit",
    "leave_one_out",
    "mantel_haenszel",
    "meta_regression",
    "peto",
    "population_proportion",
    "population_smd",
    "population_smr",
    "subgroups",
    "tau2",
    "tau2_interval",
    "tau2_mm",
    "verify",
]
