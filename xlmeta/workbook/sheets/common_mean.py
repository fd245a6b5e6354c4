"""Common mean: the Graybill-Deal estimate, its variance, and six tests that the means are equal."""

from xlmeta.review.wording import SMALL_SAMPLES
from xlmeta.workbook.formulas import f_p
from xlmeta.workbook.layout import Column, Figure, Sheet
from xlmeta.workbook.sheets.studies import raw
from xlmeta.workbook.spec import Spec

_TESTS = {
    "cochran": ("Cochran (chi-square)", "fixed_q", "dof", '"n/a"'),
    "welch": (
        "Welch",
        "fixed_q/(dof+2*(result_k-2)*welch_sum/(result_k+1))",
        "dof",
        "(result_k^2-1)/(3*welch_sum)",
    ),
    "anova": ("ANOVA (equal variances)", "between_squares/dof/(within_squares/within_df)", "dof", "within_df"),
    "brown_forsythe": ("Brown-Forsythe", "between_squares/SUM(lab_part)", "dof", "satterthwaite_df"),
    "mehrotra": ("Mehrotra", "between_squares/SUM(lab_part)", "box_df", "satterthwaite_df"),
    "asiribo_gurland": (
        "Asiribo-Gurland",
        "between_squares/SUM(lab_part)",
        "box_df",
        "within_squares^2/SUMPRODUCT(used*(lab_size-1)*lab_variance^2)",
    ),
}


def write(sheet: Sheet, spec: Spec) -> None:
    sheet.introduce(
        "The common mean of several experiments",
        "If every experiment measures the same true value, the Graybill-Deal mean weights each by n/s². Its "
        "classical variance takes those weights as known, and is too small; the others allow for that. "
        "(Sinha's exactly unbiased variance needs a hypergeometric function: xlmeta fit and COMMON_MEAN give it.)",
    )
    sheet.text(f'=IF(samples_are_small=TRUE,"{SMALL_SAMPLES.sentence}","")', "warning", 1)
    name, spread = "result_common_mean_variance", "4*lab_share*(1-lab_share)"
    sheet.figures(
        [
            Figure("result_common_mean_estimate", "Graybill-Deal mean", "=result_estimate_fe", "effect"),
            Figure(f"{name}_classical", "Variance, classical", "=1/weight_fe"),
            Figure(
                f"{name}_sinha", "Variance, Sinha (first order)", f"=(1+SUMPRODUCT({spread}/(lab_size+1)))/weight_fe"
            ),
            Figure(f"{name}_meier", "Variance, Meier", f"=(1+SUMPRODUCT({spread}/(lab_size-1)))/weight_fe"),
            Figure(f"{name}_hartung", "Variance, Hartung", "=fixed_q/dof/weight_fe"),
        ]
    )
    sheet.heading("Tests that the true means are equal", "Cochran's test rejects too often when samples are small.")

    def column(key: str, title: str, formulas: list[str], style: str = "number") -> Column:
        names = [f"result_common_mean_tests_{test}_{key}" for test in _TESTS]
        return Column(key, title, [f"={formula}" for formula in formulas], style, names=names)

    titles, statistics, first, second = map(list, zip(*_TESTS.values(), strict=True))
    p_values = ["result_q_p_value", *[f_p("[statistic]", "[df1]", "[df2]")] * (len(_TESTS) - 1)]
    sheet.table(
        [
            Column("title", "Test", style="text", values=titles),
            column("statistic", "Statistic", statistics),
            column("df1", "Numerator df", first),
            column("df2", "Denominator df", second),
            column("p_value", "p-value", p_values, "p"),
        ],
        len(_TESTS),
    )
    _working(sheet, spec)


def _working(sheet: Sheet, spec: Spec) -> None:
    sheet.heading("Working")
    small = 'COUNTIF(lab_size,"<=10")-ROWS(used)+result_k'
    one_of_ten = f'AND(result_k>2,{small}=1,COUNTIF(lab_size,10)=1,COUNTIF(lab_size,">18")=dof)'
    shared = "(used*lab_size*lab_variance/all_measurements)"
    box = f"SUMSQ(lab_part)+SUMPRODUCT({shared})^2-SUMPRODUCT({shared}^2)"
    sheet.figures(
        [
            Figure("all_measurements", "Measurements, N", "=SUMPRODUCT(used*lab_size)", "count"),
            Figure("samples_are_small", "The samples are small", f"=NOT(OR({small}=0,{one_of_ten}))", "flag"),
            Figure("within_df", "N − k", "=all_measurements-result_k", "count"),
            Figure("grand_mean", "Mean of them all − origin", "=SUMPRODUCT(lab_size*centred)/all_measurements"),
            Figure("between_squares", "Sum of squares between", "=SUMPRODUCT(used*lab_size*(centred-grand_mean)^2)"),
            Figure("within_squares", "Sum of squares within", "=SUMPRODUCT(used*(lab_size-1)*lab_variance)"),
            Figure("welch_sum", "Σ(1 − h)²/(n − 1)", "=SUMPRODUCT(used*(1-lab_share)^2/(lab_size-1))"),
            Figure("satterthwaite_df", "Satterthwaite's df", "=SUM(lab_part)^2/SUMPRODUCT(lab_part^2/(lab_size-1))"),
            Figure("box_df", "Box's df", f"=SUM(lab_part)^2/({box})"),
        ]
    )
    sheet.row += 1
    sheet.table(
        [
            spec.row_numbers(),
            Column("n", "n (2 in an unused row)", raw(spec, "n", 2), "count", name="lab_size"),
            Column("s2", "Variance s²", raw(spec, "var"), name="lab_variance"),
            Column("h", "Share h", "=N(INDEX(result_weight_fe,[row]))", name="lab_share"),
            Column("part", "(1 − n/N)s²", "=(1-[n]/all_measurements)*[s2]", name="lab_part"),
        ],
        spec.rows,
    )
