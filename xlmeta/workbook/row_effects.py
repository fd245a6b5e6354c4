"""Each measure's effect and variance as formulas, from a row of Data."""

from collections.abc import Callable
from typing import NamedTuple

from xlmeta.stats.sizes.rules import GivenAs
from xlmeta.stats.variants import AllEvents, Hedges
from xlmeta.workbook.formulas import first_of, logit
from xlmeta.workbook.layout import Column
from xlmeta.workbook.row_status import USED, count_cells, value_of
from xlmeta.workbook.spec import Spec


class Effects(NamedTuple):
    by_measure: dict[str, tuple[str, str]]  # y and v
    helpers: list[Column]  # the columns that they need


_HALF = "IF(rule_corrects_estimate,[half],0)"  # what a zero cell adds to an estimate on the plain scale


def _half() -> Column:
    return Column("half", "Added to cells", "=[flag]/2", "helper", name="data_half")


def _binary(spec: Spec) -> Effects:
    raw_a, raw_b, raw_c, raw_d = count_cells(spec)
    a, b, c, d = (f"({cell}+[half])" for cell in count_cells(spec))
    n1, n2 = value_of(spec, "n1"), value_of(spec, "n2")
    m1, m2 = (f"({n}+[flag]*rule_added_to_rr_totals)" for n in (n1, n2))
    only_events, peto = f"{raw_b}+{raw_d}=0", 'chosen_method="PETO"'
    # Where the totals gain no more than the events, a trial with only events would have no variance.
    bare = f"AND({only_events},rule_added_to_rr_totals<1)"
    odds_ratio = f"IF({peto},[excess]/[peto],LN({a}*{d}/({b}*{c})))", f"IF({peto},1/[peto],1/{a}+1/{b}+1/{c}+1/{d})"
    risk_ratio = (
        f'IF(AND({only_events},rule_all_events="{AllEvents.ONE}"),0,LN({a}*{m2}/({c}*{m1})))',
        f"IF({bare},1/{n1}-1/{m1}+1/{n2}-1/{m2},({m1}-{a})/({a}*{m1})+({m2}-{c})/({c}*{m2}))",
    )
    difference = (
        f"({raw_a}+{_HALF})/({n1}+2*{_HALF})-({raw_c}+{_HALF})/({n2}+2*{_HALF})",
        f"{a}*{b}/({n1}+2*[half])^3+{c}*{d}/({n2}+2*[half])^3",
    )
    events, everyone, by_peto = f"({raw_a}+{raw_c})", f"({n1}+{n2})", f"AND([state]={USED},{peto})"
    variance = f"={events}*({everyone}-{events})*{n1}*{n2}/{everyone}^2/({everyone}-1)"
    return Effects(
        {"OR": odds_ratio, "RR": risk_ratio, "RD": difference},
        [
            _half(),
            Column("excess", "Peto: O − E", f"={raw_a}-{events}*{n1}/{everyone}", guard=by_peto),
            Column("peto", "Peto: V", variance, guard=by_peto),
        ],
    )


def _proportion(spec: Spec) -> Effects:
    a, b = (f"({cell}+[half])" for cell in count_cells(spec))
    plain = f"([events]+{_HALF})/([n]+2*{_HALF})", f"{a}*{b}/([n]+2*[half])^3"
    double = "(ASIN(SQRT([events]/([n]+1)))+ASIN(SQRT(([events]+1)/([n]+1))))/2"
    by_measure = {
        "LOGIT": (f"LN({a}/{b})", f"1/{a}+1/{b}"),
        "PROP": plain,
        "ARCSINE": ("ASIN(SQRT([events]/[n]))", "1/(4*[n])"),
        "FT": (double, "1/(4*[n]+2)"),
    }
    total = value_of(spec, "n")
    with_total = {code: (y.replace("[n]", total), v.replace("[n]", total)) for code, (y, v) in by_measure.items()}
    return Effects(with_total, [_half()])


def _smr(spec: Spec) -> Effects:
    plain = f"([observed]+{_HALF})/[expected]", "([observed]+[half])/[expected]^2"
    return Effects({"SMR": plain, "LNSMR": _log_rate("[observed]", "[expected]")}, [_half()])


def _log_rate(events: str, time: str) -> tuple[str, str]:
    return f"LN(({events}+[half])/{time})", f"1/({events}+[half])"


def _rates(spec: Spec) -> Effects:
    a, c = "([events1]+[half])", "([events2]+[half])"
    return Effects({"IRR": (f"LN({a}*[time2]/({c}*[time1]))", f"1/{a}+1/{c}")}, [_half()])


def _exact_factor(half_df: str) -> str:
    """In a large study the two log-gammas agree in most of their digits, and the series is the more exact."""
    exact = f"EXP(GAMMALN({half_df})-GAMMALN({half_df}-0.5))/SQRT({half_df})"
    return f"IF({half_df}<500,{exact},1-3/8/{half_df}-7/128/{half_df}^2-9/1024/{half_df}^3)"


def _before_after(spec: Spec) -> Effects:
    return Effects(
        {
            "MC": ("[mean]-[pre_mean]", "([pre_sd]^2+[sd]^2-2*[r]*[pre_sd]*[sd])/[n]"),
            "SMCR": ("[factor]*([mean]-[pre_mean])/[pre_sd]", "2*(1-[r])/[n]+[effect]^2/(2*[n])"),
        },
        [Column("factor", "Factor J", "=" + _exact_factor("(([n]-1)/2)"))],
    )


def _means(spec: Spec) -> Effects:
    var1, var2, half_df = value_of(spec, "var1"), value_of(spec, "var2"), "([total]/2-1)"
    cohen = f"=([mean1]-[mean2])/SQRT((([n1]-1)*{var1}+([n2]-1)*{var2})/([total]-2))"
    approximate, unbiased = (f'rule_hedges="{form}"' for form in (Hedges.APPROXIMATE, Hedges.UNBIASED))
    factor = f"IF({approximate},1-3/(4*[total]-9),{_exact_factor(half_df)})"
    per_square = first_of(
        [(approximate, "1/(2*([total]-3.94))"), (unbiased, "1-([total]-4)/(([total]-2)*[factor]^2)")], "1/(2*[total])"
    )
    return Effects(
        {
            "MD": ("[mean1]-[mean2]", f"{var1}/[n1]+{var2}/[n2]"),
            "SMD": ("[cohen]*[factor]", "1/[n1]+1/[n2]+[effect]^2*[per_square]"),
            "ROM": ("LN([mean1]/[mean2])", f"{var1}/([n1]*[mean1]^2)+{var2}/([n2]*[mean2]^2)"),
        },
        [
            Column("spread", "Size of the SDs", f"=SQRT({var1}+{var2})", name="data_spread"),
            Column("total", "Both arms, N", "=[n1]+[n2]", "count"),
            Column("cohen", "Cohen's d", cohen, name="data_cohen"),
            Column("factor", "Factor J", f"={factor}"),
            Column("per_square", "Variance for each g²", f"={per_square}"),
        ],
    )


def _ready_made(spec: Spec) -> Effects:
    def variance(width: str, delta_method: str = "") -> str:
        forms = {"v": "[v]" + delta_method, "se": "[se]^2" + delta_method}
        forms |= {"low": f"({width}/2/NORMSINV((1+setting_input_level)/2))^2"}
        *tested, last = (role for role in forms if role in spec.roles)
        return first_of(((f"ISNUMBER([{role}])", forms[role]) for role in tested), forms[last])

    logs = "LN([y])", variance("LN([high]/[low])")
    logits = logit("[y]"), variance(f"({logit('[high]')}-{logit('[low]')})", "/([y]*(1-[y]))^2")
    plain = "[y]", variance("([high]-[low])")
    formulas = {GivenAs.ANALYSED: plain, GivenAs.RATIO: logs, GivenAs.POSITIVE: logs, GivenAs.PROPORTION: logits}
    return Effects({code: formulas[each.given_as] for code, each in spec.measures.items()}, [])


BY_KIND: dict[str, Callable[[Spec], Effects]] = {
    "effects": _ready_made,
    "binary": _binary,
    "means": _means,
    "proportion": _proportion,
    "smr": _smr,
    "rate": lambda spec: Effects({"RATE": _log_rate("[events]", "[time]")}, [_half()]),
    "rates": _rates,
    "before-after": _before_after,
    "one-mean": lambda spec: Effects({"MEAN": ("[mean]", value_of(spec, "var") + "/[n]")}, []),
    "correlation": lambda spec: Effects({"ZCOR": ("FISHER([r])", "1/([n]-3)")}, []),
}
