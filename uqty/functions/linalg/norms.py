"""`np.linalg`: norms of vectors and matrices, and condition numbers."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from uqty.core.dispatch.mechanisms import (
    as_uarray,
    axes_of,
    gathered,
    rearranged,
    summed,
    weighted_sum,
    with_nominal,
)
from uqty.core.numerics import coefficients
from uqty.core.values.array.operands import is_uncertain
from uqty.core.values.array.uarray import UArray
from uqty.core.values.registry import implements
from uqty.functions.linalg.matrix_derivatives import MATRIX_AXES, no_derivative, varies
from uqty.functions.linalg.singular import singular_values


def _extreme(x: UArray, largest: bool) -> Any:
    """The largest or smallest along the last axis, and the first on a tie."""
    if largest and not x.shape[-1]:
        return with_nominal(np.zeros(x.shape[:-1]), 0.0)
    where = (np.argmax if largest else np.argmin)(x.n, -1, keepdims=True)
    return gathered(lambda array: np.take_along_axis(array, where, -1)[..., 0], x)


def _of_vectors(x: Any, order: Any) -> Any:
    """The norm along the last axis."""
    if isinstance(order, str):
        raise ValueError(f"Invalid norm order '{order}' for vectors")
    if order == 0:
        return with_nominal(np.count_nonzero(x.n, axis=-1), 0.0)
    if order == 1:
        return summed(abs(x), -1)
    if order in (np.inf, -np.inf):
        return _extreme(abs(x), order > 0)
    order = 2 if order is None else order
    sizes = np.abs(x.n)
    # Dividing by a power of two loses no digits, and keeps the powers in range.
    if order > 0:
        leading = sizes.max(-1, keepdims=True, initial=0)
    else:
        leading = sizes.min(-1, keepdims=True, initial=np.inf)
    unit = np.ldexp(1.0, np.frexp(leading)[1] - 1)
    if abs(order) > 2:
        unit = np.where(np.isfinite(leading) & (leading > 0), leading, 1.0)
    with np.errstate(under="ignore"):
        length = np.linalg.norm(sizes / unit, order, -1, keepdims=True) * unit
    with coefficients.quiet():
        if order == 2:
            slopes = x.n.conj() / length
        else:
            slopes = np.sign(x.n).conj() * (sizes / length) ** (order - 1)
    return weighted_sum(length[..., 0].astype(x.dtype), [(x, slopes)], -1).real


def _of_matrices(x: Any, order: Any, name: str = "norm") -> Any:
    """The norm over the last two axes."""
    if order in (None, "fro", "f"):
        return _of_vectors(x.reshape(*x.shape[:-2], x.shape[-2] * x.shape[-1]), 2)
    if order == "nuc":
        return summed(singular_values(name, x, summed=True), -1)
    if order in (2, -2):
        wanted = slice(1) if order > 0 else slice(-1, None)
        return _extreme(singular_values(name, x, wanted), order > 0)
    if order in (1, -1, np.inf, -np.inf):
        return _extreme(summed(abs(x), -2 if abs(order) == 1 else -1), order > 0)
    raise ValueError(f"Invalid norm order {order!r} for matrices")


def _over(x: UArray, order: Any, axes: tuple[int, ...], keepdims: bool, as_matrix: bool) -> Any:
    if is_uncertain(order):
        raise TypeError("the order of a norm must be a plain number")
    kept = tuple(n for k, n in enumerate(x.shape) if k not in axes)
    moved = rearranged(x, lambda array: np.moveaxis(array, axes, range(-len(axes), 0)))
    if as_matrix:
        norm = _of_matrices(moved, order)
    else:
        norm = _of_vectors(moved.reshape(*kept, int(np.prod(moved.shape[len(kept) :]))), order)
    if keepdims and x.ndim:
        return as_uarray(norm).reshape([1 if k in axes else n for k, n in enumerate(x.shape)])
    return norm


@implements(np.linalg.norm)
def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    x = as_uarray(x)
    axes = tuple(range(x.ndim)) if axis is None else normalize_axis_tuple(axis, x.ndim)
    if len(axes) not in (1, 2) and not (axis is None and ord is None):
        raise ValueError(f"a norm is taken over one axis or two, not {len(axes)}")
    return _over(x, ord, axes, keepdims, as_matrix=len(axes) == 2)


@implements(np.linalg.vector_norm)
def _vector_norm(x: Any, /, *, axis: Any = None, keepdims: bool = False, ord: Any = 2) -> Any:
    x = as_uarray(x)
    return _over(x, ord, axes_of(axis, x.ndim), keepdims, as_matrix=False)


@implements(np.linalg.matrix_norm)
def _matrix_norm(x: Any, /, *, keepdims: bool = False, ord: Any = "fro") -> Any:
    return _norm(x, ord, MATRIX_AXES, keepdims)


@implements(np.linalg.cond)
def _cond(x: Any, p: Any = None) -> Any:
    x = as_uarray(x)
    nominal = np.linalg.cond(x.n, p)
    if not varies(x).any():
        return with_nominal(nominal.real, 0.0)
    if np.isinf(nominal).any():
        raise no_derivative("cond", "the matrix is singular")
    if p in (None, 2, -2):
        ends = singular_values("cond", x, [-1, 0] if p == -2 else [0, -1])
        return with_nominal(nominal, ends[..., 0] / ends[..., 1])
    product = _of_matrices(x, p, "cond") * _of_matrices(np.linalg.inv(x), p, "cond")
    return with_nominal(nominal.real, product)
