"""What a referee would ask next: whether a better method changes the conclusion, and how to audit these studies."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from xlmeta.checking.homemade.cells import span
from xlmeta.checking.homemade.coherence import Account
from xlmeta.checking.homemade.dataset import Dataset, Source
from xlmeta.checking.homemade.parts import study_names
from xlmeta.checking.homemade.quantities import BACK
from xlmeta.checking.homemade.recipes import READY_MADE, WITH_T_LIMITS
from xlmeta.errors import InputError
from xlmeta.reading.offers import quoted
from xlmeta.reading.reader import Reader
from xlmeta.reading.request import Request
from xlmeta.review.measures import MEASURES
from xlmeta.review.methods import MAIN_METHODS
from xlmeta.stats import pooling
from xlmeta.stats.numerics.distributions import critical_value
from xlmeta.workbook.spec import MOST_STUDIES

_BETTER = {"REML": "REML", "PM": "Paule-Mandel"}
_INTERVALS = {"z": "z", "t": "t", "hksj": "HKSJ", "hksj-floor": "floored HKSJ"}


def _interval(data: Dataset, low: float, estimate: float, high: float) -> str:
    back = next(iter(BACK[data.link].values())) if data.link not in ("", "plain", "proportion") else float
    return f"{back(estimate):.4g} ({back(low):.4g} to {back(high):.4g})"


def _their_method(account: Account) -> tuple[str, str]:
    """The estimator and interval of its last word: a random-effects result, if it has one."""
    limits = [found[0] for figure, found in account.matches.items() if not figure.is_other and not found[0].further]
    own = [each for each in limits if each.statistic in ("estimate", "low", "high")]
    random = [each for each in own if not each.is_fixed]
    intervals = [each.interval for each in random or own if each.interval]
    has_tau2 = any("tau2" in each.statistics for each in account.analysis.figures)
    estimator = account.estimator if random or account.demands or (has_tau2 and not own) else "FE"
    return estimator, max(intervals, key=intervals.count, default="z")


def on_the_conclusion(account: Account) -> str:
    data, level = account.analysis.data, account.analysis.levels[0]
    estimator, interval = _their_method(account)
    theirs = pooling.fit(data.y, data.v, estimator, "z" if interval == "t" else interval, level)
    margin = theirs.se * critical_value(level, None if interval == "z" else len(data.y) - 1)
    low, high = theirs.estimate - margin, theirs.estimate + margin
    better = {name: pooling.fit(data.y, data.v, code, "hksj-floor", level) for code, name in _BETTER.items()}
    results = [f"{name} gives {_interval(data, fit.ci_low, fit.estimate, fit.ci_high)}" for name, fit in better.items()]
    method = "a fixed effect" if estimator == "FE" else MAIN_METHODS[estimator].title
    sentences = [
        f"By {method} with the {_INTERVALS[interval]} interval, these studies give",
        f"{_interval(data, low, theirs.estimate, high)}.",
        f"With the floored HKSJ interval, which allows for the uncertainty in τ², {' and '.join(results)}.",
    ]
    if data.recipe.measure not in MEASURES or MEASURES[data.recipe.measure].no_effect is not None:
        excludes = low * high > 0
        changed = " or ".join(name for name, fit in better.items() if (fit.ci_low * fit.ci_high > 0) != excludes)
        now, then = ("excludes", "includes") if excludes else ("includes", "excludes")
        sentences.append(
            f"The conclusion would change: with {changed} the interval {then} no effect."
            if changed
            else f"The conclusion would not change: every interval {now} no effect."
        )
    return " ".join(sentences)


def _request(data: Dataset, sources: dict[str, Source], measure: str) -> Request:
    series = next(iter(sources.values())).series
    sheet, rows = series.sheet, next(iter(sources.values())).rows
    lines = [each.series.line for each in sources.values()]
    names = study_names(data)
    named = [line for line in sheet.columns if names and sheet.words.get((rows[0], line)) == names[0]][:1]
    area = span([sheet.cell((max(1, series.header_row), min(lines + named))), sheet.cell((rows[-1], max(lines)))])

    def letter(line: int) -> str:
        return str(line) if sheet.is_turned else sheet.cell((1, line)).short[:-1]

    columns = {role: letter(each.series.line) for role, each in sources.items()}
    if named:
        columns["label"] = letter(named[0])
    return Request(sheet.name or None, columns, measure=measure or "GENERIC", cells=area)


def _requests(data: Dataset) -> Iterator[Request]:
    """From the typed data, and failing that from the sheet's own effects and variances."""
    is_other_interval = data.recipe.level in (90, 99) or data.recipe in WITH_T_LIMITS  # build would assume 95% by z
    if "weight" not in data.sources and not is_other_interval:
        own = _request(data, dict(data.sources), data.measure or ("OR" if data.link == "log" else ""))
        yield own
        yield replace(own, columns={})
    for recipe in READY_MADE[:2] if len(data.working) == 2 else ():
        if np.allclose(recipe.forms(*(each.values for each in data.working))[1][0], data.v):
            measure = {"OR": "logOR", "RR": "logRR", "HR": "logHR", "MD": "MD", "SMD": "SMD"}.get(data.measure, "")
            yield _request(data, dict(zip(recipe.roles, data.working, strict=True)), measure)


def build_command(data: Dataset, content: bytes, path: str) -> str:
    """One that has been tried as far as reading these same studies; empty if none does."""
    for request in _requests(data) if len(data.y) <= MOST_STUDIES else ():
        try:
            found = Reader(content, path, request).read(request)
        except InputError:
            continue
        if [len(each.studies.labels) for each in found.values()] == [len(data.y)]:
            return " ".join(map(quoted, ["xlmeta", "build", path, *request.arguments()]))
    return ""
