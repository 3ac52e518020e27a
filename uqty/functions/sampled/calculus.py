"""Differences and integrals of sampled values."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_index, normalize_axis_tuple

from uqty.core.dispatch.mechanisms import (
    as_uarray,
    concatenated,
    summed,
    with_nominal,
)
from uqty.core.numerics import coefficients
from uqty.core.values.array.operands import nominal_of, value_of
from uqty.core.values.array.uarray import UArray
from uqty.core.values.registry import implements


def _along(x: Any, axis: int, start: int | None, stop: int | None) -> Any:
    """A slice along one axis, which may count from the end."""
    axis = normalize_axis_index(axis, x.ndim)
    return x[(slice(None),) * axis + (slice(start, stop),)]


def _steps(x: Any, axis: int) -> Any:
    return _along(x, axis, 1, None) - _along(x, axis, None, -1)


def _laid_along(x: Any, axis: int, ndim: int) -> Any:
    """A vector, shaped to broadcast along one axis."""
    shape = [1] * ndim
    shape[axis] = len(x)
    return x.reshape(shape)


@implements(np.diff)
def diff(
    a: Any, n: int = 1, axis: int = -1, prepend: Any = np._NoValue, append: Any = np._NoValue
) -> Any:
    if n == 0:
        return a
    if n < 0:
        raise ValueError(f"order must be non-negative but got {n!r}")
    a = as_uarray(a)
    if a.ndim == 0:
        raise ValueError("diff requires input that is at least one dimensional")
    axis = normalize_axis_index(axis, a.ndim)
    edge = (*a.shape[:axis], 1, *a.shape[axis + 1 :])
    parts = [as_uarray(part) for part in (prepend, a, append) if part is not np._NoValue]
    if len(parts) > 1:
        a = concatenated(
            [part if part.ndim else np.broadcast_to(part, edge) for part in parts], axis
        )
    for _ in range(min(n, a.shape[axis] + 1)):
        a = _steps(a, axis)
    return a


@implements(np.ediff1d)
def ediff1d(ary: Any, to_end: Any = None, to_begin: Any = None) -> Any:
    steps = _steps(as_uarray(ary).reshape(-1), 0)
    parts = [as_uarray(part).reshape(-1) for part in (to_begin, steps, to_end) if part is not None]
    return concatenated(parts, 0) if len(parts) > 1 else steps


@implements(np.gradient)
def gradient(f: Any, *varargs: Any, axis: Any = None, edge_order: Any = 1) -> Any:
    f = as_uarray(f)
    nominal = np.gradient(f.n, *map(nominal_of, varargs), axis=axis, edge_order=edge_order)
    axes = range(f.ndim) if axis is None else normalize_axis_tuple(axis, f.ndim)
    spacings = varargs if len(varargs) == len(axes) else (varargs or (1.0,)) * len(axes)
    nominals = [nominal] if len(axes) == 1 else nominal
    with coefficients.quiet():
        results = tuple(
            with_nominal(values, _derivative(f, as_uarray(spacing), along, edge_order))
            for values, spacing, along in zip(nominals, spacings, axes, strict=False)
        )
    return results[0] if len(axes) == 1 else results


def _derivative(f: UArray, spacing: UArray, axis: int, edge_order: int) -> UArray:
    """The slope along one axis of the parabola through each point and its neighbours."""
    widths = _steps(spacing, 0) if spacing.ndim else spacing.reshape(1)
    # Uncertain coordinates are not evenly spaced, even where their nominal values are.
    if not value_of(widths).terms and np.all(widths.n == widths.n[0]):
        widths = widths[:1]
    is_even = len(widths) == 1
    widths = _laid_along(widths, axis, f.ndim)
    if is_even:
        inner = (_along(f, axis, 2, None) - _along(f, axis, None, -2)) / (2 * widths)
    else:
        before, after = _along(widths, axis, None, -1), _along(widths, axis, 1, None)
        inner = _parabola_slope(_steps(f, axis) / widths, before, after, before, axis)
    ends = []
    for way in (slice(None), slice(None, None, -1)):
        key = (slice(None),) * axis + (way,)
        near = _along(widths[key], axis, 0, 1 if edge_order == 1 else 2)
        slope = _steps(_along(f[key], axis, 0, 2 if edge_order == 1 else 3), axis) / near
        if edge_order != 1:
            first, second = _along(near, axis, 0, 1), _along(near, axis, -1, None)
            slope = _parabola_slope(slope, first, second, -first, axis)
        ends.append(slope)
    return concatenated([ends[0], inner, -ends[1]], axis)


def _parabola_slope(chords: Any, before: Any, after: Any, offset: Any, axis: int) -> Any:
    """From the slopes and widths of two chords, at `offset / 2` past the middle of the first."""
    return _along(chords, axis, None, -1) + _steps(chords, axis) * (offset / (before + after))


@implements(np.trapezoid)
def trapezoid(y: Any, x: Any = None, dx: Any = 1.0, axis: int = -1) -> Any:
    y = as_uarray(y)
    if x is None:
        widths = as_uarray(dx)
    elif (x := as_uarray(x)).ndim == 1:
        widths = _laid_along(_steps(x, 0), axis, y.ndim)
    else:
        widths = _steps(x, axis)
    return summed(widths * (_along(y, axis, 1, None) + _along(y, axis, None, -1)) / 2.0, axis)
