"""The parameters of a model: their names, their start, and which are held or were measured."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from uqty.core.dispatch import mechanisms
from uqty.core.numerics.aliases import Array
from uqty.core.values.array import UArray
from uqty.core.values.covariance import nominal_value
from uqty.core.values.scalar import UFloat
from uqty.estimation.arguments import real
from uqty.fit import data

#: Values by the names of parameters, as `fixed=` and `priors=` take them.
ByName = Mapping[str, UFloat | float] | None


@dataclass(frozen=True)
class Parameters:
    """What `p0`, `fixed` and `priors` say. Positions count among all parameters."""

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

    @classmethod
    def of(
        cls,
        function: Callable[..., Any],
        p0: Any,
        fixed: ByName = None,
        priors: ByName = None,
        *,
        name: str = "the model",
        first: str = "x",
    ) -> Parameters:
        """The checked parameters of `function(first, *p)`, which messages call `name`."""
        start = np.array(nominal_value(data.series(p0, "p0")))
        if not start.size:
            raise ValueError("p0 is empty: it must have a starting value for each parameter")
        names = data.parameter_names(function, start.size, name, first)
        return cls.named(names, start, fixed, priors)

    @classmethod
    def named(
        cls, names: tuple[str, ...], p0: Array, fixed: ByName = None, priors: ByName = None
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
        return cls(names, start, free, held, held_values, measured, prior_values)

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
