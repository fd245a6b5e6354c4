"""Regression working: the design, and a weighted least-squares fit for each value of tau² that is tried."""

from typing import NamedTuple

from openpyxl.utils import get_column_letter

from xlmeta.workbook.formulas import by_choice, first_of, is_one_of, quoted
from xlmeta.workbook.layout import Area, Column, Figure, Sheet, guarded
from xlmeta.workbook.refits import METHOD_HEADING
from xlmeta.workbook.spec import Spec

_STEPS = 14
_WORST_CONDITION = "10000000"  # beyond this the matrix formulas cannot keep eight digits


class Term(NamedTuple):
    name: str
    moderator: int
    level: int | None  # its place among the moderator's categories


def terms(spec: Spec) -> list[Term]:
    found = []
    for number, covariate in enumerate(spec.studies.moderators, 1):
        levels = list(enumerate(covariate.levels, 1))[1:]
        found += [Term(f"{covariate.name}: {level}", number, at) for at, level in levels]
        found += [] if covariate.levels else [Term(covariate.name, number, None)]
    return found


def write(sheet: Sheet, spec: Spec) -> None:
    size = len(terms(spec)) + 1
    sheet.introduce(
        f'="Regression working"&{METHOD_HEADING}',
        "Each covariate is measured from its value in the most precise study and scaled, so that one such as the "
        "calendar year costs no accuracy. Each block below is a weighted least-squares fit at one value of τ²: its "
        "figures, then its coefficients, then the inverse of X'WX. Weights are scaled so that the largest is 1.",
        "",
    )
    reserved = sheet.row
    sheet.row += 5
    _design(sheet, spec)
    _fits(sheet, size)
    sheet.row = reserved
    _readiness(sheet, size)


def _design(sheet: Sheet, spec: Spec) -> None:
    found, used = terms(spec), "INDEX(used,[row])=1"
    values, missing = [], []
    for number, covariate in enumerate(spec.studies.moderators, 1):
        cell = f"INDEX(input_moderator_{number},[row])"
        if covariate.levels:
            sheet.heading("Categories; the first is the reference", gap=0)
            name = f"moderator_{number}_levels"
            sheet.table(
                [Column("level", covariate.name, style="text", values=covariate.levels, name=name)],
                len(covariate.levels),
            )
            cell = f'MATCH(1,--({name}=TRIM({cell}&"")),0)'
            formula = f'=IF({used},IFERROR({cell},"missing"),0)'
        else:
            formula = f'=IF({used},IF(ISNUMBER({cell}),{cell},"missing"),0)'
        values.append(Column(f"value{number}", covariate.name, formula, "word"))
        missing.append(f"[value{number}]")
    raw = [
        Column(
            f"raw{n}",
            term.name,
            f"=N([value{term.moderator}])" if term.level is None else f"=IF([value{term.moderator}]={term.level},1,0)",
            "word",
        )
        for n, term in enumerate(found, 1)
    ]
    scaled = [
        Column(
            f"x{n}",
            f"{term.name}, scaled",
            f"=[one]*([raw{n}]-INDEX(term_centre,{n + 1}))/INDEX(term_spread,{n + 1})",
            guard="design_varies",
        )
        for n, term in enumerate(found, 1)
    ]
    sheet.heading("The design", gap=0)
    table = sheet.table(
        [
            spec.row_numbers(),
            *values,
            Column("missing", "Missing", f"={len(missing)}-COUNT({','.join(missing)})", "count", name="design_missing"),
            *raw,
            Column("one", "Intercept", "=INDEX(used,[row])", "count"),
            *scaled,
        ],
        spec.rows,
    )
    sheet.book.define("design_matrix", table["one"]._replace(right=table[scaled[-1].key].right))
    sheet.book.define("first_covariate", table["raw1"])
    columns = [table[column.key].local for column in raw]
    sheet.row += 1
    sheet.table(
        [
            Column(
                "name", "Term", style="text", values=["intercept", *(term.name for term in found)], name="term_name"
            ),
            Column("centre", "Centre", ["=-1", *(f"=INDEX({x},most_precise)" for x in columns)], name="term_centre"),
            Column(
                "spread",
                "Spread",
                ["=1", *(f"=SQRT(SUMPRODUCT(used*({x}-[centre])^2)/result_k)" for x in columns)],
                name="term_spread",
            ),
            Column("varies", "Varies", "=SIGN([spread])", "count", name="term_varies"),
            Column("zero", "Scaled value of 0", "=IFERROR(-[centre]/[spread],0)", name="term_at_zero"),
        ],
        len(found) + 1,
    )


def _fit(sheet: Sheet, size: int, key: str, title: str, tau2: str | None, guard: str, moments: bool = False) -> None:
    """One fit, whose figures are named fit_<key>_…. Without `tau2` the weights are equal."""
    sheet.heading(title, gap=0)
    name, top = f"fit_{key}", sheet.row
    t = f"{name}_tau2"
    weights = "used" if tau2 is None else f"(used*(smallest_variance+{t})/(variance+{t}))"
    beta = Area(sheet.name, top, 4, top + size - 1, 4).local
    inverse = Area(sheet.name, top, 6, top + size - 1, 5 + size).local
    residuals, running = f"(centred-MMULT(design_matrix,{beta}))", f"ISNUMBER({t})"

    def crossed(by: str) -> str:
        return f"MMULT(TRANSPOSE(design_matrix),design_matrix*{by})"

    def tried(formula: str) -> str:
        return guarded(f'=IFERROR({formula},"")', running)

    sheet.matrix(top, 6, size, size, tried(f"MINVERSE({crossed(weights)})"))
    sheet.matrix(top, 4, size, 1, tried(f"MMULT({inverse},MMULT(TRANSPOSE(design_matrix),{weights}*centred))"))
    own = "1" if tau2 is None else f"(variance+{t})"
    figures = [
        Figure(f"{name}_q", "Residual Q", f"SUMPRODUCT(used*{residuals}^2/{own})"),
        Figure(f"{name}_fall", "Σw²r²", f"SUMPRODUCT(used*({residuals}/{own})^2)"),
    ]
    if moments:
        scale = "1" if tau2 is None else f"(smallest_variance+{t})"
        expected = f"SUMPRODUCT({weights}*variance)-SUMPRODUCT({inverse}*{crossed(f'{weights}^2*variance')})"
        conditioning = f"SUMPRODUCT(ABS({inverse}*{crossed(weights)}))"
        figures += [
            Figure(
                f"{name}_divisor",
                "Σw(1 − leverage), scaled",
                f"SUMPRODUCT(1*{weights})-SUMPRODUCT({inverse}*{crossed(f'{weights}^2')})",
            ),
            Figure(f"{name}_moment", "Moment estimate of τ²", f"MAX(0,({name}_q*{scale}-({expected}))/{name}_divisor)"),
            Figure(f"{name}_condition", "Condition of X'WX", conditioning),
        ]
    sheet.figures([Figure(t, "τ²", f"={tau2 or 0}")], guard)
    sheet.figures([figure._replace(formula=tried(figure.formula)) for figure in figures], guard="")
    if key == "final":
        for what, left, right in (("beta", 4, 4), ("inverse", 6, 5 + size)):
            sheet.book.define(f"final_{what}", Area(sheet.name, top, left, top + size - 1, right))
    sheet.row = max(sheet.row, top + size)


def _fits(sheet: Sheet, size: int) -> None:
    df, method = "residual_df", "refit_method"
    sheet.row += 1
    _fit(sheet, size, "equal", "Equal weights: Cochran's estimate", None, "design_varies", True)
    _fit(sheet, size, "0", "τ² = 0: DerSimonian-Laird, and the first Paule-Mandel step", "0", "design_sound", True)
    start = by_choice(method, {"CA2": "fit_equal_moment", "DL2": "fit_0_moment", "SJ": "sj_start"})
    wanted = f"AND(design_sound,{is_one_of(method, ('CA2', 'DL2', 'SJ'))})"
    _fit(sheet, size, "second", "The second step of CA2, DL2 or SJ", start, wanted, True)
    for n in range(1, _STEPS + 1):
        t, q, fall = (f"fit_{n - 1}_{figure}" for figure in ("tau2", "q", "fall"))
        going = f"AND({is_one_of(method, ('PM', 'EB'))},N({q})>N({df})*1.00000000001)"
        _fit(
            sheet,
            size,
            str(n),
            f"Paule-Mandel step {n} (blank once converged)",
            f"{t}+({q}-{df})*{q}/{df}/{fall}",
            going,
        )
    last = f"MAX({','.join(f'fit_{n}_tau2' for n in range(_STEPS + 1))})"
    tau2 = dict.fromkeys(("PM", "EB"), last) | dict.fromkeys(("CA2", "DL2"), "fit_second_moment")
    tau2 |= {"DL": "fit_0_moment", "CA": "fit_equal_moment", "FE": "0", "SJ": f"sj_start*N(fit_second_q)/{df}"}
    tau2["HS"] = "MAX(0,(N(fit_0_q)-result_k)/weight_fe)"
    _fit(sheet, size, "final", "The final fit", by_choice(method, tau2), "design_sound")
    sheet.worksheet.print_area = f"A1:{get_column_letter(max(9, 5 + size))}{sheet.row}"


def _readiness(sheet: Sheet, size: int) -> None:
    def sound(key: str) -> str:
        return f"IF(ISNUMBER(fit_{key}_condition),fit_{key}_condition<{_WORST_CONDITION},FALSE)"

    divisor_matters = is_one_of("refit_method", ("DL", "DL2", "CA2"))
    faults = [
        ("NOT(ready)", '""'),
        ("SUM(design_missing)>0", quoted("No regression: a study on Data lacks a moderator, or has a new category.")),
        ("residual_df<1", quoted(f"No regression: {size} coefficients need at least {size + 1} studies.")),
        ("NOT(design_varies)", '"No regression: "&INDEX(term_name,MATCH(0,term_varies,0))&" is constant."'),
        ("NOT(design_sound)", quoted("No regression: the moderators are collinear, or nearly so. Leave one out.")),
        (
            f"OR(NOT({sound('0')}),AND({divisor_matters},N(fit_0_divisor)*{_WORST_CONDITION}<1))",
            quoted("No regression: the weights are too unequal for matrix formulas. Use xlmeta fit."),
        ),
        (f"N(fit_{_STEPS}_q)/residual_df>1.000000001", quoted("No regression: it did not converge. Use xlmeta fit.")),
    ]
    sheet.book.define("regression_problem", sheet.text("=" + first_of(faults), "warning", 1))
    varies = "IF(ready,AND(SUM(design_missing)=0,residual_df>0,MIN(term_varies)=1),FALSE)"
    sheet.figures(
        [
            Figure("residual_df", "Residual degrees of freedom", f"=MAX(0,result_k-{size})", "count"),
            Figure("design_varies", "Complete, and no term is constant", f"={varies}", "word"),
            Figure("design_sound", "No term is collinear", f"={sound('equal')}", "word"),
            Figure("regression_ready", "Ready", '=AND(ready,regression_problem="")', "word"),
        ],
        guard="",
    )
