"""xlmeta fit"""

import argparse
import json
import sys

from xlmeta.cli.data_options import add_data_options, add_save_plan, load_reviews
from xlmeta.cli.output import add_force, say
from xlmeta.errors import InputError
from xlmeta.files import check_output, write_whole
from xlmeta.stats.options import one_of

SUMMARY = "pool the studies in a file and print the result"
FORMATS = (".png", ".svg", ".pdf")
FIGURES = (
    *("forest", "funnel", "bubble", "leave-one-out", "cumulative", "baujat", "profile"),
    *("risk-of-bias", "risk-of-bias-summary", "overview"),
)


def add_arguments(command: argparse.ArgumentParser) -> None:
    add_force(command)
    add_save_plan(command)
    add_data_options(command)
    command.add_argument("--json", action="store_true", help="print every figure as JSON")
    command.add_argument("--details", action="store_true", help="also print every small-study test, and influence")
    command.add_argument("--plot", metavar="FILE", help="write a figure: .png, .svg or .pdf")
    command.add_argument("--figure", metavar="KIND", help=f"which one: {', '.join(FIGURES)} (default forest)")


def run(args: argparse.Namespace) -> int:
    from xlmeta.display import details, text
    from xlmeta.jobs import plan_file

    target = args.plot and check_output(args.plot, args.force, [args.file], FORMATS)
    kind = one_of(args.figure or "forest", FIGURES, "--figure")
    if args.figure and not target:
        raise InputError("--figure says what --plot is to draw. Add, say, --plot figure.pdf")
    loaded = load_reviews(args, "fit")
    reviews, files = loaded.reviews, plan_file(loaded, args.file, args.save_plan, args.force) if args.save_plan else {}
    if args.json:
        reports = {value: review.as_dict() for value, review in reviews.items()}
        printed = json.dumps(reports if loaded.key else reports[""], indent=1)
    else:
        printed = text.compare(reviews, loaded.key) if loaded.key else text.describe(reviews[""])
    if args.details and not args.json:
        printed += "".join(f"\n\n{details.describe(review, title)}" for title, review in reviews.items())
    notes: list[str] = []
    if target:
        from xlmeta.display.figures.catalogue import one_file

        files[target], notes = one_file(kind, reviews, target.suffix.lower())
    write_whole(files)
    say(printed)
    for note in notes:
        say(f"Note: {note}", sys.stderr if args.json else None)
    if files and not args.json:
        say("".join(f"\nWrote {path}" for path in files))
    return 0
