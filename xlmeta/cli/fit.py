"""xlmeta fit"""

import argparse
import json

from xlmeta.cli.data_options import add_data_options, add_save_plan, load_reviews
from xlmeta.cli.output import add_force, say
from xlmeta.errors import InputError
from xlmeta.files import check_output, write_whole

SUMMARY = "pool the studies in a file and print the result"


def add_arguments(command: argparse.ArgumentParser) -> None:
    add_force(command)
    add_save_plan(command)
    add_data_options(command)
    command.add_argument("--json", action="store_true", help="print every figure as JSON")
    command.add_argument("--details", action="store_true", help="also print every small-study test, and influence")
    command.add_argument("--plot", metavar="FILE", help="write a forest plot: .png, .svg or .pdf (needs matplotlib)")


def run(args: argparse.Namespace) -> int:
    from xlmeta.display import details, figure, text
    from xlmeta.jobs import plan_file

    target = args.plot and check_output(args.plot, args.force, [args.file], figure.FORMATS)
    loaded = load_reviews(args, "fit")
    reviews, files = loaded.reviews, plan_file(loaded, args.save_plan, args.force) if args.save_plan else {}
    if target and loaded.key:
        raise InputError("--plot draws one analysis. Choose it with --where in place of --by.")
    if args.json:
        reports = {value: review.as_dict() for value, review in reviews.items()}
        printed = json.dumps(reports if loaded.key else reports[""], indent=1)
    else:
        printed = text.compare(reviews, loaded.key) if loaded.key else text.describe(reviews[""])
    if args.details and not args.json:
        printed += "".join(f"\n\n{details.describe(review, title)}" for title, review in reviews.items())
    files |= {target: figure.forest_figure(reviews[""], target.suffix)} if target else {}
    write_whole(files)
    say(printed)
    if files and not args.json:
        say("".join(f"\nWrote {path}" for path in files))
    return 0
