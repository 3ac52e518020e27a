"""The base of all uncertain values: it hands numpy's calls on, and refuses to become plain."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

from uqty.core.dependence import pickling
from uqty.core.values import foreign
from uqty.core.values.registry import FUNCTIONS, rule_for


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
            foreign.integration("pandas")
        return 0

    @property
    def _typ(self) -> str:
        """Absent. pandas looks for it on a fill value, in time for uqty.pandas to take the call."""
        _ = self.__pandas_priority__
        raise AttributeError("_typ")

    def __dask_tokenize__(self) -> Any:
        return foreign.integration("dask").token(self)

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

    __reduce__ = pickling.reduce
