"""Check the covariance and correlation matrices that users give, and repair printed ones.

Each function takes one matrix or a stack of them, in the last two axes.
"""

from __future__ import annotations

import numpy as np

from uqty.core.numerics import coefficients, stacks
from uqty.core.numerics.aliases import Array
from uqty.core.warning import warn

#: How far a correlation matrix may be from symmetric and positive, as arithmetic leaves it.
_TOLERANCE = 1e-7
#: The most that printing is taken to have moved a correlation: half of the first decimal.
_COARSEST = 0.05
#: Numbers with more significant digits count as having this many, as in single precision.
_MOST_DIGITS = 7


def from_covariance(matrix: Array) -> tuple[Array, Array]:
    """The standard uncertainties and the valid correlation matrix, or `ValueError`."""
    name, variances = "covariance", matrix.diagonal(0, -2, -1)
    _refuse(~np.isfinite(matrix), matrix, name, "is not finite")
    _refuse(_on_diagonal(variances < 0), matrix, name, "is a negative variance")
    std = np.sqrt(variances)
    down, across = std[..., :, None], std[..., None, :]
    exact = (down == 0) | (across == 0)
    _refuse(exact & (matrix != 0), matrix, name, "must be 0, since a variance is 0")
    with coefficients.quiet():
        return std, _valid(np.where(exact, 0.0, matrix / down / across), matrix, name)


def from_correlation(matrix: Array, is_exact: Array) -> Array:
    """The valid correlation matrix, or `ValueError`. An exact value may have any diagonal entry."""
    name = "correlation"
    _refuse(~np.isfinite(matrix), matrix, name, "is not finite")
    not_one = (np.abs(matrix.diagonal(0, -2, -1) - 1) > _TOLERANCE) & ~is_exact
    _refuse(_on_diagonal(not_one), matrix, name, "must be 1")
    with coefficients.quiet():
        return _valid(matrix.copy(), matrix, name)


def _on_diagonal(flags: Array) -> Array:
    result: Array = flags[..., None] & np.eye(flags.shape[-1], dtype=bool)
    return result


def _refuse(bad: Array, matrix: Array, name: str, reason: str) -> None:
    if bad.any():
        place = np.argwhere(bad)[0].tolist()
        raise ValueError(f"{name}{place} = {float(matrix[tuple(place)])!r} {reason}")


def _valid(correlation: Array, given: Array, name: str) -> Array:
    """The correlation matrix, cleaned of rounding, or an error that speaks of `given`."""
    diagonal = np.arange(correlation.shape[-1])
    correlation[..., diagonal, diagonal] = 1.0
    most = 1 + (2 * _COARSEST if name == "covariance" else _TOLERANCE)
    _refuse(np.abs(correlation) > most, given, name, "means a correlation beyond ±1")
    mirrored = correlation.swapaxes(-1, -2)
    is_skew = np.abs(correlation - mirrored) > _TOLERANCE
    _refuse(is_skew, given, name, "differs from its mirror entry: not symmetric")
    correlation[...] = (correlation + mirrored) / 2
    if not stacks.is_positive(correlation, _TOLERANCE):
        _repair(correlation, given, name)
    # A full correlation that rounding left one bit short would not cancel to zero.
    np.copysign(1.0, correlation, out=correlation, where=np.abs(correlation) > 1 - 1e-15)
    return correlation


def _repair(correlation: Array, given: Array, name: str) -> None:
    """Replace the matrices that printing has left indefinite, with a warning. Refuse others."""
    is_bad = np.linalg.eigvalsh(correlation)[..., 0] < -_TOLERANCE / 2
    bad, places = correlation[is_bad], np.argwhere(is_bad)
    values, vectors = np.linalg.eigh(bad)
    # Moving each entry by its slack moves vᵀCv by at most |v|ᵀ slack |v|.
    sizes = np.abs(vectors)
    reach = (sizes * (_slack(bad, given[is_bad], name) @ sizes)).sum(axis=-2)
    unexplained = values < -np.maximum(reach * (1 - 1e-9), _TOLERANCE)
    if unexplained.any():
        which, k = np.argwhere(unexplained)[0]
        blame = bad[which] * np.outer(vectors[which, :, k], vectors[which, :, k])
        place = [*places[which].tolist(), *divmod(int(blame.argmin()), len(blame))]
        is_beyond = abs(correlation[tuple(place)]) > 1 + _TOLERANCE
        raise ValueError(
            f"the {name} matrix contradicts itself, most of all at {place}"
            f"{', which means a correlation beyond ±1' if is_beyond else ''}: it is not positive "
            f"semi-definite. The correlations have an eigenvalue of {values[which, k]:.2g}, and "
            f"rounding to the digits given explains at most {-reach[which, k]:.2g}. Look for a "
            "wrong sign or a mistyped entry."
        )
    correlation[is_bad] = repaired = stacks.nearest_correlations(bad)
    which = f" in {len(bad)} of its {is_bad.size} groups" if is_bad.ndim else ""
    warn(
        f"the {name} matrix is not positive semi-definite{which}: the correlations have an "
        f"eigenvalue of {values.min():.2g}, which rounding to the digits given explains. The "
        f"nearest valid ones are used, which differ by up to {np.abs(repaired - bad).max():.2g}. "
        "The best known combination of these values now has no uncertainty, so if you need "
        "that one, give the matrix with more digits."
    )


def _slack(correlation: Array, given: Array, name: str) -> Array:
    """How far printing may have moved each entry of a stack, in units of a correlation."""
    off_diagonal = 1 - np.eye(given.shape[-1])
    # A covariance matrix may have been multiplied out from printed correlations.
    slack = _half_units(correlation * off_diagonal) * off_diagonal
    if name == "covariance":
        std = np.sqrt(given.diagonal(0, -2, -1))
        own = _half_units(given) / std[:, :, None] / std[:, None, :]
        slack = np.maximum(slack, np.nan_to_num(own, posinf=0.0))
    result: Array = np.minimum(slack, _COARSEST)
    return result


def _half_units(stack: Array) -> Array:
    """Half a unit in the last printed place of each entry.

    Trailing zeros are lost, so the longest entry of a matrix stands for all. It was printed to
    fixed decimals or to fixed significant digits, and each entry gets the coarser of the two.
    """
    size = np.where(stack == 0, np.nan, np.abs(stack))
    first = np.floor(np.log10(size) + 1e-7)
    mantissa = size / 10.0**first
    digits = np.full(stack.shape, _MOST_DIGITS)
    for count in range(_MOST_DIGITS - 1, 0, -1):
        digits[np.abs(np.round(mantissa, count - 1) - mantissa) <= 1e-7 * mantissa] = count
    digits[stack == 0] = 1
    by_decimals = np.fmin.reduce(first - digits, axis=(1, 2), keepdims=True)
    by_digits = first - digits.max(axis=(1, 2), keepdims=True)
    result: Array = 5 * 10.0 ** np.fmax(by_decimals, by_digits)
    return result
