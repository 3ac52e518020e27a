"""Filters and transforms of signals and images with unequal uncertainties and one shared gain.

Where the baseline is plain numpy or scipy, the right uncertainties come with the untimed data.
"""

import math
from functools import partial
from importlib import import_module

import numpy as np

from benchmarks.row import BY_HAND, Row, Target
from benchmarks.workloads import measurements

GAIN, GAIN_ERROR = 1.5, 0.002
TAPS = np.hanning(1003)[1:-1] / 501
#: Inputs this far apart reach no output together, through any of the wrapped functions.
COMB = 128


def gained(lib, x, sx):
    return lib.array(x, sx) * lib.scalar(GAIN, GAIN_ERROR)


def with_gain(value, variance):
    """The result of a linear operation, from that on the data without their gain."""
    return GAIN * value, np.sqrt(GAIN**2 * variance + (GAIN_ERROR * value) ** 2)


def low_pass_signal(size):
    return (*measurements(size), np.exp(-((np.fft.rfftfreq(size) / 0.02) ** 2)))


def low_pass(lib, x, sx, response):
    return [lib.read(np.fft.irfft(response * np.fft.rfft(gained(lib, x, sx)), len(x)))]


def low_pass_by_hand(x, sx, response):
    forward, back = np.fft.rfft, partial(np.fft.irfft, n=len(x))
    variance = back(forward(back(response) ** 2) * forward(sx**2))
    return [with_gain(back(response * forward(x)), variance)]


def blurred_image(pixels):
    side = math.isqrt(pixels)
    along = np.exp(-((np.fft.fftfreq(side) / 0.05) ** 2))
    return (*measurements((side, side)), np.outer(along, along))


def blur(lib, x, sx, response):
    return [lib.read(np.fft.ifft2(response * np.fft.fft2(gained(lib, x, sx))).real)]


def blur_by_hand(x, sx, response):
    forward, back = np.fft.fft2, np.fft.ifft2
    variance = back(forward(back(response).real ** 2) * forward(sx**2)).real
    return [with_gain(back(response * forward(x)).real, variance)]


def image_with_spectrum(pixels):
    side = math.isqrt(pixels)
    x, sx = measurements((side, side))
    bins, of_variance = np.fft.fft2(x), np.fft.fft2(sx**2)
    doubled = 2 * np.arange(side) % side
    power, pseudo = np.abs(bins) ** 2, of_variance[np.ix_(doubled, doubled)]
    variance = 2 * (power * of_variance[0, 0] + bins.conj() ** 2 * pseudo).real
    return x, sx, np.sqrt(GAIN**4 * variance + (2 * GAIN * GAIN_ERROR * power) ** 2)


def power_spectrum(lib, x, sx, std):
    return [lib.read(abs(np.fft.fft2(gained(lib, x, sx))) ** 2)]


def power_spectrum_of_floats(x, sx, std):
    return [(abs(np.fft.fft2(GAIN * x)) ** 2, std)]


def smooth(lib, x, sx):
    return [lib.read(np.convolve(gained(lib, x, sx), TAPS, "same"))]


def smooth_by_hand(x, sx):
    return [with_gain(np.convolve(x, TAPS, "same"), np.convolve(sx**2, TAPS**2, "same"))]


def accelerations(size):
    x, sx = measurements(size)
    # The squares 1, 4, 9, ... are the third running sum of 1, 1, 0, 0, ...
    variance = np.convolve(sx**2, [1.0, 1.0])[:size].cumsum().cumsum().cumsum()
    return x, sx, with_gain(x.cumsum().cumsum(), variance)[1]


def integrate_twice(lib, x, sx, std):
    return [lib.read(np.cumsum(np.cumsum(gained(lib, x, sx))))]


def integrate_floats_twice(x, sx, std):
    return [(np.cumsum(np.cumsum(GAIN * x)), std)]


def gaussian(x):
    return import_module("scipy.ndimage").gaussian_filter(x, 3)


def savitzky_golay(x):
    return import_module("scipy.signal").savgol_filter(x, 21, 3)


def spline(x):
    knots = np.arange(len(x), dtype=float)
    return import_module("scipy.interpolate").CubicSpline(knots, x)(knots[:-1] + 0.5)


def wrapped_row(key, name, function):
    def data(size):
        x, sx = measurements(size)
        teeth = np.arange(size) % COMB
        variance = sum(function(sx * (teeth == k)) ** 2 for k in range(COMB))
        return x, sx, with_gain(function(x), variance)[1]

    def work(lib, x, sx, std):
        return [lib.read(import_module(lib.name).wrap(function)(gained(lib, x, sx)))]

    def plain(x, sx, std):
        return [(function(GAIN * x), std)]

    title, targets = f"`uq.wrap` of `{name}`", [Target(BY_HAND, 1000)]
    options = {"targets": targets, "baseline": "one plain call", "tolerance": 1e-5}
    return Row(key, title, 100_000, data, work, plain, **options)


ROWS = [
    Row(
        "low-pass",
        "`irfft(H * rfft(x))`",
        1_000_000,
        low_pass_signal,
        low_pass,
        low_pass_by_hand,
        targets=[Target(BY_HAND, 5)],
    ),
    Row(
        "blur",
        "`ifft2(H * fft2(image)).real`",
        1024**2,
        blurred_image,
        blur,
        blur_by_hand,
        targets=[Target(BY_HAND, 5)],
    ),
    Row(
        "spectrum",
        "`abs(fft2(image))**2`",
        1024**2,
        image_with_spectrum,
        power_spectrum,
        power_spectrum_of_floats,
        targets=[Target(BY_HAND, 30)],
        baseline="plain numpy",
    ),
    Row(
        "convolve",
        "`np.convolve` with 1,001 taps",
        100_000,
        measurements,
        smooth,
        smooth_by_hand,
        targets=[Target(BY_HAND, 5)],
        bytes_per_element=30 * 8,
    ),
    Row(
        "twice",
        "`np.cumsum(np.cumsum(x))`",
        1_000_000,
        accelerations,
        integrate_twice,
        integrate_floats_twice,
        targets=[Target(BY_HAND, 30)],
        baseline="plain numpy",
        tolerance=1e-6,
    ),
    wrapped_row("wrap-gaussian", "gaussian_filter", gaussian),
    wrapped_row("wrap-savgol", "savgol_filter", savitzky_golay),
    wrapped_row("wrap-spline", "CubicSpline", spline),
]
