"""A forest plot for a journal, through matplotlib."""

import io
import math
import warnings
from typing import Any

from xlmeta.display.phrases import p_text
from xlmeta.display.scale import Line, Scale, forest_lines
from xlmeta.errors import InputError
from xlmeta.review.analyses import SUBGROUPS
from xlmeta.review.review import Review

FORMATS = (".png", ".svg", ".pdf")
MOST_LINES = 500
_LINE, _PLOT, _CHARACTER, _INK = 0.23, 3.0, 0.07, "#1f2933"  # inches, and a colour that prints as black


def _draw_line(axes: Any, scale: Scale, line: Line, height: float, heaviest: float) -> None:
    if math.isnan(line.estimate):
        return
    estimate, low, high = (math.exp(max(-600, min(600, y))) if scale.measure.scale == "log" else y for y in line[2:5])
    if line.role == "study":
        axes.plot([low, high], [height] * 2, color=_INK, linewidth=0.9)
        axes.plot(estimate, height, "s", color=_INK, markersize=2 + 7 * math.sqrt(line.weight / heaviest))
    elif line.role == "pooled":
        axes.fill(
            [low, estimate, high, estimate], [height, height - 0.33, height, height + 0.33], color=_INK, linewidth=0.5
        )
    elif line.role == "prediction":
        axes.plot([low, high], [height] * 2, color="#8a949e", linewidth=3, solid_capstyle="butt")


def _label_axis(axes: Any, review: Review, shows_no_effect: bool) -> None:
    from matplotlib import ticker

    measure = review.measure
    if measure.scale == "log":
        axes.set_xscale("log")
        low, high = axes.get_xlim()
        decades = math.log10(high) - math.log10(low)
        steps = ticker.LogLocator(subs=(1, 2, 5) if decades < 2.5 else (1,), numticks=7)
        axes.xaxis.set_major_locator(ticker.MaxNLocator(5) if decades < 0.7 else steps)
        axes.xaxis.set_major_formatter(ticker.FormatStrFormatter("%g"))
        axes.xaxis.set_minor_locator(ticker.NullLocator())
    else:
        axes.locator_params(axis="x", nbins=5)
    if measure.no_effect is not None and shows_no_effect:
        axes.axvline(float(measure.natural(measure.no_effect)), color=_INK, linewidth=0.6)
    axes.axvline(float(measure.natural(review.fit.estimate)), color=_INK, linewidth=0.5, linestyle=":")
    axes.set_xlabel(measure.title.capitalize() + (" (log scale)" if measure.scale == "log" else ""))
    axes.set_yticks([])
    axes.spines[["left", "right", "top"]].set_visible(False)


def forest_figure(review: Review, suffix: str) -> bytes:
    try:
        from matplotlib import rc_context
        from matplotlib.figure import Figure
    except ImportError:
        raise InputError("--plot needs matplotlib. Install it with: pip install matplotlib") from None
    lines, scale, fit = forest_lines(review), Scale(review), review.fit
    if len(lines) > MOST_LINES:
        raise InputError(
            f"--plot draws at most {MOST_LINES} lines, and this needs {len(lines):,}. Choose fewer with --where."
        )
    heading = f"{review.measure.title.capitalize()} [{fit.level * 100:g}% CI]"
    tau2 = "" if fit.is_fixed else f"τ² = {fit.tau2:.3g}, "
    spread = f"{tau2}I² = {fit.i2:.0%}; Q = {fit.q:.2f} on {fit.k - 1} df, {p_text(fit.q_p_value)}"
    footer = [spread] if fit.i2 >= 0 else []
    if (groups := review.result(SUBGROUPS)) and not math.isnan(groups.q):
        footer.append(f"Between subgroups: Q = {groups.q:.2f} on {groups.df} df, {p_text(groups.p_value)}")
    left = -_CHARACTER * (3 + max(min(60, len(line.label)) for line in lines)) / _PLOT
    right = 1 + _CHARACTER * (2 + max(len(heading), *(len(scale.interval(line)) for line in lines))) / _PLOT
    # Labels stay text: a dollar sign starts no mathematics, and SVG and PDF keep letters that can be edited.
    style: Any = {"font.size": 9, "text.parse_math": False, "svg.fonttype": "none", "pdf.fonttype": 42}
    with rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(_PLOT, _LINE * (len(lines) + 0.5)))
        axes = figure.add_axes((0, 0, 1, 1), ylim=(len(lines), -0.5))

        def write(height: float, texts: tuple[str, str, str], bold: bool = False) -> None:
            for x, side, text in zip((left, right, right + 0.2), ("left", "right", "right"), texts, strict=True):
                look = {"ha": side, "va": "center", "weight": "bold" if bold else "normal", "color": _INK}
                axes.text(x, height, text, transform=axes.get_yaxis_transform(), fontdict=look)

        write(-1.2, ("Study", heading, "Weight"), bold=True)
        for height, line in enumerate(lines):
            weight = "" if math.isnan(line.weight) else f"{line.weight:.1%}"
            write(height, (line.label[:60], scale.interval(line), weight), line.role in ("pooled", "heading"))
            _draw_line(axes, scale, line, height, float(fit.weights.max()))
        for below, text in enumerate(footer):
            write(len(lines) + 2.8 + below, (text, "", ""))
        _label_axis(axes, review, scale.no_effect(lines) is not None)
        file = io.BytesIO()
        figure.savefig(
            file,
            format=suffix[1:].lower(),
            dpi=300 if len(lines) < 150 else 150,
            bbox_inches="tight",
            facecolor="white",
        )
    return file.getvalue()
