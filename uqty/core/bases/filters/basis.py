"""A basis for filters: the same kernel at every position, in any number of dimensions."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from uqty.core.bases.filters.entries import Entries, positions
from uqty.core.bases.reduction import SHORT_LANE, Reduction
from uqty.core.dependence.basis import Basis
from uqty.core.dependence.derived import Cut, written_cut
from uqty.core.dependence.terms import Term, Terms
from uqty.core.numerics import coefficients, convolution, matrices, memory_limit
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array, Factor, Matrix, Shape
from uqty.core.numerics.index import Index, Strided

#: What pulling holds at once for each product of a tap, and for each element of a window.
_TAP_COST, _WINDOW_COST = 4, 6


class _Windows(NamedTuple):
    """Boxes of one size around some weights, with room ahead of them for the kernel."""

    #: For each box: its row of weights, and where it starts along each axis.
    rows: Array
    corners: list[Array]
    #: The shape of all boxes together, and the places of the weights in that.
    shape: Shape
    places: tuple[Array, ...]
    values: Array


class Filtered(Reduction):
    """The operand, padded with zeros to `period` along `axes`, and convolved around that circle.

    The kernel is real, has a dimension for each of `axes` and is no longer than the period. Its
    first tap is at offset 0. The rows are the elements of `result_shape`, in C order.
    """

    KIND = "filter"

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
        self.is_long = self.size * self.width > SHORT_LANE**2
        #: The uncertainties found so far, with -1 for the others, and what single ones have cost.
        self.known_std: Array | None = None
        self.spent = 0.0

    def _row_count(self) -> int:
        return math.prod(self.result_shape)

    def layout(self) -> Strided:
        """The row of each element of the result."""
        return indices.identity(self.result_shape)

    def with_operand(self, source: Basis, coefficient: Factor, index: Index) -> Filtered:
        return Filtered(source, coefficient, index, self.shape, self.axes, self.kernel, self.period)

    def equals(self, other: Basis) -> bool:
        return self.key == other.key or (
            isinstance(other, Filtered)
            and self.period == other.period
            and super().equals(other)
            and coefficients.equal(self.kernel, other.kernel)
        )

    def is_like(self, other: Basis) -> bool:
        return (
            isinstance(other, Filtered)
            and super().is_like(other)
            and self.period == other.period
            and coefficients.equal(self.kernel, other.kernel)
        )

    def wraps(self, axis: int) -> bool:
        """Whether the kernel carries the operand's end around to the start of that axis."""
        return bool(self.shape[axis] + self.taps.shape[axis] - 1 > self.result_shape[axis])

    @cached_property
    def taps(self) -> Array:
        """The kernel with a dimension for each of the operand's."""
        ordered = self.kernel.transpose(np.argsort(self.axes))
        return np.expand_dims(ordered, self.kept)

    def taps_at(self, offsets: Sequence[Array]) -> Array:
        """The tap at those offsets along each axis, which count around the period, or zero."""
        inside: Array | bool = True
        flat: Array | int = 0
        for offset, count, period in zip(offsets, self.taps.shape, self.result_shape, strict=True):
            wrapped = offset - offset // period * period
            inside, flat = inside & (wrapped < count), flat * count + wrapped
        return np.where(inside, self.taps.take(flat, mode="clip"), 0.0)

    @cached_property
    def places(self) -> Entries:
        """Where the source's rows are in the operand."""
        return Entries(self)

    def reached(self, places: Array) -> Array | None:
        """Which rows depend on the operand at those flat positions. None if there are none."""
        if not places.size:
            return None
        marks = np.zeros(self.shape, bool)
        marks.flat[places] = True
        return convolution.touched(marks, self.kernel, self.axes, self.period).ravel()

    @cached_property
    def irregular(self) -> Array | None:
        """Which rows may meet a row of the source away from its place. None if none does."""
        if indices.never_repeats(self.index, self.shape, self.axes):
            return None
        return self.reached(self.places.repeats)

    def entries(self, rows: Array, inputs: Array) -> Array:
        """The weights of rows that are not irregular on rows of the source, pair by pair."""
        where = positions(rows, self.result_shape)
        places = self.places.find(inputs, where)
        origins = positions(places, self.shape)
        taps = self.taps_at([p - q for p, q in zip(where, origins, strict=True)])
        taps[places < 0] = 0.0
        own = self.coefficient
        if np.ndim(own):
            own = coefficients.stretched(own, self.shape)[origins]
        return np.asarray(coefficients.times(taps, own))

    def _windows(self, weights: Matrix) -> _Windows:
        """Cut sparse weights into one window for each row of theirs and each lane."""
        rows, columns, values = matrices.entries(weights)
        where, runs = positions(columns, self.result_shape), rows
        for axis in self.kept:
            runs = matrices.cells(runs, self.shape[axis], where[axis])
        _, first, run = np.unique(runs, return_index=True, return_inverse=True)
        corners, lengths = [along[first] for along in where], []
        for axis, taps, period in zip(self.axes, self.kernel.shape, self.period, strict=True):
            np.minimum.at(corners[axis], run, where[axis])
            corners[axis] -= taps - 1
            lengths.append(min(period, 1 + int((where[axis] - corners[axis][run]).max(initial=0))))
        spans = zip(self.axes, self.period, strict=True)
        inside = ((where[axis] - corners[axis][run]) % period for axis, period in spans)
        return _Windows(rows[first], corners, (first.size, *lengths), (run, *inside), values)

    def _pull_sizes(self, weights: Matrix) -> tuple[int, int]:
        """What it takes to pull tap by tap, and to convolve whole windows."""
        if matrices.is_dense(weights):
            return _TAP_COST * int(np.count_nonzero(weights)) * self.tap_count, 2 * weights.size
        cells = math.prod(self._windows(weights).shape)
        return _TAP_COST * int(weights.nnz) * self.tap_count, _WINDOW_COST * cells

    def pull_size(self, weights: Matrix) -> int:
        return min(self._pull_sizes(weights))

    def pull(self, weights: Matrix) -> Matrix:
        count = weights.shape[0]
        by_taps, by_windows = self._pull_sizes(weights)
        memory_limit.require(min(by_taps, by_windows), 16)
        if count > 1 and min(by_taps, by_windows) > memory_limit.CHUNK:
            from scipy.sparse import vstack

            halves = [self.pull(half) for half in (weights[: count // 2], weights[count // 2 :])]
            if all(map(matrices.is_dense, halves)):
                return np.vstack(halves)
            return matrices.tidy(vstack([matrices.sparse(h) for h in halves]), has_repeats=False)
        # Windows that are mostly empty are slow: an FFT leaves their small elements to be redone.
        if by_taps <= max(by_windows, min(8 * by_windows, memory_limit.CHUNK // 2)):
            return self._pull_by_taps(weights)
        if not matrices.is_dense(weights):
            return self._pull_by_windows(weights)
        return matrices.tidy(self.apply_transposed(weights))

    def is_full(self, weights: Matrix) -> bool:
        if matrices.is_dense(weights):
            by_taps, by_windows = self._pull_sizes(weights)
            return by_windows < by_taps and weights.size <= memory_limit.CHUNK
        return 4 * weights.nnz > math.prod(weights.shape) and super().is_full(weights)

    def _pull_by_windows(self, weights: Matrix) -> Matrix:
        windows = self._windows(weights)
        filled = np.zeros(windows.shape)
        filled[windows.places] = windows.values
        pulled = convolution.correlated(filled, self.kernel, tuple(range(1, filled.ndim)))
        run, *along = found = pulled.nonzero()
        where, inside = [corner[run] for corner in windows.corners], np.ones(run.size, bool)
        for axis, offset, period in zip(self.axes, along, self.period, strict=True):
            where[axis] = (where[axis] + offset) % period
            inside &= where[axis] < self.shape[axis]
        rows, place = windows.rows[run[inside]], tuple(k[inside] for k in where)
        return self._on_source(rows, place, pulled[found][inside], weights.shape[0])

    def _pull_by_taps(self, weights: Matrix) -> Matrix:
        rows, columns, values = matrices.entries(weights)
        matrices.require_entries(rows.size * self.tap_count)
        # Last tap first, so that the columns rise and mostly need no sorting.
        taps = tuple(along[::-1] for along in self.kernel.nonzero())
        place = [k[:, None] for k in np.unravel_index(columns, self.result_shape)]
        inside = np.ones((rows.size, self.tap_count), bool)
        for axis, tap, period in zip(self.axes, taps, self.period, strict=True):
            place[axis] = (place[axis] - tap) % period
            inside &= place[axis] < self.shape[axis]
        where = tuple(np.broadcast_to(k, inside.shape)[inside] for k in place)
        values = (values[:, None] * self.kernel[taps])[inside]
        return self._on_source(np.repeat(rows, inside.sum(axis=1)), where, values, weights.shape[0])

    def _on_source(
        self, rows: Array, where: tuple[Array, ...], values: Array, count: int
    ) -> Matrix:
        """Weights on elements of the operand, as a matrix on the source."""
        own = coefficients.stretched(self.coefficient, self.shape)[where]
        columns, values = rows_at(self.index, self.shape, where), coefficients.times(values, own)
        return matrices.from_entries(rows, columns, values, (count, self.source.size))

    def apply(self, columns: Array) -> Array:
        return self.push(columns)

    def push(self, *columns: Array, is_rough: bool = False) -> Array:
        steps = self.steps_of(*columns)
        if is_rough:
            pushed = self._rough(steps)
        else:
            pushed = convolution.circular(steps, self.kernel, self._axes_of_rows, self.period)
        return pushed.reshape(len(steps), -1).T

    def apply_transposed(self, rows: Array) -> Array:
        shaped = rows.reshape(len(rows), *self.result_shape)
        pulled = convolution.correlated(shaped, self.kernel, self._axes_of_rows)
        return self.on_source(pulled[(slice(None), *map(slice, self.shape))])

    @property
    def _axes_of_rows(self) -> tuple[int, ...]:
        return tuple(1 + axis for axis in self.axes)

    @cached_property
    def _rough(self) -> convolution.Rough:
        lengths = tuple(self.shape[axis] for axis in self.axes)
        return convolution.Rough(self.kernel, self._axes_of_rows, lengths, self.period)

    @property
    def cost(self) -> float:
        return (3 + min(self.tap_count, convolution.FEW_TAPS)) * self.size

    def cut(self, rows: Array) -> Cut:
        is_smaller = self.is_smaller_written(rows.size, _TAP_COST * self.tap_count)
        return written_cut(self, rows) if is_smaller else (self, None)

    def fields(self) -> tuple[str, dict[str, Any]]:
        kind, fields = super().fields()
        return kind, fields | {"kernel": self.kernel, "period": [int(n) for n in self.period]}

    # The closed forms are long, and need this class.

    def norms(self, weights: Array, power: int) -> Array:
        from uqty.core.bases.filters import forms

        return forms.norms(self, weights, power)

    def row_std(self, index: Index) -> Factor:
        from uqty.core.bases.filters import forms

        return forms.std(self, index)

    def covariance(self, i: Index, other: Basis, j: Index) -> Factor | tuple[Factor, ...]:
        from uqty.core.bases.filters import forms

        return forms.covariance(self, i, other, j)

    def joined(self, terms: Terms, count: int) -> Iterator[tuple[Array, Terms]]:
        from uqty.core.bases.filters import merging

        return merging.merged(terms, count)

    def summed(self, term: Term, shape: Shape, axes: tuple[int, ...]) -> Terms | None:
        from uqty.core.bases.filters import steps

        return steps.profile(term, shape, axes)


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
