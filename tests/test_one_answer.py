"""The terminal, the JSON, the worksheet functions and the recalculated workbook give the same figures and notes.

Each kind of data has one workbook, in which every method, measure and set of conventions is then chosen from the
drop-downs. The embedded engine recalculates it here; LibreOffice does so in workbook/test_workbook.py.
"""

import math
import re
from itertools import cycle

import pytest
from pytest import approx
from support.data import METHODS, fit_json, run, write_csv
from support.lint import workbook_faults
from support.live import LiveBook
from support.windows import OMITTED, Range

import xlmeta
from xlmeta.addin.arguments import REQUIRED
from xlmeta.addin.catalogue import CATALOGUE
from xlmeta.review.kinds import KINDS
from xlmeta.review.measures import MEASURES

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
DESCRIBED = {
    "study": list("ABCDEFGH"),
    "site": ["north", "south", "north", "south", "", "north", "south", "east"],
    "dose": [1.5, 4, 2, 8.5, 3, "", 6, 10],
}
DATA = {
    "binary": {
        "events1": [0, 0, 5, 12, 3, 31, 9, 4],
        "n1": [20, 31, 40, 12, 25, 200, 60, 55],
        "events2": [3, 0, 9, 10, 0, 20, 25, 6],
        "n2": [22, 30, 41, 10, 24, 90, 58, 50],
    },
    "means": {
        "mean1": [5, 7, 6.5, 4, 9, 5.5, 6, 8],
        "sd1": [2, 3, 0, 1.5, 2.2, 2, 2.5, 3],
        "n1": [9, 40, 15, 22, 5, 31, 18, 60],
        "mean2": [4, 4, 7, 4.1, 5, 5, 3, 7.5],
        "sd2": [2, 2, 3, 1.4, 2, 2.4, 2.2, 2.8],
        "n2": [4, 30, 16, 20, 6, 33, 17, 62],
    },
    "proportion": {"events": [0, 4, 10, 7, 1, 55, 12, 3], "n": [12, 30, 10, 19, 4000, 300, 41, 28]},
    "smr": {"observed": [0, 14, 31, 9, 2, 12000, 40, 7], "expected": [1.7, 9.2, 12.5, 11, 4, 9000, 30.5, 3.3]},
    "rate": {"events": [0, 14, 31, 9, 2, 12000, 40, 7], "time": [170, 920, 1250, 1100, 400, 9e5, 3050, 330.5]},
    "rates": {
        "events1": [0, 0, 5, 12, 3, 31, 9, 4],
        "time1": [20.5, 31, 40, 12, 25, 200, 60, 55],
        "events2": [3, 0, 9, 10, 0, 20, 25, 6],
        "time2": [22, 30, 41, 10, 24, 90, 58, 50],
    },
    "one-mean": {
        "mean": [6.1, 6.9, 5.2, 6.4, 7.7, 6, 6.2, 5.8],
        "sd": [1, 2, 1.5, 1, 2.5, 0.8, 1.1, 1.7],
        "n": [12, 10, 25, 40, 9, 14, 33, 21],
    },
    "correlation": {"r": [0.31, -0.05, 0.62, 0.4, 0.1, 0.25, 0.55, 0.2], "n": [40, 120, 18, 77, 60, 33, 90, 45]},
    "before-after": {
        "pre_mean": [20, 22, 19, 30, 25, 21, 18, 27],
        "pre_sd": [4, 5, 4, 6, 5.5, 3, 4.2, 7],
        "post_mean": [15, 18, 16, 29, 17, 20, 16.5, 21],
        "post_sd": [4, 5, 5, 7, 5, 3.5, 4, 6],
        "n": [20, 30, 25, 12, 40, 55, 9, 33],
        "r": [0.5, 0.6, 0.3, 0.7, 0.5, 0.45, 0.8, 0.1],
    },
    "effects": {
        "HR": [0.8, 1.1, 0.52, 0.9, 0.7, 1.3, 0.66, 0.95],
        "lower": [0.64, 0.9, 0.3, 0.09, 0.55, 0.85, 0.5, 0.8],
        "upper": [1.0, 1.35, 0.9, 1.1, 0.89, 1.99, 0.87, 1.13],
    },
    "positive values": {
        "estimate": [8.2, 14.5, 11, 19.3, 9.6, 12.4, 30, 7.5],
        "lower": [6.5, 11.9, 8.1, 15.2, 8.3, 9, 12, 6.1],
        "upper": [10.3, 17.7, 14.9, 24.5, 11.1, 17.1, 36, 9.2],
    },
    "ready-made proportions": {
        "estimate": [0.72, 0.91, 0.64, 0.1, 0.78, 0.95, 0.4, 0.55],
        "lower": [0.65, 0.87, 0.55, 0.012, 0.5, 0.84, 0.31, 0.42],
        "upper": [0.79, 0.95, 0.73, 0.317, 0.81, 0.986, 0.5, 0.67],
    },
}
ASKED_FOR = {"positive values": "LOG", "ready-made proportions": "PROPORTION"}  # no header names these


def _function_of(measure):
    """Its worksheet function, and how many optional arguments stand before `conventions`."""
    name = MEASURES[measure].from_raw.function
    optional = [argument.name for argument in CATALOGUE[name].arguments if argument.default is not REQUIRED]
    return name, optional.index("conventions") if optional else None


READY_MADE = {"effects": "HR", **ASKED_FOR}
SIZES = {kind: {code: _function_of(code) for code in KINDS[kind].measures} for kind in DATA if kind not in READY_MADE}
SIZES |= {kind: {code: ("ES_FROM_CI", None)} for kind, code in READY_MADE.items()}
PROGRAMS = ("xlmeta", "revman", "revman5", "meta", "metafor")
REFIT = ("k", "estimate", "se", "ci_low", "ci_high", "p_value", "tau2", "i2")


def choices():
    """Every method on each kind's first measure and three on the others, with the intervals and conventions in turn."""
    intervals, programs = cycle(("z", "hksj", "hksj-floor")), cycle(PROGRAMS)
    in_turn = cycle(METHODS)
    for kind, measures in SIZES.items():
        for at, measure in enumerate(measures):
            methods = [next(in_turn) for _ in range(3)] if at else METHODS
            yield from ((kind, measure, method, next(intervals), next(programs)) for method in methods)
    for program in PROGRAMS:
        yield "binary", "OR", "PETO", "z", program
        for measure in SIZES["binary"]:
            yield "binary", measure, "MH", "z", program
            yield "binary", measure, "MH-DL", next(intervals), program


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    folder, books = tmp_path_factory.mktemp("one-answer"), {}

    def source_and_book(kind):
        if kind not in books:
            source = write_csv(folder / f"{kind}.csv", **DESCRIBED, **DATA[kind])
            options = {"subgroup": "site", "moderators": ["dose"], "measure": ASKED_FOR.get(kind)}
            built = xlmeta.build(source, folder / f"{kind}.xlsx", **options)
            books[kind] = source, LiveBook(built)
        return books[kind]

    return source_and_book


def same(shown, expected):
    """What is undefined is null in the JSON, and anything but a number elsewhere."""
    numbers = [each if isinstance(each, float) else math.nan for each in shown]
    return numbers == approx([math.nan if each is None else each for each in expected], rel=1e-8, abs=1e-9, nan_ok=True)


def assert_the_workbook_agrees(book, report):
    fields = xlmeta.fit([1, 2], [1, 1]).as_dict()
    assert same([book[f"result_{field}"] for field in fields], [report[field] for field in fields])
    for key in ("y", "v", "weight"):
        assert same([cell for cell in book[f"result_{key}"] if cell != ""], [each[key] for each in report["studies"]])
    tables = {name: report[name] for name in ("leave_one_out", "cumulative")}
    tables["subgroups_groups"] = list(report["subgroups"]["groups"].values())
    for name, rows in tables.items():
        for key in REFIT:
            assert same(book[f"result_{name}_{key}"][: len(rows)], [row[key] for row in rows]), (name, key)
    for key in ("rstudent", "dffits", "cook", "cov_ratio", "hat"):
        assert same(book[f"result_influence_{key}"][: report["k"]], [row[key] for row in report["influence"]])
    for test in {"egger", "egger_mixed", "begg", "peters", "harbord"} & report.keys():
        assert same([book[f"result_{test}_p_value"]], [report[test]["p_value"]]), test
    assert same([book["result_trim_and_fill_estimate"]], [report.get("trim_and_fill", {}).get("estimate")])
    assert same([book["result_fail_safe_n"]], [report.get("fail_safe_n")])
    assert same([book["result_subgroups_p_value"]], [report["subgroups"]["p_value"]])
    regression = report.get("regression", {"tau2": None, "r2": None, "coefficients": [{"p_value": None}] * 2})
    assert same([book["result_regression_tau2"], book["result_regression_r2"]], [regression["tau2"], regression["r2"]])
    assert same(book["result_regression_coefficients_p_value"], [c["p_value"] for c in regression["coefficients"]])

    live, python = dict(book.notes()), dict(zip(report["note_codes"], report["notes"], strict=True))
    assert sorted(live) == sorted(python)
    for code in live.keys() - {"not_possible", "second_peak", "regression_second_peak"}:
        assert python[code].startswith(live[code].replace("τ²", "tau²"))


def assert_the_headline_agrees(printed, book):
    def figures(text):
        return re.search(r"Pooled \D+? (\S+) \(95% CI (\S+) to (\S+)\)", text).groups()

    natural = [book[f"natural_{key}"] for key in ("estimate", "ci_low", "ci_high")]
    for text, value in zip(figures(printed), natural, strict=True):
        assert float(text) == approx(value, rel=0, abs=0.5001 * 10 ** -len(text.partition(".")[2]))


def assert_the_terminal_agrees(printed, book, report):
    assert_the_headline_agrees(printed, book)
    assert f"I² = {report['i2']:.1%}" in printed
    assert f"I² was {math.floor(100 * report['i2'] + 0.5)}%" in book["all_sentences"]
    assert all(" ".join(note.split()) in " ".join(printed.split()) for note in report["notes"])
    assert ("Prediction" in printed) == ("prediction" in book["all_sentences"]) == (report["pi_low"] is not None)


def assert_the_functions_agree(excel, report, kind, measure, method, ci, program):
    columns = [Range.column(values) for values in DATA[kind].values()]
    if kind == "binary":
        table = dict(excel.call("META_COUNTS", *columns, measure, method, ci, OMITTED, OMITTED, program))
        table.pop("note", None)
        assert same(table.values(), [report[field] for field in table])
    if method not in METHODS:
        return
    function, skipped = SIZES[kind][measure]
    more = [] if skipped is None else [*[OMITTED] * skipped, program]
    if measure == "PROPORTION":
        columns = [Range.column([math.log(p / (1 - p)) for p in values]) for values in DATA[kind].values()]
        more = ["difference"]
    elif kind in READY_MADE:
        more = ["ratio"]
    y, v = map(Range.column, zip(*excel.call(function, *columns, *more), strict=True))
    settings = method, ci, OMITTED
    table = dict(excel.call("META_SUMMARY", y, v, *settings, program))
    table.pop("note", None)
    assert same(table.values(), [report[field] for field in table])
    site, dose = (Range.column(DESCRIBED[name]) for name in ("site", "dose"))
    tables = {
        "leave_one_out": excel.call("META_LEAVE_ONE_OUT", y, v, *settings, OMITTED, program),
        "cumulative": excel.call("META_CUMULATIVE", y, v, OMITTED, *settings, OMITTED, program),
        "groups": excel.call("META_SUBGROUPS", y, v, site, *settings, program),
    }
    for name, (header, *rows) in tables.items():
        expected = report[name] if name in report else list(report["subgroups"]["groups"].values())
        for row, figures in zip(rows[: len(expected)], expected, strict=True):
            assert same(row[1:], [figures[key] for key in header[1:]])
    tests = {"begg": excel.call("META_BEGG", y, v), "egger_mixed": excel.call("META_EGGER_MIXED", y, v, method, ci)}
    for name, rows in tests.items():
        assert same([value for _, value in rows], report[name].values())
    assert same([excel.call("META_TRIM_AND_FILL", y, v, *settings)[2][1]], [report["trim_and_fill"]["estimate"]])
    assert same(excel.call("META_INFLUENCE", y, v, method, ci)[1][1:], list(report["influence"][0].values())[1:])
    header, _, slope, *_ = excel.call("META_REGRESSION", y, v, dose, *settings)
    assert same(slope[1:], [report["regression"]["coefficients"][1][key] for key in header[1:]])


@pytest.mark.parametrize(
    ("kind", "measure", "method", "ci", "program"),
    [pytest.param(*each, marks=() if each[0] == "binary" else pytest.mark.exhaustive) for each in choices()],
)
def test_every_surface_gives_the_same_answer(kind, measure, method, ci, program, opened, excel, capsys):
    source, book = opened(kind)
    options = [source, "--subgroup=site", "--moderator=dose", f"--measure={measure}", f"--method={method}"]
    options += [f"--ci={ci}", f"--conventions={program}"]
    report = fit_json(capsys, *options)
    book.type(setting_measure=measure, setting_method=method, setting_ci=ci, setting_conventions=program)
    assert_the_workbook_agrees(book, report)
    assert_the_terminal_agrees(run(capsys, "fit", *options)[1], book, report)
    assert_the_functions_agree(excel, report, kind, measure, method, ci, program)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("kind", "dependence"), [*zip(DATA, cycle(("three-level", "average"))), ("proportion", "average")]
)
def test_every_kind_of_data_can_have_clusters(kind, dependence, capsys):
    """`build` holds each figure against Python's. The notes are held here, under each measure."""
    source = write_csv("d.csv", **DESCRIBED, **DATA[kind], paper=list("aabccdef"))
    options = {"cluster": "paper", "dependence": dependence, "subgroup": "site"}
    path = xlmeta.build(source, measure=ASKED_FOR.get(kind), **options)
    assert workbook_faults(path) == []
    book = LiveBook(path)
    of_absent_analyses = ("robust_",)  # no workbook has CR2
    if dependence == "three-level":
        of_absent_analyses += ("subgroup", "missing_", "not_for_", "egger_", "pivotal_")
    for measure in SIZES[kind]:
        report = fit_json(
            capsys, source, f"--measure={measure}", *(f"--{key}={value}" for key, value in options.items())
        )
        book.type(setting_measure=measure)
        assert same([book["result_ci_low"], book["result_tau2"]], [report["ci_low"], report["tau2"]])
        codes = [code for code in report["note_codes"] if not code.startswith(of_absent_analyses)]
        assert sorted(code for code, _ in book.notes()) == sorted(codes)
        assert_the_headline_agrees(run(capsys, "fit", path, f"--measure={measure}")[1], book)
