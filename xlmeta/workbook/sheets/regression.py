"""Regression: the coefficients and tests of a meta-regression, with a bubble chart for one numeric covariate."""

from xlmeta.workbook.charts import Chart, plot_table, plotted, size_columns
from xlmeta.workbook.design import terms
from xlmeta.workbook.formulas import capitalised, chi_square_p, critical_value, f_p, p_value, sentence
from xlmeta.workbook.layout import Column, Figure, Sheet
from xlmeta.workbook.spec import Spec
from xlmeta.workbook.styles import MUTED, WARNING

_RESULT, _READY = "result_regression", "regression_ready"
_LINE_POINTS = 21


def write(sheet: Sheet, spec: Spec) -> None:
    found = terms(spec)
    sheet.widths = [min(60, max(36, 3 + max(len(term.name) for term in found))), *[14] * 5]
    sheet.introduce(
        '="Meta-regression, by "&method_title',
        "How the effect changes with the moderators. A category's coefficient is its difference from the reference "
        "category. With an HKSJ interval the tests are Knapp and Hartung's t and F. "
        "These are associations between studies, not causes; allow about ten studies for each coefficient.",
        "=IF(ready,regression_problem,blocked_because)",
    )

    scope = sentence("Coefficients of the {analysed_as}, from {result_regression_k} of the {result_k} studies.")
    sheet.text(f'=IF({_READY},{scope},"")', "text", 1)

    def column(key: str, title: str, formula: str, style: str = "number", first: str = "") -> Column:
        return Column(key, title, formula, style, first, name=f"{_RESULT}_coefficients_{key}")

    spread, margin = "INDEX(term_spread,[n])", f"{critical_value('residual_df')}*[se]"
    table = sheet.table(
        [
            Column("name", "Term", style="text", values=["intercept", *(term.name for term in found)]),
            column(
                "estimate",
                "Coefficient",
                f"=INDEX(final_beta,[n])/{spread}",
                first="=origin+SUMPRODUCT(term_at_zero*final_beta)",
            ),
            column(
                "se",
                "Standard error",
                f"=SQRT(regression_scale*INDEX(final_inverse,[n],[n]))/{spread}",
                first="=SQRT(regression_scale*SUMPRODUCT(term_at_zero*MMULT(final_inverse,term_at_zero)))",
            ),
            column("ci_low", "Lower limit", f"=[estimate]-{margin}"),
            column("ci_high", "Upper limit", f"=[estimate]+{margin}"),
            column("p_value", "p-value", "=" + p_value("[estimate]", "[se]", "residual_df"), "p"),
            Column("n", "Number", style="helper", values=range(1, len(found) + 2)),
        ],
        len(found) + 1,
        _READY,
    )
    sheet.hide(table["n"])
    for moderator in spec.studies.moderators:
        if moderator.levels:
            sheet.text(f"Reference category of {moderator.name}: {moderator.levels[0]}", literal=True)
    sheet.row += 1
    _tests(sheet, len(found))
    if len(found) == 1 and found[0].level is None:
        sheet.heading("Bubble chart", "Larger bubbles carry more weight. The dashed lines are the confidence band.")
        _chart(sheet, spec, found[0].name).place_next(sheet, 22, y_caption='="↑ "&' + capitalised("analysed_as"))


def _tests(sheet: Sheet, slopes: int) -> None:
    t, q_model, q_residual = f"{_RESULT}_tau2", f"{_RESULT}_q_model", f"{_RESULT}_q_residual"
    without = "unmoderated_tau2"
    explained = f"SUMPRODUCT(regression_used*(MMULT(design_matrix,final_beta)-regression_mean)^2/(variance+{t}))"
    chi_square, f = chi_square_p(q_model, str(slopes)), f_p(q_model, str(slopes), "residual_df")
    model_p = f'IF(chosen_ci="z",{chi_square},IFERROR({f},"n/a"))'
    sheet.figures(
        [
            Figure(f"{_RESULT}_k", "Studies", "=unmoderated_k", "count"),
            Figure(t, "Residual τ²", "=fit_final_tau2"),
            Figure(
                f"{_RESULT}_r2",
                "R²",
                f'=IF(chosen_method="FE","n/a",IF(SIGN({without})=1,MAX(0,1-{t}/{without}),0))',
                "percent",
                "the share of τ² that the moderators explain",
            ),
            Figure(
                q_model,
                "Test of the moderators",
                f'=IFERROR({explained}/IF(chosen_ci="z",1,{slopes}*regression_factor),"n/a")',
                note=f"chi-square on {slopes} df, or F with an HKSJ interval",
            ),
            Figure(f"{q_model}_p_value", "Its p-value", f"={model_p}", "p"),
            Figure(q_residual, "Test of residual heterogeneity, Q", "=fit_0_q"),
            Figure(f"{q_residual}_df", "Its degrees of freedom", "=residual_df", "count"),
            Figure(f"{q_residual}_p_value", "Its p-value", "=" + chi_square_p(q_residual, "residual_df"), "p"),
        ],
        _READY,
    )


def _chart(sheet: Sheet, spec: Spec, name: str) -> Chart:
    shown, t = f"AND({_READY},INDEX(regression_used,[row])=1)", f"{_RESULT}_tau2"
    points = plot_table(
        sheet.book,
        [
            spec.row_numbers(),
            Column("value", "Covariate", "=INDEX(first_covariate,[row])", guard=shown),
            Column("x", "x", plotted("[value]", shown)),
            Column("y", "Effect", plotted("INDEX(study_effect,[row])", shown)),
            Column("share", "Share", f"=(unmoderated_smallest+{t})/(INDEX(variance,[row])+{t})", guard=shown),
            *size_columns("[y]", "[share]"),
        ],
        spec.rows,
    )
    low, high = f"MIN({points['value'].local})", f"MAX({points['value'].local})"
    variance = "INDEX(final_inverse,1,1)+2*[scaled]*INDEX(final_inverse,1,2)+[scaled]^2*INDEX(final_inverse,2,2)"
    line = plot_table(
        sheet.book,
        [
            Column("n", "Point", values=range(_LINE_POINTS)),
            Column("x", "Covariate", plotted(f"{low}+({high}-{low})*[n]/{_LINE_POINTS - 1}", _READY)),
            Column("scaled", "Scaled", "=([x]-INDEX(term_centre,2))/INDEX(term_spread,2)"),
            Column("y", "Fitted", plotted("origin+INDEX(final_beta,1)+INDEX(final_beta,2)*[scaled]", _READY)),
            Column(
                "margin",
                "Margin",
                plotted(f"{critical_value('residual_df')}*SQRT(regression_scale*({variance}))", _READY),
            ),
            Column("low", "Lower", "=[y]-[margin]"),
            Column("high", "Upper", "=[y]+[margin]"),
        ],
        _LINE_POINTS,
    )
    chart = Chart.with_axes(name, "")
    chart.weighted_dots(points, "circle", 1.4 if spec.rows < 200 else 0.6)
    chart.line(line["x"], line["y"], WARNING)
    for end in ("low", "high"):
        chart.line(line["x"], line[end], MUTED, 1, "dash")
    return chart
