"""xlmeta lambdas"""

import argparse
from pathlib import Path

from xlmeta.cli.output import add_output, written
from xlmeta.files import check_output, read_bytes

SUMMARY = "write a workbook with the functions as named LAMBDAs"


def add_arguments(command: argparse.ArgumentParser) -> None:
    add_output(command, "the workbook to write", required=True)
    command.add_argument("book", metavar="BOOK", nargs="?", help="a workbook of yours to copy and add them to")


def run(args: argparse.Namespace) -> int:
    from xlmeta.addin.lambda_workbook import lambda_workbook
    from xlmeta.addin.lambdas import with_lambdas

    books = [args.book] if args.book else []
    own_suffix = Path(args.book or "").suffix.lower()
    suffix = own_suffix if own_suffix in (".xlsm", ".xltx", ".xltm") else ".xlsx"
    target = check_output(args.output, args.force, books, [suffix])
    content = with_lambdas(read_bytes(args.book), args.book) if args.book else lambda_workbook()
    return written(target, content, "Open it in Microsoft 365 or Excel 2024, and type =TAU2_PM(")
