"""The risk of bias: a traffic light for each study and domain, and a summary bar for each domain."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import accumulate, pairwise
from typing import NamedTuple

from xlmeta.display.appraisal import Appraisal
from xlmeta.display.figures import lettering
from xlmeta.display.figures.canvas import INK, LINE, MARGIN, Canvas, box
from xlmeta.display.paper import page_height
from xlmeta.errors import listing
from xlmeta.review.bias import Judgement

_CELL, _RADIUS, _WIDEST_LABEL, _BAR, _KEY = 16.0, 6.0, 170.0, 230.0, 150.0


class _Look(NamedTuple):
    symbol: str
    fill: str
    ink: str = INK


# The worse, the darker, apart from the customary green; and each has its own symbol, for print in grey.
_LOOKS: dict[Judgement | None, _Look] = {
    Judgement.LOW: _Look("+", "#6cc08b"),
    Judgement.SOME_CONCERNS: _Look("−", "#f7e36d"),
    Judgement.MODERATE: _Look("~", "#f7e36d"),
    Judgement.UNCLEAR: _Look("?", "#f7e36d"),
    Judgement.HIGH: _Look("×", "#c8372d", "white"),
    Judgement.SERIOUS: _Look("×", "#c8372d", "white"),
    Judgement.VERY_HIGH: _Look("!", "#5c0f0a", "white"),
    Judgement.CRITICAL: _Look("!", "#5c0f0a", "white"),
    Judgement.NO_INFORMATION: _Look("•", "#c9dcf0"),
    None: _Look("", "white"),
}


def _present(table: Appraisal) -> list[Judgement | None]:
    used = {verdict for row in table.rows for verdict in row.verdicts}
    return [verdict for verdict in _LOOKS if verdict in used]


def _lights(canvas: Canvas, lights: list[tuple[float, float, Judgement | None]]) -> None:
    ring = [(_RADIUS * math.cos(n * math.tau / 32), _RADIUS * math.sin(n * math.tau / 32)) for n in range(32)]
    for verdict, look in _LOOKS.items():
        centres = [(x, y) for x, y, own in lights if own is verdict]
        canvas.shapes([[(x + across, y + down) for across, down in ring] for x, y in centres], look.fill, INK)
        for x, y in centres:
            canvas.text(x, y, look.symbol, "center", True, colour=look.ink)


def _key(canvas: Canvas, table: Appraisal, left: float, top: float) -> None:
    lights = [(left + _RADIUS, top + (n + 0.5) * _CELL, verdict) for n, verdict in enumerate(_present(table))]
    _lights(canvas, lights)
    for x, y, verdict in lights:
        canvas.text(x + _RADIUS + 5, y, verdict.value if verdict else "No judgement")


def _doubt(table: Appraisal) -> list[str]:
    words = listing([f"“{text}”" for text in table.not_understood])
    return [f"Not understood, and shown as no judgement: {words}."] if words else []


def traffic_lights(table: Appraisal, paged: bool) -> Iterator[Canvas]:
    """Short names of domains head their columns. Long ones are numbered, and spelt out beside the key."""
    is_short = all(lettering.width(name, True) < 36 for name in table.domains)
    heads = [name if is_short or name.lower() == "overall" else f"D{n}" for n, name in enumerate(table.domains, 1)]
    spelt = [
        name if name.startswith(head) else f"{head}: {name}"
        for head, name in zip(heads, table.domains, strict=True)
        if head != name
    ]
    legend = [line for text in (*spelt, *_doubt(table)) for line in lettering.wrapped(text, _KEY)]
    labels = [lettering.wrapped(row.study[:240], _WIDEST_LABEL) for row in table.rows]
    start = (
        MARGIN + 8 + max(lettering.width("Study", True), *(lettering.width(line) for label in labels for line in label))
    )
    edges = list(accumulate((max(_CELL + 4, lettering.width(head, True) + 6) for head in heads), initial=start))
    centres = [(left + right) / 2 for left, right in pairwise(edges)]
    width, top = edges[-1] + 16 + _KEY + MARGIN, MARGIN + LINE + 5
    pages: list[list[int]] = [[]]
    heights = [max(_CELL, LINE * len(label) + 3) for label in labels]
    for at, height in enumerate(heights):
        is_full = paged and top + sum(heights[n] for n in pages[-1]) + height + MARGIN > page_height(width)
        pages += [[]] if is_full else []
        pages[-1].append(at)
    beside = _CELL * len(_present(table)) + 6
    for page in pages:
        tops = list(accumulate((heights[at] for at in page), initial=top))
        canvas = Canvas(width, max(tops[-1], top + beside + LINE * len(legend)) + MARGIN)
        canvas.text(MARGIN, MARGIN + LINE / 2, "Study", bold=True)
        for x, head in zip(centres, heads, strict=True):
            canvas.text(x, MARGIN + LINE / 2, head, "center", True)
        canvas.lines([[(MARGIN, top - 3), (edges[-1], top - 3)]])
        lights = []
        for at, above in zip(page, tops, strict=False):
            middle = above + heights[at] / 2
            canvas.paragraph(MARGIN, middle - LINE * len(labels[at]) / 2, labels[at])
            lights += [(x, middle, verdict) for x, verdict in zip(centres, table.rows[at].verdicts, strict=True)]
        _lights(canvas, lights)
        _key(canvas, table, edges[-1] + 16, top)
        canvas.paragraph(edges[-1] + 16, top + beside, legend)
        yield canvas


def summary(table: Appraisal) -> Canvas:
    labels = [lettering.wrapped(name[:240], 140) for name in table.domains]
    left = MARGIN + 8 + max(lettering.width(line) for label in labels for line in label)
    tops = list(accumulate((max(_CELL + 2, LINE * len(label) + 3) for label in labels), initial=MARGIN))
    width, level = left + _BAR + 110, tops[-1] + 2
    doubt = [line for text in _doubt(table) for line in lettering.wrapped(text, width - 2 * MARGIN)]
    bottom = max(level + 2 * LINE + 6, MARGIN + _CELL * len(_present(table)))
    canvas = Canvas(width, bottom + LINE * len(doubt) + MARGIN)
    for at, (label, (above, below)) in enumerate(zip(labels, pairwise(tops), strict=True)):
        middle, start, counts = (above + below) / 2, left, Counter(row.verdicts[at] for row in table.rows)
        canvas.paragraph(MARGIN, middle - LINE * len(label) / 2, label)
        for verdict in filter(counts.get, _LOOKS):
            look, span = _LOOKS[verdict], _BAR * counts[verdict] / len(table.rows)
            canvas.shapes([box(start, middle - 6.5, start + span, middle + 6.5)], look.fill, INK)
            fitting = (
                text
                for text in (f"{look.symbol} ({counts[verdict]})", look.symbol)
                if lettering.width(text, True) < span - 1
            )
            canvas.text(start + span / 2, middle, next(fitting, "").strip(), "center", True, colour=look.ink)
            start += span
    ticks = {left + _BAR * percent / 100: f"{percent}%" for percent in range(0, 101, 25)}
    canvas.lines([[(left, level), (left + _BAR, level)], *([(x, level), (x, level + 3)] for x in ticks)])
    for x, text in ticks.items():
        canvas.text(x, level + 4 + LINE / 2, text, "center", size=7)
    counted = f"{len(table.rows):,} {'studies' if table.is_by_study else 'assessments'}"
    canvas.text(left + _BAR / 2, level + 4 + 1.5 * LINE, f"Share of the {counted}", "center")
    _key(canvas, table, left + _BAR + 18, MARGIN)
    canvas.paragraph(MARGIN, bottom, doubt)
    return canvas
