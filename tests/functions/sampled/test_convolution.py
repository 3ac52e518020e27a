"""Convolutions, alone and combined, against the Jacobians of the same programs on floats."""

import pickle

import numpy as np
import pytest
from scipy.linalg import circulant

import uqty as uq
from uqty.core.dispatch import mechanisms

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
    "of repeats": lambda x: smooth(np.repeat(x, 3)),
    "of a weighted sum": lambda x: smooth(np.cumsum(x) * ramp(x) + x),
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
    "drift removed": lambda x: twice(x) - smooth(twice(x), kernel=np.ones(17) / 17),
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
        if (name, kind) == ("drift removed", "nan"):
            continue  # Whether the unknown input cancels is a matter of rounding.
        std = uncertainties(kind)
        expected = np.sqrt((np.where(jacobian == 0, 0, jacobian * std) ** 2).sum(axis=1))
        found = program(uq.uarray(np.ones(SIZE), std)).s
        # A difference of large sums leaves rounding in the Jacobian itself.
        rounding = 1e-13 * (std[0] if name == "drift removed" else 1)
        np.testing.assert_allclose(found, expected, rtol=1e-7, atol=rounding, err_msg=kind)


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


def circular(x, axis, kernel, period):
    """A filter along one axis, for floats by its circulant matrix."""
    values = uq.nominal_value(x)
    matrix = circulant(np.pad(kernel, (0, period - kernel.size)))[:, : values.shape[axis]]
    nominal = np.moveaxis(np.tensordot(matrix, values, (1, axis)), 0, axis)
    if isinstance(x, np.ndarray):
        return nominal
    return mechanisms.filtered(nominal, [(x, kernel)], (axis,), (period,))


def down(x, period=25):
    return circular(x.reshape(20, 12), 0, EVEN[:6], period)


CENTRED = np.roll(np.pad(ODD, (0, SIZE - ODD.size)), -10)
AROUND = {
    "axis by axis": lambda x: circular(2 * down(x)[3:23, 1:], 1, ODD[:4], 14)[:, 1:-2],
    "transposed": lambda x: circular(down(x, 20).T[:, 2:], 0, ODD[:4], 12),
    "one axis twice": lambda x: circular(down(x, 20) * np.arange(12), 0, ODD[:19], 20),
    "cropped rows": lambda x: circular(down(x)[2:22], 0, ODD[:5], 24),
    "around twice": lambda x: circular(circular(x, 0, ODD, SIZE), 0, EVEN, SIZE),
    "around, then same": lambda x: smooth(circular(x, 0, np.cos(np.arange(SIZE)), SIZE)),
    "around, then reversed": lambda x: smooth(circular(x, 0, EVEN, SIZE)[::-1]),
    "same, then around": lambda x: circular(smooth(x), 0, EVEN, SIZE),
    "same, then all around": lambda x: circular(smooth(x), 0, np.cos(np.arange(SIZE)), SIZE),
    "sum of around": lambda x: np.cumsum(circular(x, 0, ODD, SIZE)),
    "sum of padded": lambda x: np.cumsum(circular(x, 0, ODD, SIZE + 5)[3:]),
    "sums of all around": lambda x: twice(circular(x, 0, np.cos(np.arange(SIZE)), SIZE)[9:]),
    "same, then centred": lambda x: circular(smooth(x), 0, CENTRED, SIZE),
    "centred on two sums": lambda x: circular(twice(x)[5:], 0, CENTRED, SIZE),
    "all around a sum": lambda x: circular(np.cumsum(x), 0, np.cos(np.arange(SIZE)), SIZE),
    "around a sum": lambda x: circular(np.cumsum(x), 0, ODD, SIZE),
}


@pytest.mark.parametrize("name", AROUND)
def test_filters_that_wrap_around_or_take_turns_on_the_axes(name):
    program, std = AROUND[name], uncertainties("unequal")
    jacobian = np.array([program(unit).ravel() for unit in np.eye(SIZE)]).T * std
    found = program(uq.uarray(np.ones(SIZE), std)).ravel()
    np.testing.assert_allclose(found.s, np.linalg.norm(jacobian, axis=1), rtol=1e-7, atol=1e-12)
    some = jacobian[::19]
    np.testing.assert_allclose(uq.covariance_matrix(found[::19]), some @ some.T, atol=1e-6)
