"""Runs xlmeta on the public sheets of sheets.toml, and holds each result against the figure expected.

    python validation/try_sheets.py FOLDER [--batch NAME]

Each sheet is looked for at FOLDER/OWNER/REPOSITORY/PATH. This downloads nothing; it prints the address of any that
is absent. The exit code is 1 if a figure differs, or if no sheet was found.
"""

import argparse
import contextlib
import io
import json
import math
import sys
import tomllib
from collections import Counter
from pathlib import Path
from typing import Any
from urllib.parse import quote

from xlmeta.cli import main

SHEETS = Path(__file__).with_name("sheets.toml")
TOLERANCE = 1e-5  # some of the figures are known to only six decimals


def fitted(file: Path, options: list[str]) -> dict[str, Any] | str:
    """The result, or the first line of the refusal."""
    printed, refused = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(refused):
        code = main(["fit", str(file), *options, "--json"])
    return json.loads(printed.getvalue()) if code == 0 else refused.getvalue().splitlines()[0]


def verdict(sheet: dict[str, Any], file: Path) -> tuple[str, str]:
    found, expected = fitted(file, sheet["options"]), sheet.get("expected")
    if expected is None:
        return "no figure", sheet["remark"]
    if isinstance(found, str):
        return "DIFFERS", found
    wrong = [
        f"{key} is {found.get(key)}, not {value}"
        for key, value in expected.items()
        if not math.isclose(found.get(key) or 0, value, rel_tol=TOLERANCE, abs_tol=TOLERANCE)
    ]
    return ("DIFFERS", "; ".join(wrong)) if wrong else ("as expected", "")


def run(folder: Path, batch: str | None) -> int:
    counts = Counter[str]()
    for sheet in tomllib.loads(SHEETS.read_text("utf-8"))["sheet"]:
        if batch not in (None, sheet["batch"]):
            continue
        file = folder / sheet["repository"] / sheet["path"]
        if file.is_file():
            word, detail = verdict(sheet, file)
        else:
            word, detail = (
                "absent",
                f"https://github.com/{sheet['repository']}/raw/{sheet['commit']}/{quote(sheet['path'])}",
            )
        counts[word] += 1
        print(f"{word:<12} {sheet['repository']} {detail}".rstrip())
    print(", ".join(f"{count} {word}" for word, count in counts.items()))
    return 1 if counts["DIFFERS"] or not counts["as expected"] else 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--batch", help="only these: development, 1, 2 or 3")
    arguments = parser.parse_args()
    sys.exit(run(arguments.folder, arguments.batch))
