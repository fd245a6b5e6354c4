"""Pieces of text that the terminal's pages share."""

import math
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence

from xlmeta.review.review import Review
from xlmeta.stats.pooling import Pooled

_PAGE = 100


def display_width(text: str) -> int:
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def table(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(display_width, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        gaps = [" " * (width - display_width(cell)) for cell, width in zip(row, widths, strict=True)]
        yield "  ".join([row[0] + gaps[0], *(gap + cell for gap, cell in zip(gaps[1:], row[1:], strict=True))]).rstrip()


def printable(text: str) -> str:
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def wrapped(text: str) -> str:
    return textwrap.fill(printable(text), _PAGE, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False)


def p_text(p: float) -> str:
    return "no test" if math.isnan(p) else "p < 0.0001" if p < 0.0001 else f"p = {p:.4f}"


def p_for_a_paper(p: float) -> str:
    """To three decimals, as in the workbook's paragraph."""
    if math.isnan(p):
        return "no test"
    return "p < 0.001" if p < 0.001 else "p > 0.999" if p > 0.999 else f"p = {p:.3f}"


def three_digits(value: float) -> str:
    if not value or not math.isfinite(value):
        return "0" if value == 0 else "n/a"
    power = math.floor(math.log10(abs(value)))
    return f"{value:.{max(0, 2 - power)}f}" if abs(power) < 6 else f"{value:.2e}"


def whole_percent(fraction: float) -> str:
    return f"{math.floor(100 * fraction + 0.5)}%"


def with_minus(number: str) -> str:
    """Of text that holds only numbers."""
    return number.replace("-", "−")


def i2_text(fit: Pooled) -> str:
    return "" if math.isnan(fit.i2) else whole_percent(fit.i2)


def p_alone(review: Review, fit: Pooled) -> str:
    """For a column that is headed p."""
    is_tested = review.measure.tests_zero and not math.isnan(fit.p_value)
    return p_for_a_paper(fit.p_value).removeprefix("p ").removeprefix("= ") if is_tested else ""
