"""Draw a fit over its data, with the residuals below."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from uqty.core.values.covariance import nominal_value
from uqty.estimation.arguments import positive
from uqty.fit import CountsFit, ExtremeLines
from uqty.plot.canvas import axes, draw_legend, literal, name_axes, residual_panel, styled, taken
from uqty.plot.fit_scenes import AnyFit, Scene, scene_of
from uqty.plot.series import CROWD, Coordinates, draw_band, draw_points

#: The legend lists the parameters of a fit that has no more than these.
_MOST_LISTED = 6


def fit(
    result: AnyFit,
    *,
    x: Any = None,
    k: float = 1.0,
    residuals: bool | Axes = True,
    legend: bool = True,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw the data of a fit, its curve inside a band of ±k standard deviations, and residuals.

    The bars are one standard deviation. The residuals take the bottom of the room of `ax`, unless
    `residuals` is False or an Axes of their own. A fit with several variables is drawn against
    `x`, which has a value for each point, or else against the points' numbers. A likelihood fit
    is drawn over its binned sample. `color` applies to everything, `linestyle` and `linewidth`
    to the curve, and other keywords to the points.

    >>> from matplotlib.figure import Figure
    >>> result = uq.fit.line([1, 2, 3, 4], uq.uarray([2.1, 3.9, 6.2, 7.8], 0.2))
    >>> ax = uq.plot.fit(result, ax=Figure().subplots())
    >>> ax.figure.axes[-1].lines[0].get_ydata().astype(float).round(2).tolist()
    [0.01, -0.13, 0.23, -0.11]
    """
    if not isinstance(result, AnyFit):
        raise TypeError(
            f"expected a result of uq.fit, as in uq.plot.fit(uq.fit.line(x, y)), not "
            f"{type(result).__name__}"
        )
    if not isinstance(residuals, (bool, np.bool_, Axes)):
        raise TypeError(f"residuals must be True, False or an Axes, not {type(residuals).__name__}")
    scene = scene_of(result, x, positive(k, "k"))
    ax = axes(ax)
    panel = residuals if isinstance(residuals, Axes) else residual_panel(ax) if residuals else None

    points = styled(style, Line2D, label="data", zorder=3)
    curve = taken(points, "linestyle", "linewidth")
    markers = draw_points(ax, scene.x, scene.y, points)
    colour = points.get("color", "C0") if markers is None else markers.get_color()
    curve["color"] = colour
    if scene.x.centre.size > CROWD:  # the points would hide the curve, so it is darker and on top
        curve |= {"color": tuple(0.4 * part for part in to_rgb(colour)), "zorder": 4}
    _draw_model(ax, scene, scene.model, curve | {"label": _caption(result, scene, k)})
    name_axes(ax, *scene.names)
    if panel is not None:
        exact = scene.x._replace(reach=np.zeros(scene.x.centre.size))
        draw_points(panel, exact, scene.residuals, points | {"color": colour, "label": None})
        level = scene.model._replace(centre=np.zeros(scene.grid.size))
        _draw_model(panel, scene, level, curve | {"linewidth": 1})
        name_axes(panel, y="residual")
    if isinstance(result, ExtremeLines) and x is None:
        _draw_extremes(ax, panel, result, scene.grid[[0, -1]], colour)
    if not scene.is_curve and not (scene.grid % 1).any():
        ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    if legend:
        draw_legend(ax)
    return ax


def _draw_model(ax: Axes, scene: Scene, model: Coordinates, style: dict[str, Any]) -> None:
    if scene.is_curve:
        draw_band(ax, scene.grid, model, style)
        return
    # Nothing lies between the points, so each gets a short piece of line and band.
    gaps = np.diff(np.unique(scene.grid))
    half = 0.3 * (np.median(gaps) if gaps.size else 1.0)
    pieces = (scene.grid[:, None] + [-half, half, np.nan]).ravel()
    centre, reach = (np.repeat(each, 3) for each in model)
    ax.plot(pieces, centre, **style)
    shade = {"facecolor": style["color"], "alpha": 0.22, "linewidth": 0}
    ax.fill_between(pieces, centre - reach, centre + reach, **shade)


def _draw_extremes(
    ax: Axes, panel: Axes | None, result: ExtremeLines, ends: Any, colour: Any
) -> None:
    for name, dashes in (("steepest", "--"), ("shallowest", ":")):
        slope, intercept = getattr(result, name)
        style: dict[str, Any] = {"color": colour, "linestyle": dashes, "linewidth": 1.2}
        heights = intercept + slope * ends
        ax.plot(ends, heights, label=f"{name}, slope {slope:.4g}", **style)
        if panel is not None:
            panel.plot(ends, heights - nominal_value(result.predict(ends)), **style)


def _caption(result: AnyFit, scene: Scene, k: float) -> str:
    """The legend's entry for the curve."""
    if isinstance(result, ExtremeLines):
        lines = ["middle line"]
    else:
        lines = [f"fit ± {k:g}\N{GREEK SMALL LETTER SIGMA}" if scene.model.reach.any() else "fit"]
    if result.params.size <= _MOST_LISTED:
        pairs = zip(result.names, result.params, strict=True)
        lines += [literal(f"{name} = {v}" if v.s else f"{name} = {v.n:.10g}") for name, v in pairs]
    if not math.isnan(result.p_value):
        digits = ".0f" if 100 <= result.chi2 < 1e6 else ".3g"
        name = "deviance" if isinstance(result, CountsFit) else "χ²"
        lines.append(f"{name}/dof = {result.chi2:{digits}}/{result.dof}")
    return "\n".join(lines)
