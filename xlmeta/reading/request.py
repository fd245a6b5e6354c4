"""What a user says about how to read a file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from xlmeta.errors import InputError
from xlmeta.review.conditions import Condition
from xlmeta.review.presentation import Layout
from xlmeta.review.roles import WORDS, is_role

OTHER_ROLES = ("label", "year", "include", "exclude", "outcome")
DECIMAL_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}


@dataclass(frozen=True)
class Request:
    sheet: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)  # role -> header or letter; "" for none
    where: Sequence[Condition] = ()
    by: Sequence[str] = ()
    subgroup: str | None = None
    moderators: Sequence[str] = ()
    measure: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    most_studies: int | None = None
    factors: Sequence[str] = ()  # moderators too, whether or not they are among those
    arm: str | None = None  # the column that says which arm a row is; "" if none does
    treatment: Sequence[str] = ()  # its values; without them, every arm that is not a control
    control: Sequence[str] = ()
    pre_post_r: float | None = None
    faulty: str | None = None  # "drop" leaves out a row whose numbers are unreadable or impossible
    cluster: str | None = None  # the column that names each row's study, where one may have several
    cells: str | None = None  # a range such as B2:H30, outside which nothing is read
    unless: Sequence[Condition] = ()
    omit: Sequence[str] = ()  # studies that are read, but take no part
    layout: Layout = field(default_factory=Layout)
    is_planned: bool = False  # a plan's "N" is never the fourteenth column, and what it leaves open is not asked again
    parted_by: Sequence[str] = ()  # headers of `where` whose other values have analyses of their own

    def __post_init__(self) -> None:
        for role in self.columns:
            if not is_role(role) and role not in OTHER_ROLES:
                raise InputError(
                    f"There is no role {role!r}. The roles are {', '.join((*OTHER_ROLES, *WORDS))}. "
                    "Add 1 for the treatment arm and 2 for the control, as in events1."
                )
        if self.decimal is not None and self.decimal not in DECIMAL_MARKS:
            raise InputError(f"The decimal mark is {self.decimal!r}; use point or comma.")
        if self.pre_post_r is not None and not -1 < self.pre_post_r < 1:
            raise InputError(
                f"The correlation of before with after is {self.pre_post_r:g}; it must lie between -1 and 1."
            )
        if self.faulty not in (None, "stop", "drop"):
            raise InputError(f"faulty is {self.faulty!r}; use stop or drop.")
        if (self.treatment or self.control) and not self.arm:
            raise InputError("--treatment and --control are values of a column. Name it with --arm.")

    @property
    def decimal_mark(self) -> str | None:
        return DECIMAL_MARKS.get(self.decimal or "")

    @property
    def covariates(self) -> list[str]:
        return [name for name in (self.subgroup, *self.moderators, *self.factors) if name]

    @property
    def filters(self) -> list[str]:
        """The columns that pick rows."""
        return [*(condition.header for condition in (*self.where, *self.unless)), *self.by]

    @property
    def selects(self) -> bool:
        """Whether it picks rows or columns, which only a data file has to pick from."""
        rows = (self.sheet, self.cells, self.where, self.unless, self.omit, self.by)
        return any((*rows, self.columns, self.subgroup, self.moderators, self.arm, self.cluster))

    @property
    def opening(self) -> "Request":
        """All that a `Reader` depends on, but for the limit."""
        return Request(self.sheet, cells=self.cells, encoding=self.encoding, is_planned=self.is_planned)

    def naming(self, **columns: str) -> "Request":
        return replace(self, columns={**self.columns, **columns})

    def only(self, values: Mapping[str, str]) -> "Request":
        """Each value takes the place of any that its column was allowed before."""
        replaced = {header.casefold() for header in values}
        kept = [each for each in self.where if each.sign != "=" or each.header.casefold() not in replaced]
        return replace(self, where=(*kept, *(Condition(header, "=", value) for header, value in values.items())))

    def without(self, condition: Condition) -> "Request":
        return replace(self, unless=(*self.unless, condition))

    def arguments(self) -> list[str]:
        """As on the command line; the layout is no part of a reading."""
        given: dict[str, Sequence[object]] = {
            "sheet": [self.sheet],
            "cells": [self.cells],
            "where": self.where,
            "unless": self.unless,
            "omit": self.omit,
            "by": self.by,
            "column": [f"{role}={header}" for role, header in self.columns.items()],
            "arm": [self.arm],
            "treatment": self.treatment,
            "control": self.control,
            "pre-post-r": [self.pre_post_r],
            "faulty": [self.faulty],
            "measure": [self.measure],
            "cluster": [self.cluster],
            "subgroup": [self.subgroup],
            "moderator": self.moderators,
            "factor": self.factors,
            "decimal": [self.decimal],
            "encoding": [self.encoding],
        }
        words = []
        for option, values in given.items():
            for text in (str(value) for value in values if value is not None):
                words += [f"--{option}={text}"] if not text or text.startswith("-") else [f"--{option}", text]
        return words
