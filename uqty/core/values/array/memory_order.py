"""The order in which an array's axes lie in memory, which numpy's `order=` sets and reads."""

from __future__ import annotations

import numpy as np

from uqty.core.numerics.aliases import Array
from uqty.core.numerics.index import Strided


def slowest_first(layout: Array | Strided, ndim: int) -> list[int]:
    """The axes by falling stride. Those along which nothing changes keep their places."""
    if ndim < 2:
        return list(range(ndim))
    pairs = enumerate(zip(layout.strides, layout.shape, strict=True), ndim - len(layout.shape))
    steps = {axis: abs(step) for axis, (step, length) in pairs if length > 1 and step}
    ranked = iter(sorted(steps, key=steps.__getitem__, reverse=True))
    return [next(ranked) if axis in steps else axis for axis in range(ndim)]


def is_by_rows(layout: Array | Strided) -> bool:
    """Whether each axis changes faster than the one before it, as in order "C"."""
    ndim = len(layout.shape)
    return slowest_first(layout, ndim) == list(range(ndim))


def arranged(array: Array, axes: list[int]) -> Array:
    """The array with its axes in that order in memory, copied only if need be."""
    if array.ndim < 2 or is_by_rows(turned := array.transpose(axes)):
        return array
    return np.ascontiguousarray(turned).transpose(np.argsort(axes))


def letter(order: str | None, default: str) -> str:
    """One of "C", "F", "A" and "K"."""
    if order is None:
        return default
    if not isinstance(order, str) or order.upper() not in ("C", "F", "A", "K"):
        raise ValueError(f'order must be "C", "F", "A" or "K", not {order!r}')
    return order.upper()
