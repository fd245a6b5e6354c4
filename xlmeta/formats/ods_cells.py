"""What one cell of an .ods file holds."""

import datetime
import re
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element

from xlmeta.formats.grid import NO_SAVED_VALUE, Percentage, TypedInterval, error_value
from xlmeta.formats.ods_styles import TABLE, Styles

OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_TEXT = "{urn:oasis:names:tc:opendocument:xmlns:text:1.0}"
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"
_FORMULA, _VALUE_TYPE, _VALUE = f"{TABLE}formula", f"{OFFICE}value-type", f"{OFFICE}value"
_WHITE_SPACE = {f"{_TEXT}s": " ", f"{_TEXT}tab": "\t", f"{_TEXT}line-break": "\n"}
_MOST_SPACES = 100  # a few bytes can ask for any number
_ERROR = re.compile(r"#(?:N/A|NAME\?|(?:DIV/0|NULL|NUM|REF|VALUE)!)|Err:\d{3}")
_DURATION = re.compile(r"(-?)P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")
_TYPED_INTERVAL = re.compile(r"\w+:=(-[\d.]+)-(-?[\d.]+)")
_REFERENCE = re.compile(r"\[\$?((?:'[^']*')+|[^.'\[\]]*)\.([$\w]+)(?::[^.\[\]]*\.([$\w]+))?\]")


def cell_value(cell: Element) -> Any:
    kind = cell.get(_VALUE_TYPE)
    formula = cell.get(_FORMULA)
    if cell.get(f"{_CALC}value-type") == "error":
        return error_value(_shown_text(cell))
    if kind == "error":  # as Excel writes it
        return error_value(cell.get(f"{OFFICE}string-value") or _shown_text(cell))
    if formula and _ERROR.fullmatch(shown := _shown_text(cell)):  # older programs save an error as 0
        return error_value(shown)
    if kind in ("float", "currency", "percentage") and _VALUE in cell.attrib:
        return _number(cell.attrib[_VALUE], kind, formula)
    if kind == "boolean":
        return cell.get(f"{OFFICE}boolean-value", "").lower() in ("true", "1")
    if kind == "date":
        return _date(cell.get(f"{OFFICE}date-value", ""))
    if kind == "time":
        return _time(cell.get(f"{OFFICE}time-value", ""))
    if formula and kind != "string" and cell.find(f"{_TEXT}p") is None:
        return NO_SAVED_VALUE
    return (cell.get(f"{OFFICE}string-value") or _shown_text(cell)).strip() or None


def _number(text: str, kind: str, formula: str | None) -> float:
    if formula and (typed := _TYPED_INTERVAL.fullmatch(formula)):
        return TypedInterval.of(text, typed[1], typed[2])
    return Percentage(text) if kind == "percentage" else float(text)


def _date(text: str) -> datetime.date | str | None:
    try:
        return datetime.datetime.fromisoformat(text) if "T" in text else datetime.date.fromisoformat(text)
    except ValueError:  # a year before 1 or after 9999
        return text or None


def _time(text: str) -> datetime.time | datetime.timedelta | str | None:
    parts = _DURATION.fullmatch(text)
    if not parts:
        return text or None
    days, hours, minutes, seconds = (float(part or 0) for part in parts.groups()[1:])
    duration = datetime.timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds)
    if parts[1]:
        return -duration
    return duration if duration.days else (datetime.datetime.min + duration).time()


def _runs(element: Element, spans: tuple[str, ...] = ()) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Each piece of a paragraph's text, with the styles of the spans that it is in, from the innermost."""
    yield element.text or "", spans
    for child in element:
        if child.tag in _WHITE_SPACE:
            yield _WHITE_SPACE[child.tag] * min(int(child.get(f"{_TEXT}c", 1)), _MOST_SPACES), spans
        elif child.tag.startswith(_TEXT):
            yield from _runs(child, (child.get(f"{_TEXT}style-name", ""), *spans))
        yield child.tail or "", spans


def _shown_text(cell: Element) -> str:
    """A comment's paragraphs are not the cell's own children, and so are left out."""
    return "\n".join("".join(text for text, _ in _runs(paragraph)) for paragraph in cell.findall(f"{_TEXT}p"))


def is_all_struck(cell: Element, styles: Styles, has_struck_font: bool) -> bool:
    """A span's style overrides the cell's. Spaces do not count."""
    paragraphs = cell.findall(f"{_TEXT}p")
    if not any(map(len, paragraphs)):
        return has_struck_font
    runs = [spans for paragraph in paragraphs for text, spans in _runs(paragraph) if text.strip()]
    for spans in runs:
        settings = (styles.is_struck("text", span) for span in spans)
        if not next((setting for setting in settings if setting is not None), has_struck_font):
            return False
    return bool(runs) or has_struck_font


def excel_formula(cell: Element) -> str:
    """of:=SUM([.B2:.B5];[Other.B7]) as SUM(B2:B5,Other!B7). Empty if the cell has no formula."""

    def reference(found: re.Match[str]) -> str:
        sheet, first, last = found.groups()
        cells = f"{first}:{last}" if last else first
        return f"{sheet}!{cells}" if sheet else cells

    formula = cell.get(_FORMULA)
    if not formula:
        return ""
    return _REFERENCE.sub(reference, formula.partition("=")[2]).replace(";", ",")
