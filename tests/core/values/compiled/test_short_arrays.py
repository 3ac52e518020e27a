"""Short arrays, which the compiled core holds as scalars, against formulas and against terms."""

import gc
import pickle
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import oracle

import uqty as uq
from uqty.core.values.array import value
from uqty.core.values.compiled import short
from uqty.core.values.rules import RULES

compiled = pytest.mark.skipif(not short.IS_USED, reason="the compiled core is not in use")
SIZES = [2, value.SHORT - 1, value.SHORT, value.SHORT + 1]
UFUNCS = [f for name in RULES if isinstance(f := getattr(np, name, None), np.ufunc)]
UFUNCS.remove(np.ldexp)


def is_compiled(array):
    return type(array._now()) is not value.Value


def as_scalars(x):
    return uq.uarray(list(x))


#: The compiled core keeps a new array's terms, and holds a gathered one as scalars.
both_forms = pytest.mark.parametrize("form", [uq.UArray.copy, as_scalars])


def outcome(function):
    """All that can be seen of a call: its numbers, its warnings or its error."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = function()
        except (ArithmeticError, TypeError, ValueError) as error:
            return [np.zeros(0)] * 2, (type(error), str(error))
        numbers = [np.asarray(result.n), np.asarray(result.s)]
    return numbers, (type(result), numbers[0].strides, sorted(str(w.message) for w in caught))


def assert_as_on_terms(function):
    (nominal, std), rest = outcome(function)
    with oracle.on_terms():
        (wanted_nominal, wanted_std), wanted_rest = outcome(function)
    assert rest == wanted_rest
    np.testing.assert_array_equal(nominal, wanted_nominal, strict=True)
    np.testing.assert_allclose(std, wanted_std, rtol=1e-12, atol=0)


OPERATIONS = {
    "operators": lambda x, y: (2 - x) * y / (1 + x**2) - x[0],
    "functions": lambda x, y: np.sin(x) * np.hypot(x, y[-1]),
    "plain operands": lambda x, y: np.arange(len(x)) * x + [1] * len(x),
    "plain matrix": lambda x, y: (np.eye(len(x)) - np.eye(len(x), k=1)) @ x,
    "inner product": lambda x, y: x * (x @ y) + np.dot(y, y),
    "sums": lambda x, y: (x - x.sum()) / y.sum(),
    "stack": lambda x, y: np.stack([a * b for a, b in zip(x, y[::-1], strict=True)]),
    "choice": lambda x, y: np.where(x > 1, np.roll(2 * x, 1), -y),
    "pieces": lambda x, y: np.concatenate([(2 * x)[1:], (x * y)[:1]]),
}


@pytest.mark.parametrize("size", [2, value.SHORT, value.SHORT + 1])
@pytest.mark.parametrize("name", OPERATIONS)
def test_operations_against_finite_differences(name, size):
    oracle.check(OPERATIONS[name], np.linspace(0.5, 1.6, size), np.linspace(2, 3, size))


@compiled
@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("name", OPERATIONS)
def test_only_short_results_are_compiled(name, size):
    x, y = uq.uarray(np.linspace(0.5, 1.6, size), 0.1), uq.uarray(np.linspace(2, 3, size), 0.1)
    # An inner product rests on both operands whole, and a scalar may bring 32 inputs.
    most = 16 if name == "inner product" else value.SHORT
    assert is_compiled(OPERATIONS[name](as_scalars(x), as_scalars(y))) == (size <= most)


@pytest.mark.parametrize(
    "shapes",
    [
        ((2, 3), (3, 2)),
        ((3,), (3, 4)),
        ((4, 4), (4, 4)),
        ((5, 1), (1, 4)),
        ((9, 9), (9,)),
        ((9, 10), (10,)),
    ],
)
def test_matrix_products(shapes):
    a, b = (np.arange(np.prod(shape), dtype=float).reshape(shape) for shape in shapes)
    oracle.check(lambda x, y: (x @ y, a @ y, x @ b, (y.T @ x.T).T), a, b)


@compiled
@pytest.mark.parametrize("ufunc", UFUNCS, ids=lambda ufunc: ufunc.__name__)
@both_forms
def test_awkward_numbers(ufunc, form):
    for first in (0.0, -1.0, 0.5, 1e-200, 1e74, 1e200, np.inf, np.nan):
        for second in (0.0, 2.0, 1e-74)[: 3 if ufunc.nin == 2 else 1]:
            x, y = uq.uarray([first, 0.7], [0.1, 0.0]), uq.uarray([second, 0.4], 0.1)
            for other in (y, second)[: ufunc.nin]:
                assert_as_on_terms(lambda: ufunc(*(form(x), other)[: ufunc.nin]))  # noqa: B023


@compiled
@pytest.mark.parametrize(
    "function",
    [
        lambda x: x + np.ones(3),
        lambda x: x @ np.ones((3, 2)),
        lambda x: x @ 2.0,
        lambda x: x * 1j,
        lambda x: x * 10**30,
        lambda x: x * np.float32([1, 2]),
        lambda x: x * np.array([True, False]),
        lambda x: x * np.array([1, 2], ">f8"),
        lambda x: x * np.array([x[1], 2], object),
        lambda x: x * [[1, 2], [3]],
        lambda x: x * np.ones((0, 2)),
        lambda x: x * np.ones((2, 3)).T,
        lambda x: np.sin((x * np.ones((3, 2))).T),
        lambda x: x.reshape(1, 1, 1, 1, 2) * 2,
        lambda x: x[:1].reshape(()) * 2,
        lambda x: np.sqrt(x - x.n) * 0,
        lambda x: np.sqrt(x - x.n) ** 2,
        lambda x: np.eye(2) @ np.sqrt(x - [1, 0]),
        lambda x: (x + uq.ufloat(0, np.nan)) * [0, 1],
        lambda x: (x + uq.ufloat(0, np.inf)) * [0, 1],
        lambda x: 1 / np.exp(400 * x),
        lambda x: x * 1e-70 * 1e-70 * 1e-70 * 1e-70 * 1e70 * 1e70,
        lambda x: np.tril(2 * x * np.ones((2, 1))),
        lambda x: np.concatenate([x[0], x[1]]),
        lambda x: np.stack([x, x[:1]]),
        lambda x: uq.uarray([[x[0], 1], (2.5, x[1])]),
        lambda x: uq.uarray([x[0], "2.0(1)"]),
        lambda x: uq.uarray([x[0], None]),
        lambda x: uq.uarray([x[0], x]),
        lambda x: uq.uarray([x[0], x[1]], tag="again"),
        lambda x: uq.uarray(np.floor(x * x), 0.5),
        lambda x: uq.uarray(x, 0.5),
        lambda x: uq.uarray([1, 2], x),
        lambda x: uq.uarray([1, 2], [0.1, -0.1]),
        lambda x: uq.uarray([1, 2], [0.1]),
        lambda x: uq.uarray([1, 2], [1e-200, np.nan]) * x,
        lambda x: uq.uarray(np.ones((2, 3)).T, [0.1, 0.2]),
        lambda x: uq.uarray(np.ones((2, 3)).T, np.arange(6).reshape(3, 2)) * 2,
        lambda x: x * x[::-1] + x[[0, 1]],
        lambda x: x - pickle.loads(pickle.dumps(x)),
    ],
)
@both_forms
def test_awkward_operands(function, form):
    assert_as_on_terms(lambda: function(form(uq.uarray([1.0, 2.0], 0.1))))


def test_results_have_every_slot():
    result = 2 * uq.uarray([1.0, 2.0], 0.1)
    assert all(hasattr(result, name) for name in uq.UArray.__slots__)
    assert all(hasattr(result._now(), name) for name in {*value.Value.__slots__} - {"_estimate"})


def test_numpy_error_state_holds():
    x = 2 * uq.uarray([0.0, 1.0], 0.1)
    with np.errstate(all="raise"), pytest.raises(FloatingPointError):
        1 / x


@pytest.mark.parametrize("size", SIZES)
@both_forms
def test_views_and_writes(size, form):
    x = uq.uarray(np.arange(1.0, size + 1), 0.1)
    y = 2 * form(x)
    before, view = y + 0, y[::-1]
    view[0] = x[0]
    y[:1] *= 3
    slopes = 2 * np.eye(size)
    slopes[0, 0], slopes[-1] = 6, np.eye(size)[0]
    for array, matrix in ((y, slopes), (view * 1, slopes[::-1]), (before, 2 * np.eye(size))):
        np.testing.assert_allclose(array.n, matrix @ x.n)
        np.testing.assert_allclose(uq.covariance_matrix(array), 0.01 * matrix @ matrix.T)
    y -= y
    assert not view.s.any()


def test_a_plain_operand_is_not_kept():
    weights, items = np.array([2.0, 3.0]), [uq.ufloat(1, 0.1), uq.ufloat(2, 0.1)]
    y = uq.uarray(items) * weights
    weights[:], items[0] = 0, items[1]
    np.testing.assert_allclose([y.n, y.s], [[2, 6], [0.2, 0.3]])


@pytest.mark.parametrize("size", SIZES)
def test_a_shared_error_cancels_exactly(size):
    x = np.arange(size) + 0.1 * uq.ufloat(0, 1e9)
    assert not (x - x.mean()).s.any()
    assert not (size * x - x.sum()).s.any()


@both_forms
@pytest.mark.parametrize("size", [5, 7, 11])
def test_residuals_add_up_to_an_exact_value(size, form):
    x = form(uq.uarray(np.arange(size), np.linspace(0.1, 0.2, size)))
    assert (x - x.mean()).sum().s == 0


def test_tags_dof_and_cancelled_inputs():
    a, b = uq.measure.readings([1.0, 2.0, 4.0]), uq.ufloat(2.0, 0.5, "b")
    x = uq.uarray([a, b])
    assert (x - x + x[::-1])[0].tag == "b"
    assert list((x - x + x[::-1])[0].derivatives) == [b]
    np.testing.assert_allclose((3 * x).dof, [2, np.inf])


def test_stored_copies_stay_correlated(tmp_path):
    x = uq.uarray([1.0, 2.0, 3.0], 0.1, tag="x")
    y = np.tri(3) @ x * uq.ufloat(2, 0.1)
    uq.save(tmp_path / "y.json", y=y)
    for copy in (pickle.loads(pickle.dumps(y)), uq.load(tmp_path / "y.json")["y"]):
        np.testing.assert_allclose(copy.s, np.hypot(0.2 * np.sqrt([1, 2, 3]), [0.1, 0.3, 0.6]))
        assert not (copy - y).s.any()


def test_linearity_is_checked():
    x = 2 * uq.uarray([0.0, 1.0], 0.1)
    with uq.check_linearity(), pytest.warns(uq.UncertaintyWarning, match="cos is not linear"):
        np.cos(x)
    with uq.check_linearity(), pytest.warns(uq.UncertaintyWarning, match="multiply is not"):
        x * x


@pytest.mark.parametrize("steps", [3, 4, 15, 16, 17, 120])
def test_a_filter_that_gathers_inputs(steps):
    """Its state passes the counts of inputs at which derivatives start to wait."""
    keep, gain = np.array([[0.9, 0.1], [-0.2, 0.8]]), np.array([[0.5, 0.0], [0.1, 0.3]])
    x, covariance = uq.uarray([1.0, 2.0], 1.0), np.eye(2)
    for z in uq.uarray(np.ones((steps, 2)), 0.5):
        x = keep @ x + gain @ z
        covariance = keep @ covariance @ keep.T + 0.25 * gain @ gain.T
    np.testing.assert_allclose(x.s, np.sqrt(covariance.diagonal()))
    np.testing.assert_allclose(uq.covariance_matrix(x), covariance)
    np.testing.assert_allclose(x.sum().s, np.sqrt(covariance.sum()))
    with np.errstate(all="ignore"):
        assert np.isnan((np.sqrt(x - x.n) ** 2).s).all()


@compiled
@pytest.mark.parametrize(
    "step",
    [
        lambda x: x + 0.01 * np.sin(x[::-1]),
        lambda x: x - 0.001 * x.mean(),
        lambda x: x - 0.001 * np.cumsum(x),
        lambda x: x / np.linalg.norm(x),
    ],
)
def test_long_loops_keep_flat_memory(step):
    x, held = uq.uarray([1.0, 2.0, 3.0], 0.1), []
    for _ in range(20):
        x = step(x)
    tracemalloc.start()
    try:
        for _ in range(3):
            for _ in range(100):
                x = step(x)
            gc.collect(0)
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    # One of Python's own tables may happen to grow in one round, but a leak shows in each.
    assert min(np.diff(held)) < 20_000


def test_threads_share_an_array():
    x = uq.uarray([1.0, 2.0, 3.0], 0.1)
    y = x * x
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda k: np.cumsum(k * y - x).s, range(40)))
    wanted = [0.1 * np.sqrt(np.cumsum((2 * k * x.n - 1) ** 2)) for k in range(40)]
    np.testing.assert_allclose(found, wanted)
