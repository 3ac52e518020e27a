"""`np.interp`, with the slope taken over the noise where an uncertain x reaches several nodes."""

from __future__ import annotations

from typing import Any

import numpy as np

from uqty.core.dispatch.mechanisms import as_uarray, chain, concatenated, selected
from uqty.core.numerics import coefficients
from uqty.core.numerics.aliases import Array
from uqty.core.values.array.operands import is_uncertain, nominal_of, value_of
from uqty.core.values.array.uarray import UArray
from uqty.core.values.registry import implements
from uqty.functions import tangents
from uqty.functions.sampled.table_slopes import Table, over_the_noise

#: The slope of one segment serves unless two nodes are within so many uncertainties.
_REACH = 3.0


@implements(np.interp)
def interp(
    x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> Any:
    """On a lone node the slope is that of the segment to its right, or to the left of the last.

    The weights on `fp` are always those at the nominal x. The result holds the noise of just
    those two nodes, and weights spread over more of them would average it away.
    """
    x, xp, fp = as_uarray(x), as_uarray(xp), as_uarray(fp)
    nominal = np.array(np.interp(x.n, xp.n, fp.n, *map(nominal_of, (left, right, period))))
    if not x.size:
        return chain(nominal, [])
    if period is not None:
        period = abs(period)
        x, xp = as_uarray(x % period), xp % period
        order = np.argsort(xp.n)
        xp, fp = xp[order], fp[order]
        xp = concatenated([xp[-1:] - period, xp, xp[:1] + period], 0)
        fp = concatenated([fp[-1:], fp, fp[:1]], 0)
        left = right = None
    if not np.all(xp.n[1:] >= xp.n[:-1]):
        raise ValueError("interp needs xp in rising order and free of NaN")
    table = Table(xp.n, fp.n, *map(nominal_of, (left, right, period)))
    with coefficients.quiet():
        result, by_place = _interpolated(nominal, x, xp, fp, table)
    for fill, outside in ((left, x.n < xp.n[0]), (right, x.n > xp.n[-1])):
        if is_uncertain(fill) or (fill is not None and outside.any()):
            result = selected(outside, fill, result)
    return chain(nominal, [(result, 1.0), *by_place]) if by_place else result


def _interpolated(
    nominal: Array, x: UArray, xp: UArray, fp: UArray, table: Table
) -> tuple[Any, list[tuple[Any, Array]]]:
    """The result with the uncertainty of `fp`, and the shift of x from the nodes with its slope."""
    at, nodes, last = x.n, xp.n, len(xp) - 1
    if last == 0:
        return chain(nominal, [(fp[0], 1.0)]), []
    low = np.clip(np.searchsorted(nodes, at, "right") - 1, 0, last - 1)
    width = nodes[low + 1] - nodes[low]
    share = np.where(at >= nodes[-1], 1.0, np.where(at <= nodes[0], 0.0, (at - nodes[low]) / width))
    # A node without weight is not read at all, so that a NaN in it stays there.
    below, above = low + (share == 1), low + (share != 0)
    result = chain(nominal, [(fp[below], 1 - share), (fp[above], share)])
    if not value_of(x).terms and not value_of(xp).terms:
        return result, []
    shift = chain(np.zeros(x.shape), [(x, 1.0), (xp[below], share - 1), (xp[above], -share)])
    outside = (at < nodes[0]) | (at > nodes[-1])
    slope = np.where(outside, 0.0, (fp.n[low + 1] - fp.n[low]) / width)
    std = np.zeros(x.shape) if tangents.are_wanted() else np.asarray(shift.s)
    crowded = (_second_nearest(at, nodes, low) < _REACH * std) & np.isfinite(std + abs(nominal))
    if crowded.any():
        slope[crowded] = over_the_noise(table, at[crowded], std[crowded], slope[crowded])
    return result, [(selected(outside & ~crowded, 0.0, shift), slope)]


def _second_nearest(at: Array, nodes: Array, low: Array) -> Array:
    """The distance to the second nearest node, for points in or beyond the segments `low`."""
    padded = np.concatenate([[-np.inf], nodes, [np.inf]])
    before, start, end, after = (abs(padded[low + k] - at) for k in range(4))
    pairs = np.maximum(before, start), np.maximum(start, end), np.maximum(end, after)
    return np.asarray(np.minimum(np.minimum(pairs[0], pairs[1]), pairs[2]))
