"""Read all variances of an array from a few forward passes, whatever its Jacobian.

Let B = J·L, where L Lᵀ is the covariance of the inputs, so that var yᵢ = Σⱼ Bᵢⱼ². Deal the inputs
into p *combs*, give each input a random sign sⱼ, and push each comb through on its own. Then

    Σ_combs (Σ_{j in comb} Bᵢⱼ sⱼ)² = Σⱼ Bᵢⱼ² + Σ_{j ≠ k in one comb} Bᵢⱼ Bᵢₖ sⱼ sₖ.

The second sum is the error. It is zero on average, for any B. It is zero outright for a row that
meets each comb once at most, and small where a row's tail decays. See Bekas, Kokiopoulou and Saad,
Appl. Numer. Math. 57 (2007) 1214, and Tang and Saad, Numer. Linear Algebra Appl. 19 (2012) 485.

With two arrays, the product of their results gives their covariance in the same way.
"""

from __future__ import annotations

import math

import numpy as np

from uqty.core.dependence import inputs
from uqty.core.dependence.passes import Forward
from uqty.core.numerics import coefficients, matrices
from uqty.core.numerics.aliases import Array, Matrix
from uqty.core.variance import work

#: A pass takes so many numbers at once, which stay in the cache.
_BATCH = 1 << 17
#: So many of a row's largest entries decide whether a spacing suits it.
_MOST_ENTRIES = 1 << 14
#: An estimate aims this far below the accuracy that was asked for. Its errors are correlated
#: between elements, so their rms scatters from one array to the next.
_MARGIN = 0.85


def count_for(accuracy: float) -> int:
    """How many `shuffled` combs give σ to that rms relative error.

    Two inputs share a comb with a chance of 1/p at most. The variance of the error above is then
    below 2/p of the squared variance, so σ is off by 1/√(2p).
    """
    return math.ceil(0.5 / (_MARGIN * max(accuracy, 1e-9)) ** 2)


def shuffled(size: int, count: int) -> Array:
    """A comb for each input: every run of `count` neighbours takes all combs, from a random one."""
    starts = np.random.default_rng(0).integers(count, size=size // count + 1)
    return np.asarray((np.arange(size) + starts.repeat(count)[:size]) % count)


def spacing(rows: Matrix, tolerance: float, least: int, most: float) -> int | None:
    """The least p from `least` on for which combs of every p-th input suit those rows of B.

    On an image, such combs form a skew lattice. None if p would be above `most`.
    """
    samples = []
    owners, columns, values = matrices.entries(rows)
    for k in range(rows.shape[0]):
        own = (owners == k) & np.isfinite(values)
        if own.any():
            sizes = np.square(values[own] / np.abs(values[own]).max())
            kept = np.flatnonzero(sizes > (tolerance / 30) ** 2)
            samples.append((columns[own][kept], sizes[kept] / sizes.sum()))
    # Two entries above this share a comb at their peril, so each needs one of its own.
    count = max([least, *(int(np.count_nonzero(sizes > tolerance)) for _, sizes in samples)])
    largest = max((places.size for places, _ in samples), default=1)
    tries = 0
    while count <= most:
        if all(_error(places % count, sizes) <= tolerance for places, sizes in samples):
            return count
        tries += 1
        # Lattices suit or not by their exact skew, so neighbours are tried while that is cheap.
        count += 1 if tries * largest < 64 * _MOST_ENTRIES else 1 + count // 8
    return None


def _error(combs: Array, sizes: Array) -> float:
    """The rms relative error of a variance, from each entry's comb and share of it."""
    others = np.bincount(combs, sizes)[combs] - sizes
    return math.sqrt(2 * float(sizes @ np.where(others > 1e-15 * sizes, others, 0.0)))


class Probe:
    """Sums over combs, for one array or for two. They come in units of `scale` for each side."""

    def __init__(self, forward: Forward, scales: list[float]) -> None:
        self._forward, self.scales = forward, scales
        leaf = forward.leaf
        self._root = None if leaf.correlation is None else inputs.root(leaf)
        self._is_known = np.isfinite(leaf.std)
        self._std = np.where(self._is_known, leaf.std, 0.0)

    def rounding(self, is_rough: bool) -> Array:
        """For each side, about how far rounding moves the result of a pass over all inputs.

        The chain is linear, so multiples of one move differ in their results by rounding alone.
        """
        signs = np.random.default_rng(0).choice([-1.0, 1.0], self._std.size)
        moves = self._std * (signs if self._root is None else self._root @ signs)
        factors = np.array([[1.0], [0.7], [0.9], [1.1]])
        sides = self._forward(moves * factors, is_rough)
        spread = np.array([np.ptp(side / factors, axis=0) for side in sides]) / np.c_[self.scales]
        # An element that moves at all has some, which shows up a square that underflows to zero.
        return np.asarray(np.maximum(spread, [1e-300 * side.any(axis=0) for side in sides]))

    def sums(self, combs: Array, *, phases: int = 0, is_rough: bool = True) -> Array:
        """Rows of Σ a², and for two sides Σ b² and Σ a·b. A comb of -1 leaves an input out.

        `phases` other than 0 is the seed of random phases for signs, at twice the work. Two entries
        in one comb then change the sum by an amount that other signs seldom repeat.
        """
        random = np.random.default_rng(phases)
        order = np.argsort(combs, kind="stable")
        count = int(combs.max()) + 1
        starts = np.searchsorted(combs[order], np.arange(count + 1))
        if phases:
            angles = random.uniform(0, 2 * np.pi, combs.size)
            signs = [np.cos(angles), np.sin(angles)]
        else:
            signs = [random.choice([-1.0, 1.0], combs.size)]
        step, total = max(1, _BATCH // self._forward.largest), None
        with work.progress(count * len(signs)) as progress:
            for sign in signs:
                for first in range(0, count, step):
                    last = min(first + step, count)
                    members = order[starts[first] : starts[last]]
                    moves = self._moves(
                        combs[members] - first, members, sign[members], last - first
                    )
                    part = self._products(self._forward(moves, is_rough))
                    total = part if total is None else np.add(total, part, out=total)
                    progress.tick(last - first)
        assert total is not None
        return total

    def _moves(self, rows: Array, members: Array, signs: Array, count: int) -> Array:
        moves = np.zeros((count, self._std.size))
        if self._root is None:
            moves[rows, members] = signs * self._std[members]
            return moves
        moves[rows, members] = signs
        return np.asarray(matrices.dense(matrices.product(moves, self._root)) * self._std)

    def _products(self, changes: list[Array]) -> Array:
        sides = [
            c if scale == 1 else c / scale for c, scale in zip(changes, self.scales, strict=True)
        ]
        pairs = [(side, side) for side in sides] + [(sides[0], sides[-1])] * (len(sides) > 1)
        return np.array([np.einsum("ij,ij->j", a, b) for a, b in pairs])

    def unknown(self) -> list[Array] | None:
        """For each side, the NaN or inf that inputs with such a σ give each element, or 0."""
        if self._is_known.all():
            return None
        std, sizes = self._forward.leaf.std, np.random.default_rng(0).uniform(1, 2, self._std.size)
        marks = np.array([np.isnan(std) * sizes, np.isinf(std) * sizes])
        with coefficients.quiet():
            return [
                np.where(nan != 0, np.nan, np.where(inf != 0, np.inf, 0.0))
                for nan, inf in self._forward(marks)
            ]
