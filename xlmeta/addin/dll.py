"""xlwings' DLL, called from Python as the add-in's VBA calls it. Windows only."""

import ctypes
import importlib
import sys
from typing import Any

START_PYTHON, END_PYTHON = 1, -1


class DllError(Exception):
    """The DLL's own account of a failure."""


class _Variant(ctypes.Structure):
    _fields_ = (
        ("kind", ctypes.c_ushort),
        ("reserved", ctypes.c_ushort * 3),
        ("pointer", ctypes.c_void_p),
        ("record", ctypes.c_void_p),
    )


class Dll:
    def __init__(self, path: str) -> None:
        self._com: Any = importlib.import_module("pythoncom")
        self._library: Any
        if sys.platform == "win32":
            self._library = ctypes.WinDLL(path)

    def activate(self, command: str, mode: int) -> Any:
        """Start the command's Python and return its COM server, or end it and return None."""
        result = _Variant()
        if self._library.XLPyDLLActivateAuto(ctypes.byref(result), command.encode("mbcs", "replace"), mode):
            raise DllError(ctypes.wstring_at(result.pointer))
        if not result.pointer:
            return None
        return self._com.ObjectFromAddress(result.pointer, self._com.IID_IDispatch)

    def invoke(self, server: Any, method: str, *arguments: Any) -> Any:
        return server.Invoke(server.GetIDsOfNames(method), 0, self._com.DISPATCH_METHOD, True, *arguments)
