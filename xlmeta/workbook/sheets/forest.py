"""Forest: each study's numbers, effect and interval, the pooled effect, and the prediction interval."""

from typing import NamedTuple

from xlmeta.workbook import forest, plot_columns
from xlmeta.workbook.charts import PLOT_SHEET
from xlmeta.workbook.forest import DIAMOND, PREDICTION, REMARK, STUDY
from xlmeta.workbook.formulas import chi_square_p, first_of, p_in_words, sentence, three_digits
from xlmeta.workbook.layout import Column, Figure, Sheet
from xlmeta.workbook.paragraph import TESTS_ZERO
from xlmeta.workbook.spec import Spec

CLOSING_LINES = 5  # at most: two diamonds, the prediction interval and two remarks


class Other(NamedTuple):
    """A kind of line that is not a study's."""

    when: str
    cells: dict[str, str]  # by the keys that `forest.draw` takes


def entries(spec: Spec, study: str, others: list[Other]) -> list[Column]:
    """The lines of a plot of studies. `study` is the line's row of Data, or 0."""

    def column(key: str, of_study: str, otherwise: str = '""') -> Column:
        own = [(f"[kind]={n}", other.cells[key]) for n, other in enumerate(others, 1) if key in other.cells]
        return Column(key, key, "=" + first_of([("[study]>0", of_study), *own], otherwise))

    y, margin = "INDEX(study_effect,[study])", "z_critical*INDEX(study_se,[study])"
    if spec.has_exact_limits:
        estimate, low, high = (f"INDEX(result_{key},[study])" for key in ("observed", "exact_low", "exact_high"))
    else:
        size = "INDEX(rows_behind,[study])/INDEX(inverse_sizes,[study])"
        estimate, low, high = (spec.plotted(each, size) for each in (y, f"{y}-{margin}", f"{y}+{margin}"))
    kinds = [("NOT(ready)", "0"), ("[study]>0", "0"), *((other.when, str(n)) for n, other in enumerate(others, 1))]
    return [
        Column("study", "Row of data", f"=IF(ready,{study},0)"),
        Column("kind", "Kind of other line", "=" + first_of(kinds, "0")),
        column("role", str(STUDY), "0"),
        column("label", "INDEX(study_label,[study])"),
        column("estimate", estimate),
        column("low", low),
        column("high", high),
        column("share", "[extra]/largest_weight"),
        column("extra", "INDEX(result_weight,[study])"),
        column("remark", '""'),
        *(column(f"detail{n}", detail.of_study) for n, detail in enumerate(plot_columns.details(spec))),
    ]


def diamond(spec: Spec, label: str, figure: str, mask: str = "", size: str = "typical_size") -> dict[str, str]:
    """`figure` has a {} for the name of each. With a `mask` of its studies, the line has their totals and weight."""
    ends = {"estimate": "estimate", "low": "ci_low", "high": "ci_high"}
    cells = {"role": str(DIAMOND), "label": label}
    cells |= {key: spec.plotted(figure.format(field), size) for key, field in ends.items()}
    if mask:
        details = enumerate(plot_columns.details(spec))
        cells |= {f"detail{n}": f"SUMIF({mask},{each.summed})" for n, each in details if each.summed}
        cells["extra"] = f"SUMIF({mask},result_weight)"
    return cells


def remarks(figure: str, df: str, by_z: str) -> dict[str, str]:
    """The texts under a diamond, for the fit whose figures `figure` names."""
    tau2, i2, q, p, estimate, se = map(figure.format, ("tau2", "i2", "q", "p_value", "estimate", "se"))
    spread = f'IF(is_fixed,"","τ² = "&{three_digits(tau2)}&"; ")&"I² = "&FIXED(100*{i2},0)&"%"'
    q_test = sentence(
        "Q = {q}, df = {df} ({p})",
        q=f"FIXED({q},2,TRUE)",
        df=f"({figure.format('k')}-1)",
        p=p_in_words(chi_square_p(q, f"({figure.format('k')}-1)")),
    )
    statistic = f"FIXED({estimate}/{se},2,TRUE)"
    test = f'IF({by_z},"z = "&{statistic},"t = "&{statistic}&", df = "&{df})&" ("&{p_in_words(p)}&")"'
    return {
        "heterogeneity": f'="Heterogeneity: "&IF(ISNUMBER({q}),{spread},"not applicable")',
        "q_test": f'=IF(ISNUMBER({q}),{q_test},"")',
        "test": f'=IF(AND({TESTS_ZERO},ISNUMBER({p})),{test},"")',
    }


def remark_lines(place: str, first: str, text: str) -> list[Other]:
    """`first` is the `place` of the first of the two, and `text` has a {} for the keys of `remarks`."""
    spread = {"role": str(REMARK), "label": text.format("heterogeneity"), "remark": text.format("q_test")}
    test = {"role": str(REMARK), "label": '"Test for overall effect"', "remark": text.format("test")}
    return [Other(f"{place}={first}", spread), Other(f'IF({place}={first}+1,{text.format("test")}<>"",FALSE)', test)]


def closing_lines(spec: Spec, start: str, label: str) -> list[Other]:
    """The lines for all the studies. `start` counts from 1 at the first of them."""
    place = f"({start}-shows_fixed)"
    prediction = {
        "role": str(PREDICTION),
        "label": '"Prediction interval"',
        "estimate": spec.plotted("result_estimate"),
    }
    prediction |= {end: spec.plotted(f"result_pi_{end}") for end in ("low", "high")}
    fixed = Other(f"AND(shows_fixed=1,{start}=1)", diamond(spec, '"Fixed effect"', "plot_fixed_{}"))
    return [
        *[fixed] * spec.offers_fixed,
        Other(f"{place}=1", diamond(spec, label, "result_{}", "used,1")),
        Other(f"AND({place}=2,NOT(is_fixed))", prediction),
        *remark_lines(place, "IF(is_fixed,2,3)", "plot_{}"),
    ]


def _write_figures(sheet: Sheet, spec: Spec) -> None:
    df = "(cluster_count-1)" if spec.is_three_level else "dof"
    figures = [Figure(f"plot_{key}", key, text) for key, text in remarks("result_{}", df, 'chosen_ci="z"').items()]
    if spec.offers_fixed:
        by_variance = {"estimate": "origin+SUMPRODUCT(used*centred/variance)/weight_fe", "se": "1/SQRT(weight_fe)"}
        estimate, se = (
            spec.for_counts('chosen_method="MH-DL"', f"result_mantel_haenszel_{key}", own)
            for key, own in by_variance.items()
        )
        figures += [each._replace(natural="") for each in spec.wald("plot_fixed", estimate, se)]
    sheet.figures(figures)


def write(sheet: Sheet, spec: Spec) -> None:
    details = plot_columns.details(spec)
    sheet.widths = forest.widths(spec, details)
    has_ratios = any(measure.scale == "log" for measure in spec.measures.values())
    sheet.introduce(
        "Forest plot",
        "A square marks each study's effect, larger for more weight, on a line that spans its confidence interval. "
        "The diamond spans the interval of the pooled effect. With random effects, a red bar shows where the true "
        "effect of a new study may lie. The solid upright line marks no effect."
        + (" Ratios are drawn on a log axis." if has_ratios else "")
        + (" So is LOG. It and the proportions have no line of no effect." if "LOG" in spec.measures else "")
        + (" Each study stands at its observed value, with its exact interval." if spec.has_exact_limits else "")
        + " The order and the labels are set on Summary.",
        "",
    )
    plot_columns.write(sheet.book, spec)
    _write_figures(sheet.book.sheets[PLOT_SHEET], spec)
    others = closing_lines(spec, "([line]-result_k-1)", '"Pooled ("&chosen_method&", "&chosen_ci&")"')
    columns = entries(spec, "IF([line]>result_k,0,MATCH([line],plot_order,0))", others)
    forest.draw(sheet, spec, columns, spec.places + 1 + CLOSING_LINES, ("Study", "Weight"), 2, details=details)
