"""An audit workbook's studies and settings, as they stand now."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from xlmeta.checking.saved import SavedBook
from xlmeta.errors import InputError
from xlmeta.review import converting
from xlmeta.review.converting import Reported
from xlmeta.review.roles import is_role
from xlmeta.review.row_account import SheetRow
from xlmeta.review.settings import AVERAGE, OPTIONS, OPTIONS_IF_GIVEN, Settings, checked_settings
from xlmeta.review.studies import Studies
from xlmeta.review.ways import kind_of
from xlmeta.stats.categories import Covariate, category
from xlmeta.stats.options import checked_level
from xlmeta.workbook.engine import CellError
from xlmeta.workbook.layout import Area
from xlmeta.workbook.spec import FORMAT, MOST_STUDIES, SPARE_ROWS

_SWITCH = {
    "": True,
    "yes": True,
    "y": True,
    "1": True,
    "true": True,
    "no": False,
    "n": False,
    "0": False,
    "false": False,
}


def format_of(book: SavedBook) -> int:
    version = book.column("xlmeta_format")[0] if "xlmeta_format" in book.areas else None
    if isinstance(version, float) and version > FORMAT:
        raise InputError(f"{book.name} was made by a newer xlmeta (format {version:g}). Upgrade xlmeta to read it.")
    # The version stands on a sheet that can be deleted, and only format 1 has no conventions.
    return int(version) if isinstance(version, float) else FORMAT if "setting_conventions" in book.areas else 1


def is_audit_workbook(book: SavedBook) -> bool:
    return ("", "xlmeta_format") in book.names and bool(format_of(book))


def covariate(book: SavedBook, key: str, rows: list[int], spell: Callable[[Any], str]) -> Covariate:
    area, cells = book.areas[f"input_{key}"], book.column(f"input_{key}")
    name, values = str(book.value(area.sheet, area.top - 1, area.left)), [cells[row] for row in rows]
    is_of_names = key in ("subgroup", "cluster")
    if not is_of_names and f"{key}_levels" not in book.areas:
        return Covariate(name, [value if isinstance(value, float | None) else str(value) for value in values])
    texts = [None if value is None or isinstance(value, CellError) else spell(value) or None for value in values]
    return Covariate(name, texts, [] if is_of_names else [spell(each) for each in book.column(f"{key}_levels")])


def _settings(book: SavedBook, kind: str) -> Settings:
    chosen = {}
    for key in (*OPTIONS, *OPTIONS_IF_GIVEN):
        if area := book.areas.get(f"setting_{key}"):
            formula = ""
            if area.sheet in book.sheets:
                formula = book.sheets[area.sheet].formulas.get((area.top, area.left), "")
            if formula.lower() != f"=rule_{key}":  # which follows the conventions
                value = book.value(*area[:3])
                chosen[key] = "" if value is None else value
    if "rho" in chosen:
        chosen["dependence"] = AVERAGE
    return checked_settings(kind, **chosen, is_clustered="input_cluster" in book.areas)


def _refuse_strays(book: SavedBook, columns: list[Area]) -> None:
    """Numbers under the headers but outside the table are studies that would otherwise be lost."""
    table, lefts = columns[0], {column.left for column in columns}
    header = book.areas["data_header"].top if "data_header" in book.areas else table.top
    for (row, column), value in book.sheets[table.sheet].values.items():
        if column in lefts and isinstance(value, float) and (header < row < table.top or row > table.bottom):
            side = "above the start" if row < table.top else "below the end"
            raise InputError(f"row {row} of the sheet Data has numbers {side} of the table; copy them to a spare row")


def read_inputs(book: SavedBook, spell: Callable[[Any], str] = category) -> tuple[Studies, Settings, list[int]]:
    """The studies, the settings, and each study's position in the input columns. `spell` gives a cell's category."""
    inputs = {name[6:]: area for name, area in book.areas.items() if name.startswith("input_")}
    roles = sorted(filter(is_role, inputs), key=lambda role: inputs[role].left)
    kind = kind_of(roles)
    if kind is None:
        raise InputError("a column of the sheet Data, or its defined name, has been deleted")
    spans = {(area.top, area.bottom) for key, area in inputs.items() if key in (*roles, "label", "year", "include")}
    if len(spans) > 1 or not {"label", "include"} <= set(inputs):
        raise InputError("cells were inserted or deleted on the sheet Data, so its columns no longer line up")
    top, bottom = spans.pop()
    if bottom - top >= MOST_STUDIES + SPARE_ROWS:
        raise InputError(f"the sheet Data is past the limit of {MOST_STUDIES:,} studies")
    _refuse_strays(book, [inputs[role] for role in roles])
    settings = _settings(book, kind)
    level = checked_level(book.column("setting_input_level")[0]) if "setting_input_level" in book.areas else 0.95

    cells = {key: book.column(f"input_{key}") for key in inputs if key in (*roles, "label", "year", "include")}
    rows = [n for n in range(bottom - top + 1) if any(cells[key][n] is not None for key in ("label", *roles))]

    def numbers(key: str) -> Any:
        return np.array([cells[key][n] if isinstance(cells[key][n], float) else math.nan for n in rows])

    labels = ["" if cells["label"][n] is None else category(cells["label"][n]) for n in rows]
    switches = [_SWITCH.get("" if cells["include"][n] is None else category(cells["include"][n]).lower()) for n in rows]
    columns = {role: numbers(role) for role in roles}
    assumed = book.column("setting_pre_post_r")[0] if "setting_pre_post_r" in book.areas else None
    pre_post_r = assumed if isinstance(assumed, float) else None
    faults = converting.faults(Reported(kind, columns, settings.measure, level, pre_post_r))
    for at, row in enumerate(rows):
        for key in (*roles, "year"):
            if key in cells and not isinstance(cells[key][row], float | None):
                faults[at] = f"{key} is {str(cells[key][row])[:30]!r}, not a number"
        if switches[at] is None:
            faults[at] = "Include must be yes, no or blank"
    if wrong := [
        f"row {top + rows[at]} ({labels[at]}): {faults[at]}" for at in sorted(faults) if switches[at] is not False
    ]:
        raise InputError("on the sheet Data, " + "; ".join(wrong))
    labels = [label or f"Study {row + 1}" for label, row in zip(labels, rows, strict=True)]
    sheet_rows = [
        SheetRow(inputs["label"].sheet, top + row, f"row {top + row}", label, label, position=at)
        for at, (label, row) in enumerate(zip(labels, rows, strict=True))
    ]
    return (
        Studies(
            kind,
            labels,
            columns,
            np.array(switches, dtype=bool),
            numbers("year") if "year" in cells else None,
            covariate(book, "subgroup", rows, spell) if "subgroup" in inputs else None,
            [
                covariate(book, f"moderator_{n}", rows, spell)
                for n in range(1, len(inputs))
                if f"moderator_{n}" in inputs
            ],
            level,
            [f"Read the studies and settings of the audit workbook {book.name}."],
            sheet_rows=sheet_rows,
            pre_post_r=pre_post_r,
            cluster=covariate(book, "cluster", rows, spell) if "cluster" in inputs else None,
        ),
        settings,
        rows,
    )
