"""Which formulas are a column's total or average."""

import pytest

from xlmeta.formats.sums import FormulaCell, is_column_sum

B12 = FormulaCell("My data", (11, 1))


@pytest.mark.parametrize(
    "formula",
    [
        "SUM(B2:B5)",
        "SUM($B$2:$B$3)",
        "SUM(B13:B20)",
        "SUM(A2:C5)",
        "SUM('My data'!B2:B5)",
        "SUM(B6,B11)",
        "B6+B11",
        "+B2 + B3 + B4",
        "(B2+B3)/2",
        "0.5*(B2+B3)",
        "SUM(B2:B9)-B4",
        "SUM(B2:B9)/COUNT(B2:B9)",
        "AVERAGE(B2:B9)",
        "SUBTOTAL(9,B2:B9)",
        "SUBTOTAL(101,B2:B9)",
        "_xlfn.AGGREGATE(9,6,B2:B9)",
        'SUMIF(B2:B9,">0")',
        "SUMIF($A$2:$A$9,A12,B$2:B$9)",
        'SUMIFS(B2:B9,A2:A9,"a,b)")',
        "SUMPRODUCT(B2:B9,C2:C9)/SUM(C2:C9)",
        'IFERROR(ROUND(AVERAGE(B2:B9),1),"")',
        'IF(A12="","",SUM(B2:B9))',
    ],
)
def test_a_sum(formula):
    assert is_column_sum(formula, B12)


@pytest.mark.parametrize(
    "formula",
    [
        "C12+D12",
        "SUM(C12:F12)",
        "12+14",
        "B2",
        "SUM(B2)",
        "B2+B2",
        "B11+1",
        "B11+A12",
        "B10+B11+A12",
        "B2/SUM(B$2:B$9)",
        "100*SUM(B2:B3)/SUM(B2:B9)",
        "B6-B11",
        "B6*B11",
        "SQRT(B2^2+B3^2)",
        "SUM(C2:C9)",
        "SUM(Other!B2:B9)",
        "MAX(B2:B9)",
        "SUBTOTAL(3,B2:B9)",
        'SUMIF(B2:B9,"x",C2:C9)',
        "IF(A1>0,B2,B3)",
        "IF(SUM(B2:B9)>0,1,0)",
        '"SUM(B2:B9)"',
        pytest.param("(" * 3000 + "B2+B3", id="deep"),
    ],
)
def test_not_a_sum(formula):
    assert not is_column_sum(formula, B12)


def test_a_shared_formula_moves_with_its_cell_unless_it_is_fixed():
    one_to_the_right = FormulaCell("", (11, 2), shift=(0, 1))
    assert is_column_sum("SUM(B2:B9)", one_to_the_right)
    assert not is_column_sum("SUM($B2:$B9)", one_to_the_right)
