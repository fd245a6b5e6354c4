"""The main methods: inverse-variance weighting with each estimator of tau², and those that pool counts."""

from typing import NamedTuple

from xlmeta.stats.tau2.estimators import ESTIMATORS


class Method(NamedTuple):
    title: str
    estimator: str = ""  # its code, where the method is inverse-variance weighting of the usual effects
    is_fixed: bool = False  # it assumes one true effect, so has neither tau² nor a prediction interval
    measures: tuple[str, ...] = ()  # where it pools the counts themselves
    z_only: bool = False
    kind: str = "binary"  # of those counts
    has_formulas: bool = True


MAIN_METHODS = {
    **{code: Method(estimator.title, code, code == "FE") for code, estimator in ESTIMATORS.items()},
    "MH": Method("Mantel-Haenszel", is_fixed=True, measures=("OR", "RR", "RD"), z_only=True),
    "PETO": Method("Peto", is_fixed=True, measures=("OR",), z_only=True),
    "MH-DL": Method("Mantel-Haenszel DerSimonian-Laird", measures=("OR", "RR", "RD")),
    "GLMM": Method("binomial-normal GLMM", measures=("LOGIT",), z_only=True, kind="proportion", has_formulas=False),
}


def methods_for(kind: str) -> dict[str, Method]:
    return {code: method for code, method in MAIN_METHODS.items() if kind == method.kind or not method.measures}
