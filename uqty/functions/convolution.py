"""Convolution and correlation."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from uqty.core.dispatch.mechanisms import as_uarray, linear_map
from uqty.core.numerics import memory_limit
from uqty.core.numerics.aliases import Array
from uqty.core.values.array import UArray
from uqty.core.values.operands import value_of
from uqty.core.values.registry import implements

#: A band matrix with at most this many entries is dense, which needs no scipy.
_SMALL_BAND = 4096


def _band(kernel: Array, width: int, start: int, count: int) -> Any:
    """`count` rows, from `start`, of the matrix that convolves `width` samples with the kernel."""
    if width <= 2 * len(kernel) or count * width <= _SMALL_BAND:
        memory_limit.require(count * width)
        windows = sliding_window_view(np.pad(kernel, width - 1), width)
        return windows[start : start + count, ::-1].copy()
    from scipy.sparse import dia_array

    memory_limit.require(len(kernel) * width)
    diagonals = np.repeat(kernel[:, None], width, axis=1)
    return dia_array((diagonals, start - np.arange(len(kernel))), shape=(count, width)).tocsr()


def _convolved(nominal: Array, a: UArray, v: UArray, lean_right: bool = False) -> Any:
    """The middle of the full convolution, as long as `nominal`."""
    start = (a.size + v.size - 1 - nominal.size + lean_right) // 2
    parts = (
        (operand, _band(other.n.ravel(), operand.size, start, nominal.size))
        for operand, other in ((a, v), (v, a))
        if value_of(operand).terms
    )
    return linear_map(nominal, parts)


@implements(np.convolve)
def convolve(a: Any, v: Any, mode: Any = "full") -> Any:
    a, v = as_uarray(a), as_uarray(v)
    return _convolved(np.convolve(a.n, v.n, mode), a, v)


@implements(np.correlate)
def correlate(a: Any, v: Any, mode: Any = "valid") -> Any:
    a, v = as_uarray(a), as_uarray(v)
    nominal = np.correlate(a.n, v.n, mode)
    mirrored = np.conjugate(v[::-1]) if v.dtype == complex else v[::-1]
    return _convolved(nominal, a, mirrored, lean_right=v.size > a.size)
