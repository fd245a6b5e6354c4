"""The pieces of a document. All their text is only text."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple


class Heading(NamedTuple):
    text: str
    level: int = 1  # 0 for the document's title


class Paragraph(NamedTuple):
    text: str
    style: str = "Normal"
    lead: str = ""  # its first words, in bold


class Table(NamedTuple):
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    worded: int = 1  # how many of its first columns hold words, not figures


class Page(NamedTuple):
    picture: Path
    width: float  # points
    height: float


class Figure(NamedTuple):
    caption: str
    pages: Sequence[Page]


Block = Heading | Paragraph | Table | Figure
