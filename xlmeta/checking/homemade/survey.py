"""A workbook's figures, and the analyses that account for them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property

from xlmeta.checking.homemade import parts, quantities
from xlmeta.checking.homemade.analysis import Analysis
from xlmeta.checking.homemade.candidates import find_datasets, read_datasets
from xlmeta.checking.homemade.cells import Book, Cell
from xlmeta.checking.homemade.coherence import Account, coherent, matched
from xlmeta.checking.homemade.dataset import Dataset
from xlmeta.checking.homemade.figures import Figure, find_figures
from xlmeta.checking.homemade.labels import estimators_named
from xlmeta.checking.homemade.origins import Origins
from xlmeta.checking.homemade.precedents import Precedents
from xlmeta.checking.homemade.series import find_series

ENOUGH_DIGITS = 2.5  # of agreement, before a dataset counts as one that was pooled
_MOST_DATASETS, _NEAR = 150, 8
_LEVELS = {0.1: 0.9, 0.05: 0.95, 0.01: 0.99} | {x * scale: x for x in (0.8, 0.9, 0.95, 0.99) for scale in (1, 100)}
_NEEDS_NO_EFFECTS = ("se", "variance", "margin", "k", "df", "critical")


def is_result(figure: Figure) -> bool:
    """By its label alone."""
    return bool(figure.statistics) and figure.label.is_strong


def _is_fishers_z(data: Dataset) -> bool:
    return data.link == "fisher" or re.search(r"(?i)fisher|\bz_?[ri]?\b", data.lead.series.header) is not None


def _perhaps_fishers_z(figure: Figure) -> Figure:
    """Among correlations a z may be the estimate, unless it is called a test."""
    if figure.label.aspect == "statistic" and not re.search(r"(?i)test|stat|\bt\b", figure.words):
        return replace(figure, also=(*figure.also, "estimate"))
    return figure


class Survey:
    def __init__(self, book: Book, sheet: str | None) -> None:
        self.book, self.precedents, self.series = book, Precedents(book), find_series(book)
        self.every_figure = list(map(self._unrounded, find_figures(book, self.series)))
        numbers = (each.value for each in self.every_figure if each.is_precise)
        datasets = find_datasets(self.series, Origins(self.series, self.precedents), numbers)
        if any(each.quantity == "r" for each in self.series) or any(map(_is_fishers_z, datasets)):
            self.every_figure = list(map(_perhaps_fishers_z, self.every_figure))
        self.figures = [each for each in self.every_figure if sheet in (None, each.cell.sheet)]
        self.analyses: list[Analysis] = []
        self.accounts: list[Account] = []
        self._take_up(datasets)
        if not self.accounts or self._has_unexplained():
            self._take_up(read_datasets(book, self.series) if self.figures else [])
        if self._has_unexplained():
            self._take_up_parts()
        self._keep_to_their_own()

    def _unrounded(self, figure: Figure) -> Figure:
        """A formula that only rounds a cell, or writes it out, stands for that cell's own value."""
        for area in (
            self.precedents.areas(figure.cell) if figure.is_live and figure.rounding and not figure.is_bound else ()
        ):
            value = self.book.value(Cell(*area[:3]))
            if area[1:3] == area[3:] and isinstance(value, float) and abs(value - figure.value) <= figure.rounding:
                return replace(figure, value=value, rounding=0.0) if self.book.formula(Cell(*area[:3])) else figure
        return figure

    @cached_property
    def levels(self) -> list[float]:
        """95%, and any other confidence level that the workbook states."""
        stated = [each.label.level for each in self.every_figure if each.label.level]
        for sheet in self.book.sheets.values():
            for (row, column), text in sheet.words.items():
                if re.search(r"(?i)alpha|α|level|confidence|^\W*(\d+\W*)?CI?\W*$", text):
                    beside = (sheet.values.get(place) for place in ((row, column + 1), (row + 1, column)))
                    stated += [_LEVELS[value] for value in beside if isinstance(value, float) and value in _LEVELS]
        return list(dict.fromkeys([0.95, *stated]))

    @cached_property
    def mentioned(self) -> set[str]:
        """The estimators that its words name."""
        texts = {text for sheet in self.book.sheets.values() for text in (sheet.name, *sheet.words.values())}
        return {
            code for text in texts if not re.fullmatch(r"\D{1,30}\d{4}\W*", text) for code in estimators_named(text)
        }

    def _has_unexplained(self) -> bool:
        return any(is_result(each) and not self.account_of(each) for each in self.figures)

    def account_of(self, figure: Figure) -> Account | None:
        return next((each for each in self.accounts if figure in each.matches), None)

    def account(self, analysis: Analysis, is_loose: bool = False) -> Account:
        return coherent(Account(analysis, matched(analysis, is_loose), is_loose=is_loose), self.mentioned, self.series)

    def _gain(self, account: Account) -> float:
        """The digits of agreement that it adds. Standard errors alone are none: they say nothing of the effects."""
        new = [each for each in account.matches if not self.account_of(each)]
        for other in self.accounts:  # much the same studies cannot excuse a figure that was refused
            if other.analysis.data.shares_effects(account.analysis.data):
                new = [each for each in new if each not in other.demands]
        if account.analysis.data.doubt and self.accounts:
            new = [each for each in new if is_result(each) and not each.is_other]
        telling = [each for each in new if account.matches[each][0].statistic not in _NEEDS_NO_EFFECTS]
        main = [each for each in telling if not account.matches[each][0].further]
        is_alone = len(main) == 1 and account.matches[main[0]][0].statistic not in ("estimate", "tau2", "q")
        return account.digits(new) if account.digits(main) > 0 and not is_alone else 0.0

    def _merit(self, account: Account, enough: float) -> tuple[bool, int, float, bool]:
        gain, explained = self._gain(account), sum(not self.account_of(each) for each in account.matches)
        return gain >= enough, explained, round(gain, 6), not account.analysis.data.doubt

    def _take_up(self, datasets: Iterable[Dataset]) -> list[Account]:
        """The one that explains most, then the one that explains most of the rest, and so on."""
        fresh = [Analysis(data, self.levels, self.figures) for data in list(datasets)[:_MOST_DATASETS]]
        self.analyses += fresh
        pending, taken = list(map(self.account, fresh)), []
        enough = ENOUGH_DIGITS + (len(self.analyses) > 5) + (len(self.analyses) > 50)
        while pending:
            best = max(pending, key=lambda each: self._merit(each, enough))
            if self._gain(best) < enough:
                break
            pending.remove(best)
            taken.append(best)
            self.accounts.append(best)
        return taken

    def _take_up_parts(self) -> None:
        wholes = [each.analysis for each in self.accounts] + [each for each in self.analyses if each.data.is_named]
        labels = {each.surroundings.lower() for each in self.figures if is_result(each) and not self.account_of(each)}
        for whole in list(dict.fromkeys(wholes))[:6]:
            for groups in parts.subgroups_of(whole.data):
                if self._has_unexplained() and len(self._take_up(groups)) > 1:
                    whole.with_more(quantities.between_subgroups([(each.y, each.v) for each in groups]))
                    self.accounts = [self.account(whole) if each.analysis is whole else each for each in self.accounts]
            self._take_up(parts.refits_of(whole.data, labels))

    def _keep_to_their_own(self) -> None:
        """With several analyses, a figure of few digits belongs to one whose own figures stand near it."""
        anchors = [(f, each) for each in self.accounts for f in each.matches if each.digits([f]) >= 2]

        def is_near(figure: Figure, account: Account) -> bool:
            own = [(distance(figure, other), each) for other, each in anchors if other.cell.sheet == figure.cell.sheet]
            nearest = min((gap for gap, _ in own), default=0)
            return not own or any(
                each.analysis.data.shares_studies(account.analysis.data) and gap <= max(nearest, _NEAR)
                for gap, each in own
            )

        for account in self.accounts if len(self.accounts) > 1 else ():
            account.matches = {f: found for f, found in account.matches.items() if f.is_precise or is_near(f, account)}

    def nearest_account(self, figure: Figure, among: Sequence[Account]) -> Account:
        def gap(account: Account) -> float:
            own = (distance(figure, each) for each in account.matches if each.cell.sheet == figure.cell.sheet)
            return min(own, default=1e6 if account.analysis.data.sheet == figure.cell.sheet else 2e6)

        return min(among, key=gap)


def distance(one: Figure, other: Figure) -> int:
    """In cells. Those that share a row or a column are much nearer than those that do not."""
    down, across = abs(one.cell.row - other.cell.row), abs(one.cell.column - other.cell.column)
    return down + across + (_NEAR if down and across else 0)
