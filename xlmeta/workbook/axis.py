"""The ticks of an axis that cells work out, for a chart that is drawn in fixed coordinates."""

from xlmeta.workbook.formulas import first_of
from xlmeta.workbook.layout import Column

TICKS = 9


def spacing(is_log: str) -> list[Column]:
    """For a table of one row that has the axis's `left` edge and its `span`, as logs if `is_log` holds."""
    raw = "([to]-[from])/IF(LEN(estimate_text)>6,3,8)"  # long labels need fewer ticks
    return [
        Column("decades", "Decades", f"=IF({is_log},[span]/LN(10),0)"),
        Column("from", "From", f"=IF({is_log},EXP(MAX(-99,MIN(99,[left]))),[left])"),
        Column("to", "To", f"=IF({is_log},[from]*EXP(MIN(99,[span])),[left]+[span])"),
        Column("power", "Power of ten", f"=IFERROR(10^INT(LOG10({raw})),1)"),
        Column("gap", "Gap", f"=[power]*IF({raw}/[power]>5,10,IF({raw}/[power]>2,5,2))"),
        Column("stride", "Decades a tick", "=INT([decades]/7)+1"),
    ]


def ticks(scale: dict[str, str], is_log: str) -> tuple[list[Column], str]:
    """Even ticks on a short axis, 1-2-5 on a log axis of a decade or two, and powers of ten beyond.

    `scale` has the address of each figure of `spacing`. Returns columns that end in `tick`, and its label.
    """
    decades, gap, stride = scale["decades"], scale["gap"], scale["stride"]
    start = f"{scale['left']}/LN(10)"
    third = f"(INT(3*{start})+[n])"
    tick = first_of(
        [
            (f"{decades}>2.5", f"(INT({start}/{stride})+1+[n])*{stride}*LN(10)"),
            (f"{decades}>0.7", f"INT({third}/3)*LN(10)+LN(CHOOSE(MOD({third},3)+1,1,2,5))"),
            (is_log, "LN([even])"),
        ],
        "[even]",
    )
    power = "INT([tick]/LN(10)+0.001)"
    label = first_of(
        [
            (f"AND({decades}>0.7,ABS({power})>4)", f'FIXED(EXP([tick]-{power}*LN(10)),0)&"E"&{power}'),
            (f"{decades}>0.7", f"FIXED(EXP([tick]),MAX(0,-{power}),TRUE)"),
        ],
        f"FIXED([even]/shown_unit,MAX(0,MIN(14,-INT(LOG10({gap}/shown_unit)+0.001))),TRUE)&shown_suffix",
    )
    columns = [
        Column("n", "Tick", values=range(TICKS)),
        Column("even", "Even tick", f"=(INT({scale['from']}/{gap})+1+[n])*{gap}"),
        Column("tick", "Tick, as plotted", f"={tick}"),
    ]
    return columns, label
