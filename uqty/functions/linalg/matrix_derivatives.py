"""Tools for writing the derivative of a matrix function as matrix algebra.

The variation of an array is its uncertainty on nominal values of zero. A rule writes the result's
variation as a linear expression in its operands', and `with_nominal` puts numpy's result on it.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from uqty.core.dispatch.mechanisms import as_uarray, selected
from uqty.core.numerics.aliases import Array
from uqty.core.values.array.operands import value_of
from uqty.core.values.array.uarray import wrapped
from uqty.core.values.array.value import Value
from uqty.functions.linalg.products import conjugated

MATRIX_AXES = (-2, -1)


def split(x: Any) -> tuple[Array, Any]:
    """The nominal values and the variation of anything array-like."""
    value = value_of(x)
    return value.nominal, wrapped(Value(np.zeros_like(value.nominal), value.terms))


def is_exact(x: Any) -> bool:
    """Whether `x` plainly depends on no input."""
    return not value_of(x).terms


def transpose(x: Any) -> Any:
    """The transpose of each matrix in a stack."""
    return x.transpose(*range(x.ndim - 2), -1, -2)


def adjoint(x: Any) -> Any:
    """The conjugate transpose of each matrix in a stack."""
    return transpose(x.conj() if isinstance(x, np.ndarray) else conjugated(x))


def column_dots(plain: Array, x: Any) -> Any:
    """The real part of the inner product of each column of `plain` with that of `x`."""
    return np.vecdot(transpose(plain), transpose(x)).real


def hermitian_from(x: Any, upper: bool) -> Any:
    """The Hermitian matrices that LAPACK makes of one triangle of `x`."""
    x = adjoint(x) if upper else x
    lower = np.tri(x.shape[-1], dtype=bool)
    full = selected(lower, x, adjoint(x))
    return selected(lower & lower.T, full.real, full) if x.dtype.kind == "c" else full


def rounding(matrices: Any) -> float:
    """The relative error that a factorisation of such matrices may leave."""
    return 4 * max(*matrices.shape[-2:], 1) * float(np.finfo(float).eps)


def spread(x: Any) -> Array:
    """The size of each element's uncertainty."""
    size: Array = np.abs(as_uarray(x).s)
    return size


def varies(x: Any) -> Array:
    """Which matrices of a stack have any uncertainty."""
    return np.asarray((spread(x) != 0).any(MATRIX_AXES))


def is_moved(image: Any, variation: Any) -> Array:
    """Where `image`, a rotation or projection of `variation`, is more than rounding error."""
    noise = 8 * rounding(variation) * spread(variation).max(MATRIX_AXES, keepdims=True, initial=0)
    return np.asarray(~(spread(image) <= noise))


def no_derivative(name: str, cause: str) -> np.linalg.LinAlgError:
    """The error for a matrix at which first-order propagation has no answer."""
    return np.linalg.LinAlgError(
        f"{name} has no derivative here: {cause}. Use uq.monte_carlo for the spread, or pass "
        "uq.nominal_value(a) to drop the uncertainty on purpose."
    )
