"""xlmeta addin"""

import argparse

from xlmeta.cli.output import add_output, say, written
from xlmeta.errors import InputError
from xlmeta.files import check_output

SUMMARY = "build or manage the add-in for Excel on Windows"


def add_arguments(command: argparse.ArgumentParser) -> None:
    add_output(command, "with build: the file to write (default xlmeta.xlam)")
    command.add_argument("action", choices=("build", "install", "remove", "status"))
    command.add_argument("--python", metavar="PATH", help="with build: the python.exe that it runs (default: this one)")


def run(args: argparse.Namespace) -> int:
    from xlmeta.addin import installing, obstacles, xlam

    if args.action == "build":
        target = check_output(args.output or "xlmeta.xlam", args.force, suffixes=[".xlam"])
        content = xlam.build_addin(args.python or obstacles.this_python().interpreter)
        return written(target, content, f"It runs the Python at {xlam.settings_of(content).interpreter}.")
    if args.output or args.python:
        raise InputError("-o and --python go with: xlmeta addin build")
    if args.action == "status":
        current, message = installing.status(installing.location())
        say(message)
        return 0 if current else 1
    change = installing.install if args.action == "install" else installing.remove
    say(change(installing.location()))
    return 0
