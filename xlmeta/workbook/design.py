"""The design of a meta-regression in cells: who takes part, and each term centred and scaled."""

from typing import NamedTuple

from xlmeta.stats.regression.design import LARGEST_CODE
from xlmeta.workbook.formulas import cleaned
from xlmeta.workbook.layout import Column, Figure, Sheet
from xlmeta.workbook.spec import Spec


class Term(NamedTuple):
    name: str
    moderator: int
    level: int | None  # its place among the moderator's categories


def terms(spec: Spec) -> list[Term]:
    found = []
    for number, covariate in enumerate(spec.studies.moderators, 1):
        numbered = list(enumerate(covariate.levels, 1))
        levels = numbered[1:] or numbered  # a lone category is a constant term, which the sheet refuses
        found += [Term(f"{covariate.name}: {level}", number, at) for at, level in levels]
        found += [] if covariate.levels else [Term(covariate.name, number, None)]
    return found


def _values(sheet: Sheet, spec: Spec) -> list[Column]:
    """For each moderator, a study's number or the place of its category; "none" if blank, "wrong" if neither."""
    columns = []
    for number, covariate in enumerate(spec.studies.moderators, 1):
        cell = f"INDEX({spec.covariate(f'moderator_{number}')},[row])"
        if covariate.levels:
            name = f"moderator_{number}_levels"
            sheet.heading("Categories; the first is the reference", gap=0)
            listed = Column("level", covariate.name, style="text", values=covariate.levels, name=name)
            sheet.table([listed], len(covariate.levels))
            columns.append(Column(f"text{number}", covariate.name, f'=IFERROR({cleaned(cell)},"?")', "text"))
            text, value = f"[text{number}]", f"MATCH(1,--({name}=[text{number}]),0)"
        else:
            text, value = f'TRIM({cell}&"")', f'IF(ISNUMBER({cell}),{cell},"wrong")'
        formula = f'=IF(INDEX(used,[row])=1,IFERROR(IF({text}="","none",{value}),"wrong"),"none")'
        columns.append(Column(f"value{number}", covariate.name, formula, "word"))
    return columns


def _look_for_codes(sheet: Sheet, numeric: dict[int, str]) -> None:
    """Defines `moderator_<n>_like_codes` for each numeric moderator, given the range of its values."""
    if not numeric:
        return
    sheet.heading("How many studies have each single digit, which may be the code of a category", gap=1)
    digits = Column("digit", "Digit", style="count", values=range(LARGEST_CODE + 1))
    counts = [
        Column(f"count{n}", f"Moderator {n}", f"=SUMPRODUCT(regression_used*({x}=[digit]))", "count")
        for n, x in numeric.items()
    ]
    table = sheet.table([digits, *counts], LARGEST_CODE + 1)
    for n in numeric:
        count, k = table[f"count{n}"].local, "SUM(regression_used)"
        distinct = f'COUNTIF({count},">0")'
        like = f"=AND(SUM({count})={k},{distinct}>2,{distinct}<{k})"
        sheet.figures([Figure(f"moderator_{n}_like_codes", f"Moderator {n} looks like codes", like, "word")])


def write_design(sheet: Sheet, spec: Spec) -> None:
    found, values = terms(spec), _values(sheet, spec)
    cells = [f"[{column.key}]" for column in values if column.key.startswith("value")]
    wrong = "+".join(f'1*({cell}="wrong")' for cell in cells)
    raw, scaled = [], []
    for n, term in enumerate(found, 1):
        value = f"[value{term.moderator}]"
        formula = f"=N({value})" if term.level is None else f"=IF({value}={term.level},1,0)"
        raw.append(Column(f"raw{n}", term.name, formula, "word"))
        formula = f"=[one]*([raw{n}]-INDEX(term_centre,{n + 1}))/INDEX(term_spread,{n + 1})"
        scaled.append(Column(f"x{n}", f"{term.name}, scaled", formula, guard="design_varies"))
    complete = f"=IF(COUNT({','.join(cells)})={len(cells)},1,0)"
    sheet.heading("The design", gap=0)
    table = sheet.table(
        [
            spec.row_numbers(),
            *values,
            Column("wrong", "Unusable", f"=IF({wrong}>0,1,0)", "count", name="design_wrong"),
            Column("missing", "Lacks a moderator", "=INDEX(used,[row])-[one]", "count"),
            *raw,
            Column("one", "Takes part (the intercept)", complete, "count", name="regression_used"),
            *scaled,
        ],
        spec.rows,
    )
    sheet.book.define("design_matrix", table["one"]._replace(right=table[scaled[-1].key].right))
    sheet.book.define("first_covariate", table["raw1"])
    sheet.book.define("design_missing", table["missing"])
    columns = [table[column.key].local for column in raw]
    _look_for_codes(sheet, {term.moderator: x for term, x in zip(found, columns, strict=True) if term.level is None})
    centres = [f"=INDEX({x},unmoderated_best)" for x in columns]
    spreads = [f"=SQRT(SUMPRODUCT(regression_used*({x}-[centre])^2)/unmoderated_k)" for x in columns]
    sheet.row += 1
    sheet.table(
        [
            Column("name", "Term", style="text", values=["intercept", *(t.name for t in found)], name="term_name"),
            Column("centre", "Centre", ["=-1", *centres], name="term_centre"),
            Column("spread", "Spread", ["=1", *spreads], name="term_spread"),
            Column("varies", "Varies", "=SIGN([spread])", "count", name="term_varies"),
            Column("zero", "Scaled value of 0", "=IFERROR(-[centre]/[spread],0)", name="term_at_zero"),
        ],
        len(found) + 1,
        "design_filled",
    )


def weights_at(t: str) -> str:
    """Scaled so that the largest is 1."""
    return f"(regression_used*(unmoderated_smallest+{t})/(variance+{t}))"


def crossed(weights: str) -> str:
    """X'WX."""
    return f"MMULT(TRANSPOSE(design_matrix),design_matrix*{weights})"


def coefficients(inverse: str, weights: str) -> str:
    return f"MMULT({inverse},MMULT(TRANSPOSE(design_matrix),{weights}*centred))"


def residuals(beta: str) -> str:
    return f"(centred-MMULT(design_matrix,{beta}))"
