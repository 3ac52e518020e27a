"""Warn of what the weights cannot mend: errors that follow the noise, bent data, few readings.

These checks weigh evidence, so they never change a result.
"""

from __future__ import annotations

import math
from typing import Protocol

import numpy as np

from uqty.core.dependence.inputs import Block, Input
from uqty.core.numerics import coefficients
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array
from uqty.core.values.array.uarray import UArray
from uqty.core.values.covariance import correlation_matrix
from uqty.core.warning import warn
from uqty.estimation import formulas
from uqty.estimation.components import MAX_DENSE, Components

#: Harm is material beyond this bias, in standard uncertainties, or below this coverage of 95%.
MATERIAL_BIAS, MATERIAL_COVERAGE = 0.5, 0.9
#: Evidence counts if chance gives it so rarely that no user with sound data will ever see it.
BY_CHANCE = 1e-6
#: With less of its variance than this, a 95% interval covers under 85%.
_LEAST_VARIANCE = 0.5
#: Fewer points show no resemblance, and more than these add nothing to it.
_FEWEST_POINTS, _MOST_POINTS = 8, 10_000
#: So many shared errors are looked at, and so many principal components of a typed matrix.
_MOST_LOADS, _MOST_COMPONENTS = 12, 3
#: Weights with more degrees of freedom do no material harm, however many they are.
_ENOUGH_DOF = 20
#: The coverage is simulated with so many sets of weights, on so many of the points.
_DRAWS, _POINTS = 300, 100
_REMEDY = (
    "Take more readings, or pass weights= that do not come from their scatter, such as "
    "np.ones(len(y)) if they are about equally precise."
)


class Trial(Protocol):
    """What a fit gives of itself."""

    @property
    def fitted(self) -> Array:
        """The model's value at each point."""

    @property
    def slopes(self) -> Array:
        """Its derivatives, with a row for each point and a column for each parameter."""


def bias_of_weights(used: Array, std: Array, y: Array, trial: Trial) -> float:
    """The bias, in the fit's σ, of weighing points that scatter by `std` with 1/`used`².

    If ln σ grows by g for a residual of one σ, the weight falls by 2g, and the weighted residual
    is -2g on average.
    """
    return 2 * _bias_of_growth(used, y, std, trial)


def bias_of_loads(parts: Components, trial: Trial) -> float:
    """The bias, in its own σ, of a shared error whose load follows the noise.

    The fit takes the residuals for that error. With a load that changes by b·σ for a residual of
    one σ, each point adds b to it (D'Agostini, NIM A 346 (1994) 306).
    """
    loads, std = list(map(parts.load, parts.shared[:_MOST_LOADS])), parts.own_std
    if parts.is_typed_matrix and parts.nominal.size <= MAX_DENSE:
        largest, std = _largest_errors(parts.array(parts.own, parts.rest))
        loads += list(largest)
    elif parts.rest or parts.coupled:
        return 0.0
    biases = [0.0]
    for load in loads if std.all() else ():
        if not formulas.is_level(load[load != 0]):
            rate = _rate(load, parts.nominal - trial.fitted, std, trial.fitted, is_load=True)
            biases.append(abs(rate) * (load.size - trial.slopes.shape[1]))
    return max(biases)


def _largest_errors(values: UArray) -> tuple[Array, Array]:
    """The loads of the few principal components, and the σ that they leave to each point."""
    from scipy.linalg import eigh

    size = values.size
    chosen = size - min(_MOST_COMPONENTS, (size + 2) // 3), size - 1
    variances, directions = eigh(correlation_matrix(values), subset_by_index=chosen)
    loads = (directions * np.sqrt(np.maximum(variances, 0.0))).T
    return loads * values.s, np.sqrt(np.maximum(1 - np.square(loads).sum(axis=0), 0.0)) * values.s


def bias_of_bend(parts: Components, trial: Trial) -> float:
    """The bias, in the fit's σ, of values that are a curved function f of noisy readings.

    The mean of f(x) is off by f″σ²/2. In units of σ, that is half the growth of ln f′.
    """
    if len(parts.own) != 1:
        return 0.0
    basis, slopes, index = parts.own[0]
    if not isinstance(basis, Block) or not np.ndim(slopes):
        return 0.0
    if not (std := parts.own_std).all() or not np.ptp(indices.take(basis.nominal, index)):
        return 0.0
    return _bias_of_growth(slopes, parts.nominal, std, trial) / 2


def _bias_of_growth(sizes: Array, y: Array, std: Array, trial: Trial) -> float:
    """How far a fit moves, in its own σ, if each point moves by g·σ.

    g is the growth of ln|`sizes`| for a value that falls one σ higher. It is 0 unless it is clear.
    """
    every = y.size // _MOST_POINTS + 1
    target = np.log(np.abs(coefficients.stretched(sizes, y.shape)[::every]))
    if y.size < _FEWEST_POINTS or formulas.is_level(target, 1.0):
        return 0.0
    y, std, fitted, slopes = (each[::every] for each in (y, std, trial.fitted, trial.slopes))
    if curve := formulas.smooth_function(target, y, std):
        growth = 4 * (curve(y + std / 8) - curve(y - std / 8))
    elif rate := _rate(target, y - fitted, std, fitted, is_load=False):
        growth = np.full(y.size, rate)
    else:
        return 0.0
    return float(np.linalg.norm(growth @ np.linalg.qr(slopes / std[:, None])[0])) * math.sqrt(every)


def _rate(target: Array, residual: Array, std: Array, fitted: Array, *, is_load: bool) -> float:
    """The mean of `target` times the residuals in σ, or 0 if chance could give it.

    A load counts in σ too. Differences between points with neighbouring fitted values take out all
    that changes smoothly, in the errors and in a model that does not quite fit.
    """
    from scipy.special import fdtrc

    rows = np.arange(0, target.size, target.size // _MOST_POINTS + 1)
    rows = rows[np.argsort(fitted[rows], kind="stable")]
    steps = np.diff(np.column_stack([target, residual, fitted])[rows], axis=0)
    unit = np.hypot(std[rows[1:]], std[rows[:-1]])
    steps /= np.column_stack([unit if is_load else np.full(unit.size, math.sqrt(2)), unit, unit])
    steps = steps[steps[:, 1] != 0]  # Ties tell nothing.
    if len(steps) < _FEWEST_POINTS or not np.isfinite(steps).all():
        return 0.0
    trends = np.column_stack([np.ones(len(steps)), steps[:, 2] / (np.ptp(steps[:, 2]) or 1.0)])
    a, b = (steps[:, :2] - trends @ np.linalg.lstsq(trends, steps[:, :2])[0]).T
    left, dof = a - (a @ b) / (b @ b) * b, len(steps) - 3
    # The variance of a·b, also where the steps scatter unequally. Neighbouring steps share a point,
    # which makes it half as large again.
    variance = 1.5 * max(left @ left * (b @ b) / dof, np.square(left * b).sum())
    if is_load:  # A shared error is in the residuals anyway, the more so the larger it is.
        variance *= 1 + a @ a
    is_clear = fdtrc(1, dof, (a @ b) ** 2 / variance) < BY_CHANCE
    return float(a @ b / max(b @ b, b.size)) if is_clear else 0.0


def check_empty_bins(given: Array, used: Array, trial: Trial) -> None:
    """Warn if a result rests on empty bins, which weigh by `used` but propagate a σ of zero.

    With Q an orthonormal basis of the weighted slopes, the eigenvalues of Qᵀ diag(given/used)² Q
    are the variances that the fit reports, over those that its weights imply.
    """
    span = np.linalg.qr(trial.slopes / used[:, None])[0] * (given / used)[:, None]
    if np.linalg.eigvalsh(span.T @ span)[0] < _LEAST_VARIANCE:
        warn(
            "the result rests on empty bins, whose counts are 0 ± 0, so its uncertainty is too "
            "small. Use uq.fit.counts, and its .interval(name)."
        )


def check_readings(parts: Components, trial: Trial, is_full: bool) -> None:
    """Warn if the weights rest on so few readings that the result's uncertainty is too small."""
    terms = [*parts.own, *parts.rest]
    leaves = {term[0].leaf.key: term[0].leaf for term in terms}.values()
    made: list[Input | Block] = [key for leaf in leaves for key in leaf.inputs]
    made += [block for leaf in leaves for block in leaf.blocks]
    if not any(np.min(each.dof) < math.inf for each in made):
        return
    chosen = np.unique(np.linspace(0, parts.nominal.size - 1, _POINTS).astype(int))
    y, count = parts.array(terms)[chosen], trial.slopes.shape[1]
    if not y.s.all() or y.size <= count:
        return
    dof = float(np.median(y.dof))
    is_pooled = not (y / y.s).sum().dof > 1.2 * dof
    is_joint = is_pooled and bool(parts.rest)
    is_joint &= any(isinstance(each, Block) and each.correlation is not None for each in made)
    if is_joint and is_full:
        if dof < y.size:  # So few readings give no inverse: only the matrix's scale is estimated.
            return
        coverage, what = _joint_coverage(dof, parts.nominal.size - count), "covariance matrix has"
    elif dof < _ENOUGH_DOF and (is_joint or not is_pooled) and np.ptp(y.s) > 1e-9 * y.s[0]:
        coverage, what = _coverage(y.s, y.dof, trial.slopes[chosen]), "uncertainties each have"
    else:
        return
    if coverage < MATERIAL_COVERAGE:
        warn(
            f"the data's {what} only {dof:.3g} degrees of freedom, so chance decides the weights: "
            f"a 95% interval would hold the truth about {coverage:.0%} of the time. {_REMEDY}"
        )


def _joint_coverage(dof: float, spare: int) -> float:
    """The coverage when a sample covariance gives the weights, with `spare` points to spare."""
    from scipy.special import stdtr, stdtrit

    if (left := dof - spare) <= 1:
        return 0.0 if spare else 0.95
    factor = stdtrit(dof, 0.975) * math.sqrt(left / dof * left / (dof - 1))
    return float(2 * stdtr(left, float(factor)) - 1) if dof < math.inf else 0.95


def _coverage(std: Array, dof: Array, slopes: Array) -> float:
    """The least coverage among the parameters, averaged over the weights that chance could give."""
    from scipy.special import ndtr, polygamma, stdtrit

    dof = np.clip(dof, 0.5, 1e6)
    # As much of the variances' spread as chance explains is not taken for real.
    logs = 2 * np.log(std / std.max())
    real = max(0.0, 1 - 2 * polygamma(1, dof / 2).mean() / logs.var(ddof=1))
    true = np.exp(math.sqrt(real) * (logs - logs.mean()))
    columns = np.linalg.qr(slopes / np.sqrt(true)[:, None])[0]
    drawn = np.random.default_rng(0).chisquare(dof, (_DRAWS, dof.size)) / dof
    weighted = columns.T / np.maximum(drawn, 1e-8)[:, None]
    squares = np.square(np.linalg.pinv(weighted @ columns, hermitian=True) @ weighted)
    shares = squares * drawn[:, None]
    claimed = shares.sum(axis=-1)
    factor = stdtrit(claimed**2 / (shares**2 / dof).sum(axis=-1), 0.975)
    return float(
        (2 * ndtr(factor * np.sqrt(claimed / squares.sum(axis=-1))) - 1).mean(axis=0).min()
    )
