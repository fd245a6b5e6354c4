"""Whether a table has a row for each arm, and which arms are the controls."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

from xlmeta.errors import InputError, listing
from xlmeta.reading import descriptions, wording
from xlmeta.reading.cells import spelt
from xlmeta.reading.joining import Arms, Joined, joined
from xlmeta.reading.other_designs import network_of
from xlmeta.reading.parts import groups
from xlmeta.reading.questions import Option, Question
from xlmeta.reading.reading import Reading
from xlmeta.reading.request import Request
from xlmeta.reading.tables import Row, Table, has_numbers
from xlmeta.reading.vocabulary import VOCABULARY, is_summary, meaning
from xlmeta.review.notes import Choice, Note
from xlmeta.review.roles import CONTROL, TREATMENT

_MOST_PAIRS = 3


def _studies(table: Table, label: int, year: int | None) -> dict[tuple[str, str], list[Row]]:
    """A study's name may stand on its first row alone."""
    found, key = defaultdict(list), ("", "")
    for row in filter(has_numbers, table.rows):
        name, date = spelt(row.cells[label]), "" if year is None else spelt(row.cells[year])
        key = (name, date or (key[1] if name == key[0] else "")) if name else key
        if not is_summary(key[0]):
            found[key].append(row)
    return found


def _controls(values: Sequence[str]) -> list[str]:
    """Beside a plain control, "Attention control" is one too. Alone, "Tight glucose control" may be the treatment."""
    said = {value: meaning(re.split(r"[(\[:]", value)[0]) for value in values}
    named = [value for value, each in said.items() if each.arm == CONTROL and max(map(len, each.arm_words)) > 1]
    plain = [value for value in named if said[value].exact or said[value].sure]
    plain += [value for value in values if value.lower() in VOCABULARY["controls"]]
    return [value for value in values if value in plain or (plain and value in named)]


def _compares(arms: Arms, studies: Sequence[list[Row]]) -> bool:
    return sum({TREATMENT, CONTROL} <= set(map(arms.side, rows)) for rows in studies) > len(studies) / 2


def _named_by_the_user(table: Table, request: Request) -> Arms:
    assert request.arm
    column = table.column(request.arm)
    values = [value for value in groups(table, column) if value]
    known = {value.casefold() for value in values}
    for wanted in (request.treatment, request.control):
        if wanted and known.isdisjoint(spelt(each).casefold() for each in wanted):
            raise InputError(
                f'{table.where}: no row has "{request.arm}" = "{wanted[0]}". Its values are: {listing(values, 30)}.'
            )
    treatment = list(map(spelt, request.treatment))
    others = [value for value in values if value.casefold() not in map(str.casefold, treatment)]
    control = list(map(spelt, request.control)) or (others if treatment and len(others) == 1 else _controls(others))
    return Arms(column, control, treatment)


def _arms_of_each(column: int, studies: Sequence[list[Row]]) -> list[list[str]]:
    return [sorted({spelt(row.cells[column]) for row in rows} - {""})[:10] for rows in studies]


def _comparisons_on_offer(table: Table, request: Request, column: int, studies: Sequence[list[Row]]) -> list[Option]:
    """The commonest pairs of arms, either way round unless one is plainly a control."""
    pairs = Counter(pair for values in _arms_of_each(column, studies) for pair in combinations(values, 2))
    return [
        Option(
            f'"{one}" as the treatment and "{other}" as the control',
            replace(request, arm=table.name_of(column), treatment=[one], control=[other]),
        )
        for pair, _ in pairs.most_common(_MOST_PAIRS)
        for one, other in (pair[::-1], pair)
        if _controls(pair) != [one]
    ]


def _refuse_a_network(table: Table, request: Request, arms: Arms, studies: Sequence[list[Row]]) -> None:
    """In a network, some study compares treatments that others compare with something else."""
    designs = {tuple(values) for values in _arms_of_each(arms.column, studies) if len(values) > 1}
    uses = Counter(value for design in designs for value in design)
    head_to_head = [design for design in designs if not {*design} & {*arms.control}]
    if len(uses) > 2 and any(sum(uses[value] > 1 for value in design) > 1 for design in head_to_head):
        doubt = network_of(table, [arms.column], uses).sentence
        raise Question(table.where, doubt, _comparisons_on_offer(table, request, arms.column, studies))


def _ask(table: Table, request: Request, column: int, studies: Sequence[list[Row]]) -> Question:
    name, options = table.name_of(column), _comparisons_on_offer(table, request, column, studies)
    options.append(Option("Each arm apart", replace(request, by=(*request.by, name), arm="", treatment=(), control=())))
    return Question(
        table.where, f'Each study has a row for each arm (column "{name}"), but which is the control?', options
    )


def _found(table: Table, request: Request, studies: Sequence[list[Row]], taken: set[int]) -> Arms | None:
    if request.arm:
        arms = _named_by_the_user(table, request)
        if not arms.control:
            raise _ask(table, request, arms.column, studies)
        return arms
    if sum(len(rows) > 1 for rows in studies) <= len(studies) / 2:
        return None
    allowed_for = {*taken, *(table.find(name) for name in request.covariates)}
    headed = [n for n in descriptions.headed_as(table, "arm") if n not in allowed_for]
    wordy = [n for n in range(len(table.headers())) if n not in allowed_for and descriptions.is_wordy(table, n)]
    for column in dict.fromkeys([*headed, *wordy]):
        arms = Arms(column, _controls(list(groups(table, column))))
        is_compared = bool(arms.control) and _compares(arms, studies)
        if is_compared or column in headed:
            _refuse_a_network(table, request, arms, studies)
        if is_compared:
            return arms
    for column in headed:
        present = [{spelt(row.cells[column]) for row in rows} for rows in studies]
        commonest = max(Counter(value for values in present if len(values) > 1 for value in values).values(), default=0)
        if commonest > len(studies) / 3:
            raise _ask(table, request, column, studies)
    return None


def has_a_row_for_each_arm(table: Table) -> bool:
    if (label := descriptions.label_column(table, Request(), ())) is None:
        return False
    studies = _studies(table, label, descriptions.years_of(table, Request())[0])
    try:
        return _found(table, Request(), list(studies.values()), {label}) is not None
    except Question:  # of which arm is which
        return True


def notes_on_unpaired(table: Table, request: Request) -> Iterator[Note]:
    """For data of one arm a row, where too few studies have both arms for the rows to have been compared."""
    allowed_for = {table.find(name) for name in request.covariates}
    for column in descriptions.headed_as(table, "arm"):
        values = [value for value in groups(table, column) if value]
        if column not in allowed_for and 0 < len(controls := _controls(values)) < len(values):
            note = wording.CONTROLS_POOLED.about(controls, header=table.headers()[column])
            yield note.offering(Choice("subgroup", table.name_of(column)))
            return


def compared(table: Table, reading: Reading, request: Request, label: int | None) -> Joined | None:
    """The table with each study's arms on one row, and how to read that. None if the rows are not arms."""
    if request.arm == "" or (label is None and not request.arm):
        return None
    if label is None:
        raise InputError(f"{table.where}: no column says which study a row belongs to. Name it with --column label=…")
    studies = _studies(table, label, descriptions.years_of(table, request)[0])
    arms = _found(table, request, list(studies.values()), {label, *reading.columns})
    return joined(table, reading, request, label, arms, studies) if arms else None
