"""Where uncertain values meet text, None and other objects: in object arrays and text files."""

from __future__ import annotations

import functools
import inspect
import numbers
import re
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from uqty.core.dispatch import mechanisms
from uqty.core.numerics.aliases import Array
from uqty.core.values import foreign
from uqty.core.values.registry import implements
from uqty.core.values.uncertain import Uncertain

_Rule = TypeVar("_Rule", bound=Callable[..., Any])
_CONVERSION = re.compile(r"%[^a-zA-Z%]*(.)")


def _holds_objects(x: object) -> bool:
    """Whether `x` holds what is no number, and has no mask or unit for an object array to lose."""
    if isinstance(x, (list, tuple)):
        return any(map(_holds_objects, x))
    if isinstance(x, (Uncertain, numbers.Number)) or foreign.wrapper_of(type(x)):
        return False
    if np.ma.is_masked(x) or hasattr(x, "std_dev") or hasattr(x, "sdev"):
        return False
    array = np.asarray(x)
    if array.dtype.kind == "M":  # Times finer than a microsecond would become bare integers.
        return np.can_cast(array.dtype, "M8[us]")
    if array.dtype.kind == "O":
        return any(item is x or _holds_objects(item) for item in array.flat)
    return array.dtype.kind in "US"


def _as_objects(x: object) -> Array:
    return np.asarray(x if _holds_objects(x) else mechanisms.as_operand(x), object)


def joins(function: Callable[..., Any], **operands: int) -> Callable[[_Rule], _Rule]:
    """Register a rule, and let numpy join objects instead if an operand is not numbers.

    Each keyword is an argument that holds operands, with how many lists deep they lie in it. -1
    stands for any depth.
    """

    def register(rule: _Rule) -> _Rule:
        @functools.wraps(rule)
        def either(*args: Any, **kwargs: Any) -> Any:
            try:
                return rule(*args, **kwargs)
            except TypeError:
                bound = inspect.signature(rule).bind(*args, **kwargs)
                given = bound.arguments
                parts: list[object] = []
                for name, depth in operands.items():
                    _mapped(parts.append, given.get(name, ()), depth)
                if not any(map(_holds_objects, parts)):
                    raise
            for name, depth in operands.items():
                given[name] = _mapped(_as_objects, given[name], depth)
            return function(*bound.args, **bound.kwargs)

        implements(function)(either)
        return rule

    return register


def _mapped(change: Callable[[object], object], nested: Any, depth: int) -> Any:
    if depth == 0 or (depth < 0 and not isinstance(nested, list)):
        return change(nested)
    return [_mapped(change, part, depth - 1) for part in nested]


@implements(np.savetxt)
def savetxt(
    fname: Any, X: Any, fmt: str | Sequence[str] = "%.18e", *args: Any, **kwargs: Any
) -> None:
    """The format is checked first, since numpy empties the file before it finds a mismatch."""
    if set(_CONVERSION.findall("".join(fmt))) - set("sra%"):
        raise TypeError(
            f'np.savetxt with fmt={fmt!r} would drop the uncertainty. Use fmt="%s" for text, '
            "uq.write_table for a table, or pass x.nominal_value."
        )
    np.savetxt(fname, np.asarray(X), fmt, *args, **kwargs)
