"""The banded Jacobian of a linear function, from steps so wide that rounding hides nothing."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from uqty.blackbox import bands, column_groups, stencils
from uqty.blackbox.bands import Problem
from uqty.blackbox.finite_differences import far_from
from uqty.core.numerics.aliases import Array, Shape

#: Steps are so many times the largest number in the problem.
_WIDE = 2.0**30
#: The share of a result's change that a pattern may leave unexplained, and that a tail is cut at.
_TOLERANCE, _TAIL = 1e-7, 1e-10
#: With more coefficients than this, a kernel is kept in place of its rows.
_MOST_WRITTEN = 5e6
_DOUBLE = float(np.finfo(float).eps)


class Linear(NamedTuple):
    """A Jacobian as sparse rows plus stencils, and about how uncertain it makes each result."""

    matrix: Any
    stencils: list[stencils.Stencil]
    scale: Array


class _Trial(NamedTuple):
    """Directions, one in each column, with the changes along them and the error allowed."""

    directions: Array
    changes: Array
    allowed: Array

    def fails(self, predicted: Array, rows: Any, noise: float = 0.0) -> Array:
        """Where the changes predicted along the last few directions are wrong."""
        last = slice(-len(predicted), None)
        allowed, changes = self.allowed[last, rows], self.changes[last]
        if noise:
            allowed = allowed + noise * abs(changes).max(axis=1, keepdims=True)
        return np.asarray(~(abs(predicted - changes[:, rows]) <= allowed).all(axis=0))


def jacobian(problem: Problem) -> Linear | None:
    """The Jacobian, if the function is linear and banded."""
    from scipy import sparse

    f, value, x, _, epsilon, shape = problem
    spread, is_finite = problem.spread(), np.isfinite(value)
    if not spread.any() or not is_finite.any():
        return None
    largest = max(abs(value[is_finite]).max(), abs(x[np.isfinite(x)]).max(), spread.max())
    wide, far = float(np.exp2(np.ceil(np.log2(largest)))) * _WIDE, far_from(f, value)
    undefined = np.flatnonzero(~is_finite)

    def response(move: Array) -> Array:
        change = far(x + wide * move)
        change -= value
        change /= wide
        change[undefined] = 0
        return change

    if (trial := _trial(problem, spread, wide, response)) is None:
        return None
    norm = abs(trial.changes[-2:]).max(axis=0)
    least = epsilon**0.75
    tail = max(_TAIL * min(1.0, 10 * spread[spread > 0].min() / spread.max()), least)
    rounding = 4 * epsilon * np.where(is_finite, abs(value), 0) / wide
    period = column_groups.periods(response, shape, tail * norm + rounding)
    # An undefined result has an undefined uncertainty.
    first = np.full(undefined.size, spread.argmax())
    size = (value.size, x.size)
    matrix = sparse.csr_array((np.full(undefined.size, np.nan), (undefined, first)), size)
    rows = np.flatnonzero(is_finite)
    kernels: list[stencils.Stencil] = []
    if math.prod(period) * value.size > _MOST_WRITTEN and value.size % x.size == 0:
        found = stencils.found(response, shape, tail, trial.directions, trial.fails, is_finite)
        if found is not None:
            kernels, edges, rows = found
            matrix = matrix + edges if matrix.nnz else edges

    def attempt(rows: Array, period: Shape, apart: Array, number: int) -> tuple[Array, Array]:
        nonlocal matrix
        floor = np.full(value.size, np.inf)
        # Only a huge uncertainty makes the far end of a tail matter, where rounding may reign.
        cut = tail * 1e-5**number
        floor[rows] = (cut * norm + rounding)[rows]
        base = 2**20 if epsilon == _DOUBLE else 2**8
        groups = column_groups.groups(response, shape, period, apart, floor, base)
        new = _gathered(groups, size)
        failed = rows[trial.fails((new @ trial.directions.T).T[:, rows], rows)]
        followers = np.bincount(new.indices, minlength=x.size) if failed.size else np.zeros(0)
        if failed.size:
            is_failed = np.zeros(value.size, bool)
            is_failed[failed] = True
            new.data[np.repeat(is_failed, np.diff(new.indptr))] = 0
            new.eliminate_zeros()
        matrix = matrix + new if matrix.nnz else new
        return failed, followers

    if not bands.search(problem, attempt, rows, bands.widening(period, shape), words=6):
        return None
    return Linear(matrix, kernels, abs(trial.changes[:2]).max(axis=0) * spread.max())


def _gathered(groups: Iterable[column_groups.Group], size: tuple[int, int]) -> Any:
    from scipy import sparse

    index = np.int32 if max(size) < 2**31 else np.intp
    pieces = [(g.rows.astype(index), g.columns.astype(index), g.changes) for g in groups]
    if not pieces:
        return sparse.csr_array(size)
    rows, columns, slopes = map(np.concatenate, zip(*pieces, strict=True))
    pieces.clear()
    return sparse.csr_array((slopes, (rows, columns)), size)


def _trial(
    problem: Problem, spread: Array, wide: float, response: column_groups.Response
) -> _Trial | None:
    """What a Jacobian is checked against, or None if the function is not linear."""
    f, value, x, _, epsilon, _ = problem
    rng, is_finite = np.random.default_rng(2), np.isfinite(value)
    draws = [column_groups.signs(rng, x.size) for _ in range(5)]
    rounding = 64 * epsilon * (abs(value[is_finite]).max() + abs(x[np.isfinite(x)]).max())
    near = spread * draws[0]
    ahead, behind = f(x + near) - value, value - f(x - near)
    grain = math.sqrt(x.size) * (rounding + 64 * epsilon * abs(ahead[is_finite]).max())
    if not (abs(ahead - behind)[is_finite] <= grain).all():  # Others are spared the wide steps.
        return None
    # Errors may be shared, so one direction of each kind has one sign throughout.
    weights, is_free = spread / spread.max(), np.isfinite(x)
    scaled = [weights * draws[0], weights * draws[1], weights * abs(draws[2])]
    directions = np.array([*scaled, is_free * draws[3], is_free * abs(draws[4])])
    changes = np.array([response(direction) for direction in directions])
    if not np.isfinite(changes).all():
        return None
    tolerance = max(_TOLERANCE, 1e3 * epsilon)
    own = 8 * epsilon * np.where(is_finite, abs(value), 0)
    allowed = np.empty(changes.shape)
    for kind in slice(0, 3), slice(3, 5):
        allowed[kind] = tolerance * abs(changes[kind]).max(axis=0) + own / wide
        # Running sums and transforms spread the rounding of large results over the small ones.
        stray = abs(response(-0.61 * directions[kind][0]) / -0.61 - changes[kind][0])
        if not stray.max() <= 64 * epsilon * math.sqrt(x.size) * abs(changes[kind]).max():
            return None
        allowed[kind] += 16 * stray.max(where=stray > 1e-3 * allowed[kind][0], initial=0.0)
    norm, reach = abs(changes[3:]).max(axis=0), spread.max()
    # Among exact elements a tail decays without end, and is cut far below the least uncertainty.
    allowed[:3] += _TAIL * norm * weights[weights > 0].min()
    # The wide slopes must hold at every scale down to the uncertainties.
    noise = own + 64 * epsilon * norm * abs(x[is_free]).max()
    if (abs(ahead - reach * changes[0]) > reach * allowed[0] + noise).any():
        noise = noise + grain
    while reach < wide / _WIDE or reach == spread.max():
        error = abs(response(reach / wide * directions[0]) * wide - reach * changes[0])
        if not (error <= reach * allowed[0] + noise).all():
            return None
        reach *= 1e3
    return _Trial(directions, changes, allowed)
