"""The kinds of Python that Excel cannot start, each with its cure."""

import ctypes
import locale
import os
import site
import sys
import sysconfig
from collections.abc import Callable
from importlib import metadata
from pathlib import PureWindowsPath
from typing import NamedTuple

from xlmeta.addin.launch import Launch, dll_name

USE_A_VENV = (
    "Make a new venv: in xlmeta's folder, run py -m venv venv; venv\\Scripts\\pip install .; "
    "venv\\Scripts\\xlmeta addin install"
)
_OTHER_PYTHON = (
    'Get Python 3.14 from python.org, as "Windows installer (64-bit)", and install xlmeta in a venv made with it.'
)


class Python(NamedTuple):
    interpreter: str
    base_prefix: str  # for a venv, the Python that made it
    platform: str
    code_page: str
    packages: str  # the folder that holds xlwings
    user_packages: str
    xlwings_version: str


def _can_spell(path: str, code_page: str) -> bool:
    try:
        return path.encode(code_page).decode(code_page) == path
    except UnicodeError:
        return False


def _short_path(path: str) -> str:
    """The same file by its 8.3 name, if the disk keeps those."""
    if sys.platform == "win32":
        short = ctypes.create_unicode_buffer(32768)
        if ctypes.windll.kernel32.GetShortPathNameW(path, short, len(short)):
            return short.value
    return path


def _interpreter(code_page: str) -> str:
    """The DLL takes its command in the system's code page, which may lack letters of a user's name."""
    spellings = (sys.executable, _short_path(sys.executable))
    return next((path for path in spellings if _can_spell(path, code_page)), sys.executable)


def this_python() -> Python:
    xlwings = metadata.distribution("xlwings")
    code_page = locale.getencoding()
    return Python(
        interpreter=_interpreter(code_page),
        base_prefix=sys.base_prefix,
        platform=sysconfig.get_platform(),
        code_page=code_page,
        packages=str(xlwings.locate_file("")),
        user_packages=site.getusersitepackages(),
        xlwings_version=xlwings.version,
    )


def _from_the_store(python: Python) -> str | None:
    if "windowsapps" not in PureWindowsPath(python.base_prefix.lower()).parts:
        return None
    return f"This Python is from the Microsoft Store, which hides the files that it writes from Excel. {_OTHER_PYTHON}"


def _not_x64(python: Python) -> str | None:
    if python.platform not in ("win-arm64", "win32"):
        return None
    kind = "ARM64" if python.platform == "win-arm64" else "32-bit Windows"
    return (
        f"This Python is built for {kind}, and xlwings has its DLL only for x64 Python, which also runs on ARM "
        f"and serves 32-bit Excel. {_OTHER_PYTHON}"
    )


def _installed_for_the_user(python: Python) -> str | None:
    if PureWindowsPath(python.packages) != PureWindowsPath(python.user_packages):
        return None
    return f"xlwings is in {python.packages} (pip --user), where the add-in's Python does not look. {USE_A_VENV}"


def _outside_the_code_page(python: Python) -> str | None:
    if _can_spell(python.interpreter, python.code_page):
        return None
    return (
        f"The path {python.interpreter} has letters outside this computer's code page ({python.code_page}), "
        "which xlwings cannot pass on. Make the venv in a folder with a plain name, such as C:\\xlmeta."
    )


def _without_the_dlls(python: Python) -> str | None:
    folder = Launch(python.interpreter).dll_folder
    for bits in (64, 32):  # Excel may be either
        name = dll_name(bits, python.xlwings_version)
        if not os.path.isfile(os.path.join(folder, name)):
            return (
                f"{name} is missing from {folder}. With this Python, run: "
                f"python -m pip install --force-reinstall --no-deps xlwings=={python.xlwings_version}"
            )
    return None


# A cause comes before its symptoms: most of these also leave the DLLs missing.
_RULES: tuple[Callable[[Python], str | None], ...] = (
    _from_the_store,
    _not_x64,
    _installed_for_the_user,
    _outside_the_code_page,
    _without_the_dlls,
)


def obstacle(python: Python) -> str | None:
    """Why Excel could not start this Python, and what to do; None if nothing is known against it."""
    return next((found for rule in _RULES if (found := rule(python))), None)
