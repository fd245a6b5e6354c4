"""What became of each study of a table, and the names by which a user can leave one out."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from xlmeta.reading.parts import spelt
from xlmeta.stats.numerics.arrays import Array


class Fate(NamedTuple):
    rows: Sequence[int]  # of the sheet; several if each is an arm
    name: str  # as --omit takes it, and no other study's
    omitted_by: Sequence[str]  # those of --omit that mean it
    position: int | None  # among the studies; None if its numbers are missing or faulty
    fault: str = ""
    faulty_cells: Sequence[str] = ()  # addresses


class Fates(NamedTuple):
    studies: Sequence[Fate]
    set_aside: Mapping[int, str]  # the other rows, and why each is not a study


def names_of(labels: Sequence[str], years: Array | None, places: Sequence[str]) -> list[tuple[str, str, str]]:
    """For each study, ever narrower names: "Smith", "Smith 2004" and "Smith 2004 (row 7)"."""
    dates = [""] * len(labels) if years is None else ["" if math.isnan(year) else f"{year:.0f}" for year in years]
    found = []
    for label, date, place in zip(map(spelt, labels), dates, places, strict=True):
        dated = label if date in label else f"{label} {date}"
        found.append((label, dated, f"{dated} ({place})"))
    return found


def own_names(names: Sequence[tuple[str, str, str]]) -> list[str]:
    """For each study, one that means no other. Only namesakes need their rows, which an updated sheet may change."""
    meanings = Counter(name for own in names for name in set(map(str.casefold, own)))
    return [dated if meanings[dated.casefold()] == 1 else placed for _, dated, placed in names]


def meant(names: Sequence[Sequence[str]], omit: Sequence[str]) -> list[list[str]]:
    """For each study, those of `omit` that mean it."""
    wanted = {spelt(each).casefold(): each for each in omit}
    return [[wanted[key] for key in dict.fromkeys(map(str.casefold, own)) if key in wanted] for own in names]
