"""An audit workbook as the input of `fit` and `build`: its studies, with all else that the user would miss."""

from dataclasses import replace

from xlmeta.checking import format_1
from xlmeta.checking.inputs import covariate, format_of, read_inputs
from xlmeta.checking.recorded import recorded_areas
from xlmeta.checking.saved import SavedBook
from xlmeta.errors import listing
from xlmeta.reading.cells import is_missing
from xlmeta.review.conventions import CONVENTIONS
from xlmeta.review.notes import Gravity, Note
from xlmeta.review.presentation import AS_GIVEN, BY_COLUMN, BY_EFFECT, BY_WEIGHT, BY_YEAR, LONGEST_SIDE, Presentation
from xlmeta.review.row_account import SheetRow
from xlmeta.review.settings import BY_CONVENTION, Settings
from xlmeta.review.studies import Studies
from xlmeta.stats.categories import Covariate, category


def _texts(book: SavedBook, name: str) -> list[str]:
    return ["" if cell is None else str(cell) for cell in book.column(name)] if name in book.areas else []


def _foot(book: SavedBook, studies: Studies) -> Studies:
    parts = (_texts(book, f"reading_{part}") for part in ("codes", "gravities", "notes", "remedies"))
    notes = [
        Note(code, Gravity.__members__.get(gravity, Gravity.CAUTION), sentence, remedy)
        for code, gravity, sentence, remedy in zip(*parts, strict=False)
        if sentence
    ]
    source, unreported, others = (
        list(filter(None, _texts(book, f"reading_{part}"))) for part in ("source", "unreported", "left_out")
    )
    rows = [*studies.sheet_rows, *map(SheetRow.lacking_numbers, unreported), *map(SheetRow.from_its_line, others)]
    headers = dict(zip(_texts(book, "reading_roles"), _texts(book, "reading_headers"), strict=False))
    return replace(studies, source=source, notes=notes, sheet_rows=rows, headers=headers)


def _own_columns(book: SavedBook, rows: list[int]) -> list[Covariate]:
    """The columns beside the studies that are neither inputs nor our formulas."""
    table = book.areas["input_label"]
    sheet = book.sheets[table.sheet]
    ours = {area.left for name, area in book.areas.items() if name.startswith("input_")}
    for area in recorded_areas(book):
        if area and area[:2] == table[:2] and (area.top, area.left) in sheet.formulas:
            ours.add(area.left)
    filled = {column for row, column in sheet.values if table.top <= row <= table.bottom}
    return [
        Covariate(
            str(sheet.values.get((table.top - 1, column), "")),
            [sheet.values.get((table.top + row, column)) for row in rows],
        )
        for column in sorted(filled - ours)
    ]


def _as_a_file_is_read(moderator: Covariate) -> Covariate:
    """ "NR" typed among numbers is a missing value."""
    if moderator.levels:
        return moderator
    return Covariate(moderator.name, [None if is_missing(value) else value for value in moderator.values])


def _presentation(book: SavedBook, rows: list[int], has_years: bool) -> Presentation:
    """An earlier release's workbook has none of these names."""

    def setting(name: str) -> str:
        return "".join(_texts(book, f"setting_{name}")).strip()

    def columns(name: str) -> list[Covariate]:
        keys = [key for key in _texts(book, f"layout_{name}") if f"input_{key}" in book.areas]
        return [covariate(book, key, rows, category) for key in keys]

    sorted_by, order = next(iter(columns("sorted_by")), None), setting("order").lower()
    orders = {BY_EFFECT: True, BY_WEIGHT: True, BY_YEAR: has_years, BY_COLUMN: sorted_by is not None}
    favours = [setting(f"favours_{side}")[:LONGEST_SIDE] for side in ("left", "right")]
    with_fixed = setting("with_fixed").lower() == "yes"
    return Presentation(
        order if orders.get(order) else AS_GIVEN, sorted_by, columns("shown"), favours * any(favours), with_fixed
    )


def reopened(book: SavedBook) -> tuple[Studies, Settings]:
    studies, settings, rows = read_inputs(book)
    studies = replace(studies, moderators=list(map(_as_a_file_is_read, studies.moderators)))
    studies = replace(studies, presentation=_presentation(book, rows, studies.years is not None))
    opened = list(studies.source)
    if format_of(book) == 1:
        studies = format_1.foot(book, studies)
        # It could not tell a choice from a default.
        stated = {key for key in BY_CONVENTION if getattr(settings, key) != getattr(CONVENTIONS["xlmeta"], key)}
        settings = settings._replace(stated=frozenset(stated))
    else:
        studies = _foot(book, studies)
    if ours := {area.sheet for area in recorded_areas(book) if area}:
        studies = replace(studies, extras=_own_columns(book, rows))
        own_sheets = [name for name in book.sheets if name not in {*ours, book.areas["xlmeta_format"].sheet}]
        opened += [f"Sheets of your own stay in {book.name}: {listing(own_sheets)}."] if own_sheets else []
    title = book.value(book.areas["setting_method"].sheet, 1, 1) if "setting_method" in book.areas else None
    earlier = [line for line in studies.source if not line.startswith(("Read the studies and", "Sheets of your own"))]
    return replace(studies, source=[*opened, *earlier], title=title if isinstance(title, str) else ""), settings
