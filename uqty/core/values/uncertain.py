"""The base of all uncertain values: it hands numpy's calls on, and refuses to become plain."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from uqty.core.dependence import pickling
from uqty.core.values import foreign
from uqty.core.values.registry import DISPATCH, observers, rule_for


def would_drop(action: str) -> TypeError:
    """The error for anything that would lose an uncertainty."""
    return TypeError(
        f"{action} would drop the uncertainty. Use x.nominal_value (x.n) if that is what you want, "
        "as for a plot. To keep it, use numpy's functions or uqty.umath in place of math, "
        "uq.uarray in place of a float array, and uq.wrap(function) for a function that needs "
        "floats, such as scipy's. To mix with another library's values, use uq.convert on those."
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

    def __init_subclass__(cls, **options: Any) -> None:
        """Give each method that one of uqty's factories made the name by which pickle seeks it."""
        super().__init_subclass__(**options)
        for name, method in vars(cls).items():
            is_made = callable(method) and "<locals>" in getattr(method, "__qualname__", "")
            if is_made and str(method.__module__).startswith("uqty."):
                method.__name__, method.__qualname__ = name, f"{cls.__qualname__}.{name}"
                method.__module__ = cls.__module__

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **kwargs: Any) -> Any:
        return DISPATCH.apply_ufunc(ufunc, method, inputs, kwargs)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if any(not issubclass(kind, (Uncertain, np.ndarray)) or is_foreign(kind) for kind in types):
            return function(*args, **kwargs) if foreign.introduce() else NotImplemented
        rule = rule_for(function, f"{function.__module__}.{function.__name__}")
        run = partial(DISPATCH.call_rule, function, rule, args, kwargs)
        for observer in observers():
            run = partial(observer.function, run, function, args, kwargs)
        result = run()
        if function is np.where and (pandas := foreign.in_use("pandas")):
            return pandas.storable(result)
        return result

    @property
    def __array_namespace__(self) -> Any:
        """Absent, but for the libraries that need one."""
        for library in ("scipy", "xarray"):
            if (known := foreign.in_use(library)) and (found := known.array_namespace(self)):
                return found
        raise AttributeError("an uncertain value follows numpy, and has no __array_namespace__")

    @property
    def __pandas_priority__(self) -> int:
        """The lowest. pandas asks before it computes."""
        if pandas := foreign.in_use("pandas"):
            pandas.meet(self)
        return 0

    @property
    def _typ(self) -> str:
        """Absent. pandas looks for it on a fill value."""
        if pandas := foreign.in_use("pandas"):
            pandas.meet(self)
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
