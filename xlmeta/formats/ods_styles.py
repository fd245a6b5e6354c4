"""The styles of an .ods file, each of which inherits what it does not set."""

import re
from xml.etree.ElementTree import Element

from xlmeta.formats.cell_styles import fill_name

STYLE = "{urn:oasis:names:tc:opendocument:xmlns:style:1.0}"
TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_FO = "{urn:oasis:names:tc:opendocument:xmlns:xsl-fo-compatible:1.0}"
_BACKGROUND = f"{_FO}background-color"
_LINE_THROUGH = (f"{STYLE}text-line-through-style", f"{STYLE}text-line-through-type")  # a style may have only one
_SIZES = {"table-row": f"{STYLE}row-height", "table-column": f"{STYLE}column-width"}
_ZERO_LENGTH = re.compile(r"0+(\.0*)?[a-z]*")
_MOST_ANCESTORS = 50  # a damaged style may be its own ancestor


class Styles:
    def __init__(self) -> None:
        self._parents: dict[tuple[str, str], str] = {}
        self._properties: dict[tuple[str, str], dict[str, str]] = {}  # by family and name

    def add(self, style: Element) -> None:
        key = style.get(f"{STYLE}family", ""), style.get(f"{STYLE}name", "")
        self._parents[key] = style.get(f"{STYLE}parent-style-name", "")
        properties = self._properties[key] = {}
        for group in style:
            properties.update(group.attrib)
            if group.tag == f"{STYLE}table-cell-properties" and _BACKGROUND in group.attrib:
                properties["fill"] = group.attrib[_BACKGROUND]  # not the background that text can have
        if lines := [properties[each] for each in _LINE_THROUGH if each in properties]:
            properties["line"] = "none" if "none" in lines else "solid"

    def _inherited(self, family: str, name: str, attribute: str) -> str | None:
        for _ in range(_MOST_ANCESTORS):
            properties = self._properties.get((family, name))
            if properties is None:
                break
            if attribute in properties:
                return properties[attribute]
            name = self._parents[family, name]
        return None

    def is_struck(self, family: str, name: str) -> bool | None:
        """None if the style does not say."""
        line = self._inherited(family, name, "line")
        return None if line is None else line != "none"

    def fill(self, name: str) -> str | None:
        colour = self._inherited("table-cell", name, "fill")
        return fill_name(colour) if colour and colour.startswith("#") else None

    def has_no_size(self, family: str, name: str) -> bool:
        """For a row or a column."""
        return bool(_ZERO_LENGTH.fullmatch(self._inherited(family, name, _SIZES[family]) or ""))

    def is_hidden_sheet(self, name: str) -> bool:
        return self._inherited("table", name, f"{TABLE}display") == "false"
