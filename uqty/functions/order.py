"""Order statistics. Nominal values choose the elements, which bring their own uncertainty."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from uqty.core.dispatch import mechanisms
from uqty.core.dispatch.mechanisms import as_uarray, chain, selected
from uqty.core.numerics import coefficients
from uqty.core.numerics.aliases import Array
from uqty.core.values.registry import implements
from uqty.functions.lanes import aligned, given, lanes, require_exact, same, shaped_as, taken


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


def _ranked(nominal: Any, a: Any, axis: Any, rank: Callable[[Array, Array], Array]) -> Any:
    """A result that lies between two neighbours in each sorted lane.

    `rank` gives its fractional places, a row for each lane, from the order that sorts the lanes
    and from how many numbers each one holds.
    """
    x = as_uarray(a)
    if not x.size or not np.size(nominal):
        return mechanisms.result(nominal, ())
    rows = lanes(x, axis)
    rows = rows.reshape(-1, rows.shape[-1])
    order = np.argsort(rows.n, kind="stable")
    places = rank(order, np.count_nonzero(~np.isnan(rows.n), axis=1))
    below, above = np.floor(places).astype(np.intp), np.ceil(places).astype(np.intp)
    values = np.reshape(nominal, places.shape[::-1]).T
    share = np.where(np.isnan(values), np.nan, places - below)
    parts = [(taken(rows, np.take_along_axis(order, below, 1)), 1 - share)]
    if share.any():
        parts.append((taken(rows, np.take_along_axis(order, above, 1)), share))
    with coefficients.quiet():
        return shaped_as(nominal, chain(values.copy(), parts).T)


def _median_rule(function: Callable[..., Any]) -> None:
    @implements(function)
    def rule(
        a: Any, axis: Any = None, *, overwrite_input: bool = False, keepdims: bool = False
    ) -> Any:
        nominal = function(as_uarray(a).n, axis, keepdims=keepdims)
        return _ranked(nominal, a, axis, lambda _, counts: np.maximum(counts - 1, 0)[:, None] / 2)


def _quantile_rule(function: Callable[..., Any], plain: Callable[..., Any]) -> None:
    """Every method interpolates between sorted neighbours, so on 0, 1, 2, ... it gives places."""

    @implements(function)
    def rule(
        a: Any,
        q: Any,
        axis: Any = None,
        *,
        overwrite_input: bool = False,
        method: str = "linear",
        keepdims: bool = False,
        weights: Any = None,
    ) -> Any:
        require_exact("q", q)
        require_exact("weights", weights)
        values = as_uarray(a).n
        nominal = function(values, q, axis, method=method, keepdims=keepdims, weights=weights)

        def by_count(order: Array, counts: Array) -> Array:
            distinct, which = np.unique(np.maximum(counts, 1), return_inverse=True)
            places = [np.ravel(plain(np.arange(float(n)), q, method=method)) for n in distinct]
            return np.array(places)[which]

        def by_weight(order: Array, counts: Array) -> Array:
            spread = np.broadcast_to(aligned(np.asarray(weights), values.shape, axis), values.shape)
            ordered = np.take_along_axis(lanes(spread, axis).reshape(order.shape), order, 1)
            ranks = np.broadcast_to(np.arange(float(order.shape[1])), order.shape)
            ordered = np.where(ranks < counts[:, None], ordered, 0.0)
            ordered[~ordered.any(axis=1)] = 1.0  # Such a lane's result is NaN.
            places = plain(ranks, q, 1, method=method, weights=ordered)
            return np.reshape(places, (-1, len(order))).T

        return _ranked(nominal, a, axis, by_count if weights is None else by_weight)


_median_rule(np.median)
_median_rule(np.nanmedian)
_quantile_rule(np.quantile, np.quantile)
_quantile_rule(np.nanquantile, np.quantile)
_quantile_rule(np.percentile, np.percentile)
_quantile_rule(np.nanpercentile, np.percentile)
