"""Draw an uncertainty budget as bars."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import Formatter

from uqty.analysis.budget.table import Budget
from uqty.analysis.budget.table import budget as budget_of
from uqty.plot.canvas import axes, name_axes, styled

#: The most characters of a label.
_LONGEST = 32
_PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}


def budget(y: Any, *, top: int = 12, ax: Axes | None = None, **style: Any) -> Axes:
    """Draw each input's share of the variance of `y`, a value or its `uq.budget`.

    The bars are the rows of the printed budget. Those after the `top` largest are summed into
    one, and declared correlations keep a bar of their own, which may be negative. Other keywords
    go to `Axes.barh`.

    >>> from matplotlib.figure import Figure
    >>> y = uq.ufloat(1.0, 3.0, "a") + uq.ufloat(2.0, 4.0, "b")
    >>> ax = uq.plot.budget(y, ax=Figure().subplots())
    >>> [text.get_text() for text in (*ax.get_yticklabels(), *ax.texts)]
    ['b', 'a', '64.0%', '36.0%']
    """
    if isinstance(top, bool) or not isinstance(top, (int, np.integer)):
        raise TypeError(f"top must be an integer, not {top!r}")
    if top < 1:
        raise ValueError(f"top must be 1 or more, not {top}")
    labels, shares = zip(*_bars(y if isinstance(y, Budget) else budget_of(y), top), strict=True)
    ax = axes(ax)
    places, lengths = np.arange(len(shares)), np.nan_to_num(shares, posinf=0, neginf=0)
    bars = ax.barh(places, lengths, **styled(style, Patch, height=0.65))
    ax.set_yticks(places, [_shortened(label) for label in labels], **_PLAIN)
    ax.tick_params(axis="y", length=0)
    for place, length, share in zip(places, lengths, shares, strict=True):
        # A negative bar has its figure across the axis, where it cannot run into the labels.
        end = (max(length, 0.0), place)
        ax.annotate(_percent(share), end, (4, 0), textcoords="offset points", va="center", **_PLAIN)
    low, high = min(lengths.min(), 0.0), max(lengths.max(), 0.0) or 1.0
    ax.set_xlim(low and low - 0.04 * (high - low), high + 0.28 * (high - low))
    spare = 0.6 + max(0, 3 - len(bars)) / 2
    ax.set_ylim(len(bars) - 1 + spare, -spare)
    if low:
        ax.axvline(0, color=ax.spines["left"].get_edgecolor(), linewidth=0.8)
    ax.xaxis.set_major_formatter(_tick)
    name_axes(ax, "share of the variance")
    return ax


def _bars(table: Budget, top: int) -> list[tuple[str, float]]:
    """The label and the share of each bar."""
    if not table.rows:
        raise ValueError(
            f"{table.value} depends on no uncertain input, so it has no budget to draw"
        )
    inputs = [row for row in table._printed if row.kind != "correlation"]
    rest = inputs[top:] if len(inputs) > top + 1 else []
    bars = [(row.label, row.share) for row in inputs[: len(inputs) - len(rest)]]
    if rest:
        count = sum(row.count for row in rest)
        bars.append((f"{count:,} others", sum(row.share for row in rest)))
    return bars + [(row.label, row.share) for row in table._printed if row.kind == "correlation"]


def _shortened(label: str) -> str:
    """The label on one line, without its middle if it is long: an index at its end is kept."""
    label, half = " ".join(label.split()), _LONGEST // 2
    return label if len(label) <= _LONGEST else f"{label[: half - 1]}…{label[-half:]}"


def _tick(share: float, _position: float) -> str:
    return Formatter.fix_minus(f"{100 * share:g}%")


def _percent(share: float) -> str:
    if not math.isfinite(share):
        return "undefined"
    return "< 0.1%" if 0 < share < 0.0005 else f"{share:.1%}".replace("-", "\N{MINUS SIGN}")
