"""Plan how many readings to take."""

from __future__ import annotations

import math
from fractions import Fraction

from uqty.core.values.foreign import Gate
from uqty.estimation.arguments import EPSILON, positive


def readings_needed(std_dev: float, target: float, resolution: float | None = None) -> int:
    """The fewest readings, each of scatter `std_dev`, whose mean is as certain as `target`.

    No mean is better than `resolution`/√12, so a target below that raises `ValueError`.

    >>> uq.stats.readings_needed(0.07, 0.01)
    49
    """
    gate = Gate()
    scatter = positive(std_dev, "std_dev", or_zero=True, gate=gate)
    gate = gate.spreads()
    goal = positive(target, "target", gate=gate)
    if resolution is not None:
        step = positive(resolution, "resolution", or_zero=True, gate=gate)
        floor = step / math.sqrt(12)
        if goal < floor * (1 - 4 * EPSILON):
            raise ValueError(
                f"a target of {goal:g} is out of reach: a resolution of {step:g} leaves "
                f"{floor:.4g} however many readings are taken. It needs a resolution of "
                f"{goal * math.sqrt(12):.4g} or finer."
            )
    exact = (Fraction(scatter) / Fraction(goal)) ** 2
    # In floats 0.07/0.01 is a little over 7, which must not cost a fiftieth reading.
    is_whole = abs(exact - round(exact)) <= exact * Fraction(8 * EPSILON)
    return max(1, round(exact) if is_whole else math.ceil(exact))
