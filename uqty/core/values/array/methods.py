"""`UArray`'s operators and ndarray methods, all of which hand over to numpy's functions."""

from __future__ import annotations

import numbers
import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from uqty.core.numerics.aliases import Array
from uqty.core.values import foreign
from uqty.core.values.array.flat import Flat
from uqty.core.values.compiled import short
from uqty.core.values.registry import DISPATCH
from uqty.core.values.uncertain import Uncertain

if TYPE_CHECKING:
    from uqty.core.values.array.uarray import UArray

_OPERANDS = (Uncertain, float, int, list, tuple, numbers.Number, np.generic)
#: The powers for which `ndarray ** exponent` calls another ufunc.
_SPECIAL_POWERS: dict[float, np.ufunc] = {2: np.square, 0.5: np.sqrt, -1: np.reciprocal}


def _apply(ufunc: np.ufunc, other: Any, *operands: Any) -> Any:
    if isinstance(other, _OPERANDS) or type(other) is np.ndarray:
        return DISPATCH.apply_ufunc(ufunc, "__call__", operands, None)
    if ufunc not in (np.equal, np.not_equal):
        foreign.check_operands(other)
    return ufunc(*operands) if getattr(other, "__array_ufunc__", None) else NotImplemented


def _forward(ufunc: np.ufunc) -> Callable[[Any, Any], Any]:
    def forward(self: Any, other: Any) -> Any:
        if type(other) is type(self):
            return DISPATCH.apply_ufunc(ufunc, "__call__", (self, other), None)
        return _apply(ufunc, other, self, other)

    return forward


def _operators(ufunc: np.ufunc) -> tuple[Callable[[Any, Any], UArray], ...]:
    """The plain, the reflected and the in-place operator."""

    def reflected(self: Any, other: Any) -> Any:
        return _apply(ufunc, other, other, self)

    def in_place(self: Any, other: Any) -> Any:
        result = _apply(ufunc, other, self, other)
        if not isinstance(result, Uncertain):
            return result
        self._become(result)
        return self

    if short.IS_USED:
        forward = short.operator(ufunc, _forward(ufunc), False)
        return forward, short.operator(ufunc, reflected, True), in_place
    return _forward(ufunc), reflected, in_place


def _method(function: Callable[..., Any]) -> Callable[..., Any]:
    def method(self: Any, *args: Any, **kwargs: Any) -> Any:
        return function(self, *args, **kwargs)

    method.__name__ = function.__name__
    method.__doc__ = f"`np.{function.__name__}` of this array."
    return method


class ArrayMethods(Uncertain):
    """What `UArray` has in common with ndarray by way of numpy's functions."""

    __slots__ = ()
    __hash__ = None  # type: ignore[assignment]

    __add__, __radd__, __iadd__ = _operators(np.add)
    __sub__, __rsub__, __isub__ = _operators(np.subtract)
    __mul__, __rmul__, __imul__ = _operators(np.multiply)
    __truediv__, __rtruediv__, __itruediv__ = _operators(np.divide)
    __floordiv__, __rfloordiv__, __ifloordiv__ = _operators(np.floor_divide)
    __mod__, __rmod__, __imod__ = _operators(np.remainder)
    __matmul__, __rmatmul__, __imatmul__ = _operators(np.matmul)
    _power, __rpow__, __ipow__ = _operators(np.power)
    __divmod__, __rdivmod__ = _forward(np.divmod), _operators(np.divmod)[1]

    __lt__: Callable[[Any, Any], Array] = _forward(np.less)
    __le__: Callable[[Any, Any], Array] = _forward(np.less_equal)
    __gt__: Callable[[Any, Any], Array] = _forward(np.greater)
    __ge__: Callable[[Any, Any], Array] = _forward(np.greater_equal)
    __eq__: Callable[[Any, Any], Array] = _forward(np.equal)  # type: ignore[assignment]
    __ne__: Callable[[Any, Any], Array] = _forward(np.not_equal)  # type: ignore[assignment]

    __pos__: Callable[[Any], UArray] = _method(np.positive)

    def __neg__(self) -> UArray:
        return DISPATCH.apply_ufunc(np.negative, "__call__", (self,), None)  # type: ignore[no-any-return]

    def __abs__(self: Any) -> UArray:
        return np.absolute(self)  # type: ignore[no-any-return]

    def __pow__(self, other: Any) -> UArray:
        if type(other) in (int, float) and other in _SPECIAL_POWERS:
            return _SPECIAL_POWERS[other](self)  # type: ignore[no-any-return]
        return self._power(other)

    sum = _method(np.sum)
    mean = _method(np.mean)
    prod = _method(np.prod)
    cumsum = _method(np.cumsum)
    cumprod = _method(np.cumprod)
    min = _method(np.min)
    max = _method(np.max)
    argmin = _method(np.argmin)
    argmax = _method(np.argmax)
    var = _method(np.var)
    std = _method(np.std)
    dot = _method(np.dot)
    trace = _method(np.trace)
    diagonal = _method(np.diagonal)
    take = _method(np.take)
    repeat = _method(np.repeat)
    put = _method(np.put)
    round = _method(np.round)
    any = _method(np.any)
    all = _method(np.all)
    nonzero = _method(np.nonzero)
    argsort = _method(np.argsort)
    argpartition = _method(np.argpartition)
    searchsorted = _method(np.searchsorted)
    ravel = _method(np.ravel)
    squeeze = _method(np.squeeze)
    swapaxes = _method(np.swapaxes)
    conj = _method(np.conj)
    conjugate = _method(np.conjugate)

    def clip(self: Any, min: Any = None, max: Any = None, out: Any = None) -> Any:
        """`np.clip` of this array."""
        return np.clip(self, min, max, out=out)

    def compress(self: Any, condition: Any, axis: int | None = None, out: Any = None) -> Any:
        """`np.compress` of this array."""
        return np.compress(condition, self, axis, out=out)

    def astype(self: Any, dtype: Any, *, copy: bool = True) -> Any:
        """A `UArray` of `float` or `complex`, or an ndarray of `object`, `str` or `bool`.

        Any other type would drop the uncertainty, and is refused.
        """
        return np.astype(self, dtype, copy=copy)

    def sort(self: Any, axis: int = -1, kind: Any = None, *, stable: bool | None = None) -> None:
        """Sort in place, by nominal value."""
        self[...] = np.sort(self, operator.index(axis), kind, stable=stable)

    def partition(self: Any, kth: Any, axis: int = -1) -> None:
        """Partition in place, by nominal value."""
        self[...] = np.partition(self, kth, operator.index(axis))

    def fill(self: Any, value: Any) -> None:
        """Set every element to one value, whose error they then share."""
        if np.ndim(value):
            raise ValueError("fill takes a single value, not an array")
        self[...] = value

    @property
    def mT(self: Any) -> Any:
        """A view with the last two axes swapped."""
        return np.matrix_transpose(self)

    @property
    def flat(self) -> Flat:
        """The elements in C order, to loop over, index or assign to."""
        return Flat(self)

    @flat.setter
    def flat(self, values: Any) -> None:
        Flat(self)[:] = values

    @property
    def itemsize(self: Any) -> int:
        """The bytes that one nominal value takes."""
        return int(self.dtype.itemsize)

    @property
    def nbytes(self: Any) -> int:
        """The bytes that the nominal values take. The uncertainties come on top."""
        return int(self.size * self.itemsize)
