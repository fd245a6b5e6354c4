"""Studies of a test's accuracy, and networks of treatments. Pooled as pairs, they give a meaningless number."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

from xlmeta.errors import listing
from xlmeta.reading import wording
from xlmeta.reading.cells import is_missing, spelt
from xlmeta.reading.columns import Evidence
from xlmeta.reading.tables import Table, has_numbers
from xlmeta.reading.vocabulary import english_words
from xlmeta.review.notes import Note

_CELLS_OF_A_TEST = (r"tp|vp|true ?pos\w*", r"fp|false ?pos\w*", r"fn|false ?neg\w*", r"tn|vn|true ?neg\w*")
_RATES_OF_A_TEST = (r"sens|sensitivity|sensibilidade?", r"spec|specificity|especificidade?|diseased")
_NUMBERED_ARM = re.compile(r"(?:treat|treatment|trt|tx|t|arm|intervention|group) ([12ab])(?: name| label| long)?")
_VERSUS = re.compile(r" (?:vs?\.?|versus) ", re.IGNORECASE)
_NAMED_ARMS = (
    re.compile(r"(?:treat|treatment|trt|intervention|experimental|active|drug)(?: name| arm| group)?"),
    re.compile(r"(?:control|comparator|comparison|reference|base|baseline)(?: name| arm| group| treatment)?"),
)


class Finding(NamedTuple):
    note: Note
    is_sure: bool  # enough to stop for


def _numbers_headed(evidence: Evidence, patterns: Sequence[str]) -> list[int]:
    """A column for each pattern, or none."""
    headers = {
        each.index: " ".join(english_words(each.header)) for each in evidence.columns if each.shape and each.present
    }
    found = [next((n for n, text in headers.items() if re.search(rf"\b(?:{each})\b", text)), None) for each in patterns]
    return [] if None in found else [column for column in found if column is not None]


def _accuracy(evidence: Evidence, is_a_trial: bool) -> Finding | None:
    columns = _numbers_headed(evidence, _CELLS_OF_A_TEST)
    if not columns and not is_a_trial:  # a trial's sheet may give the sensitivity of its assay
        columns = _numbers_headed(evidence, _RATES_OF_A_TEST)
    return Finding(wording.ACCURACY.about(headers=evidence.table.quoted(columns)), True) if columns else None


def _pair_of_arms(evidence: Evidence) -> tuple[list[int], bool]:
    """The columns that name each row's two treatments, and whether they are numbered, as a network's are."""
    numbered, named = dict[str, int](), dict[int, int]()
    for column in evidence.columns:
        header = " ".join(english_words(column.header))
        are_codes = column.is_whole and column.known.min() <= 2 and column.known.max() <= len(column.known) + 1
        if (match := _NUMBERED_ARM.fullmatch(header)) and (column.shape is None or (are_codes and header[0] == "t")):
            numbered.setdefault("1" if match[1] in "1a" else "2", column.index)
        for side, pattern in enumerate(_NAMED_ARMS):
            if pattern.fullmatch(header) and column.shape is None:
                named.setdefault(side, column.index)
    if len(numbered) == 2:
        return list(numbered.values()), True
    if len(named) == 2:
        return list(named.values()), False
    in_one = (each for each in evidence.columns if each.shape is None)
    return [each.index for each in in_one if all(_VERSUS.search(str(cell)) for cell in each.present)][:1], False


def _network(evidence: Evidence) -> Finding | None:
    table, (columns, are_numbered) = evidence.table, _pair_of_arms(evidence)
    pairs = Counter[tuple[str, ...]]()
    for row in filter(has_numbers, table.rows) if columns else ():
        names = [spelt(row.cells[column]).casefold() for column in columns if not is_missing(row.cells[column])]
        pair = tuple(_VERSUS.split(names[0], 1) if len(columns) == len(names) == 1 else names)
        pairs.update([pair] if len(set(pair)) == 2 else [])
    firsts, seconds = (Counter(pair[side] for pair in pairs.elements()) for side in (0, 1))
    crossing = sum(firsts[name] + seconds[name] for name in firsts.keys() & seconds.keys())
    is_a_star = are_numbered and sum(count > 1 for count in pairs.values()) > 1
    if not (crossing or is_a_star):
        return None
    # One treatment of one trial that is the control of another is common in a pairwise review too.
    return Finding(network_of(table, columns, firsts + seconds), is_a_star or are_numbered or crossing > 2)


def network_of(table: Table, columns: Sequence[int], treatments: Collection[str]) -> Note:
    note = wording.NETWORK if len(treatments) > 2 else wording.BOTH_WAYS_ROUND
    return note.about(headers=table.quoted(columns), treatments=listing([name[:40] for name in treatments]))


def other_design(evidence: Evidence, is_a_trial: bool = False) -> Finding | None:
    """`is_a_trial` if the headers plainly name a treatment arm and a control."""
    return _accuracy(evidence, is_a_trial) or _network(evidence)
