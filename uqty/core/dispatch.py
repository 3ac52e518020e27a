"""The table through which numpy's functions reach their rules for uncertain values."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from uqty.core import foreign

_Rule = TypeVar("_Rule", bound=Callable[..., Any])

#: By numpy function, by generalised ufunc such as `np.matmul`, or by the name of a ufunc method.
FUNCTIONS: dict[Any, Callable[..., Any]] = {}
#: Called before a lookup fails. This lets the package import its rules on first use.
LOADERS: list[Callable[[], object]] = []
#: Called when an operator of pandas meets an uncertain value.
PANDAS_LOADERS: list[Callable[[], object]] = []
#: Each defines more of the classes that a pickle can hold, and is called when one is missing.
RESULT_LOADERS: list[Callable[[], object]] = []


def implements(*functions: Any) -> Callable[[_Rule], _Rule]:
    """Register the rule for those numpy functions.

    The rule names the arguments that it honours, as numpy names them, and all others are refused.
    `out` and `dtype` are dealt with for it unless it names them, so any argument that follows
    those in numpy's signature is keyword-only in the rule.
    """

    def register(rule: _Rule) -> _Rule:
        FUNCTIONS.update(dict.fromkeys(functions, rule))
        return rule

    return register


def load() -> None:
    """Make sure that every rule is registered."""
    for loader in LOADERS:
        loader()


def rule_for(function: Any, name: str) -> Callable[..., Any]:
    """The registered rule, or the error that says what to do without one."""
    if function not in FUNCTIONS:
        load()
    if function not in FUNCTIONS:
        raise unsupported(name)
    return FUNCTIONS[function]


def unsupported(name: str) -> TypeError:
    """The error for a function that has no rule."""
    return TypeError(
        f"{name} has no rule for uncertain values. Use uq.wrap to propagate through it "
        "numerically, or pass uq.nominal_value(x) to drop the uncertainty on purpose."
    )


def would_drop(action: str) -> TypeError:
    """The error for anything that would lose an uncertainty."""
    return TypeError(
        f"{action} would drop the uncertainty. Use x.nominal_value if that is what you want. To "
        "keep it, use numpy's functions or uqty.umath in place of math, and uq.uarray in place "
        "of a float array."
    )


def is_foreign(kind: type) -> bool:
    """Whether the type wraps arrays, as a Series or a Quantity does, and so goes first."""
    handler = getattr(kind, "__array_ufunc__", np.ndarray.__array_ufunc__)
    return handler is not np.ndarray.__array_ufunc__ and not issubclass(kind, Uncertain)


class Uncertain:
    """The base of all uncertain values. It hands numpy's calls to the table."""

    __slots__ = ()
    #: Above `np.ma.MaskedArray` and `np.matrix`, whose operators would otherwise not defer.
    __array_priority__ = 16.0

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **kwargs: Any) -> Any:
        return FUNCTIONS[np.ufunc](ufunc, method, inputs, kwargs)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if any(not issubclass(kind, (Uncertain, np.ndarray)) or is_foreign(kind) for kind in types):
            return function(*args, **kwargs) if foreign.introduce() else NotImplemented
        rule = rule_for(function, f"{function.__module__}.{function.__name__}")
        return FUNCTIONS["keywords"](function, rule, args, kwargs)

    @property
    def __pandas_priority__(self) -> int:
        """The lowest. pandas asks before it computes, which is in time to give it the dtype."""
        if sys.modules.get("pandas"):
            for load in PANDAS_LOADERS:
                load()
        return 0

    @property
    def _typ(self) -> str:
        """Absent. pandas looks for it on a fill value, in time for uqty.pandas to take the call."""
        _ = self.__pandas_priority__
        raise AttributeError("_typ")

    def __dask_tokenize__(self) -> Any:
        from uqty.core.fingerprint import fingerprint

        foreign.introduce()
        return fingerprint(self)

    def __float__(self) -> float:
        raise would_drop("Converting to float")

    def __int__(self) -> int:
        raise would_drop("Converting to int")

    def __complex__(self) -> complex:
        raise would_drop("Converting to complex")

    def __round__(self, ndigits: int | None = None) -> Any:
        raise TypeError(
            "round() would drop the uncertainty. To print fewer digits use f'{x:.2f}', and to "
            "get a plain number use round(x.nominal_value)."
        )

    def __reduce__(self) -> tuple[Any, ...]:
        from uqty.core.state import reduce

        return reduce(self)
