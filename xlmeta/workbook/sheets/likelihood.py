"""Likelihood: the global ML and REML estimates, their standard errors and intervals, and the search."""

from xlmeta.workbook.charts import Chart, plot_table, plotted
from xlmeta.workbook.formulas import ALL, three_digits
from xlmeta.workbook.layout import Column, Figure, Sheet
from xlmeta.workbook.searches import GRID_POINTS, ML, REML, Likelihood, Peaks, bisect, climb, scan
from xlmeta.workbook.spec import Spec
from xlmeta.workbook.styles import ACCENT, MUTED, WARNING

_CURVE_POINTS = 61
_RESULT_ROWS = 15


def write(sheet: Sheet, spec: Spec) -> None:
    sheet.widths = [36, *[14] * 7]
    sheet.introduce(
        "Maximum likelihood (ML) and restricted maximum likelihood (REML)",
        "A likelihood can have more than one peak, and a search that only climbs may stop on the lower. This sheet "
        f"scans the slope at {GRID_POINTS} points, from 0 to where the likelihood can only fall, closes in on the "
        "peaks that it passes, and takes the highest. Log-likelihoods leave out their constant.",
    )
    for each in (ML, REML):
        other, gap = f"{each.key}_second_peak", f"{each.key}_second_gap"
        words = f'"The {each.title} likelihood has a second peak at τ² = "&{three_digits(other)}&", lower by "&'
        note = f'=IF(ISNUMBER({other}),{words}{three_digits(gap)}&". The higher peak is used.","")'
        sheet.book.define(f"{each.key}_peak_note", sheet.text(note, "warning", 1))
    results = sheet.row
    sheet.row += _RESULT_ROWS
    chart_row = sheet.row
    sheet.row += 18
    sheet.heading(
        "The scan",
        "The slope is Σw²(y − mean)²/Σw − 1 for ML; for REML the divisor is Σw − Σw²/Σw. It is positive where "
        "the likelihood rises. It is always negative once τ² + the smallest v passes half the squared range of y.",
    )
    grid = scan(sheet, ALL, [ML, REML], "ready")
    peaks = [climb(sheet, ALL, each, grid) for each in (ML, REML)]
    columns = [_figures(sheet, each, found) for each, found in zip((ML, REML), peaks, strict=True)]
    sheet.row = results
    sheet.table(
        [
            Column("label", "", style="text", values=[figure.label for figure in columns[0]]),
            *(
                Column(each.key, each.title, [f.formula for f in figures], names=[f.name for f in figures])
                for each, figures in zip((ML, REML), columns, strict=True)
            ),
        ],
        len(columns[0]),
    )
    sheet.row = chart_row
    _chart(sheet, peaks).place_next(sheet, 18)


def _profile_limits(sheet: Sheet, each: Likelihood, peaks: Peaks) -> tuple[str, str]:
    """Bisect outwards from the outermost peaks that stand above the cut-off."""
    floor = f"{each.key}_cutoff"
    high = [f"IF(ISNUMBER({h}),{h}>={floor},FALSE)" for h in (peaks.height.cell(n).local for n in range(4))]
    best = f"result_{each.key}_tau2"
    candidates = ",".join(f"IF({test},{peaks.tau2.cell(n).local},{best})" for n, test in enumerate(high))
    excess = f"{each.log_likelihood(ALL)}-{floor}"
    sheet.heading(f"{each.title} profile interval: lower limit (blank if it is 0)")
    start = f'IF(ready,IF({each.key}_at_zero>={floor},"",MIN({candidates})),"")'
    lower = bisect(sheet, 24, ALL, (start, "0"), "Above the cut-off by", excess)
    sheet.heading(f"{each.title} profile interval: upper limit")
    far = "(effect_range^2+SUMPRODUCT(used*variance))*EXP(CHIINV(1-setting_level,1)+2)"
    upper = bisect(sheet, 24, ALL, (f'IF(ready,MAX({candidates}),"")', far), "Above the cut-off by", excess)
    return f"=IF({each.key}_at_zero>={floor},0,{lower})", f"={upper}"


def _figures(sheet: Sheet, each: Likelihood, peaks: Peaks) -> list[Figure]:
    key, result = each.key, f"result_{each.key}"
    t, weight, se = f"{result}_tau2", f"weight_{key}", f"{result}_tau2_se"
    share, top, squares = f"(1/(variance+{t})/{weight})", f"(1/(smallest_variance+{t})/{weight})", f"{key}_squares"
    # Σw² − 2Σw³/Σw + (Σw²/Σw)², over (Σw)², as a sum of terms that do not cancel.
    rest = f"SUMPRODUCT(others*{share}^2*((1-{share})^2+{squares}-{share}^2+{top}^2))"
    information = each.pick(squares, f"(({top}*SUMPRODUCT(others*{share}))^2+{rest})")
    at_zero = each.height(ALL.logs("0"), "fixed_q").replace("[weight]", "weight_fe")
    lower, upper = _profile_limits(sheet, each, peaks)
    second = f"COUNT({peaks.height})>1"
    return [
        Figure(t, "τ² at the highest peak", "=" + peaks.ranked(1)),
        Figure(se, "Its standard error", f"=SQRT(2/{information})/{weight}"),
        Figure(f"{result}_profile_low", "Profile-likelihood interval, lower", lower),
        Figure(f"{result}_profile_high", "Profile-likelihood interval, upper", upper),
        Figure(f"{result}_wald_low", "Wald interval (unreliable), lower", f"=MAX(0,{t}-z_critical*{se})"),
        Figure(f"{result}_wald_high", "Wald interval (unreliable), upper", f"={t}+z_critical*{se}"),
        Figure(f"{key}_second_peak", "τ² at a second peak", f'=IF({second},{peaks.ranked(2)},"none")'),
        Figure(f"{key}_second_gap", "It is lower by", f'=IF({second},{key}_maximum-LARGE({peaks.height},2),"")'),
        Figure(f"{key}_maximum", "Highest log-likelihood", f"=MAX({peaks.height})"),
        Figure(f"{key}_cutoff", "Cut-off for the profile interval", f"={key}_maximum-CHIINV(1-setting_level,1)/2"),
        Figure(f"{key}_at_zero", "Log-likelihood at τ² = 0", f"={at_zero}"),
        Figure(squares, "Σw²/(Σw)²", f"=SUMPRODUCT(used*{share}^2)"),
    ]


def _chart(sheet: Sheet, peaks: list[Peaks]) -> Chart:
    summits = ",".join(str(each.tau2) for each in peaks)
    ends = plot_table(
        sheet.book,
        [
            Column("low", "Least τ", plotted(f"0.8*SQRT(MIN(result_ml_profile_low,{summits}))")),
            Column("high", "Greatest τ", plotted(f"1.15*SQRT(MAX(result_reml_profile_high,{summits}))")),
        ],
        1,
    )
    low, high = ends["low"].local, ends["high"].local
    curve = plot_table(
        sheet.book,
        [
            Column("n", "Point", values=range(_CURVE_POINTS)),
            Column("tau", "τ", f"={low}+({high}-{low})*([n]/{_CURVE_POINTS - 1})^1.5"),
            *ALL.columns(t="[tau]^2")[:2],
            Column("ml", "ML", f"={ML.height(ALL.logs('[tau]^2'), ALL.q('[tau]^2', '[mean]'))}-ml_maximum"),
            Column("reml", "REML", "=[ml]+ml_maximum-LN([weight])/2-reml_maximum"),
            Column("cutoff", "Cut-off", plotted("ml_cutoff-ml_maximum")),
        ],
        _CURVE_POINTS,
    )
    chart = Chart.with_axes(
        "τ, the root of τ² (solid: REML; red dashes: ML; dots: cut-off)", "Log-likelihood − maximum"
    )
    chart.line(curve["tau"], curve["cutoff"], MUTED, 0.75, "sysDot")
    chart.line(curve["tau"], curve["ml"], WARNING, dash="dash")
    chart.line(curve["tau"], curve["reml"], ACCENT)
    return chart
