"""A shortcut that opens the window: in the Start menu, in Applications, or in the desktop's menu."""

import io
import os
import plistlib
import re
import shlex
import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from PIL import Image, ImageDraw

from xlmeta.errors import InputError
from xlmeta.files import write_whole
from xlmeta.version import __version__

_ARGUMENTS = ("-P", "-m", "xlmeta", "open")  # -P keeps the current folder's files from being imported
_ABOUT = "Meta-analysis of your own sheet"
_GRID, _PIXELS = 32, 512  # of the icon, which is static/icon.svg again


class Places(NamedTuple):
    shortcut: Path
    files: tuple[Path, ...]  # all that is written, the icon first
    folders: tuple[Path, ...]  # ours alone, the innermost first
    menu: str


def places(system: str) -> Places:
    home = Path.home()
    if system == "win32":
        roaming = Path(os.environ.get("APPDATA") or home / "AppData/Roaming")
        link = roaming / "Microsoft/Windows/Start Menu/Programs/xlmeta.lnk"
        return Places(link, (roaming / "xlmeta/xlmeta.ico", link), (roaming / "xlmeta",), "the Start menu")
    if system == "darwin":
        inside = home / "Applications/xlmeta.app/Contents"
        files = (inside / "Resources/xlmeta.icns", inside / "MacOS/xlmeta", inside / "Info.plist")
        folders = (inside / "Resources", inside / "MacOS", inside, inside.parent)
        return Places(inside.parent, files, folders, "Launchpad, Spotlight or the Applications of your home folder")
    data = Path(os.environ.get("XDG_DATA_HOME") or home / ".local/share")
    entry = data / "applications/xlmeta.desktop"
    return Places(entry, (data / "xlmeta/xlmeta.png", entry), (data / "xlmeta",), "the desktop's menu")


def _icon(suffix: str) -> bytes:
    image, unit = Image.new("RGBA", (_PIXELS, _PIXELS)), _PIXELS // _GRID
    draw = ImageDraw.Draw(image)
    draw.rounded_rectangle((0, 0, _PIXELS, _PIXELS), 6 * unit, "#1f4e79")
    for box in ((6, 7, 22, 9), (11, 5, 17, 11), (11, 14, 27, 16), (17, 13, 21, 17)):
        draw.rectangle([unit * edge for edge in box], "white")
    draw.polygon([unit * at for at in (8, 24, 16, 20, 24, 24, 16, 28)], "white")
    file = io.BytesIO()
    image.save(file, suffix.removeprefix("."))
    return file.getvalue()


def _desktop_entry(icon: Path) -> bytes:
    """The specification has a command quoted, and then escaped once more as any value is."""
    python = '"' + re.sub(r'(["`$\\])', r"\\\1", sys.executable).replace("%", "%%") + '"'
    entry = {"Type": "Application", "Name": "xlmeta", "Comment": _ABOUT, "Exec": " ".join((python, *_ARGUMENTS))}
    entry |= {"Icon": str(icon), "Terminal": "false", "Categories": "Science;Math;"}
    lines = (f"{key}={value}".replace("\\", "\\\\").replace("\n", "\\n") for key, value in entry.items())
    return "\n".join(["[Desktop Entry]", *lines, ""]).encode()


def _mac_application(script: Path, about: Path) -> dict[Path, bytes]:
    """The script ends at once, so that a second click opens a second window."""
    command = shlex.join((sys.executable, *_ARGUMENTS))
    facts = {"CFBundleName": "xlmeta", "CFBundleIdentifier": "org.xlmeta.window", "CFBundlePackageType": "APPL"}
    facts |= {"CFBundleExecutable": script.name, "CFBundleIconFile": "xlmeta", "CFBundleVersion": __version__}
    return {
        script: f"#!/bin/sh\nnohup {command} >/dev/null 2>&1 &\n".encode(),
        about: plistlib.dumps({**facts, "LSUIElement": True}),
    }


def _write_link(link: Path, icon: Path) -> None:
    pythoncom, shell = import_module("pythoncom"), import_module("win32com.shell.shell")  # pywin32 comes with xlwings
    without_a_console = Path(sys.executable).with_name("pythonw.exe")
    try:
        made = pythoncom.CoCreateInstance(
            shell.CLSID_ShellLink, None, pythoncom.CLSCTX_INPROC_SERVER, shell.IID_IShellLink
        )
        made.SetPath(str(without_a_console) if without_a_console.exists() else sys.executable)
        made.SetArguments(" ".join(_ARGUMENTS))
        made.SetWorkingDirectory(str(without_a_console.parent))
        made.SetDescription(_ABOUT)
        made.SetIconLocation(str(icon), 0)
        made.QueryInterface(pythoncom.IID_IPersistFile).Save(str(link), 0)
    except pythoncom.com_error as error:
        icon.unlink()
        raise InputError(f"{link} cannot be written ({error.strerror}). Start the window with: xlmeta open") from None


def install(system: str = sys.platform) -> str:
    where = places(system)
    icon, first, *others = where.files
    contents = {icon: _icon(icon.suffix)}
    if system != "win32":
        contents |= _mac_application(first, *others) if system == "darwin" else {first: _desktop_entry(icon)}
    try:
        for path in where.files:
            path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{where.shortcut} cannot be made ({error.strerror}). Start the window with: xlmeta open"
        ) from None
    write_whole(contents, advice="Start the window with: xlmeta open")
    if system == "win32":
        _write_link(first, icon)
    else:
        first.chmod(0o755)
    return f"Installed {where.shortcut}. Look for xlmeta in {where.menu}."


def remove(system: str = sys.platform) -> str:
    where = places(system)
    was_there = where.shortcut.exists()
    try:
        for path in where.files:
            path.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{where.shortcut} cannot be removed ({error.strerror}). Delete it by hand.") from None
    for folder in where.folders:
        with suppress(OSError):  # it is gone, or holds something of the user's
            folder.rmdir()
    return f"Removed {where.shortcut}." if was_there else "The shortcut is not installed."
