"""The add-in in Excel's start-up folder."""

import os
import sys
from pathlib import Path

from xlmeta.addin import trial
from xlmeta.addin.obstacles import obstacle, this_python
from xlmeta.addin.xlam import build_addin, settings, settings_of, vba_of
from xlmeta.errors import InputError
from xlmeta.files import write_whole

NOT_WINDOWS = (
    "The add-in runs only in Excel for Windows. Here, use the same functions as named LAMBDAs, which need "
    "Microsoft 365 or Excel 2024 and no Python:\n"
    "  xlmeta lambdas -o functions.xlsx            a new workbook that has them\n"
    "  xlmeta lambdas mine.xlsx -o mine-meta.xlsx  a copy of yours with them added"
)
_REINSTALL = "Close Excel and run: xlmeta addin install"


def location() -> Path:
    if sys.platform != "win32":
        raise InputError(NOT_WINDOWS)
    roaming = os.environ.get("APPDATA") or Path.home() / "AppData" / "Roaming"
    return Path(roaming, "Microsoft", "Excel", "XLSTART", "xlmeta.xlam")


def install(target: Path) -> str:
    """Nothing is written until the add-in's own command has started Python and had an answer."""
    python = this_python()
    if problem := obstacle(python):
        raise InputError(f"The add-in was not installed. {problem}")
    content = build_addin(python.interpreter)
    if problem := trial.problem(settings_of(content)):
        raise InputError(f"The add-in was not installed. {problem}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{target.parent} cannot be made ({error.strerror}). Use xlmeta addin build instead."
        ) from None
    write_whole({target: content}, advice=_REINSTALL)
    return (
        f"Installed {target}. Its Python starts and answers. "
        "Start Excel (or close it and start it again), and look for the tab xlmeta, or type =TAU2_PM("
    )


def remove(target: Path) -> str:
    try:
        target.unlink()
    except FileNotFoundError:
        return "The add-in is not installed."
    except OSError as error:
        raise InputError(f"{target} cannot be removed ({error.strerror}). Close Excel and try again.") from None
    return f"Removed {target}."


def _why_outdated(target: Path, content: bytes, interpreter: str) -> str | None:
    found, current = settings_of(content), settings(interpreter)
    if not found.interpreter:
        return f"{target} is damaged, or was not made by xlmeta."
    if not found.command:
        return "The add-in is from an earlier xlmeta, and can run code from the folder of a workbook."
    if not os.path.exists(found.interpreter):
        return f"The add-in uses the Python at {found.interpreter}, which has moved or gone."
    if os.path.normcase(found.interpreter) != os.path.normcase(current.interpreter):
        return f"The add-in uses the Python at {found.interpreter}, not this one."
    for package, was, now in (
        ("xlwings", found.xlwings_version, current.xlwings_version),
        ("xlmeta", found.xlmeta_version, current.xlmeta_version),
    ):
        if was != now:
            return f"The add-in was built with {package} {was}, and {now} is installed now."
    # This also keeps the trial from running any command but xlmeta's own.
    if found != settings(found.interpreter) or vba_of(content) != vba_of(build_addin(found.interpreter)):
        return "The add-in differs from the one that this xlmeta builds."
    return None


def status(target: Path) -> tuple[bool, str]:
    """Whether the installed add-in is current and can start its Python, and what to do if not."""
    python = this_python()
    if problem := obstacle(python):
        return False, f"The add-in cannot work with this Python. {problem}"
    try:
        content = target.read_bytes()
    except FileNotFoundError:
        return False, "The add-in is not installed. Run: xlmeta addin install"
    except OSError as error:
        return False, f"{target} cannot be read ({error.strerror}). Close Excel and try again."
    if reason := _why_outdated(target, content, python.interpreter):
        return False, f"{reason} {_REINSTALL}"
    if problem := trial.problem(settings_of(content)):
        return False, f"The add-in is installed, but does not work. {problem}"
    return True, f"The add-in is installed at {target}, and is up to date. Its Python starts and answers."
