"""Root finding and likelihood search as tables, a row a step, with no circular reference."""

from collections.abc import Callable
from typing import NamedTuple

from xlmeta.workbook.formulas import ALL, Sums
from xlmeta.workbook.layout import Area, Column, Sheet, Table

GRID_POINTS, PEAKS_CLIMBED = 100, 3


class Iteration(NamedTuple):
    table: Table
    steps: str
    converged: str
    root: str


def step_numbers() -> Column:
    going = '[previous.state]="continue"'
    return Column("step", "Step", "=[previous.step]+1", "count", first='=IF(ready,0,"")', guard=going)


def change_in_tau2(move: str) -> str:
    return f"=IF(SIGN([fall])=1,MAX(-[tau2],{move}),-[tau2])"


def state_of_step(target: str) -> Column:
    settled = f"OR(ABS([change])/([tau2]+smallest_variance)<1E-10,ABS([excess])/{target}<1E-13)"
    return Column("state", "State", f'=IF({settled},"converged","continue")', "word")


def finished(table: Table) -> Iteration:
    steps = f"COUNT({table['step'].local})"
    converged = f'INDEX({table["state"].local},{steps})="converged"'
    root = f"INDEX({table['tau2'].local},{steps})+INDEX({table['change'].local},{steps})"
    return Iteration(table, steps, converged, root)


def iterate(sheet: Sheet, rows: int, target: str) -> Iteration:
    """Newton's method on 1/Q for Q(t) = target, from 0. It stops when it settles."""
    columns = [
        step_numbers(),
        Column("tau2", "τ²", "=[previous.tau2]+[previous.change]", first="=0"),
        *ALL.columns(),
        Column("excess", "Q − target", f"=[q]-{target}"),
        Column("fall", "Σw²(y − mean)²", "=" + ALL.fall("[tau2]", "[mean]")),
        Column("change", "Change in τ²", change_in_tau2(f"[excess]/[fall]*[q]/{target}")),
        state_of_step(target),
    ]
    return finished(sheet.table(columns, rows, guard="ISNUMBER([step])"))


def bisect(sheet: Sheet, rows: int, sums: Sums, start: tuple[str, str], title: str, value: str) -> str:
    """Halve a bracket on whose first end `value` is positive, in ln(t + smallest v). Returns the root.

    A straight line through the last two points doubles the digits. If the first end is blank, so is all.
    """
    shift = sums.smallest
    table = sheet.table(
        [
            Column(
                "inside",
                "Bracket from",
                "=IF([previous.value]>0,[previous.tau2],[previous.inside])",
                first=f"={start[0]}",
                guard="ISNUMBER([previous.inside])",
            ),
            Column(
                "outside",
                "Bracket to",
                "=IF([previous.value]>0,[previous.outside],[previous.tau2])",
                first=f"={start[1]}",
            ),
            Column("tau2", "τ² between", f"=SQRT(([inside]+{shift})*([outside]+{shift}))-{shift}"),
            *sums.columns()[:2],
            Column("value", title, f"={value}"),
        ],
        rows,
        guard="ISNUMBER([inside])",
    )
    (a, b), (t0, t1), (f0, f1) = (
        [table[key].cell(-1).local for key in ("inside", "outside")],
        *([table[key].cell(at).local for at in (-2, -1)] for key in ("tau2", "value")),
    )
    line = f"IFERROR({t1}-{f1}*({t1}-{t0})/({f1}-{f0}),{t1})"
    return f'IF(ISNUMBER({a}),MAX(MIN({a},{b}),MIN(MAX({a},{b}),{line})),"")'


class Likelihood(NamedTuple):
    """ML or REML. `pick(ml, reml)` gives the expression that applies."""

    key: str
    title: str
    pick: Callable[[str, str], str]

    def slope(self, sums: Sums) -> str:
        """Positive where the likelihood rises, and free of units."""
        penalty = self.pick("[weight]", f"({sums.trace('[tau2]', '[weight]')})")
        return f"{sums.fall('[tau2]', '[mean]')}/{penalty}-1"

    def height(self, logs: str, q: str) -> str:
        return f"-({logs}+{q}+{self.pick('0', 'LN([weight])')})/2".replace("+0)", ")")

    def log_likelihood(self, sums: Sums) -> str:
        return self.height(sums.logs("[tau2]"), sums.q("[tau2]", "[mean]"))


ML = Likelihood("ml", "ML", lambda ml, reml: ml)
REML = Likelihood("reml", "REML", lambda ml, reml: reml)


def scan(sheet: Sheet, sums: Sums, likelihoods: list[Likelihood], guard: str) -> Table:
    """Each likelihood on a grid that is even in ln(t + smallest v), out to where it can only fall."""
    span = f"(2+effect_range^2/2/{sums.smallest})"
    columns = [
        Column("point", "Point", style="count", values=range(GRID_POINTS), name="scan_point"),
        Column("tau2", "τ²", f"={sums.smallest}*({span}^([point]/{GRID_POINTS - 1})-1)", name="scan_tau2", guard=guard),
        *sums.columns(),
        Column("logs", "Σln(v + τ²)", "=" + sums.logs("[tau2]")),
    ]
    for each in likelihoods:
        slope, height = f"slope_{each.key}", f"height_{each.key}"
        passed = f"AND([previous.{slope}]>0,NOT([{slope}]>0))"
        columns += [
            Column(slope, f"{each.title} slope", "=" + each.slope(sums)),
            Column(height, f"{each.title} log- likelihood", "=" + each.height("[logs]", "[q]")),
            Column(
                f"peak_{each.key}",
                f"{each.title} peak passed",
                f'=IF({passed},MAX([previous.{height}],[{height}]),"")',
                first='=""',
            ),
        ]
    return sheet.table(columns, GRID_POINTS, guard="ISNUMBER([tau2])")


class Peaks(NamedTuple):
    tau2: Area
    height: Area

    def ranked(self, rank: int) -> str:
        return f"INDEX({self.tau2},MATCH(LARGE({self.height},{rank}),{self.height},0))"


def climb(sheet: Sheet, sums: Sums, likelihood: Likelihood, grid: Table) -> Peaks:
    """Refine the highest peaks that the scan passed, and set them beside the boundary at 0."""
    passed, points = grid[f"peak_{likelihood.key}"].local, grid["tau2"].local
    at_zero = grid[f"slope_{likelihood.key}"].cell(0).local
    found = [f'IF(ISNUMBER({at_zero}),IF({at_zero}>0,"",0),"")']
    for rank in range(1, PEAKS_CLIMBED + 1):
        sheet.heading(f"{likelihood.title} likelihood: closing in on peak {rank} (blank if there is none)")
        row = f"MATCH(LARGE({passed},{rank}),{passed},0)"
        start = f'IF(COUNT({passed})<{rank},"",INDEX({points},{row}-1))', f"INDEX({points},{row})"
        found.append(bisect(sheet, 18, sums, start, "Slope", likelihood.slope(sums)))
    sheet.heading(f"{likelihood.title} likelihood: its peaks")
    names = ["At the boundary", *(f"Peak {rank}" for rank in range(1, PEAKS_CLIMBED + 1))]
    table = sheet.table(
        [
            Column("name", "Peak", style="text", values=names),
            Column("tau2", "τ²", [f"={each}" for each in found], guard=""),
            *sums.columns()[:2],
            Column("height", "Log- likelihood", "=" + likelihood.log_likelihood(sums)),
        ],
        len(found),
        guard="ISNUMBER([tau2])",
    )
    return Peaks(table["tau2"], table["height"])
