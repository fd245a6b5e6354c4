"""What a user says about how to read a file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from xlmeta.errors import InputError
from xlmeta.review.kinds import ROLES

OTHER_ROLES = ("label", "year", "include", "outcome")
DECIMAL_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}


@dataclass(frozen=True)
class Request:
    sheet: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)  # role -> header or letter; "" for none
    where: Mapping[str, object] = field(default_factory=dict)
    by: str | None = None
    subgroup: str | None = None
    moderators: Sequence[str] = ()
    measure: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    most_studies: int | None = None
    factors: Sequence[str] = ()  # moderators too, whether or not they are among those

    def __post_init__(self) -> None:
        for role in self.columns:
            if role not in (*ROLES, *OTHER_ROLES):
                raise InputError(f"There is no role {role!r}. The roles are {', '.join((*ROLES, *OTHER_ROLES))}.")
        if self.decimal is not None and self.decimal not in DECIMAL_MARKS:
            raise InputError(f"The decimal mark is {self.decimal!r}; use point or comma.")

    @property
    def decimal_mark(self) -> str | None:
        return DECIMAL_MARKS.get(self.decimal or "")
