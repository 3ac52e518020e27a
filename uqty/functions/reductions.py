"""Sums and means."""

from __future__ import annotations

from typing import Any

import numpy as np

from uqty.core import mechanisms
from uqty.core.dispatch import implements


@implements(np.sum)
def total(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return mechanisms.summed(a, axis, keepdims)


@implements(np.mean)
def mean(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return mechanisms.summed(a, axis, keepdims, mean=True)
