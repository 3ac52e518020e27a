"""Where the pictures are drawn: the Axes, its labels, and the panel for residuals."""

from __future__ import annotations

from typing import Any

import matplotlib as mpl
from matplotlib import cbook
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

#: The share of the height that the residuals take, and the gap above them.
_PANEL, _GAP = 0.25, 0.03
_TEX = {ord(sign): rf"\symbol{{{ord(sign)}}}" for sign in "\\{}$&#^_%~"}


def axes(ax: Axes | None) -> Axes:
    """The given Axes, or pyplot's current one. A new figure gets a layout that fits its labels."""
    if ax is None:
        import matplotlib.pyplot as plt

        if not plt.get_fignums():
            plt.figure(layout="constrained")
        return plt.gca()
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be one matplotlib Axes, not {type(ax).__name__}")
    return ax


def styled(style: dict[str, Any], kind: type[Artist], **defaults: Any) -> dict[str, Any]:
    """The user's keywords under their full names, such as `color` for `c`, over the defaults."""
    return defaults | cbook.normalize_kwargs(style, kind)


def taken(style: dict[str, Any], *names: str) -> dict[str, Any]:
    """Remove those keywords from the style, and give them."""
    return {name: style.pop(name) for name in names if name in style}


def literal(text: str) -> str:
    """The string that matplotlib shows as `text`, without reading it as mathematics."""
    if mpl.rcParams["text.usetex"]:
        return text.translate(_TEX)
    return text.replace("$", r"\$") if mpl.rcParams["text.parse_math"] else text


def name_axes(ax: Axes, x: object = None, y: object = None) -> None:
    """Label each axis that has no label yet, if its name is a string."""
    if isinstance(x, str) and not ax.get_xlabel():
        ax.set_xlabel(literal(x))
    if isinstance(y, str) and not ax.get_ylabel():
        ax.set_ylabel(literal(y))


def draw_legend(ax: Axes) -> None:
    """A legend with the data before the curves, which matplotlib would list first."""
    entries = zip(*ax.get_legend_handles_labels(), strict=True)
    if ordered := sorted(entries, key=lambda entry: isinstance(entry[0], Line2D)):
        handles, labels = zip(*ordered, strict=True)
        ax.legend(handles, labels, loc="best", fontsize="small", framealpha=0.6, edgecolor="none")


def residual_panel(ax: Axes) -> Axes:
    """The panel under `ax`. It is cut from the room of `ax` when it is first asked for."""
    panel: Axes | None = vars(ax).get("_residual_panel")
    if panel is None or panel not in ax.figure.axes:
        panel = _split(ax)
        panel.tick_params(labelbottom=any(t.label1.get_visible() for t in ax.xaxis.majorTicks))
        panel.set_xlabel(ax.get_xlabel())
        panel.set_ymargin(0.12)
        panel.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], symmetric=True))
        # A common factor such as 1e-6 would be written above the panel, where `ax` lies.
        panel.yaxis.set_major_formatter("{x:g}")
        ax.xaxis.label.set_text("")
        # The caller holds only `ax`, and an x label of its own would lie between the two.
        vars(ax).update(
            _residual_panel=panel, set_xlabel=panel.set_xlabel, get_xlabel=panel.get_xlabel
        )
    elif not ax.has_data():  # it was cleared for another picture
        for artist in (*panel.lines, *panel.collections):
            artist.remove()
        panel.containers.clear()
        panel.relim()
    ax.tick_params(axis="x", which="both", labelbottom=False)
    ax.xaxis.offsetText.set_visible(False)
    return panel


def _split(ax: Axes) -> Axes:
    figure, cell = ax.figure, ax.get_subplotspec()
    if ax not in figure.axes:
        raise ValueError(
            "an inset has no room for residuals: pass residuals=False, or an Axes for them"
        )
    current = figure.gca()
    panel: Axes
    if cell is None:
        left, bottom, width, height = ax.get_position().bounds
        rise = height * (_PANEL + _GAP)
        ax.set_position((left, bottom + rise, width, height - rise))
        panel = figure.add_axes((left, bottom, width, height * _PANEL), sharex=ax)
    else:
        # Constrained layout sets the gap itself, and would add this one to it.
        gap = 0.0 if figure.figure.get_constrained_layout() else 2 * _GAP
        grid = cell.subgridspec(2, 1, height_ratios=[1 - _PANEL, _PANEL], hspace=gap)
        ax.set_subplotspec(grid[0])
        panel = figure.add_subplot(grid[1], sharex=ax)
    figure.align_ylabels([ax, panel])
    figure.sca(current)
    return panel
