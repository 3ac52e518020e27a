"""The general routes to variances and covariances, which need only the two passes of each basis.

Let J be the Jacobian of a flat array on the inputs of its one leaf, and Σ = D C D their covariance,
with D their σ and C their correlations. With L Lᵀ = Σ and B = J L,

    var yᵢ = Σⱼ Bᵢⱼ²,    cov(yᵢ, y'ᵢ) = Σⱼ Bᵢⱼ B'ᵢⱼ.

A transposed pass gives a row of B, and a forward pass gives a column, or a signed sum of columns: a
*comb*, see `probing.py`. The arrays are called *sides*: one for a σ, and two for a covariance. The
cheapest route is taken, by counted work:

| Route | Work | Suits |
|---|---|---|
| by rows | a transposed pass for each element, sparse where it can be | few or narrow rows |
| by inputs | a forward pass for each input | few inputs |
| by probing | 3p forward passes | rows that reach p inputs, or decay within them |
| by shared rows | a pass each way for each distinct row of one side | covariances with a mean |

All are exact, probing to within `EXACT`. `estimate` is probing for rows that reach
everything, and is not.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from uqty.core.dependence import expansion, inputs, passes
from uqty.core.dependence.basis import Basis
from uqty.core.dependence.derived import SPARSE_COST
from uqty.core.dependence.terms import Terms, picked
from uqty.core.numerics import matrices, memory_limit
from uqty.core.numerics.aliases import Array, Matrix
from uqty.core.variance import probing, work

#: The relative error of a variance that counts as exact. Combs aim far below it, so that few
#: elements fail their check.
EXACT, _AIM = 1e-6, 3e-8
#: So many elements are written out to plan the rest, and so few need no plan.
_SAMPLE, FEW = 6, 12
#: Rows with so many coefficients in all are not written out at the default memory limit.
_MOST_COEFFICIENTS = 2.0**32


def std(terms: Terms, count: int) -> Array:
    """The uncertainties of a flat array."""
    return _exact([terms], count)


def covariance(a: Terms, b: Terms, count: int) -> Array:
    """The element-wise covariance of two flat arrays."""
    return _exact([a, b], count)


def _exact(sides: list[Terms], count: int) -> Array:
    # At most, a row is as wide at every level as on the inputs. If that is little, skip the plan.
    bound = SPARSE_COST * count * sum(t[0].width * (1 + t[0].depth) for side in sides for t in side)
    if count <= FEW or bound <= work.TRIFLE:
        return _by_rows(sides, count)
    return Plan(sides, count).exact()


def _by_rows(sides: list[Terms], count: int) -> Array:
    leaf, result = sides[0][0][0].leaf, np.empty(count)
    with work.progress(count) as progress:
        for span, parts in expansion.chunks(sides, count):
            if len(parts) == 1:
                result[span] = inputs.std_of(leaf, parts[0])
            else:
                left, right = (inputs.whitened(leaf, part) for part in parts)
                result[span] = matrices.row_dots(inputs.correlated(leaf, left), right)
            progress.tick(span.stop - span.start)
    return result


def require_rows(terms: Terms, count: int) -> None:
    """Count the work of writing out a flat array, for a caller that has no other route."""
    if count > FEW and SPARSE_COST * count * sum(term[0].width for term in terms) > work.TRIFLE:
        work.spend(Plan([terms], count).by_rows)


def with_shared_rows(terms: Terms, count: int, basis: Basis, rows: Array) -> Array:
    """The covariance of each element of a flat array with its row of a basis. Few rows differ."""
    distinct, which = (rows[:1], rows) if not np.ptp(rows) else np.unique(rows, return_inverse=True)
    result = np.empty(count)
    shared = [(basis, 1.0, distinct)]
    for span, part in _table_in_parts(terms, count, shared, distinct.size, distinct.size > FEW):
        if distinct.size == 1:
            return np.array(part[0])
        own = np.flatnonzero((which >= span.start) & (which < span.stop))
        result[own] = part[which[own] - span.start, own]
    return result


def table(a: Terms, count_a: int, b: Terms, count_b: int) -> Array:
    """The covariance of each element of a flat array with each of another, a row for each of b."""
    memory_limit.require(count_a * count_b)
    return np.vstack([part for _, part in _table_in_parts(a, count_a, b, count_b)])


def _table_in_parts(
    a: Terms, count_a: int, b: Terms, count_b: int, may_be_rough: bool = False
) -> Iterator[tuple[slice, Array]]:
    """cov(a, t) = J Σ Jₜᵀ takes one pass each way for each element t of b.

    The transposed pass gives Jₜ. Then Σ Jₜᵀ = D C D Jₜᵀ, where `whitened` is D and `correlated` is
    C, is a move of the inputs, and the forward pass of `a` multiplies it by J.
    """
    forward, other = passes.Forward([a], [count_a]), passes.Forward([b], [count_b])
    work.spend(count_b * (forward.cost + other.cost))
    leaf, step = (
        forward.leaf,
        max(1, memory_limit.CHUNK // 8 // max(forward.largest, other.largest)),
    )
    is_rough = may_be_rough and _is_rough_enough(forward)
    for start in range(0, count_b, step):
        rows = np.arange(start, min(start + step, count_b))
        slopes = inputs.whitened(leaf, expansion.sample(b, count_b, rows)[0])
        moves = matrices.dense(inputs.whitened(leaf, inputs.correlated(leaf, slopes)))
        yield slice(start, start + rows.size), forward(moves, is_rough)[0]


def _is_rough_enough(forward: passes.Forward) -> bool:
    """Whether rough passes leave each element 12 digits of its σ, six of which may then cancel."""
    moves = np.random.default_rng(0).normal(size=(4, forward.leaf.size)) * forward.leaf.std
    (careful,), (rough,) = forward(moves), forward(moves, is_rough=True)
    return bool((np.abs(rough - careful) <= 1e-12 * np.abs(careful).max(axis=0)).all())


class Plan:
    """The work of each route for one array or two, from a sample of their elements.

    A few rows of B are written out. They tell what a row costs, how far it reaches and how large it
    is. A sample may miss the worst row, so what probing gives is checked for every element.

    Passes are first *rough*: a long filter is one FFT, whose rounding is relative to its largest
    result. Elements too small for that are *weak*, and are done again with careful passes.
    """

    def __init__(self, sides: list[Terms], count: int) -> None:
        self._sides, self._count = sides, count
        self._forward = passes.Forward(sides, [count] * len(sides))
        self._leaf = leaf = self._forward.leaf
        # The ends, where a filter wraps around, and places that no regular pattern singles out.
        spread = np.append(np.arange(1, _SAMPLE - 1) * 0.618034 % 1 * count, [0, count - 1])
        rows = np.unique(spread.astype(np.intp))
        found = [expansion.sample(side, count, rows) for side in sides]
        self._rows = [inputs.whitened(leaf, matrix) for matrix, _ in found]
        if leaf.correlation is not None:
            self._rows = [matrices.product(each, inputs.root(leaf)) for each in self._rows]
        self._reached = matrices.tidy(abs(self._rows[0]) + abs(self._rows[-1]))
        #: The work of writing out all rows.
        self.by_rows = count * sum(each for _, each in found)
        filled = sum(matrices.entries(matrix)[2].size for matrix, _ in found) / rows.size
        if count * filled > _MOST_COEFFICIENTS * memory_limit.allowance():
            # Here and below, twice the limit rules a route out: `work.spend` refuses it.
            self.by_rows = max(self.by_rows, 2 * work.limit())
        self._probe = probing.Probe(self._forward, list(map(_typical, self._rows)))

    @property
    def pass_cost(self) -> float:
        """The work of one forward pass."""
        return self._forward.cost

    def exact(self, least: int = 1, is_rough: bool = True) -> Array:
        """The σ of one side, or the covariance of two, by the cheapest route.

        Probing is taken if some p, from `least` on, suits the sample and 3p passes beat the other
        routes. It runs over the same combs with phases (2p passes), and then with signs (p) as a
        check. Both give var yᵢ plus an error from entries that share a comb. The two errors are
        independent, so results that agree are very likely right.
        """
        by_inputs, combs = math.inf, np.zeros(0, np.intp)
        # Finding the inputs in use and measuring the rounding take some passes themselves.
        if self.by_rows > 8 * self.pass_cost:
            combs = self._one_for_each_input()
            by_inputs = (int(combs.max()) + 1) * self.pass_cost
            # With the rows out of reach, a pass for each input gets only a quarter of the limit.
            if by_inputs > work.limit() / 4 and self.by_rows > work.limit():
                by_inputs = max(by_inputs, 2 * work.limit())
        others = min(self.by_rows, by_inputs)
        most = min(others, work.limit()) / (3 * self.pass_cost)
        count = probing.spacing(self._reached, _AIM, least, most)
        if count is not None:
            work.spend(3 * count * self.pass_cost)
            combs = np.arange(self._leaf.size) % count
            sums = self._probe.sums(combs, phases=1, is_rough=is_rough)
            return self._finished(sums, self._failed(combs, sums, is_rough), is_rough, count)
        work.spend(others)
        if self.by_rows <= by_inputs:
            return _by_rows(self._sides, self._count)
        sums = self._probe.sums(combs, is_rough=is_rough)
        return self._finished(sums, np.zeros(self._count, bool), is_rough)

    def work_to_estimate(self, accuracy: float) -> float:
        """About what `estimate` will cost."""
        count = self._spacing_for(accuracy)
        return self.pass_cost * (probing.count_for(accuracy) if count is None else 3 * count)

    def _spacing_for(self, accuracy: float) -> int | None:
        most = probing.count_for(accuracy) / 4
        return probing.spacing(self._reached, accuracy / 2, 1, most)

    def _sums_within(self, accuracy: float, is_rough: bool) -> Array:
        """Few combs if the sample says they will do and other signs agree, and else enough.

        Two variances that differ by `accuracy` give a σ that is off by less than a third of it.
        """
        size = self._leaf.size
        if (count := self._spacing_for(accuracy)) is not None:
            combs = np.arange(size) % count
            check, sums = (self._probe.sums(combs, phases=k, is_rough=is_rough) for k in (0, 1))
            gaps = np.abs(check[-1] - sums[-1]) / _size(sums)
            if np.square(gaps[np.isfinite(gaps)]).sum() <= accuracy**2 * np.isfinite(gaps).sum():
                return sums
        combs = probing.shuffled(size, min(probing.count_for(accuracy), size))
        return self._probe.sums(combs, is_rough=is_rough)

    def estimate(self, accuracy: float) -> Array:
        """The σ of one side to that rms relative error, or the covariance of two.

        Rounding may take a tenth of that error, which adds 0.5% to it in quadrature. Elements with
        more are 13 digits below the steps that made them, as in the stop band of a filter. They are
        written out if that is affordable, and are otherwise as large as that rounding.
        """
        accuracy = max(accuracy, EXACT)
        sums = self._sums_within(accuracy, is_rough=True)
        weak = self._are_weak(sums, True, accuracy / 10)
        if weak.sum() > FEW and (weak & ~self._are_weak(sums, False, accuracy / 10)).sum() > FEW:
            sums = self._sums_within(accuracy, is_rough=False)
            weak = self._are_weak(sums, False, accuracy / 10)
        result, redo = self._result(sums), np.flatnonzero(weak)
        if not redo.size:
            return result
        cost = self.by_rows * redo.size / self._count
        if redo.size <= FEW or cost <= self.work_to_estimate(accuracy):
            result[redo] = _by_rows(self._picked(redo), redo.size)
        elif redo.size < self._count:
            # Elements of another order of size need a scale of their own for their squares.
            rest = Plan(self._picked(redo), redo.size)
            if rest._probe.scales != self._probe.scales:
                result[redo] = rest.estimate(accuracy)
        return result

    def _failed(self, combs: Array, sums: Array, is_rough: bool) -> Array:
        """Where the same combs give other sums with other signs.

        An element that is wrong by a share e still passes, with a chance of about √(EXACT/e) / 4.
        So for as long as a check finds elements that are clearly wrong, another one follows.
        """
        # A gap only samples the error, hence the margin of 4. The negation makes NaN fail.
        size = _size(sums)
        failed, phases = np.zeros(self._count, bool), 0
        while True:
            gap = np.abs(self._probe.sums(combs, phases=phases, is_rough=is_rough)[-1] - sums[-1])
            is_wrong = ~failed & (gap > EXACT * size)
            failed |= ~(gap <= EXACT / 4 * size)
            if not is_wrong.any() or self._are_weak(sums, is_rough)[is_wrong].all():
                return failed
            work.spend(2 * (int(combs.max()) + 1) * self.pass_cost)
            phases = max(phases, 1) + 1

    def _one_for_each_input(self) -> Array:
        """A comb of its own for each input that is in use, and -1 for the others."""
        is_used = self._leaf.std != 0
        # A short slice may use few of many inputs. Random weights keep its slopes from cancelling.
        if self._leaf.correlation is None and self._leaf.size > 4 * self._count:
            weights = np.random.default_rng(0).uniform(1, 2, self._count)
            is_used &= sum(passes.backward(side, weights) != 0 for side in self._sides) > 0
        elif self._leaf.correlation is not None:
            is_used[:] = True  # The combs are of the variates behind L, which mixes them.
        is_used[0] = True  # There is always one comb.
        return np.where(is_used, is_used.cumsum() - 1, -1)

    def _picked(self, rows: Array) -> list[Terms]:
        return [picked(side, (self._count,), rows) for side in self._sides]

    def _result(self, sums: Array) -> Array:
        """The sums in the caller's units, with NaN or inf where an input with such a σ enters."""
        scales, unknown = self._probe.scales, self._probe.unknown()
        if len(sums) == 1:
            return np.asarray(np.sqrt(sums[0]) * scales[0] + (unknown[0] if unknown else 0.0))
        both = np.where((unknown[0] != 0) & (unknown[1] != 0), np.nan, 0.0) if unknown else 0.0
        return np.asarray(sums[-1] * scales[0] * scales[1] + both)

    def _are_weak(self, sums: Array, is_rough: bool, tolerance: float = _AIM) -> Array:
        """Where a sum of squares has lost its digits, to rounding or to the range of floats."""
        squares = sums[:2]
        is_noisy = self._probe.rounding(is_rough) > tolerance * np.sqrt(squares)
        # Squares underflow near 1e-308. Above 1e-280, even 1e12 such terms are below rounding.
        is_extreme = ~np.isfinite(squares) | ((squares < 1e-280) & (squares != 0))
        return np.asarray((is_noisy | is_extreme).any(axis=0))

    def _finished(self, sums: Array, failed: Array, is_rough: bool, count: int = 1) -> Array:
        """The result, with the elements done again that failed their check or lost their digits.

        A few are written out, as are those that careful passes left weak. Many get a plan of their
        own: with careful passes, and from then on with twice the `count` of combs, so that it ends.
        """
        result, weak = self._result(sums), self._are_weak(sums, is_rough)
        if not (redo := np.flatnonzero(failed | weak)).size:
            return result
        if redo.size <= FEW or (not is_rough and not failed.any()):
            work.spend(self.by_rows * redo.size / self._count)
            result[redo] = _by_rows(self._picked(redo), redo.size)
        else:
            # A sample of these elements shows what they need, unless it misses the cause again.
            least = 1 if is_rough else 2 * count
            result[redo] = Plan(self._picked(redo), redo.size).exact(least, is_rough=False)
        return result


def _size(sums: Array) -> Array:
    """What errors are measured against: the variance, or σ·σ' beside a covariance."""
    return np.asarray(np.sqrt(sums[0] * sums[min(1, len(sums) - 1)]))


def _typical(rows: Matrix) -> float:
    """A power of two by which to divide results like those rows, if their squares need one.

    It divides without rounding. Within 1e±50, elements 1e90 times off still have sound squares.
    """
    norms = matrices.row_norms(rows)
    largest = float(norms[np.isfinite(norms)].max(initial=0.0))
    return 1.0 if not largest or 1e-50 < largest < 1e50 else math.ldexp(1.0, math.frexp(largest)[1])
