"""A scalar's dependence: a dict of derivatives, or a record of operands that expands into one."""

from __future__ import annotations

import math
from collections.abc import Iterable
from heapq import heappop, heappush
from typing import Any, TypeAlias

from uqty.core.dependence.basis import Key
from uqty.core.numerics.coefficients import LOST, TINY

#: Never changed once a value holds it.
Derivatives: TypeAlias = dict[Key, float]
#: `(depth, size, a, slope_a, b, slope_b)`. The operands are scalars, and `b` may be None. `depth`
#: exceeds that of both operands. `size` is that of the largest dict below.
Node: TypeAlias = tuple[int, int, Any, float, Any, float]

#: Operands with at most this many inputs are combined at once.
EAGER = 8
#: A record deeper than this, plus a few times its size, is expanded so that memory stays flat.
MAX_DEPTH = 1000


def expand(root: Node) -> Derivatives:
    """Sweep the record once, deepest node first, and give the derivatives.

    Each operand's state is read once and nothing is written, so another thread may expand the
    same operands meanwhile.
    """
    result: Derivatives = {}
    slopes = {id(root): 1.0}
    queue = [(0, id(root), root)]
    large: dict[int, tuple[Derivatives, float]] = {}
    while queue:
        _, name, (_, _, operand, slope, second, second_slope) = heappop(queue)
        outer = slopes.pop(name)
        while operand is not None:
            state, slope = operand._d, outer * slope
            if type(state) is not dict:
                name = id(state)
                if name in slopes:
                    slopes[name] += slope
                else:
                    slopes[name] = slope
                    heappush(queue, (-state[0], name, state))
            elif len(state) <= 2 * EAGER:
                if slope < 1e-20 and slope > -1e-20:
                    state = _with_lost_marked(state, slope)
                for key, derivative in state.items():
                    result[key] = result.get(key, 0.0) + derivative * slope
            else:
                large[id(state)] = (state, large.get(id(state), (state, 0.0))[1] + slope)
            operand, slope, second = second, second_slope, None
    for state, slope in large.values():
        add(result, state, slope)
    return result


def from_entries(entries: Iterable[tuple[Key, float]]) -> Derivatives:
    """The derivatives that stored entries add up to.

    A key can come twice: a row that is stored as a cut of its basis has the key of every copy that
    was loaded from such a cut.
    """
    result: Derivatives = {}
    for key, derivative in entries:
        result[key] = result[key] + derivative if key in result else derivative
    return result


def add(result: Derivatives, derivatives: Derivatives, slope: float) -> None:
    """Add derivatives times a slope to those of a result that is being made."""
    if abs(slope) < 1e-20:
        derivatives = _with_lost_marked(derivatives, slope)
    for key, derivative in derivatives.items():
        result[key] = result.get(key, 0.0) + derivative * slope


def _with_lost_marked(derivatives: Derivatives, slope: float) -> Derivatives:
    """The derivatives, with NaN for those that matter and would underflow times that slope."""
    return {
        key: math.nan if abs(d * slope) < LOST and abs(d * key.std * slope) > TINY else d
        for key, d in derivatives.items()
    }
