"""The columns that hold judgements of the risk of bias."""

import re

from xlmeta.reading.cells import as_text, is_missing
from xlmeta.reading.tables import Table
from xlmeta.reading.vocabulary import english_words
from xlmeta.review.bias import Judgement, judgement
from xlmeta.stats.categories import Covariate

_OF_BIAS = re.compile(r"\b(bias|ro ?b|robins)\b")
_OF_A_DOMAIN = re.compile(
    r"\b(random\w*|sequence|allocation|conceal\w*|blind\w*|attrition|incomplete|selecti\w+|report\w+|deviations?|"
    r"missing|measurement|confound\w*|classification|performance|detection|overall|other|domain|d \d)\b"
)
# Low quality and low certainty are bad, where a low risk is good.
_OF_ANOTHER_SCALE = re.compile(r"\b(quality|certainty|grade|confidence|applicability|support)\b")
_LEAST_SHARE = 0.7  # of a column's cells that must be judgements


def _verdict(cell: object) -> str | None:
    """Elsewhere "?" and "unclear" are missing values."""
    return None if cell is None or (is_missing(cell) and not judgement(cell)) else as_text(cell)


def _holds_judgements(table: Table, column: int) -> bool:
    found = [judgement(text) for text in map(_verdict, table.values(column)) if text]
    return bool(found) and sum(map(bool, found)) >= _LEAST_SHARE * len(found)


def columns(table: Table) -> list[int]:
    """A dose or a patient's risk can be low or high too, so the header must speak of bias or of several domains."""
    headers = {n: " ".join(english_words(header)) for n, header in enumerate(table.headers())}
    possible = [n for n, words in headers.items() if not _OF_ANOTHER_SCALE.search(words)]
    of_bias = [n for n in possible if _OF_BIAS.search(headers[n])]
    of_domains = [n for n in possible if _OF_A_DOMAIN.search(headers[n])]
    found = [n for n in sorted({*of_bias, *of_domains}) if _holds_judgements(table, n)]
    is_plain = any(n in of_bias or Judgement.SOME_CONCERNS in map(judgement, table.values(n)) for n in found)
    return found if len(found) > 1 or is_plain else []


def read(table: Table) -> list[Covariate]:
    return [Covariate(table.headers()[n], list(map(_verdict, table.values(n)))) for n in columns(table)]
