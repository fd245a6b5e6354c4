"""Intervals: the pooled effect under each kind of interval, and the measures of heterogeneity."""

from xlmeta.stats.options import INTERVALS
from xlmeta.workbook.formulas import ALL, ORIGIN, chi_square_p, critical_value, is_one_of, p_value, variance_factor
from xlmeta.workbook.layout import Column, Figure, Sheet, in_row
from xlmeta.workbook.pooled_counts import BY_MH, Q_ABOUT_MH
from xlmeta.workbook.searches import iterate
from xlmeta.workbook.spec import Spec
from xlmeta.workbook.styles import WASH

_PROFILE_STEPS = 25


def write(sheet: Sheet, spec: Spec) -> None:
    sheet.introduce(
        "Intervals and heterogeneity",
        "The figures that Summary reports, for the chosen method, on the analysis scale. Where programs differ, "
        "the sheet Conventions says which rule is in force.",
    )
    tau2 = spec.for_counts(
        'chosen_method="MH-DL"', "mh_tau2", "INDEX(tau2_by_method,MATCH(chosen_method,method_codes,0))"
    )
    sheet.figures(
        [
            Figure("result_tau2", "τ²", f"=IF(is_fixed,0,{tau2})"),
            Figure("result_tau", "τ", "=SQRT(result_tau2)"),
            Figure(
                "result_tau2_se",
                "Standard error of τ²",
                '=IF(chosen_method="ML",result_ml_tau2_se,IF(chosen_method="REML",result_reml_tau2_se,"n/a"))',
                note="ML and REML only; Likelihood has their profile and Wald intervals",
            ),
            Figure("pooled_weight", "Sum of weights Σw", "=" + ALL.weight("result_tau2")),
            Figure(
                "pooled_mean", "Weighted mean − origin", "=" + ALL.mean("result_tau2", "pooled_weight"), note=ORIGIN
            ),
            Figure("pooled_q", "Q at this τ²", "=" + ALL.q("result_tau2", "pooled_mean")),
            Figure(
                "ordinary_variance", "Ordinary variance", "=" + spec.for_counts(BY_MH, "mh_variance", "1/pooled_weight")
            ),
            Figure("z_critical", "Normal quantile", "=-NORMSINV((1-setting_level)/2)"),
        ]
    )
    _pooled_effect(sheet, spec)
    _heterogeneity(sheet, spec)


def _pooled_effect(sheet: Sheet, spec: Spec) -> None:
    sheet.heading(
        "The pooled effect, by each kind of interval",
        "z takes τ² as known. Hartung-Knapp-Sidik-Jonkman (HKSJ) multiplies the variance by Q/(k − 1) and uses t on "
        "k − 1 degrees of freedom. Its floored form never multiplies by less than 1.",
    )

    def column(key: str, title: str, formula: str, style: str) -> Column:
        names = [f"result_{ci.replace('-', '_')}_{key}" for ci in INTERVALS]
        return Column(key, title, f'=IF(ISNUMBER([quantile]),{formula[1:]},"n/a")', style, names=names)

    by_t = "TINV(1-setting_level,dof)*SQRT(result_tau2+ordinary_variance)"
    reach = f"IF(rule_predicts_by_t,{by_t},[quantile]*SQRT(result_tau2+[se]^2))"
    quantile = critical_value("dof", "[ci]")
    if z_only := [code for code, method in spec.methods.items() if method.z_only]:
        quantile = f'IF(AND([ci]<>"z",{is_one_of("chosen_method", z_only)}),"n/a",{quantile})'
    table = sheet.table(
        [
            Column("ci", "Interval", style="text", values=list(INTERVALS)),
            Column("quantile", "Quantile", f"={quantile}"),
            column(
                "se",
                "Standard error",
                f"=SQRT({variance_factor('pooled_q', 'dof', '[ci]')}*ordinary_variance)",
                "number",
            ),
            column("ci_low", "Lower limit", "=result_estimate-[quantile]*[se]", "effect"),
            column("ci_high", "Upper limit", "=result_estimate+[quantile]*[se]", "effect"),
            column("p_value", "p-value", "=" + p_value("result_estimate", "[se]", "dof", "[ci]"), "p"),
            column("pi_low", "Prediction, lower", f'=IF(is_fixed,"n/a",result_estimate-{reach})', "effect"),
            column("pi_high", "Prediction, upper", f'=IF(is_fixed,"n/a",result_estimate+{reach})', "effect"),
        ],
        len(INTERVALS),
    )
    sheet.emphasise(table["ci"], table["ci"], f"{in_row(table['ci'])}=chosen_ci", bold=True, fill=WASH)

    def chosen(key: str) -> str:
        return f"=INDEX({table[key].local},MATCH(chosen_ci,{table['ci'].local},0))"

    sheet.heading("The pooled effect, as chosen")
    sheet.figures(
        [
            spec.effect(
                "result_estimate",
                "Estimate",
                "=" + spec.for_counts(BY_MH, "result_mantel_haenszel_estimate", "origin+pooled_mean"),
            ),
            Figure("result_se", "Standard error", chosen("se")),
            spec.effect("result_ci_low", "Lower limit", chosen("ci_low")),
            spec.effect("result_ci_high", "Upper limit", chosen("ci_high")),
            Figure("result_statistic", "z or t", '=IF(SIGN(result_se)=1,result_estimate/result_se,"n/a")'),
            Figure("result_p_value", "p-value", chosen("p_value"), "p", "tests 0 on the analysis scale"),
            spec.effect("result_pi_low", "Prediction, lower", chosen("pi_low"), "for random effects only"),
            spec.effect("result_pi_high", "Prediction, upper", chosen("pi_high")),
        ]
    )


def _heterogeneity(sheet: Sheet, spec: Spec) -> None:
    sheet.heading("Heterogeneity")
    few = 'IF(result_k>2,SQRT((1-1/(3*(result_k-2)^2))/(2*(result_k-2))),"n/a")'
    many = "LN(result_q/dof)/2/(SQRT(2*result_q)-SQRT(2*result_k-3))"
    sheet.figures(
        [
            Figure(
                "result_q",
                "Q",
                "=" + spec.for_counts(Q_ABOUT_MH, "mh_q", "fixed_q"),
                note="on k − 1 degrees of freedom",
            ),
            Figure("result_q_p_value", "p-value of Q", "=" + chi_square_p("result_q", "dof"), "p"),
            Figure("typical_variance", "Typical variance", "=dof/divisor_at_zero", note="Higgins and Thompson (2002)"),
            Figure("log_h_se", "Standard error of ln H", f"=IF(result_q>result_k,{many},{few})"),
        ]
    )
    sheet.row += 1
    top = sheet.row
    sheet.row += 7
    limits = []
    for end, tail in (("lower", "(1-setting_level)/2"), ("upper", "(1+setting_level)/2")):
        sheet.heading(f"Working: the {end} Q-profile limit is the τ² at which Q meets a chi-square quantile")
        # The embedded engine's CHIINV loses digits in the tiny quantiles of one degree of freedom.
        target = f"=IF(dof=1,NORMSINV({tail}/2)^2,CHIINV({tail},dof))"
        sheet.figures([Figure(f"{end}_target", "Target", target)])
        found = iterate(sheet, _PROFILE_STEPS, f"{end}_target")
        limits.append(f"=IF({found.converged},{found.root},NA())")
    sheet.row = top

    def formulas(end: str, tau2: str, h: str) -> list[str]:
        t, from_q = f"result_tau2{end}", f"result_h_q{end}"
        i2, h2 = f"{t}/({t}+typical_variance)", f"1+{t}/typical_variance"
        by_q = "rule_i2_from_q" if end else "OR(is_fixed,rule_i2_from_q)"  # a fixed effect has no τ² to go by
        i2, h2 = f"IF({by_q},result_i2_q{end},{i2})", f'IF({by_q},IFERROR({from_q}^2,"n/a"),{h2})'
        return [tau2, f"={i2}", f"={h2}", f'=IF(ISNUMBER({from_q}),1-1/{from_q}^2,"n/a")', h]

    keys = ("tau2", "i2", "h2", "i2_q", "h_q")
    factor = "EXP(z_critical*log_h_se)"
    parts = {
        "": ("Estimate", "=result_tau2", "=MAX(1,SQRT(result_q/dof))"),
        "_low": ("Lower limit", limits[0], f'=IF(ISNUMBER(log_h_se),MAX(1,result_h_q/{factor}),"n/a")'),
        "_high": ("Upper limit", limits[1], f'=IF(ISNUMBER(log_h_se),result_h_q*{factor},"n/a")'),
    }
    notes = [
        "Q-profile interval",
        "as the conventions have it",
        "",
        "from Q, as in RevMan 5 and R's meta",
        "Higgins-Thompson interval",
    ]
    sheet.table(
        [
            Column(
                "label", "", style="text", values=["τ²", "I² (a fraction)", "H²", "I² from Q (a fraction)", "H from Q"]
            ),
            *(
                Column(
                    f"part{end}",
                    title,
                    formulas(end, tau2, h),
                    names=["" if key + end == "tau2" else f"result_{key}{end}" for key in keys],
                )
                for end, (title, tau2, h) in parts.items()
            ),
            Column("note", "", style="note", values=notes),
        ],
        len(keys),
    )
