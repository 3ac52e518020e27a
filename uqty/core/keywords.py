"""The keywords that most numpy functions share. Each works or is refused, never ignored."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from uqty.core.array import UArray
from uqty.core.dispatch import Uncertain, implements, would_drop
from uqty.core.operands import value_of


@cache
def _named_by(rule: Callable[..., Any]) -> frozenset[str]:
    code = getattr(rule, "__code__", None)
    if code is None:
        return frozenset()
    return frozenset(code.co_varnames[: code.co_argcount + code.co_kwonlyargcount])


@implements("keywords")
def call(rule: Callable[..., Any], args: Any, kwargs: dict[str, Any]) -> Any:
    """Call a rule, and deal with `out` and `dtype` for it unless it names them."""
    named = _named_by(rule)
    kwargs = {name: value for name, value in kwargs.items() if value is not np._NoValue}
    out = None if "out" in named else kwargs.pop("out", None)
    dtype = None if "dtype" in named else kwargs.pop("dtype", None)
    result = as_dtype(rule(*args, **kwargs), dtype)
    return result if out is None else store(out[0] if type(out) is tuple else out, result)


def as_dtype(result: Any, dtype: Any) -> Any:
    """The result in the type asked for, which must be able to hold it."""
    if dtype is None:
        return result
    if not isinstance(result, Uncertain):
        return np.asarray(result).astype(dtype)[()]
    if np.dtype(dtype) in (value_of(result).nominal.dtype, object):
        return result
    raise TypeError(
        f"dtype={np.dtype(dtype)} cannot hold this uncertain value, which is "
        f"{value_of(result).nominal.dtype}. Use x.nominal_value to drop the uncertainty."
    )


def store(out: Any, result: Any) -> Any:
    """Write a result into `out`, which must be able to hold it."""
    if not isinstance(out, (UArray, np.ndarray)):
        raise TypeError(f"out must be a UArray, not {type(out).__name__}")
    if isinstance(result, Uncertain) and isinstance(out, np.ndarray) and out.dtype != object:
        raise would_drop(f"Writing into an array of {out.dtype}")
    shape = result.shape if isinstance(result, (UArray, np.ndarray)) else ()
    if np.broadcast_shapes(shape, out.shape) != out.shape:
        raise ValueError(f"a result of shape {shape} does not fit out, of shape {out.shape}")
    out[...] = result
    return out
