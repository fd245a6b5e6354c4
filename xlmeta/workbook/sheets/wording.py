"""Wording: the settings as formulas use them, and the sentences that Summary shows."""

from xlmeta.stats.options import DOUBLE_ZERO, INTERVALS
from xlmeta.stats.tau2.estimators import LIKELIHOODS, METHODS
from xlmeta.version import __version__
from xlmeta.workbook.formulas import by_choice, in_words, is_one_of, p_in_words, quoted, sentence, three_digits
from xlmeta.workbook.layout import Column, Figure, Sheet
from xlmeta.workbook.sheets.data import LEFT_OUT
from xlmeta.workbook.spec import Spec
from xlmeta.workbook.styles import MOST_DECIMALS

_RANDOM = 'chosen_method<>"FE"'
TESTS_ZERO = "IF(ISNUMBER(no_effect),no_effect=0,FALSE)"
SUBGROUP_TEST = sentence(
    "The test for a difference between subgroups gave Q = {q} on {result_subgroups_df} df ({p}).",
    q="FIXED(result_subgroups_q,2,TRUE)",
    p=p_in_words("result_subgroups_p_value"),
)


def write(sheet: Sheet, spec: Spec) -> None:
    sheet.widths = [36, 34, 60]
    sheet.introduce(
        "Wording",
        "The settings as the formulas use them, and the pieces from which Summary makes its sentences. Numbers "
        "become text through FIXED alone, so they follow the decimal mark of whoever opens the workbook.",
    )
    _settings(sheet, spec)
    _display(sheet, spec)
    for name, title, sentences in (("note", "Notes", _notes(spec)), ("sentence", "The paragraph", _paragraph(spec))):
        sheet.heading(f"{title}: each is blank unless it applies")
        cells = [sheet.text(f'=IF(ready,IF({when},{text},""),"")', "paragraph", 2).local for when, text in sentences]
        if name == "note":
            joined = "&".join(f'IF({cell}="","","• "&{cell}&CHAR(10))' for cell in cells)
        else:
            joined = "TRIM(" + '&" "&'.join(cells) + ")"
        sheet.row += 1
        sheet.book.define(f"all_{name}s", sheet.text(f"={joined}", "explanation", 9))


def _spelt(setting: str, codes: list[str]) -> str:
    """The code that a setting spells, in any letter case, or nothing."""
    listed = "{" + ",".join(map(quoted, codes)) + "}"
    return f'IFERROR(CHOOSE(MATCH(TRIM({setting}),{listed},0),{listed[1:-1]}),"")'


def _settings(sheet: Sheet, spec: Spec) -> None:
    def of_measure(texts: dict[str, str]) -> str:
        return "=" + by_choice("chosen_measure", texts)

    measures = spec.measures
    method = f'=IFERROR(IF(TRIM(setting_method)="HE","CA",{_spelt("setting_method", list(METHODS))}),"")'
    no_effect = {code: '""' if m.no_effect is None else f"{m.no_effect:g}" for code, m in measures.items()}
    figures = [
        Figure("chosen_measure", "Measure", "=" + _spelt("setting_measure", list(measures))),
        Figure("chosen_method", "Method", method),
        Figure("chosen_ci", "Interval", "=" + _spelt("setting_ci", list(INTERVALS))),
        Figure("by_likelihood", "It maximises a likelihood", "=" + is_one_of("chosen_method", LIKELIHOODS)),
        Figure(
            "analysis_scale", "Scale of the analysis", of_measure({c: quoted(m.scale) for c, m in measures.items()})
        ),
        Figure("no_effect", "No effect, on that scale", of_measure(no_effect)),
        Figure("measure_title", "Measure, in words", of_measure({c: quoted(m.title) for c, m in measures.items()})),
        Figure("analysed_as", "Analysed as", of_measure({c: quoted(m.analysed_as) for c, m in measures.items()})),
        Figure(
            "method_title",
            "Method, in words",
            "=" + by_choice("chosen_method", {c: quoted(t) for c, t in METHODS.items()}),
        ),
        Figure(
            "ci_title", "Interval, in words", "=" + by_choice("chosen_ci", {c: quoted(t) for c, t in INTERVALS.items()})
        ),
        Figure("level_title", "Level, in words", '=IFERROR(ROUND(100*setting_level,8)&"%","")'),
    ]
    if spec.studies.kind == "binary":
        figures.append(
            Figure(
                "chosen_double_zero", "Studies with no events", "=" + _spelt("setting_double_zero", list(DOUBLE_ZERO))
            )
        )
    sheet.figures([figure._replace(style="text") for figure in figures], guard="")


def _display(sheet: Sheet, spec: Spec) -> None:
    """Enough decimals for two digits of the interval's half-width, with a power of ten for extreme scales."""
    above, below = (spec.natural(f"(result_estimate{sign}2/SQRT(pooled_weight))") for sign in "+-")
    size = 'IF(analysis_scale="plain",MAX(ABS(result_estimate),shown_margin),1)'
    decimals = f'MIN({MOST_DECIMALS},MAX(IF(analysis_scale="plain",0,2),1-INT(LOG10(shown_margin/shown_unit))))'
    figures = [
        Figure("shown_margin", "About half the interval", f"=IFERROR(({above}-{below})/2,1)"),
        Figure("shown_power", "Power of ten", f"=IFERROR(IF(ABS(LOG10({size})-1)>6,INT(LOG10({size})),0),0)"),
        Figure("shown_unit", "Unit", "=10^shown_power"),
        Figure("shown_suffix", "Suffix", '=IF(shown_power=0,"","E"&shown_power)'),
        Figure("shown_decimals", "Decimals", f"=IFERROR({decimals},2)"),
    ]
    sheet.figures([figure._replace(style="text") for figure in figures], guard="")
    keys = {"estimate": "Estimate", "ci_low": "Lower limit", "ci_high": "Upper limit"}
    keys |= {"pi_low": "Prediction, lower", "pi_high": "Prediction, upper"}
    sheet.row += 1
    sheet.table(
        [
            Column("label", "", style="text", values=list(keys.values())),
            Column(
                "value",
                "Natural scale",
                ["=" + spec.natural(f"result_{key}") for key in keys],
                "natural",
                names=[f"natural_{key}" for key in keys],
            ),
            Column("text", "As text", "=" + in_words("[value]"), "text", names=[f"{key}_text" for key in keys]),
        ],
        len(keys),
    )


def _studies(count: str) -> str:
    return f'{count}&IF({count}=1," study"," studies")'


def _zero_cells(spec: Spec) -> list[tuple[str, str]]:
    corrected, left_out = "(2*SUM(data_half))", f"COUNTIF(data_state,{LEFT_OUT})"
    reach = 'IF(analysis_scale="plain",", for the variance only.",".")'
    added = f'"In "&{_studies(corrected)}&" with a zero cell, "&FIXED(0.5,1)&" was added to each cell"&{reach}'
    dropped = f'"We left out "&{_studies(left_out)}&" with no events, or only events, in both arms."'
    sentences = [(f"{corrected}>0", added)] if spec.studies.kind in ("binary", "proportion", "smr") else []
    return sentences + ([(f"{left_out}>0", dropped)] if spec.studies.kind == "binary" else [])


def _impossible_limits(spec: Spec) -> list[tuple[str, str]]:
    low, high = (f"IF({_RANDOM},result_pi_{end},result_ci_{end})" for end in ("low", "high"))
    return [
        (
            f'AND(chosen_measure="{code}",OR({low}<{bounds.least:g},{high}>{min(bounds.most, 1e300):G}))',
            quoted(bounds.caution),
        )
        for code, measure in spec.measures.items()
        if (bounds := measure.bounds)
    ]


def _notes(spec: Spec) -> list[tuple[str, str]]:
    excluded = 'COUNTIF(data_status,"Excluded")'
    notes = [
        (f"{excluded}>0", f'"The Include column on Data sets aside "&{_studies(excluded)}&"."'),
        *_zero_cells(spec),
        *_impossible_limits(spec),
        (
            'AND(chosen_ci="z",SIGN(result_tau2)=1,result_k<10)',
            quoted("With few studies and τ² above 0, the z interval is too narrow. Consider the interval hksj-floor."),
        ),
        (
            'AND(chosen_ci="hksj",SIGN(result_ci_high-result_z_ci_high)<0)',
            quoted("The HKSJ interval is narrower than the z interval here. Consider hksj-floor."),
        ),
        (
            'AND(chosen_method="FE",chosen_ci="z",result_q_p_value<0.1)',
            quoted("The studies differ by more than chance, which a fixed-effect interval ignores."),
        ),
        ('chosen_method="ML"', "ml_peak_note"),
        ('chosen_method="REML"', "reml_peak_note"),
        (
            "SIGN(result_tau2_high)=0",
            quoted(
                "The studies agree more closely than chance allows, so the interval for τ² is empty (shown as 0 to 0)."
            ),
        ),
    ]
    if spec.studies.kind == "effects":
        unlogged = "Every effect is positive and is pooled as it stands. If they are ratios, choose OR, RR or HR."
        notes.append(('AND(chosen_measure="GENERIC",SIGN(MIN(result_y))=1)', quoted(unlogged)))
    if spec.studies.notes:
        notes.append(("TRUE", quoted("Reading your file raised notes. They are at the foot of the sheet Data.")))
    notes += [("TRUE", "subgroups_problem")] if spec.studies.subgroup else []
    return notes + ([("TRUE", "regression_problem")] if spec.studies.moderators else [])


def _percent(fraction: str) -> str:
    return f'FIXED(100*{fraction},0)&"%"'


def _paragraph(spec: Spec) -> list[tuple[str, str]]:
    random = sentence("a random-effects model, with the {method_title} estimator of the between-study variance τ²")
    methods = sentence(
        "We pooled the {analysed_as} from {result_k} studies by inverse-variance weighting in {model}, and used the "
        "{ci_title} confidence interval (xlmeta " + __version__ + ").",
        model=f'IF({_RANDOM},{random},"a fixed-effect model")',
    )
    result = sentence(
        "The pooled {measure_title} was {estimate_text} ({level_title} CI {ci_low_text} to {ci_high_text}{p}).",
        p=f'IF({TESTS_ZERO},"; "&{p_in_words("result_p_value")},"")',
    )
    limits = {end: three_digits(f"result_{end}") for end in ("tau2", "tau2_low", "tau2_high")}
    profile = sentence("{level_title} Q-profile interval {tau2_low} to {tau2_high}", **limits)
    profile = f'IF(SIGN(result_tau2_high)=0,"its Q-profile interval was empty",{profile})'
    tau2 = sentence("τ² was {tau2} ({profile}), ", profile=profile, **limits)
    heterogeneity = sentence(
        "For heterogeneity, {tau2}I² was {i2} and Q was {q} on {dof} df ({p}).",
        tau2=f'IF({_RANDOM},{tau2},"")',
        i2=_percent("result_i2"),
        q="FIXED(result_q,2,TRUE)",
        p=p_in_words("result_q_p_value"),
    )
    prediction = sentence(
        "The {level_title} prediction interval ({quantile} quantile) was {pi_low_text} to {pi_high_text}.",
        quantile='IF(chosen_ci="z","normal","t")',
    )
    sentences = [
        ("TRUE", methods),
        *_zero_cells(spec),
        ("TRUE", result),
        ("TRUE", heterogeneity),
        (_RANDOM, prediction),
    ]
    if spec.studies.subgroup:
        sentences.append(("ISNUMBER(result_subgroups_q)", SUBGROUP_TEST))
    if spec.studies.moderators:
        share = sentence(" (R² = {r2})", r2=_percent("result_regression_r2"))
        regression = sentence(
            "In a meta-regression, the test of the moderators gave {p}{share}.",
            p=p_in_words("result_regression_q_model_p_value"),
            share=f'IF(ISNUMBER(result_regression_r2),{share},"")',
        )
        sentences.append(("regression_ready", regression))
    egger = sentence("Egger's test for small-study effects gave {p}.", p=p_in_words("result_egger_p_value"))
    return [*sentences, ("AND(result_k>=10,ISNUMBER(result_egger_p_value))", egger)]
