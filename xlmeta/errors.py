"""The failures that reach a user as one plain message."""

from collections.abc import Sequence

MOST_LISTED = 8


class InputError(ValueError):
    """The data, a setting or a file cannot be used. The message says where, what, and what to do."""


class NotPossibleError(InputError):
    """A further analysis cannot be done, as when too few studies have a moderator. The main result stands."""


class UnfitModeratorsError(NotPossibleError):
    """Even with every study, the regression cannot be fitted. A lone analysis stops, but not one outcome of several."""


class DisagreementError(RuntimeError):
    """A new workbook's formulas and Python gave different numbers, so it was not written."""


def listing(items: Sequence[str], most: int = MOST_LISTED) -> str:
    """Join items for a message, cutting a long list short."""
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def unexpected(error: BaseException) -> str:
    """For a fault of ours, where there is no terminal to show it."""
    return f"xlmeta met a fault of its own ({type(error).__name__}: {str(error)[:200]}). Please report it."
