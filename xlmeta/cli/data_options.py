"""The options that say how to read a file and how to analyse it, which `read`, `fit`, `build` and `report` share."""

import argparse
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING

from xlmeta.cli.output import say
from xlmeta.errors import InputError, listing
from xlmeta.review.conditions import conditions
from xlmeta.review.conventions import CONVENTIONS
from xlmeta.review.kinds import KINDS
from xlmeta.review.methods import MAIN_METHODS
from xlmeta.review.presentation import Layout
from xlmeta.review.settings import OPTIONS, OPTIONS_IF_GIVEN

if TYPE_CHECKING:
    from xlmeta.jobs import Loaded
    from xlmeta.reading.request import Request

_OUTPUTS = ("json", "details", "plot", "figure", "output", "save_plan", "force")


def _risk(text: str) -> float | str:
    """Text that is no number is left for the settings to judge."""
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        return text


def add_data_options(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "file",
        metavar="FILE",
        help="CSV, text, .xlsx, .xlsm, .xls, .ods, a Cochrane .zip, a plan (.toml) or an audit workbook; "
        "- for standard input",
    )
    add = command.add_argument_group("the analysis").add_argument
    add(
        "--method",
        help=f"an estimator of tau^2, or for counts MH, PETO, MH-DL or GLMM: {', '.join(MAIN_METHODS)} (default PM)",
    )
    add("--ci", help="the kind of interval: z (default), hksj or hksj-floor; with three levels, t (default) or z")
    add("--level", type=float, help="the confidence level (default 0.95)")
    add("--measure", help="; ".join(f"{', '.join(kind.measures)} for {kind.title}" for kind in KINDS.values()))
    add("--double-zero", metavar="drop|keep", help="for a study with no events in either arm (default drop)")
    add("--conventions", help=f"follow another program's defaults and arithmetic: {', '.join(CONVENTIONS)}")
    add(
        "--estimated",
        metavar="keep|drop",
        help="for a study whose mean or SD is estimated from a median (default keep)",
    )
    add("--pre-post-r", metavar="R", type=float, help="the correlation of before with after, where the sheet has none")
    add(
        "--subgroup",
        metavar="HEADER",
        action="append",
        default=[],
        help="pool each group in this column, and test their difference",
    )
    add(
        "--moderator", metavar="HEADER", action="append", default=[], help="a covariate for meta-regression; repeatable"
    )
    add("--factor", metavar="HEADER", action="append", default=[], help="a moderator whose numbers are categories")
    add("--tau-prior", metavar="SCALE", type=float, help="add a Bayesian analysis, with this half-normal prior on tau")
    add(
        "--baseline-risk",
        metavar="RISK",
        type=_risk,
        help='add absolute effects at this risk: 0.2, 20%% or "control" for that of the control arms',
    )
    add = command.add_argument_group("several effects from one study").add_argument
    add("--cluster", metavar="HEADER", help="the column that names each effect's study")
    add("--dependence", metavar="three-level|average", help="model them (default), or average each study's effects")
    add("--rho", type=float, help="for averaging, the correlation between a study's effects (default 0.5)")
    add = command.add_argument_group("the forest plot").add_argument
    add("--favours", nargs=2, metavar=("LEFT", "RIGHT"), default=(), help="what an effect on each side favours")
    add("--sort", metavar="HEADER|effect|weight|year", help="the order of the studies (default that of the file)")
    add("--show", metavar="HEADER", action="append", default=[], help="a column to show beside them; repeatable")
    add("--with-fixed", action="store_true", help="draw the fixed-effect diamond too")
    add("--axis", nargs=2, type=float, metavar=("LOW", "HIGH"), default=(), help="the ends of a figure's axis")
    add = command.add_argument_group("reading the file").add_argument
    add("--sheet", metavar="NAME", help="the sheet to read")
    add("--cells", metavar="RANGE", help="read only these, as in B2:H30")
    add(
        "--column",
        metavar="ROLE=HEADER",
        action="append",
        default=[],
        help="a role's column, by header or letter; repeatable",
    )
    add(
        "--where",
        metavar="CONDITION",
        action="append",
        default=[],
        help='use only these rows, as in Outcome=Death or "Year>=2000"; the signs are = != < <= > >= and ~ (contains); '
        "repeatable",
    )
    add("--unless", metavar="CONDITION", action="append", default=[], help="leave these rows out; repeatable")
    add("--omit", metavar="STUDY", action="append", default=[], help="leave out a study, by its label; repeatable")
    add(
        "--by",
        metavar="HEADER",
        action="append",
        default=[],
        help='a separate analysis for each value of this column, each "table", or outcomes in "columns"; repeatable',
    )
    add("--arm", metavar="HEADER", help="in a table with a row for each arm, the column that names the arm")
    add("--treatment", metavar="VALUE", action="append", default=[], help="its value for a treatment arm; repeatable")
    add("--control", metavar="VALUE", action="append", default=[], help="its value for a control arm; repeatable")
    add("--faulty", metavar="stop|drop", help="for a row whose numbers are unreadable or impossible (default stop)")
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


def add_save_plan(command: argparse.ArgumentParser) -> None:
    command.add_argument("--save-plan", metavar="PLAN", help="write what was decided to a .toml file, to run it again")


def _layout(args: argparse.Namespace) -> Layout:
    return Layout(args.favours, args.sort, args.show, args.with_fixed, args.axis)


def _last_subgroup(headers: Sequence[str]) -> str | None:
    if unused := [f'"{header}"' for header in headers if header != headers[-1]]:
        say(f'Note: An analysis has one --subgroup, so "{headers[-1]}" is used, and not {listing(unused)}.', sys.stderr)
    return headers[-1] if headers else None


def request_from(args: argparse.Namespace, most_studies: int | None = None) -> "Request":
    from xlmeta.reading.request import Request

    columns = _pairs("--column", args.column, "events1=Deaths")
    return Request(
        cells=args.cells,
        unless=conditions(args.unless),
        omit=args.omit,
        sheet=args.sheet,
        columns={role.lower(): name for role, name in columns.items()},
        where=conditions(args.where),
        by=tuple(dict.fromkeys(filter(None, args.by))),
        subgroup=_last_subgroup(args.subgroup),
        moderators=args.moderator,
        factors=args.factor,
        measure=args.measure,
        decimal=args.decimal,
        encoding=args.encoding,
        most_studies=most_studies,
        arm=args.arm,
        treatment=args.treatment,
        control=args.control,
        pre_post_r=args.pre_post_r,
        faulty=args.faulty,
        cluster=args.cluster,
        layout=_layout(args),
    )


def options_from(args: argparse.Namespace) -> dict[str, object]:
    return {key: getattr(args, key) for key in (*OPTIONS, *OPTIONS_IF_GIVEN) if key != "measure"}


def other_arguments(args: argparse.Namespace) -> list[str]:
    """Those that are not about the reading, so that an offered command does all that was asked."""
    given = options_from(args) | {key: getattr(args, key, None) for key in _OUTPUTS}
    words = _layout(args).arguments()
    for key, value in given.items():
        if value is not None and value is not False:
            words += [f"--{key.replace('_', '-')}"] + ([] if value is True else [str(value)])
    return words


def load_reviews(args: argparse.Namespace, command: str, most_studies: int | None = None) -> "Loaded":
    """Where a file leaves something open, a person at a terminal is asked. A script is told, and stops."""
    from xlmeta.cli.asking import answer
    from xlmeta.jobs import load
    from xlmeta.reading.offers import ChoiceError, quoted

    is_a_person = all(stream and stream.isatty() for stream in (sys.stdin, sys.stdout, sys.stderr))
    can_ask = is_a_person and args.file != "-" and not getattr(args, "json", False)
    request, start, others = request_from(args, most_studies), ["xlmeta", command, args.file], other_arguments(args)
    while True:
        try:
            return load(args.file, request, options_from(args), every_outcome=command == "report")
        except ChoiceError as choice:
            message = choice.text(start, others, for_a_script=not can_ask)
            if not (can_ask and (choice.offers.best_first or choice.offers.groups)):
                raise InputError(message) from None
            say(message, sys.stderr)
            request = answer(choice.offers, args.file, request)
        say(f"Next time: {' '.join(map(quoted, (*start, *request.arguments(), *others)))}\n", sys.stderr)
