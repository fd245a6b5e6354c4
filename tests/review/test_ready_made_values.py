"""LOG and PROPORTION: ready-made values that are not ratios, given on their natural scale.

The pooled figures are from metafor 3.8-1: rma(y, sei = se, method = "PM", control = list(tol = 1e-13)), taken back.
"""

import math

import docx
import pytest
from pytest import approx
from scipy.special import expit
from support.data import fit_json, run, write_csv
from support.lint import workbook_faults
from support.live import LiveBook

import xlmeta
from xlmeta.window.advice import measure_title

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
STUDIES = list("ABCDEF")
MEDIANS = {
    "estimate": [8.2, 14.5, 11.0, 19.3, 9.6, 12.4],
    "lower": [6.5, 11.9, 8.1, 15.2, 8.3, 9.0],
    "upper": [10.3, 17.7, 14.9, 24.5, 11.1, 17.1],
}
AUCS = {
    "estimate": [0.72, 0.91, 0.64, 0.83, 0.78, 0.87],
    "lower": [0.65, 0.87, 0.55, 0.79, 0.70, 0.82],
    "upper": [0.79, 0.95, 0.73, 0.87, 0.86, 0.92],
}
WITH_LIMITS = {"LOG": MEDIANS, "PROPORTION": AUCS}
SES = {"LOG": [0.12, 0.1, 0.16, 0.12, 0.07, 0.16], "PROPORTION": [0.036, 0.02, 0.046, 0.02, 0.041, 0.026]}
BACK = {"LOG": math.exp, "PROPORTION": expit}
METAFOR = {  # the estimate, its limits, and tau²
    ("LOG", "limits"): (11.982731050374, 9.362336851573, 15.336538911381, 0.079792322541),
    ("LOG", "se"): (11.992582426553, 9.370123398831, 15.349000982806, 0.079892877255),
    ("PROPORTION", "limits"): (0.80508723859, 0.71378959735, 0.87246548930, 0.35121148818),
    ("PROPORTION", "se"): (0.80568901697, 0.71435588875, 0.87301029099, 0.35622967020),
}
ENDS = ("estimate", "ci_low", "ci_high")
each_measure = pytest.mark.parametrize("measure", WITH_LIMITS)
each_precision = pytest.mark.parametrize("precision", ["limits", "se", "variance"])


def source(columns):
    return write_csv("studies.csv", study=STUDIES, **columns)


def with_second(columns, **cells):
    """The columns, with other cells for study B."""
    return columns | {name: [columns[name][0], cell, *columns[name][2:]] for name, cell in cells.items()}


@pytest.fixture(scope="module")
def books(tmp_path_factory):
    """One workbook that has limits alone, and one that converts, because a row has only a p-value."""
    folder = tmp_path_factory.mktemp("ready-made")
    mixed = with_second(AUCS | {"se": [""] * 6, "p": [""] * 6}, lower="", upper="", p=0.01)
    mixed["se"][2], mixed["lower"][2], mixed["upper"][2] = 0.046, "", ""
    return {
        name: xlmeta.build(write_csv(folder / f"{name}.csv", study=STUDIES, **columns), folder / f"{name}.xlsx")
        for name, columns in {"plain": AUCS, "converting": mixed}.items()
    }


def typed(path, measure, columns):
    book = LiveBook(path)
    book.type(**{name: [] for name in ("input_se", "input_p") if name in book.names})
    cells = {"input_y": columns["estimate"], "input_low": columns["lower"], "input_high": columns["upper"]}
    return book.type(setting_measure=measure, **cells)


def case(measure, precision):
    """A file that gives this precision, and metafor's figures for it."""
    values = {"estimate": WITH_LIMITS[measure]["estimate"]}
    columns = {
        "limits": WITH_LIMITS[measure],
        "se": values | {"se": SES[measure]},
        "variance": values | {"variance": [se**2 for se in SES[measure]]},
    }[precision]
    return source(columns), METAFOR[measure, "limits" if precision == "limits" else "se"]


@each_measure
@each_precision
def test_against_metafor(measure, precision, capsys):
    path, expected = case(measure, precision)
    report = fit_json(capsys, path, "--measure", measure)
    assert [*(BACK[measure](report[key]) for key in ENDS), report["tau2"]] == approx(expected, rel=1e-9)
    assert "lopsided_limits" not in report["note_codes"]
    assert ("precision_of_log" in report["note_codes"]) == (measure == "LOG" and precision != "limits")


@pytest.mark.exhaustive
@each_measure
@each_precision
def test_the_workbook_against_metafor(measure, precision):
    data, expected = case(measure, precision)
    path = xlmeta.build(data, measure=measure)
    assert [LiveBook(path)[f"natural_{key}"] for key in ENDS] == approx(expected[:3], rel=1e-9)
    assert workbook_faults(path) == []
    assert xlmeta.verify(path).ok


@each_measure
def test_a_sheet_that_converts_gives_the_same(measure, books, capsys):
    book = typed(books["converting"], measure, WITH_LIMITS[measure])
    assert [book[f"natural_{key}"] for key in ENDS] == approx(METAFOR[measure, "limits"][:3], rel=1e-9)
    book.type(input_se=SES[measure])
    assert [book[f"natural_{key}"] for key in ENDS] == approx(METAFOR[measure, "se"][:3], rel=1e-9)

    path = source(with_second(WITH_LIMITS[measure] | {"p": [""] * 6}, lower="", upper="", p=0.01))
    converted = fit_json(capsys, path, "--measure", measure, "--faulty", "drop")["studies"]
    plain = fit_json(capsys, source(WITH_LIMITS[measure]), "--measure", measure)["studies"]
    assert [study["v"] for study in converted] == approx([study["v"] for study in plain if study["label"] != "B"])


@each_measure
def test_nothing_is_tested_against_no_effect(measure, books, capsys):
    path = source(WITH_LIMITS[measure])
    shown = {"LOG": "value 11.98 (95% CI 9.36 to 15.34)", "PROPORTION": "proportion 0.805 (95% CI 0.714 to 0.872)"}
    printed = run(capsys, "fit", path, "--measure", measure)[1]
    assert f"Pooled {shown[measure]}, from 6 studies" in printed
    assert "fail_safe_n" not in fit_json(capsys, path, "--measure", measure)
    assert typed(books["plain"], measure, WITH_LIMITS[measure])["no_effect"] == ""


@pytest.mark.parametrize(
    ("measure", "cells", "rule", "status"),
    [
        ("PROPORTION", {"upper": 1}, "must be above 0 and below 1", "Upper limit must be above 0 and below 1"),
        ("PROPORTION", {"lower": 0}, "must be above 0 and below 1", "Lower limit must be above 0 and below 1"),
        (
            "PROPORTION",
            {"estimate": 91, "lower": 87, "upper": 95},
            "must be above 0 and below 1",
            "Effect must be above 0 and below 1",
        ),
        ("LOG", {"lower": 0}, "must be positive", "Lower limit must be positive"),
        ("LOG", {"estimate": -1, "lower": -2}, "must be positive", "Effect must be positive"),
    ],
)
def test_a_number_off_the_scale_is_a_fault_of_its_row(measure, cells, rule, status, books, capsys):
    columns = with_second(WITH_LIMITS[measure], **cells)
    code, printed = run(capsys, "fit", source(columns), "--measure", measure)
    assert code == 2
    assert [rule in line for line in printed.splitlines() if "row 3 (B)" in line] == [True]
    for path in books.values():
        assert typed(path, measure, columns)["data_status"][:3] == ["Used", f"Fix: {status}", "Used"]


def test_a_workbook_is_checked_under_the_measure_that_is_asked_for(capsys):
    path = xlmeta.build(source({"estimate": MEDIANS["estimate"], "se": SES["LOG"]}), measure="LOG")
    code, printed = run(capsys, "fit", path, "--measure", "PROPORTION")
    assert code == 2
    assert "in A, y is 8.2; a proportion and its limits must be above 0 and below 1" in printed


@each_measure
def test_a_p_value_gives_no_precision(measure, books, capsys):
    refusal = f"row 3 (B): a p-value gives no precision for the measure {measure}"
    only_p = {"estimate": WITH_LIMITS[measure]["estimate"], "p": [0.01] * 6}
    for columns in (only_p, with_second(WITH_LIMITS[measure] | only_p, lower="", upper="")):
        code, printed = run(capsys, "fit", source(columns), "--measure", measure)
        assert code == 2
        assert refusal in printed
    assert fit_json(capsys, source(WITH_LIMITS[measure] | only_p), "--measure", measure)["k"] == 6
    book = LiveBook(books["converting"]).type(setting_measure=measure)
    assert book["data_status"][:3] == ["Used", "Fix: A p-value gives no precision for this measure", "Used"]


@pytest.mark.parametrize(
    ("measure", "estimate", "lower", "upper", "is_lopsided"),
    [
        ("PROPORTION", 0.9, 0.81, 0.99, False),  # symmetric as it stands
        ("PROPORTION", 0.9, 0.699, 0.972, False),  # symmetric as logits: Wilson's limits for 18 of 20
        ("PROPORTION", 0.98, 0.88, 0.997, False),  # the same, where rounding moves a logit far
        ("PROPORTION", 0.1, 0.0123, 0.317, False),  # between the two: the exact limits for 2 of 20
        ("PROPORTION", 0.9, 0.601, 0.921, True),
        ("PROPORTION", 0.7, 0.651, 0.951, True),
        ("LOG", 10, 5.1, 19.6, False),
        ("LOG", 10, 2.1, 17.9, True),
    ],
)
def test_lopsided_limits(measure, estimate, lower, upper, is_lopsided, books, capsys):
    columns = with_second(WITH_LIMITS[measure], estimate=estimate, lower=lower, upper=upper)
    assert ("lopsided_limits" in fit_json(capsys, source(columns), "--measure", measure)["note_codes"]) == is_lopsided
    for path in books.values():
        assert ("lopsided_limits" in dict(typed(path, measure, columns).notes())) == is_lopsided


def test_a_column_headed_as_ratios_must_be_named(capsys):
    path = source({"HR": MEDIANS["estimate"], "lower": MEDIANS["lower"], "upper": MEDIANS["upper"]})
    code, printed = run(capsys, "fit", path, "--measure", "LOG")
    assert code == 2
    assert 'Use --measure HR; or, if the header is wrong, add --column "y=HR"' in printed
    assert fit_json(capsys, path, "--measure", "LOG", "--column", "y=HR")["measure"] == "LOG"


def test_logit_still_takes_logits(capsys):
    report = fit_json(capsys, source(AUCS), "--measure", "LOGIT", "--column", "y=estimate")
    assert report["note_codes"][0] == "maybe_proportions"
    assert [study["y"] for study in report["studies"]] == AUCS["estimate"]


def test_the_window_tells_them_apart():
    titles = [measure_title("effects", code) for code in ("LOG", "PROPORTION", "LOGIT")]
    assert titles == ["Positive value, not a ratio", "Proportion", "Logit of the proportion"]


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("measure", "result", "scale"),
    [
        ("LOG", "value was 11.98 (95% CI 9.36 to 15.34).", "log"),
        ("PROPORTION", "was 0.805 (95% CI 0.714 to 0.872).", "logit"),
    ],
)
def test_the_report(measure, result, scale, tmp_path, capsys):
    assert run(capsys, "report", source(WITH_LIMITS[measure]), "--measure", measure)[0] == 0
    (document,) = tmp_path.glob("*/*.docx")
    text = " ".join(" ".join(paragraph.text.split()) for paragraph in docx.Document(document).paragraphs)
    assert result in text
    assert f"analysed on the {scale} scale" in text
