"""`build` and `verify` for Python. What they need is imported on first use, to keep `import xlmeta` light."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from xlmeta.files import PathLike

if TYPE_CHECKING:
    from xlmeta.checking.report import Report


def _listed(names: str | Sequence[str]) -> Sequence[str]:
    return [names] if isinstance(names, str) else names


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
    by: str | Sequence[str] | None = None,
    subgroup: str | None = None,
    moderators: Sequence[str] = (),
    decimal: str | None = None,
    encoding: str | None = None,
    force: bool = False,
    factors: Sequence[str] = (),
    conventions: str | None = None,
    arm: str | None = None,
    treatment: Sequence[str] = (),
    control: Sequence[str] = (),
    pre_post_r: float | None = None,
    estimated: str | None = None,
    faulty: str | None = None,
    save_plan: PathLike | None = None,
    cluster: str | None = None,
    dependence: str | None = None,
    rho: float | None = None,
    tau_prior: float | None = None,
    baseline_risk: float | str | None = None,
) -> Path | dict[str, Path]:
    """Write an audit workbook for the studies in `file`, as `xlmeta build` does, and return its path.

    The defaults are PM, z, 0.95 and the data's usual measure. With `by`, or a plan of several analyses, returns a
    path for each title.
    Notes on the reading of the file, and grave ones on the result, are issued as warnings.
    """
    import warnings

    from xlmeta.building import build_workbooks
    from xlmeta.jobs import load, plan_file
    from xlmeta.reading.request import Request
    from xlmeta.review.notes import Choice, Gravity
    from xlmeta.review.wording import UNREPORTED
    from xlmeta.workbook.spec import MOST_STUDIES

    request = Request(
        sheet=sheet,
        columns=columns or {},
        where=where or {},
        by=_listed(by or ()),
        subgroup=subgroup,
        moderators=_listed(moderators),
        measure=measure,
        decimal=decimal,
        encoding=encoding,
        most_studies=MOST_STUDIES,
        factors=_listed(factors),
        arm=arm,
        treatment=_listed(treatment),
        control=_listed(control),
        pre_post_r=pre_post_r,
        faulty=faulty,
        cluster=cluster,
    )
    options = {"method": method, "ci": ci, "level": level, "double_zero": double_zero, "conventions": conventions}
    further = {"dependence": dependence, "rho": rho, "tau_prior": tau_prior, "baseline_risk": baseline_risk}
    loaded = load(file, request, options | {"estimated": estimated} | further)
    reviews, plan = loaded.reviews, plan_file(loaded, save_plan, force) if save_plan else {}
    written, remarks = build_workbooks(reviews, loaded.data, output, force, plan)
    notes = [
        note
        for review in reviews.values()
        for note in review.notes
        if note in review.studies.notes or note.code == UNREPORTED.code or note.gravity == Gravity.GRAVE
    ]
    for remark in (*(note.text(Choice.as_an_argument) for note in notes), *remarks):
        warnings.warn(remark, stacklevel=2)
    return written if loaded.key else written[""]


def verify(file: PathLike, recalculate: bool = False, checks: Sequence[str] = ()) -> "Report":
    """Check a saved workbook, as `xlmeta verify` does. The report has `.ok`, `.differences` and `.unchecked`."""
    from xlmeta.checking.verifier import verify_workbook

    return verify_workbook(file, recalculate, _listed(checks))
