"""Proves that an add-in's Python starts and answers, or finds out why it does not."""

import math
import os
import subprocess
import tempfile
from ast import literal_eval
from pathlib import Path

from xlmeta.addin.dll import END_PYTHON, START_PYTHON, Dll, DllError
from xlmeta.addin.launch import LOADED, START_SECONDS, Launch, dll_name
from xlmeta.addin.obstacles import USE_A_VENV
from xlmeta.addin.vba import UDF_MODULE
from xlmeta.addin.xlam import Settings

# With equal variances, tau^2 is the variance of the effects less theirs: 7 - 1.
_FUNCTION, _EFFECTS, _VARIANCES, _ANSWER = "TAU2_PM", (1.0, 2.0, 6.0), (1.0, 1.0, 1.0), 6.0
_TOO_SLOW = (
    f"Python did not start within {START_SECONDS} seconds. Try again, since a virus scanner can slow a first start. "
    "If it happens again, make a new venv on a local disk."
)


def _run(arguments: list[str]) -> tuple[int, list[str]]:
    """The exit code and the lines printed. A pipe would stay open as long as anything that the program started."""
    with tempfile.TemporaryFile() as output:
        code = subprocess.call(
            arguments, stdin=subprocess.DEVNULL, stdout=output, stderr=output, timeout=START_SECONDS + 5
        )
        output.seek(0)
        return code, output.read().decode(errors="replace").strip().splitlines()


def loading_problem(interpreter: str) -> str | None:
    """Runs the command where its errors can be read. The DLL would say only that Python has gone."""
    try:
        code, lines = _run(Launch(interpreter).arguments)
    except subprocess.TimeoutExpired:
        return _TOO_SLOW
    except OSError as error:
        return f"{interpreter} cannot be run ({error.strerror}). {USE_A_VENV}"
    if any(line.startswith("Timeout (") for line in lines):  # faulthandler's words
        return _TOO_SLOW
    modules = [line.removeprefix(LOADED) for line in lines if line.startswith(LOADED)]
    if code or not modules:
        cause = lines[-1] if lines else f"exit code {code}"
        return (
            f"Python stops as it starts ({cause}). The add-in's Python ignores PYTHONPATH and pip --user, "
            f"so all that it needs must be installed in it. {USE_A_VENV}"
        )
    loaded = Path(literal_eval(modules[0])).parent
    if not loaded.samefile(Path(__file__).parents[1]):
        return f"The add-in would run the xlmeta in {loaded}, not this one. {USE_A_VENV}"
    return None


def _answer(settings: Settings) -> object:
    dll = Dll(os.path.join(settings.dll_folder, dll_name(64, settings.xlwings_version)))
    server = dll.activate(settings.command, START_PYTHON)
    try:
        return dll.invoke(server, "CallUDF", UDF_MODULE, _FUNCTION, ((_EFFECTS,), (_VARIANCES,)))
    finally:
        dll.activate(settings.command, END_PYTHON)


def calling_problem(settings: Settings) -> str | None:
    """Calls a function by Excel's route: the DLL, the add-in's own command, and COM."""
    cure = (
        "Try again in a plain PowerShell window. If security software is the cause, have it allow "
        f"{settings.interpreter}, or use the LAMBDAs: xlmeta lambdas -o functions.xlsx"
    )
    try:
        answer = _answer(settings)
    except DllError as error:
        cause = " ".join(str(error).partition("Command:")[0].split())
        return f"xlwings cannot start Python ({cause}). {cure}"
    except Exception as error:  # pywin32's errors have no narrower base
        return f"xlwings cannot call Python ({' '.join(str(error).split())[:300]}). {cure}"
    if not isinstance(answer, float) or not math.isclose(answer, _ANSWER, rel_tol=1e-8):
        return f"A trial of {_FUNCTION} gave {answer!r}, not {_ANSWER:g}. {USE_A_VENV}"
    return None


def problem(settings: Settings) -> str | None:
    return loading_problem(settings.interpreter) or calling_problem(settings)
