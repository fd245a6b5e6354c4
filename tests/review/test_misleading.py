"""Data on which a plain answer misleads. Expected figures are metafor 3.8's, with a tight tolerance, or base R's."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from support.data import EXAMPLES, fit_json, run, write_csv
from support.live import LiveBook
from support.programs import Saved
from support.windows import OMITTED, Range

import xlmeta

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RARE_ARMS = [300, 450, 500, 250, 400, 600, 350, 500]
RARE = {"events1": [0, 0, 1, 0, 0, 1, 0, 0], "n1": RARE_ARMS, "events2": [2, 3, 4, 1, 2, 3, 2, 1], "n2": RARE_ARMS}
NO_TREATED_EVENTS = RARE | {"events1": [0] * 8}


def studies(**columns):
    count = len(next(iter(columns.values())))
    return write_csv(Path("data.csv"), study=[f"S{n + 1}" for n in range(count)], **columns)


def ratio(report):
    return approx(np.exp([report["estimate"], report["ci_low"], report["ci_high"]]), abs=5e-5)


def note(report, code):
    return report["notes"][report["note_codes"].index(code)]


def built(path, **options):
    return Saved(xlmeta.build(path, force=True, **options))


def test_trials_with_only_events_stay_in_a_risk_ratio(capsys):
    path = studies(events1=[40, 60, 47, 28], n1=[40, 60, 50, 30], events2=[40, 60, 41, 24], n2=[40, 60, 50, 30])
    assert ratio(fit_json(capsys, path, "--measure=RR")) == (1.034852, 0.965525, 1.109156)
    assert "S1, S2" in note(fit_json(capsys, path), "double_zero")
    assert built(path, measure="RR")["result_k"] == 4


def test_the_workbooks_regression_is_by_the_chosen_estimator(capsys):
    y, se = [-0.05, 0.31, 0.06, 0.11, -0.01, -0.79, 0.24, 0.19, 0.23, 0.65], [15, 30, 8, 20, 10, 30, 15, 8, 15, 15]
    book = built(studies(y=y, se=np.divide(se, 100), dose=range(5, 55, 5)), method="REML", moderators=["dose"])
    slope, p = (book[f"result_regression_coefficients_{key}"][1] for key in ("estimate", "p_value"))
    assert (book["result_regression_tau2"], slope, p) == approx((0.00971722, 0.00956602, 0.0137775), rel=1e-5)
    assert "moderators gave p = 0.014" in book["all_sentences"]


class TestRareEvents:
    def test_the_correction_gets_the_first_note_everywhere(self, capsys):
        path = studies(**RARE)
        report = fit_json(capsys, path)
        assert report["note_codes"][0] == xlmeta.fit_counts(**RARE).note_codes[0] == "correction_drives"
        assert "--method MH" in report["notes"][0]
        book = built(path)
        assert book["all_notes"].startswith("• Warning: Studies with a zero cell")
        assert "the 0.5 correction drives the result" in book["all_sentences"]

    def test_one_zero_among_large_trials_is_routine(self, capsys):
        path = studies(events1=[0, 30, 41, 25], n1=[20, 300, 400, 250], events2=[2, 40, 52, 31], n2=[20, 300, 400, 250])
        assert {"zero_cell", "correction_drives"} & set(fit_json(capsys, path)["note_codes"]) == {"zero_cell"}

    @pytest.mark.exhaustive
    @pytest.mark.parametrize(
        ("method", "expected", "weights"),
        [
            ("MH", (0.1105, 0.0256, 0.4768), (11.1191416, 16.6787124, 22.1938066)),
            ("PETO", (0.2012, 0.0836, 0.4838), (10.0060220, 15.0006854, 24.9565584)),
        ],
    )
    def test_main_methods_with_their_own_weights(self, method, expected, weights, capsys):
        path = studies(**RARE)
        report = fit_json(capsys, path, "--method", method)
        assert ratio(report) == expected
        assert [100 * study["weight"] for study in report["studies"][:3]] == approx(weights)
        assert "correction_drives" not in report["note_codes"]
        assert f"{weights[2]:.1f}%" in run(capsys, "fit", path, "--method", method)[1]
        assert [100 * weight for weight in built(path, method=method).column("Forest", "H")[5:8]] == approx(weights)

    @pytest.mark.parametrize(
        ("options", "expected"),
        [
            (["--method=MH", "--measure=RR"], (-0.7757983169, 0.05197387331, 68.37633096)),
            (["--method=PETO"], (-0.8161336551, 0.05305014315, 67.18368061)),
        ],
    )
    def test_refits_keep_to_the_method(self, options, expected, capsys):
        without = fit_json(capsys, EXAMPLES / "bcg.csv", *options)["leave_one_out"][7]
        assert (without["estimate"], without["se"], without["q"]) == approx(expected)

    @pytest.mark.exhaustive
    def test_an_infinite_ratio_is_said_to_be(self, capsys, excel):
        path = studies(**NO_TREATED_EVENTS)
        for command in ("fit", "build"):
            code, printed = run(capsys, command, path, "--method=MH")
            assert (code, "0 or infinite" in printed, "--method PETO" in printed) == (2, True, True)
        assert "mh_undefined" in fit_json(capsys, path)["note_codes"]
        assert "0 or infinite" in excel.call("META_MH", *map(Range.column, NO_TREATED_EVENTS.values()))[-1][1]
        book = LiveBook(xlmeta.build(path)).type(setting_method="MH")
        assert ("0 or infinite" in book["blocked_because"], book["result_estimate"]) == (True, "")

    @pytest.mark.exhaustive
    def test_a_subgroup_with_an_infinite_ratio_has_no_estimate(self, capsys):
        path = studies(**RARE, site=list("aabbbbaa"))
        code, printed = run(capsys, "fit", path, "--method=MH", "--subgroup=site", "--plot=forest.svg")
        assert (code, "not estimable" in printed, "Subgroup a: The Mantel-Haenszel" in printed) == (0, True, True)
        book = built(path, method="MH", subgroup="site")
        assert "not estimable" in book.text("Subgroups")
        assert (book.errors_in_sight(), xlmeta.verify(book.path).ok) == ([], True)

    @pytest.mark.exhaustive
    @pytest.mark.parametrize(
        ("options", "message"),
        [({"method": "PETO", "measure": "RR"}, "OR"), ({"method": "MH", "ci": "hksj"}, "only the")],
    )
    def test_what_a_method_cannot_do_is_refused(self, options, message, capsys):
        path = studies(**RARE)
        code, printed = run(capsys, "fit", path, *(f"--{key}={value}" for key, value in options.items()))
        assert (code, message in printed) == (2, True)
        book = LiveBook(xlmeta.build(path)).type(**{f"setting_{key}": value for key, value in options.items()})
        assert message in book["blocked_because"]

    def test_they_need_counts(self, capsys):
        assert "pools counts in two arms" in run(capsys, "fit", EXAMPLES / "amlodipine.csv", "--method=MH")[1]


class TestProportions:
    def test_no_events_are_drawn_at_zero_with_a_grave_note(self, capsys):
        path = studies(events=[0] * 6, n=[20, 25, 30, 20, 40, 25])
        report = fit_json(capsys, path)
        first = report["studies"][0]
        assert (first["observed"], first["exact_low"], first["exact_high"]) == approx((0, 0, 0.168433471))
        assert "0 of 160 had the event" in report["notes"][0]
        assert "0.000 [0.000, 0.168]" in run(capsys, "fit", path)[1]
        book = built(path)
        assert "0.000 [0.000; 0.168]" in book.text("Forest")
        assert "0 of 160 had the event" in book["all_sentences"]

    def test_a_pooled_value_above_every_study(self, capsys):
        path = studies(events=[0, 0, 0, 1, 0], n=[12, 20, 15, 200, 25])
        assert fit_json(capsys, path)["note_codes"][0] == "correction_drives"
        book = built(path, measure="PROP")
        assert (book["result_exact_low"][3], book["result_exact_high"][3]) == approx((0.0001265810279, 0.0275418984572))

    @pytest.mark.exhaustive
    @pytest.mark.parametrize("level", [0.5, 0.95, 0.9999])
    def test_exact_limits_at_the_extremes(self, level):
        """`build` holds them against Python's."""
        events, n = [0, 1, 1, 2, 999, 400_000, 7, 5000], [1, 1, 2, 30_000_000, 1000, 2_000_000, 7, 10_000]
        assert xlmeta.verify(xlmeta.build(studies(events=events, n=n), level=level)).ok

    @pytest.mark.exhaustive
    def test_peters_test_is_reported_and_not_eggers(self, capsys):
        events, n = [1, 1, 1, 1, 2, 3, 1, 0, 3, 8, 12, 19], [20, 25, 30, 35, 40, 50, 60, 80, 100, 150, 200, 300]
        path = studies(events=events, n=n)
        report = fit_json(capsys, path)
        assert report["egger"]["p_value"] < 0.01
        assert report["peters"]["p_value"] == approx(0.2016636, abs=5e-8)  # metafor's regtest, by "lm" on "ninv"
        assert "Egger's test: p" not in run(capsys, "fit", path)[1]
        book = built(path)
        assert "Egger" not in book["all_sentences"]
        assert "Peters' test for small-study effects gave p = 0.202" in book["all_sentences"]
        assert "Peters' test suits these data" in book.text("Funnel")


@pytest.mark.exhaustive
@pytest.mark.parametrize(("k", "reported"), [(9, False), (10, True)])
def test_eggers_test_needs_ten_studies(k, reported, capsys):
    path = studies(yi=np.sin(range(k)), vi=np.linspace(0.1, 1, k))
    assert ("Egger's test: p" in run(capsys, "fit", path)[1]) == reported
    assert ("Egger's test for" in built(path)["all_sentences"]) == reported


@pytest.mark.exhaustive
def test_a_subgroup_gets_the_note_that_a_main_result_would(capsys, excel):
    y, se = [0.30, 0.31, 0.30, 0.85, 0.35, 0.80, 0.50], np.array([0.20, 0.25, 0.2, 0.15, 0.15, 0.18, 0.2])
    path = studies(yi=y, sei=se, group=list("AABBBBB"))
    sentence = "Subgroup A: The HKSJ interval is narrower than the z interval"
    assert fit_json(capsys, path, "--subgroup=group", "--ci=hksj")["notes"][0].startswith(sentence)
    assert sentence in built(path, subgroup="group", ci="hksj")["all_sentences"]
    table = excel.call("META_SUBGROUPS", *map(Range.column, (y, se**2, "AABBBBB")), OMITTED, "hksj")
    assert table[-1][1].startswith(sentence)


@pytest.mark.exhaustive
class TestLopsidedLimits:
    def test_a_typing_slip_is_named(self, capsys):
        path = studies(HR=[0.80, 0.75, 0.90, 0.70], lower=[0.65, 0.60, 0.09, 0.55], upper=[0.98, 0.94, 1.10, 0.89])
        assert fit_json(capsys, path)["notes"][0].startswith("The limits of S3 are lopsided")
        book = LiveBook(xlmeta.build(path))
        assert "The limits of S3 are lopsided" in book["all_sentences"]
        assert "lopsided" not in book.type(input_low=[0.65, 0.60, 0.74, 0.55])["all_notes"]
        assert "The limits of S1 are" in book.type(input_low=[0.56, 0.60, 0.74, 0.55])["all_notes"]

    @pytest.mark.parametrize(
        ("measure", "redrawn", "sound"),
        [
            # Centred on the estimate, the upper limits would be y·√(high/low): 3.84, 7.76, 0.0384 and 0.384.
            (
                "RR",
                [(0.5, 0.1, 5.9), (0.8, 0.1, 9.4), (0.005, 0.001, 0.059), (0.05, 0.01, 0.59)],
                [(1.2, 0.9, 1.5), (2.0, 1.1, 3.8), (0.11, 0.01, 1.96), (0.33, 0.01, 7.95)],
            ),
            # They would be y + (high − low)/2: 4, 0.4 and 0.04.
            ("MD", [(2, 1, 5), (0.2, 0.1, 0.5), (0.02, 0.01, 0.05)], [(2, 1, 4), (0.01, 0.0, 0.03)]),
        ],
    )
    def test_coarse_rounding_does_not_excuse_limits_that_are_redrawn(self, measure, redrawn, sound, capsys):
        y, low, high = zip(*redrawn, *sound, strict=True)
        path = studies(y=y, low=low, high=high)
        names = ", ".join(f"S{n + 1}" for n in range(len(redrawn)))
        sentence = f"The limits of {names} are lopsided"
        assert note(fit_json(capsys, path, "--measure", measure), "lopsided_limits").startswith(sentence)
        assert sentence in built(path, measure=measure).text("Summary")

    @pytest.mark.parametrize(
        ("measure", "pattern"), [("MD", "{:.1f}"), *product(["OR", "MD"], ["{:.2f}", "{:.3f}", "{:.3g}"])]
    )
    def test_the_usual_rounding_is_never_named(self, pattern, measure, capsys):
        random = np.random.default_rng(11)
        y, margin = random.normal(0, 1, 300), random.uniform(0.3, 2, 300)
        exact = np.array([y, y - margin, y + margin])
        rows = [[float(pattern.format(x)) for x in row] for row in (np.exp(exact) if measure == "OR" else exact).T]
        y, low, high = np.array([row for row in rows if row[1] < row[2] and (row[1] > 0 or measure == "MD")]).T
        path = studies(y=y, low=low, high=high)
        assert "lopsided_limits" not in fit_json(capsys, path, "--measure", measure)["note_codes"]
        assert "lopsided" not in built(path, measure=measure).text("Summary")


class TestCovariates:
    Y, SE = [0.1, 0.3, 0.5, 0.2, 0.7, 0.4], [0.1, 0.12, 0.15, 0.1, 0.2, 0.1]

    @pytest.mark.exhaustive
    def test_a_missing_value_costs_only_its_own_analysis(self, capsys):
        path = studies(y=self.Y, se=self.SE, dose=[10, 20, "NR", 15, 40, 25], region=["EU", "EU", "", "US", "US", "US"])
        options = ["--moderator=dose", "--subgroup=region"]
        report = fit_json(capsys, path, *options)
        assert (report["k"], report["regression"]["k"]) == (6, 5)
        assert report["regression"]["coefficients"][1]["estimate"] == approx(0.02)
        assert [group["k"] for group in report["subgroups"]["groups"].values()] == [2, 3]
        assert note(report, "missing_moderator").endswith(": S3.")
        assert note(report, "missing_subgroup").endswith(": S3.")
        assert "No subgroup given" in run(capsys, "fit", path, *options)[1]
        book = built(path, moderators=["dose"], subgroup="region")
        assert "meta-regression of 5 studies" in book["all_sentences"]
        shown = [
            text for text in book.column("Subgroups", "A") if text and not text.startswith(("Heterog", "Test for"))
        ]
        assert shown[-5:] == ["Pooled", "No subgroup given", "S3", "All studies", "Prediction interval"]

    @pytest.mark.exhaustive
    @pytest.mark.parametrize("values", [[10, 20, "", "", "", ""], [""] * 6, ["a", "a", "a", "a", "", ""]])
    def test_too_few_values_leave_the_main_result(self, values, capsys):
        path = studies(y=self.Y, se=self.SE, dose=values, region=[""] * 6)
        report = fit_json(capsys, path, "--moderator=dose", "--subgroup=region")
        assert (report["k"], report["note_codes"].count("not_possible")) == (6, 2)
        assert xlmeta.verify(xlmeta.build(path, moderators=["dose"], subgroup="region")).ok

    @pytest.mark.exhaustive
    def test_codes_are_offered_as_a_factor(self, capsys, excel):
        y, se, design = [0.1, 0.15, 0.7, 0.8, 0.12, 0.2], [0.1, 0.12, 0.15, 0.1, 0.2, 0.1], [1, 1, 2, 2, 3, 3]
        path = studies(y=y, se=se, design=design, dose=range(1, 7))
        assert "--factor design" in fit_json(capsys, path, "--moderator=design")["notes"][0]
        assert "codes_as_numbers" not in fit_json(capsys, path, "--moderator=dose")["note_codes"]
        as_numbers = built(path, moderators=["design"])
        assert "--factor design" in as_numbers["all_notes"]
        for arguments in ([path], [path, "--moderator=design"], [as_numbers.path]):
            regression = fit_json(capsys, *arguments, "--factor=design")["regression"]
            assert (regression["q_model_p_value"], regression["references"]) == (
                approx(6.3e-9, abs=5e-11),
                {"design": "1"},
            )
        assert "reference category of design: 1" in run(capsys, "fit", path, "--factor=design")[1]
        book = built(path, factors=["design"])
        assert book["result_regression_q_model_p_value"] == approx(6.3e-9, abs=5e-11)
        assert "Reference category of design: 1" in book.text("Regression")
        columns = map(Range.column, (y, np.square(se), design))
        rows = {row[0]: row[1:] for row in excel.call("META_REGRESSION", *columns, *[OMITTED] * 3, "x1")}
        assert (rows["q_model_p_value"][0], rows["r2"][1]) == (approx(6.3e-9, abs=5e-11), "compared with x1: 1")

    def test_numbered_categories_are_in_numerical_order(self):
        found = xlmeta.meta_regression(self.Y, self.SE, {"site": [10, 10, 2, 2, 9, 9]}, factors=["site"])
        assert [each["name"] for each in found["coefficients"]] == ["intercept", "site: 9", "site: 10"]

    @pytest.mark.exhaustive
    def test_spaces_from_pasting_make_no_new_group(self):
        groups = ["high dose", "high\u00a0dose", "high dose\u00a0", "low\n", "\u200blow", "low"]
        assert list(xlmeta.subgroups(self.Y, self.SE, groups)["groups"]) == ["high dose", "low"]
        book = LiveBook(xlmeta.build(studies(y=self.Y, se=self.SE, g=list("aaabbb")), subgroup="g"))
        assert book.type(input_subgroup=groups)["result_subgroups_groups_k"] == [3, 3, "", ""]


def test_a_fixed_effect_has_no_tau2_and_no_prediction(capsys, excel):
    y, v = [0.1, 0.9, -0.3, 0.6], [0.01] * 4
    path = studies(yi=y, vi=v)
    printed = run(capsys, "fit", path, "--method=FE")[1]
    assert ("tau²" in printed, "Warning: The studies differ by more than chance" in printed) == (False, True)
    fit = xlmeta.fit(y, v, "FE")
    assert (np.isnan(fit.pi_low), fit.note_codes, "prediction" in repr(fit)) == (
        True,
        ("fixed_but_heterogeneous",),
        False,
    )
    assert "undefined" in excel.call("META_STAT", Range.column(y), Range.column(v), "pi_high", "FE")
    assert "which a fixed-effect interval ignores" in built(path, method="FE")["all_sentences"]


@pytest.mark.exhaustive
def test_an_sd_of_zero_in_one_arm(capsys):
    columns = {"mean1": [0, 1.2, 0.8], "sd1": [0, 1.1, 0.9], "n1": [20, 25, 30], "mean2": [1.1, 2.0, 1.5]}
    path = studies(**columns, sd2=[1.2, 1.4, 1.3], n2=[20, 25, 30])
    report = fit_json(capsys, path)
    assert (report["estimate"], report["ci_low"], report["ci_high"]) == approx((-0.8878, -1.2251, -0.5506), abs=5e-5)
    assert "of S1" in note(report, "zero_sd")
    book = LiveBook(xlmeta.build(path, measure="SMD"))
    assert "(Hedges' g)" in book["all_sentences"]
    assert "One arm's SD must be positive" in book.type(input_sd2=[0, 1.4, 1.3])["blocked_because"]
    assert "so is the other arm's" in run(capsys, "fit", studies(**columns, sd2=[0, 1.4, 1.3], n2=[20, 25, 30]))[1]


class TestTheParagraph:
    @pytest.mark.exhaustive
    @pytest.mark.parametrize("missing", [1, 3])
    def test_counts_the_studies_left_out_even_after_building_again(self, missing):
        events = [12, 8, 20, 30, *["NR"] * missing]
        others = {role: [value] * len(events) for role, value in (("n1", 100), ("events2", 15), ("n2", 100))}
        first = built(studies(events1=events, **others, include=["", "", "", "no", *[""] * missing]))
        for book in (first, built(first.path, output="again.xlsx")):
            assert f"We excluded 1 study. We left out {missing} stud" in book["all_sentences"]
            assert "numbers are missing: row 6 (S5)" in book["all_notes"]

    def test_carries_the_caveat_of_an_interval_with_no_width(self, capsys):
        path = studies(events1=[4, 8, 6], n1=[50, 100, 75], events2=[8, 16, 12], n2=[50, 100, 75])
        assert fit_json(capsys, path, "--ci=hksj")["note_codes"][0] == "no_width"
        assert "The interval has no width" in built(path, ci="hksj")["all_sentences"]

    @pytest.mark.exhaustive
    def test_carries_a_grave_note_on_the_file_until_it_is_cleared(self):
        path = write_csv("data.csv", study=["A", "A", "B"], yi=[-0.1, 0.2, 0.4], vi=[0.1] * 3)
        book = LiveBook(xlmeta.build(path))
        assert "perhaps not independent: A." in book["all_sentences"]
        assert "independent" not in book.type(reading_notes=None)["all_sentences"]

    @pytest.mark.exhaustive
    def test_notes_that_do_not_fit_on_summary_are_pointed_to(self):
        quiet = {"events1": [30] * 8, "n1": RARE_ARMS, "events2": range(30, 70, 5), "n2": RARE_ARMS}
        book = LiveBook(
            xlmeta.build(studies(**quiet, site=["a"] * 8, dose=range(10, 18)), subgroup="site", moderators=["dose"])
        )
        assert book["shown_notes"] == book["all_notes"]
        book.type(
            input_events1=[0] * 8,
            input_events2=[2, 3, 4, 0, 2, 3, 2, 1],
            input_include=["no"],
            input_subgroup=list("aaabbbb"),
            input_moderator_1=[1, 1, 2, 2, 3, 3, 1],
            setting_ci="hksj",
        )
        assert book["shown_notes"].startswith("• Warning")
        assert book["shown_notes"].endswith("There are more notes, on the sheet Wording.")


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("header", "y", "se", "shown"),
    [
        ("Fisher's z", [0.9, 1.1, 1.3], [0.1, 0.12, 0.15], "correlation 0.793 (95% CI 0.694 to 0.863)"),
        ("logit", [-1.2, -0.8, -1.5], [0.2, 0.3, 0.25], "proportion 0.233 (95% CI 0.173 to 0.305)"),
    ],
)
def test_ready_made_effects_on_their_natural_scale(header, y, se, shown, capsys):
    path = studies(**{header: y, "SE": se})
    assert shown in run(capsys, "fit", path)[1]
    assert shown in built(path).text("Summary")


@pytest.mark.exhaustive
def test_mortality_ratios_have_exact_limits_and_a_caution(capsys):
    path = studies(observed=[2, 30, 14, 9, 0], expected=[4.1, 15.2, 6.3, 5.0, 1.2])
    report = fit_json(capsys, path)
    assert (report["studies"][0]["exact_low"], report["studies"][0]["exact_high"]) == approx((0.05907543, 1.76211894))
    assert {"smr_on_plain_scale", "impossible_limit"} <= set(report["note_codes"])
    assert "0.49 [0.06; 1.76]" in built(path).text("Forest")


def test_means_before_and_after_are_not_pooled_as_a_level_in_silence(capsys):
    columns = {
        "M_pre": [20, 22, 19],
        "SD_pre": [4, 5, 4],
        "M_post": [15, 18, 16],
        "SD_post": [4, 5, 5],
        "n": [20, 30, 25],
    }
    code, printed = run(capsys, "fit", studies(**columns))
    assert (code, "--pre-post-r" in printed, "--measure MEAN" in printed) == (2, True, False)
    assert (
        fit_json(capsys, studies(**columns), "--measure=MEAN", "--column=mean=M_post")["note_codes"][0]
        == "before_and_after"
    )


def test_with_several_outcomes_each_note_is_said_once(capsys):
    path = studies(outcome=list("aaabbbccc"), yi=[-1, 0, 1] * 3, vi=[0.1] * 9)
    assert run(capsys, "fit", path, "--by=outcome")[1].count("z interval is too narrow") == 1


ALIKE = {"events1": [0] * 14 + [1], "n1": [300] * 15, "events2": [2, 3] * 7 + [3], "n2": [300] * 15}


@pytest.mark.exhaustive
@pytest.mark.parametrize("method", ["MH", "MH-DL"])
def test_a_q_that_the_correction_inflates_is_not_called_heterogeneity(method, capsys):
    path = studies(**ALIKE, site=["north"] * 15)
    report = fit_json(capsys, path, "--method", method, "--subgroup", "site")
    assert report["q_p_value"] < 0.05
    assert {"inflated_q", "subgroup_inflated_q"} <= set(report["note_codes"])
    assert "fixed_but_heterogeneous" not in report["note_codes"]
    assert "is an artefact" in built(path, method=method, subgroup="site")["all_sentences"]


def test_warnings_reach_the_worksheet_functions(excel):
    counts = [Range.column(column) for column in ALIKE.values()]
    assert "correction drives" in str(excel.call("META_MH", *counts, "OR", OMITTED, OMITTED, "revman5"))
    assert "no width" in str(
        excel.call("META_SUMMARY", Range.column([0.3] * 3), Range.column([0.1, 0.2, 0.3]), "PM", "hksj")
    )


@pytest.mark.exhaustive
@pytest.mark.parametrize("header", ["Age [years]", "dose [code]"])
def test_brackets_in_a_moderators_name_stay_text(header):
    path = studies(yi=[0.1, 0.5, 0.2, 0.9, 0.4], vi=[0.1] * 5, **{header: [1, 2, 3, 3, 1]})
    assert f"The moderator {header} takes" in built(path, moderators=[header])["all_sentences"]


@pytest.mark.parametrize(("centre", "drawn"), [(6.674, False), (0.002, True)])
def test_a_distant_line_of_no_effect_does_not_squeeze_the_plot(centre, drawn, capsys):
    printed = run(capsys, "fit", studies(value=[centre - 0.001, centre, centre + 0.001], sigma=[0.0003] * 3))[1]
    assert ("│" in printed) == drawn


def test_a_total_that_is_only_nearly_whole_does_not_escape_the_zero_cell_correction(bcg_workbook):
    book = LiveBook(bcg_workbook).type(input_events1=[7, 6], input_n1=["=0.07*100", 306])  # 7.000000000000001
    assert "row 5 of Data is fixed: Treatment total must be a whole number" in book["blocked_because"]


@pytest.mark.exhaustive
@pytest.mark.parametrize(("label", "ending"), [("Cedar et al.", ": Cedar et al."), ("Cedar", ": Cedar.")])
def test_a_list_of_studies_ends_in_one_full_stop(label, ending, capsys):
    counts = {"events1": [3, 4, 0], "n1": [50] * 3, "events2": [5, 6, 0], "n2": [50] * 3}
    path = write_csv(Path("data.csv"), study=["Ash", "Birch", label], **counts)
    sentence = f"Left out, with no events (or only events) in both arms{ending}"
    assert note(fit_json(capsys, path), "double_zero").startswith(f"{sentence} To keep them")
    assert ("double_zero", sentence) in LiveBook(xlmeta.build(path)).notes()
    assert run(capsys, "fit", path, "--plot", "forest.svg")[0] == 0
    assert f"not in the totals{ending}<" in Path("forest.svg").read_text("utf-8")


@pytest.mark.exhaustive
@pytest.mark.parametrize("slope", [0, 0.1])
def test_an_exact_fit_has_no_knapp_hartung_test(slope, capsys):
    """Its residuals are 0, and F divides by their sum of squares."""
    dose = np.arange(10, 20)
    path = studies(yi=slope * dose - 0.5, vi=np.linspace(0.01, 0.1, 10), dose=dose)
    sentence = "Meta-regression: The model fits every effect exactly"
    printed = run(capsys, "fit", path, "--moderator=dose", "--ci=hksj")[1]
    assert "moderators: no test, since the model fits every effect exactly" in printed
    assert sentence in printed
    book = built(path, moderators=["dose"], ci="hksj")
    assert sentence in book["all_sentences"]
    assert "Meta-regression: The HKSJ" not in printed + book["all_sentences"]
    assert ("Egger's test cannot be done" in book.text("Funnel")) == (slope == 0)
