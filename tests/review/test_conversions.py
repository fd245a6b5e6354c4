"""The ways that studies report, mixed in one sheet: in Python, in the workbook's formulas and as functions."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from support.data import fit_json, run, write_csv
from support.lint import workbook_faults
from support.live import LiveBook
from support.programs import Saved, libreoffice
from support.windows import OMITTED, Range

import xlmeta

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
# For 2, 7, 10, 14, 21 and n = 40, by Wan (2014), Luo (2018) and Shi (2020), as the package pimeta gives them.
FROM_RANGE, FROM_QUARTILES, FROM_ALL_FIVE = (10.30143, 4.40558), (10.35488, 5.38251), (10.48493, 4.78690)
PRINTED = 5.01e-6  # half of their last digit
HALF_WIDTH = stats.t.ppf(0.975, 39) * 3 / 40**0.5
WAYS = [
    ({"mean": 10, "SD": 3}, (10, 3), ""),
    ({"mean": 11, "SE": 3 / 40**0.5}, (11, 3), "SD from SE"),
    ({"mean": 12, "lower": 12 - HALF_WIDTH, "upper": 12 + HALF_WIDTH}, (12, 3), "SD from"),
    ({"median": 10, "min": 2, "max": 21}, FROM_RANGE, "range"),
    ({"median": 10, "Q1": 7, "Q3": 14}, FROM_QUARTILES, "quartiles"),
    ({"median": 10, "min": 2, "Q1": 7, "Q3": 14, "max": 21}, FROM_ALL_FIVE, "range"),
]
BEFORE_AND_AFTER = {
    "M_pre": [20, 22, 19],
    "SD_pre": [4, 5, 4],
    "M_post": [15, 18, 16],
    "SD_post": [4, 5, 5],
    "n": [20, 30, 25],
}
PEOPLE = [np.random.default_rng(n).normal(5 + n, 2, 12 + 3 * n) for n in range(3)]


def sheet(*rows):
    headers = dict.fromkeys(header for row in rows for header in row)
    columns = {header: [row.get(header, "") for row in rows] for header in headers}
    return write_csv(Path("data.csv"), study=[f"S{n + 1}" for n in range(len(rows))], **columns)


def mixed_means():
    control = {"Treatment n": 40, "Control mean": 9, "Control SD": 4, "Control n": 32}
    return sheet(*({f"Treatment {name}": x for name, x in given.items()} | control for given, _, _ in WAYS))


def effects(report):
    return [(study["y"], study["v"]) for study in report["studies"]]


def assert_effects(capsys, path, expected, options=(), **arguments):
    """In the JSON, and in a workbook, which is refused unless its formulas agree. Returns both."""
    report = fit_json(capsys, path, *options)
    assert np.array(effects(report)) == approx(np.array(expected), rel=3e-6, abs=PRINTED)
    built = xlmeta.build(path, force=True, **arguments)
    book = Saved(built)
    assert book["result_y"][: len(expected)] == approx([y for y, _ in expected], rel=3e-6, abs=PRINTED)
    assert workbook_faults(built) == []
    return report, book


@pytest.mark.exhaustive
def test_means_reported_in_six_ways(capsys):
    expected = [(mean - 9, sd**2 / 40 + 16 / 32) for _, (mean, sd), _ in WAYS]
    report, book = assert_effects(capsys, mixed_means(), expected)
    for how, (_, _, words) in zip(book["data_how"], WAYS, strict=False):
        assert words in how if words else not how
    assert "S4, S5, S6" in report["notes"][report["note_codes"].index("estimated")]
    assert "For 3 studies we estimated a mean or SD" in book["all_sentences"]


@pytest.mark.exhaustive
def test_estimates_can_be_left_out_with_one_setting(capsys):
    report = fit_json(capsys, mixed_means(), "--estimated=drop")
    assert [study["label"] for study in report["studies"]] == ["S1", "S2", "S3"]
    book = LiveBook(xlmeta.build("data.csv")).type(setting_estimated="drop")
    assert book["result_estimate"] == approx(report["estimate"])
    assert sorted(dict(book.notes())) == sorted(report["note_codes"])


@pytest.mark.exhaustive
def test_the_formulas_follow_what_is_typed():
    book = LiveBook(xlmeta.build(mixed_means())).type(input_sd1=[3, 8], input_mean1=[10, 11, 12])
    assert (book["converted_sd1"][1], book["data_how"][1]) == (8, "")
    assert "above the" in book.type(input_min1=[None, None, None, 12, None, 2])["data_status"][3]


@pytest.mark.exhaustive
def test_libreoffice_agrees_and_the_workbook_reads_back(capsys):
    (recalculated,) = libreoffice([xlmeta.build(mixed_means()).resolve()], "xlsx")
    assert xlmeta.verify(recalculated).ok
    assert fit_json(capsys, recalculated)["estimate"] == approx(fit_json(capsys, "data.csv")["estimate"])


@pytest.mark.exhaustive
def test_a_median_and_its_quartiles_in_one_cell(capsys):
    path = sheet(*[{"Median (IQR)": "10 (7-14)", "N": 40}] * 2)
    assert_effects(capsys, path, [(FROM_QUARTILES[0], FROM_QUARTILES[1] ** 2 / 40)] * 2)


@pytest.mark.exhaustive
def test_a_count_from_a_percentage(capsys):
    path = sheet(
        {"Drug events": 12, "Drug N": 48, "Placebo events": 20, "Placebo N": 50},
        {"Drug events %": 25.5, "Drug N": 47, "Placebo events %": 40, "Placebo N": 50},
    )
    expected = [(np.log(12 / (n - 12) / (20 / 30)), 1 / 12 + 1 / (n - 12) + 1 / 20 + 1 / 30) for n in (48, 47)]
    assert_effects(capsys, path, expected)


@pytest.mark.exhaustive
def test_precision_from_a_p_value(capsys):
    p = 2 * stats.norm.sf(abs(np.log(0.7)) / 0.2)
    path = sheet({"HR": 0.8, "SE of log HR": 0.1}, {"HR": 0.7, "p": p}, {"HR": 0.9, "SE of log HR": 0.3, "p": "<0.9"})
    assert_effects(capsys, path, [(np.log(0.8), 0.01), (np.log(0.7), 0.04), (np.log(0.9), 0.09)])


@pytest.mark.exhaustive
def test_d_from_sizes_and_from_an_odds_ratio(capsys):
    """Borenstein et al. (2009), equations 4.20, 7.1 and 7.2."""
    path = sheet({"d": 0.597, "a": 50, "b": 50}, {"logodds": 0.9069, "error": 0.0676**0.5})
    columns = {"y": "d", "n1": "a", "n2": "b", "log_odds_ratio": "logodds", "log_odds_ratio_se": "error"}
    options = [f"--column={role}={header}" for role, header in columns.items()]
    expected = [(0.597, 100 / 2500 + 0.597**2 / 200), (0.9069 * 3**0.5 / np.pi, 0.0676 * 3 / np.pi**2)]
    assert_effects(capsys, path, expected, options, columns=columns)
    assert (round(expected[0][1], 4), round(expected[1][0], 4), round(expected[1][1], 4)) == (0.0418, 0.5, 0.0205)


@pytest.mark.exhaustive
def test_arms_are_combined_as_if_their_people_were(capsys):
    rows = [("A", arm, x) for arm, x in zip(("Placebo", "Low dose", "High dose"), PEOPLE, strict=True)]
    rows += [("B", "Placebo", PEOPLE[0]), ("B", "Low dose", PEOPLE[1])]
    columns = zip(*((study, arm, x.mean(), x.std(ddof=1), len(x)) for study, arm, x in rows), strict=True)
    path = write_csv(Path("data.csv"), **dict(zip(("study", "arm", "mean", "sd", "n"), columns, strict=True)))
    treated = np.concatenate(PEOPLE[1:]), PEOPLE[1]
    expected = [(x.mean() - PEOPLE[0].mean(), stats.sem(x) ** 2 + stats.sem(PEOPLE[0]) ** 2) for x in treated]
    assert "arms combined" in assert_effects(capsys, path, expected)[1]["data_how"][0]


@pytest.mark.exhaustive
@pytest.mark.parametrize(("measure", "expected"), [("MC", (-4.01339, 0.578581)), ("SMCR", (-0.849805, 0.135549))])
def test_before_and_after_in_one_arm(measure, expected, capsys):
    """The figures are metafor's."""
    stated = fit_json(capsys, write_csv(Path("own.csv"), **BEFORE_AND_AFTER, r=[0.5] * 3), "--measure", measure)
    assumed = fit_json(
        capsys, write_csv(Path("data.csv"), **BEFORE_AND_AFTER), "--measure", measure, "--pre-post-r=0.5"
    )
    for report in (stated, assumed):
        assert (report["estimate"], report["se"]) == approx(expected, rel=3e-6)
    assert ["assumed_r" in report["note_codes"] for report in (stated, assumed)] == [False, True]
    book = LiveBook(xlmeta.build("data.csv", measure=measure, pre_post_r=0.2)).type(setting_pre_post_r=0.5)
    assert (book["result_estimate"], book["result_se"]) == approx(expected, rel=3e-6)


@pytest.mark.exhaustive
def test_before_and_after_in_two_arms(capsys):
    """Against the people's own changes."""
    random, row, changes = np.random.default_rng(1), {}, []
    for arm in ("Treatment", "Control"):
        before, after = (
            np.linalg.cholesky([[4, 3], [3, 9]])
            @ stats.zscore(np.linalg.qr(stats.zscore(random.normal(size=(30, 2))))[0]).T
        )
        after += random.normal()
        row |= {f"{arm} baseline mean": before.mean() + 9, f"{arm} baseline SD": before.std(ddof=1), f"{arm} n": 30}
        row |= {f"{arm} post mean": after.mean() + 9, f"{arm} post SD": after.std(ddof=1)}
        changes.append(after - before)
    expected = [(changes[0].mean() - changes[1].mean(), sum(stats.sem(x) ** 2 for x in changes))] * 2
    assert_effects(capsys, sheet(row, row), expected, ["--pre-post-r=0.5"], pre_post_r=0.5)
    assert "baseline_unused" in fit_json(capsys, "data.csv")["note_codes"]


@pytest.mark.exhaustive
def test_each_arm_keeps_its_own_correlation(capsys):
    figures = {"baseline mean": 20, "baseline SD": 4, "post mean": 15, "post SD": 4, "n": 16}
    row = {f"{arm} {name}": x for arm in ("Treatment", "Control") for name, x in figures.items()}
    row |= {"Treatment r": 0.9, "Control r": 0.2}
    assert_effects(capsys, sheet(row, row), [(0, 2 * 0.1 + 2 * 0.8)] * 2, ["--pre-post-r=0.5"], pre_post_r=0.5)


def test_impossible_summaries_are_refused(capsys):
    rows = [{"median": 10, "Q1": 7, "Q3": 14, "n": 40}] * 4
    code, printed = run(capsys, "fit", sheet(*rows, rows[0] | {"Q1": 11}))
    assert (code, "row 6 (S5): the lower quartile is above the median" in printed) == (2, True)


def test_the_worksheet_functions(excel):
    def call(name, *columns):
        return np.ravel(
            excel.call(
                name, *(each if each is OMITTED else Range.column(np.atleast_1d(each).tolist()) for each in columns)
            )
        )

    assert call("MEAN_SD_FROM_MEDIAN", 10, 40, OMITTED, OMITTED, 2, 21) == approx(FROM_RANGE, rel=1e-6)
    assert call("MEAN_SD_FROM_MEDIAN", 10, 40, 7, 14) == approx(FROM_QUARTILES, rel=1e-6)
    assert call("MEAN_SD_FROM_MEDIAN", 10, 40, 7, 14, 2, 21) == approx(FROM_ALL_FIVE, rel=1e-6)
    assert call("SD_FROM_SE", 0.5, 36) == approx([3])
    assert call("SD_FROM_CI", -HALF_WIDTH, HALF_WIDTH, 40) == approx([3])
    assert call("EVENTS_FROM_PERCENT", 25.5, 47) == [12]
    assert call("MEAN_SD_OF_CHANGE", 20, 4, 15, 4, 0.5) == approx([-5, 4])
    assert call("ES_FROM_P", 1.959964, 0.05) == approx([1.959964, 1], rel=1e-6)
    assert "a p-value of 0 has been rounded" in call("ES_FROM_P", 1.5, 0)[0]
    assert call("ES_FROM_SIZES", 0.597, 50, 50) == approx([0.597, 0.0418], abs=5e-5)
    assert call("ES_SMD_FROM_LOG_OR", 0.9069, 0.0676) == approx([0.5, 0.0205], abs=5e-5)
    summaries, everyone = zip(*((x.mean(), x.std(ddof=1), len(x)) for x in PEOPLE), strict=True), np.concatenate(PEOPLE)
    assert call("COMBINE_ARMS", *summaries) == approx([everyone.mean(), everyone.std(ddof=1), len(everyone)])


class TestPValuesThatGiveNoStandardError:
    @staticmethod
    def ending_in(effect, p, header="effect", **more):
        columns = {header: [0.5, 0.4, 0.3, effect], "p": [0.05, 0.01, 0.2, p]}
        return write_csv(Path("d.csv"), study=["Ash", "Birch", "Cedar", "Damson"], **columns, **more)

    @pytest.mark.parametrize(
        ("header", "effect", "p", "words"),
        [
            ("effect", 0.6, 0, "a p-value of 0 has been rounded"),
            ("effect", 0.6, 1, "a p-value of 1 gives no standard error"),
            ("effect", 0, 0.4, "a p-value gives no standard error for an effect of 0"),
            ("OR", 1, 0.98, "a p-value gives no standard error for a ratio of 1"),
        ],
    )
    def test_the_p_value_is_blamed(self, header, effect, p, words, capsys):
        path = self.ending_in(effect, p, header)
        code, printed = run(capsys, "fit", path)
        assert code == 2
        assert f"row 5 (Damson): {words}" in printed
        assert fit_json(capsys, path, f"--column=y={header}", "--column=p=p", "--faulty=drop")["k"] == 3

    @pytest.mark.parametrize(("effect", "p"), [(0.6, 0), (0, 1)])
    def test_it_does_no_harm_beside_a_standard_error(self, effect, p, capsys):
        path = self.ending_in(effect, p, se=["", "", "", 0.1])
        errors = [*(np.array([0.5, 0.4, 0.3]) / stats.norm.isf([0.025, 0.005, 0.1])), 0.1]
        expected = np.average([0.5, 0.4, 0.3, effect], weights=np.power(errors, -2))
        assert fit_json(capsys, path, "--method=FE")["estimate"] == approx(expected)

    @pytest.mark.exhaustive
    def test_the_workbook_says_so_too(self):
        book = LiveBook(xlmeta.build(self.ending_in(0.6, 0, se=["", "", "", 0.1])))
        statuses = book.type(input_y=[0.5, 0.4, 0, 0.6], input_p=[0, 1, 0.2, 0])["data_status"]
        assert statuses[:4] == [
            "Fix: A p-value of 0 has been rounded; give the exact one",
            "Fix: A p-value of 1 gives no SE",
            "Fix: A p-value gives no SE when there is no effect",
            "Used",
        ]
