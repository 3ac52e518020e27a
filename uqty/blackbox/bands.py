"""The search for a banded Jacobian, in which each result follows a few neighbouring elements.

A pattern is only a guess until random directions have confirmed it for every result. The results
for which they do not are done again with wider combs.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from uqty.blackbox.finite_differences import Probe
from uqty.core.numerics import memory_limit
from uqty.core.numerics.aliases import Array, Shape

_ATTEMPTS = 6
#: The search gives up when it has moved more combs than this share of the uncertain elements.
_WORTHWHILE = 0.75
#: No attempt goes through more results than this, over all its combs.
_MOST_WORK = 1e9


class Problem(NamedTuple):
    """A function, its value at the flat `x`, and the relative rounding error of that value."""

    f: Probe
    value: Array
    x: Array
    std: Array
    epsilon: float
    shape: Shape

    def spread(self) -> Array:
        """The uncertainties, with a usual one for those that are not finite."""
        is_known = np.isfinite(self.std)
        usual = self.std[is_known & (self.std > 0)]
        spread = np.where(is_known, self.std, np.median(usual) if usual.size else 1e-5)
        return np.where(np.isfinite(self.x), spread, 0.0)


#: Finds those rows with combs of a period and some columns apart, at the attempt of that number.
#: Gives the rows that failed the check, and how many rows were seen to follow each column.
Attempt = Callable[[Array, Shape, Array, int], tuple[Array, Array]]


def search(
    problem: Problem, attempt: Attempt, rows: Array, periods: Iterable[Shape], words: int
) -> bool:
    """Whether all `rows` were found, where an entry takes that many numbers of memory."""
    budget = _WORTHWHILE * np.count_nonzero(problem.std)
    apart, stalls = np.zeros(0, np.intp), 0
    last, count = None, rows.size
    for number, period in enumerate(periods):
        if period == last and rows.size > count / 10:  # So many failures need a longer period.
            continue
        last = period
        combs = math.prod(period) + apart.size
        budget -= combs
        work = combs * max(problem.x.size, problem.value.size)
        if not rows.size or budget < 0 or stalls == 3 or work > _MOST_WORK:
            break
        if not memory_limit.fits(words * combs * rows.size):
            break
        failed, followers = attempt(rows, period, apart, number)
        stalls += failed.size > max(0.99 * rows.size, 100)
        # A column that results follow from everywhere meets a tooth of its own comb in most.
        hubs = np.flatnonzero(followers > max(0.05 * rows.size, 4 * combs))
        apart, rows = np.union1d(apart, hubs) if hubs.size <= 16 else apart, failed
    return not rows.size


def widening(period: Shape, shape: Shape) -> Iterator[Shape]:
    """Ever longer periods, first along the axes on which the band is known to extend."""
    for number in range(_ATTEMPTS):
        yield period
        growing = [p > 1 or number > 0 or max(period) == 1 for p in period]
        factor = 2 ** (1 / max(sum(p > 1 for p in period), 1))
        period = tuple(
            min(int(factor * p) + 1, n) if grows else p
            for p, n, grows in zip(period, shape, growing, strict=True)
        )
