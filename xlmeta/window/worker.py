"""A task's process. It reads a call from standard input, and writes its progress and its result to standard output."""

import gc
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from typing import NamedTuple

from xlmeta.errors import DisagreementError, InputError, unexpected


class Step(NamedTuple):
    done: int
    total: int
    stage: str


class Ended(NamedTuple):
    result: object
    error: str = ""


def main() -> None:
    gc.set_threshold(500_000)  # as for the command line
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # a library's stray line would spoil the replies

    def reply(message: Step | Ended) -> None:
        pickle.dump(message, replies)
        replies.flush()

    @contextmanager
    def progress(total: int) -> Iterator[Callable[[str], object]]:
        steps = count()
        yield lambda stage: reply(Step(next(steps), total, stage))

    try:
        function, arguments = pickle.load(sys.stdin.buffer)
        reply(Ended(function(progress, *arguments)))
    except (InputError, DisagreementError) as error:
        reply(Ended(None, str(error)))
    except Exception as error:
        reply(Ended(None, unexpected(error)))
