"""The derivative of every element-wise function, written once for scalars and arrays.

A row has one slope for each argument. A slope gets a namespace `m` (numpy, or its counterpart on
Python floats), the function's value `f`, and the arguments. `None` stands for a slope of zero.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, TypeAlias

import numpy as np

from uqty.core.numerics import coefficients

Slope: TypeAlias = Callable[..., Any] | None

_LN2, _LN10, _DEGREE = math.log(2), math.log(10), math.pi / 180

_ON_FLOATS = SimpleNamespace(
    **{name: getattr(math, name) for name in dir(math) if not name.startswith("_")},
    rint=lambda x: float(round(x)),
    where=lambda condition, a, b: a if condition else b,
)


def _sign(m: Any, x: Any) -> Any:
    """+1 at zero, so that `abs(0 ± s)` keeps its uncertainty."""
    return m.where(x < 0, -1.0, 1.0)


def _power_by_base(m: Any, f: Any, x: Any, y: Any) -> Any:
    if type(y) is float:
        return 2.0 * x if y == 2.0 else y * m.pow(x, y - 1.0) if y else 0.0
    return m.where(y == 0, 0.0, y * m.pow(x, y - 1.0))


def _power_by_exponent(m: Any, f: Any, x: Any, y: Any) -> Any:
    return m.where((x == 0) & (f == 0), 0.0, f * m.log(x))


def _over_squared_radius(m: Any, top: Any, x: Any, y: Any) -> Any:
    radius = m.hypot(x, y)
    return top / radius / radius


def _quotient(m: Any, f: Any, x: Any, y: Any) -> Any:
    """Minus the whole number of times that `y` was taken from `x` to leave `f`."""
    return m.rint((f - x) / y)


def _cosine_of(m: Any, x: Any) -> Any:
    """√(1 - x²), on the side of a branch cut that the sign of a zero imaginary part chooses."""
    if m is np and np.iscomplexobj(x):
        return np.sqrt(-(x - 1.0)) * np.sqrt(x - -1.0)
    return m.sqrt(1.0 - x) * m.sqrt(1.0 + x)


def _digamma(x: Any) -> Any:
    from scipy.special import digamma

    return digamma(x)


RULES: dict[str, tuple[Slope, ...]] = {
    "add": (lambda m, f, x, y: 1.0, lambda m, f, x, y: 1.0),
    "subtract": (lambda m, f, x, y: 1.0, lambda m, f, x, y: -1.0),
    "multiply": (lambda m, f, x, y: y, lambda m, f, x, y: x),
    "divide": (lambda m, f, x, y: 1.0 / y, lambda m, f, x, y: -f / y),
    "power": (_power_by_base, _power_by_exponent),
    "float_power": (_power_by_base, _power_by_exponent),
    "remainder": (lambda m, f, x, y: 1.0, _quotient),
    "fmod": (lambda m, f, x, y: 1.0, _quotient),
    "floor_divide": (None, None),
    "positive": (lambda m, f, x: 1.0,),
    "negative": (lambda m, f, x: -1.0,),
    "conjugate": (lambda m, f, x: 1.0,),
    "absolute": (lambda m, f, x: _sign(m, x),),
    "fabs": (lambda m, f, x: _sign(m, x),),
    "copysign": (lambda m, f, x, y: _sign(m, x) * m.copysign(1.0, y), None),
    "nextafter": (lambda m, f, x, y: 1.0, None),
    "ldexp": (lambda m, f, x, y: m.ldexp(1.0, y), None),
    "heaviside": (None, lambda m, f, x, y: m.where(x == 0, 1.0, 0.0)),
    "sign": (None,),
    "rint": (None,),
    "floor": (None,),
    "ceil": (None,),
    "trunc": (None,),
    "spacing": (None,),
    "reciprocal": (lambda m, f, x: -f * f,),
    "square": (lambda m, f, x: 2.0 * x,),
    "sqrt": (lambda m, f, x: 0.5 / f,),
    "cbrt": (lambda m, f, x: 1.0 / (3.0 * f * f),),
    "hypot": (lambda m, f, x, y: x / f, lambda m, f, x, y: y / f),
    "exp": (lambda m, f, x: f,),
    "exp2": (lambda m, f, x: _LN2 * f,),
    "expm1": (lambda m, f, x: m.exp(x),),
    "log": (lambda m, f, x: 1.0 / x,),
    "log2": (lambda m, f, x: (1 / _LN2) / x,),
    "log10": (lambda m, f, x: (1 / _LN10) / x,),
    "log1p": (lambda m, f, x: 1.0 / (1.0 + x),),
    "logaddexp": (
        lambda m, f, x, y: 1.0 / (1.0 + m.exp(y - x)),
        lambda m, f, x, y: 1.0 / (1.0 + m.exp(x - y)),
    ),
    "logaddexp2": (
        lambda m, f, x, y: 1.0 / (1.0 + m.exp2(y - x)),
        lambda m, f, x, y: 1.0 / (1.0 + m.exp2(x - y)),
    ),
    "sin": (lambda m, f, x: m.cos(x),),
    "cos": (lambda m, f, x: -m.sin(x),),
    "tan": (lambda m, f, x: 1.0 + f * f,),
    "arcsin": (lambda m, f, x: 1.0 / _cosine_of(m, x),),
    "arccos": (lambda m, f, x: -1.0 / _cosine_of(m, x),),
    "arctan": (lambda m, f, x: 1.0 / (1.0 + x * x),),
    "arctan2": (
        lambda m, f, y, x: _over_squared_radius(m, x, x, y),
        lambda m, f, y, x: _over_squared_radius(m, -y, x, y),
    ),
    "sinh": (lambda m, f, x: m.cosh(x),),
    "cosh": (lambda m, f, x: m.sinh(x),),
    "tanh": (lambda m, f, x: (1.0 / m.cosh(x)) ** 2,),
    "arcsinh": (lambda m, f, x: 1.0 / m.cosh(f),),
    # Subtracting keeps the sign of a zero imaginary part, and adding does not.
    "arccosh": (lambda m, f, x: 1.0 / (m.sqrt(x - 1.0) * m.sqrt(x - -1.0)),),
    "arctanh": (lambda m, f, x: 1.0 / ((1.0 - x) * (1.0 + x)),),
    "erf": (lambda m, f, x: 2 / math.sqrt(math.pi) * m.exp(-x * x),),
    "erfc": (lambda m, f, x: -2 / math.sqrt(math.pi) * m.exp(-x * x),),
    "gamma": (lambda m, f, x: f * _digamma(x),),
    "gammaln": (lambda m, f, x: _digamma(x),),
    "deg2rad": (lambda m, f, x: _DEGREE,),
    "radians": (lambda m, f, x: _DEGREE,),
    "rad2deg": (lambda m, f, x: 1 / _DEGREE,),
    "degrees": (lambda m, f, x: 1 / _DEGREE,),
}


def scalar_slope(slope: Callable[..., Any], value: float, *arguments: float) -> float:
    """One slope at Python floats. Where `math` would raise, it is numpy's inf or NaN."""
    try:
        return float(slope(_ON_FLOATS, value, *arguments))
    except (ArithmeticError, ValueError):
        with coefficients.quiet():
            floats = (np.float64(a) if type(a) is float else a for a in (value, *arguments))
            return float(slope(np, *floats))
