"""Roles that only the numbers suggest, for columns whose headers say nothing. They are offered, never assumed."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from xlmeta.reading import cells
from xlmeta.reading.columns import Column, Source, are_limits
from xlmeta.reading.senses import Sense, Senses, bare_sense
from xlmeta.reading.vocabulary import VOCABULARY, Time, description, english_words
from xlmeta.review.roles import CONTROL, TREATMENT

_MOST_OF_EITHER_ARM = 6
_MOST = 40  # columns that are guessed at


def _could_be_data(senses: Senses, column: Column) -> bool:
    said = senses.said[column.index]
    identifies = not {"id", "year", "score", *VOCABULARY["identifiers"]}.isdisjoint(english_words(column.header))
    described = description(column.header)
    if said.is_ruled_out or said.is_background or said.time == Time.BEFORE or identifies:
        return False
    is_other = column.index in senses.company or (described and described[0] != "arm")
    return bool(column.shape and column.present) and not (is_other or column.is_code)


def _holds_limits(estimate: Column, low: Column, high: Column) -> bool:
    return not estimate.is_whole and are_limits(estimate.numbers(), low.numbers(), high.numbers())


def guessed_senses(senses: Senses) -> list[Sense]:
    columns = senses.evidence.columns
    named = {sense.column: sense.quantity for sense in senses.named}
    usable = [column for column in columns if _could_be_data(senses, column)]
    free = [column for column in usable if named.get(column.index, "") in ("", "low", "high", "nonevents")]

    def guess(column: Column, *quantities: str) -> Iterator[Sense]:
        for part, quantity in enumerate(quantities):
            source = Source(column.index, column.shape or cells.NUMBER, part)
            yield replace(bare_sense(quantity, source, senses.said[column.index]), exact=False, guessed=True)

    def of_whole_numbers(column: Column) -> Iterator[Sense]:
        yield from guess(column, "events")
        arm = senses.said[column.index].arm
        if not any(sense.quantity == "n" and sense.arm == arm for sense in senses.named):
            yield from guess(column, "n")

    def of_fractions(column: Column) -> Iterator[Sense]:
        following, preceding = named.get(column.index + 1), named.get(column.index - 1)
        if following == "sd" or (following == "se" and senses.said[column.index].arm):
            yield from (replace(sense, arm=senses.said[column.index + 1].arm) for sense in guess(column, "mean"))
        elif following in ("se", "var", "low"):
            yield from guess(column, "y")
        elif preceding == "mean" and column.known.min() >= 0:
            yield from guess(column, "sd")
        elif np.abs(column.known).max() < 1 and column.known.min() < 0:
            yield from guess(column, "r")

    shapes = {
        cells.FRACTION: ("events", "n"),
        cells.PAIR: ("mean", "sd"),
        cells.ESTIMATE_AND_INTERVAL: ("y", "low", "high"),
    }
    found: list[Sense] = []
    for column in free[:_MOST]:
        if column.shape in shapes:
            found += guess(column, *shapes[column.shape]) if column.index not in named else ()
        elif column.is_whole and named.get(column.index + 1) != "sd":
            found += of_whole_numbers(column)
        elif column.is_numeric and column.index not in named:
            found += of_fractions(column)
    for triple in zip(columns, columns[1:], columns[2:], strict=False):
        if triple[0] in usable and named.get(triple[0].index, "y") == "y" and _holds_limits(*triple):
            for column, quantity in zip(triple, ("y", "low", "high"), strict=True):
                found += guess(column, quantity) if named.get(column.index) != quantity else ()
    for column in usable[:_MOST]:
        if named.get(column.index) == "n" and column.is_whole and list(named.values()).count("n") > 1:
            found += guess(column, "events")
    armed = {(sense.quantity, sense.arm) for sense in senses.named}
    if {("n", TREATMENT), ("n", CONTROL)} <= armed and not armed & {("events", TREATMENT), ("events", CONTROL)}:
        counts = [sense for sense in found if sense.quantity == "events" and not sense.arm][:_MOST_OF_EITHER_ARM]
        found += [replace(sense, arm=arm) for sense in counts for arm in (TREATMENT, CONTROL)]
    return list(dict.fromkeys(found))
