"""Columns of pandas and polars in the library. Expected figures are weighted means, worked out here."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import xlmeta

Y = np.array([0.1, 0.3, 0.9, 0.7, 0.2, 0.5, 4.0])
V = np.array([0.04, 0.02, 0.05, 0.03, 0.06, 0.01, 0.02])
WORDS, CODES = ["a", "a", "b", "b", "c", "c"], [10, 10, 20, 20, 30, 30]
FIRST, SECOND, THIRD = (np.average(Y[at : at + 2], weights=1 / V[at : at + 2]) for at in (0, 2, 4))
LACKING_THE_LAST = {
    **{
        f"object with {null!r}": pd.Series([*WORDS, null], dtype=object)
        for null in (pd.NA, pd.NaT, None, np.nan, np.datetime64("NaT", "s"))
    },
    "string": pd.Series([*WORDS, None], dtype="string"),
    "category": pd.Series([*WORDS, None], dtype="category"),
}


def coefficients(moderators, **options):
    found = xlmeta.meta_regression(Y, V, moderators, "FE", **options)
    return {term["name"]: term["estimate"] for term in found["coefficients"]}


def against_the_third(name):
    return approx({"intercept": THIRD, f"{name}: 10": FIRST - THIRD, f"{name}: 20": SECOND - THIRD})


@pytest.mark.parametrize("column", LACKING_THE_LAST.values(), ids=LACKING_THE_LAST)
def test_a_missing_value_is_no_category(column):
    expected = {"intercept": FIRST, "g: b": SECOND - FIRST, "g: c": THIRD - FIRST}
    assert coefficients(pd.DataFrame({"g": column})) == approx(expected)
    assert list(xlmeta.subgroups(Y, V, column)["groups"]) == ["a", "b", "c"]
    with pytest.raises(xlmeta.InputError, match="cluster item 7 is blank"):
        xlmeta.three_level(Y, V, column)


@pytest.mark.parametrize("dtype", ["Int64", "Float64", object])
def test_a_missing_number_leaves_a_slope(dtype):
    slope, intercept = np.polyfit(CODES, Y[:6], 1, w=V[:6] ** -0.5)
    assert coefficients(pd.Series([*CODES, pd.NA], dtype=dtype)) == approx({"intercept": intercept, "x1": slope})


@pytest.mark.parametrize("dtype", ["Int64", "Float64", object])
def test_a_study_whose_numbers_are_missing_is_absent(dtype):
    y, v, events, n = (pd.Series([*pair, pd.NA], dtype=dtype) for pair in ((1, 4), (1, 2), (2, 4), (10, 10)))
    assert xlmeta.fit(y, v, "FE").estimate == approx(2)
    assert xlmeta.fit(y.tolist(), v.tolist(), "FE").estimate == approx(2)
    assert xlmeta.tau2(pd.DataFrame([y, y]), pd.DataFrame([v, v]), "DL") == approx([3, 3])
    assert xlmeta.fit_counts(events, n, v, n, "RR", "MH").estimate == approx(np.log(6 / 3))


def test_a_missing_label_is_numbered():
    refits = xlmeta.leave_one_out(Y, V, labels=LACKING_THE_LAST["string"])
    assert [refit["label"] for refit in refits] == [*WORDS, "Study 7"]


def test_a_categorical_of_numbers_keeps_its_order():
    column = pd.Categorical([*CODES, None], categories=[40, 30, 10, 20])  # no study has 40
    assert coefficients(pd.DataFrame({"g": column})) == against_the_third("g")
    assert coefficients({"g": column}, factors=["g"]) == against_the_third("g")
    assert coefficients(column) == against_the_third("x1")
    assert coefficients(pd.Series(column)) == against_the_third("x1")


def test_polars_columns():
    pl = pytest.importorskip("polars")
    codes = pl.Series("g", [*map(str, CODES), None])
    assert coefficients(codes.cast(pl.Enum(["40", "30", "10", "20"])).to_frame()) == against_the_third("g")
    assert coefficients(codes.cast(pl.Categorical))["x1: 30"] == approx(THIRD - FIRST)
    assert xlmeta.fit(pl.Series([1, 4, None]), pl.Series([1, 2, None]), "FE").estimate == approx(2)
