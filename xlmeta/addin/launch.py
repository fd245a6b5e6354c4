"""How the add-in starts Python: one constant command, handed to xlwings' DLL."""

import os
import re
import shutil
from dataclasses import dataclass
from pathlib import PureWindowsPath

from xlmeta.errors import InputError

START_SECONDS = 45  # enough for a first start under a virus scanner; the DLL itself would wait two minutes
LONGEST_PATH = 259
LOADED = "Loaded "  # given no class id, the command prints this and the path of xlmeta/udfs.py, and ends

# -I keeps the current folder, the user's site-packages and every PYTHON variable out.
# -S puts off site-packages, whose .pth files can run code, until the time limit is set.
_FLAGS = ("-I", "-S", "-c")
_PROGRAM = "; ".join(
    (
        "import faulthandler, os, site, sys",
        f"faulthandler.dump_traceback_later({START_SECONDS}, exit=True, file=2)",
        "os.chdir(os.path.dirname(sys.executable))",
        "site.main()",
        "import xlmeta.server",
        "xlmeta.server.main()",
    )
)


@dataclass(frozen=True)
class Launch:
    interpreter: str  # a full path, so that Windows searches no folder for it

    @property
    def arguments(self) -> list[str]:
        return [self.interpreter, *_FLAGS, _PROGRAM]

    @property
    def command(self) -> str:
        """No shell reads this, so & % ^ and ' mean nothing. The DLL puts a new COM class id for $(CLSID)."""
        return f'"{self.interpreter}" {" ".join(_FLAGS)} "{_PROGRAM}" $(CLSID)'

    @property
    def dll_folder(self) -> str:
        """pip puts xlwings' DLLs at the top of an environment, which in a venv is above Scripts."""
        folder = PureWindowsPath(self.interpreter).parent
        return str(folder.parent if folder.name.lower() == "scripts" else folder)


def dll_name(bits: int, xlwings_version: str) -> str:
    """The bits are those of the program that loads it. Python runs apart, so its own need not match Excel's."""
    return f"xlwings{bits}-{xlwings_version}.dll"


def _full_path(interpreter: str) -> str:
    if PureWindowsPath(interpreter).is_absolute() or os.path.isabs(interpreter):
        return interpreter
    found = interpreter if os.path.isfile(interpreter) else shutil.which(interpreter)
    if not found:
        raise InputError(
            f"There is no Python at {interpreter}. Give its full path, as in C:\\xlmeta\\.venv\\Scripts\\python.exe"
        )
    return os.path.abspath(found)


def launch_of(interpreter: str) -> Launch:
    """Refuses a path that the DLL would misread."""
    path = _full_path(interpreter)
    cure = "Use a Python in a plainer folder, such as C:\\xlmeta."
    if '"' in path or re.search(r"[\x00-\x1f\ud800-\udfff]", path):
        raise InputError(f"The path {path!r} has a quotation mark or an invisible character. {cure}")
    if "$(" in path:
        raise InputError(f"The path {path} has $( in it, which xlwings takes for a setting. {cure}")
    if len(path) > LONGEST_PATH:
        raise InputError(f"The path {path} is longer than Windows' limit of {LONGEST_PATH} characters. {cure}")
    return Launch(path)
