"""Choose the weights of a least-squares estimate from what the user declared.

Any weights give a valid estimate, since its uncertainty is always propagated from the data as they
are. They decide how precise it is, whether it is biased, and whether χ² tests anything.

    plain values, or only shared errors  →  equal weights, and the uncertainty from the scatter
    weights=array                        →  those
    weights="given"                      →  the covariance as it stands
    otherwise                            →  the covariance, with `laws` taken at the fitted values,
                                            or its diagonal if that is asked for or must be
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from uqty.core.dispatch import mechanisms
from uqty.core.numerics import coefficients, matrices, memory_limit
from uqty.core.numerics.aliases import Array
from uqty.core.values.array.uarray import UArray
from uqty.core.values.covariance import covariance_matrix, nominal_value, std_dev
from uqty.core.values.create import new_inputs, plain
from uqty.core.warning import warn
from uqty.estimation import cautions
from uqty.estimation.arguments import length, refuse
from uqty.estimation.cautions import MATERIAL_BIAS, Trial
from uqty.estimation.components import MAX_DENSE, Components
from uqty.estimation.declarations import declared
from uqty.estimation.laws import Laws
from uqty.estimation.whitening import Singular, Whitener, roughly_solved

#: What `weights=` takes: a word, None for the default, or inverse variances.
Choice = Literal["given", "diagonal"] | ArrayLike | None
T = TypeVar("T", bound=Trial)

#: A table that a student can check by hand gets a remark in its printout, not a warning.
_SHORT_TABLE = 30
#: The data contradict their correlations if chance explains them less often than this.
_CONTRADICTED = 1e-5
#: Weights that still move the fitted values by so many σ show in the digits that are printed.
_DRIFTS = 0.05
_UNSETTLED = (
    "the errors that follow the values did not settle at the fitted values, so the weights are "
    "arbitrary. The model may not suit the data, or may pass through zero where they do not. Pass "
    'weights="given" or weights of your own, or use uq.fit.counts for counts.'
)
_TAKES_ALL = (
    "has zero uncertainty while others have some, so it would take all the weight. For counts with "
    "empty bins, use uq.measure.counts or uq.fit.counts."
)
_BENT = "these values are a curved function of noisy readings, such as their logarithm"
_UNBEND = (
    "Use the readings themselves, and put the function in the model of uq.fit.curve or "
    "uq.fit.counts."
)
_LIKE_A_LAW = "the uncertainties follow the noise of the values"
_DECLARE = (
    "If they are √n or a percentage, make the values with uq.measure.counts or uq.measure.relative."
)
_LIKE_A_FACTOR = "like a factor, a shared error follows the noise of the values"
_MULTIPLY = 'Multiply the values by the factor itself, or pass weights="diagonal".'


@dataclass(frozen=True)
class Weights:
    """How an estimate weighs its points."""

    #: The values, with errors whose covariance gives the weights. None if all weigh the same.
    errors: UArray | None
    #: Why that covariance is not the data's own, so that χ² has no p-value. Otherwise empty.
    remark: str = ""
    #: Lines for the printout, on errors that follow the noise.
    cautions: tuple[str, ...] = ()
    is_diagonal: bool = False
    #: Whether the user passed numbers, whose scale need not be that of the errors.
    is_passed: bool = False
    #: How many of those are zero.
    left_out: int = 0
    #: Whether the data have no errors that explain their scatter, which then gives the uncertainty.
    from_scatter: bool = False
    #: The loads of the shared errors of such data.
    loads: list[Array] = field(default_factory=list)
    #: The errors that were taken at the fitted values.
    laws: Laws | None = None

    def notes(self, of_x: Laws | None = None) -> tuple[str, ...]:
        """What a printout says of the final weights, besides `remark`. Warns if they drift."""
        laws = [each for each in (self.laws, of_x) if each]
        if any(each.drift > _DRIFTS for each in laws):
            warn(_UNSETTLED)
        names = dict.fromkeys(name for each in laws for name in each.changed())
        line = (
            f"The weights take {' and '.join(names)} at the fitted values. For the errors as they "
            'stand, pass weights="given".'
        )
        return (line, *self.cautions) if names else self.cautions

    def lines(self) -> tuple[str, ...]:
        """`remark` and `notes` together."""
        return (self.remark, *self.notes()) if self.remark else self.notes()

    @property
    def std(self) -> Array | float:
        """The σ by which each point is weighed."""
        return 1.0 if self.errors is None else self.errors.s

    @cached_property
    def inverse(self) -> Whitener:
        """The pseudo-inverse of the errors' covariance."""
        return Whitener(self.errors)

    @property
    def whitener(self) -> Whitener | None:
        """The inverse of the errors' covariance."""
        if self.errors is None:
            return None
        if self.inverse.rank < self.errors.size:
            raise Singular("the covariance matrix of the data is singular")
        return self.inverse

    def scatter(self, residual: Array, slopes: Array) -> tuple[float, int]:
        """The weighted scatter that neither model nor shared errors explain, and its dof."""
        table = np.column_stack([residual, slopes, *self.loads]) / np.reshape(self.std, (-1, 1))
        residual, rank = table[:, 0], slopes.shape[1]
        if self.loads:
            columns = table[:, 1:] / np.maximum(np.abs(table[:, 1:]).max(axis=0), 1e-300)
            multiples, _, rank, _ = np.linalg.lstsq(columns, residual, rcond=1e-9)
            residual = residual - columns @ multiples
        dof = max(residual.size - self.left_out - int(rank), 0)
        return (length(residual) / math.sqrt(dof), dof) if dof else (0.0, 1)

    def expected_scatter(self, errors: UArray, slopes: Array) -> float:
        """The `scatter` that points with those errors should show under diagonal weights.

        With Q an orthonormal basis of the weighted slopes, the weighted residuals are (1 - QQᵀ) e.
        """
        span = np.linalg.qr((slopes.T / self.std).T)[0]
        if (dof := errors.size - self.left_out - span.shape[1]) < 1:
            return 1.0
        # What the parameters take up whole is left out, since it would only cost digits.
        weighted = errors / self.std
        if (left := Components.of(weighted._now()).without_absorbed(span, 1e-12)) is not None:
            weighted = left
        fitted = mechanisms.linear_map(np.zeros(span.shape[1]), [(weighted, span.T)])
        if not (total := length(weighted.s)):
            return 0.0
        return total * math.sqrt(max(1 - (length(fitted.s) / total) ** 2, 0.0) / dof)

    def chi2_unit(self, errors: UArray, slopes: Array) -> float:
        """What √χ² is divided by, so that it is free of the scale of weights that were passed."""
        if not (self.is_passed and self.remark):
            return 1.0
        with coefficients.quiet():
            return self.expected_scatter(errors, slopes) or 1.0


def settled(
    y: UArray | Array,
    choice: Choice,
    solve: Callable[[Weights], T],
    *,
    beside: Sequence[UArray] = (),
    takes_any: bool = False,
    name: str = "y",
) -> tuple[Weights, T]:
    """The weights for the flat `y`, and what `solve` gave for them.

    `solve` raises `Singular` for errors that give no weights, unless it `takes_any`. `beside` are
    other data that weigh in the same fit. Messages call the values `name`.
    """
    if isinstance(choice, str) and choice not in ("given", "diagonal"):
        raise ValueError(
            f'weights must be "given", "diagonal" or inverse variances, not {choice!r}'
        )
    word = choice if isinstance(choice, str) else None
    passed = None if choice is None or word else _passed(nominal_value(y), choice)
    if not isinstance(y, UArray):
        weights = replace(passed or Weights(None), from_scatter=True)
        return weights, solve(weights)
    with coefficients.quiet():
        parts = Components.of(y._now())
        if (passed or not takes_any) and (found := _from_scatter(parts, solve, passed)):
            return found
        if passed:
            return _with_passed(y, parts, passed, solve)
        laws = None if word == "given" else Laws(parts, beside)
        if not y.s.all():  # An empty bin has an uncertainty at the fitted values.
            refuse((laws.first_std() if laws else y.s) == 0, name, _TAKES_ALL)
        if laws is None:
            weights, trial = _as_given(y, solve)
        else:
            weights, trial = _with_laws(y, parts, laws, word == "diagonal", solve, takes_any)
        if laws and laws.has_empty_bins:
            cautions.check_empty_bins(y.s, std_dev(weights.errors), trial)
        cautions.check_readings(parts, trial, not weights.is_diagonal)
        if (bend := cautions.bias_of_bend(parts, trial)) > MATERIAL_BIAS:
            warn(_biased(_BENT, bend, _UNBEND))
        elif laws is not None:
            weights = _with_cautions(weights, parts, trial, is_bent=bend > 0 or laws.is_curved)
    return weights, trial


def adjusted(y: UArray, is_given: bool, solve: Callable[[Weights], T]) -> tuple[Weights, T]:
    """`settled` for an estimate that takes the full covariance, singular or of any size."""
    if is_given:
        return Weights(y), solve(Weights(y))
    with coefficients.quiet():
        laws = Laws(parts := Components.of(y._now()))
        weights, trial = _iterated(y, laws, Weights, solve, _can_be_inverted(parts))
        return _with_cautions(weights, parts, trial, is_bent=laws.is_curved), trial


def diagonal(values: UArray) -> UArray:
    """The flat values with the same uncertainties, but no correlation between them."""
    parts = Components.of(values._now())
    if not parts.shared and not parts.rest:
        return values
    if parts.coupled:
        return new_inputs(values.n, values.s)
    others = new_inputs(values.n, parts.std([*parts.shared, *parts.rest]))
    return parts.array(parts.own, others._now().terms)


def without_p_value(weighing: str, otherwise: str = "takes the full covariance") -> str:
    """The line of a printout that tells of weights other than the data's covariance."""
    return (
        f"{weighing}, so χ² has no p-value. The uncertainty is propagated in full. "
        f'weights="given" {otherwise}.'
    )


# Weights that the user passed


def _passed(nominal: Array, choice: ArrayLike) -> Weights:
    given = plain(choice, "weights")
    if given.size != nominal.size or sum(length != 1 for length in given.shape) > 1:
        raise ValueError(
            f"there must be one weight for each of the {nominal.size} points, not {given.shape}"
        )
    given = given.reshape(-1)
    refuse(given < 0, "weights", "is negative, but weights are inverse variances")
    refuse(~np.isfinite(given), "weights", "is not finite")
    if not given.any():
        raise ValueError("all weights are zero")
    std = np.maximum(given, 1e-60 * given[given > 0].min()) ** -0.5  # Zero becomes next to nothing.
    left_out = given.size - int(np.count_nonzero(given))
    return Weights(new_inputs(nominal, std), is_diagonal=True, is_passed=True, left_out=left_out)


def _with_passed(
    y: UArray, parts: Components, weights: Weights, solve: Callable[[Weights], T]
) -> tuple[Weights, T]:
    assert weights.errors is not None
    used = weights.errors.s
    if parts.shared or parts.rest or not np.allclose(used, y.s, rtol=1e-9, atol=0):
        weights = replace(weights, remark=without_p_value("The weights are those that you passed"))
    trial = solve(weights)
    if not weights.left_out and (std := parts.own_std).all():
        bias = cautions.bias_of_weights(used, std, y.n, trial)
        advice = (
            "Leave weights= out, so that they are taken at the fitted values, or use uq.fit.counts "
            "for counts."
        )
        weights = _cautioned(weights, "these weights follow the noise of the values", bias, advice)
    return weights, trial


# Weights for values that have no errors of their own


def _from_scatter(
    parts: Components, solve: Callable[[Weights], T], passed: Weights | None
) -> tuple[Weights, T] | None:
    """The fit to values with only shared errors that do not explain their scatter, or None."""
    if not parts.has_only_shared:
        return None
    bare = replace(passed or Weights(None), from_scatter=True)
    trial = solve(bare)
    # A factor's load holds the scatter itself, and so would explain all of it.
    changes = {id(f.term): f.change(trial.fitted) for f in declared(parts).real_factors}
    weights = replace(bare, loads=[parts.load(t) + changes.get(id(t), 0.0) for t in parts.shared])
    left, whole = (
        w.scatter(parts.nominal - trial.fitted, trial.slopes)[0] for w in (weights, bare)
    )
    return None if left < 1e-7 * whole and parts.std(parts.shared).all() else (weights, trial)


# Weights from the covariance


def _as_given(y: UArray, solve: Callable[[Weights], T]) -> tuple[Weights, T]:
    weights = Weights(y)
    try:
        return weights, solve(weights)
    except Singular as error:
        raise Singular(
            f'{error}, so weights="given" has nothing to invert. Leave it out, and each point is '
            "weighed by its variance alone."
        ) from None


def _with_laws(
    y: UArray,
    parts: Components,
    laws: Laws,
    is_diagonal: bool,
    solve: Callable[[Weights], T],
    takes_any: bool,
) -> tuple[Weights, T]:
    """Weights from the full covariance if those are sound, and otherwise from its diagonal."""
    if not parts.shared and not parts.rest:
        return _iterated(y, laws, partial(Weights, is_diagonal=is_diagonal), solve, True)
    why, otherwise = ", since the covariance matrix is singular", "would refuse it"
    if is_diagonal:
        why, otherwise = "", "takes the full covariance"
    elif not _can_be_inverted(parts):
        why, otherwise = ", since the covariance matrix is too large to invert", "tries anyway"
    elif takes_any or not parts.has_only_shared:
        try:
            if laws.has_factors and parts.coupled and not takes_any:
                _ = Weights(y).whitener  # With the factor elsewhere, it would be nearly singular.
            weights, trial = _iterated(y, laws, Weights, solve, True)
            if not parts.rest or parts.is_typed_matrix or _is_consistent(weights, trial, takes_any):
                return weights, trial
            why, otherwise = ", since the data contradict their correlations", "trusts them"
        except Singular:
            pass
    remark = without_p_value(f"Each point is weighed by its variance alone{why}", otherwise)

    def weigh(errors: UArray) -> Weights:
        if not is_diagonal:  # Independent shared errors would only blur the diagonal.
            its = parts if errors is y else Components.of(errors._now())
            core = its.array(its.own, its.rest, its.coupled)
            errors = core if core.s.all() else errors
        return Weights(diagonal(errors), remark, is_diagonal=True)

    return _iterated(y, laws, weigh, solve, False)


def _iterated(
    y: UArray,
    laws: Laws,
    weigh: Callable[[UArray], Weights],
    solve: Callable[[Weights], T],
    is_inverted: bool,
) -> tuple[Weights, T]:
    """Fit with the errors at the fitted values. `is_inverted` if `weigh` takes them whole."""

    def fit(errors: UArray) -> tuple[tuple[Weights, T], Array, Callable[[Array], Array]]:
        weights = weigh(errors)
        trial = solve(weights)

        def inverse(residual: Array) -> Array:
            if is_inverted:
                return weights.inverse.solve(residual)
            return roughly_solved(errors, residual)

        return (weights, trial), trial.fitted, inverse

    if not laws:
        return (weights := weigh(y)), solve(weights)
    weights, trial = laws.settled(fit)
    return replace(weights, laws=laws), trial


def _can_be_inverted(parts: Components) -> bool:
    size = parts.nominal.size
    if parts.has_low_rank or size <= MAX_DENSE:
        return True
    given = (term[0].leaf.correlation for term in parts.rest)
    is_given = any(m is not None and matrices.is_dense(m) and len(m) >= size for m in given)
    return is_given and memory_limit.fits(size * size)


def _is_consistent(weights: Weights, trial: Trial, takes_any: bool) -> bool:
    """Whether a fit under a computed covariance can be trusted more than under its diagonal.

    Smoothing makes some combinations of the points far more precise than any model is. The fit
    hangs on those if its χ² is far too high, or if the two fits differ by more than chance allows
    (Hausman's test).
    """
    from scipy.special import chdtrc, fdtrc

    try:
        errors, whitener = weights.errors, weights.whitener
    except Singular:
        return takes_any
    assert errors is not None and whitener is not None
    if not whitener.is_sharp:
        return True
    residual, (size, count) = errors.n - trial.fitted, trial.slopes.shape
    chi2 = float(np.square(whitener.whiten(residual)).sum())
    if size > count and chdtrc(size - count, chi2) < _CONTRADICTED:
        return False
    # In these coordinates the fit's own covariance is the identity.
    columns = trial.slopes @ np.linalg.pinv(np.linalg.qr(whitener.whiten(trial.slopes), mode="r"))
    rows = np.linalg.pinv(columns / errors.s[:, None]) / errors.s
    other = covariance_matrix(mechanisms.linear_map(np.zeros(count), [(errors, rows)]))
    variances, directions = np.linalg.eigh(other - np.eye(count))
    difference = (rows @ residual @ directions)[variances > 1e-9]
    if size <= 2 * count or np.linalg.norm(difference) < MATERIAL_BIAS:
        return True
    test, tests = float(difference**2 @ (1 / variances[variances > 1e-9])), difference.size
    spare = size - count - tests
    ratio = test / tests / (max(chi2 - test, 1e-300) / spare)
    return bool(max(chdtrc(tests, test), fdtrc(tests, spare, ratio) / 100) > _CONTRADICTED)


# Resemblances


def _with_cautions(weights: Weights, parts: Components, trial: Trial, is_bent: bool) -> Weights:
    """Tell of errors that were taken as given, but follow the noise enough to bias the result."""
    assert weights.errors is not None
    if weights.remark:
        return weights
    if weights.laws:
        parts = Components.of(weights.errors._now())
    if not parts.rest and (std := parts.own_std).all():
        cause, advice = (_BENT, _UNBEND) if is_bent else (_LIKE_A_LAW, _DECLARE)
        bias = cautions.bias_of_weights(std, std, parts.nominal, trial)
        weights = _cautioned(weights, cause, bias, advice)
    return _cautioned(weights, _LIKE_A_FACTOR, cautions.bias_of_loads(parts, trial), _MULTIPLY)


def _cautioned(weights: Weights, cause: str, bias: float, advice: str) -> Weights:
    if not bias > MATERIAL_BIAS:
        return weights
    message = _biased(cause, bias, advice)
    if weights.errors is not None and weights.errors.size <= _SHORT_TABLE:
        return replace(weights, cautions=(*weights.cautions, message[0].upper() + message[1:]))
    warn(message)
    return weights


def _biased(cause: str, bias: float, advice: str) -> str:
    return f"{cause}, which biases the result by about {bias:.1f} of its uncertainty. {advice}"
