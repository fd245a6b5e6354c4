"""The XML parts of a zipped spreadsheet, which may come from a stranger."""

import zipfile
from xml.etree import ElementTree

_DOCTYPE = "<!DOCTYPE"

# What reading the formats of an odd file can raise, though its values are sound.
FORMAT_FAULTS = (ValueError, LookupError, ElementTree.ParseError, zipfile.BadZipFile)


def read_part(archive: zipfile.ZipFile, name: str) -> bytes:
    """No more than the size that the part declares, which is what the limit on unpacking has counted."""
    member = archive.getinfo(name)
    with archive.open(member) as part:
        return part.read(member.file_size + 1)


def without_entities(xml: bytes) -> bytes:
    """Refuses a document type, where entities are declared. No spreadsheet program writes one."""
    in_utf16 = _DOCTYPE.encode("utf-16-le")[:-1]  # without the last zero, it is found in either byte order
    if _DOCTYPE.encode() in xml or in_utf16 in xml:
        raise ValueError("XML with a document type")
    return xml


def parse_part(archive: zipfile.ZipFile, name: str) -> ElementTree.Element:
    return ElementTree.fromstring(without_entities(read_part(archive, name)))
