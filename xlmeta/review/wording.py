"""Every note on an analysis, worded once. `cautions.py` says when each applies."""

from xlmeta.review.notes import Gravity, Note

GRAVE, CAUTION, ROUTINE = Gravity

EXCLUDED = Note("excluded", ROUTINE, "Excluded by the include column: {studies}.")
DOUBLE_ZERO = Note(
    "double_zero",
    ROUTINE,
    "Left out, with no events (or only events) in both arms: {studies}.",
    "--double-zero keep keeps them.",
)
ZERO_CELL = Note("zero_cell", ROUTINE, "A zero cell in {studies}: 0.5 was added to each cell {reach}.")
ONE_STUDY = Note("one_study", CAUTION, "There is one study, so nothing is pooled. The interval is that study's own.")
FEW_STUDIES = Note(
    "few_studies",
    CAUTION,
    "With few studies ({k}) and tau² above 0, the z interval is too narrow.",
    "Consider hksj-floor.",
)
HKSJ_NARROWER = Note(
    "hksj_narrower", GRAVE, "The HKSJ interval is narrower than the z interval here.", "Consider hksj-floor."
)
EMPTY_PROFILE = Note(
    "empty_profile",
    ROUTINE,
    "The studies agree more closely than chance allows, so the Q-profile interval for tau² is empty. "
    "It is shown as 0 to 0.",
)
SECOND_PEAK = Note(
    "second_peak",
    CAUTION,
    "The likelihood has a second peak at tau² = {tau2}, lower by {gap} in log-likelihood. The highest peak is "
    "reported; other software may report the lower.",
)
IMPOSSIBLE_LIMIT = Note("impossible_limit", CAUTION, "{caution}")
SMALL_SAMPLES = Note(
    "small_samples", CAUTION, "With samples this small, the Graybill-Deal mean is not sure to beat each single mean."
)
EGGER_FEW = Note("egger_few", ROUTINE, "Egger's test needs about 10 studies; with {k} it says little.")
NO_REFITS = Note(
    "no_refits",
    ROUTINE,
    "Above {most} studies, use xlmeta.leave_one_out and xlmeta.cumulative in Python for those analyses.",
)
