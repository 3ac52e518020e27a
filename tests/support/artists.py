"""Read the numbers back from a matplotlib picture."""

import io

import numpy as np


def bars(ax, which=-1):
    """The ends of the first error bars, as [point, end, coordinate]. `which=0` gives those of x."""
    return np.array([s for s in ax.containers[0].lines[2][which].get_segments() if len(s)])


def points(ax):
    """The markers of the first error bars, as a row of x and a row of y."""
    return ax.containers[0].lines[0].get_xydata().T


def band(ax):
    """The x of the last band, and its lower and upper edge there."""
    corners = np.concatenate([path.vertices for path in ax.collections[-1].get_paths()])
    x = np.unique(corners[:, 0])
    heights = [corners[corners[:, 0] == at, 1] for at in x]
    return x, np.array([min(h) for h in heights]), np.array([max(h) for h in heights])


def render(ax):
    """Draw the whole figure, which fails on text that is read as faulty mathematics."""
    ax.figure.savefig(io.BytesIO(), format="raw", dpi=30)
