"""From a table and a reading to its studies: their numbers, what is wrong with any, and how it was all read."""

from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np

from xlmeta.errors import InputError, listing
from xlmeta.reading import arms, descriptions, fates, judgements, keys, scales, wording
from xlmeta.reading.cells import as_text
from xlmeta.reading.fates import Fate, Fates
from xlmeta.reading.numbers import may_be_thousands, read_numbers
from xlmeta.reading.questions import NoStudiesError, Option, Question
from xlmeta.reading.reading import Reading
from xlmeta.reading.request import Request
from xlmeta.reading.rows import ends_in_a_sum, named, study_rows
from xlmeta.reading.tables import Table
from xlmeta.review import converting, ways
from xlmeta.review.converting import Reported
from xlmeta.review.kinds import KINDS, measure_for
from xlmeta.review.measures import RATIOS
from xlmeta.review.presentation import Presentation, presented
from xlmeta.review.roles import Role
from xlmeta.review.studies import Studies
from xlmeta.stats.numerics.arrays import Array, Flags
from xlmeta.stats.sizes import rules

_USUAL_CORRELATION = 0.5
_MOST_FAULTS = 200


def _overlong(table: Table) -> dict[int, str]:
    """In a text file, a cell beyond the last header means that a stray separator has shifted the row."""
    width = max(n for n, header in enumerate(table.headers()) if header) + 1
    header = len(table.grid.rows[table.header_at - 1]) if table.grid.separator else 0
    message = "it has more cells than there are headers; put quotation marks around any cell that holds the separator"
    return {
        position: message
        for position, row in enumerate(table.rows)
        if header and any(cell is not None for cell in row.cells[max(width, header) :])
    }


def _how(table: Table, reading: Reading, roles: dict[str, int | None]) -> list[str]:
    text = f" ({table.grid.how})" if table.grid.how else ""
    taken = ", ".join(f"{role} = {table.cited(n)}" for role, n in roles.items() if n is not None)
    unit, first = table.line(table.rows[0].number).split()
    last = table.line(max(table.rows[-1].origins or [table.rows[-1].number])).split()[1]
    return [
        f"Read {table.where}{text}, {unit}s {first} to {last}, as {KINDS[reading.kind].title}.",
        f"Columns: {taken}." + " Arm 1 is the treatment." * reading.has_two_arms,
        *reading.remarks,
        *([f"Not studies: {listing(table.skipped, 20)}."] if table.skipped else []),
    ]


def _missing(reported: Reported) -> Flags:
    return converting.lacks_numbers(reported.kind, converting.convert(reported).columns)


def _without_spare_columns(reported: Reported) -> Reported:
    """A column that no study needs, such as the SEs beside a full set of SDs, is left behind."""
    if not converting.converts(reported.kind, reported.columns):
        return reported
    needed = converting.convert(replace(reported, pre_post_r=_USUAL_CORRELATION)).needed
    columns = dict(reported.columns)
    for role in reversed(list(columns)):
        is_used = role in needed and np.any(needed[role] & ~np.isnan(columns[role]))
        if not is_used and ways.suffices(reported.kind, columns.keys() - {role}):
            del columns[role]
    return replace(reported, columns=columns)


def _ask_for_a_correlation(table: Table, request: Request, reported: Reported, included: Flags) -> None:
    if reported.pre_post_r is not None or not ways.needs_correlation(reported.kind, reported.columns):
        return
    if np.any(included & _missing(reported) & ~_missing(replace(reported, pre_post_r=_USUAL_CORRELATION))):
        words = f"The change, assuming a correlation of {_USUAL_CORRELATION} (put in your own)"
        doubt = "The columns hold means before and after. The precision of a change needs their correlation."
        raise Question(table.where, doubt, [Option(words, replace(request, pre_post_r=_USUAL_CORRELATION))])


def _impossible(reported: Reported, stated: dict[str, Array]) -> dict[int, str]:
    missing = _missing(reported)
    faults = {n: fault for n, fault in converting.faults(reported).items() if not missing[n]}
    if {"y", "low", "high"} <= stated.keys():  # limits that are not used must still hold their estimate
        outside = (stated["y"] < stated["low"]) | (stated["y"] > stated["high"])
        limits = {role: stated[role] for role in ("y", "low", "high")}
        faults |= {n: fault for n, fault in rules.faults(limits).items() if outside[n] and not missing[n]}
    return faults | converting.reported_faults(reported)


def _without_a_cluster(table: Table, request: Request, reported: Reported) -> dict[int, str]:
    """A blank may repeat the name above it or stand for another study, and only the user knows which."""
    if not request.cluster:
        return {}
    cluster = descriptions.covariate(table, request.cluster, [True] * len(table.rows), request, False)
    blank = np.array([not value for value in cluster.values]) & ~_missing(reported)
    return dict.fromkeys(np.flatnonzero(blank).tolist(), f'"{cluster.name}" is blank; name the study of every effect')


def _unreadable(faults: dict[str, dict[int, str]], reported: Reported) -> dict[int, str]:
    """Those in a column that is kept, or in a row that lacks a number. A p-value such as "<0.05" is only missing."""
    missing = _missing(reported)
    return {
        n: fault
        for role in reversed(faults)
        for n, fault in faults[role].items()
        if role != "p" and (role in reported.columns or missing[n])
    }


def _faulty_cells(
    table: Table, reading: Reading, reported: Reported, faults: dict[int, str], unreadable: dict[str, dict[int, str]]
) -> dict[int, list[str]]:
    """The addresses to blame for each fault. One in a figure that was worked out blames all of the row's numbers."""
    if not faults:
        return {}
    columns = converting.convert(reported).columns
    impossible, missing, found = rules.blamed(columns, reported.needs_positive), _missing(reported), {}
    for n in faults:
        roles = {role for role in unreadable if n in unreadable[role] and role != "p"}
        if not roles and n in impossible and not missing[n]:
            roles = impossible[n] if impossible[n] and impossible[n] <= reported.columns.keys() else {*reported.columns}
        found[n] = [table.address(table.rows[n], reading.sources[role].column) for role in roles]
    return found


def _refusal(
    table: Table, request: Request, labels: list[str], faults: dict[int, str], reported: Reported, effects: str
) -> InputError:
    lines = [f"{table.where}, {named(table, table.rows[n], labels[n])}: {faults[n]}." for n in sorted(faults)]
    more = [f"… and {len(lines) - _MOST_FAULTS:,} more."] if len(lines) > _MOST_FAULTS else []
    advice = "Correct the file, or exclude a row with “no” in a column “include”."
    message = "\n".join([*lines[:_MOST_FAULTS], *more, advice])
    if reported.measure in ("OR", "RR", "HR") and np.any(reported.columns.get("y", np.zeros(1)) < 0):
        as_logs = replace(request.naming(y=effects), measure=f"log{reported.measure}")
        doubt = f'Some values of "{effects}" are negative, and a ratio must be positive: {lines[0]}'
        return Question(table.where, doubt, [Option("The values are the logs of ratios", as_logs)])
    if len(faults) > np.sum(~_missing(reported)) / 2:
        return InputError(message)
    words = f"Without the {len(faults)} faulty rows" if len(faults) > 1 else "Without the faulty row"
    return Question(table.where, message, [Option(words, replace(request, faulty="drop"))])


def assemble(
    table: Table, reading: Reading, request: Request, label: int | None, stated_measures: set[str]
) -> tuple[Studies, str, Fates]:
    """The table's studies, their measure, and what became of each row."""
    table, doubts = study_rows(table, reading, label)
    if not table.rows:
        raise NoStudiesError(f"{table.where} has headers but no studies below them.")
    labels = [as_text(cell) for cell in table.values(label)] if label is not None else [""] * len(table.rows)
    stated, unreadable = read_numbers(table, reading.sources, request.decimal_mark)
    if ends_in_a_sum(stated, labels[-1]):
        total = named(table, table.rows[-1], labels.pop()) + ", the sum of the rows above"
        table = table.setting_aside(dict.fromkeys(table.rows[-1].numbers, "the sum of the rows above"))
        table = replace(table, skipped=(*table.skipped, total))
        stated = {role: values[:-1] for role, values in stated.items()}

    level, columns = scales.interval_level(table, reading), stated
    if reading.kind == "effects":
        measure, notes = scales.settle_measure(table, reading, stated, request, stated_measures)
        columns = scales.one_precision(table, reading, stated, measure in RATIOS, level, request)
    else:
        measure, notes = measure_for(reading.kind, request.measure or reading.measure), []
    columns = {role: columns[role] for role in sorted(columns, key=lambda name: Role.named(name).place)}
    reported = _without_spare_columns(Reported(reading.kind, columns, measure, level, request.pre_post_r))
    takes_correlation = ways.needs_correlation(reading.kind, reported.columns)
    notes += [wording.CORRELATION_UNUSED] if request.pre_post_r is not None and not takes_correlation else []

    if not request.decimal and (unclear_cells := may_be_thousands(table, reading.sources)):
        notes.append(wording.MAYBE_THOUSANDS.about([f'"{cell}"' for cell in unclear_cells]))

    year, years = descriptions.years_of(table, request)
    shown_as = [name or table.line(row.number).title() for name, row in zip(labels, table.rows, strict=True)]
    names = fates.names_of(shown_as, years, [table.line(row.number) for row in table.rows])
    omitted_by = fates.meant(names, request.omit)
    switched_on, unclear, remarks = descriptions.switches(table, request)
    included = [is_on and not wishes for is_on, wishes in zip(switched_on, omitted_by, strict=True)]
    _ask_for_a_correlation(table, request, reported, np.array(included))
    faults = _without_a_cluster(table, request, reported) | _impossible(reported, stated)
    faults |= _unreadable(unreadable, reported) | unclear | _overlong(table)
    faults = {n: fault for n, fault in sorted(faults.items()) if n < len(included) and included[n]}
    if faults and request.faulty != "drop":
        raise _refusal(table, request, labels, faults, reported, table.name_of(reading.lead.column))
    is_faulty = np.isin(np.arange(len(labels)), list(faults))
    reasons = [f"{named(table, table.rows[n], labels[n])}, where {fault}" for n, fault in faults.items()]
    notes += [wording.FAULTY.about(reasons)] if faults else []
    kept = ~(_missing(reported) & included) & ~is_faulty
    if not (kept & included if request.by else kept).any():
        needed = ", ".join(Role.named(role).words for role in reported.columns)
        raise NoStudiesError(f"{table.where}: no row has all of {needed}. Fill them in, or use --column.")
    unreported = [named(table, table.rows[n], labels[n]) for n in np.flatnonzero(~kept & ~is_faulty)]
    cells, positions = _faulty_cells(table, reading, reported, faults, unreadable), np.cumsum(kept) - 1
    each_fate = [
        Fate(
            row.numbers,
            name,
            omitted_by[n],
            int(positions[n]) if kept[n] else None,
            faults.get(n, ""),
            cells.get(n, ()),
        )
        for n, (row, name) in enumerate(zip(table.rows, fates.own_names(names), strict=True))
    ]

    roles = {"label": label, "year": year} | {role: reading.sources[role].column for role in reported.columns}
    roles |= {"include" if yes else "exclude": n for n, yes in descriptions.switch_columns(table, request).items()}
    source = _how(table, reading, roles)
    table, years = table.with_rows(list(compress(table.rows, kept))), None if years is None else years[kept]
    labels, included = list(compress(labels, kept)), list(compress(included, kept))
    nameless = [table.line(row.number) for row, name in zip(table.rows, labels, strict=True) if not name]
    notes += [*remarks, *doubts, *([wording.NAMELESS.about(nameless)] if nameless and label is not None else [])]
    pooled = table.with_rows(list(compress(table.rows, included)) or table.rows)
    notes += keys.notes_on_rows(pooled, request, label, year)
    if reading.kind != "effects" and not reading.has_two_arms:
        notes += arms.notes_on_unpaired(pooled, request)
    labels = list(compress(shown_as, kept))
    displayed = partial(descriptions.displayed, table, request=request)
    studies = Studies(
        reading.kind,
        labels,
        {role: values[kept] for role, values in reported.columns.items()},
        np.array(included),
        years,
        descriptions.covariate(table, request.subgroup, included, request, False) if request.subgroup else None,
        descriptions.moderators(table, included, request),
        level,
        source,
        [*table.notes, *reading.notes, *notes],
        unreported,
        pre_post_r=request.pre_post_r if takes_correlation else None,
        cluster=descriptions.covariate(table, request.cluster, included, request, False) if request.cluster else None,
        presentation=presented(request.layout, displayed, labels, years is not None, Presentation()),
        judgements=judgements.read(table),
        omitted=np.array(switched_on)[kept] & ~np.array(included),
    )
    return studies, measure, Fates(each_fate, table.set_aside)
