"""Funnel: effects against their standard errors, and Egger's test."""

from xlmeta.review.wording import FEW
from xlmeta.workbook.charts import Chart, plot_table, plotted
from xlmeta.workbook.formulas import ALL, capitalised, sentence
from xlmeta.workbook.layout import Column, Figure, Sheet
from xlmeta.workbook.spec import Spec
from xlmeta.workbook.styles import MUTED


def write(sheet: Sheet, spec: Spec) -> None:
    sheet.widths = [36, *[14] * 6]
    few = sentence("Egger's test needs about 10 studies; with {result_k} it says little. Do not report it.")
    unsuited = sentence(
        "Do not report Egger's test for the {measure_title}: it often finds asymmetry where there is no bias."
    )
    sheet.introduce(
        "Funnel plot and Egger's test",
        "Precise studies lie at the top. With no heterogeneity and no bias, 95% of studies fall between the dashed "
        "lines, evenly on both sides of the pooled effect. A lopsided funnel shows that small studies differ from "
        "large ones; unpublished results are one possible cause among several.",
    )
    _chart(sheet, spec).place_next(sheet, 22, x_caption="=" + capitalised("analysed_as"))
    sheet.heading(
        "Egger's test",
        "The classical test: the t test of the intercept when y/√v is regressed on 1/√v. (metafor's default is a "
        "mixed-effects version.)",
    )
    sheet.text(f'=IF(ready,IF(result_k<{FEW},{few},IF(egger_suits,"",{unsuited})),"")', "warning", 1)
    name, guard = "result_egger", "AND(ready,result_k>2)"
    errors, effects = "(study_se-SQRT(smallest_variance)-egger_mean_se)", "(centred-egger_mean)"
    unexplained = f"SUMPRODUCT(used*({effects}-{name}_intercept*{errors})^2/variance)"
    se = f'IF(N(egger_unexplained)*1E+20>1+fixed_q,SQRT(egger_unexplained/{name}_df/egger_spread),"n/a")'
    sheet.figures(
        [
            Figure(
                f"{name}_intercept",
                "Intercept",
                f'=IF(egger_spread>1E-12,SUMPRODUCT(used*{errors}*{effects}/variance)/egger_spread,"n/a")',
            ),
            Figure(f"{name}_se", "Standard error", f"={se}"),
            Figure(f"{name}_statistic", "t", f'=IFERROR({name}_intercept/{name}_se,"n/a")'),
            Figure(f"{name}_df", "Degrees of freedom", "=result_k-2", "count"),
            Figure(f"{name}_p_value", "p-value", f'=IFERROR(TDIST(ABS({name}_statistic),{name}_df,2),"n/a")', "p"),
        ],
        guard,
    )
    sheet.heading("Working", "That intercept is also the slope of y on √v with weights 1/v.")
    sheet.figures(
        [
            Figure("egger_mean", "Weighted mean of y − origin", "=" + ALL.mean("0", "weight_fe")),
            Figure(
                "egger_mean_se",
                "Weighted mean of √v − the least",
                "=SUMPRODUCT(used*(study_se-SQRT(smallest_variance))/variance)/weight_fe",
            ),
            Figure("egger_spread", "Weighted squares of √v", f"=SUMPRODUCT(used*{errors}^2/variance)"),
            Figure(
                "egger_unexplained", "Residual sum of squares", f'=IF(ISNUMBER({name}_intercept),{unexplained},"n/a")'
            ),
        ],
        guard,
    )


def _chart(sheet: Sheet, spec: Spec) -> Chart:
    shown = "AND(ready,INDEX(used,[row])=1)"
    points = plot_table(
        sheet.book,
        [
            spec.row_numbers(),
            Column("x", "Effect", plotted("INDEX(study_effect,[row])", shown)),
            Column("y", "Standard error", plotted("INDEX(study_se,[row])", shown)),
        ],
        spec.rows,
    )
    funnel = plot_table(
        sheet.book,
        [
            Column("side", "Side", values=[-1, 0, 1]),
            Column("y", "Standard error", plotted("ABS([side])*1.05*SUMPRODUCT(MAX(used*study_se))")),
            Column("x", "Limit", plotted("result_estimate+[side]*NORMSINV(0.975)*[y]")),
            Column("centre", "Pooled effect", plotted("result_estimate")),
        ],
        3,
    )
    chart = Chart.with_axes("", "Standard error")
    chart.native.y_axis.scaling.orientation, chart.native.y_axis.scaling.min = "maxMin", 0
    chart.native.x_axis.crosses, chart.native.x_axis.tickLblPos = "max", "nextTo"
    chart.line(funnel["x"], funnel["y"], MUTED, 1, "dash")
    chart.line(funnel["centre"], funnel["y"], MUTED, 0.75)
    chart.dots(points["x"], points["y"], 6 if spec.rows < 200 else 3)
    return chart
