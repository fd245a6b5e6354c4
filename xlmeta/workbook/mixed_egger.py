"""The mixed-effects Egger test in cells: the working of a meta-regression, laid out again with √v as its moderator."""

from xlmeta.workbook.formulas import first_of, p_value, quoted
from xlmeta.workbook.layout import Column, Figure, Sheet
from xlmeta.workbook.sheets.regression_working import TOO_UNEQUAL, write_fits
from xlmeta.workbook.spec import Spec

_OF_ALL_THE_STUDIES = {
    "regression_used": "used",
    "unmoderated_k": "result_k",
    "unmoderated_smallest": "smallest_variance",
    "unmoderated_squares": "plain_squares",
    "unmoderated_weight_0": "weight_fe",
    "design_varies": "mixed_design_sound",
}


def _rename(name: str) -> str:
    is_own = name.startswith(("fit_", "final_", "design_", "regression_", "residual_df"))
    return _OF_ALL_THE_STUDIES.get(name, f"mixed_{name}" if is_own else name)


def write(sheet: Sheet, spec: Spec) -> None:
    sheet.heading(
        "The mixed-effects Egger test",
        "A meta-regression on √v, by the chosen method. Each fit below is by weighted least squares at one value of "
        "τ²: its figures, then its coefficients, then the inverse of X'WX.",
    )
    faults = [
        ("NOT(design_sound)", '""'),
        (TOO_UNEQUAL, quoted("No mixed-effects test: the weights are too unequal for formulas. Use xlmeta fit.")),
        ("COUNT(fit_final_q)=0", quoted("No mixed-effects test: it did not converge. Use xlmeta fit.")),
    ]
    possible = "=IF(AND(ready,result_k>2),AND(by_inverse_variance,egger_spread>1E-12),FALSE)"
    slope, error = "INDEX(final_beta,2)", "SQRT({}*INDEX(final_inverse,2,2))".format
    with sheet.book.renaming(_rename):
        sheet.book.define("egger_mixed_problem", sheet.text("=" + first_of(faults), "warning", 1))
        sheet.figures(
            [
                Figure("design_sound", "It applies", possible, "flag"),
                Figure("regression_ready", "Ready", '=AND(design_sound,egger_mixed_problem="")', "flag"),
                Figure("residual_df", "Residual degrees of freedom", "=MAX(0,result_k-2)", "count"),
            ],
            guard="",
        )
        z = f"={slope}/{error('(smallest_variance+fit_final_tau2)')}"
        sheet.figures(
            [
                Figure("egger_mixed_z", "Slope over its usual standard error", z),
                Figure("egger_mixed_statistic", "z or t", f'=IFERROR({slope}/{error("regression_scale")},"n/a")'),
                Figure("egger_mixed_df", "Degrees of freedom", '=IF(chosen_ci="z","",residual_df)', "count"),
                Figure(
                    "egger_mixed_p_value",
                    "p-value",
                    "=" + p_value(slope, error("regression_scale"), "residual_df"),
                    "p",
                ),
            ],
            "regression_ready",
        )
        _design(sheet, spec)
        write_fits(sheet, 2)


def _design(sheet: Sheet, spec: Spec) -> None:
    """√v is measured from its weighted mean, in units of its spread."""
    error = "study_se-SQRT(smallest_variance)-egger_mean_se"
    spread = Figure("design_unit", "Spread of √v", f"=SQRT(SUMPRODUCT(used*({error})^2)/result_k)")
    sheet.figures([spread], "design_sound")
    sheet.row += 1
    scaled = f"=[one]*({error.replace('study_se', 'INDEX(study_se,[row])')})/design_unit"
    columns = [Column("one", "Intercept", "=INDEX(used,[row])", "count"), Column("x", "√v, scaled", scaled)]
    table = sheet.table([spec.row_numbers(), *columns], spec.rows, "design_sound")
    sheet.book.define("design_matrix", table["one"]._replace(right=table["x"].right))
