"""Draw the distribution of repeated readings."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from uqty import stats
from uqty.core.values.foreign import Gate
from uqty.core.values.scalar.real import UFloat
from uqty.plot.canvas import axes, draw_legend, name_axes, styled
from uqty.plot.series import coordinates

#: The Gaussian is drawn to this many standard deviations on each side.
_TAIL = 3.5
#: Beyond so many bins, lines between the bars would hide them.
_MOST_OUTLINED = 60


def histogram(
    readings: Any,
    bin_width: float | None = None,
    *,
    density: bool = False,
    legend: bool = True,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw readings in the bins of `uq.stats.histogram`, under the Gaussian of their mean and s.

    The heights are counts, or with `density` have an area of 1. Readings that are NaN are left
    out. Other keywords go to `Axes.bar`.

    >>> from matplotlib.figure import Figure
    >>> ax = uq.plot.histogram([1.22, 1.23, 1.23, 1.23, 1.24, 1.24], ax=Figure().subplots())
    >>> [int(bar.get_height()) for bar in ax.patches]
    [1, 3, 2]
    """
    gate = Gate()
    values = coordinates(readings, "readings", gate=gate).centre
    if values.dtype.kind != "f":
        raise TypeError("the readings must be numbers, not dates or words")
    values = values[~np.isnan(values)]
    bins = stats.histogram(values, gate.spreads().opened(bin_width))
    widths = np.diff(bins.edges)
    ax = axes(ax)
    style = styled(
        style,
        Patch,
        alpha=0.55,
        edgecolor=ax.get_facecolor(),
        linewidth=0.8 if widths.size <= _MOST_OUTLINED else 0,
        label=f"{values.size} reading{'s' * (values.size > 1)}",
    )
    heights = bins.density if density else bins.counts
    bars = ax.bar(bins.edges[:-1], heights, widths, align="edge", **style)
    if np.ptp(values) and (spread := float(values.std(ddof=1))):
        mean = UFloat(values.mean(), spread / math.sqrt(values.size))
        z = np.linspace(-_TAIL, _TAIL, 281)
        area = 1.0 if density else values.size * widths[0]
        peak = area / (spread * math.sqrt(2 * math.pi))
        ax.plot(
            mean.n + spread * z,
            peak * np.exp(-z * z / 2),
            color=bars[0].get_facecolor()[:3],
            label=f"Gaussian\nmean = {mean}\ns = {spread:.2g}",
        )
    if not density:
        ax.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    name_axes(ax, getattr(readings, "name", None), "probability density" if density else "count")
    if legend:
        ax.set_ymargin(0.3)  # room for it
        draw_legend(ax)
    return ax
