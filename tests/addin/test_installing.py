"""`addin install`, `status` and `remove` on any system. tests/windows has them with the real DLL."""

import os
import re
import sys
import sysconfig
import venv
from pathlib import Path

import pytest
from support.data import run
from support.programs import edit_parts

from xlmeta.addin import installing, launch, obstacles, trial, xlam
from xlmeta.files import rewrite_zip

GOOD = obstacles.Python(
    interpreter=r"C:\Zoë\.venv\Scripts\python.exe",
    base_prefix=r"C:\Python313",
    platform="win-amd64",
    code_page="cp1252",
    packages=r"C:\Zoë\.venv\Lib\site-packages",
    user_packages=r"C:\Users\Zoë\AppData\Roaming\Python\Python313\site-packages",
    xlwings_version="0.37.8",
)


@pytest.fixture
def target(tmp_path, monkeypatch):
    """Where the add-in goes, with a Python that passes its trial."""
    with monkeypatch.context() as windows:
        windows.setenv("APPDATA", str(tmp_path / "Zoë's data"))
        windows.setattr(sys, "platform", "win32")
        target = installing.location()
    monkeypatch.setattr(installing, "location", lambda: target)
    monkeypatch.setattr(installing, "obstacle", lambda python: None)
    monkeypatch.setattr(trial, "problem", lambda settings: None)
    return target


def complaint(capsys):
    code, printed = run(capsys, "addin", "status")
    assert code == 1
    return printed


def test_install_status_and_remove(target, tmp_path, capsys):
    assert target == tmp_path / "Zoë's data/Microsoft/Excel/XLSTART/xlmeta.xlam"
    assert "not installed" in complaint(capsys)
    assert [run(capsys, "addin", action)[0] for action in ("install", "install", "status")] == [0, 0, 0]
    assert list(target.parent.iterdir()) == [target]
    assert run(capsys, "addin", "remove")[0] == 0
    assert not target.exists()


def test_status_after_an_upgrade_or_a_move(target, monkeypatch, capsys):
    run(capsys, "addin", "install")
    with monkeypatch.context() as upgraded:
        upgraded.setattr(xlam.metadata, "version", lambda name: "99.0")
        assert re.search(r"xlwings .* 99\.0 .*xlmeta addin install", complaint(capsys))
    with monkeypatch.context() as upgraded:
        upgraded.delitem(xlam.vba.CATALOGUE, "TAU2_CA")
        assert re.search("differs.*xlmeta addin install", complaint(capsys))
    target.write_bytes(xlam.build_addin(GOOD.interpreter))
    assert re.search("moved or gone.*xlmeta addin install", complaint(capsys))
    target.write_bytes(xlam.build_addin(__file__))
    assert re.search("not this one.*xlmeta addin install", complaint(capsys))
    target.write_bytes(b"PK")
    assert re.search("damaged.*xlmeta addin install", complaint(capsys))


def test_status_of_the_first_releases_addin(target, capsys):
    """Its sheet names this Python and these versions, so only the lack of a command tells it apart."""
    run(capsys, "addin", "install")

    def without_a_command(parts):
        sheet = "xl/worksheets/sheet1.xml"
        parts[sheet] = re.sub(rb'<row r="[12]">.*?</row>', b"", parts[sheet])

    target.write_bytes(rewrite_zip(target.read_bytes(), without_a_command))
    assert re.search("earlier xlmeta.*xlmeta addin install", complaint(capsys))


def test_status_does_not_run_an_altered_command(target, monkeypatch, capsys):
    run(capsys, "addin", "install")
    edit_parts(target, lambda name, xml: xml.replace(" -I ", " "))
    monkeypatch.setattr(trial, "problem", lambda settings: pytest.fail("it was run"))
    assert "differs" in complaint(capsys)


def test_a_file_that_cannot_be_read_or_replaced(target, capsys):
    target.mkdir(parents=True)
    assert re.search("cannot be read.*Close Excel", complaint(capsys))
    code, printed = run(capsys, "addin", "install")
    assert code == 2
    assert re.search("cannot be written.*Close Excel", printed)
    assert list(target.parent.iterdir()) == [target]


@pytest.mark.parametrize(("module", "check"), [(installing, "obstacle"), (trial, "problem")])
def test_a_python_that_cannot_start_is_reported_and_replaces_nothing(target, monkeypatch, capsys, module, check):
    run(capsys, "addin", "install")
    monkeypatch.setattr(module, check, lambda _: "The cause. The cure.")
    assert complaint(capsys).endswith("The cause. The cure.\n")
    target.write_bytes(b"as it was")
    assert run(capsys, "addin", "install") == (2, "xlmeta: The add-in was not installed. The cause. The cure.\n")
    assert target.read_bytes() == b"as it was"


def test_elsewhere_install_explains_the_lambdas(monkeypatch, capsys):
    monkeypatch.setattr(sys, "platform", "darwin")
    code, printed = run(capsys, "addin", "install")
    assert code == 2
    assert "xlmeta lambdas -o" in printed


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"base_prefix": r"C:\Program Files\WindowsApps\PythonSoftwareFoundation.Python.3.13"}, "Store.*python.org"),
        ({"platform": "win-arm64"}, "ARM64.*64-bit"),
        ({"platform": "win32"}, "32-bit Windows.*64-bit"),
        ({"packages": GOOD.user_packages.lower()}, "pip --user.*py -m venv"),
        ({"interpreter": r"C:\환경\Scripts\python.exe"}, "code page.*plain name"),
        ({"code_page": "cp1251"}, "code page.*plain name"),
        ({"xlwings_version": "0.37.9"}, r"xlwings64-0.37.9.dll is missing from C:\\Zoë\\.venv\..*force-reinstall"),
    ],
)
def test_each_obstacle_has_its_cause_and_cure(change, message, monkeypatch):
    present = {os.path.join(r"C:\Zoë\.venv", f"xlwings{bits}-0.37.8.dll") for bits in (32, 64)}
    with monkeypatch.context() as disk:
        disk.setattr(os.path, "isfile", present.__contains__)
        good, changed = obstacles.obstacle(GOOD), obstacles.obstacle(GOOD._replace(**change))
    assert good is None
    assert re.search(message, changed)


class TestLoading:
    """The add-in's command, in a real and empty venv."""

    @pytest.fixture
    def python(self, tmp_path):
        venv.create(tmp_path / "venv", symlinks=os.name != "nt")
        folders = sysconfig.get_paths("venv", vars=dict.fromkeys(("base", "platbase"), str(tmp_path / "venv")))
        self.packages = Path(folders["purelib"])
        return str(Path(folders["scripts"], "python.exe" if os.name == "nt" else "python"))

    def plant_xlmeta(self, folder):
        (folder / "xlmeta").mkdir()
        (folder / "xlmeta/__init__.py").touch()
        (folder / "xlmeta/server.py").write_text("def main(): print('Loaded', ascii(__file__))")

    def test_the_current_folder_and_pythonpath_are_ignored(self, python, tmp_path, monkeypatch):
        self.plant_xlmeta(tmp_path)
        monkeypatch.setenv("PYTHONPATH", str(tmp_path))
        assert "No module named 'xlmeta'" in trial.loading_problem(python)
        monkeypatch.setattr(launch, "_FLAGS", ("-S", "-c"))
        assert f"would run the xlmeta in {tmp_path}" in trial.loading_problem(python)

    def test_a_start_that_hangs_ends_itself(self, python, monkeypatch):
        (self.packages / "hang.pth").write_text("import time; time.sleep(600)")
        monkeypatch.setattr(launch, "_PROGRAM", launch._PROGRAM.replace(f"({launch.START_SECONDS},", "(0.5,"))
        assert "did not start within" in trial.loading_problem(python)

    def test_a_silent_death(self, python):
        (self.packages / "die.pth").write_text("import os; os._exit(7)")
        assert "exit code 7" in trial.loading_problem(python)

    def test_a_python_that_has_gone(self, python):
        os.remove(python)
        assert "cannot be run" in trial.loading_problem(python)
