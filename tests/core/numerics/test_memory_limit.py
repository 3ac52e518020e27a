"""What is too large is refused before the memory is taken, and what is allowed stays near it."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse  # noqa: F401  # Importing it takes memory too.
from numpy.testing import assert_allclose, assert_array_equal

import uqty as uq
from uqty.core.numerics import matrices, memory_limit
from uqty.core.variance import work

LIMIT = 2**22


@pytest.fixture(autouse=True)
def small_limit(monkeypatch):
    monkeypatch.setattr(memory_limit, "CHUNK", memory_limit.CHUNK * LIMIT // 2**31)
    old = uq.set_memory_limit(LIMIT)
    yield
    uq.set_memory_limit(old)


def plain(*shape):
    return np.random.default_rng(0).uniform(1, 2, shape)


def measured(*shape):
    return uq.uarray(plain(*shape), plain(*shape) / 100)


def stencil(size, taps):
    x = measured(size + taps)
    return sum(x[k : k + size] * (k + 2.0) for k in range(taps))


def running(size, depth):
    x = np.cumsum(measured(size))
    for _ in range(depth - 1):
        x = np.cumsum(plain(size) * x)
    return x


def peak_of(step):
    """The most bytes that the step held, and its refusal if there was one."""
    tracemalloc.start()
    try:
        step()
    except MemoryError as error:
        return tracemalloc.get_traced_memory()[1], str(error)
    else:
        return tracemalloc.get_traced_memory()[1], None
    finally:
        tracemalloc.stop()


#: Each with a size that fits, one whose coefficients alone would still fit, and one far beyond.
STEPS = {
    "inverse": (lambda n: np.linalg.inv(measured(n, n) + n * np.eye(n)).s, (10, 75, 150)),
    "product": (lambda n: plain(n, n) @ measured(n, n) @ plain(n, n), (10, 78, 150)),
    "running sums": (lambda n: running(n, 4)[-1].s, (50, 1000, 3000)),
    "all running sums": (lambda n: running(n, 2).s, (50, 8000)),
    "pairs": (lambda n: uq.covariance(running(n, 1)[:, None], measured(n)), (50, 700, 3000)),
    "matrix": (lambda n: uq.covariance_matrix(running(n, 1)), (50, 700, 3000)),
    "objects": (lambda n: np.asarray(measured(n, 1) * measured(n)), (20, 300)),
    "sampler": (
        lambda n: uq.monte_carlo(np.sum, running(n, 1), draws=1000, seed=0),
        (5, 600, 3000),
    ),
    "stencil": (lambda n: stencil(n, 60) * plain(n), (100, 30_000)),
    "sorted stencil": (lambda n: np.sort(stencil(n, 60)), (100, 30_000)),
    "masked stencil": (lambda n: np.where(plain(n) > 1.5, stencil(n, 60), 0), (100, 30_000)),
}


@pytest.mark.parametrize("name", STEPS)
def test_a_step_stays_near_the_limit_or_is_refused_with_a_way_forward(name):
    step, (small, *large) = STEPS[name]
    step(small)
    for size in large:
        peak, refusal = peak_of(lambda size=size: step(size))
        assert peak < 1.75 * LIMIT
        assert refusal is None or "set_memory_limit" in refusal


def test_a_matrix_is_put_together_from_bands():
    std = plain(300)
    found = uq.covariance_matrix(np.cumsum(uq.uarray(np.zeros(300), std)))
    variances = np.cumsum(std**2)
    assert_allclose(found, np.minimum.outer(variances, variances))
    assert_array_equal(found, found.T)


def test_sparse_matrices_ask_before_they_grow():
    column = matrices.selection(np.zeros(3000, int), 3000)
    with pytest.raises(MemoryError, match="set_memory_limit"):
        matrices.product(column, matrices.transposed(column))
    with pytest.raises(MemoryError, match="set_memory_limit"):
        matrices.dense(column)


@pytest.mark.parametrize("function", [np.multiply, np.dot])
def test_the_systems_own_refusal_gets_a_way_forward(function):
    column = np.broadcast_to(measured(1, 1), (2**23, 1))
    with pytest.raises(MemoryError, match="Select or bin"):
        function(column, column.T)


def test_long_work_is_refused_unless_the_limit_is_raised():
    work.spend(work.limit() / 2)
    with pytest.raises(MemoryError, match=r"operations.*set_memory_limit"):
        work.spend(2 * work.limit())
    uq.set_memory_limit(np.inf)
    work.spend(work.LIMIT)
