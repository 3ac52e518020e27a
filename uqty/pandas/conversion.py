"""Turn what pandas hands over into a `UArray`."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from uqty import notation
from uqty.core.numerics.aliases import Array
from uqty.core.values import foreign
from uqty.core.values.array.operands import owned_value
from uqty.core.values.array.uarray import UArray, wrapped
from uqty.core.values.create import new_inputs, parse, uarray
from uqty.core.values.scalar.real import UFloat
from uqty.core.values.uncertain import Uncertain


def is_missing(item: Any) -> bool:
    """Whether a scalar stands for no value."""
    if isinstance(item, UFloat):
        return item.n != item.n
    return item is None or item is pd.NA or (isinstance(item, numbers.Real) and item != item)


def converted(values: Any, read_text: bool = False) -> UArray:
    """Real values of any shape, in an array of their own. Whatever is missing becomes NaN."""
    if isinstance(values, (pd.Series, pd.Index)):
        values = values.array
    if _is_foreign(values):
        # A column has no unit, so only a plain ratio may enter it.
        values = wrapped(owned_value(values, read_text, foreign.Gate("")))
    if not isinstance(values, Uncertain) and not hasattr(values, "__uqty_array__"):
        values = _as_ndarray(values)
        if values.dtype.kind in "OUT":
            values = _of_items(values.astype(object).ravel().tolist(), read_text).reshape(
                values.shape
            )
    result = uarray(values)
    if result.dtype != float:
        raise TypeError('the dtype "ufloat" holds real values: keep .real and .imag in two columns')
    return result


def column(values: Any) -> UArray:
    """The contents of a new column. Text is read, each cell as a new measurement."""
    result = converted(values, read_text=True)
    if result.ndim != 1:
        raise ValueError(f"a column must be one-dimensional, not of shape {result.shape}")
    return result


def picked(x: UArray, positions: Array, fill: Any = np.nan) -> UArray:
    """The elements at those positions, and `fill` where a position is -1."""
    absent = positions < 0
    if not absent.any():
        return uarray(x[positions])
    found: Any = x[np.where(absent, 0, positions)] if x.size else np.zeros(positions.shape)
    return uarray(np.where(absent, fill, found))


def _is_foreign(values: Any) -> bool:
    """Whether this is, or holds, another library's container, which may have a unit or a mask."""
    is_objects = type(values) is np.ndarray and values.dtype == object
    if is_objects or isinstance(values, (list, tuple)):
        kinds = set(map(type, values.flat if is_objects else values))
        return any(map(foreign.wrapper_of, kinds))
    return foreign.wrapper_of(type(values)) is not None


def _as_ndarray(values: Any) -> Array:
    if isinstance(values, ExtensionArray) and values.dtype.kind in "biuf":
        return values.to_numpy(float, na_value=np.nan)
    if isinstance(values, np.ma.MaskedArray):
        foreign.check_bare(values.data)
        return np.where(np.ma.getmaskarray(values), np.nan, values.data)
    # Without the dtype, numpy would turn the numbers in a list that holds text into text.
    return np.asarray(values, object if isinstance(values, (list, tuple)) else None)


def _of_items(items: list[Any], read_text: bool) -> UArray:
    cells = [np.nan if is_missing(item) else item for item in items]
    if not read_text or not any(isinstance(cell, str) for cell in cells):
        if text := [cell for cell in cells if isinstance(cell, str)]:
            raise TypeError(f"expected a number, not the text {text[0]!r}: read it with uq.parse")
        return uarray(np.fromiter(cells, object, len(cells)))
    cells = [np.nan if isinstance(cell, str) and not cell.strip() else cell for cell in cells]
    if not all(isinstance(cell, (str, float)) for cell in cells):
        return uarray([parse(cell) if isinstance(cell, str) else cell for cell in cells])
    pairs = [notation.parse_pair(cell) if isinstance(cell, str) else (cell, 0.0) for cell in cells]
    nominal, std = np.array(pairs).T
    return new_inputs(nominal, std)
