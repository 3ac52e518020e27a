"""Polynomials: their values, calculus and algebra, fits and roots."""

from __future__ import annotations

from typing import Any

import numpy as np

from uqty.core.dispatch.mechanisms import as_uarray, chain, concatenated, linear_map, with_nominal
from uqty.core.numerics import coefficients, memory_limit
from uqty.core.numerics.aliases import Array
from uqty.core.values.array.operands import is_uncertain, nominal_of, value_of
from uqty.core.values.array.uarray import UArray
from uqty.core.values.registry import implements
from uqty.core.warning import warn
from uqty.functions.linalg.matrix_derivatives import is_exact, spread
from uqty.functions.linalg.singular import least_squares
from uqty.functions.sampled.convolution import convolve

#: Roots count as one if rounding can move them by this share of their distance.
_UNRESOLVED = 0.01


def _refuse_poly1d(*operands: Any) -> None:
    """Refuse where numpy would answer with a `poly1d`."""
    if any(isinstance(operand, np.poly1d) for operand in operands):
        raise TypeError("np.poly1d cannot hold uncertain coefficients: pass its .coeffs instead")


@implements(np.polyval)
def polyval(p: Any, x: Any) -> Any:
    _refuse_poly1d(x)
    p, x = as_uarray(p), as_uarray(x)
    nominal = np.array(np.polyval(p.n, x.n))
    parts: list[tuple[Any, Any]] = []
    with coefficients.quiet():
        if value_of(p).terms:
            power: Any = 1.0
            for coefficient in p[::-1]:
                parts.append((coefficient, power))
                power = power * x.n
        if value_of(x).terms and len(p) > 1:
            parts.append((x, np.polyval((p.n[:-1].T * np.arange(len(p) - 1, 0, -1)).T, x.n)))
    return chain(nominal, parts)


@implements(np.polynomial.polynomial.polyval)
def polyval_rising(x: Any, c: Any, tensor: bool = True) -> Any:
    x, c = as_uarray(x), as_uarray(c)
    shape = (c.shape or (1,)) + (1,) * (x.ndim if tensor and c.ndim > 1 else 0)
    if not shape[0]:
        raise IndexError("a polynomial needs at least one coefficient")
    return polyval(c.reshape(shape)[::-1], x)


def _order(m: Any) -> int:
    if int(m) < 0:
        raise ValueError(f"the order must not be negative, but is {m}")
    return int(m)


@implements(np.polyder)
def polyder(p: Any, m: int = 1) -> Any:
    for _ in range(_order(m)):
        p = p[:-1] * np.arange(len(p) - 1, 0, -1)
    return p


@implements(np.polyint)
def polyint(p: Any, m: int = 1, k: Any = None) -> Any:
    m, constants = _order(m), as_uarray(0.0 if k is None else k).reshape(-1)
    if len(constants) != 1 and len(constants) < m:
        raise ValueError(f"k must be one constant of integration, or at least {m}")
    p = as_uarray(p)
    for step in range(m):
        constant = constants if len(constants) == 1 else constants[step : step + 1]
        p = concatenated([p / np.arange(len(p), 0, -1), constant], 0)
    return p


def _coefficients(*polynomials: Any) -> list[UArray]:
    _refuse_poly1d(*polynomials)
    return [p if p.ndim else p.reshape(1) for p in map(as_uarray, polynomials)]


def _aligned(a1: Any, a2: Any) -> list[Any]:
    """Both polynomials, with leading zeros up to the same degree."""
    both = _coefficients(a1, a2)
    length = max(map(len, both))
    return [concatenated([np.zeros(length - len(p)), p], 0) if len(p) < length else p for p in both]


implements(np.polyadd)(lambda a1, a2: np.add(*_aligned(a1, a2)))
implements(np.polysub)(lambda a1, a2: np.subtract(*_aligned(a1, a2)))


@implements(np.polymul)
def polymul(a1: Any, a2: Any) -> Any:
    """Leading zeros are dropped as in numpy, but only exact ones: `0 ± s` still counts."""
    trimmed = []
    for p in _coefficients(a1, a2):
        if p.ndim > 1:
            raise ValueError("a polynomial's coefficients must be one-dimensional")
        kept = np.flatnonzero(p != 0)
        trimmed.append(p[kept[0] :] if kept.size else np.zeros(1))
    return convolve(*trimmed)


@implements(np.vander)
def vander(x: Any, N: int | None = None, increasing: bool = False) -> Any:
    x = as_uarray(x)
    memory_limit.require(x.size * (x.size if N is None else N))
    nominal = np.vander(x.n, N, increasing)
    way = slice(None, None, 1 if increasing else -1)
    slopes = np.zeros_like(nominal)
    with coefficients.quiet():
        slopes[:, way][:, 1:] = nominal[:, way][:, :-1] * np.arange(1, nominal.shape[1])
    return chain(nominal, [(x[:, None], slopes)])


@implements(np.polyfit)
def polyfit(
    x: Any, y: Any, deg: Any, rcond: Any = None, full: Any = False, w: Any = None, cov: Any = False
) -> Any:
    """numpy's own steps on uncertain values, with numpy's results as the nominal values."""
    if is_uncertain([deg, rcond]):
        raise TypeError("the degree and the cutoff of polyfit must be plain numbers")
    plain = (nominal_of(x), nominal_of(y), deg, rcond)
    weights = None if w is None else nominal_of(w)
    nominal, squares, rank, s, rcond = np.polyfit(*plain, full=True, w=weights)
    order, side = len(nominal), as_uarray(y)
    with coefficients.quiet():
        design = vander(x, order)
        if w is not None:
            design, side = design * as_uarray(w)[:, None], (side.T * as_uarray(w)).T
        if rank < order and spread(design).any():
            raise np.linalg.LinAlgError(
                f"polyfit has no derivative in x or w here: the points fix only {rank} of the "
                f"{order} coefficients. Lower the degree, centre x, or use uq.monte_carlo."
            )
        # The scale of the columns drops out of all but the singular values.
        columns = design if full else design.n
        scale = np.sqrt((columns * columns).sum(0))
        scaled = design / scale
        solution, residuals, _, values = least_squares(scaled, side, rcond, with_values=full)
        fitted = with_nominal(nominal, (solution.T / scale).T)
    if full:
        values = s if is_exact(design) else with_nominal(s, values)
        return fitted, with_nominal(squares, residuals), rank, values, rcond
    if not cov:
        if rank < order:
            warn("Polyfit may be poorly conditioned", np.exceptions.RankWarning)
        return fitted
    matrix = np.polyfit(*plain, w=weights, cov=cov)[1]
    if cov == "unscaled" and is_exact(design):
        return fitted, matrix
    with coefficients.quiet():
        unit = np.linalg.inv(scaled.T @ scaled) / np.outer(scale, scale)
        factor = 1.0 if cov == "unscaled" else residuals / (len(side) - order)
        return fitted, with_nominal(matrix, (unit if side.ndim == 1 else unit[..., None]) * factor)


@implements(np.roots)
def roots(p: Any) -> Any:
    """A root r moves by `-dp(r) / p'(r)`. Exact zeros at the end give exact roots at zero."""
    p = as_uarray(p)
    nominal = np.roots(p.n)
    is_unsure = spread(p) != 0
    if not nominal.size or not is_unsure.any():
        return with_nominal(nominal, 0.0)
    first, last = np.flatnonzero(is_unsure | (p.n != 0))[[0, -1]]
    moving = nominal[: nominal.size - (len(p) - 1 - last)]
    p = p[first : last + 1]
    slopes = np.zeros((nominal.size, len(p)), np.result_type(nominal, p.n))
    with coefficients.quiet():
        slopes[: moving.size], is_multiple = _root_slopes(p.n, moving)
    if is_multiple.any():
        warn(
            f"the root {moving[is_multiple][0]:.6g} is multiple, to within rounding, and has no "
            "derivative, so its uncertainty is NaN. Use uq.monte_carlo for the spread."
        )
    return linear_map(nominal.astype(slopes.dtype) if moving.size else nominal, [(p, slopes)])


def _root_slopes(p: Array, at: Array) -> tuple[Array, Array]:
    """The slope of each root on each coefficient, and the multiple roots, for which it is NaN."""
    exponents = np.arange(len(p) - 1, -1, -1)
    # A large root's powers are taken relative to the highest one of the derivative.
    powers = at[:, None] ** (exponents - np.where(np.abs(at) > 1, at.size - 1, 0)[:, None])
    steepness = powers[:, 1:] @ (p * exponents)[:-1]
    noise = np.abs(powers @ p) + np.finfo(float).eps * (np.abs(powers) @ np.abs(p))
    distances = np.abs(at[:, None] - at)
    np.fill_diagonal(distances, np.inf)
    is_multiple = ~(noise < _UNRESOLVED * distances.min(1, initial=np.inf) * np.abs(steepness))
    slopes = -powers / steepness[:, None]
    slopes[is_multiple] = complex(np.nan, np.nan) if slopes.dtype == complex else np.nan
    return slopes, is_multiple
