"""The columns that describe a study: its label, year, switch and covariates."""

import math
import re
from collections import Counter
from collections.abc import Collection

import numpy as np

from xlmeta.errors import InputError, listing
from xlmeta.reading import cells, wording
from xlmeta.reading.candidates import Source
from xlmeta.reading.numbers import read_numbers
from xlmeta.reading.request import Request
from xlmeta.reading.tables import Table
from xlmeta.reading.vocabulary import VOCABULARY, description, words_of
from xlmeta.review.notes import Note
from xlmeta.stats.categories import Covariate, levels
from xlmeta.stats.numerics.arrays import Array

_SWITCH = re.compile("(in|ex)cluded?")


def headed_as(table: Table, role: str) -> list[int]:
    """The columns whose headers name this role, the likeliest first."""
    found = ((description(header), n) for n, header in enumerate(table.headers(1)))
    return [n for _, n in sorted((said[1], n) for said, n in found if said and said[0] == role)]


def columns_for(table: Table, role: str, request: Request) -> list[int]:
    """The column that the user named for this role, or else those headed as it."""
    if role in request.columns:
        return [table.column(request.columns[role])] if request.columns[role] else []
    return headed_as(table, role)


def _is_wordy(table: Table, column: int) -> bool:
    present = [cell for cell in table.values(column)[:200] if cell is not None]
    return sum(not cells.looks_numeric(cell) for cell in present) > len(present) / 2


def label_column(table: Table, request: Request, taken: Collection[int]) -> int | None:
    """A column of names before one of serial numbers; failing both, the first column of varied words."""
    named = [n for n in columns_for(table, "label", request) if n not in taken]
    if named or "label" in request.columns:
        return next((n for n in named if _is_wordy(table, n)), named[0] if named else None)
    others = (n for n in range(len(table.headers())) if n not in taken and _is_wordy(table, n))
    return next((n for n in others if len(set(map(str, table.values(n)))) > len(table.rows) / 2), None)


def years_of(table: Table, request: Request) -> tuple[int | None, Array | None]:
    for column in columns_for(table, "year", request):
        found = [re.search(r"\d{4}|^\d+$", cells.as_text(cell).replace(",", "")) for cell in table.values(column)]
        if any(found):
            return column, np.array([float(match[0]) if match else math.nan for match in found])
    return None, None


def _switch_columns(table: Table, request: Request) -> dict[int, bool]:
    """Each column that includes or excludes studies, and whether its "yes" includes."""
    if "include" in request.columns:
        return dict.fromkeys(columns_for(table, "include", request), True)
    found = {n: role == "include" for role in ("include", "exclude") for n in columns_for(table, role, request)[:1]}
    for column, header in enumerate(table.headers(1)):  # "Included (Y/N)", or "Decision" above Include and Exclude
        first, words = "".join(words_of(header)[:1]), {cells.as_text(cell).lower() for cell in table.values(column)}
        verdicts = any("clude" in word for word in words)
        if (verdicts or _SWITCH.fullmatch(first)) and words <= {*VOCABULARY["yes"], *VOCABULARY["no"]}:
            found.setdefault(column, not first.startswith("exclude"))
    return found


def switches(table: Table, request: Request) -> tuple[list[bool], dict[int, str], list[Note]]:
    """Whether each row is included, the faults by position, and notes."""
    included, faults, notes = [True] * len(table.rows), {}, []
    for column, yes_includes in _switch_columns(table, request).items():
        header, words = table.headers()[column], [cells.as_text(cell).lower() for cell in table.values(column)]
        for position, word in enumerate(words):
            if word not in (*VOCABULARY["yes"], *VOCABULARY["no"]):
                faults[position] = f'"{header}" is "{word[:30]}"; use yes, no or a blank'
            elif word and (word in VOCABULARY["no"]) == (yes_includes or "clude" in word):
                included[position] = False
        if yes_includes and any(words) and not all(words) and set(words) <= set(VOCABULARY["yes"]):
            notes.append(wording.BLANK_INCLUDES.about(header=header))
    return included, faults, notes


def _without_percent_signs(table: Table, column: int) -> Table:
    """If every cell has one. "40%" is then the number 40."""
    present = [str(cell) for cell in table.values(column) if not cells.is_missing(cell)]
    if not all(re.fullmatch(r"[-\d.,]+ ?%", text) for text in present):
        return table
    bare = (cell.rstrip(" %") if isinstance(cell, str) else cell for cell in table.values(column))
    pairs = zip(table.rows, bare, strict=True)
    return table.with_rows([row._replace(cells=[*row.cells[:column], c, *row.cells[column + 1 :]]) for row, c in pairs])


def covariate(table: Table, name: str, used: list[bool], request: Request, numeric: bool = True) -> Covariate:
    """A column of numbers if `numeric` allows and most cells are; otherwise one of categories."""
    column = table.column(name)
    if numeric:
        table = _without_percent_signs(table, column)
    header, values = table.headers()[column], table.values(column)
    # "None" is a missing number, but a fair name for a category.
    texts = [
        None if cells.is_missing(cell) and str(cell).lower() not in ("none", "unknown") else cells.as_text(cell)
        for cell in values
    ]
    shapes = Counter((cells.pieces(cell) or ("",))[0] for cell in values if not cells.is_missing(cell))
    if not numeric or shapes[cells.NUMBER] <= shapes.total() / 2:
        return Covariate(header, texts, levels(text for text, counts in zip(texts, used, strict=True) if counts))
    numbers, faults = read_numbers(table, {"x": Source(column)}, request.decimal_mark)
    if wrong := [fault for position, fault in faults.items() if used[position]]:
        raise InputError(f'{table.where}: the moderator "{header}" holds numbers, but {listing(wrong, 3)}.')
    return Covariate(header, [None if math.isnan(x) else x for x in numbers["x"].tolist()])


def moderators(table: Table, used: list[bool], request: Request) -> list[Covariate]:
    factors = {table.column(name): name for name in request.factors}
    named = {table.column(name) for name in request.moderators}
    names = [*request.moderators, *(name for column, name in factors.items() if column not in named)]
    return [covariate(table, name, used, request, table.column(name) not in factors) for name in names]
