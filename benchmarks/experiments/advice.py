"""What the warnings of fits and means advise, and how a user would follow that."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import uqty as uq
from benchmarks.experiments.scenario import Remedy


class Advice(NamedTuple):
    """`follow` turns the data that drew the warning into the data and options that it advises."""

    title: str
    words: tuple[str, ...]
    follow: Callable[[uq.UArray], tuple[uq.UArray, dict]]

    def remedy(self, record: Callable, estimate: Callable) -> Remedy:
        """For an experiment whose result is `estimate(record(random))`."""

        def run(random):
            y, options = self.follow(record(random))
            return estimate(y, **options)

        return Remedy(f"the same, {self.title}", self.words, run)


EQUAL_WEIGHTS = Advice(
    "`weights=np.ones(len(y))`",
    ("pass weights= that do not come from their scatter, such as np.ones(len(y))",),
    lambda y: (y, {"weights": np.ones(len(y))}),
)
DIAGONAL = Advice(
    '`weights="diagonal"`',
    ("follows the noise", 'weights="diagonal"'),
    lambda y: (y, {"weights": "diagonal"}),
)
DECLARE_COUNTS = Advice(
    "from `uq.measure.counts`",
    ("follow the noise", "uq.measure.counts"),
    lambda y: (uq.measure.counts(y.n), {}),
)
DECLARE_RELATIVE = Advice(
    "from `uq.measure.relative`",
    ("follow the noise", "uq.measure.relative"),
    lambda y: (uq.measure.relative(y.n, 0.1), {}),
)
