"""What real and complex scalars share: the attributes that numpy looks for on a scalar."""

from collections.abc import Callable
from typing import Any, Generic, Self, TypeVar

import numpy as np

from uqty.core.values import foreign
from uqty.core.values.uncertain import Uncertain

_T = TypeVar("_T")


def _method(ufunc: np.ufunc) -> Callable[..., Any]:
    def method(*operands: Any) -> Any:
        return ufunc(*operands)

    method.__name__ = ufunc.__name__
    method.__doc__ = f"`np.{ufunc.__name__}` of this value."
    return method


class _OnClassOnly:
    """A method that numpy finds, since it asks the class, and that an instance seems to lack."""

    def __init__(self, method: Callable[..., Any]) -> None:
        self._method = method

    def __get__(self, instance: Any, owner: Any = None) -> Callable[..., Any]:
        if instance is not None:
            raise AttributeError(f"a scalar is not an array, so it has no {self._method.__name__}")
        return self._method


class _OnInstanceOnly(Generic[_T]):
    """An attribute of numpy's scalars, kept from those who would take it to mean an array.

    pint asks the class, and would then convert in place.
    """

    def __init__(self, value: _T) -> None:
        self._value = value

    def __get__(self, instance: object, owner: object = None) -> _T:
        if instance is None or ((dask := foreign.in_use("dask")) and dask.is_asking()):
            raise AttributeError("a scalar is not an array")
        return self._value


class _ObjectType:
    """The `dtype` of `np.asarray(x)`. Were it float, numpy would cast an object array's mean."""

    def __get__(self, instance: object, owner: object = None) -> np.dtype[np.object_]:
        stand_in = None if instance is None else foreign.integration("numpy").dtype_in_median()
        return stand_in or np.dtype(object)


class Scalar(Uncertain):
    """The base of uncertain scalars: `np.sin` on an object array calls `x.sin()` on each one."""

    __slots__ = ()
    # xarray takes any object that has this attribute for an array, and goes on to index it.
    __array_function__ = _OnClassOnly(Uncertain.__array_function__)
    dtype = _ObjectType()
    #: As for numpy's scalars. pint passes these on, and xarray looks for them in a quantity.
    shape = _OnInstanceOnly[tuple[()]](())
    ndim = _OnInstanceOnly(0)
    size = _OnInstanceOnly(1)

    def astype(self, dtype: Any, *, copy: bool = True) -> Any:
        """This value as a 0-d array, converted as by `UArray.astype`.

        >>> uq.ufloat(2.0, 0.1).astype(float).shape
        ()
        """
        return np.astype(self, dtype, copy=copy)  # type: ignore[call-overload]

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def format(self, format_spec: str) -> str:
        """The same as `format(x, format_spec)`.

        >>> uq.ufloat(2.357, 0.025).format("S")
        '2.357(25)'
        """
        return format(self, format_spec)

    sin = _method(np.sin)
    cos = _method(np.cos)
    tan = _method(np.tan)
    arcsin = _method(np.arcsin)
    arccos = _method(np.arccos)
    arctan = _method(np.arctan)
    arctan2 = _method(np.arctan2)
    hypot = _method(np.hypot)
    sinh = _method(np.sinh)
    cosh = _method(np.cosh)
    tanh = _method(np.tanh)
    arcsinh = _method(np.arcsinh)
    arccosh = _method(np.arccosh)
    arctanh = _method(np.arctanh)
    exp = _method(np.exp)
    exp2 = _method(np.exp2)
    expm1 = _method(np.expm1)
    log = _method(np.log)
    log2 = _method(np.log2)
    log10 = _method(np.log10)
    log1p = _method(np.log1p)
    sqrt = _method(np.sqrt)
    cbrt = _method(np.cbrt)
    fabs = _method(np.fabs)
    fmod = _method(np.fmod)
    rint = _method(np.rint)
    deg2rad = _method(np.deg2rad)
    radians = _method(np.radians)
    rad2deg = _method(np.rad2deg)
    degrees = _method(np.degrees)
    conjugate = _method(np.conjugate)
    __floor__ = _method(np.floor)
    __ceil__ = _method(np.ceil)
    __trunc__ = _method(np.trunc)
