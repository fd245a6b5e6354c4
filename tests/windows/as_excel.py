"""Plays Excel's part, in the Windows Python: runs an add-in's VBA, with the real DLL and real COM behind it.

Usage: as_excel.py ADDIN. Each line of input is a request in JSON, [action, *arguments], and gets a line in reply.
"""

import contextlib
import json
import sys
from pathlib import Path

import pythoncom
from pyopenvba.interpreter import VBAErrorValue
from win32com.client import VARIANT

from xlmeta.addin.dll import START_PYTHON, Dll, DllError

sys.path.append(str(Path(__file__).parents[1]))
from support.vba import OMITTED, Addin, CallError, Range


def as_variant(value):
    """With the COM types that VBA would give it."""
    if value == OMITTED:  # the only error that pywin32 can send; the rest go as the integers that it would make of them
        return VARIANT(pythoncom.VT_ERROR, value)
    if isinstance(value, tuple):
        return VARIANT(pythoncom.VT_ARRAY | pythoncom.VT_VARIANT, [[as_variant(cell) for cell in row] for row in value])
    return value


class System:
    def __init__(self):
        self.dlls, self.failures, self.server = {}, [], None

    def load_library(self, path):
        with contextlib.suppress(OSError):
            self.dlls[Path(path).name] = Dll(path)
        return Path(path).name in self.dlls

    def activate(self, dll_name, command, mode):
        self.dll = self.dlls[dll_name]
        try:
            self.server = self.dll.activate(command, mode)
        except DllError as error:
            self.failures.append(str(error))
            return None
        return self.invoke if mode == START_PYTHON else None

    def invoke(self, method, *arguments):
        if method == "CallUDF":
            module, function, values = arguments
            arguments = module, function, VARIANT(pythoncom.VT_ARRAY | pythoncom.VT_VARIANT, [*map(as_variant, values)])
        try:
            return self.dll.invoke(self.server, method, *arguments)
        except pythoncom.com_error as error:
            raise CallError(error.excepinfo[2] if error.excepinfo else error.strerror) from None


def as_argument(given):
    """A list is a range, in which {"error": 2042} is #N/A."""
    if not isinstance(given, list):
        return given
    return Range([[VBAErrorValue(cell["error"]) if isinstance(cell, dict) else cell for cell in row] for row in given])


def main():
    system = System()
    addin = Addin(sys.argv[1], system)

    def evaluate(expression):
        """In the add-in's Python, behind the VBA's back."""
        try:
            return system.invoke("Var", system.invoke("Eval", expression))
        except CallError as error:
            return f"failed: {error}"

    actions = {
        "call": lambda name, *arguments: addin.call(name, *map(as_argument, arguments)),
        "evaluate": evaluate,
        "failures": lambda: system.failures,
        "click": lambda options: addin.click(**options),
        "wait": addin.wait,
    }
    for line in sys.stdin:
        action, *arguments = json.loads(line)
        print(json.dumps(actions[action](*arguments)), flush=True)


main()
