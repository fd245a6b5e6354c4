"""How a review's forest plots are laid out. Nothing here changes a result."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from xlmeta.errors import InputError
from xlmeta.stats.categories import Covariate, categories, category, is_missing

AS_GIVEN, BY_EFFECT, BY_WEIGHT, BY_YEAR, BY_COLUMN = "data", "effect", "weight", "year", "column"
MOST_SHOWN, LONGEST_SIDE = 8, 60
TIED_DECIMALS = 9  # of a weight, or of an effect as a share of the largest
_YEAR = re.compile(r"(?<!\d)(1[89]|20)\d\d(?!\d)")


@dataclass(frozen=True)
class Layout:
    """What the user asks for. Columns are still headers."""

    favours: Sequence[str] = ()  # what an effect on the left favours, and one on the right
    sort: str | None = None
    show: Sequence[str] = ()
    with_fixed: bool = False
    axis: Sequence[float] = ()  # its ends, on the natural scale

    def __post_init__(self) -> None:
        if self.favours and (len(self.favours) != 2 or max(map(len, self.favours)) > LONGEST_SIDE):
            raise InputError(f"favours needs two labels, the left and the right, of at most {LONGEST_SIDE} letters.")
        if len(self.show) > MOST_SHOWN:
            raise InputError(f"A forest plot has room for {MOST_SHOWN} further columns. Show fewer.")
        if self.axis and not (len(self.axis) == 2 and -1e100 < self.axis[0] < self.axis[1] < 1e100):
            raise InputError("axis needs two numbers, the lower first.")

    def over(self, saved: "Layout") -> "Layout":
        return Layout(**{name: value or getattr(saved, name) for name, value in vars(self).items()})

    def arguments(self) -> list[str]:
        """As on the command line."""
        words = ["--favours", *self.favours] if self.favours else []
        words += [f"--sort={self.sort}"] if self.sort else []
        words += [f"--show={header}" for header in self.show]
        words += ["--with-fixed"] if self.with_fixed else []
        return words + (["--axis", *(f"{end:.15g}" for end in self.axis)] if self.axis else [])


class Presentation(NamedTuple):
    """The same, with the columns read."""

    order: str = AS_GIVEN
    sorted_by: Covariate | None = None
    shown: Sequence[Covariate] = ()
    favours: Sequence[str] = ()
    with_fixed: bool = False
    axis: Sequence[float] = ()


def side_label(side: str) -> str:
    side = category(side)
    return side if not side or side.lower().startswith("favo") else f"Favours {side}"


def in_natural_order(values: Sequence[Any]) -> list[str]:
    """Each category once: alphabetically, but with "5 mg" before "10 mg"."""

    def key(text: str) -> list[Any]:
        pieces = re.split(r"(\d+(?:\.\d+)?)", text.casefold())
        return [float(piece) if at % 2 else piece for at, piece in enumerate(pieces)]

    return sorted(categories(values), key=key)


def sort_keys(column: Covariate) -> list[float]:
    """Blanks come last."""
    places = {name.lower(): n for n, name in enumerate(in_natural_order(column.values))}
    is_numeric = all(isinstance(value, float) or is_missing(value) for value in column.values)

    def key(value: Any) -> float:
        return math.inf if is_missing(value) else value if is_numeric else places[category(value).lower()]

    return list(map(key, column.values))


def _years_in(labels: Sequence[str]) -> Covariate:
    years = [float(match[0]) if (match := _YEAR.search(label)) else None for label in labels]
    if not any(years):
        raise InputError("--sort year needs a column of years, or a year in the labels. Use --column year=HEADER.")
    return Covariate("Year", years)


def presented(
    layout: Layout, column: Callable[[str], Covariate], labels: Sequence[str], has_years: bool, saved: Presentation
) -> Presentation:
    """`column` reads one by its header. Whatever the layout leaves open stays as `saved` has it."""
    order, sorted_by, word = saved.order, saved.sorted_by, (layout.sort or "").strip().lower()
    if word == BY_YEAR and not has_years:
        order, sorted_by = BY_COLUMN, _years_in(labels)
    elif word in (AS_GIVEN, BY_EFFECT, BY_WEIGHT, BY_YEAR):
        order = word
    elif layout.sort:
        order, sorted_by = BY_COLUMN, column(layout.sort)
    shown = list({each.name: each for each in map(column, layout.show)}.values()) or saved.shown
    favours, with_fixed = layout.favours or saved.favours, layout.with_fixed or saved.with_fixed
    return Presentation(order, sorted_by, shown, favours, with_fixed, layout.axis)
