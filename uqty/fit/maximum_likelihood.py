"""Fit a probability distribution to a sample, event by event."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from uqty.blackbox.wrap import wrap
from uqty.core.dependence import expansion
from uqty.core.dependence.derived import Rows
from uqty.core.dispatch import mechanisms
from uqty.core.numerics import coefficients, matrices
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array
from uqty.core.values.array import UArray, wrapped
from uqty.core.values.operands import is_uncertain, nominal_of, value_of
from uqty.core.values.value import Value
from uqty.core.values.warning import warn
from uqty.estimation.arguments import refuse
from uqty.estimation.summary import listing
from uqty.fit.data import numbers, series
from uqty.fit.likelihood_surface import Surface, SurfaceFit, shared_fields
from uqty.fit.parameters import ByName, Parameters

LogPdf = Callable[..., Any]

#: With fewer effective events for each parameter, their scatter tells too little.
_FEWEST_WEIGHTED = 10


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class LikelihoodFit(SurfaceFit, kind="likelihood_fit"):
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
    logpdf: LogPdf
    #: The weight of each event, if they have any.
    weights: Array | None = None
    chi2: float = math.nan
    p_value: float = math.nan
    residual_std: float = math.nan

    @property
    def dof(self) -> int:
        """The number of events and priors, less the number of fitted parameters."""
        return self.count - self._net_parameters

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
            density = mechanisms.as_uarray([self._density(e) for e in events.reshape(-1, 1)])
        return density[0] if at.ndim == 0 else density

    def _density(self, events: Any) -> Any:
        def density(sample: Any, *params: Any) -> Any:
            return np.exp(self.logpdf(sample, *params))

        with coefficients.quiet():
            try:
                return density(events, *self.params)
            except (TypeError, AttributeError, ValueError):
                return wrap(density)(events, *self.params)

    def _surface(self, parameters: Parameters) -> Surface:
        weights = None if self.weights is None else _effective(self.weights)
        return Surface(
            functools.partial(_total, self.logpdf, nominal_of(self.sample), weights), parameters
        )

    def __str__(self) -> str:
        rows, kind = self._rows(), "event" if self.weights is None else "weighted event"
        events = f"{self.count} {kind}{'s' * (self.count != 1)}"
        return listing([*rows, ("log-likelihood", f"{self.log_likelihood:.3f} for {events}")])


def likelihood(
    logpdf: LogPdf,
    sample: Any,
    p0: Any,
    *,
    weights: Any = None,
    fixed: ByName = None,
    priors: ByName = None,
) -> LikelihoodFit:
    """Fit `logpdf(sample, *params)` by maximum likelihood, starting from the parameters `p0`.

    `logpdf` gives the logarithm of a normalised density for each event, or their sum. The
    covariance comes from the curvature at the maximum. Errors that events share, and uncertain
    values inside `logpdf`, add to it. An event's own error is part of the sample's scatter, and
    so counts only once.

    `weights` has a weight for each event, such as 1/efficiency. The covariance then comes from the
    events' scatter, whatever the weights' scale. `fixed` holds parameters by name, and `priors`
    adds earlier measurements of them. The uncertainties of both are propagated.

    >>> def decay(t, tau):
    ...     return -t / tau - np.log(tau)
    >>> print(uq.fit.likelihood(decay, [0.5, 1.0, 2.5, 4.0], p0=[1.0]).params[0])
    2.0 ± 1.0
    """
    if not callable(logpdf):
        raise TypeError(f"logpdf must be a function logpdf(sample, *params), not {logpdf!r:.60}")
    events = numbers(sample, "sample")
    if events.ndim == 0:
        events = events.reshape(1)
    if not events.size:
        raise ValueError("the sample is empty")
    known = Parameters.of(logpdf, p0, fixed, priors, name="logpdf", first="the sample")
    plain = nominal_of(events)
    given = None if weights is None else _checked_weights(weights)
    scaled = None if given is None else _effective(given)
    stated, counted = (None if each is None else nominal_of(each) for each in (given, scaled))
    surface = Surface(functools.partial(_total, logpdf, plain, counted), known)
    with coefficients.quiet():
        count = _checked_count(_at_start(logpdf, plain, known.start), plain.shape, counted)
        best, root = surface.top(count)
        point = known.filled(best)
        level = _total(logpdf, plain, stated, point)
        pairs, to_slopes = surface.straddle(best, root)
        rises = [functools.partial(_rise, logpdf, *pair) for pair in pairs]
        scatter, dof = surface.data_curvature(root), math.inf
        if counted is not None and np.ptp(counted[counted > 0]) > 1e-12:
            scores = to_slopes @ np.array([_weighted(nominal_of(f(plain)), counted) for f in rises])
            scatter, dof = scores @ scores.T, _scatter_dof(counted, best.size)
        shift = surface.held_shift(best, root)
        carriers = [each for each in (events, scaled) if isinstance(each, UArray)]
        if carriers or is_uncertain(logpdf(plain, *point)):
            moved = _shift(rises, to_slopes, events, scaled)
            shift = shift + moved
            if carriers:
                scatter = scatter - _own_covariance(moved, carriers)
    params = surface.estimates(best, root, scatter, shift, dof)
    return LikelihoodFit(
        **shared_fields(known, params, root),
        log_likelihood=level,
        count=count,
        sample=events,
        logpdf=logpdf,
        weights=stated,
    )


def _checked_weights(weights: Any) -> Any:
    given = series(weights, "weights")
    refuse(nominal_of(given) < 0, "weights", "is negative: put the background into logpdf instead")
    if not nominal_of(given).any():
        raise ValueError("no event has a weight above zero")
    return given


def _effective(weights: Any) -> Any:
    """The weights, scaled to add up to the number of plain events that would tell as much."""
    largest = nominal_of(weights).max()
    shares = nominal_of(weights) / largest
    return weights / largest * (shares.sum() / (shares @ shares))


def _weighted(values: Any, weights: Any) -> Any:
    """The events' values times their weights. An event without weight may have any value."""
    if weights is None:
        return values
    kept = np.flatnonzero(nominal_of(weights))
    return np.ravel(values)[kept] * weights[kept]


def _total(logpdf: LogPdf, sample: Array, weights: Array | None, point: Array) -> float:
    values = _weighted(np.asarray(nominal_of(logpdf(sample, *point))), weights)
    return math.nan if values.dtype.kind == "c" else float(values.sum(dtype=float))


def _rise(logpdf: LogPdf, high: Array, low: Array, sample: Any) -> Any:
    return logpdf(sample, *high) - logpdf(sample, *low)


def _scatter_dof(weights: Array, fitted: int) -> float:
    """Satterthwaite's degrees of freedom for the scatter of events with `_effective` weights."""
    if weights.sum() < _FEWEST_WEIGHTED * fitted:
        warn(
            f"the weighted events count as only {weights.sum():.2g} plain ones, too few for their "
            "scatter to give the uncertainty, which tends to be too small. Use more events, or put "
            "the efficiency into logpdf in place of weights."
        )
    return max(float((weights**2).sum() ** 2 / (weights**4).sum()) - fitted, 1.0)


def _at_start(logpdf: LogPdf, sample: Array, start: Array) -> Array:
    try:
        return value_of(logpdf(sample, *start)).nominal
    except (TypeError, ValueError) as error:
        if not any(sign in str(error) for sign in ("to Python scalars", "truth value")):
            raise
        raise TypeError(
            "logpdf is given the whole sample as an array. Write np.log for math.log and np.where "
            "for if, or pass np.vectorize(logpdf)."
        ) from error


def _checked_count(values: Array, shape: tuple[int, ...], weights: Array | None) -> int:
    """The number of events, if the log densities at the start are fit for use."""
    if values.dtype.kind == "c":
        raise TypeError("logpdf must give real numbers, but it gives complex ones at p0")
    if values.size != 1 and values.shape != shape and values.size not in (shape[0], shape[-1]):
        raise ValueError(
            f"logpdf must give one value for each event, or their sum, but it gives shape "
            f"{values.shape} for a sample of shape {shape}"
        )
    if weights is not None:
        if values.size != weights.size:
            raise ValueError(
                f"weights must have a number for each event, and logpdf a value for each, not "
                f"their sum. But there are {weights.size} weights, and logpdf gives {values.size}."
            )
        values = np.where(weights > 0, values.ravel(), 0.0)
    advice = "at p0: start from parameters for which every event is possible"
    if not values.ndim and not np.isfinite(values):
        raise ValueError(f"logpdf is {float(values)} {advice}")
    refuse(~np.isfinite(values), "logpdf of sample", f"is not finite {advice}")
    return values.size if values.size > 1 else shape[0]


def _shift(
    functions: Sequence[Callable[[Any], Any]], to_slopes: Array, events: Any, weights: Any
) -> UArray:
    """How the maximum moves with uncertain events and weights, and with values inside `logpdf`.

    That is the change of the log-likelihood's slopes, which follow from the rises `functions`.
    """
    try:
        rises = [function(events) for function in functions]
    except (TypeError, AttributeError, ValueError):
        if not isinstance(events, UArray):
            raise
        rises = [_event_by_event(function, events) for function in functions]
    totals = mechanisms.as_uarray([np.sum(_weighted(each, weights)) for each in rises])
    shift: UArray = mechanisms.linear_map(np.zeros(totals.size), [(totals, to_slopes)])
    if not np.isfinite(shift.s).all():
        raise ValueError("logpdf has no finite slope with respect to one of the uncertain values")
    return shift


def _event_by_event(function: Callable[[Array], Any], events: UArray) -> Any:
    """`function(events)` for an element-wise function of plain numbers, by differences."""
    at = events.n
    spread = float(np.median(np.abs(at - np.median(at)))) or float(events.s.max())
    step = np.maximum(1e-4 * np.clip(np.abs(at), spread / 100, spread), 16 * np.spacing(abs(at)))
    values = function(at)
    middle = nominal_of(values)
    is_moved = np.arange(at.size).reshape(at.shape) % 2 == 1
    if np.shape(middle) != at.shape or np.any(
        (nominal_of(function(at + step * is_moved)) != middle) & ~is_moved
    ):
        raise TypeError(
            "the sample is uncertain, but logpdf takes only plain numbers. Write it with numpy's "
            "functions, or let it give one value for each event, from that event's one number."
        )
    up, down = ((nominal_of(function(to)) - middle) / (to - at) for to in (at + step, at - step))
    # An event at the end of the distribution's range has a slope on one side only.
    slopes = np.where(np.isfinite(up), np.where(np.isfinite(down), (up + down) / 2, up), down)
    return mechanisms.chain(np.array(middle), [(events, slopes), (values, 1.0)])


def _own_covariance(shift: UArray, carriers: list[UArray]) -> Array:
    """The part of the covariance of `shift` that comes from errors which only one event has."""
    flat = [each.reshape(-1) for each in carriers]  # the sample, its weights, or both
    events = flat[0]
    if len(flat) > 1:
        is_paired = flat[0].size == flat[1].size
        events = flat[0] + math.pi * flat[1] if is_paired else mechanisms.concatenated(flat, 0)
    varying = [term for term in events._now().terms if not indices.is_constant(term[2])]
    if not varying:
        return np.zeros((shift.size, shift.size))
    with coefficients.quiet():
        leaf, derivatives = expansion.jacobian(varying, (events.size,))
        is_own = np.bincount(matrices.entries(derivatives)[1], minlength=leaf.size) == 1
        for block, span in leaf.spans():
            is_own[span] &= block.correlation is None
        # A further row of derivatives marks those inputs among all that `shift` depends on.
        marks = Value(np.zeros(1), [(Rows(leaf, 1.0 * is_own[None]), 1.0, indices.identity((1,)))])
        both = mechanisms.concatenated([wrapped(marks), shift], 0)._now()
        leaf, derivatives = expansion.jacobian(both.terms, both.nominal.shape)
    slopes = matrices.dense(derivatives)
    loads = slopes[1:] * (slopes[0] * leaf.std)
    covariance: Array = loads @ loads.T
    return covariance
