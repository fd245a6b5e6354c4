"""One outcome's part of a report, with its figures written to the folder."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from xlmeta.display.figures.catalogue import rendered
from xlmeta.display.report import methods, outcome, pictures
from xlmeta.display.report.blocks import Block, Figure, Heading, Page, Paragraph
from xlmeta.display.report.pictures import Picture
from xlmeta.review.notes import Gravity
from xlmeta.review.review import Review

FIGURES_FOLDER = "figures"


class Chapter(NamedTuple):
    blocks: list[Block]
    statements: list[methods.Statement]
    changes: list[tuple[str, str]]  # the studies left out or converted
    has_warning: bool
    undrawable: set[str]


class Illustrator:
    """Writes each page of a figure as an SVG and a PNG. A PDF takes longer than both, to embed its fonts."""

    def __init__(self, folder: Path, with_pdf: bool, stem: str = "", title: str = "") -> None:
        self.folder, self.stem, self.title = folder / FIGURES_FOLDER, stem, title
        self.suffixes = [".png", ".svg", *[".pdf"] * with_pdf]
        self.undrawable: set[str] = set()

    def __call__(self, wanted: Sequence[Picture]) -> list[Figure]:
        return list(map(self._figure, wanted))

    def _figure(self, picture: Picture) -> Figure:
        files, sizes, undrawable = rendered(picture.drawing, self.suffixes, paged=True)
        self.undrawable |= undrawable
        name = "-".join(filter(None, (self.stem, picture.kind)))

        def paths(suffix: str) -> list[Path]:
            count = len(files[suffix])
            return [self.folder / (name + (f"-page-{n}" if count > 1 else "") + suffix) for n in range(1, count + 1)]

        for suffix, contents in files.items():
            for path, content in zip(paths(suffix), contents, strict=True):
                path.write_bytes(content)
        pages = [Page(path, *size) for path, size in zip(paths(".png"), sizes, strict=True)]
        return Figure((f"{self.title}: " if self.title else "") + picture.caption, pages)


def chapter(review: Review, paragraph: str, draw: Illustrator, with_bias: bool) -> Chapter:
    """`paragraph` is the workbook's own, so that the two cannot differ."""
    checks = list(pictures.checks(review))
    blocks: list[Block] = [
        Paragraph(review.as_read),
        Paragraph(paragraph or outcome.paragraph_without_a_workbook(review)),
        *outcome.cautions(review),
        *draw([pictures.forest(review)]),
        *outcome.tables(review, f"{draw.title}: " if draw.title else "", paragraph),
    ]
    for heading, wanted in (("Further figures", checks), ("Risk of bias", pictures.risk_of_bias(review) * with_bias)):
        blocks += [Heading(heading, 3), *draw(wanted)] if wanted else []
    return Chapter(
        blocks,
        methods.statements(review, [picture.kind for picture in checks]),
        outcome.left_out_or_converted(review),
        any(note.gravity == Gravity.GRAVE for note in review.notes),
        draw.undrawable,
    )
