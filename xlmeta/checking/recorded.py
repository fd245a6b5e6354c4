"""The areas that an audit workbook's hidden record lists."""

from xlmeta.checking.saved import SavedBook
from xlmeta.workbook.layout import Area
from xlmeta.workbook.record import parse_area


def recorded_areas(book: SavedBook) -> list[Area | None]:
    """None for one that has been deleted; nothing at all if the record has."""
    parts = [book.areas.get(f"xlmeta_{name}") for name in ("areas", "fingerprints", "shown")]
    if not all(part and part.sheet in book.sheets for part in parts):
        return []
    listed = book.areas["xlmeta_areas"]
    formulas = (book.sheets[listed.sheet].formulas.get(place, "") for place in listed.cells())
    return [parse_area(formula.removeprefix("=ROWS(").removesuffix(")"), listed.sheet) for formula in formulas]
