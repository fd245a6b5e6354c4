"""Leave-one-out and Cumulative: a plot of each, and the sheet that holds their working."""

from xlmeta.workbook import forest
from xlmeta.workbook.forest import DIAMOND, STUDY
from xlmeta.workbook.layout import Column, Sheet
from xlmeta.workbook.refits import METHOD_HEADING, refit
from xlmeta.workbook.spec import Spec

_IN_USE = "[n]<=ready*result_k"


def _plot(sheet: Sheet, spec: Spec, name: str, first_title: str) -> None:
    def column(key: str, field: str, overall: str, otherwise: str = '""') -> Column:
        line = f"IF([line]<=result_k,{field},IF([line]=result_k+2,{overall},{otherwise}))"
        return Column(key, key, f"=IF(ready,{line},{otherwise})")

    fields = {"estimate": "estimate", "low": "ci_low", "high": "ci_high", "extra": "i2"}
    entries = [
        column("role", str(STUDY), str(DIAMOND), "0"),
        column("label", f"INDEX({name}_label,[line])", '"All studies"'),
        column("share", "0.2", '""'),
        *(
            # The last cumulative fit is that of all the studies, by the same method as the rest.
            column(key, f"INDEX(result_{name}_{field},[line])", f"INDEX(result_cumulative_{field},result_k)")
            for key, field in fields.items()
        ),
    ]
    forest.draw(sheet, spec, entries, spec.rows + 2, (first_title, "I²"))


def write_leave_one_out(sheet: Sheet, spec: Spec) -> None:
    sheet.widths = forest.widths(spec)
    sheet.introduce(
        f'="Leave-one-out"&{METHOD_HEADING}',
        "Each line is the pooled effect without the study named, with τ² estimated afresh. If one line stands "
        "apart, the result leans on that study. The working is on the sheet Refits.",
    )
    _plot(sheet, spec, "leave_one_out", "Without")


def write_cumulative(sheet: Sheet, spec: Spec) -> None:
    sheet.widths = forest.widths(spec)
    order = "the order of Data" if spec.studies.years is None else "order of year (those without one come last)"
    sheet.introduce(
        f'="Cumulative analysis"&{METHOD_HEADING}',
        f"Each line pools the study named and all those above it, with τ² estimated afresh. Studies enter in {order}. "
        "The intervals make no allowance for looking many times. The working is on the sheet Refits.",
    )
    _plot(sheet, spec, "cumulative", "Adding")


def write_working(sheet: Sheet, spec: Spec) -> None:
    sheet.introduce(
        f'="Refits"&{METHOD_HEADING}',
        "One whole meta-analysis a row, on the analysis scale. The results come first and the working follows to "
        "the right: the moment estimates, then the Paule-Mandel steps, which stay blank once they have converged.",
    )
    for name, title, mask, row in (
        ("leave_one_out", "Leave-one-out", "used*(running<>[n])", "MATCH([n],running,0)"),
        ("cumulative", "Cumulative", "(entry_order<=[n])", "MATCH([n],entry_order,0)"),
    ):
        sheet.heading(title, gap=name == "cumulative")
        label = Column("label", "Study", f"=INDEX(study_label,{row})", "text", name=f"{name}_label")
        columns = [label, spec.row_numbers("n", "Number"), *refit(f"result_{name}", mask, "refit_method")]
        sheet.table(columns, spec.rows, _IN_USE)
    sheet.worksheet.print_area = f"A1:K{sheet.row}"
    sheet.heading("The order in which the studies enter")
    year = (
        "IF(ISNUMBER(INDEX(input_year,[row])),INDEX(input_year,[row]),1E+99)" if spec.studies.years is not None else "0"
    )
    earlier = "SUMPRODUCT(used*(([all.year]<[year])+([all.year]=[year])*(study_row<=[row])))"
    sheet.table(
        [
            spec.row_numbers(),
            Column("year", "Year", f"=IF(INDEX(used,[row])=1,{year},0)", "word"),
            Column(
                "order", "Enters as number", f"=IF(INDEX(used,[row])=1,{earlier},99999)", "count", name="entry_order"
            ),
        ],
        spec.rows,
    )
