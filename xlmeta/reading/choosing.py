"""From one table's readings to its studies, or to the question of which reading is meant."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from xlmeta.errors import InputError
from xlmeta.reading import arms, descriptions, keys, marks, switches
from xlmeta.reading.assembly import Assembly
from xlmeta.reading.column_groups import column_groups
from xlmeta.reading.fates import Fate
from xlmeta.reading.joining import TWO_ARM_KINDS, Arms
from xlmeta.reading.numbers import UnclearNumberError
from xlmeta.reading.other_designs import other_design
from xlmeta.reading.questions import Option, Question
from xlmeta.reading.ranking import Ranking
from xlmeta.reading.reading import Reading, Standing
from xlmeta.reading.request import Request
from xlmeta.reading.rows import study_rows
from xlmeta.reading.tables import Table
from xlmeta.review.kinds import KINDS
from xlmeta.review.notes import Note
from xlmeta.review.roles import is_role
from xlmeta.review.studies import Studies

BY_COLUMNS = "columns"  # as a value of --by: the outcomes that stand side by side
MOST_OFFERS = 3
_MOST_OPTIONS = 8  # that are tried, since some may fail
CANNOT_TELL = "I cannot tell how to read it: the headers do not say enough about which column is which."
_STANDARDISED = "Standardised, for studies that used different scales"
_OTHER_MEASURES = {
    "means": ("SMD", _STANDARDISED),
    "before-after": ("SMCR", _STANDARDISED),
    "binary": ("RR", "As risk ratios, not odds ratios"),
}
_ONE_SCALE = (
    "Nothing in the file names the measure. A mean difference needs one scale in every study; if they differ, use "
    "--measure SMD."
)


@dataclass(frozen=True)
class Found:
    studies: Studies
    measure: str
    ranking: Ranking
    reading: Reading  # of the table as it stands in the sheet
    request: Request  # one that names everything, and so finds the same again
    assumes_measure: bool  # neither the user nor the file says which
    fates: Sequence[Fate]
    warnings: Sequence[Note] = ()  # once it has been analysed


def naming(table: Table, reading: Reading, request: Request) -> Request:
    """The request that names each of this reading's columns."""
    others = {role: header for role, header in request.columns.items() if not is_role(role)}
    named = {role: table.name_of(source.column) for role, source in reading.sources.items()}
    measure, scale = request.measure, reading.lead.scale
    if scale.startswith("log") and not reading.lead.given and (measure or "").upper() in ("OR", "RR", "HR"):
        measure = f"log{str(measure).upper()}"  # once its column is named, a measure is taken at its word
    return replace(request, columns=others | named, measure=measure)


def options(ranking: Ranking) -> list[Option]:
    table = ranking.table
    return [
        Option(each.title(table), naming(table, each, ranking.request))
        for each in ranking.worth_offering[:_MOST_OPTIONS]
    ]


def titled(words: str, analyses: dict[str, Found]) -> str:
    """What was offered as one arm's columns may prove to be a comparison."""
    first = next(iter(analyses.values()))
    offered, found = (KINDS[kind].title.capitalize() for kind in (first.reading.kind, first.studies.kind))
    return f"{words}." if offered == found else f"{words}.".replace(f"{offered}:", f"{found}, from a row for each arm:")


def other_measure(analyses: dict[str, Found], request: Request) -> list[Option]:
    """The next most usual one, where nothing says which is meant."""
    kind, *others = {found.studies.kind for found in analyses.values()}
    if others or not all(each.assumes_measure for each in analyses.values()):
        return []
    measure, words = _OTHER_MEASURES[kind]
    return [Option(words, replace(request, measure=measure))]


def _ask_which_reading(ranking: Ranking) -> Question:
    table, request, found = ranking.table, ranking.request, options(ranking)
    doubts = ranking.doubts() or [CANNOT_TELL, *ranking.objections[:1]]
    outcomes = {each.lead.column for each in ranking.outcomes} if ranking.standing == Standing.FIRM else set()
    if len(outcomes) > MOST_OFFERS and BY_COLUMNS not in request.by:
        every = replace(request, by=(*request.by, BY_COLUMNS))
        found.insert(
            MOST_OFFERS - 1, Option(f"A separate analysis of each of the {len(outcomes)} sets of columns", every)
        )
    is_whole = 0 < len(found) <= MOST_OFFERS and ranking.standing == Standing.FIRM
    return Question(table.where, " ".join(doubts), found, groups=() if is_whole else column_groups(ranking.senses))


def _as_one_arm(ranking: Ranking, reading: Reading) -> Reading | None:
    """The reading of the same columns that could be one arm's, if each row were an arm."""
    alike = (each for each in (reading, *ranking.named) if each.lead.source == reading.lead.source)
    return next((each for each in alike if each.kind in TWO_ARM_KINDS), None)


def _decided(table: Table, reading: Reading, request: Request, assembly: Assembly, arms: Arms | None) -> Request:
    """The request that names everything, and so finds the same again."""
    wishes = {name for fate in assembly.fates for name in fate.omitted_by}
    omit = [name for name in request.omit if name in wishes]  # another outcome may lack the study
    decided = replace(naming(table, reading, request), measure=assembly.reported.measure, omit=omit)
    if arms:
        decided = replace(decided, arm=table.name_of(arms.column), control=arms.control, treatment=arms.treatment)
    described = {"label": assembly.label, "year": assembly.year}
    columns = switches.switch_columns(table, request)
    described |= {"include" if yes else "exclude": n for n, yes in columns.items() if len(columns) == 1}
    return decided.naming(**{role: table.name_of(n) for role, n in described.items() if n is not None})


def _assembled(ranking: Ranking, reading: Reading, notes: Sequence[Note]) -> Found:
    request = ranking.request
    label = descriptions.label_column(ranking.table, request, reading.columns)
    table, doubts = study_rows(ranking.table, reading, label, heeds_headings=request.columns.get("exclude") != "")
    marked = marks.marked_rows(table, label, sorted(reading.columns))
    table = replace(marks.without_marked(table, marked, request.unless), notes=(*table.notes, *notes, *doubts))
    switches.ask_if_in_doubt(table, request)
    one_arm = _as_one_arm(ranking, reading)
    is_asked_for = one_arm and not request.arm and (request.measure or "").upper() in KINDS[one_arm.kind].measures
    joined = arms.compared(table, one_arm, request, label) if one_arm and not is_asked_for else None
    if request.arm and not joined:
        raise InputError(
            f"{table.where}: --arm needs one arm's counts or means in each row, not {KINDS[reading.kind].title}."
        )
    wide, whole = joined[:2] if joined else (table, reading)
    assumes_measure = whole.kind in _OTHER_MEASURES and not (request.measure or whole.measure)
    if assumes_measure and whole.kind == "means":
        whole = replace(whole, remarks=(*whole.remarks, _ONE_SCALE))
    assembly = Assembly(wide, whole, request, label, ranking.case)
    reading = one_arm if one_arm and joined else reading
    decided = _decided(table, reading, request, assembly, joined and joined.arms)
    studies = assembly.studies(marked)
    return Found(studies, assembly.reported.measure, ranking, reading, decided, assumes_measure, assembly.fates)


def choose(ranking: Ranking) -> Found:
    table, request = ranking.table, ranking.request
    is_a_trial = ranking.standing == Standing.FIRM and ranking.best.has_two_arms
    design = other_design(ranking.evidence, is_a_trial)
    if design and design.is_sure and not ranking.given:  # whoever names the columns is only warned
        raise Question(table.where, design.note.sentence, [], design.note.remedy, column_groups(ranking.senses))
    try:
        if ranking.readings:
            keys.ask_which_analysis(table, request, ranking.best)
        if not ranking.is_sure:
            raise _ask_which_reading(ranking)
        return _assembled(ranking, ranking.chosen(), [design.note] if design else [])
    except UnclearNumberError as place:
        answers = [Option(f"A decimal {mark}", replace(request, decimal=mark)) for mark in ("point", "comma")]
        raise Question(table.where, f"{place} could have a decimal mark or a thousands separator.", answers) from None
