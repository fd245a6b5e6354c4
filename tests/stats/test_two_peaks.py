"""ML and REML return the highest peak: in Python, in the workbook's formulas, and with a covariate."""

from itertools import zip_longest

import numpy as np
import pytest
from pytest import approx
from support.data import dense_search, two_peaked_cases, write_csv

import xlmeta
from xlmeta.checking.saved import SavedBook
from xlmeta.workbook.engine import Recalculation


@pytest.fixture(scope="module")
def cases():
    return two_peaked_cases(200)


def the_highest(peaks, v):
    """A search by height places a peak only to about the root of the rounding error."""
    return approx(peaks[0], rel=0, abs=1e-5 * (peaks[0] + v.min()))


def test_the_cases_are_of_every_sort(cases):
    assert sum(peaks[0] < peaks[1] for *_, peaks in cases) > 30
    assert sum(peaks[0] > peaks[1] for *_, peaks in cases) > 30
    assert sum(min(peaks) > 0 for *_, peaks in cases) > 10


def test_python_matches_a_dense_search(cases):
    for y, v, method, peaks in cases:
        fit = xlmeta.fit(y, v, method)
        assert fit.tau2 == the_highest(peaks, v)
        assert xlmeta.tau2([y] * 9, [v] * 9, method)[0] == the_highest(peaks, v)
        assert sum("second peak" in note for note in fit.notes) == len(peaks) - 1


def test_the_workbook_matches_a_dense_search(cases):
    built = xlmeta.build(write_csv("start.csv", yi=[-1.0, 1.0], vi=[1.0, 1.0]))
    content = built.read_bytes()
    names, engine = SavedBook(content, "").areas, Recalculation(content)
    for y, v, method, peaks in cases:
        for area, values in ((names["input_y"], y), (names["input_v"], v)):
            for row, value in zip_longest(range(area.top, area.bottom + 1), values):
                engine.enter(area.sheet, row, area.left, value)
        engine.evaluate()
        found = engine.value(*names[f"result_tau2_{method.lower()}"][:3])
        assert found == the_highest(peaks, v)
        assert found == approx(xlmeta.tau2(y, v, method), rel=0, abs=1e-8 * (found + v.min()))
        assert "second peak" in engine.value(*names[f"{method.lower()}_peak_note"][:3])


def test_three_peaks_with_the_middle_one_highest():
    y, v = np.array([0, 0, 0.012, -0.012, 0.012, -0.012, 9.0, -9.0]), np.array([1e-9, 1e-9, *[1e-5] * 4, 3, 3])
    peaks = dense_search(y, v, False)
    assert len(peaks) == 3
    assert peaks[0] == sorted(peaks)[1]
    assert xlmeta.tau2(y, v, "ML") == the_highest(peaks, v)
    assert xlmeta.verify(xlmeta.build(write_csv("three.csv", yi=y, vi=v), method="ML")).ok


def test_a_regression_on_a_group_of_one_finds_the_same_peak(cases):
    """A study with a coefficient of its own drops out of the restricted likelihood."""
    for y, v, method, peaks in cases[1:60:2]:
        found = xlmeta.meta_regression(np.r_[y, 5], np.r_[v, 0.3], [0] * len(y) + [1], method)
        assert found["tau2"] == the_highest(peaks, v)
        assert "second peak" in found["notes"][0]
