"""Convolutions, alone and combined, against the Jacobians of the same programs on floats."""

import pickle

import numpy as np
import pytest

import uqty as uq

SIZE = 240
ODD, EVEN = np.hanning(23)[1:-1] * np.linspace(0.1, 0.2, 21), np.linspace(-0.3, 1.0, 14)


def smooth(x, mode="same", kernel=ODD):
    return np.convolve(x, kernel, mode)


def ramp(x):
    return np.linspace(0.5, 1.5, len(x))


def passes(x, count):
    for _ in range(count):
        x = smooth(x)
    return x


def twice(x):
    return np.cumsum(np.cumsum(x))


PROGRAMS = {
    "once": smooth,
    "same twice": lambda x: smooth(smooth(x), kernel=EVEN),
    "valid twice": lambda x: smooth(smooth(x, "valid", EVEN), "valid"),
    "full twice": lambda x: smooth(3 * smooth(x, "full"), "full", EVEN),
    "valid, then full": lambda x: smooth(smooth(x, "valid") / 7, "full"),
    "ten passes": lambda x: passes(x, 10),
    "sliced between": lambda x: smooth(smooth(x)[7:-30]),
    "thinned between": lambda x: smooth(smooth(np.repeat(x, 2))[::2]),
    "reversed between": lambda x: smooth(smooth(x)[::-1])[::-1],
    "padded between": lambda x: smooth(np.pad(smooth(x), 30, "reflect"), "valid"),
    "differences between": lambda x: smooth(np.diff(smooth(x), 2)),
    "factor between": lambda x: smooth(ramp(x) * smooth(x)),
    "of a residual": lambda x: smooth(x - smooth(x)),
    "residual of two": lambda x: x - passes(x, 2),
    "slope of two": lambda x: np.diff(passes(x, 2)),
    "of a stencil": lambda x: smooth(x[2:] - 2 * x[1:-1] + 0.5 * x[:-2]),
    "of weighted differences": lambda x: smooth(np.diff(x * ramp(x))),
    "of a gradient": lambda x: smooth(np.gradient(x)),
    "sum of same": lambda x: np.cumsum(smooth(x)),
    "sum of full": lambda x: np.cumsum(smooth(x, "full", EVEN)),
    "sum of a slice": lambda x: np.cumsum(2 * smooth(x, "valid")[40:]),
    "sum of two": lambda x: np.cumsum(passes(x, 2)),
    "sum with uneven steps": lambda x: np.cumsum(smooth(x) * ramp(x)),
    "two sums": lambda x: twice(smooth(x)),
    "two sums with uneven steps": lambda x: np.cumsum(np.cumsum(smooth(x) * ramp(x)) * ramp(x)),
    "of a sum": lambda x: smooth(np.cumsum(x * ramp(x))),
    "full of a sum": lambda x: smooth(np.cumsum(x)[20:] / 2, "full", EVEN),
    "of a sum from rest": lambda x: smooth(np.concatenate([np.zeros(1), np.cumsum(x)])),
    "of two sums": lambda x: smooth(twice(x)),
    "between sums": lambda x: np.cumsum(smooth(np.cumsum(x))),
}


def uncertainties(kind):
    std = np.random.default_rng(0).uniform(0.5, 2, SIZE)
    if kind == "wide":
        std *= np.random.default_rng(1).permuted(np.logspace(6, -6, SIZE))
    elif kind == "falling":
        std *= np.logspace(6, -6, SIZE)
    elif kind == "zero":
        std[:60] = std[100::3] = 0
    elif kind == "nan":
        std[170] = np.nan
    return std


@pytest.mark.parametrize("name", PROGRAMS)
def test_against_the_jacobian(name):
    program = PROGRAMS[name]
    jacobian = np.array([program(unit) for unit in np.eye(SIZE)]).T
    for kind in ["unequal", "wide", "falling", "zero", "nan"]:
        std = uncertainties(kind)
        expected = np.sqrt((np.where(jacobian == 0, 0, jacobian * std) ** 2).sum(axis=1))
        found = program(uq.uarray(np.ones(SIZE), std)).s
        np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-13, err_msg=kind)


@pytest.mark.parametrize("name", PROGRAMS)
def test_a_pickled_result_keeps_its_covariance_with_the_source(name):
    program, std = PROGRAMS[name], uncertainties("unequal")
    x = uq.uarray(np.ones(SIZE), std)
    copy = pickle.loads(pickle.dumps(program(x)))
    weights = np.cos(np.arange(SIZE))
    found = uq.covariance(copy, (weights * x).sum())
    np.testing.assert_allclose(found, program(weights * std**2), rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("function", [np.convolve, np.correlate])
@pytest.mark.parametrize("mode", ["full", "same", "valid"])
@pytest.mark.parametrize("sizes", [(300, 101), (100, 301), (301, 4), (150, 150)])
@pytest.mark.parametrize("phase", [1.0, 0.6 + 0.8j])
def test_both_operands_may_be_uncertain(function, mode, sizes, phase):
    rng = np.random.default_rng(2)
    a, v = (uq.uarray(rng.normal(size=n), rng.uniform(0.1, 1, n)) for n in sizes)

    def program(a, v):
        return function(a * phase, v * phase**3 + phase, mode)

    # The program is linear in each operand, so a step of one σ gives that input's component.
    centre = program(a.n, v.n)
    steps = [program(a.n + step, v.n) - centre for step in np.diag(a.s)]
    steps += [program(a.n, v.n + step) - centre for step in np.diag(v.s)]
    result = program(a, v)
    np.testing.assert_array_equal(result.n, centre)
    np.testing.assert_allclose(result.real.s, np.linalg.norm(np.real(steps), axis=0), rtol=1e-7)
    np.testing.assert_allclose(result.imag.s, np.linalg.norm(np.imag(steps), axis=0), rtol=1e-7)


def test_a_long_signal_smoothed_twice_needs_no_band_matrix():
    box = np.ones(101) / 101
    x = uq.uarray(np.zeros(50_000), 0.1)
    old = uq.set_memory_limit(1 << 25)
    try:
        found = smooth(smooth(x, kernel=box), kernel=box).s
    finally:
        uq.set_memory_limit(old)
    np.testing.assert_allclose(found[100:-100], 0.1 * np.linalg.norm(np.convolve(box, box)))
