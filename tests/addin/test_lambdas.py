"""The named LAMBDAs, run in two spreadsheet engines, against the Python functions."""

import io

import numpy as np
import openpyxl
import pytest
from openpyxl.workbook.defined_name import DefinedName
from openpyxl.worksheet.formula import ArrayFormula
from pytest import approx
from support.data import METHODS, log_odds_ratios, two_peaked_cases
from support.lambda_cases import ALLOCATION, CALLS, LATITUDE, SPARSE, varied
from support.lambdas import REFUSED, answers, call, in_pyopenvba

import xlmeta
from xlmeta.addin.arguments import REQUIRED
from xlmeta.addin.catalogue import CATALOGUE
from xlmeta.addin.lambdas.adding import with_lambdas
from xlmeta.addin.lambdas.compiling import definitions
from xlmeta.stats.pooling import FIELDS
from xlmeta.workbook.engine import CellError, Recalculation

Y, V = log_odds_ratios("clasp")
_SPREAD = np.geomspace(1e-12, 1, 7)
ADD_IN_ONLY = {"META_COUNTS", "META_GLMM", "META_BAYES"} | {name for name in CATALOGUE if "THREE_LEVEL" in name}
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
    engine = Recalculation(with_lambdas(file.getvalue()).content)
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


@pytest.mark.exhaustive
@pytest.mark.parametrize("review", REVIEWS)
def test_intervals_for_tau2(review):
    y, v = REVIEWS[review]
    options = [(interval, method) for interval in ("q-profile", "profile", "wald") for method in ("ML", "REML")]
    found = evaluate(
        y, v, "TAU2_CI(y,v)", *('TAU2_CI(y,v,0.9,"{}","{}")'.format(*each) for each in options), shape=(1, 2)
    )
    expected = [xlmeta.tau2_interval(y, v), *(xlmeta.tau2_interval(y, v, *each, 0.9) for each in options)]
    assert found == [[close(limit, v.min()) for limit in limits] for limits in expected]


@pytest.mark.exhaustive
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


@pytest.mark.exhaustive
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
    legal = {"n1": "n_1", "n2": "n_2", "sd1": "sd_1", "sd2": "sd_2", "r": "r_"}
    assert set(found) & set(CATALOGUE) == set(CALLS)
    assert set(CATALOGUE) - set(found) == ADD_IN_ONLY
    for name in CALLS:
        stored = [
            ("_xlpm." if each.default is REQUIRED else "_xlop.") + legal.get(each.name, each.name)
            for each in CATALOGUE[name].arguments
        ]
        assert found[name].formula.startswith(f"_xlfn.LAMBDA({','.join(stored)},")
    assert max(len(each.formula) for each in found.values()) < 2000  # Excel's Name Manager edits no more


def test_every_helper_is_used():
    formulas = " ".join(each.formula for each in definitions().values())
    assert [name for name in definitions() if name not in CATALOGUE and f"{name}(" not in formulas] == []


def agree(calls, **options):
    for each, (found, expected) in zip(calls, answers(calls, **options), strict=True):
        assert found == expected, each


def test_every_function_gives_the_add_ins_table():
    assert REFUSED not in [each.expected() for each in CALLS.values()]
    agree(list(CALLS.values()))


@pytest.mark.parametrize("count", [2, pytest.param(20, marks=pytest.mark.exhaustive)])
def test_other_data_settings_and_layouts_and_bad_cells(count):
    rng = np.random.default_rng(count)
    calls = [varied(name, rng) for name in CALLS for _ in range(count)]
    assert 0.2 < np.mean([each.expected() == REFUSED for each in calls]) < 0.5
    agree(calls)


@pytest.mark.exhaustive
def test_every_function_in_a_second_engine():
    """It also spills, and keeps an error inside a stacked table as Excel does, where IronCalc loses the table."""
    rng = np.random.default_rng(3)
    by_search = ("TAU2_ML", "TAU2_REML", "TAU2_PROFILE", "META_COMPARE", "META_LEAVE_ONE_OUT", "META_CUMULATIVE")
    calls = [each for name, each in CALLS.items() if name not in (*by_search, "META_INFLUENCE")]
    calls += [call(name, Y[:3], V[:3]) for name in (*by_search, "META_INFLUENCE")]
    spoilt = (varied(name, rng) for name in CALLS for _ in range(3))
    agree([*calls, *(each for each in spoilt if each.expected() == REFUSED)], engine=in_pyopenvba)


@pytest.mark.exhaustive
@pytest.mark.parametrize("review", [name for name in REVIEWS if name != "two studies"])
def test_tables_at_any_scale(review):
    y, v = REVIEWS[review]
    groups, x = ALLOCATION[1 : len(y) + 1], LATITUDE[: len(y)]
    calls = [call(name, y, v) for name in ("META_EGGER", "META_BEGG", "META_CUMULATIVE", "META_EQUAL_WEIGHTS")]
    calls += [call("META_SUBGROUPS", y, v, groups, "DL", "hksj"), call("META_LEAVE_ONE_OUT", y, v, "SJ")]
    calls += [call("META_REGRESSION", y, v, x, method, "hksj-floor") for method in ("PM", "DL", "CA2", "REML")]
    agree(calls, floor=min(1, v.min()))


def test_their_notes():
    y, v = [0.1, 0.1, 0.1, 0.9, 1.0, -1.0, 0.5, 0.2], [0.01, 0.02, 0.03, 0.04, 0.05, 0.01, 0.02, 0.3]
    groups = ["a", "A", "a\u00a0", "b", "b", "c", "c", None]
    codes = [1, 2, 3, 1, 2, 3, 1, None]
    calls = [
        call("META_SUMMARY", y, v, "FE"),
        call("META_SUMMARY", y[:3], v[:3], "PM", "hksj"),
        call("META_SUMMARY", y[3:5], v[3:5], "PM", "hksj", 0.5),
        call("META_MH", *SPARSE, "OR", None, None, "revman"),
        call("META_MH", [0, 0], [10, 10], [1, 2], [10, 10]),
        call("META_SUBGROUPS", y, v, groups, "PM", "hksj"),
        call("META_SUBGROUPS", y * 3, v * 3, [None] * 10 + (groups * 2)[:14], "FE"),
        call("META_REGRESSION", y, v, codes),
        call("META_REGRESSION", [1, 3, 5, 7], [1, 2, 1, 4], [10, 20, 30, 40], None, "hksj"),
        call("META_REGRESSION", y, v, [10, 9, 100, 10, 9, 100, 9, None], None, None, None, "X1"),
        call("META_ABSOLUTE", 2, 1.5, 3, "RR", 0.4),
    ]
    assert all(each.expected()[-1][0] == "note" for each in calls)
    agree(calls)


def test_a_second_peak_is_mentioned_in_a_subgroup():
    y, v, method, _ = next(iter(two_peaked_cases(1)))
    grouped = call("META_SUBGROUPS", y, v, ["all"] * len(y), method)
    assert "second peak" in grouped.expected()[-1][1]
    agree([grouped])


@pytest.mark.parametrize(
    "moderators",
    [
        [1] * 6,
        ["a"] * 6,
        [[n, 2 * n + 1] for n in range(6)],
        [[n, 2 * n + 1e-9 * (n % 2)] for n in range(6)],
        [1, 2, 3, "NR", 5, 6],
        ["1", "2", "3", "4", "5", "7"],
        list("abcdef"),
        [1, 2, None, None, None, None],
    ],
)
def test_moderators_that_cannot_be_fitted(moderators):
    assert list(answers([call("META_REGRESSION", Y, V, moderators)])) == [(REFUSED, REFUSED)]


def test_the_unbiased_variance_of_a_common_mean_for_every_small_size():
    agree(
        [call("COMMON_MEAN", [1, 2], [1, sd], [n, 30]) for n in (*range(2, 10), 100, 101) for sd in (1e-3, 1, 9)],
        floor=0,
    )


def test_what_only_looks_sound_is_refused():
    calls = [
        call("META_MEAN", ["0,52", 0.5, 0.3, 0.9], ["0,04", 0.05, 0.02, 0.1]),
        call("TAU2_DL", ["−1.234,5", 0.5, 0.3], ["1.000,5", 0.05, 0.02]),
        call("META_REGRESSION", Y, V, [1, 2, 3, 1, 2, 3], None, None, None, ["x1", "x1"]),
    ]
    assert list(answers(calls)) == [(REFUSED, REFUSED)] * 3
    assert isinstance(evaluate([7], ["=0.07*100"], "ES_LOGIT(A1,B1)")[0][0], CellError)  # 7.000000000000001


def test_categories_that_look_like_numbers():
    bands, doses = ["10-12", "3-4", "1-2"] * 2, [0.5, -2, 10.25] * 2
    agree([call("META_REGRESSION", Y, V, bands), call("META_REGRESSION", Y, V, doses, None, None, None, "x1")])
