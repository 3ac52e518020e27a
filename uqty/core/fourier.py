"""A basis for discrete Fourier transforms, whose covariances are Fourier transforms themselves."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from uqty.core import factors, matrices
from uqty.core import index as indices
from uqty.core.aliases import Array, Factor, Matrix
from uqty.core.basis import Basis
from uqty.core.derived import Lanes


class Fourier(Lanes):
    """Two rows for each bin of the transform of each lane: its real, then its imaginary part."""

    PARTS = 2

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
        on_steps = np.fft.fft(bins.view(complex).conj()).real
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
        bins = np.fft.fft(steps, axis=1)
        return np.stack([bins.real, bins.imag], axis=2)

    @cached_property
    def _closed_form(self) -> Array | None:
        """The uncertainty of every row, unless the closed form would lose digits."""
        if not self.has_distinct_steps:
            return None
        spectrum = np.fft.fft(np.square(self.step_components).reshape(-1, self.length))
        total = spectrum[:, :1].real
        doubled = 2 * np.arange(self.length) % self.length
        variance = np.stack(
            [total + spectrum.real[:, doubled], total - spectrum.real[:, doubled]], 2
        )
        # The first bin and the middle one are real, whatever the samples are.
        variance[:, doubled == 0, 1] = total
        if not factors.is_ordinary(total) or np.any(variance < 1e-6 * total[..., None]):
            return None
        variance[:, doubled == 0, 1] = 0.0
        return np.sqrt(variance.ravel() / 2)

    def quick_std(self) -> Array | None:
        return self._closed_form

    def covariance(self, i: Array, other: Basis, j: Array) -> Factor | None:
        """With rows of a transform of the same inputs in the same order, and otherwise None."""
        if not (
            isinstance(other, Fourier)
            and (self.shape, self.axes) == (other.shape, other.axes)
            and self._closed_form is not None
            and other._closed_form is not None
            and indices.same(self.index, other.index)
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
            spectrum = self.notes["spectrum", other.key] = np.fft.fft(shared)
        (lane, k), (other_lane, m) = np.divmod(i // 2, self.length), np.divmod(j // 2, self.length)
        p, q = np.where(i % 2, -1j, 1), np.where(j % 2, -1j, 1)
        both = q * spectrum[lane, (k + m) % self.length] + q.conj() * spectrum[lane, k - m]
        live = (lane == other_lane) & (self._closed_form[i] > 0) & (other._closed_form[j] > 0)
        return np.where(live, (p * both).real / 2, 0.0)
