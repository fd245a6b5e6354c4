"""Small meta-analyses of six trials, with the formulas for each study's effect, precision and weight left open.

A formula names a cell of its own row by its column's header, as [HR], a whole column as {Weight}, and a result as <Q>.
"""

import io
import re
from pathlib import Path

import openpyxl
from openpyxl.utils import get_column_letter

from xlmeta.workbook.engine import Recalculation, with_stored_values

TRIALS = ["Ames", "Birch", "Cole", "Dunn", "Eve", "Ford"]
FIRST_ROW, LAST_ROW, FIRST_RESULT = 2, 7, 10

RATIOS = {
    "HR": [0.52, 0.85, 0.41, 1.17, 0.78, 0.66],
    "Lower": [0.40, 0.70, 0.28, 0.96, 0.60, 0.45],
    "Upper": [0.68, 1.03, 0.60, 1.42, 1.01, 0.97],
}
DIFFERENCES = {
    "MD": [2.1, 0.4, 3.6, -0.8, 1.5, 2.9],
    "Lower": [0.9, -0.5, 1.7, -2.2, 0.7, 0.6],
    "Upper": [3.3, 1.3, 5.5, 0.6, 2.3, 5.2],
    "N": [24, 61, 18, 33, 80, 15],
}
COUNTS = {
    "Events 1": [12, 30, 8, 51, 19, 25],
    "Total 1": [100, 152, 87, 210, 121, 95],
    "Events 2": [31, 33, 27, 42, 35, 22],
    "Total 2": [104, 148, 80, 221, 117, 99],
}
MEANS = {
    "Mean 1": [24.1, 21.3, 26.0, 19.8, 23.5, 22.2],
    "SD 1": [4.2, 5.1, 4.8, 3.9, 5.5, 4.4],
    "N 1": [40, 62, 25, 81, 33, 54],
    "Mean 2": [20.3, 20.9, 20.1, 20.2, 20.6, 19.7],
    "SD 2": [4.9, 4.6, 5.3, 4.1, 5.0, 3.8],
    "N 2": [37, 70, 28, 75, 36, 49],
}
ONE_MEAN = {"Mean": MEANS["Mean 1"], "SD": MEANS["SD 1"], "N": MEANS["N 1"]}
PROPORTIONS = {"Cases": COUNTS["Events 1"], "N": COUNTS["Total 1"]}
CORRELATIONS = {"r": [0.50, 0.62, 0.35, 0.12, 0.71, 0.44], "N": [40, 90, 25, 400, 60, 50]}


def fixed_effect(y):
    """Its working and its results, for the effects under this header."""
    results = {
        "Pooled effect": f"SUMPRODUCT({{Weight}},{{{y}}})/SUM({{Weight}})",
        "SE": "SQRT(1/SUM({Weight}))",
        "Lower limit": "<Pooled effect>-1.96*<SE>",
        "Upper limit": "<Pooled effect>+1.96*<SE>",
        "Q": f"SUMPRODUCT({{Weight}},({{{y}}}-<Pooled effect>)^2)",
    }
    return {"Weight": "1/[SE]^2"}, results


def random_effects(y):
    results = {
        "Q": f"SUMPRODUCT({{Weight}},{{{y}}}^2)-SUMPRODUCT({{Weight}},{{{y}}})^2/SUM({{Weight}})",
        "Tau²": "MAX(0,(<Q>-5)/(SUM({Weight})-SUMSQ({Weight})/SUM({Weight})))",
        "Pooled effect": f"SUMPRODUCT({{W*}},{{{y}}})/SUM({{W*}})",
        "SE": "SQRT(1/SUM({W*}))",
        "Lower limit": "<Pooled effect>-1.96*<SE>",
        "Upper limit": "<Pooled effect>+1.96*<SE>",
    }
    return {"Weight": "1/[SE]^2", "W*": "1/([SE]^2+<Tau²>)"}, results


class SmallSheet:
    """`columns` holds lists of numbers, and formulas to fill down. A list may hold formulas too."""

    def __init__(self, columns, y, model=fixed_effect):
        working, self.results = model(y)
        self.columns = {"Trial": TRIALS} | columns
        self.columns |= {header: formula for header, formula in working.items() if header not in columns}
        self.cells = {}  # written last, over whatever is there

    def letter(self, header):
        return get_column_letter(list(self.columns).index(header) + 1)

    def _formula(self, text, row):
        text = re.sub(r"\[(.+?)]", lambda m: f"{self.letter(m[1])}{row}", text)
        text = re.sub(r"{(.+?)}", lambda m: f"${self.letter(m[1])}${FIRST_ROW}:${self.letter(m[1])}${LAST_ROW}", text)
        return "=" + re.sub(r"<(.+?)>", lambda m: f"$B${FIRST_RESULT + list(self.results).index(m[1])}", text)

    def save(self, path, is_pasted=False):
        book = openpyxl.Workbook()
        page = book.active
        for column, (header, content) in enumerate(self.columns.items(), 1):
            page.cell(1, column, header)
            values = [content] * len(TRIALS) if isinstance(content, str) else content
            for row, value in enumerate(values, FIRST_ROW):
                is_formula = isinstance(value, str) and header != "Trial"
                page.cell(row, column, self._formula(value, row) if is_formula else value)
        for row, (label, text) in enumerate(self.results.items(), FIRST_RESULT):
            page.cell(row, 1, label)
            page.cell(row, 2, self._formula(text, row))
        for cell, value in self.cells.items():
            page[cell] = value
        file = io.BytesIO()
        book.save(file)
        Path(path).write_bytes(with_stored_values(file.getvalue(), Recalculation(file.getvalue())))
        if is_pasted:
            openpyxl.load_workbook(path, data_only=True).save(path)
        return path
