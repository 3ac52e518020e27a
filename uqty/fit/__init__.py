"""Fits whose parameters stay correlated with the data that they came from.

>>> y = uq.uarray([1.0, 3.0, 5.0], 0.3) + uq.ufloat(0, 5)
>>> print(uq.fit.line([0, 1, 2], y).slope)
2.00 ± 0.21
"""

# Every fit takes the same steps, which `least_squares.py` and `likelihoods.py` put in order:
#
#     problem → weights → cost → minimise → propagate → result
#
# `problem.py` and `model.py` check what the user gave, and `uqty.estimation` chooses the weights.
# Then come `costs/`, `minimise/`, `propagation.py` and `results.py`.

from uqty import public_paths
from uqty.estimation.interval import Interval
from uqty.fit.extreme import ExtremeLines, extreme_lines
from uqty.fit.least_squares import curve, line, linear, polynomial, proportional
from uqty.fit.likelihoods import counts, likelihood
from uqty.fit.results import CountsFit, FitResult, LikelihoodFit, LineFit

__all__ = [
    "CountsFit",
    "ExtremeLines",
    "FitResult",
    "Interval",
    "LikelihoodFit",
    "LineFit",
    "counts",
    "curve",
    "extreme_lines",
    "likelihood",
    "line",
    "linear",
    "polynomial",
    "proportional",
]

public_paths.keep_former(__name__)


def __dir__() -> list[str]:
    return __all__
