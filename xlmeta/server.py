"""What the add-in's command runs (addin/launch.py): xlwings' COM server, with the functions loaded."""

import faulthandler
import importlib
import sys

from xlmeta.addin.launch import LOADED
from xlmeta.addin.vba import UDF_MODULE


def main() -> None:
    """Serve under the class id on the command line. Without one, only show that everything loads, and from where."""
    functions = importlib.import_module(UDF_MODULE)
    # Asked for by name, since `import xlwings` hides the reason when pywin32 does not load.
    com_server = importlib.import_module("xlwings.com_server")
    faulthandler.cancel_dump_traceback_later()  # the command's limit on the time to start
    if len(sys.argv) > 1:
        com_server.serve(sys.argv[1])
    else:
        print(LOADED + ascii(functions.__file__))
