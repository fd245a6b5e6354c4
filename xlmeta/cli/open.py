"""xlmeta open"""

import argparse
import sys
from typing import TYPE_CHECKING

from xlmeta.cli.output import flush, say
from xlmeta.errors import InputError
from xlmeta.window import IDLE_SECONDS

if TYPE_CHECKING:
    from xlmeta.window.store import Store

SUMMARY = "open the window, a page in your browser that shows what xlmeta sees in a sheet"


def add_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("file", metavar="FILE", nargs="?", help="a data file or a plan to analyse, or an audit workbook to verify")
    add("--no-browser", action="store_true", help="only print the address")
    add("--port", metavar="N", type=int, default=0, help="the port to listen on (default a free one)")
    add(
        "--idle",
        metavar="SECONDS",
        type=float,
        default=IDLE_SECONDS,
        help=f"end when no tab has been open for so long (default {IDLE_SECONDS})",
    )


def _announce(address: str) -> None:
    say(address)
    flush()
    say("The window is at that address. It ends some time after its last tab is closed, or with Ctrl+C.", sys.stderr)


def run(args: argparse.Namespace) -> int:
    if not args.idle > 0:
        raise InputError("--idle must be a number of seconds above 0.")
    from xlmeta.window import intake, serving

    def first_page(store: "Store") -> str:
        return store.page_of(intake.from_the_command_line(store, args.file)) if args.file else ""

    serving.serve(first_page, args.port, not args.no_browser, args.idle, _announce)
    return 0
