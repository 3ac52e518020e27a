"""Array functions under the names that the uncertainties package gives them.

>>> print(uq.unumpy.sqrt([uq.ufloat(4.0, 0.4)]))
[2.00 ± 0.10]
"""

from __future__ import annotations

import importlib
import inspect
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from uqty.core.dispatch.mechanisms import result
from uqty.core.values.array.operands import value_of
from uqty.core.values.array.uarray import UArray
from uqty.core.values.covariance import nominal_value, std_dev
from uqty.core.values.create import uarray
from uqty.core.values.scalar.real import UFloat
from uqty.umath.examples import example
from uqty.unumpy import ulinalg

__all__ = [
    "arccos",
    "arccosh",
    "arcsin",
    "arcsinh",
    "arctan",
    "arctan2",
    "arctanh",
    "asinh",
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
    "floor",
    "fmod",
    "gamma",
    "hypot",
    "isinf",
    "isnan",
    "ldexp",
    "lgamma",
    "log",
    "log1p",
    "log10",
    "matrix",
    "modf",
    "nominal_values",
    "pow",
    "radians",
    "sin",
    "sinh",
    "sqrt",
    "std_devs",
    "tan",
    "tanh",
    "trunc",
    "uarray",
    "ulinalg",
    "umatrix",
]


def __dir__() -> list[str]:
    return __all__


def nominal_values(arr: Any) -> Any:
    """The nominal values, as a new float array. A quantity keeps its unit.

    >>> uq.unumpy.nominal_values([uq.ufloat(1.0, 0.1), 2])
    array([1., 2.])
    """
    return _part(nominal_value, arr)


def std_devs(arr: Any) -> Any:
    """The standard uncertainties, as a new float array. A quantity keeps its unit.

    >>> uq.unumpy.std_devs([uq.ufloat(1.0, 0.1), 2])
    array([0.1, 0. ])
    """
    return _part(std_dev, arr)


def _part(read: Callable[[Any], Any], x: Any) -> Any:
    if isinstance(x, np.matrix):
        return _part(read, np.asarray(x)).view(np.matrix)
    found = read(x)
    if hasattr(found, "units") or hasattr(found, "unit"):
        return found
    if not isinstance(found, np.ndarray) and nominal_value(x) is x:
        found = read(_operand(x))  # `read` lets through what is no number, which this refuses.
    return np.array(found)


def matrix(*args: Any, **kwargs: Any) -> NoReturn:
    """Raises `TypeError`: a two-dimensional `uarray` and `@` take the place of `np.matrix`.

    >>> uq.unumpy.matrix([[1.0]])
    Traceback (most recent call last):
    TypeError: np.matrix is not supported. ...
    """
    raise TypeError(
        "np.matrix is not supported. Make a two-dimensional uarray, multiply with @, and invert "
        "with np.linalg.inv."
    )


umatrix = matrix


def _operand(x: Any) -> Any:
    if isinstance(x, (UArray, UFloat, int, float)):
        return x
    if isinstance(x, np.matrix):
        matrix()
    value = value_of(x)
    return result(value.nominal.copy(), value.terms) if value.terms else value.nominal


def _function(name: str, ufunc: str = "", home: str = "numpy") -> Callable[..., Any]:
    def function(*args: Any) -> Any:
        # With SCIPY_ARRAY_API set, scipy wraps its ufuncs in functions.
        apply = inspect.unwrap(getattr(importlib.import_module(home), ufunc or name))
        if len(args) != apply.nin:
            raise TypeError(f"{name} takes {apply.nin} argument(s), not {len(args)}")
        return apply(*map(_operand, args))

    function.__name__ = function.__qualname__ = name
    function.__doc__ = example("unumpy", name, f"{home}.{ufunc or name}", "[x]")
    return function


arccos = _function("arccos")
arccosh = _function("arccosh")
arcsin = _function("arcsin")
arcsinh = _function("arcsinh")
arctan = _function("arctan")
arctanh = _function("arctanh")
cos = _function("cos")
cosh = _function("cosh")
degrees = _function("degrees")
erf = _function("erf", "erf", "scipy.special")
erfc = _function("erfc", "erfc", "scipy.special")
exp = _function("exp")
expm1 = _function("expm1")
fabs = _function("fabs")
gamma = _function("gamma", "gamma", "scipy.special")
lgamma = _function("lgamma", "gammaln", "scipy.special")
log10 = _function("log10")
log1p = _function("log1p")
radians = _function("radians")
sin = _function("sin")
sinh = _function("sinh")
sqrt = _function("sqrt")
tan = _function("tan")
tanh = _function("tanh")
arctan2 = _function("arctan2")
copysign = _function("copysign")
fmod = _function("fmod")
pow = _function("pow", "power")
ceil = _function("ceil")
floor = _function("floor")
trunc = _function("trunc")
isinf = _function("isinf")
isnan = _function("isnan")
hypot = _function("hypot")
modf = _function("modf")
asinh = _function("asinh", "arcsinh")


def log(x: Any, base: Any = None) -> Any:
    """The logarithm, natural unless a base is given.

    >>> print(uq.unumpy.log([uq.ufloat(8.0, 0.8)], 2))
    [3.00 ± 0.14]
    """
    natural = np.log(_operand(x))
    return natural if base is None else natural / np.log(_operand(base))


def ldexp(x: Any, i: Any) -> Any:
    """`x * 2**i` for integers `i`.

    >>> print(uq.unumpy.ldexp([uq.ufloat(1.0, 0.1)], 2))
    [4.00 ± 0.40]
    """
    return np.ldexp(_operand(x), np.asarray(i))
