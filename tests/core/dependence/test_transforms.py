"""Transforms and running sums of long, correlated signals, against their dense Jacobians."""

import numpy as np
import pytest

import uqty as uq

COUNT = 160
STD = np.linspace(0.05, 0.2, COUNT)
FILTERS = {
    "difference": np.diff,
    "stencil": lambda x: x[2:] - 2 * x[1:-1] + x[:-2],
    "rolled": lambda x: x + 0.5 * np.roll(x, 7),
    "gradient": np.gradient,
    "smoothed": lambda x: np.convolve(x, np.hanning(21), "valid"),
    "deep stop band": lambda x: np.convolve(x, np.hanning(21) ** 4) * np.hanning(COUNT + 20) ** 2,
    "resampled": lambda x: np.interp(0.7 * np.arange(COUNT), np.arange(COUNT), x),
    "lanes that overlap": lambda x: (x[1:151] + x[:150]).reshape(2, -1),
    "complex": lambda x: x[1:] + 1j * x[:-1],
}


def check(function, x):
    slopes = np.array([np.ravel(function(unit)) for unit in np.diag(STD)])
    for turn in 1, 1j, 1 + 2j:
        found = np.ravel((function(x) * turn).real.s)
        expected = np.linalg.norm((slopes * turn).real, axis=0)
        np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-13 * expected.max())


@pytest.mark.parametrize("kind", FILTERS)
def test_the_spectrum_of_a_filtered_signal(kind):
    check(lambda x: np.fft.fft(FILTERS[kind](x)), uq.uarray(np.zeros(COUNT), STD))


def in_pieces(x, count):
    """A running sum as Dask forms it."""
    sums = []
    for piece in np.split(x, count):
        sums.append(np.cumsum(piece) + (sums[-1][-1] if sums else 0))
    return np.concatenate(sums)


def test_long_signals_need_no_square_matrix():
    x = uq.uarray(np.arange(20_000.0), 0.1)
    old = uq.set_memory_limit(2**24)
    try:
        spectrum, sums = np.fft.fft(np.diff(x)).s, in_pieces(x, 10).s
    finally:
        uq.set_memory_limit(old)
    # By Parseval's theorem, the bins hold the variance of all differences, N times.
    assert np.square(np.abs(spectrum)).sum() == pytest.approx(0.02 * spectrum.size**2)
    np.testing.assert_allclose(sums, 0.1 * np.sqrt(np.arange(1, x.size + 1)))
