"""Subgroups: a forest plot with a diamond for each group, and the sheet that holds its working."""

from xlmeta.review.wording import CORRECTED_SHARE, FEW, SUGGESTIVE
from xlmeta.workbook import forest, plot_columns, subsets
from xlmeta.workbook.charts import plot_table
from xlmeta.workbook.forest import HEADING
from xlmeta.workbook.formulas import chi_square_p, cleaned, first_of, quoted
from xlmeta.workbook.layout import Column, Figure, Sheet
from xlmeta.workbook.paragraph import SUBGROUP_TEST
from xlmeta.workbook.pooled_counts import BY_MH
from xlmeta.workbook.refits import refit, unsettled
from xlmeta.workbook.sheets.forest import CLOSING_LINES, Other, closing_lines, diamond, entries, remark_lines, remarks
from xlmeta.workbook.spec import Spec

_GROUPS = "result_subgroups_groups"
_OWN_LINES = 5  # of a group in the plot: its heading, its diamond, two remarks and a gap


def write(sheet: Sheet, spec: Spec) -> None:
    details = plot_columns.details(spec)
    sheet.widths = forest.widths(spec, details)
    sheet.introduce(
        '="Subgroups, by "&method_title',
        "With random effects, each group has its own τ² (metafor's usual model gives them a common one). The test is "
        "Cochran's Q of the groups' estimates. Weights are those of the overall analysis. The figures are on the sheet "
        "Subgroup working.",
        "",
    )
    sheet.text(f'=IF(ISNUMBER(result_subgroups_q),{SUBGROUP_TEST},"")', "heading", 1)

    figure, slots = f"INDEX({_GROUPS}_{{}},[group])", spec.group_slots
    of_row = figure.replace("[group]", "[n]")
    texts = remarks(of_row, f"({of_row.format('k')}-1)", f'OR(chosen_ci="z",{of_row.format("k")}=1)')
    numbers = Column("n", "Group", values=range(1, slots + 1), guard="")
    worded = [Column(key, key, formula, name=f"group_{key}_text") for key, formula in texts.items()]
    plot_table(sheet.book, [numbers, *worded], slots, "IF(subgroups_ready,[n]<=COUNT(group_start),FALSE)")

    after = f"IF([group]>0,[place]-{figure.format('k')},-1)"  # the place after the group's last study
    closing = "IF(subgroups_ready,[line]+1-N(ungrouped_start)-N(ungrouped_k)-2*SIGN(N(ungrouped_k)),-9)"
    ungrouped = "AND(subgroups_ready,N(ungrouped_k)>0,[line]=N(ungrouped_start))"
    others = [
        Other("[place]=0", {"role": str(HEADING), "label": "INDEX(group_name,[group])"}),
        Other(
            "[after]=1", diamond(spec, '"Pooled"', figure, "group_of,[group]", "INDEX(subgroups_groups_size,[group])")
        ),
        *remark_lines("[after]", "2", "INDEX(group_{}_text,[group])"),
        Other(ungrouped, {"role": str(HEADING), "label": '"No subgroup given"'}),
        *closing_lines(spec, "[closing]", '"All studies"'),
    ]
    columns = [
        Column("group", "Group", "=IF(subgroups_ready,MATCH([line],group_start,1),0)"),
        Column("place", "Place in it", "=IF([group]>0,[line]-INDEX(group_start,[group]),-1)"),
        Column("after", "Place after its studies", f"={after}"),
        Column("closing", "Place among the last lines", f"={closing}"),
        *entries(spec, "IF(subgroups_ready,IFERROR(MATCH([line],study_line,0),0),0)", others),
    ]
    lines, problem = spec.places + _OWN_LINES * slots + 2 + CLOSING_LINES, "IF(ready,subgroups_problem,blocked_because)"
    forest.draw(sheet, spec, columns, lines, ("Study", "Weight"), slots + 2, problem, details)


def write_working(sheet: Sheet, spec: Spec) -> None:
    slots = spec.group_slots
    sheet.introduce(
        '="Subgroup working, by "&method_title',
        "One whole meta-analysis a row, on the analysis scale, with the working to the right. Groups are found in "
        f"order of appearance, whatever their letter case, and there is room for {slots}.",
        "",
    )
    faults = [
        ("NOT(ready)", ""),
        ("SUM(ungrouped)=result_k", "No subgroups: no study on Data has one."),
        (
            "SUMPRODUCT(used*(group_of=0))>SUM(ungrouped)",
            f"No subgroups: there are over {slots}. Run xlmeta build again.",
        ),
        (unsettled(subsets.groups(spec)), "No subgroups: a fit did not converge. Use xlmeta fit."),
    ]
    problem = sheet.text("=" + first_of((test, quoted(text)) for test, text in faults), "warning", 1)
    sheet.book.define("subgroups_problem", problem)
    sheet.figures([Figure("subgroups_ready", "Ready", '=AND(ready,subgroups_problem="")', "flag")], guard="")
    testable = f"AND(result_subgroups_df>0,COUNT({_GROUPS}_se)=COUNT(group_start),SIGN(MIN({_GROUPS}_se))=1)"
    between = "SUMPRODUCT(group_weight*(group_centred-SUMPRODUCT(group_weight*group_centred)/SUM(group_weight))^2)"
    sheet.figures(
        [
            Figure("result_subgroups_q", "Q between groups", f'=IF({testable},{between},"n/a")'),
            Figure("result_subgroups_df", "Degrees of freedom", "=COUNT(group_start)-1", "count"),
            Figure(
                "result_subgroups_p_value",
                "p-value",
                "=" + chi_square_p("result_subgroups_q", "result_subgroups_df"),
                "p",
            ),
            Figure("ungrouped_k", "Studies with no subgroup", "=SUM(ungrouped)", "count"),
            Figure(
                "ungrouped_start",
                "Their line of the plot",
                f"=result_k-ungrouped_k+{_OWN_LINES}*COUNT(group_start)+1",
                "count",
            ),
        ],
        "subgroups_ready",
    )
    sheet.row += 1
    columns = refit(spec, subsets.groups(spec))
    centred = spec.for_counts(BY_MH, "IFERROR([estimate]-origin,0)", "N([mean_end])")
    start = f"=[previous.start]+[previous.k]+{_OWN_LINES}"
    sheet.table(
        [
            Column("name", "Group", "=INDEX(group_name,[n])", "text", name=f"{_GROUPS}_name"),
            Column("n", "Number", style="count", values=range(1, slots + 1), name="group_number"),
            *columns,
            Column("start", "First line of the plot", start, "count", "=1", name="group_start"),
            Column("w", "1/se²", "=IFERROR(1/[se]^2,0)", name="group_weight", guard=""),
            Column("centred", "Estimate − origin", f"={centred}", name="group_centred", guard=""),
            *_doubts(sheet, spec),
        ],
        slots,
        'INDEX(group_name,[n])<>""',
    )
    sheet.worksheet.print_area = f"A1:K{sheet.row}"
    _membership(sheet, spec, slots)


def _doubts(sheet: Sheet, spec: Spec) -> list[Column]:
    """For each note that a main result could get, whether it applies to the group."""
    by_cochran, as_reported = (
        f"IF(ISNUMBER([q]),{chi_square_p(q, '(N([k])-1)')}<{SUGGESTIVE},FALSE)" for q in ("[q_0]", "[q]")
    )
    tests = {
        "heterogeneous": f'AND(is_fixed,chosen_ci="z",{by_cochran})',
        **({"inflated": f"AND({as_reported},NOT({by_cochran}))"} if spec.has_counts else {}),
        "no_width": "IF(ISNUMBER([se]),SIGN([se])=0,FALSE)",
        "narrow": "AND([narrower]=TRUE,SIGN(N([se]))=1)",
        "few": f'AND(chosen_ci="z",SIGN(N([tau2]))=1,[k]<{FEW})',
        "two_peaks": "INDEX(subgroups_groups_two_peaks,[n])=TRUE",
        "undefined": "NOT(ISNUMBER([estimate]))",
    }
    if "data_half" in sheet.book.names:
        corrected = "(group_of=[n])*corrected_share"
        by_variance = f"SUMPRODUCT({corrected}/(variance+N([tau2])))/[weight_end]"
        share = spec.for_counts(BY_MH, f"SUMPRODUCT({corrected}*mh_bottoms)/[mh_bottom]", by_variance)
        tests["corrected"] = f"IF(ISNUMBER([estimate]),{share}>={CORRECTED_SHARE},FALSE)"
    return [
        Column(f"is_{key}", f"Note: {key.replace('_', ' ')}", f"=IF({test},1,0)", "count", name=f"group_{key}")
        for key, test in tests.items()
    ]


def _membership(sheet: Sheet, spec: Spec, slots: int) -> None:
    sheet.heading("The groups, and who is in them")
    names = [f"$B${sheet.row + n}" for n in range(1, slots + 1)]
    unclaimed = ("".join(f"*(group_key<>{name})" for name in names[:n]) for n in range(slots))
    found = [f'=IFERROR(INDEX(group_key,MATCH(1,--((used-ungrouped){rest}=1),0)),"")' for rest in unclaimed]
    numbers = Column("n", "Number", style="count", values=range(1, slots + 1))
    sheet.table([numbers, Column("name", "Group", found, "text", name="group_name")], slots)
    sheet.row += 1
    used = "INDEX(used,[row])=1"
    cell = f"INDEX({spec.covariate('subgroup')},[row])"
    start = "IF([none]=1,ungrouped_start,INDEX(group_start,[group]))"
    place = f'{start}+COUNTIFS([all.group],[group],used,1,plot_order,"<="&INDEX(plot_order,[row]))'
    sheet.table(
        [
            spec.row_numbers(),
            Column(
                "key",
                "Group",
                f'=IF({used},IFERROR({cleaned(cell)},""),"")',
                "text",
                name="group_key",
            ),
            Column("none", "Has none", f'=IF(AND({used},[key]=""),1,0)', "count", name="ungrouped"),
            Column(
                "group",
                "Its number",
                f"=IF(AND({used},[none]=0),IFERROR(MATCH(1,--(group_name=[key]),0),0),0)",
                "count",
                name="group_of",
            ),
            Column(
                "line",
                "Line of the plot",
                f"=IF({used},{place},0)",
                "count",
                name="study_line",
                guard="subgroups_ready",
            ),
        ],
        spec.rows,
    )
