"""Read values, uncertainties and covariances out of anything."""

from __future__ import annotations

import numbers
from collections.abc import Callable
from typing import Any

import numpy as np

from uqty.core.numerics import memory_limit
from uqty.core.numerics.aliases import Array
from uqty.core.values import foreign
from uqty.core.values.array import UArray
from uqty.core.values.operands import is_uncertain, value_of
from uqty.core.values.scalar import UFloat
from uqty.core.values.synonyms import also_named
from uqty.core.values.value import Value
from uqty.core.variance import from_terms


def nominal_value(a: Any) -> Any:
    """The value without its uncertainty: a float for a scalar, and an ndarray otherwise.

    A pint quantity keeps its unit.

    >>> uq.nominal_value([uq.ufloat(1.0, 0.1), 2]), uq.nominal_value(3.5)
    (array([1., 2.]), 3.5)
    """
    if (part := _wrapped_part(a, nominal_value, False)) is not None:
        return part
    if _is_not_numeric(a):
        return a
    return a.n if isinstance(a, (UFloat, UArray)) else _plain(value_of(a).nominal.copy())


def std_dev(a: Any) -> Any:
    """The standard uncertainty, which is 0 for a plain number: a float or an ndarray.

    A pint quantity keeps its unit, and a missing value of pandas gives NaN.

    >>> uq.std_dev([uq.ufloat(1.0, 0.1), 2]), uq.std_dev(3.5)
    (array([0.1, 0. ]), 0.0)
    """
    if (part := _wrapped_part(a, std_dev, True)) is not None:
        return part
    if _is_not_numeric(a):
        return 0.0
    if isinstance(a, (UFloat, UArray)):
        return a.s
    std = value_of(a).std()
    return _plain(np.where(a.isna(), np.nan, std) if hasattr(a, "isna") else std.copy())


def _wrapped_part(a: Any, read: Callable[[Any], Any], is_spread: bool) -> Any:
    wrapper = foreign.wrapper_of(type(a))
    return wrapper and wrapper.part(a, read, is_spread)


def _is_not_numeric(a: Any) -> bool:
    if isinstance(a, dict) and is_uncertain(list(a.values())):
        raise TypeError("a dict of uncertain values has no single value: pass list(d.values())")
    if isinstance(a, (list, tuple)):
        return bool(a) and all(map(_is_not_numeric, a))
    numeric = isinstance(a, (numbers.Number, range)) or hasattr(a, "__array__")
    return isinstance(a, (str, bytes)) or not (numeric or is_uncertain(a))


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
    return from_terms.covariance_matrix(*_correlation_matrix(values))


@also_named(nums_with_uncert="values")
def correlation_matrix(values: Any) -> Array:
    """The correlation of each value with each. An exact value has 1 with itself, else 0.

    >>> x = uq.ufloat(1.0, 0.5)
    >>> uq.correlation_matrix([x, -x])
    array([[ 1., -1.],
           [-1.,  1.]])
    """
    return _correlation_matrix(values)[0]


def _real(x: Any) -> Value:
    value = value_of(x)
    if value.nominal.dtype != float:
        raise TypeError("covariances are between real values: pass z.real and z.imag")
    return value


def _correlation(a: Value, b: Value) -> Array:
    return from_terms.correlation(a.terms, a.std(), b.terms, b.std())


def _correlation_matrix(values: Any) -> tuple[Array, Array]:
    is_iterator = hasattr(values, "__iter__") and not hasattr(values, "__getitem__")
    flat = _real(list(values) if is_iterator else values).moved(lambda array: array.reshape(-1))
    memory_limit.require(flat.nominal.size**2)
    std, column = flat.std(), flat.moved(lambda array: array[:, None])
    matrix = from_terms.correlation(column.terms, std[:, None], flat.terms, std)
    matrix = (matrix + matrix.T) / 2
    np.fill_diagonal(matrix, 1.0)
    return matrix, std


def _plain(array: Array) -> Any:
    return array if array.ndim else array.item()
