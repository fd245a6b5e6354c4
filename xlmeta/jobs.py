"""The steps that the command line and the Python interface share: from a file to reviews, and on to workbooks."""

import io
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from xlmeta.errors import InputError
from xlmeta.files import PathLike, check_output, read_bytes, write_whole
from xlmeta.reading.reader import read_studies
from xlmeta.reading.request import Request
from xlmeta.review.review import Review
from xlmeta.review.settings import checked_settings
from xlmeta.review.studies import Studies
from xlmeta.stats.options import one_of
from xlmeta.stats.regression.design import as_factor

_WORTH_A_BAR = 100  # studies


def _is_audit_workbook(content: bytes) -> bool:
    try:
        return b'name="xlmeta_format"' in zipfile.ZipFile(io.BytesIO(content)).read("xl/workbook.xml")
    except (zipfile.BadZipFile, KeyError, zlib.error, ValueError):
        return False


def _from_audit_workbook(content: bytes, name: str, factors: Sequence[str]) -> tuple[Studies, dict[str, object]]:
    from xlmeta.checking.inputs import format_of
    from xlmeta.checking.reopening import reopened
    from xlmeta.checking.saved import SavedBook

    book = SavedBook(content, name)
    format_of(book)
    try:
        studies, settings = reopened(book)
    except InputError as error:
        raise InputError(f"{name}: {error}. Correct it there.") from None
    known = [each.name for each in studies.moderators]
    if factors and not known:
        raise InputError(f"{name} has no moderators. Use --factor on the data file.")
    chosen = {one_of(factor, known, "--factor") for factor in factors}
    moderators = [as_factor(each) if each.name in chosen else each for each in studies.moderators]
    return replace(studies, moderators=moderators), settings.choices()


def load(path: PathLike, request: Request, options: Mapping[str, object]) -> dict[str, Review]:
    """A review for each value of `request.by`, or one under the key "". An option that is None has its default."""
    content, chosen = read_bytes(path), {key: value for key, value in options.items() if value is not None}
    selects = request.sheet or request.columns or request.where or request.by or request.subgroup or request.moderators
    if _is_audit_workbook(content):
        if selects:
            raise InputError(
                f"{Path(path).name} is an audit workbook, which is read whole. Use those options on the data file."
            )
        studies, own = _from_audit_workbook(content, Path(path).name, request.factors)
        found = {"": (studies, own | ({"measure": request.measure} if request.measure else {}))}
    else:
        found = {
            value: (studies, {"measure": measure})
            for value, (studies, measure) in read_studies(content, path, request).items()
        }
    reviews = {}
    for value, (studies, own) in found.items():
        settings = checked_settings(studies.kind, **own | chosen)
        try:
            reviews[value] = Review(studies, settings)
            reviews[value].notes  # noqa: B018 - runs every analysis that can refuse the data
        except InputError as error:
            raise InputError(f"{Path(path).name}{value and ', '}{value}: {str(error).rstrip('.')}.") from None
    return reviews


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
def _progress(steps: int, wanted: bool) -> Iterator[Callable[[str], object]]:
    if not wanted or not sys.stderr.isatty():
        yield lambda stage: None
        return
    from tqdm import tqdm

    with tqdm(total=steps, leave=False, bar_format="{percentage:3.0f}% |{bar:30}| {elapsed} {desc}") as bar:

        def advance(stage: str) -> None:
            bar.update(bool(bar.desc))
            bar.set_description_str(stage)

        yield advance


def build_workbooks(
    reviews: dict[str, Review], source: PathLike, output: PathLike | None, force: bool
) -> tuple[dict[str, Path], list[str]]:
    """Write a workbook for each review, all or none. Returns their paths, and what they could not show."""
    from xlmeta.workbook.builder import STAGES, audit_workbook, check_limits

    lone = [value for value, review in reviews.items() if review.k < 2]
    lone = lone if len(lone) < len(reviews) else []
    remarks = [f"No workbook for {value}: it has only one study." for value in lone]
    targets = _targets([value for value in reviews if value not in lone], source, output)
    for value, target in targets.items():
        check_output(target, force, [source], [".xlsx"])
        check_limits(reviews[value].studies)
    contents = {}
    lengthy = len(targets) > 1 or any(len(review.y) >= _WORTH_A_BAR for review in reviews.values())
    with _progress(len(targets) * len(STAGES), lengthy) as advance:
        for value, target in targets.items():
            name = "standard input" if source == "-" else Path(os.fspath(source)).stem.removesuffix("-audit")
            review, title = reviews[value], reviews[value].studies.title or f"Meta-analysis: {value or name}"
            contents[target], declined = audit_workbook(
                review.studies,
                review.settings,
                title,
                lambda stage, value=value: advance(f"{value} {stage}".strip()),  # type: ignore[misc]
            )
            remarks += [f"{target}: {reason}" for reason in declined]
    write_whole(contents)
    return targets, remarks
