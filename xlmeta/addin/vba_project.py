"""Puts xlmeta's VBA in place of all that xlwings' blank add-in holds."""

import re
import struct
import tempfile
from pathlib import Path

from pyopenvba import ExcelFile
from pyopenvba.cfb import CFB
from pyopenvba.vba import VBAModuleKind, compress, decompress

from xlmeta.addin import vba
from xlmeta.files import rewrite_zip

PROJECT = "xlmeta"
VBA_PART = "xl/vbaProject.bin"
_DOCUMENTS = ("ThisWorkbook", "Sheet2")  # the modules of the workbook and of its one sheet
_PROJECT_NAME_RECORD = 4  # MS-OVBA 2.3.4.2.1


def _windows_lines(source: str) -> str:
    return source.replace("\n", "\r\n")


def _name_record(name: str) -> bytes:
    return struct.pack("<HI", _PROJECT_NAME_RECORD, len(name)) + name.encode("ascii")


def _finished(project: bytes, old_name: str) -> bytes:
    """pyOpenVBA cannot rename a project, and leaves a blank line in [Workspace], against MS-OVBA 2.3.1.19."""
    storage = CFB.from_bytes(project)
    directory = decompress(storage.get_stream_in_storage("VBA", "dir"))
    directory = directory.replace(_name_record(old_name), _name_record(PROJECT), 1)
    storage.write_stream_in_storage("VBA", "dir", compress(directory))

    text = storage.get_stream("PROJECT").decode("ascii").replace(f'Name="{old_name}"', f'Name="{PROJECT}"')
    properties, heading, windows = text.partition("[Workspace]")
    windows = re.sub(r"(\r\n)+", "\r\n", windows)
    storage.write_stream("PROJECT", (properties + heading + windows).encode("ascii"))
    return storage.to_bytes()


def with_vba(blank: Path, loader: str) -> bytes:
    with tempfile.TemporaryDirectory() as folder, ExcelFile(blank) as addin:
        project = addin.vba_project()
        for name in project.module_names():
            if name not in _DOCUMENTS:
                project.delete_module(name)
        addin.remove_reference("MSForms")  # unused, and a reference that Excel cannot find stops all the VBA
        addin.set_module("ThisWorkbook", addin.get_module("ThisWorkbook") + _windows_lines(vba.workbook_events()))
        project.add_module("xlmeta_functions", _windows_lines(vba.wrappers()))
        project.add_module(vba.LOADER_CLASS, _windows_lines(loader), kind=VBAModuleKind.other)
        project.add_module(vba.RIBBON_CLASS, _windows_lines(vba.ribbon_class()), kind=VBAModuleKind.other)
        built = Path(folder, "xlmeta.xlam")
        addin.save(built)
        content = built.read_bytes()

    def finish(parts: dict[str, bytes]) -> None:
        parts[VBA_PART] = _finished(parts[VBA_PART], project.name)

    return rewrite_zip(content, finish)
