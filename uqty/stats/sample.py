"""The mean and the scatter of a series of readings."""

from __future__ import annotations

import math

import numpy as np

from uqty.core.numerics.aliases import Array
from uqty.estimation.arguments import EPSILON


class Sample:
    """Finite readings, with moments that survive a large offset and extreme scales."""

    def __init__(self, readings: Array) -> None:
        self.count = readings.size
        self.low, self.high = float(readings.min()), float(readings.max())
        largest = max(-self.low, self.high)
        #: How far rounding may have moved a reading.
        self.noise = 4 * EPSILON * largest
        # A power of two scales without rounding, and keeps sums and squares in range.
        unit = math.ldexp(1.0, math.frexp(largest)[1] - 1)
        scaled = readings / unit
        first = np.clip(scaled.mean(), self.low / unit, self.high / unit)
        rest = scaled - first
        shift = rest.mean()
        rest -= shift
        spread = math.sqrt(np.square(rest).sum() / max(self.count - 1, 1))
        self.mean = float(first + shift) * unit
        self.std_dev = spread * unit
        self.mean_deviation = float(np.abs(rest).mean()) * unit
        #: Each reading's deviation from the mean, in standard deviations.
        self.scores: Array = rest / (spread or 1.0)

    def beyond(self, k: float) -> Array:
        """Which readings lie over k standard deviations from the mean, by more than rounding."""
        slack = min(self.noise / (self.std_dev or 1.0), 1e-6)
        return np.abs(self.scores) > k + slack
