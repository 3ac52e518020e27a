"""Statistics of readings and results. Each result stays correlated with what it came from.

>>> print(uq.stats.weighted_mean(uq.uarray([10.40, 10.37], [0.04, 0.08])).value)
10.394 ± 0.036
"""

from uqty import public_paths
from uqty.stats.adjustment import Adjustment, adjust
from uqty.stats.averaging import WeightedMean, weighted_mean
from uqty.stats.binning import Histogram, histogram
from uqty.stats.comparison import Comparison, compare
from uqty.stats.description import Description, describe
from uqty.stats.outlier_search import outliers
from uqty.stats.planning import readings_needed

__all__ = [
    "Adjustment",
    "Comparison",
    "Description",
    "Histogram",
    "WeightedMean",
    "adjust",
    "compare",
    "describe",
    "histogram",
    "outliers",
    "readings_needed",
    "weighted_mean",
]

public_paths.keep_former(__name__)


def __dir__() -> list[str]:
    return __all__
