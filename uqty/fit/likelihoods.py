"""Maximum likelihood: expected counts in bins, and a distribution of single events."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from uqty.core.dependence import expansion
from uqty.core.dependence.derived import Rows
from uqty.core.dispatch import mechanisms
from uqty.core.numerics import coefficients, matrices
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array
from uqty.core.values.array.operands import nominal_of, value_of
from uqty.core.values.array.uarray import UArray, wrapped
from uqty.core.values.array.value import Value
from uqty.core.warning import warn
from uqty.estimation.arguments import refuse
from uqty.fit import propagation
from uqty.fit.costs.likelihood import NO_VARIANCE, Events, Likelihood, effective
from uqty.fit.costs.poisson import Poisson, deviance_tail, deviances
from uqty.fit.minimise import newton
from uqty.fit.model import Model
from uqty.fit.problem import ByName, Parameters, numbers, series
from uqty.fit.propagation import ImplicitStep, Scatter, Shift
from uqty.fit.results import CountsFit, LikelihoodFit

#: The step of the differences at the maximum, in standard deviations.
_STEP = 2.0**-10
#: An estimate that is as skewed as a count of fewer events than this has no honest ± form.
_FEWEST_COUNTS = 2.5
#: With fewer effective events for each parameter, their scatter tells too little.
_FEWEST_WEIGHTED = 10


def counts(
    model: Callable[..., Any],
    x: Any,
    counts: Any,
    p0: Any,
    *,
    fixed: ByName = None,
    priors: ByName = None,
) -> CountsFit:
    """Fit the expected counts `model(x, *params)` to a histogram, by Poisson maximum likelihood.

    `counts` are plain numbers or come from `uq.measure.counts`. Keep the empty bins. `x` is what
    the model needs to give a value for each bin, such as their centres or their edges. `fixed`
    holds parameters by name, and `priors` adds earlier measurements of them. The uncertainties of
    these, of `x`, and of values inside the model are propagated.

    The result has `.params`, `.interval(name)`, `.predict(x)`, `.residuals`, the deviance `.chi2`,
    `.dof` and `.p_value`.

    >>> def decay(t, first, tau):
    ...     return first * np.exp(-t / tau)
    >>> fit = uq.fit.counts(decay, np.arange(8), [41, 19, 13, 4, 0, 2, 0, 0], p0=[30, 1])
    >>> print(fit.params[1])
    1.30 ± 0.16
    """
    if not callable(model):
        raise TypeError(f"model must be a function model(x, *params), not {model!r:.60}")
    known = Parameters.of(model, p0, fixed, priors)
    x, y = numbers(x, "x"), _checked_counts(counts)
    at, seen = nominal_of(x), nominal_of(y)
    if (dof := seen.size - known.net_count) < 0:
        raise ValueError(f"too few bins: {seen.size} cannot give {known.free.size} parameters")
    function = Model(model, at.shape, seen.shape)
    cost = Poisson(function, at, known, seen)
    with coefficients.quiet():
        _check_start(function.output(at, known.start), seen, at.shape)
        best, curved, step = _top(cost)
        means, slopes = cost.values(step.best), step.slopes(cost.values)
        # The shift of the maximum for one count more in each bin.
        scores = np.where(means > 0, slopes / means, 0.0)
        shift, errors = _of_model(curved, step, x)
        # What the parameters do not take up of the model's errors adds to the deviance.
        left = errors + slopes.T @ propagation.moved(0 * best, np.eye(best.size), shift)
        added = float(np.sum(left.s**2 / means, where=means > 0))
        scatter = curved.data_curvature(step.root)
        if isinstance(y, UArray):
            loads = _matched(scores, cost.seen, scatter)
            shift.append((y.reshape(-1), loads))
            scatter = scatter - (loads * cost.seen) @ loads.T
        params = _estimates(cost, step, best, shift, scatter)
        chi2 = -2 * cost.height(best) + 0.0
        p_value = deviance_tail(chi2, dof, cost.values(best), slopes, added)
        if curved is cost:
            _check_skew(known.free_names, step.root @ scores / params.s[known.free, None], means)
    return CountsFit(
        **known.result_fields(),
        params=params,
        chi2=chi2,
        p_value=p_value,
        x=x,
        y=y,
        model=model,
        _root=step.root,
        _has_constants=added > 1e-6,
    )


def likelihood(
    logpdf: Callable[..., Any],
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
    scaled = None if given is None else effective(given)
    stated, counted = (None if each is None else nominal_of(each) for each in (given, scaled))
    with coefficients.quiet():
        first = _at_start(logpdf, plain, known.start)
        count = _checked_count(first, plain.shape, counted)
        if isinstance(events, UArray) and first.shape != plain.shape:
            _require_uncertain_sample(logpdf, events, known.start)
        function = Model(logpdf, plain.shape, first.shape, by_point=False)
        cost = Events(function, plain, known, counted)
        best, root = newton.maximum(cost.height, known.start[known.free], known.free_names, count)
        step = ImplicitStep(cost.scores, best, root, _STEP)
        shift, _ = _of_model(cost, step, events)
        scatter, dof = cost.data_curvature(root), math.inf
        if counted is not None:
            # The shift of the maximum for one unit of weight more on each event.
            scores = step.slopes(cost.values)
            shift += [(scaled, scores)] if isinstance(scaled, UArray) else []
            if np.ptp(counted[counted > 0]) > 1e-12:
                weighted = scores * counted
                scatter, dof = weighted @ weighted.T, _scatter_dof(counted, best.size)
        if carriers := [each for each in (events, scaled) if isinstance(each, UArray)]:
            moved = propagation.moved(0 * best, np.eye(best.size), shift)
            scatter = scatter - _own_covariance(moved, carriers)
        params = _estimates(cost, step, best, shift, scatter, dof)
        level = Events(function, plain, known, stated).of_values(cost.values(best))
    return LikelihoodFit(
        **known.result_fields(),
        params=params,
        log_likelihood=level,
        count=count,
        sample=events,
        logpdf=logpdf,
        weights=stated,
        _root=root,
    )


# Propagation. The root comes from the whole curvature, so K is the identity.


def _of_model(cost: Likelihood, step: ImplicitStep, x: UArray | Array) -> tuple[Shift, UArray]:
    """δq for the errors of x, of held parameters and of constants; and those errors themselves."""
    model, known = cost.model, cost.parameters
    counts = cost.value_scores(cost.values(step.best)) != 0 if isinstance(cost, Events) else True

    def errors(free: Array) -> UArray:
        return mechanisms.as_uarray(
            mechanisms.selected(counts, model.errors(x, known.filled(free), known), 0.0)
        )

    if not (isinstance(x, UArray) or model.has_constants or known.held_values.s.any()):
        return [], errors(step.best)
    shift = step.of_model(errors)
    if not all(np.isfinite(values.s).all() for values, _ in shift):
        raise ValueError(
            "the model has no finite slope with respect to one of the uncertain values"
        )
    return shift, shift[0][0]


def _estimates(
    cost: Likelihood,
    step: ImplicitStep,
    best: Array,
    shift: Shift,
    scatter: Array,
    dof: float = math.inf,
) -> UArray:
    """All parameters. `scatter` is the covariance of q that the randomness of the data gives."""
    known, own = cost.parameters, None
    variances, turn = np.linalg.eigh(scatter)
    if variances[-1] > NO_VARIANCE or not shift:
        own = Scatter(turn * np.sqrt(np.maximum(variances, NO_VARIANCE)), dof, "approximate")
    shift = [*shift, *step.of_data(np.zeros(0), known.priors)]
    return known.joined(propagation.estimates(best, step.root, shift, own, known.free_names)[0])


# Counts


def _checked_counts(counts: Any) -> Any:
    """The counts as `numbers` gives them, if they can be Poisson's."""
    y = numbers(counts, "counts")
    y = y.reshape(1) if y.ndim == 0 else y
    seen = nominal_of(y)
    if not seen.size:
        raise ValueError("there are no counts")
    advice = "fit the counts as recorded, with any background or efficiency in the model"
    refuse(seen < 0, "counts", f"is negative: {advice}")
    if isinstance(y, UArray):
        is_other = ~np.isclose(y.s**2, seen, rtol=1e-6, atol=0)
        refuse(is_other, "counts", f"has an uncertainty other than √n: {advice}, or use fit.curve")
        mixture = np.random.default_rng(0).uniform(0.5, 1.5, seen.shape)
        if not math.isclose((mixture * y).sum().s ** 2, (mixture**2 * seen).sum(), rel_tol=1e-5):
            raise ValueError(f"the counts of different bins are correlated: {advice}")
    if (np.abs(seen - np.rint(seen)) > 1e-9 * seen).any():
        warn(
            "the counts are not whole numbers. If they are rates, or were scaled or weighted, the "
            f"uncertainties are wrong: {advice}."
        )
    return y


def _check_start(means: Array, seen: Array, shape: tuple[int, ...]) -> None:
    if means.shape not in ((), seen.shape):
        hint = ". If x holds the edges, pass the centres" * (means.size == seen.size + 1)
        raise ValueError(
            f"the model must give a value for each bin, but it gives shape {means.shape} for x of "
            f"shape {shape} and counts of shape {seen.shape}{hint}"
        )
    advice = "at p0: start from parameters that expect a positive count wherever one was seen"
    refuse(~np.isfinite(deviances(seen, means)), "counts", f"is impossible {advice}")


def _top(cost: Poisson) -> tuple[Array, Poisson, ImplicitStep]:
    """The best free parameters; then the likelihood whose curvature counts, and its maximum.

    Where the best fit expects nothing in an empty bin, as when a background comes out as zero, the
    maximum lies on an edge and has no curvature. One event more in that bin gives the scale.
    """
    known, events = cost.parameters, int(cost.seen.sum())
    start = known.start[known.free]
    try:
        best, root = newton.maximum(cost.height, start, known.free_names, events)
    except newton.OnEdge as error:
        edge = error
    else:
        return best, cost, ImplicitStep(cost.scores, best, root, _STEP)
    padded, point = Poisson(cost.model, cost.x, known, cost.seen.copy()), edge.point
    for _ in known.free:
        means = np.where(padded.seen > 0, np.inf, cost.values(point))
        if not means.min() < 1e-2:
            break
        padded.seen[means.argmin()] = 1
        try:
            nearest = max(point, start, key=padded.height)
            centre, root = newton.maximum(padded.height, nearest, known.free_names, events)
        except newton.OnEdge as error:
            point = error.point
            continue
        except ValueError:
            break
        ends = [newton.highest(cost.height, at, root) for at in (centre, edge.point)]
        warn(
            "the best fit expects no counts at all in some empty bins, so it lies on the edge of "
            "what the parameters can be, and their ± is only a guide. Use .interval(name), or hold "
            "a background that is absent at 0 with fixed=."
        )
        return max(ends, key=cost.height), padded, ImplicitStep(padded.scores, centre, root, _STEP)
    raise edge


def _matched(scores: Array, seen: Array, curvature: Array) -> Array:
    """The shift for one count more in each bin, scaled so that √n gives the curvature's variance.

    The parameters then have the same uncertainty as from plain counts, and stay tied to the bins.
    """

    def power(matrix: Array, exponent: float) -> Array:
        values, turn = np.linalg.eigh(matrix)
        result: Array = (turn * np.where(values > 1e-10, values**exponent, 0.0)) @ turn.T
        return result

    half = power(curvature, 0.5)
    loads = half @ np.where(seen > 0, scores, 0.0)
    matched: Array = half @ power((loads * seen) @ loads.T, -0.5) @ loads
    return matched


def _check_skew(names: tuple[str, ...], pulls: Array, means: Array) -> None:
    """Warn of parameters that rest on very few events. One event moves each by `pulls` σ."""
    is_skewed = ((pulls**3) @ means) ** 2 * _FEWEST_COUNTS > 1
    if skewed := [name for name, is_so in zip(names, is_skewed, strict=True) if is_so]:
        warn(
            f"so few events determine {' and '.join(skewed)} that a symmetric ± covers the truth "
            f"too rarely. Use .interval({skewed[0]!r})."
        )


# Events


def _checked_weights(weights: Any) -> Any:
    given = series(weights, "weights")
    refuse(nominal_of(given) < 0, "weights", "is negative: put the background into logpdf instead")
    if not nominal_of(given).any():
        raise ValueError("no event has a weight above zero")
    return given


def _scatter_dof(weights: Array, fitted: int) -> float:
    """Satterthwaite's degrees of freedom for the scatter of events with `effective` weights."""
    if weights.sum() < _FEWEST_WEIGHTED * fitted:
        warn(
            f"the weighted events count as only {weights.sum():.2g} plain ones, too few for their "
            "scatter to give the uncertainty, which tends to be too small. Use more events, or put "
            "the efficiency into logpdf in place of weights."
        )
    return max(float((weights**2).sum() ** 2 / (weights**4).sum()) - fitted, 1.0)


def _at_start(logpdf: Callable[..., Any], sample: Array, start: Array) -> Array:
    try:
        return value_of(logpdf(sample, *start)).nominal
    except (TypeError, ValueError) as error:
        if not any(sign in str(error) for sign in ("to Python scalars", "truth value")):
            raise
        raise TypeError(
            "logpdf is given the whole sample as an array. Write np.log for math.log and np.where "
            "for if, or pass np.vectorize(logpdf)."
        ) from error


def _require_uncertain_sample(logpdf: Callable[..., Any], events: UArray, start: Array) -> None:
    """Refuse a logpdf whose slopes would take one call for each event."""
    try:
        logpdf(events, *start)
    except (TypeError, AttributeError, ValueError) as error:
        raise TypeError(
            "the sample is uncertain, but logpdf takes only plain numbers. Write it with numpy's "
            "functions, or let it give one value for each event, from that event's one number."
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
