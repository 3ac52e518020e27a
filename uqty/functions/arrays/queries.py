"""Functions whose answer is a truth value, a position, a type or text, and so is plain."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from uqty.core.dispatch import mechanisms
from uqty.core.values.array.operands import is_uncertain, nominal_of
from uqty.core.values.array.uarray import UArray
from uqty.core.values.array.value import read_only
from uqty.core.values.registry import implements


def _nominal(x: Any) -> Any:
    """Read-only, since the argument may be an `out` that was given by position."""
    return read_only(nominal_of(x)) if is_uncertain(x) else x


def _on_nominal_values(function: Callable[..., Any]) -> Callable[..., Any]:
    def rule(*args: Any, **kwargs: Any) -> Any:
        return function(*map(_nominal, args), **{k: _nominal(v) for k, v in kwargs.items()})

    return rule


_BY_NOMINAL_VALUE: tuple[Callable[..., Any], ...] = (
    *(np.argsort, np.argpartition, np.searchsorted, np.digitize),
    *(np.argmin, np.argmax, np.nanargmin, np.nanargmax),
    *(np.nonzero, np.flatnonzero, np.argwhere, np.count_nonzero, np.any, np.all),
    *(np.isclose, np.allclose, np.isposinf, np.isneginf),
    *(np.isreal, np.iscomplex, np.isrealobj, np.iscomplexobj, np.result_type, np.can_cast),
    *(np.diag_indices_from, np.tril_indices_from, np.triu_indices_from),
)
for _function in _BY_NOMINAL_VALUE:
    implements(_function)(_on_nominal_values(_function))


@implements(np.lexsort)
def lexsort(keys: Any, axis: int = -1) -> Any:
    return np.lexsort(_nominal(keys) if isinstance(keys, UArray) else [*map(_nominal, keys)], axis)


def _all_equal(a1: Any, a2: Any, fits: Callable[[Any, Any], bool], equal_nan: bool) -> bool:
    """Whether all elements are equal as `==` has it: their difference is exactly 0 ± 0."""
    try:
        a1, a2 = mechanisms.as_uarray(a1), mechanisms.as_uarray(a2)
    except (TypeError, ValueError):  # Not an array of numbers, for which numpy says False too.
        return False
    if not fits(a1.n, a2.n):
        return False
    return bool(np.all((a1 == a2) | (equal_nan & np.isnan(a1.n))))


@implements(np.array_equal)
def array_equal(a1: Any, a2: Any, equal_nan: bool = False) -> bool:
    return _all_equal(a1, a2, lambda a, b: np.array_equal(a, b, equal_nan), equal_nan)


@implements(np.array_equiv)
def array_equiv(a1: Any, a2: Any) -> bool:
    return _all_equal(a1, a2, np.array_equiv, False)


@implements(np.shares_memory, np.may_share_memory)
def shares_memory(a: Any, b: Any, max_work: Any = None) -> bool:
    """Whether a write to one array can show in the other. The answer is always exact."""
    if not (isinstance(a, UArray) and isinstance(b, UArray)):
        return False
    first, second = (x if x._root is None else x._root for x in (a, b))
    if {a._part, b._part} == {"real", "imag"}:
        return False
    return first is second and bool(np.isin(a._positions(), b._positions()).any())


implements(np.array_str, np.array2string)(lambda a: str(a))
implements(np.array_repr)(lambda arr: repr(arr))
