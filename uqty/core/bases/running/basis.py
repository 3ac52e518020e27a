"""A basis of partial sums, Sₖ = Σ_{j ≤ k} uⱼ, and its covariances where the steps u are inputs."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from uqty.core.bases.reduction import Lanes
from uqty.core.dependence.basis import Basis
from uqty.core.dependence.derived import Memo
from uqty.core.numerics import coefficients, matrices
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array, Factor, Matrix
from uqty.core.numerics.index import Index


class Running(Lanes):
    """One row for each partial sum. Row `lane * length + k` ends at element k."""

    KIND = "running"
    IS_CAUSAL = True
    #: How many rows have been read, and whether the closed forms of `nested.py` apply.
    asked = 0
    is_nestable: bool | None = None

    def apply(self, columns: Array) -> Array:
        return self.lanes_of(columns).cumsum(axis=-1).reshape(columns.shape[1], -1).T

    def apply_transposed(self, rows: Array) -> Array:
        lanes = rows.reshape(len(rows), -1, self.length)
        return self.from_lanes(lanes[..., ::-1].cumsum(axis=-1)[..., ::-1])

    @property
    def cost(self) -> float:
        return 4 * self.size

    def _ranges(self, weights: Matrix) -> tuple[Array, Array, Array, Array]:
        """Weights on partial sums are constant on ranges of steps: rows, starts, sizes, values."""
        rows, ends, values = matrices.entries(weights)
        lanes = ends // self.length
        runs = matrices.cells(rows, self.lane_count, lanes)
        values, shift = values.copy(), 1
        # Sum each run from its end by doubling, so that no rounding passes between runs.
        while (joined := runs[:-shift] == runs[shift:]).any():
            values[:-shift] += np.where(joined, values[shift:], 0.0)
            shift *= 2
        starts = lanes * self.length
        starts[1:] = np.where(runs[1:] == runs[:-1], ends[:-1] + 1, starts[1:])
        return rows, starts, np.where(values == 0, 0, ends + 1 - starts), values

    def pull(self, weights: Matrix) -> Matrix:
        rows, starts, sizes, values = self._ranges(weights)
        matrices.require_entries(int(sizes.sum()))
        steps = np.arange(sizes.sum()) + np.repeat(starts - (sizes.cumsum() - sizes), sizes)
        rows, values = np.repeat(rows, sizes), np.repeat(values, sizes)
        return matrices.product(
            matrices.from_entries(rows, steps, values, weights.shape), self.steps
        )

    def pull_size(self, weights: Matrix) -> int:
        if matrices.is_dense(weights):
            return int(weights.shape[0] * max(self.size, self.source.size))
        return int(self._ranges(weights)[2].sum())

    def norms(self, weights: Array, power: int) -> Array:
        """With distinct inputs for steps, the powers add up along each lane."""
        if not self.has_distinct_steps:
            return NotImplemented  # type: ignore[no-any-return]
        sizes = coefficients.times(self.coefficient, indices.take(weights, self.index))
        steps = self.reduced_last(sizes).reshape(-1, self.length)
        if power == 1:
            return np.abs(steps).cumsum(axis=1).ravel()
        if power == 2:
            return _running_lengths(steps).ravel()
        scale = np.where(np.isfinite(steps), np.abs(steps), 0.0).max(axis=1, keepdims=True)
        scale[scale == 0] = 1.0
        squares = np.square(steps / scale)
        if np.any((squares < coefficients.TINY) & (steps != 0)):
            return NotImplemented  # type: ignore[no-any-return]
        return np.asarray(scale * np.sqrt(_running_lengths(squares))).ravel()

    def row_std(self, index: Index) -> Factor:
        from uqty.core.bases.running import nested

        if (found := super().row_std(index)) is not NotImplemented:
            return found
        self.asked += int(np.prod(index.shape))
        self.std = nested.std(self)
        return NotImplemented if self.std is None else indices.take(self.std, index)

    def covariance(self, i: Index, other: Basis, j: Index) -> Factor | tuple[Factor, ...]:
        from uqty.core.bases.running import nested

        if not other.depth and self.entry_rows is not None:
            return _with_inputs(self, self.entry_rows, indices.as_array(i), j)
        if isinstance(other, Running) and (match := _matching(self, other)):
            return _with_running(self, indices.as_array(i), other, indices.as_array(j), match)
        return nested.covariance(self, i, other, j)

    @cached_property
    def matches(self) -> Memo[tuple[Array, Array, Array]]:
        """What `_matching` found, by the other's key."""
        return Memo()

    @cached_property
    def first_rows(self) -> tuple[Memo[Array], Memo[Array]]:
        """What `reach.first_rows` found for all rows and within lanes, by the leaf's key."""
        return Memo(), Memo()


def _running_lengths(steps: Array) -> Array:
    """The Euclidean length of each lane up to each step."""
    squares = np.square(steps)
    squares.cumsum(axis=1, out=squares)
    if squares[:, 0].min() > coefficients.TINY and squares[:, -1].max() < coefficients.HUGE:
        return np.asarray(np.sqrt(squares, out=squares))
    return np.asarray(np.hypot.accumulate(np.abs(steps), axis=1))


def _with_inputs(a: Running, entry_rows: Array, i: Array, j: Index) -> Factor:
    """cov(Sₖ, x) = c·σ² if x is among the steps up to k, and else 0."""
    entry = indices.take(entry_rows, j)
    included = (entry <= i) & (entry >= i - i % a.length)
    covariance = coefficients.times(a.step_components[entry], indices.take(a.leaf.std, j))
    return np.where(included, covariance, 0.0)


def _matching(a: Running, b: Running) -> tuple[Array, Array, Array] | None:
    """For the inputs that both add: their rows in `a`, in `b`, and `a`'s running covariance.

    None unless `b` meets those inputs in the same order as `a`, or in the opposite one.
    """
    note = a.matches.get(b.key)
    if note is not None or a.entry_rows is None or b.entry_rows is None:
        return note
    shared = np.flatnonzero((a.entry_rows >= 0) & (b.entry_rows >= 0))
    shared = shared[np.argsort(a.entry_rows[shared], kind="stable")]
    in_a, in_b = a.entry_rows[shared], b.entry_rows[shared]
    rising = np.diff(in_b) > 0
    steps = np.zeros(a.size)
    steps[in_a] = coefficients.times(a.step_components[in_a], b.step_components[in_b])
    if (rising.any() and not rising.all()) or not coefficients.is_finite(steps):
        return None
    lanes = steps.reshape(-1, a.length)
    # Row 0 sums each lane up to a step, and row 1 sums it from that step on.
    totals = np.stack([lanes.cumsum(axis=1), lanes[:, ::-1].cumsum(axis=1)[:, ::-1]])
    note = (in_a, in_b, totals.reshape(2, -1))
    a.matches[b.key] = note
    return note


def _with_running(
    a: Running, i: Array, b: Running, j: Array, match: tuple[Array, Array, Array]
) -> Factor | tuple[()]:
    """cov(Sᵢ, Tⱼ) = Σ c·d·σ² over the inputs that both hold, which form one range of steps."""
    in_a, in_b, (upto, onward) = match
    if not in_a.size:
        return ()
    # The shared inputs that row j of `b` holds are those numbered from `first` up to `stop`.
    lane_start = j - j % b.length
    if in_b[0] <= in_b[-1]:
        first, stop = in_b.searchsorted(lane_start), in_b.searchsorted(j, "right")
    else:
        first, stop = (-in_b).searchsorted(-j), (-in_b).searchsorted(-lane_start, "right")
    low = np.maximum(in_a[np.minimum(first, in_a.size - 1)], i - i % a.length)
    high = np.minimum(in_a[stop - 1], i)
    # The sum over the steps from `low` to `high` is a difference of totals, from either end.
    before = np.where(low % a.length > 0, upto[low - 1], 0.0)
    after = np.where((high + 1) % a.length > 0, onward[(high + 1) % a.size], 0.0)
    # Of the two ways to get the sum over the range, take the one that subtracts less.
    total = np.where(np.abs(before) <= np.abs(after), upto[high] - before, onward[low] - after)
    return np.where((first < stop) & (low <= high), total, 0.0)
