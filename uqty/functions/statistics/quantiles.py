"""Medians and quantiles: numpy's values, with slopes that allow for overlapping neighbours."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from uqty.core.bases.sums import Sums
from uqty.core.bases.sums import summed as summed_terms
from uqty.core.dependence import terms
from uqty.core.dependence.terms import Term, Terms
from uqty.core.dispatch import mechanisms
from uqty.core.dispatch.mechanisms import as_uarray, chain
from uqty.core.numerics import coefficients, memory_limit, parallel
from uqty.core.numerics.aliases import Array, Factor
from uqty.core.values.array.operands import value_of
from uqty.core.values.array.uarray import UArray, wrapped
from uqty.core.values.array.value import Value
from uqty.core.values.registry import implements
from uqty.functions import tangents
from uqty.functions.statistics import own_errors, rank_slopes
from uqty.functions.statistics.lanes import aligned, grouped, lanes, require_exact, shaped_as, taken

#: From a table, the fractional places of the quantiles in each sorted row, a column for each.
Places: TypeAlias = Callable[[Array], Array]


def _counts(values: Array) -> Array:
    """How many numbers each row holds."""
    missing = np.isnan(values)
    if not missing.any():
        return np.full(len(values), values.shape[1])
    counts: Array = values.shape[1] - np.count_nonzero(missing, axis=1)
    return counts


def _middle(values: Array) -> Array:
    places: Array = np.maximum(_counts(values) - 1, 0)[:, None] / 2
    return places


def places_of(levels: Any, method: Any, plain: Callable[..., Any] = np.quantile) -> Places:
    """Every method interpolates between sorted neighbours, so on 0, 1, 2, ... it gives places."""

    def places(values: Array) -> Array:
        distinct, which = np.unique(np.maximum(_counts(values), 1), return_inverse=True)
        table = [np.ravel(plain(np.arange(float(n)), levels, method=method)) for n in distinct]
        return np.array(table)[which]

    return places


def of_rows(
    nominal: Array,
    table: UArray,
    places: Places,
    ends: Array,
    frequencies: Array | None = None,
    ranked: Array | None = None,
) -> Any:
    """The quantiles of each row of a table, on their `nominal` values, a column for each.

    `ends` marks the columns that are a minimum or a maximum, which stay one element.
    `ranked` is the table's nominal values with each row sorted, if that is at hand.
    """
    values, dependence = table.n, value_of(table).terms
    with coefficients.quiet():
        if values.dtype.kind == "c" or values.shape[1] == 1 or ends.all() or tangents.are_wanted():
            shared, rest = list(dependence), list[Term]()
        else:
            shared, rest = own_errors.split(dependence, values)
        parts = []
        if shared:
            parts.append(_chosen(nominal, _with(values, shared), places(values), ends))
        if rest:
            ranked = rank_slopes.sorted_rows(values) if ranked is None else ranked
            parts.append(_spread(nominal, values, ranked, rest, places, ends, frequencies))
        missing = np.isnan(nominal)
        slope = np.where(missing, np.nan, 1.0) if missing.any() else 1.0
        return chain(nominal.copy(), [(part, slope) for part in parts])


def _with(values: Array, dependence: Terms) -> UArray:
    return wrapped(Value(values, dependence))


def _neighbours(values: Array, places: Array, ends: Array) -> tuple[Array, Array]:
    """The columns of the elements below and above each place. An end is the first of its tie."""
    order = np.argsort(values, kind="stable")
    below, above = (
        np.take_along_axis(order, whole(places).astype(np.intp), 1) for whole in (np.floor, np.ceil)
    )
    for k in np.flatnonzero(ends):
        below[:, k] = (values == np.take_along_axis(values, below[:, k, None], 1)).argmax(1)
    return below, above


def _chosen(nominal: Array, table: UArray, places: Array, ends: Array) -> Any:
    """The tangent: each result follows the two elements that it lies between."""
    below, above = _neighbours(table.n, places, ends)
    share = places % 1
    low = taken(table, below)
    if not share.any():
        return low
    high = taken(table, np.where(share == 0, below, above))
    return chain(nominal.copy(), [(low, 1 - share), (high, np.where(share == 0, 0.0, share))])


def _spread(
    nominal: Array,
    values: Array,
    ranked: Array,
    dependence: Terms,
    places_in: Places,
    ends: Array,
    frequencies: Array | None,
) -> Any:
    dependence = [(basis, _plain(c), index) for basis, c, index in dependence]
    std = own_errors.own_std(dependence, values)
    apart, ranked = rank_slopes.untied(values, ranked, std)
    places = places_in(apart)

    def slopes(k: int) -> Array:
        place = places[:, k, None]
        if ends[k]:
            weights = np.full(values.shape, np.nan)
        else:
            weights = rank_slopes.slopes(apart, ranked, std, place, frequencies)
        if (sharp := np.flatnonzero(np.isnan(weights.sum(1)))).size:
            below, above = _neighbours(values[sharp], place[sharp], ends[k : k + 1])
            share = place[sharp] % 1
            weights[sharp] = 0.0
            weights[sharp[:, None], below] = 1 - share
            weights[sharp[:, None], above] += share
        return weights

    if len(ends) == 1:
        return mechanisms.result(nominal.copy(), _row_sums(dependence, slopes(0)))
    entries, held = [], 0
    for k in range(len(ends)):
        weights = slopes(k)
        rows, columns = weights.nonzero()
        memory_limit.require(held := held + rows.size)
        members = rows * values.shape[1] + columns
        entries.append((members, rows * len(ends) + k, weights[rows, columns]))
    members, results, weights = map(np.concatenate, zip(*entries, strict=True))
    return grouped(nominal.copy(), _with(values, dependence), members, results, weights)


def _plain(coefficient: Factor) -> Factor:
    """A number in place of an array that repeats it, as stacking leaves one."""
    first = float(np.asarray(coefficient).flat[0])
    return first if first and np.all(coefficient == first) else coefficient


def _row_sums(dependence: Terms, weights: Array) -> Terms:
    """The terms of each row's weighted sum. Nothing gets through a zero weight, not even NaN."""
    if not all(coefficients.is_finite(term[1]) for term in dependence):
        dependence = terms.masked(dependence, weights != 0)
    sums = summed_terms(terms.scaled(dependence, weights), weights.shape, (1,))
    for basis, _, _ in sums:
        # The form of a written-out index does not show that it never repeats.
        if isinstance(basis, Sums) and basis.axes == (1,) and basis.on_independent_inputs:
            index = basis.index
            is_table = isinstance(index, np.ndarray) and index.shape == basis.shape
            if is_table and (np.asarray(index)[:, 1:] > np.asarray(index)[:, :-1]).all():
                basis.is_simple = True
    return sums


def _table(x: Any, axis: Any) -> Any:
    rows = lanes(x, axis)
    return rows.reshape(-1, rows.shape[-1])


def _along(
    nominal: Any, x: UArray, axis: Any, places: Places, ends: Array, weights: Array | None = None
) -> Any:
    if not x.size or not np.size(nominal):
        return mechanisms.result(nominal, ())
    columns = np.reshape(nominal, (len(ends), -1)).T
    return shaped_as(nominal, of_rows(columns, _table(x, axis), places, ends, weights).T)


def _large_median(x: UArray, axis: Any, keepdims: bool) -> Any:
    """Medians read off the sorted rows that the slopes need anyway, or None.

    NaN, overflow and the sign of zero are left to numpy.
    """
    if axis is None or x.size <= parallel.LARGE or x.n.dtype.kind != "f":
        return None
    table = _table(x, axis)
    ranked, length = rank_slopes.sorted_rows(table.n), table.shape[1]
    with coefficients.quiet():
        middle = (ranked[:, (length - 1) // 2, None] + ranked[:, length // 2, None]) / 2
    if not (middle.all() and np.isfinite(middle).all()) or np.isnan(ranked[:, -1]).any():
        return None
    axes = mechanisms.axes_of(axis, x.ndim)
    shape = [1 if k in axes else n for k, n in enumerate(x.shape) if keepdims or k not in axes]
    result = of_rows(middle, table, _middle, np.zeros(1, bool), ranked=ranked)
    return shaped_as(middle.reshape(shape), result)


def _median_rule(function: Callable[..., Any]) -> None:
    @implements(function)
    def rule(
        a: Any, axis: Any = None, *, overwrite_input: bool = False, keepdims: bool = False
    ) -> Any:
        x = as_uarray(a)
        if (result := _large_median(x, axis, keepdims)) is not None:
            return result
        return _along(function(x.n, axis, keepdims=keepdims), x, axis, _middle, np.zeros(1, bool))


def _quantile_rule(function: Callable[..., Any], plain: Callable[..., Any], top: float) -> None:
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
        weights = None if weights is None else as_uarray(weights).n
        x = as_uarray(a)
        nominal = function(x.n, q, axis, method=method, keepdims=keepdims, weights=weights)
        ends = np.isin(np.ravel(q), (0, top))
        if weights is None or not x.size:
            return _along(nominal, x, axis, places_of(q, method, plain), ends)
        often = _table(np.broadcast_to(aligned(np.asarray(weights), x.shape, axis), x.shape), axis)

        def by_weight(values: Array) -> Array:
            ordered = np.take_along_axis(often, np.argsort(values, kind="stable"), 1)
            ranks = np.broadcast_to(np.arange(float(values.shape[1])), values.shape)
            ordered = np.where(ranks < _counts(values)[:, None], ordered, 0.0)
            ordered[~ordered.any(axis=1)] = 1.0  # Such a lane's result is NaN.
            places = plain(ranks, q, 1, method=method, weights=ordered)
            return np.reshape(places, (-1, len(values))).T

        return _along(nominal, x, axis, by_weight, ends, often)


_median_rule(np.median)
_median_rule(np.nanmedian)
_quantile_rule(np.quantile, np.quantile, 1)
_quantile_rule(np.nanquantile, np.quantile, 1)
_quantile_rule(np.percentile, np.percentile, 100)
_quantile_rule(np.nanpercentile, np.percentile, 100)
