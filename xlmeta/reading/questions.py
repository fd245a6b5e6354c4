"""A point at which a file can be read in several ways."""

from collections.abc import Sequence
from typing import NamedTuple

from xlmeta.errors import InputError, listing
from xlmeta.reading.request import Request


class Option(NamedTuple):
    words: str
    request: Request  # the one in hand, with this answer added


class Question(InputError):
    """Its message is the doubt. The options are best first, and each may lead to a further question."""

    def __init__(
        self, where: str, doubt: str, options: Sequence[Option], advice: str = "", groups: Sequence[str] = ()
    ) -> None:
        """`advice` is for the terminal. `groups` describe the sheet's columns, where it is they that are in doubt."""
        super().__init__(doubt if doubt.startswith(where) else f"{where}: {doubt}")
        self.where, self.doubt, self.options, self.advice, self.groups = where, doubt, options, advice, groups


class NoStudiesError(InputError):
    """These rows hold nothing to analyse. Among several outcomes, the others can go on."""


class NoSuchStudyError(InputError):
    def __init__(self, file: str, name: str, known: Sequence[str]) -> None:
        super().__init__(f'{file}: there is no study "{name}" to omit. The studies are: {listing(known, 30)}.')
        self.name = name
