"""The keywords that most numpy functions share. Each works or is refused, never ignored."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from uqty.core.numerics import memory_limit
from uqty.core.values.array.operands import value_of
from uqty.core.values.array.uarray import UArray
from uqty.core.values.compiled import short
from uqty.core.values.registry import DISPATCH
from uqty.core.values.uncertain import Uncertain, would_drop


@cache
def _parameters(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    try:
        return dict(inspect.signature(function).parameters)
    except ValueError:  # Older numpy has no signatures for its compiled functions.
        return {}


@cache
def _accepted_by(rule: Callable[..., Any]) -> tuple[float, frozenset[str], bool]:
    """How many arguments a rule takes by position, their names, and whether it takes any name."""
    kinds = [parameter.kind for parameter in _parameters(rule).values()]
    positional = sum(kind <= inspect.Parameter.POSITIONAL_OR_KEYWORD for kind in kinds)
    count = math.inf if inspect.Parameter.VAR_POSITIONAL in kinds else positional
    return count, frozenset(_parameters(rule)), inspect.Parameter.VAR_KEYWORD in kinds


def call(function: Any, rule: Callable[..., Any], args: Any, kwargs: dict[str, Any]) -> Any:
    """Call the rule for a numpy function, and deal with the arguments that it does not name.

    `out` and `dtype` are applied to the result. Any other is refused, unless it is the default.
    """
    if short.IS_USED and not kwargs and (result := short.called(function, args)) is not None:
        return result
    try:
        return _called(function, rule, args, kwargs)
    except MemoryError as error:
        memory_limit.explain(error)


DISPATCH.call_rule = call


def _called(function: Any, rule: Callable[..., Any], args: Any, kwargs: dict[str, Any]) -> Any:
    count, named, takes_any = _accepted_by(rule)
    if not kwargs and len(args) <= count:
        return rule(*args)
    known = _parameters(function)
    if len(args) > count and len(known) >= len(args):
        count = int(count)
        kwargs = kwargs | dict(zip(list(known)[count:], args[count:], strict=False))
        args = args[:count]
    kwargs = {name: value for name, value in kwargs.items() if value is not np._NoValue}
    out = None if "out" in named else kwargs.pop("out", None)
    dtype = None if "dtype" in named else kwargs.pop("dtype", None)
    for name in () if takes_any else kwargs.keys() - named:
        value = kwargs.pop(name)
        default = known[name].default if name in known else inspect.Parameter.empty
        if value is not default and not (isinstance(value, str) and value == default):
            raise TypeError(f"{function.__name__} does not take {name}= for uncertain values")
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
    if isinstance(out, Uncertain) and not isinstance(out, UArray):
        raise TypeError(
            "an uncertain scalar cannot be written in place. numpy tries that inside some "
            "functions on lists and object arrays: pass the values through uq.uarray first."
        )
    if not isinstance(out, (UArray, np.ndarray)):
        raise TypeError(f"out must be a UArray, not {type(out).__name__}")
    if isinstance(result, Uncertain) and isinstance(out, np.ndarray) and out.dtype != object:
        raise would_drop(f"Writing into an array of {out.dtype}")
    shape = result.shape if isinstance(result, (UArray, np.ndarray)) else ()
    if np.broadcast_shapes(shape, out.shape) != out.shape:
        raise ValueError(f"a result of shape {shape} does not fit out, of shape {out.shape}")
    out[...] = result
    return out
