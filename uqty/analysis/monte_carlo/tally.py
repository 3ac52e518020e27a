"""Statistics of results that arrive in chunks, with a row for each number that `f` returns."""

from __future__ import annotations

import numpy as np

from uqty.core.numerics.aliases import Array

#: The most numbers that are kept as samples.
KEPT = 1 << 24
#: The probabilities at the ends of the interval by which results are judged.
ENDS = (0.025, 0.975)


def tolerance(std: Array) -> Array:
    """Half a unit in the second significant digit (JCGM 101, 7.9.2), and 0 for 0."""
    half_unit: Array = 0.5 * 10.0 ** (np.floor(np.log10(std / 0.995)) - 1)
    return half_unit


class Ranked:
    """Samples in rising order, without those that are NaN."""

    def __init__(self, samples: Array) -> None:
        self.values = np.sort(samples, axis=1)
        self.counts = np.count_nonzero(self.values == self.values, axis=1)

    def quantile(self, p: float | Array) -> Array:
        """The distribution function of JCGM 101, annex D, inverted."""
        last = np.maximum(self.counts - 1, 0)
        place = np.clip(p * self.counts - 0.5, 0, last)
        rows, below = np.arange(last.size), place.astype(np.intp)
        low, high = self.values[rows, below], self.values[rows, np.minimum(below + 1, last)]
        between: Array = low + (place - below) * (high - low)
        return between

    def shortest(self, p: float) -> tuple[Array, Array]:
        """The ends of the shortest interval that holds that share (JCGM 101, 7.7.2)."""
        ends = np.full((2, self.counts.size), np.nan)
        for count in np.unique(self.counts[self.counts > 0]):
            rows = np.flatnonzero(self.counts == count)
            span = min(int(p * count + 0.5), count - 1)
            start = (self.values[rows, span:count] - self.values[rows, : count - span]).argmin(1)
            ends[:, rows] = self.values[rows, start], self.values[rows, start + span]
        return ends[0], ends[1]


class Tally:
    """Moments of all finite results, and as many of the first results as may be kept."""

    def __init__(self, size: int, most: int) -> None:
        self.draws = 0
        #: The number of draws in each chunk.
        self.chunks: list[int] = []
        #: The draws in which any result was not finite.
        self.failed = 0
        self.counts = np.zeros(size, int)
        self._kept = np.empty((min(most, max(1, KEPT // max(size, 1))), size))
        # Sums are of shifted and scaled results, so that neither 1e15 ± 1 nor 1e-200 is lost.
        self._shift, self._scale = np.zeros(size), np.ones(size)
        self._sum, self._squares = np.zeros(size), np.zeros(size)
        self._batches: list[Array] = []

    def add(self, found: Array) -> None:
        """Take in a chunk of results, which may be changed."""
        invalid = ~np.isfinite(found)
        if has_invalid := invalid.any():
            found[invalid] = np.nan
            self.failed += int(invalid.any(axis=0).sum())
        room = self._kept[self.draws : self.draws + found.shape[1]]
        room[...] = found[:, : len(room)].T
        if (fresh := np.flatnonzero(self.counts == 0)).size:
            first = found[fresh]
            self._shift[fresh] = shift = first[np.arange(fresh.size), invalid[fresh].argmin(axis=1)]
            reach = np.fmax.reduce(np.abs(first - shift[:, None]), axis=1)
            self._scale[fresh] = np.where(reach > 0, reach, np.where(shift != 0, abs(shift), 1.0))
        found -= self._shift[:, None]
        found /= self._scale[:, None]
        self.draws += found.shape[1]
        self.chunks.append(found.shape[1])
        self.counts += found.shape[1]
        if has_invalid:
            found[invalid] = 0.0
            self.counts -= invalid.sum(axis=1)
        self._sum += found.sum(axis=1)
        self._squares += np.einsum("ij,ij->i", found, found)

    @property
    def samples(self) -> Array:
        return self._kept[: self.draws].T

    def mean(self) -> Array:
        return self._shift + self._scale * (self._sum / self.counts)

    def std(self) -> Array:
        squares = np.maximum(self._squares - self._sum**2 / self.counts, 0.0)
        std: Array = self._scale * np.sqrt(squares / (self.counts - 1))
        return std

    def unrest(self, batch: int, with_moments: bool) -> float:
        """After a batch: twice the largest standard error, in tolerances (JCGM 101, 7.9.4)."""
        if self.draws > len(self._kept):
            return np.inf
        latest = (self.samples[:, -batch:] - self._shift[:, None]) / self._scale[:, None]
        ranked = Ranked(latest)
        figures = [ranked.quantile(p) for p in ENDS]
        if with_moments:
            mean = np.nansum(latest, axis=1) / ranked.counts
            squares = np.nansum((latest - mean[:, None]) ** 2, axis=1)
            figures += [mean, np.sqrt(squares / ranked.counts)]
        self._batches.append(np.array(figures))
        if len(self._batches) < 2:
            return np.inf
        table = np.array(self._batches)
        error = table.std(axis=0, ddof=1).max(axis=0) / np.sqrt(len(table)) * self._scale
        # Heavy tails inflate the standard deviation, and with it the tolerance, without bound.
        width = (table[:, 1] - table[:, 0]).mean(axis=0) * self._scale
        allowed = tolerance(np.where(width > 0, np.minimum(self.std(), width), self.std()))
        is_rounding = error <= np.spacing(np.abs(self._shift)) / 2
        ratios = np.where(is_rounding, 0.0, 2 * error / allowed)[self.counts > 0]
        return float(np.nan_to_num(ratios, nan=np.inf).max(initial=0.0))
