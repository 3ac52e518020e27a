"""`np.fft` in one dimension."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from uqty.core.dispatch import mechanisms
from uqty.core.values.array import UArray
from uqty.core.values.registry import implements


def _resized(a: UArray, length: int) -> UArray:
    """Cut the last axis to that length, or fill it up with zeros."""
    missing = length - a.shape[-1]
    if missing <= 0:
        return a[..., :length]  # type: ignore[no-any-return]
    return mechanisms.concatenated([a, np.zeros((*a.shape[:-1], missing))], -1)


def _from_samples(a: UArray, length: int, bins: int, sign: int) -> Any:
    return mechanisms.transformed(_resized(a, length), sign)[..., :bins]


def _from_half_spectrum(a: UArray, length: int, bins: int, sign: int) -> Any:
    # Each bin stands for its mirror image too, except the first and the middle one.
    half = _resized(a, length // 2 + 1)
    weights = np.where(2 * np.arange(half.shape[-1]) % length, 2.0, 1.0)
    return mechanisms.transformed(_resized(half * weights, length), sign).real


def _register(
    function: Callable[..., Any], method: Callable[..., Any], sign: int, inverse: bool
) -> None:
    @implements(function)
    def rule(a: Any, n: int | None = None, axis: int = -1, norm: str | None = None) -> Any:
        a = mechanisms.as_uarray(a)
        nominal = function(a.n, n, axis, norm)
        bins = nominal.shape[axis]
        length = bins if method is _from_half_spectrum else n or a.shape[axis]
        power = 0.5 if norm == "ortho" else (norm == "forward") != inverse
        result = method(np.moveaxis(a, axis, -1), length, bins, sign) / length**power
        return mechanisms.with_nominal(nominal, np.moveaxis(result, -1, axis))


_register(np.fft.fft, _from_samples, -1, inverse=False)
_register(np.fft.ifft, _from_samples, 1, inverse=True)
_register(np.fft.rfft, _from_samples, -1, inverse=False)
_register(np.fft.ihfft, _from_samples, 1, inverse=True)
_register(np.fft.hfft, _from_half_spectrum, -1, inverse=False)
_register(np.fft.irfft, _from_half_spectrum, 1, inverse=True)


def _shifting(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda x, axes=None: mechanisms.gathered(lambda a: function(a, axes), x)


implements(np.fft.fftshift)(_shifting(np.fft.fftshift))
implements(np.fft.ifftshift)(_shifting(np.fft.ifftshift))
