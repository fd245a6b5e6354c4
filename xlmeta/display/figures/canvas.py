"""A page to draw on, measured in points from its top left corner; and the saving of pages."""

import io
import logging
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from matplotlib import rc_context, rcParamsDefault
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.transforms import Affine2D
from PIL import Image

from xlmeta.display.figures import lettering
from xlmeta.display.phrases import printable
from xlmeta.errors import InputError

INK, ACCENT, PALE, GREY, RED = "#111111", "#1f4e79", "#8fb0d0", "#6b7480", "#b42318"
DPI, POINTS = 300, 72
LINE, MARGIN = 10.0, 4.0  # of text, and around a page
TO_BASELINE = 0.36  # from the middle of a capital, as a share of the size
LINES_LAYER, TEXT_LAYER, EDGE = 2, 3, 0.5
_MOST_PIXELS = 100_000_000
Point = tuple[float, float]


@contextmanager
def house_style() -> Iterator[None]:
    """Users' text stays text: a dollar sign starts no mathematics, and SVG and PDF keep letters that can be edited."""
    style: Any = {
        key: value for key, value in rcParamsDefault.items() if not key.startswith(("backend", "interactive"))
    }
    style |= {"text.parse_math": False, "svg.fonttype": "none", "svg.hashsalt": "xlmeta", "pdf.fonttype": 42}
    style |= {
        "font.size": lettering.SIZE,
        "font.family": [*lettering.families("τ"), "sans-serif"],
        "text.hinting": "no_hinting",
    }
    style |= {"font.sans-serif": list(lettering.families(""))}  # so that an SVG ends its list with the generic name
    style |= {"axes.spines.top": False, "axes.spines.right": False, "axes.linewidth": 0.6}
    loggers = {logger: logger.level for logger in map(logging.getLogger, ("matplotlib", "fontTools"))}
    with rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")  # a note says so
        try:
            for logger in loggers:
                logger.setLevel(logging.ERROR)
            yield
        finally:
            for logger, level in loggers.items():
                logger.setLevel(level)


class Surface(ABC):
    """All that a plot of rows is drawn with."""

    def __init__(self, width: float, height: float) -> None:
        self.width, self.height = width, height

    @abstractmethod
    def text(
        self,
        x: float,
        y: float,
        text: str,
        align: str = "left",
        bold: bool = False,
        size: float = lettering.SIZE,
        colour: str = INK,
    ) -> None:
        """`y` is the middle of a line of capitals."""

    @abstractmethod
    def lines(
        self, paths: Sequence[Sequence[Point]], colour: str = INK, width: float = 0.6, dashes: Any = "-"
    ) -> None: ...

    @abstractmethod
    def shapes(self, outlines: Sequence[Sequence[Point]], fill: str, edge: str = "none", layer: float = 1) -> None: ...

    def paragraph(self, x: float, top: float, lines: Sequence[str], align: str = "left", bold: bool = False) -> None:
        for n, line in enumerate(lines):
            self.text(x, top + (n + 0.5) * LINE, line, align, bold)


class Canvas(Surface):
    def __init__(self, width: float, height: float) -> None:
        super().__init__(width, height)
        self.figure = Figure(figsize=(width / POINTS, height / POINTS), facecolor="white")
        self._place = Affine2D().translate(0, -height).scale(1 / POINTS, -1 / POINTS) + self.figure.dpi_scale_trans
        self.undrawable: set[str] = set()

    def lettered(self, text: str, bold: bool = False, size: float = lettering.SIZE) -> tuple[str, Any]:
        """A text as it can be drawn, and its font."""
        self.undrawable |= lettering.undrawable(text)
        return printable(text), lettering.font(text, bold, size)

    def text(
        self,
        x: float,
        y: float,
        text: str,
        align: str = "left",
        bold: bool = False,
        size: float = lettering.SIZE,
        colour: str = INK,
    ) -> None:
        if text:
            text, font = self.lettered(text, bold, size)
            look: Any = {"ha": align, "color": colour, "fontproperties": font, "transform": self._place}
            self.figure.add_artist(Text(x, y + TO_BASELINE * size, text, **look))

    def lines(self, paths: Sequence[Sequence[Point]], colour: str = INK, width: float = 0.6, dashes: Any = "-") -> None:
        look = {
            "colors": colour,
            "linewidths": width,
            "linestyles": dashes,
            "transform": self._place,
            "zorder": LINES_LAYER,
        }
        self.figure.add_artist(LineCollection(paths, **look))

    def shapes(self, outlines: Sequence[Sequence[Point]], fill: str, edge: str = "none", layer: float = 1) -> None:
        look: Any = {
            "facecolors": fill,
            "edgecolors": edge,
            "linewidths": EDGE,
            "transform": self._place,
            "zorder": layer,
        }
        self.figure.add_artist(PolyCollection(outlines, **look))

    def axes(self, left: float, top: float, right: float, bottom: float) -> Any:
        across, up = (right - left) / self.width, (bottom - top) / self.height
        return self.figure.add_axes((left / self.width, 1 - bottom / self.height, across, up))

    def saved(self, suffix: str) -> bytes:
        """As .png or .svg."""
        if suffix == ".png" and self.width * self.height * (DPI / POINTS) ** 2 > _MOST_PIXELS:
            raise InputError("This figure is too large for one picture. Write it as .pdf, which has pages.")
        file = io.BytesIO()
        if suffix == ".svg":
            self.figure.savefig(file, format="svg", metadata={"Date": None})
        else:  # without transparency, which journals refuse and which is slow to compress
            self.figure.set_dpi(DPI)
            raster: Any = FigureCanvasAgg(self.figure)
            raster.draw()
            pixels = Image.frombuffer("RGBA", raster.get_width_height(), raster.buffer_rgba())
            pixels.convert("RGB").save(file, "png", dpi=(DPI, DPI), compress_level=2)
        return file.getvalue()


def box(left: float, top: float, right: float, bottom: float) -> list[Point]:
    return [(left, top), (right, top), (right, bottom), (left, bottom)]


def as_pdf(pages: Iterable[Canvas]) -> bytes:
    file = io.BytesIO()
    with PdfPages(file, metadata={"CreationDate": None}) as document:
        for page in pages:
            document.savefig(page.figure)
    return file.getvalue()
