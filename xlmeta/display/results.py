"""The lines below the terminal's forest plot: the result, and each further analysis in a line or two."""

import math
from collections.abc import Iterator

from xlmeta.display.phrases import p_text, printable, table
from xlmeta.display.scale import Scale
from xlmeta.review import analyses
from xlmeta.review.conventions import CONVENTIONS
from xlmeta.review.review import Review
from xlmeta.stats.absolute import Absolute
from xlmeta.stats.clusters.three_level import ClusteredCoefficient, ClusteredRegression
from xlmeta.stats.regression.fitting import Coefficient, Regression

LEAST_ROBUST_DF = 4  # below which Satterthwaite's approximation is poor (Tipton 2015)


def counted(count: int, one: str = "study", several: str = "studies") -> str:
    return f"{count:,} {one if count == 1 else several}"


def span(scale: Scale, low: float, high: float) -> str:
    """Of limits on the analysis scale."""
    return " to ".join(scale.number(scale.measure.plotted(limit)) for limit in (low, high))


def _with_limits(scale: Scale, estimate: float, low: float, high: float, name: str = "") -> str:
    return f"{scale.number(scale.measure.plotted(estimate))} ({name}{span(scale, low, high)})"


def method(review: Review) -> str:
    settings = review.settings
    if settings.conventions == "xlmeta":
        following = ""
    else:
        following = f"; the conventions of {CONVENTIONS[settings.conventions].title}"
    hedges = "Hedges' g; " if (review.studies.kind, settings.measure) == ("means", "SMD") else ""
    model = "three-level model; " if review.is_three_level else ""
    model += f"each study's effects averaged, with rho = {settings.rho:g}; " if review.is_averaged else ""
    return f"{hedges}{model}{review.method.title}; {settings.intervals[settings.ci]} interval{following}"


def _main(review: Review, scale: Scale) -> Iterator[str]:
    fit, measure = review.fit, review.measure
    test = f", {p_text(fit.p_value)}" if measure.tests_zero else ""
    result = _with_limits(scale, fit.estimate, fit.ci_low, fit.ci_high, f"{fit.level * 100:g}% CI ")
    effects = f"{counted(int(review.taken.sum()), 'effect', 'effects')} in " if review.settings.dependence else ""
    yield f"Pooled {measure.title} {result}{test}, from {effects}{counted(fit.studies)}"
    yield f"  method: {method(review)}"
    if measure.scale != "plain" and math.isfinite(fit.estimate):
        yield f"  {measure.analysed_as}: {fit.estimate:.4f}, standard error {fit.se:.4f}"
    if robust := review.result(analyses.ROBUST):
        test = f", {p_text(robust.p_value)}" if measure.tests_zero else ""
        doubt = ", too few to rely on" if robust.df < LEAST_ROBUST_DF else ""
        yield f"  robust (CR2): {span(scale, robust.ci_low, robust.ci_high)}{test}, on {robust.df:.1f} df{doubt}"


def _heterogeneity(review: Review) -> Iterator[str]:
    fit = review.fit
    if math.isnan(fit.q):
        return
    if levels := review.result(analyses.MULTILEVEL):
        yield f"  tau² = {fit.tau2:.6g}: {levels.tau2_between:.6g} between studies, {levels.tau2_within:.6g} within"
    elif not fit.is_fixed:
        profile = "" if math.isnan(fit.tau2_low) else f" (Q-profile {fit.tau2_low:.4g} to {fit.tau2_high:.4g})"
        yield f"  tau² = {fit.tau2:.6g}{profile}, tau = {fit.tau:.4g}"
    parts = f"{levels.i2_between:.1%} between, {levels.i2_within:.1%} within" if levels else f"{fit.i2_q:.1%} from Q"
    parts = "from Q" if fit.is_fixed or review.settings.variants.i2_from_q else parts
    yield f"  I² = {fit.i2:.1%} ({parts}); Q = {fit.q:.2f} on {fit.k - 1} df, {p_text(fit.q_p_value)}"


def trim_and_fill(review: Review, scale: Scale) -> Iterator[str]:
    if (found := review.result(analyses.TRIM_AND_FILL)) and found.missing:
        result = _with_limits(scale, found.estimate, found.ci_low, found.ci_high)
        yield f"  trim-and-fill adds {counted(found.missing)} on the {found.side}, which would give {result}"
    elif found:
        yield "  trim-and-fill adds no study"


def _direction(difference: float) -> str:
    return "fewer" if difference < 0 else "more"


def _per_thousand(value: float) -> str:
    decimals = 0 if abs(value) >= 9.95 else 1 if abs(value) >= 0.095 else 3
    return f"{abs(value):.{decimals}f} {_direction(value)}"


def _needed(value: float) -> str:
    """Rounded up, as is the custom."""
    return "infinity" if math.isnan(value) else f"{math.ceil(round(abs(value), 9)):,}"


def absolute(found: Absolute) -> Iterator[str]:
    difference, low, high = map(_per_thousand, (found.per_1000, found.per_1000_low, found.per_1000_high))
    yield f"  at a baseline risk of {found.baseline_risk * 100:.3g}%: {difference} per 1,000 ({low} to {high})"
    low, high = map(_needed, (found.nnt_low, found.nnt_high))
    if found.nnt_low > 0 > found.nnt_high:
        limits = f"{low} for one fewer, through infinity, to {high} for one more"
    else:
        limits = f"{low} to {high}" if found.per_1000 < 0 else f"{high} to {low}"
    yield f"  number needed to treat for one event {_direction(found.per_1000)}: {_needed(found.nnt)} ({limits})"


def asked_for(review: Review, scale: Scale) -> Iterator[str]:
    if risks := review.result(analyses.ABSOLUTE):
        yield from absolute(risks)
    if found := review.result(analyses.BAYES):
        result = _with_limits(scale, found.estimate, found.ci_low, found.ci_high, "credible interval ")
        yield f"  Bayesian, with a half-normal({found.scale:g}) prior on tau: {result}"
        tau = f"{found.tau:.3g} ({found.tau_low:.3g} to {found.tau_high:.3g})"
        yield f"    tau = {tau}; prediction {span(scale, found.pi_low, found.pi_high)}"


def _coefficient(term: Coefficient) -> list[str]:
    figures = (term.estimate, term.se, term.ci_low, term.ci_high)
    cells = [printable(term.name), *(f"{each:.4g}" for each in figures), p_text(term.p_value)]
    if isinstance(term, ClusteredCoefficient):
        cells += [f"{term.robust_se:.4g}", f"{term.robust_df:.1f}", p_text(term.robust_p_value)]
    return ["" if cell == "nan" and at else cell for at, cell in enumerate(cells)]


def _regression(review: Review, found: Regression) -> Iterator[str]:
    header, size = ["Term", "Estimate", "SE", "Lower", "Upper", ""], counted(found.k)
    if isinstance(found, ClusteredRegression):
        header, size = [*header, "Robust SE", "df", ""], f"{found.k:,} effects in {counted(found.clusters)}"
    yield f"\nMeta-regression of the {review.measure.analysed_as}, on {size}"
    yield from ("  " + line for line in table([header, *map(_coefficient, found.coefficients)]))
    for name, reference in found.references.items():
        yield printable(f"  reference category of {name}: {reference}")
    if not review.fit.is_fixed:
        yield f"  residual tau² = {found.tau2:.6g}, R² = {found.r2:.1%}"
    statistic, df = "Q" if review.fit.ci == "z" else "F", found.q_residual_df
    if math.isnan(found.q_model):
        yield "  moderators: no test, since the model fits every effect exactly"
    else:
        yield f"  moderators: {statistic} = {found.q_model:.2f}, {p_text(found.q_model_p_value)}"
    yield f"  residual Q = {found.q_residual:.2f} on {df} df, {p_text(found.q_residual_p_value)}"


def lines(review: Review, scale: Scale) -> Iterator[str]:
    yield from _main(review, scale)
    yield from _heterogeneity(review)
    yield from asked_for(review, scale)
    if (test := review.small_study_test) and (found := review.result(test)):
        yield f"  {test.title}: {p_text(found.p_value)}, for small-study effects"
        yield from trim_and_fill(review, scale) if review.measure.egger_suits else ()
    if groups := review.result(analyses.SUBGROUPS):
        between = f"Q = {groups.q:.2f} on {groups.df} df, {p_text(groups.p_value)}"
        yield f"  between subgroups: {'no test' if math.isnan(groups.q) else between}"
    if regression := review.result(analyses.REGRESSION):
        yield from _regression(review, regression)
