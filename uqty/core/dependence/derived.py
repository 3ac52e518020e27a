"""Bases whose rows are linear in the rows of another: explicit rows, group sums, running sums."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from uqty.core.dependence.basis import Basis, serials
from uqty.core.dependence.inputs import Leaf
from uqty.core.numerics import coefficients, matrices
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array, Factor, Matrix, Shape
from uqty.core.numerics.index import Index, Strided


class Derived(Basis):
    """A basis given by a matrix on its source. Only `Rows` stores that matrix."""

    def __init__(self, source: Basis, size: int, stored: int, step_width: float) -> None:
        self.key = serials.next()
        self.source = source
        self.size = size
        #: About how many coefficients it took to make this basis.
        self.stored = stored
        self.depth = source.depth + 1
        self._leaf = source.leaf
        self.width = min(max(step_width, 1.0) * source.width, self._leaf.size)
        #: What `closed_forms` has worked out about this basis and another, by the other's key.
        self.notes: dict[tuple[str, int], Any] = {}

    @property
    def leaf(self) -> Leaf:
        return self._leaf

    def pull(self, weights: Matrix) -> Matrix:
        """Weights on these rows, as weights on the source's rows."""
        raise NotImplementedError

    def pull_size(self, weights: Matrix) -> int:
        """About how many coefficients `pull` would make."""
        raise NotImplementedError

    def push(self, columns: Matrix) -> Matrix:
        """This basis's matrix times `columns`, which has a row for each row of the source."""
        raise NotImplementedError

    def onto(self, source: Basis, rows: Array | None) -> Derived:
        """The same rows on a new source, in which old source row j is `rows[j]`, or j."""
        raise NotImplementedError

    def quick_std(self) -> Array | None:
        """The uncertainty of every row, if a closed form gives it."""
        return None

    def equals(self, other: Basis) -> bool:
        """Whether another basis is known to have the same rows."""
        return self.key == other.key

    @property
    def on_independent_inputs(self) -> bool:
        """Whether the source's rows are inputs with no correlations."""
        return self.depth == 1 and self._leaf.correlation is None


class Rows(Derived):
    """Rows given by a dense or sparse matrix."""

    #: For rows that only bring derivatives into the range of floats: their factor and origins.
    rescaling: tuple[float, Array] | None = None

    def __init__(self, source: Basis, matrix: Matrix) -> None:
        stored = matrices.stored(matrix)
        super().__init__(source, matrix.shape[0], stored, stored / matrix.shape[0])
        self.matrix = matrix

    def pull(self, weights: Matrix) -> Matrix:
        return matrices.product(weights, self.matrix)

    def pull_size(self, weights: Matrix) -> int:
        return matrices.product_size(weights, self.matrix)

    def push(self, columns: Matrix) -> Matrix:
        return matrices.product(self.matrix, columns)

    def onto(self, source: Basis, rows: Array | None) -> Rows:
        if rows is None:
            return Rows(source, self.matrix)
        return Rows(source, matrices.renumbered(self.matrix, rows, source.size))


class Reduction(Derived):
    """A basis made by reducing one term, of an array of `shape`, along `axes`."""

    def __init__(
        self, source: Basis, coefficient: Factor, index: Index, shape: Shape, axes: tuple[int, ...]
    ) -> None:
        self.coefficient, self.index, self.shape, self.axes = coefficient, index, shape, axes
        #: How many elements are added up in one group or lane.
        self.length = math.prod(shape[axis] for axis in axes)
        self.kept = tuple(axis for axis in range(len(shape)) if axis not in axes)
        super().__init__(source, self._row_count(), math.prod(shape), self.length)

    def _row_count(self) -> int:
        raise NotImplementedError

    def onto(self, source: Basis, rows: Array | None) -> Reduction:
        index = self.index if rows is None else indices.mapped(self.index, rows)
        return self.with_operand(source, self.coefficient, index)

    def with_operand(self, source: Basis, coefficient: Factor, index: Index) -> Reduction:
        """The same operation on another term of that shape."""
        return type(self)(source, coefficient, index, self.shape, self.axes)

    def equals(self, other: Basis) -> bool:
        return self.key == other.key or (
            isinstance(other, type(self))
            and (self.source.key, self.shape, self.axes)
            == (other.source.key, other.shape, other.axes)
            and coefficients.equal(self.coefficient, other.coefficient)
            and indices.same(self.index, other.index)
        )

    def reduced_last(self, factor: Factor) -> Array:
        """A factor of the operand, stretched, with the reduced axes moved to the end."""
        return coefficients.stretched(factor, self.shape).transpose(self.kept + self.axes)

    @cached_property
    def components(self) -> Factor:
        """Each element's coefficient times its input's uncertainty."""
        std = indices.take(self.leaf.std, self.index)
        if type(self.coefficient) is float and self.coefficient == 1.0:
            return std
        return coefficients.times(self.coefficient, std)


class Sums(Reduction):
    """One row for each group of elements that were added up."""

    def _row_count(self) -> int:
        return math.prod(self.shape[axis] for axis in self.kept)

    @cached_property
    def layout(self) -> Strided:
        """The row of each element's group."""
        return indices.identity(tuple(1 if k in self.axes else n for k, n in enumerate(self.shape)))

    @cached_property
    def is_simple(self) -> bool:
        """Whether every group adds up independent inputs, each one once."""
        distinct = indices.never_repeats(self.index, self.shape, self.axes)
        return distinct and self.on_independent_inputs

    def matrix(self, rows: Array | None = None) -> Matrix:
        """Those rows, or all of them, written out."""
        columns = self.reduced_last(indices.as_array(self.index))
        values = self.reduced_last(self.coefficient)
        if rows is not None and rows.size < self.size:
            groups = np.unravel_index(rows, columns.shape[: len(self.kept)])
            columns, values = columns[groups], values[groups]
        return matrices.from_rows(columns, values, self.source.size, self.length)

    def pull(self, weights: Matrix) -> Matrix:
        used = matrices.used_columns(weights)
        if used.size == 0:
            shape = (weights.shape[0], self.source.size)
            return matrices.from_entries(used, used, np.zeros(0), shape)
        return matrices.product(weights[:, used], self.matrix(used))

    def pull_size(self, weights: Matrix) -> int:
        cells = weights.shape[0] * self.source.size
        filled = matrices.stored(weights) * self.length
        written = matrices.used_columns(weights).size * self.length
        return int(max(written, min(cells, filled)))

    def push(self, columns: Matrix) -> Matrix:
        return matrices.product(self.matrix(), columns)

    def quick_std(self) -> Array | None:
        if not self.is_simple:
            return None
        std = indices.take(self.leaf.std, self.index)
        if self.stored > 2 * max(np.size(self.coefficient), np.size(std), matrices.SMALL):
            # An outer product, as in a matrix product, is summed without being written out.
            a, b = np.square(self.coefficient), np.square(std)
            for squares, root in ((a, self.coefficient), (b, std)):
                if not coefficients.is_ordinary(np.where(root == 0, 1.0, squares)):
                    return None
        else:
            a = b = self.components
        every = list(range(len(self.shape)))
        a, b = coefficients.stretched(a, self.shape), coefficients.stretched(b, self.shape)
        squares = np.einsum(a, every, b, every, list(self.kept)).ravel()
        return np.sqrt(squares) if coefficients.is_ordinary(squares) else None


class Lanes(Reduction):
    """A linear operation along one axis, with `PARTS` rows for each element, lane after lane."""

    PARTS = 1
    #: Whether an element's rows depend on no later element.
    IS_CAUSAL = False

    def _row_count(self) -> int:
        return self.PARTS * math.prod(self.shape)

    @property
    def lane_count(self) -> int:
        """How many lines of elements run along the axis."""
        return self.stored // self.length

    def layout(self, part: int = 0) -> Strided:
        """The row of that part for each element."""
        order = self.kept + self.axes
        strides, step = [0] * len(order), self.PARTS
        for axis in reversed(order):
            strides[axis], step = step, step * self.shape[axis]
        return Strided(part, self.shape, strides)

    @cached_property
    def steps(self) -> Matrix:
        """Each element of the operand, lane after lane, as weights on the source."""
        columns = self.reduced_last(indices.as_array(self.index)).reshape(-1, 1)
        values = self.reduced_last(self.coefficient).reshape(-1, 1)
        return matrices.from_rows(columns, values, self.source.size)

    @cached_property
    def entry_rows(self) -> Array | None:
        """The step at which each input enters, or -1. None unless each enters at most once."""
        if not self.on_independent_inputs:
            return None
        rows = np.flatnonzero(self.reduced_last(self.coefficient))
        inputs = self.reduced_last(indices.as_array(self.index)).ravel()[rows]
        entry = np.full(self.source.size, -1)
        entry[inputs] = rows
        return entry if np.count_nonzero(entry >= 0) == rows.size else None

    @cached_property
    def step_components(self) -> Array:
        """The signed uncertainty of each step."""
        return self.reduced_last(self.components).ravel()

    @property
    def has_distinct_steps(self) -> bool:
        """Whether the steps of each lane are independent inputs, each used once."""
        simple = indices.never_repeats(self.index, self.shape, self.axes)
        return self.on_independent_inputs and (simple or self.entry_rows is not None)

    def rows_in(self, whole: Lanes) -> Array | None:
        """Where these rows lie in another basis, if they are some of its lanes or their starts."""
        fits = self.length <= whole.length if self.IS_CAUSAL else self.length == whole.length
        if not fits or type(self) is not type(whole) or self.source.key != whole.source.key:
            return None
        own, other = (
            [
                b.reduced_last(f)[None, ..., : self.length]
                for f in (indices.as_array(b.index), b.coefficient)
            ]
            for b in (self, whole)
        )
        # A lane is looked up by the source row of its last step, and then compared in full.
        ends = other[0][..., -1].ravel()
        order = ends.argsort()
        lanes = order.take(ends.searchsorted(own[0][..., -1].ravel(), sorter=order), mode="clip")
        where = np.unravel_index(lanes, other[0].shape[:-1])
        for mine, theirs in zip(own, other, strict=True):
            if not np.array_equal(mine.reshape(-1, self.length), theirs[where]):
                return None
        return whole.rows_of_lanes(lanes, self.length)

    def rows_of_lanes(self, lanes: Array, length: int) -> Array:
        """The rows of the first `length` elements of each of those lanes."""
        rows: Array = self.PARTS * self.length * lanes[:, None] + np.arange(self.PARTS * length)
        return rows.ravel()

    def along_lanes(self, steps: Array) -> Array:
        """The operation itself, along axis 1 of an array of lanes, steps and columns."""
        raise NotImplementedError

    def push(self, columns: Matrix) -> Matrix:
        steps = matrices.dense(matrices.product(self.steps, columns))
        lanes = steps.reshape(-1, self.length, steps.shape[1])
        return matrices.tidy(self.along_lanes(lanes).reshape(self.size, -1))


class Running(Lanes):
    """One row for each partial sum. Row `lane * length + k` ends at element k."""

    IS_CAUSAL = True

    def along_lanes(self, steps: Array) -> Array:
        return steps.cumsum(axis=1)

    def _ranges(self, weights: Matrix) -> tuple[Array, Array, Array, Array]:
        """Weights on partial sums are constant on ranges of steps: rows, starts, sizes, values."""
        rows, ends, values = matrices.entries(weights)
        lanes = ends // self.length
        runs = rows * self.lane_count + lanes
        values, shift = values.copy(), 1
        # Sum each run from its end by doubling, so that no rounding passes between runs.
        while (joined := runs[:-shift] == runs[shift:]).any():
            values[:-shift] += np.where(joined, values[shift:], 0.0)
            shift *= 2
        starts = lanes * self.length
        starts[1:] = np.where(runs[1:] == runs[:-1], ends[:-1] + 1, starts[1:])
        return rows, starts, np.where(values == 0, 0, ends + 1 - starts), values

    def pull(self, weights: Matrix) -> Matrix:
        if matrices.is_dense(weights):
            lanes = weights.reshape(-1, self.length)[:, ::-1]
            on_steps = matrices.tidy(lanes.cumsum(axis=1)[:, ::-1].reshape(weights.shape))
        else:
            rows, starts, sizes, values = self._ranges(weights)
            matrices.require_entries(int(sizes.sum()))
            steps = np.arange(sizes.sum()) + np.repeat(starts - (sizes.cumsum() - sizes), sizes)
            rows, values = np.repeat(rows, sizes), np.repeat(values, sizes)
            on_steps = matrices.from_entries(rows, steps, values, weights.shape)
        return matrices.product(on_steps, self.steps)

    def pull_size(self, weights: Matrix) -> int:
        if matrices.is_dense(weights):
            return int(weights.shape[0] * max(self.size, self.source.size))
        return int(self._ranges(weights)[2].sum())

    def quick_std(self) -> Array | None:
        if not self.has_distinct_steps:
            return None
        steps = self.reduced_last(self.components).reshape(-1, self.length)
        squares = np.square(steps)
        squares.cumsum(axis=1, out=squares)
        std: Array
        if squares[:, 0].min() > coefficients.TINY and squares[:, -1].max() < coefficients.HUGE:
            std = np.sqrt(squares, out=squares)
        else:
            std = np.hypot.accumulate(np.abs(steps), axis=1)
        return std.ravel()
