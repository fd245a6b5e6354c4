"""Studies: whether the analysis can run, and each row of Data in the form that the sums need."""

from xlmeta.workbook.formulas import first_of, quoted
from xlmeta.workbook.layout import Column, Figure, Sheet
from xlmeta.workbook.sheets.data import FAULTY, LEFT_OUT, USED, inputs, value_of
from xlmeta.workbook.spec import Spec

COUNTED = "INDEX(counted,[row])=1"


def raw(spec: Spec, role: str, stand_in: int = 0) -> str:
    """A formula for an input of the study in `[row]`, or a stand-in if that row is empty or excluded."""
    return f"=IF({COUNTED},{value_of(spec, role, 'INDEX(input_{},[row])'.format)},{stand_in})"


def _blocks(spec: Spec) -> list[tuple[str, str]]:
    settings = {"measure": "measure", "method": "method", "ci": "interval"}
    if spec.studies.kind == "binary":
        settings["double_zero"] = "rule for studies with no events"
    levels = {"setting_level": "the confidence level on Summary"}
    if "low" in spec.studies.columns:
        levels["setting_input_level"] = "the level of the limits on Data"
    faulty = f"MATCH({FAULTY},data_state,0)"
    typed = [column.name for column in inputs(spec)]
    disturbed = [
        "ROWS(data_state)>ROWS(study_row)",
        "COUNT(data_state)<ROWS(data_state)",
        "ROW(data_end)-ROW(data_header)<>ROWS(data_state)+1",
        *(f"ROWS({name})<>ROWS(data_state)" for name in typed),
        f"SUM(data_filled)<>COUNTA({','.join(typed)})",  # after a cut and paste, two rows read the same cells
    ]
    return [
        *((f'chosen_{key}=""', quoted(f"No result: choose the {what} on Summary.")) for key, what in settings.items()),
        *(
            (f"IF(ISNUMBER({name}),ABS({name}-0.5)>=0.5,TRUE)", quoted(f"No result: set {what}, such as 95%."))
            for name, what in levels.items()
        ),
        (
            f"IFERROR(OR({','.join(disturbed)}),TRUE)",
            quoted("No result: cells were inserted, deleted or cut on Data. Undo that, and copy to the spare rows."),
        ),
        ("COUNT(below_the_data)>0", quoted("No result: there are numbers below the end of the table on Data.")),
        (
            f"ISNUMBER({faulty})",
            f'"No result until row "&(ROW(data_header)+{faulty})&" of Data is fixed: "'
            f'&MID(INDEX(data_status,{faulty}),6,99)&"."',
        ),
        ("result_k<2", quoted("Enter at least two studies on the Data sheet to see a result.")),
    ]


def _label(spec: Spec) -> str:
    label = 'TRIM(INDEX(input_label,[row])&"")'
    named = f'IF({label}="","Study "&[row],{label})'
    if spec.studies.years is not None:
        year = 'INDEX(input_year,[row])&""'
        named += f'&IF(OR({year}="",ISNUMBER(FIND({year},{label}))),""," "&{year})'
    return f'=IF([used]=1,IFERROR({named},"Study "&[row]),"")'


def write(sheet: Sheet, spec: Spec) -> None:
    sheet.widths = [30, 13, 8, 8, 9, 9, *[14] * 6]
    sheet.introduce(
        "Studies, as the sums use them",
        "One row for each row of Data. A row that takes no part has “used” 0 and the stand-ins y = 0 and v = 1, so "
        "it adds nothing to any sum. Effects are measured from that of the most precise study, which keeps "
        "their digits when they lie far from 0.",
        problem="",
    )
    message = sheet.text("=" + first_of(_blocks(spec)), "warning", 1)
    sheet.book.define("blocked_because", message)
    sheet.figures(
        [
            Figure("ready", "Ready to analyse", '=IFERROR(blocked_because="",FALSE)', "word"),
            Figure("result_k", "Studies used, k", "=SUM(used)", "count"),
        ],
        guard="",
    )
    sheet.figures(
        [
            Figure("dof", "Degrees of freedom, k − 1", "=result_k-1", "count"),
            Figure("smallest_variance", "Smallest variance", "=1/MAX(used/variance)"),
            Figure(
                "most_precise", "Its row", "=MATCH(1,--(used*smallest_variance/variance>0.999999999999),0)", "count"
            ),
            Figure("origin", "Its effect, the origin", "=INDEX(study_effect,most_precise)", "effect"),
            Figure("effect_range", "Range of the effects", "=MAX(centred)-MIN(centred)"),
        ]
    )
    sheet.row += 1
    state = "IFERROR(INDEX(data_state,[row]),0)"
    sheet.table(
        [
            Column("label", "Study", _label(spec), "text", name="study_label", guard=""),
            spec.row_numbers(name="study_row"),
            Column("used", "Used", f"=IF({state}={USED},1,0)", "count", name="used", guard=""),
            Column(
                "counted", "Used or left out", f"=IF({state}={LEFT_OUT},1,[used])", "count", name="counted", guard=""
            ),
            Column(
                "running", "Used so far", "=[previous.running]+[used]", "count", "=[used]", name="running", guard=""
            ),
            Column("others", "Not the most precise", "=IF([row]=most_precise,0,[used])", "count", name="others"),
            Column("y", "Effect y", "=IF([used]=1,INDEX(result_y,[row]),0)", "effect", name="study_effect"),
            Column("v", "Variance v", "=IF([used]=1,INDEX(result_v,[row]),1)", name="variance"),
            Column("centred", "Effect, centred", "=[used]*([y]-origin)", name="centred"),
            Column("se", "Standard error", "=SQRT([v])", name="study_se"),
            Column(
                "fixed", "Fixed-effect weight", '=IF([used]=1,1/[v]/weight_fe,"")', "percent", name="result_weight_fe"
            ),
            Column(
                "weight",
                "Weight",
                '=IF([used]=1,1/([v]+result_tau2)/pooled_weight,"")',
                "percent",
                name="result_weight",
            ),
        ],
        spec.rows,
    )
