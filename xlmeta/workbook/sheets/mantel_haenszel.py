"""Mantel-Haenszel and Peto: fixed-effect analyses of the counts themselves."""

from xlmeta.workbook.formulas import by_choice, q_test
from xlmeta.workbook.layout import Column, Figure, Sheet
from xlmeta.workbook.sheets.studies import COUNTED, raw
from xlmeta.workbook.spec import Spec

_A, _B, _C, _D, _N = "cell_a", "cell_b", "cell_c", "cell_d", "cell_total"
_N1, _N2 = "arm_size_1", "arm_size_2"


def write(sheet: Sheet, spec: Spec) -> None:
    sheet.introduce(
        "Mantel-Haenszel and Peto",
        "Fixed-effect analyses that pool the counts directly. They need no zero-cell correction (RevMan and R's "
        "meta apply one by default), so they suit rare events. Both assume one true effect for all studies.",
    )
    sheet.heading(
        "Mantel-Haenszel, for the chosen measure",
        "The variance is that of Robins, Breslow and Greenland (OR), Greenland and Robins (RR), or Sato (RD).",
        gap=0,
    )
    estimate = 'IF(chosen_measure="RD",mh_top/mh_bottom,LN(mh_top/mh_bottom))'
    name = "result_mantel_haenszel"
    q = f"SUMPRODUCT(used*(study_effect-{name}_estimate)^2/variance)"
    sheet.figures(
        [
            *spec.wald(name, estimate, "SQRT(mh_variance)"),
            *q_test(name, f'IF(ISNUMBER({name}_estimate),{q},"n/a")', note="about this estimate"),
        ]
    )
    sheet.heading("Peto odds ratio", "Good for rare events, small effects and arms of like size; biased otherwise.")
    peto = spec.wald("result_peto", "SUM(peto_excess)/SUM(peto_variance)", "SQRT(1/SUM(peto_variance))")
    peto = [f._replace(natural=f'=IFERROR(EXP({f.name}),"")') if f.natural else f for f in peto]
    spread = "SUMPRODUCT((peto_excess-result_peto_estimate*peto_variance)^2/(peto_variance+1-peto_informative))"
    q = f'IF(ISNUMBER(result_peto_estimate),{spread},"n/a")'
    sheet.figures([*peto, *q_test("result_peto", q, "SUM(peto_informative)-1")])
    _working(sheet, spec)


def _working(sheet: Sheet, spec: Spec) -> None:
    sheet.heading("Working", "a and b are the events and non-events under treatment, c and d under control.")
    sums = {
        "OR": (f"{_A}*{_D}", f"{_B}*{_C}"),
        "RR": (f"{_A}*{_N2}", f"{_C}*{_N1}"),
        "RD": (f"({_A}*{_N2}-{_C}*{_N1})", f"{_N1}*{_N2}"),
    }
    top, bottom = (
        "=" + by_choice("chosen_measure", {code: f"SUMPRODUCT({pair[n]}/{_N})" for code, pair in sums.items()})
        for n in (0, 1)
    )
    both = f"({_A}+{_D})/mh_top+({_B}+{_C})/mh_bottom"
    sato = f"({_N1}^2*{_C}-{_N2}^2*{_A}+{_N1}*{_N2}*({_N2}-{_N1})/2)/{_N}^2"
    variances = {
        "OR": f"SUMPRODUCT(({both})*({_A}*{_D}/mh_top+{_B}*{_C}/mh_bottom)/{_N}^2)/2",
        "RR": f"SUMPRODUCT(({_N1}*{_N2}*({_A}+{_C})-{_A}*{_C}*{_N})/{_N}^2)/mh_top/mh_bottom",
        "RD": f"MAX(0,mh_top/mh_bottom*SUMPRODUCT({sato})+SUMPRODUCT(({_A}*{_D}+{_B}*{_C})/{_N})/2)/mh_bottom^2",
    }
    sheet.figures(
        [
            Figure("mh_top", "Numerator", top),
            Figure("mh_bottom", "Denominator", bottom),
            Figure("mh_variance", "Variance", f'=IFERROR({by_choice("chosen_measure", variances)},"n/a")'),
        ]
    )
    sheet.row += 1
    sheet.table(
        [
            spec.row_numbers(),
            Column("a", "a", raw(spec, "events1"), "count", name=_A),
            Column("b", "b", "=[size1]-[a]", "count", name=_B),
            Column("c", "c", raw(spec, "events2"), "count", name=_C),
            Column("d", "d", "=[size2]-[c]", "count", name=_D),
            Column("size1", "a + b", raw(spec, "n1"), "count", name=_N1),
            Column("size2", "c + d", raw(spec, "n2"), "count", name=_N2),
            Column("n", "Total (2 in an unused row)", f"=IF({COUNTED},[size1]+[size2],2)", "count", name=_N),
            Column("excess", "Observed − expected", "=[a]-([a]+[c])*[size1]/[n]", name="peto_excess"),
            Column("v", "Its variance", "=([a]+[c])*([b]+[d])*[size1]*[size2]/[n]^2/([n]-1)", name="peto_variance"),
            Column("informative", "Informative", "=SIGN([v])", "count", name="peto_informative"),
        ],
        spec.rows,
    )
