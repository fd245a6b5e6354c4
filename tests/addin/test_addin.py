"""The add-in file and its installation. No Excel runs here: independent readers stand in for it."""

import re
import sys
import zipfile

import pytest
from oletools.olevba import VBA_Parser
from pyopenvba.interpreter import VBACompileError, parse_module
from python_calamine import CalamineWorkbook
from support import lint
from support.data import run

from xlmeta.addin import installing, xlam
from xlmeta.addin.catalogue import CATALOGUE

INTERPRETER = r"C:\Users\Zoë O'Neil\R&D <tools>\환경\Scripts\python.exe"
_KEYWORDS = (
    "and any array as boolean byref byte byval call case circle const currency date debug decimal declare "
    "dim do double "
    "each else empty end enum eqv erase event exit false fix for friend function get global goto if imp in input int "
    "integer is len let like local long loop me mod name new next not nothing null on open option optional or print "
    "private property public put redim rem resume return scale seek select set shared single static step stop string "
    "sub tab then to true type until variant wend while with write xor"
)


@pytest.fixture(scope="module")
def addin(tmp_path_factory):
    path = tmp_path_factory.mktemp("addin") / "xlmeta.xlam"
    path.write_bytes(xlam.build_addin(INTERPRETER))
    return path


@pytest.fixture(scope="module")
def modules(addin):
    """As oletools reads them, which shares no code with the writer."""
    found = VBA_Parser(str(addin)).extract_all_macros()
    return {name.rpartition(".")[0]: code.replace("\r\n", "\n") for _, _, name, code in found}


def functions_in(code):
    return {match[1]: match[0].split() for match in re.finditer(r"(?ms)^Function (\w+).*?^End Function", code)}


def test_the_wrappers_are_those_that_xlwings_would_generate(modules, excel):
    assert functions_in(modules["xlwings_udfs"]) == functions_in(excel.wrappers())
    assert set(functions_in(modules["xlwings_udfs"])) == set(CATALOGUE)
    assert '#Const App = "Microsoft Excel"' in modules["xlwings_udfs"]


def test_the_vba_parses_and_keeps_to_its_limits(modules):
    assert set(modules) == {"ThisWorkbook", "Sheet2", "Dictionary", "xlwings", "xlwings_udfs", "xlmeta_help"}
    for name in ("ThisWorkbook", "xlwings_udfs", "xlmeta_help"):
        parse_module(modules[name], name=name)
        assert modules[name].isascii()
        assert max(map(len, modules[name].splitlines())) < 1023
    with pytest.raises(VBACompileError):
        parse_module(modules["xlwings_udfs"].replace("Array(y, v)", "Array(y, v", 1), name="broken")


def test_names_are_legal_in_vba_and_in_a_cell(modules):
    theirs = {name.lower() for name in re.findall(r"(?m)^(?:Public )?(?:Function|Sub) (\w+)", modules["xlwings"])}
    for name, function in CATALOGUE.items():
        arguments = [argument.name.lower() for argument in function.arguments]
        assert lint.is_legal_name(name)
        assert len({name.lower(), *arguments}) == len(arguments) + 1
        assert not {name.lower(), *arguments} & {*_KEYWORDS.split(), *theirs}


def test_every_function_is_described_when_excel_starts(modules):
    assert "Workbook_Open" in modules["ThisWorkbook"]
    for name, function in CATALOGUE.items():
        assert f'Describe "{name}", "{function.help}"' in modules["xlmeta_help"]
        assert all(argument.help in modules["xlmeta_help"] for argument in function.arguments)


def test_the_settings_are_those_that_xlwings_reads(addin, modules):
    core = modules["xlwings"]
    project = re.search(r'PROJECT_NAME As String = "(\w+)"', core)[1]
    sheet = CalamineWorkbook.from_path(addin).get_sheet_by_name(f"{project}.conf")
    settings = {key.upper(): value for key, value in sheet.to_python()}
    on_the_way_to_python = set(
        re.findall(r'GetConfig\("([^"]+)"', re.search(r"(?s)Function XLPyCommand.*?Function NDims", core)[0])
    )
    assert on_the_way_to_python - set(settings) == {"INTERPRETER"}  # read only if INTERPRETER_WIN is blank
    assert settings["INTERPRETER_WIN"] == INTERPRETER
    assert (settings["UDF MODULES"], settings["ADD_WORKBOOK_TO_PYTHONPATH"]) == ("xlmeta.udfs", "false")
    assert f"xlwings64-{settings['BUILT WITH XLWINGS']}.dll" in core
    assert "SheetExists(ActiveWorkbook, PROJECT_NAME" not in core
    assert b"addin.macroEnabled" in zipfile.ZipFile(addin).read("[Content_Types].xml")


def test_install_status_and_remove(tmp_path, monkeypatch, capsys):
    with monkeypatch.context() as windows:
        windows.setenv("APPDATA", str(tmp_path / "Zoë's data"))
        windows.setattr(sys, "platform", "win32")
        target = installing.location()
    assert target == tmp_path / "Zoë's data/Microsoft/Excel/XLSTART/xlmeta.xlam"
    monkeypatch.setattr(installing, "location", lambda: target)
    assert run(capsys, "addin", "status")[0] == 1
    assert (
        run(capsys, "addin", "install")[0]
        == run(capsys, "addin", "install")[0]
        == run(capsys, "addin", "status")[0]
        == 0
    )
    assert list(target.parent.iterdir()) == [target]

    with monkeypatch.context() as upgraded:
        upgraded.setattr(xlam.metadata, "version", lambda name: "99.0")
        assert re.search(r"xlwings .* 99\.0 .*xlmeta addin install", run(capsys, "addin", "status")[1])
    target.write_bytes(xlam.build_addin(INTERPRETER))
    assert re.search("moved or gone.*xlmeta addin install", run(capsys, "addin", "status")[1])
    assert run(capsys, "addin", "remove")[0] == 0
    assert not target.exists()


def test_elsewhere_install_explains_the_lambdas(monkeypatch, capsys):
    monkeypatch.setattr(sys, "platform", "darwin")
    code, printed = run(capsys, "addin", "install")
    assert code == 2
    assert "xlmeta lambdas -o" in printed
