"""The covariance of each bin of a transform with the same bin of another, in closed form.

An input of a filter reaches a patch of steps: the kernel, times the window that the steps have
there. Where a few shapes make up the patches, each shape is a plain factor on the bins. The other
patches, at the edges, are paired one by one.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from uqty.core.dependence import inputs, matrix_form
from uqty.core.dependence.derived import Lanes, Reduction
from uqty.core.dependence.filters import Filtered
from uqty.core.numerics import coefficients, matrices, memory_limit
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array, Shape

#: Steps that each depend on at most so many inputs are paired with each other, as after a stencil.
_NARROW = 64
#: A smooth window is made up of at most so many shapes, to within that share of each patch.
_MAX_SHAPES, _FIT = 12, 2e-13
#: Patches at the edges may hold so many coefficients for each step.
_MAX_EDGE = 4096
_CHUNK = 1 << 17


class Moments(NamedTuple):
    """For each lane and bin: E[X Y], E[X conj(Y)], and the size that they are accurate beside."""

    by_sum: Array
    by_lag: Array
    scale: Array


def grid_of(basis: Lanes) -> Shape:
    """The shape of one lane."""
    return tuple(basis.shape[axis] for axis in basis.axes)


def spectrum(steps: Array, grid: Shape) -> Array:
    """The transform of one plain number for each step, as lanes and bins."""
    bins = np.fft.fftn(steps.reshape(-1, *grid), axes=range(1, len(grid) + 1))
    return bins.reshape(-1, math.prod(grid))


def combined(k: Array, sign: int, m: Array, grid: Shape) -> Array:
    """The flat position `k + sign * m`, taken around the circle along each axis."""
    result: Array = (k + sign * m) % grid[-1]
    for j in range(1, len(grid)):
        inner = math.prod(grid[j:])
        result += (k // inner + sign * (m // inner)) % grid[j - 1] * inner
    return result


def moments(a: Lanes, b: Lanes) -> Moments | None:
    """Those of two transforms of one shape, or None if their steps are too widely correlated."""
    if a.leaf.correlation is not None:
        return None
    ours = _patches(a)
    theirs = ours if b is a or ours is None else _patches(b)
    return (ours and theirs and _of_patches(a, ours, theirs)) or _of_narrow_steps(a, b)


def _of_narrow_steps(a: Lanes, b: Lanes) -> Moments | None:
    """From the covariance of each step s with each step t, along s + t and along s - t."""
    if max(a.source.width, b.source.width) > _NARROW:
        return None
    if not memory_limit.fits(a.stored * (a.source.width + b.source.width)):
        return None
    ours, theirs = (
        inputs.whitened(x.leaf, matrix_form.lowered([(x.source, x.steps)], lambda *_: True)[0][1])
        for x in (a, b)
    )
    theirs = matrices.transposed(theirs)
    size = matrices.product_size(ours, theirs)
    if size > _NARROW**2 * a.stored or not memory_limit.fits(4 * size):
        return None
    s, t, covariance = matrices.entries(matrices.product(ours, theirs))
    start, grid = s - s % a.length, grid_of(a)
    covariance = np.where(start == t - t % a.length, covariance, 0.0)
    by_sum, by_lag = (
        spectrum(np.bincount(start + combined(s, sign, t, grid), covariance, a.stored), grid)
        for sign in (1, -1)
    )
    total = np.bincount(s // a.length, np.abs(covariance), a.lane_count)
    return Moments(by_sum, by_lag, total[:, None])


class _Patches(NamedTuple):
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


def _patches(basis: Lanes) -> _Patches | None:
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
        windows = sliding_window_view(unrolled, kernel.shape, axes)  # type: ignore[call-overload]
        amounts, is_edge, shapes = _fitted(unrolled, windows, axes, where)
    else:
        windows = np.broadcast_to(window, operand.shape + kernel.shape)
        amounts, is_edge, shapes = np.ones((rows.size, 1)), np.zeros(rows.size, bool), kernel[None]
    fit = (amounts, is_edge, shapes * kernel)
    return _Patches(rows, components[where], starts, lanes, where, *fit, windows, kernel)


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
    for span in _spans(is_edge.size, size):
        patches = windows[tuple(k[span] for k in where)].reshape(-1, size)
        own = amounts[span] = patches @ shapes.T
        patches -= own @ shapes
        is_edge[span] = matrices.row_dots(patches, patches) > _FIT**2 * matrices.row_dots(own, own)
    return amounts, is_edge, shapes.reshape(-1, *box)


def _any_within(flags: Array, axis: int, count: int) -> Array:
    """Whether each run of `count` elements along the axis holds a true one."""
    totals = np.moveaxis(np.insert(flags.cumsum(axis), 0, 0, axis), axis, 0)
    return np.moveaxis(totals[count:] > totals[: len(totals) - count], 0, axis)


def _spans(count: int, size: int) -> Iterator[slice]:
    step = max(1, _CHUNK // size)
    return (slice(k, k + step) for k in range(0, count, step))


def _of_patches(basis: Lanes, a: _Patches, b: _Patches) -> Moments | None:
    grid = grid_of(basis)
    i = j = np.arange(a.inputs.size)
    if b is not a:
        entry = np.full(basis.leaf.size, -1)
        entry[b.inputs] = np.arange(b.inputs.size)
        j = entry[a.inputs]
        i = np.flatnonzero((j >= 0) & (a.lanes == b.lanes[j]))
        j = j[i]
    is_edge = a.is_edge[i] | b.is_edge[j]
    work = np.count_nonzero(is_edge) * math.prod(np.add(a.kernel.shape, b.kernel.shape).tolist())
    if work > _MAX_EDGE * basis.stored or not memory_limit.fits(work / 2):
        return None
    shared = a.components[i] * b.components[j]
    lanes = a.lanes[i]
    starts = [combined(a.starts[i], sign, b.starts[j], grid) for sign in (1, -1)]
    by_sum, by_lag, scale = _of_edges(
        basis, a, i[is_edge], b, j[is_edge], shared[is_edge], [k[is_edge] for k in starts]
    )
    shared[is_edge] = 0.0
    cells = [lanes * basis.length + k for k in starts]
    ours = [spectrum(_folded(shape[None], grid), grid) for shape in a.shapes]
    theirs = ours if b is a else [spectrum(_folded(shape[None], grid), grid) for shape in b.shapes]
    for r, h in enumerate(ours):
        for s, g in enumerate(theirs):
            weights = shared * a.amounts[i, r] * b.amounts[j, s]
            by_sum = by_sum + h * g * spectrum(np.bincount(cells[0], weights, basis.stored), grid)
            if starts[1].any():
                lags = spectrum(np.bincount(cells[1], weights, basis.stored), grid)
            else:
                lags = np.bincount(lanes, weights, basis.lane_count)[:, None]
            by_lag = by_lag + h * g.conj() * lags
            total = np.bincount(lanes, np.abs(weights), basis.lane_count)
            scale = scale + np.abs(h * g) * total[:, None]
    return Moments(by_sum, by_lag, scale)


def _of_edges(
    basis: Lanes, a: _Patches, i: Array, b: _Patches, j: Array, shared: Array, starts: list[Array]
) -> Moments:
    """Convolve and correlate each input's two patches, and add them up where they lie."""
    if not i.size:
        return Moments(np.zeros(()), np.zeros(()), np.zeros(()))
    from scipy import fft

    grid, axes = grid_of(basis), tuple(range(1, len(basis.axes) + 1))
    box = [fft.next_fast_len(n - 1, True) for n in np.add(a.kernel.shape, b.kernel.shape).tolist()]
    wide = (basis.lane_count, *np.add(grid, box).tolist())
    sums, scale = np.zeros((2, math.prod(wide))), np.zeros(basis.lane_count)
    distances = np.ravel_multi_index(tuple(np.indices(box)), wide[1:]).ravel()
    lanes = a.lanes[i]
    corners = [np.ravel_multi_index((lanes, *np.unravel_index(k, grid)), wide) for k in starts]
    for span in _spans(i.size, distances.size):
        ours, theirs = a.written(i[span]), b.written(j[span])
        norms = [matrices.row_norms(patch.reshape(len(patch), -1)) for patch in (ours, theirs)]
        np.add.at(scale, lanes[span], np.abs(shared[span]) * norms[0] * norms[1])
        left = fft.rfftn(ours, box, axes) * shared[span].reshape(-1, *(1,) * len(axes))
        for k, right in enumerate((theirs, np.flip(theirs, axes))):
            both = fft.irfftn(left * fft.rfftn(right, box, axes), box, axes)
            np.add.at(sums[k], (corners[k][span, None] + distances).ravel(), both.ravel())
    by_sum, by_lag = (_folded(part.reshape(wide), grid) for part in sums)
    by_lag = np.roll(by_lag, [1 - n for n in b.kernel.shape], axes)
    return Moments(spectrum(by_sum, grid), spectrum(by_lag, grid), scale[:, None])


def _folded(lanes: Array, grid: Shape) -> Array:
    """Each lane wrapped around the grid, or padded to it."""
    turns = [-(-n // length) for n, length in zip(lanes.shape[1:], grid, strict=True)]
    whole = np.zeros((len(lanes), *np.multiply(turns, grid)))
    whole[tuple(map(slice, lanes.shape))] = lanes
    split = [n for pair in zip(turns, grid, strict=True) for n in pair]
    folded: Array = whole.reshape(-1, *split).sum(tuple(range(1, 2 * len(grid), 2)))
    return folded
