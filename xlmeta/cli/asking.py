"""Asking a person at a terminal: which offer, or else the kind of data, its columns and its rows, in turn."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

from xlmeta.cli.output import say
from xlmeta.display.phrases import printable, wrapped
from xlmeta.errors import InputError
from xlmeta.files import read_bytes
from xlmeta.reading.column_groups import column_groups
from xlmeta.reading.offers import Offers
from xlmeta.reading.reader import EVERY_TABLE, Reader
from xlmeta.reading.request import Request
from xlmeta.reading.tables import Table
from xlmeta.review.conditions import Condition
from xlmeta.review.kinds import NEEDS, roles_to_ask_for
from xlmeta.review.roles import Role, is_role
from xlmeta.words import capital

Answer = TypeVar("Answer")
_PRECISIONS = {
    "Its lower and upper confidence limits": ("low", "high"),
    "Its standard error": ("se",),
    "Its variance": ("v",),
}


def _ask(prompt: str, understand: Callable[[str], Answer], may_be_blank: bool = False) -> Answer:
    """Again and again, until the answer can be used."""
    while True:
        say(prompt, sys.stderr)
        line = sys.stdin.readline()
        if not line or not (line.strip() or may_be_blank):
            raise InputError("No reading was chosen.")
        try:
            return understand(line.strip())
        except InputError as error:
            say(wrapped(str(error)), sys.stderr)


def _number(count: int, more: str = "") -> int:
    """From 1. With `more`, which says what it is for, 0 is an answer too."""

    def understand(text: str) -> int:
        if text.rstrip(".") not in map(str, range(0 if more else 1, count + 1)):
            raise InputError("That is not one of the numbers.")
        return int(text.rstrip("."))

    return _ask(f"Which? Type a number from 1 to {count}{more}, or just Enter to stop.", understand)


def _one_of(question: str, choices: Sequence[str]) -> int:
    say("\n".join([question, *(printable(f"{n:>2}. {text}") for n, text in enumerate(choices, 1))]), sys.stderr)
    return _number(len(choices)) - 1


def _table(reader: Reader, request: Request) -> tuple[Table, Request]:
    tables = reader.every_table()
    is_picked = request.sheet or any(each.header.lower() == "table" for each in request.where)
    if len(tables) == 1 or is_picked:
        return reader.picked(replace(request, by=())).parts[0].table, request
    picking = list(tables.values())[_one_of("Which table holds the results?", list(tables))]
    request = replace(request, sheet=picking.sheet, where=(*request.where, *picking.where))
    table = reader.picked(replace(picking, where=(*picking.where, *EVERY_TABLE.where))).parts[0].table
    say("\n".join(map(wrapped, column_groups(reader.ranking(table, Request()).senses))), sys.stderr)
    return table, request


def _roles() -> Sequence[str]:
    kinds = list(NEEDS)
    kind = kinds[_one_of("What does each study give?", [capital(NEEDS[kind]) for kind in kinds])]
    if kind == "effects":
        return ["y", *list(_PRECISIONS.values())[_one_of("How is the effect's precision given?", list(_PRECISIONS))]]
    return roles_to_ask_for(kind)


def _column(table: Table, role: str) -> str:
    prompt = f"Which column holds the {Role.named(role).words}? Type its letter or its header."
    return _ask(prompt, lambda text: table.name_of(table.column(text)))


def _with_rows(reader: Reader, request: Request) -> Request:
    def narrowed(text: str) -> Request | None:
        if not text:
            return None
        wanted = replace(request, where=(*request.where, Condition.parse(text)))
        reader.picked(wanted)  # for its refusal
        return wanted

    prompt = "Which rows? Type a condition, such as Outcome=Death or Year>=2000, or just Enter to go on."
    while wanted := _ask(prompt, narrowed, may_be_blank=True):
        request = wanted
    return request


def answer(offers: Offers, file: str, request: Request) -> Request:
    if offers.best_first and (number := _number(len(offers.best_first), ", or 0 to name the columns yourself")):
        return offers.best_first[number - 1].request
    reader = Reader(read_bytes(file), file, request)
    described = {role: header for role, header in request.columns.items() if not is_role(role)}
    table, request = _table(reader, replace(request, columns=described))
    request = request.naming(**{role: _column(table, role) for role in _roles()})
    return _with_rows(reader, request)
