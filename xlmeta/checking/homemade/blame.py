"""For figures that match nothing: the first cell where the working goes wrong, and the likely cause."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from xlmeta.checking.homemade import fills, quantities
from xlmeta.checking.homemade.analysis import EXACT, MOST_DIGITS
from xlmeta.checking.homemade.cells import Cell
from xlmeta.checking.homemade.coherence import Account
from xlmeta.checking.homemade.figures import Figure
from xlmeta.checking.homemade.fills import Slip
from xlmeta.checking.homemade.labels import Label
from xlmeta.checking.homemade.series import RATIOS, WORKING, Series, is_weight
from xlmeta.checking.homemade.survey import Survey
from xlmeta.checking.homemade.variations import NEGATIVE, WRONG_WEIGHTS, Variation, Variations
from xlmeta.stats.numerics.arrays import Array, Flags

_ENOUGH_DIGITS = 2.0
_IN_ORDER = ("k", "df", "q", "tau2", "tau", "i2", "estimate", "variance", "se")  # as a sheet works them out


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

    def __init__(self, account: Account, failing: Mapping[Figure, Label], survey: Survey, cleared: set[Cell]) -> None:
        series, self.is_the_only_analysis = survey.series, all(each is account for each in survey.accounts)
        self.cleared = cleared - {each.cell for each in failing}  # they lead to results that agree
        self.of_studies = {cell for each in series if len(each.rows) >= account.analysis.df for cell in each.cells}
        self.account, self.analysis, self.data = account, account.analysis, account.analysis.data
        self.failing, self.precedents, self.book = failing, survey.precedents, survey.book
        self.figures = {each.cell: each for each in survey.every_figure}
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
        ranks: dict[tuple[str, ...], int] = {(name,): at for at, name in enumerate(_IN_ORDER)}
        figures = sorted(self.failing, key=lambda each: (ranks.get(each.statistics[:1], len(ranks)), each.cell))
        results = [each.cell for each in figures]
        if self.is_live:
            return self.precedents.cone(results)
        return [cell for each in self.table if each.sheet.name == self.data.sheet for cell in each.cells] + results

    def _by_its_figures(self) -> Blame | None:
        """The slip that gives most of the failing figures, to more digits than chance would."""
        best: tuple[Variation, list[Figure]] | None = None
        for variation in Variations(self.analysis, self.account.estimator):
            catalogue = variation.catalogue(list(self.analysis.levels))
            found = {each: catalogue.matches(each, label) for each, label in self.failing.items()}
            explained = [each for each, matches in found.items() if matches]
            digits = sum(self.analysis.digits(each, found[each][0]) for each in explained)
            is_plain = any(each.statistics[:1] in (("df",), ("k",)) or each.value == 0 for each in explained)
            if len(explained) == len(self.failing) and (is_plain or digits >= _ENOUGH_DIGITS):
                return self._blame_for(variation, explained, digits)
            if digits >= 2 * _ENOUGH_DIGITS and (not best or len(explained) > len(best[1])):
                best = variation, explained
        return best and self._blame_for(*best, 0.0)

    def _blame_for(self, variation: Variation, explained: list[Figure], digits: float) -> Blame:
        slip = Slip(self._first_with_the_slip(variation, explained), variation.cause)
        errors = [each for each in self.failing if math.isnan(each.value) and slip.cause == NEGATIVE]
        following = self._caught_up_in(slip) if self.is_live and slip.cell else []
        return Blame(slip, list(dict.fromkeys([*explained, *errors, *following])), digits)

    def _is_sound(self, series: Series) -> bool:
        """It holds something that a right analysis could show, and that its header allows."""
        if any(series is each.series for each in self.data.sources.values()):
            return True
        variances = [self.data.v + tau2 for tau2 in (0.0, *self.analysis.every_tau2)]
        columns = self.analysis.working[0]
        if is_weight(series.header):
            columns = [scale / v for v in variances for scale in (1, 1 / np.sum(1 / v), 100 / np.sum(1 / v))]
        elif series.quantity == "var":
            columns = variances
        return bool(_rows_alike(series, self.rows, columns).all())

    @cached_property
    def _met(self) -> list[Series]:
        """The series on the way to the failing figures."""
        return list(dict.fromkeys(self.series_of[cell] for cell in self.order if cell in self.series_of))

    @cached_property
    def _unsound(self) -> list[Series]:
        return [each for each in self._met if not self._is_sound(each)]

    @cached_property
    def _suspects(self) -> list[Series]:
        """Those that are not known to be right, and do not lead to something that is."""
        sound = (cell for each in self._met if each not in self._unsound for cell in each.cells)
        cleared = {*self.cleared, *self.precedents.cone(sound if self._unsound else (), past_zeros=False)}
        return [each for each in self._unsound if not cleared.issuperset(each.cells[: len(self.rows)])]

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
                evidence = f"It does not follow from its study as the rest of {series} do"
                yield Slip(series.cells[alike.argmin()], f"{evidence}, so a number may have been typed over a formula")

    def _reads_only_sound_cells(self, cell: Cell) -> bool:
        """Otherwise its formula may be right, and only pass on what it is given."""
        doubted = (each for each in self._unsound if each in self._suspects or is_weight(each.header))
        suspects = {cell for each in doubted if each.is_live for cell in each.cells}
        earlier = set(self.precedents.cone([cell])) - {cell}
        steps = (each for each in earlier - self.cleared if each not in self.series_of and self.book.formula(each))
        return earlier.isdisjoint(suspects) and all(map(self._is_right, steps))

    def _in_the_weights(self) -> Iterator[Slip]:
        """A column by which the sheet's own sums show that it weights the effects, though it is no model's weights."""
        y = self.data.y
        figures = [self.figures[cell] for cell in self.order if cell in self.figures and not self._is_right(cell)]
        for series in (each for each in self._unsound if each.is_live and len(each.rows) == len(y)):
            w = series.values
            mean = w @ y / w.sum()
            sums = [w @ y, mean, w @ (y - mean) ** 2]
            sums += [back(mean) for back in quantities.BACK[self.data.link].values()]
            is_used = any(np.isclose(sums, each.value, EXACT, 0).any() for each in figures)
            is_near = any(np.allclose(w * (self.data.v + tau2), 1, rtol=0.02) for tau2 in self.analysis.every_tau2)
            if is_used and not is_near and self._reads_only_sound_cells(series.cells[0]):
                yield Slip(series.cells[0], f"The weights in {series} are neither 1/v nor 1/(v + τ²), where v is SE²")

    def _repeated_column(self) -> Cell | None:
        """A column that repeats an earlier one was meant to be the other model's."""
        for series in self._met:
            is_said_to_differ = is_weight(series.header) and series.quantity == WORKING
            if series.cells[0] in self.cleared and not is_said_to_differ:
                continue
            beside = (each for each in self.table if (each.sheet, each.rows) == (series.sheet, series.rows))
            earlier = [each.values for each in beside if each.line < series.line]
            is_a_copy = re.fullmatch(r"=[^-+*/^(]+", self.book.formula(series.cells[0])) and "+" not in series.header
            if not is_a_copy and _rows_alike(series, series.rows, earlier).all():
                return series.cells[0]
        return None

    def _first_with_the_slip(self, variation: Variation, explained: list[Figure]) -> Cell | None:
        if variation.cause == WRONG_WEIGHTS and any(is_weight(each.header) for each in self._unsound):
            return None  # those weights are neither model's
        if variation.cause == WRONG_WEIGHTS and (repeated := self._repeated_column()):
            return repeated if self._reads_only_sound_cells(repeated) else None
        if variation.y is not self.data.y or variation.v is not self.data.v:
            columns, _ = quantities.working(variation.y, variation.v, [model.tau2 for model in variation.models])
            for series in self._unsound:
                is_as_headed = series.quantity in RATIOS or re.search(r"(?i)width|margin", series.header)
                if not is_as_headed and _rows_alike(series, self.rows, columns).all():
                    return series.cells[0]
        first = min((each.cell for each in explained), key=self.order.index)
        return first if self._reads_only_sound_cells(first) else None

    def _stopped_early(self) -> Iterator[Slip]:
        """A tau² that is called Paule and Mandel's, but leaves Q away from k − 1."""
        for figure, label in sorted(self.failing.items(), key=lambda each: -self.order.index(each[0].cell)):
            is_theirs = (label.estimator or figure.heading.estimator or self.account.estimator) == "PM"
            if is_theirs and figure.statistics == ("tau2",) and figure.value >= 0:
                q = quantities.model_at(self.data.y, self.data.v, "PM", figure.value, 1).scatter
                evidence = f"at this τ², Q is {q:.5g}, and it should be k − 1 = {self.analysis.df}"
                yield Slip(figure.cell, f"The Paule-Mandel iteration stopped too early: {evidence}")

    def _caught_up_in(self, slip: Slip) -> list[Figure]:
        if not self.is_live or not slip.cell:
            return list(self.failing)
        after = self.precedents.drawing_on(self.order, {slip.cell: frozenset([0])})
        return [each for each in self.failing if each.cell in after]

    def blame(self) -> Blame | None:
        slips = chain(self._in_the_formulas(), self._in_errors()) if self.is_live else self._in_pasted_numbers()
        if slip := next(slips, None):
            return Blame(slip, self._caught_up_in(slip), MOST_DIGITS)
        if blame := self._by_its_figures():
            return blame
        slip = next(self._stopped_early(), None)
        if not slip and self.is_the_only_analysis:  # otherwise other weights may be another's
            slip = next(self._in_the_weights(), None)
        return slip and Blame(slip, self._caught_up_in(slip))
