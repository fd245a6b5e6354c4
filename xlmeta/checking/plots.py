"""Whether each forest plot still faces its rows. Its chart is drawn for a fixed number of equal rows."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from xlmeta.checking.report import Finding, Report
from xlmeta.checking.saved import SavedBook, SavedSheet
from xlmeta.workbook.comparing import address
from xlmeta.workbook.layout import Area
from xlmeta.workbook.record import parse_area

_FROM_PLOT_DATA = re.compile(r"=INDEX\((.+!\$[A-Z]+\$\d+:\$[A-Z]+\$\d+), ?\$?([A-Z]+\d+)\)")
_SLACK = 0.3  # of a row, by which a chart's edge may miss its place
_ADVICE = "so its squares may not face their labels. Undo that, or run xlmeta build on this workbook"


class _Plot(NamedTuple):
    labels: Area
    lines_built: int
    line_column: int


def _plots(book: SavedBook, areas: list[Area | None]) -> Iterator[_Plot]:
    """In every format, a plot's labels are the first shown column that looks its rows up by a column of lines."""
    seen = set()
    for area, shown in zip(areas, book.column("xlmeta_shown"), strict=False):
        if not (area and shown and area.sheet in book.sheets) or area.sheet in seen:
            continue
        formulas = (book.sheets[area.sheet].formulas.get(place, "") for place in area.cells())
        if match := next(filter(None, map(_FROM_PLOT_DATA.fullmatch, formulas)), None):
            source, line = parse_area(match[1]), parse_area(match[2])
            seen.add(area.sheet)
            if source and line:
                yield _Plot(area, source.bottom - source.top + 1, line.left)


def _fault_in_rows(book: SavedBook, plot: _Plot) -> str:
    labels, sheet = plot.labels, book.sheets[plot.labels.sheet]
    rows = range(labels.top, labels.bottom + 1)
    if len(rows) != plot.lines_built:
        change = len(rows) - plot.lines_built
        return f"rows of the plot were {'inserted' if change > 0 else 'deleted'} ({abs(change)})"
    if [book.value(labels.sheet, row, plot.line_column) for row in rows] != list(range(1, len(rows) + 1)):
        return "the plot's rows were moved"
    heights = [sheet.heights.get(row, 0.0) for row in range(labels.top - 1, labels.bottom + 1)]
    if min(heights) == 0 or max(heights) - min(heights) > _SLACK * min(heights):
        return "some of the plot's rows were hidden or resized"
    return ""


def _is_in_place(sheet: SavedSheet, labels: Area) -> bool:
    """The chart starts at the top of the row of headers, and ends at the foot of the last row."""
    return any(
        abs(top - (labels.top - 1)) < _SLACK and abs(bottom - (labels.bottom + 1)) < _SLACK
        for top, bottom in sheet.charts
    )


def check_plots(book: SavedBook, areas: list[Area | None], report: Report) -> None:
    for plot in _plots(book, areas):
        sheet, corner = book.sheets[plot.labels.sheet], address(*plot.labels[:3])
        fault = _fault_in_rows(book, plot)
        if not fault and not sheet.charts:
            report.notes.append(f"The sheet {plot.labels.sheet} has lost its chart.")
        elif fault or not _is_in_place(sheet, plot.labels):
            report.differences.append(Finding(corner, f"{fault or 'the plot was moved or resized'}, {_ADVICE}"))
