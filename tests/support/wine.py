"""The Windows Python that .ci/windows-python makes, and the programs that tests run in it."""

import contextlib
import json
import os
import subprocess
from pathlib import Path

from support.data import ROOT
from support.programs import _unavailable, need

PATIENCE = 300  # seconds, after which a hang fails its test


def windows_path(path):
    return "Z:" + str(path).replace("/", "\\")


class Windows:
    def __init__(self):
        prefix = os.environ.get("XLMETA_WINE_PREFIX") or _unavailable("needs a Windows Python under Wine: .ci/windows")
        self.wine = need("wine", "wine")
        self.environment = os.environ | {
            "WINEPREFIX": prefix,
            "WINEDEBUG": "-all",
            "WINEDLLOVERRIDES": "mscoree,mshtml=",
            "LANG": "C.UTF-8",
        }
        self.drive = Path(prefix, "drive_c")
        (self.venv,) = (marker.parent for marker in self.drive.glob("*/pyvenv.cfg"))
        (roaming,) = self.drive.glob("users/*/AppData/Roaming")
        self.addin = roaming / "Microsoft/Excel/XLSTART/xlmeta.xlam"
        self.python = self.venv / "Scripts/python.exe"
        self.packages = self.venv / "Lib/site-packages"

    @contextlib.contextmanager
    def booted(self):
        """Wine's services outlive the program that starts them, and would hold a test's pipes open."""
        quiet = {"env": self.environment, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        server = need("wineserver", "wine")
        subprocess.run([server, "--wait"], timeout=PATIENCE, **quiet)
        subprocess.run([server, "--persistent"], check=True, **quiet)
        try:
            subprocess.run([self.wine, "wineboot"], check=True, **quiet)
            yield self
        finally:
            subprocess.run([server, "--kill"], **quiet)

    def start(self, program, *arguments, **variables):
        return subprocess.Popen(
            ["timeout", str(PATIENCE), self.wine, program, *arguments],
            env=self.environment | variables,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="cp1252",
            errors="replace",
        )

    def run(self, program, *arguments):
        """The exit code, and everything that it printed."""
        with self.start(program, *arguments) as process:
            printed, _ = process.communicate()
        return process.returncode, printed

    def xlmeta(self, *arguments):
        return self.run(self.venv / "Scripts/xlmeta.exe", *arguments)

    @contextlib.contextmanager
    def excel(self, addin=None, **variables):
        """Gives `ask(action, *arguments)`: see tests/windows/as_excel.py."""
        script, addin = ROOT / "tests/windows/as_excel.py", addin or self.addin
        with self.start(self.python, "-I", windows_path(script), windows_path(addin), **variables) as process:

            def ask(*request):
                print(json.dumps(request), file=process.stdin, flush=True)
                reply = process.stdout.readline()
                assert not reply.startswith("Traceback"), process.stdout.read()
                return json.loads(reply)

            yield ask
