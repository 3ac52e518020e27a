"""`np.linalg`: Cholesky and QR factors, eigenvalues and eigenvectors."""

from __future__ import annotations

from typing import Any

import numpy as np

from uqty.core.dispatch.mechanisms import selected, summed, with_nominal
from uqty.core.numerics import coefficients
from uqty.core.numerics.aliases import Array
from uqty.core.values.registry import implements
from uqty.functions.linalg.matrix_derivatives import (
    MATRIX_AXES,
    adjoint,
    column_dots,
    hermitian_from,
    is_exact,
    is_moved,
    no_derivative,
    rounding,
    split,
    transpose,
    varies,
)
from uqty.functions.linalg.singular import reciprocal, splits, ties

_SPLIT = "an eigenvalue is repeated, and the uncertainty can split it"


@implements(np.linalg.cholesky)
def _cholesky(a: Any, /, *, upper: bool = False) -> Any:
    matrix, da = split(a)
    nominal = np.linalg.cholesky(matrix, upper=upper)
    factor = adjoint(nominal) if upper else nominal
    lower = np.tri(matrix.shape[-1])
    inverse = np.tril(np.linalg.inv(factor))
    with coefficients.quiet():
        whitened = inverse @ (hermitian_from(da, upper) @ adjoint(inverse))
        change = selected(lower, factor @ (whitened * (lower - np.eye(len(lower)) / 2)), 0.0)
    return with_nominal(nominal, adjoint(change) if upper else change)


@implements(np.linalg.qr)
def _qr(a: Any, mode: Any = "reduced") -> Any:
    matrix, da = split(a)
    plain = np.linalg.qr(matrix, mode)
    rows, columns = matrix.shape[-2:]
    if mode not in ("reduced", "r", "complete"):
        raise TypeError(f"qr does not take mode={mode!r} for uncertain values")
    dq: Any = 0.0
    dr: Any = 0.0
    if not is_exact(da):
        if mode == "complete" and rows > columns:
            raise no_derivative("qr", "the extra columns are arbitrary, so pass mode='reduced'")
        with coefficients.quiet():
            dq, dr = _qr_changes(matrix, da)
    if mode == "r":
        return with_nominal(plain, dr)
    return type(plain)(with_nominal(plain.Q, dq), with_nominal(plain.R, dr))


def _qr_changes(matrix: Array, da: Any) -> tuple[Any, Any]:
    q, r = np.linalg.qr(matrix)
    size = q.shape[-1]
    square = r[..., :size]
    floor = rounding(matrix) * np.abs(square).max(-2)
    dependent = np.asarray((np.abs(np.linalg.diagonal(square)) <= floor).any(-1))
    if dependent.any() and (dependent & varies(da)).any():
        raise no_derivative("qr", "the leading columns are linearly dependent")
    inverse = np.linalg.inv(np.where(dependent[..., None, None], np.eye(size), square))
    image = da[..., :size] @ inverse
    rotated = adjoint(q) @ image
    half = rotated * (np.tri(size) - np.eye(size) / 2)
    turn = half - adjoint(half)
    dr = adjoint(q) @ da - turn @ r
    dq = q @ turn if size == matrix.shape[-2] else image + q @ (turn - rotated)
    return dq, selected(np.tri(size, r.shape[-1], -1), 0.0, dr)


def _value_changes(name: str, tied: Array, left: Array, da: Any, image: Any) -> Any:
    """The variation of eigenvalues, from the left eigenvectors and `da @ right eigenvectors`."""
    if tied.any() and splits(tied, left @ image, da).any():
        raise no_derivative(name, _SPLIT)
    return summed(transpose(left) * image, -2)


def _vector_changes(name: str, tied: Array, w: Array, v: Array, rotated: Any, da: Any) -> Any:
    """The variation of eigenvectors, up to a multiple of each."""
    if tied.any():
        coupling = tied.any(-2, keepdims=True) & ~np.eye(w.shape[-1], dtype=bool)
        if (coupling & is_moved(rotated, da)).any():
            raise no_derivative(name, "the eigenvectors of a repeated eigenvalue are arbitrary")
    return v @ (rotated * reciprocal(np.where(tied, 0, w[..., None, :] - w[..., :, None])))


def _hermitian(name: str, a: Any, triangle: Any, with_vectors: bool) -> Any:
    matrix, da = split(a)
    w, v = plain = np.linalg.eigh(matrix, triangle)
    da = hermitian_from(da, triangle.upper() == "U")
    if with_vectors and matrix.dtype.kind == "c" and not is_exact(da):
        raise TypeError("the eigenvectors of a complex matrix have arbitrary phases: use eigvalsh")
    tied = ties(w, rounding(matrix) * np.abs(w).max(-1, initial=0)[..., None, None])
    with coefficients.quiet():
        image = da @ v
        dw = _value_changes(name, tied, adjoint(v), da, image).real
        if not with_vectors:
            return with_nominal(np.linalg.eigvalsh(matrix, triangle), dw)
        dv = _vector_changes(name, tied, w, v, adjoint(v) @ image, da)
    return type(plain)(with_nominal(w, dw), with_nominal(v, dv))


@implements(np.linalg.eigh)
def _eigh(a: Any, UPLO: str = "L") -> Any:
    return _hermitian("eigh", a, UPLO, with_vectors=True)


@implements(np.linalg.eigvalsh)
def _eigvalsh(a: Any, UPLO: str = "L") -> Any:
    return _hermitian("eigvalsh", a, UPLO, with_vectors=False)


def _general(name: str, a: Any, with_vectors: bool) -> Any:
    matrix, da = split(a)
    w, v = plain = np.linalg.eig(matrix)
    dw: Any = 0.0
    dv: Any = 0.0
    if not is_exact(da):
        with coefficients.quiet():
            # Rounding splits a defective eigenvalue, but leaves its vectors all but parallel.
            defective = np.asarray(np.linalg.cond(v) ** 2 * rounding(matrix) > 0.01)
            if defective.any() and (defective & varies(da)).any():
                raise no_derivative(name, "an eigenvalue is repeated, with too few eigenvectors")
            left = np.linalg.inv(np.where(defective[..., None, None], np.eye(w.shape[-1]), v))
            noise = rounding(matrix) * np.abs(matrix).max(MATRIX_AXES, keepdims=True)
            tied = ties(w, noise * np.abs(left).sum(-1).max(-1)[..., None, None])
            image = da @ v
            dw = _value_changes(name, tied, left, da, image)
            if with_vectors:
                dv = _normalised(v, _vector_changes(name, tied, w, v, left @ image, da))
    values = with_nominal(w, dw)
    return type(plain)(values, with_nominal(v, dv)) if with_vectors else values


def _normalised(v: Array, dv: Any) -> Any:
    """Keep each vector of length one with its largest component real, as LAPACK does."""
    along = column_dots(v, dv)
    if v.dtype.kind == "c":
        pivot = np.where(v.imag == 0, np.abs(v), 0).argmax(-2)[..., None, :]
        chosen = np.arange(v.shape[-1])[:, None] == pivot
        along = along + 1j * summed(dv * reciprocal(v * chosen), -2).imag
    return dv - v * along[..., None, :]


@implements(np.linalg.eig)
def _eig(a: Any) -> Any:
    return _general("eig", a, with_vectors=True)


@implements(np.linalg.eigvals)
def _eigvals(a: Any) -> Any:
    return _general("eigvals", a, with_vectors=False)
