"""xlmeta verify"""

import argparse
import json

from xlmeta.api import verify
from xlmeta.cli.output import say

SUMMARY = "check what a spreadsheet computed against Python"


def add_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("book", metavar="BOOK", help="an .xlsx or .xlsm workbook")
    add("--recalculate", action="store_true", help="check the embedded engine's values, not the saved ones")
    example = "as in 'Sheet1!F3=TAU2_DL(B2:B14,C2:C14)'; repeatable"
    add("--check", metavar="CELL=FORMULA", action="append", default=[], help=example)
    add("--json", action="store_true", help="print the report as JSON")


def run(args: argparse.Namespace) -> int:
    report = verify(args.book, args.recalculate, args.check)
    say(json.dumps(report.as_dict(), indent=1) if args.json else str(report))
    return 0 if report.ok else 1 if report.differences else 2
