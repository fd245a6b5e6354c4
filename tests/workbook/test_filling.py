"""A formula counts as filled down only if a spreadsheet would fill it so."""

import pytest
from openpyxl.formula.translate import Translator

from xlmeta.workbook.filling import FilledDown


@pytest.mark.parametrize(
    "formula",
    ["=A5+$B4*C$5-$D$5", '=IF(A5="Q1 %d",LOG10(B5),5%)', "='Q1 data'!A5+SUM(B$2:B5)+tau2_dl", "=Q1!A5&Table1[Q1]"],
)
def test_it_fills_as_openpyxl_does(formula):
    below = Translator(formula, "H5").translate_formula("H12")
    assert FilledDown(formula, 5).gives(below, 12)
    assert not FilledDown(formula, 5).gives(formula, 12)


@pytest.mark.parametrize("formula", ["=SUM(3:4)", "=a5+1"])
def test_a_reference_that_it_cannot_move_is_never_taken_for_a_constant(formula):
    assert not FilledDown(formula, 5).gives(formula, 6)
