"""Slow work runs in a process of its own, so that the page stays quick and the work can be stopped."""

import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress

from xlmeta.window.worker import Ended, Step

_PROGRAM = "import xlmeta.window.worker as worker; worker.main()"
_NO_CONSOLE = getattr(subprocess, "CREATE_NO_WINDOW", 0)


class Task:
    def __init__(self, file_name: str, function: Callable[..., object], *arguments: object) -> None:
        """`function` is given a `Progress`, and then the arguments. Its current folder is new, and is removed."""
        self.file_name = file_name
        self.step = Step(0, 0, "starting")
        self.ended: Ended | None = None
        self._is_stopped = False
        self._folder = tempfile.TemporaryDirectory(prefix="xlmeta-", ignore_cleanup_errors=True)
        self._process = subprocess.Popen(
            [sys.executable, "-I" if sys.flags.isolated else "-P", "-c", _PROGRAM],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            cwd=self._folder.name,
            creationflags=_NO_CONSOLE,
        )
        self._follower = threading.Thread(target=self._follow, args=(function, arguments), daemon=True)
        self._follower.start()

    def _follow(self, function: Callable[..., object], arguments: tuple[object, ...]) -> None:
        process, message = self._process, None
        assert process.stdin
        assert process.stdout
        with self._folder, suppress(OSError, EOFError, pickle.UnpicklingError), process:
            with process.stdin:
                pickle.dump((function, arguments), process.stdin)
            while isinstance(message := pickle.load(process.stdout), Step):
                self.step = message
        reason = "Stopped." if self._is_stopped else "The work ended early, perhaps for want of memory."
        self.ended = message if isinstance(message, Ended) else Ended(None, reason)

    def stop(self) -> None:
        self._is_stopped = True
        self._process.kill()
        self._follower.join()
