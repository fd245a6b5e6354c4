"""Slips that show in the shape of the formulas, whatever the numbers are."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from xlmeta.checking.homemade.cells import Cell, span
from xlmeta.checking.homemade.precedents import Precedents, pattern
from xlmeta.checking.homemade.series import Series
from xlmeta.errors import listing
from xlmeta.workbook.layout import Area


class Slip(NamedTuple):
    cell: Cell | None  # None if it cannot be told where
    cause: str  # a sentence, without its full stop


def _shown(area: Area) -> str:
    return span([Cell(*area[:3]), Cell(area.sheet, area.bottom, area.right)])


def odd_cell(series: Series) -> Iterator[Slip]:
    """Among formulas that are mostly alike. One that only differs from them may be meant, as for a reversed scale."""
    patterns = {cell: pattern(series.book.formula(cell), cell) for cell in series.cells}
    usual, count = Counter(patterns.values()).most_common(1)[0]
    if not usual or count < 2 or 3 * count < 2 * len(patterns):
        return
    model = next(cell for cell, own in patterns.items() if own == usual)
    example = f"{model.short} has {series.book.formula(model)[:60]}"
    for cell, own in patterns.items():
        if not own:
            yield Slip(cell, f"A number was typed over the formula that the rest of {series} has ({example})")
        elif own != usual and _has_slid(own, usual, series.sheet.is_turned):
            yield Slip(cell, f"A reference has slid: it is {series.book.formula(cell)[:60]}, where {example}")


def _has_slid(own: str, usual: str, is_turned: bool) -> bool:
    """Two patterns differ only in the studies that they read."""
    study = r"C(?:\[-?\d+]|[A-Z]{1,3}\b)" if is_turned else r"R\[?-?\d+]?"
    return re.sub(study, "", own) == re.sub(study, "", usual)


def _slid_reference(series: Series, precedents: Precedents, of_studies: set[Cell]) -> Iterator[Slip]:
    """The first cell refers to something that is no study's own, and the second to the cell after that."""
    first, second = series.cells[:2]
    for meant, slid in zip(precedents.areas(first), precedents.areas(second), strict=False):
        corner = Cell(*meant[:3])
        is_one = (meant.top, meant.left) == (meant.bottom, meant.right)
        is_own = is_one and not of_studies.isdisjoint((corner, Cell(*slid[:3])))
        is_along = (meant.left < meant.right) if series.sheet.is_turned else (meant.top < meant.bottom)
        has_moved = (meant.top, meant.left) != (slid.top, slid.left)
        if (
            has_moved
            and not is_own
            and (is_one or is_along)
            and series.book.value(corner) is not None
            and corner.place not in series.book.sheets[corner.sheet].words
        ):
            yield Slip(
                second,
                f"A reference slid when {first.short} was filled along {series}: it reads {_shown(slid)} here, where "
                f"{first.short} reads {_shown(meant)}. Fix it with $ signs",
            )


def in_series(series: Series, precedents: Precedents, of_studies: set[Cell]) -> Iterator[Slip]:
    yield from _slid_reference(series, precedents, of_studies)
    yield from odd_cell(series)


def in_ranges(cell: Cell, precedents: Precedents, table: Sequence[Series], rows: tuple[int, ...]) -> Iterator[Slip]:
    """A range along the studies that holds most of them, but not all."""
    for area in precedents.areas(cell):
        for series in table:
            lines, ends = (area.left, area.right), (area.top, area.bottom)
            lines, ends = (ends, lines) if series.sheet.is_turned else (lines, ends)
            if series.sheet.name != area.sheet or lines != (series.line, series.line) or ends[0] == ends[1]:
                continue
            own = rows if series.covers(rows) else series.rows
            missed = [series.sheet.cell((row, series.line)).short for row in own if not ends[0] <= row <= ends[1]]
            if missed and 2 * len(missed) < len(own):
                line = "column" if series.sheet.is_turned else "row"
                yield Slip(
                    cell,
                    f"Its range {_shown(area)} misses a {line}: it leaves out {listing(missed)}",
                )
