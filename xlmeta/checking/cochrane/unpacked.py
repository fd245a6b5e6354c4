"""A data package that has been unpacked, as a Mac does on download."""

import io
import zipfile
from itertools import chain
from pathlib import Path

from xlmeta.files import read_bytes
from xlmeta.reading.exports import PACKAGE_FILES


def repacked(path: Path) -> bytes | None:
    """Its files as a .zip, given their folder, the one above, or one of them. None for any other path."""
    ending = next((each for each in PACKAGE_FILES if path.name.endswith(each)), None)
    if ending and path.is_file():
        members = [path.with_name(path.name.removesuffix(ending) + each) for each in PACKAGE_FILES]
    elif path.is_dir():
        members = [
            each
            for each in chain(path.glob("*.csv"), path.glob("*analysis-data/*.csv"))
            if each.name.endswith(PACKAGE_FILES)
        ]
    else:
        return None
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for at, member in enumerate(each for each in members[:6] if each.is_file()):
            archive.writestr(f"{at}/{member.name}", read_bytes(member))
    return packed.getvalue() if members else None
