"""A basis for filters: the same kernel at every position, in any number of dimensions."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from uqty.core.dependence.basis import Basis
from uqty.core.dependence.derived import Reduction
from uqty.core.numerics import coefficients, convolution, matrices
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array, Factor, Matrix, Shape
from uqty.core.numerics.index import Index, Strided

#: Convolving one element by FFT costs about as much as writing out this many coefficients.
_FFT_COST = 2


class Filtered(Reduction):
    """The operand, padded with zeros to `period` along `axes`, and convolved around that circle.

    The kernel is real, has a dimension for each of `axes` and is no longer than the period. Its
    first tap is at offset 0. The rows are the elements of `result_shape`, in C order.
    """

    def __init__(
        self,
        source: Basis,
        coefficient: Factor,
        index: Index,
        shape: Shape,
        axes: tuple[int, ...],
        kernel: Array,
        period: Shape,
    ) -> None:
        self.kernel, self.period = kernel, period
        self.result_shape = with_lengths(shape, axes, period)
        super().__init__(source, coefficient, index, shape, axes)
        self.tap_count = int(np.count_nonzero(kernel))
        self.width = min(max(min(self.tap_count, self.length), 1) * source.width, self.leaf.size)

    def _row_count(self) -> int:
        return math.prod(self.result_shape)

    def layout(self) -> Strided:
        """The row of each element of the result."""
        return indices.identity(self.result_shape)

    def onto(self, source: Basis, rows: Array | None) -> Filtered:
        index = self.index if rows is None else indices.mapped(self.index, rows)
        return Filtered(
            source, self.coefficient, index, self.shape, self.axes, self.kernel, self.period
        )

    def equals(self, other: Basis) -> bool:
        return self.key == other.key or (
            isinstance(other, Filtered)
            and self.period == other.period
            and super().equals(other)
            and coefficients.equal(self.kernel, other.kernel)
        )

    @cached_property
    def steps(self) -> Matrix:
        """Each element of the operand, in C order, as weights on the source."""
        columns = coefficients.stretched(indices.as_array(self.index), self.shape).reshape(-1, 1)
        values = coefficients.stretched(self.coefficient, self.shape).reshape(-1, 1)
        return matrices.from_rows(columns, values, self.source.size)

    def _pull_sizes(self, weights: Matrix) -> tuple[int, int]:
        """What it takes to pull tap by tap, and to convolve whole rows."""
        filled = np.count_nonzero(weights) if matrices.is_dense(weights) else weights.nnz
        return int(filled) * self.tap_count, _FFT_COST * int(weights.shape[0]) * self.size

    def pull_size(self, weights: Matrix) -> int:
        return min(self._pull_sizes(weights))

    def pull(self, weights: Matrix) -> Matrix:
        count = weights.shape[0]
        by_taps, by_rows = self._pull_sizes(weights)
        if by_taps <= by_rows:
            return self._pull_by_taps(weights)
        rows = matrices.dense(weights).reshape(count, *self.result_shape)
        pulled = convolution.correlated(rows, self.kernel, tuple(k + 1 for k in self.axes))
        on_steps = pulled[(..., *map(slice, self.shape))].reshape(count, -1)
        return matrices.product(matrices.tidy(on_steps), self.steps)

    def _pull_by_taps(self, weights: Matrix) -> Matrix:
        rows, columns, values = matrices.entries(weights)
        taps = self.kernel.nonzero()
        place = [k[:, None] for k in np.unravel_index(columns, self.result_shape)]
        inside = np.ones((rows.size, self.tap_count), bool)
        for axis, tap, period in zip(self.axes, taps, self.period, strict=True):
            place[axis] = (place[axis] - tap) % period
            inside &= place[axis] < self.shape[axis]
        where = tuple(np.broadcast_to(k, inside.shape)[inside] for k in place)
        values = coefficients.times(
            (values[:, None] * self.kernel[taps])[inside],
            coefficients.stretched(self.coefficient, self.shape)[where],
        )
        rows, columns = np.repeat(rows, inside.sum(axis=1)), rows_at(self.index, self.shape, where)
        return matrices.from_entries(rows, columns, values, (weights.shape[0], self.source.size))

    def push(self, columns: Matrix) -> Matrix:
        steps = matrices.dense(matrices.product(self.steps, columns)).reshape(*self.shape, -1)
        pushed = convolution.circular(steps, self.kernel, self.axes, self.period)
        return matrices.tidy(pushed.reshape(self.size, -1))

    def quick_std(self) -> Array | None:
        if not (
            self.on_independent_inputs and indices.never_repeats(self.index, self.shape, self.axes)
        ):
            return None
        components = coefficients.stretched(self.components, self.shape)
        return convolution.norms(components, self.kernel, self.axes, self.period).ravel()


def with_lengths(shape: Shape, axes: tuple[int, ...], lengths: Shape) -> Shape:
    """The shape with those lengths along those axes."""
    new = dict(zip(axes, lengths, strict=True))
    return tuple(new.get(axis, length) for axis, length in enumerate(shape))


def rows_at(index: Index, shape: Shape, where: tuple[Array, ...]) -> Array:
    """The index of an array of that shape at some positions, without writing all of it out."""
    if not isinstance(index, Strided):
        return coefficients.stretched(index, shape)[where]
    steps = (k * stride for k, stride in zip(where[::-1], index.strides[::-1], strict=False))
    return sum(steps, np.full(where[0].shape, index.offset))
