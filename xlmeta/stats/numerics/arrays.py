"""Operations that serve one analysis (scalars) and a batch (arrays) alike.

Studies run along the first axis, so a value of tau² for each analysis broadcasts without reshaping.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from xlmeta.errors import InputError

Array = NDArray[np.float64]
Flags = NDArray[np.bool_]  # one for each study
Rows = NDArray[np.intp]  # positions of studies
Number = Any  # a float for one analysis, an array for a batch


def total(a: Array) -> Number:
    return np.add.reduce(a, 0)


def dot(a: Array, b: Array) -> Number:
    """The sum of a·b over studies."""
    return a.dot(b) if a.ndim == 1 else np.einsum("i...,i...->...", a, b)


def choose(condition: Number, if_true: Number, if_false: Number) -> Number:
    if isinstance(condition, np.ndarray):
        return np.where(condition, if_true, if_false)
    return if_true if condition else if_false


def everywhere(condition: Number) -> bool:
    return bool(condition.all() if isinstance(condition, np.ndarray) else condition)


def not_negative(x: Number) -> Number:
    if isinstance(x, np.ndarray):
        return np.where(x < 0, 0.0, x)
    return 0.0 if x < 0 else x


def sum_of_others(a: Array) -> Array:
    """Σa − aᵢ for each study, by addition alone: subtracting loses digits when one study dominates."""
    others = np.zeros_like(a)
    others[1:] = np.cumsum(a[:-1], axis=0)
    others[:-1] += np.cumsum(a[:0:-1], axis=0)[::-1]
    return others


def trace(w: Array, weight: Number) -> Number:
    """Σw − Σw²/Σw, given weight = Σw."""
    difference = weight - dot(w, w) / weight
    if everywhere(difference > 1e-3 * weight):
        return difference
    return dot(w, sum_of_others(w)) / weight  # the same, without the cancellation


def is_null(value: object) -> bool:
    """None, NaN, NaT, pandas' NA or a masked entry, told without importing pandas."""
    equals_itself = value == value
    if isinstance(equals_itself, bool | np.bool_):
        return value is None or not equals_itself
    return equals_itself is value  # a comparison with NA gives NA


def as_numbers(values: ArrayLike, name: str) -> Array:
    """Floats, with NaN for whatever `is_null`."""
    if type(values) is np.ndarray and values.dtype == np.float64:
        return values
    try:
        given = np.asanyarray(values)
        if given.dtype.kind not in "fiuO":
            raise TypeError
        if given.dtype.kind == "O":
            items = [np.nan if is_null(item) else item for item in given.flat]
            given = np.array(items, dtype=object).reshape(given.shape)
        return np.asarray(np.ma.filled(given.astype(float), np.nan))
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must hold numbers only, in rows of equal length") from None
