"""`check_linearity` and `UQTY_CHECK`."""

import contextvars
import math
import os
import re
import subprocess
import sys
import threading
import warnings

import numpy as np
import pytest
from scipy import special

import uqty as uq
from uqty import uarray, ufloat, umath, unumpy


def caught(step):
    with warnings.catch_warnings(record=True, action="always") as found, uq.check_linearity():
        step()
    return [w for w in found if w.category is uq.UncertaintyWarning]


def figures(warning):
    return [float(x) for x in re.findall(r"± (\S+)[,.] ", str(warning.message))]


def two_digits(*stds):
    return pytest.approx([float(f"{std:.2g}") for std in stds], rel=0.02)


def zero(std=1.0):
    return ufloat(0.0, std)


def zeros(shape):
    return uarray(np.zeros(shape), 1.0)


def column(values):
    pd = pytest.importorskip("pandas")
    return pd.Series(pytest.importorskip("uqty.pandas").UFloatArray(values))


X, Y, A = ufloat(1.0, 0.5), ufloat(3.0, 1.0), uarray([1.0, 2.0, 3.0], 0.5)
FINE = uarray([1.0, 2.0, 3.0], 0.01)
COS = 0.01 / math.sqrt(2)
CURVED = [
    (lambda: np.cos(zero(0.1)), 0, COS),
    (lambda: umath.cos(zero(0.1)), 0, COS),
    (lambda: unumpy.cos([zero(0.1)]), 0, COS),
    (lambda: np.cos(np.array([zero(0.1)], object)), 0, COS),
    (lambda: np.cos(column(0.1 * zeros(2))), 0, COS),
    (lambda: special.j0(zero(0.1)), 0, COS / 2),
    (lambda: zero() * zero(), 0, 1),
    (lambda: sum(zero() * zero() for _ in range(5)), 0, 1),
    (lambda: np.array([zero()]) * np.array([zero()]), 0, 1),
    (lambda: column(zeros(2)) * column(zeros(2)), 0, 1),
    (lambda: column(zeros(2)).to_frame() ** 2, 0, math.sqrt(2)),
    (lambda: column(zeros(2)).prod(), 0, 1),
    (lambda: zeros(100_000) * zero(), 0, 1),
    (lambda: np.multiply.outer(zeros(2), zeros(3)), 0, 1),
    (lambda: (z := zero()) * z, 0, math.sqrt(2)),
    (lambda: umath.pow(zero(), 2), 0, math.sqrt(2)),
    (lambda: zero() ** 3, 0, math.sqrt(15)),
    (lambda: zeros(2) ** 3, 0, math.sqrt(15)),
    (lambda: 1 / X, 0.5, math.sqrt(0.25 + 8 * 0.5**4)),
    (lambda: math.e ** zero(), 1, math.sqrt(2.5)),
    (lambda: np.sqrt(ufloat(1e-6, 1.0)), 500, math.inf),
    (lambda: abs(zero()), 1, 1 / math.sqrt(math.pi)),
    (lambda: abs(zeros(2)), 1, 1 / math.sqrt(math.pi)),
    (lambda: (1j * zero()) * (zero() + 1j * zero()), 0, math.sqrt(2)),
    (lambda: abs(1 + 1j * zero(0.1)), 0, COS),
    (lambda: umath.hypot(1, 0, zero(0.1)), 0, COS),
    (lambda: np.linalg.norm(uarray([1.0, 0.0], [0.0, 0.1])), 0, COS),
    (lambda: zeros(4) @ zeros(4), 0, 2),
    (lambda: (z := zeros(4)).dot(z), 0, math.sqrt(8)),
    (lambda: (z := zeros(800)) @ z, 0, 40),
    (lambda: (zero() * np.ones(4)) @ (zero() * np.ones(4)), 0, 4),
    (lambda: zeros((2, 4)) @ zeros((4, 3)), 0, 2),
    (lambda: np.dot(zeros((2, 4)), zeros((4, 3))), 0, 2),
    (lambda: np.outer(zeros(2), zeros(3)), 0, 1),
    (lambda: np.prod(uarray([0.0, 0.0, 3.0], 1.0)), 0, 3),
    (lambda: zeros((2, 3)).prod(axis=1), 0, 1),
]


@pytest.mark.parametrize(("step", "first", "second"), CURVED)
def test_a_curved_step_warns_once_at_its_line(step, first, second):
    (warning,) = caught(step)
    assert (warning.filename, warning.lineno) == (__file__, step.__code__.co_firstlineno)
    assert figures(warning) == two_digits(first, second)
    assert "uq.monte_carlo" in str(warning.message)


def model(x, a, b):
    return a * np.exp(-b * b * x)


T = np.arange(5.0)
DECAY = uarray(np.exp(-T / 4), 0.01)
SILENT = [
    lambda: (X / X, X - X, (X - X) ** 2, (3 * X) / X, (X + Y) / (X + Y), X * Y / Y),
    lambda: (A / A, A / (0.1 * A), A * Y / Y, (1j * X) / X, np.arctan2(X, 2 * X), np.hypot(X, X)),
    lambda: (np.exp(FINE), FINE**FINE, FINE @ FINE, FINE.prod(), np.linalg.norm(FINE), FINE.std()),
    lambda: (abs(Y), 2 * zero(), zero() / 2, zeros(3) * T[:3], T[:3] @ zeros(3), X % 1, X // 1),
    lambda: (np.cos(zero(0.0)), zero(0.0) * zero(), np.sqrt(uarray([0.0], 0.0)), np.floor(A)),
    lambda: (ufloat(math.nan, 1) ** 2, ufloat(math.inf, 1) * X, np.cos(zero(math.inf))),
    lambda: np.square(uarray([math.nan, math.inf, 0, 0], [1, 1, math.nan, math.inf])),
    lambda: (1 / uarray([1e-150, 1e150], [1e-152, 1e148]), np.cos(zeros(0))),
    lambda: (np.linalg.norm(X * T), np.prod(uarray([0.0, 0.0], [0.0, 1.0]))),
    lambda: np.cos(zeros(2), out=zeros(2), where=np.array([False, False])),
    lambda: (column(A).std(), column(A).skew(), column(A).groupby([0, 0, 0]).var()),
    lambda: uq.fit.curve(model, T, DECAY, [1.0, 0.4]),
    lambda: uq.monte_carlo(lambda x: x * x + (zero() ** 2).n, X, draws=1000, seed=1),
    lambda: uq.explain(lambda x: x / x, X),
    lambda: uq.wrap(lambda x: x * x)(X),
    lambda: uq.root(lambda x, a: x * x * x - a, (0, 5), (Y,)),
]


@pytest.mark.parametrize("step", SILENT)
def test_straight_steps_and_uqtys_own_work_are_silent(step):
    assert [str(w.message) for w in caught(step)] == []


def test_the_limit_is_ten_percent():
    # The product of two of 1 ± s has the variance 2s² + s⁴.
    limit = math.sqrt(2 * (1.1**2 - 1))
    assert not caught(lambda: ufloat(1, 0.99 * limit) * ufloat(1, 0.99 * limit))
    assert caught(lambda: ufloat(1, 1.01 * limit) * ufloat(1, 1.01 * limit))


def test_an_array_written_in_place_names_its_count_and_its_worst_element():
    a, b = (uarray([[9.0, 0.5], [0.1, 0.0]], 1.0) for _ in range(2))
    (warning,) = caught(lambda: np.square(a, out=a, where=a.n > 0))
    assert "2 of 4 elements, worst at [1, 0]" in str(warning.message)
    assert figures(warning) == two_digits(0.2, math.sqrt(2.04))
    (warning,) = caught(lambda: b.__imul__(b))
    assert "3 of 4 elements, worst at [1, 1]" in str(warning.message)


def test_results_are_the_same_to_the_bit():
    values = [ufloat(1 + k / 70, 0.1 + k / 90) for k in range(40)]

    def calculate():
        total = sum(values)
        for x in values:
            total = np.sin(total) * x + total / 3
        return total.n, total.s, [total.derivatives[x] for x in values]

    checked = []
    caught(lambda: checked.append(calculate()))
    assert checked == [calculate()]


def test_it_nests_and_leaves_nothing_behind():
    def nested():
        with uq.check_linearity():
            pass
        zero() ** 2

    assert len(caught(nested)) == 1
    with pytest.raises(ZeroDivisionError), uq.check_linearity():
        X / 0
    zero() ** 2  # A warning would be an error here.


def test_a_task_is_checked_only_while_its_block_lasts():
    with uq.check_linearity():
        task = contextvars.copy_context()
        with pytest.warns(uq.UncertaintyWarning):
            task.run(lambda: zero() ** 2)
    task.run(lambda: zero() ** 2)


def test_a_block_leaves_other_threads_alone():
    def calls():
        """The Python functions that run for curved steps of each kind, in a new thread."""
        found = []

        def work():
            x, a = zero(), zeros(2)
            sys.setprofile(lambda frame, event, _: event == "call" and found.append(frame.f_code))
            x * x, x / X, 1 / X, x**2, abs(x), np.cos(x), umath.cos(x), 1j * x, a * a, a.prod()
            sys.setprofile(None)

        thread = threading.Thread(target=work)
        thread.start()
        thread.join()
        return found

    calls()  # The first use imports, and fills caches.
    inside = []
    assert not caught(lambda: inside.extend(calls()))
    assert inside == calls() != []


@pytest.mark.parametrize(("setting", "count"), [("1", 1), ("0", 0)])
def test_the_variable_checks_every_thread(setting, count):
    script = """import threading, uqty
threading.Thread(target=lambda: [uqty.ufloat(0, k) ** 2 for k in (1, 2)]).start()"""
    environment = os.environ | {"UQTY_CHECK": setting}
    run = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True)
    assert run.returncode == 0
    assert run.stderr.count(b"<string>:2: UncertaintyWarning") == count
