"""Large arrays, which are worked through in blocks and on several threads."""

import multiprocessing
import os
import platform
import subprocess
import sys
import threading

import numpy as np
import pytest

import uqty as uq
from uqty.core.numerics import parallel

SIZE = 900_000


@pytest.fixture(params=[1, 3])
def threads(request):
    old = uq.set_threads(request.param)
    yield request.param
    uq.set_threads(old)


def values():
    return np.linspace(1, 2, SIZE), np.linspace(0.01, 0.02, SIZE)


def test_a_formula_matches_its_derivatives(threads):
    a, s = values()
    b = a[::-1].copy()
    x, y = uq.uarray(a, s), uq.uarray(b, 2 * s)
    result, decay = np.sin(x) * y + np.exp(-x / y) * x, np.exp(-a / b)
    by_x, by_y = np.cos(a) * b + decay * (1 - a / b), np.sin(a) + decay * (a / b) ** 2
    np.testing.assert_array_equal(result.n, np.sin(a) * b + decay * a)
    np.testing.assert_allclose(result.s, np.hypot(by_x * s, 2 * by_y * s), rtol=1e-12)
    assert not any("drain" in t.name for t in threading.enumerate())


def test_a_plain_operand_can_be_changed_afterwards(threads):
    a, s = values()
    gain = np.full(SIZE, 3.0)
    result = uq.uarray(a, s) * gain
    gain[:] = 0
    np.testing.assert_allclose(result.s, 3 * s)


def test_numpy_warns_once_and_zeros_stay_zero(threads):
    a, s = values()
    a[-1] = -1.0
    x = uq.uarray(a, s) * (np.arange(SIZE) > 0)
    with pytest.warns(RuntimeWarning, match="invalid value") as caught:
        root = np.sqrt(x)
    assert len(caught) == 1
    assert root.s[0] == 0
    assert np.isnan(root.s[-1])
    np.testing.assert_allclose(root.s[1:-1], s[1:-1] / (2 * np.sqrt(a[1:-1])))


def test_an_error_in_one_block_reaches_the_caller(threads):
    numbers = np.arange(SIZE)
    with pytest.raises(ZeroDivisionError):
        parallel.each(lambda cut: 1 / int(cut(numbers)[-1] - (SIZE - 1)), (SIZE,))


def total_of_squares():
    return (uq.uarray(np.ones(SIZE), 1.0) ** 2).s.sum()


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_a_forked_child_can_use_threads(threads):
    context = multiprocessing.get_context("fork")
    answers = context.Queue()
    assert total_of_squares() == 2 * SIZE
    child = context.Process(target=lambda: answers.put(total_of_squares()))
    child.start()
    assert answers.get(timeout=60) == 2 * SIZE
    child.join()


@pytest.mark.parametrize("count", [0, -1, 1.5, "2"])
def test_a_bad_thread_count_is_refused(count):
    with pytest.raises(ValueError, match="positive integer"):
        uq.set_threads(count)


@pytest.mark.parametrize("formula", [np.exp, np.sin, lambda u: u * u, lambda u: 1 / u])
def test_a_zero_coefficient_beats_a_nan_slope(threads, formula):
    a, s = values()
    offset = np.zeros(SIZE)
    offset[-2:] = np.nan
    result = formula(uq.uarray(a, s) * (np.arange(SIZE) < SIZE - 1) + offset)
    assert result.s[-1] == 0
    assert np.isnan(result.s[-2])
    slope = (formula(a + 1e-6) - formula(a - 1e-6)) / 2e-6
    np.testing.assert_allclose(result.s[:-2], np.abs(slope * s)[:-2], atol=1e-9)


@pytest.mark.parametrize(
    ("formula", "slope"),
    [
        (lambda x: np.sin(x) + x, lambda a: np.cos(a) + 1),
        (lambda x: x - np.sin(x), lambda a: 1 - np.cos(a)),
        (lambda x: np.exp(x) - np.sin(x), lambda a: np.exp(a) - np.cos(a)),
        (lambda x: x * np.exp(x), lambda a: (1 + a) * np.exp(a)),
        (lambda x: np.exp(x) * np.log(x), lambda a: np.exp(a) * (np.log(a) + 1 / a)),
    ],
)
def test_two_paths_from_one_input_add_up(formula, slope):
    a, s = values()
    np.testing.assert_allclose(formula(uq.uarray(a, s)).s, slope(a) * s, rtol=1e-12)


# With glibc's defaults, each of these arrays is mapped by itself and returned when it is freed.
# Once a larger array has been freed, they come from the heap, where the last one pins the rest.
RESIDENT = """
import numpy as np, uqty as uq

def resident():
    with open("/proc/self/statm") as file:
        return int(file.read().split()[1])

(uq.uarray(np.ones(300_000), 0.1) ** 2).s
start = resident()
arrays = [np.ones(2_000_000) for _ in range(5)]
full = resident()
del arrays[:-1]
print((resident() - start) / (full - start))
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="watches glibc's allocator")
def test_freed_memory_still_goes_back_to_the_system():
    tunings = ("MALLOC_", "GLIBC_TUNABLES", "LD_PRELOAD")
    plain = {name: value for name, value in os.environ.items() if not name.startswith(tunings)}
    share_kept = float(subprocess.check_output([sys.executable, "-c", RESIDENT], env=plain))
    assert share_kept < 0.4  # One array of the five is alive.
