"""Count readings in bins that suit the scale they were read from."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from uqty.core.numerics.aliases import Array
from uqty.core.values.foreign import Gate
from uqty.estimation.arguments import positive, series
from uqty.estimation.summary import Summary
from uqty.public_paths import public
from uqty.stats.sample import Sample

_MOST_BINS = 1_000_000
_MOST_CHOSEN_BINS = 1000
_MOST_ROWS = 60
_BAR = 30
#: The two closest readings may be this many steps of their scale apart.
_WIDEST_GAP = 20
#: Where the lowest reading is tried, in steps above the first edge, until none is on an edge.
_OFFSETS = (0.5, 0.25, 0.381966, 0.707107)


@public("uqty.stats")
@dataclass(frozen=True, repr=False, eq=False)
class Histogram(Summary, kind="histogram"):
    """What `histogram` gives. The arrays are read-only.

    >>> uq.stats.histogram([1, 2, 2, 3]).edges
    array([0.5, 1.5, 2.5, 3.5])
    """

    #: One more than there are bins.
    edges: Array
    counts: Array
    #: The fraction of the readings in each bin.
    frequency: Array
    #: The frequency per unit of the readings, so that the area is 1.
    density: Array
    #: The counts of a Gaussian with the mean and standard deviation of the readings.
    expected: Array

    def __str__(self) -> str:
        count, half = self.counts.size, _MOST_ROWS // 2
        shown = range(count) if count <= _MOST_ROWS else [*range(half), *range(count - half, count)]
        size = np.abs(self.edges).max() / (self.edges[1] - self.edges[0])
        digits = max(6, math.ceil(math.log10(size)) + 3)
        rows = [("from", "to", "count", "Gaussian")]
        for k in shown:
            low, high = (f"{edge:.{digits}g}" for edge in self.edges[k : k + 2])
            rows.append((low, high, str(self.counts[k]), f"{self.expected[k]:.1f}"))
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lengths = np.ceil(self.counts[shown] * min(1, _BAR / self.counts.max()))
        lines = [
            "  ".join([*map(str.rjust, row, widths), "#" * int(length)]).rstrip()
            for row, length in zip(rows, [0, *lengths], strict=True)
        ]
        if count > _MOST_ROWS:
            lines.insert(half + 1, f"({count - _MOST_ROWS} more bins)")
        return "\n".join(lines)


def histogram(readings: Any, bin_width: float | None = None) -> Histogram:
    """Count readings in equal bins, beside what a Gaussian would give.

    If the readings are steps of a scale, each bin holds a whole number of steps and its edges
    lie between them. Uncertain values are counted by their nominal values.

    >>> print(uq.stats.histogram([1.22, 1.23, 1.23, 1.23, 1.24, 1.24]))
     from     to  count  Gaussian
    1.215  1.225      1       1.0  #
    1.225  1.235      3       2.9  ###
    1.235  1.245      2       1.7  ##
    """
    gate = Gate()
    values = np.sort(series(readings, "readings", gate).n)
    sample = Sample(values)
    step = _step(values, sample.noise)
    if bin_width is None:
        width = _chosen_width(values, step, sample.noise)
    else:
        width = positive(bin_width, "bin_width", gate=gate.spreads())
    edges = _edges(values, width, step, sample.noise)
    counts = np.diff(values.searchsorted(edges))
    frequency = counts / sample.count
    arrays = (edges, counts, frequency, frequency / width, _expected(edges, counts, sample))
    for array in arrays:
        array.flags.writeable = False
    return Histogram(*arrays)


def _step(values: Array, noise: float) -> float | None:
    """The step of the scale on which sorted readings lie, if they show one."""
    gaps = np.diff(values)
    gaps = gaps[gaps > noise]
    if not gaps.size or gaps.min() < 1e-7 * gaps.sum():
        return None
    for parts in range(1, _WIDEST_GAP + 1):
        # Each gap is rounded alone, so that the error of the smallest one does not add up.
        steps = np.round(gaps / (gaps.min() / parts))
        step = float(gaps.sum() / steps.sum())
        # The allowance covers readings that were stored in single precision.
        if np.abs(gaps / step - steps).max() <= (0.01 if gaps.size > 3 else 1e-4):
            short = float(f"{step:.6g}")
            return short if abs(short - step) <= noise else step
    return None


def _chosen_width(values: Array, step: float | None, noise: float) -> float:
    """The narrower of Sturges' and Freedman and Diaconis' widths, in whole steps."""
    span = float(values[-1] - values[0])
    if span <= noise:
        raise ValueError("identical readings suggest no bins: give their resolution as bin_width")
    lower, upper = np.percentile(values, [25, 75])
    width = span / (math.log2(values.size) + 1)
    if upper - lower > noise:
        width = min(width, 2 * float(upper - lower) / values.size ** (1 / 3))
    width = max(width, span / min(values.size, _MOST_CHOSEN_BINS), 4 * noise)
    return float(f"{width:.2g}") if step is None else step * max(1, round(width / step))


def _edges(values: Array, width: float, step: float | None, noise: float) -> Array:
    span = float(values[-1] - values[0])
    if span / width >= _MOST_BINS:
        raise ValueError(
            f"a bin_width of {width:g} cuts a range of {span:g} into more than {_MOST_BINS:,} bins"
        )
    if width <= 2 * noise:
        raise ValueError(f"a bin_width of {width:g} is lost in the rounding of these readings")
    room = min(width, step or width)
    for offset in _OFFSETS:
        places = (values - values[0] + offset * room) / width
        if np.abs(places - np.round(places)).min() * width > max(2 * noise, 1e-9 * room):
            break
    edges: Array = values[0] + (np.arange(math.floor(places[-1]) + 2) * width - offset * room)
    edges[-1] = max(edges[-1], np.nextafter(values[-1], math.inf))
    return edges


def _expected(edges: Array, counts: Array, sample: Sample) -> Array:
    if not sample.std_dev:
        return counts.astype(float)
    from scipy.special import ndtr

    z = (edges - sample.mean) / sample.std_dev
    # Each side is taken from its own tail, where the small areas keep their digits.
    return sample.count * np.where(z[:-1] > 0, -np.diff(ndtr(-z)), np.diff(ndtr(z)))
