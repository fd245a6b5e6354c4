"""The part of a cell's style that bears on its data, whatever format it came from."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from xlmeta.formats.grid import Grid, Percentage, PercentagePoints, Place

SYSTEM_COLOURS = 64  # the first index past the palette
# In a number format: quoted text, a colour or condition, and a character that is escaped (\), a width (_) or a fill (*)
_LITERAL = re.compile(r'"[^"]*"|\[[^\[\]]*\]|[\\_*].')


class CellStyle(NamedTuple):
    is_percentage: bool = False
    is_struck: bool = False
    fill: str | None = None
    adds_percent_sign: bool = False


PLAIN = CellStyle()


def is_percentage_format(code: str) -> bool:
    """0.0% shows 0.1 as 10.0%, but 0.0"%" shows it as 0.1%."""
    return "%" in _LITERAL.sub("", code)


def fill_name(rgb: str) -> str | None:
    """White looks like no fill, and is often used to remove one."""
    name = f"#{rgb[-6:].upper()}"
    return None if name == "#FFFFFF" else name


def apply_styles(grid: Grid, styled: Iterable[tuple[Place, CellStyle]]) -> None:
    """Only to the cells that have a value."""
    rows, formatting = grid.rows, grid.formatting
    for place, style in styled:
        row, column = place
        if not grid.has_value(row, column):
            continue
        value = rows[row][column]
        if style.is_percentage and type(value) in (int, float):
            rows[row][column] = Percentage(value)
        elif style.adds_percent_sign and type(value) in (int, float):
            rows[row][column] = PercentagePoints(value)
        if style.is_struck:
            formatting.struck.add(place)
        if style.fill:
            formatting.fills[place] = style.fill
