"""A model as a function of the parameters that vary, with a further row for each prior."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from uqty.core.numerics.aliases import Array
from uqty.fit.model import Model


@dataclass(frozen=True)
class Varied:
    """What the points, and then the priors, should be. Its `p` are the varied parameters alone."""

    function: Model
    #: A value for every parameter, of which those that do not vary are used.
    held: Array
    #: The positions of the parameters that vary, and of those that have a prior.
    varied: Array
    measured: Array

    def filled(self, p: Array) -> Array:
        """All parameters."""
        values = self.held.copy()
        values[self.varied] = p
        return values

    def values(self, x: Array, p: Array) -> Array:
        """The value for each row, with NaN outside the model's domain."""
        p = self.filled(p)
        return np.append(self.function.values(x, p), p[self.measured])

    def by_parameters(self, x: Array, p: Array) -> Array:
        """The slopes of the rows, with a column for each parameter."""
        slopes = self.function.by_parameters(x, self.filled(p), self.varied)
        if not self.measured.size:
            return slopes
        return np.vstack([slopes, self.measured[:, None] == self.varied])

    def by_x(self, x: Array, p: Array, std: Array) -> Array:
        """The slope at each point by each variable, in the shape of x, and 0 where x is exact."""
        return self.function.by_x(x, self.filled(p), std)
