"""Convolution and correlation."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from uqty.core.dispatch.mechanisms import as_uarray, chain, filtered, linear_map
from uqty.core.numerics import memory_limit
from uqty.core.numerics.aliases import Array
from uqty.core.values.array.operands import value_of
from uqty.core.values.array.uarray import UArray
from uqty.core.values.registry import implements

#: A Jacobian with at most this many entries, or this many rows or columns, is written out.
_SMALL, _THIN = 1 << 14, 8


def _convolved(nominal: Array, a: UArray, v: UArray, lean_right: bool = False) -> Any:
    """The middle of the full convolution, as long as `nominal`."""
    period = a.size + v.size - 1
    start = (period - nominal.size + lean_right) // 2
    rows = slice(start, start + nominal.size)
    dense, long = [], []
    for operand, other in ((a, v), (v, a)):
        kernel, width = other.n.ravel(), operand.size
        if not value_of(operand).terms:
            continue
        if _is_written_out(operand, nominal.size, kernel.size):
            memory_limit.require(nominal.size * width)
            windows = sliding_window_view(np.pad(kernel, width - 1), width)
            dense.append((operand, windows[rows, ::-1].copy()))
        else:
            long.append((operand, kernel))
    if not long:
        return linear_map(nominal, dense)
    result = filtered(nominal, long, (0,), (period,), rows)
    return chain(nominal, [(result, 1.0), (linear_map(nominal, dense), 1.0)]) if dense else result


def _is_written_out(operand: UArray, count: int, taps: int) -> bool:
    """Whether the dense Jacobian is the quicker form, as it is for a few correlated weights."""
    if count * operand.size <= _SMALL or min(count, operand.size) <= _THIN:
        return True
    return (
        operand.size <= taps
        and memory_limit.fits(8 * count * operand.size)
        and any(
            index.shape and (basis.depth or basis.leaf.correlation is not None)
            for basis, _, index in value_of(operand).terms
        )
    )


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
