"""Least squares: lines, polynomials, design matrices, and any function that the user writes."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from uqty.core.dispatch import mechanisms
from uqty.core.numerics import coefficients
from uqty.core.numerics.aliases import Array
from uqty.core.values.array.uarray import UArray
from uqty.core.values.covariance import nominal_value
from uqty.core.values.create import new_inputs
from uqty.estimation.arguments import length
from uqty.estimation.weights import Choice, Weights, settled
from uqty.fit import problem, propagation
from uqty.fit.bases import Columns, LinearModel, Powers
from uqty.fit.costs import x_errors
from uqty.fit.minimise.qr import Solution
from uqty.fit.model import Model
from uqty.fit.problem import UNBOUNDED, ByName, Parameters
from uqty.fit.propagation import Chi2Step, Scatter, Shift
from uqty.fit.results import Chi2Profile, FitResult, LineFit
from uqty.fit.weighing import Fitter


class _Options(NamedTuple):
    """The keywords that all of these fits take."""

    scale: bool
    weights: Choice
    fixed: ByName
    priors: ByName


def line(
    x: Any,
    y: Any,
    *,
    scale: bool = False,
    weights: Choice = None,
    fixed: ByName = None,
    priors: ByName = None,
) -> LineFit:
    """Fit y = intercept + slope·x by least squares.

    Uncertain data are weighted by their full covariance, and the parameters stay correlated with
    them. `scale` then multiplies the uncertainties by √(χ²/dof). With plain data, the
    uncertainties are estimated from the scatter about the line.

    Counts, relative errors and shared factors are weighed at the fitted values. `weights` is
    "given", to take the covariance as it stands, "diagonal", to weigh each point by its variance
    alone, or an inverse variance for each point. The uncertainty is propagated in full whatever
    the weights.

    `fixed={"slope": t}` holds a parameter, and propagates any uncertainty of `t`.
    `priors={"slope": t}` counts `t` as one more measurement of it.

    >>> print(uq.fit.line([1, 2, 3, 4], uq.uarray([2.1, 3.9, 6.2, 7.8], 0.2)))
    intercept    0.15 ± 0.24
    slope        1.940 ± 0.089
    correlation  -0.913
    χ²           2.05 for 2 degrees of freedom, p = 0.36
    """
    return _straight(x, y, ("intercept", "slope"), _Options(scale, weights, fixed, priors))


def proportional(
    x: Any,
    y: Any,
    *,
    scale: bool = False,
    weights: Choice = None,
    fixed: ByName = None,
    priors: ByName = None,
) -> LineFit:
    """Fit y = slope·x, a line through the origin. The data are treated as in `line`.

    >>> print(uq.fit.proportional([3, 4], uq.uarray([6.0, 8.0], 0.5)).slope)
    2.00 ± 0.10
    """
    return _straight(x, y, ("slope",), _Options(scale, weights, fixed, priors))


def polynomial(
    x: Any,
    y: Any,
    degree: int,
    *,
    scale: bool = False,
    weights: Choice = None,
    fixed: ByName = None,
    priors: ByName = None,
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
        return line(x, y, scale=scale, weights=weights, fixed=fixed, priors=priors)
    (x, y), options = problem.points(x, y), _Options(scale, weights, fixed, priors)
    problem.degrees_of_freedom(y, degree + 1 - len({**(fixed or {}), **(priors or {})}), scale)
    basis = partial(Powers.around, lowest=0, degree=degree)
    return FitResult(**_linear(basis, x, y, _numbered(degree + 1), options))


def linear(
    design: Any,
    y: Any,
    *,
    scale: bool = False,
    weights: Choice = None,
    fixed: ByName = None,
    priors: ByName = None,
) -> FitResult:
    """Fit y = design @ params. The data are treated as in `line`.

    The design matrix has a row for each point and a column for each parameter, and may be
    uncertain. No constant column is added. The result's `predict` takes one such row or several.

    >>> design = [[1, 0], [0, 1], [1, 1]]  # two masses, weighed apart and together
    >>> fit = uq.fit.linear(design, uq.uarray([10.1, 20.1, 29.9], 0.1))
    >>> print(fit.params, fit.predict([-1, 1]))
    [10.000 ± 0.082, 20.000 ± 0.082] 10.00 ± 0.14
    """
    labels = tuple(getattr(design, "columns", ()))
    design, y = problem.numbers(design, "design"), problem.series(y, "y")
    if design.ndim != 2 or len(design) != y.size or not design.shape[1]:
        raise ValueError(
            f"the design matrix must have a row for each of the {y.size} values of y and a column "
            f"for each parameter, but its shape is {design.shape}. np.column_stack makes one."
        )
    count = design.shape[1]
    is_named = len(labels) == count and all(isinstance(label, str) for label in labels)
    names = labels if is_named else _numbered(count)
    options = _Options(scale, weights, fixed, priors)
    return FitResult(**_linear(Columns.around, design, y, names, options))


def curve(
    model: Callable[..., Any],
    x: Any,
    y: Any,
    p0: Any,
    *,
    scale: bool = False,
    bounds: tuple[Any, Any] = UNBOUNDED,
    weights: Choice = None,
    fixed: ByName = None,
    priors: ByName = None,
) -> FitResult:
    """Fit `model(x, *params)` to the data by least squares, starting from the parameters `p0`.

    The data and the keywords are treated as in `line`. x may have a row for each of several
    variables. Uncertain values that the model takes from elsewhere are propagated, as fixed
    parameters are.

    `bounds` is a pair (lower, upper), each one number or one for each parameter. A fit that finds
    no well-defined minimum inside the bounds raises `ValueError`.

    >>> def decay(t, amplitude, tau):
    ...     return amplitude * np.exp(-t / tau)
    >>> y = uq.uarray([8.0, 4.0, 2.0, 1.0], 0.1)
    >>> amplitude, tau = uq.fit.curve(decay, [0, 1, 2, 3], y, [5, 1]).params
    >>> print(tau * np.log(2))
    1.000 ± 0.025
    """
    if not callable(model):
        raise TypeError(
            f"the model comes first, and must be a function, not {type(model).__name__}"
        )
    parameters = Parameters.of(model, p0, fixed, priors, bounds)
    x, y = problem.points(x, y, several=True)
    return FitResult(**_general(model, x, y, parameters, scale, weights))


def _numbered(count: int) -> tuple[str, ...]:
    return tuple(f"c{k}" for k in range(count))


def _straight(x: Any, y: Any, names: tuple[str, ...], options: _Options) -> LineFit:
    x, y = problem.points(x, y)
    fields = _linear(partial(Powers.around, lowest=2 - len(names), degree=1), x, y, names, options)
    return LineFit(**fields, centre=fields["model"].basis.centre)


# Models that are linear in their parameters


def _linear(
    suited: Callable[[Any, Any], Powers | Columns],
    x: Any,
    y: Any,
    names: tuple[str, ...],
    options: _Options,
) -> dict[str, Any]:
    """The fields of the result. `suited` gives the basis for the data."""
    known = Parameters.named(names, np.zeros(len(names)), options.fixed, options.priors)
    problem.degrees_of_freedom(y, known.net_count, options.scale)
    basis = suited(x, y)
    if isinstance(x, UArray) or known.net_count < len(names):
        return _by_search(basis, x, y, known, options)
    with coefficients.quiet():
        solve = partial(Solution, basis, x, nominal_value(y), names=names)
        weights, solution = settled(y, options.weights, solve)
        best, root = _as_parameters(basis, solution)
    dof = problem.degrees_of_freedom(y, len(names), options.scale, weights.left_out)
    distance, factor, scatter = solution.distance, 1.0, None
    if weights.from_scatter:
        std, left = distance / math.sqrt(dof), dof
        if distance <= solution.rounding:
            distance = std = 0.0
            best = _shortest(best, solution.rounding * np.abs(root).sum(axis=1))
        elif isinstance(y, UArray):
            std, left = weights.scatter(y.n - solution.fitted, solution.slopes)
        scatter = Scatter(std * np.eye(best.size), left)
    else:
        distance = distance / weights.chi2_unit(y, solution.slopes) if dof else 0.0
        factor = distance / math.sqrt(dof) if options.scale else 1.0
    shift = [(y, solution.derivatives())] if isinstance(y, UArray) else []
    shift = _scaled(shift, factor) if options.scale else shift
    params, shift = propagation.estimates(best, root, shift, scatter, names)
    return {
        "params": params,
        "names": names,
        "chi2": distance * distance,
        "dof": dof,
        "x": x,
        "y": y,
        "model": LinearModel(basis, solution.mixing),
        "coordinates": propagation.moved(solution.coordinates, np.eye(best.size), shift),
        "from_scatter": weights.from_scatter,
        "scale_factor": factor,
        "_weighing": weights.remark,
        "_notes": weights.notes(),
    }


def _as_parameters(basis: Powers | Columns, solution: Solution) -> tuple[Array, Array]:
    """The parameters, and their slopes by the solution's coordinates."""
    transform = basis.to_params()
    best, root = transform @ solution.coefficients, transform @ solution.mixing
    if not (np.isfinite(best).all() and np.isfinite(root).all() and root.any(axis=1).all()):
        raise ValueError("the parameters are beyond the range of floats: use other units")
    return best, root


def _shortest(values: Array, noise: Array) -> Array:
    """The parameters of points that lie on the model, without the digits that rounding made."""
    short = [
        round(value, -math.ceil(math.log10(4 * bound)) - 1) if 0 < bound < math.inf else value
        for value, bound in zip(values.tolist(), noise.tolist(), strict=True)
    ]
    return np.where(np.abs(short - values) <= noise, short, values) + 0.0


def _by_search(
    basis: Powers | Columns, x: Any, y: Any, known: Parameters, options: _Options
) -> dict[str, Any]:
    """Fit a linear model as any other, starting from the ordinary fit if there is one."""
    is_constrained, names = known.net_count < len(known.names), known.names
    with coefficients.quiet():
        mixing, root = np.linalg.inv(basis.to_params()), None
        try:
            is_weighed = isinstance(y, UArray) and y.s.all()
            weights = Weights(new_inputs(y.n, y.s) if is_weighed else None)
            start = Solution(basis, nominal_value(x), nominal_value(y), weights, names)
        except ValueError:
            if not is_constrained:
                raise
        else:
            best, slopes = _as_parameters(basis, start)
            known = replace(known, start=known.filled(best[known.free]))
            # Orthonormal terms lose no digits. But constraints name the parameters themselves, and
            # so should a budget where the scatter of a plain y becomes new inputs.
            is_named = not isinstance(y, UArray) and propagation.is_well_conditioned(slopes)
            if not (is_constrained or is_named):
                mixing, root = start.mixing, slopes
                terms = tuple(f"orthogonal term {k}" for k in range(len(names)))
                known = Parameters.named(terms, start.coordinates)
    centred, offsets = basis.centred(x)
    model = LinearModel(centred, mixing)
    # The search takes a row for each variable, which a square design matrix would leave open.
    fields = _general(
        lambda rows, *p: model(rows.T, *p), offsets.T, y, known, options.scale, options.weights
    )
    params = coordinates = fields["params"]
    if root is not None:
        params = mechanisms.linear_map(root @ coordinates.n, [(coordinates, root)])
    return fields | {
        "params": params,
        "names": names,
        "chi2": fields["chi2"] if fields["dof"] else 0.0,
        "x": x,
        "model": LinearModel(basis, mixing),
        "coordinates": coordinates,
        "_profile": None,
    }


# Any model


def _general(
    function: Callable[..., Any], x: Any, y: Any, known: Parameters, scale: bool, choice: Choice
) -> dict[str, Any]:
    """The fields of the result of fitting `function(x, *params)`."""
    problem.degrees_of_freedom(y, known.net_count, scale)
    model = Model.of_points(function, x.shape, y.size)
    rows = model.rows(x)
    with np.errstate(all="ignore"):
        _check_start(model.output(nominal_value(rows), known.start), x.shape, y.size)
        fitter = Fitter(model, known, rows, y, choice)
        found = fitter.weighed(scale)
        minimum, weights = found.minimum, found.weights
        cost, point, best = minimum.cost, minimum.point, minimum.point.residuals.p
        if isinstance(x, UArray):
            model.require_pointwise(point.residuals.feet, known.filled(best), cost.x_std)
        dof = problem.degrees_of_freedom(y, known.net_count, scale, weights.left_out)
        distance, remark = point.distance, weights.remark or minimum.remark
        if found.from_scatter:  # Errors that were estimated from the scatter do not count in χ².
            distance = length(minimum.residuals / weights.std)
        elif weights.is_passed and remark:
            # The priors count as further points, which weigh by their own uncertainty.
            errors = replace(cost, x=rows, y=y).errors(minimum.tangents)
            errors, used = (
                mechanisms.concatenated([mechanisms.as_uarray(each), known.priors], 0)
                for each in (errors, weights.errors)
            )
            distance /= replace(weights, errors=used, remark=remark).chi2_unit(errors, point.slopes)
        factor = distance / math.sqrt(dof) if scale and not found.from_scatter else 1.0

        shifts = Chi2Step(cost, point)
        shift = _scaled(shifts.of_data(found.x, found.y, known.priors), factor)
        shift += shifts.of_constants(known)
        scatter = found.scatter and Scatter(found.scatter[0] * np.eye(best.size), found.scatter[1])
        free, _ = propagation.estimates(best, point.root, shift, scatter, known.free_names)
        # A profile is widened by the parameter's σ over that which the weights alone imply.
        implied = np.hypot.reduce(np.abs(point.root), axis=1)
        if scatter is None:
            weighing = shifts.of_data(cost.x, cost.y, cost.parameters.priors)
            implied = propagation.moved(best, point.root, weighing).s
        if isinstance(x, UArray):
            x_errors.check_bias(cost, point.residuals, rows, point.root, shifts.by_y(), free.s)
        for_predictions = model.for_predictions(cost.x_nominal, known.filled(best))
    return known.result_fields() | {
        "params": known.joined(free),
        "chi2": distance * distance,
        "dof": dof,
        "x": x,
        "y": y,
        "model": for_predictions,
        "from_scatter": found.from_scatter,
        "scale_factor": factor,
        "_weighing": "" if found.from_scatter else remark,
        "_notes": weights.notes(fitter.x_laws if cost.has_feet else None),
        "_has_constants": model.has_constants or bool(known.held_values.s.any()),
        "_profile": Chi2Profile.of(function, x.shape, cost, free.s / implied),
    }


def _check_start(values: Array, shape: tuple[int, ...], count: int) -> None:
    if values.shape not in ((), (count,)):
        raise ValueError(
            f"the model must give one value for each of the {count} points, but gave shape "
            f"{values.shape} for x of shape {shape}"
        )
    if not np.isfinite(values).all():
        k = int(np.isfinite(values).argmin())
        raise ValueError(f"the model is not finite at p0: it gives {values.flat[k]} for point {k}")


def _scaled(shift: Shift, factor: float) -> Shift:
    return [(values, factor * matrix) for values, matrix in shift]
