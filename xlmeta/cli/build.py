"""xlmeta build"""

import argparse

from xlmeta.cli.data_options import add_data_options, load_reviews
from xlmeta.cli.output import add_output, say

SUMMARY = "write an audit workbook"


def add_arguments(command: argparse.ArgumentParser) -> None:
    add_output(command, "the workbook to write (default FILE-audit.xlsx)")
    add_data_options(command)


def run(args: argparse.Namespace) -> int:
    from xlmeta.display import text
    from xlmeta.jobs import build_workbooks
    from xlmeta.workbook.spec import MOST_STUDIES

    reviews = load_reviews(args, MOST_STUDIES)
    paths, remarks = build_workbooks(reviews, args.file, args.output, args.force)
    say(text.compare(reviews, args.by) if args.by else text.describe(reviews[""], with_plot=False))
    for remark in remarks:
        say(f"Note: {remark}")
    say("")
    for path in paths.values():
        say(f"Wrote {path}; its formulas agree with Python.")
    return 0
