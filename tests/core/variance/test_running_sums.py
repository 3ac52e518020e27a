"""Running sums of running sums, against the Jacobians of the same programs on floats."""

import functools
import pickle

import numpy as np
import pytest

import uqty as uq

SIZE = 301


def ramp(x):
    return np.linspace(0.5, 1.5, len(x))


def trapezoid(y):
    return np.concatenate([np.zeros(1), np.cumsum((y[1:] + y[:-1]) / 2 * ramp(y)[1:])])


def twice(x):
    return np.cumsum(np.cumsum(x))


def down(x):
    return np.cumsum(np.cumsum(x[:300].reshape(100, 3), axis=0), axis=0).ravel()


def across(x):
    return np.cumsum(np.cumsum(x[:300].reshape(3, 100), axis=1), axis=1)


def from_rest(x):
    return np.concatenate([np.zeros(1), np.cumsum(x)])


PROGRAMS = {
    "twice": twice,
    "thrice": lambda x: np.cumsum(twice(x)),
    "uneven steps": lambda x: np.cumsum(np.cumsum(x * ramp(x)) * ramp(x)),
    "changing sign": lambda x: np.cumsum(np.cumsum(x) * np.sin(np.arange(len(x)))),
    "gated": lambda x: np.cumsum(np.cumsum(x) * (np.arange(len(x)) % 50 > 20)),
    "trapezoid": lambda x: trapezoid(trapezoid(x)),
    "trapezoid thrice": lambda x: trapezoid(trapezoid(trapezoid(x))),
    "from rest": lambda x: from_rest(from_rest(x)),
    "down": down,
    "across": lambda x: across(x).ravel(),
    "lags across": lambda x: (across(x)[:, 2:] - across(x)[:, :-2]).ravel(),
    "between lanes": lambda x: (across(x)[1:] - across(x)[:-1]).ravel(),
    "both axes": lambda x: np.cumsum(np.cumsum(x[:300].reshape(100, 3), 1), 0).ravel(),
    "with velocity": lambda x: twice(x) - 30 * np.cumsum(x),
    "with source": lambda x: twice(x)[3:] - 1000 * x[:-3],
    "centred": lambda x: twice(x - x.mean()),
    "from the first": lambda x: twice(x - x[0]),
    "from the middle": lambda x: twice(x) - twice(x)[150],
    "thinned": lambda x: np.cumsum(np.cumsum(x)[::3]),
    "backwards": lambda x: np.cumsum(np.cumsum(x)[::-1]),
    "mirrored": lambda x: twice(x) + twice(x)[::-1],
    "repeated": lambda x: twice(np.repeat(x, 2)),
    "undone": lambda x: np.diff(twice(x), 2),
    "of differences": lambda x: twice(np.diff(x)),
    "of a gradient": lambda x: twice(np.gradient(x)),
    "padded": lambda x: np.concatenate([twice(x)[:-5], np.zeros(5)]) + np.cumsum(x),
}
CANCELLING = ("undone", "of differences", "with velocity", "from the first")


def uncertainties(kind, size=SIZE):
    std = np.random.default_rng(0).uniform(0.5, 2, size)
    if kind == "falling":
        std *= np.logspace(6, -6, size)
    elif kind == "rising":
        std *= np.logspace(-6, 6, size)
    elif kind == "zero":
        std[:40] = std[100::3] = 0
    elif kind == "nan":
        std[200] = np.nan
    return std


@functools.cache
def jacobian_of(name):
    return np.array([PROGRAMS[name](unit) for unit in np.eye(SIZE)]).T


@pytest.mark.parametrize("kind", ["unequal", "falling", "rising", "zero", "nan"])
@pytest.mark.parametrize("name", PROGRAMS)
def test_against_the_jacobian(name, kind):
    program, jacobian, std = PROGRAMS[name], jacobian_of(name), uncertainties(kind)
    expected = np.sqrt((np.where(np.abs(jacobian) < 1e-12, 0, jacobian * std) ** 2).sum(axis=1))
    found = program(uq.uarray(np.ones(SIZE), std)).s
    # Terms that cancel on an unknown uncertainty may leave it unknown.
    known = np.isfinite(found) | (kind != "nan") | (name not in CANCELLING)
    np.testing.assert_allclose(found[known], expected[known], rtol=1e-7, atol=1e-12)


def test_position_and_velocity_follow_the_random_walk():
    k = np.arange(1.0, 200_001)
    a = uq.uarray(np.zeros(k.size), 0.1)
    velocity = np.cumsum(a)
    position = np.cumsum(velocity)
    np.testing.assert_allclose(position.s**2, 0.01 * k * (k + 1) * (2 * k + 1) / 6, rtol=1e-9)
    np.testing.assert_allclose(uq.covariance(position, velocity), 0.01 * k * (k + 1) / 2, rtol=1e-9)
    np.testing.assert_allclose(uq.covariance(position, a), 0.01, rtol=1e-9)


def test_uncertain_times_and_initial_values_against_finite_differences():
    def position(v):
        a, dt, start = v[:100], np.diff(v[100:201]), v[201:]
        return start[0] + np.cumsum((start[1] + np.cumsum((a - a.mean()) * dt)) * dt)

    values, std = np.r_[np.sin(np.arange(100.0)), np.arange(101.0), 1, 2], uncertainties("", 203)
    steps = [(position(values + h) - position(values - h)) / 2e-4 for h in 1e-4 * np.diag(std)]
    expected = np.linalg.norm(steps, axis=0)
    np.testing.assert_allclose(position(uq.uarray(values, std)).s, expected, rtol=1e-6)


def test_a_nested_sum_survives_storage(tmp_path):
    x = uq.uarray(np.ones(SIZE), uncertainties("unequal"))
    position = trapezoid(trapezoid(x))
    uq.save(tmp_path / "position.uq", position=position)
    for copy in pickle.loads(pickle.dumps(position)), uq.load(tmp_path / "position.uq")["position"]:
        np.testing.assert_allclose(copy.s, position.s)
        assert not (copy - position).s.any()


def test_differences_of_a_long_position_give_back_the_velocity():
    std = uncertainties("unequal", 30_000)
    position = twice(uq.uarray(np.zeros(std.size), std))
    velocity = np.cumsum(std**2)
    np.testing.assert_allclose(np.diff(position).s ** 2, velocity[1:], rtol=1e-6)
    central = velocity[1:-1] + std[2:] ** 2 / 4
    np.testing.assert_allclose(np.gradient(position).s[1:-1] ** 2, central, rtol=1e-6)
    np.testing.assert_allclose(np.diff(position, 2).s, std[2:], rtol=1e-6)
