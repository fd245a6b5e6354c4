"""The findings in words."""

import math
from collections import defaultdict
from collections.abc import Iterator

from xlmeta.checking.homemade.cells import Cell
from xlmeta.checking.homemade.coherence import Account
from xlmeta.checking.homemade.dataset import Dataset
from xlmeta.checking.homemade.figures import Figure
from xlmeta.checking.homemade.judging import Wrong
from xlmeta.checking.homemade.labels import Label
from xlmeta.checking.homemade.quantities import Quantity
from xlmeta.checking.report import Finding
from xlmeta.errors import listing
from xlmeta.review.methods import MAIN_METHODS

_NAMES = {
    "estimate": "{model} estimate",
    "se": "standard error of the {model} estimate",
    "variance": "variance of the {model} estimate",
    "low": "lower {level} limit of the {model} estimate",
    "high": "upper {level} limit of the {model} estimate",
    "margin": "half-width of the {model} {level} interval",
    "statistic": "test statistic of the {model} estimate",
    "p": "p-value of the {model} estimate",
    "one_sided_p": "one-sided p-value of the {model} estimate",
    "prediction_low": "lower {level} prediction limit",
    "prediction_high": "upper {level} prediction limit",
    "prediction_margin": "half-width of the {level} prediction interval",
    "q": "heterogeneity statistic Q",
    "q_p": "p-value of Q",
    "df": "degrees of freedom",
    "k": "number of studies",
    "critical": "critical value",
    "tau2_se": "standard error of the {estimator} τ²",
}
_OF_FURTHER = {
    "estimate": "",
    "fail_safe_estimate": "",
    "se": "standard error of ",
    "low": "lower limit of ",
    "high": "upper limit of ",
    "p": "p-value of ",
    "q_p": "p-value of ",
    "df": "degrees of freedom of ",
    "tau": "rank correlation of ",
}
_SYMBOLS = {"tau2": "τ²", "tau": "τ", "i2": "I²", "h2": "H²", "h": "H"}
_INTERVALS = {
    "t": "by t on k − 1 df",
    "hksj": "by Hartung-Knapp-Sidik-Jonkman (HKSJ)",
    "hksj-floor": "by the floored HKSJ",
}


def _model(quantity: Quantity) -> str:
    if quantity.estimator in ("MH", "MH-DL"):
        return MAIN_METHODS[quantity.estimator].title
    return "fixed-effect" if quantity.is_fixed else "random-effects"


def name_of(quantity: Quantity) -> str:
    if quantity.further:
        lead = _OF_FURTHER.get(quantity.statistic, "test statistic of ")
        return f"{'the ' * bool(lead)}{lead}{quantity.further}"
    estimator = MAIN_METHODS[quantity.estimator].title if quantity.estimator else ""
    symbol, _, end = quantity.statistic.partition("_")
    if quantity.statistic in _NAMES:
        name = _NAMES[quantity.statistic]
    elif end:
        name = f"{'lower' if end == 'low' else 'upper'} {{level}} limit of {_SYMBOLS[symbol]}"
    else:
        name = f"{{estimator}} {_SYMBOLS[symbol]}" if estimator else f"{_SYMBOLS[symbol]} from Q"
    name = name.format(model=_model(quantity), level=f"{quantity.level:.0%}", estimator=estimator)
    if quantity.statistic == "estimate" and not quantity.is_fixed and quantity.estimator != "MH-DL":
        name += f" ({estimator})"
    is_plain = quantity.interval == "t" and quantity.statistic in ("se", "variance", "statistic")
    return ", ".join(
        filter(None, (f"the {name}", "" if is_plain else _INTERVALS.get(quantity.interval), quantity.scale))
    )


def studies_in(data: Dataset) -> str:
    sheet, part = f"{data.sheet}, " if data.sheet else "", f" ({data.part})" if data.part else ""
    return f"{sheet}{len(data.y):,} studies in {data.where}{part}, {data.contents}."


def _from(cell: Cell, sheet: str) -> str:
    return cell.short if cell.sheet == sheet else str(cell)


def what_it_does(account: Account, figures: list[Figure]) -> Iterator[str]:
    """The studies, and then a sentence for each kind of figure."""
    data, cells = account.analysis.data, defaultdict(list)
    yield studies_in(data)
    for figure in figures:
        cells[name_of(account.matches[figure][0])].append(_from(figure.cell, data.sheet))
    for name, own in cells.items():
        distinct = list(dict.fromkeys(own))
        yield f"  {listing(distinct, 4)} {'is' if len(distinct) == 1 else 'are'} {name}."


def shown(figure: Figure) -> str:
    return "an error" if math.isnan(figure.value) else f"{'< ' * figure.is_bound}{figure.value:.7g}"


def against(figure: Figure, label: Label, account: Account, model: str = "") -> str:
    """What it shows, and the likeliest thing that it was meant to be: under each model, if its own is not known."""
    catalogue = account.analysis.catalogue
    meant = [catalogue.quantities[at] for at in catalogue.meant_by(figure, label)] if figure.statistics else []
    model = label.model or figure.heading.model or model
    intervals = {each.interval for found in account.matches.values() for each in found[:1]} - {"", "t"} or {"z"}
    before = [each for each in account.analysis.figures if each.cell < figure.cell and each.statistics]
    follows_q = bool(before) and before[-1].statistics[0] in ("q", "df")

    def unlikelihood(quantity: Quantity) -> tuple[object, ...]:
        is_other_model = bool(model and quantity.estimator) and quantity.is_fixed != (model == "fixed")
        is_unusual = quantity.estimator not in ("", "FE", label.estimator or account.estimator)
        is_other_interval = quantity.interval not in ("", label.interval or min(intervals))
        gap = abs(quantity.value - figure.value) if not math.isnan(figure.value) else 0.0
        is_of_q = quantity.statistic == "q_p"
        is_unlikely = quantity.statistic == "critical" or bool(quantity.further or quantity.convention)
        return is_unlikely, is_of_q != follows_q, is_other_model, is_unusual, is_other_interval, quantity.is_fixed, gap

    ranked = sorted((each for each in meant if not math.isnan(each.value)), key=unlikelihood)
    best = ranked[:1]
    if best and best[0].estimator and not model:
        best += [each for each in ranked if each.is_fixed and each.statistic == best[0].statistic][:1]
    values = {name_of(each): each.value for each in best}
    said = [f"{name}{',' if ',' in name else ''} is {value:.7g}" for name, value in values.items()]
    return f"{shown(figure)}, but {' and '.join(said)}" if said else shown(figure)


def differences(wrong: list[Wrong]) -> Iterator[Finding]:
    """Each slip's own cell comes first, and then the results that it spoils."""
    for slip in dict.fromkeys(each.slip for each in wrong):
        spoilt = [(each.figure.cell, against(*each[:4])) for each in wrong if each.slip == slip]
        if not slip.cell:
            ending = f"{slip.cause}, and verify cannot tell where the working goes wrong."
            yield from (Finding(str(cell), f"it shows {said}. {ending}") for cell, said in spoilt)
            continue
        own = [f" It shows {said}." for cell, said in spoilt if cell == slip.cell]
        yield Finding(str(slip.cell), f"the working first goes wrong here. {slip.cause}.{''.join(own)}")
        for cell, said in spoilt:
            if cell != slip.cell:
                yield Finding(str(cell), f"it shows {said}. That follows from {_from(slip.cell, cell.sheet)}.")
