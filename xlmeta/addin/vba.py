"""The add-in's VBA: a wrapper for each function, the class that calls Python, the ribbon's, and the help."""

from importlib import resources
from string import Template

from xlmeta.addin.arguments import REQUIRED
from xlmeta.addin.catalogue import CATALOGUE
from xlmeta.addin.function import MESSAGE_PREFIX, Function
from xlmeta.addin.launch import dll_name
from xlmeta.addin.ribbon import CALLBACK, HELP

UDF_MODULE = "xlmeta.udfs"
CLICKS_MODULE = "xlmeta.clicks"
LOADER_CLASS, RIBBON_CLASS = "XlmetaLoader", "XlmetaRibbon"
PAUSE_SECONDS = 15  # after a failure, calls repeat its message for this long

_CALLBACK = f"""\
' Only the ribbon can make its argument, so no cell and no shape can call it.
Sub {CALLBACK}(control As IRibbonControl)
    Dim ribbon As New {RIBBON_CLASS}
    ribbon.Clicked control.ID, control.Tag
End Sub
"""

_WORKBOOK_EVENTS = """\
Option Explicit

Private WithEvents excelEvents As Application

Private Sub Workbook_Open()
    Set excelEvents = Application
    DescribeOnce
End Sub

Private Sub excelEvents_WorkbookActivate(ByVal Wb As Workbook)
    DescribeOnce
End Sub

' Excel accepts help only while a workbook is active: not at its start, nor in Protected View.
Private Sub DescribeOnce()
    On Error Resume Next ' the functions work without their help
    If ActiveWorkbook Is Nothing Then Exit Sub
    Set excelEvents = Nothing
    If Not Described() Then
        ' Excel may refuse to "edit a macro on a hidden workbook".
        ThisWorkbook.IsAddin = False
        Described
        ThisWorkbook.IsAddin = True
    End If
    ThisWorkbook.Saved = True
End Sub

Private Sub Describe(ByVal functionName As String, ByVal summary As String, ByVal argumentHelp As Variant)
    Application.MacroOptions Macro:="'" & ThisWorkbook.Name & "'!" & functionName, Description:=summary, _
        Category:="xlmeta", ArgumentDescriptions:=argumentHelp
End Sub

Private Function Described() As Boolean
    On Error GoTo refused
$descriptions
    Described = True
refused:
End Function
"""


def _wrapper(function: Function) -> str:
    declared = ", ".join(("" if a.default is REQUIRED else "Optional ") + a.name for a in function.arguments)
    passed = ", ".join(a.name for a in function.arguments)
    return f"""\
Function {function.name}({declared})
    {function.name} = XlmetaPython.CellResult("{function.name}", Array({passed}))
End Function
"""


def wrappers() -> str:
    """The only ordinary module, and so all that a cell can name."""
    head = f"Option Explicit\n\nPublic XlmetaPython As New {LOADER_CLASS}\n"
    return "\n".join([head, *map(_wrapper, CATALOGUE.values()), _CALLBACK])


def _class(file: str) -> Template:
    return Template(resources.files("xlmeta.addin").joinpath(file).read_text("ascii"))


def ribbon_class() -> str:
    return _class("ribbon.cls").substitute(help=HELP, clicks_module=CLICKS_MODULE, message_prefix=MESSAGE_PREFIX)


def loader(xlwings_version: str, command_cell: str, dll_folder_cell: str) -> str:
    """Paths stay in cells of the add-in's own sheet, so that no text of the user's becomes code."""
    return _class("loader.cls").substitute(
        dll_32=dll_name(32, xlwings_version),
        dll_64=dll_name(64, xlwings_version),
        command_cell=command_cell,
        dll_folder_cell=dll_folder_cell,
        udf_module=UDF_MODULE,
        message_prefix=MESSAGE_PREFIX,
        pause_seconds=PAUSE_SECONDS,
    )


def _text(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def _description(function: Function) -> str:
    # An argument a line, since VBA's lines end at 1,023 characters.
    arguments = ", _\n        ".join(_text(argument.help) for argument in function.arguments)
    return f"    Describe {_text(function.name)}, {_text(function.help)}, Array( _\n        {arguments})"


def workbook_events() -> str:
    descriptions = "\n".join(map(_description, CATALOGUE.values()))
    return Template(_WORKBOOK_EVENTS).substitute(descriptions=descriptions)
