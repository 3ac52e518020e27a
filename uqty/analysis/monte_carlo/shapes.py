"""What a mean and a standard deviation hide: skew, and draws that fall into two groups."""

from __future__ import annotations

import math

import numpy as np

from uqty import notation
from uqty.analysis.monte_carlo.tally import Ranked
from uqty.core.numerics.aliases import Array
from uqty.estimation.interval import Interval

#: The share of a normal distribution that lies more than one standard deviation below its mean.
_TAIL = 0.158655
#: Sides count as unequal if they differ by this share of their mean, and by more than chance.
_UNEQUAL, _CHANCE = 0.15, 9.0
#: The fewest draws that make a group.
_FEWEST = 10
_TURNS = {"2π": 2 * math.pi, "360°": 360.0}


def two_sides(ranked: Ranked, row: int) -> Interval | None:
    """The median and the central 68% interval of that number, if it is skewed."""
    low, median, high = (float(ranked.quantile(p)[row]) for p in (_TAIL, 0.5, 1 - _TAIL))
    limit = max(_UNEQUAL, _CHANCE / math.sqrt(max(ranked.counts[row], 1)))
    is_skewed = abs((high - median) - (median - low)) > limit * (high - low) / 2
    return Interval(median, low, high) if is_skewed else None


def splits(ranked: Ranked, rounding: Array) -> Array:
    """For each number, the size of the lower of two groups, or 0 if there are not two.

    The gap between them must be wider than the central 90% of both together, and than `rounding`.
    """
    if ranked.values.shape[1] < 2 * _FEWEST:
        return np.zeros(ranked.counts.size, int)
    gaps = np.diff(ranked.values, axis=1)
    gaps[np.isnan(gaps)] = 0.0
    lower = gaps.argmax(axis=1) + 1
    share = lower / np.maximum(ranked.counts, 1)
    widths = sum(
        ranked.quantile(start + 0.95 * size) - ranked.quantile(start + 0.05 * size)
        for start, size in ((0.0, share), (share, 1 - share))
    )
    is_apart = gaps.max(axis=1) > np.maximum(widths, rounding)
    return np.where(is_apart & (np.minimum(lower, ranked.counts - lower) >= _FEWEST), lower, 0)


def groups_in_words(ranked: Ranked, row: int, lower: int) -> str:
    """The end of a sentence on the two groups, and what to do about them."""
    values = ranked.values[row, : ranked.counts[row]]
    groups = " and ".join(
        f"{100 * group.size / values.size:.3g}% at "
        + notation.to_str(float(group.mean()), float(group.std()))
        for group in (values[:lower], values[lower:])
    )
    for name, turn in _TURNS.items():
        if abs(values[-1] - values[0] - turn) < 0.01 * turn:
            return (
                f"fall into two groups, {name} apart: {groups}. If this is an angle, move its cut "
                "away from them inside f."
            )
    return f"fall into two groups: {groups}. Report both, since their mean describes neither."
