"""Figures that each match something must also match one and the same analysis."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from xlmeta.checking.homemade.analysis import Analysis, fits_label
from xlmeta.checking.homemade.figures import Figure
from xlmeta.checking.homemade.labels import FIXED, RANDOM, Label
from xlmeta.checking.homemade.quantities import ESTIMATORS, Quantity
from xlmeta.checking.homemade.series import Series

Matches = dict[Figure, list[Quantity]]
_USUAL = ESTIMATORS[:4]
_INTERVALS = ("z", "hksj", "t", "hksj-floor")
_OF_AN_ESTIMATE = ("se", "variance", "low", "high", "margin", "statistic", "p")
_SAYS_RANDOM = r"(?i)random[- ]?(eff|weight)|\brandom\b\W*$|^w\*|\(re\)|v ?\+ ?(τ|tau)"
_FARTHEST_OWNER = 12  # rows


@dataclass(eq=False)
class Account:
    """What one analysis explains."""

    analysis: Analysis
    matches: Matches
    estimator: str = "DL"  # the one that explains most
    is_loose: bool = False  # it allows for the rounding of the studies' numbers
    demands: dict[Figure, Label] = field(default_factory=dict)  # figures that match, but not what their place asks for

    def keep(self, test: Callable[[Figure, Quantity], bool]) -> None:
        kept = {figure: [each for each in found if test(figure, each)] for figure, found in self.matches.items()}
        self.matches = {figure: found for figure, found in kept.items() if found}

    def refuse(self, figure: Figure, demand: Label) -> None:
        self.demands[figure] = figure.label.joined(demand)
        self.matches.pop(figure, None)

    def having(self, statistic: str) -> list[Figure]:
        return [figure for figure, found in self.matches.items() if any(each.statistic == statistic for each in found)]

    def models_of(self, figure: Figure) -> set[str]:
        return {FIXED if each.is_fixed else RANDOM for each in self.matches.get(figure, ()) if each.estimator}

    def digits(self, figures: Iterable[Figure]) -> float:
        return sum(self.analysis.digits(each, self.matches[each][0]) for each in figures) / (
            1.5 if self.is_loose else 1
        )


def _best(account: Account, choices: Iterable[str], explains: Callable[[Figure, Quantity, str], bool]) -> str:
    def score(choice: str) -> int:
        return sum(any(explains(figure, each, choice) for each in found) for figure, found in account.matches.items())

    return max(choices, key=score)


def _one_estimator(account: Account, mentioned: Collection[str]) -> None:
    """A rounded figure, or a tau² of 0, is some estimator's by chance. It must be the one that the rest use."""
    tau2s = account.analysis.tau2s

    def is_certain(figure: Figure, quantity: Quantity) -> bool:
        code = quantity.estimator
        is_exact = figure.is_precise and not account.is_loose and tau2s.get(code, 1) > 0
        return code not in tau2s or is_exact or code in (figure.label.estimator, figure.heading.estimator)

    proven = {each.estimator for figure, found in account.matches.items() for each in found if is_certain(figure, each)}
    if any(figure.is_live and figure.is_precise for figure in account.matches):
        choices = [code for code in ESTIMATORS if code in mentioned or code == "DL"]
    else:
        choices = [code for code in ESTIMATORS if code in mentioned] or list(_USUAL)
    choices = [code for code in ESTIMATORS if code in choices or code in proven]
    account.estimator = _best(account, choices, lambda _, quantity, code: quantity.estimator in (code, "FE", ""))
    account.keep(lambda figure, each: is_certain(figure, each) or each.estimator in (account.estimator, *proven))
    for found in account.matches.values():
        found.sort(
            key=lambda each: (
                bool(each.further),
                bool(each.convention),
                each.estimator not in (account.estimator, "FE", ""),
            )
        )


def _one_interval(account: Account) -> None:
    def is_free(figure: Figure, quantity: Quantity) -> bool:
        is_named = bool(figure.label.interval or figure.heading.interval)
        return not quantity.interval or is_named or (figure.is_precise and not account.is_loose)

    for is_fixed in (True, False):

        def explains(figure: Figure, quantity: Quantity, interval: str, is_fixed: bool = is_fixed) -> bool:
            return quantity.is_fixed == is_fixed and quantity.interval == interval and not figure.label.interval

        chosen = _best(account, _INTERVALS, explains)
        others = {
            each
            for found in account.matches.values()
            for each in found
            if each.is_fixed == is_fixed and each.interval != chosen
        }
        account.keep(lambda figure, each, others=others: is_free(figure, each) or each not in others)  # type: ignore[misc]
        for found in account.matches.values():
            found.sort(key=lambda each, others=others: bool(each.interval) and each in others)  # type: ignore[misc]


def _obey_headings(account: Account) -> None:
    """A section may show another model's figure on its way, but must come to its own."""
    sections = defaultdict(list)
    for figure, found in account.matches.items():
        is_unnamed = figure.statistics and not (figure.label.model or figure.label.estimator)
        if is_unnamed and figure.heading.names_a_model and found[0].statistic in ("estimate", *_OF_AN_ESTIMATE):
            sections[figure.heading_cell, found[0].statistic].append(figure)
    for figures in sections.values():
        heading = replace(figures[0].heading, estimator="", interval="", level=0.0)
        obeying = {each: [q for q in account.matches[each] if fits_label(q, heading)] for each in figures}
        account.matches |= {figure: found for figure, found in obeying.items() if found}
        if not any(obeying.values()):
            account.refuse(figures[-1], heading)


def _obey_the_named_estimator(account: Account, mentioned: Collection[str]) -> None:
    shown = [each for each in account.having("tau2") if each.statistics and not each.is_other]
    used = {quantity.estimator for found in account.matches.values() for quantity in found}
    unnamed = [each for each in shown if not each.label.estimator]
    wanted = [code for code in ESTIMATORS if code in mentioned]
    if unnamed and wanted and used.isdisjoint(wanted):
        account.refuse(unnamed[-1], Label(estimator=wanted[0]))


def _owner(figure: Figure, estimates: Iterable[Figure]) -> Figure | None:
    """The estimate that a standard error or a limit stands after."""
    sheet, row, column = figure.cell
    near = [each for each in estimates if each.cell.sheet == sheet and each.cell <= figure.cell and each is not figure]
    beside = [each for each in near if each.cell.row == row and column - each.cell.column < _FARTHEST_OWNER]
    above = [each for each in near if 0 <= column - each.cell.column <= 1 and row - each.cell.row <= _FARTHEST_OWNER]
    beside = [each for each in beside if each.cell.column >= figure.first_column]
    return max(beside or above, key=lambda each: each.cell, default=None)


def _follow_their_estimates(account: Account) -> None:
    estimates = [
        each for each in account.having("estimate") if each.statistics and not account.matches[each][0].further
    ]
    unmatched = (each for each in account.analysis.figures if each not in account.matches)
    estimates += [each for each in unmatched if each.statistics == ("estimate",) and each.label.is_strong]
    families = defaultdict(list)
    for figure, found in account.matches.items():
        is_own = found[0].statistic in _OF_AN_ESTIMATE and found[0].estimator and not figure.is_other
        if is_own and figure.statistics and (owner := _owner(figure, estimates)):
            families[owner, found[0].statistic].append(figure)
    for (owner, statistic), figures in families.items():
        models = account.models_of(owner)
        strays = [each for each in figures if models.isdisjoint(account.models_of(each))]
        is_unnamed = not any(each.label.model or each.label.estimator for each in figures)
        if len(strays) == len(figures) and is_unnamed and len(models) == 1:
            later = [each for each in estimates if 0 < each.cell.row - figures[-1].cell.row <= 2]
            if all((each, statistic) in families for each in later):
                account.refuse(figures[-1], Label(model=models.pop()))
        elif len(models) == 1:
            for figure in (each for each in figures if each not in strays):
                account.matches[figure].sort(key=lambda each: each.is_fixed != (FIXED in models))


def _random_weights_in(account: Account, table: Iterable[Series]) -> bool:
    data, tau2 = account.analysis.data, account.analysis.tau2s[account.estimator]
    columns = (each for each in table if len(each.rows) == len(data.v))
    return any(np.allclose(each.values, 1 / (data.v + tau2), rtol=1e-4, atol=each.rounding) for each in columns)


def _reach_a_random_estimate(account: Account, series: Iterable[Series]) -> None:
    """A sheet that sets out on a random-effects analysis must not end with the fixed-effect estimate."""
    estimates, tau2s = account.having("estimate"), [each for each in account.having("tau2") if each.value > 0]
    unnamed = [each for each in estimates if each.statistics and FIXED not in (each.label.model, each.heading.model)]
    if not tau2s or not unnamed or any(RANDOM in account.models_of(each) for each in estimates):
        return
    last, studies = unnamed[-1], account.analysis.data.lead.series
    texts = [*studies.book.sheets[last.cell.sheet].words.values(), *studies.sheet.words.values()]
    says_so = any(re.search(_SAYS_RANDOM, text) for text in texts)
    is_a_step = re.search(r"(?i)weighted (mean|average)", last.words) and last.cell < tau2s[-1].cell
    if not is_a_step and (says_so or _random_weights_in(account, series)):
        account.refuse(last, Label(model=RANDOM))


def coherent(account: Account, mentioned: Collection[str], series: Iterable[Series]) -> Account:
    _one_estimator(account, mentioned)
    _one_interval(account)
    _obey_headings(account)
    _obey_the_named_estimator(account, mentioned)
    _reach_a_random_estimate(account, series)
    _follow_their_estimates(account)
    return account


def matched(analysis: Analysis, is_loose: bool = False) -> Matches:
    def each() -> Iterator[tuple[Figure, list[Quantity]]]:
        for figure in analysis.figures:
            allowances = analysis.allowances if is_loose and figure.statistics else None
            yield figure, analysis.catalogue.matches(figure, figure.label, allowances)

    return {figure: found for figure, found in each() if found}
