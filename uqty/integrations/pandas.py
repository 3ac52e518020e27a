"""Where pandas meets an uncertain value, perhaps before `uqty.pandas` has been imported.

pandas has no hook for other libraries' numbers. It does look for certain attributes on an operand,
in time for the dtype "ufloat" to be registered. A debugger or `inspect` looks for them too, and
must not change how pandas behaves, so the caller decides.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from uqty.core.values import foreign
from uqty.integrations.callers import asker, module_of

#: What to run on an uncertain value that pandas is about to use.
CHECKS: list[Callable[[Any], None]] = []


def meet(x: Any) -> None:
    """Get ready for `x`, if it is pandas that is looking at it."""
    if _is_asking():
        foreign.integration("columns")
        for check in CHECKS:
            check(x)


def storable(result: Any) -> Any:
    """The result of `np.where`, as objects for pandas, which would take a `UArray` for floats."""
    return np.asarray(result) if _is_asking() else result


def _is_asking() -> bool:
    return module_of(asker()).startswith("pandas.")
