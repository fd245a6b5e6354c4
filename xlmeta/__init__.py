"""Meta-analysis for people who work in Excel. Everywhere, `v` is a variance, never a standard error."""

from xlmeta import effects
from xlmeta.api import build, verify
from xlmeta.errors import DisagreementError, InputError
from xlmeta.review.library import (
    Fit,
    common_mean,
    compare_methods,
    cumulative,
    egger,
    equal_weights,
    fit,
    fit_counts,
    leave_one_out,
    mantel_haenszel,
    meta_regression,
    peto,
    population_proportion,
    population_smd,
    population_smr,
    subgroups,
)
from xlmeta.stats.tau2.batches import tau2, tau2_mm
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
    "fit_counts",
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
