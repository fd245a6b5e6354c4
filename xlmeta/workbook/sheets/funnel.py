"""Funnel: the plot, the tests of small-study effects, trim-and-fill and fail-safe N."""

from xlmeta.review import analyses, wording
from xlmeta.words import capital
from xlmeta.workbook.formulas import capitalised, first_of, p_in_words, quoted, sentence
from xlmeta.workbook.funnel_plot import funnel_chart
from xlmeta.workbook.layout import Column, Figure, Sheet, in_row
from xlmeta.workbook.spec import Spec
from xlmeta.workbook.styles import WASH

_ABOUT = {
    "peters": "the log odds on 1/N, so not misled by the variance",
    "harbord": "for odds ratios that differ little between studies",
    "egger": "the intercept of y/√v on 1/√v",
    "egger_mixed": "a meta-regression on √v; metafor's default",
    "begg": "Kendall's tau; it has little power",
}
_TESTED = "AND(ready,result_k>2)"


def tests_in(spec: Spec) -> dict[str, str]:
    """The title of each test that the workbook has, those for counts first."""
    absent = {"peters": not spec.pools_raw("binary", "proportion"), "harbord": not spec.has_counts}
    absent["begg"] = not spec.has_ranks
    titles = {test.key: test.title for test in analyses.SMALL_STUDY_TESTS}
    return {key: titles[key] for key in _ABOUT if not absent.get(key)}


def write(sheet: Sheet, spec: Spec) -> None:
    sheet.widths = [36, *[14] * 6]
    shading = " Dark grey marks 0.05 < p < 0.10, and light grey 0.01 < p < 0.05: a gap between the bands points to "
    shading += "unpublished results more than a gap outside them does."
    sheet.introduce(
        "Funnel plot" if spec.is_three_level else "Funnel plot and small-study effects",
        "Precise studies lie at the top. With no heterogeneity and no bias, 95% fall between the dashed lines, evenly "
        "on both sides of the pooled effect. A lopsided funnel shows that small studies differ from large ones."
        + shading * any(measure.no_effect is not None for measure in spec.measures.values())
        + (" Red diamonds are the studies that trim-and-fill adds." if spec.has_refits else ""),
    )
    if not spec.is_three_level:
        sheet.text(f"={_verdict()}", "headline", 1)
    caption = capitalised("measure_title") + '&IF(analysis_scale="plain","",", spaced as the "&analysed_as)'
    funnel_chart(sheet, spec).place_next(sheet, 22, x_caption=f"={caption}")
    if spec.is_three_level:
        sheet.text("Each point is one effect. For a test of asymmetry that allows for the studies, use xlmeta fit.")
        return
    _tests(sheet, spec)
    _missing(sheet, spec)


def _verdict() -> str:
    few = sentence("A test needs about 10 studies; with {result_k}, report none.")
    result = sentence("{lead_title} suits these data, and gives {p}.", p=p_in_words("lead_p_value"))
    none = sentence("None of these tests suits the {measure_title}; report none.")
    undefined = sentence("{lead_title} cannot be done: the studies are alike in size, or lie exactly on its line.")
    cases = [
        ("NOT(ready)", '""'),
        (f"result_k<{wording.FEW}", few),
        ('lead_title=""', none),
        ("NOT(ISNUMBER(lead_p_value))", undefined),
    ]
    return first_of(cases, result)


def _tests(sheet: Sheet, spec: Spec) -> None:
    tests = tests_in(spec)
    sheet.heading("Tests")
    lopsided = sentence(wording.LOPSIDED_BY_ITSELF, measure="measure_title")
    sheet.text(f'=IF(ready,IF(egger_suits,"",{lopsided}),"")', "explanation", 2)

    def column(key: str, title: str, style: str) -> Column:
        has = [test != "begg" or key != "df" for test in tests]
        formulas = [f"={test}_{key}" if it else '=""' for test, it in zip(tests, has, strict=True)]
        return Column(key, title, formulas, style, names=[f"result_{test}_{key}" for test in tests])

    titles = [capital(title) for title in tests.values()]
    table = sheet.table(
        [
            Column("title", "Test", style="text", values=titles),
            column("statistic", "Statistic", "number"),
            column("df", "Degrees of freedom", "count"),
            column("p_value", "p-value", "p"),
            Column("about", "", style="note", values=[_ABOUT[test] for test in tests]),
        ],
        len(tests),
        _TESTED,
    )
    is_lead = f"AND(result_k>={wording.FEW},{in_row(table['title'])}=lead_title)"
    sheet.emphasise(table["title"], table["title"], is_lead, bold=True, fill=WASH)
    sheet.text("=egger_mixed_problem", "warning", 1)


def _missing(sheet: Sheet, spec: Spec) -> None:
    sheet.heading(
        "Studies that may be missing",
        "Trim-and-fill adds the mirror images of the most extreme studies. It shows how far the result could move, and "
        "is no corrected estimate. Fail-safe N is how many null studies would undo a combined test of significance; it "
        "ignores the size of the effect, so give it only if a journal asks.",
        gap=0,
    )
    total = "SUMPRODUCT(used*(study_effect-no_effect)/study_se)"
    number = f'=IF(ISNUMBER(no_effect),MAX(0,-INT(result_k-({total}/NORMSINV(0.95))^2)),"n/a")'
    fail_safe = Figure("result_fail_safe_n", "Fail-safe N (Rosenthal)", number, "count")
    if not spec.has_refits:
        sheet.figures([fail_safe], _TESTED)
        return
    name = "result_trim_and_fill"
    side = f'=IF(N({name}_missing)>0,IF(trim_sign<0,"on the right","on the left"),"")'

    def filled(key: str) -> str:
        return f'=IF(ISNUMBER(trim_missing),filled_{key},"n/a")'

    sheet.figures(
        [
            Figure(f"{name}_missing", "Studies that trim-and-fill adds", "=trim_missing", "count", side),
            spec.effect(f"{name}_estimate", "Estimate with them", filled("estimate")),
            spec.effect(f"{name}_ci_low", "Lower limit", filled("ci_low")),
            spec.effect(f"{name}_ci_high", "Upper limit", filled("ci_high")),
            Figure(f"{name}_se", "Standard error", filled("se")),
            Figure(f"{name}_tau2", "τ²", filled("tau2")),
            fail_safe,
        ],
        _TESTED,
    )
    needs = quoted(f"No trim-and-fill or mixed-effects test: {wording.NEEDS_INVERSE_VARIANCE}.")
    sheet.text(f'=IF(ready,IF(by_inverse_variance,trim_and_fill_problem,{needs}),"")', "warning", 1)
