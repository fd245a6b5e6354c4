"""The columns that describe a study: its label, year and covariates."""

import math
import re
from collections import Counter
from collections.abc import Collection
from typing import Any

import numpy as np

from xlmeta.errors import InputError, listing
from xlmeta.reading import cells
from xlmeta.reading.columns import Source
from xlmeta.reading.numbers import read_numbers
from xlmeta.reading.request import Request
from xlmeta.reading.tables import Table
from xlmeta.reading.vocabulary import VOCABULARY, description, english_words
from xlmeta.stats.categories import Covariate, levels
from xlmeta.stats.numerics.arrays import Array

_CITATION = re.compile(r"[^\W\d]\D{1,60}?(\bet\.? al\b|(19|20)\d\d[a-z]?\)?$)")


def headed_as(table: Table, role: str) -> list[int]:
    """The columns whose headers name this role, the likeliest first."""
    found = ((description(header), n) for n, header in enumerate(table.headers(1)))
    return [n for _, n in sorted((said[1], n) for said, n in found if said and said[0] == role)]


def columns_for(table: Table, role: str, request: Request) -> list[int]:
    """The column that the user named for this role, or else those headed as it."""
    if role in request.columns:
        return [table.column(request.columns[role])] if request.columns[role] else []
    return headed_as(table, role)


def is_wordy(table: Table, column: int) -> bool:
    present = [row.cells[column] for row in table.rows[:200] if row.cells[column] is not None]
    return sum(not cells.looks_numeric(cell) for cell in present) > len(present) / 2


def _named_like_a_label(table: Table, taken: Collection[int]) -> list[int]:
    """Such as "Author(s)" or "Study (year)", but not "Study design"."""
    names = set(VOCABULARY["identifiers"]) - {"doi", "pmid"}
    allowed = {*names, "id", "name", "names", "first", "last", "year", "s", "and", "label", "short", "date", "code"}
    words = [set(english_words(header)) for header in table.headers(1)]
    return [n for n, own in enumerate(words) if own & names and own <= allowed and n not in taken]


def holds_citations(table: Table, column: int) -> bool:
    """Such as "Smith et al" and "Smith (2004)", under whatever header."""
    present = [str(row.cells[column]) for row in table.rows[:200] if row.cells[column] is not None]
    return sum(bool(_CITATION.match(text)) for text in present) > len(present) / 2


def _names_for_numbers(table: Table, numbers: int, taken: Collection[int]) -> int:
    """Where the studies are only numbered, a column that tells them apart as well, by their names."""
    for column, header in enumerate(table.headers(1)):
        is_of_names = holds_citations(table, column) or re.search("(study|trial|author).?name", header.lower())
        if column not in taken and is_of_names and is_wordy(table, column):
            pairs = {(str(row.cells[numbers]), str(row.cells[column])) for row in table.rows}
            names = len({name for _, name in pairs})
            is_one_to_one = len(pairs) == len(dict(pairs)) == names
            if is_one_to_one or len(table.rows) == len(dict(pairs)) < 2 * names:
                return column
    return numbers


def label_column(table: Table, request: Request, taken: Collection[int]) -> int | None:
    """A column of names before one of serial numbers; failing both, the first column of varied words."""
    named = [n for n in columns_for(table, "label", request) if n not in taken]
    if "label" in request.columns:
        return next(iter(named), None)
    if not any(is_wordy(table, n) for n in named):
        named += _named_like_a_label(table, taken)
    if named:
        wordy = [n for n in named if is_wordy(table, n)]
        filled = {n: sum(cell is not None for cell in table.values(n)) for n in wordy}
        wordy = [n for n in wordy if 2 * filled[n] > max(filled.values()) or filled[n] == max(filled.values())]
        return wordy[0] if wordy else _names_for_numbers(table, named[0], taken)
    others = [n for n in range(len(table.headers())) if n not in taken and is_wordy(table, n)]
    varied = [n for n in others if len(set(map(str, table.values(n)))) > len(table.rows) / 2]
    cited = [n for n in others if holds_citations(table, n)]
    return next(iter([*cited, *varied]), table.column(request.cluster) if request.cluster else None)


def year_in(cell: object) -> str:
    match = re.search(r"\d{4}|^\d+$", cells.as_text(cell).replace(",", ""))
    return match[0] if match else ""


def years_of(table: Table, request: Request) -> tuple[int | None, Array | None]:
    for column in columns_for(table, "year", request):
        found = list(map(year_in, table.values(column)))
        if any(found):
            return column, np.array([float(year or math.nan) for year in found])
    return None, None


def _without_percent_signs(table: Table, column: int) -> Table:
    """If every cell has one. "40%" is then the number 40."""
    present = [str(cell) for cell in table.values(column) if not cells.is_missing(cell)]
    if not all(re.fullmatch(r"[-\d.,]+ ?%", text) for text in present):
        return table
    bare = (cell.rstrip(" %") if isinstance(cell, str) else cell for cell in table.values(column))
    pairs = zip(table.rows, bare, strict=True)
    return table.with_rows([row._replace(cells=[*row.cells[:column], c, *row.cells[column + 1 :]]) for row, c in pairs])


def _is_a_list_of_codes(values: list[Any]) -> bool:
    """Among EU and AS, NA is North America."""
    codes = {cell for cell in values if cell is not None}
    return len(codes) > 1 and all(isinstance(code, str) and re.fullmatch("[A-Z]{2}", code) for code in codes)


def covariate(table: Table, name: str, used: list[bool], request: Request, numeric: bool = True) -> Covariate:
    """A column of numbers if `numeric` allows and most cells are; otherwise one of categories."""
    column = table.column(name)
    if numeric:
        table = _without_percent_signs(table, column)
    header, values = table.headers()[column], table.values(column)
    # "None" is a missing number, but a fair name for a category.
    names = {"none", "unknown", *["na"] * _is_a_list_of_codes(values)}
    texts = [
        None if cells.is_missing(cell) and str(cell).lower() not in names else cells.as_text(cell) for cell in values
    ]
    shapes = Counter((cells.pieces(cell) or ("",))[0] for cell in values if not cells.is_missing(cell))
    if not numeric or shapes[cells.NUMBER] <= shapes.total() / 2:
        return Covariate(header, texts, levels(text for text, counts in zip(texts, used, strict=True) if counts))
    numbers, faults = read_numbers(table, {"x": Source(column)}, request.decimal_mark)
    if wrong := [fault for position, fault in faults["x"].items() if used[position]]:
        raise InputError(f'{table.where}: the moderator "{header}" holds numbers, but {listing(wrong, 3)}.')
    return Covariate(header, [None if math.isnan(x) else x for x in numbers["x"].tolist()])


def moderators(table: Table, used: list[bool], request: Request) -> list[Covariate]:
    factors = {table.column(name): name for name in request.factors}
    named = {table.column(name) for name in request.moderators}
    names = [*request.moderators, *(name for column, name in factors.items() if column not in named)]
    return [covariate(table, name, used, request, table.column(name) not in factors) for name in names]


def _are_plain(numbers: list[str]) -> bool:
    """A code such as 007, or a figure with its unit, must be shown as it is written."""
    return bool(numbers) and all(re.fullmatch(r"-?(?!0\d)[\d.,]+", text) for text in numbers)


def displayed(table: Table, name: str, request: Request) -> Covariate:
    """A column to show or to sort by: numbers if it holds nothing else, and otherwise its text."""
    column = table.column(name)
    header, values = table.headers()[column], table.values(column)
    given = [cells.as_text(cell) for cell in values if not cells.is_missing(cell)]
    if _are_plain(given):
        numbers, faults = read_numbers(table, {"x": Source(column)}, request.decimal_mark)
    else:
        numbers, faults = {}, {}
    if not numbers or faults["x"]:
        return Covariate(header, [None if cell is None else cells.as_text(cell) for cell in values])
    return Covariate(header, [None if math.isnan(x) else x for x in numbers["x"].tolist()])
