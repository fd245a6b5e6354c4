"""SIGTERM and SIGHUP end a command as Ctrl+C does, so that it removes its drafts and stops its workers."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_TERMINATING = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


class Terminated(KeyboardInterrupt):
    """A KeyboardInterrupt, since code that catches a library's panics lets only that through."""

    def __init__(self, signal_number: int) -> None:
        self.signal_number = signal_number


@contextmanager
def interrupt_on_termination() -> Iterator[None]:
    """A signal that is ignored already, as SIGHUP is under nohup, stays so."""
    is_ending = False

    def interrupt(signal_number: int, frame: object) -> None:
        nonlocal is_ending
        if not is_ending:  # a second signal must not cut the cleaning up short
            is_ending = True
            raise Terminated(signal_number)

    handled = []
    if threading.current_thread() is threading.main_thread():  # no other may set a handler
        handled = [number for number in _TERMINATING if signal.getsignal(number) == signal.SIG_DFL]
    try:
        for number in handled:
            signal.signal(number, interrupt)
        yield
    finally:
        for number in handled:
            signal.signal(number, signal.SIG_DFL)
