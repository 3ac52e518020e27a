"""Pictures of uncertain values, drawn with matplotlib.

Each function draws on `ax`, or else on pyplot's current Axes, and returns that Axes. None shows
or saves the figure.

>>> import matplotlib.pyplot as plt
>>> ax = uq.plot.errorbar([1, 2, 3], uq.uarray([2.1, 3.9, 6.2], 0.2))
>>> ax is plt.gca()
True
>>> plt.close()
"""

from uqty import public_paths
from uqty.integrations import extras

extras.require("matplotlib", "plot")

from uqty.plot.budget_bars import budget  # noqa: E402
from uqty.plot.covariance_ellipse import ellipse  # noqa: E402
from uqty.plot.fit_over_data import fit  # noqa: E402
from uqty.plot.readings_histogram import histogram  # noqa: E402
from uqty.plot.series import band, errorbar  # noqa: E402

__all__ = ["band", "budget", "ellipse", "errorbar", "fit", "histogram"]

public_paths.keep_former(__name__)


def __dir__() -> list[str]:
    return __all__
