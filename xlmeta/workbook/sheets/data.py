"""Data: the user's rows, and each study's status, effect and variance."""

from typing import Any

from xlmeta.review.kinds import KINDS, STAND_INS, is_plain
from xlmeta.review.notes import Choice
from xlmeta.review.roles import Role
from xlmeta.review.row_account import never_read
from xlmeta.review.studies import Studies
from xlmeta.stats.categories import category, is_missing
from xlmeta.workbook import row_effects
from xlmeta.workbook.formulas import by_choice, first_of, is_one_of
from xlmeta.workbook.layout import Column, Figure, Sheet, Table, in_row
from xlmeta.workbook.record import RECORD_SHEET
from xlmeta.workbook.row_conversions import Conversions, reported_fault
from xlmeta.workbook.row_status import FAULTY, LEFT_OUT, USED, peculiarity, status
from xlmeta.workbook.spec import DISPLAYED, Spec
from xlmeta.workbook.styles import MUTED, WARNING

_ONE_PAGE = 60  # rows
_ZERO_RULE = "A study with a zero cell has 0.5 added to each of its cells"
_CONVERTING = (
    "Fill in what each study reports, and leave the rest blank. A row takes the best that it has: the columns "
    "“as used” show the formulas, and “Converted” says which were needed."
)
_RULES = {
    "effects": "Give each effect with its variance, its standard error or its limits, but only one of them. "
    "With the measures OR, RR and HR the effect and limits are ratios, and a variance or standard error is "
    "that of the log. LOG is the same, for positive values that are not ratios. With PROPORTION all are those of the "
    "proportion itself. With any other, they are on the scale of the analysis: Fisher's z for ZCOR, logits for LOGIT.",
    "binary": f"{_ZERO_RULE}, as the sheet Conventions says.",
    "means": "SMD is Hedges' g: Cohen's d times the factor J.",
    "proportion": f"{_ZERO_RULE}, as the sheet Conventions says.",
    "smr": "SMR is the ratio itself, and LNSMR its log. Where no event was observed, 0.5 stands in for 0.",
    "rate": "Give person-time in one unit throughout. Where there was no event, 0.5 stands in for 0.",
    "rates": "Give person-time in one unit for both arms. If one arm has no events, 0.5 is added to both.",
    "one-mean": "Each row is one laboratory or experiment that measured the same quantity.",
    "before-after": "The change is after less before. SMCR divides it by the SD before.",
    "correlation": "Correlations are pooled as Fisher's z, with variance 1/(n − 3).",
}


def _in_order(studies: Studies) -> list[Role]:
    if not is_plain(studies.kind, studies.columns):
        return sorted(map(Role.named, studies.columns), key=lambda role: role.place)
    names = (name for role in KINDS[studies.kind].roles for name in (role, STAND_INS.get(role, "")))
    return [Role.named(name) for name in names if name in studies.columns]


def inputs(spec: Spec) -> list[Column]:
    """The columns that a user types in, with the values that they were built with."""
    studies = spec.studies

    def column(key: str, title: str, values: Any, style: str = "input", width: float = 12) -> Column:
        return Column(key, title, style=style, values=list(values), name=f"input_{key}", width=width)

    longest = max(map(len, studies.labels), default=0)
    columns = [column("label", "Study", studies.labels, "text input", min(60, max(26, longest + 3)))]
    if cluster := studies.cluster:
        names = [None if is_missing(value) else category(value) for value in cluster.values]
        width = min(40, max(16, 3 + max((len(name or "") for name in names), default=0)))
        columns[0].title = "Effect"
        columns.append(column("cluster", cluster.name, names, "text input", width))
    if studies.years is not None:
        columns.append(column("year", "Year", studies.years.tolist(), width=8))
    for role in _in_order(studies):
        is_after = role.quantity in ("mean", "sd", "se") and f"pre_mean{role.arm}" in studies.columns
        columns.append(
            column(role.name, role.title + (" after" if is_after else ""), studies.columns[role.name].tolist())
        )
        columns[-1].key = spec.typed(role.name)
    covariates = {"subgroup": studies.subgroup} | {f"moderator_{n}": c for n, c in enumerate(studies.moderators, 1)}
    for key, covariate in covariates.items():
        if covariate and (key == "subgroup" or covariate.levels):
            values = [None if is_missing(value) else category(value) for value in covariate.values]
            width = min(40, max(14, 3 + max((len(value or "") for value in values), default=0)))
            columns.append(column(key, covariate.name, values, "text input", width))
        elif covariate:
            columns.append(column(key, covariate.name, covariate.values, width=13))
    for key, covariate in spec.displayed.values():
        if key.startswith(DISPLAYED):
            style = "text input" if any(isinstance(value, str) for value in covariate.values) else "input"
            longest = max((len(category(value)) for value in covariate.values), default=0)
            columns.append(column(key, covariate.name, covariate.values, style, min(40, max(13, longest + 3))))
    return [*columns, column("include", "Include?", [None if i else "no" for i in studies.included], "choice", 11)]


def _introduce(sheet: Sheet, spec: Spec) -> None:
    """A blank row ends it, so that a spreadsheet program sees the table below as a list of its own."""
    first = f"input_{next(iter(spec.studies.columns))}"
    hidden = (
        f'IF(SUBTOTAL(103,{first})<COUNTA({first}),"Hidden rows still count. To leave a study out, use Include.","")'
    )
    each_row = "one effect a row, with its study in the second column" if spec.studies.cluster else "one study a row"
    sheet.put(sheet.row, 2, f'=IF(blocked_because="",{hidden},blocked_because)', "warning")
    sheet.introduce(
        "Data",
        f"Type in the yellow cells, {each_row}; the spare rows are ready for more. To set a row aside, put “no” "
        "under Include. Sort and filter as you like, but do not insert rows, and copy rather than cut. A row that "
        "needs fixing says so, and stops the analysis until it is right. "
        + (_CONVERTING if spec.converts else _RULES[spec.studies.kind]),
        "",
    )
    if spec.has_limits:
        level = Figure("setting_input_level", "Level of the limits below", spec.studies.interval_level, "level")
        sheet.figures([level])
    if spec.needs_correlation:
        note = "of before with after, for a study that gives none"
        sheet.figures([Figure("setting_pre_post_r", "Assumed correlation", spec.studies.pre_post_r, "choice", note)])
    sheet.height(sheet.row, 6)
    sheet.row += 1


def write(sheet: Sheet, spec: Spec) -> None:
    typed, effects = inputs(spec), row_effects.BY_KIND[spec.studies.kind](spec)
    own = [
        Column(f"own{n}", extra.name, style="text", values=extra.values, width=18)
        for n, extra in enumerate(spec.studies.extras)
    ]
    conversions = Conversions(spec) if spec.converts else None
    wrongs = reported_fault(spec) if spec.converts else []
    sheet.widths = [*(column.width for column in (*typed, *own)), 14, 14, 44]
    _introduce(sheet, spec)
    yes, no = (is_one_of("TRIM([include])", words) for words in (("", "yes", "y", "1"), ("no", "n", "0")))
    number = "IF([include]*1=1,1,IF([include]*1=0,0,-1))"
    switch = f"=IFERROR(IF(OR(ISBLANK([include]),ISTEXT([include])),IF({yes},1,IF({no},0,-1)),{number}),-1)"
    states = (("Used", USED), ("Left", LEFT_OUT), ("Fix:", FAULTY))
    state = first_of(((f'LEFT([status],4)="{start}"', str(code)) for start, code in states), "0")
    y, v = (by_choice("chosen_measure", {code: pair[n] for code, pair in effects.by_measure.items()}) for n in (0, 1))
    covariates = [column for column in typed if column.key.startswith(("subgroup", "moderator"))]
    every_input = ",".join(f"[{column.key}]" for column in typed)
    hidden = [
        *peculiarity(spec)[1],
        *wrongs,
        *(conversions.flags if conversions else ()),
        Column("switch", "Switch", switch, "helper", guard=""),
        Column("state", "State", f"={state}", "helper", name="data_state", guard=""),
        Column("filled", "Cells filled", f"=COUNTA({every_input})", "helper", name="data_filled", guard=""),
    ]
    table = sheet.table(
        [
            *typed,
            *own,
            Column("effect", "Effect y, as analysed", f"={y}", "effect", name="result_y"),
            Column("variance", "Variance v", f"={v}", name="result_v"),
            Column("status", "Status", status(spec, covariates, wrongs), "text", name="data_status", guard=""),
            *(conversions.columns if conversions else ()),
            *effects.helpers,
            *hidden,
        ],
        spec.rows,
        guard=f"[state]={USED}",
        freeze=True,
        filtered=True,
    )
    if "flag" in table:
        sheet.book.define("data_flag", table["flag"])
    sheet.hide(*(table[column.key] for column in hidden))
    _guide(sheet, spec, table)
    _foot(sheet, spec)
    sheet.worksheet.page_setup.fitToHeight = int(sheet.row <= _ONE_PAGE)
    sheet.worksheet.print_area = f"A1:{in_row(table['how' if conversions else 'status']._replace(top=sheet.row))}"


def _guide(sheet: Sheet, spec: Spec, table: Table) -> None:
    state, status = in_row(table["state"]), in_row(table["status"])
    faulty = f'OR({state}={FAULTY},LEFT({status},9)="Used, but")'
    sheet.emphasise(table["status"], table["status"], faulty, colour=WARNING, bold=True, fill="FDECEA")
    sheet.emphasise(table["label"], table["include"], f"OR({state}=0,{state}={LEFT_OUT})", colour=MUTED)
    sheet.offer(table["include"], ("yes", "no"))
    for role in spec.studies.columns:
        limits = {"formula1": "-1E+100", "formula2": "1E+100"}
        sheet.validate(
            table[spec.typed(role)], "This cell needs a number.", type="decimal", operator="between", **limits
        )
    below = table["label"]._replace(top=sheet.row, bottom=sheet.row + 5000, right=table["include"].left)
    header = table["label"]._replace(top=table["label"].top - 1, bottom=table["label"].top - 1)
    sheet.height(sheet.row, 6)
    sheet.row += 1
    end = sheet.text("End of the table. For more rows, run xlmeta build on this workbook.", "note", 1)
    span = table[spec.typed(next(iter(spec.studies.columns)))]._replace(top=header.top, bottom=end.top)
    for name, area in (("data_header", header), ("data_end", end), ("below_the_data", below), ("data_span", span)):
        sheet.book.define(name, area)
        sheet.book.areas.append(area)


def _foot(sheet: Sheet, spec: Spec) -> None:
    """What the reading of the file left behind. Summary repeats the yellow lines until they are cleared."""
    studies = spec.studies
    if studies.unreported:
        sheet.heading("Left out, because numbers are missing", "If you add one of these above, clear its line here.")
        sheet.lines(studies.unreported, "remark input", "reading_unreported")
    if absent := never_read(studies.sheet_rows):
        sheet.heading("Left out of this table for other reasons", "If you add one of these above, clear its line here.")
        sheet.lines([row.line for row in absent], "text", "reading_left_out")
    if studies.headers:
        pairs = {"roles": list(studies.headers), "headers": list(studies.headers.values())}
        columns = [Column(key, key, style="text", values=each, name=f"reading_{key}") for key, each in pairs.items()]
        sheet.book.sheets[RECORD_SHEET].table(columns, len(studies.headers))
    if studies.notes:
        sheet.heading("Notes on the file", "Clear a note that no longer applies.")
        sheet.lines([note.sentence for note in studies.notes], "remark input", "reading_notes")
        parts: dict[str, list[Any]] = {
            "codes": [note.code for note in studies.notes],
            "gravities": [note.gravity.name for note in studies.notes],
            "remedies": [note.advice(Choice.on_the_command_line) for note in studies.notes],
        }
        columns = [Column(key, key, style="text", values=each, name=f"reading_{key}") for key, each in parts.items()]
        sheet.book.sheets[RECORD_SHEET].table(columns, len(studies.notes))
    if studies.source:
        sheet.heading("How the file was read")
        sheet.lines(studies.source, "explanation", "reading_source")
