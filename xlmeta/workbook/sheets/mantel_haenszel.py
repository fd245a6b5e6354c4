"""Mantel-Haenszel and Peto: analyses of the counts themselves."""

from xlmeta.stats.variants import AllEvents, PooledDifference
from xlmeta.workbook.formulas import by_choice, q_test
from xlmeta.workbook.layout import Column, Figure, Sheet
from xlmeta.workbook.pooled_counts import mh_estimate, mh_variance
from xlmeta.workbook.sheets.studies import COUNTED, raw
from xlmeta.workbook.spec import Spec


def write(sheet: Sheet, spec: Spec) -> None:
    sheet.introduce(
        "Mantel-Haenszel and Peto",
        "Fixed-effect analyses that pool the counts directly. They need no zero-cell correction (RevMan and R's "
        "meta apply one to Mantel-Haenszel: see Conventions), so they suit rare events. Both assume one true effect. "
        "To make one of them the main result, choose MH or PETO on Summary.",
    )
    sheet.heading(
        "Mantel-Haenszel, for the chosen measure",
        "The variance is that of Robins, Breslow and Greenland for OR, and of Greenland and Robins for RR. For RD it "
        "is Sato's, unless the conventions say otherwise.",
        gap=0,
    )
    sheet.text(
        '=IF(AND(ready,mh_undefined),"It is 0 or infinite: the same cell is 0 in every study.","")', "warning", 1
    )
    name = "result_mantel_haenszel"
    q = f'IF(ISNUMBER({name}_estimate),IF(rule_mh_q_about_mh,mh_q,mh_cochran_q),"n/a")'
    sheet.figures(
        [
            *spec.wald(name, mh_estimate("mh_top", "mh_bottom"), "SQRT(mh_variance)"),
            *q_test(name, q, "SUM(mh_kept)-1"),
        ]
    )
    sheet.heading("Peto odds ratio", "Good for rare events, small effects and arms of like size; biased otherwise.")
    peto = spec.wald("result_peto", "SUM(peto_excess)/SUM(peto_variance)", "SQRT(1/SUM(peto_variance))")
    peto = [f._replace(natural=f'=IFERROR(EXP({f.name}),"")') if f.natural else f for f in peto]
    spread = "SUMPRODUCT((peto_excess-result_peto_estimate*peto_variance)^2/(peto_variance+1-peto_informative))"
    q = f'IF(ISNUMBER(result_peto_estimate),{spread},"n/a")'
    sheet.figures([*peto, *q_test("result_peto", q, "SUM(peto_informative)-1")])
    _sums(sheet)
    sheet.table([spec.row_numbers(), *_cells(spec), *_terms(), *_peto()], spec.rows)


def _sums(sheet: Sheet) -> None:
    sheet.heading(
        "Working",
        "a and b are the events and non-events under treatment, c and d under control. The estimate is ΣR/ΣS, and a "
        "study's weight is its share of ΣS.",
    )
    # Whether there is a result at all depends on these, so they must not wait for one.
    undefined = '=AND(chosen_measure<>"RD",SIGN(mh_top)*SIGN(mh_bottom)=0)'
    sheet.figures(
        [
            Figure("mh_top", "ΣR", "=SUM(mh_tops)"),
            Figure("mh_bottom", "ΣS", "=SUM(mh_bottoms)"),
            Figure("mh_undefined", "The ratio is 0 or infinite", undefined, "flag"),
        ],
        guard="",
    )
    fixed_mean = "SUMPRODUCT(mh_kept*mh_y/mh_v)/SUMPRODUCT(mh_kept/mh_v)"
    working = [
        Figure("mh_variance", "Variance", mh_variance("mh_top", "mh_bottom", "SUM({})")),
        Figure("mh_q", "Q about this estimate", "SUMPRODUCT(mh_kept*(mh_y-result_mantel_haenszel_estimate)^2/mh_v)"),
        Figure("mh_cochran_q", "Cochran's Q", f"SUMPRODUCT(mh_kept*(mh_y-{fixed_mean})^2/mh_v)"),
        Figure("mh_tau2", "τ² for MH-DL", "MAX(0,(mh_q-dof)/divisor_at_zero)", note="DL, from Q about this estimate"),
    ]
    sheet.figures([figure._replace(formula=f'=IFERROR({figure.formula},"n/a")') for figure in working])
    sheet.row += 1


def _cells(spec: Spec) -> list[Column]:
    kept = f'=IF(AND(chosen_double_zero="keep",{COUNTED}),1,INDEX(used,[row]))'
    corrects = f'IF(chosen_measure="RD",rule_mh_difference="{PooledDifference.CORRECTED_WEIGHTS}",rule_corrects_mh)'
    early = [
        Column("a", "a", raw(spec, "events1"), "count"),
        Column("b", "b", "=[size1]-[a]", "count", name="mh_non_events_1"),
        Column("c", "c", raw(spec, "events2"), "count"),
        Column("d", "d", "=[size2]-[c]", "count", name="mh_non_events_2"),
        Column("size1", "a + b", raw(spec, "n1"), "count", name="arm_size_1"),
        Column("size2", "c + d", raw(spec, "n2"), "count", name="arm_size_2"),
        Column("kept", "Takes part", kept, "count", name="mh_kept"),
        Column("half", "Zero-cell correction", "=IF(MIN([a],[b],[c],[d])=0,[kept]/2,0)", "word"),
        Column("added", "Added when pooling", f"=IF({corrects},[half],0)", "word"),
        Column("n", "Total N (2 in an unused row)", f"=IF({COUNTED},[size1]+[size2]+4*[added],2)", "word"),
    ]
    for column in early:
        column.guard = ""
    # Under Peto's method, Data holds Peto's effects.
    a, b, c, d = (f"([{cell}]+[half])" for cell in "abcd")
    y = f'IF(chosen_method="PETO",LN({a}*{d}/({b}*{c})),INDEX(study_effect,[row]))'
    v = f'IF(chosen_method="PETO",1/{a}+1/{b}+1/{c}+1/{d},INDEX(variance,[row]))'
    return [
        *early,
        Column("y", "Effect y", f"=IF([kept]=1,{y},0)", name="mh_y"),
        Column("v", "Variance v", f"=IF([kept]=1,{v},1)", name="mh_v"),
    ]


def _terms() -> list[Column]:
    a, b, c, d = (f"([{cell}]+[added])" for cell in "abcd")
    n1, n2 = "([size1]+2*[added])", "([size2]+2*[added])"
    even, by_sato = f'AND([b]+[d]=0,rule_all_events="{AllEvents.ONE}")', f'rule_mh_difference="{PooledDifference.SATO}"'
    agree, differ = f"({a}+{d})/[n]", f"({b}+{c})/[n]"
    sato = f"({n1}^2*[c]-{n2}^2*[a]+{n1}*{n2}*({n2}-{n1})/2)/[n]^2"
    corrected = "([size1]+2*[half])*([size2]+2*[half])/([size1]+[size2]+4*[half])"
    terms = {  # for OR, RR and RD
        "top": ("R", f"{a}*{d}/[n]", f"IF({even},[bottom],{a}*{n2}/[n])", "[bottom]*([a]/[size1]-[c]/[size2])"),
        "bottom": ("S", f"{b}*{c}/[n]", f"{c}*{n1}/[n]", f"{n1}*{n2}/[n]"),
        "first": ("Variance, first term", f"{agree}*[top]/2", "0", f"IF({by_sato},{sato},0)"),
        "second": (
            "Second term",
            f"({agree}*[bottom]+{differ}*[top])/2",
            f"({n1}*{a}*{d}+{n2}*{b}*{c})/[n]^2",
            "0",
        ),
        "third": (
            "Third term",
            f"{differ}*[bottom]/2",
            "0",
            f"IF({by_sato},([a]*[d]+[b]*[c])/[n]/2,({corrected})^2*[v])",
        ),
    }
    return [
        Column(
            key,
            title,
            f"=IF([kept]=1,{by_choice('chosen_measure', dict(zip(('OR', 'RR', 'RD'), formulas, strict=True)))},0)",
            name=f"mh_{key}s",
            guard="" if key in ("top", "bottom") else None,
        )
        for key, (title, *formulas) in terms.items()
    ]


def _peto() -> list[Column]:
    n = "MAX(2,[size1]+[size2])"
    return [
        Column("excess", "Peto: O − E", f"=[a]-([a]+[c])*[size1]/{n}", name="peto_excess"),
        Column("peto", "Peto: V", f"=([a]+[c])*([b]+[d])*[size1]*[size2]/{n}^2/({n}-1)", name="peto_variance"),
        Column("informative", "Informative", "=SIGN([peto])", "count", name="peto_informative"),
    ]
