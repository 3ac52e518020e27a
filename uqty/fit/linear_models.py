"""Fit models that are linear in their parameters: lines, polynomials and design matrices."""

from __future__ import annotations

import math
import operator
from typing import Any

import numpy as np

from uqty.core.dispatch import mechanisms
from uqty.core.numerics import coefficients
from uqty.core.numerics.aliases import Array
from uqty.core.values.array import UArray
from uqty.core.values.covariance import nominal_value
from uqty.core.values.create import new_inputs
from uqty.estimation.weights import Choice, Weights, settled
from uqty.fit import data
from uqty.fit.bases import Columns, LinearModel, Powers
from uqty.fit.factorisation import Solution
from uqty.fit.least_squares import fit_general
from uqty.fit.result import FitResult, LineFit


def line(x: Any, y: Any, *, scale: bool = False, weights: Choice = None) -> LineFit:
    """Fit y = intercept + slope·x by least squares.

    Uncertain data are weighted by their full covariance, and the parameters stay correlated with
    them. `scale` then multiplies the uncertainties by √(χ²/dof). With plain data, the
    uncertainties are estimated from the scatter about the line. `weights` is "diagonal", to weigh
    each point by its variance alone, or an inverse variance for each point. The uncertainty is
    propagated in full whatever the weights.

    >>> print(uq.fit.line([1, 2, 3, 4], uq.uarray([2.1, 3.9, 6.2, 7.8], 0.2)))
    intercept    0.15 ± 0.24
    slope        1.940 ± 0.089
    correlation  -0.913
    χ²           2.05 for 2 degrees of freedom, p = 0.36
    """
    return _straight(x, y, ("intercept", "slope"), scale, weights)


def proportional(x: Any, y: Any, *, scale: bool = False, weights: Choice = None) -> LineFit:
    """Fit y = slope·x, a line through the origin. The data are treated as in `line`.

    >>> print(uq.fit.proportional([3, 4], uq.uarray([6.0, 8.0], 0.5)).slope)
    2.00 ± 0.10
    """
    return _straight(x, y, ("slope",), scale, weights)


def polynomial(
    x: Any, y: Any, degree: int, *, scale: bool = False, weights: Choice = None
) -> FitResult:
    """Fit y = c0 + c1·x + … + cn·xⁿ, for n = `degree`. The data are treated as in `line`.

    The parameters are in rising powers, the reverse of `np.polyfit`.

    >>> y = uq.uarray([2.0, 1.0, 6.0], 0.1)
    >>> print(uq.fit.polynomial([-1, 0, 1], y, 2).params)
    [1.00 ± 0.10, 2.000 ± 0.071, 3.00 ± 0.12]
    """
    if isinstance(degree, bool) or not isinstance(degree, (int, np.integer)):
        raise TypeError(f"the degree must be an integer, not {degree!r}")
    if (degree := operator.index(degree)) < 0:
        raise ValueError(f"the degree must be zero or more, not {degree}")
    if degree == 1:
        return line(x, y, scale=scale, weights=weights)
    x, y = data.points(x, y, degree + 1, scale)
    basis = Powers.around(nominal_value(x), y, 0, degree)
    return FitResult(**_fitted(basis, x, y, _numbered(degree + 1), scale, weights))


def linear(design: Any, y: Any, *, scale: bool = False, weights: Choice = None) -> FitResult:
    """Fit y = design @ params. The data are treated as in `line`.

    The design matrix has a row for each point and a column for each parameter, and may be
    uncertain. No constant column is added. The result's `predict` takes one such row or several.

    >>> design = [[1, 0], [0, 1], [1, 1]]  # two masses, weighed apart and together
    >>> fit = uq.fit.linear(design, uq.uarray([10.1, 20.1, 29.9], 0.1))
    >>> print(fit.params, fit.predict([-1, 1]))
    [10.000 ± 0.082, 20.000 ± 0.082] 10.00 ± 0.14
    """
    labels = tuple(getattr(design, "columns", ()))
    design, y = data.numbers(design, "design"), data.series(y, "y")
    if design.ndim != 2 or len(design) != y.size or not design.shape[1]:
        raise ValueError(
            f"the design matrix must have a row for each of the {y.size} values of y and a column "
            f"for each parameter, but its shape is {design.shape}. np.column_stack makes one."
        )
    count = design.shape[1]
    data.check_response(y, count, scale)
    is_named = len(labels) == count and all(isinstance(label, str) for label in labels)
    names = labels if is_named else _numbered(count)
    return FitResult(**_fitted(Columns.around(design, y), design, y, names, scale, weights))


def _numbered(count: int) -> tuple[str, ...]:
    return tuple(f"c{k}" for k in range(count))


def _straight(x: Any, y: Any, names: tuple[str, ...], scale: bool, weights: Choice) -> LineFit:
    x, y = data.points(x, y, len(names), scale)
    basis = Powers.around(nominal_value(x), y, 2 - len(names), 1)
    return LineFit(**_fitted(basis, x, y, names, scale, weights), centre=basis.centre)


def _fitted(
    basis: Powers | Columns, x: Any, y: Any, names: tuple[str, ...], scale: bool, choice: Choice
) -> dict[str, Any]:
    """The fields of the result."""

    def solve(weights: Weights) -> Solution:
        return Solution(basis, nominal_value(x), nominal_value(y), weights, names)

    with coefficients.quiet():
        if isinstance(x, UArray):  # This is only a start, for which each point's variance will do.
            is_weighed = isinstance(y, UArray) and y.s.all()
            weights = Weights(new_inputs(y.n, y.s) if is_weighed else None)
            solution = solve(weights)
        else:
            weights, solution = settled(y, choice, solve)
        transform = basis.to_params()
        nominal, slopes = transform @ solution.coefficients, transform @ solution.mixing
    if not (np.isfinite(nominal).all() and np.isfinite(slopes).all() and slopes.any(axis=1).all()):
        raise ValueError("the parameters are beyond the range of floats: use other units")
    dof = data.degrees_of_freedom(y, len(names), scale, weights.left_out)
    fields = {"names": names, "dof": dof, "x": x, "y": y}
    if isinstance(x, UArray):
        return fields | _with_uncertain_x(basis, x, y, solution, names, scale, choice)
    fields |= {"model": LinearModel(basis, solution.mixing), "_weighing": weights.remark}
    if weights.from_scatter:
        return fields | _from_scatter(solution, weights, y, nominal, slopes, names, dof)
    factor = solution.miss / math.sqrt(dof) if scale else 1.0
    derivatives = solution.derivatives()
    if scale:
        derivatives = derivatives * factor
    return fields | {
        "params": mechanisms.weighted_sum(nominal, [(y, slopes @ derivatives)], 1),
        "coordinates": mechanisms.weighted_sum(solution.coordinates, [(y, derivatives)], 1),
        "chi2": solution.miss * solution.miss if dof else 0.0,
        "scale_factor": factor,
    }


def _from_scatter(
    solution: Solution,
    weights: Weights,
    y: Any,
    nominal: Array,
    slopes: Array,
    names: tuple[str, ...],
    dof: int,
) -> dict[str, Any]:
    """The fields for y that is plain, or has only shared errors, which then come on top."""
    miss = solution.miss
    if miss <= solution.rounding:
        miss = scatter = 0.0
        nominal = _shortest(nominal, solution.rounding * np.abs(slopes).sum(axis=1))
    elif isinstance(y, UArray):
        scatter, dof = weights.scatter(y.n - solution.fitted, solution.slopes)
    else:
        scatter = miss / math.sqrt(dof)
    params, errors = data.scatter_inputs(nominal, slopes * scatter, names, max(dof, 1))
    coordinates = mechanisms.chain(solution.coordinates, [(errors, scatter)])
    if isinstance(y, UArray):
        zeros, derivatives = np.zeros(len(names)), solution.derivatives()
        params = params + mechanisms.weighted_sum(zeros, [(y, slopes @ derivatives)], 1)
        coordinates = coordinates + mechanisms.weighted_sum(zeros, [(y, derivatives)], 1)
    return {"params": params, "coordinates": coordinates, "chi2": miss * miss, "from_scatter": True}


def _shortest(values: Array, noise: Array) -> Array:
    """The parameters of points that lie on the model, without the digits that rounding made."""
    short = [
        round(value, -math.ceil(math.log10(4 * bound)) - 1) if 0 < bound < math.inf else value
        for value, bound in zip(values.tolist(), noise.tolist(), strict=True)
    ]
    return np.where(np.abs(short - values) <= noise, short, values) + 0.0


def _with_uncertain_x(
    basis: Powers | Columns,
    x: UArray,
    y: Any,
    start: Solution,
    names: tuple[str, ...],
    scale: bool,
    choice: Choice,
) -> dict[str, Any]:
    """Search for the minimum from the ordinary fit, in well-conditioned coordinates."""
    transform = basis.to_params()
    mixing, first, slopes = start.mixing, start.coordinates, transform @ start.mixing
    if not isinstance(y, UArray) and data.is_well_conditioned(slopes):
        # The scatter may become new inputs, which a budget should list as the parameters.
        mixing, first = np.linalg.inv(transform), transform @ start.coefficients
        slopes = np.eye(len(names))
    else:
        names = tuple(f"orthogonal term {k}" for k in range(len(names)))
    centred, offsets = basis.centred(x)
    model = LinearModel(centred, mixing)
    # The search takes a row for each variable, which a square design matrix would leave open.
    fit = fit_general(
        lambda rows, *p: model(rows.T, *p),
        offsets.T,
        y,
        first,
        scale=scale,
        names=names,
        weights=choice,
    )
    return {
        "params": mechanisms.linear_map(slopes @ fit.params.n, [(fit.params, slopes)]),
        "model": LinearModel(basis, mixing),
        "coordinates": fit.params,
        "chi2": fit.chi2 if fit.dof else 0.0,
        "from_scatter": fit.from_scatter,
        "scale_factor": fit.scale_factor,
        "dof": fit.dof,
        "_weighing": fit._weighing,
    }
