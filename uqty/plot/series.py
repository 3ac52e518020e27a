"""Draw a series of values as points with bars, or as a line with a band."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from uqty.core.numerics.aliases import Array
from uqty.core.values.foreign import Gate, is_masked
from uqty.estimation.arguments import positive, real
from uqty.plot.canvas import axes, name_axes, styled, taken

#: Beyond so many points, the markers are small and the bars have no caps.
CROWD = 60


class Coordinates(NamedTuple):
    """Places along one axis, and how far the bars or the band reach to each side."""

    centre: Array
    reach: Array

    def at(self, index: Array) -> Coordinates:
        """Some of the places."""
        return Coordinates(self.centre[index], self.reach[index])


def coordinates(values: Any, name: str, k: float = 1.0, gate: Gate | None = None) -> Coordinates:
    """One series, with k standard deviations. What is masked becomes NaN."""
    gate = gate or Gate()
    values = gate.opened(values)
    if is_masked(type(values)):
        values = np.where(values.mask, np.nan, np.asarray(getattr(values, "unmasked", values)))
    if (places := _dates_or_words(values)) is not None:
        return Coordinates(places, np.zeros(places.size))
    array = real(values, f"values of {name}", gate)
    if sum(length != 1 for length in array.shape) > 1:
        raise ValueError(
            f"{name} must be one series of values, not of shape {array.shape}: draw each row or "
            "column by a call of its own"
        )
    centre, std = array.n.ravel(), array.s.ravel()
    return Coordinates(centre, k * np.where(np.isfinite(std), std, np.nan))


def _dates_or_words(values: Any) -> Array | None:
    """Values that matplotlib places by itself."""
    if isinstance(values, (list, tuple)):
        first = values[0] if values else None
        is_placed = isinstance(first, (str, np.datetime64)) or hasattr(first, "toordinal")
        return np.asarray(values) if is_placed else None
    kind = getattr(getattr(values, "dtype", None), "kind", None)
    if kind == "O" and np.ndim(values) == 1:
        return None if _dates_or_words(list(values[:1])) is None else np.asarray(values)
    return np.asarray(values).ravel() if kind in ("M", "U") else None


def _pair(x: Any, y: Any, k: float) -> tuple[Coordinates, Coordinates]:
    k = positive(k, "k")
    return coordinates(x, "x", k), coordinates(y, "y", k)


def _check_lengths(x: Coordinates, y: Coordinates) -> None:
    if x.centre.size != y.centre.size:
        raise ValueError(
            f"x and y must have the same length, but x has {x.centre.size} values and y has "
            f"{y.centre.size}"
        )


def errorbar(x: Any, y: Any, *, k: float = 1.0, ax: Axes | None = None, **style: Any) -> Axes:
    """Draw points with bars of ±k standard deviations, on whichever of x and y is uncertain.

    Either may also be dates or words. Other keywords go to `Axes.errorbar`.

    >>> from matplotlib.figure import Figure
    >>> ax = uq.plot.errorbar([1], uq.uarray([5.0], 0.25), k=2, ax=Figure().subplots())
    >>> ax.collections[0].get_segments()[0].tolist()
    [[1.0, 4.5], [1.0, 5.5]]
    """
    across, up = _pair(x, y, k)
    _check_lengths(across, up)
    if given := {"xerr", "yerr"} & style.keys():
        raise TypeError(f"the bars come from the values: pass a uq.uarray in place of {min(given)}")
    ax = axes(ax)
    draw_points(ax, across, up, style)
    for places, set_margin in ((across.centre, ax.set_xmargin), (up.centre, ax.set_ymargin)):
        if places.size and isinstance(places[0], str):  # half a step beyond the outer words
            set_margin(0.5 / max(len(set(places)) - 1, 1))
    name_axes(ax, getattr(x, "name", None), getattr(y, "name", None))
    return ax


def band(x: Any, y: Any, *, k: float = 1.0, ax: Axes | None = None, **style: Any) -> Axes:
    """Draw y as a line in the order of x, inside a band of ±k standard deviations of y.

    A single y, such as a reference value, spans all x. A NaN in y leaves a gap. `alpha`, `hatch`,
    `facecolor` and `edgecolor` style the band, and other keywords go to `Axes.plot`.

    >>> from matplotlib.figure import Figure
    >>> ax = uq.plot.band([2, 1], uq.uarray([6.0, 4.0], 0.5), ax=Figure().subplots())
    >>> ax.dataLim.intervaly.tolist()
    [3.5, 6.5]
    """
    across, up = _pair(x, y, k)
    if up.centre.size == 1:
        up = up.at(np.zeros(across.centre.size, int))
    _check_lengths(across, up)
    ax = axes(ax)
    draw_band(ax, across.centre, up, style)
    name_axes(ax, getattr(x, "name", None), getattr(y, "name", None))
    return ax


def draw_points(ax: Axes, x: Coordinates, y: Coordinates, style: dict[str, Any]) -> Line2D | None:
    """Draw markers and bars, and give the markers."""
    is_crowded = x.centre.size > CROWD
    style = styled(
        style,
        Line2D,
        markersize=2 if is_crowded else 4,
        capsize=0 if is_crowded else 2,
        elinewidth=0.5 if is_crowded else 1,
    )
    if "fmt" not in style:
        style = {"marker": "o", "linestyle": "none"} | style
    xerr, yerr = (each.reach if (each.reach > 0).any() else None for each in (x, y))
    return ax.errorbar(x.centre, y.centre, yerr, xerr, **style).lines[0]


def draw_band(ax: Axes, x: Array, y: Coordinates, style: dict[str, Any]) -> Line2D:
    """Draw a line and its band, and give the line."""
    if x.size and not isinstance(x[0], str):
        order = np.argsort(x, kind="stable")
        x, y = x[order], y.at(order)
    style = dict(style)
    fill = taken(style, "alpha", "hatch", "facecolor", "fc", "edgecolor", "ec")
    (line,) = ax.plot(x, y.centre, **style)
    if (y.reach > 0).any():
        outline = 0.8 if fill.keys() & {"edgecolor", "ec"} else 0
        usual = {"facecolor": line.get_color(), "alpha": 0.22, "linewidth": outline}
        if "zorder" in style:
            usual["zorder"] = style["zorder"]
        fill = styled(fill, Patch, **usual)
        ax.fill_between(x, y.centre - y.reach, y.centre + y.reach, **fill)
    return line
