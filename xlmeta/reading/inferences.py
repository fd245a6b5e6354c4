"""Roles that a header only implies, and that the numbers bear out. They are offered, never assumed."""

from collections.abc import Iterator
from dataclasses import replace

from xlmeta.reading.columns import Column, Source, are_limits
from xlmeta.reading.senses import Sense, Senses, bare_sense
from xlmeta.reading.vocabulary import Time, description, meaning


def _inferred(senses: Senses, column: Column, quantity: str) -> Sense:
    sense = bare_sense(quantity, Source(column.index), senses.said[column.index])
    return replace(sense, exact=False, is_inferred=True)


def _events_of_an_arm(senses: Senses, free: list[Column]) -> Iterator[Sense]:
    """Beside "Placebo total", whole numbers under "Placebo remission"."""
    sizes = [sense for sense in senses.named if sense.quantity == "n" and (sense.arm or sense.tags)]
    for column in free:
        said = senses.said[column.index]
        is_of_an_arm = any(size.arm == said.arm and size.tags < said.unknown for size in sizes)
        is_an_outcome = not (said.is_background or said.time == Time.BEFORE or "score" in said.unknown)
        if is_of_an_arm and is_an_outcome and column.is_whole and not column.is_code:
            yield _inferred(senses, column, "events")


def _means_before_their_sds(senses: Senses, free: list[Column]) -> Iterator[Sense]:
    """ "Pain placebo", just before "SD placebo"."""
    sds = {sense.column: sense for sense in senses.of_results if sense.quantity == "sd" and (sense.arm or sense.tags)}
    for column in free:
        said, sd = senses.said[column.index], sds.get(column.index + 1)
        if sd and sd.arm == meaning(column.header).arm and sd.tags <= said.unknown and not column.is_code:
            yield replace(_inferred(senses, column, "mean"), arm=sd.arm)


def _limits_of_an_effect(senses: Senses, free: list[Column]) -> Iterator[Sense]:
    """The two columns after an effect, if they enclose it evenly."""
    for effect in (sense for sense in senses.named if sense.quantity == "y"):
        ends = senses.evidence.columns[effect.column + 1 : effect.column + 3]
        are_free = len(ends) == 2 and all(end in free for end in ends)
        if are_free and are_limits(senses.evidence.numbers(effect.source), ends[0].numbers(), ends[1].numbers()):
            yield from (_inferred(senses, ends[0], "low"), _inferred(senses, ends[1], "high"))


def inferred_senses(senses: Senses) -> list[Sense]:
    taken = {sense.column for sense in senses.named} | senses.company.keys()
    free = [
        column
        for column, said in zip(senses.evidence.columns, senses.said, strict=True)
        if column.index not in taken and column.is_numeric
        if not (said.quantity or said.is_ruled_out or description(column.header))
    ]
    means = list(_means_before_their_sds(senses, free))
    free = [column for column in free if all(mean.column != column.index for mean in means)]
    return [*means, *_events_of_an_arm(senses, free), *_limits_of_an_effect(senses, free)]
