"""Polynomials and the functions that go with signals."""

from __future__ import annotations

from typing import Any

import numpy as np

from uqty.core.dispatch.mechanisms import as_uarray, chain, concatenated
from uqty.core.numerics import coefficients, memory_limit
from uqty.core.values.array import UArray
from uqty.core.values.operands import nominal_of, value_of
from uqty.core.values.registry import implements
from uqty.functions.convolution import convolve


def _refuse_poly1d(*operands: Any) -> None:
    """Refuse where numpy would answer with a `poly1d`."""
    if any(isinstance(operand, np.poly1d) for operand in operands):
        raise TypeError("np.poly1d cannot hold uncertain coefficients: pass its .coeffs instead")


@implements(np.polyval)
def polyval(p: Any, x: Any) -> Any:
    _refuse_poly1d(x)
    p, x = as_uarray(p), as_uarray(x)
    nominal = np.array(np.polyval(p.n, x.n))
    parts: list[tuple[Any, Any]] = []
    with coefficients.quiet():
        if value_of(p).terms:
            power: Any = 1.0
            for coefficient in p[::-1]:
                parts.append((coefficient, power))
                power = power * x.n
        if value_of(x).terms and len(p) > 1:
            parts.append((x, np.polyval((p.n[:-1].T * np.arange(len(p) - 1, 0, -1)).T, x.n)))
    return chain(nominal, parts)


@implements(np.polynomial.polynomial.polyval)
def polyval_rising(x: Any, c: Any, tensor: bool = True) -> Any:
    x, c = as_uarray(x), as_uarray(c)
    shape = (c.shape or (1,)) + (1,) * (x.ndim if tensor and c.ndim > 1 else 0)
    if not shape[0]:
        raise IndexError("a polynomial needs at least one coefficient")
    return polyval(c.reshape(shape)[::-1], x)


def _order(m: Any) -> int:
    if int(m) < 0:
        raise ValueError(f"the order must not be negative, but is {m}")
    return int(m)


@implements(np.polyder)
def polyder(p: Any, m: int = 1) -> Any:
    for _ in range(_order(m)):
        p = p[:-1] * np.arange(len(p) - 1, 0, -1)
    return p


@implements(np.polyint)
def polyint(p: Any, m: int = 1, k: Any = None) -> Any:
    m, constants = _order(m), as_uarray(0.0 if k is None else k).reshape(-1)
    if len(constants) != 1 and len(constants) < m:
        raise ValueError(f"k must be one constant of integration, or at least {m}")
    p = as_uarray(p)
    for step in range(m):
        constant = constants if len(constants) == 1 else constants[step : step + 1]
        p = concatenated([p / np.arange(len(p), 0, -1), constant], 0)
    return p


def _coefficients(*polynomials: Any) -> list[UArray]:
    _refuse_poly1d(*polynomials)
    return [p if p.ndim else p.reshape(1) for p in map(as_uarray, polynomials)]


def _aligned(a1: Any, a2: Any) -> list[Any]:
    """Both polynomials, with leading zeros up to the same degree."""
    both = _coefficients(a1, a2)
    length = max(map(len, both))
    return [concatenated([np.zeros(length - len(p)), p], 0) if len(p) < length else p for p in both]


implements(np.polyadd)(lambda a1, a2: np.add(*_aligned(a1, a2)))
implements(np.polysub)(lambda a1, a2: np.subtract(*_aligned(a1, a2)))


@implements(np.polymul)
def polymul(a1: Any, a2: Any) -> Any:
    """Leading zeros are dropped as in numpy, but only exact ones: `0 ± s` still counts."""
    trimmed = []
    for p in _coefficients(a1, a2):
        if p.ndim > 1:
            raise ValueError("a polynomial's coefficients must be one-dimensional")
        kept = np.flatnonzero(p != 0)
        trimmed.append(p[kept[0] :] if kept.size else np.zeros(1))
    return convolve(*trimmed)


@implements(np.vander)
def vander(x: Any, N: int | None = None, increasing: bool = False) -> Any:
    x = as_uarray(x)
    memory_limit.require(x.size * (x.size if N is None else N))
    nominal = np.vander(x.n, N, increasing)
    way = slice(None, None, 1 if increasing else -1)
    slopes = np.zeros_like(nominal)
    with coefficients.quiet():
        slopes[:, way][:, 1:] = nominal[:, way][:, :-1] * np.arange(1, nominal.shape[1])
    return chain(nominal, [(x[:, None], slopes)])


@implements(np.unwrap)
def unwrap(p: Any, discont: Any = None, axis: int = -1, *, period: Any = 2 * np.pi) -> Any:
    p, length = as_uarray(p), nominal_of(period)
    nominal = np.unwrap(p.n, nominal_of(discont), axis, period=length)
    with coefficients.quiet():
        turns = np.rint((nominal - p.n) / length)
    return chain(nominal, [(p, 1.0), (period, turns)])


@implements(np.sinc)
def sinc(x: Any) -> Any:
    at = value_of(x).nominal
    nominal = np.sinc(at)
    with coefficients.quiet():
        # The closed form cancels near zero, where the series takes over.
        square = (np.pi * at) ** 2
        series = -(np.pi**2) * at / 3 * (1 - square / 10 + square**2 / 280)
        slope = np.where(np.abs(at) < 0.01, series, (np.cos(np.pi * at) - nominal) / at)
    return chain(nominal, [(x, slope)])


@implements(np.i0)
def i0(x: Any) -> Any:
    from scipy.special import i1

    at = value_of(x).nominal
    return chain(np.i0(at), [(x, i1(at))])


@implements(np.polyfit)
def polyfit(*args: Any, **kwargs: Any) -> Any:
    raise TypeError(
        "numpy.polyfit has no rule for uncertain values. Use uq.fit.polynomial, which weights the "
        "points by their uncertainties and gives correlated coefficients."
    )
