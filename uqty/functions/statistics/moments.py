"""Weighted averages, and the scatter of the elements: variance, covariance and correlation."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from uqty.core.dispatch import mechanisms
from uqty.core.dispatch.mechanisms import as_uarray, weighted_sum
from uqty.core.numerics import coefficients, memory_limit
from uqty.core.numerics.aliases import Array
from uqty.core.values.array.operands import is_uncertain, nominal_of
from uqty.core.values.registry import implements
from uqty.functions.statistics.lanes import (
    aligned,
    filled,
    given,
    included,
    require_exact,
    shaped_as,
)


def _deviations(values: Array, axis: Any, weights: Any) -> Any:
    """Distances from the weighted mean. The second pass removes the first one's rounding."""
    uniform = weights is True
    total = None if uniform else np.sum(weights, axis, keepdims=True)
    for _ in range(2):
        if uniform:
            values = values - np.mean(values, axis, keepdims=True)
        else:
            values = values - np.sum(values * weights, axis, keepdims=True) / total
    return values


def _scatter_rule(function: Callable[..., Any], root: bool, skip_nan: bool) -> None:
    @implements(function)
    def rule(
        a: Any,
        axis: Any = None,
        *,
        ddof: float = 0,
        keepdims: bool = False,
        where: Any = True,
        mean: Any = None,
        correction: float | None = None,
    ) -> Any:
        require_exact("ddof", ddof)
        require_exact("correction", correction)
        x: Any = as_uarray(a)
        options = given(where=where, mean=mean, correction=correction)
        nominal = function(x.n, axis, ddof=ddof, keepdims=keepdims, **options)
        if not x.size:
            return mechanisms.result(nominal, ())
        axes = mechanisms.axes_of(axis, x.ndim)
        keep = included(x.n, where, skip_nan)
        count = x.size // np.size(nominal) if keep is True else np.sum(keep, axes, keepdims=True)
        with coefficients.quiet():
            x = as_uarray(filled(x if mean is None else x - mean, keep, 0.0))
            distances = _deviations(x.n, axes, keep) if mean is None else x.n
            if keep is not True:
                distances = np.where(keep, distances, 0.0)
            freedom = np.maximum(count - (ddof if correction is None else correction), 0)
            if root:
                # Identical values give 0/0: the uncertainty is NaN, as no derivative exists.
                squares = np.sum(np.abs(distances) ** 2, axes, keepdims=True)
                slopes = distances / np.sqrt(squares * freedom)
                if mean is None and not squares.all():
                    slopes = np.where((count == 1) & (freedom > 0), 0.0, slopes)
                    if keep is True:  # An error that all share has no effect, even here.
                        x = as_uarray(x - mechanisms.summed(x, axes, keepdims=True, mean=True))
            else:
                slopes = distances * (2 / freedom)
        if x.dtype == complex:
            return weighted_sum(nominal, [(x.real, slopes.real), (x.imag, slopes.imag)], axes)
        return weighted_sum(nominal, [(x, slopes)], axes)


_scatter_rule(np.var, root=False, skip_nan=False)
_scatter_rule(np.std, root=True, skip_nan=False)
_scatter_rule(np.nanvar, root=False, skip_nan=True)
_scatter_rule(np.nanstd, root=True, skip_nan=True)


@implements(np.average)
def average(
    a: Any, axis: Any = None, weights: Any = None, returned: bool = False, *, keepdims: Any = False
) -> Any:
    x = as_uarray(a)
    nominal, total = np.average(x.n, axis, nominal_of(weights), returned=True, keepdims=keepdims)
    if weights is None:
        found = shaped_as(nominal, mechanisms.summed(x, axis, mean=True) if x.size else nominal)
        return (found, total) if returned else found
    w = aligned(as_uarray(weights), x.shape, axis)
    axes = mechanisms.axes_of(axis, x.ndim)
    kept = tuple(1 if k in axes else length for k, length in enumerate(x.shape))
    with coefficients.quiet():
        scale = np.reshape(total, kept)
        parts = [(mechanisms.weighted(x, w), w.n / scale)]
        if is_uncertain(weights):
            parts.append((w, (x.n - np.reshape(nominal, kept)) / scale))
            total = weighted_sum(total, [(w, np.broadcast_to(1.0, x.shape))], axes)
    found = weighted_sum(nominal, parts, axes)
    return (found, total) if returned else found


def _variables(m: Any, y: Any, rowvar: bool) -> Any:
    """The observations of `np.cov`, with one row for each variable."""
    blocks = []
    for k, data in enumerate((m,) if y is None else (m, y)):
        block = as_uarray(data)
        blocks.append(block.reshape(1, block.size) if block.ndim < 2 else block)
        # Whether a single row is one variable or one observation depends on numpy's version.
        if not rowvar and block.ndim == 2 and (len(block) != 1 or _transposes_a_row(k == 0)):
            blocks[-1] = block.T
    return blocks[0] if y is None else mechanisms.concatenated(blocks, 0)


def _transposes_a_row(is_first: bool) -> bool:
    return is_first and np.lib.NumpyVersion(np.__version__) >= "2.2.0"


def _covariances(x: Any, ddof: float, fweights: Any = None, aweights: Any = None) -> Any:
    """The dependence of the rows' covariance matrix, on values that are right up to rounding."""
    size, count = x.shape
    memory_limit.require(size * size * count)
    reliability = as_uarray(np.ones(count) if aweights is None else aweights)
    w = reliability if fweights is None else reliability * as_uarray(fweights)
    freedom = w.sum() - ddof * (w * reliability).sum() / w.sum() if count else 0.0
    distances = _deviations(x.n, 1, w.n[None])
    weighted = distances.conj() * w.n
    # The deviations add up to zero, so an error in the mean has no effect.
    half = weighted_sum(distances @ weighted.T / 2, [(x[:, None], weighted)], 2)
    sums = half + (np.conj(half.T) if x.dtype == complex else half.T)
    if is_uncertain(aweights):
        products = distances[:, None] * distances.conj()
        sums = sums + weighted_sum(np.zeros_like(sums.n), [(w, products)], 2)
    return np.divide(sums, freedom if freedom > 0 else 0.0)


@implements(np.cov)
def cov(
    m: Any,
    y: Any = None,
    rowvar: bool = True,
    bias: bool = False,
    ddof: int | None = None,
    fweights: Any = None,
    aweights: Any = None,
) -> Any:
    require_exact("fweights", fweights)
    require_exact("ddof", ddof)
    x = _variables(m, y, rowvar)
    memory_limit.require(len(x) * x.size)
    nominal = np.cov(
        nominal_of(m), nominal_of(y), rowvar, bias, ddof, fweights, nominal_of(aweights)
    )
    if not x.size or not nominal.size:
        return mechanisms.result(nominal, ())
    with coefficients.quiet():
        lost = int(not bias) if ddof is None else ddof
        return shaped_as(nominal, _covariances(x, lost, fweights, aweights))


@implements(np.corrcoef)
def corrcoef(x: Any, y: Any = None, rowvar: bool = True) -> Any:
    rows = _variables(x, y, rowvar)
    memory_limit.require(len(rows) * rows.size)
    nominal = np.corrcoef(nominal_of(x), nominal_of(y), rowvar)
    if not rows.size or not np.size(nominal):
        return mechanisms.result(nominal, ())
    with coefficients.quiet():
        matrix, diagonal = _covariances(rows, 0), np.arange(len(rows))
        scales = np.sqrt(matrix[diagonal, diagonal])
        ratios = matrix / scales[:, None] / scales
    return shaped_as(nominal, mechanisms.selected(np.eye(len(rows), dtype=bool), 1.0, ratios))
