"""`np.linalg`: singular values, and the pseudo-inverse and least squares that rest on them."""

from __future__ import annotations

from typing import Any

import numpy as np

from uqty.core.dispatch.mechanisms import chain, selected, with_nominal
from uqty.core.numerics import coefficients
from uqty.core.numerics.aliases import Array
from uqty.core.values.array.operands import is_uncertain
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
    spread,
    transpose,
    varies,
)

_KINK = "a singular value is repeated or zero, and the uncertainty can change that"


def _operand(a: Any, hermitian: bool) -> tuple[Array, Any]:
    """The matrices that numpy factorises, and their variation."""
    return split(hermitian_from(with_nominal(split(a)[0], a), upper=False) if hermitian else a)


def ties(values: Array, tolerance: Any) -> Array:
    """For each pair of different positions along the last axis, whether the values agree."""
    close = np.abs(values[..., None, :] - values[..., :, None]) <= tolerance
    return np.asarray(close & ~np.eye(values.shape[-1], dtype=bool))


def splits(tied: Array, rotated: Any, variation: Any) -> Array:
    """Which tied values the variation pulls apart. `rotated` is it in their own basis."""
    diagonal = np.linalg.diagonal(rotated)
    unequal = is_moved(diagonal[..., None, :] - diagonal[..., :, None], variation)
    coupled = tied & (unequal | is_moved(rotated, variation))
    return np.asarray((coupled | transpose(coupled)).any(-1))


def _changes(matrix: Array, da: Any) -> tuple[Any, Array, Array]:
    """The variation of the singular values, those that it splits, and those it lifts from zero."""
    if matrix.shape[-2] < matrix.shape[-1]:
        matrix, da = transpose(matrix), transpose(da)
    u, s, vh = np.linalg.svd(matrix, full_matrices=False)
    noise = rounding(matrix) * s[..., :1]
    zero = s <= noise
    tied = ties(s, noise[..., None]) & ~zero[..., None]
    split_apart, lifted = np.zeros(s.shape, bool), np.zeros(s.shape, bool)
    with coefficients.quiet():
        image = da @ adjoint(vh)
        if tied.any():
            rotated = adjoint(u) @ image
            split_apart = splits(tied, (rotated + adjoint(rotated)) / 2, da)
        if zero.any():
            span, null = u * ~zero[..., None, :], image * zero[..., None, :]
            outside = is_moved(null - span @ (adjoint(span) @ null), da)
            lifted = zero & np.expand_dims(outside.any(MATRIX_AXES), -1)
        return column_dots(u, image), split_apart, lifted


def singular_values(name: str, a: Any, wanted: Any = slice(None), *, summed: bool = False) -> Any:
    """Those singular values, which must have derivatives. In a sum, ties do no harm."""
    matrix, da = split(a)
    nominal = np.linalg.svd(matrix, compute_uv=False)[..., wanted]
    if is_exact(da):
        return with_nominal(nominal, 0.0)
    ds, split_apart, lifted = _changes(matrix, da)
    if (lifted if summed else lifted | split_apart)[..., wanted].any():
        raise no_derivative(name, _KINK)
    return with_nominal(nominal, ds[..., wanted])


@implements(np.linalg.svdvals)
def _svdvals(x: Any, /) -> Any:
    return singular_values("svdvals", x)


@implements(np.linalg.svd)
def _svd(
    a: Any, full_matrices: bool = True, compute_uv: bool = True, hermitian: bool = False
) -> Any:
    plain: Any = np.linalg.svd(split(a)[0], full_matrices, compute_uv, hermitian)  # type: ignore[call-overload]
    matrix, da = _operand(a, hermitian)
    ds = singular_values("svd", with_nominal(matrix, da))
    if not compute_uv:
        return with_nominal(plain, ds)
    if is_exact(da):
        return type(plain)(*(with_nominal(part, 0.0) for part in plain))
    if matrix.dtype.kind == "c":
        raise TypeError(
            "the singular vectors of a complex matrix have arbitrary phases: use svdvals"
        )
    rows, columns = matrix.shape[-2:]
    if full_matrices and rows != columns:
        raise no_derivative("svd", "the extra vectors are arbitrary, so pass full_matrices=False")
    u, s, v = plain.U, plain.S[..., None, :], transpose(plain.Vh)
    noise = rounding(matrix) * s[..., :1]
    loose = ties(plain.S, noise) | ((s <= noise) & (rows != columns))
    if loose.any() and (loose.any(MATRIX_AXES) & varies(da)).any():
        raise no_derivative("svd", "the vectors of a repeated or zero singular value are arbitrary")
    with coefficients.quiet():
        right, left = da @ v, transpose(da) @ u
        rotated = transpose(u) @ right
        together = (rotated + transpose(rotated)) * reciprocal(2 * (s - transpose(s)))
        opposed = (rotated - transpose(rotated)) * reciprocal(2 * (s + transpose(s)))
        du, dv = u @ (together + opposed), v @ (together - opposed)
        if rows > columns:
            du = du + (right - u @ rotated) * reciprocal(s)
        elif rows < columns:
            dv = dv + (left - v @ transpose(rotated)) * reciprocal(s)
    return type(plain)(*map(with_nominal, plain, (du, ds, transpose(dv))))


def reciprocal(array: Array) -> Array:
    """`1 / array`, and zero where that is infinite."""
    return np.asarray(np.divide(1.0, array, out=np.zeros_like(array), where=array != 0))


def _check_rank(name: str, matrix: Array, da: Any, kept: Array) -> None:
    """Refuse unless the rank stays as it is: the variation must spare one of the null spaces."""
    if kept.all() or is_exact(da):
        return
    u, s, vh = np.linalg.svd(matrix, full_matrices=False)
    u, vh = u * kept[..., None, :], vh * kept[..., None]
    left = is_moved(da - u @ (adjoint(u) @ da), da).any(MATRIX_AXES)
    right = is_moved(da - (da @ adjoint(vh)) @ vh, da).any(MATRIX_AXES)
    truncated = (~kept & (s > rounding(matrix) * s[..., :1])).any(-1)
    if (~kept.all(-1) & ((left & right) | (truncated & varies(da)))).any():
        raise no_derivative(
            name, "the matrix is rank-deficient, and its uncertainty can change that"
        )


def _plain_cutoff(name: str, cutoff: Any) -> None:
    if is_uncertain(cutoff):
        raise TypeError(f"the cutoff of {name} must be a plain number")


@implements(np.linalg.pinv)
def _pinv(a: Any, rcond: Any = None, hermitian: bool = False, **tolerance: Any) -> Any:
    _plain_cutoff("pinv", [rcond, *tolerance.values()])
    x = np.linalg.pinv(split(a)[0], rcond, hermitian, **tolerance)
    matrix, da = _operand(a, hermitian)
    if is_exact(da):
        return with_nominal(x, 0.0)
    if rcond is None:
        rcond = tolerance.get("rtol", 1e-15)
    if rcond is None:
        rcond = max(matrix.shape[-2:]) * np.finfo(float).eps
    s = np.linalg.svd(matrix, compute_uv=False)
    kept = s > np.asarray(rcond)[..., None] * s[..., :1]
    with coefficients.quiet():
        _check_rank("pinv", matrix, da, kept)
        is_wide = matrix.shape[-2] < matrix.shape[-1]
        if is_wide:
            dx = adjoint(_tall_pinv(adjoint(matrix), adjoint(da), adjoint(x), kept))
        else:
            dx = _tall_pinv(matrix, da, x, kept)
    return with_nominal(x, dx)


def _tall_pinv(matrix: Array, da: Any, x: Array, kept: Array) -> Any:
    """The variation of the pseudo-inverse `x`, with no square matrix of the long side."""
    dx = -(x @ da) @ x
    if matrix.shape[-2] > matrix.shape[-1] or not kept.all():
        # In units of the largest entry, since the square of `x` could overflow.
        unit = np.abs(x).max(MATRIX_AXES, keepdims=True)
        inner = x * reciprocal(unit)
        outside = adjoint(da) - (adjoint(da) @ matrix) @ x
        dx = dx + ((inner @ adjoint(inner)) * unit) @ (outside * unit)
    if not kept.all():
        null = np.eye(matrix.shape[-1]) - x @ matrix
        dx = dx + (null @ adjoint(x @ da)) @ x
    return dx


@implements(np.linalg.lstsq)
def _lstsq(a: Any, b: Any, rcond: Any = None) -> Any:
    _plain_cutoff("lstsq", rcond)
    return least_squares(a, b, rcond, with_values=True)


def least_squares(a: Any, b: Any, rcond: Any, *, with_values: bool) -> Any:
    """`np.linalg.lstsq`. The singular values are plain unless their uncertainty is asked for."""
    (matrix, da), (side, db) = split(a), split(b)
    nominal, squares, rank, s = np.linalg.lstsq(matrix, side, rcond)
    x, values = nominal, s
    if side.ndim == 1:
        x, side, db = x[:, None], side[:, None], db[:, None]
    kept = np.arange(s.size) < rank
    u, _, vh = np.linalg.svd(matrix, full_matrices=False)
    with coefficients.quiet():
        _check_rank("lstsq", matrix, da, kept)
        u, vh = u[:, kept], vh[kept]
        back = adjoint(vh) / s[kept]
        residual = side - matrix @ x
        shift = db if is_exact(da) else db - da @ x
        dx = (back @ adjoint(u)) @ shift
        if not is_exact(da):
            if rank < len(matrix):
                dx = dx + back @ (adjoint(back) @ (adjoint(da) @ residual))
            if rank < len(x):
                pulled = adjoint(da) @ (u @ (adjoint(back) @ x))
                dx = dx + pulled - adjoint(vh) @ (vh @ pulled)
        if with_values and not is_exact(da):
            # The solution is good even if a singular value has no derivative, so that gets NaN.
            ds, split_apart, lifted = _changes(matrix, da)
            if (undefined := split_apart | lifted).any():
                culprit = da.reshape(-1)[spread(da).argmax()]
                ds = selected(undefined, chain(np.zeros(s.shape), [(culprit, np.nan)]), ds)
            values = with_nominal(s, ds)
        change = column_dots(2 * residual, shift) if squares.size else 0.0
    solution = with_nominal(nominal, dx.reshape(nominal.shape))
    return solution, with_nominal(squares, change), rank, values
