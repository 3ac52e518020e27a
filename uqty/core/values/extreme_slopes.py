"""Quotients and powers whose slope is outside the range of floats, though their value is not.

The slope of `1/y` at `y = exp(400)` underflows, but times the derivative of `y` it is an ordinary
number. Where even the product underflows and matters, it becomes NaN and never a silent zero.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from uqty.core.dependence.terms import Terms
from uqty.core.numerics import coefficients
from uqty.core.numerics.aliases import Array, Factor
from uqty.core.variance import closed_forms

#: A slope between these bounds is used as it is.
LOW, HIGH = 1e-300, 1e300
#: A relative uncertainty that does not matter, a derivative that has lost its digits, and a value
#: that is itself close to underflow.
_NEGLIGIBLE, _LOST, _SMALLEST_VALUE = 1e-20, 1e-312, 1e-280

#: For the functions that go as a power of one argument: which one, and the power.
POWER_LAWS: dict[str, tuple[int, Callable[..., Any]]] = {
    "divide": (1, lambda x, y: -1.0),
    "reciprocal": (0, lambda x: -1.0),
    "power": (0, lambda x, y: y),
    "float_power": (0, lambda x, y: y),
}


def scaled(terms: Terms, slope: Factor, name: str, f: Factor, *arguments: Factor) -> Terms:
    """`terms.scaled` for that argument of that function, whose value is `f`."""
    which, power = POWER_LAWS[name]
    x, gain = np.asarray(arguments[which]), power(*arguments) * f
    is_usable = (np.abs(slope) > LOW) & (np.abs(slope) < HIGH)
    is_usable |= (gain == 0) | (x == 0) | ~np.isfinite(gain) | ~np.isfinite(x)
    result = []
    for basis, coefficient, index in terms:
        relative = coefficient / x
        product = relative * gain
        matters = np.abs(relative * closed_forms.row_std(basis, index)) > _NEGLIGIBLE
        is_lost = matters & (np.abs(f) > _SMALLEST_VALUE) & (np.abs(product) < _LOST)
        product = np.where(is_lost, np.nan, product)
        product = np.where(is_usable, coefficients.chained(coefficient, slope), product)
        result.append((basis, coefficients.compact(product), index))
    return result


def smallest_relative(terms: Terms, scale: Array) -> Array:
    """The smallest size of a coefficient times `scale`, among errors that matter at that scale."""
    smallest = np.full(scale.shape, np.inf)
    for basis, coefficient, index in terms:
        relative = np.abs(coefficient * scale)
        matters = relative * closed_forms.row_std(basis, index) > _NEGLIGIBLE
        smallest = np.where(matters, np.minimum(smallest, relative), smallest)
    return smallest


def underflows(relative: Array, f: Array) -> Array:
    """Where a derivative of that size relative to the value `f` is lost, though `f` is not."""
    size = np.abs(f)
    return np.asarray((relative * size < _LOST) & (size > _SMALLEST_VALUE))
