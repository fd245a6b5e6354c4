"""One way to take some of a workbook's numbers as the studies of a meta-analysis."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from xlmeta.checking.homemade.cells import Cell, span
from xlmeta.checking.homemade.recipes import Recipe
from xlmeta.checking.homemade.series import RATIOS, Series
from xlmeta.review.measures import READY_MADE
from xlmeta.stats.checks import LARGEST_EFFECT, LARGEST_VARIANCE, SMALLEST_VARIANCE
from xlmeta.stats.numerics.arrays import Array, Flags

Lines = tuple[int, ...]  # rows, or columns where the studies run across
UNTRACED = "could not be traced to typed data by any method that is known here"


@dataclass(frozen=True, eq=False)
class Source:
    """A series, at the studies' places."""

    series: Series
    rows: Lines

    @property
    def values(self) -> Array:
        return self.series.at(self.rows)

    @cached_property
    def cells(self) -> list[Cell]:
        return self.series.cells_at(self.rows)

    @property
    def computed(self) -> list[Cell]:
        """Its cells that have formulas, other than a sum of typed numbers."""
        return [cell for cell in self.cells if self.series.book.formula(cell).strip("=+-. 0123456789")]

    def only(self, kept: Flags) -> "Source":
        return Source(self.series, tuple(np.array(self.rows)[kept].tolist()))


def are_usable(y: Array, v: Array) -> bool:
    return bool(np.all((np.abs(y) < LARGEST_EFFECT) & (v > SMALLEST_VARIANCE) & (v < LARGEST_VARIANCE)))


@dataclass(frozen=True, eq=False)
class Dataset:
    y: Array
    v: Array
    recipe: Recipe
    sources: Mapping[str, Source]  # by the recipe's roles
    working: tuple[Source, ...] = ()  # the sheet's own effects and precisions, where it makes them from the sources
    is_named: bool = False  # the headers alone suggest it
    doubt: str = ""  # why its effects and variances cannot be vouched for
    mistake: str = ""  # the known mistake by which the sheet's own variances differ from these
    own_v: Array | None = None  # those variances
    part: str = ""  # which of its table's studies it holds, in words, if not all
    cues: tuple[str, ...] = field(default=())  # one of which a rounded result of that part must have in its label

    @property
    def lead(self) -> Source:
        return next(iter(self.sources.values()))

    @property
    def sheet(self) -> str:
        return self.lead.series.sheet.name

    @cached_property
    def cells(self) -> set[Cell]:
        return {cell for source in (*self.sources.values(), *self.working) for cell in source.cells}

    @property
    def where(self) -> str:
        own = [source for source in self.sources.values() if source.series.sheet.name == self.sheet]
        return span(cell for source in own for cell in (source.cells[0], source.cells[-1]))

    @property
    def measure(self) -> str:
        """As --measure takes it; empty if it is unknown."""
        named = self.lead.series.quantity
        return self.recipe.measure or (named if named in READY_MADE else "")

    @property
    def link(self) -> str:
        if self.recipe.link or not self.measure:
            return self.recipe.link
        return READY_MADE[self.measure].scale

    @property
    def contents(self) -> str:
        if not self.recipe.is_ready_made:
            return self.recipe.words
        if not self.measure:
            return self.recipe.words.format("ratios" if self.recipe.link else "effects")
        measure = READY_MADE[self.measure]
        return self.recipe.words.format(f"{measure.title if self.measure in RATIOS else measure.analysed_as}s")

    def shares_effects(self, other: "Dataset") -> bool:
        return len(self.y) == len(other.y) and np.allclose(np.sort(self.y), np.sort(other.y), rtol=1e-9, atol=0)

    def shares_studies(self, other: "Dataset") -> bool:
        """It is the same table, taken in another way."""
        is_beside = self.lead.series.sheet is other.lead.series.sheet and self.lead.rows == other.lead.rows
        is_alike = is_beside and np.allclose(self.y, other.y, rtol=0.02, atol=0.02 * np.sqrt(self.v.min()))
        return is_beside and (is_alike or not self.cells.isdisjoint(other.cells))

    def only(self, kept: Flags, part: str, cues: tuple[str, ...] = ()) -> "Dataset":
        sources = {role: source.only(kept) for role, source in self.sources.items()}
        working = tuple(source.only(kept) for source in self.working)
        whole = replace(self, own_v=None, part=part, cues=cues)
        return replace(whole, y=self.y[kept], v=self.v[kept], sources=sources, working=working)

    @property
    def is_rounded(self) -> bool:
        """Its effects were printed, so a result that no formula ties to them may have come from more digits."""
        return self.recipe.is_ready_made and all(source.series.rounding > 1e-9 for source in self.sources.values())

    def before_rounding(self, random: np.random.Generator) -> "Dataset":
        """Data that would have been printed as these were."""
        moved = [
            source.values + min(source.series.rounding, 0.05) * random.uniform(-1, 1, len(self.y))
            for source in self.sources.values()
        ]
        with np.errstate(all="ignore"):
            effects, variances = self.recipe.forms(*moved)
        return (
            replace(self, y=effects[0], v=variances[0]) if variances and are_usable(effects[0], variances[0]) else self
        )

    def counts(self) -> list[Array] | None:
        """Events and totals in two arms, if it has them."""
        if "events2" not in self.sources or "time1" in self.sources:
            return None
        a, second, c, fourth = (source.values for source in self.sources.values())
        return [a, second, c, fourth] if "n1" in self.sources else [a, a + second, c, c + fourth]
