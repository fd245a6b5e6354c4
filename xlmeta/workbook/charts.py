"""Native scatter charts, with every flag set that Excel would otherwise guess at."""

from typing import Any

from openpyxl.chart import ScatterChart
from openpyxl.chart.data_source import AxDataSource, NumDataSource, NumRef, StrRef
from openpyxl.chart.error_bar import ErrorBars
from openpyxl.chart.label import DataLabelList
from openpyxl.chart.layout import Layout, ManualLayout
from openpyxl.chart.marker import Marker
from openpyxl.chart.series import SeriesLabel, XYSeries
from openpyxl.chart.shapes import GraphicalProperties
from openpyxl.chart.text import RichText, Text
from openpyxl.chart.title import Title
from openpyxl.drawing.line import LineProperties
from openpyxl.drawing.spreadsheet_drawing import AnchorMarker, TwoCellAnchor
from openpyxl.drawing.text import CharacterProperties, Paragraph, ParagraphProperties, RegularTextRun

from xlmeta.workbook.layout import Area, Book, Column, Sheet, Table
from xlmeta.workbook.styles import ACCENT, INK, MUTED

PLOT_SHEET = "Plot data"
_EMU_PER_POINT = 12700
_BUBBLE = "9DBBD8"  # pale, so that overlapping circles show their outlines
_MARKER_SIZES = (3, 5, 7, 9, 11)


def plot_table(book: Book, columns: list[Column], rows: int, guard: str = "") -> Table:
    """A table on the hidden sheet that feeds the charts, where an unused point can be #N/A out of sight."""
    return book.sheets[PLOT_SHEET].table(columns, rows, guard)


def plotted(expression: str, condition: str = "ready") -> str:
    return f"=IF({condition},{expression},NA())"


def size_columns(y: str, share: str) -> list[Column]:
    """A marker's size is a constant, so each study goes to the one series whose size suits its weight.

    It is y that is left out, because a series without any x is plotted against 1, 2, 3.
    """
    count = len(_MARKER_SIZES)
    return [
        Column("size", "Size", f"=IF(ISNUMBER({share}),MAX(1,ROUND({count}*SQRT({share}),0)),0)"),
        *(Column(f"y{n}", f"y, size {n}", plotted(y, f"[size]={n}")) for n in range(1, count + 1)),
    ]


def _lettering(size: int = 9) -> ParagraphProperties:
    return ParagraphProperties(defRPr=CharacterProperties(sz=size * 100, b=False, solidFill=INK))


def _text() -> RichText:
    return RichText(p=[Paragraph(pPr=_lettering(), r=[], endParaRPr=CharacterProperties())])


def _stroke(colour: str, points: float, dash: Any = None) -> GraphicalProperties:
    line = LineProperties(solidFill=colour, w=int(points * _EMU_PER_POINT), prstDash=dash, round=True)
    return GraphicalProperties(ln=line)


def _invisible(fill: bool = True) -> GraphicalProperties:
    return GraphicalProperties(noFill=fill or None, ln=LineProperties(noFill=True))


def _values(area: Area) -> NumDataSource:
    return NumDataSource(NumRef(f=str(area)))


def _fix(axis: Any, low: float, high: float) -> None:
    """Constant limits, and nothing to see."""
    axis.scaling.min, axis.scaling.max, axis.majorUnit = low, high, high - low
    axis.graphicalProperties = _invisible(False)
    axis.tickLblPos, axis.majorTickMark, axis.minorTickMark = "none", "none", "none"
    vars(axis)["tickLblPos"] = "none"  # openpyxl would leave it out, and the default shows labels


class Chart:
    def __init__(self) -> None:
        self.native: Any = ScatterChart(scatterStyle="lineMarker", varyColors=False)
        chart = self.native
        chart.legend, chart.roundedCorners, chart.visible_cells_only = None, False, False
        chart.graphical_properties = _invisible()
        chart.plot_area.graphicalProperties = _invisible()
        chart.x_axis.axPos = "b"
        for axis in (chart.x_axis, chart.y_axis):
            axis.delete, axis.majorGridlines, axis.crosses = False, None, "min"

    @classmethod
    def with_axes(cls, x_title: str, y_title: str) -> "Chart":
        """An axis whose title must follow the measure gets none here, and a caption from `place_next`."""
        chart = cls()
        for axis, title in ((chart.native.x_axis, x_title), (chart.native.y_axis, y_title)):
            words = RichText(p=[Paragraph(pPr=_lettering(10), r=[RegularTextRun(t=title)])])
            axis.title = Title(Text(rich=words), overlay=False) if title else None
            axis.graphicalProperties, axis.txPr = _stroke(MUTED, 0.75), _text()
            axis.majorTickMark, axis.tickLblPos, axis.number_format = "out", "low", "General"
            axis.numFmt.sourceLinked = False
        return chart

    @classmethod
    def canvas(cls, rows: int) -> "Chart":
        """Fixed coordinates that fill the frame: x from 0 to 1, and y from 0 at the top to −rows."""
        chart = cls()
        for axis, low, high in ((chart.native.x_axis, 0, 1), (chart.native.y_axis, -rows, 0)):
            _fix(axis, low, high)
        chart.native.layout = Layout(ManualLayout("inner", "edge", "edge", x=0, y=0, w=1, h=1))
        return chart

    def fix_x_axis(self) -> None:
        """From 0 to 1, for an axis that the chart's own series draw."""
        _fix(self.native.x_axis, 0, 1)

    def make_room(self, x: Area, y: Area) -> None:
        """An axis that scales itself takes in these points, which are not drawn."""
        self._series(x, y)

    def _series(self, x: Area, y: Area) -> Any:
        series: Any = XYSeries(xVal=AxDataSource(NumRef(f=str(x))), yVal=_values(y), smooth=False)
        series.idx = series.order = len(self.native.series)
        series.marker, series.graphicalProperties = Marker("none"), _invisible(False)
        self.native.series.append(series)
        return series

    def line(self, x: Area, y: Area, colour: str = ACCENT, points: float = 1.5, dash: Any = None) -> None:
        self._series(x, y).graphicalProperties = _stroke(colour, points, dash)

    def dots(self, x: Area, y: Area, size: int = 6, symbol: Any = "circle", colour: str = ACCENT) -> None:
        look = _stroke(colour, 0.75)
        look.solidFill = _BUBBLE if symbol == "circle" and colour == ACCENT else colour
        if symbol == "plus":  # a fill would hide the cross in a square
            look.solidFill, look.noFill = None, True
        self._series(x, y).marker = Marker(symbol, size, look)

    def weighted_dots(self, table: Table, symbol: str, scale: float = 1) -> None:
        """Markers for a table that has `size_columns`."""
        for n, size in enumerate(_MARKER_SIZES, 1):
            self.dots(table["x"], table[f"y{n}"], round(size * scale), symbol)

    def whiskers(self, x: Area, y: Area, minus: Area, plus: Area, colour: str, points: float) -> None:
        bars: Any = ErrorBars("x", "both", "cust", True, _values(plus), _values(minus))
        bars.graphicalProperties = _stroke(colour, points)
        bars.__elements__ = ("errDir", "errBarType", "errValType", "noEndCap", "plus", "minus", "spPr")
        self._series(x, y).errBars = bars

    def label(self, x: Area, y: Area, text: Area, position: Any) -> None:
        """Text that follows a cell, as the name of a series of one point."""
        series = self._series(x, y)
        series.tx = SeriesLabel(StrRef(str(text)))
        hidden = ("showVal", "showCatName", "showLegendKey", "showPercent", "showBubbleSize")
        flags: dict[str, Any] = dict.fromkeys(hidden, False)
        series.dLbls = DataLabelList(showSerName=True, dLblPos=position, txPr=_text(), **flags)

    def place(self, sheet: Sheet, area: Area) -> None:
        start, end = AnchorMarker(area.left - 1, 0, area.top - 1), AnchorMarker(area.right, 0, area.bottom)
        # It moves with its first cell and keeps its size, so deleting a row cannot squeeze it.
        self.native.anchor = TwoCellAnchor("oneCell", start, end)
        sheet.worksheet.add_chart(self.native)

    def place_next(self, sheet: Sheet, rows: int = 20, x_caption: str = "", y_caption: str = "") -> None:
        """The captions are formulas in cells, because LibreOffice never updates a title that is linked to a cell."""
        if y_caption:
            sheet.text(y_caption, "text", 1)
        area = Area(sheet.name, sheet.row, 1, sheet.row + rows - 1, min(len(sheet.widths), 7))
        sheet.row += rows
        self.place(sheet, area)
        if x_caption:
            sheet.text(x_caption, "axis", 1)
