"""`np.fft`: transforms along one axis or several, and their shifts."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.lib.array_utils import normalize_axis_index

from uqty.core.bases import deferred
from uqty.core.bases.fourier import steps as fourier_terms
from uqty.core.bases.fourier.bins import along
from uqty.core.dependence import terms
from uqty.core.dependence.terms import Term, Terms
from uqty.core.dispatch import mechanisms
from uqty.core.numerics import coefficients
from uqty.core.numerics.aliases import Array, Shape
from uqty.core.values.array.operands import value_of
from uqty.core.values.registry import implements


class _Kind(NamedTuple):
    """The sign in a transform's exponent, and whether numpy scales it as an inverse."""

    sign: int
    is_inverse: bool
    #: The side that holds only half the bins along the last axis.
    half: Literal["input", "output", None] = None


def _transformed(
    kind: _Kind,
    plain: Callable[[Array], Array],
    a: Any,
    axes: Sequence[int],
    last_length: int | None,
    norm: str | None,
) -> Any:
    value = value_of(a)
    shape = value.nominal.shape
    nominal = np.array(plain(value.nominal), copy=None if len(axes) else True)
    axes = [normalize_axis_index(axis, len(shape)) for axis in axes]
    if len(set(axes)) < len(axes):
        raise ValueError("an axis of uncertain values is transformed only once in one call")
    lengths = {axis: nominal.shape[axis] for axis in axes}
    if kind.half == "output":
        lengths[axes[-1]] = shape[axes[-1]] if last_length in (None, -1) else last_length or 1
    shared: list[Term] = []
    varying: list[Term] = []
    with coefficients.quiet():
        for basis, coefficient, index in value.terms:
            own = coefficients.padded(index.shape, len(shape))
            if any(own[axis] > 1 for axis in axes):
                varying.append((basis, coefficient, index))
                continue
            own = coefficients.padded(np.shape(coefficient), len(shape))
            extent = [shape[k] if k in lengths else n for k, n in enumerate(own)]
            slopes = plain(np.broadcast_to(coefficient, extent))
            shared.append((basis, coefficients.compact(slopes), index))
        if varying and nominal.size:
            power = 0.5 if norm == "ortho" else (norm == "forward") != kind.is_inverse
            bins = _unscaled(kind, varying, shape, lengths, nominal.shape)
            shared[:0] = terms.scaled(bins, 1 / float(math.prod(lengths.values())) ** power)
        return mechanisms.result(nominal, deferred.bounded(terms.merged(shared), nominal.shape))


def _unscaled(
    kind: _Kind, dependence: Terms, shape: Shape, lengths: dict[int, int], result: Shape
) -> Terms:
    last = next(reversed(lengths))
    used = lengths | ({last: lengths[last] // 2 + 1} if kind.half == "input" else {})
    dependence, shape = _cut(dependence, shape, [used.get(k, n) for k, n in enumerate(shape)])
    if kind.half == "input":
        # Each bin stands for its mirror image too, except the first and the middle one.
        weights = np.full(shape[last], 2.0)
        weights[0] = weights[(lengths[last] + 1) // 2 :] = 1.0
        dependence = terms.scaled(dependence, along(weights, last, len(shape)))
    signs = dict.fromkeys(lengths, kind.sign)
    bins = fourier_terms.transformed(dependence, shape, lengths, signs, kind.half == "input")
    return _cut(bins, tuple(lengths.get(k, n) for k, n in enumerate(shape)), result)[0]


def _cut(dependence: Terms, shape: Shape, most: Sequence[int]) -> tuple[Terms, Shape]:
    new = tuple(map(min, shape, most))
    if new != shape:
        dependence = terms.moved(dependence, shape, lambda array: array[tuple(map(slice, new))])
    return dependence, new


def _along_one_axis(function: Callable[..., Array], kind: _Kind) -> None:
    @implements(function)
    def rule(a: Any, n: int | None = None, axis: int = -1, norm: str | None = None) -> Any:
        return _transformed(kind, lambda x: function(x, n, axis, norm), a, [axis], n, norm)


def _along_axes(function: Callable[..., Array], kind: _Kind, usual: Shape | None) -> None:
    @implements(function)
    def rule(a: Any, s: Any = None, axes: Any = usual, norm: str | None = None) -> Any:
        count = value_of(a).nominal.ndim if s is None else len(s)
        named = range(-count, 0) if axes is None else axes
        last = s[-1] if s is not None and len(s) else None
        return _transformed(kind, lambda x: function(x, s, axes, norm), a, named, last, norm)


def _register(name: str, kind: _Kind) -> None:
    _along_one_axis(getattr(np.fft, name), kind)
    _along_axes(getattr(np.fft, name + "2"), kind, (-2, -1))
    _along_axes(getattr(np.fft, name + "n"), kind, None)


_register("fft", _Kind(-1, False))
_register("ifft", _Kind(1, True))
_register("rfft", _Kind(-1, False, "output"))
_register("irfft", _Kind(1, True, "input"))
_along_one_axis(np.fft.hfft, _Kind(-1, False, "input"))
_along_one_axis(np.fft.ihfft, _Kind(1, True, "output"))


def _shifting(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda x, axes=None: mechanisms.gathered(lambda a: function(a, axes), x)


implements(np.fft.fftshift)(_shifting(np.fft.fftshift))
implements(np.fft.ifftshift)(_shifting(np.fft.ifftshift))
