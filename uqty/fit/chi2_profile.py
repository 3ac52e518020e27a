"""χ² as a function of one parameter, with the others fitted again and the weights frozen."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from uqty.core.numerics.aliases import Array
from uqty.core.values.array import UArray
from uqty.core.values.scalar import UFloat
from uqty.core.values.stored_results import Stored
from uqty.estimation.interval import Interval
from uqty.fit.model import Model
from uqty.fit.objective import Objective
from uqty.fit.profile import profile_interval
from uqty.fit.search import Search
from uqty.fit.varied import Varied


@dataclass(frozen=True, eq=False)
class Chi2Profile(Stored, kind="chi2_profile"):
    """What it takes to repeat a fit. The data are those of its `Objective`."""

    function: Callable[..., Any]
    #: The shape in which the function takes x.
    shape: tuple[int, ...]
    x: UArray | Array
    x_std: Array
    y: UArray | Array
    priors: UArray
    #: The positions of the parameters that have a prior, and of those that were fitted.
    measured: Array
    free: Array
    #: A row of lower limits and a row of upper ones.
    bounds: Array
    #: For each free parameter, its uncertainty over that which the weights' own errors would give.
    widening: Array

    def interval(self, params: UArray, k: int, p: float) -> Interval:
        """The interval of the free parameter at position k."""
        model = Model(self.function, self.shape, self.y.size)
        others, best = self.free[self.free != k], params.n
        varied = Varied(model, best, others, self.measured)
        objective = Objective(varied, self.x, self.x_std, self.y, self.priors)
        solved = {float(best[k]): best[others]}

        def chi2(value: float) -> float:
            held = np.where(np.arange(best.size) == k, value, best)
            at = replace(objective, model=replace(varied, held=held))
            search = Search(at, [f"p{j}" for j in others], self.bounds[:, others])
            # The nearest solution on the way out starts it, so that it stays in the same valley.
            passed = [v for v in solved if min(best[k], value) <= v <= max(best[k], value)]
            point = search.lowest(solved[min(passed, key=lambda v: abs(v - value))])
            if point is None:
                return math.inf
            solved[value] = point.misses.p
            return point.distance * point.distance

        estimate: UFloat = params[k]
        (widening,), (low, high) = self.widening[self.free == k], self.bounds[:, k].tolist()
        with np.errstate(all="ignore"):
            least = chi2(estimate.n)
            # In units of the widening, a rise means the same whatever the weights' scale.
            return profile_interval(
                lambda value: (chi2(value) - least) / widening / widening,
                estimate,
                p,
                limits=(low, high),
            )
