"""The functions of `math` for uncertain scalars. Plain numbers give plain results.

>>> print(uq.umath.sqrt(uq.ufloat(4.0, 0.4)))
2.00 ± 0.10
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any, Protocol, TypeVar, overload

from uqty.core.values.registry import observed, observers
from uqty.core.values.rules import RULES, scalar_slope
from uqty.core.values.scalar.real import UFloat, by_rule, combined, of_one, unary
from uqty.umath.examples import example

__all__ = [
    "acos",
    "acosh",
    "asin",
    "asinh",
    "atan",
    "atan2",
    "atanh",
    "ceil",
    "copysign",
    "cos",
    "cosh",
    "degrees",
    "erf",
    "erfc",
    "exp",
    "expm1",
    "fabs",
    "factorial",
    "floor",
    "fmod",
    "frexp",
    "fsum",
    "gamma",
    "hypot",
    "isinf",
    "isnan",
    "ldexp",
    "lgamma",
    "log",
    "log1p",
    "log10",
    "modf",
    "pow",
    "radians",
    "sin",
    "sinh",
    "sqrt",
    "tan",
    "tanh",
    "trunc",
]


def __dir__() -> list[str]:
    return __all__


_T = TypeVar("_T")


class _OfOne(Protocol):
    @overload
    def __call__(self, x: UFloat, /) -> UFloat: ...
    @overload
    def __call__(self, x: float, /) -> float: ...


class _OfTwo(Protocol):
    @overload
    def __call__(self, x: UFloat, y: UFloat | float, /) -> UFloat: ...
    @overload
    def __call__(self, x: float, y: UFloat, /) -> UFloat: ...
    @overload
    def __call__(self, x: float, y: float, /) -> float: ...


def _nominal(x: Any) -> Any:
    return x._n if isinstance(x, UFloat) else x


def _named(function: Callable[..., Any], plain: Callable[..., Any]) -> Callable[..., Any]:
    function.__name__ = function.__qualname__ = plain.__name__
    function.__doc__ = example("umath", plain.__name__, f"math.{plain.__name__}", "x")
    return function


def _of_one(plain: Callable[[float], float], row: str) -> _OfOne:
    def function(x: Any) -> Any:
        if not isinstance(x, UFloat):
            return plain(x)
        result = of_one(row, plain(x._n), x)
        return observed(row, (x,), result) if observers() else result

    return _named(function, plain)


def _of_two(plain: Callable[[Any, Any], float], row: str) -> _OfTwo:
    def function(x: Any, y: Any) -> Any:
        value = plain(_nominal(x), _nominal(y))
        if isinstance(x, UFloat) or isinstance(y, UFloat):
            return observed(row, (x, y), by_rule(row, value, x, y))
        return value

    return _named(function, plain)


def _of_nominal(plain: Callable[[float], _T]) -> Callable[[UFloat | float], _T]:
    return _named(lambda x: plain(_nominal(x)), plain)


acos = _of_one(math.acos, "arccos")
acosh = _of_one(math.acosh, "arccosh")
asin = _of_one(math.asin, "arcsin")
asinh = _of_one(math.asinh, "arcsinh")
atan = _of_one(math.atan, "arctan")
atanh = _of_one(math.atanh, "arctanh")
cos = _of_one(math.cos, "cos")
cosh = _of_one(math.cosh, "cosh")
degrees = _of_one(math.degrees, "degrees")
erf = _of_one(math.erf, "erf")
erfc = _of_one(math.erfc, "erfc")
exp = _of_one(math.exp, "exp")
expm1 = _of_one(math.expm1, "expm1")
fabs = _of_one(math.fabs, "fabs")
gamma = _of_one(math.gamma, "gamma")
lgamma = _of_one(math.lgamma, "gammaln")
log10 = _of_one(math.log10, "log10")
log1p = _of_one(math.log1p, "log1p")
radians = _of_one(math.radians, "radians")
sin = _of_one(math.sin, "sin")
sinh = _of_one(math.sinh, "sinh")
sqrt = _of_one(math.sqrt, "sqrt")
tan = _of_one(math.tan, "tan")
tanh = _of_one(math.tanh, "tanh")
atan2 = _of_two(math.atan2, "arctan2")
copysign = _of_two(math.copysign, "copysign")
fmod = _of_two(math.fmod, "fmod")
pow = _of_two(math.pow, "power")
ldexp = _of_two(math.ldexp, "ldexp")
ceil = _of_nominal(math.ceil)
floor = _of_nominal(math.floor)
trunc = _of_nominal(math.trunc)
isinf = _of_nominal(math.isinf)
isnan = _of_nominal(math.isnan)
_log = _of_one(math.log, "log")


@overload
def log(x: UFloat, base: UFloat | float | None = None) -> UFloat: ...
@overload
def log(x: float, base: UFloat) -> UFloat: ...
@overload
def log(x: float, base: float | None = None) -> float: ...
def log(x: Any, base: Any = None) -> Any:
    """The logarithm, natural unless a base is given.

    >>> print(uq.umath.log(uq.ufloat(8.0, 0.8), 2))
    3.00 ± 0.14
    """
    return _log(x) if base is None else _log(x) / _log(base)


def hypot(*coordinates: Any) -> Any:
    """The distance from the origin.

    >>> print(uq.umath.hypot(uq.ufloat(3.0, 0.5), 4))
    5.00 ± 0.30
    """
    value = math.hypot(*map(_nominal, coordinates))
    slope = RULES["hypot"][0]
    assert slope is not None
    uncertain = [x for x in coordinates if isinstance(x, UFloat)]
    parts = [(x, scalar_slope(slope, value, x._n, 0.0)) for x in uncertain]
    return observed("hypot", coordinates, combined(value, parts)) if parts else value


def fsum(values: Iterable[Any]) -> Any:
    """The sum, with its nominal value rounded only once.

    >>> print(uq.umath.fsum([1e20, uq.ufloat(1.0, 0.1), -1e20]))
    1.00 ± 0.10
    """
    values = list(values)
    value = math.fsum(map(_nominal, values))
    parts = [(x, 1.0) for x in values if isinstance(x, UFloat)]
    return combined(value, parts) if parts else value


def factorial(n: int, /) -> int:
    """`math.factorial`, which takes only plain integers.

    >>> uq.umath.factorial(4)
    24
    """
    return math.factorial(n)


def modf(x: Any) -> tuple[Any, float]:
    """The fractional part, which has the uncertainty, and the whole part.

    >>> print(*uq.umath.modf(uq.ufloat(2.5, 0.1)))
    0.50 ± 0.10 2.0
    """
    fraction, whole = math.modf(_nominal(x))
    return unary(fraction, x, 1.0) if isinstance(x, UFloat) else fraction, whole


def frexp(x: Any) -> tuple[Any, int]:
    """The mantissa, which has the uncertainty, and the power of two.

    >>> print(*uq.umath.frexp(uq.ufloat(3.0, 0.4)))
    0.75 ± 0.10 2
    """
    exponent = math.frexp(_nominal(x))[1]
    return ldexp(x, -exponent), exponent
