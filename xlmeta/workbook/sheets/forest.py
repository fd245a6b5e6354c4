"""Forest: each study's effect and interval, the pooled effect, and the prediction interval."""

from xlmeta.workbook import forest
from xlmeta.workbook.forest import DIAMOND, PREDICTION, STUDY
from xlmeta.workbook.formulas import first_of
from xlmeta.workbook.layout import Column, Sheet
from xlmeta.workbook.spec import Spec


def entries(study: str, other_lines: dict[str, list[tuple[str, str]]]) -> list[Column]:
    """The lines of a plot of studies. `study` is the line's row of Data, or 0; `other_lines` add cases by key."""

    def column(key: str, of_study: str, otherwise: str = '""') -> Column:
        cases = [("NOT(ready)", otherwise), ("[study]>0", of_study), *other_lines.get(key, [])]
        return Column(key, key, "=" + first_of(cases, otherwise))

    margin = "z_critical*INDEX(study_se,[study])"
    return [
        Column("study", "Row of data", f"=IF(ready,{study},0)"),
        column("role", str(STUDY), "0"),
        column("label", "INDEX(study_label,[study])"),
        column("estimate", "INDEX(study_effect,[study])"),
        column("low", f"[estimate]-{margin}"),
        column("high", f"[estimate]+{margin}"),
        column("share", "(smallest_variance+result_tau2)/(INDEX(variance,[study])+result_tau2)"),
        column("extra", "INDEX(result_weight,[study])"),
    ]


def write(sheet: Sheet, spec: Spec) -> None:
    sheet.widths = forest.widths(spec)
    sheet.introduce(
        "Forest plot",
        "A square marks each study's effect, larger for more weight, on a line that spans its confidence interval. "
        "The diamond spans the interval of the pooled effect. With random effects, a red bar shows where the true "
        "effect of a new study may lie. The solid upright line marks no effect. Ratios are drawn on a log axis.",
    )
    pooled, prediction = "[line]=result_k+2", 'AND([line]=result_k+3,chosen_method<>"FE")'
    others = {
        "role": (str(DIAMOND), str(PREDICTION)),
        "label": ('"Pooled ("&chosen_method&", "&chosen_ci&")"', '"Prediction interval"'),
        "estimate": ("result_estimate", "result_estimate"),
        "low": ("result_ci_low", "result_pi_low"),
        "high": ("result_ci_high", "result_pi_high"),
        "extra": ("SUM(result_weight)", '""'),
    }
    cases = {key: [(pooled, first), (prediction, second)] for key, (first, second) in others.items()}
    study = "IF([line]>result_k,0,MATCH([line],running,0))"
    forest.draw(sheet, spec, entries(study, cases), spec.rows + 3, ("Study", "Weight"))
