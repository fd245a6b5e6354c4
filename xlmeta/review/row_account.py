"""What became of every row of the user's table. Each output that counts or names studies draws on this one list."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from enum import Enum, StrEnum, auto
from typing import NamedTuple

from xlmeta.words import with_and


class Status(StrEnum):
    POOLED = "pooled"  # there are as many of these as the analysis has effects
    COMBINED = "combined"  # it takes part with a pooled row, as its other arm or in its average
    LEFT_OUT = "left out"
    NOT_A_STUDY = "not a study"


class Cause(Enum):
    """Why a row takes no part."""

    NOT_A_STUDY = auto()
    OTHER_ANALYSIS = auto()  # it belongs to another outcome of the same run
    FILTERED = auto()
    UNASSIGNED = auto()  # the column that names its outcome is blank
    COUNTED_ALREADY = auto()  # an export repeats the study for a subgroup
    UNDER_A_HEADING = auto()  # such as "Excluded studies"
    UNPAIRED = auto()  # an arm that is in no comparison
    FAULTY = auto()
    MISSING = auto()
    EXCLUDED = auto()  # by a column of the sheet
    OMITTED = auto()  # by its name
    ESTIMATED = auto()
    ZERO_SD = auto()
    DOUBLE_ZERO = auto()


MISSING_NUMBERS = "numbers are missing"
_PLACE = r"(row \d+|column [A-Z]+)"


def _number_of(place: str) -> int:
    return int(place.removeprefix("row ")) if place.startswith("row ") else 0


class SheetRow(NamedTuple):
    sheet: str
    row: int
    place: str  # "row 7", or "column C" where the studies stand in columns
    label: str
    name: str  # the label, with its year
    cause: Cause | None = None
    reason: str = ""
    position: int | None = None  # among the studies that were read; a study's arms share one
    is_combined: bool = False

    @property
    def status(self) -> Status:
        if self.cause is None:
            return Status.COMBINED if self.is_combined else Status.POOLED
        return Status.NOT_A_STUDY if self.cause == Cause.NOT_A_STUDY else Status.LEFT_OUT

    @property
    def cited(self) -> str:
        """Such as "row 7 (Smith)"."""
        if not (self.place and self.label):
            return self.place or self.label
        return f"{self.place} ({self.label[:60]})"

    @property
    def line(self) -> str:
        """As a workbook lists a study that it does not hold."""
        return f"{self.name} ({self.place}): {self.reason}".strip() if self.place else self.label

    @classmethod
    def from_its_line(cls, line: str) -> "SheetRow":
        """The user may have edited it."""
        match = re.fullmatch(rf"(.*?) ?\({_PLACE}\): (.*)", line, re.DOTALL)
        name, place, reason = match.groups() if match else (line, "", "left out of the workbook")
        return cls("", _number_of(place), place, name, name, Cause.FILTERED, reason)

    @classmethod
    def lacking_numbers(cls, cited: str) -> "SheetRow":
        """From a workbook's list of such studies."""
        match = re.fullmatch(rf"{_PLACE}(?: \((.*)\))?", cited, re.DOTALL)
        place, label = match.groups("") if match else ("", cited)
        return cls("", _number_of(place), place, label, label, Cause.MISSING, MISSING_NUMBERS)

    def as_dict(self) -> dict[str, object]:
        fields = {"sheet": self.sheet, "row": self.row, "label": self.label}
        return fields | {"status": self.status.value, "reason": self.reason}


def with_cause(rows: Iterable[SheetRow], cause: Cause) -> list[SheetRow]:
    """A study's arms count once."""
    return [row for row in rows if row.cause == cause and not row.is_combined]


def never_read(rows: Sequence[SheetRow]) -> list[SheetRow]:
    """The first row of each study that was left out before its numbers were taken, unless it merely lacks them."""
    met = {row.name for row in rows if row.name and (row.position is not None or row.cause == Cause.MISSING)}
    found = []
    for row in rows:
        is_absent = row.position is None and row.cause not in (Cause.NOT_A_STUDY, Cause.OTHER_ANALYSIS, Cause.MISSING)
        if is_absent and not row.is_combined and row.name not in met:
            found.append(row)
            met |= {row.name} - {""}
    return found


def left_out(rows: Sequence[SheetRow]) -> list[SheetRow]:
    """The rows to name. A filter's are named only if it removes their whole study, since one may pick an outcome."""
    absent = {(row.sheet, row.row) for row in never_read(rows)}
    unnamed = (None, Cause.NOT_A_STUDY, Cause.OTHER_ANALYSIS, Cause.FILTERED, Cause.COUNTED_ALREADY)
    return [row for row in rows if (row.sheet, row.row) in absent or not (row.cause in unnamed or row.is_combined)]


def in_words(rows: Sequence[SheetRow]) -> str:
    """Such as "Of 13 rows, 7 are pooled and 6 are left out."."""
    counts = Counter(row.status for row in rows)
    elsewhere = sum(row.cause == Cause.OTHER_ANALYSIS for row in rows)
    unit = "column" if rows[0].place.startswith("column") else "row"
    if counts[Status.POOLED] == len(rows):
        return f"All {len(rows):,} {unit}s are pooled." if len(rows) > 1 else f"There is one {unit}."
    phrases = (
        (counts[Status.POOLED], "is pooled", "are pooled"),
        (counts[Status.COMBINED], "is combined with a pooled one", "are combined with pooled ones"),
        (counts[Status.LEFT_OUT] - elsewhere, "is left out", "are left out"),
        (elsewhere, "belongs to another analysis", "belong to other analyses"),
        (counts[Status.NOT_A_STUDY], "is not a study", "are not studies"),
    )
    said = [f"{count:,} {one if count == 1 else many}" for count, one, many in phrases if count]
    return f"Of {len(rows):,} {unit}s, {with_and(said)}."
