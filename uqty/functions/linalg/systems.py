"""`np.linalg`: inverses, linear systems, determinants and powers, on stacks of matrices."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from uqty.core.dispatch.mechanisms import as_uarray, chain, weighted_sum, with_nominal
from uqty.core.numerics import coefficients
from uqty.core.numerics.aliases import Array
from uqty.core.values import extreme_slopes
from uqty.core.values.array.operands import nominal_of, value_of
from uqty.core.values.registry import implements
from uqty.functions.linalg.matrix_derivatives import (
    MATRIX_AXES,
    adjoint,
    is_exact,
    no_derivative,
    split,
    transpose,
    varies,
)


@implements(np.linalg.inv)
def _inv(a: Any) -> Any:
    matrix, da = split(a)
    inverse = np.linalg.inv(matrix)
    with coefficients.quiet():
        # An entry's slope on its mirror image in the inverse is minus the square of that image.
        mirror = transpose(inverse)
        if extreme_slopes.underflows(np.abs(mirror), mirror).any():
            least = extreme_slopes.smallest_relative(value_of(da).terms, mirror)
            da = da * np.where(extreme_slopes.underflows(least, mirror), np.nan, 1.0)
        return with_nominal(inverse, -inverse @ (da @ inverse))


@implements(np.linalg.solve)
def _solve(a: Any, b: Any) -> Any:
    (matrix, da), (side, db) = split(a), split(b)
    nominal = x = np.linalg.solve(matrix, side)
    if side.ndim == 1:
        x, db = x[..., None], db[:, None]
    with coefficients.quiet():
        inverse, change = np.linalg.inv(matrix), db if is_exact(da) else db - da @ x
        # Products of matrices leave the range of floats in silence, and `chain` does not.
        size = np.abs(inverse).max(-1, keepdims=True, initial=0.0)
        if (is_extreme := (size < 1e-30) | (size > 1e30)).any():
            size = np.where(is_extreme, size, 1.0)
            dx = chain(np.array(x), [((inverse / size) @ change, size)])
        else:
            dx = inverse @ change
    return with_nominal(nominal, dx.reshape(nominal.shape))


@implements(np.linalg.tensorinv)
def _tensorinv(a: Any, ind: int = 2) -> Any:
    a = as_uarray(a)
    nominal = np.linalg.tensorinv(a.n, ind)
    size = math.prod(a.shape[ind:])
    return with_nominal(nominal, _inv(a.reshape(size, size)).reshape(nominal.shape))


@implements(np.linalg.tensorsolve)
def _tensorsolve(a: Any, b: Any, axes: Any = None) -> Any:
    a, b = as_uarray(a), as_uarray(b)
    nominal = np.linalg.tensorsolve(a.n, b.n, axes)
    if axes is not None:
        a = a.transpose([*(k for k in range(a.ndim) if k not in axes), *axes])
    x = _solve(a.reshape(nominal.size, nominal.size), b.reshape(-1))
    return with_nominal(nominal, x.reshape(nominal.shape))


@implements(np.linalg.matrix_power)
def _matrix_power(a: Any, n: Any) -> Any:
    square = as_uarray(a)
    nominal = np.linalg.matrix_power(square.n, n)
    if n == 0:
        return with_nominal(nominal, 0.0)
    power = base = _inv(square) if n < 0 else square
    with coefficients.quiet():
        for bit in f"{abs(n):b}"[1:]:
            power = power @ power @ base if bit == "1" else power @ power
    return with_nominal(nominal, power)


@implements(np.linalg.matrix_rank)
def _matrix_rank(A: Any, tol: Any = None, hermitian: bool = False, *, rtol: Any = None) -> Any:
    """A count has no uncertainty. It is that of the nominal values, as a comparison is."""
    return np.linalg.matrix_rank(nominal_of(A), nominal_of(tol), hermitian, rtol=nominal_of(rtol))


@implements(np.linalg.det)
def _det(a: Any) -> Any:
    matrix, da = split(a)
    nominal = np.linalg.det(matrix)
    with coefficients.quiet():
        parts = [] if is_exact(da) else [(da, _cofactors(matrix, np.asarray(nominal)))]
    return weighted_sum(nominal, parts, MATRIX_AXES)


def _inverse_where(usable: Array, matrix: Array) -> Array:
    """The inverses of the usable matrices, and the identity for the others."""
    return np.linalg.inv(np.where(usable[..., None, None], matrix, np.eye(matrix.shape[-1])))


def _cofactors(matrix: Array, determinant: Array) -> Array:
    """The slopes of the determinant, which exist for singular matrices too."""
    regular = np.asarray(~(np.abs(determinant) < coefficients.TINY))
    cofactors: Array = determinant[..., None, None] * transpose(_inverse_where(regular, matrix))
    redo = ~(regular & np.isfinite(cofactors).all(MATRIX_AXES))
    redo = redo & np.isfinite(matrix).all(MATRIX_AXES)
    if redo.any():
        cofactors[redo] = _cofactors_by_svd(matrix[redo])
    return cofactors


def _cofactors_by_svd(stack: Array) -> Array:
    # Rows and columns are brought to one size first, or the small ones would drown in rounding.
    rows = np.frexp(np.abs(stack).max(-1, keepdims=True))[1]
    stack = coefficients.doubled(stack, -rows)
    columns = np.frexp(np.abs(stack).max(-2, keepdims=True))[1]
    u, s, vh = np.linalg.svd(coefficients.doubled(stack, -columns))
    others = np.where(np.eye(s.shape[-1], dtype=bool), 1.0, s[:, None, :]).prod(-1)
    phase = np.linalg.det(u @ vh)[:, None, None]
    cofactors = phase * transpose(adjoint((u * others[:, None, :]) @ vh))
    total = rows.sum(-2, keepdims=True) + columns.sum(-1, keepdims=True)
    return coefficients.doubled(cofactors, total - rows - columns)


@implements(np.linalg.slogdet)
def _slogdet(a: Any) -> Any:
    matrix, da = split(a)
    plain = np.linalg.slogdet(matrix)
    regular = np.asarray(plain.sign != 0)
    if not regular.all() and (varies(da) & ~regular).any():
        raise no_derivative("slogdet", "the matrix is singular")
    slopes = transpose(_inverse_where(regular, matrix))
    change = weighted_sum(np.zeros_like(plain.sign), [(da, slopes)], MATRIX_AXES)
    sign = plain.sign
    if matrix.dtype.kind == "c":
        sign = chain(sign, [(change.imag, 1j * sign)])
    return type(plain)(sign, with_nominal(plain.logabsdet, change.real))
