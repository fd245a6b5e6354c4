"""From one table to its studies: which rows count, what is wrong with any, and how it was all read."""

from collections import Counter
from dataclasses import replace
from itertools import compress, takewhile
from typing import Any

import numpy as np

from xlmeta.errors import InputError, listing
from xlmeta.reading import descriptions, scales, wording
from xlmeta.reading.cells import as_text, is_missing, looks_numeric
from xlmeta.reading.numbers import COUNTS, read_numbers
from xlmeta.reading.request import Request
from xlmeta.reading.roles import TWO_ARMS, Reading, read_roles
from xlmeta.reading.tables import Row, Table, has_numbers
from xlmeta.reading.vocabulary import is_summary, meaning
from xlmeta.review.kinds import KINDS, measure_for
from xlmeta.review.measures import RATIOS
from xlmeta.review.notes import Note
from xlmeta.review.studies import Studies
from xlmeta.stats.numerics.arrays import Array
from xlmeta.stats.sizes import rules

_MOST_FAULTS = 200


def _named(row: Row, label: str) -> str:
    return f"row {row.number} ({label[:60]})" if label else f"row {row.number}"


def _name_in(row: Row, label: int | None) -> str:
    name = as_text(row.cells[label]) if label is not None else ""
    return name or next((cell for cell in row.cells if isinstance(cell, str) and not looks_numeric(cell)), "")


def _study_rows(table: Table, reading: Reading, label: int | None) -> tuple[Table, list[Note]]:
    """Without totals, and without the footnotes below the last row of numbers. Notes any doubtful total."""
    data = {source.column for source in reading.sources.values()}
    last = max((row.number for row in table.rows if any(looks_numeric(row.cells[n]) for n in data)), default=0)
    names = [_name_in(row, label) for row in table.rows]
    counts = Counter(names)
    foot = {*takewhile(lambda name: not name or (counts[name] == 1 and is_summary(name, True)), reversed(names))}
    kept: list[Row] = []
    skipped, doubtful = list(table.skipped), []
    for row, name in zip(table.rows, names, strict=True):
        filled = [row.cells[n] for n in data if row.cells[n] is not None]
        not_reported = filled and all(is_missing(cell) or not isinstance(cell, str) for cell in filled)
        footnote = row.number > last and not not_reported and (len(filled) < len(data) or name[:1] in "*†‡#")
        unlabelled = label is not None and row.cells[label] is None
        # A row of units says nothing that matters, unless it turns counts into percentages.
        units = row is table.rows[0] and unlabelled and not has_numbers(row) and "%" not in str(filled)
        if footnote or units or is_summary(name, name in foot):
            skipped.append(_named(row, name))
            if len(filled) == len(data) and not (footnote or units) and not name.lower().startswith("sub"):
                plain = is_summary(name) and name != "TOTAL"  # trials have names in capitals
                doubtful.append((row.number, plain, skipped[-1]))
        else:
            kept.append(row)
    among = [named for number, plain, named in doubtful if kept and (number < kept[-1].number or not plain)]
    notes = [wording.TAKEN_FOR_SUMMARY.about(among)] if among else []
    return replace(table, rows=kept, skipped=tuple(skipped)), notes


def _ends_in_a_sum(columns: dict[str, Array], label: str) -> bool:
    """A total row that no word marks. With few rows above it, a named one might be a coincidence."""
    counts = [x for role, x in columns.items() if role.rstrip("12") in COUNTS]
    enough = 2 if not label else 3 if len(counts) > 2 else 5
    return len(counts) > 1 and len(counts[0]) > enough and all(x[-1] == np.nansum(x[:-1]) for x in counts)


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


def _refuse_long_format(table: Table, labels: list[str], request: Request) -> None:
    if (
        request.subgroup
        or request.moderators
        or request.factors
        or request.columns
        or len(set(labels) - {""}) > len(labels) / 2
    ):
        return
    for column, header in enumerate(table.headers()):
        arms = {
            meaning(cell).arm for cell in table.values(column)[:50] if isinstance(cell, str) and not looks_numeric(cell)
        }
        if "2" in arms and len(set(table.values(column))) > 1 and [as_text(c) for c in table.values(column)] != labels:
            raise InputError(
                f'{table.where}: each study has a row for each arm (column "{header}"). Put both arms on one row, '
                f'or analyse them apart with --by "{header}".'
            )


def _how(table: Table, reading: Reading, roles: dict[str, int | None]) -> list[str]:
    headers = table.headers()
    text = f" ({table.grid.how})" if table.grid.how else ""
    taken = ", ".join(f'{role} = "{headers[n]}" ({table.letter(n)})' for role, n in roles.items() if n is not None)
    lines = [
        f"Read {table.where}{text}, rows {table.rows[0].number} to {table.rows[-1].number}, "
        f"as {KINDS[reading.kind].title}.",
        f"Columns: {taken}." + (" Arm 1 is the treatment." if "events1" in roles or "mean1" in roles else ""),
    ]
    if reading.passed_over:
        used = "ready-made effects" if reading.kind == "effects" else "raw data"
        lines.append(f"The {used} are used, not {reading.passed_over}.")
    return lines + ([f"Not studies: {listing(table.skipped, 20)}."] if table.skipped else [])


def _cautions(table: Table, labels: list[str], years: Array | None, has_labels: bool) -> list[Note]:
    dated = (
        labels
        if years is None
        else [f"{label} {year:.0f}".removesuffix(" nan") for label, year in zip(labels, years, strict=True)]
    )
    repeated = [
        name for (name, label), count in Counter(zip(dated, labels, strict=True)).items() if count > 1 and label
    ]
    nameless = [f"row {row.number}" for row, label in zip(table.rows, labels, strict=True) if not label]
    notes = [wording.REPEATED.about(repeated)] if repeated else []
    return notes + ([wording.NAMELESS.about(nameless)] if nameless and has_labels else [])


def _missing(columns: dict[str, Array]) -> Any:
    """The rows that lack a number. A ready-made effect needs only one of its kinds of precision."""
    if "y" in columns:
        return np.isnan(columns["y"]) | np.isnan([x for role, x in columns.items() if role != "y"]).all(axis=0)
    return np.isnan(list(columns.values())).any(axis=0)


def _impossible(columns: dict[str, Array], stated: dict[str, Array], ratio: bool) -> dict[int, str]:
    faults = rules.faults(columns, ratio)
    if "low" in stated:  # limits that are not used must still hold their estimate
        outside = (stated["y"] < stated["low"]) | (stated["y"] > stated["high"])
        limits = {role: stated[role] for role in ("y", "low", "high")}
        faults |= {n: fault for n, fault in rules.faults(limits).items() if outside[n]}
    missing = _missing(columns)
    return {n: fault for n, fault in faults.items() if not missing[n]}


def _refuse(table: Table, labels: list[str], faults: dict[int, str], hint: str) -> None:
    lines = [f"{table.where}, {_named(table.rows[n], labels[n])}: {faults[n]}." for n in sorted(faults)]
    if lines:
        more = [f"… and {len(lines) - _MOST_FAULTS:,} more."] if len(lines) > _MOST_FAULTS else []
        advice = "Correct the file, or exclude a row with “no” in a column “include”." + hint
        raise InputError("\n".join([*lines[:_MOST_FAULTS], *more, advice]))


def assemble(table: Table, request: Request) -> tuple[Studies, str]:
    """The table's studies, and their measure."""
    reading = read_roles(table, request.columns, request.measure)
    label = descriptions.label_column(table, request, [source.column for source in reading.sources.values()])
    table, doubts = _study_rows(table, reading, label)
    if not table.rows:
        raise InputError(f"{table.where} has headers but no studies below them.")
    labels = [as_text(cell) for cell in table.values(label)] if label is not None else [""] * len(table.rows)
    stated, unreadable = read_numbers(table, reading.sources, request.decimal_mark)
    if _ends_in_a_sum(stated, labels[-1]):
        total = _named(table.rows[-1], labels.pop()) + ", the sum of the rows above"
        table = replace(table, rows=table.rows[:-1], skipped=(*table.skipped, total))
        stated = {role: values[:-1] for role, values in stated.items()}

    if reading.kind == "effects":
        measure, notes = scales.settle_measure(table, reading, stated, request.measure, "y" in request.columns)
        level = scales.interval_level(table, reading)
        columns = scales.one_precision(table, reading, stated, measure in RATIOS, level)
    else:
        measure, notes, level, columns = measure_for(reading.kind, request.measure), [], 0.95, stated
        if reading.kind not in TWO_ARMS:
            _refuse_long_format(table, labels, request)

    included, unclear, remarks = descriptions.switches(table, request)
    faults = _impossible(columns, stated, measure in RATIOS) | unreadable | unclear | _overlong(table)
    logs = reading.kind == "effects" and measure in RATIOS and (columns["y"] < 0).any()
    hint = f" If the effects are logs, use --measure log{measure}." if logs else ""
    _refuse(table, labels, {n: fault for n, fault in faults.items() if included[n]}, hint)
    kept = ~(_missing(columns) & included)
    if not kept.any():
        raise InputError(f"{table.where}: no row has all of {', '.join(columns)}. Fill them in, or use --column.")
    unreported = [_named(table.rows[n], labels[n]) for n in np.flatnonzero(~kept)]

    year, years = descriptions.years_of(table, request)
    roles = {"label": label, "year": year} | {role: reading.sources[role].column for role in columns}
    source = _how(table, reading, roles)
    table, years = table.with_rows(list(compress(table.rows, kept))), None if years is None else years[kept]
    labels, included = list(compress(labels, kept)), list(compress(included, kept))
    studies = Studies(
        reading.kind,
        [name or f"Row {row.number}" for name, row in zip(labels, table.rows, strict=True)],
        {role: values[kept] for role, values in columns.items()},
        np.array(included),
        years,
        descriptions.covariate(table, request.subgroup, included, request, False) if request.subgroup else None,
        descriptions.moderators(table, included, request),
        level,
        source,
        [*reading.notes, *notes, *remarks, *doubts, *_cautions(table, labels, years, label is not None)],
        unreported,
    )
    return studies, measure
