"""For figures that match nothing: the first cell where the working goes wrong, and the likely cause."""

import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from xlmeta.checking.homemade import fills, quantities
from xlmeta.checking.homemade.analysis import EXACT, MOST_DIGITS, Catalogue
from xlmeta.checking.homemade.cells import Cell
from xlmeta.checking.homemade.coherence import Account
from xlmeta.checking.homemade.figures import Figure
from xlmeta.checking.homemade.fills import Slip
from xlmeta.checking.homemade.labels import Label
from xlmeta.checking.homemade.precedents import Precedents
from xlmeta.checking.homemade.series import RATIOS, WEIGHT, Series
from xlmeta.checking.homemade.variations import NEGATIVE, NO_LOGS, WRONG_WEIGHTS, Variation, Variations
from xlmeta.stats.numerics.arrays import Array, Flags

_ENOUGH_DIGITS = 2.0
_IN_ORDER = ("k", "df", "q", "tau2", "tau", "i2", "estimate", "variance", "se")  # as a sheet works them out


class Explanation(NamedTuple):
    variation: Variation
    catalogue: Catalogue
    figures: list[Figure]
    digits: float


class Blame(NamedTuple):
    slip: Slip
    figures: list[Figure]  # those that it explains
    digits: float = 0.0  # to which they agree with what the slip would give


def _rows_alike(series: Series, rows: tuple[int, ...], columns: Iterable[Array], closeness: float = 1e-9) -> Flags:
    """Where a series agrees with that one of the columns which it is most like."""
    values = series.at(rows) if series.covers(rows) else series.values
    alike = [
        np.abs(column - values) <= series.rounding * 1.001 + closeness * np.abs(values) + 1e-14
        for column in columns
        if len(column) == len(values)
    ]
    return max(alike, key=np.sum, default=np.zeros(len(values), dtype=bool))


class Blamer:
    """For the failing figures of one analysis, with the label that each must satisfy."""

    def __init__(
        self,
        account: Account,
        failing: Mapping[Figure, Label],
        figures: Sequence[Figure],
        series: Sequence[Series],
        precedents: Precedents,
        cleared: Collection[Cell],
    ) -> None:
        self.cleared = cleared  # they lead to results that agree
        self.of_studies = {cell for each in series if len(each.rows) >= account.analysis.df for cell in each.cells}
        self.account, self.analysis, self.data = account, account.analysis, account.analysis.data
        self.failing, self.precedents, self.book = failing, precedents, precedents.book
        self.figures = {each.cell: each for each in figures}
        self.rows, lead = self.data.lead.rows, self.data.lead.series
        self.table = [
            each
            for each in series
            if (each.sheet is lead.sheet and len(set(each.rows).intersection(self.rows)) > len(self.rows) / 2)
            or len(each.rows) == len(self.rows)
        ]
        self.series_of = {cell: each for each in self.table for cell in each.cells}
        self.is_live = any(self.book.formula(each.cell) for each in failing)

    @cached_property
    def order(self) -> list[Cell]:
        """The working, from the data on. With no formulas to follow, it is taken to run from left to right."""

        def rank(figure: Figure) -> tuple[int, Cell]:
            own = figure.statistics[:1]
            return next((at for at, name in enumerate(_IN_ORDER) if (name,) == own), len(_IN_ORDER)), figure.cell

        results = [each.cell for each in sorted(self.failing, key=rank)]
        if self.is_live:
            return self.precedents.cone(results)
        columns = [cell for each in self.table if each.sheet.name == self.data.sheet for cell in each.cells]
        sums = [cell for cell, each in self.figures.items() if cell.sheet == self.data.sheet and not each.statistics]
        return [*columns, *sums, *results]

    def _explanations(self) -> Iterator[Explanation]:
        variations = Variations(self.analysis, self.account.estimator)
        for variation in variations:
            catalogue = variation.catalogue(list(self.analysis.levels))
            found = {each: catalogue.matches(each, label) for each, label in self.failing.items()}
            explained = [each for each, matches in found.items() if matches]
            digits = sum(self.analysis.digits(each, found[each][0]) for each in explained)
            is_plain = any(each.statistics[:1] in (("df",), ("k",)) or each.value == 0 for each in explained)
            is_whole = len(explained) == len(self.failing)
            if digits >= 2 * _ENOUGH_DIGITS or (is_whole and (is_plain or digits >= _ENOUGH_DIGITS)):
                yield Explanation(variation, catalogue, explained, digits)

    @cached_property
    def explanation(self) -> Explanation | None:
        best = None
        for each in self._explanations():
            best = each if best is None or len(each.figures) > len(best.figures) else best
            if len(best.figures) == len(self.failing):
                break
        return best

    def _belies_its_header(self, series: Series) -> bool:
        """Variances that are standard errors, weights that are their inverses, or logs that are ratios."""
        se = np.sqrt(self.data.v)
        wrong = {"var": se, WEIGHT: 1 / se} | dict.fromkeys(("logOR", "logRR", "logHR"), np.exp(self.data.y))
        return series.quantity in wrong and bool(_rows_alike(series, self.rows, [wrong[series.quantity]]).all())

    def _is_sound(self, series: Series) -> bool:
        if any(series is each.series for each in self.data.sources.values()):
            return True
        return not self._belies_its_header(series) and bool(
            _rows_alike(series, self.rows, self.analysis.working[0]).all()
        )

    @cached_property
    def _suspects(self) -> list[Series]:
        """The series on the way that are not known to be right, and do not lead to something that is."""
        met = list(dict.fromkeys(self.series_of[cell] for cell in self.order if cell in self.series_of))
        sound = [each for each in met if self._is_sound(each)]
        if len(sound) == len(met):
            return []
        figures = (self.figures[cell] for cell in self.order if cell in self.figures and cell not in self.series_of)
        right = [each.cell for each in figures if each.is_precise and self._is_right(each.cell)]
        cleared = set(
            self.precedents.cone([*right, *(cell for each in sound for cell in each.cells)], past_zeros=False)
            if self.is_live
            else ()
        )
        is_cleared = {
            each: all(cell in cleared or cell in self.cleared for cell in each.cells[: len(self.rows)]) for each in met
        }
        return [each for each in met if self._belies_its_header(each) or not (each in sound or is_cleared[each])]

    def _is_right(self, cell: Cell) -> bool:
        value, figure = self.book.value(cell), self.figures.get(cell)
        if figure in self.failing or not isinstance(value, float):
            return False
        rounding = figure.rounding if figure else 0.0
        is_a_result = np.any(np.abs(self.analysis.catalogue.values - value) <= EXACT * abs(value))
        return figure in self.account.matches or bool(is_a_result) or self.analysis.is_working(value, rounding)

    def _in_the_formulas(self) -> Iterator[Slip]:
        pending = set(self._suspects)
        for cell in self.order:
            series = self.series_of.get(cell)
            if series in pending and series:
                pending.remove(series)
                yield from fills.in_series(series, self.precedents, self.of_studies)
            elif not series and self.book.formula(cell) and cell not in self.cleared and not self._is_right(cell):
                yield from fills.in_ranges(cell, self.precedents, self.table, self.rows)

    def _in_errors(self) -> Iterator[Slip]:
        """A reference that slides onto words, or onto the result itself, turns its whole column into errors."""
        sheet = self.data.lead.series.sheet
        places = (
            cell.place[::-1] if sheet.is_turned else cell.place for cell in self.order if cell.sheet == sheet.name
        )
        for line in dict.fromkeys(line for row, line in places if row in self.rows and sheet.is_an_error((row, line))):
            yield from fills.in_series(
                Series(self.book, sheet, line, self.rows, "", 0, ""), self.precedents, self.of_studies
            )

    def _in_pasted_numbers(self) -> Iterator[Slip]:
        columns = self.analysis.working[0]
        for series in (each for each in self._suspects if not each.is_live and len(each.rows) == len(self.rows) > 3):
            alike = _rows_alike(series, self.rows, columns, 0.01 if self.data.is_rounded else 1e-9)
            is_fine = series.rounding < 1e-3 * np.abs(series.values).max()
            is_far = not _rows_alike(series, self.rows, columns, 0.02).all()
            if is_fine and is_far and alike.sum() == len(alike) - 1:
                yield Slip(
                    series.cells[alike.argmin()],
                    f"It does not follow from its study as the rest of {series} do, "
                    "so a number may have been typed over a formula",
                )
            elif is_fine and self._has_slid(series):
                yield Slip(
                    series.cells[1],
                    f"Only the first cell of {series} includes τ², so a reference may have slid in filling down",
                )
        for cell in (cell for cell in self.order if cell in self.figures and not self._is_right(cell)):
            figure = self.figures[cell]
            for column in columns if figure.rounding < 1e-3 * abs(figure.value) and not figure.statistics else ():
                misses = np.abs(column.sum() - column - figure.value) <= figure.rounding + EXACT * abs(figure.value)
                if misses.any() and any(_rows_alike(each, self.rows, [column]).all() for each in self.table):
                    yield Slip(cell, f"It is a sum whose range misses {self.data.name_of(int(misses.argmax()))}")

    def _has_slid(self, series: Series) -> bool:
        v = self.data.v
        for tau2 in (each for each in self.analysis.tau2s.values() if each > 0):
            for random, fixed in ((1 / (v + tau2), 1 / v), (v + tau2, v)):
                own, other = _rows_alike(series, self.rows, [random]), _rows_alike(series, self.rows, [fixed])
                if own[0] and not other[0] and not own[1] and other[1:].any():
                    return True
        return False

    def _second_copy(self) -> Cell | None:
        """A column or sum that repeats an earlier one was meant to be the other model's."""
        in_order = set(self.order)
        met = [each for each in self.table if each.cells[0] in in_order and each.cells[0] not in self.cleared]
        for series in met:
            earlier = [
                each.values
                for each in self.table
                if (each.sheet, each.rows) == (series.sheet, series.rows) and each.line < series.line
            ]
            is_a_copy = re.fullmatch(r"=[^-+*/^(]+", self.book.formula(series.cells[0])) and "+" not in series.header
            if not is_a_copy and _rows_alike(series, series.rows, earlier).all():
                return series.cells[0]
        sums = [
            each for each in self.figures.values() if each.is_precise and "SUM" in self.book.formula(each.cell).upper()
        ]
        for figure in (
            each
            for each in sums
            if each.cell in in_order and each.cell not in self.cleared and each not in self.failing
        ):
            if any(
                other.cell < figure.cell and math.isclose(other.value, figure.value, rel_tol=1e-12) for other in sums
            ):
                is_said = figure.label.model or not figure.statistics
                return figure.cell if is_said else None
        return None

    def _first_with_the_slip(self, explanation: Explanation) -> Cell:
        variation = explanation.variation
        if variation.cause == WRONG_WEIGHTS and (copy := self._second_copy()):
            return copy
        columns, sums = quantities.working(variation.y, variation.v, [model.tau2 for model in variation.models])
        values = np.array([*sums, *explanation.catalogue.values, self._q - variation.df])
        slipped = {
            each
            for each in self._suspects
            if each.quantity not in RATIOS and _rows_alike(each, self.rows, columns).all()
        }
        if not self.is_live and variation.y is self.data.y and variation.v is self.data.v:
            slipped = set()  # those columns use tau², and so come after it
        for cell in self.order:
            figure, series = self.figures.get(cell), self.series_of.get(cell)
            if series and series in slipped:
                return min(
                    (each for each in slipped if each.sheet is series.sheet), key=lambda each: (each.rows[0], each.line)
                ).cells[0]
            is_a_step = figure and figure.is_precise and (self.is_live or slipped) and not self._is_right(cell)
            if figure in explanation.figures or (
                figure and is_a_step and np.isclose(values, figure.value, EXACT, 0).any()
            ):
                return cell
        return explanation.figures[0].cell

    @property
    def _q(self) -> float:
        return quantities.model_at(self.data.y, self.data.v, "FE", 0.0, 1).scatter

    def _stopped_early(self) -> Iterator[Slip]:
        """A tau² that is called Paule and Mandel's, but leaves Q away from k − 1."""
        for figure, label in sorted(self.failing.items(), key=lambda each: -self.order.index(each[0].cell)):
            is_theirs = (label.estimator or figure.heading.estimator or self.account.estimator) == "PM"
            if is_theirs and figure.statistics == ("tau2",) and figure.value >= 0:
                q = quantities.model_at(self.data.y, self.data.v, "PM", figure.value, 1).scatter
                yield Slip(
                    figure.cell,
                    f"The Paule-Mandel iteration stopped too early: "
                    f"at this τ², Q is {q:.5g}, and it should be k − 1 = {self.analysis.df}",
                )

    def _without_logs(self) -> Iterator[Slip]:
        takes_logs = any(re.search(r"(?i)\b(LN|LOG\w*)\(", self.book.formula(cell)) for cell in self.order)
        if self.is_live and self.data.lead.series.quantity in RATIOS and not takes_logs:
            suspects = [each.cells[0] for each in self._suspects if each.is_live]
            yield Slip(suspects[0] if suspects else self.first_failing, NO_LOGS)

    @property
    def first_failing(self) -> Cell:
        own = {each.cell for each in self.failing}
        return next(cell for cell in self.order if cell in own)

    def _caught_up_in(self, slip: Slip) -> list[Figure]:
        if not self.is_live:
            return list(self.failing)
        after = self.precedents.drawing_on(self.order, {slip.cell: frozenset([0])})
        return [each for each in self.failing if each.cell in after]

    def blame(self) -> Blame | None:
        if slip := next(
            chain(self._in_the_formulas(), self._in_errors()) if self.is_live else self._in_pasted_numbers(), None
        ):
            return Blame(slip, self._caught_up_in(slip), MOST_DIGITS)
        if explanation := self.explanation:
            slip = Slip(self._first_with_the_slip(explanation), explanation.variation.cause)
            errors = [each for each in self.failing if math.isnan(each.value) and slip.cause == NEGATIVE]
            following = self._caught_up_in(slip) if self.is_live else []
            return Blame(
                slip,
                list(dict.fromkeys([*explanation.figures, *errors, *following])),
                explanation.digits if len(explanation.figures) == len(self.failing) else 0.0,
            )
        slip = next(self._stopped_early(), None) or next(self._without_logs(), None)
        return slip and Blame(slip, self._caught_up_in(slip))

    def for_no_known_cause(self) -> Blame:
        starts = {each.cells[0] for each in self._suspects if each.is_live} | {self.first_failing}
        slip = Slip(next(cell for cell in self.order if cell in starts), "No usual method, convention or slip gives it")
        return Blame(slip, self._caught_up_in(slip) or list(self.failing))
