"""A log-likelihood with held parameters and priors: its top, its uncertainty and its profiles.

A *root* has a column for each of the uncorrelated steps of one standard deviation, by the curvature
at the top. A *shift* tells how far the top moves with uncertain values, in units of those columns.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from uqty.core.dispatch import mechanisms
from uqty.core.numerics import coefficients
from uqty.core.numerics.aliases import Array
from uqty.core.values.array import UArray
from uqty.core.values.covariance import correlation_matrix
from uqty.core.values.scalar import UFloat
from uqty.estimation.interval import Interval
from uqty.estimation.summary import Summary
from uqty.fit import likelihood_search
from uqty.fit.data import scatter_inputs
from uqty.fit.parameters import Parameters, position
from uqty.fit.profile import profile_interval
from uqty.fit.result import parameter_rows

#: The step for a slope, and the longer one for a slope's change, in standard deviations.
_STEP, _LONG_STEP = 2.0**-11, 2.0**-8
#: A variance below this, in units of the curvature's, counts as none.
_NO_VARIANCE = 1e-12


class Surface:
    """The log-likelihood of data and priors. `of_data` takes the values of all parameters."""

    def __init__(self, of_data: Callable[[Array], float], parameters: Parameters) -> None:
        self._of_data, self.parameters = of_data, parameters
        priors = parameters.priors
        self._centres = priors.n
        #: Takes the distances from the priors to uncorrelated ones of unit variance.
        self._whitening = np.zeros((0, 0))
        if priors.size:
            variances, turn = np.linalg.eigh(correlation_matrix(priors))
            if variances[0] < _NO_VARIANCE:
                raise ValueError(
                    "the priors are fully correlated, so one follows from the others: write the "
                    "model with fewer parameters"
                )
            self._whitening = (turn / np.sqrt(variances)).T / priors.s

    def prior_chi2(self, point: Array) -> float:
        """The χ² of all parameters against the priors."""
        pulls = self._whitening @ (point[self.parameters.measured] - self._centres)
        return float(pulls @ pulls)

    def _at(self, point: Array) -> float:
        try:
            total = self._of_data(point)
        except (ArithmeticError, ValueError):
            return -math.inf
        if self._centres.size:
            total -= self.prior_chi2(point) / 2
        return total if math.isfinite(total) else -math.inf

    def height(self, free: Array) -> float:
        """The log-likelihood at those free parameters, and -inf outside their domain."""
        return self._at(self.parameters.filled(free))

    def top(self, events: int, start: Array | None = None) -> tuple[Array, Array]:
        """The free parameters at the maximum, and the root there."""
        known = self.parameters
        start = known.start[known.free] if start is None else start
        return likelihood_search.maximum(self.height, start, known.free_names, events)

    def straddle(
        self, best: Array, root: Array, step: float = _STEP
    ) -> tuple[list[tuple[Array, Array]], Array]:
        """Pairs of points about the top, and the matrix from a function's rises to its slopes.

        The points hold all parameters. The slopes are along the columns of `root`.
        """
        grain = np.spacing(np.abs(best)) / np.hypot.reduce(np.abs(root), axis=1)
        steps = root.T * max(step, 64 * grain.max())
        above, below = best + steps, best - steps
        filled = self.parameters.filled
        pairs = [(filled(high), filled(low)) for high, low in zip(above, below, strict=True)]
        return pairs, root.T @ np.linalg.inv(above - below)

    def held_shift(self, best: Array, root: Array) -> UArray:
        """The shift by the uncertain values among those that are held."""
        held, values = self.parameters.held, self.parameters.held_values
        pairs, to_slopes = self.straddle(best, root, _LONG_STEP)
        changes = np.zeros((best.size, held.size))
        for k in np.flatnonzero(values.s):
            value, axis = values.n[k], np.eye(len(self.parameters.names))[held[k]]
            step = value + max(_LONG_STEP * values.s[k], 64 * np.spacing(abs(value))) - value
            down, middle, up = (
                np.array([self._at(high + move) - self._at(low + move) for high, low in pairs])
                for move in np.outer([-step, 0, step], axis)
            )
            # A value at the end of its range has a slope on one side only.
            sides = [side for side in (up - middle, middle - down) if np.isfinite(side).all()]
            if not sides:
                name = self.parameters.names[held[k]]
                raise ValueError(f"the likelihood has no finite slope with respect to {name}")
            changes[:, k] = to_slopes @ np.mean(sides, axis=0) / step
        shift: UArray = mechanisms.linear_map(np.zeros(best.size), [(values, changes)])
        return shift

    def _prior_slopes(self, root: Array) -> Array:
        rows = np.searchsorted(self.parameters.free, self.parameters.measured)
        slopes: Array = self._whitening @ root[rows]
        return slopes

    def data_curvature(self, root: Array) -> Array:
        """The part of the curvature that is not the priors', along the columns of `root`."""
        slopes = self._prior_slopes(root)
        curvature: Array = np.eye(len(root)) - slopes.T @ slopes
        return curvature

    def estimates(
        self, best: Array, root: Array, scatter: Array, shift: UArray, dof: float = math.inf
    ) -> UArray:
        """All parameters, moved by `shift`, by the priors, and by new inputs for the scatter.

        `scatter` is the covariance of the shift that the randomness of the data gives.
        """
        known = self.parameters
        variances, turn = np.linalg.eigh(scatter)
        parts = [(known.priors, root @ self._prior_slopes(root).T @ self._whitening)]
        parts += [(shift, root)] if shift.s.any() else []
        if variances[-1] > _NO_VARIANCE or not shift.s.any():
            own = root @ turn * np.sqrt(np.maximum(variances, _NO_VARIANCE))
            new, _ = scatter_inputs(best, own, known.free_names, dof, "approximate")
            if len(parts) == 1 and not known.priors.size:
                return known.joined(new)
            parts.append((new, np.eye(best.size)))
        return known.joined(mechanisms.linear_map(best.copy(), parts))

    def profile(self, best: Array, root: Array, k: int) -> Callable[[float], float]:
        """The rise of -2 ln L as a function of the free parameter `k`, with the others fitted."""
        from scipy.linalg import null_space

        std = float(np.hypot.reduce(np.abs(root[k])))
        valley = root @ (root[k] / std) / std
        across = root @ null_space(root[k : k + 1] / std)
        across[k] = 0.0
        level, solved = self.height(best), [best]

        def rise(value: float) -> float:
            near = min(solved, key=lambda point: abs(point[k] - value))
            starts = np.array([near + valley * (value - near[k]), near])
            starts[:, k] = value
            start = max(starts, key=self.height)
            if self.height(start) == -math.inf:  # The others may have to make room.
                moves = [size * step for size in (-3, -1, -0.1, 0.1, 1, 3) for step in across.T]
                start = max([start, *(start + move for move in moves)], key=self.height)
                if self.height(start) == -math.inf:
                    return math.inf
            solved.append(likelihood_search.highest(self.height, start, across))
            return 2 * (level - self.height(solved[-1]))

        return rise


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class SurfaceFit(Summary):
    """What the results of maximum likelihood share."""

    params: UArray
    #: A name for each parameter.
    names: tuple[str, ...]
    #: The names of the parameters that were held.
    fixed: tuple[str, ...] = ()
    #: The earlier measurements that took part, by name.
    priors: dict[str, UFloat] | None = None
    #: The root of the free parameters. Results of format version 1 have none.
    _root: Array | None = None

    def _surface(self, parameters: Parameters) -> Surface:
        raise NotImplementedError

    @property
    def _net_parameters(self) -> int:
        """The degrees of freedom that the fit takes from the data."""
        return len(self.names) - len(self.fixed) - len(self.priors or ())

    def _rows(self) -> list[tuple[str, object]]:
        free = [k for k, name in enumerate(self.names) if name not in self.fixed]
        correlation = parameter_rows(tuple(self.names[k] for k in free), self.params[free])
        rows: list[tuple[str, object]] = [
            (name, f"{value if value.s else value.n} (fixed)" if name in self.fixed else value)
            for name, value in zip(self.names, self.params, strict=True)
        ]
        return rows + correlation[len(free) :]

    def interval(self, name: str, p: float = 0.6827) -> Interval:
        """The profile interval that holds the parameter `name` with probability `p`.

        It follows the likelihood where that is skewed, as with few events. It unpacks to
        `(low, high)`. Errors that the likelihood does not hold, such as those of fixed values,
        widen it as they widen the parameter's uncertainty.

        >>> fit = uq.fit.counts(lambda x, rate: rate, [0, 1, 2], [1, 0, 3], p0=[1])
        >>> fit.interval("rate")
        1.33 +0.78 -0.56
        """
        place = position(name, self.names, "interval")
        if name in self.fixed:
            raise ValueError(f"{name} was fixed, so it has no profile: pass it in priors= instead")
        values = self.params.n
        held = {each: float(values[self.names.index(each)]) for each in self.fixed}
        known = Parameters.named(self.names, values, held, self.priors)
        surface, k = self._surface(known), known.free_names.index(name)
        with coefficients.quiet():
            root = surface.top(1)[1] if self._root is None else self._root
            estimate = self.params[place]
            widening = estimate.s / float(np.hypot.reduce(np.abs(root[k])))
            rise = surface.profile(values[known.free], root, k)
            return profile_interval(rise, estimate, p, widening=widening)


def shared_fields(parameters: Parameters, params: UArray, root: Array) -> dict[str, Any]:
    """The fields of a `SurfaceFit`."""
    names = parameters.names
    priors = {names[k]: t for k, t in zip(parameters.measured, parameters.priors, strict=True)}
    fixed = tuple(names[k] for k in sorted(parameters.held))
    return {
        "params": params,
        "names": names,
        "fixed": fixed,
        "priors": priors or None,
        "_root": root,
    }
