"""Formulas: what they mean, what they refuse, and what they can be called on."""

import contextlib
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import uqty as uq
from uqty.cli.formula import Formula
from uqty.cli.syntax import MAX_DEPTH, MAX_LENGTH
from uqty.cli.vocabulary import FUNCTIONS


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2*3", 7),
        ("(1 + 2)*3", 9),
        ("8 - 3 - 2", 3),
        ("8/4/2", 1),
        ("8/4*2", 4),
        ("2*3^2", 18),
        ("1 + 2^3", 9),
        ("2^3^2", 512),
        ("2**3**2", 512),
        ("-2^2", -4),
        ("(-2)^3", -8),
        ("2^-1*4", 2),
        ("2^-1^2", 0.5),
        ("2*-3", -6),
        ("-2 + 3", 1),
        ("--2", 2),
        ("+.5e1 + 1. + 1E-1", 6.1),
        ("007", 7),
        ("0e0 + 0.0", 0),
        ("2×3·4÷8 − 1", 2),
        ("-3² + 2⁻¹", -8.5),
        ("(1 + 1)¹⁰", 1024),
        ("pi + π + e", 2 * math.pi + math.e),
        ("ln(e^2) + log(e) + log10(1000) + log(8, 2)", 9),
        ("atan2(1, 0)", math.pi / 2),
        ("max(1, 2) - min(1, 2)", 1),
        (" 1\t+\n2 ", 3),
    ],
)
def test_meaning(text, expected):
    assert Formula(text)() == pytest.approx(expected)


@pytest.mark.parametrize("name", ["lambda", "if", "None", "self", "θ", "Δt", "x_1", "e", "sin"])
def test_any_name_can_hold_a_value(name):
    assert Formula(f"{name}² + sin(0)")(**{name: 3.0}) == 9


def test_names_are_listed_once_in_order():
    assert Formula("b*sin(a) + pi*b").names == ("b", "a", "pi")


@pytest.mark.parametrize(
    ("name", "count"), [(name, count) for name, forms in FUNCTIONS.items() for count in forms]
)
def test_every_function_propagates_like_finite_differences(name, count):
    formula = Formula(f"{name}({'x' if count == 1 else 'x, 3*x^2'})")
    x = 1.4 if name.endswith("cosh") else 0.4
    slope = (formula(x=x + 1e-6) - formula(x=x - 1e-6)) / 2e-6
    result = formula.finite_value({"x": uq.ufloat(x, 0.01)})
    assert result.nominal_value == pytest.approx(formula(x=x))
    assert result.std_dev == pytest.approx(abs(slope) * 0.01, abs=1e-9)


def test_arrays_and_scalars_mix():
    x = np.array([1.0, 2.0, 3.0])
    formula = Formula("k*x^2 - x*x")
    np.testing.assert_allclose(formula(x=x, k=3), 2 * x**2)
    result = formula(x=uq.uarray(x, 0.1), k=uq.ufloat(3, 0.2))
    np.testing.assert_allclose(result.nominal_value, 2 * x**2)
    np.testing.assert_allclose(result.std_dev, np.hypot(4 * x * 0.1, x**2 * 0.2))


def test_integers_do_not_wrap_around():
    assert Formula("n*n*n")(n=np.array([10**7])) == pytest.approx([1e21])
    assert Formula("n^m")(n=2, m=-1) == 0.5


def test_a_call_marks_only_the_elements_outside_the_domain():
    with pytest.warns(RuntimeWarning):
        result = Formula("sqrt(x)")(x=np.array([4.0, -4.0]))
    np.testing.assert_array_equal(result, [2, np.nan])


def test_formulas_up_to_the_limits_work():
    terms = MAX_LENGTH // 2
    assert Formula("+".join("1" * terms))() == terms
    assert Formula("1+1*abs(" * MAX_DEPTH + "1" + ")" * MAX_DEPTH)() == MAX_DEPTH + 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" ", "empty"),
        ("1 +", "ends too early"),
        ("(1", r"expected an operator or '\)'"),
        ("1)", r"unexpected '\)' at character 2"),
        ("2x", r"a product needs \*"),
        ("2.781(1)", "needs NAME=VALUE"),
        ("g = 2", "without a left side"),
        ("2,5", "unexpected ','"),
        ("5% + 1", "unexpected '%'"),
        ("x.real", r"unexpected '\.'"),
        ("[1]", r"unexpected '\['"),
        ("'a'", "unexpected"),
        ("__import__('os')", "unknown function '__import__'"),
        ("sqr(2)", "did you mean 'sqrt'"),
        ("sin()", r"unexpected '\)'"),
        ("sin(1, 2)", "sin takes 1 argument, not 2"),
        ("log(1, 2, 3)", "log takes 1 or 2 arguments, not 3"),
        ("a*b", "unknown names 'a', 'b'"),
        ("sin", "call the function"),
        ("1e999", "beyond the range"),
        ("1e-999", "beyond the range"),
        ("1/0", "division by zero"),
        ("0/0", "division by zero"),
        ("0^-1", "division by zero"),
        ("mod(1, 0)", "division by zero"),
        ("atan(1/(2 - 2))", r"division by zero in '1/\(2 - 2\)'"),
        ("1 + sqrt(1 - 3)", r"domain error: no real value for -2 in 'sqrt\(1 - 3\)'"),
        ("ln(0)", "domain error"),
        ("log(2, 0)", "domain error"),
        ("log(2, 1)", "domain error"),
        ("(-8)^0.5", "domain error"),
        ("1/exp(1000)", "overflow"),
        ("10^400", "overflow"),
        ("9^9^9^9", "limit for an exponent"),
        ("pow(1, -1e7)", "limit for an exponent"),
        pytest.param("1" + " " * MAX_LENGTH, "too long", id="long"),
        pytest.param("(" * 1000 + "1" + ")" * 1000, "too deeply", id="parentheses"),
        pytest.param("-" * 1000 + "1", "too deeply", id="signs"),
        pytest.param("1^" * 1000 + "1", "too deeply", id="powers"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(ValueError, match=message):
        Formula(text).finite_value({})


_PIECES = [*"x01.e+-*/^(),² =π", "**", "sqrt(", "log(", "1e308"]


@given(st.text() | st.lists(st.sampled_from(_PIECES)).map("".join))
def test_any_text_gives_a_finite_result_or_a_value_error(text):
    with contextlib.suppress(ValueError):
        result = Formula(text).finite_value({"x": uq.ufloat(1, 0.1)})
        assert math.isfinite(result.nominal_value)
        assert math.isfinite(result.std_dev)
