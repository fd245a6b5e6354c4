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
MOST_PIVOTAL = 100  # studies, up to which every result is fitted again without each
SIMILAR_SIZES = 10  # the greatest ratio of two studies' sizes at which Freeman and Tukey's inverse raises no doubt
PETO_ARMS, PETO_RATIO = 2, 3  # arms more unequal, or an odds ratio further from 1, bias Peto's method

_FLOORED = (Choice("ci", "hksj-floor"),)

# The studies that take part
UNREPORTED = Note("unreported", CAUTION, "Left out, because numbers are missing: {every}.")
EXCLUDED = Note("excluded", ROUTINE, "Excluded by the include column: {studies}.")
OMITTED = replace(EXCLUDED, sentence="Left out, as you asked: {studies}.")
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
    "The limits of {studies} are lopsided on the scale of the analysis, so they are redrawn about the estimate, "
    "and the standard error taken from them may be wrong.",
    "Check those numbers against the source, give more decimals if it has them, and check the measure.",
)

MIXED_SCALES = Note(
    "mixed_scales",
    GRAVE,
    "The studies' SDs differ more than fourfold, so they may not share one scale, as a mean difference assumes.",
    "If they do not, use {}.",
    (Choice("measure", "SMD"),),
)

# What the sheet's other columns say of the trials
CLUSTER_TRIALS = Note(
    "cluster_trials",
    GRAVE,
    'By "{header}", these trials randomised clusters, but they are analysed as if they had randomised people, which '
    "gives them too much weight: {studies}.",
    "Unless that is done already, divide their counts and sizes by the design effect, 1 + (cluster size − 1) × ICC.",
)
CLUSTER_TRIALS_READY_MADE = replace(
    CLUSTER_TRIALS,
    sentence='By "{header}", these trials randomised clusters, and have too much weight unless their precision allows '
    "for that: {studies}.",
    remedy="If it does not, multiply each variance by the design effect, 1 + (cluster size − 1) × ICC.",
)
CROSSOVERS = Note(
    "crossover_trials",
    GRAVE,
    'By "{header}", these trials treated the same people in both arms, but they are analysed as two separate groups, '
    "which usually gives them too little weight: {studies}.",
    "Give each one's effect and standard error from a paired analysis.",
)
CROSSOVERS_READY_MADE = replace(
    CROSSOVERS,
    sentence='By "{header}", these trials treated the same people in both arms, and have the wrong weight unless their '
    "precision is from a paired analysis: {studies}.",
    remedy="",
)
TURNED_SCALES = Note(
    "turned_scales",
    GRAVE,
    'By "{header}", these studies may run the other way from the rest, and are pooled as they stand: {studies}.',
    "Unless that is done already, turn the sign of their means or effects.",
)
CHANGES_AND_FINAL_VALUES = Note(
    "changes_and_final_values",
    GRAVE,
    'By "{header}", these studies give changes and the others final values, which only a mean difference can pool '
    "together: {studies}.",
    "Pool the two kinds apart.",
)
SHARED_CONTROL = Note(
    "shared_control",
    GRAVE,
    "These rows have the same control arm, which therefore counts more than once: {studies}.",
    "Combine their treatment arms, or divide the control arm's size between them.",
)
SIMILAR_CATEGORIES = Note(
    "similar_categories",
    CAUTION,
    'In "{header}", these count as different: {names}.',
    "If they are one, spell them alike.",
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
    "Use a binomial model, which needs no correction: {}.",
    (Choice("method", "GLMM"),),
)
CORRECTION_DRIVES_CLUSTERED = replace(
    CORRECTION_DRIVES_PROPORTION, remedy="Compare {}, which needs none.", choices=(Choice("measure", "ARCSINE"),)
)
ALL_OR_NONE = Note(
    "all_or_none",
    CAUTION,
    "{who} had the event, so tau² cannot be estimated. The limit is the exact one for all the studies taken as one.",
)
GLMM_UNBOUNDED = (
    "in every study either no one or everyone had the event, so the GLMM's tau² is infinite. Report the counts"
)
FT_UNEQUAL = Note(
    "ft_unequal",
    GRAVE,
    "The studies' sizes differ more than tenfold, so the proportion that is taken back from the Freeman-Tukey scale, "
    "at their harmonic mean, may mislead.",
    "Compare {}.",
    (Choice("measure", "ARCSINE"),),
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
    "Compare {}.",
    (Choice("measure", "LNSMR"),),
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

PIVOTAL = Note(
    "pivotal_study",
    CAUTION,
    "The conclusion turns on a single study. The interval would {change} no effect without {any}{studies}.",
    "See the leave-one-out analysis.",
)
WOULD_INCLUDE, WOULD_EXCLUDE, ANY_ONE = "include", "exclude", "any one of "
PRIOR_CONFLICT = Note(
    "prior_conflict",
    CAUTION,
    "The studies differ more than the prior on tau expects, so the prior narrows the Bayesian intervals.",
    "Check that its scale suits the units of the effect, and try a larger one.",
)
RISK_CAPPED = Note(
    "risk_capped",
    CAUTION,
    "At this baseline risk the risk ratio, or its limit, gives a risk above 1. It is shown as 1.",
)
NEEDS_A_RATIO = "it needs an odds ratio, a risk ratio or a hazard ratio"
NEEDS_A_RISK = "the data give no risk in the control arms, so the baseline risk must be a number, such as 0.2"

# Effects that share a study
ONE_CLUSTER = (
    "every effect is from one study, so the variance between studies cannot be estimated. Check the column of "
    "clusters, or use --dependence average"
)
ONE_EFFECT_EACH = Note(
    "one_effect_each",
    CAUTION,
    "Every study has one effect, so only the sum of the two variances is known. It is shown as between studies.",
    "Check that the column of clusters names studies, not effects.",
)
ROBUST_DIFFERS = Note(
    "robust_differs",
    CAUTION,
    "The robust interval {does} no effect, unlike the model's, so the conclusion rests on the model's assumptions.",
    "Report both.",
)
AVERAGE_OUTSIDE = Note(
    "average_outside",
    CAUTION,
    "The average lies outside the study's own effects, as it can when their variances differ widely: {studies}.",
    "Try {}, which cannot do that.",
    (Choice("rho", "0"),),
)
SUBGROUPS_SHARE_STUDIES = Note(
    "subgroups_share_studies",
    ROUTINE,
    "Some studies are in more than one subgroup, so the test between subgroups is that of a three-level "
    "meta-regression, in which they have the same variances.",
)
MIXED_WITHIN = Note(
    "mixed_within",
    CAUTION,
    "A study whose effects differ in a category has none once they are averaged: {studies}.",
    "To keep them apart, use {}.",
    (Choice("dependence", "three-level"),),
)
NEEDS_AVERAGES = "it needs one effect for each study, as --dependence average gives"
NOT_FOR_THREE_LEVELS = Note(
    "not_for_three_levels",
    ROUTINE,
    "Trim-and-fill, Begg's test, fail-safe N and the measures of influence need independent effects, and are left out.",
    "For those, use {}.",
    (Choice("dependence", "average"),),
)

# Subgroups and regression
ANOTHER_PEAK = replace(SECOND_PEAK, sentence="The likelihood has a second peak. The highest is reported.")
EXACT_FIT = replace(
    NO_WIDTH,
    sentence="The model fits every effect exactly, so the HKSJ intervals have no width and the moderators cannot be "
    "tested.",
)
NOT_ESTIMABLE = Note("mh_undefined", CAUTION, "The Mantel-Haenszel ratio is 0 or infinite, so there is no estimate.")
GLMM_NOT_ESTIMABLE = Note(
    "all_or_none", CAUTION, "No one, or everyone, had the event in each study, so there is no tau²."
)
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
EGGER_FEW = Note("egger_few", ROUTINE, "No test of small-study effects is reported: one needs about 10 studies.")
EGGER_UNSUITED = Note(
    "egger_unsuited",
    ROUTINE,
    "No test of small-study effects is reported: for the {measure}, Egger's often finds asymmetry where there is no "
    "bias.",
)
LOPSIDED_BY_ITSELF = (
    "For the {measure}, a study's variance depends on its effect, so the funnel, Egger's and Begg's tests and "
    "trim-and-fill can show asymmetry where there is no bias."
)
EGGER_ON_SMD = Note(
    "egger_on_smd", CAUTION, "For standardised mean differences, Egger's test finds asymmetry too often."
)
NO_REFITS = Note(
    "no_refits",
    ROUTINE,
    "Above {most} studies or 5,000 effects, there is no leave-one-out, cumulative or influence analysis.",
    "The library's leave_one_out and three_level_leave_one_out have no such limit.",
)


def few_studies(method: str, is_three_level: bool) -> Note:
    """With a remedy that the model allows."""
    if method == "GLMM":
        return replace(FEW_STUDIES, remedy="", choices=())
    return FEW_STUDIES.offering(Choice("ci", "t")) if is_three_level else FEW_STUDIES


def impossible_limit(better: str) -> Note:
    """`better` is a measure that has no impossible values, if there is one."""
    if better:
        return replace(IMPOSSIBLE_LIMIT, remedy="Consider {}.", choices=(Choice("measure", better),))
    return IMPOSSIBLE_LIMIT


def in_subgroups(note: Note) -> Note:
    """The note that a main result would get, for the groups that fill the place {groups}."""
    return replace(note, code=f"subgroup_{note.code}", sentence="Subgroup{s} {groups}: " + note.sentence)


def about_groups(note: Note, groups: Sequence[str]) -> Note:
    return in_subgroups(note).about(groups=listing(groups), s="s" if len(groups) > 1 else "")


def in_regression(note: Note) -> Note:
    return replace(note, code=f"regression_{note.code}", sentence="Meta-regression: " + note.sentence)
