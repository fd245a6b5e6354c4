"""The slow work: files to download, and the check of a workbook. Each function runs in a process of its own."""

import io
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from xlmeta import jobs, plans
from xlmeta.building import Progress, workbook_title
from xlmeta.checking.report import Report
from xlmeta.plans import Planned


class Made(NamedTuple):
    content: bytes
    remarks: Sequence[str] = ()


class Order(NamedTuple):
    content: bytes
    name: str
    analyses: Mapping[str, Planned]

    def loaded(self) -> jobs.Loaded:
        if jobs.is_audit_workbook(self.content):
            return jobs.reopen(self.content, self.name, *self.analyses[""])
        return jobs.run_plan(jobs.Document(self.content, self.name), self.analyses, "", {})


def _not_analysed(failures: Mapping[str, object]) -> list[str]:
    return [f"Not analysed ({title}): {reason}" for title, reason in failures.items()]


def workbook(progress: Progress, order: Order) -> Made:
    from xlmeta.workbook.builder import STAGES, audit_workbook

    (review,) = order.loaded().reviews.values()
    with progress(len(STAGES)) as advance:
        content, declined, _ = audit_workbook(
            review.studies, review.settings, workbook_title(review, "", order.name), advance
        )
    return Made(content, ["Its formulas agree with Python.", *declined])


def figure(progress: Progress, order: Order, kind: str, suffix: str) -> Made:
    from xlmeta.display.figures import catalogue

    loaded = order.loaded()
    content, notes = catalogue.one_file(kind, loaded.reviews, suffix)
    return Made(content, [*notes, *_not_analysed(loaded.failures)])


def report(progress: Progress, order: Order, folder_name: str) -> Made:
    """In the current folder, which is the task's own."""
    from xlmeta.reporting import write_report

    written = write_report(order.loaded(), Path("report"), False, False, False, progress)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for path in sorted(written.folder.rglob("*")):
            archive.write(path, f"{folder_name}/{path.relative_to(written.folder).as_posix()}")
    return Made(packed.getvalue(), [*_not_analysed(written.failures), *written.remarks])


def plan(progress: Progress, order: Order) -> Made:
    loaded = order.loaded()
    assert loaded.plan
    content = plans.written(replace(loaded.plan, data=Path(order.name)), Path("plan.toml"))
    return Made(content, [f"Keep it in the same folder as {order.name}.", *_not_analysed(loaded.failures)])


def blank(progress: Progress, kind: str) -> Made:
    from xlmeta.workbook.builder import template

    return Made(template(kind), ["Type or paste your studies on its sheet Data."])


def verification(progress: Progress, content: bytes, name: str, recalculate: bool, checks: Sequence[str]) -> Report:
    from xlmeta.checking.verifier import verify_file

    return verify_file(content, name, recalculate, checks)
