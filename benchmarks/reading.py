"""Times the reading of wide sheets, beside Python's csv module, which only splits the cells.

Run: python benchmarks/reading.py
"""

import csv
import io
import time
import tracemalloc
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np
import openpyxl

from xlmeta.errors import InputError
from xlmeta.reading.offers import explore
from xlmeta.reading.questions import Question
from xlmeta.reading.reader import Reader
from xlmeta.reading.request import Request
from xlmeta.workbook.spec import MOST_STUDIES

OUTCOME = ("Treatment mean", "Treatment SD", "Treatment n", "Control mean", "Control SD", "Control n")


def sheet(rows: int, columns: int, outcomes: int) -> list[list[object]]:
    """Outcomes side by side, among columns of other numbers and of words."""
    random = np.random.default_rng(1)
    table: dict[str, list[object]] = {"Study": [f"Author {n}" for n in range(rows)]}
    for outcome in range(outcomes):
        for header in OUTCOME:
            values = random.integers(10, 99, rows) if header.endswith(" n") else random.uniform(4, 9, rows).round(2)
            table[f"scale{'abcdefghijklmnopqrstuvwxy'[outcome] * 2} {header}"] = values.tolist()
    for extra in range(columns - len(table)):
        choices = random.choice(["low", "some concerns", "high"], rows) if extra % 2 else random.integers(0, 60, rows)
        table[f"item {extra + 3}"] = choices.tolist()
    return [list(table), *map(list, zip(*table.values(), strict=True))]


def as_csv(rows: list[list[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue().encode()


def as_xlsx(rows: list[list[object]]) -> bytes:
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.worksheets[0].append(row)
    book.save(file)
    return file.getvalue()


def read(content: bytes, request: Request) -> None:
    """As far as the studies, the list of readings, or the refusal."""
    with suppress(InputError):
        reader = Reader(content, "data", request)
        try:
            reader.read(request)
        except Question as question:
            explore(reader.read, question)


def peer(content: bytes) -> object:
    if content.startswith(b"PK"):
        return list(openpyxl.load_workbook(io.BytesIO(content), read_only=True).worksheets[0].values)
    return list(csv.reader(io.StringIO(content.decode())))


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def megabytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def main() -> None:
    usual, to_build = Request(), Request(most_studies=MOST_STUDIES)
    cases = {
        "1,000 × 150, CSV": (as_csv(sheet(1000, 150, 1)), usual),
        "10,000 × 150, CSV": (as_csv(sheet(10_000, 150, 1)), usual),
        "1,000 × 1,500, CSV": (as_csv(sheet(1000, 1500, 1)), usual),
        "1,000 × 150, .xlsx": (as_xlsx(sheet(1000, 150, 1)), usual),
        "1,000 × 150, CSV, 24 outcomes, each tried for the offers": (as_csv(sheet(1000, 150, 24)), usual),
        "12,000 × 150, CSV, refused by `build`": (as_csv(sheet(12_000, 150, 1)), to_build),
        "12,000 × 150, .xlsx, refused by `build`": (as_xlsx(sheet(12_000, 150, 1)), to_build),
        "750,000 × 7, CSV, refused by `build`": (as_csv(sheet(750_000, 7, 1)), to_build),
    }
    print("| Sheet | Time | Memory | csv or openpyxl alone |\n|---|---|---|---|")
    for name, (content, request) in cases.items():
        work = partial(read, content, request)
        print(
            f"| {name} | {seconds(work):.2f} s | {megabytes(work):.0f} MB | {seconds(partial(peer, content)):.2f} s |",
            flush=True,
        )


if __name__ == "__main__":
    main()
