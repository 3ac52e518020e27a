"""Random programs on hundreds of elements, run here and in gvar."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import uqty as uq

gvar = pytest.importorskip("gvar")


def patched(a, b, rng):
    a = a.copy()
    a[::-1][: len(a) // 3] = b[: len(a) // 3]
    for k in rng.integers(len(a), size=5):
        a[k] = a[k - 1] * 0.5 + b[k]
    return a


def table(a):
    return a.reshape(-1, 10)


STEPS = [
    lambda a, b, rng: a - b,
    lambda a, b, rng: a * np.sin(b),
    lambda a, b, rng: np.arctan(a) + b[::-1],
    lambda a, b, rng: a - a.mean(),
    lambda a, b, rng: a / (2 + np.cos(b[rng.integers(len(b))])),
    lambda a, b, rng: np.cumsum(a) / len(a),
    lambda a, b, rng: np.cumsum(a[::-1])[::-1] / len(a) - b,
    lambda a, b, rng: np.cumsum(table(a), axis=rng.integers(2)).ravel() / 10,
    lambda a, b, rng: (table(a) - table(b).mean(axis=rng.integers(2), keepdims=True)).T.ravel(),
    lambda a, b, rng: (table(a) @ rng.normal(size=(10, 10))).ravel() / 3,
    lambda a, b, rng: (table(a) @ b[:100].reshape(10, 10)).ravel() / 10,
    lambda a, b, rng: np.concatenate([np.diff(a), b[:1]]),
    lambda a, b, rng: np.roll(a, rng.integers(20)) + a,
    lambda a, b, rng: a[rng.integers(len(a), size=len(a))],
    lambda a, b, rng: np.where(rng.random(len(a)) < 0.5, a, b),
    lambda a, b, rng: np.convolve(a, rng.normal(size=rng.integers(2, 20)), "same") / 3,
    lambda a, b, rng: a + np.dot(a, b) / len(a),
    lambda a, b, rng: a * sum(b[:30]) / 30,
    patched,
]


def check(seed, sizes=(100, 200)):
    rng = np.random.default_rng(seed)
    size = rng.choice(sizes)
    n, s = rng.uniform(0.5, 1.5, (2, size)), rng.uniform(0.1, 1, (2, size))
    program = rng.integers(0, [len(STEPS), 2, 9, 1000], (rng.integers(2, 7), 4))

    def run(x, y, gain):
        values = [x, y * gain]
        for step, first, second, seed in program:
            a, b = values[-1 - first], values[second % len(values)]
            values.append(STEPS[step](a, b, np.random.default_rng(seed)))
        return x, values[-2], values[-1]

    x, a, b = run(*map(uq.uarray, n, s), uq.ufloat(1, 0.1))
    gvar.switch_gvar()
    try:
        their_x, their_a, their_b = run(*map(gvar.gvar, n, s), gvar.gvar(1, 0.1))
    finally:
        gvar.restore_gvar()
    some = rng.integers(size, size=12)
    wanted = gvar.evalcov(np.concatenate([their_a[some], their_b[some]]))
    comparisons = [
        ([b[k].s for k in some], gvar.sdev(their_b[some])),
        (b.s, gvar.sdev(their_b)),
        (uq.covariance(a, b)[some], wanted.diagonal(12)),
        (uq.covariance_matrix(np.concatenate([a[some], b[some]])), wanted),
        (uq.covariance_matrix(b)[np.ix_(some, some)], wanted[12:, 12:]),
        ([b[k].derivatives[x[k]] for k in some], [their_b[k].deriv(their_x[k]) for k in some]),
        ((a + b).sum().s, (their_a + their_b).sum().sdev),
    ]
    for found, expected in comparisons:
        np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-10)


@settings(max_examples=settings().max_examples // 20)
@given(seed=st.integers(0, 2**32))
def test_random_program(seed):
    check(seed)
