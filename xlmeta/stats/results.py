"""Results are frozen dataclasses. Users meet them as dictionaries, whose keys are the names of the fields."""

from dataclasses import fields, is_dataclass
from typing import Any

UNPUBLISHED = {"published": False}  # the metadata of a field that only notes and plots need


def published(result: Any) -> Any:
    """The result as dictionaries and lists."""
    if isinstance(result, dict):
        return {key: published(item) for key, item in result.items()}
    if isinstance(result, list):
        return [published(item) for item in result]
    if not is_dataclass(result):
        return result
    return {f.name: published(getattr(result, f.name)) for f in fields(result) if f.metadata != UNPUBLISHED}
