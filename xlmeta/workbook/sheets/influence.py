"""Influence: how much each study sways the result, from the leave-one-out fits."""

from xlmeta.workbook.layout import Column, Sheet, in_row
from xlmeta.workbook.spec import Spec
from xlmeta.workbook.styles import WARNING

EXCLUDES_NO_EFFECT = "OR({0}>no_effect,{1}<no_effect)".format


def write(sheet: Sheet, spec: Spec) -> None:
    sheet.widths = [min(60, max(30, 8 + max(map(len, spec.names), default=0))), *[13] * 6]
    sheet.introduce(
        '="Influence, by "&method_title',
        "Each figure compares the result with and without one study (Viechtbauer and Cheung 2010). Red marks a "
        "residual beyond ±1.96, DFFITS beyond ±3/√(k − 1), Cook's distance above 0.45 and a hat value above 3/k. A "
        "covariance ratio below 1 means that the result is more precise without the study. These are reasons to check "
        "a study's numbers, not to leave it out.",
        "=IF(ready,leave_one_out_problem,blocked_because)",
    )

    def without(key: str) -> str:
        return f"INDEX(result_leave_one_out_{key},[n])"

    def figure(key: str, title: str, formula: str) -> Column:
        return Column(key, title, f'=IFERROR({formula},"n/a")', "figure", name=f"result_influence_{key}")

    residual = f"(INDEX(study_effect,[row])-{without('estimate')})/SQRT([scatter]*[variance]+{without('se')}^2)"
    scatter = f'=IF(chosen_ci="z",1,N({without("se")})^2*N(INDEX(leave_one_out_weight_end,[n])))'
    own, whole = (
        EXCLUDES_NO_EFFECT(without("ci_low"), without("ci_high")),
        EXCLUDES_NO_EFFECT("result_ci_low", "result_ci_high"),
    )
    pivotal = f'=IF(COUNT(no_effect,{without("se")})=2,IF({own}={whole},"","yes"),"")'
    working = [
        Column("n", "Number", style="helper", values=range(1, spec.places + 1), name="influence_number"),
        Column("row", "Row of data", "=MATCH([n],running,0)", "helper"),
        Column("name", "Name in notes", f"=INDEX({spec.pooled_names},[row])", "text", name="influence_name"),
        Column("shift", "Estimate − that without it", f'=IFERROR(result_estimate-{without("estimate")},"n/a")'),
        Column("variance", "v + τ² without it", f"=INDEX(variance,[row])+N({without('tau2')})"),
        Column("scatter", "HKSJ factor without it", scatter),
    ]
    table = sheet.table(
        [
            Column("label", "Study", "=INDEX(study_label,[row])", "text"),
            figure("rstudent", "Studentised residual", residual),
            figure("dffits", "DFFITS", "[shift]/SQRT([scatter]*[hat]*[variance])"),
            figure("cook", "Cook's distance", "([shift]/result_se)^2"),
            figure("cov_ratio", "Covariance ratio", f"({without('se')}/result_se)^2"),
            figure("hat", "Hat value", "INDEX(result_weight,[row])"),
            Column("pivotal", "Conclusion turns on it", pivotal, "word", name="influence_pivotal"),
            *working,
        ],
        spec.places,
        "AND(ready,result_k>2,[n]<=result_k)",
        freeze=True,
    )
    sheet.worksheet.print_area = f"A1:G{sheet.row - 1}"
    sheet.worksheet.page_setup.fitToHeight = 1 if spec.study_count < 60 else 2
    for key, limit in {"rstudent": "1.96", "dffits": "3/SQRT(dof)", "cook": "0.45", "hat": "3/result_k"}.items():
        sheet.emphasise(table[key], table[key], f"ABS(N({in_row(table[key])}))>{limit}", colour=WARNING, bold=True)
    sheet.emphasise(table["pivotal"], table["pivotal"], f'{in_row(table["pivotal"])}="yes"', colour=WARNING, bold=True)
