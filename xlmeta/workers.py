"""Tasks shared among processes that can be stopped at any moment, and that never outlive their parent.

A ProcessPoolExecutor does neither: it waits for running tasks, and can hang if a worker is killed as it replies.
"""

import multiprocessing
import os
import shutil
import signal
import sys
import tempfile
import threading
import traceback
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any, TypeVar

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")
# A forked worker has everything imported already. Only Linux forks safely.
_CONTEXT: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")


class WorkerLostError(RuntimeError):
    """A worker ended without a reply."""


def _end_with_the_parent(folders: Sequence[Path]) -> None:
    """A parent that is killed outright can neither stop its workers nor remove their folders."""
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    for folder in folders:
        shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)


def _serve(function: Callable[[Any], object], pipe: Connection, draft: Path, scratch: Path) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    for name in ("SIGINT", "SIGHUP"):  # a terminal sends these to the parent too, which decides
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    tempfile.tempdir = str(scratch)  # a worker that is killed cannot remove its temporary files
    threading.Thread(target=_end_with_the_parent, args=([draft, scratch],)).start()
    with suppress(EOFError, OSError):  # the parent has gone, and the thread above ends this process
        while True:
            task = pipe.recv()
            try:
                reply = function(task)
            except Exception as error:
                error.add_note(traceback.format_exc())  # pickling drops the traceback
                reply = error
            pipe.send(reply)


@contextmanager
def _worker(function: Callable[[Any], object], draft: Path, scratch: Path) -> Iterator[Connection]:
    ours, theirs = _CONTEXT.Pipe()
    process = _CONTEXT.Process(target=_serve, args=(function, theirs, draft, scratch), daemon=True)
    try:
        with theirs:  # once only the worker holds this end, its death shows as the end of the pipe
            process.start()
        yield ours
    finally:
        if process.is_alive():
            process.kill()
            process.join()
        ours.close()


def map_in_workers(
    function: Callable[[_Task], _Result], tasks: Sequence[_Task], workers: int, draft: Path
) -> Generator[_Result, None, None]:
    """The results, in order. Closing the generator kills the workers.

    `draft` is the folder in which they write. They remove it if this process is killed.
    """
    with tempfile.TemporaryDirectory(prefix="xlmeta-", ignore_cleanup_errors=True) as scratch, ExitStack() as stack:
        idle = [stack.enter_context(_worker(function, draft, Path(scratch))) for _ in range(workers)]
        waiting = deque(range(len(tasks)))
        running: dict[Any, int] = {}  # for each busy worker's pipe, the number of its task
        replies: dict[int, _Result | Exception] = {}
        for number in range(len(tasks)):
            try:
                while number not in replies:
                    while idle and waiting:
                        pipe = idle.pop()
                        running[pipe] = waiting.popleft()
                        pipe.send(tasks[running[pipe]])
                    ready: Any = wait(list(running))[0]
                    replies[running.pop(ready)] = ready.recv()
                    idle.append(ready)
            except (EOFError, OSError):
                raise WorkerLostError from None
            reply = replies.pop(number)
            if isinstance(reply, Exception):
                raise reply
            yield reply
