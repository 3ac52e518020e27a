"""Closed forms for running sums of running sums, and of other values that share inputs.

A row of a running sum is Sₖ = Σ_{j ≤ k} uⱼ, from the start of its lane. The *step* uⱼ = wⱼ vⱼ is a
*weight* times a row vⱼ of the source, which may be a running sum itself. For any value T,

    cov(Sₖ, T) = cov(Sₖ₋₁, T) + wₖ cov(vₖ, T).

So a covariance is a running sum of covariances one level down, and so on to the inputs. That takes
O(n) for n pairs of rows if each pair can go on from another, or has few steps that count:

| The other basis | Form | Why it is short |
|---|---|---|
| inputs, or the same sum of inputs | `basis.py` | the steps are independent |
| a running sum | `_along_path` | each pair goes on from the one before |
| a filter, in step with plain sums | `_with_filter` | all pairs are one convolution |
| anything else | `_Walk` | only the last few steps share its inputs |

With positive weights and slopes every term is positive. Otherwise terms may cancel, and rows whose
variance has *fallen* far below an earlier one are left to the general routes.
"""

from __future__ import annotations

import numpy as np

from uqty.core.bases.filters.basis import Filtered
from uqty.core.bases.running import reach
from uqty.core.bases.running.basis import Running
from uqty.core.dependence.basis import Basis
from uqty.core.dependence.derived import SPARSE_COST, Rows
from uqty.core.numerics import coefficients, convolution, memory_limit
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array, Factor
from uqty.core.numerics.index import Index
from uqty.core.variance import closed_forms, routes, work

#: A variance this far below an earlier one in its lane has lost too many digits.
#: A running total keeps the rounding of its peak, about 1e-16·√n of it. For n = 1e6, that is 1e-8
#: of a variance at this bound, well within `routes.EXACT`.
_FALL = 1e-5
#: So few elements are as quickly written out.
_FEW = 16
#: One closed form for an element costs about as much as writing out this many derivatives.
_PASS = 4


class _NoForm(Exception):
    """The general routes have to do it."""


def std(basis: Running) -> Array | None:
    """The uncertainty of every row of a running sum whose steps u are correlated, or None.

        var Sₖ = Σ_{j ≤ k} (var uⱼ + 2 cov(Sⱼ₋₁, uⱼ))

    A few rows are left to the general routes, until they add up.
    """
    if basis.asked <= _FEW:
        return None
    if not _applies(basis):
        return _of_narrow_steps(basis)
    own = basis.reduced_last(closed_forms.row_std(basis.source, basis.index)).reshape(
        -1, basis.length
    )
    weights = basis.reduced_last(basis.coefficient).reshape(own.shape)
    try:
        earlier = _with_earlier_steps(basis, weights, own)
    except _NoForm:
        basis.is_nestable = False
        return _of_narrow_steps(basis)
    variance = np.square(coefficients.times(weights, own))
    variance[:, 1:] += coefficients.times(2 * weights[:, 1:], earlier)
    return _added_up(basis, variance)


def _of_narrow_steps(basis: Running) -> Array | None:
    """From the covariance of each step with each, if they depend on few inputs.

    Step t adds var uₜ + 2 Σ_{s < t} cov(uₛ, uₜ), over the s of its own lane.
    """
    if not basis.is_long or (found := basis.step_covariances(basis)) is None:
        return None
    s, t, covariance = found
    is_counted = (s <= t) & (s // basis.length == t // basis.length)
    variance = np.bincount(t, np.where(is_counted, covariance * (1 + (s < t)), 0.0), basis.size)
    return _added_up(basis, variance.reshape(-1, basis.length))


def _added_up(basis: Running, variance: Array) -> Array:
    """The uncertainties, from what each step adds to the variance."""
    may_fall = not variance.min() >= 0
    variance.cumsum(axis=1, out=variance)
    fallen = variance < _FALL * np.fmax.accumulate(variance, axis=1) if may_fall else False
    result: Array = np.sqrt(variance, out=variance).ravel()
    if (redo := np.flatnonzero(fallen)).size:
        result[redo] = routes.std([(basis, 1.0, redo)], redo.size)
    return result


def _with_earlier_steps(basis: Running, weights: Array, own: Array) -> Array:
    """The covariance of each step but a lane's first, unweighted, with the sum of those before.

    That is cov(Sⱼ₋₁, vⱼ). If v is a running sum of independent steps along the same lanes, then
    cov(vₘ, vⱼ) = var vₘ for m < j, and so cov(Sⱼ₋₁, vⱼ) = Σ_{m < j} wₘ var vₘ.
    """
    source = basis.source
    if (
        isinstance(source, Running)
        and (source.shape, source.axes) == (basis.shape, basis.axes)
        and indices.same(basis.index, source.layout())
        and source.has_distinct_steps
    ):
        return np.cumsum(coefficients.times(weights[:, :-1], np.square(own[:, :-1])), axis=1)
    earlier = np.zeros(weights.shape)
    before = np.arange(basis.size).reshape(weights.shape) - 1
    live = weights != 0
    live[:, 0] = False
    rows = before[live]
    earlier[live] = _covariance(basis, rows, source, _steps(basis)[0][rows + 1])
    return earlier[:, 1:]


def covariance(a: Running, i: Index, b: Basis, j: Index) -> Factor:
    """The covariance of rows `i` of `a` with rows `j` of `b`, if a form here gives it."""
    rows_a, rows_b = np.broadcast_arrays(indices.as_array(i), indices.as_array(j))
    # A row that all elements share takes only one pass each way.
    if rows_a.size <= _FEW or not (i.shape and j.shape) or not (_applies(a) and _applies(b)):
        return NotImplemented
    result, rest = np.empty(rows_a.shape), np.ones(rows_a.shape, bool)
    # An array that was pieced together repeats a first row where it is blank, or a last one.
    # Such pairs would break the rising order of the rest, so they are asked for as a shared row.
    # The last row counts only if it repeats, since once is how a rising path ends.
    repeats: list[tuple[Array, tuple[Basis, Index, Basis, Index]]] = []
    for one, own, other, partners in ((a, rows_a, b, rows_b), (b, rows_b, a, rows_a)):
        for end, least in ((0, 1), (one.size - 1, 2)):
            if np.count_nonzero(at := rest & (own == end)) >= least:
                repeats.append((at, (one, indices.Strided(end), other, partners[at])))
                rest &= ~at
    try:
        result[rest] = _covariance(a, rows_a[rest], b, rows_b[rest])
    except _NoForm:
        return NotImplemented
    for at, pair in repeats:
        result[at] = _or_zero(closed_forms.row_covariance(*pair))
    redo = rest & (_has_fallen(a, rows_a) | _has_fallen(b, rows_b))
    if redo.any():
        result[redo] = _written_out(a, rows_a[redo], b, rows_b[redo])
    return result


def _or_zero(covariance: Factor | None) -> Factor:
    return 0.0 if covariance is None else covariance


def _applies(basis: Basis) -> bool:
    """Whether the lanes are long, the inputs independent, and no square is out of range."""
    if not isinstance(basis, Running):
        return reach.is_known(basis)
    if basis.is_nestable is None:
        basis.is_nestable = (
            basis.is_long
            and basis.depth <= reach.DEEPEST
            and basis.leaf.correlation is None
            and _is_moderate(basis.coefficient)
            and _applies(basis.source)
            and _is_moderate(closed_forms.row_std(basis.source, basis.index))
        )
    return basis.is_nestable


def _is_moderate(factor: Factor) -> bool:
    """Within 1e±60, w²σ² is within 1e±240, which leaves room for the sums."""
    sizes = np.abs(factor)
    return not ((sizes > 1e60) | ((sizes < 1e-60) & (sizes != 0))).any()


def _has_fallen(basis: Basis, rows: Array) -> Array | bool:
    """Which rows have lost their digits by `_FALL`, whose root applies to σ."""
    if not isinstance(basis, Running) or basis.has_distinct_steps:
        return False
    every = closed_forms.row_std(basis, indices.identity((basis.lane_count, basis.length)))
    every = np.broadcast_to(every, (basis.lane_count, basis.length))
    fallen: Array = (every < _FALL**0.5 * np.fmax.accumulate(every, axis=1)).ravel()
    return fallen[rows] if fallen.any() else False


def _written_out(a: Basis, i: Array, b: Basis, j: Array) -> Array:
    return routes.covariance([(a, 1.0, i)], [(b, 1.0, j)], i.size)


def _steps(basis: Running) -> tuple[Array, Array]:
    """The source's row and its weight, for each row."""
    rows = basis.reduced_last(indices.as_array(basis.index)).reshape(-1)
    return rows, basis.reduced_last(basis.coefficient).reshape(-1)


def _lane_starts(basis: Running, rows: Array) -> Array:
    if basis.lane_count == 1:
        return np.broadcast_to(0, rows.shape)
    starts: Array = rows // basis.length * basis.length
    return starts


def _covariance(a: Basis, i: Array, b: Basis, j: Array) -> Factor:
    """cov(aᵢ, bⱼ) for flat rows, by the form that the table at the top gives.

    This never asks for the uncertainty of a nested `a`, which may be in the making.
    """
    if not i.size:
        return 0.0
    if not isinstance(a, Running):
        a, i, b, j = b, j, a, i
    if not isinstance(a, Running) or (not b.depth and a.entry_rows is not None):
        return _or_zero(closed_forms.row_covariance(a, i, b, j))
    if isinstance(b, Filtered) and (convolved := _with_filter(a, i, b, j)) is not None:
        return convolved
    if not isinstance(b, Running):
        return _Walk(a, b, j).upto(np.arange(i.size), i)
    if a.key == b.key and a.has_distinct_steps:
        # The later sum is the earlier one plus independent steps: cov(Sᵢ, Sⱼ) = var S_min(i, j).
        shared = np.square(closed_forms.row_std(a, np.minimum(i, j)))
        return np.where(_lane_starts(a, i) == _lane_starts(a, j), shared, 0.0)
    # Lanes side by side, as of x and y, may share inputs. Each pair of lanes has a path of its own.
    lanes = i // a.length * b.lane_count + j // b.length
    if a.lane_count != b.lane_count or (lanes[1:] < lanes[:-1]).any():
        # `bincount` finds the pairs without a sort, if their numbers lie close together.
        pairs = (
            np.flatnonzero(np.bincount(lanes - lanes.min())) + lanes.min()
            if np.ptp(lanes) < 4096
            else ()
        )
        if 1 < len(pairs) <= _FEW:
            result = np.empty(i.size)
            for members in (lanes == pair for pair in pairs):
                result[members] = _covariance(a, i[members], b, j[members])
            return result
    if (i[1:] >= i[:-1]).all() and (j[1:] >= j[:-1]).all():
        return _along_path(a, i, b, j)
    # Sort the pairs into a path on which both rows rise. A few that fit none are written out.
    order, is_odd = np.argsort(i + j, kind="stable"), np.zeros(i.size, bool)
    while (falls := np.flatnonzero((np.diff(i[order]) < 0) | (np.diff(j[order]) < 0))).size:
        is_odd[order[falls]] = is_odd[order[falls + 1]] = True
        order = order[~is_odd[order]]
        if i.size - order.size > _FEW:
            raise _NoForm
    result = np.empty(i.size)
    if order.size:
        result[order] = _along_path(a, i[order], b, j[order])
    if is_odd.any():
        result[is_odd] = _written_out(a, i[is_odd], b, j[is_odd])
    return result


def _along_path(a: Running, i: Array, b: Running, j: Array) -> Array:
    """For rising rows: walk from each pair to the next, first straight and then diagonally.

    Let A have the steps u, and B the steps u'. From the last pair (i₀, j₀) to (i, j),

        cov(Aᵢ, Bⱼ) = cov(Aᵢ₀, Bⱼ₀) + Σ_{i₀ < r ≤ i} cov(uᵣ, Bₘ) + Σ_{j₀ < s ≤ j} cov(u'ₛ, Aₙ),
        m = max(j - 1 - (i - r), j₀),    n = max(i - (j - s), i₀).

    Here m and n, `met` in the code, are where the other sum stands when that step is taken. On the
    diagonal A steps first, hence the -1. The loop does one Σ each time round, for all pairs. Each
    step is taken once, and m rises with r, so the level below is a rising path again. Both sums
    must start new lanes together, where the total starts from zero.
    """
    start_i, start_j = _lane_starts(a, i), _lane_starts(b, j)
    last_i, last_j = (np.concatenate([[-1], rows[:-1]]) for rows in (i, j))
    if not np.array_equal(last_i < start_i, last_j < start_j):
        raise _NoForm
    last_i, last_j = np.maximum(last_i, start_i - 1), np.maximum(last_j, start_j - 1)
    total = np.zeros(i.size)
    for own, ends, last, other, partners, behind, start in (
        (a, i, last_i, b, j - 1, last_j, start_j),
        (b, j, last_j, a, i, last_i, start_i),
    ):
        counts = ends - last
        pair = np.repeat(np.arange(ends.size), counts)
        back = counts.cumsum()[pair] - np.arange(1, pair.size + 1)
        rows, met = ends[pair] - back, np.maximum(partners[pair] - back, behind[pair])
        sources, weights = _steps(own)
        live = (met >= start[pair]) & (weights[rows] != 0)
        rows, met = rows[live], met[live]
        steps = np.zeros(own.size)
        below = _covariance(other, met, own.source, sources[rows])
        steps[rows] = coefficients.times(weights[rows], below)
        total += steps.reshape(-1, own.length).cumsum(axis=1).ravel()[ends]
    return total


def _with_filter(a: Running, i: Array, b: Filtered, j: Array) -> Array | None:
    """One convolution, for plain repeated sums and a filter that meet their inputs in step.

    Say that the input at place s of the filter's operand enters the `bottom` sum at step s + delay,
    and that j = i + lag. It reaches row i of `a`, which is d = i - delay - s steps on, with the
    `response` R(d): `scale` summed `levels` times, and 0 for d < 0. It reaches row j of `b` with
    the tap k(j - s) = k(d + lag + delay). With pₛ the product of its two components,

        cov(aᵢ, bⱼ) = Σₛ pₛ R(d) k(d + lag + delay),

    which is the convolution of p with R·k, read at i - delay.
    """
    bottom, levels, scale, lag = a, 0, 1.0, int(j[0] - i[0])
    while isinstance(bottom.source, Running):
        if np.ndim(bottom.coefficient) or not indices.same(
            bottom.index, indices.identity(bottom.shape)
        ):
            return None
        bottom, levels, scale = bottom.source, levels + 1, scale * bottom.coefficient
    if len(a.shape) > 1 or len(bottom.shape) > 1 or bottom.entry_rows is None:
        return None
    if not b.on_independent_inputs or (j - i != lag).any():
        return None
    entry = np.broadcast_to(indices.take(bottom.entry_rows, b.index), b.shape)
    shared = np.flatnonzero((entry >= 0) & (b.coefficient != 0))
    delays = entry[shared] - shared
    if not shared.size or (delays != delays[0]).any():
        return None
    ends, period = i - delays[0], b.period[0]
    taps = np.pad(b.kernel, (0, period - b.kernel.size))
    taps = np.trim_zeros(taps[np.arange(lag + delays[0], period) % period], "b")
    if not taps.size:
        return np.zeros(i.size)
    response = np.full(taps.size, scale)
    for _ in range(levels):
        response = response.cumsum()
    products = coefficients.times(
        np.where(entry >= 0, bottom.step_components[entry], 0.0), b.components
    )
    size = max(b.length + taps.size - 1, int(ends.max()) + 1)
    every = convolution.circular(products, taps * response, (0,), (size,))
    return np.where(ends >= 0, every[np.maximum(ends, 0)], 0.0)


class _Walk:
    """Covariances with rows `j` of `b`, added up from the first step that shares their inputs.

        cov(Sᵢ, bⱼ) = Σ_{first(j) ≤ r ≤ i} wᵣ cov(vᵣ, bⱼ)

    That is quick where only the last few steps of a partial sum do. The *members* are positions in
    `j`. Each keeps its total and the row up to which that is `done`. If v is a running sum too, its
    own walk, `below`, is asked for rising r, and so adds only one step each time.
    """

    def __init__(self, sums: Running, b: Basis, j: Array) -> None:
        self.sums, self.b, self.j = sums, b, j
        self.first = reach.first_rows(sums, b)[j]
        self.in_lane = reach.first_rows(sums, b, True)[j] if sums.lane_count > 1 else self.first
        self.sources, self.weights = _steps(sums)
        self.totals, self.done = np.zeros(j.size), np.full(j.size, -1)
        self.work = 0.0
        source = sums.source
        self.below: _Walk | None = None
        if isinstance(source, Running) and (b.depth or source.entry_rows is None):
            self.below = _Walk(source, b, j)

    def upto(self, members: Array, rows: Array) -> Array:
        """The covariances of those members of `j` with those partial sums."""
        starts, done = _lane_starts(self.sums, rows), self.done[members]
        goes_on = (done >= starts) & (done <= rows)
        first = np.maximum(self.first[members], starts + self.in_lane[members])
        at = np.maximum(np.where(goes_on, done + 1, starts), first)
        totals = np.where(goes_on, self.totals[members], 0.0)
        counts = np.maximum(rows + 1 - at, 0)
        self.work += _PASS * int(counts.sum()) * (self.b.width if isinstance(self.b, Rows) else 1)
        # Give up once writing the rows out, at half a lane each on average, would be cheaper.
        if self.work > self.j.size * self.sums.width / 2 or not memory_limit.fits(self.work / 16):
            raise _NoForm
        work.spend(SPARSE_COST * _PASS * int(counts.sum()))
        # The loop below runs as long as the longest walk, so a few far longer ones are written out.
        usual = np.partition(counts, -_FEW - 1)[-_FEW - 1] if counts.size > _FEW else 0
        if (far := np.flatnonzero(counts > usual + _FEW)).size:
            totals[far] = _written_out(self.sums, rows[far], self.b, self.j[members[far]])
            counts[far] = 0
        active = np.flatnonzero(counts)
        longest = int(counts.max(initial=0))
        # All keep the same distance from their ends, which a filter does in one convolution.
        for back in reversed(range(longest)):
            live = active[counts[active] > back]
            live = live[self.weights[rows[live] - back] != 0]
            at = rows[live] - back
            below = self._of_steps(members[live], self.sources[at])
            totals[live] += coefficients.times(self.weights[at], below)
        self.totals[members], self.done[members] = totals, rows
        return totals

    def _of_steps(self, members: Array, rows: Array) -> Factor:
        if self.below is not None:
            return self.below.upto(members, rows)
        return _covariance(self.sums.source, rows, self.b, self.j[members])
