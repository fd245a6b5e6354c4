"""From a file that the user hands over to what the page first shows of it."""

import re
from importlib import resources
from pathlib import Path
from typing import NamedTuple

from xlmeta import jobs, plans
from xlmeta.errors import InputError
from xlmeta.files import PathLike, checked_content, read_bytes
from xlmeta.reading.request import Request
from xlmeta.window.choices import Choices, from_plan, opened
from xlmeta.window.source import Source
from xlmeta.window.store import State, Store


class Example(NamedTuple):
    title: str
    about: str
    request: Request


EXAMPLES = {
    "bcg.csv": Example(
        "One outcome", "13 trials of BCG vaccine against tuberculosis (Colditz and others, 1994)", Request()
    ),
    "made-up-review.csv": Example(
        "A whole review", "Four outcomes of 12 invented trials, with their risk of bias", Request()
    ),
    "calendars.csv": Example(
        "Several effects from a study",
        "56 schools in 11 districts (Cooper and others, 2003)",
        Request(cluster="district"),
    ),
}
_LONGEST_NAME = 120


def plain_name(name: str) -> str:
    """A browser sends no folder. Whatever comes, what is left can name nothing else on any system."""
    last = re.split(r"[/\\]", name)[-1][-_LONGEST_NAME:]
    plain = "".join(letter if letter.isprintable() and letter != ":" else "_" for letter in last).strip(" .")
    return plain if plain.strip("-") else "studies"


def for_analysis(source: Source) -> Choices:
    return opened(source, Request())


def first_sight(store: Store, source: Source, to_verify: bool = False) -> State:
    return store.verification(source) if to_verify or source.is_audit_workbook else for_analysis(source)


def uploaded(store: Store, content: bytes, name: str, to_verify: bool, in_sight: State | None) -> State:
    checked_content(content, name)
    if not plans.is_plan(name):
        return first_sight(store, Source(content, name), to_verify)
    plan = plans.parse(content, Path(name))
    if not isinstance(in_sight, Choices):
        raise InputError(f"{name} is a plan. Open its data file, {plan.data.name}, and then drop the plan on that.")
    with in_sight.source.lock:
        return from_plan(in_sight.source, plan)


def example(name: str) -> State:
    if name not in EXAMPLES:
        raise InputError("There is no such example.")
    content = resources.files("xlmeta.window").joinpath("examples", name).read_bytes()
    return opened(Source(content, name), EXAMPLES[name].request)


def from_the_command_line(store: Store, path: PathLike) -> State:
    if plans.is_plan(path):
        document, plan = jobs.open_plan(Path(path))
        return from_plan(Source(document.content, plain_name(plan.data.name)), plan)
    return first_sight(store, Source(read_bytes(path), plain_name("studies.csv" if path == "-" else Path(path).name)))
