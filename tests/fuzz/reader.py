"""Fuzzes the reader and the plan's parser. Anything but an InputError is a fault.

Needs: pip install atheris. Run: python tests/fuzz/reader.py CORPUS_FOLDER examples -max_total_time=900 -max_len=2000
The first byte chooses what is tried. Keep each find as a test in tests/reading.
"""

import json
import sys
import warnings
from contextlib import suppress
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["xlmeta.reading", "xlmeta.plans"]):
    from xlmeta import plans
    from xlmeta.errors import InputError
    from xlmeta.reading.account import account
    from xlmeta.reading.reader import Reader
    from xlmeta.reading.request import Request
    from xlmeta.review.review import Review
    from xlmeta.review.settings import checked_settings

REQUESTS = [
    Request(),
    Request(),
    Request(by=["B"]),
    Request(by=["columns"], faulty="drop", pre_post_r=0.5),
    Request(arm="B", subgroup="A", moderators=["C"]),
    Request(columns={"y": "B"}, measure="OR"),
    Request(columns={"mean1": "C", "n2": "D"}, decimal="comma"),
]


def read(content, request):
    reader = Reader(content, "data", request)

    def attempt(each):
        analyses = reader.read(each)
        for found in analyses.values():
            assert Review(found.studies, checked_settings(found.studies.kind, measure=found.measure)).notes is not None
        return analyses

    json.dumps(account(reader, request, attempt).as_dict())


def plan(content):
    path = Path("plan.toml")
    plans.parse(plans.written(plans.parse(content, path), path), path)


def one_input(data):
    with suppress(InputError):
        if data[:1] == b"P":
            plan(data[1:])
        elif data:
            read(data[1:], REQUESTS[data[0] % len(REQUESTS)])


if __name__ == "__main__":
    warnings.simplefilter("error", RuntimeWarning)
    atheris.Setup(sys.argv, one_input)
    atheris.Fuzz()
