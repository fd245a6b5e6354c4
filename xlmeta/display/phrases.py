"""Pieces of text that the terminal's pages share."""

import math
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence

_PAGE = 100


def display_width(text: str) -> int:
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def table(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(display_width, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        gaps = [" " * (width - display_width(cell)) for cell, width in zip(row, widths, strict=True)]
        yield "  ".join([row[0] + gaps[0], *(gap + cell for gap, cell in zip(gaps[1:], row[1:], strict=True))]).rstrip()


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text)


def wrapped(text: str) -> str:
    return textwrap.fill(printable(text), _PAGE, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False)


def p_text(p: float) -> str:
    return "no test" if math.isnan(p) else "p < 0.0001" if p < 0.0001 else f"p = {p:.4f}"
