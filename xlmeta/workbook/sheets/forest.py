"""Forest: each study's effect and interval, the pooled effect, and the prediction interval."""

from xlmeta.workbook import forest
from xlmeta.workbook.forest import DIAMOND, PREDICTION, STUDY
from xlmeta.workbook.formulas import first_of
from xlmeta.workbook.layout import Column, Sheet
from xlmeta.workbook.spec import Spec


def entries(spec: Spec, study: str, other_lines: dict[str, list[tuple[str, str]]]) -> list[Column]:
    """The lines of a plot of studies. `study` is the line's row of Data, or 0; `other_lines` add cases by key."""

    def column(key: str, of_study: str, otherwise: str = '""') -> Column:
        cases = [("NOT(ready)", otherwise), ("[study]>0", of_study), *other_lines.get(key, [])]
        return Column(key, key, "=" + first_of(cases, otherwise))

    y, margin = "INDEX(study_effect,[study])", "z_critical*INDEX(study_se,[study])"
    if spec.has_exact_limits:
        estimate, low, high = (f"INDEX(result_{key},[study])" for key in ("observed", "exact_low", "exact_high"))
    else:
        size = "INDEX(rows_behind,[study])/INDEX(inverse_sizes,[study])"
        estimate, low, high = (spec.plotted(each, size) for each in (y, f"{y}-{margin}", f"{y}+{margin}"))
    return [
        Column("study", "Row of data", f"=IF(ready,{study},0)"),
        column("role", str(STUDY), "0"),
        column("label", "INDEX(study_label,[study])"),
        column("estimate", estimate),
        column("low", low),
        column("high", high),
        column("share", "[extra]/largest_weight"),
        column("extra", "INDEX(result_weight,[study])"),
    ]


def write(sheet: Sheet, spec: Spec) -> None:
    sheet.widths = forest.widths(spec)
    sheet.introduce(
        "Forest plot",
        "A square marks each study's effect, larger for more weight, on a line that spans its confidence interval. "
        "The diamond spans the interval of the pooled effect. With random effects, a red bar shows where the true "
        "effect of a new study may lie. The solid upright line marks no effect."
        + " Ratios are drawn on a log axis." * any(measure.scale == "log" for measure in spec.measures.values())
        + " Each study stands at its observed value, with its exact interval." * spec.has_exact_limits,
        "",
    )
    pooled, prediction = "[line]=result_k+2", "AND([line]=result_k+3,NOT(is_fixed))"
    others = {
        "role": (str(DIAMOND), str(PREDICTION)),
        "label": ('"Pooled ("&chosen_method&", "&chosen_ci&")"', '"Prediction interval"'),
        "estimate": (spec.plotted("result_estimate"), spec.plotted("result_estimate")),
        "low": (spec.plotted("result_ci_low"), spec.plotted("result_pi_low")),
        "high": (spec.plotted("result_ci_high"), spec.plotted("result_pi_high")),
        "extra": ("SUM(result_weight)", '""'),
    }
    cases = {key: [(pooled, first), (prediction, second)] for key, (first, second) in others.items()}
    study = "IF([line]>result_k,0,MATCH([line],running,0))"
    forest.draw(sheet, spec, entries(spec, study, cases), spec.places + 3, ("Study", "Weight"))
