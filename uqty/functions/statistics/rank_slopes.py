"""The slopes of a quantile, averaged over the noise that reorders the elements near it.

Each row of a table is one sample. An element at a distance d from the chosen one, with an error s
of its own, gets a weight in proportion to exp(-(d / (0.52 s))² / 2) / s. The weights sum to 1.
"""

from __future__ import annotations

import numpy as np

from uqty.core.numerics import parallel
from uqty.core.numerics.aliases import Array

#: The kernel's width, in units of s, at which the median of many readings has its true scatter.
_WIDTH = 0.52
#: The kernel is lowered by this much, so that it ends at about 3 s.
_TAIL = 1e-7
_GOLDEN = (5**0.5 - 1) / 2
#: Rows shorter than this are added up faster when they are stored column by column.
_SHORT = 48


def sorted_rows(values: Array) -> Array:
    """`np.sort`, in C order, where it is quickest."""
    ranked = np.array(values, order="C")
    ranked.sort()
    return ranked


def untied(values: Array, ranked: Array, std: Array) -> tuple[Array, Array]:
    """The values with their ties spread out as noise would spread them, and the same sorted.

    Equal weights would give any quantile of tied values the uncertainty of their mean. Each tie
    becomes a normal sample that ends halfway to the next values, as rounded readings do.
    """
    flat = ranked.ravel()
    equal = np.flatnonzero(flat[1:] == flat[:-1])
    length = values.shape[1]
    rows = np.unique(equal[equal % length != length - 1] // length)
    if not rows.size:
        return values, ranked
    values, ranked = values.copy(order="K"), ranked.copy()
    step = max(1, parallel.BLOCK // length)
    for part in np.split(rows, range(step, rows.size, step)):
        values[part] = spread = _spread_ties(values[part], std[part])
        ranked[part] = np.sort(spread)
    return values, ranked


def _spread_ties(values: Array, std: Array) -> Array:
    from scipy.special import ndtr, ndtri

    length = values.shape[1]
    # A fixed shuffle keeps an element's place in its tie unrelated to its place in the row.
    shuffle = np.argsort((np.arange(length) + 1) * _GOLDEN % 1)
    order = shuffle[np.argsort(values[:, shuffle], kind="stable")]
    order = (order + length * np.arange(len(values))[:, None]).ravel()
    spread = values.flatten()
    ranked = spread[order]
    gaps = np.nan_to_num(np.diff(ranked, prepend=0.0, append=0.0), nan=np.inf, posinf=np.inf)
    gaps[::length] = np.inf
    starts = np.flatnonzero(gaps)
    sizes = np.diff(starts)
    start, size = np.repeat(starts[:-1], sizes), np.repeat(sizes, sizes)
    s = std.ravel()[order]
    tied = np.flatnonzero((size > 1) & (s > 0) & np.isfinite(s))
    start, size, s = start[tied], size[tied], s[tied]
    low, high = ndtr(-gaps[start] / (2 * s)), ndtr(gaps[start + size] / (2 * s))
    spread[order[tied]] += s * ndtri(low + (high - low) * (tied - start + 0.5) / size)
    return spread.reshape(values.shape)


def slopes(
    values: Array, ranked: Array, std: Array, places: Array, frequencies: Array | None
) -> Array:
    """The weights for one fractional place in each sorted row. `places` is a column.

    A row is NaN if the chosen element or its uncertainty is not finite.
    """
    is_short = values.shape[1] < _SHORT
    weights = np.empty(values.shape, order="F" if is_short else "C")

    def work(cut: parallel.Cut) -> None:
        v, s = np.asarray(cut(values)), np.asarray(cut(std))
        if is_short:
            v, s = np.asfortranarray(v), np.asfortranarray(s)
        often = None if frequencies is None else np.asarray(cut(frequencies))
        in_order, place = np.asarray(cut(ranked)), np.asarray(cut(places))
        below = place.astype(np.intp)
        share = place - below
        out = np.asarray(cut(weights))
        is_even = bool((s.max(1) < 2 * s.min(1)).all())
        out[...] = _around(v, in_order, s, below, often, 1 - share, is_even)
        if share.any():
            out += _around(v, in_order, s, below + (share > 0), often, share, is_even)

    if len(values) > 1:
        parallel.each(work, values.shape)
    else:
        work(lambda whole: whole)
    return weights


def _kernel(distances: Array, widths: Array) -> Array:
    kernel: Array = distances / widths
    kernel *= kernel
    kernel *= -0.5 / _WIDTH**2
    np.exp(np.fmax(kernel, -20.0, out=kernel), out=kernel)
    kernel -= _TAIL
    return np.maximum(kernel, 0.0, out=kernel)


def _around(
    values: Array,
    ranked: Array,
    std: Array,
    rank: Array,
    often: Array | None,
    total: Array,
    is_even: bool,
) -> Array:
    """Weights around the element of that rank, which sum to `total`.

    Where the errors in each row are even, none is narrow enough to need widening.
    """
    is_level = rank.min() == rank.max()
    centre = ranked[:, rank[0]] if is_level else np.take_along_axis(ranked, rank, 1)
    distances = values - centre
    widths = std if is_even else np.fmax(std, _least_width(distances, ranked, std, rank))
    weights = _kernel(distances, widths)
    weights /= widths
    if often is not None:
        weights *= often
    if not is_even:
        unknown = ~np.isfinite(std)
        weights[unknown] = np.where(distances[unknown] == 0, np.nan, 0.0)
    weights *= total / weights.sum(1, keepdims=True)
    return weights


def _least_width(distances: Array, ranked: Array, std: Array, rank: Array) -> Array:
    """About how far the other elements' noise moves the quantile.

    An exact or very precise element is chosen only that often, however narrow its own error.
    """
    others = (distances != 0) & (std > 0) & np.isfinite(std)
    kernel = np.where(others, _kernel(distances, std), 0.0)
    crossings = np.sqrt(np.square(kernel).sum(1, keepdims=True))
    density = np.where(others, kernel / std, 0.0).sum(1, keepdims=True)
    reach = np.ceil(crossings).astype(np.intp)
    centre = np.take_along_axis(ranked, rank, 1)
    below = np.take_along_axis(ranked, np.maximum(rank - reach, 0), 1)
    above = np.take_along_axis(ranked, np.minimum(rank + reach, ranked.shape[1] - 1), 1)
    span = np.fmax(above - centre, centre - below)
    least: Array = np.fmax(np.fmin(0.5 * crossings / density, span), 1e-290)
    return least
