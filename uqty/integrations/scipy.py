"""Where scipy needs help with uncertain values: under SCIPY_ARRAY_API, and in its filters."""

from __future__ import annotations

import importlib
import os
from collections.abc import Callable
from types import FrameType, ModuleType

#: `lfilter` is not among them, since it takes objects if the filter is not recursive.
_FILTERS = frozenset(("sosfilt", "sosfiltfilt", "medfilt"))


def array_namespace(caller: str | None) -> Callable[..., ModuleType] | None:
    """`__array_namespace__` if the module of that name is scipy's check of its arguments.

    That check refuses all but numeric arrays. Told that ours are numpy's, scipy goes on as it
    does without the setting.
    """
    package, found, _ = str(caller).partition(".array_api_compat.")
    if not (found and package.startswith("scipy.") and os.environ.get("SCIPY_ARRAY_API")):
        return None
    return lambda api_version=None: importlib.import_module(f"{package}.array_api_compat.numpy")


def needs_floats(frame: FrameType | None) -> bool:
    """Whether that caller is one of scipy's filters, which blame an object array's dtype."""
    while frame is not None and (module := str(frame.f_globals.get("__name__"))).startswith(
        "scipy."
    ):
        if module.startswith("scipy.ndimage.") or frame.f_code.co_name in _FILTERS:
            return True
        frame = frame.f_back
    return False
