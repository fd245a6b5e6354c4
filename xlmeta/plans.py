"""Plans: what was decided about one data file, as a short TOML file. A plan is data, and can only be read."""

import os
import re
import tomllib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any, NamedTuple

import tomli_w

from xlmeta.errors import InputError
from xlmeta.files import PathLike
from xlmeta.reading.request import Request
from xlmeta.review.conditions import Condition, Given, conditions
from xlmeta.review.presentation import Layout

FORMAT = 1
_LARGEST, _MOST_ANALYSES = 2**20, 1000
_TEXT, _NUMBER, _LIST, _TABLE = "text in quotation marks", "a number", "a list of texts", "a table of texts"
_RISK = 'a number, or "control"'
_FLAG, _NUMBERS, _CONDITIONS = "true or false", "a list of numbers", "a list of conditions, or a table of texts"
_OF_THE_ANALYSIS = {
    "method": _TEXT,
    "ci": _TEXT,
    "level": _NUMBER,
    "double-zero": _TEXT,
    "conventions": _TEXT,
    "estimated": _TEXT,
    "dependence": _TEXT,
    "rho": _NUMBER,
    "tau-prior": _NUMBER,
    "baseline-risk": _RISK,
}
_OF_THE_READING = {  # each option's own name, with its kind of value
    "sheet": _TEXT,
    "cells": _TEXT,
    "encoding": _TEXT,
    "decimal": _TEXT,
    "measure": _TEXT,
    "arm": _TEXT,
    "treatment": _LIST,
    "control": _LIST,
    "pre-post-r": _NUMBER,
    "faulty": _TEXT,
    "cluster": _TEXT,
    "subgroup": _TEXT,
    "moderator": _LIST,
    "factor": _LIST,
    "by": _LIST,
    "omit": _LIST,
    "where": _CONDITIONS,
    "unless": _CONDITIONS,
    "column": _TABLE,
}
_OF_THE_LAYOUT = {"favours": _LIST, "sort": _TEXT, "show": _LIST, "with-fixed": _FLAG, "axis": _NUMBERS}
_KEYS = _OF_THE_ANALYSIS | _OF_THE_READING | _OF_THE_LAYOUT
_FIELDS = {"pre-post-r": "pre_post_r", "moderator": "moderators", "factor": "factors", "column": "columns"}


class Planned(NamedTuple):
    request: Request
    options: Mapping[str, object]  # of the analysis, by their names in Python


@dataclass(frozen=True)
class Plan:
    data: Path
    analyses: dict[str, Planned]  # by title


def is_plan(path: PathLike) -> bool:
    return Path(path).suffix.lower() == ".toml"


def _is_text(value: object) -> bool:
    return isinstance(value, str) and "\0" not in value


def _are_texts(value: object) -> bool:
    return isinstance(value, list) and all(map(_is_text, value))


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e100


def _checked(key: str, value: Any, where: str) -> Any:
    if key not in _KEYS:
        raise InputError(f"{where} has an unknown key, {key[:60]!r}. The keys are {', '.join(_KEYS)}.")
    kind = _KEYS[key]
    value = [value] if kind in (_LIST, _CONDITIONS) and isinstance(value, str) else value
    if kind in (_TABLE, _CONDITIONS) and isinstance(value, dict):
        value = {name: f"{each:.15g}" if _is_number(each) else each for name, each in value.items()}
    if kind == _CONDITIONS and isinstance(value, dict):
        value = {name: [each] if isinstance(each, str) else each for name, each in value.items()}
    fits = {
        _CONDITIONS: all(map(_are_texts, value.values())) if isinstance(value, dict) else _are_texts(value),
        _TEXT: _is_text(value),
        _NUMBER: _is_number(value),
        _RISK: _is_number(value) or _is_text(value),
        _FLAG: isinstance(value, bool),
        _NUMBERS: isinstance(value, list) and all(map(_is_number, value)),
        _LIST: _are_texts(value),
        _TABLE: isinstance(value, dict) and all(map(_is_text, value.values())),
    }
    if not fits[kind]:
        raise InputError(f"{where}: {key} must be {kind}.")
    return value


def _settings(table: Mapping[str, Any], where: str) -> dict[str, Any]:
    return {key.replace("_", "-"): _checked(key.replace("_", "-"), value, where) for key, value in table.items()}


def _joined(shared: Given, own: Given) -> tuple[Condition, ...]:
    """An analysis's own values for a column take the place of those at the top."""
    its_own = conditions(own)
    replaced = {each.header for each in its_own if each.sign == "="}
    inherited = [each for each in conditions(shared) if each.sign != "=" or each.header not in replaced]
    return (*inherited, *its_own)


def _planned(shared: dict[str, Any], own: dict[str, Any], where: str) -> Planned:
    settings = shared | own | {"column": shared.get("column", {}) | own.get("column", {})}
    reading = {_FIELDS.get(key, key): value for key, value in settings.items() if key in _OF_THE_READING}
    options = {key.replace("-", "_"): value for key, value in settings.items() if key in _OF_THE_ANALYSIS}
    layout = {key.replace("-", "_"): value for key, value in settings.items() if key in _OF_THE_LAYOUT}
    try:
        reading |= {key: _joined(shared.get(key, ()), own.get(key, ())) for key in ("where", "unless")}
        return Planned(Request(**reading, layout=Layout(**layout), is_planned=True), options)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def _data_path(text: object, path: Path) -> Path:
    """Only a path from the plan's own folder, so that opening a plan can reach no other machine and no device."""
    if not isinstance(text, str) or not text.strip() or not text.isprintable():
        raise InputError(f'{path.name} must name its data file, as in: data = "trials.xlsx"')
    windows = PureWindowsPath(text)
    if (
        windows.anchor
        or ":" in text
        or text == "-"
        or is_plan(text)
        or re.fullmatch(r"(?i)(con|prn|aux|nul|com\d|lpt\d)", windows.stem)
    ):
        raise InputError(f"{path.name}: data must be a data file's path from the plan's own folder, not {text[:80]!r}.")
    return path.parent.joinpath(*windows.parts)


def parse(content: bytes, path: Path) -> Plan:
    name = path.name
    if len(content) > _LARGEST:
        raise InputError(f"{name} is larger than a plan's limit of 1 MB.")
    try:
        document = tomllib.loads(content.decode("utf-8-sig"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not a plan: it is not valid TOML in UTF-8 ({str(error)[:120]}).") from None
    version = document.pop("format", None)
    if type(version) is not int or version != FORMAT:
        is_newer = type(version) is int and version > FORMAT
        raise InputError(
            f"{name} was made by a newer xlmeta. Upgrade to read it."
            if is_newer
            else f"{name} must start with: format = {FORMAT}"
        )
    data, tables = _data_path(document.pop("data", None), path), document.pop("analysis", [{}])
    if not (
        isinstance(tables, list) and 0 < len(tables) <= _MOST_ANALYSES and all(isinstance(t, dict) for t in tables)
    ):
        raise InputError(f"{name} needs from 1 to {_MOST_ANALYSES:,} analyses, each under a line [[analysis]].")
    shared, analyses = _settings(document, name), dict[str, Planned]()
    for number, table in enumerate(tables, 1):
        title = table.pop("title", f"Analysis {number}" if len(tables) > 1 else "")
        if not _is_text(title) or title in analyses or (not title and len(tables) > 1):
            raise InputError(f"{name}: analysis {number} needs a title of its own, in quotation marks.")
        where = f'{name}, analysis "{title}"' if title else name
        analyses[title] = _planned(shared, _settings(table, where), where)
    return Plan(data, _with_outcomes_marked(analyses))


def _with_outcomes_marked(analyses: dict[str, Planned]) -> dict[str, Planned]:
    """A column of which the analyses each take another value parts the rows, and leaves no study out."""
    values = defaultdict(set)
    for request, _ in analyses.values():
        for header, value in {each.header: each.value for each in request.where if each.sign == "="}.items():
            values[header].add(value)
    parted_by = tuple(header for header, own in values.items() if len(own) > 1)
    return {
        title: Planned(replace(request, parted_by=parted_by), options) for title, (request, options) in analyses.items()
    }


def _as_written(given: Sequence[Condition], as_lists: bool) -> object:
    """As a table where that can say it, which every release reads."""
    table = {each.header: [other.value for other in given if other.header == each.header] for each in given}
    if any(each.sign != "=" for each in given) or (len(table) < len(given) and not as_lists):
        return list(map(str, given))
    return table if as_lists else {header: values[0] for header, values in table.items()}


def _as_table(planned: Planned) -> dict[str, Any]:
    table = {key: planned.options.get(key.replace("-", "_")) for key in _OF_THE_ANALYSIS}
    table |= {key: getattr(planned.request, _FIELDS.get(key, key)) for key in _OF_THE_READING}
    table |= {"where": _as_written(planned.request.where, False), "unless": _as_written(planned.request.unless, True)}
    table |= {key: getattr(planned.request.layout, key.replace("-", "_")) or None for key in _OF_THE_LAYOUT}
    return {key: value for key, value in table.items() if value is not None and value not in ((), [], {})}


def written(plan: Plan, path: Path) -> bytes:
    """What every analysis agrees on is said once, at the top."""
    try:
        data = PurePosixPath(Path(os.path.relpath(plan.data, path.parent)))
    except ValueError:  # on Windows
        raise InputError(f"{path} must be on the same drive as {plan.data}.") from None
    _data_path(str(data), path)
    tables = {title: _as_table(planned) for title, planned in plan.analyses.items()}
    first, *others = tables.values()
    sharable = _KEYS if others else _OF_THE_ANALYSIS
    shared = {
        key: value for key, value in first.items() if key in sharable and all(t.get(key) == value for t in others)
    }
    parts = [tomli_w.dumps({"format": FORMAT, "data": str(data), **shared})]
    for title, table in tables.items():
        own = tomli_w.dumps({"analysis": {"title": title} | {k: v for k, v in table.items() if k not in shared}})
        parts.append(own.replace("[analysis]", "[[analysis]]", 1))
    return "\n".join(parts).encode()
