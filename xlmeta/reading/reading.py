"""A reading: one whole way to take a table's columns as study data."""

from dataclasses import dataclass
from enum import IntEnum

from xlmeta.reading.columns import Source
from xlmeta.reading.senses import Sense
from xlmeta.reading.tables import Table
from xlmeta.review.kinds import KINDS
from xlmeta.review.notes import Note
from xlmeta.review.roles import CONTROL, TREATMENT, Role


class Standing(IntEnum):
    FIRM = 0  # it may be taken without asking
    FAULTY = 1  # the headers plainly say so and the numbers do not fit: for want of another, name the rows
    OPEN = 2  # the headers say what the columns are, but leave something open, such as which arm is which
    REFUTED = 3  # it is not offered


@dataclass(frozen=True)
class Reading:
    kind: str
    senses: dict[str, Sense]  # by role, the leading one first
    standing: Standing = Standing.FIRM
    doubts: tuple[str, ...] = ()  # why it is not firm
    measure: str | None = None  # where the sheet shows which
    remarks: tuple[str, ...] = ()  # what was assumed, and why
    notes: tuple[Note, ...] = ()

    @property
    def sources(self) -> dict[str, Source]:
        return {role: sense.source for role, sense in self.senses.items()}

    @property
    def lead(self) -> Sense:
        return next(iter(self.senses.values()))

    @property
    def columns(self) -> set[int]:
        return {sense.column for sense in self.senses.values()}

    @property
    def has_two_arms(self) -> bool:
        return KINDS[self.kind].has_two_arms

    @property
    def is_inferred(self) -> bool:
        return any(sense.is_inferred for sense in self.senses.values())

    def lead_of(self, arm: str) -> Sense:
        return next(sense for role, sense in self.senses.items() if Role.named(role).arm == arm)

    @property
    def leads(self) -> list[Sense]:
        return [self.lead_of(arm) for arm in (TREATMENT, CONTROL)] if self.has_two_arms else [self.lead]

    def name(self, table: Table) -> str:
        """Short, to tell it from the other outcomes of its table."""
        return table.headers()[self.lead.column]

    def title(self, table: Table) -> str:
        def arm(code: str) -> str:
            words: dict[int, list[str]] = {}
            for role, sense in ((Role.named(name), sense) for name, sense in self.senses.items()):
                if role.arm == code:
                    words.setdefault(sense.column, []).append(Role(role.quantity).words)
            return ", ".join(f"{table.cited(column)} as {' and '.join(said)}" for column, said in words.items())

        kind = KINDS[self.kind].title.capitalize()
        if self.has_two_arms:
            return f"{kind}. Treatment: {arm(TREATMENT)}. Control: {arm(CONTROL)}"
        return f"{kind}: " + ", ".join(filter(None, map(arm, ("", TREATMENT, CONTROL))))
