"""Call a function on draws: on many at once where that is shown to be right, else one by one."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from uqty.analysis.monte_carlo.layout import Layout
from uqty.blackbox.containers import taken_apart
from uqty.core.numerics.aliases import Array
from uqty.core.values.array.operands import is_uncertain, nominal_of
from uqty.core.warning import silenced

#: What a function raises outside its domain.
_DOMAIN_ERRORS = (ValueError, ArithmeticError)
_CLOSED_OVER = (
    "monte_carlo draws only the arguments given to it. Pass every uncertain value that f uses "
    "as an argument: uq.monte_carlo(lambda a, b: a * b, a, b)."
)
#: The draws in the first, small trial of a call on many at once.
TRIAL = 13
#: The rows of arguments and of results whose extreme draws are checked in each such call.
_WATCHED = 4
#: The share of the results' spread by which two ways of calling may differ through rounding.
_AGREEMENT = 1e-7


def _plain(x: Any) -> Any:
    if is_uncertain(x):
        raise TypeError(f"f returned an uncertain value for plain numbers. {_CLOSED_OVER}")
    if isinstance(x, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(x), np.nan, x.data)
    if isinstance(x, numbers.Number):
        return x if isinstance(x, (complex, np.generic)) else float(x)  # type: ignore[arg-type]
    if not hasattr(x, "__array__"):
        return None
    array = np.asarray(nominal_of(x))
    if array.dtype == object:
        return array.astype(float)
    return array if array.dtype.kind in "biufc" else None


def _is_about_complex(error: TypeError) -> bool:
    """A real power of a negative number is complex, and `math` or a comparison then refuses it.

    If the error is about an uncertain value, it is raised again with the way out.
    """
    if "would drop the uncertainty" in str(error):
        raise TypeError(f"f met an uncertain value. {_CLOSED_OVER}") from error
    return "complex" in str(error)


class Evaluator:
    """Turns columns of drawn arguments into columns of results, with NaN outside the domain."""

    def __init__(self, f: Callable[..., Any], arguments: Layout, points: Iterable[Array]) -> None:
        """The first of `points` at which `f` has a value shows the form of its result."""
        self._f, self._arguments = f, arguments
        self._numpy_scalars = False
        #: The first error that `f` raised outside its domain.
        self.error: Exception | None = None
        self.results = self._first_result(points)
        if not self.results.parts:
            raise TypeError("f must return numbers or arrays, alone or in a tuple, list or dict")
        #: The axis of the arguments that holds the draws, or None for one call a draw.
        self.axis: int | None = None

    def _first_result(self, points: Iterable[Array]) -> Layout:
        for point in points:
            try:
                results = self._layout_at(point)
            except _DOMAIN_ERRORS as error:
                self.error = self.error or error
            except TypeError as error:
                if not _is_about_complex(error) or self._numpy_scalars:
                    raise
                self._numpy_scalars = True
                return self._first_result([point, *points])
            else:
                self.error = None
                return results
        raise ValueError(f"f failed on every draw that was tried: {self.error}") from self.error

    def _layout_at(self, point: Array) -> Layout:
        """Scalars are Python's, unless `f` needs numpy's methods or a power makes them complex."""
        try:
            results = Layout(self._call(point), _plain)
        except AttributeError:
            self._numpy_scalars = True
            return Layout(self._call(point), _plain)
        if any(results.is_complex) and not self._numpy_scalars:
            self._numpy_scalars = True
            results = Layout(self._call(point), _plain)
            self._numpy_scalars = False
        return results

    def _call(self, point: Array) -> Any:
        if self._numpy_scalars:
            parts = self._arguments.split(point.copy())
            return self._f(*self._arguments.built(part[()] for part in parts))
        return self._f(*self._arguments.rebuilt(point))

    def choose_axis(self, trial: Array) -> None:
        """Find a way, if there is one, in which `f` takes many draws at once."""
        expected = self._one_by_one(trial)
        has_axes = self._arguments.ndim or self.results.ndim
        for axis in (-1, 0) if has_axes else (-1,):
            found = self._at_once(trial, axis)
            if found is not None and _agree(found, expected):
                self.axis = axis
                return

    def __call__(self, drawn: Array, tick: Callable[[int], None]) -> Array:
        """The results. `tick` is told of the draws as they are done."""
        if self.axis is not None:
            found = self._at_once(drawn, self.axis)
            if found is not None:
                chosen = _telling(drawn, found)
                if _agree(found[:, chosen], self._one_by_one(drawn[:, chosen])):
                    tick(drawn.shape[1])
                    return found
            self.axis = None
        return self._one_by_one(drawn, tick)

    def _at_once(self, drawn: Array, axis: int) -> Array | None:
        """The results of one call on all draws, still unchecked, or None if that call fails."""
        count = drawn.shape[1]
        parts = self._arguments.split(drawn.copy())
        if axis == 0:
            ndim = 1 + max(self._arguments.ndim, self.results.ndim)
            parts = [
                np.moveaxis(part, -1, 0).reshape(count, *[1] * (ndim - part.ndim), *part.shape[:-1])
                for part in parts
            ]
        found = np.empty((self.results.size, count))
        try:
            with silenced():
                values = self._parts_of(self._f(*self._arguments.built(parts)))
            for k, (value, shape) in enumerate(zip(values, self.results.shapes, strict=True)):
                if value.shape == shape:
                    value = value[..., None]
                elif axis == 0:
                    value = np.moveaxis(value.reshape(count, *shape), 0, -1)
                self._write(found, k, np.broadcast_to(value, (*shape, count)).reshape(-1, count))
        except Exception:  # Whatever it was, single calls will raise it again if it matters.
            return None
        return found

    def _one_by_one(self, drawn: Array, tick: Callable[[int], None] | None = None) -> Array:
        found = np.full((self.results.size, drawn.shape[1]), np.nan)
        is_one_real = self.results.is_flat and self.results.size == 1
        for k, value in self._values(drawn, tick):
            if is_one_real and isinstance(value, float):
                found[0, k] = value
                continue
            parts = self._parts_of(value)
            if (shapes := [part.shape for part in parts]) != self.results.shapes:
                raise ValueError(
                    "f must return the same shapes for every draw, but gave "
                    f"{self.results.shapes} and then {shapes}"
                )
            for j, part in enumerate(parts):
                self._write(found[:, k], j, part.ravel())
        return found

    def _values(self, drawn: Array, tick: Callable[[int], None] | None) -> Iterator[Any]:
        for k, point in enumerate(drawn.T):
            try:
                value = self._call(point)
            except _DOMAIN_ERRORS as error:
                self.error = self.error or error
            except TypeError as error:
                if not _is_about_complex(error):
                    raise
                self.error = self.error or error
            else:
                yield k, value
            if tick is not None:
                tick(1)

    @staticmethod
    def _parts_of(value: Any) -> list[Array]:
        parts: list[Any] = []
        taken_apart(value, _plain, parts)
        return [np.asarray(part) for part in parts]

    def _write(self, found: Array, k: int, value: Array) -> None:
        if self.results.is_complex[k]:
            value = np.where(np.isfinite(value), value, complex(np.nan, np.nan))
            value = np.concatenate([value.real, value.imag])
        elif value.dtype.kind == "c":
            value = np.where(value.imag == 0, value.real, np.nan)
        found[self.results.spans[k]] = value


def _telling(drawn: Array, found: Array) -> Array:
    """The draws most likely to show a fault: the ends, the middle, and the extremes."""
    count = drawn.shape[1]
    chosen = [0, count // 3, count // 2, count - 1]
    for table in (drawn, found):
        rows = table[:: max(1, -(-len(table) // _WATCHED))]
        chosen += [*rows.argmin(axis=1), *rows.argmax(axis=1)]
    return np.unique(chosen)


def _agree(found: Array, expected: Array) -> bool:
    valid = np.isfinite(expected)
    if (valid != np.isfinite(found)).any():
        return False
    # The median step between the results is a spread that the extremes do not inflate.
    steps = np.nan_to_num(np.abs(expected - np.roll(expected, 1, axis=1)), posinf=0.0)
    spread = np.median(steps, axis=1, keepdims=True)
    allowed = _AGREEMENT * spread + 4 * np.spacing(np.abs(expected))
    # Far out in a tail, rounding grows with the result.
    allowed += np.minimum(1e-12 * np.abs(expected), 1e-3 * steps)
    return bool(((np.abs(found - expected) <= allowed) | ~valid).all())
