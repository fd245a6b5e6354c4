"""Columns such as Include or Drop, by which the sheet itself leaves studies out."""

import re
from typing import NamedTuple

from xlmeta.errors import listing
from xlmeta.reading import cells, wording
from xlmeta.reading.descriptions import columns_for
from xlmeta.reading.questions import Option, Question
from xlmeta.reading.request import Request
from xlmeta.reading.tables import Table, has_numbers
from xlmeta.reading.vocabulary import VOCABULARY, english_words
from xlmeta.review.notes import Note

_GLANCE = 40  # rows
_MOST_CODES = 4
_YES, _NO = set(VOCABULARY["yes"]), set(VOCABULARY["no"])
_PLAIN = (["include"], ["included"], ["exclude"], ["excluded"])


class Switches(NamedTuple):
    reasons: list[str]  # for each row, why it is excluded, if it is
    faults: dict[int, str]  # by position
    notes: list[Note]
    remarks: list[str]


def _verdicts(table: Table, column: int) -> list[str]:
    """ "No (duplicate)" is no."""
    texts = ("" if cells.is_missing(cell) else cells.as_text(cell).lower() for cell in table.values(column))
    return [re.split(r" ?[(;:]|, | - ", text)[0] for text in texts]


def _marks_rows(table: Table, column: int) -> bool:
    return set(_verdicts(table, column)) <= _YES | _NO


def _excludes(verdict: str, yes_includes: bool) -> bool:
    return bool(verdict) and (verdict in _NO) == (yes_includes or "clude" in verdict)


def _put_to_other_use(table: Table, request: Request) -> set[int | None]:
    """The columns that the user has named as filters or covariates."""
    return {table.find(name) for name in (*request.filters, *request.covariates)}


def _candidates(table: Table, request: Request) -> dict[int, bool]:
    """Each column that is headed as a switch, or holds Include and Exclude, and whether its "yes" would include."""
    found = {}
    chosen_by = _put_to_other_use(table, request)
    for column, header in enumerate(table.headers(1)):
        words = english_words(header) or [""]
        excludes = words[0] in VOCABULARY["excludes"]
        counts_people = "n" in words and "y" not in words  # "Excluded from analysis (n)"
        is_named = (excludes or words[0] in VOCABULARY["includes"]) and not counts_people
        holds_verdicts = any("clude" in str(row.cells[column]).lower() for row in table.rows[:_GLANCE])
        if words in _PLAIN or (
            column not in chosen_by and (is_named or (holds_verdicts and _marks_rows(table, column)))
        ):
            found[column] = not excludes
    return found


def _is_about_the_analysis(header: str) -> bool:
    """As "Included in meta-analysis (Y/N)" and "Decision" are, and "Include in map" and "Alcohol use" are not."""
    allowed = {*VOCABULARY["includes"], *VOCABULARY["excludes"], *VOCABULARY["of_the_analysis"], *_YES, *_NO}
    return set(english_words(header)) <= allowed


def _says_use(header: str) -> bool:
    first, *others = english_words(header) or [""]
    return first in ("use", "used") and bool(others) and set(others) <= set(VOCABULARY["of_the_analysis"])


def switch_columns(table: Table, request: Request) -> dict[int, bool]:
    """Each column that includes or excludes studies, and whether its "yes" includes."""
    if named := request.columns.keys() & {"include", "exclude"}:
        return {n: role == "include" for role in sorted(named) for n in columns_for(table, role, request)}
    headers = table.headers(1)
    return {
        n: yes_includes
        for n, yes_includes in _candidates(table, request).items()
        if english_words(headers[n]) in _PLAIN or _marks_rows(table, n)
        if request.is_planned or _is_about_the_analysis(headers[n])
    }


def _answers_on_verdicts(table: Table, request: Request, column: int, yes_includes: bool) -> list[Option]:
    """For a column of yes and no whose header may be about something else."""
    plain, header = switch_columns(table, request), table.headers(1)[column]
    if column in plain or not any(_excludes(verdict, yes_includes) for verdict in _verdicts(table, column)):
        return []
    heeded = _heeding(table, request, {column: yes_includes})
    return [
        Option(f'Every row, whatever "{header}" says', _heeding(table, request, plain)),
        Option(f'Without the rows that "{header}" excludes', heeded),
    ]


def _answers_on_codes(table: Table, request: Request, column: int, yes_includes: bool) -> list[Option]:
    """For a column that is headed as a switch, but holds other codes or reasons."""
    header, codes = table.headers(1)[column], set(_verdicts(table, column))
    usual = min(codes & (_YES - {""} if yes_includes else _NO), default="")
    is_plain = english_words(header) in _PLAIN  # its other words are refused as faults
    is_coded = len(codes) <= _MOST_CODES and (not is_plain or all(re.fullmatch(r"\d?", code) for code in codes))
    gives_reasons = not (yes_includes or usual or is_plain)
    if (
        usual not in codes
        or not (is_coded or gives_reasons)
        or not (_is_about_the_analysis(header) or _says_use(header))
    ):
        return []
    ignoring = request.naming(**{"include" if yes_includes else "exclude": ""})
    return [
        Option(f'Only the rows where "{header}" is {usual or "blank"}', ignoring.only({table.name_of(column): usual})),
        Option(f'Every row, whatever "{header}" says', ignoring),
    ]


def ask_if_in_doubt(table: Table, request: Request) -> None:
    """Where a column may leave studies out, but its header or its codes do not plainly say so."""
    if request.is_planned or request.columns.keys() & {"include", "exclude"}:
        return
    table = table.with_rows(list(filter(has_numbers, table.rows)))
    chosen_by = _put_to_other_use(table, request)
    uses = {n: True for n, header in enumerate(table.headers(1)) if _says_use(header) and n not in chosen_by}
    for column, yes_includes in (_candidates(table, request) | uses).items():
        answers = _answers_on_verdicts if _marks_rows(table, column) else _answers_on_codes
        if options := answers(table, request, column, yes_includes):
            values = listing([code[:30] or "blank" for code in sorted(set(_verdicts(table, column)))])
            doubt = f'Does "{table.headers(1)[column]}" leave studies out of the analysis? It holds {values}.'
            raise Question(table.where, doubt, options)


def _heeding(table: Table, request: Request, columns: dict[int, bool]) -> Request:
    """The request in which these columns alone are switches."""
    named = {"include" if yes_includes else "exclude": table.name_of(n) for n, yes_includes in columns.items()}
    return request.naming(**(named or {"include": ""}))


def unused_flags(table: Table, request: Request) -> list[int]:
    """Columns such as "Outlier", which mark some rows for a purpose that only the user knows."""
    used = {*switch_columns(table, request), *_put_to_other_use(table, request)}
    telling = {*VOCABULARY["flags"], *VOCABULARY["includes"], *VOCABULARY["excludes"]}
    words = {n: set(english_words(header)) for n, header in enumerate(table.headers(1)) if n not in used}
    named = [n for n, own in words.items() if telling & own or ("analysis" in own and _marks_rows(table, n))]
    return [n for n in named if 1 < len({cells.as_text(cell).lower() for cell in table.values(n)}) <= 3]


def read(table: Table, request: Request) -> Switches:
    found = Switches([""] * len(table.rows), {}, [], [])
    for column, yes_includes in switch_columns(table, request).items():
        header, verdicts = table.headers()[column], _verdicts(table, column)
        found.remarks.append(f'"{header}" says which rows are {"included" if yes_includes else "excluded"}.')
        for position, verdict in enumerate(verdicts):
            if verdict not in _YES | _NO:
                found.faults[position] = f'"{header}" is "{verdict[:30]}"; use yes, no or a blank'
            elif _excludes(verdict, yes_includes):
                found.reasons[position] = f"excluded in the sheet: {header} is {verdict}"
        if yes_includes and any(verdicts) and not all(verdicts) and set(verdicts) <= _YES:
            found.notes.append(wording.BLANK_INCLUDES.about(header=header))
    found.notes.extend(wording.UNUSED_FLAG.about(header=table.headers()[n]) for n in unused_flags(table, request)[:3])
    return found
