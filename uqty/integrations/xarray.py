"""xarray's labelled arrays, recognised without importing xarray."""

from __future__ import annotations

from collections.abc import Callable
from types import ModuleType
from typing import Any

from uqty.core.values.array.uarray import UArray
from uqty.core.values.foreign import Wrapper
from uqty.integrations import namespace
from uqty.integrations.callers import asker, module_of


def is_labelled(kind: type) -> bool:
    """Whether the type adds names of axes to the array that is its `data`."""
    return hasattr(kind, "dims") and hasattr(kind, "data")


class _Labelled(Wrapper):
    def wraps(self, kind: type) -> bool:
        return is_labelled(kind)

    def contents(self, x: Any) -> Any:
        return x.data

    at_hand = contents


WRAPPER = _Labelled()
#: The module in which xarray looks for an array's functions. It moved after xarray 2025.1.
_SEARCHERS = ("xarray.compat.array_api_compat", "xarray.core.array_api_compat")


def array_namespace(x: object) -> Callable[[], ModuleType] | None:
    """`x.__array_namespace__` if xarray is searching for an array's functions.

    To any other caller the attribute promises the array API standard, under which xarray itself
    gives up numpy's indexing.
    """
    is_asked = isinstance(x, UArray) and module_of(asker()) in _SEARCHERS
    return (lambda: namespace) if is_asked else None
