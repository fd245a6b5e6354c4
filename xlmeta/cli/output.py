"""What the commands share in printing, and in writing a file."""

import argparse
import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from xlmeta.files import write_whole

_ASCII = str.maketrans(dict(zip("─═│┼╪■◆·²“”−", '-=|++#*.2""-', strict=True)) | {"…": "~"})


@contextmanager
def _unless_closed(stream: TextIO) -> Iterator[None]:
    """When the reader, such as head, has had enough, the command goes on in silence and keeps its exit code."""
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.EPIPE, errno.EINVAL):  # Windows reports a closed pipe as EINVAL
            raise
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())


def flush() -> None:
    if sys.stdout:  # pythonw has none
        with _unless_closed(sys.stdout):
            sys.stdout.flush()


def say(text: str, stream: TextIO | None = None) -> None:
    if not (stream := stream or sys.stdout):  # pythonw has none
        return
    try:
        text.encode(stream.encoding or "utf-8")
    except UnicodeEncodeError:  # an old console, or output redirected on Windows
        text = text.translate(_ASCII).encode(stream.encoding, "replace").decode(stream.encoding)
    with _unless_closed(stream):
        print(text, file=stream)


def written(target: Path, content: bytes, advice: str) -> int:
    write_whole({target: content})
    say(f"Wrote {target}. {advice}")
    return 0


def add_force(command: argparse.ArgumentParser) -> None:
    command.add_argument("--force", action="store_true", help="replace the output file if it exists")


def add_output(command: argparse.ArgumentParser, help_text: str, required: bool = False) -> None:
    command.add_argument("-o", "--output", metavar="OUT", required=required, help=help_text)
    add_force(command)
