"""Everyday chains stay exact within a thousandth of the limit on work, or they would warn."""

import numpy as np
import pytest
from numpy.fft import irfft, rfft, rfftfreq

import uqty as uq
from uqty.core.variance import work

COUNT = 20_000
STD = np.random.default_rng(0).uniform(0.01, 0.03, COUNT)
SHARP = rfftfreq(COUNT) < 0.1


@pytest.fixture(autouse=True)
def little_work(monkeypatch):
    monkeypatch.setattr(work, "LIMIT", work.LIMIT / 1000)


def gradient_transposed(row):
    slopes = np.convolve(np.r_[0, row[1:-1], 0], [-0.5, 0, 0.5], "same")
    slopes[:2] += row[0] * np.array([-1, 1])
    slopes[-2:] += row[-1] * np.array([-1, 1])
    return slopes


def smoothed(x):
    return np.convolve(x, np.ones(5) / 5, "same")


@pytest.mark.parametrize(
    ("step", "transposed"), [(np.gradient, gradient_transposed), (smoothed, smoothed)]
)
def test_a_sharp_fourier_filter_after_a_short_one(step, transposed):
    found = irfft(SHARP * rfft(step(uq.uarray(np.zeros(COUNT), STD)))).s
    for k in 0, 1, 7777, COUNT - 1:
        row = np.roll(irfft(SHARP), k)
        assert found[k] == pytest.approx(np.linalg.norm(transposed(row) * STD), rel=1e-7)


def test_nested_sums_side_by_side():
    heading = np.cumsum(uq.uarray(np.full(COUNT, 1e-4), STD / 100))
    found = np.stack([np.cos(heading), np.sin(heading)], 1).cumsum(0).cumsum(0).s
    for column, slope in enumerate([-np.sin(heading.n), np.cos(heading.n)]):
        for k in 5, 9999, COUNT - 1:
            weights = np.maximum(k + 1 - np.arange(COUNT), 0) * slope
            expected = np.linalg.norm(weights[::-1].cumsum()[::-1] * STD / 100)
            assert found[k, column] == pytest.approx(expected, rel=1e-7)


def test_a_sparse_product_in_a_loop_takes_little_memory():
    random = np.random.default_rng(1)
    rows, columns = random.integers(5000, size=(2, COUNT))
    a = uq.uarray(random.uniform(0.1, 0.4, COUNT), STD)
    uq.set_memory_limit(50e6)
    try:
        states = [np.ones(5000)]
        for _ in range(25):
            states.append(np.bincount(rows, a * states[-1][columns], 5000))
        found = states[-1].sum().s
    finally:
        uq.set_memory_limit(2 * 2**30)
    weights, slopes = np.ones(5000), np.zeros(COUNT)
    for state in states[-2::-1]:
        slopes += weights[rows] * uq.nominal_value(state)[columns]
        weights = np.bincount(columns, weights[rows] * a.n, 5000)
    assert found == pytest.approx(np.linalg.norm(slopes * STD), rel=1e-9)


def test_the_edges_of_a_filter_over_long_rows(monkeypatch):
    monkeypatch.setattr(work, "LIMIT", 30 * work.LIMIT)
    taps = np.hanning(131)
    once = np.convolve(irfft(SHARP * rfft(uq.uarray(np.zeros(COUNT), STD))), taps, "same")
    found = once.s, smoothed(once).s
    for k in 0, 1, 64, 66, 7777, COUNT - 3:
        unit = np.eye(1, COUNT, k)[0]
        for std, row in zip(found, (unit, smoothed(unit)), strict=True):
            slopes = irfft(SHARP * rfft(np.convolve(row, taps, "same")))
            assert std[k] == pytest.approx(np.linalg.norm(slopes * STD), rel=1e-7)
