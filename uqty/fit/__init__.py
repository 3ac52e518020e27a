"""Fits whose parameters stay correlated with the data that they came from.

>>> y = uq.uarray([1.0, 3.0, 5.0], 0.3) + uq.ufloat(0, 5)
>>> print(uq.fit.line([0, 1, 2], y).slope)
2.00 ± 0.21
"""

from uqty.fit.curves import curve
from uqty.fit.extreme import ExtremeLines, extreme_lines
from uqty.fit.linear_models import line, linear, polynomial, proportional
from uqty.fit.maximum_likelihood import LikelihoodFit, likelihood
from uqty.fit.poisson import counts
from uqty.fit.result import FitResult, LineFit

__all__ = [
    "ExtremeLines",
    "FitResult",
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


def __dir__() -> list[str]:
    return __all__
