"""numpy's ufuncs on uncertain values."""

from __future__ import annotations

import inspect
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from uqty.core.dispatch import keywords
from uqty.core.dispatch.elementwise import on_arrays
from uqty.core.dispatch.mechanisms import as_operand, chain, selected
from uqty.core.values import foreign, registry
from uqty.core.values.array import memory_order
from uqty.core.values.array.operands import is_uncertain, nominal_of, value_of
from uqty.core.values.array.uarray import UArray, wrapped
from uqty.core.values.compiled import short
from uqty.core.values.registry import DISPATCH, observers
from uqty.core.values.rules import RULES
from uqty.core.values.scalar.real import UFloat, by_rule, of_one
from uqty.core.values.uncertain import is_foreign

#: Ufuncs that are more than one value with a slope for each operand. Each takes the operands.
COMPOSED: dict[np.ufunc, Callable[..., Any]] = {}
#: Ufuncs that answer from the nominal values alone.
PREDICATES = frozenset(
    (np.less, np.less_equal, np.greater, np.greater_equal, np.isnan, np.isinf, np.isfinite)
) | {np.signbit, np.logical_and, np.logical_or, np.logical_xor, np.logical_not}

#: Keywords that cannot change a float64 result.
_WITHOUT_EFFECT = {
    "casting": ("same_kind", "safe", "unsafe"),
    "subok": (True,),
}
_KNOWN = frozenset((UArray, UFloat, float, int, np.ndarray, np.float64))
_SLOPES: dict[np.ufunc, Any] = {}


def apply(
    ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], kwargs: Any, is_seen: bool = False
) -> Any:
    """Every ufunc call on an uncertain value comes here. An observer sends it back as seen."""
    if observers() and not is_seen:
        for observer in observers():
            run = partial(apply, ufunc, method, inputs, kwargs, True)
            return observer.ufunc(run, ufunc, method, inputs, kwargs)
    if short.IS_USED and not kwargs and method == "__call__":
        result = short.applied(ufunc, inputs)
        if result is not None:
            return result
    slopes = _SLOPES.get(ufunc)
    if slopes is not None and not kwargs and method == "__call__":
        x = inputs[0]
        if type(x) is UArray and type(inputs[-1]) in _KNOWN:
            return on_arrays(ufunc, slopes, inputs)
        if type(x) is UFloat and len(inputs) == 1 and slopes[0] is not None:
            return of_one(ufunc.__name__, float(ufunc(x._n)), x)
        if type(x) in _KNOWN and type(inputs[-1]) in _KNOWN:
            return _by_slopes(ufunc, slopes, inputs)
    kwargs = dict(kwargs or ())
    if is_uncertain(kwargs.get("where")):
        raise TypeError("where= takes truth values, such as x > 0, and not uncertain ones")
    if any(is_foreign(type(x)) for x in (*inputs, *kwargs.get("out", ()))):
        foreign.check_operands(*inputs)
        return getattr(ufunc, method)(*inputs, **kwargs) if foreign.introduce() else NotImplemented
    if method != "__call__":
        rule = registry.rule_for(method, f"{ufunc.__name__}.{method}")
        return keywords.call(getattr(ufunc, method), rule, (ufunc, *inputs), kwargs)
    if ufunc.signature is not None:
        return keywords.call(ufunc, registry.rule_for(ufunc, ufunc.__name__), inputs, kwargs)
    if ufunc in PREDICATES and not any(map(is_uncertain, kwargs.get("out", ()))):
        return ufunc(*map(nominal_of, inputs), **kwargs)
    return _with_keywords(ufunc, inputs, **kwargs)


DISPATCH.apply_ufunc = apply
if short.IS_USED:
    short.setup(UArray)


def _with_keywords(
    ufunc: np.ufunc,
    inputs: Any,
    out: Any = None,
    where: Any = True,
    dtype: Any = None,
    order: str | None = None,
    **rest: Any,
) -> Any:
    for name, value in rest.items():
        if value not in _WITHOUT_EFFECT.get(name, ()):
            raise TypeError(f"{ufunc.__name__} does not take {name}={value!r} for uncertain values")
    order = memory_order.letter(order, "K")
    targets: Any = out or (None,) * ufunc.nout
    if where is True:
        results = _evaluated(ufunc, inputs)
        results = results if ufunc.nout > 1 else (results,)
    elif any(target is None for target in targets):
        raise TypeError("where= needs out=, which gives the elements that are left out")
    else:
        # Only the chosen elements are evaluated, so the others cannot warn.
        mask = np.zeros(np.shape(targets[0]), bool)
        np.logical_not(mask, out=mask, where=where)  # So `where` means just what it does to numpy.
        chosen = [
            x if np.ndim(x) == 0 else np.broadcast_to(as_operand(x), mask.shape)[mask]
            for x in inputs
        ]
        results = _evaluated(ufunc, chosen)
        for target, part in zip(targets, results if ufunc.nout > 1 else (results,), strict=True):
            target[mask] = keywords.store(target[mask], keywords.as_dtype(part, dtype))
        return targets if ufunc.nout > 1 else targets[0]
    results = [keywords.as_dtype(part, dtype) for part in results]
    stored = [
        _in_order(r, order, inputs) if t is None else keywords.store(t, r)
        for t, r in zip(targets, results, strict=True)
    ]
    return tuple(stored) if ufunc.nout > 1 else stored[0]


def _in_order(result: Any, order: str, inputs: Any) -> Any:
    """A result laid out as asked. numpy has already given its nominal values the order "K"."""
    if order == "K" or np.ndim(result) < 2:
        return result
    if order == "A":
        layouts = (np.asarray(nominal_of(x)).flags for x in inputs)
        order = "F" if all(flags.f_contiguous for flags in layouts) else "C"
    return result.copy(order)


def _evaluated(ufunc: np.ufunc, inputs: Any) -> Any:
    if ufunc in PREDICATES or not any(map(is_uncertain, inputs)):
        return ufunc(*map(nominal_of, inputs))
    if ufunc not in COMPOSED and ufunc.__name__ not in RULES:
        registry.load()
    if ufunc in COMPOSED:
        return COMPOSED[ufunc](*inputs)
    name = ufunc.__name__
    homes = (np, sys.modules.get("scipy.special"))
    # With SCIPY_ARRAY_API set, scipy wraps its ufuncs in functions.
    if name not in RULES or ufunc not in (inspect.unwrap(getattr(h, name, id)) for h in homes):
        raise registry.unsupported(f"the ufunc {name}")
    _SLOPES[ufunc] = RULES[name]
    return _by_slopes(ufunc, RULES[name], inputs)


def _by_slopes(ufunc: np.ufunc, slopes: Any, inputs: Any) -> Any:
    nominals: list[Any] = []
    for x in inputs:
        if type(x) not in (UFloat, float, int, np.float64):
            return on_arrays(ufunc, slopes, inputs)
        nominals.append(x._n if type(x) is UFloat else x if ufunc is np.ldexp else float(x))
    operands = [x if type(x) is UFloat else n for x, n in zip(inputs, nominals, strict=True)]
    return by_rule(ufunc.__name__, float(ufunc(*nominals)), *operands)


def _extreme(ufunc: np.ufunc) -> Callable[[Any, Any], Any]:
    """The rule of a ufunc that picks one of its operands, and the first on a tie."""

    def rule(a: Any, b: Any) -> Any:
        first, second = value_of(a).nominal, value_of(b).nominal
        chosen = ufunc(first, second)
        return selected((chosen == first) | (np.isnan(chosen) & np.isnan(first)), a, b)

    return rule


def _equal(a: Any, b: Any) -> Any:
    first, second = value_of(a), value_of(b)
    same = np.asarray(first.nominal == second.nominal)
    if same.any():
        zeros = np.zeros(same.shape, np.result_type(first.nominal, second.nominal))
        difference = chain(zeros, [(wrapped(first), 1.0), (wrapped(second), -1.0)])
        same[same.copy()] = np.abs(value_of(difference).moved(lambda d: d[same], False).std()) == 0
    return same[()]


def _modf(x: Any) -> tuple[Any, Any]:
    fraction, whole = np.modf(value_of(x).nominal)
    return chain(fraction, [(x, 1.0)]), chain(whole, [])


def _frexp(x: Any) -> tuple[Any, Any]:
    exponent = np.frexp(value_of(x).nominal)[1]
    return np.ldexp(x, -exponent), exponent


COMPOSED.update({ufunc: _extreme(ufunc) for ufunc in (np.maximum, np.minimum, np.fmax, np.fmin)})
COMPOSED.update(
    {
        np.equal: _equal,
        np.not_equal: lambda a, b: ~_equal(a, b),
        np.divmod: lambda a, b: (np.floor_divide(a, b), np.remainder(a, b)),
        np.modf: _modf,
        np.frexp: _frexp,
    }
)
