"""Two published reviews, and ways to write them as people do."""

import json
import shlex
from pathlib import Path

import numpy as np
import openpyxl
from pytest import approx

from support.data import example, fit_json, log_odds_ratios, run

_teo, _amlodipine = example("teo"), example("amlodipine")
NAMES = _teo["study"]
A, N1, C, N2 = (_teo[role].astype(int) for role in ("events1", "n1", "events2", "n2"))
Y, V = log_odds_ratios("teo")
SE = np.sqrt(V)
OR, LOW, HIGH = (np.exp(Y + z * SE) for z in (0, -1.959963984540054, 1.959963984540054))
M1, S1, K1, M2, S2, K2 = (
    _amlodipine[r] ** (0.5 if "var" in r else 1) for r in ("mean1", "var1", "n1", "mean2", "var2", "n2")
)
TEO, AMLODIPINE = (7, -0.7866, 0.1097), (8, 0.1599, 0.0150)
COUNTS = [list(row) for row in zip(NAMES, A.tolist(), N1.tolist(), C.tolist(), N2.tolist(), strict=True)]
HEADER = ["study", "events1", "n1", "events2", "n2"]


def text_file(content, name="data.csv"):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return name


def table(headers, *columns):
    rows = [headers.split("|"), *zip(*columns, strict=True)]
    return text_file("\n".join("\t".join(map(str, row)) for row in rows))


def lines(rows, separator=","):
    return "\n".join(separator.join("" if cell is None else str(cell) for cell in row) for row in rows)


def sheets(merged=(), **rows_by_sheet):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in rows_by_sheet.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    for cells in merged:
        sheet.merge_cells(cells)
    book.save("data.xlsx")
    return "data.xlsx"


def joined(pattern, *columns):
    return [pattern.format(*row) for row in zip(*columns, strict=True)]


def result(report):
    return approx((report["k"], report["estimate"], report["tau2"]), abs=1e-3)


def refusal(capsys, *arguments):
    code, printed = run(capsys, "fit", *arguments)
    assert code == 2, printed
    return printed


def read_json(capsys, *arguments):
    code, printed = run(capsys, "read", *arguments, "--json")
    assert code == 0, printed
    return json.loads(printed)


def offered(capsys, file, *options):
    """`fit` stops. This runs each command that it prints, as a shell would, and returns the reports."""
    commands = [line for line in refusal(capsys, file, *options).splitlines() if line.startswith("    xlmeta fit ")]
    return [fit_json(capsys, *shlex.split(command)[2:]) for command in commands]
