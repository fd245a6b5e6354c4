"""Runs of numbers down a column, or along a row, each of which may hold something about every study."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, takewhile

import numpy as np
from openpyxl.utils import get_column_letter

from xlmeta.checking.homemade.cells import Book, Cell, Sheet, span
from xlmeta.checking.homemade.labels import label_of
from xlmeta.checking.homemade.sentences import statements
from xlmeta.checking.saved import Place
from xlmeta.reading.vocabulary import is_summary, meaning, words_of
from xlmeta.stats.numerics.arrays import Array

RATIOS = ("OR", "RR", "HR", "IRR", "SIR", "SMR")
EFFECTS = (*RATIOS, "logOR", "logRR", "logHR", "SMD", "MD", "RD", "difference", "y", "mean", "r", "percent")
WEIGHT, WORKING = "weight", "working"
_PRECISIONS = {"se", "sd", "var", "low", "n", WEIGHT}
_WIDEST_GAP, _HEADER_ROWS, _FARTHEST_LABEL, _MOST_TURNED = 2, 3, 6, 50_000
_SQUARED_SE = re.compile(r"(?i)\bse[\s_]*(?:\^ ?2|²|2|sq\w*)\s*$")
_WEIGHT = re.compile(
    r"(?i)\W*(?:w|wi|wt|w_\w+|(?:\w+ )?weights?(?: \w+)?|precision|inv\w*[ .-]+var\w*(?: w\w*)?|1 ?/.*)\W*(?:[(=].*)?"
)
_WORKING = re.compile(r"(?i)[*×·^²+τ]|\b(?:w|wi|wt|weight\w*|resid\w*|dev|deviation from|tau\d?|random|re)\b|^w[ye]")
_LEVEL = re.compile(r"(?<![\d.])(90|95|99) ?(?:%|CI)")
_ROLES_OF_PIECES = {2: ("low", "high"), 3: ("", "low", "high")}


def is_weight(header: str) -> bool:
    """Of either model, or in per cent."""
    return _WEIGHT.fullmatch(header.partition("=")[0].strip() or header) is not None


def quantity_of(header: str) -> str:
    """A quantity of the reader's vocabulary, or one of the two kinds of working."""
    name = header.partition("=")[0].strip() or header
    if _SQUARED_SE.search(name) and "/" not in name:
        return "var"
    if is_weight(header):
        return WORKING if re.search(r"(?i)[*τ+%]|random|tau|\bre\b", header) else WEIGHT
    if _WORKING.search(re.sub(r"\(se ?(?:\^2|²)\)", "", name, flags=re.IGNORECASE)):
        return WORKING
    return "difference" if words_of(name) == ["z"] else meaning(name).quantity


@dataclass(eq=False)
class Series:
    book: Book
    sheet: Sheet
    line: int  # its column, in a sheet that may be turned
    rows: tuple[int, ...]
    header: str
    header_row: int
    quantity: str
    piece: int = 0  # which of each cell's numbers

    @cached_property
    def cells(self) -> list[Cell]:
        return [self.sheet.cell((row, self.line)) for row in self.rows]

    @cached_property
    def values(self) -> Array:
        pieces = (self.sheet.pieces((row, self.line))[self.piece] for row in self.rows)
        return np.array([x if isinstance(x, float) else self.book.number(self.cells[0], x).value for x in pieces])

    @cached_property
    def rounding(self) -> float:
        """That of its most exact cell, since 0.50 is saved as 0.5."""
        some = zip(self.rows[:50], self.cells, strict=False)
        return min(
            self.book.number(cell, self.sheet.pieces((row, self.line))[self.piece]).rounding for row, cell in some
        )

    @cached_property
    def is_live(self) -> bool:
        return 2 * sum((row, self.line) in self.sheet.formulas for row in self.rows) >= len(self.rows)

    @cached_property
    def levels(self) -> set[int]:
        """In per cent, that its limits may have: its header's, or else 95 and any other that the sheet mentions."""
        stated = _LEVEL.findall(self.header) or ["95", *_LEVEL.findall(" ".join(self.sheet.words.values()))]
        return set(map(int, stated))

    @cached_property
    def _positions(self) -> dict[int, int]:
        return {row: at for at, row in enumerate(self.rows)}

    def covers(self, rows: tuple[int, ...]) -> bool:
        return rows == self.rows or all(row in self._positions for row in rows)

    def at(self, rows: tuple[int, ...]) -> Array:
        return self.values if rows == self.rows else self.values[[self._positions[row] for row in rows]]

    def cells_at(self, rows: tuple[int, ...]) -> list[Cell]:
        return [self.cells[self._positions[row]] for row in rows]

    def __str__(self) -> str:
        return span([self.cells[0], self.cells[-1]])


def _is_a_name(sheet: Sheet, place: Place, repeats: Counter[tuple[int, str]]) -> bool:
    """A study may be called M, or be of the design "Fixed", without its row being a result."""
    (row, column), text = place, sheet.words[place]
    if repeats[column, text] > 1 and not sheet.is_blank((row, column - 1)):
        return True
    beside = (sheet.words.get((row + step, column), "") for step in (-1, 1))
    initials = [ord(other[0]) for other in beside if len(other) == 1]
    return len(text) == 1 and text.isupper() and any(abs(other - ord(text)) == 1 for other in initials)


class RowLabels:
    """Finds the label of a result among the words to its left."""

    def __init__(self, sheet: Sheet) -> None:
        repeats = Counter((column, text) for (_, column), text in sheet.words.items())
        self.sheet, self.far_reaching, self.near = sheet, set[Place](), set[Place]()
        for place, text in sheet.words.items():
            label = label_of(text)
            sums_up = is_summary(text) or (label.is_plain and "working" in label.flags and "sum" in text.lower())
            sums_up |= text in ("Σ", "∑") or (
                label.names_a_model and label.is_strong and label.statistics[:1] in ((), ("estimate",), ("low",))
            )
            names_a_figure = label.is_strong or (label.is_plain and (label.says_something or "working" in label.flags))
            if (sums_up or names_a_figure) and not _is_a_name(sheet, place, repeats) and not any(statements(text)):
                (self.far_reaching if sums_up else self.near).add(place)

    def _beside(self, place: Place) -> Place | None:
        found = self.sheet.words_to_the_left(place)
        if found is None or (found not in self.far_reaching and found not in self.near):
            return None
        row, between = place[0], range(found[1] + 1, place[1])
        is_stacked = any(self.sheet.pieces((row + step, place[1])) for step in (-1, 1))
        if (
            len(between) > 1
            and is_stacked
            and any(all(self.sheet.is_blank((row + step, at)) for step in range(-_WIDEST_GAP, 2)) for at in between)
        ):
            return None  # an empty column parts two blocks
        gaps = "".join(" " if self.sheet.is_blank((row, at)) else "x" for at in between)
        if found in self.far_reaching:
            return None if " " * 2 * _FARTHEST_LABEL in gaps else found
        reach = _FARTHEST_LABEL if label_of(self.sheet.words[found]).is_strong else _WIDEST_GAP + 1
        return found if len(gaps) < reach and "x " not in gaps else None

    def _is_a_serial_number(self, place: Place) -> bool:
        row, column = place
        own = self.sheet.values.get(place)
        if not isinstance(own, float) or not own.is_integer():
            return False
        in_step = [self.sheet.values.get((row + step, column)) == own + step for step in (-2, -1, 1, 2)]
        return any(one and other for one, other in pairwise(in_step))

    def of(self, place: Place) -> Place | None:
        """A formula that is filled down past rows with no label only happens to stand beside one."""
        found = self._beside(place)
        if found is None or self._is_a_serial_number(place):
            return None
        while place not in self.sheet.formulas and self.sheet.pieces(place):  # typed data go with their row's working
            place = place[0], place[1] + 1
        shape = self.sheet.shape(place)
        for step in (-1, 1) if shape else ():
            rows = range(place[0] + step, place[0] + step * _FARTHEST_LABEL, step)
            filled = takewhile(lambda row: self.sheet.shape((row, place[1])) == shape, rows)
            if sum(not self._beside((row, place[1])) for row in filled) > 1:
                return None
        return found


def _sums_its_column(sheet: Sheet, place: Place) -> bool:
    formula = sheet.formulas.get(place, "")
    if ":" not in formula:
        return False
    cell = sheet.cell(place)
    if sheet.is_turned:
        return re.search(rf"(?<![!\w])\$?[A-Z]+\$?{cell.row}:\$?[A-Z]+\$?{cell.row}\b", formula) is not None
    letter = get_column_letter(cell.column)
    return re.search(rf"(?<![!\w$])\$?{letter}\$?\d+:\$?{letter}\$?\d", formula) is not None


def _runs(sheet: Sheet, column: int, labels: RowLabels) -> Iterator[list[int]]:
    """A run ends at a word or a wide gap. It passes over results, and over formulas that give no number."""
    run: list[int] = []
    last = 0
    for row in sheet.columns[column]:
        place = row, column
        is_cut_off = row - last > _WIDEST_GAP + 1 and not all(
            _is_unused(sheet, at, column) for at in range(last + 1, row)
        )
        if place in sheet.words or is_cut_off:
            yield run
            run = []
        last = row
        if sheet.pieces(place) and not labels.of(place) and not _sums_its_column(sheet, place):
            run.append(row)
    yield run


def _is_unused(sheet: Sheet, row: int, column: int) -> bool:
    """A template's row that has no study, but has formulas waiting for one."""
    return any((row, near) in sheet.formulas for near in range(column - _FARTHEST_LABEL, column + _FARTHEST_LABEL + 1))


def header_over(sheet: Sheet, top: int, column: int) -> tuple[str, int]:
    row, gap = top - 1, 0
    while row > 0 and (row, column) not in sheet.words and gap <= _WIDEST_GAP:
        gap += (row, column) not in sheet.values and not _is_unused(sheet, row, column)
        row -= 1
    stack: list[str] = []
    while (row - len(stack), column) in sheet.words and len(stack) < _HEADER_ROWS:
        stack.append(sheet.words[row - len(stack), column])
    if not stack:
        return "", top - 1
    is_enough = meaning(stack[0]).exact or len(stack[-1]) > 30 or quantity_of(stack[0]) in (WEIGHT, WORKING)
    return stack[0] if is_enough else " ".join(reversed(stack)), row


def _without_a_pasted_total(sheet: Sheet, run: list[int], column: int) -> list[int]:
    values = [sheet.values[row, column] for row in run]
    if len(run) < 4 or not all(isinstance(value, float) for value in values) or (run[-1], column) in sheet.formulas:
        return run
    is_nameless = sheet.words_to_the_left((run[-1], column)) is None
    return run[:-1] if is_nameless and abs(sum(values[:-1]) - values[-1]) < 1e-3 * abs(values[-1]) else run


def _series_down(book: Book, sheet: Sheet) -> Iterator[Series]:
    labels = RowLabels(sheet)
    for column in sheet.columns:
        for run in (run for run in _runs(sheet, column, labels) if len(run) > 1):
            size = len(sheet.pieces((run[len(run) // 2], column)))
            rows = [
                row for row in _without_a_pasted_total(sheet, run, column) if len(sheet.pieces((row, column))) == size
            ]
            header, header_row = header_over(sheet, run[0], column)
            own = quantity_of(re.sub(r"(?i)\b(?:random|fixed)\b", "", header) if size == 3 else header)
            for piece, role in enumerate(_ROLES_OF_PIECES.get(size, ("",))) if len(rows) > 1 else ():
                yield Series(
                    book,
                    sheet,
                    column,
                    tuple(rows),
                    header,
                    header_row,
                    role or own or ("y" if size == 3 else ""),
                    piece,
                )


def _may_run_across(sheet: Sheet) -> bool:
    """Whether the words of a column name an effect and its precision, and have several numbers beside them."""
    if len(sheet.values) > _MOST_TURNED:
        return False
    heads = [
        quantity_of(text)
        for (row, column), text in sheet.words.items()
        if all(sheet.pieces((row, column + step)) for step in (1, 2, 3))
    ]
    return not _PRECISIONS.isdisjoint(heads)


def _series_across(book: Book, sheet: Sheet) -> Iterator[Series]:
    """Rows one under another, of which one is headed as a precision and another as some other quantity."""
    blocks = defaultdict(list)
    for each in _series_down(book, sheet.turned()) if _may_run_across(sheet) else ():
        if len(each.rows) > 2 and each.header:
            blocks[each.rows[0], each.rows[-1]].append(each)
    for block in blocks.values():
        named = {each.quantity for each in block} - {"", WORKING}
        if (
            len(named) > 1
            and not named.isdisjoint(_PRECISIONS)
            and not any(label_of(each.header).is_strong for each in block[:2])
        ):
            yield from block


def find_series(book: Book) -> list[Series]:
    found: list[Series] = []
    for sheet in book.sheets.values():
        down = list(_series_down(book, sheet))
        upright = {cell for each in down if each.quantity for cell in each.cells}
        across = [each for each in _series_across(book, sheet) if each.cells[0] not in upright]
        taken = {cell for each in across for cell in each.cells}  # a cell runs one way only
        found += [each for each in down if not taken or taken.isdisjoint(each.cells)] + across
    return found
