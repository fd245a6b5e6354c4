"""When each note applies, as formulas. The words are those of `review/wording.py`, so every surface says the same."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from xlmeta.review import wording
from xlmeta.review.notes import Choice, Note
from xlmeta.workbook.formulas import chi_square_p, is_one_of, quoted, sentence, three_digits
from xlmeta.workbook.paragraph import TEST_REPORTED
from xlmeta.workbook.row_status import ESTIMATED, EXCLUDED, SET_ASIDE
from xlmeta.workbook.sheets.influence import EXCLUDES_NO_EFFECT
from xlmeta.workbook.spec import Spec

SETTINGS = {  # as Summary labels them
    "conventions": "Conventions",
    "measure": "Measure",
    "method": "Method",
    "ci": "Interval",
    "double_zero": "Studies with no events",
    "estimated": "Estimated studies",
    "rho": "Correlation within studies, ρ",
}
_FLAGGED = "study_flag=1"


@dataclass(frozen=True)
class Members:
    """Those of a column of names that a note concerns."""

    test: str  # an array formula, true or false for each
    names: str = "study_name"
    numbers: str = "study_row"


@dataclass(frozen=True)
class Live:
    note: Note
    when: str = "TRUE"
    members: Members | None = None  # it applies only if there are some, and they fill {studies}, {every} or {groups}
    places: dict[str, str] = field(default_factory=dict)  # a formula for each other place in the sentence

    def sentence(self, count: str, listed: str) -> str:
        template = self.note.sentence.replace("tau²", "τ²")
        places = {"s": f'IF({count}>1,"s","")', "studies": listed, "groups": listed, "every": listed, **self.places}
        for name in ("studies", "every"):
            if f"{{{name}}}." in template:  # a list that ends in "et al." has its full stop already
                template = template.replace(f"{{{name}}}.", f"{{{name}}}{{stop}}")
                places["stop"] = f'IF(RIGHT({places[name]},1)=".","",".")'
        return sentence(template, **places)

    def remedy(self) -> str:
        return quoted(self.note.advice(_in_a_workbook))


def _in_a_workbook(choice: Choice) -> str:
    if choice.value == "GLMM":
        return f"xlmeta fit on this workbook with {choice.on_the_command_line()}"
    if choice.option in SETTINGS:
        return f"“{choice.value}” for {SETTINGS[choice.option]}"
    return f"xlmeta build on this workbook with {choice.on_the_command_line()}"


def _on_the_file(spec: Spec) -> Iterator[Live]:
    """They stand at the foot of Data, where the user can clear them."""
    notes = spec.studies.notes
    for number, note in enumerate(notes, 1):
        cell = f"INDEX(reading_notes,{number})" if len(notes) > 1 else "reading_notes"
        if note.code != wording.MAYBE_RATIOS.code:
            shown = Note(note.code, note.gravity, "{text}", note.advice(Choice.on_the_command_line))
            yield Live(shown, f'IFERROR({cell}<>"",FALSE)', places={"text": cell})
    doubted = not spec.studies.labels or any(note.code == wording.MAYBE_RATIOS.code for note in notes)
    if spec.studies.kind == "effects" and doubted:
        positive = 'AND(chosen_measure="GENERIC",SIGN(MIN(result_y))=1)'
        yield Live(wording.MAYBE_RATIOS, positive, places={"column": quoted("The column of effects")})


def _on_who_takes_part(spec: Spec) -> Iterator[Live]:
    if spec.studies.unreported:
        lines = Members(
            'reading_unreported<>""', "reading_unreported", "(ROW(reading_unreported)-MIN(ROW(reading_unreported))+1)"
        )
        if len(spec.studies.unreported) == 1:  # the embedded engine has no INDEX of a single cell
            yield Live(wording.UNREPORTED, 'reading_unreported<>""', places={"every": "reading_unreported"})
        else:
            yield Live(wording.UNREPORTED, members=lines)
    yield Live(wording.EXCLUDED, members=Members(f'study_status="{EXCLUDED}"'))
    if spec.kind.has_double_zeros:
        left_out, lack = Members("counted>taken"), {"lack": "lack_of_events"}
        yield Live(wording.DOUBLE_ZERO, 'chosen_method<>"PETO"', left_out, lack)
        yield Live(wording.DOUBLE_ZERO_IN_PETO, 'chosen_method="PETO"', left_out, lack)
    if spec.studies.kind == "means":
        set_aside = Members(f'study_status="{SET_ASIDE}"')
        yield Live(wording.ZERO_SD_LEFT_OUT, members=set_aside, places={"program": "conventions_title"})


def _correction_notes(spec: Spec) -> list[tuple[Note, str]]:
    """The forms of the note that a correction drives the result, each with when it is the right one."""
    if not spec.has_counts:
        return [(wording.CORRECTION_DRIVES_ONE_ARM, "TRUE")]
    return [
        (wording.CORRECTION_DRIVES, 'chosen_method<>"MH"'),
        (wording.CORRECTION_DRIVES_MH, 'AND(chosen_method="MH",rule_corrects_mh)'),
    ]


_DRIVEN = f"SUMPRODUCT(corrected_share,result_weight)>={wording.CORRECTED_SHARE}"


def _on_conversions(spec: Spec) -> Iterator[Live]:
    if spec.may_estimate:
        yield Live(wording.ESTIMATED_LEFT_OUT, members=Members(f'study_status="{ESTIMATED}"'))
        yield Live(wording.ESTIMATED, members=Members("study_estimated=1"))
    if spec.needs_correlation:
        yield Live(wording.ASSUMED_R, members=Members("study_assumed=1"), places={"r": "FIXED(setting_pre_post_r,2)"})
    yield Live(wording.CONVERTED, members=Members("study_converted=1"))


def _on_zero_cells(spec: Spec) -> Iterator[Live]:
    kind = spec.studies.kind
    if kind == "proportion":
        totals = {key: f"SUM({name})" for key, name in (("events", "study_events"), ("total", "study_totals"))}
        note = wording.CORRECTION_DRIVES_CLUSTERED if spec.studies.cluster else wording.CORRECTION_DRIVES_PROPORTION
        yield Live(note, _DRIVEN, places=totals)
    elif spec.kind.has_zero_cells:
        yield from (Live(note, f"AND({when},{_DRIVEN})") for note, when in _correction_notes(spec))
    if spec.kind.has_zero_cells:
        yield Live(wording.ZERO_CELL, members=Members(_FLAGGED), places={"reach": "reach_of_correction"})


def _on_what_was_typed(spec: Spec) -> Iterator[Live]:
    kind = spec.studies.kind
    if kind == "means":
        unequal = f"MAX(data_spread)/MIN(data_spread)>{wording.SAME_SCALE}"
        yield Live(wording.MIXED_SCALES, f'AND(chosen_measure="MD",{unequal})')
    if {"y", "low"} <= set(spec.studies.columns):
        yield Live(wording.LOPSIDED_LIMITS, members=Members(_FLAGGED))
    if kind == "means":
        yield Live(wording.ZERO_SD, members=Members(_FLAGGED))


def _on_the_method_and_scale(spec: Spec) -> Iterator[Live]:
    kind = spec.studies.kind
    if spec.has_counts:
        most = wording.PETO_ARMS
        arms = f"SUMPRODUCT(used*((arm_size_1>{most}*arm_size_2)+(arm_size_2>{most}*arm_size_1)))>0"
        large = f"ABS(result_estimate)>LN({wording.PETO_RATIO})"
        yield Live(wording.PETO_EFFECTS, 'chosen_method="PETO"')
        yield Live(wording.PETO_BIASED, f'AND(chosen_method="PETO",OR({arms},{large}))')
    if kind == "smr":
        yield Live(wording.SMR_ON_PLAIN_SCALE, 'chosen_measure="SMR"')
    if spec.pools_raw("proportion"):
        yield Live(wording.NO_GLMM, 'AND(chosen_measure="LOGIT",chosen_conventions="meta")')
    if kind == "proportion":
        unequal = f"MAX(study_totals)*SUMPRODUCT(MAX(taken/(study_totals+1-taken)))>{wording.SIMILAR_SIZES}+1E-9"
        yield Live(wording.FT_UNEQUAL, f'AND(chosen_measure="FT",{unequal})')


def _on_the_numbers(spec: Spec) -> Iterator[Live]:
    yield from _on_zero_cells(spec)
    if spec.converts:
        yield from _on_conversions(spec)
    yield from _on_what_was_typed(spec)
    yield from _on_the_method_and_scale(spec)
    if spec.is_averaged:
        yield Live(wording.AVERAGE_OUTSIDE, members=Members("average_is_outside=1", spec.pooled_names))
        yield Live(wording.MIXED_WITHIN, members=Members("study_is_mixed=1", spec.pooled_names))
    for code, measure in spec.measures.items():
        if bounds := measure.bounds:
            low, high = "MIN(result_ci_low,result_pi_low)", "MAX(result_ci_high,result_pi_high)"
            beyond = f"OR({low}<{bounds.least:g},{high}>{min(bounds.most, 1e300):G})"
            places = {"where": quoted(bounds.in_words), "measure": "measure_title"}
            yield Live(wording.impossible_limit(bounds.better), f'AND(chosen_measure="{code}",{beyond})', places=places)


def _second_peak(note: Note, when: str, key: str) -> Live:
    places = {"tau2": three_digits(f"{key}_second_peak"), "gap": three_digits(f"{key}_second_gap")}
    return Live(note, f"AND({when},ISNUMBER({key}_second_peak))", places=places)


def _on_three_levels() -> Iterator[Live]:
    few = f'AND(chosen_ci="z",SIGN(result_tau2)=1,cluster_count<{wording.FEW})'
    yield Live(wording.ONE_EFFECT_EACH, "cluster_count=result_k")
    yield Live(wording.few_studies("REML", is_three_level=True), few)
    yield _second_peak(wording.SECOND_PEAK, "TRUE", "search")


def _on_the_fit(spec: Spec) -> Iterator[Live]:
    by_z = 'chosen_ci="z"'
    differ = f"{chi_square_p('fixed_q', 'dof')}<{wording.SUGGESTIVE}"
    yield Live(wording.FIXED_BUT_HETEROGENEOUS, f"AND(is_fixed,{by_z},{differ})")
    if spec.has_counts:
        yield Live(wording.INFLATED_Q, f"AND(result_q_p_value<{wording.SUGGESTIVE},NOT({differ}))")
    yield Live(wording.NO_WIDTH, "SIGN(result_se)=0")
    shrunk = "TINV(1-setting_level,dof)*result_se/SQRT(ordinary_variance)<z_critical"
    yield Live(wording.HKSJ_NARROWER, f'IF(AND(chosen_ci="hksj",SIGN(result_se)=1),{shrunk},FALSE)')
    yield Live(wording.FEW_STUDIES, f"AND({by_z},SIGN(result_tau2)=1,result_k<{wording.FEW})")
    for method in ("ML", "REML"):
        yield _second_peak(wording.SECOND_PEAK, f'chosen_method="{method}"', method.lower())
    yield Live(wording.EMPTY_PROFILE, "AND(NOT(is_fixed),SIGN(result_tau2_high)=0)")


def _not_possible(part: str) -> Live:
    note = Note(wording.NOT_POSSIBLE.code, wording.NOT_POSSIBLE.gravity, f"{{{part}_problem}}")
    return Live(note, f'{part}_problem<>""')


def _on_subgroups(spec: Spec) -> Iterator[Live]:
    def of_groups(note: Note, key: str, when: str = "TRUE") -> Live:
        groups = Members(f"group_{key}=1", "group_name", "group_number")
        return Live(wording.in_subgroups(note), f"AND(subgroups_ready,{when})", groups)

    yield of_groups(wording.FIXED_BUT_HETEROGENEOUS, "heterogeneous")
    if spec.has_counts:
        yield of_groups(wording.INFLATED_Q, "inflated")
    yield of_groups(wording.NO_WIDTH, "no_width")
    yield of_groups(wording.HKSJ_NARROWER, "narrow")
    yield of_groups(wording.FEW_STUDIES, "few")
    yield of_groups(wording.ANOTHER_PEAK, "two_peaks")
    if spec.has_counts:
        yield of_groups(wording.NOT_ESTIMABLE, "undefined")
    if spec.kind.has_zero_cells:
        yield from (of_groups(note, "corrected", f"{when},NOT({_DRIVEN})") for note, when in _correction_notes(spec))
    yield Live(wording.MISSING_SUBGROUP, "subgroups_ready", Members("ungrouped=1", spec.pooled_names))
    yield _not_possible("subgroups")


def _on_the_regression(spec: Spec) -> Iterator[Live]:
    for number, moderator in enumerate(spec.studies.moderators, 1):
        if not moderator.levels:
            note = wording.CODES_AS_NUMBERS.offering(Choice("factor", moderator.name))
            yield Live(
                note, f"AND(regression_ready,moderator_{number}_like_codes)", places={"name": quoted(moderator.name)}
            )
    shrunk = "TINV(1-setting_level,residual_df)*SQRT(regression_factor)<z_critical"
    by_hksj, is_exact = 'AND(regression_ready,chosen_ci="hksj")', "SIGN(regression_factor)=0"
    yield Live(wording.in_regression(wording.EXACT_FIT), f"IF({by_hksj},{is_exact},FALSE)")
    yield Live(wording.in_regression(wording.HKSJ_NARROWER), f"IF({by_hksj},AND(NOT({is_exact}),{shrunk}),FALSE)")
    yield Live(
        wording.MISSING_MODERATOR,
        "regression_ready",
        Members("design_missing=1", spec.pooled_names),
        {"k": "result_regression_k"},
    )
    yield _second_peak(wording.in_regression(wording.SECOND_PEAK), "regression_ready", "regression")
    yield _not_possible("regression")


def _on_other_analyses(spec: Spec) -> Iterator[Live]:
    if spec.pools_raw("one-mean"):
        yield Live(wording.SMALL_SAMPLES, "samples_are_small")
    if spec.has_counts:
        yield Live(wording.MH_UNDEFINED, "mh_undefined", places={"measure": "measure_title"})
    if spec.has_refits:
        pivotal = Members('influence_pivotal="yes"', "influence_name", "influence_number")
        excludes = EXCLUDES_NO_EFFECT("result_ci_low", "result_ci_high")
        places = {
            "change": f'IF({excludes},"{wording.WOULD_INCLUDE}","{wording.WOULD_EXCLUDE}")',
            "any": f'IF(COUNTIF(influence_pivotal,"yes")>1,"{wording.ANY_ONE}","")',
        }
        yield Live(wording.PIVOTAL, f"result_k<={wording.MOST_PIVOTAL}", pivotal, places)
    if spec.has_bayes:
        yield Live(wording.PRIOR_CONFLICT, "N(result_bayes_tau)/setting_tau_prior>1.96")
    if "SMD" in spec.measures:
        yield Live(
            wording.EGGER_ON_SMD, f'AND(chosen_measure="SMD",{TEST_REPORTED},N(lead_p_value)<{wording.SUGGESTIVE})'
        )
    yield Live(
        wording.EGGER_UNSUITED, f'AND(result_k>={wording.FEW},lead_title="")', places={"measure": "measure_title"}
    )
    yield Live(wording.EGGER_FEW, f"AND(result_k>2,result_k<{wording.FEW})")


def _on_absolute_effects() -> Iterator[Live]:
    is_risk_ratio = is_one_of("chosen_measure", ("RR", "logRR"))
    beyond = "result_ci_high+LN(result_absolute_baseline_risk)>0"
    yield Live(wording.RISK_CAPPED, f"IF(AND({is_risk_ratio},ISNUMBER(result_absolute_risk)),{beyond},FALSE)")
    yield _not_possible("absolute")


def live_notes(spec: Spec) -> list[Live]:
    """Every note that could come to apply to this workbook, gravest first."""
    found = [*_on_the_file(spec), *_on_who_takes_part(spec), *_on_the_numbers(spec)]
    found += _on_three_levels() if spec.is_three_level else _on_the_fit(spec)
    found += _on_subgroups(spec) if spec.has_subgroups else ()
    found += _on_the_regression(spec) if spec.has_regression else ()
    found += _on_absolute_effects() if spec.has_absolute else ()
    found += () if spec.is_three_level else _on_other_analyses(spec)
    return sorted(found, key=lambda live: live.note.gravity)
