"""Studies of a test's accuracy, and networks of treatments. Pooled as pairs, they give a meaningless number."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

from xlmeta.errors import listing
from xlmeta.reading import wording
from xlmeta.reading.cells import is_missing, spelt
from xlmeta.reading.columns import Evidence
from xlmeta.reading.tables import Table, has_numbers
from xlmeta.reading.vocabulary import english_words
from xlmeta.review.notes import Note

_CELLS_OF_A_TEST = (r"tp|true ?pos\w*", r"fp|false ?pos\w*", r"fn|false ?neg\w*", r"tn|true ?neg\w*")
_RATES_OF_A_TEST = (r"sens|sensitivity|sensibilidade?", r"spec|specificity|especificidade?")
_NUMBERED_ARM = re.compile(r"(?:treat|treatment|trt|tx|t|arm|intervention|drug|group) ([12ab])(?: name| label| long)?")
_NAMED_ARMS = (
    re.compile(r"(?:treat|treatment|trt|intervention|experimental|active|drug)(?: name| arm| group)?"),
    re.compile(r"(?:control|comparator|comparison|reference|base|baseline)(?: name| arm| group| treatment)?"),
)


def _numbers_headed(evidence: Evidence, patterns: Sequence[str]) -> list[int]:
    """A column for each pattern, or none."""
    headers = {
        each.index: " ".join(english_words(each.header)) for each in evidence.columns if each.shape and each.present
    }
    found = [next((n for n, text in headers.items() if re.search(rf"\b(?:{each})\b", text)), None) for each in patterns]
    return [] if None in found else [column for column in found if column is not None]


def _accuracy(evidence: Evidence) -> Note | None:
    columns = _numbers_headed(evidence, _CELLS_OF_A_TEST) or _numbers_headed(evidence, _RATES_OF_A_TEST)
    return wording.ACCURACY.about(headers=evidence.table.quoted(columns)) if columns else None


def _pair_of_arms(evidence: Evidence) -> tuple[int, int, bool] | None:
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
        return numbered["1"], numbered["2"], True
    return (named[0], named[1], False) if len(named) == 2 else None


def _network(evidence: Evidence) -> Note | None:
    if not (columns := _pair_of_arms(evidence)):
        return None
    table, (first, second, are_numbered) = evidence.table, columns
    cells = ((row.cells[first], row.cells[second]) for row in table.rows if has_numbers(row))
    pairs = [(spelt(a).casefold(), spelt(b).casefold()) for a, b in cells if not (is_missing(a) or is_missing(b))]
    pairs = [(a, b) for a, b in pairs if a != b]
    on_both_sides = {a for a, _ in pairs} & {b for _, b in pairs}
    repeated = [pair for pair, count in Counter(pairs).items() if count > 1]
    if not on_both_sides and not (are_numbered and len(repeated) > 1):
        return None
    return network_of(table, [first, second], dict.fromkeys(name for pair in pairs for name in pair))


def network_of(table: Table, columns: Sequence[int], treatments: Collection[str]) -> Note:
    note = wording.NETWORK if len(treatments) > 2 else wording.BOTH_WAYS_ROUND
    return note.about(headers=table.quoted(columns), treatments=listing([name[:40] for name in treatments]))


def other_design(evidence: Evidence) -> Note | None:
    return _accuracy(evidence) or _network(evidence)
