"""Opening users' files within limits, and writing files whole or not at all."""

import io
import os
import posixpath
import sys
import uuid
import zipfile
from collections.abc import Callable, Iterable
from pathlib import Path
from xml.etree import ElementTree

from xlmeta.errors import InputError

PathLike = str | os.PathLike[str]
LARGEST_FILE, LARGEST_UNPACKED = 50 * 2**20, 500 * 2**20
ZIP_SIGNATURE, OLE_SIGNATURE = b"PK", b"\xd0\xcf\x11\xe0"
_CLOSE_IT = "Close it if it is open, or write elsewhere."


def read_bytes(path: PathLike) -> bytes:
    """A file's content, or standard input's for "-", once it is checked."""
    name = "standard input" if path == "-" else os.fspath(path)
    if Path(path).is_dir():
        raise InputError(f"{name} is a folder. Name a file in it.")
    try:
        if path == "-":
            content = sys.stdin.buffer.read(LARGEST_FILE + 1)
        else:
            with open(path, "rb") as file:
                content = file.read(LARGEST_FILE + 1)
    except FileNotFoundError:
        raise InputError(f"{name} does not exist. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"{name} cannot be read ({error.strerror}). Close it if it is open.") from None
    return checked_content(content, name)


def check_size(size: int, name: str) -> None:
    if size > LARGEST_FILE:
        raise InputError(f"{name} is larger than the limit of 50 MB. Save the studies in a file of their own.")


def checked_content(content: bytes, name: str) -> bytes:
    """Refuses the empty, oversized, damaged and encrypted."""
    check_size(len(content), name)
    if not content.strip():
        raise InputError(f"{name} is empty.")
    if content.startswith(OLE_SIGNATURE) and "EncryptedPackage".encode("utf-16-le") in content:
        raise protected(name)
    if content.startswith(ZIP_SIGNATURE + b"\x03\x04"):
        try:
            members = zipfile.ZipFile(io.BytesIO(content)).infolist()
        except (zipfile.BadZipFile, NotImplementedError, ValueError):
            raise damaged(name) from None
        if sum(member.file_size for member in members) > LARGEST_UNPACKED:
            raise InputError(f"{name} unpacks to more than the limit of 500 MB. Save the studies on their own.")
        if any(member.flag_bits & 1 for member in members):
            raise protected(name)
    return content


def damaged(name: PathLike) -> InputError:
    return InputError(f"{name} is damaged or incomplete. Open it in a spreadsheet program and save it again.")


def protected(name: PathLike) -> InputError:
    return InputError(f"{name} is password-protected. Save a copy without the password.")


def check_output(path: PathLike, force: bool, inputs: Iterable[PathLike] = (), suffixes: Iterable[str] = ()) -> Path:
    """Refuse, before any work is done, an output that must not or cannot be written."""
    target, suffixes = Path(path), list(suffixes)
    try:
        if target.is_dir():
            raise InputError(f"{target} is a folder. Give the name of a file.")
        if target.exists() and any(Path(each).exists() and target.samefile(each) for each in inputs):
            raise InputError(f"{target} is the input, which is never replaced. Give another name.")
        if suffixes and target.suffix.lower() not in suffixes:
            raise InputError(f"{target} must end in {' or '.join(suffixes)}.")
        if not target.parent.is_dir():
            raise InputError(f"The folder {target.parent} does not exist. Create it, or choose another.")
        if target.exists():
            if not force:
                raise InputError(f"{target} exists already. Use --force to replace it, or give another name.")
            # Only Windows refuses to replace an open file. Elsewhere the program's lock file is the sign.
            for lock in (f"~${target.name}", f".~lock.{target.name}#"):
                if os.path.exists(target.with_name(lock)):
                    raise InputError(f"{target} is open in a spreadsheet program. Close it, or delete {lock}.")
            if not os.access(target, os.W_OK):
                raise InputError(f"{target} is read-only. Give another name.")
    except OSError as error:
        raise _unwritable(target, error) from None
    return target


def _unwritable(target: Path, error: OSError, advice: str = _CLOSE_IT) -> InputError:
    return InputError(f"{target} cannot be written ({error.strerror}). {advice}")


def write_whole(contents: dict[Path, bytes], advice: str = _CLOSE_IT) -> None:
    """Write every file beside its target first, so that a failure leaves nothing half written."""
    drafts = {target: target.with_name(f".xlmeta-{uuid.uuid4().hex}.tmp") for target in contents}
    try:
        for target, draft in drafts.items():
            draft.write_bytes(contents[target])
        for target, draft in drafts.items():
            draft.replace(target)
    except OSError as error:
        raise _unwritable(target, error, advice) from None
    finally:
        for draft in drafts.values():
            if os.path.exists(draft):
                draft.unlink()


def rewrite_zip(content: bytes, edit: Callable[[dict[str, bytes]], None], compress: bool = True) -> bytes:
    """A copy of an Office file after `edit` has changed its parts. The same parts give the same bytes."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    edit(parts)
    result = io.BytesIO()
    with zipfile.ZipFile(result, "w") as archive:
        for name, part in parts.items():
            archive.writestr(zipfile.ZipInfo(name), part, zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED, 3)
    return result.getvalue()


def linked_parts(archive: zipfile.ZipFile, part: str) -> dict[str, str]:
    """The parts of an Office file that one of its parts links to, by the link's id."""
    folder, name = posixpath.split(part)
    links = f"{folder}/_rels/{name}.rels"
    if links not in archive.namelist():
        return {}
    return {
        link.attrib["Id"]: posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/")
        for link in ElementTree.fromstring(archive.read(links))
        if link.get("TargetMode") != "External"
    }
