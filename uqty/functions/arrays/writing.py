"""Functions that write into an array in place."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from uqty.core.dispatch import mechanisms
from uqty.core.values.array.operands import is_uncertain, nominal_of
from uqty.core.values.array.uarray import UArray
from uqty.core.values.registry import implements
from uqty.core.values.uncertain import would_drop
from uqty.functions.arrays.integer_arguments import require_plain
from uqty.functions.arrays.shapes import as_array


def _write(function: Callable[[Any, Any], Any], target: Any, values: Any) -> None:
    """Do `function(target, values)`, by having numpy write the values' numbers into a blank."""
    if not isinstance(target, (UArray, np.ndarray)):
        raise TypeError(f"only an array can be written to, not {type(target).__name__}")
    if isinstance(target, np.ndarray):
        if not is_uncertain(values):
            function(target, values)
            return
        if target.dtype != object:
            raise would_drop(f"Writing into an array of {target.dtype}")
    values = mechanisms.as_uarray(values)
    numbers = np.zeros(target.shape, np.intp)
    function(numbers, np.arange(1, values.size + 1).reshape(values.shape))
    written = numbers > 0
    target[written] = values.ravel()[numbers[written] - 1]


@implements(np.put)
def put(a: Any, ind: Any, v: Any, mode: Any = "raise") -> None:
    require_plain(ind)
    _write(lambda target, new: np.put(target, ind, new, mode), a, v)


@implements(np.put_along_axis)
def put_along_axis(arr: Any, indices: Any, values: Any, axis: int | None) -> None:
    require_plain(indices)
    _write(lambda target, new: np.put_along_axis(target, indices, new, axis), arr, values)


@implements(np.putmask)
def putmask(a: Any, mask: Any, values: Any) -> None:
    _write(lambda target, new: np.putmask(target, nominal_of(mask), new), a, values)


@implements(np.place)
def place(arr: Any, mask: Any, vals: Any) -> None:
    _write(lambda target, new: np.place(target, nominal_of(mask), new), arr, vals)


@implements(np.fill_diagonal)
def fill_diagonal(a: Any, val: Any, wrap: bool = False) -> None:
    _write(lambda target, new: np.fill_diagonal(target, new, wrap), a, val)


@implements(np.copyto)
def copyto(dst: Any, src: Any, casting: Any = "same_kind", where: Any = True) -> None:
    require_plain(where)
    src = as_array(src)
    if isinstance(dst, UArray) and not np.can_cast(src.dtype, dst.dtype, casting):
        raise TypeError(f"cannot cast {src.dtype} to {dst.dtype} by the rule {casting!r}")
    _write(lambda target, new: np.copyto(target, new, where=where), dst, src)
