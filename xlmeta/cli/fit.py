"""xlmeta fit"""

import argparse
import json

from xlmeta.cli.data_options import add_data_options, load_reviews
from xlmeta.cli.output import add_force, say
from xlmeta.errors import InputError
from xlmeta.files import check_output, write_whole

SUMMARY = "pool the studies in a file and print the result"


def add_arguments(command: argparse.ArgumentParser) -> None:
    add_force(command)
    add_data_options(command)
    command.add_argument("--json", action="store_true", help="print every figure as JSON")
    command.add_argument("--plot", metavar="FILE", help="write a forest plot: .png, .svg or .pdf (needs matplotlib)")


def run(args: argparse.Namespace) -> int:
    from xlmeta.display import figure, text

    if args.plot and args.by:
        raise InputError("--plot draws one analysis. Choose it with --where in place of --by.")
    target = args.plot and check_output(args.plot, args.force, [args.file], figure.FORMATS)
    reviews = load_reviews(args)
    if target:
        write_whole({target: figure.forest_figure(reviews[""], target.suffix)})
    if args.json:
        reports = {value: review.as_dict() for value, review in reviews.items()}
        say(json.dumps(reports if args.by else reports[""], indent=1))
        return 0
    say(text.compare(reviews, args.by) if args.by else text.describe(reviews[""]))
    if target:
        say(f"\nWrote {target}")
    return 0
