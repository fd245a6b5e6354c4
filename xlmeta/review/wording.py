"""Every note on an analysis, worded once for all surfaces.

`cautions.py` says when each applies in Python, and `workbook/live_notes.py` says so again in formulas. A grave
note's sentence goes into the paragraph for a paper, so it must read well there, without its remedy.
"""

from collections.abc import Sequence
from dataclasses import replace

from xlmeta.errors import listing
from xlmeta.review.notes import Choice, Gravity, Note

GRAVE, CAUTION, ROUTINE = Gravity
FEW = 10  # studies: too few for the z interval, and for a test of small-study effects
CORRECTED_SHARE = 0.15  # of the weight, from which a zero-cell correction drives the result
SUGGESTIVE = 0.1  # the p-value below which a weak test, such as Q or Egger's, is taken to have found something
SAME_SCALE = 4  # the greatest ratio of two studies' SDs that raises no doubt
PETO_ARMS, PETO_RATIO = 2, 3  # arms more unequal, or an odds ratio further from 1, bias Peto's method

_FLOORED = (Choice("ci", "hksj-floor"),)

# The studies that take part
UNREPORTED = Note("unreported", CAUTION, "Left out, because numbers are missing: {every}.")
EXCLUDED = Note("excluded", ROUTINE, "Excluded by the include column: {studies}.")
DOUBLE_ZERO = Note(
    "double_zero",
    ROUTINE,
    "Left out, with {lack} in both arms: {studies}.",
    "To keep them, use {}.",
    (Choice("double_zero", "keep"),),
)
DOUBLE_ZERO_IN_PETO = replace(DOUBLE_ZERO, remedy="", choices=())
LACK_FOR_OR, LACK_FOR_RR = "no events (or only events)", "no events"
REACH_STUDY, REACH_VARIANCE = "for the estimate and its variance", "for the variance only"
REACH_OWN = "for the study's own interval and for Q, but not for the pooled effect"
REACH_NOT_ALL_EVENTS = " (but a trial with only events counts as a ratio of 1)"
ZERO_CELL = Note("zero_cell", ROUTINE, "A zero cell in {studies}: 0.5 was added to each cell {reach}.")
ZERO_SD = Note(
    "zero_sd",
    CAUTION,
    "An SD of 0 in one arm of {studies}: the variance comes from the other arm alone.",
    "Check that the 0 does not stand for a missing value.",
)
ZERO_SD_LEFT_OUT = Note("zero_sd_left_out", CAUTION, "Left out, as {program} does, for an SD of 0: {studies}.")
MAYBE_RATIOS = Note(
    "maybe_ratios",
    CAUTION,
    "{column} is pooled as it stands.",
    "If it holds ratios, use {}, RR or HR.",
    (Choice("measure", "OR"),),
)
LOPSIDED_LIMITS = Note(
    "lopsided_limits",
    GRAVE,
    "The limits of {studies} are lopsided on the scale of the analysis, by more than rounding explains, so the "
    "standard error taken from them may be wrong.",
    "Check those numbers against the source, and check the measure.",
)

MIXED_SCALES = Note(
    "mixed_scales",
    GRAVE,
    "The studies' SDs differ more than fourfold, so they may not share one scale, as a mean difference assumes.",
    "If they do not, use {}.",
    (Choice("measure", "SMD"),),
)

# Conversions
ESTIMATED = Note(
    "estimated",
    CAUTION,
    "A mean or SD is estimated from a median, quartiles or a range, which assumes roughly normal values: {studies}.",
    "To leave them out, use {}.",
    (Choice("estimated", "drop"),),
)
ESTIMATED_LEFT_OUT = Note("estimated_left_out", ROUTINE, "Left out, because a mean or SD is estimated: {studies}.")
ASSUMED_R = Note(
    "assumed_r",
    CAUTION,
    "The correlation of before with after is taken to be {r} for {studies}.",
    "Try other values, to see whether the result depends on it.",
)
CONVERTED = Note("converted", ROUTINE, "Figures are worked out from other reported ones for {studies}.")

# Rare events
CORRECTION_DRIVES = Note(
    "correction_drives",
    GRAVE,
    "Studies with a zero cell carry much of the weight, so the 0.5 correction drives the result.",
    "Compare {} or, for odds ratios, {}.",
    (Choice("method", "MH"), Choice("method", "PETO")),
)
CORRECTION_DRIVES_MH = replace(
    CORRECTION_DRIVES,
    remedy="Mantel-Haenszel needs no correction, and gets none with {}.",
    choices=(Choice("conventions", "xlmeta"),),
)
CORRECTION_DRIVES_ONE_ARM = replace(CORRECTION_DRIVES, remedy="Report the counts themselves.", choices=())
CORRECTION_DRIVES_PROPORTION = Note(
    "correction_drives",
    GRAVE,
    "Studies with no events, or only events, carry much of the weight, so the 0.5 correction drives the pooled "
    "proportion; in all, {events} of {total} had the event.",
    "Report that count. Such data need a binomial model (a GLMM), which xlmeta does not fit.",
)
MH_UNDEFINED = Note(
    "mh_undefined",
    CAUTION,
    "The Mantel-Haenszel {measure} is 0 or infinite, because the same cell is 0 in every study.",
    "Use {} for odds ratios, or {}.",
    (Choice("method", "PETO"), Choice("measure", "RD")),
)
INFLATED_Q = Note(
    "inflated_q",
    GRAVE,
    "Q is taken about the Mantel-Haenszel estimate, and shows heterogeneity that Cochran's Q does not. With rare "
    "events that is an artefact, so Q, I² and any tau² overstate how much the studies differ.",
    "Do not choose random effects on their account.",
)
PETO_EFFECTS = Note(
    "peto_effects", ROUTINE, "Each study's effect is Peto's, in the plots and in the table of estimators too."
)
PETO_BIASED = Note(
    "peto_biased",
    CAUTION,
    "Peto's odds ratio is biased when the effect is large or the arms are unequal, as here.",
    "Compare {}.",
    (Choice("method", "MH"),),
)
SMR_ON_PLAIN_SCALE = Note(
    "smr_on_plain_scale",
    CAUTION,
    "The ratios are pooled without logs, so a study with few events gets too much weight and the result tends to be "
    "too low.",
    "Compare the population-averaged analysis.",
)
NO_GLMM = Note(
    "no_glmm",
    GRAVE,
    "The logits were pooled by inverse variance, not by the GLMM that R's meta fits by default.",
    'To match this result in meta, give metaprop method = "Inverse".',
)

# The pooled effect
ONE_STUDY = Note("one_study", CAUTION, "There is one study, so nothing is pooled. The interval is that study's own.")
FIXED_BUT_HETEROGENEOUS = Note(
    "fixed_but_heterogeneous",
    GRAVE,
    "The studies differ by more than chance, which a fixed-effect interval ignores.",
    "Consider random effects, such as {}.",
    (Choice("method", "REML"),),
)
NO_WIDTH = Note(
    "no_width",
    GRAVE,
    "The interval has no width, as happens when the studies do not differ: it is narrower than the data justify, and "
    "says nothing of precision.",
    "Use random effects with {}.",
    _FLOORED,
)
HKSJ_NARROWER = Note(
    "hksj_narrower",
    GRAVE,
    "The HKSJ interval is narrower than the z interval here, so it overstates the precision.",
    "Consider {}.",
    _FLOORED,
)
FEW_STUDIES = Note(
    "few_studies", CAUTION, "With few studies and tau² above 0, the z interval is too narrow.", "Consider {}.", _FLOORED
)
SECOND_PEAK = Note(
    "second_peak",
    CAUTION,
    "The likelihood has a second peak at tau² = {tau2}, lower by {gap} in log-likelihood. The highest peak is "
    "reported; other software may report the lower.",
)
IMPOSSIBLE_LIMIT = Note("impossible_limit", CAUTION, "An interval runs {where}, which no {measure} can.")
EMPTY_PROFILE = Note(
    "empty_profile",
    ROUTINE,
    "The studies agree more closely than chance allows, so the Q-profile interval for tau² is empty. "
    "It is shown as 0 to 0.",
)
SMALL_SAMPLES = Note(
    "small_samples", CAUTION, "With samples this small, the Graybill-Deal mean is not sure to beat each single mean."
)

# Subgroups and regression
ANOTHER_PEAK = replace(SECOND_PEAK, sentence="The likelihood has a second peak. The highest is reported.")
NOT_ESTIMABLE = Note("mh_undefined", CAUTION, "The Mantel-Haenszel ratio is 0 or infinite, so there is no estimate.")
MISSING_SUBGROUP = Note(
    "missing_subgroup", CAUTION, "In the main result but in no subgroup, because none is given: {studies}."
)
MISSING_MODERATOR = Note(
    "missing_moderator",
    CAUTION,
    "The meta-regression uses {k} studies. Left out of it, because a moderator is missing: {studies}.",
)
CODES_AS_NUMBERS = Note(
    "codes_as_numbers",
    GRAVE,
    "The moderator {name} takes a few whole numbers and was fitted as a straight line, which is wrong if they are "
    "codes for categories.",
    "If they are, use {}.",
)
NOT_POSSIBLE = Note("not_possible", CAUTION, "No {analysis}: {reason}.")
NEEDS_INVERSE_VARIANCE = "it needs an inverse-variance method, such as PM or REML"

# Small-study effects
EGGER_FEW = Note("egger_few", ROUTINE, "No test of small-study effects is reported: Egger's needs about 10 studies.")
EGGER_UNSUITED = Note(
    "egger_unsuited",
    ROUTINE,
    "No test of small-study effects is reported: for the {measure}, Egger's often finds asymmetry where there is no "
    "bias.",
)
EGGER_ON_SMD = Note(
    "egger_on_smd", CAUTION, "For standardised mean differences, Egger's test finds asymmetry too often."
)
NO_REFITS = Note(
    "no_refits",
    ROUTINE,
    "Above {most} studies, use xlmeta.leave_one_out and xlmeta.cumulative in Python for those analyses.",
)


def impossible_limit(better: str) -> Note:
    """`better` is a measure that has no impossible values, if there is one."""
    return (
        replace(IMPOSSIBLE_LIMIT, remedy="Consider {}.", choices=(Choice("measure", better),))
        if better
        else IMPOSSIBLE_LIMIT
    )


def in_subgroups(note: Note) -> Note:
    """The note that a main result would get, for the groups that fill the place {groups}."""
    return replace(note, code=f"subgroup_{note.code}", sentence="Subgroup{s} {groups}: " + note.sentence)


def about_groups(note: Note, groups: Sequence[str]) -> Note:
    return in_subgroups(note).about(groups=listing(groups), s="s" if len(groups) > 1 else "")


def in_regression(note: Note) -> Note:
    return replace(note, code=f"regression_{note.code}", sentence="Meta-regression: " + note.sentence)
