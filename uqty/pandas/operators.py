"""The operators and ufuncs of a column, all of which hand over to its `UArray`."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from uqty.core.values.array.uarray import UArray
from uqty.core.values.scalar.real import UFloat
from uqty.pandas.conversion import converted

_LABELLED = (pd.Series, pd.DataFrame, pd.Index)


def _operand(x: Any) -> Any:
    if isinstance(x, Operators):
        return x._data
    if isinstance(x, (UFloat, float, int, np.number)):
        return x
    return x if type(x) is np.ndarray and x.dtype.kind in "biuf" else converted(x)


def _binary(function: Callable[[Any, Any], Any], reflected: bool = False) -> Any:
    def method(self: Operators, other: Any) -> Any:
        if isinstance(other, _LABELLED):
            return NotImplemented
        operands = (self._data, self._matched(_operand(other)))
        return self._boxed(function(*(operands[::-1] if reflected else operands)))

    return method


def _pair(function: Callable[[Any, Any], Any]) -> tuple[Any, Any]:
    return _binary(function), _binary(function, reflected=True)


def _unary(function: Callable[[Any], Any]) -> Any:
    return lambda self: self._boxed(function(self._data))


class Operators:
    """What `UFloatArray` computes element by element."""

    _data: UArray
    __array_priority__ = 1000
    #: Above pandas's own arrays, so that they leave mixed arithmetic to this one.
    __pandas_priority__ = 1500

    def __init__(self, values: Any) -> None:
        raise NotImplementedError

    def _boxed(self, result: Any) -> Any:
        if isinstance(result, tuple):
            return tuple(map(self._boxed, result))
        return type(self)(result) if isinstance(result, UArray) and result.ndim == 1 else result

    def _matched(self, other: Any) -> Any:
        if np.shape(other) not in ((), self._data.shape):
            raise ValueError(
                f"Lengths must match: {len(self._data)} rows meet the shape {np.shape(other)}"
            )
        return other

    __add__, __radd__ = _pair(operator.add)
    __sub__, __rsub__ = _pair(operator.sub)
    __mul__, __rmul__ = _pair(operator.mul)
    __truediv__, __rtruediv__ = _pair(operator.truediv)
    __floordiv__, __rfloordiv__ = _pair(operator.floordiv)
    __mod__, __rmod__ = _pair(operator.mod)
    __pow__, __rpow__ = _pair(operator.pow)
    __divmod__, __rdivmod__ = _pair(divmod)
    __lt__, __gt__ = _pair(operator.lt)
    __le__, __ge__ = _pair(operator.le)
    __neg__, __pos__, __abs__ = _unary(operator.neg), _unary(operator.pos), _unary(abs)

    def __eq__(self, other: Any) -> Any:
        if isinstance(other, _LABELLED):
            return NotImplemented
        try:
            operand = _operand(other)
        except TypeError:
            return np.asarray(self._data) == self._matched(np.asarray(other, object))
        return self._data == self._matched(operand)

    def __ne__(self, other: Any) -> Any:
        equal = self.__eq__(other)
        return equal if equal is NotImplemented else ~equal

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **kwargs: Any) -> Any:
        targets = kwargs.get("out", ())
        if any(isinstance(x, _LABELLED) for x in (*inputs, *targets)):
            return NotImplemented
        if targets:
            kwargs["out"] = tuple(x._data if isinstance(x, Operators) else x for x in targets)
        if method == "__call__":
            operands = [_operand(x) for x in inputs]
        else:
            operands = [x._data if isinstance(x, Operators) else x for x in inputs]
        result = getattr(ufunc, method)(*operands, **kwargs)
        return targets[0] if len(targets) == 1 else self._boxed(result)
