"""Jacobians that are one kernel at every position, but for the rows near the edges."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from uqty.blackbox.column_groups import Response
from uqty.core.bases.filters import steps as filtering
from uqty.core.dispatch import mechanisms
from uqty.core.numerics import coefficients, memory_limit
from uqty.core.numerics.aliases import Array, Shape
from uqty.core.values.array.operands import value_of

#: numpy's names for the ways in which filters continue an array past its ends.
_MODES: tuple[Any, ...] = ("constant", "wrap", "symmetric", "reflect", "edge")
#: The rounding of a convolution by FFT, as a share of its largest result.
_NOISE = 4e-15


class Stencil(NamedTuple):
    """Results from `start` on, in the argument's shape, that follow it through a kernel.

    Result i gets `kernel[k]` times element `i + centre - k`, wherever `holds` is true.
    """

    start: int
    kernel: Array
    centre: Shape
    holds: Array
    is_circular: bool

    def padded(self, array: Array, mode: Any) -> Array:
        """The array, continued as far as the kernel reaches."""
        ends = [(n - 1 - c, c) for n, c in zip(self.kernel.shape, self.centre, strict=True)]
        return np.asarray(np.pad(array, ends, mode))

    def applied(self, x: Any, count: int) -> Any:
        """An array of `count` results, of which these have their dependence on the flat `x`."""
        shape, axes = self.holds.shape, tuple(range(self.holds.ndim))
        pairs = list(zip(shape, self.kernel.shape, self.centre, strict=True))
        period = shape if self.is_circular else tuple(n + width - 1 for n, width, _ in pairs)
        value = value_of(x.reshape(shape))
        with coefficients.quiet():
            terms = filtering.filtered(value.terms, shape, axes, self.kernel, period)
        whole = mechanisms.result(np.zeros(period), terms)
        if self.is_circular:
            own = mechanisms.gathered(lambda a: np.roll(a, np.negative(self.centre), axes), whole)
        else:
            own = whole[tuple(slice(c, c + n) for n, _, c in pairs)]
        if not self.holds.all():
            own = mechanisms.selected(self.holds, own, 0.0)
        if own.size == count:
            return own.reshape(-1)
        before, after = np.zeros(self.start), np.zeros(count - self.start - own.size)
        return mechanisms.concatenated([before, own.reshape(-1), after], 0)


def found(
    response: Response,
    shape: Shape,
    tail: float,
    directions: Array,
    fails: Callable[[Array, Any, float], Array],
    is_defined: Array,
) -> tuple[list[Stencil], Any, Array] | None:
    """Stencils, the sparse rows of their edges, and the rows that neither explains.

    `fails` compares the changes predicted along `directions`, for some rows, with the true ones.
    """
    from scipy import signal, sparse

    size = math.prod(shape)
    is_clear = is_defined.reshape(-1, *shape).all(axis=0)
    middle = _middle(np.asarray(is_clear))
    impulse = np.zeros(shape)
    impulse[middle] = 1
    stencils, edges, left = [], [], []
    for k, image in enumerate(response(impulse.ravel()).reshape(-1, *shape)):
        image = np.where(abs(image) > tail * abs(image).max(), image, 0.0)
        reached = [np.append(at, m) for at, m in zip(np.nonzero(image), middle, strict=True)]
        kernel = image[tuple(slice(at.min(), at.max() + 1) for at in reached)].copy()
        centre = tuple(int(m - at.min()) for at, m in zip(reached, middle, strict=True))
        if not np.isfinite(kernel).all() or kernel.size > size / 4:
            return None
        block = slice(k * size, (k + 1) * size)
        stencil = Stencil(block.start, kernel, centre, is_defined[block].reshape(shape), False)

        def failing(mode: Any, count: int, s: Stencil = stencil, block: slice = block) -> Array:
            padded = (s.padded(d.reshape(shape), mode) for d in directions[-count:])
            predicted = [signal.fftconvolve(p, s.kernel, "valid").ravel() for p in padded]
            return fails(np.array(predicted), block, _NOISE) & is_defined[block]

        mode = min(_MODES, key=lambda mode: np.count_nonzero(failing(mode, 1)))
        is_wrong = failing(mode, len(directions))
        if is_wrong.mean() > 0.5:
            return None
        holds = stencil.holds & ~is_wrong.reshape(shape)
        inner = np.full(shape, mode in ("constant", "wrap"))
        ends = zip(shape, kernel.shape, centre, strict=True)
        inner[tuple(slice(width - 1 - c, n - c) for n, width, c in ends)] = True
        edges.append(_written(stencil, mode, np.flatnonzero(holds & ~inner)))
        stencils.append(stencil._replace(holds=holds & inner, is_circular=mode == "wrap"))
        left.append(block.start + np.flatnonzero(is_wrong))
    matrix = sparse.vstack(edges, "csr") if len(edges) > 1 else edges[0]
    return stencils, matrix, np.concatenate(left)


def _middle(is_clear: Array) -> Shape:
    """The position furthest from the edges and from undefined results."""
    from scipy import ndimage

    if is_clear.all():
        return tuple(n // 2 for n in is_clear.shape)
    long = [(1, 1) if n > 16 else (0, 0) for n in is_clear.shape]
    depth = ndimage.distance_transform_cdt(np.pad(is_clear, long))
    at = np.unravel_index(depth.argmax(), depth.shape)
    return tuple(max(int(k) - pad, 0) for k, (pad, _) in zip(at, long, strict=True))


def _written(stencil: Stencil, mode: Any, rows: Array) -> Any:
    """A square sparse matrix with those rows of the stencil."""
    from scipy import sparse

    shape, size = stencil.holds.shape, stencil.holds.size
    flipped = np.flip(stencil.kernel)
    taps: Array = flipped[flipped != 0]
    memory_limit.require(6 * rows.size * taps.size)
    index = np.int32 if max(size, rows.size * taps.size) < 2**31 else np.intp
    source = stencil.padded(np.arange(size, dtype=index).reshape(shape), mode)
    corners = np.ravel_multi_index(np.unravel_index(rows, shape), source.shape)
    offsets = np.ravel_multi_index(np.nonzero(flipped), source.shape)
    columns = source.ravel()[corners[:, None] + offsets].ravel()
    starts = np.zeros(size + 1, index)
    starts[rows + 1] = taps.size
    starts = starts.cumsum(dtype=index)
    parts: Any = np.tile(taps, rows.size), columns, starts
    matrix = sparse.csr_array(parts, (size, size))
    matrix.sum_duplicates()
    return matrix
