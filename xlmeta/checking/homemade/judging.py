"""What to make of each figure that no analysis explains: working, a difference, or something that was not checked."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from xlmeta.checking.homemade.blame import Blame, Blamer
from xlmeta.checking.homemade.cells import Cell
from xlmeta.checking.homemade.coherence import Account
from xlmeta.checking.homemade.dataset import UNTRACED, Dataset
from xlmeta.checking.homemade.figures import Figure
from xlmeta.checking.homemade.fills import Slip
from xlmeta.checking.homemade.labels import FIXED, RANDOM, Label
from xlmeta.checking.homemade.survey import ENOUGH_DIGITS, Survey, distance, is_result
from xlmeta.checking.homemade.variations import NEGATIVE

_MOST_HOMES, _MOST_SLIPS, _SAME_PANEL = 12, 5, 12
_SHORTEST_WORKING = 3  # cells
_SETTINGS = (0.001, 0.01, 0.025, 0.05, 0.1, 0.9, 0.95, 0.975, 0.99, 1.645, 1.96, 2.576, 2.58)
_NO_KNOWN_CAUSE = Slip(None, "No usual method, convention or slip gives it")


class Wrong(NamedTuple):
    figure: Figure
    label: Label  # what it must be
    account: Account
    model: str  # that it follows, if its label does not say
    slip: Slip


class _Case(NamedTuple):
    home: Account
    figures: list[Figure]
    blames: list[Blame]


@dataclass
class Judgement:
    wrong: list[Wrong] = field(default_factory=list)
    unchecked: dict[Figure, Account | None] = field(default_factory=dict)  # with the analysis that it is nearest to
    passed_over: list[Figure] = field(default_factory=list)  # steps towards results that agree
    unfollowed: list[Figure] = field(default_factory=list)  # the working of further analyses
    in_doubt: list[Dataset] = field(default_factory=list)  # studies that results follow from, but are not vouched for


class Judge:
    def __init__(self, survey: Survey) -> None:
        self.survey, self.precedents, self.judgement = survey, survey.precedents, Judgement()

    def _unexplained(self) -> list[Figure]:
        def is_none(figure: Figure) -> bool:
            """A fixed effect has no heterogeneity, and an unused part of a template only errors."""
            is_fixed = FIXED in (figure.label.model, figure.heading.model) and figure.label.subject in (
                "tau2",
                "tau",
                "i2",
            )
            return (is_fixed and figure.value == 0) or (math.isnan(figure.value) and figure.is_other)

        of_studies = {cell for each in self.survey.accounts for cell in each.analysis.data.cells}
        left = (
            each for each in self.survey.figures if not self.survey.account_of(each) and each.cell not in of_studies
        )
        return [each for each in left if (each.statistics or each.is_live) and not is_none(each)]

    @cached_property
    def _feeding_results(self) -> set[Cell]:
        agreeing = (figure.cell for each in self.survey.accounts for figure in each.matches if figure.is_precise)
        return set(self.precedents.cone(agreeing))

    @cached_property
    def _feeding_an_iteration(self) -> set[Cell]:
        found = ((figure, each.matches[figure][0]) for each in self.survey.accounts for figure in each.having("tau2"))
        return set(
            self.precedents.cone(each.cell for each, tau2 in found if each.is_precise and tau2.estimator != "DL")
        )

    @cached_property
    def _cleared(self) -> set[Cell]:
        """The cells in which a slip would have spoilt a result that agrees."""
        agreeing = (figure.cell for each in self.survey.accounts for figure in each.matches if figure.is_precise)
        return set(self.precedents.cone(agreeing, past_zeros=False))

    @cached_property
    def _feeding_labelled(self) -> set[Cell]:
        """The cells behind some other figure that has a label, whether or not that agrees."""
        areas = (area for each in self.survey.figures if each.statistics for area in self.precedents.areas(each.cell))
        return set(self.precedents.cone_of(areas))

    @cached_property
    def _has_further_analyses(self) -> bool:
        return any(each.is_other and each.is_live and each.statistics for each in self.survey.every_figure)

    def _possible_homes(self) -> list[Account]:
        """The analyses that explain something, and then those that the headers suggest."""
        taken = [each.analysis for each in self.survey.accounts]
        named = [
            each for each in self.survey.analyses if each not in taken and not each.data.part and not each.data.doubt
        ]
        named = [
            each
            for each in named
            if (each.data.is_named or each.data.working)
            and not any(each.data.shares_studies(other.data) for other in taken)
        ]
        return [*self.survey.accounts, *map(self.survey.account, named)][:_MOST_HOMES]

    def _homes(self, figures: list[Figure]) -> dict[Figure, list[Account]]:
        """A formula's are the analyses whose studies it draws on. A typed figure could be any one's."""
        homes = self._possible_homes()
        cone = self.precedents.cone(each.cell for each in figures if each.is_live)
        found: dict[Figure, list[Account]] = {each: [] if each.is_live else homes for each in figures}
        seeds: dict[Cell, frozenset[int]] = defaultdict(frozenset)
        for at, home in enumerate(homes):  # two marks for each: its first column of data, and its last
            sources = list(home.analysis.data.sources.values())
            for end in (0, 1):
                for cell in sources[-end].cells:
                    seeds[cell] |= {2 * at + end}
        marks = self.precedents.drawing_on(cone, seeds)
        for at, home in enumerate(homes):
            for figure in (each for each in figures if each.cell in marks):
                draws = [2 * at + end in marks[figure.cell] for end in (0, 1)]
                is_pooled = all(draws) or (draws[-1] and figure.statistics[:1] in (("se",), ("variance",)))
                if is_pooled or (any(draws) and (is_result(figure) or figure.statistics[:1] in (("df",), ("k",)))):
                    found[figure] = [*found[figure], home]
        counts = (each for each in figures if each.cell not in marks and each.statistics[:1] in (("df",), ("k",)))
        from_typed = (each for each in counts if len(self.precedents.cone([each.cell])) <= _SHORTEST_WORKING)
        return found | dict.fromkeys(from_typed, homes)  # as in =B3-1, where k was typed

    def _is_a_result(self, figure: Figure, homes: list[Account], beside: list[Figure]) -> bool:
        if is_result(figure):  # a whole number farther along its row is a count or a position
            return not (len(figure.also) > 1 and figure.value.is_integer() and figure.value > 1)
        if figure.is_precise and any(each.analysis.is_working(figure.value) for each in homes):
            return False
        if not figure.statistics:
            return bool(homes) and not figure.value.is_integer() and self._ends_the_working(figure)
        if figure.statistics == ("h",):  # as likely to be one of a lettered series of terms
            return False
        is_a_count = figure.statistics in (("df",), ("k",))
        if not is_a_count and figure.value.is_integer() and figure.value > 1:
            return False
        if figure.is_live and homes and not is_a_count:
            return True
        reach = 1 if figure.is_live and not is_a_count else _SAME_PANEL
        is_a_setting = figure.statistics[0] in ("statistic", "p") and figure.value in _SETTINGS
        return not is_a_setting and any(
            each.cell.sheet == figure.cell.sheet and distance(figure, each) <= reach for each in beside
        )

    def _ends_the_working(self, figure: Figure) -> bool:
        """An unlabelled formula that is made from weighted sums, and leads to nothing that agrees, may be a result."""
        if figure.cell in self._feeding_labelled or "working" in figure.label.flags or figure.is_other:
            return False
        knows_the_words = any(
            is_result(each) and "estimate" in each.statistics
            for account in self.survey.accounts
            for each in account.matches
        )
        if not knows_the_words:
            return True
        parents = [
            self.survey.book.value(Cell(*area[:3]))
            for area in self.precedents.areas(figure.cell)
            if area[1:3] == area[3:]
        ]
        sums = [
            each
            for each in parents
            if isinstance(each, float) and each % 1 and any(a.analysis.is_working(each) for a in self.survey.accounts)
        ]
        return len(sums) > 1 or "SUMPRODUCT" in self.survey.book.formula(figure.cell).upper()

    def _has_a_twin(self, figure: Figure, label: Label, account: Account) -> bool:
        """The same kind of figure agrees elsewhere, so this one may belong to something else."""
        alike = [each for name in figure.statistics[:1] for each in account.having(name)]
        model = label.model or figure.heading.model
        if (
            figure.statistics[:1]
            in (("estimate",), ("se",), ("low",), ("high",), ("variance",), ("statistic",), ("p",))
            and model != FIXED
        ):
            model = "random"
        alike = [each for each in alike if not model or model in (account.models_of(each) or {model})]
        return any(not label.estimator or label.estimator == account.matches[each][0].estimator for each in alike)

    def _is_plainly_wrong(self, figure: Figure, label: Label, account: Account) -> bool:
        if (
            not self._may_be_blamed(figure, account)
            or not figure.statistics
            or math.isnan(figure.value)
            or account.analysis.data.doubt
        ):
            return False
        if not any(True for _ in account.analysis.catalogue.meant_by(figure, label)) or label.estimator in (
            "MH",
            "PETO",
        ):
            return False
        is_established = account in self.survey.accounts or figure.is_live
        is_understood = figure.label.is_plain and figure.heading.is_plain and len(self.survey.accounts) == 1
        return is_established and (
            is_understood or figure in account.demands or not self._has_a_twin(figure, label, account)
        )

    def _is_a_step(self, figure: Figure, account: Account) -> bool:
        """Of an iteration that ends in the right tau², such as its starting value."""
        is_of_the_kind = figure.statistics[:1] in (("tau2",), ("estimate",), ("q",)) and figure not in account.demands
        return is_of_the_kind and figure.cell in self._feeding_an_iteration

    def _may_be_blamed(self, figure: Figure, account: Account) -> bool:
        """Where a workbook has further analyses, a second estimate or tau² is likelier one of theirs than a slip."""
        if figure.is_other or self._is_a_step(figure, account):
            return False
        if not self._has_further_analyses or figure in account.demands:
            return True
        has_a_twin = any(self._has_a_twin(figure, figure.label, each) for each in self.survey.accounts)
        return bool(figure.statistics) and not has_a_twin

    def _blames(self, account: Account, figures: list[Figure]) -> Iterator[Blame]:
        for is_live in (True, False) if not account.analysis.data.doubt else ():
            left = [each for each in figures if each.is_live == is_live and self._may_be_blamed(each, account)]
            for _ in range(_MOST_SLIPS):
                failing = {each: account.demands.get(each, each.label) for each in left}
                blame = Blamer(account, failing, self.survey, self._cleared).blame() if left else None
                if not blame or not blame.figures:
                    break
                yield blame if is_live else blame._replace(figures=left)  # the rest of a pasted sheet follows from it
                left = [each for each in left if is_live and each not in blame.figures]

    def _is_only_shown(self, blame: Blame, account: Account) -> bool:
        """A negative tau² does no harm if the sheet goes on from 0."""
        is_all = all(each.value < 0 and each.statistics[:1] in (("tau2",), ()) for each in blame.figures)
        goes_on = any(
            "tau2" in each.statistics or each.label.model == "random" or each.heading.model == "random"
            for each in account.matches
        )
        return blame.slip.cause == NEGATIVE and is_all and (goes_on or blame.slip.cell in self._feeding_results)

    def _allow_for_rounding(self, case: _Case) -> bool:
        """Pasted results were often worked out from more digits than the pasted studies show."""
        home, accounts = case.home, self.survey.accounts
        typed = [each for each in case.figures if not each.is_live and not self.survey.account_of(each)]
        if not typed or not home.analysis.data.is_rounded or home.is_loose or _shows_exact_data(home):
            return False
        loose = self.survey.account(home.analysis, is_loose=True)
        if loose.matches.keys().isdisjoint(typed) or loose.digits(loose.matches) < ENOUGH_DIGITS:
            return False
        exact = {each: found for each, found in home.matches.items() if each.is_live}
        loose.matches = {each: found for each, found in loose.matches.items() if not each.is_live} | exact
        accounts[:] = [*(each for each in accounts if each is not home), loose]
        return True

    def _settle(self, case: _Case, figures: list[Figure]) -> None:
        account, judgement = case.home, self.judgement
        blamed = {figure: each for each in reversed(case.blames) for figure in each.figures}
        order = {cell: at for at, cell in enumerate(self.precedents.cone(each.cell for each in figures))}
        models = self._models(figures, account)
        for figure in sorted(figures, key=lambda each: order[each.cell]):
            blame, label = blamed.get(figure), account.demands.get(figure, figure.label)
            if blame and not self._is_only_shown(blame, account):
                judgement.wrong.append(Wrong(figure, label, account, models[figure], blame.slip))
            elif blame or self._is_a_step(figure, account):
                judgement.passed_over.append(figure)
            elif self._is_plainly_wrong(figure, label, account):
                judgement.wrong.append(Wrong(figure, label, account, models[figure], _NO_KNOWN_CAUSE))
            elif self._has_further_analyses and figure.cell in self._feeding_labelled:
                judgement.unfollowed.append(figure)
            else:
                judgement.unchecked[figure] = account

    def _models(self, figures: list[Figure], account: Account) -> dict[Figure, str]:
        """The model that each figure's formula follows, by whether it uses tau². Empty if that does not tell."""
        tau2s = [each for each in self.survey.every_figure if {"tau2", "tau"}.intersection(each.statistics)]
        seeds = {each.cell: frozenset([0]) for each in (*tau2s, *account.having("tau2"))}
        after = self.precedents.drawing_on(self.precedents.cone(each.cell for each in figures), seeds)
        models = dict.fromkeys(figures, "" if seeds else FIXED)
        return models | {each: RANDOM if each.cell in after else FIXED for each in figures if each.is_live}

    def _cases(self) -> tuple[list[_Case], list[Figure]]:
        """The unexplained results by the analysis that they should belong to, and those that have none."""
        unexplained = self._unexplained()
        homes = self._homes(unexplained)
        beside = [each for each in self.survey.figures if is_result(each) or self.survey.account_of(each)]
        groups, homeless = defaultdict(list), []
        for figure in (each for each in unexplained if self._is_a_result(each, homes[each], beside)):
            taken = [each for each in homes[figure] if each in self.survey.accounts]
            for home in [self.survey.nearest_account(figure, taken)] if taken else homes[figure]:
                groups[home].append(figure)
            homeless += [] if homes[figure] else [figure]
        cases = [
            _Case(home, own, list(self._blames(home, [each for each in own if each not in home.matches])))
            for home, own in groups.items()
        ]
        return sorted(cases, key=lambda case: -sum(len(each.figures) for each in case.blames)), homeless

    def _in_doubt(self) -> Iterator[Dataset]:
        """Variances that are all wrong by one factor leave the estimate right, so its agreement does not clear them."""
        pooled = [each.analysis.data for each in self.survey.accounts]
        yield from (each for each in pooled if each.doubt)
        for data in (each.data for each in self.survey.analyses if not self.judgement.wrong):
            own = (data.working or tuple(data.sources.values()))[-1]
            if (data.mistake or data.doubt) and own.series.quantity in ("se", "var") and own.computed:
                alike = (each for each in pooled if not each.doubt and each.shares_effects(data))
                if (
                    any(np.allclose(each.v / each.v[0], data.v / data.v[0]) for each in alike)
                    and own.cells[0] in self._feeding_results
                ):
                    yield replace(data, doubt=f"the formulas in {own.series} {UNTRACED}")

    def judge(self) -> Judgement:
        cases, homeless = self._cases()
        is_a_slip = any(blame.digits >= 2 * ENOUGH_DIGITS for case in cases for blame in case.blames)
        if not is_a_slip and sum(map(self._allow_for_rounding, cases)):
            cases, homeless = self._cases()
        settled: set[Figure] = set()
        for case in cases:
            own = [each for each in case.figures if each not in settled]
            self._settle(case, [each for each in own if each not in case.home.matches])
            settled.update(own)
        self.judgement.unchecked |= dict.fromkeys(homeless)
        self.judgement.in_doubt += self._in_doubt()
        return self.judgement


def _shows_exact_data(account: Account) -> bool:
    """Several figures agree far better than rounded data would allow, so these data are the ones that were pooled."""
    if any(each.is_precise for each in account.matches):
        return True
    analysis, chance = account.analysis, 1.0
    positions = {id(each): at for at, each in enumerate(analysis.catalogue.quantities)}
    for figure, found in account.matches.items():
        allowance = analysis.allowances[positions[id(found[0])]]
        if (
            allowance
            and not figure.is_live
            and not figure.is_bound
            and found[0].statistic in ("estimate", "se", "q", "tau2")
        ):
            chance *= min(1.0, 4 * (figure.rounding + 1e-9) / allowance)
    return chance < 1e-3
