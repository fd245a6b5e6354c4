"""Averages: one effect for each study, from all its rows."""

from collections.abc import Iterator

from xlmeta.workbook import membership
from xlmeta.workbook.formulas import cleaned
from xlmeta.workbook.layout import Column, Sheet
from xlmeta.workbook.membership import TAKEN, differs, within_study
from xlmeta.workbook.spec import Spec

_EXISTS = "ISNUMBER([first])"


def write(sheet: Sheet, spec: Spec) -> None:
    sheet.widths = [30, *[16] * 5]
    sheet.introduce(
        "Each study's average effect",
        "A study's effects are averaged by generalised least squares, taking their sampling errors to have the "
        "correlation ρ that is set on Summary. With a = 1/√v, a row's weight is a(a − cΣa)/(1 − ρ), where "
        "c = ρ/(1 + (n − 1)ρ) for a study of n effects. The average's variance is 1 over the sum of those weights. "
        "Every other sheet works on these averages.",
    )
    membership.count(sheet, "result_averaged_effects", "result_averaged_clusters")
    sheet.row += 1
    name, place = membership.of_the_studies(spec)

    def total(column: str) -> str:
        return f"SUMIF(cluster_of,[n],{column})"

    shared = f"=setting_rho/(1+([size]-1)*setting_rho)*{total('row_precision')}"
    sheet.table(
        [
            name,
            Column("size", "Effects, n", "=COUNTIF(cluster_of,[n])", "count", name="cluster_size"),
            Column("y", "Average y", "=INDEX(result_y,[first])+[shift]", "effect", name="average_y"),
            Column("v", "Its variance v", f"=1/{total('row_weight')}", name="average_v"),
            Column("shared", "cΣa", shared, name="cluster_shared"),
            Column("shift", "Average − first effect", f"={total('row_product')}*[v]", name="average_shift"),
            *place,
        ],
        spec.cluster_slots,
        _EXISTS,
    )
    sheet.worksheet.print_area = f"A1:F{sheet.row}"
    sheet.heading("Working, row by row")
    _rows(sheet, spec)


def _rows(sheet: Sheet, spec: Spec) -> None:
    gap = "([offset]-INDEX(average_shift,[of]))"
    outside = f"=IF([starts]=1,IF(ABS({within_study('side')})=INDEX(cluster_size,[of]),1,0),0)"
    weight = "[a]*([a]-INDEX(cluster_shared,[of]))/(1-setting_rho)"
    covariates = list(_covariates(spec))
    mixed = "+".join(within_study(each.key) for each in covariates if each.key.endswith("_differs")) or "0"
    sheet.table(
        [
            *membership.of_the_rows(spec),
            Column("a", "a = 1/√v", f"=IF({TAKEN},1/SQRT(INDEX(result_v,[row])),0)", name="row_precision"),
            Column("weight", "Weight", f"=IF({TAKEN},{weight},0)", name="row_weight"),
            Column("offset", "y − first effect", f"=IF({TAKEN},INDEX(result_y,[row])-INDEX(result_y,[first]),0)"),
            Column("product", "Weight × that", "=[weight]*[offset]", name="row_product"),
            Column("side", "Side of the average", f"=IF({TAKEN},IF(ABS({gap})*[a]>1E-9,SIGN({gap}),0),0)", "count"),
            Column("outside", "All are on one side", outside, "count", name="average_is_outside"),
            *covariates,
            Column("mixed", "Categories differ", f"=IF([starts]=1,SIGN({mixed}),0)", "count", name="study_is_mixed"),
        ],
        spec.rows,
    )


def _covariates(spec: Spec) -> Iterator[Column]:
    """A study has a category if all its rows have it, and the plain mean of its rows' numbers."""
    studies = spec.studies
    named = {"subgroup": studies.subgroup} | {f"moderator_{n}": each for n, each in enumerate(studies.moderators, 1)}
    for key, covariate in named.items():
        cell = f"INDEX(input_{key},[row])"
        if covariate and (key == "subgroup" or covariate.levels):
            yield Column(key, covariate.name, f'=IF({TAKEN},IFERROR({cleaned(cell)},""),"")', "text")
            yield differs(key)
            shared, style = f'IF({within_study(f"{key}_differs")}=0,[{key}],"")', "text"
        elif covariate:
            state = f'IF(ISNUMBER({cell}),{cell},IFERROR(IF(TRIM({cell}&"")="","none","wrong"),"wrong"))'
            yield Column(key, covariate.name, f'=IF({TAKEN},{state},"")', "word")
            offset = f"=IF({TAKEN},N([{key}])-N(INDEX([all.{key}],[first])),0)"
            yield Column(f"{key}_offset", "Less the first row's", offset)
            mean = f"[{key}]+{within_study(f'{key}_offset')}/INDEX(cluster_size,[of])"
            wrong, none = (f'COUNTIFS([all.of],[of],[all.{key}],"{word}")>0' for word in ("wrong", "none"))
            shared, style = f'IF({wrong},"wrong",IF({none},"",{mean}))', "word"
        else:
            continue
        yield Column(f"{key}_shared", "That of the study", f'=IF([starts]=1,{shared},"")', style, name=f"shared_{key}")
