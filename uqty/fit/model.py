"""A user's model: its values and slopes, exact where it is written in numpy."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from uqty.blackbox import finite_differences
from uqty.blackbox.wrap import wrap
from uqty.core.dependence import expansion
from uqty.core.dispatch.mechanisms import as_uarray
from uqty.core.numerics import matrices
from uqty.core.numerics.aliases import Array
from uqty.core.values.array import UArray
from uqty.core.values.operands import value_of
from uqty.core.values.scalar import UFloat, new_input
from uqty.core.values.stored_results import Stored
from uqty.estimation.arguments import EPSILON
from uqty.functions import tangents


class Model:
    """`function(x, *p)`, where x is held as one row for each variable, however it was given."""

    def __init__(self, function: Callable[..., Any], shape: tuple[int, ...], count: int) -> None:
        self._function, self._shape, self._count = function, shape, count
        self._is_transposed = shape[-1] != count
        #: Whether the latest slopes by the parameters were exact.
        self.is_exact = True
        #: The relative rounding error of the values.
        self.epsilon = EPSILON
        self._is_exact_by_x = True

    @property
    def bend_step(self) -> float:
        """The step, in uncertainties, over which a change of the slopes stands out of rounding."""
        if self.epsilon > EPSILON:
            return 1.0
        return 1e-3 if self.is_exact and self._is_exact_by_x else 0.03

    def rows(self, x: Any) -> Any:
        """The user's x with a row for each variable."""
        if self._is_transposed:
            return x.reshape(self._count, -1).T
        return x.reshape(-1, self._count)

    def _call(self, rows: Any, p: Any) -> Any:
        x = (rows.T if self._is_transposed else rows).reshape(self._shape)
        if isinstance(x, np.ndarray) and isinstance(p, np.ndarray):
            return on_plain_numbers(self._function, x, p)
        return self._function(x.copy(), *p)

    def checked(self, x: Array, p: Array) -> Array:
        """The values, or an error if they are not one plain real number for each point."""
        output = self._call(x, p)
        if output is None:
            raise TypeError("the model returned None: is its `return` missing?")
        value = value_of(output)
        if value.terms and value.std().any():
            raise TypeError(
                "the model uses an uncertain value that is neither x nor a parameter, and the fit "
                "would drop its uncertainty. Make it a parameter and give it as fixed={name: c}, "
                "pass it as a further variable of x, as in x=(x, c * np.ones(len(x))), or apply "
                "it to the data."
            )
        if value.nominal.dtype != float:
            raise TypeError("the model must give real values: fit the real and imaginary parts")
        if value.nominal.shape not in ((), (self._count,)):
            raise ValueError(
                f"the model must give one value for each of the {self._count} points, but gave "
                f"shape {value.nominal.shape} for x of shape {self._shape}"
            )
        if isinstance(output, np.ndarray) and output.dtype.kind == "f":
            self.epsilon = max(EPSILON, float(np.finfo(output.dtype).eps))
        return np.broadcast_to(value.nominal, self._count).copy()

    def values(self, x: Array, p: Array) -> Array:
        """The values at a trial point, with NaN outside the model's domain."""
        try:
            return self.checked(x, p)
        except (ArithmeticError, ValueError):
            return np.full(self._count, np.nan)

    @tangents.at_the_point()
    def _exact(self, x: Any, p: Any, seeds: list[UFloat]) -> Array | None:
        """The slopes by the inputs `seeds`, or None if the model does not give them."""
        try:
            output = as_uarray(self._call(x, p))._now()
        except Exception:  # Code that needs plain floats can fail in any way.
            return None
        if output.nominal.shape not in ((), (self._count,)) or output.nominal.dtype != float:
            return None
        leaf, matrix = expansion.jacobian(output.terms, output.nominal.shape)
        column_of: dict[int, int] = {key: column for column, key in enumerate(leaf.inputs)}
        slopes = np.zeros((len(seeds), self._count))
        for row, seed in zip(slopes, seeds, strict=True):
            (key,) = seed._derivatives()
            if key in column_of:
                row[...] = matrices.dense(matrix[:, [column_of[key]]]).ravel()
        return slopes if np.isfinite(slopes).all() else None

    def by_parameters(self, x: Array, p: Array, varied: Array) -> Array:
        """The slopes with a row for each point and a column for each parameter in `varied`."""
        if not varied.size:
            return np.zeros((self._count, 0))
        seeds = {k: new_input(float(p[k]), 1.0, None) for k in varied.tolist()}
        slopes = self._exact(x, [seeds.get(k, held) for k, held in enumerate(p)], [*seeds.values()])
        self.is_exact = slopes is not None
        if slopes is not None:
            return slopes.T
        value = self.values(x, p)
        found = np.zeros((self._count, p.size))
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

        zeros = np.zeros(self._count)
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
            return _Numerical(self._function)
        is_able = all(isinstance(output, (UArray, UFloat)) for output in (moved, still))
        return (
            self._function if is_able and np.isfinite(still.s).all() else _Numerical(self._function)
        )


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
class _Numerical(Stored, kind="numerical_model"):
    """A model of plain numbers that takes uncertain ones, by numerical derivatives."""

    function: Callable[..., Any]

    def __call__(self, x: Any, *p: Any) -> Any:
        return wrap(self._plain)(x, *p)

    def _plain(self, x: Any, *p: Any) -> Any:
        values = np.asarray(on_plain_numbers(self.function, np.array(x, ndmin=1), p), float)
        return values if np.ndim(x) else values.item()
