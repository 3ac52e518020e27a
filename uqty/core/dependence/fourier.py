"""A basis for discrete Fourier transforms, whose covariances are Fourier transforms themselves."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from uqty.core.dependence import expansion, inputs, matrix_form
from uqty.core.dependence.basis import Basis
from uqty.core.dependence.derived import Lanes
from uqty.core.numerics import coefficients, matrices, memory_limit
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array, Factor, Matrix, Shape

#: Steps that each depend on at most so many inputs are paired with each other, as after a filter.
_NARROW = 64


class Fourier(Lanes):
    """Two rows for each bin of the transform of each lane: its real, then its imaginary part."""

    PARTS = 2

    @property
    def grid(self) -> Shape:
        """The shape of one lane."""
        return tuple(self.shape[axis] for axis in self.axes)

    def spectrum(self, steps: Array) -> Array:
        """The transform of one plain number for each step, as lanes and bins."""
        bins = np.fft.fftn(steps.reshape(-1, *self.grid), axes=range(1, len(self.axes) + 1))
        return bins.reshape(-1, self.length)

    def combined(self, k: Array, sign: int, m: Array) -> Array:
        """The place in a lane of `k + sign * m`, around the circle along each axis."""
        if len(self.axes) == 1:
            return (k + sign * m) % self.length
        result, inner = np.zeros((), np.intp), 1
        for length in reversed(self.grid):
            result = result + (k // inner + sign * (m // inner)) % length * inner
            inner *= length
        return result

    def _runs(self, weights: Matrix) -> tuple[Array, Array, Array, Array]:
        """The pairs of a row and a lane in use, and each entry's pair, column and value."""
        rows, columns, values = matrices.entries(weights)
        lanes, columns = np.divmod(columns, 2 * self.length)
        runs, which = np.unique(rows * self.lane_count + lanes, return_inverse=True)
        return runs, which, columns, values

    def pull(self, weights: Matrix) -> Matrix:
        if matrices.is_dense(weights):
            bins = np.ascontiguousarray(weights).reshape(-1, 2 * self.length)
            runs = np.arange(len(bins))
        else:
            runs, which, columns, values = self._runs(weights)
            bins = np.zeros((runs.size, 2 * self.length))
            bins[which, columns] = values
        on_steps = self.spectrum(bins.view(complex).conj()).real
        shape = (weights.shape[0], self.stored)
        if runs.size == shape[0] * self.lane_count:
            return matrices.product(matrices.tidy(on_steps.reshape(shape).copy()), self.steps)
        cells = (runs[:, None] * self.length + np.arange(self.length)).ravel()
        rows, steps = np.divmod(cells, self.stored)
        return matrices.product(
            matrices.from_entries(rows, steps, on_steps.ravel(), shape), self.steps
        )

    def pull_size(self, weights: Matrix) -> int:
        if matrices.is_dense(weights):
            return int(weights.size)
        return int(self._runs(weights)[0].size * self.length)

    def along_lanes(self, steps: Array) -> Array:
        grids = steps.reshape(len(steps), *self.grid, -1)
        bins = np.fft.fftn(grids, axes=range(1, len(self.axes) + 1)).reshape(steps.shape)
        return np.stack([bins.real, bins.imag], axis=2)

    @cached_property
    def _closed_form(self) -> Array | None:
        """The uncertainty of every row, or NaN where the closed form would lose digits."""
        doubled = self.combined(np.arange(self.length), 1, np.arange(self.length))
        if self.has_distinct_steps:
            spectrum = self.spectrum(np.square(self.step_components)).real
            by_sum, by_lag = spectrum[:, doubled], spectrum[:, :1]
            total, least = by_lag, 1e-6
        elif (paired := self._paired(self)) is not None:
            by_sum, by_lag, total = (part.real for part in paired)
            least = 1e-9  # A filter's stop band is weak, and still keeps six digits.
        else:
            return None
        variance = np.stack([by_lag + by_sum, by_lag - by_sum], 2)
        if not coefficients.is_ordinary(total):
            return None
        variance[variance < least * total[..., None]] = np.nan
        # The first bin and the middle one are real, whatever the samples are.
        variance[:, doubled == 0, 1] = 0.0
        return np.sqrt(variance.ravel() / 2)

    def quick_std(self) -> Array | None:
        std = self._closed_form
        if std is None or not (weak := np.flatnonzero(np.isnan(std))).size:
            return std
        if 4 * weak.size > self.size:
            return None
        std = std.copy()
        std[weak] = expansion.exact_std([(self, 1.0, weak)], weak.size)
        return std

    def _paired(self, other: Fourier) -> tuple[Array, Array, Array] | None:
        """The covariances of steps s here and t there, transformed along s + t and along s - t.

        The third array holds the sum of their sizes in each lane. None if there are too many.
        """
        if (
            self.leaf.correlation is not None
            or max(self.source.width, other.source.width) > _NARROW
        ):
            return None
        if not memory_limit.fits(self.stored * (self.source.width + other.source.width)):
            return None
        ours, theirs = (
            inputs.whitened(
                b.leaf, matrix_form.lowered([(b.source, b.steps)], lambda *_: True)[0][1]
            )
            for b in (self, other)
        )
        theirs = matrices.transposed(theirs)
        size = matrices.product_size(ours, theirs)
        if size > _NARROW**2 * self.stored or not memory_limit.fits(4 * size):
            return None
        s, t, covariance = matrices.entries(matrices.product(ours, theirs))
        start = s - s % self.length
        covariance = np.where(start == t - t % self.length, covariance, 0.0)
        by_sum, by_lag = (
            np.bincount(start + self.combined(s, sign, t), covariance, self.stored)
            for sign in (1, -1)
        )
        total = np.bincount(s // self.length, np.abs(covariance), self.lane_count)
        return self.spectrum(by_sum), self.spectrum(by_lag), total[:, None]

    def covariance(self, i: Array, other: Basis, j: Array) -> Factor | None:
        """With rows of a transform of the same length, if a closed form gives it, or else None."""
        if not (
            isinstance(other, Fourier)
            and (self.shape, self.axes) == (other.shape, other.axes)
            and self._closed_form is not None
            and other._closed_form is not None
        ):
            return None
        sums = self._of_same_steps(i, other, j) or self._of_same_bins(i, other, j)
        if sums is None:
            return None
        p, q = np.where(i % 2, -1j, 1), np.where(j % 2, -1j, 1)
        ours, theirs = self._closed_form[i], other._closed_form[j]
        live = (ours != 0) & (theirs != 0)
        result = np.where(live, (p * (q * sums[0] + q.conj() * sums[1])).real / 2, 0.0)
        if count := np.count_nonzero(weak := live & np.isnan(ours + theirs)):
            left, right = (np.broadcast_to(rows, weak.shape)[weak] for rows in (i, j))
            result[weak] = expansion.exact_covariance(
                [(self, 1.0, left)], [(other, 1.0, right)], int(count)
            )
        return result

    def _of_same_bins(self, i: Array, other: Fourier, j: Array) -> tuple[Array, Array] | None:
        """The two parts of the covariance, if each row meets a row of its own bin."""
        if np.any(i // 2 != j // 2):
            return None
        paired = self.notes.get(("paired", other.key)) or self._paired(other)
        if paired is None:
            return None
        self.notes["paired", other.key] = paired
        return paired[0].ravel()[i // 2], paired[1].ravel()[i // 2]

    def _of_same_steps(self, i: Array, other: Fourier, j: Array) -> tuple[Array, Array] | None:
        """The two parts of the covariance, if both transform the same inputs in the same order."""
        if not (
            indices.same(self.index, other.index)
            and self.entry_rows is not None
            and other.entry_rows is not None
        ):
            return None
        spectrum = self.notes.get(("spectrum", other.key))
        if spectrum is None:
            shared = (self.step_components * other.step_components).reshape(-1, self.length)
            if np.any(
                (self.entry_rows != other.entry_rows)
                & (self.entry_rows >= 0)
                & (other.entry_rows >= 0)
            ):
                return None
            spectrum = self.notes["spectrum", other.key] = self.spectrum(shared)
        (lane, k), (other_lane, m) = np.divmod(i // 2, self.length), np.divmod(j // 2, self.length)
        meets = lane == other_lane
        return tuple(meets * spectrum[lane, self.combined(k, sign, m)] for sign in (1, -1))
