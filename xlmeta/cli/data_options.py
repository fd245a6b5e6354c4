"""The options that say how to read a file and how to analyse it, which `fit` and `build` share."""

import argparse
from collections.abc import Sequence
from typing import TYPE_CHECKING

from xlmeta.errors import InputError
from xlmeta.review.conventions import CONVENTIONS
from xlmeta.review.kinds import KINDS
from xlmeta.review.methods import MAIN_METHODS
from xlmeta.review.settings import OPTIONS

if TYPE_CHECKING:
    from xlmeta.review.review import Review


def add_data_options(command: argparse.ArgumentParser) -> None:
    command.add_argument("file", metavar="FILE", help="CSV, text, .xlsx, .xlsm, .xls or .ods; - for standard input")
    add = command.add_argument_group("the analysis").add_argument
    add(
        "--method",
        help=f"an estimator of tau^2, or for counts MH, PETO or MH-DL: {', '.join(MAIN_METHODS)} (default PM)",
    )
    add("--ci", help="the kind of interval: z (default), hksj or hksj-floor")
    add("--level", type=float, help="the confidence level (default 0.95)")
    add("--measure", help="; ".join(f"{', '.join(kind.measures)} for {kind.title}" for kind in KINDS.values()))
    add("--double-zero", metavar="drop|keep", help="for a study with no events in either arm (default drop)")
    add("--conventions", help=f"follow another program's defaults and arithmetic: {', '.join(CONVENTIONS)}")
    add("--subgroup", metavar="HEADER", help="pool each group in this column, and test their difference")
    add(
        "--moderator", metavar="HEADER", action="append", default=[], help="a covariate for meta-regression; repeatable"
    )
    add("--factor", metavar="HEADER", action="append", default=[], help="a moderator whose numbers are categories")
    add = command.add_argument_group("reading the file").add_argument
    add("--sheet", metavar="NAME", help="the sheet to read")
    add(
        "--column",
        metavar="ROLE=HEADER",
        action="append",
        default=[],
        help="a role's column, by header or letter; repeatable",
    )
    add("--where", metavar="HEADER=VALUE", action="append", default=[], help="use only these rows; repeatable")
    add("--by", metavar="HEADER", help="a separate analysis for each value of this column")
    add("--decimal", metavar="point|comma", help="the decimal mark, where the numbers leave it open")
    add("--encoding", help="a text file's encoding, where the guess is wrong")


def _pairs(option: str, given: Sequence[str], example: str) -> dict[str, str]:
    pairs = {}
    for each in given:
        name, equals, value = each.partition("=")
        if not equals or name.strip() in pairs:
            raise InputError(
                f"{option} {each!r} {'repeats a name' if equals else 'needs an equals sign'}. "
                f"Write it as in {option} {example}"
            )
        pairs[name.strip()] = value.strip()
    return pairs


def load_reviews(args: argparse.Namespace, most_studies: int | None = None) -> dict[str, "Review"]:
    from xlmeta.jobs import load
    from xlmeta.reading.request import Request

    columns = _pairs("--column", args.column, "events1=Deaths")
    request = Request(
        sheet=args.sheet,
        columns={role.lower(): name for role, name in columns.items()},
        where=_pairs("--where", args.where, "Outcome=Death"),
        by=args.by,
        subgroup=args.subgroup,
        moderators=args.moderator,
        factors=args.factor,
        measure=args.measure,
        decimal=args.decimal,
        encoding=args.encoding,
        most_studies=most_studies,
    )
    return load(args.file, request, {key: getattr(args, key) for key in OPTIONS if key != "measure"})
