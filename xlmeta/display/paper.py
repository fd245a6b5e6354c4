"""The page of the report, in points. Long figures are broken to fit it."""

A4 = (595.3, 841.9)
EDGE = 56.7  # 2 cm
_CAPTION = 70.0
_LEAST_SCALE = 0.78  # below which a figure's 8-point text would be under 6 points


def is_wide(width: float) -> bool:
    """Whether a figure needs the page turned."""
    return width * _LEAST_SCALE > A4[0] - 2 * EDGE


def room(width: float) -> tuple[float, float]:
    """The width and height that a figure of this width may take."""
    across, down = A4[::-1] if is_wide(width) else A4
    return across - 2 * EDGE, down - 2 * EDGE - _CAPTION


def page_height(width: float) -> float:
    """How tall a figure may be drawn, given that it will be shrunk to the page's width."""
    across, down = room(width)
    return down * max(1, width / across)
