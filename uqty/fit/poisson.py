"""Fit expected counts to a histogram, by Poisson maximum likelihood."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from uqty.blackbox.wrap import wrap
from uqty.core.dispatch import mechanisms
from uqty.core.numerics import coefficients
from uqty.core.numerics.aliases import Array
from uqty.core.values.array import UArray
from uqty.core.values.operands import nominal_of
from uqty.core.values.warning import warn
from uqty.estimation.arguments import refuse
from uqty.estimation.summary import listing
from uqty.fit import likelihood_search
from uqty.fit.data import length, numbers
from uqty.fit.deviance import deviance_tail, deviances
from uqty.fit.likelihood_surface import Surface, SurfaceFit, shared_fields
from uqty.fit.model import on_plain_numbers
from uqty.fit.parameters import ByName, Parameters

Expectation = Callable[..., Any]

#: An estimate that is as skewed as a count of fewer events than this has no honest ± form.
_FEWEST = 2.5


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class CountsFit(SurfaceFit, kind="counts_fit"):
    """The parameters that make a histogram most likely, and how well they describe it."""

    #: The deviance, with the χ² of any priors.
    chi2: float
    #: The chance of a deviance at least so large. NaN if the counts cannot tell.
    p_value: float
    #: The bins and their counts, each a `UArray`, or an ndarray if it has no uncertainty.
    x: Any
    y: Any
    model: Expectation

    @property
    def dof(self) -> int:
        """The number of bins and priors, less the number of fitted parameters."""
        return int(self.y.size) - self._net_parameters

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
        misses: Array = nominal_of(self.y) - _plain(self.model, nominal_of(self.x), self.params.n)
        return misses

    def predict(self, x: Any) -> Any:
        """The expected counts at `x`, with the fit's uncertainty but not that of a new count."""
        at = numbers(x, "x")
        expected = _uncertain(self.model, at.reshape(1) if at.ndim == 0 else at, self.params)
        if at.ndim == 0:
            return expected.reshape(-1)[0]
        if expected.ndim:
            return expected
        return expected + np.zeros(self.y.shape if at.shape == self.x.shape else at.shape)

    def _surface(self, parameters: Parameters) -> Surface:
        return _surface(self.model, nominal_of(self.x), nominal_of(self.y), parameters)

    def __str__(self) -> str:
        freedom = f"{self.chi2:.4g} for {self.dof} degree{'s' * (self.dof != 1)} of freedom"
        verdict = "no p-value" if math.isnan(self.p_value) else f"p = {self.p_value:.2g}"
        return listing([*self._rows(), ("deviance", f"{freedom}, {verdict}")])


def counts(
    model: Expectation,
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
    if (dof := seen.size + known.measured.size - known.free.size) < 0:
        raise ValueError(f"too few bins: {seen.size} cannot give {known.free.size} parameters")

    def expected(point: Array) -> Array:
        return np.broadcast_to(_plain(model, at, point), seen.shape).ravel()

    with coefficients.quiet():
        _check_start(_plain(model, at, known.start), seen, at.shape)
        best, centre, root, padded = _top(model, at, seen, known)
        surface = _surface(model, at, padded, known)
        pairs, to_slopes = surface.straddle(centre, root)
        point = known.filled(centre)
        means = expected(point)
        slopes = to_slopes @ np.array([expected(high) - expected(low) for high, low in pairs])
        scores = np.where(means > 0, slopes / means, 0.0)

        shift = surface.held_shift(centre, root)
        moved = _uncertain(model, x, point)
        if np.any(moved.s):
            rises = [
                _change(model, x, padded, high) - _change(model, x, padded, low)
                for high, low in pairs
            ]
            shift = shift + to_slopes @ mechanisms.as_uarray(rises)
            if not np.isfinite(shift.s).all():
                raise ValueError("the model has no finite slope by one of the uncertain values")
        if known.held_values.s.any():
            moved = _uncertain(model, x, known.joined(mechanisms.as_uarray(centre)))
        left = (moved + np.zeros(seen.shape)).reshape(-1) + slopes.T @ shift
        added = float(np.sum(left.s**2 / means, where=means > 0))

        scatter = surface.data_curvature(root)
        if isinstance(y, UArray):
            loads = _matched(scores, seen.ravel(), scatter)
            shift = shift + mechanisms.linear_map(np.zeros(best.size), [(y, loads)])
            scatter = scatter - (loads * seen.ravel()) @ loads.T
        params = surface.estimates(best, root, scatter, shift)
        top = known.filled(best)
        chi2 = float(deviances(seen.ravel(), expected(top)).sum()) + surface.prior_chi2(top)
        p_value = deviance_tail(chi2, dof, expected(top), slopes, added)
        if padded is seen:
            _check_skew(known.free_names, root @ scores / params.s[known.free, None], means)
    return CountsFit(
        **shared_fields(known, params, root), chi2=chi2, p_value=p_value, x=x, y=y, model=model
    )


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


def _plain(model: Expectation, x: Array, point: Array) -> Array:
    """The nominal expected counts."""
    values = on_plain_numbers(model, x, point)
    if values is None:
        raise TypeError("the model returned None: is its `return` missing?")
    return np.asarray(nominal_of(values))


def _uncertain(model: Expectation, x: Any, point: Any) -> UArray:
    """The expected counts, with every uncertainty that reaches them."""
    with coefficients.quiet():
        try:
            values = model(x.copy(), *point)
        except (TypeError, AttributeError, ValueError):
            values = wrap(lambda at, *p: mechanisms.as_uarray(on_plain_numbers(model, at, p)))(
                x, *point
            )
    return mechanisms.as_uarray(values)


def _change(model: Expectation, x: Any, seen: Array, point: Array) -> Any:
    """How the log-likelihood at `point` changes with x and the values inside the model."""
    means = _uncertain(model, x, point) + np.zeros(seen.shape)
    slopes = np.where(seen > 0, seen / means.n, 0.0) - 1
    return mechanisms.linear_map(np.zeros(1), [(means, slopes.reshape(1, -1))])[0]


def _check_start(means: Array, seen: Array, shape: tuple[int, ...]) -> None:
    if means.dtype.kind == "c":
        raise TypeError("the model must give real numbers, but it gives complex ones at p0")
    if means.shape not in ((), seen.shape):
        hint = ". If x holds the edges, pass the centres" * (means.size == seen.size + 1)
        raise ValueError(
            f"the model must give a value for each bin, but it gives shape {means.shape} for x of "
            f"shape {shape} and counts of shape {seen.shape}{hint}"
        )
    advice = "at p0: start from parameters that expect a positive count wherever one was seen"
    refuse(~np.isfinite(deviances(seen, means)), "counts", f"is impossible {advice}")


def _surface(model: Expectation, x: Array, seen: Array, known: Parameters) -> Surface:
    def of_data(point: Array) -> float:
        means = _plain(model, x, point)
        return math.nan if means.dtype.kind == "c" else -float(deviances(seen, means).sum()) / 2

    return Surface(of_data, known)


def _top(
    model: Expectation, x: Array, seen: Array, known: Parameters
) -> tuple[Array, Array, Array, Array]:
    """The best free parameters; then where the curvature is taken, its root, and for what counts.

    Where the best fit expects nothing in an empty bin, as when a background comes out as zero, the
    maximum lies on an edge and has no curvature. One event more in that bin gives the scale.
    """
    surface, events = _surface(model, x, seen, known), int(seen.sum())
    try:
        best, root = surface.top(events)
    except likelihood_search.OnEdge as error:
        edge = error
    else:
        return best, best, root, seen
    padded, point = seen.copy(), edge.point
    for _ in known.free:
        means = np.where(padded > 0, np.inf, _plain(model, x, known.filled(point)))
        if not means.min() < 1e-2:
            break
        padded.flat[means.argmin()] = 1
        inner = _surface(model, x, padded, known)
        try:
            centre, root = inner.top(events, max(point, known.start[known.free], key=inner.height))
        except likelihood_search.OnEdge as error:
            point = error.point
            continue
        except ValueError:
            break
        ends = [likelihood_search.highest(surface.height, at, root) for at in (centre, edge.point)]
        warn(
            "the best fit expects no counts at all in some empty bins, so it lies on the edge of "
            "what the parameters can be, and their ± is only a guide. Use .interval(name), or hold "
            "a background that is absent at 0 with fixed=."
        )
        return max(ends, key=surface.height), centre, root, padded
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
    is_skewed = ((pulls**3) @ means) ** 2 * _FEWEST > 1
    if skewed := [name for name, is_so in zip(names, is_skewed, strict=True) if is_so]:
        warn(
            f"so few events determine {' and '.join(skewed)} that a symmetric ± covers the truth "
            f"too rarely. Use .interval({skewed[0]!r})."
        )
