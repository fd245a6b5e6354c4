"""Every note on the reading of a file, worded once."""

from xlmeta.review.notes import Gravity, Note

GRAVE, CAUTION, ROUTINE = Gravity

TAKEN_FOR_SUMMARY = Note(
    "taken_for_summary",
    CAUTION,
    "Taken for a summary, by its label, and left out: {studies}.",
    "If one is a study, add its year to its label.",
)
REPEATED = Note("repeated_studies", GRAVE, "On more than one row, and so perhaps not independent: {studies}.")
NAMELESS = Note("nameless_studies", CAUTION, "Counted as a study, though it has no label: {studies}.")
BLANK_INCLUDES = Note(
    "blank_includes", CAUTION, 'A blank under "{header}" counts as included.', 'Put "no" to exclude a study.'
)
SECOND_ARM = Note(
    "second_arm_unused",
    CAUTION,
    '"{header}" and its like are not used.',
    "If they are a second arm, name both arms with --column.",
)
AGAINST_HEADER = Note(
    "against_header", CAUTION, '"{header}" is used as {used}, as you asked, but is headed as {headed}.'
)
RIVAL_COLUMN = Note(
    "rival_column", CAUTION, '"{header}" is used as {role}, not {others}. --column {role}=… chooses another.'
)
MIXED_MEASURES = Note("mixed_measures", GRAVE, "The rows name different measures ({measures}), pooled as one.")
PRECISION_OF_LOG = Note(
    "precision_of_log", CAUTION, '"{header}" is taken to be that of the log of the ratio, not of the ratio itself.'
)
VARIANCE_OF_MEAN = Note(
    "variance_of_mean", CAUTION, "The variance is taken as that of the mean.", "If it is the sample's, add a column n."
)
BEFORE_AND_AFTER = Note(
    "before_and_after",
    GRAVE,
    'The sheet holds means before and after, but only "{header}" was pooled: the result is a level, not a change.',
    "For the change, give each study's mean change and its SD.",
)
