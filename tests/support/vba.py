"""Runs a built add-in's own VBA in pyOpenVBA's interpreter, with stand-ins for the little of Excel that it uses.

The interpreter cannot call a DLL, so each Declare becomes a call to `system`, which has `load_library(path)` and
`activate(dll_name, command, mode)`. On Windows those are the real things, and elsewhere a test's stand-ins.
"""

import datetime
import io
import re
import shutil
from pathlib import Path

from pyopenvba import ExcelFile
from pyopenvba.interpreter import (
    EMPTY,
    MISSING,
    NOTHING,
    HostBridge,
    Interpreter,
    VBAArray,
    VBAErrorValue,
    VBAObject,
    VBARuntimeError,
    member,
    method,
)
from python_calamine import CalamineWorkbook

OMITTED = -2147352572  # an argument that was left out, as it crosses COM
FIRST_ERROR = -2146828288  # and Excel's error 0

_DECLARED = """
Private Function StrPtr(ByVal text As String) As String
    StrPtr = text
End Function
Private Function LoadLibraryW(ByVal fileName As String) As Long
    LoadLibraryW = Windows.Load(fileName)
End Function
Private Function XLPyDLLActivateAuto(ByRef result As Variant, ByVal commandLine As String, ByVal mode As Long) As Long
    Set result = Windows.Activate(DECLARED_DLL, commandLine, mode)
    If mode = 1 And result Is Nothing Then XLPyDLLActivateAuto = -2147467259
End Function
"""
_SHELL = """
Private Sub Shell(ByVal commandLine As String, ByVal style As Long)
    Programs.Start commandLine
End Sub
"""


class CallError(Exception):
    """What a server raises for VBA to see as a run-time error."""


class Range(VBAObject):
    """Rows of numbers, text, None for a blank and VBAErrorValue for an error."""

    def __init__(self, rows, areas=1):
        self.rows, self.areas = rows, areas

    @member
    def Value(self):
        height, width = len(self.rows), len(self.rows[0])
        cells = [EMPTY if cell is None else cell for column in zip(*self.rows, strict=True) for cell in column]
        return cells[0] if len(cells) == 1 else VBAArray([(1, height), (1, width)], items=cells)

    @member
    def Areas(self):
        return _Areas(self.areas)


class _Areas(VBAObject):
    def __init__(self, count):
        self.count = count

    @member
    def Count(self):
        return self.count


class _Sheet(VBAObject):
    def __init__(self, rows):
        self.rows = rows

    @method
    def Range(self, address):
        return Range([[self.rows[int(address[1:]) - 1]["AB".index(address[0])]]])


class Workbook(VBAObject):
    def __init__(self, path):
        self.book = CalamineWorkbook.from_path(path)
        self.sheets = [_Sheet(self.book.get_sheet_by_name(name).to_python()) for name in self.book.sheet_names]
        self.book.close()

    @method
    def Worksheets(self, number):
        return self.sheets[int(number) - 1]


def _for_com(value):
    """Arrays become tuples, and errors the integers that pywin32 makes of them. An object is refused."""
    if isinstance(value, VBAArray) and value.dimensions == 1:
        return tuple(map(_for_com, value.items))
    if isinstance(value, VBAArray):
        rows, columns = (range(first, last + 1) for first, last in value.bounds)
        return tuple(tuple(_for_com(value.get([row, column])) for column in columns) for row in rows)
    if isinstance(value, VBAErrorValue):
        return FIRST_ERROR + value.number
    assert not isinstance(value, VBAObject), "an object of Excel's was passed to Python"
    return OMITTED if value is MISSING else None if value is EMPTY else value


class _Server(VBAObject):
    def __init__(self, invoke):
        self.invoke = invoke

    def vba_get(self, name, args=(), named=None):
        try:
            return self.invoke(name, *map(_for_com, args))
        except CallError as error:
            raise VBARuntimeError(440, str(error)) from None


class _Windows(VBAObject):
    def __init__(self, system):
        self.system = system

    @method
    def Load(self, path):
        return int(self.system.load_library(path))

    @method
    def Activate(self, dll_name, command, mode):
        invoke = self.system.activate(dll_name, command, int(mode))
        return _Server(invoke) if invoke else NOTHING


class Host(HostBridge):
    def __init__(self, **objects):
        self.objects = {name.lower(): each for name, each in objects.items()}

    def global_object(self, name):
        return self.objects.get(name.lower(), super().global_object(name))


class Thing(VBAObject):
    """An object of Excel's that has these members and no others, so VBA that saved or changed it would fail."""

    def __init__(self, type_name="Object", **members):
        self.vba_type_name, self.members = type_name, {name.lower(): each for name, each in members.items()}

    def vba_get(self, name, args=(), named=None):
        if name.lower() not in self.members:
            raise VBARuntimeError(438, f"Object doesn't support {name}")
        found = self.members[name.lower()]
        try:
            return (found(*args) or EMPTY) if callable(found) else found
        except OSError as error:
            raise VBARuntimeError(1004, str(error)) from None


def _opened(path):
    return io.BytesIO(Path(path).read_bytes())


class Addin:
    def __init__(self, path, system, bits=64):
        with ExcelFile(path) as file:
            modules = file.vba_modules()
        loader = modules["XlmetaLoader"].replace("#If Win64", f"#If {bits == 64}")
        declaration = r'Private Declare PtrSafe Function XLPyDLLActivateAuto Lib ("[^"]+").*'
        loader = re.sub(declaration, r"Private Const DECLARED_DLL As String = \1", loader)
        loader = re.sub(r"Private Declare PtrSafe Function LoadLibraryW .*", "", loader)
        self.host = Host(ThisWorkbook=Workbook(path), Windows=_Windows(system))
        self.vba = Interpreter(self.host)
        self.vba.add_module(modules["XlmetaRibbon"] + _SHELL, name="XlmetaRibbon", kind="class")
        self.vba.add_module(loader + _DECLARED, name="XlmetaLoader", kind="class")
        self.vba.add_module(modules["xlmeta_functions"], name="xlmeta_functions")
        self.vba.freeze(datetime.datetime(2025, 1, 1, 23, 59, 55))

    def call(self, name, *arguments):
        return self.vba.run(name, arguments)

    def click(self, button, tag="", file=None, name="", sheet="", selection=None, table=None):
        """With a workbook of this file's content open. Returns the commands run, workbooks added and messages shown."""
        commands, added, shown = [], [], len(self.vba.dialogs)
        book = Thing(Name=name, SaveCopyAs=lambda place: shutil.copyfile(file, place) and None)
        in_a_table = Thing(Range=Thing(Address=table)) if table else NOTHING
        self.host.objects |= {
            "activeworkbook": book if file else NOTHING,
            "activesheet": Thing(Name=sheet),
            "selection": Thing(Address=selection, ListObject=in_a_table) if selection else Thing("ChartArea"),
            "workbooks": Thing(
                Add=lambda place: added.append(CalamineWorkbook.from_filelike(_opened(place)).sheet_names)
            ),
            "programs": Thing(Start=commands.append),
        }
        self.vba.run("XlmetaClicked", [Thing("IRibbonControl", ID=button, Tag=tag)])
        return commands, added, [dialog[1] for dialog in self.vba.dialogs[shown:]]

    def wait(self, seconds):
        """Moves the clock that the VBA sees."""
        self.vba.freeze(self.vba.clock() + datetime.timedelta(seconds=seconds))
