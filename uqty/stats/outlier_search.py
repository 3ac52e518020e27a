"""Find the readings that lie far from the rest."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np

from uqty.core.numerics.aliases import Array
from uqty.core.warning import warn
from uqty.estimation.arguments import positive, series
from uqty.estimation.summary import normal_tails
from uqty.stats.sample import Sample

#: Chance explains a distance at which a Gaussian sample is expected to have this many readings.
_EXPECTED_BY_CHANCE = 0.5


def outliers(readings: Any, k: float | Literal["chauvenet"] = 3) -> Array:
    """A mask of the readings that lie more than `k` standard deviations from the mean.

    With "chauvenet", the limit is where a Gaussian sample of this size is expected to have half
    a reading further out. A marked reading inside that limit is no surprise, and gets a
    `UserWarning`. Uncertain values are judged by their nominal values.

    No reading of N can lie beyond (N - 1)/√N deviations, so `k=3` finds nothing below 11 readings.

    >>> uq.stats.outliers([46, 48, 44, 38, 45, 47, 58, 44, 45, 43], "chauvenet").nonzero()
    (array([6]),)
    """
    values = series(readings, "readings")
    sample = Sample(values.n)
    if isinstance(k, str):
        if k.lower() != "chauvenet":
            raise ValueError(f'k must be a number or "chauvenet", not {k!r}')
        from scipy.special import ndtri

        mask = sample.beyond(-ndtri(_EXPECTED_BY_CHANCE / 2 / sample.count))
    else:
        mask = sample.beyond(positive(k, "k"))
    if mask.any():
        nearest = np.abs(sample.scores[mask]).min()
        expected = sample.count * normal_tails(nearest)
        if expected > _EXPECTED_BY_CHANCE:
            warn(
                f"chance alone is expected to put {expected:.3g} of {sample.count} readings "
                f"beyond {nearest:.3g} standard deviations, and {mask.sum()} lie there. Dropping "
                'them may understate the scatter: raise k, or use k="chauvenet".',
                UserWarning,
            )
    return mask.reshape(np.shape(readings) or -1)
