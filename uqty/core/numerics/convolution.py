"""Circular convolution of plain arrays, in which every element keeps its digits.

An FFT spreads the rounding of the largest values over all elements, and a NaN too. Here an
element is accurate beside its own products, is exactly zero if they all are, and is NaN or
infinite only if one of them is. Zero beats infinity and NaN.

Private functions take one axis of lanes first, and convolve over all the others.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from uqty.core.numerics import coefficients
from uqty.core.numerics.aliases import Array, Shape

#: A kernel with at most this many taps is applied tap by tap.
FEW_TAPS = 12
#: An FFT's result is kept if it is above these shares of the product of the operands' norms, and
#: of its largest element. It then has ten digits, and some are left when variances cancel.
_OF_NORMS, _OF_LARGEST = 1e-7, 1e-5
#: Values whose binary exponents differ by less than this are transformed together.
_BAND = 8
#: numpy applies a few taps to a lane of this length faster than a loop over the taps does.
_LONG_LANE = 2048
#: Products that are formed one by one at once.
_CHUNK = 1 << 16


def circular(values: Array, kernel: Array, axes: tuple[int, ...], period: Shape) -> Array:
    """Real values, padded with zeros to `period` along `axes` and convolved with the kernel."""
    return _over_lanes(lambda lanes: _convolved(lanes, kernel, period, 1), values, axes)


def norms(values: Array, kernel: Array, axes: tuple[int, ...], period: Shape) -> Array:
    """The Euclidean length of the products that `circular` adds up, whatever their size."""
    return _over_lanes(lambda lanes: _convolved(lanes, kernel, period, 2), values, axes)


def correlated(values: Array, kernel: Array, axes: tuple[int, ...]) -> Array:
    """The transpose of `circular`, for values that fill the period."""
    period = tuple(values.shape[axis] for axis in axes)
    return np.flip(circular(np.flip(values, axes), kernel, axes, period), axes)


def touched(marks: Array, kernel: Array, axes: tuple[int, ...], period: Shape) -> Array:
    """Where a tap that is not zero meets a marked value."""
    return _over_lanes(lambda lanes: _touched(lanes, kernel != 0, period), marks, axes)


def compacted(kernel: Array, period: Shape) -> tuple[Array, Shape]:
    """A kernel that is short but for its wrapping around, in one piece, and where that starts."""
    starts = []
    for axis, length in enumerate(period):
        taps = np.flatnonzero(np.moveaxis(kernel, axis, 0).reshape(kernel.shape[axis], -1).any(1))
        gaps = np.diff(taps, prepend=taps[-1] - length)
        is_split = (widest := gaps.argmax()) > 0 and gaps[widest] >= length // 2
        starts.append(int(taps[widest]) if is_split else 0)
        if is_split:
            ends = [(0, (length - n) * (k == axis)) for k, n in enumerate(kernel.shape)]
            places = (starts[-1] + np.arange(length + 1 - gaps[widest])) % length
            kernel = np.pad(kernel, ends).take(places, axis)
    return kernel, tuple(starts)


class Rough:
    """`circular` for many arrays of one shape, exact only beside each one's largest element."""

    def __init__(self, kernel: Array, axes: tuple[int, ...], lengths: Shape, period: Shape) -> None:
        self._kernel, self._axes, self._period = kernel, axes, period
        self._transform: _Transform | None = None
        if np.count_nonzero(kernel) > FEW_TAPS:
            short, self._starts = compacted(kernel, period)
            self._transform = _Transform(lengths, short.shape, period)
            self._response = self._transform.forward(short)

    def __call__(self, values: Array) -> Array:
        return _over_lanes(self._convolved, values, self._axes)

    def _convolved(self, lanes: Array) -> Array:
        if self._transform is None:
            result = _by_taps(lanes, self._kernel, self._period)
        else:
            spectrum = self._transform.forward(lanes)
            spectrum *= self._response
            result = self._transform.back(spectrum)
            if any(self._starts):
                result = np.roll(result, self._starts, range(1, result.ndim))
        # An FFT spreads one NaN over the whole lane, so one element of each tells.
        is_sound = (
            self._transform is None or np.isfinite(result.reshape(len(result), -1)[:, 0]).all()
        )
        return result if is_sound else _convolved(lanes, self._kernel, self._period, 1)


def _over_lanes(work: Callable[[Array], Array], values: Array, axes: tuple[int, ...]) -> Array:
    last = tuple(range(-len(axes), 0))
    moved = np.moveaxis(values, axes, last)
    with coefficients.quiet():
        result = work(moved.reshape(-1, *moved.shape[-len(axes) :]))
    return np.moveaxis(result.reshape(moved.shape[: -len(axes)] + result.shape[1:]), last, axes)


def _convolved(values: Array, kernel: Array, period: Shape, power: int) -> Array:
    """The sum of the products if `power` is 1, and the root of their squares if it is 2."""
    tops = [float(max(array.max(), -array.min())) for array in (values, kernel)]
    if not all(map(math.isfinite, tops)):
        return _with_non_finite(values, kernel, period, power)
    if not all(tops):
        return np.zeros((len(values), *period))
    if power == 1 and np.count_nonzero(kernel) <= FEW_TAPS:
        return _by_taps(values, kernel, period)
    shifts = [0 if 1e-30 < top < 1e30 else math.frexp(top)[1] for top in tops]
    a, k = (np.ldexp(x, -n) if n else x for x, n in zip((values, kernel), shifts, strict=True))
    if power == 2:
        a, k = np.square(a), np.square(k)
    result, weak = _roughly(a, k, period)
    if power == 2:
        np.sqrt(result, out=result)
    if any(shifts):
        np.ldexp(result, sum(shifts), out=result)
    if weak.size:
        result.flat[weak] = _again(values, kernel, period, power, weak)
    return result


def _roughly(values: Array, kernel: Array, period: Shape) -> tuple[Array, Array]:
    """The quickest convolution, and the flat positions at which it cannot be trusted."""
    if np.count_nonzero(kernel) <= FEW_TAPS:
        result = _by_taps(values, kernel, period)
        return result, np.flatnonzero(result < coefficients.TINY)
    transform = _Transform(values.shape[1:], kernel.shape, period)
    result = transform.convolved(values, kernel)
    flat = values.reshape(len(values), -1)
    floor = _OF_NORMS * np.sqrt(np.einsum("ij,ij->i", flat, flat) * np.vdot(kernel, kernel))
    floor = np.maximum(floor, _OF_LARGEST * result.reshape(len(values), -1).max(axis=1))
    floor = np.maximum(floor, 1e-150).reshape(-1, *(1,) * len(period))
    if values.min() >= 0 and kernel.min() >= 0:
        return result, np.flatnonzero(result < floor)
    weak = np.flatnonzero(np.abs(result) < floor)
    if weak.size * kernel.size > result.size:  # Products that merely cancel lose nothing more.
        weak = np.flatnonzero(transform.convolved(np.abs(values), np.abs(kernel)) < floor)
    return result, weak


class _Transform:
    """FFTs of a quick length, whose product is a convolution with that period."""

    def __init__(self, lengths: Shape, taps: Shape, period: Shape) -> None:
        from scipy import fft

        self.fft, self.period = fft, period
        self.axes = tuple(range(-len(period), 0))
        self.reach = tuple(n + k - 1 for n, k in zip(lengths, taps, strict=True))
        self.lengths = tuple(
            p if p < reach and _is_quick(p, reach) else fft.next_fast_len(reach, real=True)
            for p, reach in zip(period, self.reach, strict=True)
        )

    def forward(self, array: Array) -> Array:
        spectrum: Array = self.fft.rfftn(array, self.lengths, self.axes)
        return spectrum

    def back(self, spectrum: Array) -> Array:
        result = self.fft.irfftn(spectrum, self.lengths, self.axes, overwrite_x=True)
        return _folded(result[(slice(None), *map(slice, self.reach))], self.period)

    def convolved(self, values: Array, kernel: Array) -> Array:
        spectrum = self.forward(values)
        spectrum *= self.forward(kernel)
        return self.back(spectrum)


def _is_quick(period: int, reach: int) -> bool:
    """Whether an FFT of the period beats a padded one. Its work goes as its primes' sum."""
    rest, primes = period, []
    for factor in range(2, 50):
        while not rest % factor:
            rest //= factor
            primes.append(factor)
    return rest == 1 and sum(primes) * period <= 3 * math.log2(reach) * reach


def _folded(linear: Array, period: Shape) -> Array:
    """A linear convolution, which may be changed, wrapped around or padded to the period."""
    for axis, length in enumerate(period, 1):
        lines = np.moveaxis(linear, axis, 0)
        if len(lines) > length:
            lines[: len(lines) - length] += lines[length:]
            linear = np.moveaxis(lines[:length], 0, axis)
    missing = [(0, p - n) for p, n in zip(period, linear.shape[1:], strict=True)]
    return (
        np.ascontiguousarray(linear)
        if linear.shape[1:] == period
        else np.pad(linear, [(0, 0), *missing])
    )


def _by_taps(values: Array, kernel: Array, period: Shape) -> Array:
    lengths = values.shape[1:]
    if (
        kernel.ndim == 1
        and 2 < kernel.size <= FEW_TAPS
        and lengths[0] > _LONG_LANE
        and kernel.all()
    ):
        return _folded(np.array([np.convolve(lane, kernel) for lane in values]), period)
    reach = (n + k - 1 for n, k in zip(lengths, kernel.shape, strict=True))
    linear = np.zeros((len(values), *reach))
    for tap in np.argwhere(kernel):
        window = (slice(k, k + n) for k, n in zip(tap, lengths, strict=True))
        linear[(slice(None), *window)] += kernel[tuple(tap)] * values
    return _folded(linear, period)


def _touched(values: Array, kernel: Array, period: Shape) -> Array:
    """Where a true value meets a true tap."""
    if not (values.any() and kernel.any()):
        return np.zeros((len(values), *period), bool)
    a, k = values.astype(float), kernel.astype(float)
    if np.count_nonzero(kernel) <= FEW_TAPS:
        return _by_taps(a, k, period) > 0.5
    return _Transform(values.shape[1:], kernel.shape, period).convolved(a, k) > 0.5


def _with_non_finite(values: Array, kernel: Array, period: Shape, power: int) -> Array:
    if power == 2:
        values, kernel = np.abs(values), np.abs(kernel)
    finite = (np.where(np.isfinite(array), array, 0.0) for array in (values, kernel))
    result = _convolved(next(finite), next(finite), period, power)
    for a, b in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
        reached = _touched(values == a * np.inf, b * kernel > 0, period)
        reached |= _touched(a * values > 0, kernel == b * np.inf, period)
        result[reached] += a * b * np.inf
    result[_touched(np.isnan(values), kernel != 0, period)] = np.nan
    result[_touched(values != 0, np.isnan(kernel), period)] = np.nan
    return result


def _again(values: Array, kernel: Array, period: Shape, power: int, weak: Array) -> Array:
    """The elements at those flat positions, by the cheaper of two careful methods."""
    taps, size = np.count_nonzero(kernel), len(values) * math.prod(period)
    result, live = np.zeros(weak.size), np.ones(weak.size, bool)
    if weak.size * taps > 4 * size:
        live = _touched(values != 0, kernel != 0, period).ravel()[weak]
        weak = weak[live]
    if weak.size * taps > 16 * size:
        bands = _Bands(values, power), _Bands(kernel, power)
        counts = [len(side.levels) for side in bands]
        if weak.size * taps > (4 * sum(counts) + math.prod(counts) / 4) * size:
            result[live] = _by_bands(*bands, period, weak)
            return result
    if weak.size:
        result[live] = np.concatenate(list(_one_by_one(values, kernel, period, power, weak)))
    return result


def _one_by_one(
    values: Array, kernel: Array, period: Shape, power: int, weak: Array
) -> Iterator[Array]:
    # Padded and wrapped, the values that an element meets are at fixed distances from it.
    missing = [(0, p - n) for p, n in zip(period, values.shape[1:], strict=True)]
    ahead = [(k - 1, 0) for k in kernel.shape]
    wrapped = np.pad(np.pad(values, [(0, 0), *missing]), [(0, 0), *ahead], mode="wrap")
    starts = np.ravel_multi_index(np.unravel_index(weak, (len(values), *period)), wrapped.shape)
    backwards = np.flip(kernel)
    taps = backwards.nonzero()
    distances, weights = np.ravel_multi_index(taps, wrapped.shape[1:]), backwards[taps]
    flat, step = wrapped.ravel(), max(1, _CHUNK // weights.size)
    for k in range(0, weak.size, step):
        met = flat[starts[k : k + step, None] + distances]
        if power == 1:
            yield met @ weights
            continue
        met *= weights
        squares = np.einsum("ij,ij->i", met, met)
        yield (
            np.sqrt(squares)
            if coefficients.is_ordinary(squares)
            else np.hypot.reduce(met, 1, initial=0.0)
        )


class _Bands:
    """An array's powers, split by size. Level n holds those just under `2 ** (n * _BAND)`."""

    def __init__(self, array: Array, power: int) -> None:
        fractions, exponents = np.frexp(array)
        self.power = power
        self.level = -(-power * exponents // _BAND)
        self.scaled = np.ldexp(fractions**power, power * exponents - _BAND * self.level)
        self.levels: list[int] = np.unique(self.level[array != 0]).tolist()

    def spectra(self, level: int, transform: _Transform) -> Array:
        """The spectrum of one level's sizes, and then that of its values if they have signs."""
        part = np.where(self.level == level, self.scaled, 0.0)
        return transform.forward(np.stack([np.abs(part), part] if self.power == 1 else [part]))


def _by_bands(values: _Bands, kernel: _Bands, period: Shape, weak: Array) -> Array:
    """Convolve products of like size together, largest first, until the rest cannot matter.

    Within one level any product is far above the rounding, so what is below it is exactly zero.
    """
    power = values.power
    transform = _Transform(values.level.shape[1:], kernel.level.shape, period)
    total, first = np.zeros(weak.size), np.zeros(weak.size, np.intc)
    is_found, todo = np.zeros(weak.size, bool), np.arange(weak.size)
    # So many levels below an element's first one, all its taps together add less than 1e-10.
    depth = 2 + math.ceil((34 + math.log2(kernel.level.size)) / _BAND)
    ours: dict[int, Array] = {}
    theirs: dict[int, Array] = {}
    for level in sorted({p + q for p in values.levels for q in kernel.levels}, reverse=True):
        todo = todo[~is_found[todo] | (first[todo] - level <= depth)]
        if not todo.size:
            break
        pairs = [(p, level - p) for p in values.levels if level - p in kernel.levels]
        ours = {p: ours[p] for p, _ in pairs if p in ours}
        theirs = {q: theirs[q] for _, q in pairs if q in theirs}
        spectra = np.zeros((), complex)
        for p, q in pairs:
            a = ours[p] if p in ours else values.spectra(p, transform)
            k = theirs[q] if q in theirs else kernel.spectra(q, transform)
            if len(ours) * a.size < 1 << 24:
                ours[p], theirs[q] = a, k
            spectra = spectra + a * k[:, None]
        sums = [transform.back(spectrum).ravel()[weak[todo]] for spectrum in spectra]
        is_met = sums[0] > 2.0 ** (-2 * _BAND - 4)
        met = todo[is_met]
        first[met] = np.where(is_found[met], first[met], level)
        is_found[met] = True
        total[met] += np.ldexp(sums[-1][is_met], _BAND * (level - first[met]))
    result: Array = np.ldexp(np.sqrt(total) if power == 2 else total, _BAND // power * first)
    return result
