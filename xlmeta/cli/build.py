"""xlmeta build"""

import argparse

from xlmeta.cli.data_options import add_data_options, add_save_plan, load_reviews
from xlmeta.cli.output import add_output, say

SUMMARY = "write an audit workbook"


def add_arguments(command: argparse.ArgumentParser) -> None:
    add_output(command, "the workbook to write (default FILE-audit.xlsx)")
    add_save_plan(command)
    add_data_options(command)


def run(args: argparse.Namespace) -> int:
    from xlmeta.building import build_workbooks
    from xlmeta.display import text
    from xlmeta.jobs import plan_file
    from xlmeta.workbook.spec import MOST_STUDIES

    loaded = load_reviews(args, "build", MOST_STUDIES)
    reviews, plan = loaded.reviews, plan_file(loaded, args.file, args.save_plan, args.force) if args.save_plan else {}
    paths, remarks = build_workbooks(reviews, loaded.data, args.output, args.force, plan)
    say(text.compare(reviews, loaded.key) if loaded.key else text.describe(reviews[""], with_plot=False))
    for remark in remarks:
        say(f"Note: {remark}")
    say("")
    for path in paths.values():
        say(f"Wrote {path}; its formulas agree with Python.")
    for path in plan:
        say(f"Wrote {path}")
    return 0
