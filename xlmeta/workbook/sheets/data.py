"""Data: the user's rows, and each study's status, effect and variance."""

from collections.abc import Callable, Iterator
from typing import Any

from xlmeta.review.kinds import KINDS, STAND_INS
from xlmeta.stats.categories import category, is_missing
from xlmeta.stats.sizes.rules import PRECISION_ROLES
from xlmeta.workbook.formulas import by_choice, first_of, is_one_of, quoted
from xlmeta.workbook.layout import Column, Figure, Sheet, Table, in_row
from xlmeta.workbook.spec import Spec
from xlmeta.workbook.styles import MUTED, WARNING

USED, LEFT_OUT, FAULTY = 1, 2, -1  # a row's state; an empty or excluded row has 0
_WORDS = {
    "events": "events",
    "nonevents": "non-events",
    "n": "total",
    "mean": "mean",
    "sd": "SD",
    "var": "variance",
    "observed": "observed events",
    "expected": "expected events",
    "r": "correlation r",
    "y": "effect",
    "v": "variance",
    "se": "standard error",
    "low": "lower limit",
    "high": "upper limit",
}
_ZERO_RULE = "A study with a zero cell has 0.5 added to each of its cells"
_RULES = {
    "effects": "Give each effect with its variance, its standard error or its limits, but only one of them. "
    "With the measures OR, RR and HR the effect and limits are ratios, and a variance or standard error is "
    "that of the log.",
    "binary": f"{_ZERO_RULE} (for RD, in the variance only).",
    "means": "SMD is Hedges' g with the exact factor J, and its variance is 1/n₁ + 1/n₂ + g²/2N.",
    "proportion": f"{_ZERO_RULE} (for PROP, in the variance only).",
    "smr": "The ratio is not logged. Where no event was observed, the variance uses 0.5.",
    "one-mean": "Each row is one laboratory or experiment that measured the same quantity.",
    "correlation": "Correlations are pooled as Fisher's z, with variance 1/(n − 3).",
}


def title_of(role: str) -> str:
    arm = {"1": "treatment ", "2": "control "}.get(role[-1], "")
    words = "sample size" if role == "n" else arm + _WORDS[role.rstrip("12")]
    return words[0].upper() + words[1:]


def value_of(spec: Spec, role: str, cell: Callable[[str], str] = "[{}]".format) -> str:
    """A total or a variance, from whichever column the sheet has for it. `cell` refers to a column."""
    columns = spec.studies.columns
    if role in columns:
        return cell(role)
    if role.startswith("var"):
        return cell(role.replace("var", "sd")) + "^2"
    return f"({cell('events' + role[-1])}+{cell(STAND_INS[role])})"


def _faults(spec: Spec) -> Iterator[tuple[str, str]]:
    """Each condition that makes a row impossible, with its message."""
    roles = spec.studies.columns
    ratio = is_one_of("chosen_measure", ("OR", "RR", "HR"))
    for role in roles:
        x, stem, name = f"[{role}]", role.rstrip("12"), title_of(role)
        optional = role in PRECISION_ROLES
        yield f"NOT(OR(ISNUMBER({x}),ISBLANK({x})))" if optional else f"NOT(ISNUMBER({x}))", f"{name} needs a number"
        if stem in ("events", "nonevents", "n", "observed"):
            least = 0 if stem != "n" else 4 if "r" in roles else 1 if any("events" in r for r in roles) else 2
            yield f"OR({x}<{least},{x}<>INT({x}))", f"{name} must be a whole number, {least} or more"
        elif stem in ("sd", "var", "v", "se", "expected"):
            yield f"AND(ISNUMBER({x}),SIGN({x})<1)", f"{name} must be positive"
            yield f"ABS(LOG10(IF(ISNUMBER({x}),{x},1)))>{100 if stem[0] == 'v' else 50}", f"{name} is out of range"
        elif stem == "r":
            yield f"ABS({x})>=1", "r must lie between -1 and 1"
        else:
            yield f"ABS({x})>1E+50", f"{name} is out of range"
    for role in roles:
        arm = role.removeprefix("events")
        if arm != role and f"n{arm}" in roles:
            yield f"[{role}]>[n{arm}]", f"{title_of(role)} exceed the total"
        elif arm != role:
            yield f"[{role}]+[nonevents{arm}]=0", "An arm has no patients"
    if "y" in roles:
        forms = ",".join(f"[{role}]" for role in ("v", "se", "low") if role in roles)
        yield f"COUNT({forms})<>1", "Give one of variance, SE or limits"
        yield f"AND({ratio},SIGN([y])<1)", "A ratio must be positive"
    if "low" in roles:
        yield "COUNT([low],[high])=1", "Give both limits"
        yield f"AND(ISNUMBER([low]),{ratio},SIGN([low])<1)", "A ratio's limits must be positive"
        yield "AND(ISNUMBER([low]),SIGN([high]-[low])<1)", "The lower limit must be below the upper"
        yield "AND(ISNUMBER([low]),SIGN([y]-[low])*SIGN([high]-[y])<0)", "The effect is outside its limits"
    if spec.studies.years is not None:
        yield "NOT(OR(ISNUMBER([year]),ISBLANK([year])))", "Year must be a number or blank"


def _cells(spec: Spec) -> list[str]:
    """The counts that a zero-cell correction applies to."""
    if spec.studies.kind == "smr":
        return ["[observed]"]
    arms = {"binary": ("1", "2"), "proportion": ("",)}.get(spec.studies.kind, ())
    return [c for arm in arms for c in (f"[events{arm}]", f"{value_of(spec, f'n{arm}')}-[events{arm}]")]


def _status(spec: Spec, covariates: list[Column]) -> str:
    filled = ",".join(f"[{key}]" for key in ("label", *spec.studies.columns))
    cases = [
        (f"COUNTA({filled})=0", ""),
        ("[switch]=0", "Excluded"),
        ("[switch]<0", "Fix: Include must be yes, no or blank"),
        ('chosen_measure=""', "Fix: choose a measure on Summary"),
        *((condition, f"Fix: {message}") for condition, message in _faults(spec)),
    ]
    cells = _cells(spec)
    if spec.studies.kind == "binary":
        empty = f"OR({cells[0]}+{cells[2]}=0,{cells[1]}+{cells[3]}=0)"
        dropped = f'AND(chosen_measure<>"RD",chosen_double_zero="drop",{empty})'
        cases.append((dropped, "Left out: no events (or only events)"))
    for column in covariates:
        key = f"[{column.key}]"
        missing = f"NOT(ISNUMBER({key}))" if column.style == "input" else f'IFERROR(TRIM({key})="",TRUE)'
        cases.append((missing, f"Used, but needs its {column.key.split('_')[0]}"))
    if cells:
        cases.append((f"MIN({','.join(cells)})=0", "Used, with zero-cell correction"))
    return "=" + first_of(((condition, quoted(text)) for condition, text in cases), '"Used"')


def _from_counts(spec: Spec) -> dict[str, tuple[str, str]]:
    a, b, c, d = (f"({cell}+[half])" for cell in (*_cells(spec), "", "", "")[:4])
    if spec.studies.kind == "smr":
        return {"SMR": ("[observed]/[expected]", f"{a}/[expected]^2")}
    if spec.studies.kind == "proportion":
        return {"LOGIT": (f"LN({a}/{b})", f"1/{a}+1/{b}"), "PROP": ("[events]/[n]", f"{a}*{b}/([n]+2*[half])^3")}
    n1, n2 = value_of(spec, "n1"), value_of(spec, "n2")
    m1, m2 = f"({n1}+2*[half])", f"({n2}+2*[half])"
    return {
        "OR": (f"LN({a}*{d}/({b}*{c}))", f"1/{a}+1/{b}+1/{c}+1/{d}"),
        "RR": (f"LN({a}*{m2}/({c}*{m1}))", f"{b}/({a}*{m1})+{d}/({c}*{m2})"),
        "RD": (f"[events1]/{n1}-[events2]/{n2}", f"{a}*{b}/{m1}^3+{c}*{d}/{m2}^3"),
    }


def _ready_made(spec: Spec) -> dict[str, tuple[str, str]]:
    def variance(width: str) -> str:
        forms = {"v": "[v]", "se": "[se]^2", "low": f"({width}/2/NORMSINV((1+setting_input_level)/2))^2"}
        *tested, last = (role for role in forms if role in spec.studies.columns)
        return first_of(((f"ISNUMBER([{role}])", forms[role]) for role in tested), forms[last])

    ratio, plain = ("LN([y])", variance("LN([high]/[low])")), ("[y]", variance("([high]-[low])"))
    return {code: ratio if code in ("OR", "RR", "HR") else plain for code in spec.measures}


def _effects(spec: Spec) -> tuple[dict[str, tuple[str, str]], list[Column]]:
    """For each measure the formulas of y and v, and the helper columns that they need."""
    kind = spec.studies.kind
    if kind == "effects":
        return _ready_made(spec), []
    if kind == "correlation":
        return {"ZCOR": ("FISHER([r])", "1/([n]-3)")}, []
    if kind == "one-mean":
        return {"MEAN": ("[mean]", value_of(spec, "var") + "/[n]")}, []
    if kind != "means":
        half = f"=IF(MIN({','.join(_cells(spec))})=0,0.5,0)"
        return _from_counts(spec), [Column("half", "Added to cells", half, "helper", name="data_half")]
    var1, var2, half_df = value_of(spec, "var1"), value_of(spec, "var2"), "(([n1]+[n2])/2-1)"
    cohen = f"=([mean1]-[mean2])/SQRT((([n1]-1)*{var1}+([n2]-1)*{var2})/([n1]+[n2]-2))"
    # In a large study the two log-gammas agree in most of their digits, and the series is the more exact.
    exact = f"EXP(GAMMALN({half_df})-GAMMALN({half_df}-0.5))/SQRT({half_df})"
    series = f"1-3/8/{half_df}-7/128/{half_df}^2-9/1024/{half_df}^3"
    return {
        "MD": ("[mean1]-[mean2]", f"{var1}/[n1]+{var2}/[n2]"),
        "SMD": ("[cohen]*[factor]", "1/[n1]+1/[n2]+[effect]^2/(2*([n1]+[n2]))"),
    }, [
        Column("cohen", "Cohen's d", cohen, name="data_cohen"),
        Column("factor", "Factor J", f"=IF({half_df}<500,{exact},{series})"),
    ]


def inputs(spec: Spec) -> list[Column]:
    """The columns that a user types in, with the values that they were built with."""
    studies = spec.studies

    def column(key: str, title: str, values: Any, style: str = "input", width: float = 12) -> Column:
        return Column(key, title, style=style, values=list(values), name=f"input_{key}", width=width)

    longest = max(map(len, studies.labels), default=0)
    columns = [column("label", "Study", studies.labels, "text input", min(60, max(26, longest + 3)))]
    if studies.years is not None:
        columns.append(column("year", "Year", studies.years.tolist(), width=8))
    order = [r for role in KINDS[studies.kind].roles for r in (role, STAND_INS.get(role)) if r in studies.columns]
    columns += [column(role, title_of(role), studies.columns[role].tolist()) for role in order]
    covariates = {"subgroup": studies.subgroup} | {f"moderator_{n}": c for n, c in enumerate(studies.moderators, 1)}
    for key, covariate in covariates.items():
        if covariate and (key == "subgroup" or covariate.levels):
            values = [None if is_missing(value) else category(value) for value in covariate.values]
            width = min(40, max(14, 3 + max((len(value or "") for value in values), default=0)))
            columns.append(column(key, covariate.name, values, "text input", width))
        elif covariate:
            columns.append(column(key, covariate.name, covariate.values, width=13))
    return [*columns, column("include", "Include?", [None if i else "no" for i in studies.included], "choice", 11)]


def write(sheet: Sheet, spec: Spec) -> None:
    typed, (measures, helpers) = inputs(spec), _effects(spec)
    sheet.widths = [*(column.width for column in typed), 14, 14, 44]
    sheet.introduce(
        "Data",
        "Type in the yellow cells, one study a row; the spare rows are ready for more. To set a study aside, "
        "put “no” under Include. Do not insert rows, and copy rather than cut. A row that needs fixing says so, "
        "and stops the analysis until it is right. " + _RULES[spec.studies.kind],
    )
    if "low" in spec.studies.columns:
        level = Figure("setting_input_level", "Level of the limits below", spec.studies.interval_level, "level")
        sheet.figures([level])
    yes, no = (is_one_of("TRIM([include])", words) for words in (("", "yes", "y", "1"), ("no", "n", "0")))
    number = "IF([include]*1=1,1,IF([include]*1=0,0,-1))"
    switch = f"=IFERROR(IF(OR(ISBLANK([include]),ISTEXT([include])),IF({yes},1,IF({no},0,-1)),{number}),-1)"
    states = (("Used", USED), ("Left", LEFT_OUT), ("Fix:", FAULTY))
    state = first_of(((f'LEFT([status],4)="{start}"', str(code)) for start, code in states), "0")
    y, v = ("=" + by_choice("chosen_measure", {code: pair[n] for code, pair in measures.items()}) for n in (0, 1))
    covariates = [column for column in typed if column.key.startswith(("subgroup", "moderator"))]
    every_input = ",".join(f"[{column.key}]" for column in typed)
    table = sheet.table(
        [
            *typed,
            Column("effect", "Effect y, as analysed", y, "effect", name="result_y"),
            Column("variance", "Variance v", v, name="result_v"),
            Column("status", "Status", _status(spec, covariates), "text", name="data_status", guard=""),
            *helpers,
            Column("switch", "Switch", switch, "helper", guard="", width=8),
            Column("state", "State", f"={state}", "helper", name="data_state", guard="", width=8),
            Column("filled", "Cells filled", f"=COUNTA({every_input})", "helper", name="data_filled", guard=""),
        ],
        spec.rows,
        guard=f"[state]={USED}",
        freeze=True,
    )
    _guide(sheet, spec, table)


def _guide(sheet: Sheet, spec: Spec, table: Table) -> None:
    state, status = in_row(table["state"]), in_row(table["status"])
    faulty = f'OR({state}={FAULTY},LEFT({status},9)="Used, but")'
    sheet.emphasise(table["status"], table["status"], faulty, colour=WARNING, bold=True, fill="FDECEA")
    sheet.emphasise(table["label"], table["include"], f"OR({state}=0,{state}={LEFT_OUT})", colour=MUTED)
    sheet.offer(table["include"], ("yes", "no"))
    for role in spec.studies.columns:
        limits = {"formula1": "-1E+100", "formula2": "1E+100"}
        sheet.validate(table[role], "This cell needs a number.", type="decimal", operator="between", **limits)
    sheet.hide(table["switch"], table["state"], table["filled"])
    below = table["label"]._replace(top=sheet.row, bottom=sheet.row + 5000, right=table["include"].left)
    header = table["label"]._replace(top=table["label"].top - 1, bottom=table["label"].top - 1)
    end = sheet.text("End of the table. For more rows, run xlmeta build on this workbook.", "note", 1)
    for name, area in (("data_header", header), ("data_end", end), ("below_the_data", below)):
        sheet.book.define(name, area)
        sheet.book.areas.append(area)
    if spec.studies.source:
        sheet.heading("How the file was read")
        for line in (*spec.studies.source, *map(str, spec.studies.notes)):
            sheet.text(line, literal=True)
    sheet.worksheet.print_area = f"A1:{in_row(table['status']._replace(top=sheet.row))}"
