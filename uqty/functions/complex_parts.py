"""The parts of complex values."""

from __future__ import annotations

from typing import Any

import numpy as np

from uqty.core.values.registry import implements

implements(np.real)(lambda val: val.real)
implements(np.imag)(lambda val: val.imag)


@implements(np.angle)
def angle(z: Any, deg: bool = False) -> Any:
    radians = np.arctan2(z.imag, z.real)
    return np.degrees(radians) if deg else radians
