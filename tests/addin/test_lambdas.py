"""The named LAMBDAs, run in IronCalc, against the Python functions."""

import io
import zipfile

import numpy as np
import openpyxl
import pytest
from openpyxl.workbook.defined_name import DefinedName
from openpyxl.worksheet.formula import ArrayFormula
from pytest import approx
from support.data import METHODS, log_odds_ratios, run, two_peaked_cases
from support.programs import Saved

import xlmeta
from xlmeta.addin import xlam
from xlmeta.addin.catalogue import CATALOGUE
from xlmeta.addin.lambdas import definitions, with_lambdas
from xlmeta.stats.pooling import FIELDS
from xlmeta.workbook.engine import CellError, Recalculation

Y, V = log_odds_ratios("clasp")
_SPREAD = np.geomspace(1e-12, 1, 7)
REVIEWS = {
    "clasp": (Y, V),
    "teo": log_odds_ratios("teo"),
    "tiny": (Y * 1e-15, V * 1e-30),
    "huge": (Y * 1e15, V * 1e30),
    "two studies": (Y[:2], V[:2]),
    "identical": (np.full(6, 0.3), V),
    "twelve orders": (np.random.default_rng(2).normal(0, np.sqrt(_SPREAD + 1e-3)), _SPREAD),
}


def evaluate(y, v, *formulas, shape=(1, 1)):
    """Each formula's cells, with the words y and v standing for ranges of the data."""
    book = openpyxl.Workbook()
    for row in zip(y, v, strict=True):
        book.active.append(row)
    for name, letter in (("y", "A"), ("v", "B")):
        book.defined_names[name] = DefinedName(name, attr_text=f"Sheet!${letter}$1:${letter}${len(y)}")
    tops = range(1, 1 + len(formulas) * shape[0], shape[0])
    for top, formula in zip(tops, formulas, strict=True):
        book.active[f"E{top}"] = ArrayFormula(f"E{top}:{'EF'[shape[1] - 1]}{top + shape[0] - 1}", f"={formula}")
    file = io.BytesIO()
    book.save(file)
    engine = Recalculation(with_lambdas(file.getvalue(), ""))
    return [[engine.value("Sheet", top + r, 5 + c) for r in range(shape[0]) for c in range(shape[1])] for top in tops]


def close(value, scale):
    return "n/a" if np.isnan(value) else approx(value, rel=1e-8, abs=1e-8 * scale)


@pytest.mark.parametrize("review", REVIEWS)
def test_every_estimator(review):
    y, v = REVIEWS[review]
    found = evaluate(y, v, *(f"TAU2_{method}(y,v)" for method in METHODS[:-1]), "TAU2_MM(y,v,SQRT(v))")
    expected = [*(xlmeta.tau2(y, v, method) for method in METHODS[:-1]), xlmeta.tau2_mm(y, v, np.sqrt(v))]
    assert found == [[close(each, v.min())] for each in expected]


@pytest.mark.parametrize("review", [*REVIEWS, "one study"])
def test_every_field_of_the_summary(review):
    y, v = REVIEWS.get(review, (Y[:1], V[:1]))
    settings = [
        ("PM", "z", 0.95),
        ("reml", "hksj", 0.9),
        ("ML", "hksj-floor", 0.99),
        ("FE", "z", 0.95),
        ("he", "HKSJ", 0.5),
    ]
    settings = [(*each, "xlmeta") for each in settings]
    settings += [("", "hksj", 0.95, program) for program in ("revman", "revman5", "meta", "metafor")]
    tables = evaluate(
        y, v, *('META_SUMMARY(y,v,"{}","{}",{},"{}")'.format(*each) for each in settings), shape=(len(FIELDS), 2)
    )
    for table, each in zip(tables, settings, strict=True):
        fit = xlmeta.fit(y, v, each[0] or None, *each[1:])
        scales = {
            f: v.min()
            if f.startswith("tau2")
            else 1
            if f[0] in "ihqk" or f in ("p_value", "statistic")
            else v.min() ** 0.5
            for f in FIELDS
        }
        assert dict(zip(table[::2], table[1::2], strict=True)) == {f: close(getattr(fit, f), scales[f]) for f in FIELDS}


@pytest.mark.parametrize("review", REVIEWS)
def test_intervals_for_tau2(review):
    y, v = REVIEWS[review]
    options = [(interval, method) for interval in ("q-profile", "profile", "wald") for method in ("ML", "REML")]
    found = evaluate(
        y, v, "TAU2_CI(y,v)", *('TAU2_CI(y,v,0.9,"{}","{}")'.format(*each) for each in options), shape=(1, 2)
    )
    expected = [xlmeta.tau2_interval(y, v), *(xlmeta.tau2_interval(y, v, *each, 0.9) for each in options)]
    assert found == [[close(limit, v.min()) for limit in limits] for limits in expected]


def test_the_highest_peak():
    for y, v, method, peaks in two_peaked_cases(40):
        assert evaluate(y, v, f"TAU2_{method}(y,v)") == [[approx(peaks[0], abs=1e-5 * (peaks[0] + v.min()))]]


def test_blanks_headers_rows_and_defaults():
    y, v = (["header", *cells[:2], None, *cells[2:], '=""', None] for cells in (Y.tolist(), V.tolist()))
    formulas = [
        "META_MEAN(y,v)",
        "META_MEAN(TRANSPOSE(A2:A3),TRANSPOSE(B2:B3))",
        "META_SE(y,v,Z9)",
        'META_STAT(y,v,"Tau",,"z")',
    ]
    expected = [-0.3811, xlmeta.fit(Y[:2], V[:2]).estimate, 0.2060, 0.3681, 1]
    assert evaluate(y, v, *formulas, "TAU2_DL({1,2,3,0},{1,1,1,1})*1.5") == [
        [approx(each, abs=5e-5)] for each in expected
    ]


@pytest.mark.parametrize(
    "row", [("NR", 0.1), ("0.5", "0.1"), (True, 0.1), (0.5, None), (None, 0.5), (0.5, 0), (0.5, -1), ("=NA()", "=NA()")]
)
@pytest.mark.parametrize("place", [0, 3])
def test_bad_cells_give_an_error(row, place):
    y, v = ([*cells[:place], bad, *cells[place:]] for cells, bad in zip((Y.tolist(), V.tolist()), row, strict=True))
    found = evaluate(
        y,
        v,
        "TAU2_PM(y,v)",
        "TAU2_REML(y,v)",
        "META_SE(y,v)",
        'META_STAT(y,v,"k")',
        "META_SUMMARY(y,v)",
        "TAU2_CI(y,v)",
    )
    assert all(isinstance(cell, CellError) for (cell,) in found)


def test_bad_calls_give_an_error():
    calls = ["TAU2_PM(y,B1:B5)", "TAU2_PM(A1,B1)", "TAU2_PM(A1:B3,A1:B3)", "TAU2_PM(Y1:Y5,Z1:Z5)", "TAU2_MM(y,v,-v)"]
    calls += ['META_MEAN(y,v,"Bayes")', 'META_SE(y,v,"PM","t")', 'META_STAT(y,v,"tau*")', 'META_STAT(y,v,"tau2_se")']
    calls += ['META_STAT(y,v,"k","PM","z",95)', 'TAU2_CI(y,v,0.95,"exact")']
    assert [
        call for call, (cell,) in zip(calls, evaluate(Y, V, *calls), strict=True) if not isinstance(cell, CellError)
    ] == []


def test_they_take_the_catalogues_arguments_and_stay_short():
    found = definitions()
    assert {f"TAU2_{method}" for method in (*METHODS[:-1], "MM", "CI")} | {"META_SUMMARY", "META_STAT"} <= set(found)
    for name in set(found) & set(CATALOGUE):
        parameters = CATALOGUE[name].signature.partition("(")[2][:-1].split(", ")
        stored = [f"_xlop.{each[1:-1]}" if "[" in each else f"_xlpm.{each}" for each in parameters]
        assert found[name].formula.startswith(f"_xlfn.LAMBDA({','.join(stored)},")
    assert max(len(each.formula) for each in found.values()) < 2000


def test_the_example_workbook_shows_the_published_figures_and_verifies(capsys):
    assert run(capsys, "lambdas", "-o", "functions.xlsx")[0] == 0
    saved = Saved("functions.xlsx")
    figures = {row[0]: row[1] for row in saved.book["Example"].values}
    assert next(value for label, value in figures.items() if str(label).startswith("=SQRT")) == approx(0.3312, abs=5e-5)
    assert not saved.errors_in_sight()
    assert xlmeta.verify("functions.xlsx").ok
    assert zipfile.ZipFile("functions.xlsx").read("xl/worksheets/sheet1.xml").count(b'cm="1"') == 8


def test_a_copy_differs_only_in_its_names(bcg_workbook, tmp_path, capsys):
    (tmp_path / "macros.xlsm").write_bytes(xlam.build_addin())
    for source, copy in ((bcg_workbook, "copy.xlsx"), ("macros.xlsm", "copy.xlsm")):
        assert run(capsys, "lambdas", source, "-o", copy)[0] == 0
        before, after = zipfile.ZipFile(source), zipfile.ZipFile(copy)
        assert before.namelist() == after.namelist()
        assert [part for part in before.namelist() if before.read(part) != after.read(part)] == ["xl/workbook.xml"]
        assert b'<definedName name="TAU2_PM"' in after.read("xl/workbook.xml")
    assert xlmeta.verify("copy.xlsx").ok


def test_a_clash_of_names_is_refused(tmp_path, capsys):
    book = openpyxl.Workbook()
    book.active.defined_names["Tau2_pm"] = DefinedName("Tau2_pm", attr_text="Sheet!$A$1")
    book.save("mine.xlsx")
    code, printed = run(capsys, "lambdas", "mine.xlsx", "-o", "copy.xlsx")
    assert (code, "Tau2_pm" in printed, (tmp_path / "copy.xlsx").exists()) == (2, True, False)


def test_a_book_that_has_them_already_is_told_so(capsys):
    run(capsys, "lambdas", "-o", "once.xlsx")
    code, printed = run(capsys, "lambdas", "once.xlsx", "-o", "twice.xlsx")
    assert (code, "already has xlmeta's functions" in printed) == (2, True)
