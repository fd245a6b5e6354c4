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


def _candidates(table: Table, request: Request) -> dict[int, bool]:
    """Each column that is headed as a switch, or holds Include and Exclude, and whether its "yes" would include."""
    found = {}
    chosen_by = {table.find(name) for name in (*request.filters, *request.covariates)}
    for column, header in enumerate(table.headers(1)):
        words = english_words(header) or [""]
        excludes = words[0] in VOCABULARY["excludes"]
        is_named = excludes or words[0] in VOCABULARY["includes"]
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


def ask_if_in_doubt(table: Table, request: Request) -> None:
    """Where a column may leave studies out, but its header or its codes do not plainly say so."""
    if request.is_planned or request.columns.keys() & {"include", "exclude"}:
        return
    table, plain = table.with_rows(list(filter(has_numbers, table.rows))), switch_columns(table, request)
    for column, yes_includes in _candidates(table, request).items():
        header, name, verdicts = table.headers(1)[column], table.name_of(column), _verdicts(table, column)
        codes, role = sorted(set(verdicts)), "include" if yes_includes else "exclude"
        usual = "1" if yes_includes else "0" if "0" in codes else ""
        only = Option(f'Only the rows where "{header}" is {usual or "blank"}', request.only({name: usual}))
        every = Option(f'Every row, whatever "{header}" says', _heeding(table, request, plain))
        if _marks_rows(table, column):
            is_open = column not in plain and any(_excludes(verdict, yes_includes) for verdict in verdicts)
            options = [every, Option(f'Without the rows that "{header}" excludes', request.naming(**{role: name}))]
        else:
            is_coded = all(re.fullmatch(r"\d?", code) for code in codes) and len(codes) <= _MOST_CODES
            is_open = (
                _is_about_the_analysis(header) and usual in codes and (is_coded or (column not in plain and not usual))
            )
            options = [
                only._replace(request=only.request.naming(**{role: ""})),
                every._replace(request=request.naming(**{role: ""})),
            ]
        if is_open:
            values = listing([code[:30] or "blank" for code in codes])
            raise Question(
                table.where, f'Does "{header}" leave studies out of the analysis? It holds {values}.', options
            )


def _heeding(table: Table, request: Request, columns: dict[int, bool]) -> Request:
    """The request in which these columns alone are switches."""
    named = {"include" if yes_includes else "exclude": table.name_of(n) for n, yes_includes in columns.items()}
    return request.naming(**(named or {"include": ""}))


def unused_flags(table: Table, request: Request) -> list[int]:
    """Columns such as "Outlier", which mark some rows for a purpose that only the user knows."""
    used = {*switch_columns(table, request), *map(table.find, (*request.filters, *request.covariates))}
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
