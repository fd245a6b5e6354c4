"""The textbook ways from a study's data to its effect and variance, in the variants that people type into cells.

They check nothing, since they are tried on columns in every order.
Any effect of a recipe goes with any of its variances.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import special

from xlmeta.stats.numerics.arrays import Array
from xlmeta.stats.numerics.distributions import critical_value
from xlmeta.stats.sizes.effects import cohens_d, has_zero

Forms = tuple[list[Array], list[Array]]  # effects and variances
_DECIMALS = (2, 15, 3, 4, 5, 6)  # to which a quantile may be typed, the commonest first


class Recipe(NamedTuple):
    words: str
    roles: tuple[str, ...]  # as --column takes them
    measure: str  # as --measure takes it; empty if the header must say
    link: str  # the scale of the analysis; empty if that is unknown
    forms: Callable[..., Forms]
    is_ready_made: bool = False
    level: int = 0  # of its limits, in per cent


def _corrected(*cells: Array) -> list[list[Array]]:
    """With a half added where a study has a zero cell, and with it added to all."""
    return [[cell + half for cell in cells] for half in (0.5 * has_zero(*cells), 0.5)]


def _odds_ratio(a: Array, b: Array, c: Array, d: Array) -> Forms:
    tables = _corrected(a, b, c, d)
    return [np.log(a * d / (b * c)) for a, b, c, d in tables], [1 / a + 1 / b + 1 / c + 1 / d for a, b, c, d in tables]


def _risk_ratio(a: Array, b: Array, c: Array, d: Array) -> Forms:
    half = 0.5 * has_zero(a, b, c, d)
    arms = [(a, a + b, c, c + d) for a, b, c, d in _corrected(a, b, c, d)]
    arms += [(a + added, a + b + added, c + added, c + d + added) for added in (half, 0.5)]
    return [np.log(a * n / (c * m)) for a, m, c, n in arms], [1 / a - 1 / m + 1 / c - 1 / n for a, m, c, n in arms]


def _risk_difference(a: Array, b: Array, c: Array, d: Array) -> Forms:
    tables = [[a, b, c, d], _corrected(a, b, c, d)[0]]
    effects = [a / (a + b) - c / (c + d) for a, b, c, d in tables]
    return effects, [a * b / (a + b) ** 3 + c * d / (c + d) ** 3 for a, b, c, d in tables]


def _peto(a: Array, b: Array, c: Array, d: Array) -> Forms:
    n = a + b + c + d
    variance = (a + c) * (b + d) * (a + b) * (c + d) / (n**2 * (n - 1))
    return [(a * d - b * c) / n / variance], [1 / variance]


def _of_totals(forms: Callable[..., Forms]) -> Callable[..., Forms]:
    return lambda a, n1, c, n2: forms(a, n1 - a, c, n2 - c)


def _mean_difference(m1: Array, s1: Array, n1: Array, m2: Array, s2: Array, n2: Array) -> Forms:
    pooled = ((n1 - 1) * s1**2 + (n2 - 1) * s2**2) / (n1 + n2 - 2)
    return [m1 - m2], [s1**2 / n1 + s2**2 / n2, pooled * (1 / n1 + 1 / n2)]


def _from_d(d: Array, n1: Array, n2: Array) -> Forms:
    n, base = n1 + n2, 1 / n1 + 1 / n2
    factors = [1 - 3 / (4 * n - 9), special.poch((n - 3) / 2, 0.5) / np.sqrt(n / 2 - 1), np.ones_like(n)]
    variances = [base + (j * d) ** 2 / (2 * size) for j in factors for size in (n, n - 2, n - 3.94)]
    variances += [j**2 * (base + d**2 / (2 * n)) for j in factors[:2]]
    return [j * d for j in factors], [*variances, (base + d**2 / (2 * (n - 2))) * n / (n - 2)]


def _standardised(m1: Array, s1: Array, n1: Array, m2: Array, s2: Array, n2: Array) -> Forms:
    return _from_d(cohens_d(m1, s1, n1, m2, s2, n2), n1, n2)


def _ratio_of_means(m1: Array, s1: Array, n1: Array, m2: Array, s2: Array, n2: Array) -> Forms:
    return [np.log(m1 / m2)], [(s1 / m1) ** 2 / n1 + (s2 / m2) ** 2 / n2]


def _proportion(x: Array, n: Array) -> Forms:
    return [x / n], [x * (n - x) / n**3, x / n**2]


def _logit(x: Array, n: Array) -> Forms:
    pairs = _corrected(x, n - x)
    return [np.log(a / b) for a, b in pairs], [1 / a + 1 / b for a, b in pairs]


def _double_arcsine(x: Array, n: Array) -> Array:
    return np.asarray(np.arcsin(np.sqrt(x / (n + 1))) + np.arcsin(np.sqrt((x + 1) / (n + 1))))


def _from_limits(level: int, link: str, y: Array, low: Array, high: Array, *sizes: Array) -> Forms:
    """By the normal quantile or, with the sizes of the arms, by t."""
    if link == "log":
        y, low, high = np.log([y, low, high])
    if not np.all((low <= y) & (y <= high)):  # they are not its limits, or are on another scale
        return [y], []
    divisors = [round(2 * critical_value(level / 100), decimals) for decimals in _DECIMALS]
    divisors += [2 * round(critical_value(level / 100), decimals) for decimals in _DECIMALS]
    if sizes:
        divisors = [2 * special.stdtrit(sum(sizes) - lost, 0.5 + level / 200) for lost in (1, 2, 0)]
    widths = (high - low, 2 * (high - y), 2 * (y - low))
    return [y], [(width / divisor) ** 2 for width in widths for divisor in divisors]


def _with_limits(*sizes: str) -> Iterator[Recipe]:
    for level, link in product((95, 90, 99), ("", "log")):
        forms = partial(_from_limits, level, link)
        yield Recipe(f"{{}} with {level}% limits", ("y", "low", "high", *sizes), "", link, forms, True, level)


def mistaken_variances(recipe: Recipe, columns: list[Array]) -> Iterator[tuple[str, Array]]:
    """The known mistakes with limits, and what each gives. Any other formula may be a method that is not known here."""
    if recipe.roles != ("y", "low", "high"):
        return
    _, low, high = columns
    width = np.log(high / low) if recipe.link == "log" else high - low
    z = critical_value(recipe.level / 100)
    rule = f"The standard error is the width of the {recipe.level}% interval over {2 * z:.2f}"
    for divisor in (z, 2, 2 / z, 4 * z, 2 * critical_value(0.95)):
        yield f"{rule}, and here the width is divided by {divisor:.2f}", (width / divisor) ** 2
    if recipe.link == "log":
        yield f"{rule}, but the logs of the limits must be taken first", ((high - low) / (2 * z)) ** 2


def _rate_ratio(x1: Array, t1: Array, x2: Array, t2: Array) -> Forms:
    a, c = _corrected(x1, x2)[0]
    return [np.log(a * t2 / (c * t1))], [1 / a + 1 / c]


_CELLS, _TOTALS = ("events1", "nonevents1", "events2", "nonevents2"), ("events1", "n1", "events2", "n2")
_MEANS, _EVENTS = ("mean1", "sd1", "n1", "mean2", "sd2", "n2"), ("events", "n")
_OF_TABLES = (
    ("log odds ratios from counts", "OR", "log", _odds_ratio),
    ("log risk ratios from counts", "RR", "log", _risk_ratio),
    ("risk differences from counts", "RD", "plain", _risk_difference),
    ("Peto's log odds ratios from counts", "OR", "log", _peto),
)
READY_MADE = (
    Recipe("{} with standard errors", ("y", "se"), "", "", lambda y, se: ([y], [se**2]), True),
    Recipe("{} with variances", ("y", "v"), "", "", lambda y, v: ([y], [v]), True),
    Recipe("{} with inverse-variance weights", ("y", "weight"), "", "", lambda y, w: ([y], [1 / w]), True),
    Recipe(
        "{} with the standard errors of their logs", ("y", "se"), "", "log", lambda y, se: ([np.log(y)], [se**2]), True
    ),
    Recipe("{} with the variances of their logs", ("y", "v"), "", "log", lambda y, v: ([np.log(y)], [v]), True),
    *_with_limits(),
)
WITH_T_LIMITS = (*_with_limits("n"), *_with_limits("n1", "n2"))
FROM_RAW = (
    *(Recipe(words, _TOTALS, code, link, _of_totals(forms)) for words, code, link, forms in _OF_TABLES),
    *(Recipe(words, _CELLS, code, link, forms) for words, code, link, forms in _OF_TABLES),
    Recipe("mean differences from means and SDs", _MEANS, "MD", "plain", _mean_difference),
    Recipe("standardised mean differences from means and SDs", _MEANS, "SMD", "plain", _standardised),
    Recipe("log ratios of means", _MEANS, "ROM", "log", _ratio_of_means),
    Recipe("standardised mean differences with the arms' sizes", ("y", "n1", "n2"), "SMD", "plain", _from_d),
    Recipe("log rate ratios", ("events1", "time1", "events2", "time2"), "IRR", "log", _rate_ratio),
    Recipe("correlations as Fisher's z", ("r", "n"), "ZCOR", "fisher", lambda r, n: ([np.arctanh(r)], [1 / (n - 3)])),
    Recipe("correlations", ("r", "n"), "ZCOR", "plain", lambda r, n: ([r], [(1 - r**2) ** 2 / (n - 1)])),
    Recipe("logit proportions", _EVENTS, "LOGIT", "logit", _logit),
    Recipe("proportions", _EVENTS, "PROP", "proportion", _proportion),
    Recipe(
        "arcsines of proportions", _EVENTS, "ARCSINE", "arcsine", lambda x, n: ([np.arcsin(np.sqrt(x / n))], [0.25 / n])
    ),
    Recipe(
        "Freeman-Tukey proportions",
        _EVENTS,
        "FT",
        "arcsine",
        lambda x, n: ([_double_arcsine(x, n) / 2], [0.25 / (n + 0.5)]),
    ),
    Recipe(
        "Freeman-Tukey proportions",
        _EVENTS,
        "FT",
        "double",
        lambda x, n: ([_double_arcsine(x, n)], [1 / (n + 0.5), 1 / (n + 1)]),
    ),
    Recipe("log rates", ("events", "time"), "RATE", "log", lambda x, t: ([np.log(x / t)], [1 / x])),
    Recipe("means with SDs", ("mean", "sd", "n"), "MEAN", "plain", lambda m, s, n: ([m], [s**2 / n])),
)
