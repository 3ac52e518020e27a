"""Kinds of error. Each takes a generator and true values, and gives what a user would record.

Shared errors are drawn anew in each call.
"""

import numpy as np
from scipy.signal import lfilter

import uqty as uq


def plain(random, true, sigma=0.1):
    return random.normal(true, sigma)


def independent(random, true, sigma=0.1):
    return uq.uarray(random.normal(true, sigma), sigma)


def unequal(random, true):
    return independent(random, true, np.geomspace(0.05, 0.3, len(true)))


def shared(random, true, sigma):
    """One measured constant, such as a gain or a zero."""
    return uq.ufloat(random.normal(true, sigma), sigma)


def offset(random, true):
    return independent(random, true) + shared(random, 0, 0.3)


def factor(random, true, size=0.05):
    """The instrument's true gain differs from the 1 that its certificate gives."""
    return independent(random, true / random.normal(1, size)) * uq.ufloat(1, size)


def factor_and_offset(random, true):
    return factor(random, true) + shared(random, 0, 0.3)


def factor_for_each_set(random, true):
    """Three instruments, which take turns."""
    which = np.arange(len(true)) % 3
    gains = uq.uarray(np.ones(3), 0.05)
    return independent(random, true / random.normal(1, 0.05, 3)[which]) * gains[which]


def hidden_factor(random, true):
    """A published covariance matrix, which holds a normalisation error."""
    y = factor(random, true)
    return uq.uarray(uq.correlated_values(y.n, uq.covariance_matrix(y)))


def rounded_factor(random, true):
    """The same matrix, printed to 4 digits."""
    y = factor(random, true)
    return uq.uarray(uq.correlated_values(y.n, _rounded(uq.covariance_matrix(y), 4)))


def _rounded(numbers, digits):
    unit = 10 ** (np.floor(np.log10(np.abs(numbers))) + 1 - digits)
    return np.round(numbers / unit) * unit


def only_shared(random, true):
    return (true / random.normal(1, 0.02)) * uq.ufloat(1, 0.02) + shared(random, 0, 0.3)


def relative(random, true):
    return uq.measure.relative(true * random.normal(1, 0.1, len(true)), 0.1)


def rounded_relative(random, true):
    y = relative(random, true)
    return uq.uarray(y.n, _rounded(y.s, 2))


def poisson(random, true):
    return uq.measure.counts(random.poisson(true))


def typed_poisson(random, true):
    counts = random.poisson(true)
    return uq.uarray(counts, np.sqrt(counts))


def rounded_poisson(random, true):
    counts = random.poisson(true)
    return uq.uarray(counts, np.sqrt(counts).round(1))


def listed_counts(random, true):
    return [uq.measure.counts(n) for n in random.poisson(true)]


def counts_with_gain(random, true):
    return poisson(random, true / random.normal(1, 0.05)) * uq.ufloat(1, 0.05)


def cumulated(random, true, kind=poisson):
    """The running sum of what was recorded in each step."""
    return np.cumsum(kind(random, np.diff(true, prepend=0)))


def unfolded(random, true):
    """Each bin loses 10% of its events to either neighbour, and the inverse matrix undoes that."""
    response = 0.1 * (np.eye(len(true), k=1) + np.eye(len(true), k=-1))
    response += np.diag(1 - response.sum(axis=0))
    return np.linalg.inv(response) @ poisson(random, response @ true)


def rebinned(random, true):
    return poisson(random, np.repeat(true / 4, 4)).reshape(-1, 4).sum(axis=1)


def smoothed_counts(random, true):
    """Averages of 5 bins. Two more bins at each end continue the trend."""
    counts = poisson(random, np.pad(true, 2, "reflect", reflect_type="odd"))
    return np.convolve(counts, np.ones(5) / 5, "valid")


def rates(random, true):
    times = np.resize([2.0, 5.0, 10.0], len(true))
    return poisson(random, true * times) / times


def less_background(random, true):
    return poisson(random, true + 20) - poisson(random, np.full(len(true), 20))


def less_shared_background(random, true):
    """One count of the background, 100 times as long, serves every bin."""
    return poisson(random, true + 20) - poisson(random, 2000) / 100


def corrected(random, true):
    """Each bin has a background and an efficiency of its own, both known exactly."""
    background = np.resize([5.0, 30.0, 12.0, 21.0, 8.0], len(true))
    efficiency = np.resize([0.9, 0.5, 0.7], len(true))
    return (poisson(random, efficiency * true + background) - background) / efficiency


def read_noise(random, true):
    return poisson(random, true) + independent(random, np.zeros(len(true)), 3)


def few_readings(random, true, count=3):
    return uq.measure.readings(random.normal(true, 0.1, (count, len(true))), axis=0)


def read_together(random, true, count=10):
    noise = random.normal(0, 0.1, (len(true), count)) + random.normal(0, 0.05, count)
    return uq.measure.joint_readings(true[:, None] + noise)


def autoregression(random, rho, count):
    """A stationary series with mean 0, variance 1 and correlation `rho` between neighbours."""
    kicks = random.normal(size=count)
    kicks[1:] *= np.sqrt(1 - rho**2)
    return lfilter([1], [1, -rho], kicks)


def moving_average(random, width, count):
    return np.convolve(random.normal(size=count + width - 1), np.ones(width) / width, "valid")
