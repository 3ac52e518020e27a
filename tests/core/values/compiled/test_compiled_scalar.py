"""The compiled scalar follows the rule table, and stays the `UFloat` that Python defines."""

import inspect
import math
import operator
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import uqty as uq
from uqty.core.values.compiled import engine
from uqty.core.values.rules import RULES, scalar_slope
from uqty.core.values.scalar import real as scalar

if not engine.IS_COMPILED:
    pytest.skip("the compiled core is not in use", allow_module_level=True)

from uqty.core.values.compiled import scalars as compiled

POINTS = [-30.0, -2.0, -0.9, -1e-9, 1e-9, 0.3, 0.999, 1.5, 2.0, 3.0, 30.0]
OPERATORS = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "power": operator.pow,
}


def python_calls(function, *arguments):
    """The result, and the names of the Python functions that ran."""
    names = []
    before = sys.getprofile()
    sys.setprofile(lambda frame, event, _: event == "call" and names.append(frame.f_code.co_name))
    try:
        return function(*arguments), names
    finally:
        sys.setprofile(before)


def in_the_core(function, *arguments):
    result, names = python_calls(function, *arguments)
    assert names == []
    return result


@pytest.mark.parametrize("name", compiled.FUNCTION_NAMES)
def test_a_function_has_the_slope_of_the_rule_table_and_the_value_of_numpy(name):
    ufunc = getattr(np, name)
    with np.errstate(invalid="ignore"):
        values = ufunc(POINTS).tolist()
    points = [(at, f) for at, f in zip(POINTS, values, strict=True) if math.isfinite(f)]
    assert len(points) > 4
    for at, value in points:
        x = uq.ufloat(at, 0.1)
        slope = scalar_slope(RULES[name][0], value, at)
        for y in (ufunc(x), in_the_core(scalar.of_one, name, value, x)):
            assert y.n == value
            assert y.derivatives[x] == pytest.approx(slope, rel=1e-15, abs=0)


@pytest.mark.parametrize("name", OPERATORS)
def test_an_operator_has_the_slopes_of_the_rule_table(name):
    function = OPERATORS[name]
    for a in [at for at in POINTS if name != "power" or at > 1e-3]:
        for b in POINTS:
            x, y, value = uq.ufloat(a, 0.1), uq.ufloat(b, 0.1), function(a, b)
            slopes = [scalar_slope(rule, value, a, b) for rule in RULES[name]]
            for operands in ((x, y), (x, b), (a, y), (x, np.float64(b))):
                result = in_the_core(function, *operands)
                assert result.n == value
                for operand, slope in zip(operands, slopes, strict=True):
                    if isinstance(operand, uq.UFloat):
                        assert result.derivatives[operand] == pytest.approx(slope, 1e-15, 0)


@pytest.mark.parametrize("at", [-2.5, 0.0, 2.5])
def test_signs_and_whole_powers_have_the_slopes_of_the_rule_table(at):
    x = uq.ufloat(at, 0.1)
    for name, function in (("negative", operator.neg), ("absolute", abs)):
        slope = scalar_slope(RULES[name][0], function(at), at)
        assert in_the_core(function, x).derivatives[x] == slope
    for power in (2, 3):
        slope = scalar_slope(RULES["power"][0], at**power, at, float(power))
        assert in_the_core(pow, x, power).derivatives[x] == slope


def test_the_uncertainty_is_rounded_as_by_hypot():
    rng = np.random.default_rng(1)
    for count in rng.integers(1, 30, 200):
        stds = (10.0 ** rng.uniform(-3, 3, count)).tolist()
        total = sum(uq.ufloat(1.0, std) for std in stds)
        assert in_the_core(getattr, total, "s") == math.hypot(*stds)


def test_a_blank_scalar_is_refused():
    blank, x = uq.UFloat.__new__(uq.UFloat), uq.ufloat(1.0, 0.1)
    uses = [abs, np.cos, lambda b: b.n, lambda b: b.s, lambda b: b + 1, lambda b: x * b]
    for use in [*uses, lambda b: b < x, lambda b: b**2, lambda b: b / x]:
        with pytest.raises(AttributeError):
            use(blank)


def test_threads_read_the_same_records():
    sums = list(np.cumsum([uq.ufloat(1.0, 0.5) for _ in range(300)]))
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            found = list(pool.map(lambda step: [(2 * x).s for x in sums[::step]], [1, -1, 1, -1]))
    finally:
        sys.setswitchinterval(interval)
    for stds in found:
        np.testing.assert_allclose(sorted(stds), np.sqrt(np.arange(1, 301)), rtol=1e-13)


@pytest.mark.parametrize("three", [np.int64(3), np.float32(3)])
def test_numpy_numbers_are_read_in_the_core_at_full_precision(three):
    x = uq.ufloat(0.1, 0.01)
    for result in (in_the_core(operator.mul, x, three), in_the_core(operator.mul, three, x)):
        assert (result.n, result.s) == (0.1 * 3, 0.01 * 3)
    assert (x < np.float32(0.1)) == (np.float32(0.1) > 0.1)
    assert np.array_equal((three * uq.uarray([x, x])).n, [0.1 * 3] * 2)


def test_a_scalar_leaves_an_array_operand_to_the_array_at_once():
    x, v = uq.ufloat(2.0, 0.3), uq.uarray([1.0, 2.0], 0.2)
    result, names = python_calls(operator.mul, x, v)
    assert "declined" not in names
    assert result.s == pytest.approx([0.5, math.hypot(0.6, 0.4)])


def test_the_value_and_the_uncertainty_are_properties_that_a_subclass_can_extend():
    class Expanded(uq.UFloat):
        @uq.UFloat.std_dev.getter
        def std_dev(self):
            return 2 * uq.UFloat.std_dev.fget(self)

    x = Expanded(1.0, 0.25)
    assert (uq.UFloat.n.fget(x), x.std_dev) == (1.0, 0.5)
    with pytest.raises(AttributeError):
        del x.s
    assert "ufunc" in inspect.signature(uq.UFloat.__array_ufunc__).parameters
