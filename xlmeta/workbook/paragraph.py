"""The paragraph for a paper, as formulas: each sentence with the condition under which it is said."""

from xlmeta.review.row_account import never_read
from xlmeta.review.wording import FEW
from xlmeta.version import __version__
from xlmeta.workbook.formulas import by_choice, counted, in_words, p_in_words, quoted, sentence, three_digits
from xlmeta.workbook.row_status import ESTIMATED, EXCLUDED, LEFT_OUT, SET_ASIDE
from xlmeta.workbook.spec import Spec

Sentences = list[tuple[str, str]]
_RANDOM = "NOT(is_fixed)"
TESTS_ZERO = "IF(ISNUMBER(no_effect),no_effect=0,FALSE)"
SUBGROUP_TEST = sentence(
    "The test for a difference between subgroups gave Q = {q} on {result_subgroups_df} df ({p}).",
    q="FIXED(result_subgroups_q,2,TRUE)",
    p=p_in_words("result_subgroups_p_value"),
)
TEST_REPORTED = f"AND(result_k>={FEW},ISNUMBER(lead_p_value))"


def _percent(fraction: str) -> str:
    return f'FIXED(100*{fraction},0)&"%"'


def what_is_pooled(spec: Spec) -> str:
    return 'SUM(taken)&" effects in "&cluster_count&" studies"' if spec.studies.cluster else 'result_k&" studies"'


def _methods(spec: Spec) -> str:
    weighting = "inverse-variance weighting in a "
    random = weighting + "random-effects model, with the {} estimator of the between-study variance τ²"
    ways = {code: sentence(random.format("{method_title}")) for code in spec.methods}
    ways["FE"] = quoted(weighting + "fixed-effect model")
    if spec.is_three_level:
        ways = {
            "": sentence("a three-level random-effects model, with effects within studies, fitted by {method_title}")
        }
    if spec.has_counts:
        ways["MH"] = quoted("the Mantel-Haenszel method in a fixed-effect model")
        ways["PETO"] = quoted("Peto's method in a fixed-effect model")
        ways["MH-DL"] = quoted(random.format("DerSimonian-Laird") + " taken about the Mantel-Haenszel estimate")
    return sentence(
        "We pooled the {analysed_as}{hedges} from {pooled} by {way}, and used the {ci_title} confidence "
        "interval (xlmeta {version}{conventions}).",
        hedges="""IF(chosen_measure="SMD"," (Hedges' g)","")""" if spec.studies.kind == "means" else '""',
        pooled=what_is_pooled(spec),
        way=by_choice("chosen_method", ways),
        version=quoted(__version__),
        conventions='IF(chosen_conventions="xlmeta","",", with the conventions of "&conventions_title)',
    )


def _who_took_part(spec: Spec) -> Sentences:
    def rows(count: str) -> str:
        return counted(count, "effect", "effects") if spec.studies.cluster else counted(count)

    def about(count: str, template: str) -> tuple[str, str]:
        return f"{count}>0", sentence(template, studies=rows(count))

    sentences = [about(f'COUNTIF(data_status,"{EXCLUDED}")', "We excluded {studies}.")]
    if spec.studies.unreported:
        sentences.append(about("COUNTA(reading_unreported)", "We left out {studies} whose numbers were missing."))
    if never_read(spec.studies.sheet_rows):
        template = "Beforehand we left out {studies} of the data file, for the reasons listed with the data."
        sentences.append(
            ("COUNTA(reading_left_out)>0", sentence(template, studies=counted("COUNTA(reading_left_out)")))
        )
    if spec.kind.has_double_zeros:
        template = "We left out {studies} with {lack_of_events} in both arms."
        sentences.append(about(f"COUNTIF(data_state,{LEFT_OUT})", template))
    if spec.studies.kind == "means":
        sentences.append(about(f'COUNTIF(data_status,"{SET_ASIDE}")', "We left out {studies} with an SD of 0."))
    if spec.may_estimate:
        left_out = f'COUNTIF(data_status,"{ESTIMATED}")'
        sentences.append(about(left_out, "We left out {studies} that gave only a median, quartiles or a range."))
        template = (
            "For {studies} we estimated a mean or SD from the median, quartiles or range "
            "(Wan 2014, Luo 2018, Shi 2020)."
        )
        sentences.append(about("SUM(study_estimated)", template))
    if spec.converts:
        template = "For {studies} we worked the figures out from others that were reported."
        sentences.append(about("SUM(study_converted)", template))
    if spec.needs_correlation:
        assumed = sentence(
            "We pooled the change from before to after, and for {studies} assumed a correlation of {r} between them.",
            studies=rows("SUM(study_assumed)"),
            r="FIXED(setting_pre_post_r,2)",
        )
        sentences.append(("SUM(study_assumed)>0", assumed))
    if spec.kind.has_zero_cells:
        template = "In {studies} with a zero cell, 0.5 was added to each cell {reach_of_correction}."
        sentences.append(about("SUM(study_flag)", template))
    if spec.is_averaged:
        averaged = "Each study's effects were first averaged, assuming a correlation of {rho} between them."
        sentences.append(("TRUE", sentence(averaged, rho="FIXED(setting_rho,2)")))
    return sentences


def _results(spec: Spec) -> Sentences:
    result = sentence(
        "The pooled {measure_title} was {estimate_text} ({level_title} CI {ci_low_text} to {ci_high_text}{p}).",
        p=f'IF({TESTS_ZERO},"; "&{p_in_words("result_p_value")},"")',
    )
    limits = {end: three_digits(f"result_{end}") for end in ("tau2", "tau2_low", "tau2_high")}
    profile = sentence("{level_title} Q-profile interval {tau2_low} to {tau2_high}", **limits)
    profile = f'IF(SIGN(result_tau2_high)=0,"its Q-profile interval was empty",{profile})'
    tau2 = sentence("τ² was {tau2} ({profile}), ", profile=profile, **limits)
    if spec.is_three_level:
        levels = {key: three_digits(f"result_multilevel_tau2_{key}") for key in ("between", "within")}
        tau2 = sentence("the variance was {between} between studies and {within} within them, ", **levels)
    heterogeneity = sentence(
        "For heterogeneity, {tau2}I² was {i2} and Q was {q} on {dof} df ({p}).",
        tau2=f'IF({_RANDOM},{tau2},"")',
        i2=_percent("result_i2"),
        q="FIXED(result_q,2,TRUE)",
        p=p_in_words("result_q_p_value"),
    )
    prediction = sentence(
        "The {level_title} prediction interval ({quantile} quantile) was {pi_low_text} to {pi_high_text}.",
        quantile='IF(chosen_ci="z","normal","t")'
        if spec.is_three_level
        else 'IF(OR(rule_predicts_by_t,chosen_ci<>"z"),"t","normal")',
    )
    return [("TRUE", result), ("TRUE", heterogeneity), (_RANDOM, prediction)]


def _per_thousand(name: str) -> str:
    decimals = f"IF(ABS({name})>=9.95,0,IF(ABS({name})>=0.095,1,3))"
    return f'FIXED(ABS({name}),{decimals},TRUE)&IF({name}<0," fewer"," more")'


def _asked_for(spec: Spec) -> Sentences:
    sentences = []
    if spec.has_absolute:
        ends = {f"at{end}": _per_thousand(f"result_absolute_per_1000{end}") for end in ("", "_low", "_high")}
        template = "At a baseline risk of {risk}%, the difference was {at} per 1,000 ({at_low} to {at_high})."
        risk = three_digits("100*result_absolute_baseline_risk")
        sentences.append(("ISNUMBER(result_absolute_risk)", sentence(template, risk=risk, **ends)))
    if spec.has_bayes:
        ends = {end: in_words(spec.natural(f"result_bayes_{end}")) for end in ("estimate", "ci_low", "ci_high")}
        template = (
            "With a flat prior on the effect and a half-normal prior of scale {scale} on τ, the posterior median was "
            "{estimate} ({level_title} credible interval {ci_low} to {ci_high})."
        )
        sentences.append(
            ("ISNUMBER(result_bayes_estimate)", sentence(template, scale=three_digits("setting_tau_prior"), **ends))
        )
    return sentences


def _further(spec: Spec) -> Sentences:
    sentences = _asked_for(spec)
    if spec.has_subgroups:
        lacking = sentence(
            "The subgroups leave out {studies} for which none was given.", studies=counted("ungrouped_k")
        )
        sentences += [("ISNUMBER(result_subgroups_q)", SUBGROUP_TEST), ("N(ungrouped_k)>0", lacking)]
    if spec.has_regression:
        share = sentence(" (R² = {r2})", r2=_percent("result_regression_r2"))
        regression = sentence(
            "In a meta-regression of {result_regression_k} studies, the test of the moderators gave {p}{share}.",
            p=p_in_words("result_regression_q_model_p_value"),
            share=f'IF(ISNUMBER(result_regression_r2),{share},"")',
        )
        sentences.append(("regression_ready", regression))
    test = sentence("{lead_title} for small-study effects gave {p}.", p=p_in_words("lead_p_value"))
    return sentences + ([(TEST_REPORTED, test)] if not spec.is_three_level else [])


def sentences(spec: Spec) -> Sentences:
    return [("TRUE", _methods(spec)), *_who_took_part(spec), *_results(spec), *_further(spec)]
