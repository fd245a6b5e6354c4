"""From reviews to audit workbooks on disk, which the command line and the Python interface share."""

import os
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from xlmeta.errors import InputError
from xlmeta.files import PathLike, check_output, write_whole
from xlmeta.review.review import Review

_WORTH_A_BAR = 100  # studies
Advance = Callable[[str], object]  # called as each step begins
Progress = Callable[[int], AbstractContextManager[Advance]]  # given the number of steps


def _targets(values: list[str], source: PathLike, output: PathLike | None) -> dict[str, Path]:
    usual = f"{'studies' if source == '-' else Path(source).stem}-audit.xlsx"
    if values == [""]:
        return {"": Path(output or usual)}
    base = Path(output, usual) if output and Path(output).is_dir() else Path(output or usual)
    if not base.suffix:
        raise InputError(f"{base} is neither a folder nor a name that ends in .xlsx.")
    targets: dict[str, Path] = {}
    for number, value in enumerate(values, 1):
        name = base.stem + "-" + re.sub(r"\W+", "-", value).strip("-")[:60]
        taken = any(name.lower() == each.stem.lower() for each in targets.values())
        targets[value] = base.with_name(name + (f"-{number}" if taken else "") + base.suffix)
    return targets


@contextmanager
def terminal_bar(steps: int, wanted: bool = True) -> Iterator[Advance]:
    if not (wanted and sys.stderr and sys.stderr.isatty()):
        yield lambda stage: None
        return
    from tqdm import tqdm

    tqdm.monitor_interval = 0  # no thread of its own, which a forked worker could not rely on
    with tqdm(total=steps, leave=False, bar_format="{percentage:3.0f}% |{bar:30}| {elapsed} {desc}") as bar:

        def advance(stage: str) -> None:
            bar.update(bool(bar.desc))
            bar.set_description_str(stage)

        yield advance


def workbook_title(review: Review, outcome: str, source: PathLike) -> str:
    name = "standard input" if source == "-" else Path(os.fspath(source)).stem.removesuffix("-audit")
    return review.studies.title or f"Meta-analysis: {outcome or name}"


def build_workbooks(
    reviews: dict[str, Review],
    source: PathLike,
    output: PathLike | None,
    force: bool,
    beside: Mapping[Path, bytes] | None = None,
) -> tuple[dict[str, Path], list[str]]:
    """Write a workbook for each review, and the files `beside` them, all or none.

    Returns their paths, and what they could not show."""
    from xlmeta.workbook.builder import STAGES, audit_workbook, check_limits

    lone = [value for value, review in reviews.items() if review.fit.studies < 2]
    lone = lone if len(lone) < len(reviews) else []
    remarks = [f"No workbook for {value}: it has only one study." for value in lone]
    targets = _targets([value for value in reviews if value not in lone], source, output)
    for value, target in targets.items():
        check_output(target, force, [source], [".xlsx"])
        check_limits(reviews[value].studies)
    contents = {}
    lengthy = len(targets) > 1 or any(len(review.y) >= _WORTH_A_BAR for review in reviews.values())
    with terminal_bar(len(targets) * len(STAGES), lengthy) as advance:
        for value, target in targets.items():
            review = reviews[value]
            contents[target], declined, _ = audit_workbook(
                review.studies,
                review.settings,
                workbook_title(review, value, source),
                lambda stage, value=value: advance(f"{value} {stage}".strip()),  # type: ignore[misc]
            )
            remarks += [f"{target}: {reason}" for reason in declined]
    write_whole({**contents, **(beside or {})})
    return targets, remarks
