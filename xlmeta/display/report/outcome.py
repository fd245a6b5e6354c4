"""What the report says of one outcome: its results, its cautions, and the studies left out or converted."""

import math
from collections import Counter
from collections.abc import Iterator

from xlmeta.display import results
from xlmeta.display.figures import applying
from xlmeta.display.phrases import i2_text, p_alone, p_for_a_paper, three_digits, with_minus
from xlmeta.display.report.blocks import Block, Heading, Paragraph, Table
from xlmeta.display.scale import Scale, members
from xlmeta.review import analyses, row_account
from xlmeta.review.measures import Measure
from xlmeta.review.notes import Gravity
from xlmeta.review.review import Review
from xlmeta.stats.clusters.three_level import ClusteredCoefficient
from xlmeta.words import capital

# The notes on what the table of studies left out or converted says too.
_IN_THE_TABLE = ("excluded", "filtered", "double_zero", "estimated_left_out", "arms_excluded", "zero_cell", "converted")
_TREATED = {  # the notes that name studies which take part, but not wholly or not as reported
    "missing_subgroup": "Left out of the subgroups: it has none.",
    "missing_moderator": "Left out of the meta-regression: a moderator is missing.",
    "taken_for_summary": "Left out: taken for a summary of other rows.",
    "arms_combined": "Arms combined as one.",
    "zero_cell": "Corrected: 0.5 added to each cell, for a zero cell.",
}


def interval(scale: Scale, measure: Measure, estimate: float, low: float, high: float) -> str:
    """Of figures on the analysis scale."""
    if math.isnan(estimate):
        return "not estimable"
    return with_minus("{} ({} to {})".format(*(scale.number(measure.plotted(y)) for y in (estimate, low, high))))


def level(review: Review) -> str:
    return f"{review.settings.level * 100:g}% CI"


def paragraph_without_a_workbook(review: Review) -> str:
    fit, scale = review.fit, Scale(review)
    estimate = scale.number(review.measure.plotted(fit.estimate))
    test = f"; {p_for_a_paper(fit.p_value)}" * review.measure.tests_zero
    source = "In the one study, the" if fit.studies == 1 else f"From {results.counted(fit.studies)}, the pooled"
    limits = results.span(scale, fit.ci_low, fit.ci_high)
    said = [f"{source} {review.measure.title} was {estimate} ({level(review)} {limits}{test})."]
    if fit.i2 >= 0:
        tau2 = f"τ² was {three_digits(fit.tau2)}, " if not fit.is_fixed else ""
        q = f"Q was {fit.q:.2f} on {fit.k - 1} df ({p_for_a_paper(fit.q_p_value)})"
        said.append(f"For heterogeneity, {tau2}I² was {i2_text(fit)} and {q}.")
    if not math.isnan(fit.pi_low):
        said.append(f"The prediction interval was {results.span(scale, fit.pi_low, fit.pi_high)}.")
    said += [note.sentence for note in review.notes if note.gravity == Gravity.GRAVE]
    return " ".join(said).replace("tau²", "τ²")


def _subgroups(review: Review, name: str) -> Iterator[Table]:
    if not ((found := review.result(analyses.SUBGROUPS)) and review.subgroup):
        return
    scale, rows = Scale(review), []
    for group, fit in found.groups.items():
        pooled = interval(scale, review.measure_for(members(review, group)), fit.estimate, fit.ci_low, fit.ci_high)
        tau2 = "" if fit.is_fixed or math.isnan(fit.tau2) else three_digits(fit.tau2)
        rows.append([group, f"{fit.studies:,}", pooled, p_alone(review, fit), tau2, i2_text(fit)])
    test = ""
    if found.q >= 0:
        test = f" Between subgroups, Q = {found.q:.2f} on {found.df} df ({p_for_a_paper(found.p_value)})."
    header = [
        review.subgroup.name,
        "Studies",
        f"{review.measure.title.capitalize()} ({level(review)})",
        "p",
        "τ²",
        "I²",
    ]
    yield Table(f"{name}subgroups.{test}", header, rows)


def _p(value: float) -> str:
    return p_for_a_paper(value).removeprefix("p ").removeprefix("= ")


def _regression(review: Review, name: str) -> Iterator[Table]:
    if not (found := review.result(analyses.REGRESSION)):
        return
    rows = []
    for term in found.coefficients:
        estimate, low, high = (with_minus(three_digits(each)) for each in (term.estimate, term.ci_low, term.ci_high))
        robust = _p(term.robust_p_value) if isinstance(term, ClusteredCoefficient) else ""
        rows.append([term.name, f"{estimate} ({low} to {high})", three_digits(term.se), _p(term.p_value), robust])
    against = "".join(f" The reference category of {key} is {value}." for key, value in found.references.items())
    left = f" The residual τ² is {three_digits(found.tau2)}." if not review.fit.is_fixed else ""
    has_test = not math.isnan(found.q_model_p_value)
    test = f" The test of the moderators gives {p_for_a_paper(found.q_model_p_value)}." if has_test else ""
    caption = f"{name}meta-regression of the {review.measure.analysed_as}.{against}{test}{left}"
    yield Table(caption, ["Term", f"Coefficient ({level(review)})", "SE", "p", "Robust p"], rows)


def _further(review: Review, name: str, paragraph: str) -> Iterator[Table]:
    scale, measure, rows = Scale(review), review.measure, []
    if robust := review.result(analyses.ROBUST):
        test = f"; {p_for_a_paper(robust.p_value)}" * measure.tests_zero
        doubt = ", too few to rely on" if robust.df < results.LEAST_ROBUST_DF else ""
        limits = interval(scale, measure, review.fit.estimate, robust.ci_low, robust.ci_high)
        rows.append(["Robust (CR2) inference", f"{limits}{test}; {robust.df:.1f} df{doubt}"])
    if (lead := review.small_study_test) and lead.title not in paragraph and (slope := review.result(lead)):
        rows.append([capital(lead.title), p_for_a_paper(slope.p_value)])
    if applying.shows_filled(review) and (filled := review.result(analyses.TRIM_AND_FILL)):
        with_them = interval(scale, measure, filled.estimate, filled.ci_low, filled.ci_high)
        added = f"{with_them}, with {results.counted(filled.missing)} added on the {filled.side}"
        rows.append(["Trim-and-fill", added if filled.missing else "no study added"])
    if bayes := review.result(analyses.BAYES):
        rows.append(
            [
                "Bayesian: posterior median and credible interval",
                interval(scale, measure, bayes.estimate, bayes.ci_low, bayes.ci_high),
            ]
        )
    if absolute := review.result(analyses.ABSOLUTE):
        rows += [line.strip().capitalize().split(": ") for line in results.absolute(absolute)]
    if rows:
        yield Table(f"{name}further results.", ["Analysis", "Result"], rows, worded=2)


def tables(review: Review, name: str, paragraph: str) -> list[Table]:
    """`name` starts each caption. What `paragraph` has said needs no table."""
    return [*_subgroups(review, name), *_regression(review, name), *_further(review, name, paragraph)]


def cautions(review: Review) -> list[Block]:
    """For the author, and so with their remedies."""
    notes = [note for note in review.notes if note.gravity < Gravity.ROUTINE or note.code not in _IN_THE_TABLE]
    leads = {Gravity.GRAVE: "Warning: ", Gravity.CAUTION: "Caution: ", Gravity.ROUTINE: "Note: "}
    items = [Paragraph(str(note).replace("tau²", "τ²"), "List Bullet", leads[note.gravity]) for note in notes]
    return [Heading("Cautions", 3), *items] if items else []


def left_out_or_converted(review: Review) -> list[tuple[str, str]]:
    """Each study, with what was done and why."""
    rows = row_account.left_out(review.row_account)
    namesakes = Counter(row.name for row in rows)

    def name_of(row: row_account.SheetRow) -> str:
        is_enough = row.position is not None and namesakes[row.name] == 1
        return row.name if is_enough else row._replace(label=row.name or row.label).cited

    found = [(name_of(row), f"Left out: {row.reason}.") for row in rows]
    found += [(study, _TREATED[note.code]) for note in review.notes if note.code in _TREATED for study in note.studies]
    for label, steps, is_taken in zip(review.studies.labels, review.converted.how, review.taken, strict=True):
        found += [(label, f"Converted: {'; '.join(steps)}.")] if steps and is_taken else []
    return list(dict.fromkeys(found))
