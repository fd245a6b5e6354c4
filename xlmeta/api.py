"""`build`, `report` and `verify` for Python. What they need is imported on first use, to keep `import xlmeta` light."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from xlmeta.files import PathLike, read_bytes

if TYPE_CHECKING:
    from xlmeta.checking.report import Report
    from xlmeta.jobs import Loaded
    from xlmeta.reading.request import Request
    from xlmeta.review.conditions import Given

_LISTS = ("by", "moderators", "factors", "treatment", "control", "show", "favours", "omit")


def _listed(names: str | Sequence[str]) -> Sequence[str]:
    return [names] if isinstance(names, str) else names


def _asked(arguments: Mapping[str, Any]) -> tuple["Request", dict[str, object]]:
    """Parts the arguments into how to read the file, and how to analyse it."""
    from xlmeta.reading.request import Request
    from xlmeta.review.conditions import conditions
    from xlmeta.review.presentation import Layout
    from xlmeta.review.settings import OPTIONS, OPTIONS_IF_GIVEN

    given: dict[str, Any] = {
        name: _listed(v) if name in _LISTS else v for name, v in arguments.items() if v is not None
    }
    options = {name: given.pop(name) for name in (*OPTIONS, *OPTIONS_IF_GIVEN) if name in given and name != "measure"}
    layout = Layout(**{name: given.pop(name) for name in vars(Layout()) if name in given})
    for unknown in given.keys() - vars(Request()).keys():
        raise TypeError(f"there is no option {unknown!r}")
    given["by"] = tuple(filter(None, given.get("by", ())))
    given |= {name: conditions(given.get(name, ())) for name in ("where", "unless")}
    return Request(**given, layout=layout), options


def _warn(loaded: "Loaded", remarks: Sequence[str]) -> None:
    from xlmeta.reading.wording import FILTERED
    from xlmeta.review.notes import Choice, Gravity
    from xlmeta.review.wording import UNREPORTED

    notes = [
        note
        for review in loaded.reviews.values()
        for note in review.notes
        if note in review.studies.notes or note.code == UNREPORTED.code or note.gravity == Gravity.GRAVE
        if note.code != FILTERED.code  # the caller asked for that
    ]
    for remark in (*(note.text(Choice.as_an_argument) for note in notes), *remarks):
        warnings.warn(remark, stacklevel=3)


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
    where: "Given | None" = None,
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
    favours: Sequence[str] = (),
    sort: str | None = None,
    show: Sequence[str] = (),
    with_fixed: bool = False,
    cells: str | None = None,
    unless: "Given | None" = None,
    omit: Sequence[str] = (),
) -> Path | dict[str, Path]:
    """Write an audit workbook for the studies in `file`, as `xlmeta build` does, and return its path.

    The defaults are PM, z, 0.95 and the data's usual measure. With `by`, or a plan of several analyses, returns a
    path for each title.
    Notes on the reading of the file, and grave ones on the result, are issued as warnings.
    """
    options = {name: value for name, value in locals().items() if name not in ("file", "output", "force", "save_plan")}
    from xlmeta.building import build_workbooks
    from xlmeta.jobs import load, plan_file
    from xlmeta.workbook.spec import MOST_STUDIES

    loaded = load(file, *_asked({**options, "most_studies": MOST_STUDIES}))
    plan = plan_file(loaded, file, save_plan, force) if save_plan else {}
    written, remarks = build_workbooks(loaded.reviews, loaded.data, output, force, plan)
    _warn(loaded, remarks)
    return written if loaded.key else written[""]


def report(
    file: PathLike, output: PathLike | None = None, *, force: bool = False, pdf: bool = False, **options: Any
) -> Path:
    """Write the folder that `xlmeta report` does, and return its path.

    It takes the options of `build` by name, and `axis`. Notes, and each outcome that cannot be analysed, are issued as
    warnings. Outcomes are worked through one after another, in this process.
    """
    from xlmeta.folders import check_folder, usual_folder
    from xlmeta.jobs import load
    from xlmeta.reporting import write_report

    target = check_folder(output or usual_folder(file), force)
    loaded = load(file, *_asked(options), every_outcome=True)
    written = write_report(loaded, target, force, pdf, in_parallel=False)
    _warn(loaded, [*(f"Not analysed ({title}): {why}" for title, why in written.failures.items()), *written.remarks])
    return target


def verify(file: PathLike, recalculate: bool = False, checks: Sequence[str] = (), sheet: str | None = None) -> "Report":
    """Check a saved workbook or a Cochrane export, as `xlmeta verify` does.

    The report has `.ok`, `.differences` and `.unchecked`.
    """
    from xlmeta.checking.cochrane.unpacked import repacked
    from xlmeta.checking.verifier import verify_file

    return verify_file(repacked(Path(file)) or read_bytes(file), str(file), recalculate, _listed(checks), sheet)
