"""Arithmetic on coefficients, which stay numbers or small broadcastable arrays while they can."""

import contextvars
import math
from typing import Any

import numpy as np

from uqty.core.numerics.aliases import Array, Factor, Move, Shape

#: A sum of squares between these bounds has lost nothing to underflow or overflow.
TINY, HUGE = 1e-280, 1e280
#: A derivative below this has lost its digits.
LOST = 1e-312


def quiet() -> np.errstate:
    """Silence numpy while working on slopes: only nominal values may warn."""
    return np.errstate(all="ignore")


def _context(handling: Any) -> contextvars.Context:
    context = contextvars.Context()
    context.run(np.seterr, all=handling)
    return context


#: `QUIET.copy().run(f)` is `f()` under `quiet()` at a fraction of the cost, for the hottest calls.
#: Under `STRICT`, any of numpy's floating-point flags raises.
QUIET, STRICT = _context("ignore"), _context("raise")
_IS_STRICT = contextvars.ContextVar("is_strict", default=False)
STRICT.run(_IS_STRICT.set, True)


def is_finite(factor: Factor) -> bool:
    """Whether every entry is finite."""
    if type(factor) is not np.ndarray:
        return bool(factor - factor == 0)
    finite = np.isfinite(factor)
    # A search of the bytes has far less set-up than a reduction.
    return 0 not in finite.tobytes() if finite.size < 1000 else bool(finite.all())


def flag_range() -> None:
    """Raise under `STRICT`, for a result out of range that numpy's flags would miss."""
    if _IS_STRICT.get():
        raise FloatingPointError


def doubled(array: Array, times: Array) -> Array:
    """`np.ldexp`, for complex values too."""
    real: Array = np.ldexp(array.real, times)
    return real + 1j * np.ldexp(array.imag, times) if array.dtype.kind == "c" else real


def chained(coefficient: Factor, slope: Factor) -> Factor:
    """The chain rule. A zero coefficient stays zero through an infinite or NaN slope."""
    if type(coefficient) is float:
        if not coefficient:
            return 0.0
        product = coefficient * slope
        # Python's floats raise no flag of their own.
        if type(product) in (float, complex) and not LOST < abs(product) < math.inf:
            flag_range()
        return product
    return np.where(coefficient == 0, 0.0, coefficient * slope)


def times(a: Factor, b: Factor) -> Factor:
    """A product in which zero, on either side, beats infinity and NaN."""
    product = a * b
    return product if is_finite(product) else np.where((a == 0) | (b == 0), 0.0, product)


def is_ordinary(squares: Factor) -> bool:
    """Whether every sum of squares can be trusted as it stands."""
    if squares.size < 32:  # Python's own loop is quicker than numpy's set-up.
        few = squares.ravel().tolist()
        return not few or (min(few) > TINY and sum(few) < HUGE)
    return bool(squares.min() > TINY and squares.max() < HUGE)


def stretched(factor: Factor, shape: Shape) -> Array:
    """The factor as an array of the full shape, without copying."""
    if type(factor) is np.ndarray and factor.shape == shape:
        return factor
    return np.broadcast_to(factor, shape)


def compact(array: Any) -> Any:
    """Undo broadcasting: cut repeated axes to length one, and a single entry to a number."""
    if 0 in array.strides:
        array = array[tuple(slice(None) if stride else slice(1) for stride in array.strides)]
    return array.item() if array.size == 1 else array


def moved(factor: Factor, shape: Shape, move: Move) -> Factor:
    """The factor of an array of that shape, after the array's elements have been moved."""
    if type(factor) is not np.ndarray:
        return factor
    return compact(move(stretched(factor, shape)))


def padded(shape: Shape, ndim: int) -> Shape:
    """The shape with leading ones, as broadcasting sees it."""
    return (1,) * (ndim - len(shape)) + shape


def summed(factor: Factor, shape: Shape, axes: tuple[int, ...]) -> Factor:
    """The sum of the stretched factor over `axes`, which are kept with length one."""
    own = padded(np.shape(factor), len(shape))
    varying = tuple(axis for axis in axes if own[axis] > 1)
    repeats = math.prod(shape[axis] for axis in axes if own[axis] == 1)
    if varying:
        factor = compact(factor.reshape(own).sum(varying, keepdims=True))
    return factor if repeats == 1 else factor * repeats


def equal(a: Factor, b: Factor) -> bool:
    """Whether two factors have the same shape and entries. Quick when they do not."""
    if a is b:
        return True
    if np.shape(a) != np.shape(b):
        return False
    if type(a) is not np.ndarray or type(b) is not np.ndarray:
        return bool(a == b)
    return bool(a.flat[-1] == b.flat[-1]) and np.array_equal(a, b)
