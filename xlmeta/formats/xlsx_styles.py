"""The styles of an .xlsx file, and the runs of text that have fonts of their own."""

from xml.etree.ElementTree import Element

from openpyxl.styles.colors import COLOR_INDEX

from xlmeta.formats.cell_styles import SYSTEM_COLOURS, CellStyle, fill_name, is_percentage_format

_BUILT_IN_PERCENTAGES = {9: "0%", 10: "0.00%"}
_WHITE_THEME = 0

# For each run of a text, whether it is struck through. None if it has the cell's font.
Runs = set[bool | None]


def cell_styles(stylesheet: Element) -> list[CellStyle]:
    """In the order of the numbers by which cells refer to them."""
    codes = dict(_BUILT_IN_PERCENTAGES)
    for custom in stylesheet.iterfind("{*}numFmts/{*}numFmt"):
        codes[int(custom.attrib["numFmtId"])] = custom.get("formatCode", "")
    percentages = {number for number, code in codes.items() if is_percentage_format(code)}
    palette = [colour.attrib["rgb"] for colour in stylesheet.iterfind("{*}colors/{*}indexedColors/*")]
    palette += COLOR_INDEX[len(palette) :]
    struck = [_is_struck(font) for font in stylesheet.iterfind("{*}fonts/*")] or [False]
    fills = [_fill(fill, palette) for fill in stylesheet.iterfind("{*}fills/*")] or [None]
    return [
        CellStyle(
            is_percentage=int(style.get("numFmtId", 0)) in percentages,
            adds_percent_sign="%" in codes.get(int(style.get("numFmtId", 0)), ""),
            is_struck=struck[int(style.get("fontId", 0))],
            fill=fills[int(style.get("fillId", 0))],
        )
        for style in stylesheet.iterfind("{*}cellXfs/*")
    ]


def _is_struck(font: Element) -> bool:
    strike = font.find(".//{*}strike")
    return strike is not None and strike.get("val", "1") in ("1", "true")


def _fill(fill: Element, palette: list[str]) -> str | None:
    colour = fill.find("{*}patternFill[@patternType='solid']/{*}fgColor")
    if colour is None:
        return None
    if "theme" in colour.attrib:
        theme = int(colour.attrib["theme"])
        tint = round(float(colour.get("tint", 0)), 2)  # Excel writes one tint with several last digits
        if theme == _WHITE_THEME and tint >= 0:
            return None
        return f"theme {theme} tint {tint:+.2f}" if tint else f"theme {theme}"
    if "rgb" in colour.attrib:
        return fill_name(colour.attrib["rgb"])
    index = int(colour.get("indexed", SYSTEM_COLOURS))
    return fill_name(palette[index]) if index < SYSTEM_COLOURS else None


def runs_of(text: Element) -> Runs:
    """Empty for plain text. Spaces do not count, since people often miss one when they select words."""
    runs: Runs = set()
    for run in text.iterfind("{*}r"):
        if run.findtext("{*}t", "").strip():
            font = run.find("{*}rPr")
            runs.add(None if font is None else _is_struck(font))
    if runs and text.findtext("{*}t", "").strip():
        runs.add(None)
    return runs
