"""The chain rule where a slope or a derivative is outside the range of floats.

The slope of `1/y` at `y = exp(400)` underflows, but times the derivative of `y` it is an ordinary
number. A derivative that overflows moves to a basis whose rows are magnified, and comes back when
it fits again. That also tells an overflow, which `1/y` takes to zero, from a pole, which stays NaN.
A derivative that underflows and matters becomes NaN, and never a silent zero.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from uqty.core.dependence.basis import Basis
from uqty.core.dependence.derived import Rows
from uqty.core.dependence.terms import Term, Terms, masked, picked
from uqty.core.numerics import coefficients, matrices
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array, Factor, Shape
from uqty.core.numerics.coefficients import LOST, TINY
from uqty.core.numerics.index import Index, Strided
from uqty.core.variance import from_terms

#: A slope between these bounds is used as it is.
LOW, HIGH = 1e-300, 1e300
#: A relative uncertainty that does not matter, and an uncertainty that is itself an underflow.
NEGLIGIBLE, SMALLEST = 1e-20, 1e-308
#: The factor by which rows are magnified or shrunk. Its square is still a float.
_STEP = 2.0**400
#: Such rows are shared while they live, so that their terms merge and cancel.
_RESCALED: WeakValueDictionary[tuple[int, float, bytes], Rows] = WeakValueDictionary()
#: No function of the table overflows at a smaller argument, so an infinite slope there is a pole.
_MODERATE = 100.0

_LN2, _LN10 = math.log(2), math.log(10)


def _of_power(f: Array, x: Array, y: Array) -> tuple[list[Factor], ...]:
    return [x], [y, f], [f, np.log(x), x]


def _of_arctan2(f: Array, y: Array, x: Array) -> tuple[list[Factor], ...]:
    return [np.hypot(x, y)] * 2, [x], [-y]


def _of_ldexp(f: Array, x: Array, n: Array) -> tuple[list[Factor], ...]:
    return [], [np.exp2(n // 3), np.exp2(n // 3), np.exp2(n - 2 * (n // 3))], []


#: The slopes that go as a power of an argument, and so leave the range of floats long before the
#: value does. Each is written as a quotient of products whose factors stay in range: a row gives
#: the factors below the line, and then for each argument those above it.
QUOTIENTS: dict[str, Callable[..., tuple[list[Factor], ...]]] = {
    "divide": lambda f, x, y: ([y], [], [-f]),
    "reciprocal": lambda f, x: ([x], [-f]),
    "power": _of_power,
    "float_power": _of_power,
    "ldexp": _of_ldexp,
    "log": lambda f, x: ([x], []),
    "log2": lambda f, x: ([x, _LN2], []),
    "log10": lambda f, x: ([x, _LN10], []),
    "arctan": lambda f, x: ([x, x + 1 / x], []),
    "arctanh": lambda f, x: ([1 - x, 1 + x], []),
    "arctan2": _of_arctan2,
}
#: The functions in which each slope is proportional to the other argument.
PRODUCTS = ("multiply", "divide")


def is_rescaled(basis: Basis) -> bool:
    """Whether the basis holds rows that were magnified or shrunk here."""
    return type(basis) is Rows and basis.rescaling is not None


def scaled(
    terms: Terms, slope: Factor, f: Factor, arguments: Sequence[Factor], name: str = "", k: int = 0
) -> Terms:
    """`terms.scaled` for argument `k` of the function whose value is `f`. Call it under `quiet`."""
    is_odd_slope = needs_quotient(slope, f, arguments, name, k)
    result: list[Term] = []
    for term in terms:
        basis, coefficient, index = term
        product = coefficients.chained(coefficient, slope)
        size = np.abs(product)
        odd = ~(size < np.inf) | is_odd_slope | is_rescaled(basis)
        if (is_small := (size <= LOST) & (coefficient != 0)).any():
            odd = odd | (is_small & (from_terms.rough_std(basis, index) > SMALLEST / LOST))
        odd = odd & (coefficient != 0)
        if not odd.any():
            result.append((basis, product, index))
            continue
        shape = np.broadcast_shapes(odd.shape, index.shape, np.shape(f)) or (1,)
        where = np.flatnonzero(np.broadcast_to(odd, shape))
        there = [np.broadcast_to(x, shape).flat[where] for x in (slope, f, *arguments)]
        mended = _mended(picked([term], shape, where)[0], there[0], there[1], there[2:], name, k)
        result += _placed((basis, product, index), mended, where, shape)
    if any(np.ndim(x) for x in (slope, f)):
        return result
    return [(b, coefficients.compact(np.asarray(c)), i) for b, c, i in result]


def needs_quotient(slope: Factor, f: Factor, arguments: Sequence[Factor], name: str, k: int) -> Any:
    """Where a slope is out of range, and its factors in `QUOTIENTS` are not. Call it quietly."""
    if name not in QUOTIENTS:
        return False
    size = np.abs(slope)
    needs = ~((size > LOW) & (size < HIGH))
    if needs.any():
        below, *above = QUOTIENTS[name](*map(np.asarray, (f, *arguments)))
        for factor in (*below, *above[k]):
            needs = needs & np.isfinite(factor) & (factor != 0)
    return needs


def _mended(
    term: Term, slope: Array, f: Array, arguments: list[Array], name: str, k: int
) -> dict[float, Array]:
    """The new coefficients of a flat term on its inputs' own rows, for each scale of those rows."""
    basis, c, index = term
    scale = basis.rescaling[0] if type(basis) is Rows and basis.rescaling else 1.0
    is_limit = np.isfinite(f) & np.any([np.isinf(x) for x in arguments], axis=0)
    if name in ("power", "float_power", "arctan2"):
        slope = np.where(is_limit & np.isnan(slope) & ((f == 0) | (name == "arctan2")), 0.0, slope)
    is_pole = np.isinf(slope) & np.all([np.abs(x) < _MODERATE for x in arguments], axis=0)
    above: list[Factor] = [c, slope]
    below: list[Factor] = []
    if name in QUOTIENTS:
        divisors, *factors = QUOTIENTS[name](f, *arguments)
        is_pole = np.any(np.broadcast_arrays(False, *(x == 0 for x in divisors)), axis=0)
        split = needs_quotient(slope, f, arguments, name, k)
        above = [c, np.where(split, 1.0, slope), *(np.where(split, x, 1.0) for x in factors[k])]
        below = [np.where(split, x, 1.0) for x in divisors]
    options = {step: quotient([*above, scale / step], below) for step in (1.0, _STEP, 1 / _STEP)}
    product = options[1.0]
    row_std = from_terms.rough_std(basis, index)
    change = np.abs(quotient([*above, row_std], below))

    is_overflow = np.isinf(product) & np.isfinite(c) & ~is_pole
    if scale > 1:
        is_beyond = np.isinf(f) & ~np.isnan(c)
        is_overflow |= is_beyond | np.isinf(product)
        options[_STEP] = np.where(is_beyond, np.inf, options[_STEP])
        is_flat = is_limit & (slope == 0) & ~np.isnan(c)
        product, is_overflow = np.where(is_flat, 0.0, product), is_overflow & ~is_flat
    elif arguments:
        options[_STEP] = np.where(np.isinf(f), np.inf, options[_STEP])
    # A finite value whose derivative fits nowhere, as in a chaotic recurrence, keeps a plain inf.
    is_overflow &= np.isfinite(options[_STEP]) | np.isinf(f)
    is_lost = (np.abs(product) < LOST) & (change > np.fmax(NEGLIGIBLE * np.abs(f), SMALLEST))
    # Sums write derivatives out again, so only what no sum will miss may rest on shrunk rows.
    is_tail = is_lost & (change < TINY) & (np.abs(options[1 / _STEP]) > LOST)
    return {
        1.0: np.where(is_overflow | is_tail, 0.0, np.where(is_lost, np.nan, product)),
        _STEP: np.where(is_overflow, options[_STEP], 0.0),
        1 / _STEP: np.where(is_tail, options[1 / _STEP], 0.0),
    }


def quotient(above: Sequence[Factor], below: Sequence[Factor]) -> Array:
    """One product over another, with no overflow or underflow on the way."""
    size: Any = 1.0
    power: Any = 0
    for mantissa, exponent in map(_mantissa, above):
        size, power = size * mantissa, power + exponent
    for mantissa, exponent in map(_mantissa, below):
        size, power = size / mantissa, power - exponent
    return coefficients.doubled(np.asarray(size), power)


def _mantissa(x: Factor) -> tuple[Array, Array]:
    exponent = np.frexp(np.abs(x))[1]
    return coefficients.doubled(np.asarray(x), -exponent), exponent


def _placed(plain: Term, mended: dict[float, Array], where: Array, shape: Shape) -> Terms:
    """The terms that have the mended coefficients at those flat positions."""
    basis, product, index = plain
    result: list[Term] = []
    if type(basis) is Rows and basis.rescaling:
        rows, basis = basis.rescaling[1], basis.source
        index, product = _as_index(rows[indices.as_array(index)]), 0.0
    elif np.array_equal(np.broadcast_to(product, shape).flat[where], mended[1.0], equal_nan=True):
        result.append(plain)
        del mended[1.0]
    for step, values in mended.items():
        whole = product if step == 1 else 0.0
        if not (values.any() or np.any(whole)):
            continue
        coefficient = np.full(shape, whole, np.result_type(whole, values))
        coefficient.flat[where] = values
        if step == 1:
            result.append((basis, coefficient, index))
        else:
            result.append(_on_rescaled_rows(basis, coefficient, index, step))
    return result


def _on_rescaled_rows(basis: Basis, coefficient: Array, index: Index, step: float) -> Term:
    own = indices.as_array(index)
    rows = np.unique(np.broadcast_to(own, coefficient.shape)[coefficient != 0])
    if (rescaled := _RESCALED.get(name := (basis.key, step, rows.tobytes()))) is None:
        rescaled = Rows(basis, matrices.selection(rows, basis.size) * step)
        rescaled.rescaling = (step, rows)
        _RESCALED[name] = rescaled
    return rescaled, coefficient, _as_index(np.minimum(rows.searchsorted(own), rows.size - 1))


def _as_index(rows: Array) -> Index:
    return Strided(int(rows.item())) if rows.size == 1 else indices.from_array(rows)


def is_finite(terms: Terms) -> bool:
    """Whether every coefficient is finite."""
    return all(coefficients.is_finite(term[1]) for term in terms)


def without_vanishing(terms: Terms, factor: Factor, of_factor: Terms) -> Terms:
    """The terms of one side of a product, cleared where the other side is a zero that beats them.

    An exact zero beats anything. A zero with a finite derivative beats an infinite slope. Two
    infinite slopes, as in `sqrt(x) * sqrt(x)` at 0, decide nothing, and are left to give NaN.
    """
    if is_finite(terms):
        return terms
    is_exact = is_smooth = np.asarray(factor) == 0
    for _, c, _ in of_factor:
        is_exact, is_smooth = is_exact & (c == 0), is_smooth & np.isfinite(c)
    if not is_smooth.any():
        return terms
    return [masked([t], ~(is_exact | (is_smooth & np.isinf(t[1]))))[0] for t in terms]


def smallest_relative(terms: Terms, scale: Array) -> Array:
    """The smallest size of a coefficient times `scale`, among errors that matter at that scale."""
    smallest = np.full(scale.shape, np.inf)
    for basis, coefficient, index in terms:
        relative = np.abs(coefficient * scale)
        matters = relative * from_terms.rough_std(basis, index) > NEGLIGIBLE
        smallest = np.where(matters, np.minimum(smallest, relative), smallest)
    return smallest


def underflows(relative: Array, f: Array) -> Array:
    """Where a derivative of that size relative to the value `f` is lost, though `f` is not."""
    size = np.abs(f)
    return np.asarray((relative * size < LOST) & (size > TINY))
