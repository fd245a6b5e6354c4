"""Sheets that invite a wrong number. Each is read right, asked about, or warned of.

Where a figure is expected, it is that of the same studies under plain headers.
"""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from support.data import EXAMPLES, fit_json, run
from support.sheets import (
    AMLODIPINE,
    COUNTS,
    HEADER,
    HIGH,
    K1,
    K2,
    LOW,
    M1,
    M2,
    N1,
    N2,
    NAMES,
    OR,
    S1,
    S2,
    SE,
    TEO,
    A,
    C,
    V,
    Y,
    lines,
    offered,
    read_json,
    refusal,
    result,
    sheets,
    table,
    text_file,
)

EIGHT = [f"{name} {2001 + n}" for n, name in enumerate(["Ash", "Bay", "Box", "Elm", "Fig", "Fir", "Oak", "Yew"])]
MEANS = (M1, S1, K1, M2, S2, K2)
OF_MEANS = "mean1|sd1|n1|mean2|sd2|n2"


def by_turns(one, other):
    return np.ravel([one, other], "F")


def warnings_of(capsys, *arguments):
    printed = " ".join(run(capsys, "fit", *arguments)[1].split())
    return [each.split(" Note: ")[0] for each in printed.split("Warning: ")[1:]]


@pytest.mark.parametrize(
    ("headers", "columns"),
    [
        ("N|Age_mean|Age_sd", (K1, M1 + 50, S1)),
        ("N|Females", (K1, K1 // 2)),
        ("Treatment age mean|Treatment age SD|Treatment n|Control age mean|Control age SD|Control n", MEANS),
        ("Control mean|Control SD|Control n|Other", (M2, S2, K2, M1)),
        ("Control events|Control total|Active|Everyone", (K2 // 3, K2, K1 // 3, K1)),
        ("Week 4 mean|Week 4 SD|Week 4 n|Week 12 mean|Week 12 SD|Week 12 n", MEANS),
        ("FU1 mean|FU1 SD|FU1 n|FU2 mean|FU2 SD|FU2 n", MEANS),
        ("Number of study|cor", (range(11, 19), M1)),
        ("No.|r", (range(1, 9), M1)),
        ("Total N|Drug mean|Drug SD|Placebo mean|Placebo SD", (K1 + K2, M1, S1, M2, S2)),
        ("Speed effect|Speed effect SD|N", (M1, S1, K1)),
        ("cohens d|n_controls only|n_matched", (M1, K1, K2)),
        ("Treatment N|Control N|Treatment clusters|Control clusters", (K1, K2, K1 // 4, K2 // 4)),
        ("effect size num|sample var", (range(1, 9), S1)),
        ("30d survival|Patients", (S1 / 2, K1)),
        ("x_self|sd_self|x_other|sd_other|n|r", (M1, S1, M2, S2, K1, [0.7, 0.6, *[""] * 6])),
        ("Study N|Cohen's d", ([1, 2, 3, 7, 5, 6, 4, 8], M1)),
        ("N|Squat mean|Squat SD|Other 2 mean|Other 2 SD|a1|a2", (K1, M1, S1, M2, S2, M1, M2)),
        ("stay mean|stay sd|n short stay|n long stay", (M1, S1, K1, K2)),
        ("Sample size|Treatment events|Control events|Control total", (K1 + K2, K1 // 3, K2 // 3, K2)),
        ("Before events|Before total|After events|After total", (K1 // 3, K1, K2 // 3, K2)),
        ("N|cor", (range(4, 12), M1)),
        ("Sleep mean|Sleep SD|N|a1|a2|a3|a4", (M1, S1, K1, M1, M2, S1, S2)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_defended_is_not_offered(headers, columns, capsys):
    file = table(f"Study|{headers}", EIGHT, *columns)
    kinds = {fit_json(capsys, file, *each["arguments"])["kind"] for each in read_json(capsys, file)["readings"]}
    assert kinds == ({"one-mean"} if headers.startswith(("Week", "FU")) else set())  # each time alone is sound


def test_with_nothing_to_offer_it_shows_the_columns_the_needs_and_the_other_sheets(capsys):
    papers = [["Author", "N", "Age_mean", "Age_sd", "Score"], *zip(EIGHT, K1, M1 + 50, S1, S2, strict=True)]
    printed = refusal(
        capsys, sheets(Papers=papers, Results=[["Key", "Relapses"], ["a", 1], ["b", 4]], Notes=[["none"]])
    )
    assert "I cannot tell" in printed
    assert "Not read: the sheet Results, the sheet Notes." in printed
    assert 'Perhaps describing the participants: "Age_mean" (C), "Age_sd" (D)' in printed
    assert "the number with the event and the total, in the treatment arm and in the control arm" in printed


def test_a_background_column_can_still_be_named(capsys):
    file = table("Drug BMI mean|Drug BMI SD|Drug n|Placebo BMI mean|Placebo BMI SD|Placebo n", *MEANS)
    assert result(fit_json(capsys, file, "--column=mean1=A", "--column=mean2=D")) == AMLODIPINE


def test_at_most_three_readings_and_a_way_to_them_all(capsys):
    outcomes = ["OS", "PFS", "DFS", "RFS", "CSS"]
    file = table(
        "|".join(f"{each} {part}" for each in outcomes for part in ("HR", "lower", "upper")),
        *[x * n for n in range(1, 6) for x in (OR, LOW, HIGH)],
    )
    first, _, every = offered(capsys, file)
    assert (result(first), len(every), len(read_json(capsys, file)["readings"])) == (TEO, 5, 3)


@pytest.mark.parametrize(
    ("headers", "columns"),
    [
        ("value_ctrl|sd_ctrl|n_ctrl|value_int|sd_int|n_int", (M2, S2, K2, M1, S1, K1)),
        ("Post treatment mean|Post treatment SD|Treatment n|Post control mean|Post control SD|Control n", MEANS),
        (f"{OF_MEANS}|Correlation", (*MEANS, [0.8, "", 0.7, 0.5, "", "", "", ""])),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_means_that_run_at_once(headers, columns, capsys):
    assert result(fit_json(capsys, table(headers, *columns))) == AMLODIPINE


def test_each_arm_takes_its_own_size(capsys):
    file = table("urbanN|ruralN|sampleN|sleep_umean|sleep_usd|sleep_rmean|sleep_rsd", K1, K2, K1 + K2, M1, S1, M2, S2)
    assert result(offered(capsys, file)[0]) == AMLODIPINE


@pytest.mark.parametrize("arm", ["Treatment", "Intervention", "Drug"])
def test_a_percentage_under_an_arms_name_and_studies_called_a_to_d(arm, capsys):
    columns = ([20, 25, 18, 15], [400, 800, 150, 80], [30, 50, 22, 30], [400, 800, 150, 80])
    report = fit_json(capsys, table(f"Study|{arm} %|{arm} total|Control %|Control total", "ABCD", *columns))
    assert report["studies"][0]["y"] == approx(np.log(20 / 80 / (30 / 70)))


def test_med_beside_quartiles_is_a_median(capsys):
    columns = (K1, K2, M1, M1 - S1, M1 + S1, M2, M2 - S2, M2 + S2)
    short, plain = (
        fit_json(capsys, table(f"N_Sick|N_Con|{med}_Sick|Q1_Sick|Q3_Sick|{med}_Con|Q1_Con|Q3_Con", *columns))
        for med in ("Med", "Median")
    )
    assert (short["k"], short["estimate"]) == (8, plain["estimate"])


def test_outcomes_as_yes_and_no(capsys):
    arms, n, rash = ["Drug", "Placebo"] * 7, by_turns(N1, N2), by_turns(A, C)
    file = table(
        "Study|Arm|N|Rash_Yes|Rash_No|Cough_Yes|Cough_No", np.repeat(NAMES, 2), arms, n, rash, n - rash, n - rash, rash
    )
    found = fit_json(capsys, file, "--by=columns")
    assert [each["estimate"] for each in found.values()] == approx([TEO[1], -TEO[1]], abs=1e-3)
    assert result(offered(capsys, file)[0]) == TEO


def test_effects_of_every_study_come_before_the_raw_data_of_a_few(capsys):
    few = [[*column[:3], *[""] * 4] for column in MEANS]
    assert result(offered(capsys, table(f"{OF_MEANS}|yi|vi", *few, Y, V))[0]) == TEO


def test_a_type_of_effect_that_varies_gives_a_warning(capsys):
    file = table("Study|es_type|es|se", NAMES, ["kappa"] * 4 + ["phi"] * 3, Y, SE)
    assert "different measures (kappa, phi)" in warnings_of(capsys, file)[0]


@pytest.mark.parametrize("limits", ["conf.low|conf.high", "l95|u95"])
def test_limits_show_that_estimates_are_ratios(limits, capsys):
    assert result(offered(capsys, table(f"estimate|{limits}|std.error", OR, LOW, HIGH, SE))[0]) == TEO


def test_further_counts_are_named(capsys):
    file = table("Study|N|Deaths|Stroke|Bleeding", NAMES, N1, A, C, C + 1)
    assert '"Deaths" is used, not "Stroke", "Bleeding".' in " ".join(fit_json(capsys, file)["notes"])


def test_the_name_of_a_scale_names_no_measure(capsys):
    assert fit_json(capsys, table(f"{OF_MEANS}|measure", *MEANS, ["EQ-5D", "SF-36"] * 4))["measure"] == "MD"


class TestAMeasure:
    def test_it_does_not_turn_times_into_arms(self, capsys):
        after = (by_turns(K1, K2), by_turns(M1, M2), by_turns(S1, S2))
        headers = "|".join(
            f"{time} {what}" for time in ("Post-intervention", "Follow-up") for what in ("n", "mean", "sd")
        )
        file = table(
            f"Paper|Group|{headers}",
            np.repeat(EIGHT, 2),
            ["Treatment", "Control"] * 8,
            *after,
            after[0],
            after[1] + 1,
            after[2],
        )
        found = fit_json(capsys, file, "--measure=SMD")["estimate"]
        assert found == approx(fit_json(capsys, table(OF_MEANS, *MEANS), "--measure=SMD")["estimate"])

    def test_it_asks_before_it_takes_other_columns(self, capsys):
        file = table(f"{OF_MEANS}|cases|total", *MEANS, K1 // 3, K1 + K2)
        assert fit_json(capsys, file)["kind"] == "means"
        assert '"mean1" cannot give LOGIT' in refusal(capsys, file, "--measure=LOGIT")

    @pytest.mark.parametrize(("header", "measure"), [("AUC", "SMD"), ("MD", "SMD"), ("Hedges g", "OR"), ("r", "ZCOR")])
    def test_it_is_not_put_on_a_column_that_is_headed_otherwise(self, header, measure, capsys):
        file = table(f"Study|{header}|{header} SE", NAMES, 0.5 + SE / 4, SE / 9)
        assert "by its header" in refusal(capsys, file, "--measure", measure)
        assert fit_json(capsys, file, "--measure", measure, "--column=y=B", "--column=se=C")["measure"] == measure

    def test_proportions_are_not_taken_for_logits(self, capsys):
        shares = 1 / (1 + np.exp(-np.log([OR, LOW, HIGH])))
        assert result(offered(capsys, table("Estimate|Lower|Upper", *shares), "--measure=LOGIT")[0]) == TEO

    def test_medians_with_limits_on_the_log_scale(self, capsys):
        assert result(offered(capsys, table("median_time|lcl_time|ucl_time|se_time", OR, LOW, HIGH, SE))[0]) == TEO

    @pytest.mark.parametrize("named", [["OR"] * 8, ["OR", "RR"] * 4, [""] * 8], ids=str)
    def test_one_negative_row_does_not_unlog_the_ratios(self, named, capsys):
        file = table("Study|Measure|Estimate|Lower|Upper", EIGHT, named, [*OR, -0.3], [*LOW, -0.55], [*HIGH, -0.05])
        assert "row 9 (Yew 2008)" in refusal(capsys, file)
        assert result(offered(capsys, file)[0]) == TEO


class TestOtherDesigns:
    @pytest.mark.parametrize(
        "headers",
        [
            "TP|FP|FN|TN",
            "True positives|False positives|False negatives|True negatives",
            "Sensitivity|N diseased|Specificity|cases",
        ],
    )
    def test_accuracy(self, headers, capsys):
        file = table(f"Study|{headers}", NAMES, A, N1, C, N2)
        assert ("accuracy of a diagnostic test" in refusal(capsys, file), offered(capsys, file)) == (True, [])
        assert fit_json(capsys, file, "--column=events=B", "--column=n=C")["note_codes"][0] == "accuracy_data"

    @pytest.mark.parametrize("headers", ["treat1|treat2", "Intervention|Comparator", "Arm 1|Arm 2"])
    def test_contrasts_of_a_network(self, headers, capsys):
        file = table(f"Study|{headers}|TE|seTE", NAMES, "aabbaab", "ppppbba", Y, SE)
        assert "This is a network" in refusal(capsys, file, "--cluster=Study")
        assert fit_json(capsys, file, "--where=B=a", "--where=C=p")["k"] == 2
        assert fit_json(capsys, file, "--column=y=TE", "--column=se=seTE")["note_codes"][0] == "network_data"

    def test_a_network_in_one_column(self, capsys):
        comparisons = [f"{a} vs {b}" for a, b in zip("aabbaab", "ppppbba", strict=True)]
        assert "This is a network" in refusal(capsys, table("Study|Comparison|yi|vi", NAMES, comparisons, Y, V))

    def test_one_crossing_only_gives_a_warning_and_an_assay_none(self, capsys):
        file = table("Study|Intervention|Comparator|yi|vi", NAMES, "aabbcde", "ppppwwc", Y, V)
        assert fit_json(capsys, file)["note_codes"][0] == "network_data"
        file = table("events1|n1|events2|n2|Assay sensitivity|Assay specificity", A, N1, C, N2, SE, SE)
        assert warnings_of(capsys, file) == []

    def test_arms_of_a_network(self, capsys):
        arms = by_turns(list("aabbaab"), ["placebo"] * 5 + ["b", "a"])
        file = table("Study|Treatment|Events|N", np.repeat(NAMES, 2), arms, by_turns(A, C), by_turns(N1, N2))
        assert "This is a network" in refusal(capsys, file)
        assert offered(capsys, file)[0]["k"] == 3

    def test_varied_treatments_against_varied_controls_are_no_network(self, capsys):
        file = table("Study|Intervention|Comparator|yi|vi", NAMES, "aabbcde", "ppppwww", Y, V)
        assert result(fit_json(capsys, file)) == TEO


class TestRowsThatBelongApart:
    def stacked(self, header, values, order=list):
        rows = [[*row, value] for value in values for row in COUNTS]
        return text_file(lines([[*HEADER, header], *order(rows)]))

    def test_blocks_under_any_header(self, capsys):
        assert [result(each) for each in offered(capsys, self.stacked("MA", ["grip", "reach"]))[0].values()] == [
            TEO
        ] * 2

    @pytest.mark.parametrize("header", ["Time point", "Weeks", "Follow-up", "Risk factor"])
    def test_time_points_in_any_order(self, header, capsys):
        assert [result(each) for each in offered(capsys, self.stacked(header, [12, 52], sorted))[0].values()] == [
            TEO
        ] * 2

    def test_another_column_is_named_in_the_warning(self, capsys):
        assert "or part the rows with --by Sex" in warnings_of(capsys, self.stacked("Sex", "fm", sorted))[0]

    def test_a_plan_that_pooled_them_still_runs(self, capsys):
        Path("p.toml").write_text(f'format = 1\ndata = "{self.stacked("Time point", [12, 52])}"\n')
        assert fit_json(capsys, "p.toml")["note_codes"][0] == "repeated_studies"

    @pytest.mark.exhaustive
    def test_a_report_parts_the_one_outcome_that_has_several_times(self, capsys):
        rows = [
            [*row, *key] for key in (("Pain", 12), ("Pain", 52), ("Death", None), ("Falls", 12)) for row in COUNTS[:4]
        ]
        printed = run(capsys, "report", text_file(lines([[*HEADER, "Outcome", "Time point"], *rows])))[1]
        assert all(f"\n{title}  " in printed for title in ("Pain / 12", "Pain / 52", "Death", "Falls / 12"))

    def test_an_outcome_for_each_row_is_offered_with_clusters(self, capsys):
        file = table("study|outcome|g|se", np.repeat(NAMES[:4], 2)[:7], "abcadef", Y, SE)
        assert (offered(capsys, file)[0]["dependence"], offered(capsys, file)[0]["k"]) == ("three-level", 7)

    def test_an_offer_takes_the_smd_where_scales_differ(self, capsys):
        units = np.array([1, 1, 20, 1, 50, 1, 1, 8])
        columns = (M1 * units, S1 * units, K1, M2 * units, S2 * units, K2)
        file = table("|".join(f"{arm} {what}" for arm in ("Yoga", "Rest") for what in ("mean", "SD", "n")), *columns)
        assert {each["measure"] for each in offered(capsys, file)} == {"SMD"}

    def test_rows_that_share_most_of_their_label(self, capsys):
        assert "--cluster district" in " ".join(fit_json(capsys, EXAMPLES / "calendars.csv")["notes"])

    def test_one_small_outcome_stops_no_other(self, capsys):
        rows = [[*row, "big", row[2]] for row in COUNTS] + [[*COUNTS[0], "small", 1], [*COUNTS[0], "small", 2]]
        file = text_file(lines([[*HEADER, "Outcome", "dose"], *rows]))
        found = fit_json(capsys, file, "--by=Outcome", "--moderator=dose")
        assert ("regression" in found["big"], "not_possible" in found["small"]["note_codes"]) == (True, True)
        found = fit_json(capsys, file, "--by=Outcome", "--cluster=study")
        assert "no analysis of small: every effect is from one study" in " ".join(found["big"]["notes"])

    def test_a_plan_names_each_method(self, capsys):
        analyses = "".join(f'[[analysis]]\ntitle = "{each}"\nmethod = "{each}"\n' for each in ("DL", "MH"))
        Path("p.toml").write_text(f'format = 1\ndata = "{text_file(lines([HEADER, *COUNTS]))}"\n{analyses}')
        printed = run(capsys, "fit", "p.toml")[1]
        assert ("Method (DL): DerSimonian-Laird" in printed, "Method (MH): Mantel-Haenszel" in printed) == (True, True)


@pytest.mark.parametrize(
    ("header", "stays", "out", "first"),
    [
        ("Drop", 0, 2, 7),
        ("Use in analysis", "yes", "maybe", 7),
        ("Exclusion reason", "", "duplicate", 7),
        ("include_in_map", "Y", "N", 8),
        ("Alcohol use", "Included", "Excluded", 8),
    ],
)
def test_a_doubtful_switch_is_asked_about(header, stays, out, first, capsys):
    file = table(f"Study|yi|vi|{header}", EIGHT, [*Y, 3], [*V, 0.1], [stays] * 7 + [out])
    assert [each["k"] for each in offered(capsys, file)] == [first, 15 - first]


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("Excluded from analysis (n)", [0, 1, 2, 0, 1, 0, 0]),
        ("Drop outs", [0, 1, 2, 0, 1, 0, 0]),
        ("Inclusion criteria", "abcdefg"),
    ],
)
def test_a_column_that_only_sounds_like_a_switch_is_not(header, values, capsys):
    assert result(fit_json(capsys, table(f"Study|yi|vi|{header}", NAMES, Y, V, values))) == TEO


@pytest.mark.parametrize(
    ("header", "usual", "odd", "words"),
    [
        ("Design", "individual", "Cluster RCT", "randomised clusters"),
        ("Clustered", "no", "yes", "randomised clusters"),
        ("ICC", "", 0.05, "randomised clusters"),
        ("Study type", "parallel", "cross-over", "same people in both arms"),
        ("Higher is better", "no", "yes", "the other way"),
        ("Scale", "lower is better", "higher is better", "the other way"),
        ("Higher_score_more_problems", 1, 0, "the other way"),
        ("Unit of randomisation", "patient", "village", "randomised clusters"),
        ("Reverse", "", "x", "the other way"),
        ("Score type", "final", "change", "give changes"),
    ],
)
def test_a_column_that_states_the_design_gives_a_warning(header, usual, odd, words, capsys):
    file = table(f"Study|{OF_MEANS}|{header}", EIGHT, *MEANS, [usual, odd, *[usual] * 5, odd])
    (warning,) = warnings_of(capsys, file, "--measure=SMD")
    assert (words in warning, ": Bay 2002, Yew 2008." in warning) == (True, True)
    assert warnings_of(capsys, file, "--measure=SMD", "--omit=Bay 2002", "--omit=Yew 2008") == []


@pytest.mark.parametrize(
    ("header", "odd"),
    [
        ("Design", "non-cluster RCT"),
        ("Condition", "Cluster headache"),
        ("Type", "change"),
        ("Direction", "Prospective"),
        ("Direction of effect", "higher with treatment"),
    ],
)
def test_words_that_state_no_such_thing_give_none(header, odd, capsys):
    assert warnings_of(capsys, table(f"Study|{OF_MEANS}|{header}", EIGHT, *MEANS, ["final"] * 7 + [odd])) == []


@pytest.mark.parametrize(("names", "count"), [(("Cedar 2016a", "Cedar 2016b"), 1), (("Cedar 2016", "Larch 2016"), 0)])
def test_a_control_that_counts_twice(names, count, capsys):
    file = text_file(lines([HEADER, *COUNTS, [names[0], 3, 40, 9, 41], [names[1], 5, 42, 9, 41]]))
    assert len([each for each in warnings_of(capsys, file) if "same control arm" in each]) == count


@pytest.mark.parametrize(("header", "scale"), [("proportion", 1), ("percent", 100)])
def test_a_count_that_its_share_contradicts(header, scale, capsys):
    shares = (scale * C / N2).round(2)
    shares[2] += 0.2 * scale
    (warning,) = warnings_of(capsys, table(f"Study|deaths|n|{header}", NAMES, C, N2, shares))
    assert f'"{header}" disagrees with them in row 4 ({NAMES[2]}).' in warning


def test_spellings_of_one_group(capsys):
    groups = ["Caf\u00e9", "Cafe\u0301", "Post COVID", "Post-COVID", "HIV+", "HIV-", "Caf\u00e9"]
    report = fit_json(capsys, table("Study|yi|vi|Kind", NAMES, Y, V, groups), "--subgroup=Kind")
    assert report["subgroups"]["groups"]["Caf\u00e9"]["k"] == 3
    assert 'In "Kind", these count as different: "Post COVID" and "Post-COVID". If' in " ".join(report["notes"])


def test_a_second_subgroup_is_not_dropped_in_silence(capsys):
    printed = run(capsys, "fit", EXAMPLES / "bcg.csv", "--subgroup=year", "--subgroup=allocation")[1]
    assert '"allocation" is used, and not "year"' in printed


def test_names_come_before_numbers_as_labels(capsys):
    report = fit_json(capsys, table("study|trialname|yi|vi", range(1, 8), NAMES, Y, V))
    assert [study["label"] for study in report["studies"]] == NAMES


def test_no_correlation_is_advised_that_would_not_be_used(capsys):
    parts = ("n", "baseline mean", "baseline SD", "final mean", "final SD", "mean difference", "difference SD")
    headers = "|".join(f"{arm} {part}" for arm in ("Drug", "Placebo") for part in parts)
    file = table(headers, K1, M2, S2, M1, S1, M1 - M2, S1, K2, M1, S1, M2, S2, M2 - M1, S2)
    assert "--pre-post-r" in run(capsys, "fit", file)[1]
    for mean1, sd1, mean2, sd2 in ("FGMN", "DEKL"):
        named = {"mean1": mean1, "sd1": sd1, "n1": "A", "mean2": mean2, "sd2": sd2, "n2": "H"}
        assert (
            "--pre-post-r" not in run(capsys, "fit", file, *(f"--column={role}={at}" for role, at in named.items()))[1]
        )
