"""The uncertainty of the mean of a time series, and a test of whether readings are one.

Every function takes deviations from the mean, with one series in each row, scaled to length 1.

The variance of the mean is the spectrum at frequency zero, over N. A cosine transform gives nearly
independent samples of the spectrum, and a band of the lowest ones is extrapolated to zero with the
shape of a first-order autoregression. The shape's one parameter is averaged over its posterior, and
the spread that this leaves sets the degrees of freedom. The band is narrowed until narrower ones
agree with it, so the series need have that shape only at its lowest frequencies.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from uqty.core.numerics.aliases import Array

#: The numbers of cosines in the narrowest and the widest band.
_NARROWEST, _WIDEST = 12, 4096
#: A narrower band disagrees if it is this many standard deviations higher, or lower. Chance more
#: often makes it far too low, and following it down is the costlier mistake.
_HIGHER, _LOWER = 2.8, 4.0
#: The chance that one call takes independent readings for correlated ones.
_FALSE_ALARMS = 4e-4
#: The test needs this many block means, and gains nothing that matters from more than these.
_FEWEST_BLOCKS, _MOST_BLOCKS = 8, 16_384
#: Series are estimated this many at a time, which bounds the memory.
_BATCH = 4096


class SeriesMean(NamedTuple):
    """For each series, what its autocorrelation does to its mean."""

    #: The standard uncertainty over s/√N.
    factor: Array
    dof: Array
    #: The series' length in correlation times, (1 + ρ)/(1 - ρ) for an autoregression.
    spans: Array


def series_mean(deviations: Array) -> SeriesMean:
    """The uncertainty of each row's mean. Rows need two readings or more, not all equal."""
    batches = [_estimate(deviations[k : k + _BATCH]) for k in range(0, len(deviations), _BATCH)]
    return SeriesMean(*np.concatenate(batches, axis=1))


def _estimate(deviations: Array) -> Array:
    from scipy.fft import dct
    from scipy.special import digamma

    rows, count = deviations.shape
    # Block means keep the low frequencies, and spare a long transform of an awkward length.
    blocks = _block_means(deviations, max(count // (8 * _WIDEST), 1))
    length = blocks.shape[1]
    power = dct(blocks, norm="ortho")[:, 1 : _WIDEST + 1] ** 2
    power = np.maximum(power * (count * (count - 1) / length), 1e-30)  # 1 for white noise
    widths = [power.shape[1]]
    while widths[-1] >= 2 * _NARROWEST:
        widths.append(widths[-1] // 2)
    bands = np.array([_band(power[:, :width], length) for width in widths])
    level, variance = bands[:, 0], bands[:, 1]
    chosen = np.zeros(rows, dtype=int)
    for k in range(len(widths) - 1):
        noise = np.sqrt(np.maximum(variance[k + 1 :] - variance[k], variance[k + 1 :] / 4))
        excess = (level[k + 1 :] - level[k]) / noise
        chosen[((excess > _HIGHER) | (excess < -_LOWER)).any(axis=0)] = k + 1
    # The widest band that passes may hide a bias as large as its noise. Half of it does not.
    chosen = np.minimum(chosen + 1, len(widths) - 1)
    level, variance, spans = bands[chosen, :, np.arange(rows)].T
    # Student's t has a variance whose logarithm spreads by trigamma(ν/2) ≈ 1/(ν/2 - 1/2).
    dof = np.minimum(1 + 2 / variance, count - 1)
    return np.array([np.exp((level + digamma(dof / 2) - np.log(dof / 2)) / 2), dof, spans])


def _band(power: Array, count: int) -> Array:
    """From one band: the mean and variance of log(factor²), and the spans."""
    from scipy.special import digamma, polygamma

    width = power.shape[1]
    rise, ratios, log_prior, times, shortfall = _shapes(width, count)
    at_zero = np.log(power @ (1 - rise)[:, None] + power @ rise[:, None] * ratios) - math.log(2)
    log_weights = log_prior - width / 2 * at_zero
    weights = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))
    weights /= weights.sum(axis=1, keepdims=True)
    levels = at_zero - digamma(width / 2) + shortfall
    level = (weights * levels).sum(axis=1)
    variance = (weights * (levels - level[:, None]) ** 2).sum(axis=1) + polygamma(1, width / 2)
    return np.array([level, variance, count / np.exp(weights @ np.log(times))])


@lru_cache(maxsize=64)
def _shapes(width: int, count: int) -> tuple[Array, Array, Array, Array, Array]:
    """Spectra 1/(1 + (ratio - 1)·rise), for a grid of ratios between the band's two ends."""
    rise = np.sin(np.pi / 2 * np.arange(1, width + 2) / count) ** 2
    top, rise = rise[-1], rise[:-1] / rise[-1]
    grid = np.arange(-3, math.log(4 * (width + 1)), min(2 / math.sqrt(width), 0.25))
    ratios = np.exp(2 * grid)
    # Jeffreys's prior for an autoregression, times the likelihood's normalisation.
    log_prior = np.log1p(np.outer(ratios - 1, rise)).sum(axis=1) / 2 - np.log(np.cosh(grid / 2))
    times = np.sqrt(1 + np.maximum(ratios - 1, 0) / top)
    # A finite series' mean varies less than the spectrum at zero says.
    rho = (times - 1) / (times + 1)
    shortfall = np.log1p(-2 * rho * (1 - rho**count) / (count * (1 - rho**2)))
    return rise, ratios, log_prior, times, shortfall


def is_correlated(deviations: Array) -> Array:
    """For each row, whether neighbours, or neighbouring blocks, are too alike for chance.

    This is von Neumann's test, on ranks so that it holds for any distribution. All rows and block
    sizes share one allowance of false alarms.
    """
    found = np.zeros(len(deviations), dtype=bool)
    blocks, chance = deviations, _FALSE_ALARMS / max(len(deviations), 1)
    while blocks.shape[1] >= _FEWEST_BLOCKS:
        part, chance = blocks[:, :_MOST_BLOCKS], chance / 2
        count = part.shape[1]
        # Ranking is the costly step, so it is kept for rows that look suspect without it.
        suspect = ~found & (_likeness(part) > 2 / math.sqrt(count))
        if suspect.any():
            found[suspect] = _chance(_likeness(_scores(part[suspect])), count) < chance
        blocks = _block_means(blocks, 4)
    return found


def is_ordered(readings: Array) -> bool:
    """Whether one series was sorted or expanded from a frequency table, which loses the times."""
    steps = np.diff(readings)
    if (steps >= 0).all() or (steps <= 0).all():
        return True
    starts = np.flatnonzero(steps) + 1
    runs = starts.size + 1
    if runs > 0.8 * readings.size or np.unique(readings).size < runs:
        return False
    # Runs of one length come from an instrument that is read faster than it updates.
    return runs < 8 or bool(np.ptp(np.diff(starts)))


def _block_means(rows: Array, size: int) -> Array:
    """The means of whole blocks. What is left over at the end is dropped."""
    count = rows.shape[1] // size
    means: Array = np.einsum("ijk->ij", rows[:, : count * size].reshape(len(rows), count, size))
    return means / size


def _likeness(rows: Array) -> Array:
    """The correlation of neighbours, from their differences: 0 on average in a random order."""
    steps, centred = np.diff(rows), rows - rows.mean(axis=1, keepdims=True)
    spread = np.maximum(np.einsum("ij,ij->i", centred, centred), np.finfo(float).tiny)
    likeness: Array = 1 - np.einsum("ij,ij->i", steps, steps) / (2 * spread)
    return likeness


def _scores(rows: Array) -> Array:
    """Normal scores of the ranks. Ties fall in a fixed order that is unrelated to time."""
    from scipy.special import ndtri

    count = rows.shape[1]
    shuffle = np.random.default_rng(0).permutation(count)
    order = shuffle[np.argsort(rows[:, shuffle], axis=1, kind="stable")]
    scores = np.empty(rows.shape)
    np.put_along_axis(scores, order, ndtri((np.arange(count) + 0.5) / count)[None], axis=1)
    return scores


def _chance(likeness: Array, count: int) -> Array:
    """The chance of so much likeness, from the beta distribution that has its variance."""
    from scipy.special import betainc

    shape = ((count**2 - 1) / (count - 2) - 1) / 2
    chance: Array = betainc(shape, shape, (1 - likeness) / 2)
    return chance
