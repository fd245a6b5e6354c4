"""`build` and `verify` for Python. What they need is imported on first use, to keep `import xlmeta` light."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from xlmeta.files import PathLike

if TYPE_CHECKING:
    from xlmeta.checking.report import Report


def build(
    file: PathLike,
    output: PathLike | None = None,
    method: str | None = None,
    ci: str | None = None,
    level: float | None = None,
    measure: str | None = None,
    *,
    double_zero: str | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    where: Mapping[str, object] | None = None,
    by: str | None = None,
    subgroup: str | None = None,
    moderators: Sequence[str] = (),
    decimal: str | None = None,
    encoding: str | None = None,
    force: bool = False,
    factors: Sequence[str] = (),
    conventions: str | None = None,
) -> Path | dict[str, Path]:
    """Write an audit workbook for the studies in `file`, as `xlmeta build` does, and return its path.

    The defaults are PM, z, 0.95 and the data's usual measure. With `by`, returns a path for each of its values.
    Notes on the reading of the file, and grave ones on the result, are issued as warnings.
    """
    import warnings

    from xlmeta.jobs import build_workbooks, load
    from xlmeta.reading.request import Request
    from xlmeta.review.notes import Choice, Gravity
    from xlmeta.review.wording import UNREPORTED
    from xlmeta.workbook.spec import MOST_STUDIES

    moderators = [moderators] if isinstance(moderators, str) else moderators
    factors = [factors] if isinstance(factors, str) else factors
    request = Request(
        sheet, columns or {}, where or {}, by, subgroup, moderators, measure, decimal, encoding, MOST_STUDIES, factors
    )
    options = {"method": method, "ci": ci, "level": level, "double_zero": double_zero, "conventions": conventions}
    reviews = load(file, request, options)
    written, remarks = build_workbooks(reviews, file, output, force)
    notes = [
        note
        for review in reviews.values()
        for note in review.notes
        if note in review.studies.notes or note.code == UNREPORTED.code or note.gravity == Gravity.GRAVE
    ]
    for remark in (*(note.text(Choice.as_an_argument) for note in notes), *remarks):
        warnings.warn(remark, stacklevel=2)
    return written if by else written[""]


def verify(file: PathLike, recalculate: bool = False, checks: Sequence[str] = ()) -> "Report":
    """Check a saved workbook, as `xlmeta verify` does. The report has `.ok`, `.differences` and `.unchecked`."""
    from xlmeta.checking.verifier import verify_workbook

    return verify_workbook(file, recalculate, [checks] if isinstance(checks, str) else checks)
