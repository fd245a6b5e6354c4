"""A command that is told to end leaves no process and no file. The exit codes are the shell's: 128 + the signal."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest
from support.data import EXAMPLES, write_csv

pytestmark = [
    pytest.mark.exhaustive,
    pytest.mark.skipif(sys.platform != "linux", reason="needs signals, and workers that are forked"),
]
# Each outcome begins its files and then takes ten minutes, so only a worker that is stopped ends in time.
SLOW_REPORT = """
import os, tempfile, time
from xlmeta import __main__, reporting

def work(task):
    tempfile.mkdtemp()
    (task.folder / f"{os.getpid()}.begun").touch()
    time.sleep(600)

os.sched_getaffinity = lambda process: {0, 1}
reporting._work = work
__main__.run()
"""
SIGNALLED_AS_IT_WRITES = """
import pathlib, signal
from xlmeta import __main__

replace = pathlib.Path.replace

def signal_and_replace(draft, target):
    signal.raise_signal(signal.{name})
    replace(draft, target)

signal.signal(signal.{name}, signal.{inherited})
pathlib.Path.replace = signal_and_replace
__main__.run()
"""


def begun():
    return [int(path.stem) for path in Path().glob(".xlmeta-*/*.begun")]


def left_behind():
    return sorted(path.as_posix() for path in Path().rglob("*") if path.name not in ("d.csv", "temp"))


@contextmanager
def report_under_way():
    write_csv("d.csv", outcome=np.repeat(["A", "B", "C"], 2), study=["Ash", "Birch"] * 3, yi=range(6), vi=[0.5] * 6)
    Path("temp").mkdir()
    command = [sys.executable, "-c", SLOW_REPORT, "report", "d.csv", "--by=outcome"]
    environment = os.environ | {"TMPDIR": str(Path("temp").resolve())}
    with subprocess.Popen(command, stderr=subprocess.PIPE, env=environment, start_new_session=True) as process:
        try:
            deadline = time.monotonic() + 120
            while len(begun()) < 2:
                assert process.poll() is None
                assert time.monotonic() < deadline
                time.sleep(0.05)
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def ending_of(process):
    """The workers share its standard error, which therefore closes only once they have ended too."""
    _, errors = process.communicate(timeout=20)
    return process.returncode, errors.decode()


@pytest.mark.parametrize("send", ["kill", "killpg"])
@pytest.mark.parametrize(("name", "code"), [("SIGTERM", 143), ("SIGHUP", 129)])
def test_a_report_stops_its_workers(name, code, send):
    with report_under_way() as process:
        getattr(os, send)(process.pid, getattr(signal, name))
        assert ending_of(process) == (code, "")
    assert left_behind() == []


def test_workers_end_with_a_parent_that_is_killed():
    with report_under_way() as process:
        process.kill()
        assert ending_of(process) == (-9, "")
    assert left_behind() == []


def test_a_worker_that_is_killed_ends_the_report():
    with report_under_way() as process:
        os.kill(begun()[0], signal.SIGKILL)
        code, errors = ending_of(process)
    assert code == 2
    assert "A worker was stopped" in errors
    assert left_behind() == []


@pytest.mark.parametrize(
    ("name", "inherited", "code", "files"),
    [("SIGTERM", "SIG_DFL", 143, []), ("SIGHUP", "SIG_DFL", 129, []), ("SIGHUP", "SIG_IGN", 0, ["teo-audit.xlsx"])],
)
def test_a_file_is_written_whole_or_not_at_all(name, inherited, code, files):
    program = SIGNALLED_AS_IT_WRITES.format(name=name, inherited=inherited)
    done = subprocess.run([sys.executable, "-c", program, "build", EXAMPLES / "teo.csv"], capture_output=True)
    assert (done.returncode, done.stderr) == (code, b"")
    assert left_behind() == files
