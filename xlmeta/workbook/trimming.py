"""Trim-and-fill in cells. Every trimming is fitted once, so that the rounds only look their centres up."""

from xlmeta.stats.small_studies.missing import MOST_ROUNDS
from xlmeta.stats.small_studies.ranks import TIED_DECIMALS
from xlmeta.workbook import subsets
from xlmeta.workbook.formulas import first_of, quoted
from xlmeta.workbook.layout import Column, Figure, Sheet
from xlmeta.workbook.refits import refit, unsettled
from xlmeta.workbook.searches import GRID_POINTS
from xlmeta.workbook.spec import Spec

_TIED, _READY = f"1E-{TIED_DECIMALS}", "mixed_regression_ready"


def write(sheet: Sheet, spec: Spec) -> None:
    parts = subsets.trimmed(spec)
    sheet.heading(
        "Trim-and-fill",
        "If the mixed-effects slope is negative, the effects are turned over, so that those to trim are the highest. "
        "Each round pools the studies that are left, sums the ranks S of the effects above that centre, and estimates "
        "the number missing as L₀ = (4S − k(k + 1))/(2k − 1). It ends when that stays the same.",
    )
    failed = "No trim-and-fill: a fit was beyond the formulas. Use xlmeta fit --details."
    faults = [(f'OR(egger_mixed_problem<>"",{unsettled(parts)},{unsettled(subsets.FILLED)})', quoted(failed))]
    sheet.book.define("trim_and_fill_problem", sheet.text("=" + first_of(faults), "warning", 1))
    settled = "MATCH(1,trim_settled,0)"
    sheet.figures(
        [
            Figure("trim_sign", "Sign", f"=IF(egger_mixed_z<-{_TIED},-1,1)", "count"),
            Figure("trim_unit", "Range of the effects", "=IF(SIGN(effect_range)=1,effect_range,1)"),
            Figure("trim_missing", "Missing", f'=IFERROR(INDEX(trim_estimate,{settled}),"n/a")', "count"),
            Figure("trim_centre", "Centre − origin", '=IFERROR(INDEX(trimmed_mean_end,trim_missing+1),"n/a")'),
        ],
        _READY,
    )
    sheet.row += 1
    _rounds(sheet)
    _ranks(sheet, spec)
    sheet.heading("Each trimming: the first row has every study, and each later row one fewer")
    numbers = Column("n", "Number", style="count", values=range(1, parts.rows + 1))
    sheet.table([numbers, *refit(spec, parts)], parts.rows, f"AND({_READY},[n]<=MIN(result_k,result_k/2+2))")
    _fill(sheet, spec, parts.rows)


def _rounds(sheet: Sheet) -> None:
    gap = "(trim_turned-[centre])"
    above, below = f"used*({gap}>{_TIED})", f"used*({gap}<={_TIED})"
    outranked = f"SUMPRODUCT({above}*TRANSPOSE({below})*({gap}+TRANSPOSE({gap})>=-{_TIED}))"
    centre = (
        '=IF(ISNUMBER(INDEX(trimmed_mean_end,[trimmed]+1)),trim_sign*INDEX(trimmed_mean_end,[trimmed]+1)/trim_unit,"")'
    )
    estimate = "=MAX(0,ROUND((4*[sum]-result_k*(result_k+1))/(2*result_k-1),0))"
    start = f'=IF({_READY},0,"")'
    sheet.table(
        [
            Column("round", "Round", style="count", values=range(1, MOST_ROUNDS + 1)),
            Column("trimmed", "Trimmed", "=[previous.estimate]", "count", start, guard='[previous.settled]&""="0"'),
            Column("centre", "Centre, turned, in ranges", centre, guard="ISNUMBER([trimmed])"),
            Column("above", "Effects above it", f"=SUMPRODUCT({above})", "count"),
            Column("sum", "Sum of their ranks, S", f"=[above]*([above]+1)/2+{outranked}", "count"),
            Column("estimate", "L₀", estimate, "count", name="trim_estimate"),
            Column("settled", "Settled", "=IF([estimate]=[trimmed],1,0)", "count", name="trim_settled"),
        ],
        MOST_ROUNDS,
        "ISNUMBER([centre])",
    )


def _ranks(sheet: Sheet, spec: Spec) -> None:
    sheet.heading("The order of the effects. Equal ones keep the order of Data")
    lower = "SUMPRODUCT(used*(([all.key]<[key])+([all.key]=[key])*(study_row<=[row])))"
    sheet.table(
        [
            spec.row_numbers(),
            Column("turned", "Turned, in ranges", "=trim_sign*INDEX(centred,[row])/trim_unit", name="trim_turned"),
            Column("key", "Rounded", f"=ROUND([turned],{TIED_DECIMALS})"),
            Column(
                "rank",
                "Rank",
                f"=IF(AND({_READY},INDEX(used,[row])=1),{lower},99999)",
                "count",
                name="trim_rank",
                guard="",
            ),
        ],
        spec.rows,
        _READY,
    )


def _fill(sheet: Sheet, spec: Spec, added: int) -> None:
    sheet.heading("The studies, and below them their mirror images")
    wanted, is_own, mirror = "ISNUMBER(trim_missing)", f"[row]<={spec.rows}", f"[row]-{spec.rows}"
    source = (
        f"=IF({is_own},[row]*INDEX(used,[row]),IF({mirror}<=trim_missing,MATCH(result_k+1-({mirror}),trim_rank,0),0))"
    )
    centred = f"=IF([source]=0,0,IF({is_own},INDEX(centred,[source]),2*trim_centre-INDEX(centred,[source])))"
    sheet.table(
        [
            Column("row", "Row", style="count", values=range(1, spec.rows + added + 1), name="filled_row"),
            Column("source", "From the row of Data", source, "count"),
            Column("used", "Used", "=SIGN([source])", "count", name="filled_used"),
            Column("centred", "y − origin", centred, name="filled_centred"),
            Column("variance", "Variance v", "=IF([source]=0,1,INDEX(variance,[source]))", name="filled_variance"),
        ],
        spec.rows + added,
        wanted,
    )
    sheet.row += 1
    with sheet.book.renaming(subsets.FILLED.rename):
        sheet.table([Column("n", "Number", style="count", values=[1]), *refit(spec, subsets.FILLED)], 1, wanted)
    sheet.heading("The values of τ² at which ML or REML scans them")
    span = "(2+(MAX(filled_centred)-MIN(filled_centred))^2/2/smallest_variance)"
    points = Column("point", "Point", style="count", values=range(GRID_POINTS))
    tau2 = Column("tau2", "τ²", f"=smallest_variance*({span}^([point]/{GRID_POINTS - 1})-1)", name="filled_scan")
    sheet.table([points, tau2], GRID_POINTS, f"AND({wanted},by_likelihood)")
