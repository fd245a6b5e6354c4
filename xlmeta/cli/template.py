"""xlmeta template"""

import argparse

from xlmeta.cli.output import add_output, written
from xlmeta.files import check_output
from xlmeta.review.kinds import KINDS
from xlmeta.stats.options import one_of

SUMMARY = "write a blank audit workbook"


def add_arguments(command: argparse.ArgumentParser) -> None:
    add_output(command, "the workbook to write (default KIND.xlsx)")
    command.add_argument("kind", metavar="KIND", help=", ".join(KINDS))


def run(args: argparse.Namespace) -> int:
    from xlmeta.workbook.builder import template

    kind = one_of(args.kind, KINDS, "The kind")
    target = check_output(args.output or f"{kind}.xlsx", args.force, suffixes=[".xlsx"])
    return written(target, template(kind), "Type or paste your studies on its sheet Data.")
