"""Work out what the picture of each kind of fit shows."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from uqty import stats
from uqty.core.numerics import coefficients
from uqty.core.numerics.aliases import Array
from uqty.core.values.covariance import nominal_value
from uqty.fit import CountsFit, ExtremeLines, FitResult, LikelihoodFit
from uqty.fit.bases import LinearModel
from uqty.plot.series import Coordinates, coordinates

AnyFit = FitResult | LikelihoodFit | CountsFit

#: The least and the most places at which a curve is evaluated.
_COARSEST, _FINEST = 400, 4000
#: The places in each bin at which a density is averaged.
_NODES = 8
#: A density with more than this area, by a margin for coarse integration, is not normalised.
_LARGEST_AREA = 1.2


class Scene(NamedTuple):
    """The numbers in the picture of a fit."""

    x: Coordinates
    y: Coordinates
    residuals: Coordinates
    #: Where the model is drawn, and its values there.
    grid: Array
    model: Coordinates
    #: Whether the model also has values between those places.
    is_curve: bool = True
    #: Labels for the two axes.
    names: tuple[object, object] = (None, None)


def scene_of(result: AnyFit, x: Any, k: float) -> Scene:
    """The scene of a fit against `x`, or its own variable, with a band of k standard deviations."""
    with coefficients.quiet():
        if isinstance(result, FitResult):
            return _least_squares(result, x, 0.0 if isinstance(result, ExtremeLines) else k)
        if isinstance(result, CountsFit):
            return _counts(result, x, k)
        if x is not None:
            raise TypeError("a likelihood fit is drawn against its sample, so it takes no x")
        return _likelihood(result, k)


def _least_squares(result: FitResult, x: Any, k: float) -> Scene:
    y = coordinates(result.y, "y")
    best = (result.params if result.coordinates is None else result.coordinates).n
    # With exact parameters, the bars are the data's own: those of y, and of x times the slope.
    residuals = coordinates(result.y - result.model(result.x, *best), "the residuals")
    if x is None and (curve := _curve(result, k)) is not None:
        across, grid, model, name = curve
        return Scene(across, y, residuals, grid, model, names=(name, None))
    count, name = y.centre.size, getattr(x, "name", None)
    fitted = coordinates(result.predict(nominal_value(result.x)) + np.zeros(count), "the fit", k)
    if is_numbered := x is None and result.x.ndim > 1:
        x, name = np.arange(count), "point"
    elif x is None:
        x = result.x
    across = coordinates(x, "x")
    if across.centre.size != count or across.centre.dtype.kind != "f":
        raise ValueError(f"x must have a number for each of the fit's {count} points")
    is_curve = not is_numbered and np.unique(across.centre).size == count
    return Scene(across, y, residuals, across.centre, fitted, is_curve, (name, None))


def _curve(result: FitResult, k: float) -> tuple[Coordinates, Array, Coordinates, object] | None:
    """The one variable of a fit, a grid over it, the fit there, and the variable's name."""
    if result.x.ndim == 1:
        across = coordinates(result.x, "x")
        grid = _grid(across.centre)
        try:
            model = coordinates(result.predict(grid), "the fit", k)
        except (ValueError, IndexError, KeyError):  # the model is defined at the data alone
            return None
        return (across, grid, model, None) if model.centre.size == grid.size else None
    design = nominal_value(result.x)
    varying = np.flatnonzero((design != design[0]).any(axis=0))
    if not isinstance(result.model, LinearModel) or varying.size != 1:
        return None
    column = int(varying[0])
    grid = _grid(design[:, column])
    rows = np.tile(design[0], (grid.size, 1))
    rows[:, column] = grid
    name = None if result.names[column] == f"c{column}" else result.names[column]
    model = coordinates(result.predict(rows), "the fit", k)
    return coordinates(result.x[:, column], "x"), grid, model, name


def _grid(x: Array) -> Array:
    """Places over the range of x, close enough for a smooth curve on a linear or a log axis."""
    low, high, count = x.min(), x.max(), min(max(4 * x.size, _COARSEST), _FINEST)
    grid = np.linspace(low, high, count)
    return np.union1d(grid, np.geomspace(low, high, count)) if 0 < 30 * low < high else grid


def _counts(result: CountsFit, x: Any, k: float) -> Scene:
    if result.y.ndim > 1:
        raise ValueError(f"only one row of bins can be drawn, not shape {result.y.shape}")
    seen, own = nominal_value(result.y), nominal_value(result.x)
    fitted = coordinates(result.predict(own), "the fit", k)
    y, name = Coordinates(seen, np.sqrt(seen)), getattr(x, "name", None)
    # The scatter that the fit predicts, which an empty bin has too.
    residuals = Coordinates(seen - fitted.centre, np.sqrt(np.maximum(fitted.centre, 0)))
    if x is not None:
        across = coordinates(x, "x")
        if across.centre.size != seen.size or across.centre.dtype.kind != "f":
            raise ValueError(f"x must have a number for each of the fit's {seen.size} bins")
    elif own.shape == seen.shape:
        across = coordinates(result.x, "x")
        if (curve := _between_bins(result, fitted.centre, k)) is not None:
            return Scene(across, y, residuals, *curve, names=(None, "counts"))
    elif own.shape == (seen.size + 1,):
        across = Coordinates((own[1:] + own[:-1]) / 2, np.abs(np.diff(own)) / 2)
    else:
        across, name = coordinates(np.arange(seen.size), "x"), "bin"
    return Scene(across, y, residuals, across.centre, fitted, False, (name, "counts"))


def _between_bins(result: CountsFit, fitted: Array, k: float) -> tuple[Array, Coordinates] | None:
    """A grid and the fit on it, unless the model's values depend on which bins it is given."""
    centres = nominal_value(result.x)
    grid = np.union1d(_grid(centres), centres)
    try:
        model = coordinates(result.predict(grid), "the fit", k)
        is_same = np.allclose(model.centre[np.searchsorted(grid, centres)], fitted)
    except (ValueError, IndexError, KeyError):
        return None
    return (grid, model) if is_same and model.centre.size == grid.size else None


def _likelihood(result: LikelihoodFit, k: float) -> Scene:
    if result.sample.size != result.count:
        raise ValueError(
            f"only a sample with one number for each event can be drawn, but this one has shape "
            f"{result.sample.shape}"
        )
    events = nominal_value(result.sample).ravel()
    shares = np.ones(events.size) if result.weights is None else result.weights
    events, shares = events[shares > 0], shares[shares > 0] / shares.sum()
    low, high = events.min(), events.max()
    if low == high:
        raise ValueError(f"every event is {low:g}, so the sample has no distribution to draw")
    is_whole = high - low <= _FINEST and not (events % 1).any()
    is_discrete = is_whole and not (_density(result, np.array([low + 0.5])).centre > 0).all()
    edges = stats.histogram(events).edges
    if np.unique(events).size > 0.9 * events.size and not is_whole:
        # No bin then reaches past the sample, where the density may end.
        edges = np.linspace(low, high, edges.size)
    widths = np.diff(edges)
    grid = np.arange(low, high + 1) if is_discrete else np.linspace(low, high, _COARSEST)
    model = _density(result, grid, k)
    # Without its ends, where a density may have a pole.
    area = np.nansum(model.centre[1:-1]) * (grid[1] - grid[0])
    if area > _LARGEST_AREA:
        raise ValueError(
            f"exp(logpdf) has an area of {area:.3g} over the sample, so it cannot be drawn as its "
            "density. Put the constant terms back into logpdf."
        )
    if is_discrete:
        places = np.arange(np.ceil(edges[0]), edges[-1])
        chances = np.nan_to_num(_density(result, places).centre)
        expected = np.histogram(places, edges, weights=chances)[0] / widths
    else:
        nodes, weights = np.polynomial.legendre.leggauss(_NODES)
        places = edges[:-1, None] + widths[:, None] * (nodes + 1) / 2
        inside = np.nan_to_num(_density(result, places.ravel()).centre)
        expected = inside.reshape(places.shape) @ weights / 2
    sums, squares = (np.histogram(events, edges, weights=shares**power)[0] for power in (1, 2))
    y = Coordinates(sums / widths, np.sqrt(squares) / widths)
    # The scatter that the fit predicts, which an empty bin has too.
    typical = np.where(sums > 0, squares / sums, shares @ shares)
    residuals = Coordinates(y.centre - expected, np.sqrt(expected * typical / widths))
    x = Coordinates(edges[:-1] + widths / 2, widths / 2 * (not is_discrete))
    name = "probability" if is_discrete else "probability density"
    return Scene(x, y, residuals, grid, model, not is_discrete, (None, name))


def _density(result: LikelihoodFit, places: Array, k: float = 1.0) -> Coordinates:
    try:
        return coordinates(result.predict(places) + np.zeros(places.size), "the density", k)
    except (ValueError, IndexError) as error:
        raise ValueError(
            f"logpdf cannot be evaluated away from the sample, so it has no curve to draw: {error}"
        ) from error
