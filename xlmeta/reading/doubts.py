"""Second thoughts about a reading in which every role has found its one column."""

from collections.abc import Iterator, Mapping

from xlmeta.errors import InputError
from xlmeta.reading import wording
from xlmeta.reading.candidates import Choices, candidates
from xlmeta.reading.tables import Table
from xlmeta.reading.vocabulary import meaning, words_of
from xlmeta.review.notes import Note
from xlmeta.stats.sizes.rules import PRECISION_ROLES

_BEFORE = {"pre", "pretest", "before", "baseline"}
_SPREADS = {"se": "a standard error", "sd": "a standard deviation", "var": "a variance"}


def has_means_before(table: Table) -> bool:
    """Whether some column holds means from before the treatment."""
    return any(
        not _BEFORE.isdisjoint(words_of(header)) and "mean" in (*meaning(header).ruled_out, *meaning(header).quantities)
        for header in table.headers()
    )


def notes(table: Table, choices: Choices, named: Mapping[str, str]) -> Iterator[Note]:
    """Where a header contradicts the role that the user `named` it for, or another column could have had a role."""
    headers, taken = table.headers(), {chosen.source.column for (chosen,) in choices.values()}
    found = candidates(table, headers)
    twins = [[header for header in headers if role in meaning(header).ruled_out] for role in choices]
    if not named and all(twins):  # "Aspirin" beside "Low dose aspirin"
        yield wording.SECOND_ARM.about(header=twins[0][0])
    if has_means_before(table) and (pooled := choices.get("mean") or choices.get("r")):
        yield wording.BEFORE_AND_AFTER.about(header=headers[pooled[0].source.column])
    for role, (chosen,) in choices.items():
        column, stem = chosen.source.column, "var" if role == "v" else role.rstrip("12")
        if role in named:
            said = {each.quantity for each in found if each.source == chosen.source} & set(_SPREADS)
            if said and stem in _SPREADS and stem not in said:
                yield wording.AGAINST_HEADER.about(header=headers[column], used=role, headed=_SPREADS[said.pop()])
            elif stem == "events" and "%" in headers[column] and "(" not in str(table.values(column)):
                yield wording.AGAINST_HEADER.about(header=headers[column], used="counts", headed="percentages")
        elif stem in ("y", "events", "mean", "n"):
            rivals = {each.source.column for each in found if each.quantity + each.arm == role} - taken
            if rivals:
                others = table.quoted(sorted(rivals))
                yield wording.RIVAL_COLUMN.about(header=headers[column], role=role, others=others)


def refuse_anothers_precision(table: Table, choices: Choices, named: Mapping[str, str]) -> None:
    """In "Crude OR, 95% CI, Adjusted OR", the interval is not the adjusted ratio's."""
    (y,), found = choices["y"], candidates(table, table.headers())
    scale = next((each.scale for each in found if each.source == y.source), "")
    if not scale or set(named) & set(PRECISION_ROLES):
        return
    alike = [each.source.column for each in found if each.quantity == "y" and each.scale == scale]
    for role, (each,) in choices.items():
        nearest = max((column for column in alike if column <= each.source.column), default=y.source.column)
        if nearest != y.source.column and not each.words & y.words:
            spread, other, chosen = (table.quoted([n]) for n in (each.source.column, nearest, y.source.column))
            raise InputError(
                f"{table.where}: {spread} follows {other}, so it may not belong to {chosen}. Name the pair: "
                f"--column y=… --column {role}=…"
            )
