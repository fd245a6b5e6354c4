"""ML or REML for the residual tau² of a meta-regression, at the highest peak of its likelihood."""

from xlmeta.workbook.climbing import Likelihood, by_likelihood, climb
from xlmeta.workbook.design import coefficients, crossed, residuals, weights_at
from xlmeta.workbook.layout import Column, Figure, Sheet, Table
from xlmeta.workbook.searches import GRID_POINTS, PEAKS_CLIMBED

_WANTED = "AND(design_sound,by_likelihood)"


def _residuals_at(t: str) -> str:
    weights = weights_at(t)
    return residuals(coefficients(f"MINVERSE({crossed(weights)})", weights))


def _height(t: str, size: int) -> str:
    fit = f"SUMPRODUCT(regression_used*(LN(variance+{t})+{_residuals_at(t)}^2/(variance+{t})))"
    # The second term undoes the scaling of the weights.
    penalty = f"LN(MDETERM({crossed(weights_at(t))}))-{size}*LN(unmoderated_smallest+{t})"
    return f"IFERROR(-({fit}+{by_likelihood('0', penalty)})/2,-1E+300)"


def _ratio(tag: str) -> list[Column]:
    t = f"[tau2{tag}]"
    weights = weights_at(t)
    leverage = f"SUMPRODUCT(MINVERSE({crossed(weights)})*{crossed(f'{weights}^2')})"
    penalty = f"(SUMPRODUCT({weights})-{by_likelihood('0', leverage)})/(unmoderated_smallest+{t})"
    fall = f"SUMPRODUCT(regression_used*({_residuals_at(t)}/(variance+{t}))^2)"
    return [
        Column(f"penalty{tag}", "penalty", f'=IFERROR({penalty},"")'),
        Column(f"ratio{tag}", "ratio", f"={fall}/[penalty{tag}]"),
    ]


def _scan(sheet: Sheet, size: int) -> Table:
    # With s = τ² + the least v: Σw²r² ≤ RSS/s², and the penalty is at least df/(s + the greatest v).
    variance = "fit_equal_q/residual_df"
    bound = f"{variance}+SQRT({variance}*SUMPRODUCT(MAX(regression_used*variance)))"
    reach = Figure("regression_reach", "Reach of the scan", f"=4+4*({bound})/unmoderated_smallest")
    sheet.figures(
        [reach._replace(note="in least variances; beyond a quarter of it the likelihood can only fall")], _WANTED
    )
    return sheet.table(
        [
            Column("point", "Point", style="count", values=range(1, GRID_POINTS + 1)),
            Column(
                "tau2",
                "τ²",
                f"=unmoderated_smallest*(regression_reach^(([point]-1)/{GRID_POINTS - 1})-1)",
                name="regression_scan",
            ),
            Column("height", "Log- likelihood", "=" + _height("[tau2]", size)),
            Column("rises", "Rises", "=[height]>[previous.height]", "word", first="=TRUE"),
            Column(
                "peak", "Peak just passed", '=IF(AND([previous.rises],NOT([rises])),[previous.height],"")', first='=""'
            ),
        ],
        GRID_POINTS,
        "ISNUMBER(regression_reach)",
    )


def search(sheet: Sheet, size: int) -> None:
    """Defines `regression_searched` and `regression_second_peak`."""
    sheet.heading(
        "ML or REML (blank for other methods)",
        "The log-likelihood is scanned, and the secant method closes in on its highest peaks. The likelihood rises "
        "where Σw²r² is above the penalty, which is Σw for ML and Σw(1 − leverage) for REML.",
    )
    passed = _scan(sheet, size)["peak"].local
    likelihood = Likelihood(
        _ratio, lambda tag: _height(f"[tau2{tag}]", size), "regression_scan", "unmoderated_smallest"
    )
    sheet.row += 1
    peaks = sheet.table(
        [
            Column("rank", "Peak", style="count", values=range(1, PEAKS_CLIMBED + 1)),
            Column("scanned", "Height in the scan", f"=LARGE({passed},[rank])"),
            Column("point", "Its point", f"=MATCH([scanned],{passed},0)-1", "count"),
            *climb(likelihood, "", "Peak"),
        ],
        PEAKS_CLIMBED,
        f"[rank]<=COUNT({passed})",
    )
    tau2, height, summit = (peaks[key].local for key in ("tau2", "height", "summit"))
    highest = f"MATCH(MAX({height}),{height},0)"
    found = f'=IFERROR(IF(INDEX({summit},{highest}),INDEX({tau2},{highest}),"unsettled"),"unsettled")'
    second = f"MATCH(LARGE({height},2),{height},0)"
    apart = f"(MAX({tau2})-MIN({tau2}))/(MIN({tau2})+unmoderated_smallest)>0.000001"
    sheet.figures(
        [
            Figure("regression_searched", "τ² at the highest peak", found),
            Figure("regression_second_peak", "τ² at a second peak", f'=IF({apart},INDEX({tau2},{second}),"none")'),
            Figure("regression_second_gap", "It is lower by", f'=IF({apart},MAX({height})-LARGE({height},2),"")'),
        ],
        _WANTED,
    )
