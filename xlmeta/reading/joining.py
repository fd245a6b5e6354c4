"""A row for each arm, turned into a row for each comparison."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from xlmeta.errors import InputError, listing
from xlmeta.reading import switches, wording
from xlmeta.reading.cells import spelt
from xlmeta.reading.reading import Reading
from xlmeta.reading.request import Request
from xlmeta.reading.tables import Aside, Row, Table, has_numbers
from xlmeta.reading.vocabulary import is_summary
from xlmeta.review.notes import Note
from xlmeta.review.roles import CONTROL, FURTHER_ARMS, TREATMENT, Role, arm_in_words
from xlmeta.review.row_account import MISSING_NUMBERS, Cause

TWO_ARM_KINDS = {"proportion": "binary", "one-mean": "means", "before-after": "means", "rate": "rates"}
_SUFFIXES = ("", *FURTHER_ARMS)


class Arms(NamedTuple):
    column: int
    control: Sequence[str]
    treatment: Sequence[str] = ()  # without these, every other value

    def name(self, row: Row) -> str:
        return spelt(row.cells[self.column])

    def on(self, side: str, rows: Sequence[Row]) -> list[Row]:
        return [row for row in rows if self.side(row) == side]

    def side(self, row: Row) -> str:
        value = spelt(row.cells[self.column]).casefold()
        if value in map(str.casefold, self.control):
            return CONTROL
        if self.treatment:
            is_treated = value in map(str.casefold, self.treatment)
        else:
            is_treated = bool(value) and not is_summary(value, True)
        return TREATMENT if is_treated else ""


class Joined(NamedTuple):
    table: Table
    reading: Reading
    arms: Arms  # with every value named


class Comparison(NamedTuple):
    study: str
    rows: dict[str, Row]  # by arm: 1, 1b, 2, …

    def on(self, side: str) -> list[Row]:
        return [row for code, row in self.rows.items() if code.startswith(side)]

    def described(self, column: int) -> Any:
        """The treatment's cell, or else the control's. Combined arms that differ, as in dose, have none."""
        for side in (TREATMENT, CONTROL):
            if cells := [row.cells[column] for row in self.on(side) if row.cells[column] is not None]:
                return cells[0] if len(set(map(spelt, cells))) == 1 else None
        return None


def _strata(rows: list[Row], arms: Arms, columns: Sequence[int]) -> list[int]:
    """The columns, such as Sex or Week, of which both of a study's arms have the same several values."""

    def values(side: str, column: int) -> set[str]:
        return {spelt(row.cells[column]) for row in arms.on(side, rows)}

    if len(arms.on(CONTROL, rows)) < 2:
        return []
    return [n for n in columns if len(values(CONTROL, n) - {""}) > 1 and values(CONTROL, n) == values(TREATMENT, n)]


def _comparisons(table: Table, study: str, rows: list[Row], arms: Arms) -> Iterator[Comparison]:
    """Of rows that nothing else tells apart. Arms of different names are combined."""
    treated, controls = arms.on(TREATMENT, rows), arms.on(CONTROL, rows)
    control_repeats = len(set(map(arms.name, controls))) < len(controls)
    if control_repeats and len(treated) == len(controls):  # separate experiments
        yield from (Comparison(study, {TREATMENT: a, CONTROL: b}) for a, b in zip(treated, controls, strict=True))
    elif treated and controls and (control_repeats or max(len(treated), len(controls)) > len(_SUFFIXES)):
        raise InputError(
            f"{table.where}, {table.line(rows[0].number)} ({study}): it has {len(treated)} treatment rows and "
            f"{len(controls)} control rows. If they are several outcomes or times, part them with --where or --by."
        )
    elif treated and controls:
        sides = ((TREATMENT, treated), (CONTROL, controls))
        by_arm = {side + suffix: row for side, own in sides for suffix, row in zip(_SUFFIXES, own, strict=False)}
        yield Comparison(study, by_arm)


def _wide(
    table: Table, label: int, arms: Arms, comparisons: Sequence[Comparison], added: Sequence[tuple[str, int]]
) -> Table:
    """`added` are the new columns: each an arm, and a column of the old table."""
    width = len(table.headers())

    def row_of(comparison: Comparison) -> Row:
        rows, first = comparison.rows, comparison.rows[TREATMENT]
        cells = [comparison.study if n == label else comparison.described(n) for n in range(width)]
        cells += [rows[code].cells[column] if code in rows else None for code, column in added]
        origins = [first.number] * width + [rows.get(code, first).number for code, _ in added]
        return Row(min(row.number for row in rows.values()), cells, origins)

    def arm_name(code: str) -> str:
        names = {arms.name(each.rows[code]) for each in comparisons if code in each.rows}
        return names.pop() if len(names) == 1 else f"the {arm_in_words(code)} row"

    headers = [*table.headers(), *(f"{table.headers()[column]} for {arm_name(code)}" for code, column in added)]
    places = [*range(width), *(column for _, column in added)]
    return replace(table, header_rows=[headers], rows=list(map(row_of, comparisons)), places=places)


def _notes(
    arms: Arms, rows: Sequence[Row], comparisons: Sequence[Comparison], studies: Sequence[str]
) -> Iterator[Note]:
    combined = [
        f"{each.study} ({' + '.join(map(arms.name, each.on(side)))})"
        for each in comparisons
        for side in (TREATMENT, CONTROL)
        if len(each.on(side)) > 1
    ]
    if combined:
        yield wording.ARMS_COMBINED.about(combined)
    if neither := list(dict.fromkeys(arms.name(row) or "(blank)" for row in arms.on("", rows))):
        yield wording.NEITHER_ARM.about(neither)
    present = {each.study for each in comparisons}
    if lone := [study for study in studies if study not in present]:
        yield wording.ONE_ARM_ONLY.about(lone)


def _unpaired(
    wide: Table, arms: Arms, names: Mapping[int, str], rows: Sequence[Row], excluded: Mapping[int, str]
) -> Table:
    """With the reason why each row that is in no comparison is not."""

    def aside(row: Row) -> Aside:
        if not has_numbers(row):
            return Aside(row, Cause.UNPAIRED, MISSING_NUMBERS)
        reason = "its study lacks the other arm" if arms.side(row) else "neither the treatment nor the control"
        return Aside(row, Cause.UNPAIRED, excluded.get(row.number) or reason, names.get(row.number, ""))

    paired = {number for row in wide.rows for number in row.numbers}
    return wide.setting_aside(aside(row) for row in rows if row.number not in paired)


def joined(
    table: Table,
    reading: Reading,
    request: Request,
    label: int,
    arms: Arms,
    studies: Mapping[tuple[str, str], list[Row]],
) -> Joined:
    reasons = switches.read(table, request).reasons
    excluded = {row.number: reason for row, reason in zip(table.rows, reasons, strict=True) if reason}
    others = [n for n in range(len(table.headers())) if n not in {label, arms.column, *reading.columns}]
    comparisons: list[Comparison] = []
    strata, set_aside = set(), []
    for (study, _), every_row in studies.items():
        rows = [
            row for row in every_row if row.number not in excluded
        ] or every_row  # excluded whole, and said so later
        set_aside += [f"{study} ({arms.name(row)})" for row in every_row if row not in rows]
        columns, layers = _strata(rows, arms, others), defaultdict(list)
        strata.update(columns)
        for row in rows:
            layers[tuple(spelt(row.cells[n]) for n in columns)].append(row)
        comparisons += (each for layer in layers.values() for each in _comparisons(table, study, layer, arms))
    if not comparisons:
        raise InputError(f"{table.where}: no study has a row for both the treatment and the control. Check --arm.")

    codes = sorted({code for each in comparisons for code in each.rows})
    if reading.kind == "rate" and len(codes) > 2:
        raise InputError(
            f"{table.where}: a study has more than two arms, and rates are not combined. Add their events and "
            "person-time in the file, or choose two with --arm, --treatment and --control."
        )
    added = [(code, column) for code in codes for column in sorted(reading.columns)]
    as_change = request.pre_post_r is not None or "r" in request.columns
    senses = {}
    for code in codes:
        for name, sense in reading.senses.items():
            if as_change or not (name.startswith("pre_") or name == "r"):
                column = len(table.headers()) + added.index((code, sense.column))
                senses[Role(name, code).name] = replace(sense, source=sense.source._replace(column=column))

    all_rows = [row for rows in studies.values() for row in rows]
    notes = [note for note in reading.notes if note.code != wording.BEFORE_AND_AFTER.code]
    notes += _notes(arms, all_rows, comparisons, [study for study, _ in studies])
    notes += [wording.BASELINE_UNUSED] if "pre_mean" in reading.senses and not as_change else []
    notes += [wording.ARMS_EXCLUDED.about(set_aside)] if set_aside else []
    notes += [wording.COMPARED_WITHIN.about(headers=table.quoted(sorted(strata)))] if strata else []
    named = arms._replace(treatment=list(dict.fromkeys(map(arms.name, arms.on(TREATMENT, all_rows)))))
    remark = f"Each row is an arm, by {table.cited(arms.column)}. "
    remark += f"Treatment: {listing(named.treatment, 20)}. Control: {listing(named.control, 20)}."
    whole = Reading(TWO_ARM_KINDS[reading.kind], senses, remarks=(*reading.remarks, remark), notes=tuple(notes))
    wide = _wide(table, label, arms, comparisons, added)
    names = {row.number: study for (study, _), rows in studies.items() for row in rows}
    return Joined(_unpaired(wide, arms, names, table.rows, excluded), whole, named)
