"""Values that travel to other processes and back."""

import multiprocessing
import subprocess
import sys

import numpy as np
import pytest

# The pool runs in a fresh interpreter, since a process with threads must not fork.
SCRIPT = """
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import uqty as uq


def start(shared):
    global barrier
    barrier = shared


def work(part):
    barrier.wait(30)  # Each worker takes one part.
    return 2 * part, part.sum(), uq.ufloat(1.0, 0.5), uq.uarray([1.0, 1.0], 0.5)


if __name__ == "__main__":
    gain = uq.ufloat(1.0, 0.01)
    x = gain * uq.uarray(np.arange(100.0), 0.1)
    context = multiprocessing.get_context(sys.argv[1])
    with ProcessPoolExecutor(2, context, start, (context.Barrier(2),)) as pool:
        doubled, sums, scalars, arrays = zip(*pool.map(work, [x[:50], x[50:]]))
    new = np.hstack([*scalars, *arrays, uq.ufloat(1.0, 0.5), uq.uarray([1.0], 0.5)])
    print((np.concatenate(doubled) - 2 * x).s.max(), (sum(sums) - x.sum()).s)
    print(uq.covariance(sums[0], gain), uq.covariance(*sums))
    print(*uq.covariance_matrix(new).ravel())
"""


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_values_stay_correlated_and_new_inputs_never_collide(method, tmp_path):
    if method not in multiprocessing.get_all_start_methods():
        pytest.skip(f"this platform cannot {method}")
    script = tmp_path / "pool.py"
    script.write_text(SCRIPT)
    run = subprocess.run(
        [sys.executable, script, method], capture_output=True, text=True, timeout=60
    )
    assert run.returncode == 0, run.stderr
    left, shared, new = (np.array(line.split(), float) for line in run.stdout.splitlines())
    np.testing.assert_allclose(left, 0, atol=1e-7)
    first, second = sum(range(50)), sum(range(50, 100))
    np.testing.assert_allclose(shared, [first * 0.01**2, first * second * 0.01**2])
    np.testing.assert_array_equal(new.reshape(8, 8), 0.25 * np.eye(8))
