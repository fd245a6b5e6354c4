"""Paule-Mandel: the paper's iteration in the paper's symbols, a chart of F(tau²), and one step study by study."""

import math

from xlmeta.workbook.charts import Chart, plot_table, plotted
from xlmeta.workbook.formulas import ALL, sentence
from xlmeta.workbook.layout import Column, Figure, Sheet, Table
from xlmeta.workbook.searches import Iteration, change_in_tau2, finished, state_of_step, step_numbers
from xlmeta.workbook.spec import Spec
from xlmeta.workbook.styles import MUTED, WARNING

_STEPS = 100  # a step from far below the root doubles τ² + v, and this many doublings span 30 orders
_STEPS_IN_SIGHT = 12
_CURVE_POINTS = 41
_RESULT_ROWS = 6
_ROWS_A_PAGE = 85


def write(sheet: Sheet, spec: Spec) -> None:
    sheet.widths = [30, *[14] * 9]
    sheet.introduce(
        "The Paule-Mandel iteration",
        "The symbols and equation numbers are those of DerSimonian and Kacker (2007). Study i has the effect yᵢ, the "
        "variance sᵢ² and the weight Wᵢ = 1/(τ² + sᵢ²). The weighted mean is y_W(τ²) = ΣWᵢyᵢ/ΣWᵢ. The estimate "
        "t²(PM) is the root of F(τ²) = ΣWᵢ(yᵢ − y_W)² − (k − 1), eq. 10, or 0 if F(0) is not positive.",
    )
    results = sheet.row
    sheet.row += _RESULT_ROWS
    _chart(sheet).place_next(sheet, 16)
    iteration = _iterate(sheet)
    _one_step(sheet, spec, iteration.table)
    # The spare rows shrink the print a little, where they would otherwise take a page of their own.
    filled = sheet.row - (_STEPS - _STEPS_IN_SIGHT) - spec.places + spec.study_count
    sheet.worksheet.page_setup.fitToHeight = math.ceil(filled / _ROWS_A_PAGE)
    sheet.worksheet.print_area = f"A1:J{sheet.row - 1}"
    sheet.row = results
    sheet.figures(
        [
            Figure("pm_root", "t²(PM)", f"={iteration.root}", note="the estimate of τ²"),
            Figure("", "t(PM)", "=SQRT(pm_root)", note="its root, which the paper's tables print"),
            Figure(
                "",
                "m_w(PM)",
                '=IFERROR(result_estimate_pm,"n/a")',
                "effect",
                "the pooled effect, y_W at the root: eq. 2",
            ),
            Figure("", "s.e.(m_w(PM))", '=IFERROR(1/SQRT(weight_pm),"n/a")', note="1/√ΣWᵢ: eq. 3"),
            Figure("pm_converged", "Converged", f"={iteration.converged}", "flag"),
            Figure("pm_steps", "Steps taken", f"={iteration.steps}-1", "count"),
        ]
    )


def _iterate(sheet: Sheet) -> Iteration:
    sheet.heading(
        "The iteration (Appendix A)",
        "It starts at Cochran's estimate t²(CA), and adds Δτ² = F(τ²)/ΣWᵢ²(yᵢ − y_W)², eq. 14. The paper gives that "
        "step for a positive F. Here it is taken for either sign, since t²(CA) can lie beyond the root, and never "
        "below 0.",
    )
    weight, mean, q = ALL.columns()
    weight.title, q.title = "ΣWᵢ", "ΣWᵢ(yᵢ − y_W)²"
    mean.title, mean.style = "Working: y_W − origin", "helper"
    table = sheet.table(
        [
            step_numbers(),
            Column("tau2", "τ²(previous)", "=[previous.next]", first="=result_tau2_ca"),
            weight,
            Column("y_w", "Weighted mean y_W(τ²)", "=origin+[mean]", "effect"),
            q,
            Column("excess", "F(τ²)", "=[q]-dof"),
            Column("fall", "ΣWᵢ²(yᵢ − y_W)²", "=" + ALL.fall("[tau2]", "[mean]")),
            Column("change", "Δτ²", change_in_tau2("[excess]/[fall]")),
            Column("next", "τ²(next)", "=[tau2]+[change]"),
            state_of_step("dof"),
            mean,
        ],
        _STEPS,
        guard="ISNUMBER([step])",
    )
    first_folded, last = table["step"].top + _STEPS_IN_SIGHT, table["step"].bottom
    sheet.worksheet.row_dimensions.group(first_folded, last, hidden=True)
    more = sentence("It took {pm_steps} steps. To see the rest, click the + in the margin beside this line.")
    sheet.text(f'=IF(N(pm_steps)>={_STEPS_IN_SIGHT},{more},"")', "warning", 1)
    return finished(table)


def _one_step(sheet: Sheet, spec: Spec, steps: Table) -> None:
    sheet.heading("One step, study by study", "The sums of these columns are the figures in that step's row above.", 0)
    sheet.figures([Figure("pm_step_shown", "Step to show", 0, "choice", "type any step's number")])
    sheet.validate(
        sheet.book.names["pm_step_shown"],
        "Give a step's number.",
        type="whole",
        operator="between",
        formula1="0",
        formula2=str(_STEPS - 1),
    )
    row = "MAX(0,MIN(INT(N(pm_step_shown)),pm_steps))+1"
    sheet.figures(
        [
            Figure("pm_shown_tau2", "τ²(previous)", f"=INDEX({steps['tau2'].local},{row})"),
            Figure("pm_shown_weight", "ΣWᵢ", "=SUM(pm_weights)"),
            Figure("pm_shown_mean", "y_W(τ²) = ΣWᵢyᵢ/ΣWᵢ", "=SUM(pm_products)/pm_shown_weight", "effect"),
            Figure("pm_shown_f", "F(τ²) = ΣWᵢ(yᵢ − y_W)² − (k − 1)", "=SUM(pm_squares)-dof"),
            Figure(
                "pm_shown_change",
                "Δτ² = F(τ²)/ΣWᵢ²(yᵢ − y_W)²",
                '=IFERROR(pm_shown_f/SUM(pm_falls),"n/a")',
                note="before it is stopped at τ² = 0",
            ),
        ]
    )
    sheet.row += 1
    sheet.table(
        [
            Column("label", "Study", "=INDEX(study_label,[row])", "text"),
            Column(
                "i", "i", [f'=IF({i}<=ready*result_k,{i},"")' for i in range(1, spec.places + 1)], "count", guard=""
            ),
            Column("y", "yᵢ", "=INDEX(study_effect,[row])", "effect"),
            Column("v", "sᵢ²", "=INDEX(variance,[row])"),
            Column("w", "Wᵢ", "=1/(pm_shown_tau2+[v])", name="pm_weights"),
            Column("product", "Wᵢyᵢ", "=[w]*[y]", name="pm_products"),
            Column("residual", "yᵢ − y_W", "=[y]-pm_shown_mean"),
            Column("square", "Wᵢ(yᵢ − y_W)²", "=[w]*[residual]^2", name="pm_squares"),
            Column("fall", "Wᵢ²(yᵢ − y_W)²", "=([w]*[residual])^2", name="pm_falls"),
            Column("row", "Row of data", "=MATCH([i],running,0)", "helper"),
        ],
        spec.places,
        "ISNUMBER([i])",
    )


def _chart(sheet: Sheet) -> Chart:
    reach = "IF(SIGN(pm_root)=1,2*pm_root,typical_variance)"
    curve = plot_table(
        sheet.book,
        [
            Column("n", "Point", values=range(_CURVE_POINTS)),
            Column("tau2", "τ²", plotted(f"{reach}*[n]/{_CURVE_POINTS - 1}")),
            *ALL.columns()[:2],
            Column("f", "F(τ²)", f"={ALL.q('[tau2]', '[mean]')}-dof"),
            Column("zero", "Zero", "=0"),
        ],
        _CURVE_POINTS,
    )
    root = plot_table(
        sheet.book,
        [Column("x", "Root", plotted("pm_root")), Column("y", "F there", plotted("q_at_pm-dof"))],
        1,
    )
    chart = Chart.with_axes("τ² (the dot is the estimate)", "F(τ²)")
    chart.line(curve["tau2"], curve["zero"], MUTED, 0.75, "dash")
    chart.line(curve["tau2"], curve["f"])
    chart.dots(root["x"], root["y"], 8, colour=WARNING)
    return chart
