"""From reviews to a report's folder, which the command line and the Python interface share."""

import gc
import hashlib
import os
import re
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from xlmeta import plans
from xlmeta.building import Progress, terminal_bar
from xlmeta.display.phrases import printable
from xlmeta.display.report import pictures, whole, word
from xlmeta.display.report.chapter import FIGURES_FOLDER, Chapter, Illustrator, chapter
from xlmeta.errors import DisagreementError, InputError
from xlmeta.folders import whole_folder
from xlmeta.jobs import Loaded
from xlmeta.reading.questions import Question
from xlmeta.review.review import Review
from xlmeta.review.settings import Settings
from xlmeta.review.studies import Studies
from xlmeta.workbook.builder import audit_workbook
from xlmeta.workers import WorkerLostError, map_in_workers

DOCUMENT, PLAN, WORKBOOKS, DATA = "report.docx", "plan.toml", "workbooks", "data"
MOST_OUTCOMES = 200
_MOST_WORKERS = 3  # for the sake of memory
_LONGEST_REASON = 900


class Written(NamedTuple):
    folder: Path
    workbooks: int
    remarks: list[str]
    failures: dict[str, str]  # each outcome that has no analysis, and why


class _Task(NamedTuple):
    title: str
    stem: str  # of its files' names
    studies: Studies
    settings: Settings
    heading: str
    with_bias: bool
    with_pdf: bool
    folder: Path


class _Done(NamedTuple):
    chapter: Chapter
    workbook: str
    remarks: Sequence[str]


def _work(task: _Task) -> _Done:
    name, paragraph = f"{WORKBOOKS}/{task.stem or 'analysis'}-audit.xlsx", ""
    try:
        content, remarks, paragraph = audit_workbook(task.studies, task.settings, task.heading)
        (task.folder / name).write_bytes(content)
    except InputError as reason:
        name, remarks = "", [f"No workbook. {reason}"]
    except DisagreementError as error:
        raise DisagreementError((f"{task.title}: " if task.title else "") + str(error)) from None
    gc.collect()  # the workbook's cells refer to one another, and would otherwise stay
    draw = Illustrator(task.folder, task.with_pdf, task.stem, task.title)
    return _Done(chapter(Review(task.studies, task.settings), paragraph, draw, task.with_bias), name, remarks)


def _worked(tasks: Sequence[_Task], in_parallel: bool, draft: Path) -> Generator[_Done, None, None]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    workers = min(len(tasks), cores, _MOST_WORKERS) if in_parallel else 1
    if workers == 1:
        yield from map(_work, tasks)
        return
    try:
        yield from map_in_workers(_work, tasks, workers, draft)
    except WorkerLostError:
        raise InputError("A worker was stopped, perhaps for want of memory. Report fewer outcomes at once.") from None


def _stem(number: int, title: str) -> str:
    """The number keeps the files in order, and apart."""
    return title and "-".join(filter(None, (f"{number:02}", re.sub(r"\W+", "-", title.lower())[:40].strip("-"))))


def _reason(error: InputError) -> str:
    text = " ".join(str(error).split())
    text = text[:_LONGEST_REASON] + ("…" if len(text) > _LONGEST_REASON else "")
    if not isinstance(error, Question) or not error.options:
        return text
    if error.options[0].request.faulty == "drop" and len(error.options) == 1:
        return f"{text} To go on without such rows, use --faulty drop."
    answers = "; ".join(option.words for option in error.options[:3])
    return f"{text} xlmeta fit, with --where for this outcome, offers: {answers}."


def _write_plan(loaded: Loaded, name: str, folder: Path) -> str:
    """With a copy of the data, so that the folder can be moved and still be made again."""
    copy = folder / DATA / re.sub(r'[<>:"\\|?*\x00-\x1f]', "-", name)
    copy.parent.mkdir()
    copy.write_bytes(loaded.content)
    if loaded.plan is None:
        return ""
    absent = "".join(f"\n# Not analysed, and so not in this plan: {printable(title)}" for title in loaded.failures)
    plan = plans.written(replace(loaded.plan, data=copy), folder / PLAN)
    (folder / PLAN).write_bytes(plan + f"{absent}\n".encode() * bool(absent))
    return PLAN


def write_report(
    loaded: Loaded, target: Path, force: bool, with_pdf: bool, in_parallel: bool, progress: Progress = terminal_bar
) -> Written:
    reviews, name = loaded.reviews, "studies.csv" if loaded.data == "-" else Path(loaded.data).name
    if len(reviews) > MOST_OUTCOMES:
        raise InputError(
            f"A report holds at most {MOST_OUTCOMES} outcomes, and this has {len(reviews):,}. Use --where."
        )
    title = f"Meta-analysis: {Path(name).stem.removesuffix('-audit')}"
    failures = {outcome: _reason(error) for outcome, error in loaded.failures.items()}
    with_bias = not pictures.shares_judgements(reviews)
    with whole_folder(target, force) as folder, progress(len(reviews) + 1) as advance:
        for part in (FIGURES_FOLDER, WORKBOOKS):
            (folder / part).mkdir()
        tasks = []
        for number, (outcome, review) in enumerate(reviews.items(), 1):
            heading = review.studies.title or (f"Meta-analysis: {outcome}" if outcome else title)
            tasks.append(
                _Task(
                    outcome,
                    _stem(number, outcome),
                    review.studies,
                    review.settings,
                    heading,
                    with_bias,
                    with_pdf,
                    folder,
                )
            )
        outcomes = {}
        with closing(_worked(tasks, in_parallel, folder)) as finished:
            for outcome, review in reviews.items():
                advance(printable(outcome)[:40] or "the workbook and figures")
                outcomes[outcome] = whole.Outcome(review, *next(finished))
        advance("the document")
        origin = whole.Origin(name, hashlib.sha256(loaded.content).hexdigest(), _write_plan(loaded, name, folder))
        blocks, notes = whole.document(title, outcomes, failures, origin, Illustrator(folder, with_pdf))
        (folder / DOCUMENT).write_bytes(word.as_docx(blocks, title))
    remarks = [
        (f"{outcome}: " if outcome else "") + text for outcome, each in outcomes.items() for text in each.remarks
    ]
    remarks += ["There is no plan, since the studies came from an audit workbook."] if loaded.plan is None else []
    return Written(target, sum(bool(each.workbook) for each in outcomes.values()), [*remarks, *notes], failures)
