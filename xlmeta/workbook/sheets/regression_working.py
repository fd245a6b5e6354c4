"""Regression working: whether it can run, and a weighted least-squares fit for each value of tau² that is tried."""

from openpyxl.utils import get_column_letter

from xlmeta.review.wording import NEEDS_INVERSE_VARIANCE
from xlmeta.workbook import regression_search
from xlmeta.workbook.design import coefficients, crossed, residuals, terms, weights_at, write_design
from xlmeta.workbook.estimators import FORMULAS, ITERATED, TWO_STEPS
from xlmeta.workbook.formulas import by_choice, first_of, is_one_of, quoted, variance_factor
from xlmeta.workbook.layout import Area, Column, Figure, Sheet, guarded
from xlmeta.workbook.refits import refit
from xlmeta.workbook.spec import Spec
from xlmeta.workbook.subsets import UNMODERATED

_STEPS = 14
_WORST_CONDITION = "10000000"  # beyond this the matrix formulas cannot keep eight digits
_SOUND = f"IF(ISNUMBER(fit_{{0}}_condition),fit_{{0}}_condition<{_WORST_CONDITION},FALSE)".format
_DIVISOR_MATTERS = is_one_of("chosen_method", ("DL", "DL2", "CA2"))
TOO_UNEQUAL = f"OR(NOT({_SOUND('0')}),AND({_DIVISOR_MATTERS},N(fit_0_divisor)*{_WORST_CONDITION}<1))"


def write(sheet: Sheet, spec: Spec) -> None:
    size = len(terms(spec)) + 1
    sheet.introduce(
        '="Regression working, by "&method_title',
        "Each covariate is measured from its value in the most precise study and scaled, so that one such as the "
        "calendar year costs no accuracy. Each fit below is by weighted least squares at one value of τ²: its "
        "figures, then its coefficients, then the inverse of X'WX. Weights are scaled so that the largest is 1.",
        "",
    )
    _readiness(sheet, spec, size)
    write_design(sheet, spec)
    sheet.heading(UNMODERATED.title, "R² compares the residual τ² with this one.")
    sheet.table([Column("n", "Number", style="count", values=[1]), *refit(spec, UNMODERATED)], 1, "design_filled")
    write_fits(sheet, size)
    sheet.worksheet.print_area = f"A1:{get_column_letter(max(9, 5 + size))}{sheet.row}"


def write_fits(sheet: Sheet, size: int) -> None:
    """Of `size` coefficients, from the columns named `design_matrix`."""
    _trial_fits(sheet, size)
    regression_search.search(sheet, size)
    _final_fit(sheet, size)


def _fit(sheet: Sheet, size: int, key: str, title: str, tau2: str | None, guard: str, moments: bool = False) -> None:
    """One fit, whose figures are named fit_<key>_…. Without `tau2` the weights are equal."""
    sheet.heading(title, gap=0)
    name, top = f"fit_{key}", sheet.row
    t = f"{name}_tau2"
    weights = "regression_used" if tau2 is None else weights_at(t)
    beta = Area(sheet.name, top, 4, top + size - 1, 4)
    inverse = Area(sheet.name, top, 6, top + size - 1, 5 + size)

    def tried(formula: str) -> str:
        return guarded(f'=IFERROR({formula},"")', f"ISNUMBER({t})")

    sheet.matrix(top, 6, size, size, tried(f"MINVERSE({crossed(weights)})"))
    sheet.matrix(top, 4, size, 1, tried(coefficients(inverse.local, weights)))
    own = "1" if tau2 is None else f"(variance+{t})"
    figures = [
        Figure(f"{name}_q", "Residual Q", f"SUMPRODUCT(regression_used*{residuals(beta.local)}^2/{own})"),
        Figure(f"{name}_fall", "Σw²r²", f"SUMPRODUCT(regression_used*({residuals(beta.local)}/{own})^2)"),
    ]
    if moments:
        scale = "1" if tau2 is None else f"(unmoderated_smallest+{t})"
        divisor = f"SUMPRODUCT(1*{weights})-SUMPRODUCT({inverse.local}*{crossed(f'{weights}^2')})"
        expected = f"SUMPRODUCT({weights}*variance)-SUMPRODUCT({inverse.local}*{crossed(f'{weights}^2*variance')})"
        figures += [
            Figure(f"{name}_divisor", "Σw(1 − leverage), scaled", divisor),
            Figure(f"{name}_moment", "Moment estimate of τ²", f"MAX(0,({name}_q*{scale}-({expected}))/{name}_divisor)"),
            Figure(f"{name}_condition", "Condition of X'WX", f"SUMPRODUCT(ABS({inverse.local}*{crossed(weights)}))"),
        ]
    sheet.figures([Figure(t, "τ²", f'=IFERROR({tau2},"")' if tau2 else "=0")], guard)
    sheet.figures([figure._replace(formula=tried(figure.formula)) for figure in figures], guard="")
    if key == "final":
        sheet.book.define("final_beta", beta)
        sheet.book.define("final_inverse", inverse)
    sheet.row = max(sheet.row, top + size)


def _trial_fits(sheet: Sheet, size: int) -> None:
    df = "residual_df"
    sheet.row += 1
    _fit(sheet, size, "equal", "Equal weights: Cochran's estimate", None, "design_varies", True)
    _fit(sheet, size, "0", "τ² = 0: DerSimonian-Laird, and the first Paule-Mandel step", "0", "design_sound", True)
    start = by_choice("chosen_method", {code: formulas.regression_start for code, formulas in TWO_STEPS.items()})
    wanted = f"AND(design_sound,{is_one_of('chosen_method', TWO_STEPS)})"
    _fit(sheet, size, "second", f"The second step of {', '.join(TWO_STEPS)}", start, wanted, True)
    for n in range(1, _STEPS + 1):
        t, q, fall = (f"fit_{n - 1}_{figure}" for figure in ("tau2", "q", "fall"))
        going = f"AND({is_one_of('chosen_method', ITERATED)},N({q})>N({df})*1.00000000001)"
        step = f"{t}+({q}-{df})*{q}/{df}/{fall}"
        _fit(sheet, size, str(n), f"Paule-Mandel step {n} (blank once converged)", step, going)
    last = f"MAX({','.join(f'fit_{n}_tau2' for n in range(_STEPS + 1))})"
    root = f'=IF(N(fit_{_STEPS}_q)/{df}>1.000000001,"unsettled",{last})'
    sheet.figures([Figure("regression_pm", "Paule-Mandel estimate", root)], "design_sound")


def _final_fit(sheet: Sheet, size: int) -> None:
    tau2 = by_choice("chosen_method", {code: formulas.regression for code, formulas in FORMULAS.items()})
    sheet.row += 1
    _fit(sheet, size, "final", "The final fit", tau2, "design_sound")
    weights = "regression_used/(variance+fit_final_tau2)"
    factor = "=" + variance_factor("fit_final_q", "residual_df")
    sheet.figures(
        [
            Figure("regression_factor", "Knapp-Hartung factor", factor, note="1 for a z interval"),
            Figure(
                "regression_scale",
                "Multiplier of the inverse",
                "=regression_factor*(unmoderated_smallest+fit_final_tau2)",
            ),
            Figure(
                "regression_mean", "Weighted mean − origin", f"=SUMPRODUCT({weights}*centred)/SUMPRODUCT({weights})"
            ),
        ],
        "regression_ready",
    )


def _readiness(sheet: Sheet, spec: Spec, size: int) -> None:
    wrong = (
        '"No meta-regression: row "&(ROW(data_header)+MATCH(1,design_wrong,0))&" of Data has text where a moderator '
        'needs a number, or a new category. Retype it, leave it blank if unknown, or build again."'
    )
    constant = (
        '"No meta-regression: "&INDEX(term_name,MATCH(0,term_varies,0))&" is constant. If no study of a category is '
        'left, run xlmeta build on this workbook."'
    )
    too_few = f"No meta-regression: {size} coefficients need at least {size + 1} studies that have every moderator."
    faults = [
        ("NOT(ready)", '""'),
        ("NOT(by_inverse_variance)", quoted(f"No meta-regression: {NEEDS_INVERSE_VARIANCE}.")),
        ("SUM(design_wrong)>0", wrong),
        ("residual_df<1", quoted(too_few)),
        ("NOT(design_varies)", constant),
        ("NOT(design_sound)", quoted("No meta-regression: the moderators are collinear, or nearly so. Leave one out.")),
        (
            TOO_UNEQUAL,
            quoted("No meta-regression: the weights are too unequal for matrix formulas. Use xlmeta fit."),
        ),
        ("COUNT(fit_final_q,unmoderated_tau2)<2", quoted("No meta-regression: it did not converge. Use xlmeta fit.")),
    ]
    sheet.book.define("regression_problem", sheet.text("=" + first_of(faults), "warning", 1))
    filled = "=IF(ready,AND(by_inverse_variance,SUM(design_wrong)=0,residual_df>0),FALSE)"
    sheet.figures(
        [
            Figure("residual_df", "Residual degrees of freedom", f"=MAX(0,SUM(regression_used)-{size})", "count"),
            Figure("design_filled", "Enough studies take part", filled, "flag"),
            Figure("design_varies", "No term is constant", "=IF(design_filled,MIN(term_varies)=1,FALSE)", "flag"),
            Figure("design_sound", "No term is collinear", "=" + _SOUND("equal"), "flag"),
            Figure("regression_ready", "Ready", '=AND(ready,regression_problem="")', "flag"),
        ],
        guard="",
    )
