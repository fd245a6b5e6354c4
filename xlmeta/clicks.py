"""What the ribbon's VBA (addin/ribbon.cls) asks of Python. No cell can call these: the VBA has no wrapper for them."""

import sys
from collections.abc import Callable
from functools import wraps
from pathlib import Path

import xlwings

from xlmeta.addin import ribbon
from xlmeta.addin.function import MESSAGE_PREFIX
from xlmeta.errors import InputError
from xlmeta.review.kinds import KINDS
from xlmeta.stats.options import one_of
from xlmeta.window import handing


def _answer(function: Callable[..., str]) -> Callable[..., str]:
    @wraps(function)
    def answer(*arguments: str) -> str:
        try:
            return function(*(argument or "" for argument in arguments))  # xlwings turns "" into None
        except (InputError, OSError) as error:
            return f"{MESSAGE_PREFIX}{error}"

    answer.__annotations__ = {}  # xlwings would take them for converters
    return xlwings.func(answer)


def _command(*arguments: str) -> str:
    """No shell reads it, and nothing in it comes from the workbook."""
    return " ".join([f'"{sys.executable}"', "-I", "-m", "xlmeta.window.handed", *arguments])


@_answer
def place_for_a_copy(workbook: str) -> str:
    return str(handing.new_place("copy" + handing.suffix_of(workbook)))


@_answer
def command(place: str, button: str, workbook: str, sheet: str, selection: str) -> str:
    note = handing.Note(workbook, sheet, selection, to_verify=button == ribbon.VERIFY)
    return _command(handing.leave(Path(place), note))


@_answer
def help_command() -> str:
    return _command()


@_answer
def blank_workbook(kind: str) -> str:
    from xlmeta.workbook.builder import template

    content = template(one_of(kind, KINDS, "The kind"))
    place = handing.new_place(f"{kind}.xlsx")
    place.write_bytes(content)
    return str(place)


@_answer
def discard(place: str) -> str:
    handing.discard(Path(place))
    return "done"
