"""Population-averaged: DerSimonian-Laird with the pooled value in each study's variance."""

from xlmeta.workbook.formulas import chi_square_p
from xlmeta.workbook.layout import Column, Figure, Sheet
from xlmeta.workbook.sheets.studies import COUNTED, raw
from xlmeta.workbook.spec import Spec

_RESULT = "result_population_averaged"


def _model(spec: Spec) -> tuple[list[Column], str, str, str]:
    """The study columns up to `y` and `v`; the pooled value μ; the estimate; and its variance."""
    t = f"{_RESULT}_tau2"
    if spec.studies.kind == "means":
        columns = [
            Column("n1", "Treatment total", raw(spec, "n1", 1), "count"),
            Column("n2", "Control total", raw(spec, "n2", 1), "count"),
            Column("y", "Cohen's d", f"=IF({COUNTED},INDEX(data_cohen,[row]),0)"),
            Column("v", "Averaged variance", "=1/[n1]+1/[n2]+pooled_value^2/(2*([n1]+[n2]))"),
        ]
        weight = f"SUMPRODUCT(used/(averaged_v+{t}))"
        return columns, "SUM(averaged_y)/result_k", f"SUMPRODUCT(averaged_y/(averaged_v+{t}))/{weight}", f"1/{weight}"
    rates = spec.studies.kind == "smr"
    events, size = ("observed", "expected") if rates else ("events", "n")
    unit = "pooled_value" if rates else "pooled_value*(1-pooled_value)"
    columns = [
        Column("x", events.capitalize(), raw(spec, events), "count", name="averaged_events"),
        Column("size", "Expected" if rates else "Total", raw(spec, size), "word", name="averaged_size"),
        Column("y", "Ratio" if rates else "Proportion", f"=IF({COUNTED},[x]/[size],0)"),
        Column("v", "Averaged variance", f"=IF({COUNTED},{unit}/[size],1)"),
    ]
    pairs = "SUMSQ(averaged_size)" if rates else "SUMPRODUCT(averaged_size*(averaged_size-1))"
    variance = f"{unit}/SUM(averaged_size)+{t}*{pairs}/SUM(averaged_size)^2"
    return columns, "SUM(averaged_events)/SUM(averaged_size)", "pooled_value", variance


def write(sheet: Sheet, spec: Spec) -> None:
    smd = spec.studies.kind == "means"
    guard = 'AND(ready,chosen_measure="SMD")' if smd else "ready"
    sheet.introduce(
        "Population-averaged variances",
        "A study's usual variance depends on its own estimate, and that biases DerSimonian-Laird however large the "
        "studies are (Böhning and others 2002). This analysis puts the pooled value into every variance instead. "
        + {
            "means": "It works on Cohen's d, as the paper does; the conventional analysis uses Hedges' g.",
            "proportion": "It works on plain proportions. With the measure LOGIT, the conventional standard error, "
            "τ² and Q are on the logit scale.",
        }.get(spec.studies.kind, ""),
        f'=IF(ready,IF({guard},"","This sheet applies when the measure on Summary is SMD."),blocked_because)',
    )
    columns, pooled, estimate, variance = _model(spec)
    columns[-2].name, columns[-1].name = "averaged_y", "averaged_v"
    centre, se, q, margin = f"{_RESULT}_estimate", f"{_RESULT}_se", f"{_RESULT}_q", "z_critical/SQRT(weight_dl)"
    rows = {
        "estimate": ("Estimate", estimate, spec.natural("result_estimate_dl")),
        "se": ("Standard error", f"SQRT({variance})", "1/SQRT(weight_dl)"),
        "ci_low": ("Lower limit (z)", f"{centre}-z_critical*{se}", spec.natural(f"result_estimate_dl-{margin}")),
        "ci_high": ("Upper limit (z)", f"{centre}+z_critical*{se}", spec.natural(f"result_estimate_dl+{margin}")),
        "tau2": ("τ² (DerSimonian-Laird)", f"MAX(0,({q}-dof)/averaged_divisor)", "result_tau2_dl"),
        "q": ("Q", "SUMPRODUCT(used*(averaged_y-averaged_mean)^2/averaged_v)", "result_q"),
        "q_p_value": ("p-value of Q", chi_square_p(q, "dof"), "result_q_p_value"),
    }
    looks = ["p" if key.endswith("p_value") else "number" for key in rows]
    titles, averaged, conventional = zip(*rows.values(), strict=True)
    sheet.table(
        [
            Column("title", "", style="text", values=titles),
            Column(
                "averaged",
                "Population- averaged",
                [f'=IFERROR({formula},"n/a")' for formula in averaged],
                names=[f"{_RESULT}_{key}" for key in rows],
                styles=looks,
            ),
            Column("conventional", "Conventional", [f"={formula}" for formula in conventional], styles=looks),
        ],
        len(rows),
        guard,
    )
    sheet.heading("Working")
    working = [
        Figure("pooled_value", "Pooled value μ", pooled),
        Figure("averaged_weight", "Sum of weights Σw", "SUMPRODUCT(used/averaged_v)"),
        Figure("averaged_mean", "Weighted mean", "SUMPRODUCT(averaged_y/averaged_v)/averaged_weight"),
        Figure("averaged_divisor", "Σw − Σw²/Σw", "averaged_weight-SUMPRODUCT(used/averaged_v^2)/averaged_weight"),
    ]
    sheet.figures([figure._replace(formula=f'=IFERROR({figure.formula},"n/a")') for figure in working], guard)
    sheet.row += 1
    sheet.table([spec.row_numbers(), *columns], spec.rows, guard)
