"""Summarise a series of readings."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from uqty.core.values.scalar.real import UFloat
from uqty.estimation.arguments import series
from uqty.estimation.summary import Summary, listing
from uqty.public_paths import public
from uqty.stats.sample import Sample

#: The test on skewness and kurtosis needs this many readings.
_ENOUGH_FOR_MOMENTS = 20


@public("uqty.stats")
@dataclass(frozen=True, repr=False)
class Description(Summary, kind="description"):
    """What `describe` gives.

    >>> uq.stats.describe([1, 2, 3]).std_dev
    1.0
    """

    count: int
    mean: float
    #: The scatter s of one reading, with N - 1 in the denominator.
    std_dev: float
    #: The uncertainty of the mean, s/√N.
    std_error: float
    #: The mean of the absolute deviations from the mean.
    mean_deviation: float
    half_range: float
    #: The fractions of the readings within 1, 2 and 3 s of the mean.
    within: tuple[float, float, float]
    #: Small if the readings are not Gaussian. NaN for two readings, or identical ones.
    normal_p_value: float

    def __str__(self) -> str:
        normality = f"p = {self.normal_p_value:.2g}"
        if not self.std_dev:
            normality = "not tested: identical readings are limited by their resolution"
        elif math.isnan(self.normal_p_value):
            normality = "not tested: too few readings"
        within = ", ".join(f"{fraction:.1%}" for fraction in self.within)
        return listing(
            [
                ("readings", self.count),
                ("mean", UFloat(self.mean, self.std_error)),
                ("standard deviation", f"{self.std_dev:.4g}"),
                ("mean deviation", f"{self.mean_deviation:.4g}"),
                ("half range", f"{self.half_range:.4g}"),
                ("within 1, 2, 3 s", f"{within} (Gaussian: 68.3%, 95.4%, 99.7%)"),
                ("normality", normality),
            ]
        )


def describe(readings: Any) -> Description:
    """The mean, the scatter and the shape of two or more plain readings.

    Normality is tested by Shapiro-Wilk below 20 readings. From there on it is tested by skewness
    and kurtosis (D'Agostino-Pearson), which the ties of a coarse scale do not mislead.

    >>> summary = uq.stats.describe([101, 102, 107, 98, 105, 100, 101, 103, 102, 100])
    >>> summary.mean, round(summary.std_error, 4), summary.within
    (101.9, 0.8226, (0.7, 1.0, 1.0))
    """
    values = series(readings, "readings")
    if values.s.any():
        raise TypeError(
            "describe would drop the uncertainties of these values. Pass uq.nominal_value(values) "
            "to describe their scatter, or combine them with uq.stats.weighted_mean."
        )
    if values.size < 2:
        raise ValueError(
            "one reading has no scatter: take more, or use uq.measure.resolution(value, step)"
        )
    sample = Sample(values.n)
    one, two, three = (float((~sample.beyond(k)).mean()) for k in (1, 2, 3))
    return Description(
        count=sample.count,
        mean=sample.mean,
        std_dev=sample.std_dev,
        std_error=sample.std_dev / math.sqrt(sample.count),
        mean_deviation=sample.mean_deviation,
        half_range=sample.high / 2 - sample.low / 2,
        within=(one, two, three),
        normal_p_value=_normal_p_value(sample),
    )


def _normal_p_value(sample: Sample) -> float:
    if sample.count < 3 or not sample.std_dev:
        return math.nan
    from scipy.stats import normaltest, shapiro

    test = shapiro if sample.count < _ENOUGH_FOR_MOMENTS else normaltest
    return float(test(sample.scores).pvalue)
