"""Peak search: ML or REML for every subgroup and refit, at the highest peak of its own likelihood."""

from xlmeta.workbook import subsets
from xlmeta.workbook.climbing import Likelihood, by_likelihood, climb
from xlmeta.workbook.layout import Column, Sheet
from xlmeta.workbook.searches import GRID_POINTS
from xlmeta.workbook.spec import Spec
from xlmeta.workbook.subsets import Subsets

_FLOOR = -1e300  # stands on either side of a scan, so that its ends can be peaks
_LAST = GRID_POINTS + 1


def write(sheet: Sheet, spec: Spec) -> None:
    sheet.widths = [12, *[14] * 9]
    sheet.introduce(
        "ML and REML for parts of the review",
        "Blank unless the method is ML or REML. Each row is one subgroup or refit. At its far right is its "
        f"log-likelihood at the {GRID_POINTS} values of τ² that the sheet Likelihood scans. From the highest point "
        "(A), and from the highest other peak (B) if there is one, the secant method closes in on where the slope is "
        "0: there the ratio of Σw²(y − mean)² to its penalty is 1. The higher of the two is the estimate.",
    )
    for each in subsets.all_of(spec):
        sheet.heading(each.title)
        with sheet.book.renaming(each.rename):
            _search(sheet, spec, each)
    sheet.worksheet.page_setup.fitToHeight = int(not spec.by_likelihood)  # it has nothing to print
    sheet.worksheet.print_area = f"A1:J{sheet.row}"


def _likelihood(parts: Subsets) -> Likelihood:
    sums = parts.sums

    def ratio(tag: str) -> list[Column]:
        t, weight, mean = f"[tau2{tag}]", f"[weight{tag}]", f"[mean{tag}]"
        penalty = by_likelihood(weight, sums.trace(t, weight))
        return [
            Column(f"weight{tag}", "Σw", "=" + sums.weight(t)),
            Column(f"mean{tag}", "mean − origin", "=" + sums.mean(t, weight)),
            Column(f"ratio{tag}", "ratio", f"={sums.fall(t, mean)}/{penalty}"),
        ]

    def height(tag: str) -> str:
        t = f"[tau2{tag}]"
        return f"-({sums.logs(t)}+{sums.q(t, f'[mean{tag}]')}+{by_likelihood('0', f'LN([weight{tag}])')})/2"

    return Likelihood(ratio, height, "scan_tau2", "[smallest]")


def _scan(masks: str) -> str:
    """The log-likelihood of every part at every point: each sum over a part's studies is a product of matrices."""
    spread = "(variance+TRANSPOSE(scan_tau2))"
    weight = f"MMULT({masks},1/{spread})"
    logs_and_squares = f"MMULT({masks},LN{spread}+centred^2/{spread})"
    height = f"-({logs_and_squares}-MMULT({masks},centred/{spread})^2/{weight}+{by_likelihood('0', f'LN({weight})')})/2"
    return f'=IF(AND(ready,by_likelihood),IFERROR({height},""),"")'


def _search(sheet: Sheet, spec: Spec, parts: Subsets) -> None:
    key, likelihood = parts.key, _likelihood(parts)
    before, heights, after = (f"[scan_{first}]:[scan_{first + GRID_POINTS - 1}]" for first in range(3))
    other_peak = f"({heights}>{before})*({heights}>={after})*(ABS(TRANSPOSE(scan_point)+1-[point_a])>1)"
    a, b = (f'IF([summit_{each}],[tau2_{each}],"unsettled")' for each in "ab")
    winner = f"IF(AND(ISNUMBER([point_b]),N([height_b])>[height_a]+1E-10),{b},{a})"
    apart = "ABS([tau2_a]-[tau2_b])/([tau2_a]+[smallest])>0.000001"

    def each_row(formula: str) -> list[str]:
        """A range within the row has its own fingerprint on every row, so the record must hold each."""
        return [formula] * parts.rows

    columns = [
        Column("n", "Number", style="count", values=range(1, parts.rows + 1)),
        Column("tau2", "τ² at the highest peak", f"={winner}", name=f"{key}_searched"),
        Column("peaks", "Two peaks", f"=IF(AND([summit_a],[summit_b]),{apart},FALSE)", "word", name=f"{key}_two_peaks"),
        Column(
            "smallest",
            "Smallest variance",
            "=" + parts.own(f"{key}_smallest"),
            # The embedded engine fills the scan only once its first cell has been asked for.
            guard=f"AND(ISNUMBER({key}_scan_start),N({parts.own(f'{parts.prefix}_k')})>1)",
        ),
        Column("best", "Its row", "=" + parts.own(f"{key}_best"), "count"),
        Column("scanned_a", "A: height in the scan", each_row(f"=MAX({heights})")),
        Column("point_a", "A: its point", each_row(f"=MATCH(1,--({heights}>[scanned_a]-1E-9),0)"), "count"),
        Column("scanned_b", "B: height in the scan", each_row(f"=MAX(IF({other_peak},{heights},{_FLOOR:G}))")),
        Column(
            "point_b",
            "B: its point",
            each_row(f'=IF([scanned_b]>{_FLOOR / 10:G},MATCH([scanned_b],{heights},0),"")'),
            "count",
        ),
        *climb(likelihood, "_a", "A"),
        *climb(likelihood, "_b", "B"),
    ]
    floor = [_FLOOR] * parts.rows
    columns.append(Column("scan_0", "Before the scan", style="helper", values=floor))
    columns += [Column(f"scan_{point}", f"Scan, point {point}", reserved=True) for point in range(1, _LAST)]
    columns.append(Column(f"scan_{_LAST}", "After the scan", style="helper", values=floor))
    table = sheet.table(columns, parts.rows, "ISNUMBER([smallest])")
    corner = table["scan_1"].cell(0)
    sheet.book.define(f"{key}_scan_start", corner)
    formula = _scan(parts.masks(table["n"].local))
    sheet.matrix(corner.top, corner.left, parts.rows, GRID_POINTS, formula, idle=not spec.by_likelihood)
