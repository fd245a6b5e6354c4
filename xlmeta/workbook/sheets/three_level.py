"""Three-level: the two variances, the pooled effect, and the studies as that model sees them."""

from xlmeta.workbook import membership
from xlmeta.workbook.formulas import ALL, chi_square_p, critical_value, p_value
from xlmeta.workbook.layout import Column, Figure, Sheet
from xlmeta.workbook.membership import TAKEN
from xlmeta.workbook.spec import Spec

BETWEEN, WITHIN = "result_multilevel_tau2_between", "result_multilevel_tau2_within"


def write(sheet: Sheet, spec: Spec) -> None:
    sheet.widths = [36, *[16] * 5]
    sheet.introduce(
        '="The three-level model, by "&method_title',
        "Each study has a true effect, with the variance σ²(between), and each of its effects lies about that with "
        "the variance σ²(within). A row weighs w = 1/(v + σ²(within)). A study then has the weight W = Σw and the "
        "mean m = Σwy/W, and the studies are pooled with the weights u = 1/(σ²(between) + 1/W). The variances come "
        "from the sheet Three-level search.",
    )
    _results(sheet, spec)
    sheet.heading("The studies")
    _studies(sheet, spec)
    sheet.worksheet.print_area = f"A1:F{sheet.row}"
    sheet.heading("Working")
    membership.count(sheet, "effect_count", "result_multilevel_clusters")
    sheet.figures(
        [
            Figure("pooled_weight", "Sum of weights Σu", "=SUM(cluster_weight)"),
            Figure("pooled_mean", "Σum/Σu − origin", "=SUM(cluster_product)/pooled_weight"),
            Figure("cluster_df", "Degrees of freedom, studies − 1", "=cluster_count-1", "count"),
            Figure("z_critical", "Normal quantile", "=-NORMSINV((1-setting_level)/2)"),
            Figure("pooled_quantile", "Quantile of the interval", "=" + critical_value("cluster_df")),
            Figure("weight_fe", "Σ1/v", "=" + ALL.weight("0")),
            Figure("fixed_mean", "Fixed-effect mean − origin", "=" + ALL.mean("0", "weight_fe")),
            Figure("typical_variance", "Typical variance", f"=dof/({ALL.trace('0', 'weight_fe')})"),
            Figure("total_variance", "τ² + the typical variance", "=result_tau2+typical_variance"),
        ]
    )
    sheet.row += 1
    _rows(sheet, spec)
    for number, covariate in enumerate(spec.studies.moderators, 1):  # for xlmeta fit, which can read this workbook
        if covariate.levels:
            sheet.heading("Categories; the first is the reference")
            listed = Column("level", covariate.name, "", "text", values=covariate.levels)
            listed.name = f"moderator_{number}_levels"
            sheet.table([listed], len(covariate.levels))


def _results(sheet: Sheet, spec: Spec) -> None:
    margin, reach = "pooled_quantile*result_se", "pooled_quantile*SQRT(result_tau2+result_se^2)"
    sheet.figures(
        [
            spec.effect("result_estimate", "Estimate", "=origin+pooled_mean"),
            Figure("result_se", "Standard error", "=1/SQRT(pooled_weight)"),
            spec.effect("result_ci_low", "Lower limit", f"=result_estimate-{margin}"),
            spec.effect("result_ci_high", "Upper limit", f"=result_estimate+{margin}"),
            Figure("result_statistic", "t or z", "=result_estimate/result_se"),
            Figure("result_p_value", "p-value", "=" + p_value("result_estimate", "result_se", "cluster_df"), "p"),
            spec.effect("result_pi_low", "Prediction, lower", f"=result_estimate-{reach}", "for a new study's effect"),
            spec.effect("result_pi_high", "Prediction, upper", f"=result_estimate+{reach}"),
        ]
    )
    sheet.heading("Heterogeneity")
    i2 = "=IF(rule_i2_from_q,result_i2_q,result_tau2/total_variance)"
    sheet.figures(
        [
            Figure(BETWEEN, "σ²(between studies)", "=IF(search_converged,searched_between,NA())"),
            Figure(WITHIN, "σ²(within studies)", "=IF(search_converged,searched_within,NA())"),
            Figure("result_tau2", "Their sum, τ²", f"={BETWEEN}+{WITHIN}"),
            Figure("result_multilevel_i2_between", "I² between studies", f"={BETWEEN}/total_variance", "percent"),
            Figure("result_multilevel_i2_within", "I² within studies", f"={WITHIN}/total_variance", "percent"),
            Figure("result_i2", "I²", i2, "percent", "as the conventions have it"),
            Figure("result_i2_q", "I² from Q", "=1-1/MAX(1,result_q/dof)", "percent"),
            Figure("result_q", "Q, of all the effects", "=" + ALL.q("0", "fixed_mean")),
            Figure("result_q_p_value", "p-value of Q", "=" + chi_square_p("result_q", "dof"), "p"),
        ]
    )


def _studies(sheet: Sheet, spec: Spec) -> None:
    name, place = membership.of_the_studies(spec)
    exists = "ISNUMBER([first])"
    sheet.table(
        [
            name,
            Column("size", "Effects", "=COUNTIF(cluster_of,[n])", "count"),
            Column("m", "Mean m", "=origin+[centred]", "effect"),
            Column("w", "W = Σw", "=SUMIF(cluster_of,[n],row_weight)"),
            Column("u", "Weight u", "=[w]*[shrinkage]", name="cluster_weight"),
            Column("share", "Its share", "=[u]/pooled_weight", "percent"),
            *place,
            Column("shrinkage", "u/W", f"=1/(1+{BETWEEN}*[w])", name="cluster_shrinkage"),
            Column("centred", "m − origin", "=[start]+SUMIF(cluster_of,[n],row_product)/[w]"),
            Column("product", "u × that", "=[u]*[centred]", name="cluster_product"),
            Column(
                "start",
                "First effect − origin",
                f"=IF({exists},INDEX(centred,[first]),0)",
                name="cluster_start",
                guard="",
            ),
            Column("is", "In use", f"=IF({exists},1,0)", "count", name="cluster_used", guard=""),
        ],
        spec.cluster_slots,
        exists,
    )


def _rows(sheet: Sheet, spec: Spec) -> None:
    offset = f"=IF({TAKEN},INDEX(study_effect,[row])-INDEX(study_effect,[first]),0)"
    sheet.table(
        [
            *membership.of_the_rows(spec),
            Column("offset", "y − first effect", offset, name="row_offset"),
            Column("w", "Weight w", f"=INDEX(used,[row])/(INDEX(variance,[row])+{WITHIN})", name="row_weight"),
            Column("product", "w × that", "=[w]*[offset]", name="row_product"),
        ],
        spec.rows,
    )
