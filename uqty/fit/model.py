"""A user's model: its values, its slopes, and the errors that it brings along.

Slopes are exact where the model is written in numpy, and otherwise come from `uqty.blackbox`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from uqty.blackbox import finite_differences
from uqty.blackbox.wrap import wrap
from uqty.core.dependence import expansion
from uqty.core.dispatch.mechanisms import as_uarray, chain
from uqty.core.numerics import coefficients, matrices
from uqty.core.numerics.aliases import Array, Shape
from uqty.core.values.array.operands import is_uncertain, value_of
from uqty.core.values.array.uarray import UArray
from uqty.core.values.scalar.real import UFloat, new_input
from uqty.core.values.stored_results import Stored
from uqty.estimation.arguments import EPSILON
from uqty.fit.problem import Parameters
from uqty.functions import tangents


class Model:
    """`function(x, *p)`, which gives values of one `shape`. They are handed out flat.

    The methods take x either as the user gave it, or as `rows` gives it.
    """

    def __init__(
        self, function: Callable[..., Any], x_shape: Shape, shape: Shape, *, by_point: bool = True
    ) -> None:
        """With `by_point`, a function that takes no arrays is called for one point at a time."""
        self._function, self._x_shape, self.shape = function, x_shape, shape
        self._by_point, self._is_transposed = by_point, False
        self.count = int(np.prod(shape))
        #: Whether the latest slopes by the parameters were exact.
        self.is_exact = True
        self._is_exact_by_x = True
        #: The relative rounding error of the values.
        self.epsilon = EPSILON
        #: Whether it has used an uncertain value that is neither x nor a parameter.
        self.has_constants = False

    @classmethod
    def of_points(cls, function: Callable[..., Any], x_shape: Shape, count: int) -> Model:
        """A model with one value for each point, whose methods take x as `rows`."""
        model = cls(function, x_shape, (count,))
        model._is_transposed = x_shape[-1] != count
        return model

    @property
    def bend_step(self) -> float:
        """The step, in uncertainties, over which a change of the slopes stands out of rounding."""
        if self.epsilon > EPSILON:
            return 1.0
        return 1e-3 if self.is_exact and self._is_exact_by_x else 0.01

    def rows(self, x: Any) -> Any:
        """The user's x with a row for each variable."""
        if self._is_transposed:
            return x.reshape(self.count, -1).T
        return x.reshape(-1, self.count)

    def _as_given(self, x: Any) -> Any:
        return (x.T if self._is_transposed else x).reshape(self._x_shape)

    def _call(self, x: Any, p: Any) -> Any:
        x = self._as_given(x)
        if self._by_point and isinstance(x, np.ndarray) and isinstance(p, np.ndarray):
            return on_plain_numbers(self._function, x, p)
        return self._function(x.copy() if self._by_point else x, *p)

    def _flat(self, values: Any) -> Any:
        return (values if values.shape == self.shape else values + np.zeros(self.shape)).reshape(-1)

    def output(self, x: Array, p: Array) -> Array:
        """The real numbers that the function gives, in their own shape. Its errors come through."""
        output = self._call(x, p)
        if output is None:
            raise TypeError("the model returned None: is its `return` missing?")
        value = value_of(output)
        if value.nominal.dtype != float:
            raise _NotReal(
                "the model must give real values, but it gives complex ones: fit the real and "
                "imaginary parts"
            )
        self.has_constants = self.has_constants or bool(value.terms and value.std().any())
        if isinstance(output, np.ndarray) and output.dtype.kind == "f":
            self.epsilon = max(EPSILON, float(np.finfo(output.dtype).eps))
        return value.nominal

    def values(self, x: Array, p: Array) -> Array:
        """The values at a trial point, with NaN outside the model's domain."""
        try:
            return np.asarray(self._flat(self.output(x, p)))
        except (ArithmeticError, ValueError, _NotReal):
            return np.full(self.count, np.nan)

    def errors(self, x: UArray | Array, p: Array, parameters: Parameters) -> UArray:
        """The values, with the errors of x, of the held parameters and of uncertain constants."""
        plain = x.n if isinstance(x, UArray) else x
        parts: list[tuple[Any, Any]] = []
        if isinstance(x, UArray):
            by_point = self._by_point
            moved = with_uncertainty(self._function, self._as_given(x), p, by_point=by_point)
            parts.append((self._flat(as_uarray(moved)), 1.0))
        elif self.has_constants:
            parts.append((self._flat(as_uarray(self._call(x, p))), 1.0))
        if (varies := parameters.held_values.s > 0).any():
            slopes = self.by_parameters(plain, p, parameters.held[varies])
            parts += zip(parameters.held_values[varies], slopes.T, strict=True)
        return as_uarray(chain(np.zeros(self.count), parts))

    @tangents.at_the_point()
    def _exact(self, x: Any, p: Any, seeds: list[UFloat]) -> Array | None:
        """The slopes by the inputs `seeds`, or None if the model does not give them."""
        try:
            output = as_uarray(self._call(x, p))._now()
        except Exception:  # Code that needs plain floats can fail in any way.
            return None
        if output.nominal.shape not in ((), self.shape) or output.nominal.dtype != float:
            return None
        leaf, matrix = expansion.jacobian(output.terms, output.nominal.shape)
        column_of: dict[int, int] = {key: column for column, key in enumerate(leaf.inputs)}
        slopes = np.zeros((len(seeds), self.count))
        for row, seed in zip(slopes, seeds, strict=True):
            (key,) = seed._derivatives()
            if key in column_of:
                row[...] = matrices.dense(matrix[:, [column_of[key]]]).ravel()
        return slopes if np.isfinite(slopes).all() else None

    def by_parameters(self, x: Array, p: Array, varied: Array) -> Array:
        """The slopes with a row for each point and a column for each parameter in `varied`."""
        if not varied.size:
            return np.zeros((self.count, 0))
        seeds = {k: new_input(float(p[k]), 1.0, None) for k in varied.tolist()}
        slopes = self._exact(x, [seeds.get(k, held) for k, held in enumerate(p)], [*seeds.values()])
        self.is_exact = slopes is not None
        if slopes is not None:
            return slopes.T
        value = self.values(x, p)
        found = np.zeros((self.count, p.size))
        is_varied = np.isin(np.arange(p.size), varied)
        reach = np.where(p == 0, 1.0, 0.01 * np.abs(p)) * is_varied
        # A parameter at zero has no size of its own, so steps grow until they have an effect.
        for _ in range(4):
            entries = finite_differences.jacobian(
                lambda q: self.values(x, q), value, p, reach, self.epsilon
            )
            found[entries.rows, entries.columns] = _resolved(entries)
            reach = np.where((p == 0) & ~found.any(axis=0), 1e8 * reach, 0.0)
            if not reach.any():
                break
        return found[:, varied]

    def by_x(self, x: Array, p: Array, std: Array) -> Array:
        """The slope at each point by each variable, in the shape of x, and 0 where x is exact."""
        varying = np.flatnonzero(std.any(axis=1)).tolist()
        seeds = [new_input(0.0, 1.0, None) for _ in varying]
        moved: Any = x
        for k, seed in zip(varying, seeds, strict=True):
            mask = (np.arange(len(x)) == k)[:, None] & (std > 0)
            moved = moved + seed * mask.astype(float)
        slopes = np.zeros(x.shape)
        exact = self._exact(moved, p, seeds)
        self._is_exact_by_x = exact is not None
        if exact is not None:
            slopes[varying] = exact
            return slopes
        value = self.values(x, p)
        for k in varying:
            along = self._along(x, p, k)
            entries = finite_differences.jacobian(along, value, x[k], std[k], self.epsilon)
            slopes[k, entries.columns] = _resolved(entries)
        return slopes

    def _along(self, x: Array, p: Array, k: int) -> finite_differences.Probe:
        chosen = (np.arange(len(x)) == k)[:, None]
        return lambda row: self.values(np.where(chosen, row, x), p)

    def require_pointwise(self, x: Array, p: Array, std: Array) -> None:
        """Refuse a model whose value at one point depends on the uncertain x of another."""

        def shifted(steps: Array) -> Array:
            return self.values(x + steps * std, p)

        zeros = np.zeros(self.count)
        if not finite_differences.is_elementwise(shifted, shifted(zeros), zeros, zeros + 0.1):
            raise ValueError(
                "with uncertain x, the model's value at a point must depend on the x of that "
                "point alone. Do steps such as x - x.mean() before the fit, or use a fixed number."
            )

    def for_predictions(self, x: Array, p: Array) -> Callable[..., Any]:
        """The function itself if it propagates uncertainty at the data, or else one that does."""
        uncertain = [UFloat(value, 1.0) for value in p]
        try:
            moved, still = (self._call(at, uncertain) for at in (x + UFloat(0.0, 1.0), x))
        except Exception:
            return Numerical(self._function)
        is_able = all(isinstance(output, (UArray, UFloat)) for output in (moved, still))
        return (
            self._function if is_able and np.isfinite(still.s).all() else Numerical(self._function)
        )


class _NotReal(TypeError):
    """The model gave complex values, which away from the start only means: not here."""


def with_uncertainty(function: Callable[..., Any], x: Any, p: Any, *, by_point: bool = True) -> Any:
    """`function(x, *p)` for uncertain arguments: directly if it takes them, else through `wrap`."""
    with coefficients.quiet():
        try:
            return function(x.copy(), *p)
        except (TypeError, AttributeError, ValueError):
            return (Numerical(function) if by_point else wrap(function))(x, *p)


class _LonePoint(np.ndarray[Any, Any]):
    """An array of one element that `math` refuses like any other. Older numpy only warns."""

    def __float__(self) -> float:
        if self.ndim:
            raise TypeError("only 0-dimensional arrays can be converted to Python scalars")
        return float(self.item())


def on_plain_numbers(function: Callable[..., Any], x: Array, p: Any) -> Any:
    """The model at all points, one at a time if it is written with `math` or with `if`."""
    try:
        if x.size != 1:
            return function(x.copy(), *p)
        values = function(x.copy().view(_LonePoint), *p)
        return values.view(np.ndarray) if isinstance(values, _LonePoint) else values
    except (TypeError, DeprecationWarning, ValueError) as error:
        if x.ndim != 1 or (isinstance(error, ValueError) and "truth value" not in str(error)):
            raise
    return [function(point, *p) for point in x.tolist()]


def _resolved(entries: finite_differences.Entries) -> Array:
    """The slopes, with 0 where the model's own rounding makes it a staircase."""
    return np.where(np.isnan(entries.slopes), 0.0, entries.slopes)


@dataclass(frozen=True)
class Numerical(Stored, kind="numerical_model"):
    """A model of plain numbers that takes uncertain ones, by numerical derivatives."""

    function: Callable[..., Any]

    def __call__(self, x: Any, *p: Any) -> Any:
        return wrap(self._plain)(x, *p)

    def _plain(self, x: Any, *p: Any) -> Any:
        output = on_plain_numbers(self.function, np.array(x, ndmin=1), p)
        values = as_uarray(output) if is_uncertain(output) else np.asarray(output, float)
        return values if np.ndim(x) else values.item()
