"""What the worksheet functions for dependent effects, small-study effects and influence return."""

from collections.abc import Sequence
from typing import Any

from xlmeta.addin.results import REFIT, WALD, Table, factor_names, item_names, listed, tabled, with_notes
from xlmeta.review import library_clusters, library_further
from xlmeta.stats.glmm import on_the_natural_scale
from xlmeta.stats.numerics.arrays import Array


def noted(found: dict[str, Any]) -> Table:
    notes = found.pop("notes")
    return with_notes(listed(found), notes)


def three_level(**values: Any) -> Table:
    found = library_clusters.three_level(**values)
    shown = ("k", *WALD, "pi_low", "pi_high", "tau2", "i2", "q", "q_p_value")
    robust = {f"robust_{key}": value for key, value in found.get("robust", {}).items()}
    return with_notes(listed({key: found[key] for key in shown} | found["multilevel"] | robust), found["notes"])


def three_level_regression(y: Array, factors: object, **values: Any) -> Table:
    labels = item_names(None, len(y))
    found = library_clusters.three_level_regression(y, labels=labels, factors=factor_names(factors), **values)
    coefficients, references = found.pop("coefficients"), found.pop("references")
    keys = (*WALD, "df", "robust_se", "robust_df", "robust_p_value")
    compared = [["reference", f"{name}: {level}"] for name, level in references.items()]
    return tabled("term", ((each["name"], each) for each in coefficients), keys) + compared + noted(found)


def three_level_leave_one_out(**values: Any) -> Table:
    rows = library_clusters.three_level_leave_one_out(**values)
    return tabled("without", ((row["label"], row) for row in rows), REFIT)


def averages(**values: Any) -> Table:
    found = library_clusters.average_effects(**values)
    return [["cluster", "y", "v"], *map(list, zip(*found.values(), strict=True))]


def glmm(**values: Any) -> Table:
    fit = library_further.fit_glmm(**values)
    logits = {key: getattr(fit, key) for key in ("k", *WALD[:-1], "pi_low", "pi_high", "tau2", "i2")}
    return with_notes(listed(vars(on_the_natural_scale(fit)) | logits), fit.notes)


def trim_and_fill(**values: Any) -> Table:
    found = library_further.trim_and_fill(**values)
    filled = found.pop("filled")
    return listed(found) + [["filled", each["y"], each["v"]] for each in filled]


def influence(y: Array, labels: Sequence[Any] | None, **values: Any) -> Table:
    rows = library_further.influence(y, labels=item_names(labels, len(y)), **values)
    return tabled("study", ((row["label"], row) for row in rows), ("rstudent", "dffits", "cook", "cov_ratio", "hat"))
