"""Builds xlmeta.xlam from xlwings' blank add-in, with no Excel, and reads one back."""

import io
import re
import sys
import zipfile
import zlib
from importlib import metadata
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.sax.saxutils import escape

from xlmeta.addin import vba
from xlmeta.addin.launch import launch_of
from xlmeta.addin.ribbon import add_ribbon
from xlmeta.addin.vba_project import PROJECT, VBA_PART, with_vba
from xlmeta.errors import InputError
from xlmeta.files import rewrite_zip
from xlmeta.version import __version__

_SETTINGS_PART = "xl/worksheets/sheet1.xml"
_BLANK_SHEET = "_myaddin.conf"
_UNREADABLE = (zipfile.BadZipFile, zlib.error, KeyError, EOFError, ElementTree.ParseError)


class Settings(NamedTuple):
    """The rows of the add-in's hidden sheet. Its VBA reads the first two, and `status` the rest."""

    command: str
    dll_folder: str
    interpreter: str
    xlwings_version: str
    xlmeta_version: str


_LABELS = Settings("Command", "DLL folder", "Interpreter_Win", "Built with xlwings", "Built with xlmeta")


def settings(interpreter: str | None = None) -> Settings:
    launch = launch_of(interpreter or sys.executable)
    return Settings(launch.command, launch.dll_folder, launch.interpreter, metadata.version("xlwings"), __version__)


def _value_cell(label: str) -> str:
    return f"B{_LABELS.index(label) + 1}"


def _text_cell(address: str, text: str) -> str:
    # Excel reads _x0041_ as A, unless its first underscore is itself written in that way.
    literal = re.sub(r"_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", escape(text))
    return f'<c r="{address}" t="inlineStr"><is><t xml:space="preserve">{literal}</t></is></c>'


def _with_settings(sheet: str, chosen: Settings) -> str:
    rows = "".join(
        f'<row r="{n}">{_text_cell(f"A{n}", label)}{_text_cell(f"B{n}", value)}</row>'
        for n, (label, value) in enumerate(zip(_LABELS, chosen, strict=True), 1)
    )
    sheet = re.sub(r"<dimension [^>]*>", "", sheet)
    before, _, after = re.split(r"(?<=<sheetData>)|(?=</sheetData>)", sheet)
    return before + rows + after


def build_addin(interpreter: str | None = None) -> bytes:
    chosen = settings(interpreter)

    def configure(parts: dict[str, bytes]) -> None:
        workbook = parts["xl/workbook.xml"].decode()
        if _BLANK_SHEET not in workbook:
            raise InputError(
                f"xlwings {chosen.xlwings_version} has changed its add-in. Install xlwings 0.37.8, or a newer xlmeta."
            )
        workbook = workbook.replace(_BLANK_SHEET, f"{PROJECT}.conf")
        # Left over from the machine that made the blank, and not valid by the schema.
        leftovers = r"<mc:AlternateContent.*?</mc:AlternateContent>|<extLst>.*?</extLst>|<definedNames ?/>"
        parts["xl/workbook.xml"] = re.sub(leftovers, "", workbook).encode()
        parts[_SETTINGS_PART] = _with_settings(parts[_SETTINGS_PART].decode(), chosen).encode()
        add_ribbon(parts)

    blank = metadata.distribution("xlwings").locate_file("xlwings/quickstart_addin.xlam")
    loader = vba.loader(chosen.xlwings_version, _value_cell(_LABELS.command), _value_cell(_LABELS.dll_folder))
    return rewrite_zip(with_vba(Path(str(blank)), loader), configure)


def _part(content: bytes, name: str) -> bytes:
    return zipfile.ZipFile(io.BytesIO(content)).read(name)


def settings_of(content: bytes) -> Settings:
    """What an add-in's sheet says. A setting that it lacks is empty, as all are for any other file."""
    try:
        sheet = ElementTree.fromstring(_part(content, _SETTINGS_PART))
    except _UNREADABLE:
        sheet = ElementTree.Element("none")
    found = {}
    for row in sheet.iterfind(".//{*}row"):
        texts = [text.text or "" for text in row.iterfind(".//{*}t")]
        if len(texts) == 2:
            found[texts[0]] = texts[1].replace("_x005F_", "_")
    return Settings(*(found.get(label, "") for label in _LABELS))


def vba_of(content: bytes) -> bytes:
    """An add-in's VBA as it is stored, or nothing if that cannot be read."""
    try:
        return _part(content, VBA_PART)
    except _UNREADABLE:
        return b""
