"""What the user gave to a fit, checked: the data, and the parameters of the model."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from uqty.core.dispatch import mechanisms
from uqty.core.numerics.aliases import Array
from uqty.core.values.array.operands import value_of
from uqty.core.values.array.uarray import UArray
from uqty.core.values.covariance import nominal_value
from uqty.core.values.scalar.real import UFloat
from uqty.estimation.arguments import real, refuse

#: Values by the names of parameters, as `fixed=` and `priors=` take them.
ByName = Mapping[str, UFloat | float] | None
UNBOUNDED = (-np.inf, np.inf)


def numbers(values: Any, name: str) -> Any:
    """A copy of real, finite values: a `UArray`, or a read-only ndarray if none is uncertain."""
    array = real(values, f"values of {name}")
    nominal = array.n
    if not np.isfinite(nominal).all():
        refuse(np.isnan(nominal), name, "is NaN: leave out the points that are missing")
        refuse(np.isinf(nominal), name, "is infinite")
    if not array._now().terms or not (std := array.s).any():
        return nominal
    if not np.isfinite(std).all():
        refuse(np.isnan(std), name, "has an uncertainty of NaN")
        refuse(np.isinf(std), name, "has an infinite uncertainty: leave that point out")
    return array.copy() if array is values else array


def series(values: Any, name: str) -> Any:
    """`numbers` in one dimension. A single row or column counts as that."""
    array = numbers(values, name)
    if sum(length != 1 for length in array.shape) > 1:
        raise ValueError(f"{name} must be one series of values, not of shape {array.shape}")
    return array if array.ndim == 1 else array.reshape(-1)


def points(x: Any, y: Any, *, several: bool = False) -> tuple[Any, Any]:
    """Checked x and y, each as `numbers` gives it.

    With `several`, x may have a row, or a column, for each of several variables.
    """
    x, y = (numbers if several else series)(x, "x"), series(y, "y")
    if x.ndim == 0 or y.size not in (x.shape[0], x.shape[-1]):
        has = f"{x.size} values" if x.ndim < 2 else f"shape {x.shape}"
        raise ValueError(f"x and y must have the same length, but x has {has} and y has {y.size}")
    return x, y


def degrees_of_freedom(y: Any, count: int, scale: bool, left_out: int = 0) -> int:
    """The number of points that have weight, less `count` parameters, if that is enough."""
    if not isinstance(scale, (bool, np.bool_)):
        raise TypeError(f"scale must be True or False, not {scale!r}")
    needs_scatter, least = bool(scale) or not isinstance(y, UArray), max(count, 1)
    if (size := int(y.size) - left_out) < least + needs_scatter:
        why = ", since the uncertainty comes from their scatter" * needs_scatter
        raise ValueError(
            f"too few points: a fit of {least} parameter{'s' * (least != 1)} needs at least "
            f"{least + needs_scatter}{why}, but got {size}"
        )
    return size - count


@dataclass(frozen=True)
class Parameters:
    """What `p0`, `fixed`, `priors` and `bounds` say. Positions count among all parameters."""

    names: tuple[str, ...]
    #: `p0`, with the held values in their places.
    start: Array
    #: The positions of the parameters that are fitted.
    free: Array
    #: The positions of those that are held, and their values, which may be exact.
    held: Array
    held_values: UArray
    #: The positions of those that have a prior, and the priors, none of which is exact.
    measured: Array
    priors: UArray
    #: A row of lower limits and a row of upper ones.
    bounds: Array

    @classmethod
    def of(
        cls,
        function: Callable[..., Any],
        p0: Any,
        fixed: ByName,
        priors: ByName,
        bounds: Any = UNBOUNDED,
        *,
        name: str = "the model",
        first: str = "x",
    ) -> Parameters:
        """The checked parameters of `function(first, *p)`, which messages call `name`."""
        start = np.array(nominal_value(series(p0, "p0")))
        if not start.size:
            raise ValueError("p0 is empty: it must have a starting value for each parameter")
        return cls.named(_names(function, start.size, name, first), start, fixed, priors, bounds)

    @classmethod
    def named(
        cls,
        names: tuple[str, ...],
        p0: Array,
        fixed: ByName = None,
        priors: ByName = None,
        bounds: Any = UNBOUNDED,
    ) -> Parameters:
        """The checked parameters with those names."""
        held, held_values = _by_position(fixed, names, "fixed")
        measured, prior_values = _by_position(priors, names, "priors")
        for k in np.intersect1d(held, measured):
            raise ValueError(f"{names[k]} is in both fixed and priors: hold it or fit it, not both")
        for k in measured[prior_values.s == 0]:
            raise ValueError(f"the prior of {names[k]} has no uncertainty: to hold it, use fixed=")
        if held.size == len(names):
            raise ValueError("all parameters are fixed, so there is nothing to fit")
        start = np.array(p0, float)
        start[held] = held_values.n
        free = np.delete(np.arange(len(names)), held)
        limits = _limits(bounds, names, start, held)
        return cls(names, start, free, held, held_values, measured, prior_values, limits)

    @property
    def net_count(self) -> int:
        """The degrees of freedom that the fit takes from the data."""
        return int(self.free.size - self.measured.size)

    @property
    def free_names(self) -> tuple[str, ...]:
        """The names of the parameters that are fitted."""
        return tuple(self.names[k] for k in self.free)

    def filled(self, free: Array) -> Array:
        """The nominal values of all parameters, given those of the free ones."""
        values = self.start.copy()
        values[self.free] = free
        return values

    def joined(self, free: UArray) -> UArray:
        """All parameters with their uncertainties, given the free ones."""
        if not self.held.size:
            return free
        both = mechanisms.concatenated([free, self.held_values], 0)
        joined: UArray = both[np.argsort(np.append(self.free, self.held))]
        return joined

    def holding(self, positions: Any, values: Any) -> Parameters:
        """The same with more parameters held, for a search. Their priors still count."""
        start = self.start.copy()
        start[positions] = values
        return replace(self, start=start, free=np.setdiff1d(self.free, positions))

    def without_priors(self) -> Parameters:
        """The same, as if nothing had been measured before."""
        return replace(self, measured=self.measured[:0], priors=self.priors[:0])

    def result_fields(self) -> dict[str, Any]:
        """What every result tells of its parameters, besides their values."""
        priors = {self.names[k]: t for k, t in zip(self.measured, self.priors, strict=True)}
        fixed = tuple(self.names[k] for k in sorted(self.held))
        return {"names": self.names, "fixed": fixed, "priors": priors or None}


def position(name: str, names: tuple[str, ...], where: str) -> int:
    """The place of the parameter of that name, which the argument `where` gave."""
    if name not in names:
        raise ValueError(
            f"{where} names {name!r}, but the model has no such parameter. Its parameters are "
            f"{', '.join(names)}."
        )
    return names.index(name)


def _by_position(values: ByName, names: tuple[str, ...], where: str) -> tuple[Array, UArray]:
    if values is not None and not isinstance(values, Mapping):
        raise TypeError(f"{where} must be a dict by parameter name, such as {{{names[-1]!r}: t}}")
    positions, numbers = [], []
    for name, given in (values or {}).items():
        positions.append(position(name, names, where))
        value = real(given, f"values in {where}")
        if value.ndim or not np.isfinite([value.n, value.s]).all():
            raise ValueError(f"{where}[{name!r}] must be one finite number, not {given!r}")
        numbers.append(value[()])
    return np.array(positions, np.intp), mechanisms.as_uarray(numbers)


def _names(function: Callable[..., Any], count: int, name: str, first: str) -> tuple[str, ...]:
    """The names of the arguments after the first. Those that `*p` gathers are `p[0]`, and so on."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return tuple(f"p[{k}]" for k in range(count))
    try:
        arguments = signature.bind(*range(count + 1)).arguments
    except TypeError as error:
        raise TypeError(
            f"{name} is called with {first} and the {count} value{'s' * (count > 1)} of p0, but it "
            f"takes {signature}: {error}"
        ) from None
    names: list[str] = []
    for argument, taken in arguments.items():
        if isinstance(taken, tuple):
            names += [f"{argument}[{k}]" for k in range(len(taken))]
        else:
            names.append(argument)
    return tuple(names[1:])


def _limits(bounds: Any, names: tuple[str, ...], start: Array, held: Array) -> Array:
    """A row of lower bounds and a row of upper ones, which enclose the start."""
    if bounds is UNBOUNDED:
        return np.outer(UNBOUNDED, np.ones(start.size))

    def plain(side: Any) -> Array:
        value = value_of(side)
        if value.terms or value.nominal.dtype.kind == "c":
            raise TypeError("a bound is a plain, real number")
        return np.broadcast_to(value.nominal, start.shape)

    try:
        lower, upper = map(plain, bounds)
    except (TypeError, ValueError):
        raise ValueError(
            f"bounds must be a pair (lower, upper), each one plain number or {start.size} of them"
        ) from None
    for k, name in enumerate(names):
        low, value, high = lower[k], start[k], upper[k]
        if not low < high:
            raise ValueError(
                f"the lower bound of {name}, {low:g}, is not below the upper, {high:g}"
            )
        if not low <= value <= high:
            given = "fixed" if k in held else "p0"
            raise ValueError(
                f"{given} has {name}={value:g}, outside its bounds {low:g} to {high:g}"
            )
    return np.array([lower, upper])
