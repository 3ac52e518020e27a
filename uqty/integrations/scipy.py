"""Where scipy needs help with uncertain values: under SCIPY_ARRAY_API, and in its filters."""

from __future__ import annotations

import importlib
import os
from collections.abc import Callable
from types import ModuleType

from uqty.integrations.callers import asker, module_of

#: `lfilter` is not among them, since it takes objects if the filter is not recursive.
_FILTERS = frozenset(("sosfilt", "sosfiltfilt", "medfilt"))


def array_namespace(x: object) -> Callable[..., ModuleType] | None:
    """`x.__array_namespace__` if scipy's check of its arguments is asking.

    That check refuses all but numeric arrays. Told that ours are numpy's, scipy goes on as it
    does without the setting.
    """
    package, found, _ = module_of(asker()).partition(".array_api_compat.")
    if not (found and package.startswith("scipy.") and os.environ.get("SCIPY_ARRAY_API")):
        return None
    return lambda api_version=None: importlib.import_module(f"{package}.array_api_compat.numpy")


def needs_floats() -> bool:
    """Whether one of scipy's filters is asking, which would blame an object array's dtype."""
    frame = asker()
    while frame is not None and (module := module_of(frame)).startswith("scipy."):
        if module.startswith("scipy.ndimage.") or frame.f_code.co_name in _FILTERS:
            return True
        frame = frame.f_back
    return False
