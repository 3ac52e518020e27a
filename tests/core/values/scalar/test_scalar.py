"""Operators, comparisons and derivatives of `UFloat`."""

import math
import operator as op
import random
import threading
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
from pytest import approx
from support.oracle import check

import uqty as uq
from uqty import ufloat as u

OPERATORS = [op.add, op.sub, op.mul, op.truediv, op.floordiv, op.mod, op.pow]
NUMBERS = [2, 1.5, True, Fraction(3, 2), np.float64(1.5), np.float32(1.5), np.uint8(2), np.True_]


@pytest.mark.parametrize("operator", [*OPERATORS, divmod])
def test_operator_between_values(operator):
    check(operator, 3.7, 1.3)
    check(operator, [3.7, 0.4], 1.3)
    check(operator, 1.3, [3.7, 0.4])


@pytest.mark.parametrize("number", NUMBERS, ids=repr)
@pytest.mark.parametrize("operator", OPERATORS)
def test_plain_number_on_either_side(operator, number):
    for f in (operator, lambda a, b: operator(b, a)):
        slope = (f(3.7 + 1e-6, float(number)) - f(3.7 - 1e-6, float(number))) / 2e-6
        for x in (u(3.7, 0.1), uq.uarray([3.7], 0.1)):
            y = f(x, number)
            assert type(y) is type(x)
            assert y.n == approx(f(3.7, float(number)), rel=1e-14)
            assert uq.covariance(y, x) == approx(slope * 0.01, abs=1e-8)


@pytest.mark.parametrize(
    ("action", "error"),
    [
        (lambda: u(-2, 0.1) ** 0.5, ValueError),
        (lambda: (-2) ** u(0.5, 0.1), ValueError),
        (lambda: u(1, 0.1) / 0, ZeroDivisionError),
        (lambda: 1 / u(0, 0.1), ZeroDivisionError),
        (lambda: u(1, 0.1) % 0, ZeroDivisionError),
        (lambda: u(0, 0.1) ** -1, ZeroDivisionError),
        (lambda: u(1e200, 1) ** 2, OverflowError),
        (lambda: u(1, 0.1) + "1", TypeError),
        (lambda: u(1, 0.1) < None, TypeError),
        (lambda: setattr(u(1, 0.1), "nominal_value", 2), AttributeError),
        (lambda: u(1, 0).std_score(2), ValueError),
    ],
)
def test_raises_where_floats_do(action, error):
    with pytest.raises(error):
        action()


def test_equality_and_hash():
    x, y, a = u(1, 0.1), u(1, 0.1), uq.uarray(np.arange(20.0), 0.1)
    equal = [(x, 1 * x), (x + y, y + x), (x + y - y, x), (x - x, 0), (u(0.5), Fraction(1, 2))]
    equal += [(a[3], a[3]), (a[3], (2 * a)[3] / 2), (a.sum(), sum(a)), (x + u(0, 0), x)]
    for first, second in equal:
        assert first == second
        assert len({first, second}) == 1
    for first, second in [(x, y), (x, 1), (x, "1"), (u(math.nan), math.nan), (a[1], x)]:
        assert first != second


def test_order_and_truth_use_the_nominal_value():
    low, high = u(1, 100), u(2, 0.1)
    assert low < high <= 2 < Fraction(5, 2) > low >= np.float64(1)
    assert sorted([high, 1.5, low]) == [low, 1.5, high]
    assert max(low, high) is high
    assert low and not u(0, 1)


def test_derivatives_and_components():
    x, a = u(3, 0.1, "x"), uq.uarray([2, 5], [0.2, 0.3], ["p", "q"])
    y = -x * a[0]
    assert [y.derivatives[v] for v in (x, a[0], a[1])] == [-2, -3, 0]
    assert {v.tag: s for v, s in y.error_components().items()} == approx({"x": 0.2, "p": 0.6})
    assert (x.tag, y.tag) == ("x", None)
    assert (x.std_score(3.2), (-x).relative) == approx((2, 1 / 30))


def _run(values, seed, each=None):
    """A random program that reuses earlier results, and whose values stay near 1."""
    rng, pool = random.Random(seed), list(values)
    steps = [
        lambda a, b: (a + b) / 2,
        lambda a, b: (a * b) ** 0.5,
        lambda a, b: 2 * a / (a + b),
        lambda a, b: 1 + (a - b) / (a + b),
    ]
    for value in [*values, *values]:
        pool.append(rng.choice(steps)(pool[-1], value))
        pool.append(rng.choice(steps)(pool[-1], rng.choice(pool)))
        if each:
            each(pool[-1])
    return pool[-1], pool[len(pool) // 2], sum(pool)


@pytest.mark.parametrize("count", [1, 7, 8, 9, 10, 17, 30])
def test_random_program_against_finite_differences(count):
    check(lambda *values: _run(values, count), *np.linspace(1, 2, count))


@pytest.mark.parametrize("count", range(1, 31))
def test_random_program_beside_uncertainties(count):
    peer = pytest.importorskip("uncertainties")
    pairs = [(1 + k / count, 0.01 * (k + 1)) for k in range(count)]
    ours = _run([u(*p) for p in pairs], count)
    # The peer takes exponential time on reused results, unless they are read as they are made.
    theirs = _run([peer.ufloat(*p) for p in pairs], count, each=peer.std_dev)
    assert [x.s for x in ours] == approx([x.s for x in theirs], rel=1e-9)
    np.testing.assert_allclose(uq.covariance_matrix(ours), peer.covariance_matrix(theirs), 1e-8)


def test_threads_read_one_value():
    barrier = threading.Barrier(2)

    def read(value):
        barrier.wait()
        return value.s

    with ThreadPoolExecutor(2) as pool:
        for _ in range(3):
            total = sum(u(1, 1) for _ in range(10_000))
            assert list(pool.map(read, [total, total])) == approx([100, 100])
