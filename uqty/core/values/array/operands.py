"""Turn whatever a user passes, uncertain or plain, into a `Value`."""

from __future__ import annotations

import numbers
from collections import deque
from typing import Any

import numpy as np

from uqty import notation
from uqty.core.bases import placement
from uqty.core.dependence import terms
from uqty.core.numerics import coefficients
from uqty.core.numerics.aliases import Array, Shape
from uqty.core.values import foreign
from uqty.core.values.array.value import Value, value_of_scalar
from uqty.core.values.foreign import Gate
from uqty.core.values.scalar import shared_sums
from uqty.core.values.scalar.base import Scalar
from uqty.core.values.scalar.complex import UComplex
from uqty.core.values.scalar.real import UFloat, new_input
from uqty.core.values.uncertain import Uncertain

_PLAIN = frozenset((np.ndarray, float, int, np.float64, list, tuple, UFloat))


def value_of(x: Any, read_text: bool = False, gate: Gate | None = None) -> Value:
    """The value of anything array-like. A plain float array is used as it is, not copied.

    Operands that are in one unit, such as values and their uncertainties, share a `gate`.
    """
    if isinstance(x, Uncertain):
        return value_of_scalar(x) if isinstance(x, Scalar) else x._now()  # type: ignore[arg-type,attr-defined]
    if isinstance(x, (list, tuple)) and x and _holds_array(x):
        gate = gate or Gate()
        x = [_item(row, gate) for row in x]
        if _holds_array(x):
            return _stacked([value_of(row, read_text, gate) for row in x])
    if type(x) not in _PLAIN:
        if (holder := _holder(x)) is not None:
            return value_of(holder.__uqty_array__())
        if hasattr(type(x), "iloc") and hasattr(type(x), "array") and x.dtype == np.float64:
            x = x.values  # Only there does a Series show the unit of a quantity that it holds.
        if wrapper := foreign.wrapper_of(type(x)):
            gate = gate or Gate()
            opened = wrapper.opened(x, gate)
            return value_of(wrapper.contents(x) if opened is x else opened, read_text, gate)
        if isinstance(x, deque):
            return value_of(list(x), read_text, gate)
        foreign.check_unmasked(x)
    array = np.asarray(x)
    if array.dtype.kind in "US" and read_text:
        array = np.array(x, object)
    if array.dtype.kind in "biuf":
        return Value(array.astype(float, copy=False))
    if array.dtype.kind == "c":
        return Value(array.astype(complex, copy=False))
    if array.dtype.kind == "O":
        return _of_objects(array, read_text, gate or Gate())
    if array.dtype.kind in "mM":
        raise foreign.not_a_number(array)
    raise TypeError(f"expected numbers or uncertain values, not {_described(array)}")


def owned_value(x: Any, read_text: bool = False, gate: Gate | None = None) -> Value:
    """Like `value_of`, but safe to keep: later changes to `x` do not reach it."""
    value = value_of(x, read_text, gate)
    return value if isinstance(x, Uncertain) else Value(value.nominal.copy(), value.terms)


def nominal_of(x: Any) -> Any:
    """The nominal values of anything uncertain. Anything plain is left as it is, but for a unit."""
    if is_uncertain(x):
        return value_of(x).nominal
    return x if type(x) in _PLAIN else Gate().opened(x)


def is_uncertain(x: Any) -> bool:
    """Whether `x` is an uncertain value, or a list or object array that holds one."""
    if isinstance(x, np.ndarray):
        return x.dtype == object and any(map(is_uncertain, x.flat))
    if isinstance(x, (list, tuple)):
        return any(map(is_uncertain, x))
    if isinstance(x, Uncertain) or _holder(x) is not None:
        return True
    wrapper = foreign.wrapper_of(type(x))
    return wrapper is not None and is_uncertain(wrapper.at_hand(x))


def _holder(x: Any) -> Any:
    """Whatever can give `x` as a `UArray`: itself, or the `.array` of a pandas Series or Index."""
    if hasattr(x, "__uqty_array__"):
        return x
    if hasattr(type(x), "__pandas_priority__") and hasattr(type(x), "array"):
        return _holder(x.array)
    return None


def _item(x: Any, gate: Gate) -> Any:
    """An element of a list or an object array, as a number if another library's holds just one."""
    opened = gate.opened(x)
    return opened[()] if opened is not x and type(opened) is np.ndarray else opened


def _holds_array(items: list[Any] | tuple[Any, ...]) -> bool:
    kinds = set(map(type, items))
    if any(foreign.wrapper_of(kind) or foreign.is_masked(kind) for kind in kinds - _PLAIN):
        return True
    if any(issubclass(kind, Uncertain) and not issubclass(kind, Scalar) for kind in kinds):
        return True
    is_nested = any(issubclass(kind, (list, tuple)) for kind in kinds)
    return is_nested and any(isinstance(x, (list, tuple)) and _holds_array(x) for x in items)


def _stacked(rows: list[Value]) -> Value:
    shapes = {row.nominal.shape for row in rows}
    if len(shapes) > 1:
        raise ValueError(f"the rows of an array must have one shape, not {sorted(shapes)}")
    nominal = np.array([row.nominal for row in rows])
    pieces = [(k, row.terms) for k, row in enumerate(rows)]
    with coefficients.quiet():
        return Value(nominal, placement.placed(pieces, nominal.shape))


def _of_objects(array: Array, read_text: bool, gate: Gate) -> Value:
    items = array.ravel().tolist()
    kinds = set(map(type, items))
    if any(map(foreign.wrapper_of, kinds)):
        items = [_item(item, gate) for item in items]
        kinds = set(map(type, items))
    if np.timedelta64 in kinds:
        raise foreign.not_a_number(next(item for item in items if type(item) is np.timedelta64))
    if any(issubclass(kind, (UComplex, complex, np.complexfloating)) for kind in kinds):
        return _of_complex_objects(items, array.shape, read_text)
    nominals = []
    scalars: list[UFloat | None] = []
    for item in items:
        if read_text and isinstance(item, str):
            item = new_input(*notation.parse_pair(item))
        if isinstance(item, UFloat):
            nominals.append(item._n)
            scalars.append(item)
        elif isinstance(item, (numbers.Number, np.bool_)):
            nominals.append(float(item))  # type: ignore[arg-type]
            scalars.append(None)
        else:
            foreign.check_bare(item)
            foreign.check_unmasked(item)
            raise TypeError(f"expected numbers or uncertain values, not {item!r}")
    nominal = np.array(nominals, float).reshape(array.shape)
    return Value(nominal, shared_sums.terms_of(scalars, array.shape))


def _of_complex_objects(items: list[Any], shape: Shape, read_text: bool) -> Value:
    parts = [(getattr(item, "real", item), getattr(item, "imag", 0.0)) for item in items]
    real, imag = (
        _of_objects(np.fromiter(column, object).reshape(shape), read_text, Gate())
        for column in zip(*parts, strict=True)
    )
    nominal = real.nominal.astype(complex)
    nominal.imag = imag.nominal
    return Value(nominal, terms.merged([*real.terms, *terms.scaled(imag.terms, 1j)]))


def _described(array: Array) -> str:
    return repr(array.flat[0].item()) if array.size else f"an array of {array.dtype}"
