"""A plot of rows written straight to SVG, for a screen. It is matplotlib's picture in a tenth of the time."""

from collections.abc import Sequence
from html import escape
from typing import Any

from xlmeta.display.figures import lettering
from xlmeta.display.figures.canvas import EDGE, INK, LINES_LAYER, TEXT_LAYER, TO_BASELINE, Point, Surface
from xlmeta.display.figures.rows import Pages, Plot
from xlmeta.display.phrases import printable

_ANCHORS = {"left": "start", "center": "middle", "right": "end"}
_FONTS = "Arial, Liberation Sans, DejaVu Sans, sans-serif"


def _path(points: Sequence[Point]) -> str:
    return "M" + "L".join(f"{x:.2f} {y:.2f}" for x, y in points)


class Sketch(Surface):
    def __init__(self, width: float, height: float) -> None:
        super().__init__(width, height)
        self._elements: list[tuple[float, str]] = []  # each with its layer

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
            place = f'x="{x:.2f}" y="{y + TO_BASELINE * size:.2f}" text-anchor="{_ANCHORS[align]}"'
            look = f'font-size="{size:g}" fill="{colour}"' + ' font-weight="bold"' * bold
            self._elements.append((TEXT_LAYER, f"<text {place} {look}>{escape(printable(text))}</text>"))

    def lines(self, paths: Sequence[Sequence[Point]], colour: str = INK, width: float = 0.6, dashes: Any = "-") -> None:
        look = f'fill="none" stroke="{colour}" stroke-width="{width:g}"'
        if dashes != "-":
            look += f' stroke-dasharray="{" ".join(f"{length * width:g}" for length in dashes[1])}"'
        if paths:
            self._elements.append((LINES_LAYER, f'<path d="{"".join(map(_path, paths))}" {look}/>'))

    def shapes(self, outlines: Sequence[Sequence[Point]], fill: str, edge: str = "none", layer: float = 1) -> None:
        if outlines:
            path = "".join(_path(outline) + "Z" for outline in outlines)
            self._elements.append((layer, f'<path d="{path}" fill="{fill}" stroke="{edge}" stroke-width="{EDGE}"/>'))

    def svg(self, description: str, zoom: float) -> str:
        """`zoom` is in pixels a point."""
        frame = f'viewBox="0 0 {self.width:.2f} {self.height:.2f}" width="{self.width * zoom:.0f}"'
        elements = "".join(element for _, element in sorted(self._elements, key=lambda each: each[0]))
        return f'<svg {frame} role="img" aria-label="{escape(description)}" font-family="{_FONTS}">{elements}</svg>'


def sketched(plot: Plot) -> Sketch:
    return next(Pages(plot).drawn(False, Sketch))
