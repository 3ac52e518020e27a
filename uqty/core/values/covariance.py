"""Read values, uncertainties and covariances out of anything."""

from __future__ import annotations

import numbers
import operator
from collections import deque
from collections.abc import Callable, Mapping, Set, ValuesView
from typing import Any

import numpy as np

from uqty.core.numerics import memory_limit
from uqty.core.numerics.aliases import Array
from uqty.core.values import foreign
from uqty.core.values.array.operands import is_uncertain, value_of
from uqty.core.values.array.uarray import UArray
from uqty.core.values.array.value import Value, read_only
from uqty.core.values.create import new_inputs, plain
from uqty.core.values.scalar.complex import UComplex
from uqty.core.values.scalar.real import UFloat
from uqty.core.values.synonyms import also_named
from uqty.core.variance import from_terms

#: The bytes that working out one covariance takes.
_PAIR_BYTES = 40


def nominal_value(a: Any) -> Any:
    """The value without its uncertainty: a float for a scalar, and an ndarray otherwise.

    Other libraries' uncertain values are read too. A pint quantity keeps its unit.

    >>> uq.nominal_value([uq.ufloat(1.0, 0.1), 2]), uq.nominal_value(3.5)
    (array([1., 2.]), 3.5)
    """
    if isinstance(a, (UFloat, UArray)):
        return a.n
    if (part := _wrapped_part(a, nominal_value, False)) is not None:
        return part
    if _is_not_numeric(a):
        return a
    return _plain(_read(a, False).nominal.copy())


def std_dev(a: Any, *, accuracy: float | None = None) -> Any:
    """The standard uncertainty, which is 0 for a plain number: a float or an ndarray.

    Other libraries' uncertain values are read too. A pint quantity keeps its unit, and a missing
    value of pandas gives NaN.

    With an `accuracy` such as 0.03, the uncertainties of a large array may be estimated to that
    rms relative error, where the exact ones would take longer.

    >>> uq.std_dev([uq.ufloat(1.0, 0.1), 2]), uq.std_dev(3.5)
    (array([0.1, 0. ]), 0.0)
    """
    if accuracy is not None:
        if isinstance(accuracy, bool) or not isinstance(accuracy, numbers.Real):
            raise TypeError(f"accuracy must be a plain number such as 0.03, not {accuracy!r:.60}")
        if not 0 < accuracy < 1:
            raise ValueError(f"accuracy must lie between 0 and 1, such as 0.03, not {accuracy!r}")
        if isinstance(a, UArray):
            return read_only(_std(a._now(), accuracy))
    if isinstance(a, (UFloat, UArray)):
        return a.s
    if (part := _wrapped_part(a, lambda x: std_dev(x, accuracy=accuracy), True)) is not None:
        return part
    if _is_not_numeric(a):
        return 0.0
    std = _std(_read(a, True), accuracy)
    return _plain(np.where(a.isna(), np.nan, std) if hasattr(a, "isna") else std.copy())


def _std(value: Value, accuracy: float | None) -> Array:
    """The compiled core's short values have a quicker `std`, which takes no accuracy."""
    return value.std() if accuracy is None else Value.std(value, accuracy)


def _read(a: Any, is_spread: bool) -> Value:
    """The value of `a`, in which other libraries' values have lost their correlations."""
    gate = foreign.Gate()
    gate.stand_in = _spread_stand_in if is_spread else _stand_in
    return value_of(a, False, gate)


def _stand_in(nominal: Any, std: Any, gate: foreign.Gate) -> Any:
    if nominal is None:
        raise TypeError("this is an uncertainty without a value: pass the data that it belongs to")
    return value_of(nominal, False, gate).nominal


def _spread_stand_in(nominal: Any, std: Any, gate: foreign.Gate) -> Any:
    if isinstance(std, complex):
        return UComplex(UFloat(0.0, std.real), UFloat(0.0, std.imag))
    shape = () if nominal is None else value_of(nominal, False, gate).nominal.shape
    std = plain(std, "uncertainties", gate.spreads())
    return new_inputs(np.zeros(shape), std) if shape or std.ndim else UFloat(0.0, float(std))


def _wrapped_part(a: Any, read: Callable[[Any], Any], is_spread: bool) -> Any:
    wrapper = foreign.wrapper_of(type(a))
    return wrapper and wrapper.part(a, read, is_spread)


def _is_not_numeric(a: Any) -> bool:
    """Whether `a` is text or another object with neither numbers nor an uncertainty in it."""
    if type(a) in (list, tuple):
        return bool(a) and all(map(_is_not_numeric, a))
    if a is None or isinstance(a, (str, bytes)):
        return True
    if isinstance(a, (numbers.Number, range)) or hasattr(a, "__array__"):
        return False
    peers = foreign.integration("peers")
    if isinstance(a, (Mapping, Set, ValuesView)):
        items = list(a.values() if isinstance(a, Mapping) else a)
        if is_uncertain(items) or any(map(_holds_peer, items)):
            raise TypeError(
                f"a {type(a).__name__} of uncertain values has no single value: pass a list, such "
                "as list(d.values())"
            )
        return True
    if is_uncertain(a) or peers.WRAPPER.wraps(type(a)):
        return False
    if peers.seems_uncertain(a):
        raise peers.unreadable(a)
    return not isinstance(a, (list, tuple, deque)) or _is_not_numeric(list(a))


def _holds_peer(a: Any) -> bool:
    if isinstance(a, np.ndarray) and a.dtype == object:
        return any(map(_holds_peer, a.flat))
    if isinstance(a, (list, tuple)):
        return any(map(_holds_peer, a))
    return bool(foreign.integration("peers").is_peer(a))


def covariance(a: Any, b: Any) -> Any:
    """The covariance of two values. Arrays are broadcast, and go element by element.

    >>> x = uq.ufloat(1.0, 0.5)
    >>> uq.covariance(x, -2 * x)
    -0.5
    """
    first, second = _real(a), _real(b)
    return _plain(from_terms.covariance(_correlation(first, second), first.std(), second.std()))


def correlation(a: Any, b: Any) -> Any:
    """The correlation coefficient of two values, element by element. It is 0 if either is exact.

    >>> x = uq.ufloat(1.0, 0.5)
    >>> uq.correlation(x, -2 * x)
    -1.0
    """
    return _plain(_correlation(_real(a), _real(b)))


@also_named(nums_with_uncert="values")
def covariance_matrix(values: Any) -> Array:
    """The covariance of each value with each. An array of more axes is flattened first.

    >>> x, y = uq.ufloat(1.0, 0.5), uq.ufloat(1.0, 1.0)
    >>> uq.covariance_matrix([x, x + y])
    array([[0.25, 0.25],
           [0.25, 1.25]])
    """
    return _matrix(values, is_scaled=True)


@also_named(nums_with_uncert="values")
def correlation_matrix(values: Any) -> Array:
    """The correlation of each value with each. An exact value has 1 with itself, else 0.

    >>> x = uq.ufloat(1.0, 0.5)
    >>> uq.correlation_matrix([x, -x])
    array([[ 1., -1.],
           [-1.,  1.]])
    """
    return _matrix(values, is_scaled=False)


def _real(x: Any) -> Value:
    value = value_of(x)
    if value.nominal.dtype != float:
        raise TypeError("covariances are between real values: pass z.real and z.imag")
    return value


def _correlation(a: Value, b: Value) -> Array:
    if (pairs := np.broadcast(a.nominal, b.nominal).size) > max(a.nominal.size, b.nominal.size):
        memory_limit.require(pairs, _PAIR_BYTES)
    return from_terms.correlation(a.terms, a.std(), b.terms, b.std())


def _matrix(values: Any, *, is_scaled: bool) -> Array:
    """The exactly symmetric matrix of correlations, or of covariances if it is scaled."""
    is_iterator = hasattr(values, "__iter__") and not hasattr(values, "__getitem__")
    flat = _real(list(values) if is_iterator else values).moved(lambda array: array.reshape(-1))
    size = flat.nominal.size
    memory_limit.require(size**2)
    std, matrix = flat.std(), np.empty((size, size))
    # A band of rows at a time, since working one out takes several arrays of its size.
    step = max(1, memory_limit.CHUNK // max(size, 1))
    for start in range(0, size, step):
        rows, rest = np.s_[start : start + step, None], np.s_[start:]
        left, right = (flat.moved(operator.itemgetter(key)) for key in (rows, rest))
        band = from_terms.correlation(left.terms, std[rows], right.terms, std[rest])
        square = band[:, :step]
        square[...] = (square + square.T) / 2
        np.fill_diagonal(square, 1.0)
        if is_scaled:
            band = from_terms.covariance(band, std[rows], std[rest])
            band[:, :step] = np.triu(band[:, :step]) + np.triu(band[:, :step], 1).T
        matrix[rows[0], rest], matrix[rest, rows[0]] = band, band.T
    return matrix


def _plain(array: Array) -> Any:
    return array if array.ndim else array.item()
