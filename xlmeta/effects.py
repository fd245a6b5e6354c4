"""Effect sizes. Each function returns (y, v): the effects and their variances."""

from xlmeta.stats.sizes.effects import (
    fisher_z,
    from_interval,
    log_odds_ratio,
    log_risk_ratio,
    logit_proportion,
    mean_difference,
    proportion,
    risk_difference,
    single_mean,
    standardised_mean_difference,
    standardised_mortality_ratio,
)

__all__ = [
    "fisher_z",
    "from_interval",
    "log_odds_ratio",
    "log_risk_ratio",
    "logit_proportion",
    "mean_difference",
    "proportion",
    "risk_difference",
    "single_mean",
    "standardised_mean_difference",
    "standardised_mortality_ratio",
]
