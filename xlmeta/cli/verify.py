"""xlmeta verify"""

import argparse
import json

from xlmeta.api import verify
from xlmeta.cli.output import say

SUMMARY = "check what a spreadsheet computed against Python"


def add_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("book", metavar="BOOK", help="a workbook, ours or anyone's; or a Cochrane data package or RevMan 5 file")
    add("--recalculate", action="store_true", help="check the embedded engine's values, not the saved ones")
    example = "as in 'Sheet1!F3=TAU2_DL(B2:B14,C2:C14)'; repeatable"
    add("--check", metavar="CELL=FORMULA", action="append", default=[], help=example)
    add("--sheet", metavar="NAME", help="in someone else's workbook, check only the results on this sheet")
    add("--json", action="store_true", help="print the report as JSON")


def run(args: argparse.Namespace) -> int:
    report = verify(args.book, args.recalculate, args.check, args.sheet)
    say(json.dumps(report.as_dict(), indent=1) if args.json else str(report))
    return 0 if report.ok else 1 if report.differences else 2
