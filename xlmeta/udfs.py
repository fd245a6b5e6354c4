"""The module that xlwings loads: a worksheet function for each entry of the catalogue."""

import inspect
from collections.abc import Callable
from typing import Any

import xlwings

from xlmeta.addin.arguments import REQUIRED
from xlmeta.addin.catalogue import CATALOGUE
from xlmeta.addin.function import Function


def _worksheet_function(function: Function) -> Callable[..., Any]:
    kind, empty = inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.empty
    signature = inspect.Signature(
        [inspect.Parameter(a.name, kind, default=empty if a.default is REQUIRED else None) for a in function.arguments]
    )

    def call(*cells: Any, **named: Any) -> Any:
        given = signature.bind(*cells, **named)
        given.apply_defaults()
        return function.in_a_cell(given.args)

    call.__name__ = call.__qualname__ = function.name
    call.__doc__, call.__annotations__ = function.help, {}  # xlwings would take annotations for converters
    call.__signature__ = signature  # type: ignore[attr-defined]
    for argument in function.arguments:
        # Without err_to_str an error cell arrives as a blank, and its study would vanish unnoticed.
        call = xlwings.arg(argument.name, ndim=2, err_to_str=True, doc=argument.help)(call)
    return xlwings.func(category="xlmeta")(call)


globals().update({name: _worksheet_function(function) for name, function in CATALOGUE.items()})
__all__ = list(CATALOGUE)
