"""Notes from holding the columns that are used against those that are not."""

from collections.abc import Iterator, Sequence

import numpy as np

from xlmeta.reading import wording
from xlmeta.reading.cells import looks_numeric
from xlmeta.reading.reading import Reading
from xlmeta.reading.senses import Sense
from xlmeta.reading.tables import Row, Table
from xlmeta.review.notes import Note
from xlmeta.stats.numerics.arrays import Array, Flags

_LEADS = ("y", "events", "mean", "median", "percent", "proportion", "r")
_ROUNDING = 0.011  # of a share that is given to two decimals, or cut there


def on_other_forms(table: Table, reading: Reading, senses: Sequence[Sense], left_out: dict[str, Row]) -> Iterator[Note]:
    """Studies that lack the reading's numbers, but give the same outcome in another way."""
    words = frozenset.intersection(*(lead.tags for lead in reading.leads))
    others = [
        sense.column
        for sense in senses
        if sense.quantity in _LEADS and sense.column not in reading.columns and sense.column < len(table.headers())
        if sense.quantity != "y" or sense.scale or sense.exact
        if sense.tags <= words and sense.time == reading.lead.time and not sense.is_background
    ]
    filled = {name: [n for n in others if looks_numeric(row.cells[n])] for name, row in left_out.items()}
    if names := [name for name, columns in filled.items() if columns]:
        yield wording.OTHER_FORM.about(names, headers=table.quoted(n for name in names for n in filled[name]))


def _disagreements(stated: dict[str, Array], arm: str) -> Iterator[tuple[str, Array]]:
    """For each spare column, by how much it misses the counts, in units of what rounding explains."""
    events, n = stated.get(f"events{arm}"), stated.get(f"n{arm}")
    if events is None or n is None:
        return
    with np.errstate(all="ignore"):
        for role, scale in ((f"proportion{arm}", 1), (f"percent{arm}", 100)):
            if role in stated:
                yield role, np.abs(stated[role] / scale - events / n) / (_ROUNDING + 0.5 / n)
        if (role := f"nonevents{arm}") in stated:
            yield role, 2 * np.abs(events + stated[role] - n)


def on_counts(
    table: Table, reading: Reading, stated: dict[str, Array], names: Sequence[str], used: Flags
) -> Iterator[Note]:
    """A column that most rows contradict holds something else."""
    for arm in ("", "1", "2"):
        for role, misses in _disagreements(stated, arm):
            wrong = np.flatnonzero(used & (misses > 1)).tolist()
            if 0 < len(wrong) <= np.sum(used & (misses <= 1)):
                header = table.headers()[reading.sources[role].column]
                yield wording.COUNTS_DISAGREE.about([names[at] for at in wrong], header=header)
