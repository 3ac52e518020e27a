"""How each input reaches the steps of a transform.

An input of a filter reaches a patch of steps: the kernel, times the window that the steps have
there. A few shapes make up most patches. The others are said to be at an edge.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from uqty.core.bases.filters.basis import Filtered
from uqty.core.bases.reduction import Lanes, Reduction
from uqty.core.numerics import coefficients, matrices, memory_limit
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array, Shape

#: A smooth window is made up of at most so many shapes, to within that share of each patch.
_MAX_SHAPES, _FIT = 12, 2e-13
_CHUNK = 1 << 17


def grid_of(basis: Lanes) -> Shape:
    """The shape of one lane."""
    return tuple(basis.shape[axis] for axis in basis.axes)


class Patches(NamedTuple):
    """How the inputs reach the steps. The arrays down to `is_edge` have a row for each input."""

    inputs: Array
    components: Array
    #: The first step of the patch, in its lane, and that lane.
    starts: Array
    lanes: Array
    #: Where the patch is among `windows`.
    places: tuple[Array, ...]
    #: How much of each shape the patch holds, unless it is at an edge.
    amounts: Array
    is_edge: Array
    #: Each already times the kernel.
    shapes: Array
    windows: Array
    kernel: Array

    def written(self, rows: Array) -> Array:
        """Those patches themselves."""
        patches: Array = self.windows[tuple(k[rows] for k in self.places)] * self.kernel
        return patches


def patches_of(basis: Lanes) -> Patches | None:
    """None unless the steps are distinct, independent inputs, or a window on a filter of such."""
    source, axes, ndim = basis.source, basis.axes, len(basis.shape)
    operand: Reduction = source if isinstance(source, Filtered) else basis
    if not operand.on_independent_inputs or len(operand.shape) != ndim:
        return None
    components = coefficients.stretched(operand.components, operand.shape)
    where = np.nonzero(components)
    rows = coefficients.stretched(indices.as_array(operand.index), operand.shape)[where]
    if not rows.size or np.bincount(rows).max() > 1:
        return None
    window, origin = np.ones(()), np.zeros(ndim, np.intp)
    kernel, first = np.ones((1,) * len(axes)), [0] * len(axes)
    if isinstance(source, Filtered):
        if not set(source.axes) <= set(axes) or (found := _window(basis, source)) is None:
            return None
        (window, origin), (kernel, first) = found, _compact_kernel(source, axes)
    place = [k - start for k, start in zip(where, origin, strict=True)]
    lanes = np.zeros(rows.size, np.intp)
    for axis in basis.kept:  # Lanes that the window leaves out have no weight.
        lanes = lanes * basis.shape[axis] + place[axis].clip(0, basis.shape[axis] - 1)
    steps = [place[axis] + tap for axis, tap in zip(axes, first, strict=True)]
    starts = np.ravel_multi_index(steps, grid_of(basis), "wrap")
    if window.ndim:
        unrolled = _unrolled(window, basis, operand.shape, kernel.shape, first)
        if unrolled is None:
            return None
        windows = sliding_window_view(unrolled, kernel.shape, axes)
        amounts, is_edge, shapes = _fitted(unrolled, windows, axes, where)
    else:
        windows = np.broadcast_to(window, operand.shape + kernel.shape)
        amounts, is_edge, shapes = np.ones((rows.size, 1)), np.zeros(rows.size, bool), kernel[None]
    fit = (amounts, is_edge, shapes * kernel)
    return Patches(rows, components[where], starts, lanes, where, *fit, windows, kernel)


def _window(basis: Lanes, source: Filtered) -> tuple[Array, Array] | None:
    """The coefficient of each of the filter's rows, and the row at which the steps begin."""
    weights = coefficients.stretched(basis.coefficient, basis.shape)
    live = np.nonzero(weights)
    if not live[0].size or not coefficients.is_finite(basis.coefficient):
        return None
    rows = coefficients.stretched(indices.as_array(basis.index), basis.shape)[live]
    places = np.unravel_index(rows, source.result_shape)
    offsets = np.subtract(places, live)
    if np.ptp(offsets, axis=1).any():
        return None
    window = np.zeros(source.result_shape)
    window[places] = weights[live]
    return window, offsets[:, 0]


def _compact_kernel(source: Filtered, axes: tuple[int, ...]) -> tuple[Array, list[int]]:
    """The shortest arcs that hold the taps, along each of `axes`, and where they begin."""
    kernel, first = source.kernel, {}
    for k, (axis, period) in enumerate(zip(source.axes, source.period, strict=True)):
        taps = np.flatnonzero(np.moveaxis(kernel, k, 0).reshape(kernel.shape[k], -1).any(axis=1))
        taps = taps if taps.size else np.zeros(1, np.intp)
        gaps = np.diff(taps, prepend=taps[-1] - period)
        is_whole = kernel.shape[k] == period
        widest = int(gaps.argmax()) if is_whole else 0
        first[axis] = int(taps[widest]) - (period if widest else 0)
        arc = first[axis] + np.arange(period + 1 - gaps[widest])
        kernel = kernel.take(arc, k, mode="wrap")
    order = [*source.axes, *(axis for axis in axes if axis not in source.axes)]
    kernel = kernel.reshape(kernel.shape + (1,) * (len(axes) - kernel.ndim))
    return kernel.transpose([order.index(k) for k in axes]), [first.get(k, 0) for k in axes]


def _unrolled(
    window: Array, basis: Lanes, operand: Shape, taps: Shape, first: list[int]
) -> Array | None:
    """The window as the operand's elements meet it. None if a patch would fall in two pieces."""
    for axis, count, start in zip(basis.axes, taps, first, strict=True):
        period = window.shape[axis]
        rows = start + np.arange(operand[axis] + count - 1)
        window = window.take(rows, axis, mode="wrap")
        if period % basis.shape[axis] and window.compress(rows // period != 0, axis).any():
            return None
    return window


def _fitted(
    window: Array, windows: Array, axes: tuple[int, ...], where: tuple[Array, ...]
) -> tuple[Array, Array, Array]:
    """Each patch's amounts of a few shapes, whether they fail to make it up, and the shapes."""
    box = windows.shape[window.ndim :]
    size = math.prod(box)
    is_edge, has_gap = np.zeros((), bool), window == 0
    for axis, count in zip(axes, box, strict=True):
        changes = np.diff(window, axis=axis) != 0
        for other, reach in zip(axes, box, strict=True):
            changes = _any_within(changes, other, reach - (other == axis))
        is_edge = is_edge | changes
        has_gap = _any_within(has_gap, axis, count)
    is_edge = is_edge[where]
    smooth = np.flatnonzero(is_edge & ~has_gap[where])
    if smooth.size <= max(4 * size, is_edge.size // 8) or size <= _MAX_SHAPES:
        return window[where][:, None], is_edge, np.ones((1, *box))
    sample = smooth[(np.arange(8 * _MAX_SHAPES) * 0.618034 % 1 * smooth.size).astype(np.intp)]
    patches = windows[tuple(k[sample] for k in where)].reshape(-1, size)
    _, sizes, shapes = np.linalg.svd(patches, full_matrices=False)
    shapes = shapes[: min(_MAX_SHAPES, np.count_nonzero(sizes > _FIT / 100 * sizes[0]))]
    amounts = np.zeros((is_edge.size, len(shapes)))
    if not memory_limit.fits(is_edge.size * size / 8):
        return amounts, np.ones_like(is_edge), shapes.reshape(-1, *box)
    for span in spans(is_edge.size, size):
        patches = windows[tuple(k[span] for k in where)].reshape(-1, size)
        own = amounts[span] = patches @ shapes.T
        patches -= own @ shapes
        is_edge[span] = matrices.row_dots(patches, patches) > _FIT**2 * matrices.row_dots(own, own)
    return amounts, is_edge, shapes.reshape(-1, *box)


def _any_within(flags: Array, axis: int, count: int) -> Array:
    """Whether each run of `count` elements along the axis holds a true one."""
    totals = np.moveaxis(np.insert(flags.cumsum(axis), 0, 0, axis), axis, 0)
    return np.moveaxis(totals[count:] > totals[: len(totals) - count], 0, axis)


def spans(count: int, size: int) -> Iterator[slice]:
    """Slices of `count` patches of that size, which each take little memory."""
    step = max(1, _CHUNK // size)
    return (slice(k, k + step) for k in range(0, count, step))
