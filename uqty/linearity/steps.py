"""The figures of one operator, ufunc or function, found without touching its operands."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from uqty.core.values.array.operands import value_of
from uqty.core.values.array.value import Value
from uqty.core.values.rules import RULES
from uqty.core.values.scalar.complex import UComplex
from uqty.core.values.scalar.real import UFloat, from_derivatives
from uqty.linearity import curvature, lanes
from uqty.linearity.curvature import LIMIT, Figures

#: Rows of `RULES` that are straight, or straight between jumps. The check passes them by.
_STRAIGHT = frozenset(
    ("add", "subtract", "positive", "negative", "conjugate", "sign", "heaviside", "ldexp")
) | {"remainder", "fmod", "floor_divide"}


def _copy(x: UFloat) -> UFloat:
    """Reading a scalar expands its record, which would change how later sums are rounded."""
    return from_derivatives(x._n, x._d)


def _value(x: object) -> Value:
    if isinstance(x, UComplex):
        return value_of(UComplex(_copy(x.real), _copy(x.imag)))
    return value_of(_copy(x) if isinstance(x, UFloat) else x)


def is_straight(name: str, operands: Sequence[object]) -> bool:
    """Whether the function is straight, or only multiplies or divides by a plain number."""
    plain = (float, int, np.number)
    if name == "multiply":
        return isinstance(operands[0], plain) or isinstance(operands[1], plain)
    return name in _STRAIGHT or (name == "divide" and isinstance(operands[1], plain))


def of_scalars(name: str, operands: Sequence[object], result: object) -> Figures | None:
    """The figures of an operator or a function of `umath`, which gave that result."""
    if isinstance(result, UFloat) and all(isinstance(x, (UFloat, numbers.Real)) for x in operands):
        first = _copy(result).std_dev
        if not (math.isfinite(first) and math.isfinite(result._n)):
            return None
        if len(operands) != len(RULES[name]):  # `umath.hypot` takes any number.
            vector = [_copy(x) if isinstance(x, UFloat) else x for x in operands]
            return of_function(np.linalg.norm, [vector], {})(result)
        at = [x._n if isinstance(x, UFloat) else float(x) for x in operands]  # type: ignore[arg-type]
        stds = [_copy(x).std_dev if isinstance(x, UFloat) else 0.0 for x in operands]
        if curvature.is_plainly_straight(name, at, stds, first):
            return None
    return of_ufunc(name, operands)


def of_ufunc(
    name: str, operands: Sequence[object], where: object = True, outer: bool = False
) -> Figures | None:
    """The figures of a ufunc, or of its method `outer`."""
    values = [_value(x) for x in operands]
    if outer:
        values[0] = values[0].moved(lambda x: x.reshape(x.shape + (1,) * values[1].nominal.ndim))
    if name == "multiply" and not all(x.terms for x in values):
        return None
    found = curvature.of_elements(name, values)
    if found is None or where is True:
        return found
    matters = found.matters & np.asarray(where, bool)
    return Figures(*np.broadcast_arrays(found.first, found.second, matters))


def of_function(
    function: object, args: Sequence[object], kwargs: Mapping[str, object]
) -> Callable[[object], Figures | None]:
    """What gives the figures of a function in `lanes.ADDED`, once it has the result.

    The operands are read at once, since the result may be written over them.
    """
    count, rule = lanes.ADDED[function]
    values = [_value(x) for x in args[:count]]
    options = {name: value for name, value in kwargs.items() if name not in ("out", "dtype")}
    is_known = all(x.terms and x.nominal.dtype == float for x in values)
    added = rule(*values, *args[count:], **options) if is_known else None

    def finish(result: object) -> Figures | None:
        if added is None:
            return None
        value = _value(result)
        first = value.std()
        second = np.hypot(first, added.reshape(first.shape))
        # Less than this is the rounding of a curvature that cancels.
        floor = 1e-8 * np.abs(value.nominal)
        return Figures(first, second, np.isfinite(second) & (second > LIMIT * first + floor))

    return finish
