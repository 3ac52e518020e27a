"""Warn of what no choice of weights can mend: uncertainties from few readings, and bent data."""

from __future__ import annotations

import math

import numpy as np

from uqty.core.dependence.inputs import Block, Input
from uqty.core.numerics import coefficients
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array
from uqty.core.values.warning import warn
from uqty.estimation import noise_laws
from uqty.estimation.components import Components
from uqty.estimation.noise_laws import Law, Trial

#: Harm is material beyond this bias, in standard uncertainties, or below this coverage of 95%.
MATERIAL_BIAS, MATERIAL_COVERAGE = 0.5, 0.9
#: Weights with more degrees of freedom do no material harm, however many they are.
_ENOUGH_DOF = 20
_DRAWS, _POINTS = 300, 100
_REMEDY = (
    "Take more readings, or pass weights= that do not come from their scatter, such as "
    "np.ones(len(y)) if they are about equally precise."
)


def shift(bias: Array, std: Array, trial: Trial) -> float:
    """How far biases of the points, in units of `std`, move a fit, in its own uncertainties."""
    return float(np.linalg.norm(bias @ np.linalg.qr(trial.slopes / std[:, None])[0]))


def change_per_std(law: Law, y: Array, std: Array) -> Array:
    """The fraction by which a law's errors grow when the values rise by `std`."""
    return np.asarray(np.log(law(y + std / 8) / law(y - std / 8)) * 4)


def check_bend(parts: Components, trial: Trial) -> None:
    """Warn if the values are a function of readings that is too bent for its mean to be right."""
    if len(parts.own) != 1:
        return
    basis, slopes, index = parts.own[0]
    if (
        not isinstance(basis, Block)
        or not np.ndim(slopes)
        or not (std := parts.std(parts.own)).all()
    ):
        return
    law = noise_laws.of_variance(
        np.abs(coefficients.stretched(slopes, std.shape)), parts.nominal, trial
    )
    if law is None or not np.ptp(basis.nominal[indices.as_array(index)]):
        return
    if (bias := shift(change_per_std(law, parts.nominal, std) / 2, std, trial)) > MATERIAL_BIAS:
        warn(
            "these values are a curved function of noisy readings, such as their logarithm, which "
            f"biases the result by about {bias:.1f} of its uncertainty. Use the readings "
            "themselves, and put the function in the model of uq.fit.curve or uq.fit.counts."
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
        if (
            dof < y.size
        ):  # So few readings give no inverse, so only the matrix's scale is estimated.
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
