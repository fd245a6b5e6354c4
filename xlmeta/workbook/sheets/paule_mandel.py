"""Paule-Mandel: the paper's iteration, a row a step, and a chart of F(tau²) with its root."""

from xlmeta.workbook.charts import Chart, plot_table, plotted
from xlmeta.workbook.formulas import ALL
from xlmeta.workbook.layout import Column, Figure, Sheet
from xlmeta.workbook.searches import iterate
from xlmeta.workbook.spec import Spec
from xlmeta.workbook.styles import MUTED, WARNING

_STEPS = 100  # a step from far below the root doubles τ² + v, and this many doublings span 30 orders
_CURVE_POINTS = 41


def write(sheet: Sheet, spec: Spec) -> None:
    sheet.widths = [20, *[14] * 8]
    sheet.introduce(
        "The Paule-Mandel iteration",
        "The estimate is the τ² at which Q equals its expected value k − 1, that is, the root of "
        "F(τ²) = Q(τ²) − (k − 1); or 0 if F(0) is not positive. Following DerSimonian and Kacker (2007), the "
        "iteration starts at Cochran's estimate and adds F/Σw²(y − mean)² at each step. The step is taken for "
        "either sign of F, and never goes below 0.",
    )
    results = sheet.row
    sheet.row += 4
    _chart(sheet).place_next(sheet, 18)
    sheet.row += 1
    iteration = iterate(sheet, _STEPS, "result_tau2_ca", "dof")
    sheet.row = results
    sheet.figures(
        [
            Figure("pm_root", "τ²", f"={iteration.root}"),
            Figure("pm_converged", "Converged", f"={iteration.converged}", "word"),
            Figure("pm_steps", "Steps taken", f"={iteration.steps}-1", "count"),
        ]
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
        [Column("x", "Root", plotted("pm_root")), Column("y", "F there", plotted("INDEX(q_by_method,1)-dof"))],
        1,
    )
    chart = Chart.with_axes("τ² (the dot is the estimate)", "F(τ²)")
    chart.line(curve["tau2"], curve["zero"], MUTED, 0.75, "dash")
    chart.line(curve["tau2"], curve["f"])
    chart.dots(root["x"], root["y"], 8, colour=WARNING)
    return chart
