"""What fits give: parameters, their profiles, predictions, and a printout."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, overload

import numpy as np

from uqty.core.dependence.inputs import Block
from uqty.core.dispatch.mechanisms import as_uarray, chain
from uqty.core.numerics.aliases import Array
from uqty.core.values.array import operands
from uqty.core.values.array.uarray import UArray
from uqty.core.values.covariance import correlation_matrix, nominal_value
from uqty.core.values.create import new_inputs
from uqty.core.values.scalar.real import UFloat
from uqty.core.values.stored_results import Stored
from uqty.estimation.arguments import EPSILON, length
from uqty.estimation.interval import Interval, profile_interval
from uqty.estimation.summary import (
    FROM_SCATTER,
    Summary,
    chi2_row,
    chi2_tail,
    freedom,
    listing,
    verdict,
)
from uqty.fit.bases import LinearModel
from uqty.fit.costs.chi2 import Chi2
from uqty.fit.costs.likelihood import Events, Likelihood, effective
from uqty.fit.costs.poisson import Poisson
from uqty.fit.minimise import newton
from uqty.fit.minimise.trust_region import Search
from uqty.fit.model import Model, with_uncertainty
from uqty.fit.problem import UNBOUNDED, Parameters, numbers, position
from uqty.fit.weighing import SCATTER
from uqty.public_paths import public


class _Profile(NamedTuple):
    """The cost as a function of one parameter, with the others fitted again."""

    #: The rise of χ² or of -2 ln L from its minimum.
    rise: Callable[[float], float]
    #: The parameter's uncertainty over that which the cost alone implies.
    widening: float = 1.0
    limits: tuple[float, float] = UNBOUNDED


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Fit(Summary):
    """What the results of all fits share."""

    params: UArray
    #: A name for each parameter.
    names: tuple[str, ...]
    #: The names of the parameters that were held.
    fixed: tuple[str, ...] = ()
    #: The earlier measurements that took part, by name.
    priors: dict[str, UFloat] | None = None

    def interval(self, name: str, p: float = 0.6827) -> Interval:
        """The profile interval that holds the parameter `name` with probability `p`.

        Its ends are where χ² or -2 ln L has risen enough, with the other parameters fitted again,
        so it shows a skew that ± hides. It unpacks to `(low, high)`. Errors that the cost does not
        hold, such as those of fixed values, widen it as they widen the parameter's uncertainty.

        >>> y = uq.uarray([8.0, 4.0, 2.0, 1.0], 1.0)
        >>> fit = uq.fit.curve(lambda t, a, tau: a * np.exp(-t / tau), [0, 1, 2, 3], y, [5, 1])
        >>> fit.interval("tau")
        1.44 +0.43 -0.32
        >>> uq.fit.counts(lambda x, rate: rate, [0, 1, 2], [1, 0, 3], p0=[1]).interval("rate")
        1.33 +0.78 -0.56
        """
        k = position(name, self.names, "interval")
        if name in self.fixed:
            raise ValueError(f"{name} was fixed, so it has no profile: pass it in priors= instead")
        with np.errstate(all="ignore"):
            rise, widening, limits = self._profiled(k)
            return profile_interval(rise, self.params[k], p, widening=widening, limits=limits)

    def _profiled(self, k: int) -> _Profile:
        raise NotImplementedError

    def _parameters(self) -> Parameters:
        """The parameters at the minimum, with those that were fixed held exactly."""
        values = self.params.n
        held = {name: float(values[self.names.index(name)]) for name in self.fixed}
        return Parameters.named(self.names, values, held, self.priors)

    def _listing(self, *rows: tuple[str, object]) -> str:
        """The parameters and the correlation of the free ones, above those rows."""
        own: list[tuple[str, object]] = [
            (name, f"{value if value.s else value.n} (fixed)" if name in self.fixed else value)
            for name, value in zip(self.names, self.params, strict=True)
        ]
        free = self.params[[k for k, name in enumerate(self.names) if name not in self.fixed]]
        if free.size > 1 and free.s.all():
            matrix = np.round(correlation_matrix(free), 3) + 0.0
            table = "\n".join(" ".join(f"{entry:6.3f}" for entry in row) for row in matrix)
            own.append(("correlation", f"{matrix[0, 1]:.3f}" if free.size == 2 else table))
        own += [(f"prior of {name}", prior) for name, prior in (self.priors or {}).items()]
        return listing([*own, *rows])


def _left_out(cost: str) -> str:
    return f"{cost} leaves out the errors of fixed values and constants. priors= would count them."


# Least squares


@dataclass(frozen=True, eq=False)
class Chi2Profile(Stored, kind="chi2_profile"):
    """What it takes to repeat a fit with its weights frozen. The data are those of its `Chi2`."""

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

    @classmethod
    def of(
        cls, function: Callable[..., Any], shape: tuple[int, ...], cost: Chi2, widening: Array
    ) -> Chi2Profile:
        """The profile of that cost."""
        known = cost.parameters
        data = cost.x, cost.x_std, cost.y, known.priors
        return cls(function, shape, *data, known.measured, known.free, known.bounds, widening)

    def along(self, known: Parameters, k: int) -> _Profile:
        """χ² along the free parameter at position k, from the minimum at which `known` starts."""
        model = Model.of_points(self.function, self.shape, self.y.size)
        known = replace(known, measured=self.measured, priors=self.priors, bounds=self.bounds)
        best = float(known.start[k])
        solved = {best: known.start[known.free[known.free != k]]}

        def chi2(value: float) -> float:
            search = Search(Chi2(model, known.holding(k, value), self.x, self.x_std, self.y))
            # The nearest solution on the way out starts it, so that it stays in the same valley.
            passed = [v for v in solved if min(best, value) <= v <= max(best, value)]
            point = search.lowest(solved[min(passed, key=lambda v: abs(v - value))])
            if point is None:
                return math.inf
            solved[value] = point.residuals.p
            return point.distance * point.distance

        least, (low, high) = chi2(best), self.bounds[:, k].tolist()
        (widening,) = self.widening[self.free == k]
        return _Profile(lambda value: chi2(value) - least, widening, (low, high))


@public("uqty.fit")
@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class FitResult(Fit, kind="fit"):
    """The parameters of a fit, how well it fits, and its predictions.

    >>> y = uq.uarray([1.1, 1.9, 5.1, 9.9], 0.1)
    >>> fit = uq.fit.polynomial([0, 1, 2, 3], y, 2)
    >>> print(fit.params[2], fit.dof)
    1.000 ± 0.050 1
    """

    #: Before any rescaling. With plain y, the sum of the squared residuals.
    chi2: float
    #: The number of points and priors, less the number of parameters that were fitted.
    dof: int
    #: The data, each a `UArray`, or an ndarray if it has no uncertainty.
    x: Any
    y: Any
    #: Predictions are `model(x, *coordinates)`.
    model: Callable[..., Any]
    #: The parameters in the form that `model` takes, if that is not `params`.
    coordinates: UArray | None = None
    #: Whether the uncertainty was estimated from the residuals, so that χ² tests nothing.
    from_scatter: bool = False
    #: What `scale=True` has multiplied the parameters' uncertainties by.
    scale_factor: float = 1.0
    #: Why the weights are not the data's full covariance, or "" if they are.
    _weighing: str = ""
    #: Further lines of the printout.
    _notes: tuple[str, ...] = ()
    #: Whether the model holds uncertain values that χ² leaves out.
    _has_constants: bool = False
    #: What `interval` needs, unless the model is linear in its parameters.
    _profile: Chi2Profile | None = None

    @property
    def p_value(self) -> float:
        """The chance of a χ² at least so large.

        NaN with plain y, with no degree of freedom, or if the weights are not the full covariance.
        """
        return math.nan if self.from_scatter or self._weighing else chi2_tail(self.chi2, self.dof)

    @property
    def residuals(self) -> Any:
        """y less the fit: a `UArray` if the data are uncertain, and otherwise an ndarray."""
        if not isinstance(self.x, UArray) and not isinstance(self.y, UArray):
            return self._misses.copy()
        x, y = (_rescaled(values, self.scale_factor) for values in (self.x, self.y))
        return y - self.model(x, *self._arguments)

    @property
    def residual_std(self) -> float:
        """√(Σ residual² / dof), without weights, in the unit of y. NaN if dof is 0."""
        if self.from_scatter and not self.params.s.any():
            return 0.0  # the residuals are only rounding
        return length(self._misses) / math.sqrt(self.dof) if self.dof else math.nan

    @overload
    def predict(self, x: UFloat | float) -> UFloat: ...
    @overload
    def predict(self, x: Any) -> Any: ...
    def predict(self, x: Any) -> Any:
        """The fitted function at `x`, which may be a number or an array, plain or uncertain.

        The uncertainty is that of the function, without the scatter of a new reading.

        >>> fit = uq.fit.line([0, 1, 2], uq.uarray([1.0, 3.0, 5.0], 0.3))
        >>> print(fit.predict(1))
        3.00 ± 0.17
        """
        at = _argument(self._in_order(x))
        prediction = self.model(at, *self._arguments)
        if np.ndim(prediction) == 0 and self.x.ndim == 1 and np.ndim(at):
            return prediction + np.zeros(np.shape(at))  # a model that does not use x
        return prediction

    @classmethod
    def _from_fields(cls, **fields: Any) -> Any:
        if "fixed" not in fields and (profile := fields.get("profile")):  # format version 2
            names = fields["names"]
            fields["fixed"] = tuple(name for k, name in enumerate(names) if k not in profile.free)
            priors = zip(profile.measured, profile.priors, strict=True)
            fields["priors"] = {names[k]: prior for k, prior in priors} or None
        return super()._from_fields(**fields)

    def _profiled(self, k: int) -> _Profile:
        if self._profile is not None:
            return self._profile.along(self._parameters(), k)
        if not isinstance(self.model, LinearModel):
            raise ValueError(
                "this result has no profile of χ²: it is not from a least-squares fit, or it was "
                "stored by an earlier release. Use uq.expanded on the parameter, or fit again."
            )
        estimate = self.params[k]
        return _Profile(lambda value: ((value - estimate.n) / estimate.s) ** 2)

    def _in_order(self, x: Any) -> Any:
        """A DataFrame, or one row of it, with its columns as in the design matrix."""
        labels = set(getattr(x, "columns", x.index if hasattr(x, "iloc") else ()))
        if not (
            isinstance(self.model, LinearModel) and self.x.ndim == 2 and labels & {*self.names}
        ):
            return x
        if missing := [name for name in self.names if name not in labels]:
            raise ValueError(f"the design matrix has the column {missing[0]!r}, which x lacks")
        return x[list(self.names)]

    @cached_property
    def _arguments(self) -> tuple[UFloat, ...]:
        return tuple(self.params if self.coordinates is None else self.coordinates)

    @cached_property
    def _misses(self) -> Any:
        fitted = self.model(nominal_value(self.x), *(value.n for value in self._arguments))
        return nominal_value(self.y) - nominal_value(fitted)

    def __str__(self) -> str:
        row = chi2_row(self.chi2, self.dof, self.p_value)
        if self.from_scatter:
            row = "residual std", f"{self.residual_std:.4g} with {freedom(self.dof)}"
        lines = [self._listing(row), self._weighing, *self._notes, *verdict(self.p_value)]
        if self.from_scatter:
            lines.append(FROM_SCATTER)
        elif self._has_constants and self.chi2 > self.dof and verdict(self.p_value):
            lines.append(_left_out("χ²"))
        if self.scale_factor != 1:
            lines.append(f"The uncertainties are scaled by {self.scale_factor:.3g}, to χ²/dof = 1.")
        return "\n".join(filter(None, lines))


@public("uqty.fit")
@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class LineFit(FitResult, kind="line_fit"):
    """The result of fitting a straight line.

    >>> fit = uq.fit.line([0, 1, 2], uq.uarray([1.0, 3.0, 5.0], 0.3))
    >>> print(fit.slope, fit.intercept, sep=", ")
    2.00 ± 0.21, 1.00 ± 0.27
    """

    #: An x among the data, from which `invert` measures so as to lose no digits.
    centre: float = 0.0

    @property
    def slope(self) -> UFloat:
        """The change of y for a unit of x."""
        slope: UFloat = self.params[-1]
        return slope

    @property
    def intercept(self) -> UFloat:
        """The line's value at x = 0. It is exactly 0 for a line through the origin."""
        intercept: UFloat = self.params[0] if self.params.size > 1 else UFloat(0.0, 0.0)
        return intercept

    @property
    def r(self) -> float:
        """Pearson's correlation coefficient of x and y, without weights. NaN if one is constant."""
        x, y = (nominal_value(values) - nominal_value(values)[0] for values in (self.x, self.y))
        if not x.any() or not y.any():
            return math.nan
        x, y = x - x.mean(), y - y.mean()
        return float(np.clip((x / length(x)) @ (y / length(y)), -1.0, 1.0))

    @overload
    def invert(self, y: UFloat | float, readings: int | None = None) -> UFloat: ...
    @overload
    def invert(self, y: Any, readings: int | None = None) -> Any: ...
    def invert(self, y: Any, readings: int | None = None) -> Any:
        """The x at which the line has the value `y`, as in reading from a calibration.

        A plain `y` counts as exact, so give a reading its own uncertainty. If the line was fitted
        to plain data, `readings=k` says that `y` is the mean of k new readings that scatter as
        those did.

        >>> fit = uq.fit.line([0, 1, 2], uq.uarray([1.0, 3.0, 5.0], 0.3))
        >>> print(fit.invert(uq.ufloat(3.0, 0.3)))
        1.00 ± 0.17
        """
        if self.slope.n == 0:
            raise ValueError("the line is horizontal, so a value of y gives no x")
        y = _argument(y)
        if readings is not None:
            y = y + self._reading_errors(np.shape(y), readings)
        return self.centre + (y - self.predict(self.centre)) / self.slope

    def _reading_errors(self, shape: tuple[int, ...], readings: int) -> UArray | UFloat | float:
        """The errors of new means, which rest on the same estimate of scatter as the line."""
        if isinstance(readings, bool) or not isinstance(readings, (int, np.integer)):
            raise TypeError(f"readings must be how many were averaged into y, not {readings!r}")
        if readings < 1:
            raise ValueError(f"readings must be 1 or more, not {readings}")
        if self.from_scatter and not self.residual_std:
            return 0.0
        given = {block.estimate for block in (*_blocks(self.x), *_blocks(self.y))}
        own = [block for block in _blocks(self.params) if block.estimate not in given]
        if self.from_scatter and not own:
            return 0.0
        if not self.from_scatter or not self._is_unweighted(own[0]):
            raise ValueError(
                "readings= takes the scatter of a line that was fitted to plain y without weights. "
                "For this fit, give y its own uncertainty instead."
            )
        std = own[0].std[0] if own[0].tag == SCATTER else self.residual_std
        details = {"dof": float(np.min(own[0].dof)), "joint": True, "estimate": own[0].estimate}
        mean = std / math.sqrt(readings)
        errors: UArray | UFloat = new_inputs(np.zeros(shape), mean, "reading", **details)[()]
        return errors

    def _is_unweighted(self, scatter: Block) -> bool:
        """Whether that estimate of scatter is one for all points."""
        if scatter.tag == SCATTER:
            return not np.ptp(scatter.std)
        x = nominal_value(self.x)
        columns = [x - x.mean(), np.ones(x.size)] if self.params.size > 1 else [x]
        slack = 1e-3 * length(self._misses) + 16 * EPSILON * length(nominal_value(self.y))
        return all(abs(column @ self._misses) <= slack * length(column) for column in columns)


def _blocks(values: UArray | Array) -> list[Block]:
    """The groups of inputs behind the values that were estimated together."""
    terms = operands.value_of(values).terms
    return [block for basis, _, _ in terms for block in basis.leaf.blocks if block.joint]


def _argument(x: Any) -> Any:
    """Anything array-like as a float, an ndarray, a `UFloat` or a `UArray`."""
    if isinstance(x, UFloat):
        return x
    value = operands.value_of(x)
    return (as_uarray(x) if value.terms else value.nominal)[()]


def _rescaled(values: Any, factor: float) -> Any:
    """The same values with every component of their uncertainty multiplied by `factor`."""
    if factor == 1 or not isinstance(values, UArray):
        return values
    return chain(np.array(nominal_value(values)), [(values, factor)])


# Maximum likelihood


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class _MostLikely(Fit):
    """What the results of maximum likelihood share."""

    #: A root of the inverse curvature of the free parameters. Format version 1 has none.
    _root: Array | None = None

    def _cost(self, known: Parameters) -> Likelihood:
        raise NotImplementedError

    def _profiled(self, k: int) -> _Profile:
        known = self._parameters()
        height, best = self._cost(known).height, known.start[known.free]
        place = known.free_names.index(self.names[k])
        if (root := self._root) is None:
            root = newton.maximum(height, best, known.free_names, 1)[1]
        widening = self.params[k].s / length(root[place])
        return _Profile(newton.profile(height, best, root, place), widening)

    @property
    def _net_count(self) -> int:
        return len(self.names) - len(self.fixed) - len(self.priors or ())


@public("uqty.fit")
@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class CountsFit(_MostLikely, kind="counts_fit"):
    """The parameters that make a histogram most likely, and how well they describe it.

    >>> fit = uq.fit.counts(lambda x, rate: rate, [0, 1, 2, 3], [21, 25, 30, 24], p0=[20])
    >>> print(fit.params[0], fit.dof)
    25.0 ± 2.5 3
    """

    #: The deviance, with the χ² of any priors.
    chi2: float
    #: The chance of a deviance at least so large. NaN if the counts cannot tell.
    p_value: float
    #: The bins and their counts, each a `UArray`, or an ndarray if it has no uncertainty.
    x: Any
    y: Any
    model: Callable[..., Any]
    #: Whether uncertain values in the model raise the deviance.
    _has_constants: bool = False

    @property
    def dof(self) -> int:
        """The number of bins and priors, less the number of fitted parameters."""
        return int(self.y.size) - self._net_count

    @property
    def residuals(self) -> Any:
        """The counts less the fit: a `UArray` if the data are uncertain, otherwise an ndarray."""
        if isinstance(self.x, UArray) or isinstance(self.y, UArray):
            return self.y - self.predict(self.x)
        return self._misses()

    @property
    def residual_std(self) -> float:
        """√(Σ residual² / dof), in counts. NaN if dof is 0."""
        return length(self._misses().ravel()) / math.sqrt(self.dof) if self.dof else math.nan

    def _misses(self) -> Array:
        cost = self._cost(self._parameters())
        expected = cost.values(cost.parameters.start[cost.parameters.free])
        return np.asarray(nominal_value(self.y) - expected.reshape(self.y.shape))

    def predict(self, x: Any) -> Any:
        """The expected counts at `x`, with the fit's uncertainty but not that of a new count."""
        at = numbers(x, "x")
        expected = as_uarray(
            with_uncertainty(self.model, at if at.ndim else at.reshape(1), self.params)
        )
        if at.ndim == 0:
            return expected.reshape(-1)[0]
        if expected.ndim:
            return expected
        return expected + np.zeros(self.y.shape if at.shape == self.x.shape else at.shape)

    def _cost(self, known: Parameters) -> Likelihood:
        model = Model(self.model, self.x.shape, self.y.shape)
        return Poisson(model, nominal_value(self.x), known, nominal_value(self.y))

    def __str__(self) -> str:
        tail = "no p-value" if math.isnan(self.p_value) else f"p = {self.p_value:.2g}"
        row = "deviance", f"{self.chi2:.4g} for {freedom(self.dof)}, {tail}"
        lines = [self._listing(row), *verdict(self.p_value, "The deviance")]
        if self._has_constants and self.dof and math.isnan(self.p_value):
            lines.append(_left_out("The deviance"))
        return "\n".join(lines)


@public("uqty.fit")
@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class LikelihoodFit(_MostLikely, kind="likelihood_fit"):
    """The parameters that make a sample most likely.

    A likelihood does not tell how well the model fits, so `chi2`, `p_value`, `residuals` and
    `residual_std` are NaN.

    >>> fit = uq.fit.likelihood(lambda t, tau: -t / tau - np.log(tau), [1, 2, 3, 6], [1])
    >>> print(fit.params[0], round(fit.log_likelihood, 3), fit.dof)
    3.0 ± 1.5 -8.394 3
    """

    #: The sum of the events' log densities, each times its weight, at the maximum.
    log_likelihood: float
    #: The number of events.
    count: int
    #: The events: a `UArray`, or an ndarray if they have no uncertainty.
    sample: Any
    logpdf: Callable[..., Any]
    #: The weight of each event, if they have any.
    weights: Array | None = None
    chi2: float = math.nan
    p_value: float = math.nan
    residual_std: float = math.nan

    @property
    def dof(self) -> int:
        """The number of events and priors, less the number of fitted parameters."""
        return self.count - self._net_count

    @property
    def residuals(self) -> Array:
        """NaN for each event."""
        return np.full(self.count, math.nan)

    def predict(self, x: Any) -> Any:
        """The fitted probability density at `x`, with its uncertainty.

        >>> fit = uq.fit.likelihood(lambda t, tau: -t / tau - np.log(tau), [1, 2, 3, 6], [1])
        >>> print(fit.predict(0))
        0.33 ± 0.17
        """
        at = numbers(x, "x")
        events = at.reshape(-1) if at.ndim == 0 else at
        density = self._density(events)
        if np.ndim(density) == 0 and events.ndim == 1:  # logpdf sums over the events
            density = as_uarray([self._density(e) for e in events.reshape(-1, 1)])
        return density[0] if at.ndim == 0 else density

    def _density(self, events: Any) -> Any:
        def density(sample: Any, *params: Any) -> Any:
            return np.exp(self.logpdf(sample, *params))

        return with_uncertainty(density, events, self.params, by_point=False)

    def _cost(self, known: Parameters) -> Likelihood:
        events = operands.nominal_of(self.sample)
        shape = np.shape(self.logpdf(events, *known.start))
        weights = None if self.weights is None else effective(self.weights)
        return Events(
            Model(self.logpdf, events.shape, shape, by_point=False), events, known, weights
        )

    def __str__(self) -> str:
        kind = "event" if self.weights is None else "weighted event"
        events = f"{self.count} {kind}{'s' * (self.count != 1)}"
        return self._listing(("log-likelihood", f"{self.log_likelihood:.3f} for {events}"))
