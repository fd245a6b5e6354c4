"""The figures in a workbook that may be results, each with what its surroundings say of it."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile
from statistics import median

from xlmeta.checking.homemade.cells import Book, Cell, Sheet
from xlmeta.checking.homemade.labels import Label, label_of
from xlmeta.checking.homemade.sentences import statements
from xlmeta.checking.homemade.series import EFFECTS, RowLabels, Series, quantity_of
from xlmeta.checking.printed import Printed, printed
from xlmeta.checking.saved import Place

_TALLEST_PANEL, _TALLEST_TABLE = 30, 400
_NO_LABEL, _WORKING = Label(), Label(flags=frozenset(["working"]))
_STEPS = re.compile(r"(?i)(step|iter\w*|round|cycle)\W*(no|number)?\W*")
_BESIDE_AN_ESTIMATE = ("se", "variance", "low", "high", "statistic", "p", "df", "q_p")
_ASPECTS_OF_PIECES = {2: ("low", "high"), 3: ("estimate", "low", "high")}


@dataclass(frozen=True, eq=False)
class Figure:
    cell: Cell
    value: float  # NaN for an error
    rounding: float
    label: Label
    words: str = ""  # its label as it stands
    heading: Label = _NO_LABEL
    heading_cell: Cell | None = None
    is_live: bool = False  # a formula gives it
    is_bound: bool = False  # as in p < 0.001
    also: tuple[str, ...] = ()  # what it could be besides, where its label is shared with other figures
    surroundings: str = ""  # its label and its heading
    first_column: int = 0  # of its panel

    @cached_property
    def statistics(self) -> tuple[str, ...]:
        """None if it has no label."""
        return self.label.statistics and self.label.statistics + self.also

    @cached_property
    def is_precise(self) -> bool:
        """So that it cannot match by chance."""
        is_lost = abs(self.value) < 1e-9 and self.label.aspect in ("p", "") and not self.label.subject  # a tiny p-value
        return (
            not (self.is_bound or is_lost)
            and self.rounding < 1e-7 * abs(self.value)
            and float(f"{self.value:.6g}") != self.value
        )

    @cached_property
    def is_other(self) -> bool:
        return self.label.is_other or self.heading.is_other or label_of(self.cell.sheet).is_other


class _Finder:
    """For one sheet."""

    def __init__(self, book: Book, sheet: Sheet, series: Sequence[Series]) -> None:
        self.book, self.sheet, self.row_labels = book, sheet, RowLabels(sheet)
        self.in_series = {cell.place: each for each in series for cell in each.cells}
        by_rows = defaultdict(list)
        for each in series:
            by_rows[each.rows].append(each)
        self.of_results = {each for table in by_rows.values() if _holds_results(table) for each in table}
        areas = book.saved.areas.items() if book.saved else ()
        self.names = {(area.top, area.left): name for name, area in areas if area[:3] == (sheet.name, *area[3:])}

    def _above(self, place: Place, reach: int, over_gaps: bool) -> tuple[Place | None, bool]:
        """The words over a cell, and whether studies lie between."""
        passes_studies = False
        for row in range(place[0] - 1, max(0, place[0] - reach), -1):
            if (row, place[1]) in self.sheet.words:
                return (row, place[1]), passes_studies
            if self.sheet.is_blank((row, place[1])) and not over_gaps and not self.row_labels.of((row, place[1])):
                break
            series = self.in_series.get((row, place[1]))
            passes_studies |= bool(series and series.quantity and series not in self.of_results)
        return None, False

    def _heading(self, label_at: Place) -> Place | None:
        """The nearest words over a label that label no figure themselves."""
        gaps = 0
        for row in range(label_at[0] - 1, max(0, label_at[0] - _TALLEST_PANEL), -1):
            place = row, label_at[1]
            if place in self.sheet.words and not any(self.sheet.pieces((row, place[1] + step)) for step in (1, 2)):
                return place
            gaps = gaps + 1 if self.sheet.is_blank(place) else 0
            if gaps > 1 or self.sheet.pieces(place):
                break
        return None

    def _neighbours(self, place: Place, label_at: Place) -> list[Place]:
        """The figures that share a row's label."""
        columns = range(label_at[1] + 1, place[1] + 4)
        own = ((place[0], column) for column in columns)
        return [each for each in own if self.sheet.pieces(each) and self.row_labels.of(each) == label_at]

    def _in_a_row(self, place: Place, label_at: Place) -> tuple[Label, str, tuple[str, ...]]:
        words = self.sheet.words[label_at]
        label, neighbours = label_of(words), self._neighbours(place, label_at)
        if before := self.sheet.words.get((label_at[0], label_at[1] - 1)):  # as in "Stratum 2 | Random"
            label, words = replace(label, flags=label.flags | label_of(before).setting().flags), f"{before}, {words}"
        is_a_row = not label.subject and label.aspect in ("", "estimate", "limits")
        is_alone = neighbours in ([place], []) and place[1] == label_at[1] + 1
        over, passes_studies = self._above(
            place, _TALLEST_TABLE if is_a_row and not is_alone else _TALLEST_PANEL, is_a_row and not is_alone
        )
        header = self.sheet.words[over] if over else ""
        if (
            passes_studies
            and is_a_row
            and not (is_alone and (label.aspect or quantity_of(header) not in ("se", "var")))
        ):
            aspects = {"se": "se", "var": "variance", "low": "low", "high": "high"} | dict.fromkeys(EFFECTS, "estimate")
            aspect = aspects.get(quantity_of(re.sub(r"(?i)random|fixed", "", header)))
            own = label_of(header)
            if len(self.sheet.pieces(place)) > 1 or (own.is_plain and own.aspect in ("p", "statistic")):
                aspect = own.aspect or "estimate"
            if label.names_a_model and aspect:
                return replace(label, aspect=aspect), f"{words}, {header}", ("margin",) * (aspect in ("low", "high"))
            if not label.aspect or "total" in label.flags:
                return Label(), words, ()
        elif not passes_studies and (label_of(header).says_something or label_of(header).flags):
            return label.joined(label_of(header)), f"{words}, {header}", ()
        elif header and not passes_studies:
            words = f"{words}, {header}"
        if label.aspect == "limits" and len(neighbours) == 2 and place in neighbours:
            return replace(label, aspect=("low", "high")[neighbours.index(place)]), words, ()
        is_first = not neighbours or place <= neighbours[0]
        extra = tuple(f"{label.subject}_{end}" for end in ("low", "high", "se")) + _BESIDE_AN_ESTIMATE
        return label, words, ("estimate",) * (label.aspect == "limits") if is_first else extra

    def _is_a_step(self, place: Place, label_at: Place) -> bool:
        """Of an iteration that runs across the sheet, under a row that counts its steps."""
        rows = takewhile(lambda row: (row, label_at[1]) in self.sheet.words, range(place[0] - 1, 0, -1))
        counts = (row for row in rows if _STEPS.fullmatch(self.sheet.words[row, label_at[1]]))
        return any(self.sheet.pieces((row, label_at[1] + 1)) for row in counts)

    def _labelled(self, place: Place) -> tuple[Label, str, tuple[str, ...], Place | None]:
        """Its label, those words, what else it could be, and where the label stands."""
        sheet, series = self.sheet, self.in_series.get(place)
        if series and series in self.of_results:
            left = sheet.words_to_the_left(place)
            words = f"{sheet.words[left]}, {series.header}" if left else series.header
            return label_of(series.header), words, (), (series.header_row, left[1] if left else place[1])
        if series:
            return Label(), "", (), None
        if label_at := self.row_labels.of(place):
            if self._is_a_step(place, label_at):
                return _WORKING, "", (), None
            return *self._in_a_row(place, label_at), label_at
        above, after = (place[0] - 1, place[1]), (place[0], place[1] + 1)
        has_own_words = (place[0], place[1] - 1) in sheet.words
        if above in sheet.words and not (has_own_words and (above[0], above[1] + 1) not in sheet.words):
            start = place[1]
            while (above[0], start - 1) in sheet.words:
                start -= 1
            if _STEPS.fullmatch(sheet.words[above[0], start]):
                return _WORKING, "", (), None
            left = sheet.words_to_the_left(place)
            words = f"{sheet.words[left]}, {sheet.words[above]}" if left and has_own_words else sheet.words[above]
            return label_of(sheet.words[above]), words, (), (above[0], start)
        if after in sheet.words and not has_own_words and not sheet.pieces((after[0], after[1] + 1)):
            return label_of(sheet.words[after]), sheet.words[after], (), None
        return label_of(self.names.get(place, "")), self.names.get(place, ""), (), None

    def _is_one_off(self, place: Place) -> bool:
        series = self.in_series[place]
        beside = (self.sheet.shape((place[0] + step, place[1])) for step in (-1, 1))
        return not series.sheet.is_turned and self.sheet.shape(place) not in beside

    def _numbers(self, place: Place) -> tuple[list[Printed], bool]:
        value, cell = self.sheet.values.get(place), self.sheet.cell(place)
        if self.sheet.is_an_error(place):
            return [Printed(math.nan)], False
        if isinstance(value, str) and value.strip().startswith("<") and (bound := printed(value.strip()[1:])):
            return [bound], True
        return [self.book.number(cell, piece) for piece in self.sheet.pieces(place)], False

    def _in_cell(self, place: Place) -> Iterator[Figure]:
        series, is_live = self.in_series.get(place), place in self.sheet.formulas
        if series and series not in self.of_results and not (is_live and self._is_one_off(place)):
            return
        numbers, is_bound = self._numbers(place)
        if not numbers:
            return
        label, words, also, label_at = self._labelled(place)
        if not label.is_plain and not label.is_strong:
            label = Label(flags=label.flags)
        over = self._heading(label_at) if label_at else None
        heading = label_of(self.sheet.words[over]).setting() if over else Label()
        cell, over_at = self.sheet.cell(place), over and self.sheet.cell(over)
        around = f"{words} {self.sheet.words[over] if over else ''}"
        first_column = label_at[1] if label_at else 0
        for at, number in enumerate(numbers):
            own = label
            if len(numbers) > 1 and label.statistics:
                own = replace(label, aspect=_ASPECTS_OF_PIECES[len(numbers)][at])
            yield Figure(cell, *number, own, words, heading, over_at, is_live, is_bound, also, around, first_column)

    def figures(self) -> Iterator[Figure]:
        for place in sorted(self.sheet.values.keys() | self.sheet.formulas.keys()):
            if place not in self.sheet.words:
                yield from self._in_cell(place)
                continue
            cell, text = self.sheet.cell(place), self.sheet.words[place]
            for label, number, is_bound in statements(text):
                yield Figure(
                    cell,
                    *number,
                    label,
                    text[:60],
                    is_live=place in self.sheet.formulas,
                    is_bound=is_bound,
                    surroundings=text,
                )


def _holds_results(table: Sequence[Series]) -> bool:
    """Rows of subgroups or outcomes, under headers that only a pooled result has. An iteration has numbered rows."""
    labels = [label_of(each.header) for each in table if not each.sheet.is_turned]
    telling = [
        each
        for each in labels
        if each.statistics and each.is_plain and (each.subject in ("tau2", "i2") or "pooled" in each.flags)
    ]
    first = table[0]
    left = first.sheet.words_to_the_left((first.rows[-1], first.line))
    is_named = (
        left is not None and first.line - left[1] < 3 and "working" not in label_of(first.sheet.words[left]).flags
    )
    return bool(telling) and is_named


def _with_likely_digits(book: Book, figures: list[Figure]) -> list[Figure]:
    """0.300 is saved as 0.3, and 0.000 as 0. Such a figure is held to nearly as many decimals as the others have."""
    roundings = [each.rounding for each in figures if each.statistics and each.rounding and each.value % 1]
    usual = min(0.005, 10 * median(roundings)) if roundings else 0.005

    def tightened(figure: Figure) -> Figure:
        if figure.rounding:  # a format may show more digits than were ever pasted
            shown = max(book.rounding_shown(figure.cell), min(roundings, default=0.0))
            if isinstance(book.value(figure.cell), float):
                figure = replace(figure, rounding=min(figure.rounding, shown))
        is_short = float(f"{figure.value:.1g}") == figure.value and not figure.is_bound
        is_per_cent = figure.statistics[:1] == ("i2",) and figure.value >= 1
        return replace(figure, rounding=min(figure.rounding, usual)) if is_short and not is_per_cent else figure

    return list(map(tightened, figures))


def find_figures(book: Book, series: Sequence[Series]) -> list[Figure]:
    found = []
    for sheet in book.sheets.values():
        own = [each for each in series if each.sheet.name == sheet.name]
        found += _with_likely_digits(book, list(_Finder(book, sheet, own).figures()))
    return found
