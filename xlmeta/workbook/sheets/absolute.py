"""Absolute effects: what the pooled ratio means for people at a given risk."""

from xlmeta.review import wording
from xlmeta.workbook.formulas import by_choice, first_of, is_one_of, quoted
from xlmeta.workbook.layout import Column, Figure, Sheet
from xlmeta.workbook.sheets.studies import raw
from xlmeta.workbook.spec import Spec

_RISK = "result_absolute_baseline_risk"
_UNDER_TREATMENT = {
    "OR": f"{{0}}*{_RISK}/(1-{_RISK}+{{0}}*{_RISK})",
    "RR": f"MIN(1,{{0}}*{_RISK})",
    "HR": f"1-(1-{_RISK})^{{0}}",
}
_ENDS = {
    "": ("Estimate", "estimate"),
    "_low": ("At the lower limit", "ci_low"),
    "_high": ("At the upper limit", "ci_high"),
}


def write(sheet: Sheet, spec: Spec) -> None:
    sheet.widths = [44, *[16] * 4]
    sheet.introduce(
        "Absolute effects",
        "The pooled ratio, applied to the baseline risk that is set on Summary. That risk is taken as known, so the "
        "limits are those of the ratio alone. The number needed to treat is 1 over the difference in risk: positive "
        "for one event fewer, and negative for one more. If its limits differ in sign, it runs through infinity.",
        "",
    )
    forms = {code: _UNDER_TREATMENT.get(code.removeprefix("log"), "") for code in spec.measures}
    forms = {code: form for code, form in forms.items() if form} or {"OR": _UNDER_TREATMENT["OR"]}
    reasons = [
        (f"NOT({is_one_of('chosen_measure', forms)})", wording.NEEDS_A_RATIO),
        ("ABS(N(given_risk)-0.5)>=0.5", wording.NEEDS_A_RISK),
    ]
    problem = first_of(
        [("NOT(ready)", '""'), *((test, quoted(f"No absolute effect: {why}.")) for test, why in reasons)]
    )
    sheet.book.define("absolute_problem", sheet.text(f"={problem}", "warning", 1))
    guard = 'AND(ready,absolute_problem="")'
    sheet.figures([Figure(_RISK, "Baseline risk", "=given_risk", "percent")], guard)
    sheet.row += 1

    def column(end: str, title: str, field: str) -> Column:
        ratio, risk = f"EXP(MIN(690,result_{field}))", f"result_absolute_risk{end}"
        formulas = [
            "=" + by_choice("chosen_measure", {code: form.format(ratio) for code, form in forms.items()}),
            f"=1000*({risk}-{_RISK})",
            f'=IF(ABS({risk}/{_RISK}-1)>1E-9,1/({_RISK}-{risk}),"infinity")',
        ]
        names = [f"result_absolute_{key}{end}" for key in ("risk", "per_1000", "nnt")]
        return Column(f"at{end}", title, formulas, names=names, styles=["percent", "tenths", "tenths"])

    labels = ["Risk under treatment", "Events more (+) or fewer (−) per 1,000", "Number needed to treat"]
    columns = [column(end, *each) for end, each in _ENDS.items()]
    sheet.table([Column("label", "", style="text", values=labels), *columns], len(labels), guard)
    _working(sheet, spec)


def _working(sheet: Sheet, spec: Spec) -> None:
    sheet.heading("Working")
    has_controls = spec.studies.kind == "binary"
    of_controls = "SUM(control_events)/SUM(control_totals)" if has_controls else '"none"'
    risk = f"=IF(ISNUMBER(setting_baseline_risk),setting_baseline_risk,{of_controls})"
    sheet.figures([Figure("given_risk", "The risk as set, or that of all the control arms", risk, "percent")])
    sheet.worksheet.print_area = f"A1:E{sheet.row}"
    if has_controls:
        sheet.row += 1
        events = Column("events", "Control events", raw(spec, "events2"), "count", name="control_events")
        totals = Column("totals", "Control total", raw(spec, "n2"), "count", name="control_totals")
        sheet.table([spec.row_numbers(), events, totals], spec.rows)
