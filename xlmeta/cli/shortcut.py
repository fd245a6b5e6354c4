"""xlmeta shortcut"""

import argparse

from xlmeta.cli.output import say

SUMMARY = "put a shortcut to the window in the Start menu, Applications or the desktop's menu, or remove it"


def add_arguments(command: argparse.ArgumentParser) -> None:
    command.add_argument("action", choices=("install", "remove"))


def run(args: argparse.Namespace) -> int:
    from xlmeta.window import shortcut

    say(shortcut.install() if args.action == "install" else shortcut.remove())
    return 0
