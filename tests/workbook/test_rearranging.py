"""Rows, columns and sheets moved about in LibreOffice: the result follows, or the workbook says why it cannot."""

import numpy as np
import pytest
from pytest import approx
from support.data import example, log_odds_ratios, run
from support.programs import Saved, edited_in_libreoffice

import xlmeta

_SORT = """
Dim keys(0) As New com.sun.star.table.TableSortField
keys(0).Field = 2 : keys(0).IsAscending = True
data.getCellRangeByName("A5:Z17").sort(Array(Setting("SortFields", keys()), Setting("ContainsHeader", False)))"""
_OWN_ADDITIONS = """
data.Columns.insertByIndex(2, 1)
data.getCellRangeByName("C5").String = "My remark"
data.Name = "Our trials"
book.Sheets.getByName("Estimators").Name = "Jo's τ²"
book.Sheets.insertNewByName("Notes", 0)"""
FOLLOWED = {  # each edit, and the studies that it removes
    "sorted": (_SORT, []),
    "middle row deleted": ("data.Rows.removeByIndex(7, 1)", [3]),
    "first and last rows deleted": ("data.Rows.removeByIndex(36, 1) : data.Rows.removeByIndex(4, 1)", [0]),
    "own column and sheets": (_OWN_ADDITIONS, []),
}
BLOCKED = {
    "row inserted": 'data.Rows.insertByIndex(7, 1) : data.getCellRangeByName("C8").Value = 5',
    "row inserted on top": 'data.Rows.insertByIndex(4, 1) : data.getCellRangeByName("C5").Value = 5',
    "row inserted at the end": 'data.Rows.insertByIndex(37, 1) : data.getCellRangeByName("C38").Value = 5',
    "cell deleted": 'data.removeRange(data.getCellRangeByName("C8").RangeAddress, 2)',
    "row cut and pasted": (
        'data.moveRange(data.getCellRangeByName("A20").CellAddress, data.getCellRangeByName("A8:F8").RangeAddress)'
    ),
}


@pytest.fixture(scope="module")
def saved(tmp_path_factory, bcg_workbook):
    edits = {name: edit for name, (edit, _) in FOLLOWED.items()} | BLOCKED
    return edited_in_libreoffice(bcg_workbook, tmp_path_factory.mktemp("rearranged"), edits)


@pytest.mark.parametrize("name", FOLLOWED)
def test_the_result_follows_and_verifies(name, saved):
    fit = xlmeta.fit(*np.delete(log_odds_ratios("bcg"), FOLLOWED[name][1], axis=1))
    sheet, report = Saved(saved[name]), xlmeta.verify(saved[name])
    assert (sheet["result_tau2"], sheet["result_estimate"]) == approx((fit.tau2, fit.estimate), rel=1e-8)
    assert report.ok, str(report)
    assert not sheet.errors_in_sight()


def test_the_rows_were_really_sorted(saved):
    assert Saved(saved["sorted"])["input_events1"][:13] == sorted(example("bcg")["events1"])


@pytest.mark.parametrize("name", BLOCKED)
def test_the_result_is_blocked(name, saved):
    sheet = Saved(saved[name])
    assert sheet["result_estimate"] is None
    assert "Data" in sheet["blocked_because"]
    assert not xlmeta.verify(saved[name]).ok


@pytest.mark.parametrize("name", ["row inserted on top", "row inserted at the end"])
def test_building_again_does_not_lose_a_row_outside_the_table(name, saved, capsys):
    code, printed = run(capsys, "build", saved[name])
    assert (code, "copy them to a spare row" in printed) == (2, True)
