"""The second-order uncertainty of steps that make one number from many: products and norms.

Each function takes numpy's arguments, with a `Value` for each operand. It gives the uncertainty
that curvature adds in quadrature, or None for a form that it does not know.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from uqty.core.dispatch.mechanisms import axes_of
from uqty.core.numerics.aliases import Array
from uqty.core.values.array.value import Value
from uqty.core.variance import from_terms

#: A step with more covariances than this counts its elements as independent.
_MOST_COVARIANCES = 250_000

_Axis = int | tuple[int, ...] | None


def _covariance(a: Value, b: Value) -> Array:
    """Of each element along the last axis of `a` with each along that of `b`."""
    a, b = a.moved(lambda x: x[..., :, None]), b.moved(lambda x: x[..., None, :])
    correlation = from_terms.correlation(a.terms, a.std(), b.terms, b.std())
    return from_terms.covariance(correlation, a.std(), b.std())


def _trace(a: Array, b: Array) -> Array:
    trace: Array = np.einsum("...ij,...ji->...", a, b)
    return trace


def _lanes(x: Value, axis: _Axis) -> Value:
    axes = axes_of(axis, x.nominal.ndim)
    kept = [k for k in range(x.nominal.ndim) if k not in axes]
    shape = [x.nominal.shape[k] for k in kept]
    return x.moved(lambda array: array.transpose(*kept, *axes).reshape(*shape, -1), False)


def _vecdot(a: Value, b: Value, axis: int = -1) -> Array:
    is_square = a is b
    a, b = _lanes(a, axis), _lanes(b, axis)
    shape = np.broadcast_shapes(a.nominal.shape, b.nominal.shape)
    if math.prod(shape) * shape[-1] > _MOST_COVARIANCES:
        variance = (1 + is_square) * np.vecdot(a.std() ** 2, b.std() ** 2)
    else:
        across = _covariance(a, b)
        variance = _trace(_covariance(a, a), _covariance(b, b)) + _trace(across, across)
    return np.asarray(np.sqrt(variance))


def _matmul(a: Value, b: Value) -> Array:
    if b.nominal.ndim == 1:
        return _vecdot(a, b)
    columns = b.moved(np.matrix_transpose)
    if a.nominal.ndim == 1:
        return _vecdot(a, columns)
    return _vecdot(a.moved(lambda x: x[..., None, :]), columns.moved(lambda x: x[..., None, :, :]))


def _inner(a: Value, b: Value) -> Array:
    if not (a.nominal.ndim and b.nominal.ndim):
        return _vecdot(a.moved(lambda x: x[..., None]), b.moved(lambda x: x[..., None]))
    if b.nominal.ndim > 1:
        a = a.moved(lambda x: np.expand_dims(x, tuple(range(-b.nominal.ndim, -1))))
    return _vecdot(a, b)


def _dot(a: Value, b: Value) -> Array:
    return _inner(a, b.moved(np.matrix_transpose) if a.nominal.ndim and b.nominal.ndim > 1 else b)


def _vdot(a: Value, b: Value) -> Array:
    return _vecdot(a.moved(np.ravel), b.moved(np.ravel))


def _outer(a: Value, b: Value) -> Array:
    return _inner(a.moved(lambda x: x.reshape(-1, 1)), b.moved(lambda x: x.reshape(-1, 1)))


def _prod(x: Value, axis: _Axis = None, keepdims: bool = False) -> Array:
    x = _lanes(x, axis)
    std, count = x.std(), x.nominal.shape[-1]
    # A zero counts as a tiny factor, so that dividing the product by it leaves the others.
    factors = np.where(x.nominal == 0, 1e-20 * std, x.nominal)
    if x.nominal.size * count > _MOST_COVARIANCES:
        shares = (std / factors) ** 2
        relative = (shares[..., 1:] * np.cumsum(shares, -1)[..., :-1]).sum(-1)
    else:
        covariance = _covariance(x, x) / factors[..., None] / factors[..., None, :]
        product = (1 - np.eye(count)) @ covariance
        relative = _trace(product, product) / 2
    # With three zeros even the curvature vanishes, and independent factors give the size.
    added: Array = np.where(
        (x.nominal == 0).sum(-1) > 2,
        np.hypot(x.nominal, std).prod(-1),
        np.abs(factors.prod(-1)) * np.sqrt(relative),
    )
    return added


def _norm(x: Value, ord: object = None, axis: _Axis = None, keepdims: bool = False) -> Array | None:
    is_vector = len(axes_of(axis, x.nominal.ndim)) == 1
    return _vector_norm(x, axis) if ord in (None, 2 if is_vector else "fro") else None


def _vector_norm(
    x: Value, axis: _Axis = None, keepdims: bool = False, ord: object = 2
) -> Array | None:
    if ord != 2:
        return None
    x = _lanes(x, axis)
    length = np.linalg.norm(x.nominal, axis=-1)
    unit, count = x.nominal / length[..., None], x.nominal.shape[-1]
    if x.nominal.size * count > _MOST_COVARIANCES:
        own = x.std() ** 2
        trace = (own * own * (1 - 2 * unit * unit)).sum(-1) + (own * unit * unit).sum(-1) ** 2
    else:
        product = (np.eye(count) - unit[..., None] * unit[..., None, :]) @ _covariance(x, x)
        trace = _trace(product, product)
    return np.asarray(np.sqrt(trace / 2) / length)


#: By numpy function, how many operands it has and the uncertainty that its curvature adds.
ADDED: dict[object, tuple[int, Callable[..., Array | None]]] = {
    np.matmul: (2, _matmul),
    np.linalg.matmul: (2, _matmul),
    np.vecdot: (2, _vecdot),
    np.linalg.vecdot: (2, _vecdot),
    np.dot: (2, _dot),
    np.inner: (2, _inner),
    np.vdot: (2, _vdot),
    np.outer: (2, _outer),
    np.prod: (1, _prod),
    np.linalg.norm: (1, _norm),
    np.linalg.vector_norm: (1, _vector_norm),
}
