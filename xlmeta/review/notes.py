"""A note is data: a stable code, how grave it is, the studies that it concerns, a sentence and the remedy."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

from xlmeta.errors import listing


class Gravity(IntEnum):
    GRAVE = 0  # the result may mislead
    CAUTION = 1  # it deserves a second look
    ROUTINE = 2  # a record of what was done


@dataclass(frozen=True)
class Note:
    code: str
    gravity: Gravity
    sentence: str  # as declared, it has {places}
    remedy: str = ""
    studies: tuple[str, ...] = ()

    def about(self, studies: Sequence[str] = (), **places: object) -> "Note":
        """A declared note with its places filled. The place {studies} lists the studies."""
        return replace(self, sentence=self.sentence.format(studies=listing(studies), **places), studies=tuple(studies))

    def within(self, part: str) -> "Note":
        return replace(self, sentence=f"{part}: {self.sentence}")

    def __str__(self) -> str:
        return f"{self.sentence} {self.remedy}".rstrip()
