"""The keys of results in plain words, for the sheet Check."""

from xlmeta.review.methods import MAIN_METHODS
from xlmeta.stats.options import INTERVALS

_WORDS = {
    "k": "studies",
    "se": "standard error",
    "ci": "interval",
    "pi": "prediction interval",
    "p_value": "p-value",
    "statistic": "test statistic",
    "tau2": "τ²",
    "tau": "τ",
    "tau2_se": "standard error of τ²",
    "q": "Q",
    "q_p_value": "p-value of Q",
    "i2": "I²",
    "h2": "H²",
    "i2_q": "I² from Q",
    "h_q": "H from Q",
    "profile": "profile interval of τ²",
    "wald": "Wald interval of τ²",
    "df": "degrees of freedom",
    "df1": "numerator degrees of freedom",
    "df2": "denominator degrees of freedom",
    "r2": "R²",
    "q_model": "test of the moderators",
    "q_model_p_value": "p-value of the moderators",
    "q_residual": "residual Q",
    "q_residual_df": "residual degrees of freedom",
    "q_residual_p_value": "p-value of the residual Q",
    "tau2_between": "variance between studies",
    "tau2_within": "variance within studies",
    "i2_between": "I² between studies",
    "i2_within": "I² within studies",
    "clusters": "studies",
    "missing": "studies added",
    "p_value_normal": "p-value by the normal curve",
    "per_1000": "difference per 1,000",
    "nnt": "number needed to treat",
    "anova": "ANOVA",
    **{name: name.title().replace("_", "-") for name in ("cochran", "welch", "mehrotra", "sinha", "meier", "hartung")},
    **{name: name.title().replace("_", "-") for name in ("brown_forsythe", "asiribo_gurland")},
    **{code: method.title for code, method in MAIN_METHODS.items()},
    **INTERVALS,
}
_ENDS = {"low": "lower limit", "high": "upper limit"}


def in_words(key: str) -> str:
    stem, _, end = key.rpartition("_")
    if end in _ENDS:
        return f"{in_words(stem)}, {_ENDS[end]}"
    return _WORDS.get(key, key.replace("_", " "))
