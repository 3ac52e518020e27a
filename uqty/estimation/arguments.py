"""Check the arguments that statistics, fits and plots share."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from uqty.core.numerics.aliases import Array
from uqty.core.values.array.operands import owned_value
from uqty.core.values.array.uarray import UArray, wrapped
from uqty.core.values.foreign import Gate, check_unmasked, is_real

EPSILON = float(np.finfo(float).eps)


def real(values: Any, name: str, gate: Gate | None = None) -> UArray:
    """Anything array-like or iterable as a real `UArray`, which may be 0-d."""
    if isinstance(values, Mapping):
        raise TypeError(f"the {name} must be a sequence, not a mapping: pass its .values()")
    if isinstance(values, Iterable) and not hasattr(values, "__getitem__"):
        values = list(values)
    array = values if isinstance(values, UArray) else wrapped(owned_value(values, False, gate))
    if np.iscomplexobj(array.n):
        raise TypeError(f"the {name} must be real: pass .real and .imag apart")
    return array


def series(values: Any, name: str, gate: Gate | None = None) -> UArray:
    """One or more real, finite values in one dimension."""
    array = real(values, name, gate)
    if sum(length > 1 for length in array.shape) > 1:
        raise ValueError(
            f"the {name} must be one series, not an array of shape {array.shape}: pass one row "
            "or column, or np.ravel of them all"
        )
    return finite(array.reshape(-1), name)


def finite(flat: UArray, name: str) -> UArray:
    """The flat array itself, if it is not empty and all its nominal values are finite."""
    if not flat.size:
        raise ValueError(f"there are no {name}")
    refuse(np.isnan(flat.n), name, "is NaN: leave out what is missing")
    refuse(np.isinf(flat.n), name, "is infinite")
    return flat


def length(vector: Any) -> float:
    """The Euclidean norm, also of numbers whose squares would overflow or underflow."""
    from scipy.linalg import norm

    return float(norm(vector, check_finite=False))


def refuse(bad: Array, name: str, reason: str) -> None:
    """Raise a `ValueError` that names the first bad element, if there is one."""
    if bad.any():
        where = ", ".join(str(k) for k in np.argwhere(np.atleast_1d(bad))[0])
        raise ValueError(f"{name}[{where}] {reason}")


def positive(number: Any, name: str, *, or_zero: bool = False, gate: Gate | None = None) -> float:
    """A plain, finite number above zero. Without a `gate` to give it a unit, it is a ratio."""
    number = (gate or Gate("")).opened(number)
    check_unmasked(number)
    if isinstance(number, np.ndarray) and not number.ndim:
        number = number[()]
    if isinstance(number, (bool, np.bool_)) or not is_real(number):
        raise TypeError(f"{name} must be a plain number, not {type(number).__name__}")
    value = float(number)
    if not 0 <= value < math.inf or not (value or or_zero):
        least = "zero or more" if or_zero else "above zero"
        raise ValueError(f"{name} must be finite and {least}, not {value!r}")
    return value
