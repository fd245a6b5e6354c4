"""Meta-analysis for people who work in Excel. Everywhere, `v` is a variance, never a standard error."""

from xlmeta import effects
from xlmeta.api import build, report, verify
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
from xlmeta.review.library_clusters import (
    average_effects,
    three_level,
    three_level_leave_one_out,
    three_level_regression,
)
from xlmeta.review.library_further import (
    absolute_effect,
    bayes,
    begg,
    egger_mixed,
    fail_safe_n,
    fit_glmm,
    harbord,
    influence,
    peters,
    trim_and_fill,
)
from xlmeta.stats.tau2.batches import tau2, tau2_mm
from xlmeta.stats.tau2.heterogeneity import tau2_interval
from xlmeta.version import __version__

__all__ = [
    "DisagreementError",
    "Fit",
    "InputError",
    "__version__",
    "absolute_effect",
    "average_effects",
    "bayes",
    "begg",
    "build",
    "common_mean",
    "compare_methods",
    "cumulative",
    "effects",
    "egger",
    "egger_mixed",
    "equal_weights",
    "fail_safe_n",
    "fit",
    "fit_counts",
    "fit_glmm",
    "harbord",
    "influence",
    "leave_one_out",
    "mantel_haenszel",
    "meta_regression",
    "peters",
    "peto",
    "population_proportion",
    "population_smd",
    "population_smr",
    "report",
    "subgroups",
    "tau2",
    "tau2_interval",
    "tau2_mm",
    "three_level",
    "three_level_leave_one_out",
    "three_level_regression",
    "trim_and_fill",
    "verify",
]
