"""xlmeta report"""

import argparse

from xlmeta.cli.data_options import add_data_options, add_save_plan, load_reviews
from xlmeta.cli.output import say

SUMMARY = "write a Word report of every outcome, with its figures, audit workbooks and plan"


def add_arguments(command: argparse.ArgumentParser) -> None:
    command.add_argument("-o", "--output", metavar="FOLDER", help="the folder to write (default FILE-report)")
    command.add_argument("--force", action="store_true", help="replace an earlier report in that folder")
    command.add_argument("--pdf", action="store_true", help="write each figure as a PDF too, beside SVG and PNG")
    add_save_plan(command)
    add_data_options(command)


def run(args: argparse.Namespace) -> int:
    from xlmeta.display import results, text
    from xlmeta.display.phrases import wrapped
    from xlmeta.files import write_whole
    from xlmeta.folders import check_folder, usual_folder
    from xlmeta.jobs import plan_file

    target = check_folder(args.output or usual_folder(args.file), args.force)
    loaded = load_reviews(args, "report")
    plan = plan_file(loaded, args.file, args.save_plan, args.force) if args.save_plan else {}

    from xlmeta.reporting import DOCUMENT, write_report  # slow to load, so only once the data are sound

    written = write_report(loaded, target, args.force, args.pdf, in_parallel=True)
    write_whole(plan)
    say(text.compare(loaded.reviews, loaded.key) if loaded.key else text.describe(loaded.reviews[""], with_plot=False))
    for title, reason in written.failures.items():
        say(wrapped(f"Not analysed ({title}): {reason}"))
    for remark in written.remarks:
        say(wrapped(f"Note: {remark}"))
    workbooks = results.counted(written.workbooks, "verified audit workbook", "verified audit workbooks")
    say(f"\nWrote {target / DOCUMENT}, with its figures{f' and {workbooks}' * bool(written.workbooks)} beside it.")
    for path in plan:
        say(f"Wrote {path}")
    return 0
