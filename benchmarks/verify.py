"""Tries `verify` on seeded home-made sheets, and times it on a workbook of 200,000 formulas.

Needs Linux, for the memory. From the project's folder, run: python -m benchmarks.verify
"""

import io
import resource
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
import openpyxl

import xlmeta
from tests.support import homemade
from xlmeta.workbook.engine import Recalculation, with_stored_values

SEEDS, STUDIES = range(1000, 1216), 25_000


def outcome(made: homemade.Made) -> str:
    report = xlmeta.verify(made.path)
    if not made.slip:
        return "right, and passed" if report.ok else "FALSE ALARM" if report.differences else "right, cannot tell"
    if not report.differences:
        return "FALSE OK" if report.ok else "slip, cannot tell"
    return (
        "slip, its cell named"
        if report.differences[0].cell.replace("'", "") in made.culprits
        else "slip, another cell named"
    )


def large_workbook(is_short: bool) -> bytes:
    """Eight formulas for each study. `is_short` leaves the last study out of one sum."""
    random, book, last = np.random.default_rng(1), openpyxl.Workbook(), STUDIES + 1
    sheet = book.worksheets[0]
    sheet.append(["Study", "Effect", "SE", "Variance", "W", "W*Y", "W*Y^2", "W^2", "V*", "W*", "W* x Y"])
    for r, se in enumerate(random.uniform(0.1, 0.4, STUDIES).round(3), 2):
        working = f"C{r}^2 1/D{r} E{r}*B{r} F{r}*B{r} E{r}^2 D{r}+$N$4 1/I{r} J{r}*B{r}".split()
        sheet.append([f"Study {r}", round(random.normal(0.3, 0.2 + se), 3), se, *(f"={each}" for each in working)])
    w, wy, wyy, ww, rw = (f"SUM({column}2:{column}{last})" for column in "EFGHJ")
    results = {
        "Q": f"{wyy}-{wy}^2/{w}",
        "df": f"COUNT(B2:B{last})-1",
        "Tau²": f"MAX(0,(N2-N3)/({w}-{ww}/{w}))",
        "Pooled effect": f"SUM(K2:K{last - is_short})/{rw}",
        "SE": f"SQRT(1/{rw})",
    }
    for r, (label, formula) in enumerate(results.items(), 2):
        sheet.cell(r, 13, label)
        sheet.cell(r, 14, f"={formula}")
    file = io.BytesIO()
    book.save(file)
    return with_stored_values(file.getvalue(), Recalculation(file.getvalue()))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for is_short in (False, True):
            path = Path(folder, "large.xlsx")
            path.write_bytes(large_workbook(is_short))
            start = time.perf_counter()
            done = subprocess.run([sys.executable, "-m", "xlmeta", "verify", path], capture_output=True, text=True)
            seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
            print(f"{8 * STUDIES:,} formulas: {seconds:.0f} s, at most {peak:.0f} MB. {done.stdout.splitlines()[-1]}")
        for name, count in sorted(Counter(map(outcome, homemade.batch(SEEDS, folder))).items()):
            print(f"{count:4} {name}")


if __name__ == "__main__":
    main()
