"""How a copy of a workbook passes from Excel to the window: in a private folder, which lasts a second or two."""

import json
import re
import shutil
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from xlmeta.errors import InputError

_PREFIX, _NOTE = "xlmeta-copy-", "note.json"
_STALE = 600  # seconds, after which a copy is one that no window came for


class Note(NamedTuple):
    workbook: str
    sheet: str
    selection: str
    to_verify: bool


def suffix_of(workbook: str) -> str:
    """One that was never saved has none, and is copied as .xlsx."""
    found = re.search(r"\.[A-Za-z]{3,4}$", workbook)
    return found[0] if found else ".xlsx"


def discard(place: Path) -> None:
    if place.parent.name.startswith(_PREFIX):
        shutil.rmtree(place.parent, ignore_errors=True)


def new_place(name: str) -> Path:
    for folder in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*"):
        with suppress(OSError):
            if time.time() - folder.stat().st_mtime > _STALE:
                discard(folder / name)
    return Path(tempfile.mkdtemp(prefix=_PREFIX), name)


def leave(place: Path, note: Note) -> str:
    """Returns the place as a word that any command line can carry."""
    if not place.is_file():
        raise InputError("Excel saved no copy of the workbook. Save it as .xlsx, and try again.")
    place.with_name(_NOTE).write_text(json.dumps(note), "ascii")
    return str(place).encode().hex()


def collect(word: str) -> tuple[Path, Note]:
    place = Path(bytes.fromhex(word).decode())
    return place, Note(*json.loads(place.with_name(_NOTE).read_text("ascii")))
