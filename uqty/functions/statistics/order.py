"""Maxima and minima. Nominal values choose the element, which brings its own uncertainty."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from uqty.core.dispatch.mechanisms import as_uarray, chain, selected
from uqty.core.values.registry import implements
from uqty.functions.statistics.lanes import given, lanes, same, shaped_as, taken


def extreme_rule(function: Callable[..., Any], skip_nan: bool) -> Callable[..., Any]:
    """The rule of a reduction that picks one element, and the first on a tie."""

    def rule(
        a: Any, axis: Any = None, *, keepdims: bool = False, initial: Any = None, where: Any = True
    ) -> Any:
        x = as_uarray(a)
        options = given(initial=initial, where=where)
        nominal = function(x.n, axis, keepdims=keepdims, **options)
        rows = lanes(x, axis)
        best = np.reshape(nominal, (*rows.shape[:-1], 1))
        if not x.size:
            return chain(nominal, [] if initial is None else [(initial, 1.0)])
        matches = same(rows.n, best) if np.isnan(best).any() else rows.n == best
        if where is not True:
            matches &= lanes(np.broadcast_to(where, x.shape), axis)
        chosen = taken(rows, matches.argmax(-1, keepdims=True))
        if initial is not None:
            chosen = selected(same(best, options["initial"]), initial, chosen)
        if skip_nan:
            chosen = chain(best.copy(), [(chosen, np.where(np.isnan(best), np.nan, 1.0))])
        return shaped_as(nominal, chosen)

    return rule


_largest = implements(np.max, np.amax)(extreme_rule(np.max, skip_nan=False))
_smallest = implements(np.min, np.amin)(extreme_rule(np.min, skip_nan=False))
implements(np.nanmax)(extreme_rule(np.nanmax, skip_nan=True))
implements(np.nanmin)(extreme_rule(np.nanmin, skip_nan=True))


@implements(np.ptp)
def ptp(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return _largest(a, axis, keepdims=keepdims) - _smallest(a, axis, keepdims=keepdims)
