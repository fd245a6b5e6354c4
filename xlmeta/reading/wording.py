"""Every note on the reading of a file, worded once."""

from dataclasses import replace

from xlmeta.review.notes import Choice, Gravity, Note

GRAVE, CAUTION, ROUTINE = Gravity

TAKEN_FOR_SUMMARY = Note(
    "taken_for_summary",
    CAUTION,
    "Taken for a summary, by its label, and left out: {studies}.",
    "If one is a study, add its year to its label.",
)
REPEATED = Note(
    "repeated_studies",
    GRAVE,
    'On more than one row by "{header}", and so perhaps not independent: {studies}. Each row counts as a study, which '
    "makes the interval too narrow.",
    "Allow for that with {}, or keep one row for each study, with --where or an include column.",
)
REPEATED_IN_PARTS = replace(REPEATED, remedy="Allow for that with {}, or part the rows with {}.")
GROUPED_ROWS = Note(
    "grouped_rows",
    CAUTION,
    'By their labels and by "{header}", the {rows} rows fall into {groups} groups, and so may not be independent.',
    "Allow for that with {}.",
)
REPEATED_ACROSS_CLUSTERS = Note(
    "repeated_across_clusters",
    CAUTION,
    'The same by "{header}", but in different clusters, and so taken to be independent: {studies}.',
    "If each is one study, use {}.",
)
YEARS_IN_ONE_CLUSTER = Note(
    "years_in_one_cluster",
    CAUTION,
    'Counted as one study by "{header}", though its rows have different years: {studies}.',
    "If they are separate studies, cluster by a column that tells them apart.",
)
CONTROLS_POOLED = Note(
    "controls_pooled",
    GRAVE,
    'The rows of control arms are pooled with those of the other arms (by "{header}": {studies}).',
    "Keep one kind of arm with --where, or part them with {}.",
)
SEVERAL_OUTCOMES = Note(
    "several_outcomes", CAUTION, 'Rows that differ in "{header}" are pooled as one: {values}.', "To part them, use {}."
)
FILTERED = Note("filtered", ROUTINE, "Left out by a filter: {studies}.")
UNDER_A_HEADING = Note(
    "under_a_heading",
    CAUTION,
    "Left out, because the heading above them says that they are excluded: {studies}.",
    "To pool them, delete the heading.",
)
MAYBE_A_TOTAL = Note(
    "maybe_a_total",
    GRAVE,
    "Pooled as a study, though its label suggests a total of others: {studies}.",
    "If it is one, leave it out with --omit.",
)
LABELLED_EXCLUDED = Note(
    "labelled_excluded",
    GRAVE,
    "Pooled, though its label says that it should not be: {studies}.",
    "Leave it out with --omit.",
)
REPEATED_UNDER_HEADINGS = Note(
    "repeated_under_headings",
    GRAVE,
    "The same studies stand under several headings, which may be different outcomes, and are pooled as one: {studies}.",
    "Put the headings in a column called Outcome.",
)
STRUCK_ROWS = Note(
    "struck_rows",
    GRAVE,
    "Pooled, though struck through in the sheet: {studies}.",
    "To leave such rows out, use {}.",
    (Choice("unless", "marked=struck"),),
)
HIDDEN_ROWS = replace(
    STRUCK_ROWS,
    code="hidden_rows",
    sentence="Pooled, though hidden or filtered out in the sheet: {studies}.",
    choices=(Choice("unless", "marked=hidden"),),
)
COLOURED_ROWS = replace(
    STRUCK_ROWS,
    code="coloured_rows",
    sentence="Pooled, though set apart by their colour in the sheet: {studies}.",
    choices=(Choice("unless", "marked=coloured"),),
)
FORMATS_UNREAD = Note(
    "formats_unread",
    CAUTION,
    "The file's formats could not be read, so percentages, errors, and hidden or struck-through rows are not seen.",
    "Save it as .xlsx.",
)
OTHER_FORM = Note(
    "other_form",
    GRAVE,
    "Left out, though they give a result in another form ({headers}): {studies}.",
    "One analysis takes one kind of data. To pool them all, give every study's result in the same form.",
)
COUNTS_DISAGREE = Note(
    "counts_disagree",
    GRAVE,
    'The counts are used, but "{header}" disagrees with them in {studies}.',
    "Check those numbers against the source.",
)
ACCURACY = Note(
    "accuracy_data",
    GRAVE,
    "These are data on the accuracy of a diagnostic test ({headers}). Sensitivity and specificity depend on each "
    "other, and need a bivariate model, which xlmeta does not have.",
    "To pool one of them alone, as a proportion, name its columns with --column.",
)
NETWORK = Note(
    "network_data",
    GRAVE,
    "This is a network: by {headers}, the studies compare different pairs of treatments ({treatments}), and one "
    "pooled effect of them all has no meaning.",
    "xlmeta has no network model. Pick the rows of one comparison with --where. If you do mean them as one "
    "comparison, name the columns with --column.",
)
BOTH_WAYS_ROUND = replace(
    NETWORK,
    sentence="By {headers}, some rows compare {treatments} one way round and some the other, as in a network.",
    remedy="Put every row the same way round, or pick some with --where.",
)
NOT_ANALYSED = Note("no_analysis", CAUTION, "There is no analysis of {title}: {reason}")
FAULTY = Note("faulty_rows", GRAVE, "Left out, because the numbers are unreadable or impossible: {studies}.")
MAYBE_THOUSANDS = Note(
    "maybe_thousands",
    GRAVE,
    "Read with a decimal point, though the numbers beside it are far larger: {studies}.",
    "If the point marks thousands, use {}.",
    (Choice("decimal", "comma"),),
)
BLANK_KEY = Note("blank_key", CAUTION, 'Left out, because "{header}" is blank: {studies}.')
NO_ANALYSIS = Note("no_analysis", CAUTION, "No row has all its numbers, so there is no analysis, for: {studies}.")
ONE_ARM_ONLY = Note("one_arm_only", CAUTION, "Left out, for want of a treatment or a control row: {studies}.")
ARMS_COMBINED = Note(
    "arms_combined",
    CAUTION,
    "Arms are combined as one: {studies}.",
    "If they are not all treatments, or all controls, choose with --arm, --treatment and --control.",
)
NEITHER_ARM = Note("neither_arm", CAUTION, "Left out, as neither the treatment nor the control: the rows of {studies}.")
ARMS_EXCLUDED = Note("arms_excluded", ROUTINE, "Arms excluded by the include column: {studies}.")
COMPARED_WITHIN = Note(
    "compared_within",
    CAUTION,
    "A study's arms are compared within each value of {headers}, and each comparison counts as a study.",
    "To use one value, or each apart, use --where or --by.",
)
FILLED_DOWN = Note("filled_down", CAUTION, 'A blank under "{header}" is taken to repeat the value above it.')
SMALL_PERCENTAGES = Note(
    "small_percentages",
    GRAVE,
    '"{header}" is read as percentages, all of them 1% or less.',
    "If 0.4 means 40%, as in a cell formatted as a percentage, give it the role proportion.",
)
UNUSED_FLAG = Note(
    "unused_flag",
    CAUTION,
    '"{header}" marks some rows, and is not used.',
    "If it means that they are left out, or that their sign is turned, use --where or correct the file.",
)
REVERSED = Note(
    "reversed_effects",
    CAUTION,
    '"{header}" has the opposite sign: it is control against treatment, and the result is treatment against control.',
)
BASELINE_UNUSED = Note(
    "baseline_unused",
    CAUTION,
    "The means after treatment are compared, and those before it are not used.",
    "To compare the changes, give the correlation of before with after, as in {}.",
    (Choice("pre_post_r", "0.5"),),
)
BASELINE_UNNAMED = replace(
    BASELINE_UNUSED,
    remedy="To compare the changes, name the columns of each arm's mean and SD before too, and give their correlation.",
    choices=(),
)
CORRELATION_UNUSED = Note(
    "correlation_unused", CAUTION, "No means before treatment are used, so nor is their correlation."
)
NAMELESS = Note("nameless_studies", CAUTION, "Counted as a study, though it has no label: {studies}.")
BLANK_INCLUDES = Note(
    "blank_includes", CAUTION, 'A blank under "{header}" counts as included.', 'Put "no" to exclude a study.'
)
SECOND_ARM = Note(
    "second_arm_unused", CAUTION, '"{header}" is not used.', "If it is a second arm, name both arms with --column."
)
AGAINST_HEADER = Note(
    "against_header", CAUTION, '"{header}" is used as {used}, as you asked, but is headed as {headed}.'
)
RIVAL_COLUMN = Note(
    "rival_column", CAUTION, '"{header}" is used, not {others}.', "xlmeta read lists the other readings."
)
MIXED_MEASURES = Note("mixed_measures", GRAVE, "The rows name different measures ({measures}), pooled as one.")
MAYBE_PROPORTIONS = Note(
    "maybe_proportions",
    GRAVE,
    '"{header}" is pooled as logits, though it lies between 0 and 1, as proportions do.',
    "If it holds proportions, use {}.",
    (Choice("measure", "PROPORTION"),),
)
PRECISION_OF_LOG = Note(
    "precision_of_log", CAUTION, '"{header}" is taken to be that of the log of the {what}, not of the {what} itself.'
)
VARIANCE_OF_MEAN = Note(
    "variance_of_mean", CAUTION, "The variance is taken as that of the mean.", "If it is the sample's, add a column n."
)
BEFORE_AND_AFTER = Note(
    "before_and_after",
    GRAVE,
    'The sheet holds means before and after, but only "{header}" was pooled: the result is a level, not a change.',
    "For the change, name the columns pre_mean and pre_sd too.",
)
