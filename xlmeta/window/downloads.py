"""What can be downloaded, and for each the command that makes the same."""

import re
from collections.abc import Sequence
from pathlib import PurePosixPath
from typing import Any, NamedTuple

from xlmeta.display.figures.catalogue import OVERVIEW
from xlmeta.errors import InputError
from xlmeta.reading.offers import quoted
from xlmeta.review.review import Review
from xlmeta.window import making
from xlmeta.window.choices import Choices

WORKBOOK, REPORT, PLAN = "workbook", "report", "plan"
FORMATS = ("svg", "png", "pdf")


class Download(NamedTuple):
    title: str
    help: str
    buttons: dict[str, str]  # what each asks for, and its words
    command: str
    why_not: str = ""


def stem(choices: Choices, of_the_outcome: bool = False) -> str:
    name = PurePosixPath(choices.source.name).stem.removesuffix("-audit").lstrip("-") or "studies"
    outcome = re.sub(r"\W+", "-", choices.outcome).strip("-")[:60] if of_the_outcome else ""
    return f"{name}-{outcome}" if outcome else name


def file_name(choices: Choices, what: str, figure: str) -> str:
    names = {
        WORKBOOK: f"{stem(choices, True)}-audit.xlsx",
        REPORT: f"{stem(choices)}-report.zip",
        PLAN: f"{stem(choices)}-plan.toml",
    }
    name = names.get(what, f"{stem(choices, figure != OVERVIEW)}-{figure}.{what}")
    return name.replace("-audit.", "-new-audit.") if name == choices.source.name else name


def call(choices: Choices, what: str, figure: str) -> tuple[Any, ...]:
    """The function that makes it, and its arguments."""
    source, whole = choices.source, choices.plan
    of_all, of_one = (
        making.Order(source.content, source.name, each) for each in (whole, {choices.outcome: whole[choices.outcome]})
    )
    if what in FORMATS:
        return making.figure, of_all if figure == OVERVIEW else of_one, figure, f".{what}"
    if what == WORKBOOK:
        return making.workbook, of_one
    if what == REPORT:
        return making.report, of_all, f"{stem(choices)}-report"
    if what == PLAN and not source.is_audit_workbook:
        return making.plan, of_all
    raise InputError(f"There is no download {what[:30]!r}.")


def _as_an_argument(name: str) -> str:
    return "./" * name.startswith("-") + name


def _arguments(choices: Choices) -> list[str]:
    request, options = choices.analysis
    words = [_as_an_argument(choices.source.name), *request.arguments()]
    for option, value in options.items():
        words += [f"--{option.replace('_', '-')}", str(value)]
    return words + request.layout.arguments()


def _command(*words: str) -> str:
    return " ".join(map(quoted, ("xlmeta", *words)))


def to_verify(name: str, recalculate: bool, checks: Sequence[str]) -> str:
    checking = [word for check in checks for word in ("--check", check)]
    return _command("verify", _as_an_argument(name), *["--recalculate"] * recalculate, *checking)


def _why_no_workbook(review: Review) -> str:
    if not review.method.has_formulas:
        return f"Formulas cannot fit the {review.settings.method}. Choose another method."
    return "A workbook needs at least two studies." if review.fit.studies < 2 else ""


def on_offer(choices: Choices, review: Review, figure: str, figure_title: str) -> list[Download]:
    own, is_lone = _arguments(choices), len(choices.analyses) == 1
    plan, workbook = file_name(choices, PLAN, figure), file_name(choices, WORKBOOK, figure)
    whole = own if is_lone else [plan]
    plot = ["--plot", file_name(choices, FORMATS[0], figure)] + (["--figure", figure] if figure != "forest" else [])
    of_which = "" if is_lone else " of this outcome"
    found = [
        Download(
            "Audit workbook",
            f"Every step{of_which} as an Excel formula, checked against Python.",
            {WORKBOOK: "Workbook (.xlsx)"},
            _command("build", *own, "-o", workbook),
            _why_no_workbook(review),
        ),
        Download(
            "Figure",
            f"The one shown above: {figure_title}.",
            {suffix: suffix.upper() for suffix in FORMATS},
            _command("fit", *(whole if figure == OVERVIEW else own), *plot),
        ),
        Download(
            "Report",
            f"A Word document{'' if is_lone else ' of every outcome'}, with figures, workbooks and the plan.",
            {REPORT: "Report (.zip)"},
            _command("report", *whole),
        ),
        Download(
            "Plan",
            "Your choices. To go on later, or with an updated sheet, open the sheet and then drop the plan on it.",
            {PLAN: "Plan (.toml)"},
            _command("fit", *own, "--save-plan", plan) if is_lone else _command("open", plan),
        ),
    ]
    return found[:-1] if choices.source.is_audit_workbook else found
