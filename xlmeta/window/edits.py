"""What each of the page's controls does to the choices. An edit that cannot be made raises, and changes nothing."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import TypeVar

from xlmeta.errors import InputError, listing
from xlmeta.reading.offers import Offer
from xlmeta.reading.request import Request
from xlmeta.review.conditions import Condition
from xlmeta.window import roles, settings
from xlmeta.window.choices import Analysis, Choices, opened, parted, with_known_omissions
from xlmeta.window.context import Context
from xlmeta.window.seeing import Seen
from xlmeta.window.settings import SETTINGS

Item = TypeVar("Item")
Change = Callable[[Seen], Analysis]
_YIELDING = ("ci", "rho", "dependence", "method", "measure")  # they give way to a newer choice, the earlier the sooner


def _nth(items: Sequence[Item], number: str) -> Item:
    if not (number.isdecimal() and int(number[:9]) < len(items)):
        raise InputError("That is no longer on offer. Reload the page.")
    return items[int(number)]


def _reconciled(seen: Seen, analysis: Analysis, newest: str) -> tuple[Analysis, list[str]]:
    """With as few earlier choices as possible put back to their defaults, and their names."""
    stated = [name for name in _YIELDING if name != newest and settings.stated(analysis, name) is not None]
    for names in (each for count in range(len(stated) + 1) for each in combinations(stated, count)):
        trial = analysis
        for name in names:
            trial = settings.changed(trial, name, None)
        if _context(seen, trial).allows():
            return trial, list(names)
    _context(seen, analysis).settings_with()  # for its message
    return analysis, []


def _context(seen: Seen, analysis: Analysis) -> Context:
    if seen.source.is_audit_workbook:  # its saved settings lie under the user's, and only a review has both
        trial = Seen(seen.source, analysis)
        if not trial.review:
            raise InputError("\n".join(trial.message))
        return Context(seen.source, analysis, trial.review)
    return Context(seen.source, analysis)


def _elsewhere(choices: Choices, title: str, change: Change) -> dict[str, Analysis] | None:
    """The same change to another outcome, unless it does not suit that one."""
    try:
        new = with_known_omissions(choices.source, change(Seen(choices.source, choices.analyses[title])))
        found = parted(choices.source, new, title)
    except InputError:
        return None
    return found if all(Context(choices.source, each).allows() for each in found.values()) else None


def _changed(choices: Choices, seen: Seen, change: Change, is_shared: bool = True, newest: str = "") -> Choices:
    wanted, notices = change(seen), []
    new = with_known_omissions(choices.source, wanted)
    if lost := [name for name in wanted.request.omit if name not in new.request.omit]:
        notices.append(f"No longer among the studies, and so no longer left out by name: {listing(lost)}.")
    if not new.request.by:
        new, reset = _reconciled(seen, new, newest)
        labels = listing([SETTINGS[name].label for name in reset])
        notices += [f"Put back to the default, as it does not go with that: {labels}."] if reset else []
    own = parted(choices.source, new, choices.outcome)
    if not (is_shared and choices.for_every_outcome):
        return replace(choices.replacing(own), notice=" ".join(notices))
    analyses, unchanged = dict[str, Analysis](), []
    for title, analysis in choices.analyses.items():
        found = own if title == choices.outcome else _elsewhere(choices, title, change)
        analyses |= found or {title: analysis}
        unchanged += [] if found else [title]
    notices += [f"That does not suit every outcome. Unchanged: {listing(unchanged)}."] if unchanged else []
    return replace(choices, analyses=analyses, outcome=next(iter(own)), notice=" ".join(notices))


def _setting(name: str) -> settings.Setting:
    if name not in SETTINGS:
        raise InputError(f"There is no setting {name[:30]!r}.")
    return SETTINGS[name]


def _table_has(seen: Seen, header: str) -> None:
    if not seen.table:
        raise InputError(f"{seen.source.name} has no table to choose from.")
    seen.table.column(header)


def _set(choices: Choices, seen: Seen, name: str, text: str) -> Choices:
    """For a list, this adds to it."""
    setting, text = _setting(name), text.strip()
    value = setting.parse(text) if text else None

    def change(each: Seen) -> Analysis:
        context = Context(each.source, each.analysis, each.review)
        if value is not None and context.kind and not setting.applies(context):
            raise InputError(f"{setting.label} does not apply to this analysis.")
        if (
            value is not None
            and name == "measure"
            and (each.kind != seen.kind or not context.allows(method=None, ci=None, measure=value))
        ):
            raise InputError(f"These data have no measure {text[:30]!r}.")
        if value is not None and setting.names_a_column:
            _table_has(each, text)
        listed = setting.is_a_list and list(
            dict.fromkeys([*settings.stated(each.analysis, name), *filter(None, [text])])
        )
        return settings.changed(each.analysis, name, listed if setting.is_a_list else value)

    is_shared = setting.is_shared and not (name == "measure" and seen.kind == "effects")  # that describes one column
    return _changed(choices, seen, change, is_shared, name)


def _remove(choices: Choices, seen: Seen, name: str, text: str) -> Choices:
    if not _setting(name).is_a_list:
        raise InputError(f"{name} is not a list.")

    def change(each: Seen) -> Analysis:
        return settings.changed(
            each.analysis, name, [own for own in settings.stated(each.analysis, name) if own != text]
        )

    return _changed(choices, seen, change)


def _remedy(choices: Choices, seen: Seen, option: str, value: str) -> Choices:
    if option == "unless":
        condition = Condition.parse(value)
        return _changed(
            choices, seen, lambda each: each.analysis._replace(request=each.analysis.request.without(condition))
        )
    if option == "by":
        return _changed(choices, seen, lambda each: each.analysis.asking(by=(value,)), is_shared=False)
    return _set(choices, seen, "factors" if option == "factor" else option, value)


def _data_columns(seen: Seen) -> Mapping[str, str]:
    return roles.in_use(seen.analysis.request, seen.shown).columns


def _role(choices: Choices, seen: Seen, number: str, role: str) -> Choices:
    """Another outcome follows if the column has the same role there, as it has when outcomes share their columns."""
    if not seen.table:
        raise InputError(f"{seen.source.name} has no table to choose from.")
    header = seen.table.name_of(_nth(range(len(seen.table.headers())), number))
    is_of_data = role not in roles.DESCRIBING

    def change(each: Seen) -> Analysis:
        if not each.table or (is_of_data and _data_columns(each) != _data_columns(seen)):
            raise InputError("It has other columns.")
        request = roles.assigned(each.analysis.request, each.shown, each.table, each.table.column(header), role)
        return each.analysis._replace(request=request)

    return _changed(choices, seen, change)


def _swap(choices: Choices, seen: Seen, name: str, value: str) -> Choices:
    def change(each: Seen) -> Analysis:
        return each.analysis._replace(request=roles.swapped(each.analysis.request, each.shown))

    return _changed(choices, seen, change)


def _side(choices: Choices, seen: Seen, value: str, side: str) -> Choices:
    def change(each: Seen) -> Analysis:
        if not roles.described(each.analysis.request, each.shown).get(roles.ARM):
            raise InputError("No column says which arm a row is.")
        return each.analysis._replace(request=roles.with_side(each.analysis.request, each.shown, value, side))

    return _changed(choices, seen, change)


def _use(choices: Choices, seen: Seen, name: str, is_ticked: str) -> Choices:
    """Leaves a study out, or takes it back in. A wider name that meant it gives way to those of its namesakes."""
    fates = seen.read.despite_faults.fates if seen.read.despite_faults else ()
    if not (fate := next((each for each in fates if each.name == name), None)):
        raise InputError(f'There is no study "{name[:60]}".')
    omit = [each for each in seen.analysis.request.omit if each not in fate.omitted_by]
    omit += [each.name for each in fates if each is not fate and {*each.omitted_by} & {*fate.omitted_by}]
    omit += [] if is_ticked else [name]
    return _changed(choices, seen, lambda each: each.analysis.asking(omit=omit), is_shared=False)


def _filter(choices: Choices, seen: Seen, header: str, choice: str) -> Choices:
    """The choice is a word, a colon and a value."""
    way, _, value = choice.partition(":")

    def change(each: Seen) -> Analysis:
        request = each.analysis.request
        if way == "clear":
            where, unless = (
                [own for own in given if (own.header, own.value) != (header, value)]
                for given in (request.where, request.unless)
            )
            return each.analysis.asking(where=where, unless=unless)
        _table_has(each, header)
        condition = Condition(header, "=", value)
        request = replace(request, unless=[own for own in request.unless if own != condition])
        if way == "not":
            where = [own for own in request.where if own.header != header or header in request.parted_by]
            return each.analysis._replace(request=replace(request, where=where).without(condition))
        return each.analysis._replace(request=request.only({header: value}))

    return replace(_changed(choices, seen, change), filtering=None)


def _taking(choices: Choices, seen: Seen, offer: Offer) -> Choices:
    return _changed(choices, seen, lambda each: each.analysis._replace(request=offer.request), is_shared=False)


def _answer(choices: Choices, seen: Seen, name: str, number: str) -> Choices:
    """An outcome that has the same question gets the same answer."""
    offer = _nth(seen.offers, number)

    def change(each: Seen) -> Analysis:
        same = next((own for own in each.offers if own.title == offer.title), None)
        return each.analysis._replace(request=same.request) if same else each.analysis

    return _changed(choices, seen, change, is_shared=offer.request.faulty == seen.analysis.request.faulty)


def _reading(choices: Choices, seen: Seen, of: str, number: str) -> Choices:
    if of == "rows":
        return _taking(choices, seen, _nth(seen.readings_of_the_rows, number))
    analysis = Analysis(_nth(seen.readings_of_the_file, number).request, seen.analysis.options)
    analyses = parted(choices.source, analysis)
    return Choices(choices.source, analyses, next(iter(analyses)))


def _table(choices: Choices, seen: Seen, name: str, number: str) -> Choices:
    return opened(choices.source, _nth(list(choices.source.tables().values()), number))


def _filtering(choices: Choices, seen: Seen, name: str, number: str) -> Choices:
    columns = range(len(seen.table.headers()) if seen.table else 0)
    return replace(choices, filtering=_nth(columns, number) if number else None)


_EDITS: dict[str, Callable[[Choices, Seen, str, str], Choices]] = {
    "set": _set,
    "remove": _remove,
    "remedy": _remedy,
    "role": _role,
    "swap": _swap,
    "side": _side,
    "use": _use,
    "filter": _filter,
    "filtering": _filtering,
    "answer": _answer,
    "reading": _reading,
    "table": _table,
    "whole-sheet": lambda choices, seen, *_: opened(choices.source, Request(sheet=seen.analysis.request.sheet)),
    "restart": lambda choices, *_: opened(choices.source, Request()),
    "outcome": lambda choices, seen, _, number: replace(
        choices, outcome=_nth(list(choices.analyses), number), filtering=None
    ),
    "every-outcome": lambda choices, seen, _, is_ticked: replace(choices, for_every_outcome=bool(is_ticked)),
    "only-used": lambda choices, seen, _, is_ticked: replace(choices, only_used=bool(is_ticked)),
    "figure": lambda choices, seen, _, kind: replace(choices, figure=kind),
}


def edited(choices: Choices, seen: Seen, action: str, name: str, value: str) -> Choices:
    if action not in _EDITS:
        raise InputError(f"There is no action {action[:30]!r}.")
    return _EDITS[action](replace(choices, notice=""), seen, name, value)
