"""Fit a probability distribution to a sample, event by event."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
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
from uqty.estimation.arguments import refuse
from uqty.estimation.summary import Summary, listing
from uqty.fit import likelihood_search
from uqty.fit.data import numbers, parameter_names, scatter_inputs, series
from uqty.fit.result import parameter_rows

LogPdf = Callable[..., Any]


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class LikelihoodFit(Summary, kind="likelihood_fit"):
    """The parameters that make a sample most likely.

    A likelihood does not tell how well the model fits, so `chi2`, `p_value`, `residuals` and
    `residual_std` are NaN.

    >>> fit = uq.fit.likelihood(lambda t, tau: -t / tau - np.log(tau), [1, 2, 3, 6], [1])
    >>> print(fit.params[0], round(fit.log_likelihood, 3), fit.dof)
    3.0 ± 1.5 -8.394 3
    """

    params: UArray
    #: A name for each parameter.
    names: tuple[str, ...]
    #: The sum of the events' log densities, at the maximum.
    log_likelihood: float
    #: The number of events.
    count: int
    #: The events: a `UArray`, or an ndarray if they have no uncertainty.
    sample: Any
    logpdf: LogPdf
    chi2: float = math.nan
    p_value: float = math.nan
    residual_std: float = math.nan

    @property
    def dof(self) -> int:
        """The number of events less the number of parameters."""
        return self.count - self.params.size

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

    def __str__(self) -> str:
        rows = parameter_rows(self.names, self.params)
        events = f"{self.count} event{'s' * (self.count != 1)}"
        return listing([*rows, ("log-likelihood", f"{self.log_likelihood:.3f} for {events}")])


def likelihood(logpdf: LogPdf, sample: Any, p0: Any) -> LikelihoodFit:
    """Fit `logpdf(sample, *params)` by maximum likelihood, starting from the parameters `p0`.

    `logpdf` gives the logarithm of a normalised density for each event, or their sum. The
    covariance comes from the curvature at the maximum. Errors that events share, and uncertain
    values inside `logpdf`, add to it. An event's own error is part of the sample's scatter, and
    so counts only once.

    >>> def decay(t, tau):
    ...     return -t / tau - np.log(tau)
    >>> print(uq.fit.likelihood(decay, [0.5, 1.0, 2.5, 4.0], p0=[1.0]).params[0])
    2.0 ± 1.0
    """
    if not callable(logpdf):
        raise TypeError(f"logpdf must be a function logpdf(sample, *params), not {logpdf!r:.60}")
    events, start = numbers(sample, "sample"), np.array(nominal_of(series(p0, "p0")))
    if events.ndim == 0:
        events = events.reshape(1)
    if not events.size:
        raise ValueError("the sample is empty")
    if not start.size:
        raise ValueError("p0 is empty: give a starting value for each parameter")
    plain = nominal_of(events)
    names = parameter_names(logpdf, start.size, "logpdf", "the sample")

    def height(point: Array) -> float:
        try:
            values = np.asarray(nominal_of(logpdf(plain, *point)))
        except (ArithmeticError, ValueError):
            return -math.inf
        total = math.nan if values.dtype.kind == "c" else float(values.sum(dtype=float))
        return total if math.isfinite(total) else -math.inf

    with coefficients.quiet():
        count = _checked_count(_at_start(logpdf, plain, start), plain.shape)
        best, root = likelihood_search.maximum(height, start, names, count)
        level = height(best)
        shift = None
        if isinstance(events, UArray) or is_uncertain(logpdf(plain, *best)):
            shift = _shift(logpdf, events, best, root)
    if shift is not None and isinstance(events, UArray):
        unexplained, turn = np.linalg.eigh(np.eye(best.size) - _own_covariance(shift, events))
        new_root = root @ turn * np.sqrt(np.maximum(unexplained, 1e-12))
    else:
        new_root = root
    params, _ = scatter_inputs(best, new_root, names, math.inf)
    if shift is not None:
        params = params + mechanisms.linear_map(np.zeros(best.size), [(shift, root)])
    return LikelihoodFit(
        params=params, names=names, log_likelihood=level, count=count, sample=events, logpdf=logpdf
    )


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


def _checked_count(values: Array, shape: tuple[int, ...]) -> int:
    """The number of events, if the log densities at the start are fit for use."""
    if values.dtype.kind == "c":
        raise TypeError("logpdf must give real numbers, but it gives complex ones at p0")
    if values.size != 1 and values.shape != shape and values.size not in (shape[0], shape[-1]):
        raise ValueError(
            f"logpdf must give one value for each event, or their sum, but it gives shape "
            f"{values.shape} for a sample of shape {shape}"
        )
    advice = "at p0: start from parameters for which every event is possible"
    if not values.ndim and not np.isfinite(values):
        raise ValueError(f"logpdf is {float(values)} {advice}")
    refuse(~np.isfinite(values), "logpdf of sample", f"is not finite {advice}")
    return values.size if values.size > 1 else shape[0]


def _shift(logpdf: LogPdf, events: Any, best: Array, root: Array) -> UArray:
    """How the maximum moves with everything uncertain, in units of the columns of `root`.

    That is the change of the log-likelihood's slope along each column.
    """
    grain = np.spacing(np.abs(best)) / np.hypot.reduce(np.abs(root), axis=1)
    steps = root.T * max(2.0**-11, 64 * grain.max())
    above, below = best + steps, best - steps

    def rise(high: Array, low: Array, sample: Any) -> Any:
        return logpdf(sample, *high) - logpdf(sample, *low)

    functions = [functools.partial(rise, *ends) for ends in zip(above, below, strict=True)]
    try:
        rises = [function(events) for function in functions]
    except (TypeError, AttributeError, ValueError):
        if not isinstance(events, UArray):
            raise
        rises = [_event_by_event(function, events) for function in functions]
    totals = mechanisms.as_uarray([np.sum(each) for each in rises])
    shift: UArray = mechanisms.linear_map(
        np.zeros(best.size), [(totals, root.T @ np.linalg.inv(above - below))]
    )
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


def _own_covariance(shift: UArray, events: UArray) -> Array:
    """The part of the covariance of `shift` that comes from errors which only one event has."""
    varying = [term for term in events.reshape(-1)._now().terms if not indices.is_constant(term[2])]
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
