"""Objects that pass for uncertain values, and report every operation to a trace."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from uqty.analysis.explain.steps import Step
from uqty.core.values.array.uarray import UArray
from uqty.core.values.scalar.real import UFloat
from uqty.core.values.uncertain import Uncertain

if TYPE_CHECKING:
    from uqty.analysis.explain.tracing import Trace


def untraceable(what: str, advice: str) -> TypeError:
    """The error for a calculation whose steps cannot all be seen."""
    return TypeError(f"explain cannot follow {what}. {advice}")


def true_of(x: Any) -> Any:
    """The value behind a stand-in, and anything else as it is."""
    return x._true if isinstance(x, StandIn) else x


def _operator(function: Callable[..., Any], name: str) -> Callable[..., Any]:
    return lambda *operands: operands[0]._trace.apply(function, name, *operands)


def _operators(function: Callable[..., Any], name: str) -> tuple[Callable[..., Any], ...]:
    """The plain and the reflected operator."""
    return _operator(function, name), lambda b, a: b._trace.apply(function, name, a, b)


def _in_place(plain: Callable[..., Any]) -> Callable[..., Any]:
    def method(self: StandIn, other: Any) -> StandIn:
        result = plain(self, other)
        self._true[...], self._shadow[...] = result._true, result._shadow
        self._step, self._trace.has_writes = result._step, True
        return self

    return method


def _reading(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *operands: function(*map(true_of, operands))


class StandIn:
    """Takes the place of an uncertain value, and reports all that is done to it."""

    _trace: Trace
    _step: Step
    _true: Any
    _shadow: Any

    def __getattribute__(self, name: str) -> Any:
        if name.startswith("_"):
            return object.__getattribute__(self, name)
        if name == "flat":
            return tuple(self._trace.apply(np.ravel, "ravel", self))
        if callable(getattr(type(self._true), name, None)):
            method = getattr(type(self._true), name)
            return functools.partial(self._trace.apply, method, name, self)
        found = getattr(self._true, name)
        if isinstance(found, Uncertain):
            return self._trace.apply(operator.attrgetter(name), name, self)
        return found

    def __getattr__(self, name: str) -> Any:
        # A stand-in's own slots are empty, so code that bypasses the trace ends up here.
        if name in ("_n", "_d", "_root", "_shape", "_value"):
            raise untraceable(
                "uqty code that is reached through an object, a callback or a local import",
                "Use numpy's function, or hand the uncertain values over as arguments.",
            )
        raise AttributeError(f"{type(self._true).__name__!r} object has no attribute {name!r}")

    def _is_as_given(self) -> bool:
        return self._step.given is not None and not self._trace.has_writes

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **kwargs: Any) -> Any:
        name = ufunc.__name__ if method == "__call__" else f"{ufunc.__name__}.{method}"
        return self._trace.apply(getattr(ufunc, method), name, *inputs, **kwargs)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        return self._trace.apply(function, function.__name__, *args, **kwargs)

    __add__, __radd__ = _operators(operator.add, "add")
    __sub__, __rsub__ = _operators(operator.sub, "subtract")
    __mul__, __rmul__ = _operators(operator.mul, "multiply")
    __truediv__, __rtruediv__ = _operators(operator.truediv, "divide")
    __floordiv__, __rfloordiv__ = _operators(operator.floordiv, "floor_divide")
    __mod__, __rmod__ = _operators(operator.mod, "remainder")
    __pow__, __rpow__ = _operators(operator.pow, "power")
    __matmul__, __rmatmul__ = _operators(operator.matmul, "matmul")
    __divmod__, __rdivmod__ = _operators(divmod, "divmod")
    __neg__ = _operator(operator.neg, "negative")
    __pos__ = _operator(operator.pos, "positive")
    __abs__ = _operator(abs, "abs")
    __lt__, __le__ = _reading(operator.lt), _reading(operator.le)
    __gt__, __ge__ = _reading(operator.gt), _reading(operator.ge)
    __eq__, __ne__ = _reading(operator.eq), _reading(operator.ne)
    __bool__, __hash__ = _reading(bool), _reading(hash)
    __str__, __repr__, __format__ = _reading(str), _reading(repr), _reading(format)


class NumberStandIn(StandIn, UFloat):
    """The stand-in for a scalar."""


class ArrayStandIn(StandIn, UArray):
    """The stand-in for an array."""

    __iadd__ = _in_place(operator.add)
    __isub__ = _in_place(operator.sub)
    __imul__ = _in_place(operator.mul)
    __itruediv__ = _in_place(operator.truediv)
    __ifloordiv__ = _in_place(operator.floordiv)
    __imod__ = _in_place(operator.mod)
    __ipow__ = _in_place(operator.pow)
    __imatmul__ = _in_place(operator.matmul)
    __getitem__ = _operator(operator.getitem, "getitem")
    __copy__ = _operator(UArray.copy, "copy")
    __len__ = _reading(len)
    __hash__ = None  # type: ignore[assignment]

    def __setitem__(self, key: Any, new: Any) -> None:
        self._trace.write(self, key, new)

    def __iter__(self) -> Iterator[Any]:
        return (self[k] for k in range(len(self)))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        elements = self._true.__array__(dtype, copy)
        for position in np.ndindex(elements.shape):
            elements[position] = self[position]
        return elements
