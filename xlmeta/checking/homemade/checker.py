"""Checks a workbook that is not ours, with nothing to go on but the workbook."""

from collections.abc import Iterator

import numpy as np

from xlmeta.checking.homemade import advice, telling
from xlmeta.checking.homemade.cells import Book, span
from xlmeta.checking.homemade.coherence import Account
from xlmeta.checking.homemade.figures import Figure
from xlmeta.checking.homemade.judging import Judge, Judgement
from xlmeta.checking.homemade.survey import Survey, is_result
from xlmeta.checking.report import Finding, Report
from xlmeta.errors import listing
from xlmeta.reading.offers import quoted

_MOST_ADVISED = 8


def _example_check(survey: Survey, figure: Figure | None) -> str:
    """A --check to start from, with the ranges of the likeliest studies."""
    datasets = [each.analysis.data for each in survey.accounts] + [each.data for each in survey.analyses]
    cell = str(figure.cell) if figure else "CELL"
    datasets.sort(key=lambda each: figure is not None and each.sheet != figure.cell.sheet)
    for data in (
        each for each in datasets if each.recipe.roles in (("y", "se"), ("y", "v")) and not each.doubt and each.is_named
    ):
        lead = "" if not figure or data.sheet == figure.cell.sheet else str(data.lead.cells[0]).rpartition("!")[0] + "!"
        y, v = (lead + span(each.cells) for each in data.sources.values())
        y, v = f"LN({y})" if data.recipe.link == "log" else y, v + ("^2" if "se" in data.sources else "")
        function = "TAU2_DL({})" if figure and "tau2" in figure.statistics else 'META_MEAN({},"DL")'
        return "--check " + quoted(f"{cell}={function.format(f'{y},{v}')}")
    return "--check " + quoted(f"{cell}=TAU2_DL(B2:B14,C2:C14)")


def _is_pooled(account: Account) -> bool:
    return any(
        found[0].statistic in ("estimate", "tau2") and not found[0].further for found in account.matches.values()
    )


def _is_a_main_analysis(account: Account) -> bool:
    has_results = any(is_result(each) and not each.is_other for each in account.having("estimate"))
    return has_results and not account.analysis.data.cues


def _unchecked(survey: Survey, judgement: Judgement) -> Iterator[Finding]:
    for data in judgement.in_doubt:
        cells = [cell for each in data.sources.values() for cell in each.computed] or data.lead.cells
        yield Finding(str(cells[0]), f"the results follow from these studies, but {data.doubt}.")
    for figure, account in sorted(judgement.unchecked.items(), key=lambda each: (each[0].is_other, each[0].cell)):
        lead = f'it is labelled "{" ".join(figure.words.split())}", and shows' if figure.words else "it shows"
        if account in survey.accounts and account and not figure.is_other:
            said = f"{telling.against(figure, figure.label, account)}. It may belong to another analysis"
        elif survey.accounts:
            said = f"{telling.shown(figure)}. It belongs to an analysis that was not recognised"
        else:
            said = f"{telling.shown(figure)}, which follows from no studies that were found"
        yield Finding(str(figure.cell), f"{lead} {said}.")
    if steps := [str(each.cell) for each in judgement.unfollowed]:
        others = f" So are {listing(steps[1:], 3)}." if steps[1:] else ""
        yield Finding(steps[0], f"it is working for other figures, and was not recognised.{others}")


def _looked_at(survey: Survey) -> str:
    sheets = [name for name in survey.book.sheets if name]
    where = f"the {'sheet' if len(sheets) == 1 else 'sheets'} {listing(sheets)}" if sheets else "the whole table"
    named = dict.fromkeys(telling.studies_in(each.data)[:-1] for each in survey.analyses if each.data.is_named)
    if not named:
        return f"Looked at {where}, and found no columns of effects with their precision, or of raw data."
    return f"Looked at {where}. Possible studies: {'; '.join(list(named)[:3])}."


def _what_would_help(survey: Survey, judgement: Judgement) -> str:
    first = next((each for each in judgement.unchecked if each.statistics[:1] in (("tau2",), ("estimate",))), None)
    text = f"To check a cell, say what it should be, as in {_example_check(survey, first)}."
    in_doubt = {each.cell.sheet for each in judgement.unchecked}
    clear = [f.cell.sheet for each in survey.accounts for f in each.having("estimate") if f.cell.sheet not in in_doubt]
    return f"{text} To check one sheet's results alone, use --sheet {quoted(clear[0])}." if clear and in_doubt else text


def _notes(survey: Survey, judgement: Judgement) -> Iterator[str]:
    conventions: dict[str, list[str]] = {}
    for account in survey.accounts:
        for figure, found in account.matches.items():
            if found[0].convention and survey.account_of(figure) is account:
                conventions.setdefault(found[0].convention, []).append(str(figure.cell))
        if account.is_loose:
            yield f"The studies in {account.analysis.data.where} are rounded, and the check allows for that."
    for words, cells in conventions.items():
        yield f"A convention, not a mistake ({listing(list(dict.fromkeys(cells)), 3)}): {words}."
    if steps := [str(each.cell) for each in judgement.passed_over]:
        yield f"Taken as working, since they only lead to results that agree: {listing(steps, 5)}."


def check_homemade(book: Book, content: bytes, path: str, sheet: str | None, report: Report) -> None:
    with np.errstate(all="ignore"):  # slips, and the wrong columns, lead to all manner of numbers
        survey = Survey(book, sheet)
        judgement = Judge(survey).judge()
        accounts = list(dict.fromkeys([*survey.accounts, *(each.account for each in judgement.wrong)]))
        for account in accounts:
            own = [each for each in account.matches if survey.account_of(each) is account]
            own.sort(key=lambda each: (list(book.sheets).index(each.cell.sheet), each.cell))
            report.account += telling.what_it_does(account, own) if own or account not in survey.accounts else ()
            report.recognised += [Finding(str(each.cell), telling.name_of(account.matches[each][0])) for each in own]
        report.checked += len(report.recognised)
        report.differences += telling.differences(judgement.wrong)
        report.unchecked += _unchecked(survey, judgement)
        report.notes += _notes(survey, judgement)
        at_fault = [each.account for each in judgement.wrong]
        wholes = [each for each in accounts if each in at_fault or _is_a_main_analysis(each)][
            :_MOST_ADVISED
        ] or accounts[:1]
        for account in wholes:
            data = account.analysis.data
            lead = f"{data.sheet}{'!' * bool(data.sheet)}{data.where}. " if len(wholes) > 1 else ""
            report.advice.append(lead + advice.on_the_conclusion(account))
            report.commands += filter(None, [advice.build_command(data, content, path)])
    if not report.differences and not any(map(_is_pooled, survey.accounts)):
        report.account.append(_looked_at(survey))
        report.unchecked.append(Finding(report.file, "no pooled result was found that follows from studies in it."))
    if report.unchecked:
        report.notes.append(_what_would_help(survey, judgement))
