"""Recognise the containers of pint, xarray and Dask, without importing any of them."""

from __future__ import annotations

import operator
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

#: By the name of a library's module, what to run once that library is in use.
INTRODUCTIONS: dict[str, Callable[[], object]] = {}


def introduce() -> bool:
    """Make our types known to the libraries in use. If any was new, a declined call may work."""
    due = [name for name in list(INTRODUCTIONS) if name in sys.modules]
    for name in due:
        INTRODUCTIONS.get(name, object)()
        INTRODUCTIONS.pop(name, None)
    return bool(due)


def declined(function: Callable[[Any, Any], Any], a: Any, b: Any) -> Any:
    """What a scalar's operator returns for an operand that it does not know."""
    a, b = unless_matrix(a), unless_matrix(b)
    if function is operator.truediv and is_unit(type(b)):
        return a * b**-1  # pint divides only the types that it lists by a unit.
    return function(a, b) if introduce() else NotImplemented


def unless_matrix(x: Any) -> Any:
    """`x`, which must not be an `np.matrix`: a result would not keep the meaning of its `*`."""
    if isinstance(x, np.matrix):
        raise TypeError(
            "np.matrix is not supported: use np.asarray(matrix), and @ for the matrix product"
        )
    return x


def is_quantity(kind: type) -> bool:
    """Whether the type is a number or an array with a unit."""
    return hasattr(kind, "magnitude") and hasattr(kind, "units")


def is_unit(kind: type) -> bool:
    """Whether the type is a unit alone."""
    return hasattr(kind, "dimensionality") and not is_quantity(kind)


def is_labelled(kind: type) -> bool:
    """Whether the type adds names of axes to the array that is its `data`."""
    return hasattr(kind, "dims") and hasattr(kind, "data")


def is_wrapper(kind: type) -> bool:
    """Whether `contents` applies to the type."""
    return is_quantity(kind) or is_labelled(kind) or hasattr(kind, "__dask_graph__")


def contents(x: Any) -> Any:
    """The array inside a wrapper. A unit is refused, since the numbers mean nothing without it."""
    if is_quantity(type(x)):
        raise would_drop_unit(x)
    return x.data if is_labelled(type(x)) else x.compute()


def would_drop_unit(quantity: Any) -> TypeError:
    """The error for a quantity where numbers are expected."""
    return TypeError(
        f"this would drop the unit ({quantity.units}). Pass q.m_as(unit), which keeps any "
        "uncertainty, and put the unit on the result, as in uq.ufloat(2.0, 0.1) * ureg.m."
    )
