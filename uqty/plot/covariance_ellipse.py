"""Draw the covariance ellipse of two values."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch, Polygon

from uqty.core.values.covariance import correlation
from uqty.core.values.scalar.real import UFloat
from uqty.estimation.arguments import positive, real
from uqty.plot.canvas import axes, name_axes, styled

_CORNERS = 360


def ellipse(
    a: Any,
    b: Any,
    *,
    k: float | None = None,
    p: float | None = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw the covariance ellipse of two values, with `a` across and `b` up.

    It reaches k standard deviations along each axis, or holds the probability `p` of a normal
    distribution. The default, k = 1, holds 39%. Fully correlated values give a line. Other
    keywords style the `Polygon`.

    >>> from matplotlib.figure import Figure
    >>> a = uq.ufloat(1.0, 0.5)
    >>> ax = uq.plot.ellipse(a, a + uq.ufloat(0.0, 0.2), k=2, ax=Figure().subplots())
    >>> ax.dataLim.intervalx.tolist()
    [0.0, 2.0]
    """
    radius = _radius(k, p)
    first, second = _scalar(a, "a"), _scalar(b, "b")
    r = correlation(first, second) if first.s and second.s else 0.0
    # Each axis is scaled alone. Principal axes would lose the smaller of two unlike scales.
    angles = np.linspace(0, 2 * math.pi, _CORNERS, endpoint=False)
    across = first.n + radius * first.s * np.cos(angles)
    up = second.n + radius * second.s * np.cos(angles - math.acos(min(max(r, -1.0), 1.0)))
    ax = axes(ax)
    style = styled(style, Patch, linewidth=1.5)
    colour = style.pop("color", None) or _colour_at(ax, first, second) or style.get("edgecolor")
    (centre,) = ax.plot([first.n], [second.n], "+", color=colour)
    colour = centre.get_color()
    style = {"edgecolor": colour, "facecolor": to_rgba(colour, 0.18)} | style
    ax.add_patch(Polygon(np.column_stack([across, up]), **style))
    ax.autoscale_view()
    name_axes(ax, first.tag, second.tag)
    return ax


def _colour_at(ax: Axes, a: UFloat, b: UFloat) -> Any:
    """The colour of an earlier ellipse around the same point, so that contours match."""
    for line in ax.lines:
        if line.get_marker() == "+" and np.array_equal(line.get_xydata(), [[a.n, b.n]]):
            return line.get_color()
    return None


def _radius(k: float | None, p: float | None) -> float:
    if p is None:
        return 1.0 if k is None else positive(k, "k")
    if k is not None:
        raise TypeError("give k or p, not both")
    if positive(p, "p") >= 1:
        raise ValueError(f"p must be a probability below 1, such as 0.95, not {p}")
    return math.sqrt(-2 * math.log1p(-p))


def _scalar(value: Any, name: str) -> UFloat:
    if not isinstance(value, UFloat):
        array = real(value, f"value of {name}")
        if array.size != 1:
            raise ValueError(f"{name} must be one value, not an array of shape {array.shape}")
        value = array.reshape(-1)[0]
    scalar: UFloat = value
    if not (math.isfinite(scalar.n) and math.isfinite(scalar.s)):
        raise ValueError(f"{name} is {scalar}, so there is no ellipse to draw")
    return scalar
