"""A live forest plot beside its rows of text.

A chart's axis limits are constants, so this one is drawn in fixed coordinates, and cells work out the
scale, the ticks and their labels.
"""

from collections.abc import Sequence
from itertools import groupby

from xlmeta.review.measures import NO_EFFECT_REACH
from xlmeta.workbook import axis
from xlmeta.workbook.charts import Chart, plot_table, plotted, size_columns
from xlmeta.workbook.formulas import capitalised, in_words, quoted
from xlmeta.workbook.layout import Column, Sheet, Table, in_row
from xlmeta.workbook.plot_columns import Detail
from xlmeta.workbook.spec import Spec
from xlmeta.workbook.styles import ACCENT, INK, MUTED, WARNING

STUDY, DIAMOND, PREDICTION, HEADING, REMARK = 1, 2, 3, 4, 5  # what a line of the plot is; 0 is an empty line
_AXIS_LINES, _ROW_HEIGHT = 4, 16.5
_IS_LOG = 'analysis_scale="log"'
_ONE_PAGE = 90  # lines that are still legible on one printed page
_LONG = 60  # lines beyond which the frozen header repeats the scale
# A scatter chart cannot fill a shape, so the diamond's outline is drawn again, flatter each time.
_DIAMOND = [("low", 0.0)] + [
    corner
    for height in (0.3, 0.22, 0.13, 0.04)
    for corner in (("estimate", height), ("high", 0.0), ("estimate", -height), ("low", 0.0))
]


def widths(spec: Spec, details: Sequence[Detail] = ()) -> list[float]:
    longest = max(map(len, spec.names), default=0) + 5 * (spec.studies.years is not None)
    return [min(66, max(38 if details else 30, longest + 2)), *(each.width for each in details), 52, 37, 10]


def _head_the_groups(sheet: Sheet, details: Sequence[Detail]) -> bool:
    """A row above the headers, for the arms' names, if there are any."""
    if not any(each.group for each in details):
        return False
    for group, run in groupby(enumerate(details, 2), lambda placed: placed[1].group):
        columns = [column for column, _ in run]
        if group:
            sheet.put(sheet.row, columns[0], group, "group header")
            sheet.worksheet.merge_cells(None, sheet.row, columns[0], sheet.row, columns[-1])
    sheet.height(sheet.row, _ROW_HEIGHT)
    sheet.row += 1
    return True


def draw(
    sheet: Sheet,
    spec: Spec,
    entries: Sequence[Column],
    lines: int,
    titles: Sequence[str],
    diamonds: int = 1,
    problem: str = "blocked_because",
    details: Sequence[Detail] = (),
) -> None:
    """`entries` are columns over `[line]` that define `role`, and then `label`, `estimate`, `low`, `high`,
    `share` (of the largest weight) and `extra` (the last column's figure), each blank where it has none.
    Ratios are given as logs, and all else on its natural scale. `problem` is a warning to show above the plot.
    With `details`, they also define `detail0` and so on, and `remark`, which stands in place of an interval.
    """
    book, lines = sheet.book, lines + _AXIS_LINES
    numbers = Column("line", "Line", values=range(1, lines + 1))
    counted = f"([role]={DIAMOND})"
    running = Column("diamonds", "Diamonds", f"=[previous.diamonds]+{counted}", first=f"=1*{counted}")
    source = plot_table(book, [numbers, *entries, running], lines)

    def of_line(key: str) -> str:
        return f"INDEX({source[key]},[line])"

    def worded(key: str) -> str:
        has_logs = any(measure.scale == "log" for measure in spec.measures.values())
        return in_words(f'IF(analysis_scale="log",EXP({of_line(key)}),{of_line(key)})' if has_logs else of_line(key))

    interval = f'IF([role]={PREDICTION},"",{worded("estimate")}&" ")&"["&{worded("low")}&"; "&{worded("high")}&"]"'
    otherwise = (
        f'IF(OR([role]={STUDY},[role]={DIAMOND}),"not estimable",{of_line("remark") if details else quoted("")})'
    )
    text = f"=IF(ISNUMBER({of_line('low')}),{interval},{otherwise})"
    warning = sheet.row
    sheet.row += 1
    has_groups = _head_the_groups(sheet, details)
    header = f"$A${sheet.row}"
    shown = sheet.table(
        [
            Column("label", titles[0], "=" + of_line("label"), "text"),
            *(Column(f"detail{n}", d.title, "=" + of_line(f"detail{n}"), d.style) for n, d in enumerate(details)),
            Column("plot", ""),
            Column("text", "", text, "word"),
            Column("extra", titles[1], "=" + of_line("extra"), "percent"),
            Column("role", "", "=" + of_line("role"), "helper"),
            # By its place, so that each label still faces its square after a row above is deleted.
            Column("line", "", f"=MIN({lines},ROW()-ROW({header}))", "helper"),
        ],
        lines,
        guard="",
        freeze=True,
    )
    sheet.worksheet.print_title_rows = f"{shown['label'].top - 1 - has_groups}:{shown['label'].top - 1}"
    numbered = shown["line"].local
    disturbed = f"IFERROR(OR(ROWS({numbered})<>{lines},SUM({numbered})<>{lines * (lines + 1) // 2}),TRUE)"
    advice = "Rows of this plot were deleted or inserted, so it may mislead. Undo that, or run xlmeta build on it."
    sheet.put(warning, 1, f'=IF({disturbed},"{advice}",{problem})', "warning")
    sheet.height(warning, _ROW_HEIGHT)
    sheet.hide(shown["role"], shown["line"])
    role = in_row(shown["role"])
    sheet.emphasise(shown["label"], shown["extra"], f"OR({role}={DIAMOND},{role}={HEADING})", bold=True)
    heading = capitalised("measure_title") + '&" ["&level_title&" CI]"'
    sheet.put(shown["text"].top - 1, shown["text"].left, f"={heading}", "header")
    frame = shown["plot"]._replace(top=shown["plot"].top - 1)
    for row in range(frame.top, frame.bottom + 1):
        sheet.height(row, _ROW_HEIGHT)
    sheet.worksheet.page_setup.orientation = "portrait"
    sheet.worksheet.page_setup.fitToHeight = int(lines <= _ONE_PAGE)
    _chart(sheet, source, lines, diamonds).place(sheet, frame)


def _scale(sheet: Sheet, source: Table) -> dict[str, str]:
    """The ends of the axis, and what its ticks are made from. Returns each figure's address."""
    low, high, role = (source[key].local for key in ("low", "high", "role"))
    is_near = (
        f"MAX(MIN({low})-no_effect_plotted,no_effect_plotted-MAX({high}))<={NO_EFFECT_REACH}*(MAX({high})-MIN({low}))"
    )
    table = plot_table(
        sheet.book,
        [
            Column("last", "Last line", f"=SUMPRODUCT(MAX(({role}>0)*{source['line'].local}))"),
            Column("shown", "Anything to show", f"=COUNT({low})>0"),
            Column(
                "null", "No effect, if near", f'=IF(ISNUMBER(no_effect_plotted),IF({is_near},no_effect_plotted,""),"")'
            ),
            Column("sided", "Each side needs room for its label", '=AND(ISNUMBER([null]),left_label&right_label<>"")'),
            Column("least", "Least", f"=IF([sided],MIN({low},[null]-(MAX({high})-[null])/2),MIN({low},[null]))"),
            Column("most", "Most", f"=IF([sided],MAX({high},[null]+([null]-MIN({low}))/2),MAX({high},[null]))"),
            Column("range", "Range", "=[most]-[least]"),
            Column("span", "Span", "=IF(SIGN([range])=1,[range],1)*1.14"),
            Column("left", "Left edge", "=[least]-[span]*0.07/1.14"),
            *axis.spacing(_IS_LOG),
        ],
        1,
    )
    return {key: area.local for key, area in table.items()}


def _ticks(sheet: Sheet, scale: dict[str, str], position: str) -> Table:
    columns, label = axis.ticks(scale, _IS_LOG)
    at = position.format("[tick]")
    return plot_table(
        sheet.book,
        [
            *columns,
            Column("x", "x", plotted(at, f"AND({scale['shown']},ABS({at}-0.5)<0.47)")),
            Column("y", "y", plotted(f"-{scale['last']}-1.5", "ISNUMBER([x])")),
            Column("top", "y in the header", plotted("-0.5", "ISNUMBER([x])")),
            Column("label", "Label", f'=IF(ISNUMBER([x]),{label},"")'),
        ],
        axis.TICKS,
    )


def _chart(sheet: Sheet, source: Table, lines: int, diamonds: int) -> Chart:
    book, scale = sheet.book, _scale(sheet, source)
    position = f"({{}}-{scale['left']})/{scale['span']}"
    role, estimate, low, high, share = (
        f"INDEX({source[key].local},[line])" for key in ("role", "estimate", "low", "high", "share")
    )
    points = plot_table(
        book,
        [
            Column("line", "Line", values=range(1, lines + 1)),
            Column("x", "x", plotted(position.format(estimate), f"ISNUMBER({low})")),
            Column("y", "y", plotted("-[line]-0.5", f"AND({role}={STUDY},ISNUMBER({low}))")),
            Column("y_wide", "y, prediction", plotted("-[line]-0.5", f"{role}={PREDICTION}")),
            # Each series has arms of its own: some programs draw those of a point that is not plotted.
            *(
                Column(
                    f"{side}{kind}", f"{side} arm", f"=IF(AND({role}={code},ISNUMBER({low})),({arm})/{scale['span']},0)"
                )
                for kind, code in (("", STUDY), ("_wide", PREDICTION))
                for side, arm in (("left", f"{estimate}-{low}"), ("right", f"{high}-{estimate}"))
            ),
            *size_columns("[y]", share),
        ],
        lines,
    )
    level, last = f"-{scale['last']}-1.5", f"LOOKUP({diamonds},{source['diamonds'].local})"
    overall = f"INDEX({source['estimate'].local},MATCH({last},{source['diamonds'].local},0))"
    guides = plot_table(
        book,
        [
            Column("across", "Axis x", [plotted(x, scale["shown"]) for x in ("0.02", "0.98")]),
            Column("level", "Axis y", plotted(level, scale["shown"])),
            Column("down", "Guide y", [plotted(y, scale["shown"]) for y in ("-1", level)]),
            Column("null_down", "No effect y", plotted("[down]", f"ISNUMBER({scale['null']})")),
            Column("null", "No effect", plotted(position.format("no_effect_plotted"), f"ISNUMBER({scale['null']})")),
            Column("overall", "Overall", plotted(position.format(overall), scale["shown"])),
        ],
        2,
    )
    chart = Chart.canvas(lines + 1)
    chart.line(guides["across"], guides["level"], MUTED, 0.75)
    chart.line(guides["null"], guides["null_down"], MUTED, 0.75)
    chart.line(guides["overall"], guides["down"], ACCENT, 0.5, "dash")
    chart.whiskers(points["x"], points["y"], points["left"], points["right"], INK, 1)
    chart.whiskers(points["x"], points["y_wide"], points["left_wide"], points["right_wide"], WARNING, 2.5)
    chart.weighted_dots(points, "square")
    for number in range(1, diamonds + 1):
        outline = _diamond(sheet, source, number, position)
        chart.line(outline["x"], outline["y"], ACCENT, 1.5)
    ticks = _ticks(sheet, scale, position)
    chart.dots(ticks["x"], ticks["y"], 5, "plus", MUTED)
    for n in range(axis.TICKS):
        chart.label(ticks["x"].cell(n), ticks["y"].cell(n), ticks["label"].cell(n), "b")
        if lines > _LONG:
            chart.label(ticks["x"].cell(n), ticks["top"].cell(n), ticks["label"].cell(n), "ctr")
    split = f"IF(ISNUMBER({scale['null']}),{position.format(scale['null'])},0.5)"
    sides = plot_table(
        book,
        [
            Column("label", "What the side favours", ["=left_label", "=right_label"]),
            Column("x", "x", [plotted(f"({split}+{end})/2", scale["shown"]) for end in (0, 1)]),
            Column("y", "y", plotted(f"{level}-2", f'AND({scale["shown"]},[label]<>"")')),
        ],
        2,
    )
    for n in range(2):
        chart.label(sides["x"].cell(n), sides["y"].cell(n), sides["label"].cell(n), "ctr")
    return chart


def _diamond(sheet: Sheet, source: Table, number: int, position: str) -> Table:
    line = f"MATCH({number},{source['diamonds'].local},0)"
    ends = (position.format(f"INDEX({source[end].local},{line})") for end, _ in _DIAMOND)
    corners = [f"=IFERROR({end},NA())" for end in ends]
    return plot_table(
        sheet.book,
        [
            Column("rise", "Rise", values=[rise for _, rise in _DIAMOND]),
            Column("x", f"Diamond {number} x", corners),
            Column("y", f"Diamond {number} y", plotted(f"[rise]-{line}-0.5", "ISNUMBER([x])")),
        ],
        len(_DIAMOND),
    )
