"""What the kinds share that do one operation on one term of an array."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from uqty.core.bases.deferred import Deferred
from uqty.core.dependence import expansion, inputs, passes, stored_fields
from uqty.core.dependence.basis import Basis
from uqty.core.dependence.derived import ALWAYS_WHOLE, SPARSE_COST, Cut, Derived
from uqty.core.dependence.terms import Term, Terms, moved
from uqty.core.numerics import coefficients, matrices, memory_limit
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array, Factor, Matrix, Shape
from uqty.core.numerics.index import Index, Strided
from uqty.core.variance import work

#: Lanes up to this length are quick to write out.
SHORT_LANE = 64
#: Steps that each depend on at most so many inputs are paired with each other, as after a stencil.
NARROW = 64


class Reduction(Derived):
    """A basis made by reducing one term, of an array of `shape`, along `axes`.

    The elements of that array are the *steps*: step k is `coefficient[k]` times row `index[k]` of
    the source. A *lane* is all steps that differ only along `axes`.
    """

    #: The name under which it is stored.
    KIND: str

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

    @property
    def operand(self) -> Term:
        """The term that was reduced."""
        return self.source, self.coefficient, self.index

    def steps_of(self, columns: Array) -> Array:
        """The steps for each column of the source's rows, in shape (columns, *shape)."""
        rows = columns.T
        return passes.gathered([self.operand], self.shape, {self.source.key: rows}, len(rows))

    def on_source(self, steps: Array) -> Array:
        """The transpose of `steps_of`: rows of weights on the steps, as weights on the source."""
        return passes.scattered([self.operand], self.shape, steps)[0][1]

    def step_covariances(self, other: Reduction) -> tuple[Array, Array, Array] | None:
        """Steps s of this, steps t of another, and their covariance, if each has few inputs.

        The steps are numbered lane after lane.
        """
        sides = []
        for basis in (self,) if other is self else (self, other):
            order = basis.kept + basis.axes
            flat = moved([basis.operand], basis.shape, lambda a: a.transpose(order).reshape(-1))  # noqa: B023
            if (slopes := expansion.narrow(flat, basis.stored, NARROW)) is None:
                return None
            sides.append(inputs.whitened(self.leaf, slopes))
        left, right = inputs.correlated(self.leaf, sides[0]), matrices.transposed(sides[-1])
        size = matrices.product_size(left, right)
        if size > NARROW**2 * self.stored or not memory_limit.fits(4 * size):
            return None
        work.spend(SPARSE_COST * size)
        s, t, covariance = matrices.entries(matrices.product(left, right))
        sizes = np.abs(covariance)
        is_sound = sizes.size and coefficients.TINY < sizes.max() < coefficients.HUGE
        return (s, t, covariance) if is_sound else None

    def is_like(self, other: Basis) -> bool:
        return (
            isinstance(other, Reduction)
            and type(other) is type(self)
            and (self.shape, self.axes, self.leaf.key) == (other.shape, other.axes, other.leaf.key)
        )

    def plus(self, others: list[Any]) -> Derived:
        source = Deferred([basis.operand for basis in (self, *others)], self.shape)
        return self.with_operand(source, 1.0, indices.identity(self.shape))

    def summed(self, term: Term, shape: Shape, axes: tuple[int, ...]) -> Terms | None:
        """The sums of a term on this basis, if they have a better form than sums of its rows."""
        return None

    def uses(self) -> list[tuple[Basis, Index]]:
        return [(self.source, self.index)]

    def fields(self) -> tuple[str, dict[str, Any]]:
        return self.KIND, {
            "source": self.source,
            "coefficient": stored_fields.factor(self.coefficient),
            "index": stored_fields.index(self.index),
            "shape": [int(n) for n in self.shape],
            "axes": [int(axis) for axis in self.axes],
        }

    def on_terms(self, term_for: Callable[[Term], Term]) -> Derived:
        return self.with_operand(*term_for(self.operand))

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

    def is_smaller_written(self, count: int, each: int) -> bool:
        """Whether so many rows of `each` coefficients are smaller than the operand.

        The sums of a matrix product are far larger written out than as their two factors.
        """
        return count * each <= 2 * (np.size(self.coefficient) + math.prod(self.index.shape))


class Lanes(Reduction):
    """A linear operation along one axis, with `PARTS` rows for each element, lane after lane."""

    PARTS = 1
    #: Whether an element's rows depend on no later element.
    IS_CAUSAL = False

    @property
    def is_long(self) -> bool:  # type: ignore[override]
        return self.length > SHORT_LANE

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

    def rows_in(self, whole: Derived) -> Array | None:
        """Where these rows lie in another basis, if they are some of its lanes or their starts."""
        if not isinstance(whole, Lanes):
            return None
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

    def lanes_of(self, columns: Array) -> Array:
        """`steps_of`, with the axes of a lane last."""
        return self.steps_of(columns).transpose(0, *(1 + k for k in self.kept + self.axes))

    def from_lanes(self, lanes: Array) -> Array:
        """The transpose of `lanes_of`, for weights in any shape that starts with the rows."""
        order = self.kept + self.axes
        steps = lanes.reshape(len(lanes), *(self.shape[k] for k in order))
        return self.on_source(steps.transpose(0, *(1 + np.argsort(order))))

    def cut(self, rows: Array) -> Cut:
        """Keep the lanes in use, and of running sums only their beginning."""
        lanes, steps = np.divmod(rows // self.PARTS, self.length)
        lanes, length = np.unique(lanes), self.length
        if self.IS_CAUSAL:
            # Few different lengths, so that the elements of one lane share few cuts.
            length = min(length, max(ALWAYS_WHOLE, 1 << int(steps.max()).bit_length()))
        if 2 * lanes.size * length > self.stored:
            return self, None
        name = int(lanes[0]) * self.length + length if lanes.size == 1 else None
        if name is not None and (known := self.cuts.get(name)):
            return known

        def kept(factor: Factor) -> Array:
            beginnings = self.reduced_last(factor)[None, ..., :length]
            return beginnings[np.unravel_index(lanes, beginnings.shape[: -len(self.axes)])]

        coefficient = kept(self.coefficient) if np.ndim(self.coefficient) else self.coefficient
        index = kept(indices.as_array(self.index))
        narrow = type(self)(
            self.source, coefficient, index, index.shape, tuple(range(1, index.ndim))
        )
        held = self.rows_of_lanes(lanes, length)
        if name is not None:
            self.cuts[name] = narrow, held
        return narrow, held
