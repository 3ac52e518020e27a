"""The engine: inputs, `UFloat`, `UArray`, and how dependence is stored and evaluated.

Scripts written for uncertainties import `Variable` and `AffineScalarFunc` from here.
"""

import importlib as _importlib
import typing as _typing


class _Inputs(type):
    def __instancecheck__(cls, x: object) -> bool:
        return _importlib.import_module("uqty.core.values.scalar.sensitivity").key_of(x) is not None

    def __call__(cls, value: float, std_dev: float, tag: object = None) -> _typing.Any:
        return __getattr__("AffineScalarFunc")(value, std_dev, tag)


class Variable(metaclass=_Inputs):
    """For `isinstance`: a `UFloat` that is an input, and not a result.

    >>> x = uq.ufloat(1.0, 0.1)
    >>> isinstance(x, Variable), isinstance(2 * x, Variable)
    (True, False)
    """


def __getattr__(name: str) -> _typing.Any:
    if name != "AffineScalarFunc":
        raise AttributeError(f"module 'uqty.core' has no attribute {name!r}")
    return _importlib.import_module("uqty.core.values.scalar.real").UFloat
