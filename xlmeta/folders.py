"""Writing a folder whole or not at all, and replacing only one that we wrote."""

import hashlib
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from xlmeta.errors import InputError, listing
from xlmeta.files import PathLike

MANIFEST = "SHA256SUMS.txt"  # in the format of sha256sum
_LITTER = (".DS_Store", "Thumbs.db", "desktop.ini")
_LOCKS = ("~$", ".~lock.")


def usual_folder(source: PathLike) -> str:
    return f"{'studies' if source == '-' else Path(source).stem}-report"


def _files(folder: Path) -> list[str]:
    found = (path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
    return sorted(path.relative_to(folder).as_posix() for path in found if path.name not in _LITTER)


def _refuse_unless_ours(target: Path, force: bool) -> None:
    if not force:
        raise InputError(f"{target} exists already. Use --force to replace it, or give another name.")
    if not (target / MANIFEST).is_file():
        raise InputError(f"{target} is not a report's folder, so it is never replaced. Give another name.")
    ours = {line.partition("  ")[2] for line in (target / MANIFEST).read_text("utf-8", "replace").splitlines()}
    others = [name for name in _files(target) if name not in {*ours, MANIFEST}]
    if locks := [name for name in others if Path(name).name.startswith(_LOCKS)]:
        raise InputError(f"A file in {target} is open in another program. Close it, or delete {locks[0]}.")
    if others:
        raise InputError(f"{target} holds files of your own ({listing(others, 3)}). Move them, or give another name.")


def check_folder(path: PathLike, force: bool) -> Path:
    """Refuse, before any work is done, a folder that must not or cannot be written."""
    target = Path(path)
    try:
        if target.exists() and not target.is_dir():
            raise InputError(f"{target} is a file. Give the name of a folder.")
        if not target.resolve().parent.is_dir():
            raise InputError(f"The folder {target.parent} does not exist. Create it, or choose another.")
        if Path.cwd().is_relative_to(target.resolve()):
            raise InputError(f"{target} is the folder that you are working in. Give a new one, such as -o report.")
        if target.exists() and any(target.iterdir()):
            _refuse_unless_ours(target, force)
    except OSError as error:
        raise _unwritable(target, error) from None
    return target


def _unwritable(target: Path, error: OSError) -> InputError:
    return InputError(f"{target} cannot be written ({error.strerror}). Close its files, or write elsewhere.")


def _write_manifest(folder: Path) -> None:
    lines = (f"{hashlib.sha256((folder / name).read_bytes()).hexdigest()}  {name}\n" for name in _files(folder))
    (folder / MANIFEST).write_bytes("".join(lines).encode("utf-8", "replace"))


@contextmanager
def whole_folder(target: Path, force: bool) -> Iterator[Path]:
    """A draft beside the target, which takes its place once all has gone well."""
    place = target.resolve()
    draft, old = (place.with_name(f".xlmeta-{uuid.uuid4().hex[:12]}.tmp") for _ in range(2))
    try:
        draft.mkdir()
        yield draft
        _write_manifest(draft)
        check_folder(target, force)  # again, for the work took a while
        try:
            if place.exists():
                place.rename(old)
            draft.rename(place)
        finally:
            if os.path.exists(old) and not place.exists():
                old.rename(place)
        shutil.rmtree(old, ignore_errors=True)
    except OSError as error:
        raise _unwritable(target, error) from None
    finally:
        if not os.path.exists(draft) and os.path.exists(place):  # a signal may have come just after the swap
            shutil.rmtree(old, ignore_errors=True)
        shutil.rmtree(draft, ignore_errors=True)
