"""Functions that make an array after another's pattern, or between two uncertain ends."""

from __future__ import annotations

from typing import Any

import numpy as np

from uqty.core.dispatch import keywords, mechanisms
from uqty.core.numerics import coefficients
from uqty.core.numerics.aliases import Array
from uqty.core.values.array import memory_order
from uqty.core.values.array.operands import is_uncertain, nominal_of, value_of
from uqty.core.values.array.uarray import laid_out, wrapped
from uqty.core.values.array.value import Value
from uqty.core.values.registry import implements
from uqty.core.values.uncertain import would_drop


@implements(np.full_like)
def full_like(
    a: Any,
    fill_value: Any,
    dtype: Any = None,
    order: Any = "K",
    subok: bool = True,
    shape: Any = None,
) -> Any:
    """A `UArray`, so that it can be filled in later, unless the type asked for cannot be one."""
    plain = np.empty_like(nominal_of(a), dtype, order, shape=shape)
    result = plain
    if plain.dtype.names:  # Dask asks for this, and takes another way if it is refused.
        raise TypeError("a structured array cannot be like a UArray: its fields are plain")
    if subok and plain.dtype in (float, complex):
        result = wrapped(Value(np.zeros(plain.shape, plain.dtype)))
    elif plain.dtype != object and is_uncertain(fill_value):
        raise would_drop(f"Filling an array of {plain.dtype}")
    result[...] = fill_value
    if result is plain:
        return plain
    return laid_out(value_of(result), memory_order.slowest_first(plain, plain.ndim))


@implements(np.zeros_like)
def zeros_like(
    a: Any, dtype: Any = None, order: Any = "K", subok: bool = True, shape: Any = None
) -> Any:
    zero = np.zeros((), dtype)
    return full_like(a, zero, dtype, order, subok, shape)


@implements(np.ones_like)
def ones_like(
    a: Any, dtype: Any = None, order: Any = "K", subok: bool = True, shape: Any = None
) -> Any:
    return full_like(a, 1, dtype, order, subok, shape)


implements(np.empty_like)(zeros_like)


def _fractions(points: Array, endpoint: bool) -> Array:
    """How far from start to stop each of the points along the first axis lies."""
    return np.linspace(0, 1, len(points), endpoint).reshape((-1,) + (1,) * (points.ndim - 1))


@implements(np.linspace)
def linspace(
    start: Any,
    stop: Any,
    num: int = 50,
    endpoint: bool = True,
    retstep: bool = False,
    dtype: Any = None,
    axis: int = 0,
) -> Any:
    start, stop = mechanisms.as_uarray(start), mechanisms.as_uarray(stop)
    points, step = np.linspace(start.n, stop.n, num, endpoint, retstep=True)
    along = _fractions(points, endpoint)
    result = mechanisms.chain(points, [(start, 1 - along), (stop, along)])
    result = keywords.as_dtype(np.moveaxis(result, 0, axis), dtype)
    if not retstep:
        return result
    steps = num - 1 if endpoint else num
    if steps > 0:
        step = mechanisms.chain(step, [(start, -1 / steps), (stop, 1 / steps)])
    return result, step


@implements(np.geomspace)
def geomspace(start: Any, stop: Any, num: int = 50, endpoint: bool = True, *, axis: int = 0) -> Any:
    first, last = value_of(start).nominal, value_of(stop).nominal
    points = np.geomspace(first, last, num, endpoint)
    along = _fractions(points, endpoint)
    with coefficients.quiet():
        parts = [(start, (1 - along) * (points / first)), (stop, along * (points / last))]
    return np.moveaxis(mechanisms.chain(points, parts), 0, axis)


@implements(np.logspace)
def logspace(
    start: Any, stop: Any, num: int = 50, endpoint: bool = True, base: Any = 10.0, *, axis: int = 0
) -> Any:
    start, stop, base = np.broadcast_arrays(*map(mechanisms.as_uarray, (start, stop, base)))
    return np.moveaxis(np.power(base, linspace(start, stop, num, endpoint)), 0, axis)


@implements(np.asarray, np.asanyarray)
def asarray(a: Any, dtype: Any = None, order: Any = None) -> Any:
    """Reached only by `like=`. The result is a `UArray` if its type can be one."""
    array = mechanisms.as_uarray(a) if is_uncertain(a) else np.array(a, dtype, order=order)
    if array.dtype not in (float, complex):
        return array
    result = astype(array, array.dtype if dtype is None else dtype, copy=False)
    nominal = nominal_of(array)
    return result if np.asarray(nominal, order=order) is nominal else result.copy(order)


@implements(np.astype)
def astype(x: Any, dtype: Any, *, copy: bool = True) -> Any:
    """A `UArray` if the type can be one, else an ndarray of elements, text or truth values."""
    array = mechanisms.as_uarray(x)
    if np.dtype(dtype) == array.dtype:
        return array.copy("K") if copy else array
    if np.dtype(dtype) == complex:
        return wrapped(Value(array.n.astype(complex), value_of(array).terms))
    if np.dtype(dtype) == bool:
        return value_of(x).nominal.astype(bool)
    return np.asarray(array, dtype)
