"""A note is data: a stable code, how grave it is, the studies that it concerns, a sentence and the remedy."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple

from xlmeta.errors import listing

MOST_UNREPORTED = 40  # studies that the note on missing numbers names


class Gravity(IntEnum):
    GRAVE = 0  # the result may mislead, so a paper must say this too
    CAUTION = 1  # it deserves a second look
    ROUTINE = 2  # a record of what was done


class Choice(NamedTuple):
    """An option that a remedy offers. Each surface spells it in its own way."""

    option: str
    value: str

    def on_the_command_line(self) -> str:
        plain = re.fullmatch(r"[\w.=-]+", self.value)
        return f"--{self.option.replace('_', '-')} " + (self.value if plain else f'"{self.value}"')

    def as_an_argument(self) -> str:
        value = self.value if self.option in ("rho", "pre_post_r") else f'"{self.value}"'
        return f"{'factors' if self.option == 'factor' else self.option}={value}"


Spelling = Callable[[Choice], str]


@dataclass(frozen=True)
class Note:
    code: str
    gravity: Gravity
    sentence: str  # as declared, it has {places}
    remedy: str = ""  # it has a {} for each of the choices
    choices: tuple[Choice, ...] = ()
    studies: tuple[str, ...] = ()

    def about(self, studies: Sequence[str] = (), **places: object) -> "Note":
        """A declared note with its places filled. The place {studies} lists the studies."""
        template = self.sentence
        places["studies"] = listing(studies)
        for name, value in places.items():
            if str(value).endswith("."):  # as "et al." does, whose full stop then ends the sentence too
                template = template.replace(f"{{{name}}}.", f"{{{name}}}")
        return replace(self, sentence=template.format(**places), studies=tuple(studies))

    def offering(self, *choices: Choice) -> "Note":
        return replace(self, choices=choices)

    def naming_up_to(self, most: int) -> "Note":
        """With more of its studies named, for a surface that has the room."""
        for short in (listing(self.studies), listing(self.studies, MOST_UNREPORTED)):
            if self.studies and short in self.sentence:
                return replace(self, sentence=self.sentence.replace(short, listing(self.studies, most), 1))
        return self

    def advice(self, spell: Spelling) -> str:
        return self.remedy.format(*map(spell, self.choices)) if self.choices else self.remedy

    def text(self, spell: Spelling = Choice.on_the_command_line) -> str:
        return f"{self.sentence} {self.advice(spell)}".rstrip()

    def __str__(self) -> str:
        return self.text()


def gravest_first(notes: Iterable[Note]) -> list[Note]:
    """Each once. Notes of equal gravity keep their order."""
    return sorted(dict.fromkeys(notes), key=lambda note: note.gravity)
