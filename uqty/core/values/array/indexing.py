"""What a key names: one element, one row, a view or a copy."""

from __future__ import annotations

from typing import Any

import numpy as np

from uqty.core.numerics import coefficients
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Shape
from uqty.core.numerics.index import Index, Strided
from uqty.core.values.array.value import Value
from uqty.core.values.uncertain import Uncertain

_BASIC = (slice, np.integer, type(None), type(Ellipsis))


def is_basic(key: Any) -> bool:
    """Whether numpy gives a view for this key."""
    parts = key if type(key) is tuple else (key,)
    if any(isinstance(k, Uncertain) for k in parts):
        raise IndexError("an uncertain value cannot be an index")
    return all(type(k) is int or isinstance(k, _BASIC) for k in parts)


def position(key: Any, shape: Shape) -> tuple[int, ...] | None:
    """The element that a key of integers names, and None for any other key."""
    if type(key) is not tuple:
        if type(key) is int and len(shape) == 1 and 0 <= key < shape[0]:
            return (key,)
        key = (key,)
    if len(key) != len(shape):
        return None
    found = []
    for axis, k in enumerate(key):
        length = shape[axis]
        if not (type(k) is int or isinstance(k, np.integer)) or not -length <= k < length:
            return None
        found.append(int(k) % length)
    return tuple(found)


def row(key: Any, shape: Shape) -> int | None:
    """The row that one integer names, and None for any other key or an empty row."""
    is_row = len(shape) > 1 and (type(key) is int or type(key) is np.intp) and 0 not in shape
    return int(key) % shape[0] if is_row and -shape[0] <= key < shape[0] else None


def unravelled(number: int, shape: Shape) -> list[int]:
    """The position of the element that has that number in C order."""
    if len(shape) == 1:
        return [number]
    found = [0] * len(shape)
    for axis in range(len(shape) - 1, -1, -1):
        number, found[axis] = divmod(number, shape[axis])
    return found


def row_of_pattern(pattern: Strided, ndim: int, row: int) -> Strided:
    """The pattern of one row of an array with that many axes."""
    if len(pattern.shape) < ndim:
        return pattern
    strides = pattern.strides
    return Strided(pattern.offset + row * strides[0], pattern.shape[1:], strides[1:])


def row_of_value(value: Value, row: int) -> Value:
    """One row, which is not empty, of a value that has several axes."""
    if type(value).moved is not Value.moved:  # It is held as scalars.
        return value.moved(lambda array: array[row])
    ndim = value.nominal.ndim
    terms = []
    for basis, c, index in value.terms:
        if type(c) is np.ndarray and c.ndim == ndim:
            c = coefficients.compact(c[row if len(c) > 1 else 0])
        terms.append((basis, c, _row_of_index(index, ndim, row)))
    return Value(value.nominal[row], terms)


def _row_of_index(index: Index, ndim: int, row: int) -> Index:
    if isinstance(index, Strided):
        return row_of_pattern(index, ndim, row)
    return indices.from_array(index[row if len(index) > 1 else 0]) if index.ndim == ndim else index
