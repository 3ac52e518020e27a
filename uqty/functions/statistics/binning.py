"""Sums of uncertain weights in bins. Uncertain samples are binned by their nominal values."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from uqty.core.dispatch import mechanisms
from uqty.core.numerics import coefficients
from uqty.core.numerics.aliases import Array
from uqty.core.values.array.operands import is_uncertain, nominal_of
from uqty.core.values.registry import implements
from uqty.functions.statistics.lanes import grouped, require_exact


@implements(np.bincount)
def bincount(x: Any, weights: Any = None, minlength: int = 0) -> Any:
    if is_uncertain(x):
        raise TypeError("bincount counts whole numbers: only its weights can be uncertain")
    nominal = np.bincount(x, nominal_of(weights), minlength)
    bins = np.asarray(x, np.intp)
    return grouped(nominal, weights, np.arange(bins.size), bins)


def _binned(
    nominal: Array, samples: Sequence[Any], edges: Sequence[Array], weights: Any, density: Any
) -> Any:
    """numpy's histogram with the uncertainty of its weights. Each dimension has its samples."""
    if not is_uncertain(weights):
        return nominal
    weights = mechanisms.as_uarray(weights)
    inside, bins = np.ones(weights.size, bool), np.zeros(weights.size, np.intp)
    for sample, edge in zip(map(np.ravel, samples), edges, strict=True):
        inside &= (sample >= edge[0]) & (sample <= edge[-1])
        # Leaving out the last edge closes the last bin.
        bins = bins * (edge.size - 1) + np.searchsorted(edge[1:-1], sample, "right")
    members = np.flatnonzero(inside)
    sums = grouped(nominal, weights, members, bins[members])
    if not density:
        return sums
    with coefficients.quiet():
        volumes = functools.reduce(np.multiply.outer, map(np.diff, edges))
        total = weights.n.ravel()[members].sum()
        parts = [(sums, 1 / (volumes * total)), (sums.sum(), -nominal / total)]
    return mechanisms.chain(nominal, parts)


def _samples(x: Any) -> Any:
    """The values to bin, which may be dates. numpy would bin the masked ones too."""
    if isinstance(x, (list, tuple)) and any(map(np.ma.isMaskedArray, x)):
        return [_samples(part) for part in x]
    return mechanisms.as_operand(x) if np.ma.is_masked(x) else nominal_of(x)


def _layout(bins: Any, limits: Any) -> dict[str, Any]:
    require_exact("bins", bins)
    require_exact("range", limits)
    return {"bins": bins, "range": limits}


@implements(np.histogram)
def histogram(
    a: Any, bins: Any = 10, range: Any = None, density: Any = None, weights: Any = None
) -> Any:
    sample = _samples(a)
    nominal, edges = np.histogram(
        sample, density=density, weights=nominal_of(weights), **_layout(bins, range)
    )
    return _binned(nominal, [sample], [edges], weights, density), edges


@implements(np.histogram_bin_edges)
def histogram_bin_edges(a: Any, bins: Any = 10, range: Any = None, weights: Any = None) -> Any:
    options = _layout(bins, range)
    return np.histogram_bin_edges(_samples(a), weights=nominal_of(weights), **options)


@implements(np.histogram2d)
def histogram2d(
    x: Any, y: Any, bins: Any = 10, range: Any = None, density: Any = None, weights: Any = None
) -> Any:
    x, y = _samples(x), _samples(y)
    nominal, *edges = np.histogram2d(
        x, y, density=density, weights=nominal_of(weights), **_layout(bins, range)
    )
    return _binned(nominal, [x, y], edges, weights, density), *edges


@implements(np.histogramdd)
def histogramdd(
    sample: Any, bins: Any = 10, range: Any = None, density: Any = None, weights: Any = None
) -> Any:
    # A table has a row for each point, but a list has an entry for each dimension.
    points = np.asarray(_samples(sample))
    if points.ndim != 2 or isinstance(sample, (list, tuple)):
        points = np.atleast_2d(points).T
    nominal, edges = np.histogramdd(
        points, density=density, weights=nominal_of(weights), **_layout(bins, range)
    )
    return _binned(nominal, list(points.T), edges, weights, density), edges
