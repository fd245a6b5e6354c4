"""What to ask when a table's columns can be read in several ways, or in none."""

from collections.abc import Sequence

from xlmeta.reading.candidates import Choices
from xlmeta.reading.tables import Table
from xlmeta.reading.vocabulary import VOCABULARY, words_of
from xlmeta.review.kinds import KINDS

BEFORE_AND_AFTER = (
    "the columns hold means before and after. Pooling either alone would give a level, not the change. Give each "
    "study's mean change and its SD in columns of their own, and name them: --column mean=… --column sd=…"
)


def which_kind(kinds: Sequence[str]) -> str:
    ways = [f"--measure {KINDS[each].measures[0]} for {KINDS[each].title}" for each in kinds]
    return f"the columns hold more than one kind of data. Say which: {', or '.join(ways)}."


def which_column(table: Table, kind: str, choices: Choices) -> str:
    columns = {role: [each.source.column for each in found] for role, found in choices.items()}
    role, rivals = next((role, found) for role, found in columns.items() if len(found) > 1)
    if kind in ("proportion", "one-mean") and all(len(found) == 2 for found in columns.values()):

        def options(side: int, arm: str) -> str:
            return " ".join(f"--column {role}{arm}={table.letter(found[side])}" for role, found in columns.items())

        first, second = (f'"{table.headers()[column]}" ({table.letter(column)})' for column in rivals)
        return (
            "the columns seem to hold two arms, but do not say which is the treatment. Say which:\n"
            f"  that of {first}: {options(0, '1')} {options(1, '2')}\n"
            f"  that of {second}: {options(1, '1')} {options(0, '2')}\n"
            f"  or, to pool one arm alone: {options(0, '')}"
        )
    ways = [f'--column {role}={table.letter(column)} for "{table.headers()[column]}"' for column in rivals]
    return f"more than one column could be {role}. Say which: {', or '.join(ways)}."


def which_roles(table: Table) -> str:
    words = set(words_of(" ".join(table.headers()).replace("(%)", " percent ")))
    advice = [sentence for telling, sentence in VOCABULARY["advice"].items() if words & set(telling.split())]
    return "\n".join(
        [
            f"the headers do not say enough about which column is which. The columns are {table.columns_listed()}.",
            *advice,
            "Name each by its header or letter; arm 1 is the treatment:",
            *(f"  {KINDS[kind].title}: {_example(kind)}" for kind in KINDS),
        ]
    )


def _example(kind: str) -> str:
    roles = ("y", "se") if kind == "effects" else KINDS[kind].roles
    others = " (or v, or low and high, in place of se)" if kind == "effects" else ""
    return " ".join(f"--column {role}=…" for role in roles) + others
