"""For Linux and macOS, each command is run as its system would run it. tests/windows has the Start menu's."""

import configparser
import os
import plistlib
import re
import subprocess
import sys

import pytest
from PIL import Image
from support.data import run
from support.serving import until

from xlmeta.window import shortcut

pytestmark = pytest.mark.skipif(os.name != "posix", reason="runs shell scripts")


@pytest.fixture
def home(tmp_path, monkeypatch):
    """With a Python, in an awkward folder, that only notes its arguments."""
    (home := tmp_path / "home").mkdir()
    (python := tmp_path / 'Zoë "R&D" $HOME 100% \\ `x`' / "python").parent.mkdir()
    python.write_text(f'#!/bin/sh\necho "$@" > {tmp_path}/ran')
    python.chmod(0o755)
    monkeypatch.setenv("HOME", str(home))
    monkeypatch.delenv("XDG_DATA_HOME", raising=False)
    monkeypatch.setattr(sys, "executable", str(python))
    return home


def ran(home):
    return until(lambda: (home.parent / "ran").exists() and (home.parent / "ran").read_text())


def files(home):
    return [path for path in home.rglob("*") if path.is_file() or "xlmeta" in path.name]


def test_a_desktop_entry(home):
    shortcut.install("linux")
    entry = configparser.ConfigParser(interpolation=None)
    entry.read(home / ".local/share/applications/xlmeta.desktop", "utf-8")
    # Once the value's own escapes are undone, the specification's quoting is the shell's.
    command = re.sub(r"\\(\\)|%(%)", lambda match: match[1] or match[2], entry["Desktop Entry"]["Exec"])
    subprocess.run(command, shell=True, check=True)
    assert ran(home) == "-P -m xlmeta open\n"
    Image.open(entry["Desktop Entry"]["Icon"]).verify()
    assert shortcut.remove("linux").startswith("Removed")
    assert files(home) == []


def test_a_mac_application(home):
    shortcut.install("darwin")
    inside = home / "Applications/xlmeta.app/Contents"
    about = plistlib.loads((inside / "Info.plist").read_bytes())
    subprocess.run(inside / "MacOS" / about["CFBundleExecutable"], check=True)
    assert ran(home) == "-P -m xlmeta open\n"
    Image.open(inside / f"Resources/{about['CFBundleIconFile']}.icns").verify()
    shortcut.remove("darwin")
    assert files(home) == []


def test_twice_and_where_it_cannot_be_written(home, capsys):
    assert [run(capsys, "shortcut", action)[0] for action in ("install", "install", "remove")] == [0, 0, 0]
    assert run(capsys, "shortcut", "remove") == (0, "The shortcut is not installed.\n")
    (home / "Applications").write_text("in the way")
    with pytest.raises(ValueError, match="Start the window with: xlmeta open"):
        shortcut.install("darwin")
