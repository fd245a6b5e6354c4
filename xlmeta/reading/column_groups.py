"""For a sheet that cannot be read: its columns in groups."""

from collections import defaultdict

from xlmeta.errors import listing
from xlmeta.reading.senses import Senses
from xlmeta.reading.vocabulary import english_words

_MOST_GROUPS, _MOST_COLUMNS = 12, 14
_OTHERS = ("Perhaps describing the participants", "Other numbers", "Names and other words")


def column_groups(senses: Senses) -> list[str]:
    """A line for each group. Columns that are headed as results go together by the other words of their headers."""
    named = {sense.column: sense for sense in senses.named}
    results, others = defaultdict(list), {title: list[str]() for title in _OTHERS}
    for column, said in zip(senses.evidence.columns, senses.said, strict=True):
        if not column.present:
            continue
        cited = senses.evidence.table.cited(column.index)
        if said.is_background and column.shape:
            others[_OTHERS[0]].append(cited)
        elif column.index in named or (said.arm and column.shape):
            subject = " ".join(word for word in english_words(column.header) if word in said.unknown)
            about = ", ".join(filter(None, (subject, said.time.value)))
            results[f"Headed as results ({about})" if about else "Headed as results"].append(cited)
        else:
            others[_OTHERS[1 if column.shape else 2]].append(cited)
    groups = list(results.items())
    shown = [*groups[:_MOST_GROUPS], ("Further results", [c for _, own in groups[_MOST_GROUPS:] for c in own])]
    return [f"{title}: {listing(own, _MOST_COLUMNS)}" for title, own in (*shown, *others.items()) if own]
