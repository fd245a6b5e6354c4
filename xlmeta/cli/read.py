"""xlmeta read"""

import argparse
import json

from xlmeta.cli.data_options import add_data_options, options_from, request_from
from xlmeta.cli.output import say

SUMMARY = "show what becomes of each column of a file, and the ways in which it can be read"


def add_arguments(command: argparse.ArgumentParser) -> None:
    add_data_options(command)
    command.add_argument("--json", action="store_true", help="print the same as JSON")


def run(args: argparse.Namespace) -> int:
    from xlmeta.display import text
    from xlmeta.jobs import describe_reading

    account = describe_reading(args.file, request_from(args), options_from(args))
    say(json.dumps(account.as_dict(), indent=1) if args.json else text.reading(account, args.file))
    return 0
