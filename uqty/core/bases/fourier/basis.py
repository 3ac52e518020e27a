"""A basis for discrete Fourier transforms, whose covariances are Fourier transforms themselves."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from uqty.core.bases.fourier import moments as fourier_moments
from uqty.core.bases.fourier.moments import TRUSTED, Moments, combined, spectrum
from uqty.core.bases.fourier.patches import grid_of
from uqty.core.bases.reduction import SHORT_LANE, Lanes
from uqty.core.bases.sums import Sums
from uqty.core.dependence.basis import Basis
from uqty.core.dependence.derived import Derived, Memo
from uqty.core.numerics import coefficients, matrices, memory_limit
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array, Factor, Matrix, Shape
from uqty.core.numerics.index import Index
from uqty.core.variance import routes

#: Stands for the uncertainty of a row at which the closed form would lose its digits.
_WEAK = -1.0
#: So many rows are as quickly written out.
_FEW = 8


class Fourier(Lanes):
    """Two rows for each bin of the transform of each lane: its real, then its imaginary part.

    A lane runs over all of `axes`, and its bins are in C order.
    """

    KIND = "fourier"
    PARTS = 2
    #: How often single rows have been read.
    _asked = 0

    @property
    def grid(self) -> Shape:
        """The shape of one lane."""
        return grid_of(self)

    def rows_in(self, whole: Derived) -> Array | None:
        is_line = isinstance(whole, Fourier) and len(self.axes) == len(whole.axes) == 1
        return super().rows_in(whole) if is_line else None

    def _runs(self, weights: Matrix) -> tuple[Array, Array, Array, Array]:
        """The pairs of a row and a lane in use, and each entry's pair, column and value."""
        rows, columns, values = matrices.entries(weights)
        lanes, columns = np.divmod(columns, 2 * self.length)
        runs, which = np.unique(matrices.cells(rows, self.lane_count, lanes), return_inverse=True)
        return runs, which, columns, values

    def pull(self, weights: Matrix) -> Matrix:
        runs, which, columns, values = self._runs(weights)
        memory_limit.require(runs.size * self.length, 72)
        bins = np.zeros((runs.size, 2 * self.length))
        bins[which, columns] = values
        on_steps = spectrum(bins.view(complex).conj(), self.grid).real
        shape = (weights.shape[0], self.stored)
        if runs.size == shape[0] * self.lane_count:
            return matrices.product(matrices.tidy(on_steps.reshape(shape).copy()), self.steps)
        cells = (runs[:, None] * self.length + np.arange(self.length)).ravel()
        rows, steps = (part.astype(np.intp, copy=False) for part in np.divmod(cells, self.stored))
        return matrices.product(
            matrices.from_entries(rows, steps, on_steps.ravel(), shape), self.steps
        )

    def pull_size(self, weights: Matrix) -> int:
        if matrices.is_dense(weights):
            return int(weights.size)
        return int(self._runs(weights)[0].size * self.length)

    def apply(self, columns: Array) -> Array:
        bins = spectrum(self.lanes_of(columns), self.grid)
        return np.ascontiguousarray(bins).view(float).reshape(columns.shape[1], -1).T

    def apply_transposed(self, rows: Array) -> Array:
        """The weights a + ib on a bin give step k the weight Re((a - ib)·exp(-iωk))."""
        bins = np.ascontiguousarray(rows).view(complex).conj()
        return self.from_lanes(spectrum(bins, self.grid).real.reshape(len(rows), -1))

    @property
    def cost(self) -> float:
        return 12 * self.stored

    @cached_property
    def _known_moments(self) -> Memo[Moments | None]:
        return Memo()

    @cached_property
    def _shared_spectra(self) -> Memo[Array]:
        return Memo()

    @cached_property
    def _doubled(self) -> Array:
        """The place in a lane of twice each bin."""
        places = np.ix_(*(2 * np.arange(length) % length for length in self.grid))
        return np.ravel_multi_index(places, self.grid).ravel()

    def _moments(self, other: Fourier) -> Moments | None:
        if other.key in self._known_moments:
            return self._known_moments[other.key]
        found = self._own_moments(other) or fourier_moments.moments(self, other)
        self._known_moments[other.key] = found
        return found

    def _own_moments(self, other: Fourier) -> Moments | None:
        """With independent steps, by_sum = Σₛ var uₛ·exp(-2iωs), and by_lag = Σₛ var uₛ."""
        if other.key != self.key or not self.has_distinct_steps:
            return None
        bins = spectrum(np.square(self.step_components), self.grid)
        total = bins[:, :1].real.copy()
        # Few bins are weak here, so they can be held to more digits than those of a stop band.
        return Moments(bins.take(self._doubled, 1), total, 1e3 * total)

    @cached_property
    def _closed_form(self) -> Array | None:
        """The uncertainty of every row, or `_WEAK`.

        The variances are (by_lag ± Re by_sum) / 2, as `moments.py` derives.
        """
        if (moments := self._moments(self)) is None:
            return None
        by_sum, by_lag, scale = (part.real for part in moments)
        total = scale.max(axis=1)
        is_sound = (total > coefficients.TINY) & (total < coefficients.HUGE)
        if not is_sound.all() and self.has_distinct_steps:
            steps = self.step_components.reshape(-1, self.length)
            is_sound |= ~steps.any(axis=1)
            if self.length > SHORT_LANE:
                is_sound |= np.isnan(steps).any(axis=1)
        variance = np.stack([by_lag + by_sum, by_lag - by_sum], 2)
        std: Array = np.sqrt(variance / 2)
        std[variance < TRUSTED * scale[..., None]] = _WEAK
        std[~is_sound] = _WEAK
        # The first bin and the middle one are real, whatever the samples are.
        std[:, self._doubled == 0, 1] = 0.0
        std = std.ravel()
        weak = np.flatnonzero(std == _WEAK) if is_sound.all() else np.zeros(0, np.intp)
        again = fourier_moments.row_variances(self, weak) if 0 < 4 * weak.size < self.size else None
        if again is not None:
            std[weak] = np.where(np.isnan(again), _WEAK, np.sqrt(again))
        return std if is_sound.any() else None

    def row_std(self, index: Index) -> Factor:
        # One bin takes one transform, as the closed form for all does if the steps are inputs.
        if self.depth > 1 and "_closed_form" not in vars(self) and np.prod(index.shape) <= _FEW:
            self._asked += 1
            if self._asked <= _FEW:
                return NotImplemented
        if (std := self._closed_form) is None:
            return NotImplemented
        if (weak := np.flatnonzero(std == _WEAK)).size:
            if 4 * weak.size > self.size:
                return NotImplemented
            std = std.copy()
            std[weak] = routes.std([(self, 1.0, weak)], weak.size)
        self.std = std
        return indices.take(std, index)

    def covariance(self, i: Index, other: Basis, j: Index) -> Factor:
        """With sums, or with a transform of the same shape."""
        found = self._covariance(indices.as_array(i), other, indices.as_array(j))
        return NotImplemented if found is None else found

    def _covariance(self, i: Array, other: Basis, j: Array) -> Factor | None:
        if isinstance(other, Sums):
            return self._with_sums(i, other, j)
        if self.depth > 1 and i.size == j.size == 1 and self._asked <= _FEW:
            return None
        if not (
            isinstance(other, Fourier)
            and (self.stored, self.grid) == (other.stored, other.grid)
            and self._closed_form is not None
            and other._closed_form is not None
        ):
            return None
        sums = self._of_same_bins(i // 2, other, j // 2) or self._of_same_steps(i, other, j)
        if sums is None:
            return None
        # A row is Re(pX), with p = 1 or -i.
        # Re(pX)·Re(qY) = Re(pq·XY + p·conj(q)·X·conj(Y)) / 2.
        p, q = np.where(i & 1, -1j, 1), np.where(j & 1, -1j, 1)
        ours, theirs = self._closed_form[i], other._closed_form[j]
        live = (ours != 0) & (theirs != 0)
        result = np.where(live, (p * (q * sums.by_sum + q.conj() * sums.by_lag)).real / 2, 0.0)
        # The bound of `_closed_form`, for the product of two σ.
        weak = live & (
            (ours == _WEAK) | (theirs == _WEAK) | (ours * theirs < sums.scale * TRUSTED / 4)
        )
        if count := np.count_nonzero(weak):
            left, right = (np.broadcast_to(rows, weak.shape)[weak] for rows in (i, j))
            result[weak] = routes.covariance([(self, 1.0, left)], [(other, 1.0, right)], int(count))
        return result

    def _with_sums(self, i: Array, sums: Sums, j: Array) -> Array | None:
        """The covariance if each lane meets one sum, as after taking off the lane's mean.

        For that sum T, cov(X, T) = Σₛ cov(uₛ, T)·exp(-iωs), which is one transform.
        """
        if not (self.has_distinct_steps and sums.on_independent_inputs):
            return None
        i, j = np.broadcast_arrays(i, j)
        lanes, partner = i // (2 * self.length), np.zeros(self.lane_count, np.intp)
        partner[lanes] = j
        if i.size <= self.lane_count or (partner[lanes] != j).any():
            return None
        if not memory_limit.fits(sums.stored, 72):
            return None
        met = self.reduced_last(indices.as_array(self.index)).reshape(-1, self.length)
        components = matrices.scaled_columns(sums.matrix(), self.leaf.std)
        theirs = matrices.sampled(components, partner[:, None], met).ravel()
        steps = coefficients.times(self.step_components, theirs).reshape(-1, self.length)
        bins = spectrum(steps, self.grid)
        bins.imag[:, self._doubled == 0] = 0.0
        result: Array = bins.ravel().view(float)[i]
        # The transform's rounding must be small beside the covariance that a row could have.
        # It is about 1e-16 of Σ|cov(uₛ, T)|, and so 1e-10 of σ·σ at this floor.
        floors = 1e-6 * np.abs(steps).sum(axis=1)
        if self._closed_form is None or not coefficients.is_finite(floors):
            return None
        std = self._closed_form[i]
        sizes = matrices.row_norms(components)
        if count := np.count_nonzero(weak := (std != 0) & (std * sizes[j] < floors[lanes])):
            result[weak] = routes.covariance(
                [(self, 1.0, i[weak])], [(sums, 1.0, j[weak])], int(count)
            )
        return result

    def _of_same_bins(self, k: Array, other: Fourier, m: Array) -> Moments | None:
        """The two parts of the covariance, if each bin meets itself or its conjugate.

        The opposite bin of real steps is conj(Y), so for it the two moments change places.
        """
        is_same = k == m
        if not is_same.all():
            is_opposite = combined(k, 1, m, self.grid) == 0
            if not (is_same | (is_opposite & (k // self.length == m // self.length))).all():
                return None
        if (moments := self._moments(other)) is None:
            return None
        by_sum, by_lag, scale = (
            part.ravel()[k if part.size == self.stored else k // self.length] for part in moments
        )
        if is_same.all():
            return Moments(by_sum, by_lag, scale)
        return Moments(np.where(is_same, by_sum, by_lag), np.where(is_same, by_lag, by_sum), scale)

    def _of_same_steps(self, i: Array, other: Fourier, j: Array) -> Moments | None:
        """The two parts of the covariance, if both transform the same inputs in the same order.

        With W the transform of cov(uₛ, vₛ), bins k and m have E[X Y] = W(k + m) and
        E[X conj(Y)] = W(k - m).
        """
        if not (
            (self.shape, self.axes) == (other.shape, other.axes)
            and indices.same(self.index, other.index)
            and self.entry_rows is not None
            and other.entry_rows is not None
        ):
            return None
        bins = self._shared_spectra.get(other.key)
        if bins is None:
            if np.any(
                (self.entry_rows != other.entry_rows)
                & (self.entry_rows >= 0)
                & (other.entry_rows >= 0)
            ):
                return None
            shared = coefficients.times(self.step_components, other.step_components)
            bins = self._shared_spectra[other.key] = spectrum(shared, self.grid)
        (lane, k), (other_lane, m) = np.divmod(i // 2, self.length), np.divmod(j // 2, self.length)
        by_sum, by_lag = (
            np.where(lane == other_lane, bins[lane, combined(k, sign, m, self.grid)], 0.0)
            for sign in (1, -1)
        )
        return Moments(by_sum, by_lag, np.zeros(()))
