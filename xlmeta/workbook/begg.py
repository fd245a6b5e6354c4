"""Begg's test in cells: Kendall's tau, and its exact p-value from a short Fourier series."""

from xlmeta.stats.small_studies.ranks import MOST_EXACT, TIED_DECIMALS
from xlmeta.workbook.layout import Column, Figure, Sheet
from xlmeta.workbook.spec import Spec

_TESTED, _USED = "AND(ready,result_k>2)", "INDEX(used,[row])=1"
_TERMS = 120  # all of them for up to 22 studies; with more, the rest are below 1E-10


def write(sheet: Sheet, spec: Spec) -> None:
    sheet.heading(
        "Begg's test",
        "Each study's effect is standardised as (y − the fixed-effect mean)/√(v − 1/Σw). The score counts the pairs of "
        f"studies that this and v put in the same order, less those in the opposite order. With ties, or over "
        f"{MOST_EXACT} studies, the p-value is from the normal curve.",
    )

    def ties(key: str, factor: str) -> str:
        """A set of t ties has t rows, each with t − 1 others."""
        return f"SUMPRODUCT(begg_ties_{key}*({factor.format(t=f'begg_ties_{key}')}))"

    k, pairs = "result_k", "result_k*dof"
    untied = f"({pairs}*(2*{k}+5)-{ties('y', '2*{t}+7')}-{ties('v', '2*{t}+7')})/18"
    triples = f"{ties('y', '{t}-1')}*{ties('v', '{t}-1')}/(9*{pairs}*({k}-2))"
    variance = f"={untied}+{triples}+SUM(begg_ties_y)*SUM(begg_ties_v)/(2*{pairs})"
    tau = f'=IFERROR(2*begg_score/SQRT(({pairs}-SUM(begg_ties_y))*({pairs}-SUM(begg_ties_v))),"n/a")'
    normal = '=IF(ISNUMBER(begg_statistic),2*NORMSDIST(-ABS(begg_score)/SQRT(begg_variance)),"n/a")'
    exact = "MAX(0,MIN(1,1-(ABS(begg_score)-1+2*SUM(begg_terms))/begg_values))"
    sheet.figures(
        [
            Figure("begg_score", "Score", "=SUM(begg_pairs)/2", "count"),
            Figure("begg_statistic", "Kendall's tau", tau),
            Figure("begg_variance", "Variance of the score", variance),
            Figure("result_begg_p_value_normal", "p-value by the normal curve", normal, "p"),
            Figure("begg_is_exact", "Exact", f"=AND(SUM(begg_ties_y,begg_ties_v)=0,{k}<={MOST_EXACT})", "flag"),
            Figure("begg_values", "Scores that are possible, M", f"={pairs}/2+1", "count"),
            Figure("begg_p_value", "p-value", f"=IF(begg_is_exact,{exact},result_begg_p_value_normal)", "p"),
        ],
        _TESTED,
    )
    sheet.row += 1
    _pairs(sheet, spec)
    _series(sheet)


def _pairs(sheet: Sheet, spec: Spec) -> None:
    others = "IF([row]=most_precise,SUMPRODUCT(others/variance),weight_fe-1/INDEX(variance,[row]))"
    standardised = f"(INDEX(centred,[row])-egger_mean)/SQRT(INDEX(variance,[row])*{others}/weight_fe)"

    def tied(key: str) -> Column:
        count = f"=IF({_USED},SUMPRODUCT(used*([all.{key}]=[{key}]))-1,0)"
        return Column(f"ties_{key}", "Others tied with it", count, "count", name=f"begg_ties_{key}")

    pairs = f"=IF({_USED},SUMPRODUCT(SIGN([all.y]-[y])*SIGN([all.v]-[v])*used),0)"
    sheet.table(
        [
            spec.row_numbers(),
            Column("y", "Standardised effect", f"=IF({_USED},ROUND({standardised},{TIED_DECIMALS}),0)"),
            tied("y"),
            Column("v", "ln v", f"=ROUND(LN(INDEX(variance,[row])),{TIED_DECIMALS})"),
            tied("v"),
            Column("pairs", "Same order − opposite", pairs, "count", name="begg_pairs"),
        ],
        spec.rows,
        _TESTED,
    )


def _series(sheet: Sheet) -> None:
    sheet.heading(
        "The exact p-value",
        "With no ties, the score's characteristic function at θ is the product of sin(jθ)/(j·sin θ) for j from 1 to k. "
        "The chance of a score nearer to 0 is a finite sum of it at θ = πn/M.",
    )
    ratios = "SIN((running*used+1-used)*[angle])/((running*used+1-used)*SIN([angle]))"
    size = f"EXP(SUMPRODUCT(LN(ABS({ratios})+1E-300)))"
    sign = f"(1-2*MOD(SUMPRODUCT(SIGN({ratios})-1)/2,2))"
    weight = "IF(2*[n]=begg_values,0.5,1)*SIN((ABS(begg_score)-1)*[angle])/SIN([angle])"
    sheet.table(
        [
            Column("n", "n", style="count", values=range(1, _TERMS + 1)),
            Column("angle", "θ", "=PI()*[n]/begg_values", guard="IF(begg_is_exact=TRUE,2*[n]<=begg_values,FALSE)"),
            Column("term", "Term", f"={sign}*{size}*{weight}", name="begg_terms"),
        ],
        _TERMS,
        "ISNUMBER([angle])",
    )
