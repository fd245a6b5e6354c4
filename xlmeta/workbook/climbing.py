"""From a high point of a scan to the likelihood's peak beside it, in columns that run along one row.

The likelihood rises where a ratio, the gain in fit over the penalty, is above 1. Its reciprocal is a straight line
in tau² when the variances are equal and close to one otherwise, so the secant method on it needs few steps.
"""

from collections.abc import Callable
from typing import NamedTuple

from xlmeta.workbook.layout import Column
from xlmeta.workbook.searches import GRID_POINTS

_STEPS = 8
_NOISE = "0.0001"  # of a scan's heights, whose sums of squares cancel


class Likelihood(NamedTuple):
    """A model's likelihood as formulas. Both functions take a tag, and work at the column `tau2<tag>`."""

    ratio: Callable[[str], list[Column]]  # the last column is the ratio, and the others lead to it
    height: Callable[[str], str]
    grid: str  # the scan's values of tau²
    smallest: str  # the least variance


def climb(likelihood: Likelihood, tag: str, title: str) -> list[Column]:
    """Columns that start from `point<tag>`, or stay blank if it is. They end in `tau2`, `height` and `summit`."""
    point, columns = f"[point{tag}]", []
    started = f"ISNUMBER({point})"

    def t(step: int) -> str:
        return f"[tau2{tag}_{step}]"

    def ratio(step: int) -> str:
        return f"[ratio{tag}_{step}]"

    def at(own_tag: str, heading: str, tau2: str, wanted: str) -> None:
        first, *others = likelihood.ratio(own_tag)
        first.guard = wanted
        for column in others:
            column.guard = f"ISNUMBER([{first.key}])"
        for column in (first, *others):
            column.title = f"{heading}: {column.title}"
        columns.extend([Column(f"tau2{own_tag}", f"{heading}: τ²", f"={tau2}", guard=started), first, *others])

    def moved(step: int) -> str:
        return f"IF({started},ABS({t(step)}-{t(step - 1)})/({t(step)}+{likelihood.smallest})>1E-11,FALSE)"

    def secant(step: int) -> str:
        (t0, t1), (r0, r1) = map(t, (step - 1, step)), map(ratio, (step - 1, step))
        following = f"MAX(0,{t1}-({t1}-{t0})*({r1}-1)*{r0}/({r1}-{r0}))"
        if step == 1:  # where it falls at both, the scan was flat all the way down to 0
            following = f"IF(MAX({r0},{r1})>1,{following},0)"
        return f"IF(ISNUMBER({r1}),IFERROR({following},{t1}),{t1})"

    at(f"{tag}_0", f"{title}, start", f"INDEX({likelihood.grid},{point})", started)
    uphill = f"MAX(1,MIN({GRID_POINTS},{point}+IF({ratio(0)}>1,1,-1)))"
    at(f"{tag}_1", f"{title}, step 1", f"INDEX({likelihood.grid},{uphill})", moved(1))
    for step in range(2, _STEPS):
        at(f"{tag}_{step}", f"{title}, step {step}", secant(step - 1), moved(step))
    at(tag, f"{title}, end", secant(_STEPS - 1), started)
    level = f"IF(SIGN([tau2{tag}])=0,[ratio{tag}]-1,ABS([ratio{tag}]-1))<1E-9"
    return [
        *columns,
        Column(f"height{tag}", f"{title}: log- likelihood", "=" + likelihood.height(tag), guard=started),
        Column(
            f"summit{tag}",
            f"{title} is a summit",
            f"=IF({started},AND({level},[height{tag}]>[scanned{tag}]-{_NOISE}),FALSE)",
            "word",
            guard="",
        ),
    ]


def by_likelihood(ml: str, reml: str) -> str:
    return f'IF(chosen_method="REML",{reml},{ml})'
