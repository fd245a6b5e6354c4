"""Funnel working: the regression tests of small-study effects, and the pieces that the others lay out here."""

from xlmeta.workbook import begg, mixed_egger, trimming
from xlmeta.workbook.formulas import ALL
from xlmeta.workbook.layout import Column, Figure, Sheet
from xlmeta.workbook.sheets.studies import COUNTED, raw
from xlmeta.workbook.spec import Spec

_TESTED = "AND(ready,result_k>2)"


def write(sheet: Sheet, spec: Spec) -> None:
    sheet.introduce(
        "Small-study effects: the working",
        "The results are on the sheet Funnel. Each test has its own part below, and trim-and-fill comes last.",
    )
    _egger(sheet)
    if spec.pools_raw("binary", "proportion"):
        _of_counts(sheet, spec)
    sheet.worksheet.print_area = f"A1:H{sheet.row}"
    if spec.has_ranks:
        begg.write(sheet, spec)
    mixed_egger.write(sheet, spec)
    if spec.has_refits:
        trimming.write(sheet, spec)


def _t_test(key: str, df: str) -> list[Figure]:
    return [
        Figure(
            f"{key}_statistic",
            "t",
            f'=IFERROR(result_{key}_{"intercept" if key == "egger" else "slope"}/result_{key}_se,"n/a")',
        ),
        Figure(f"{key}_df", "Degrees of freedom", f"={df}", "count"),
        Figure(f"{key}_p_value", "p-value", f'=IFERROR(TDIST(ABS({key}_statistic),{key}_df,2),"n/a")', "p"),
    ]


def _egger(sheet: Sheet) -> None:
    sheet.heading("Egger's test", "The intercept of y/√v on 1/√v is also the slope of y on √v with weights 1/v.", 0)
    intercept = "result_egger_intercept"
    errors, effects = "(study_se-SQRT(smallest_variance)-egger_mean_se)", "(centred-egger_mean)"
    slope = f'=IF(egger_spread>1E-12,SUMPRODUCT(used*{errors}*{effects}/variance)/egger_spread,"n/a")'
    unexplained = f"SUMPRODUCT(used*({effects}-{intercept}*{errors})^2/variance)"
    se = '=IF(N(egger_unexplained)*1E+20>1+fixed_q,SQRT(egger_unexplained/egger_df/egger_spread),"n/a")'
    mean_se = "=SUMPRODUCT(used*(study_se-SQRT(smallest_variance))/variance)/weight_fe"
    sheet.figures(
        [
            Figure("egger_mean", "Weighted mean of y − origin", "=" + ALL.mean("0", "weight_fe")),
            Figure("egger_mean_se", "Weighted mean of √v − the least", mean_se),
            Figure("egger_spread", "Weighted squares of √v", f"=SUMPRODUCT(used*{errors}^2/variance)"),
            Figure(intercept, "Intercept", slope),
            Figure("egger_unexplained", "Residual sum of squares", f'=IF(ISNUMBER({intercept}),{unexplained},"n/a")'),
            Figure("result_egger_se", "Standard error", se),
            *_t_test("egger", "result_k-2"),
        ],
        _TESTED,
    )


def _slope_test(sheet: Sheet, key: str, unit: str) -> None:
    """Of the columns `<key>_y` on `<key>_x`, with the weights `<key>_w`. `unit` is what the spread is judged by."""
    w, slope = f"{key}_w", f"result_{key}_slope"
    x, y = (f"({key}_{each}-{key}_mean_{each})" for each in "xy")
    scatter = f"N({key}_unexplained)*1E+20>1+SUMPRODUCT({w}*{y}^2)"
    figures = [
        Figure(f"{key}_mean_x", "Weighted mean of x", f"SUMPRODUCT({w}*{key}_x)/SUM({w})"),
        Figure(f"{key}_mean_y", "Weighted mean of y", f"SUMPRODUCT({w}*{key}_y)/SUM({w})"),
        Figure(f"{key}_spread", "Weighted squares of x", f"SUMPRODUCT({w}*{x}^2)"),
        Figure(
            slope,
            "Slope",
            f'IF(AND(ISNUMBER({key}_df),{key}_spread/{unit}>1E-12),SUMPRODUCT({w}*{x}*{y})/{key}_spread,"n/a")',
        ),
        Figure(f"{key}_unexplained", "Residual sum of squares", f"SUMPRODUCT({w}*({y}-{slope}*{x})^2)"),
        Figure(
            f"result_{key}_se", "Standard error", f'IF({scatter},SQRT({key}_unexplained/{key}_df/{key}_spread),"n/a")'
        ),
    ]
    figures = [figure._replace(formula=f'=IFERROR({figure.formula},"n/a")') for figure in figures]
    count = f'COUNTIF({w},">0")'
    sheet.figures([*figures, *_t_test(key, f'IF({count}>2,{count}-2,"n/a")')], _TESTED)


def _of_counts(sheet: Sheet, spec: Spec) -> None:
    """The columns are their own, since these tests use odds whichever measure is chosen."""
    sheet.heading("Peters' test", "The slope of y, the log odds ratio or logit, on x = 1/N.")
    _slope_test(sheet, "peters", "SUMPRODUCT(peters_w*peters_x^2)")
    events, everyone = "INDEX(study_events,[row])", "INDEX(study_totals,[row])"
    if spec.has_counts:
        sheet.heading("Harbord's test", "The slope of y = (O − E)/V on x = 1/√V, with the weights V.")
        _slope_test(sheet, "harbord", "1")
        a, c, n1, n2 = (raw(spec, role)[1:] for role in ("events1", "events2", "n1", "n2"))
        cells = {"a": a, "b": f"{n1}-[a]", "c": c, "d": f"{n2}-[c]"}
        y, weight = "LN(([a]+[half])*([d]+[half])/([b]+[half])/([c]+[half]))", f"{events}*([b]+[d])/{everyone}"
    else:
        cells = {"a": events, "b": f"{everyone}-[a]"}
        y, weight = "LN(([a]+[half])/([b]+[half]))", "1/(1/([a]+[half])+1/([b]+[half]))"
    columns = [
        spec.row_numbers(),
        *(Column(key, f"Cell {key}", f"={cell}", "count") for key, cell in cells.items()),
        Column("half", "Added to cells", f"=IF(MIN({','.join(f'[{key}]' for key in cells)})=0,0.5,0)", "word"),
        Column("y", "Peters: y", f"={y}", name="peters_y"),
        Column("x", "Peters: x", f"=IF({COUNTED},1/{everyone},0)", name="peters_x"),
        Column("w", "Peters: weight", f"=IF({COUNTED},{weight},0)", name="peters_w"),
    ]
    if spec.has_counts:
        information = f"=IF({COUNTED},[w]*([a]+[b])*([c]+[d])/{everyone}/({everyone}-1),0)"
        columns += [
            Column("v", "Harbord: V", information, name="harbord_w"),
            Column("z", "Harbord: y", f"=IF([v]>0,([a]*[d]-[b]*[c])/{everyone}/[v],0)", name="harbord_y"),
            Column("root", "Harbord: x", "=IF([v]>0,1/SQRT([v]),0)", name="harbord_x"),
        ]
    sheet.row += 1
    sheet.table(columns, spec.rows, _TESTED)
