"""Element-wise work on large arrays, done in blocks that stay in the processor's cache."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from uqty.core.aliases import Factor, Shape

_Result = TypeVar("_Result")
#: Gives the part of a factor that belongs to one block.
Cut = Callable[[Factor], Factor]

#: Elements in one block. A few arrays of this size fit in a second-level cache.
BLOCK = 30_000

# glibc hands freed memory back to the system once there is twice as much of it as the largest
# array (up to 32 MiB) that was ever freed. Every new array then pays for fresh pages, which costs
# more than the arithmetic. Freeing one such array, never touched, lets it reuse up to 62 MiB.
np.empty(31 << 20, np.uint8)


def _whole(factor: Factor) -> Factor:
    return factor


def each(work: Callable[[Cut], _Result], shape: Shape) -> list[_Result]:
    """Run `work` on each block of an array of that shape, and give the results in order."""
    size = math.prod(shape)
    if size <= 2 * BLOCK:
        return [work(_whole)]
    axis = next(k for k, length in enumerate(shape) if length > 1)
    step = max(1, BLOCK * shape[axis] // size)
    trailing = len(shape) - axis

    def block(start: int) -> _Result:
        key: Any = (..., slice(start, start + step), *(slice(None),) * (trailing - 1))

        def cut(factor: Factor) -> Factor:
            if (
                type(factor) is np.ndarray
                and factor.ndim >= trailing
                and factor.shape[-trailing] > 1
            ):
                return factor[key]
            return factor

        return work(cut)

    return [block(start) for start in range(0, shape[axis], step)]
