"""Choose the weights of a least-squares estimate, so that they do not depend on the noise.

Weights from the measured values prefer the points that fell low. Errors that follow the values are
therefore taken at the fitted values, and the fit is repeated until those settle: the t0 method of
Ball et al., JHEP 05 (2010) 075. Any weights give a valid estimate, since its uncertainty is always
propagated from the data as they are.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from uqty.core.dependence import terms
from uqty.core.dependence.terms import Term
from uqty.core.dispatch import mechanisms
from uqty.core.numerics import coefficients, matrices, memory_limit
from uqty.core.numerics.aliases import Array
from uqty.core.values.array import UArray
from uqty.core.values.covariance import covariance_matrix, nominal_value
from uqty.core.values.create import new_inputs, plain
from uqty.core.values.warning import warn
from uqty.estimation import cautions, noise_laws
from uqty.estimation.arguments import refuse
from uqty.estimation.components import Components
from uqty.estimation.noise_laws import Law, Trial
from uqty.estimation.whitening import Whitener

#: What `weights=` takes: None for the full covariance, or else inverse variances.
Choice = Literal["diagonal"] | ArrayLike | None
T = TypeVar("T", bound=Trial)

#: A dense covariance of more points is not formed, unless the user gave it as a matrix.
MAX_DENSE = 3000
#: Own errors that follow the values stay as given below this bias, in standard uncertainties.
_NEGLIGIBLE_BIAS = 0.15
_ROUNDS = 25
#: Fitted values have settled when they move by less than this, in their uncertainties.
_SETTLED = 1e-6
_UNLIKELY = 1e-5
_TAKES_ALL = (
    "has zero uncertainty while others have some, so it would take all the weight. For counts with "
    "empty bins, use uq.fit.counts."
)
_SINGULAR = ", since the covariance matrix is singular"
_NO_P_VALUE = ", so χ² has no p-value. The uncertainty is propagated in full."


class Singular(ValueError):
    """The errors give no weights, since some combination of the points has none."""


@dataclass(frozen=True)
class Weights:
    """How an estimate weighs its points."""

    #: The values, with errors whose covariance gives the weights. None if all weigh the same.
    errors: UArray | None
    #: Why that is not the data's own covariance, if it is not.
    remark: str = ""
    is_given: bool = False
    is_diagonal: bool = False
    #: Whether the data have no errors that explain their scatter, which then gives the uncertainty.
    from_scatter: bool = False
    #: How many points have a weight of zero.
    left_out: int = 0
    #: How shared factors move an estimate by stretching the errors that weigh it.
    stretch: UArray | None = None
    #: The loads of the shared errors of data that have no others.
    loads: list[Array] = field(default_factory=list)

    @cached_property
    def whitener(self) -> Whitener | None:
        """The inverse of the errors' covariance."""
        if self.errors is None:
            return None
        if (whitener := Whitener(self.errors)).rank < self.errors.size:
            raise Singular("the covariance matrix of the data is singular")
        return whitener

    def scatter(self, residual: Array, slopes: Array) -> tuple[float, int]:
        """The weighted scatter that neither model nor shared errors explain, and its dof."""
        from scipy.linalg import norm

        unit = 1.0 if self.errors is None else self.errors.s[:, None]
        table = np.column_stack([residual, slopes, *self.loads]) / unit
        residual, rank = table[:, 0], slopes.shape[1]
        if self.loads:
            columns = table[:, 1:] / np.maximum(np.abs(table[:, 1:]).max(axis=0), 1e-300)
            multiples, _, rank, _ = np.linalg.lstsq(columns, residual, rcond=1e-9)
            residual = residual - columns @ multiples
        dof = max(residual.size - self.left_out - int(rank), 0)
        return (float(norm(residual)) / math.sqrt(dof), dof) if dof else (0.0, 1)


def settled(
    y: UArray | Array, choice: Choice, solve: Callable[[Weights], T], *, takes_any: bool = False
) -> tuple[Weights, T]:
    """The weights for the flat `y`, and what `solve` gave for them.

    `solve` raises `Singular` for errors that give no weights, unless it `takes_any`.
    """
    if isinstance(choice, str) and choice != "diagonal":
        raise ValueError(f'weights must be "diagonal" or inverse variances, not {choice!r}')
    if choice is not None and not isinstance(choice, str):
        return _given(y, choice, solve)
    if not isinstance(y, UArray):
        return _solved(Weights(None, from_scatter=True), solve)
    with coefficients.quiet():
        parts = Components.of(y._now())
        if not takes_any and (found := _from_scatter(parts, solve)):
            return found
        if not takes_any:
            refuse(y.s == 0, "y", _TAKES_ALL)
        weights, trial = _chosen(y, parts, choice is not None, solve, takes_any)
        cautions.check_readings(parts, trial, not weights.is_diagonal)
        cautions.check_bend(parts, trial)
    return weights, trial


def revised(y: UArray, solve: Callable[[Weights], T]) -> T:
    """What `solve` gives for the full covariance of the flat `y`, taken at the fitted values."""
    with coefficients.quiet():
        return _iterated(Weights(y), Components.of(y._now()), solve)[1]


def diagonal(values: UArray) -> UArray:
    """The flat values with the same uncertainties, but no correlation between them."""
    parts = Components.of(values._now())
    if not parts.shared and not parts.rest:
        return values
    if parts.coupled:
        return new_inputs(values.n, values.s)
    others = new_inputs(values.n, parts.std([*parts.shared, *parts.rest]))
    return parts.array(parts.own, others._now().terms)


def at_fitted(values: UArray, fitted: Array, slopes: Array) -> UArray:
    """The flat values, with own errors that follow them taken at `fitted`, where that matters."""
    with coefficients.quiet():
        revision = _Revision.found(Components.of(values._now()), _Fit(fitted, slopes), False)
        return values if revision is None else revision.at(fitted)[0]


class _Fit(NamedTuple):
    fitted: Array
    slopes: Array


def _solved(weights: Weights, solve: Callable[[Weights], T]) -> tuple[Weights, T]:
    return weights, solve(weights)


def _given(
    y: UArray | Array, choice: ArrayLike, solve: Callable[[Weights], T]
) -> tuple[Weights, T]:
    given = plain(choice, "weights")
    if given.size != y.size or sum(length != 1 for length in given.shape) > 1:
        raise ValueError(
            f"there must be one weight for each of the {y.size} points, not {given.shape}"
        )
    given, nominal = given.reshape(-1), nominal_value(y)
    refuse(given < 0, "weights", "is negative, but weights are inverse variances")
    refuse(~np.isfinite(given), "weights", "is not finite")
    if not given.any():
        raise ValueError("all weights are zero")
    std = np.maximum(given, 1e-60 * given[given > 0].min()) ** -0.5
    left_out = given.size - int(np.count_nonzero(given))
    weights = Weights(new_inputs(nominal, std), is_given=True, is_diagonal=True, left_out=left_out)
    if not isinstance(y, UArray):
        return _solved(replace(weights, from_scatter=True), solve)
    with coefficients.quiet():
        parts = Components.of(y._now())
        if found := _from_scatter(parts, solve, weights):
            return found
        if parts.shared or parts.rest or not np.allclose(std, y.s, rtol=1e-9, atol=0):
            weights = replace(weights, remark=f"The weights were given{_NO_P_VALUE}")
        trial = solve(weights)
        std = std * (y.s / std).max()  # Their scale is free, but a law's is not.
        if y.s.all() and (law := noise_laws.of_variance(std, nominal, trial)):
            actual = (np.square(std / law(trial.fitted)) - 1) * (nominal - trial.fitted) / y.s
            bias = min(_bias(law, nominal, y.s, trial), cautions.shift(actual, y.s, trial))
            if bias > cautions.MATERIAL_BIAS:
                warn(
                    "these weights follow the noise of the values, which biases the result by "
                    f"about {bias:.1f} of its uncertainty. Leave weights= out, so that they are "
                    "taken at the fitted values, or use uq.fit.counts for counts."
                )
    return weights, trial


def _from_scatter(
    parts: Components, solve: Callable[[Weights], T], weights: Weights | None = None
) -> tuple[Weights, T] | None:
    """The fit to values with only shared errors that do not explain their scatter, or None."""
    if not parts.has_only_shared:
        return None
    weights = replace(weights or Weights(None), from_scatter=True)
    trial = solve(weights)
    noise = np.full(parts.nominal.size, np.abs(parts.nominal - trial.fitted).mean())
    loads = []
    for load in map(parts.load, parts.shared):
        law = noise_laws.of_load(load, noise, parts.nominal, trial)
        loads.append(law(trial.fitted) if law else load)
    weights = replace(weights, loads=loads)
    residual = parts.nominal - trial.fitted
    whole = replace(weights, loads=[]).scatter(residual, trial.slopes)[0]
    is_explained = weights.scatter(residual, trial.slopes)[0] < 1e-7 * whole
    return None if is_explained and parts.std(parts.shared).all() else (weights, trial)


def _chosen(
    y: UArray, parts: Components, is_diagonal: bool, solve: Callable[[Weights], T], takes_any: bool
) -> tuple[Weights, T]:
    """Weights from the full covariance if those are sound, and otherwise from its diagonal."""
    if not parts.shared and not parts.rest:
        return _iterated(Weights(y, is_diagonal=is_diagonal), parts, solve)
    # Independent shared errors may bias a first fit, and would only blur the diagonal.
    core = parts.array(parts.own, parts.rest, parts.coupled)
    core = core if core.s.all() else y
    if is_diagonal:
        core, why = y, ""
    elif parts.has_only_shared and not takes_any:
        why = _SINGULAR
    elif not _can_be_inverted(parts):
        why = ", since the covariance matrix is too large to invert"
    else:
        try:
            is_level = all(noise_laws.is_level(parts.load(term)) for term in parts.shared)
            first = None if takes_any or is_level else solve(Weights(core))
            weights, trial = _iterated(Weights(y), parts, solve, first)
            if not parts.rest or _is_consistent(weights, trial, takes_any):
                return weights, trial
            why = ", since the data contradict their correlations"
        except Singular:
            why = _SINGULAR
    errors = diagonal(core)
    remark = f"Each point is weighed by its variance alone{why}{_NO_P_VALUE}"
    own = Components(parts.nominal, errors._now().terms, (), (), ())
    return _iterated(Weights(errors, remark, is_diagonal=True), own, solve)


def _can_be_inverted(parts: Components) -> bool:
    size = parts.nominal.size
    if parts.has_low_rank or size <= MAX_DENSE:
        return True
    given = (term[0].leaf.correlation for term in parts.rest)
    is_given = any(m is not None and matrices.is_dense(m) and len(m) >= size for m in given)
    return is_given and memory_limit.fits(size * size)


def _iterated(
    weights: Weights, parts: Components, solve: Callable[[Weights], T], first: T | None = None
) -> tuple[Weights, T]:
    """Fit, with those errors that follow the values taken at the fit before, until it settles."""
    trial = solve(weights) if first is None else first
    revision = _Revision.found(parts, trial)
    if (
        parts.rest
        and parts.nominal.size <= MAX_DENSE
        and (uncovered := parts.uncovered()) is not None
    ):
        hidden = _Revision.found(uncovered, trial)
        revision = (
            hidden if hidden and hidden.count > (revision.count if revision else 0) else revision
        )
    if revision is None:
        return weights, trial if first is None else solve(weights)
    at, step, last = trial.fitted, 1.0, math.inf
    for _ in range(_ROUNDS):
        errors, stretch = revision.at(at)
        weights, trial = _solved(replace(weights, errors=errors, stretch=stretch), solve)
        move = float(np.max(np.abs(trial.fitted - at) / revision.noise))
        if move <= _SETTLED + 1e-14 * np.max(np.abs(at) / revision.noise):
            break
        step, last = step / 2 if move > 0.7 * last else step, move
        at = at + step * (trial.fitted - at)
    return weights, trial


@dataclass(frozen=True)
class _Revision:
    """The laws by which errors follow the values."""

    parts: Components
    #: The uncertainty of each value, without the shared errors where it has others.
    noise: Array
    of_own: Law | None
    of_shared: list[Law | None]

    @classmethod
    def found(cls, parts: Components, trial: Trial, with_shared: bool = True) -> _Revision | None:
        y, own = parts.nominal, parts.std(parts.own)
        law = noise_laws.of_variance(own, y, trial) if own.all() else None
        if law and not _bias(law, y, own, trial) > _NEGLIGIBLE_BIAS:
            law = None
        noise = np.hypot(own, parts.std(parts.rest)) if parts.rest else own
        if not noise.all():
            noise = np.where(noise > 0, noise, parts.std(parts.shared))
            noise = np.where(noise > 0, noise, math.inf)
        loads = map(parts.load, parts.shared)
        laws = [noise_laws.of_load(c, noise, y, trial) if with_shared else None for c in loads]
        return cls(parts, noise, law, laws) if law or any(laws) else None

    @property
    def count(self) -> int:
        return sum(law is not None for law in (self.of_own, *self.of_shared))

    def at(self, values: Array) -> tuple[UArray, UArray]:
        """The data with the errors that those values would have, and their `Weights.stretch`."""
        parts, own = self.parts, self.parts.own
        if self.of_own:
            own = terms.scaled(own, self.of_own(values) / parts.std(own))
        shared: list[Term] = []
        stretch: list[Term] = []
        for term, law in zip(parts.shared, self.of_shared, strict=True):
            basis, given, index = term
            if law:
                size = np.abs(parts.load(term)).max() / np.abs(given).max()
                term = (basis, law(values) / size, index)
                # A miss pulls as 1/σ², so widening σ by a fraction shortens it by twice that.
                stretch.append((basis, 2 * (term[1] - given), index))
            shared.append(term)
        zeros = mechanisms.result(np.zeros(values.size), stretch)
        return parts.array(own, shared, parts.rest), zeros


def _bias(law: Law, y: Array, std: Array, trial: Trial) -> float:
    """The bias to expect of weights that follow that law, in the fit's uncertainties."""
    return cautions.shift(2 * cautions.change_per_std(law, y, std), std, trial)


def _is_consistent(weights: Weights, trial: Trial, takes_any: bool) -> bool:
    """Whether a fit under a dense covariance can be trusted more than one under its diagonal.

    It cannot if it hangs on combinations of the points that are far more precise than the model
    is, as after smoothing. Nor if the two fits differ by more than chance allows (Hausman's test).
    """
    from scipy.special import chdtrc, fdtrc

    try:
        errors, whitener = weights.errors, weights.whitener
    except Singular:
        return takes_any
    assert errors is not None and whitener is not None
    residual, (size, count) = errors.n - trial.fitted, trial.slopes.shape
    chi2 = float(np.square(whitener.whiten(residual)).sum())
    if size > count and whitener.is_sharp and chdtrc(size - count, chi2) < _UNLIKELY:
        return False
    # In these coordinates the fit's own covariance is the identity.
    columns = trial.slopes @ np.linalg.pinv(np.linalg.qr(whitener.whiten(trial.slopes), mode="r"))
    rows = np.linalg.pinv(columns / errors.s[:, None]) / errors.s
    other = covariance_matrix(mechanisms.linear_map(np.zeros(count), [(errors, rows)]))
    variances, directions = np.linalg.eigh(other - np.eye(count))
    difference = (rows @ residual @ directions)[variances > 1e-9]
    if size <= 2 * count or np.linalg.norm(difference) < cautions.MATERIAL_BIAS:
        return True
    test, tests = float(difference**2 @ (1 / variances[variances > 1e-9])), difference.size
    spare = size - count - tests
    ratio = test / tests / (max(chi2 - test, 1e-300) / spare)
    return bool(max(chdtrc(tests, test), fdtrc(tests, spare, ratio) / 100) > _UNLIKELY)
