"""Small turns of English that messages, sheets and documents share."""

from collections.abc import Sequence


def capital(text: str) -> str:
    """Unlike str.capitalize, it leaves the other letters as they are."""
    return text[:1].upper() + text[1:]


def with_and(items: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last


def dated(label: str, year: str) -> str:
    """A study's name with its year, unless it has that already."""
    return label if year in label else f"{label} {year}"


def full_stop(text: str) -> str:
    """Text that ends in an abbreviation, such as "et al.", has its full stop already."""
    return text if text.endswith(".") else text + "."
