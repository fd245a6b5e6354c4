"""Circular references, as Excel could see them: every reference counts, in whichever branch it stands."""

import re
from graphlib import CycleError, TopologicalSorter

import openpyxl
from openpyxl.utils import range_boundaries

_REFERENCE = re.compile(r"(?:('[^']+'|\w+)!)?(\$?[A-Z]{1,3}\$?\d+(?::\$?[A-Z]{1,3}\$?\d+)?)(?![\w(])|([a-z_][\w.]*)")


def _cells(sheet, area):
    left, top, right, bottom = range_boundaries(area)
    return [(sheet, row, column) for row in range(top, bottom + 1) for column in range(left, right + 1)]


def a_cycle(path):
    """Some cells that depend on themselves, or None."""
    book = openpyxl.load_workbook(path)
    names = {name: each.attr_text for name, each in book.defined_names.items()}

    def areas(formula, sheet):
        for other, area, name in _REFERENCE.findall(re.sub(r'"[^"]*"', "", formula)):
            if area:
                yield other.strip("'") or sheet, area.replace("$", "")
            elif name in names:
                yield from areas(names[name], sheet)

    needs = {}
    for sheet in book:
        for cell in (cell for row in sheet.iter_rows() for cell in row if cell.data_type == "f"):
            used = set(areas(getattr(cell.value, "text", cell.value), sheet.title))
            needs |= dict.fromkeys(_cells(sheet.title, getattr(cell.value, "ref", cell.coordinate)), used)
            needs |= {area: _cells(*area) for area in used if area not in needs}
    try:
        TopologicalSorter(needs).prepare()
    except CycleError as error:
        return error.args[1]
    return None
