"""The command line: arguments in, text out. A command is a module, which imports its work only when it runs."""

import argparse
import sys
from collections.abc import Sequence
from typing import NoReturn

from xlmeta.cli import addin, build, fit, lambdas, read, report, shortcut, template, verify
from xlmeta.cli import open as open_window
from xlmeta.cli.output import flush, say
from xlmeta.cli.signals import Terminated, interrupt_on_termination
from xlmeta.errors import DisagreementError, InputError
from xlmeta.version import __version__
from xlmeta.words import capital

COMMANDS = {
    "open": open_window,
    "read": read,
    "fit": fit,
    "build": build,
    "report": report,
    "verify": verify,
    "template": template,
    "shortcut": shortcut,
    "addin": addin,
    "lambdas": lambdas,
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See: {self.prog} --help")


def parser() -> argparse.ArgumentParser:
    root = _Parser(prog="xlmeta", description="Meta-analysis for people who work in Excel.")
    root.add_argument("--version", action="version", version=f"xlmeta {__version__}")
    commands = root.add_subparsers(metavar="COMMAND", required=True)
    for name, module in COMMANDS.items():
        description = capital(module.SUMMARY) + "."
        command = commands.add_parser(name, help=module.SUMMARY, description=description)
        command.set_defaults(run=module.run)
        module.add_arguments(command)
    return root


def main(arguments: Sequence[str] | None = None) -> int:
    try:
        with interrupt_on_termination():
            args = parser().parse_args(arguments)
            return args.run(args)
    except (InputError, DisagreementError) as error:
        say(f"xlmeta: {error}", sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except Terminated as stop:
        return 128 + stop.signal_number
    except KeyboardInterrupt:
        return 130
    finally:
        flush()  # left to Python's exit, a closed pipe would give a complaint
