"""Slopes outside the range of floats."""

import numpy as np
import pytest
from scipy import special

import uqty as uq

INVERSES = [lambda y: 1 / y, np.reciprocal, lambda y: y**-1.0, lambda y: uq.ufloat(1, 0) / y]
MAKERS = [uq.ufloat, lambda n, s: uq.uarray([n, 1.0], s)]


def first(y):
    return np.ravel(y)[0]


@pytest.mark.parametrize("inverse", INVERSES)
@pytest.mark.parametrize("make", MAKERS)
@pytest.mark.parametrize("x", [400.0, -400.0])
def test_a_slope_out_of_range_times_a_derivative_in_range(inverse, make, x):
    y = first(inverse(np.exp(make(x, 0.01))))
    assert y.s / y.n == pytest.approx(0.01)


@pytest.mark.parametrize("inverse", INVERSES)
@pytest.mark.parametrize("make", MAKERS)
def test_a_derivative_out_of_range_is_never_a_silent_zero(inverse, make):
    assert np.isnan(first(inverse(make(1e200, 1e199))).s)
    assert first(inverse(make(1e200, 0.0))).s == 0


def of_many(n, s):
    """A scalar with so many inputs that its steps are recorded and expanded later."""
    return sum(uq.ufloat(n / 16, s / 4) for _ in range(16))


def in_large(n, s):
    return uq.uarray(np.r_[n, np.ones(300_000)], s)


ALL_MAKERS = [*MAKERS, of_many, in_large]
TAILS = {
    "fermi": lambda x: 1 / (np.exp(x) + 1),
    "bose": lambda x: x**3 / np.expm1(x),
    "power": lambda x: (x * np.exp(x)) ** -1.0,
    "root": lambda x: 1 / np.sqrt(1 + np.exp(x)),
    "gumbel": lambda x: np.exp(-np.exp(x)),
    "sech": lambda x: 1 / np.square(np.cosh(x)),
    "csch": lambda x: 1 / np.sinh(x),
    "tanh": lambda x: np.tanh(np.exp(x)) - 1,
    "arctan": lambda x: np.arctan(np.exp(x)) - np.pi / 2,
}


@pytest.mark.parametrize("tail", TAILS)
@pytest.mark.parametrize("make", ALL_MAKERS[:3])
@pytest.mark.parametrize("energy", [17.6, 20.0])
def test_a_tail_beyond_an_overflow_is_negligible(tail, make, energy):
    with np.errstate(over="ignore"):
        assert first(TAILS[tail](energy / make(0.025, 0.001))).s < 1e-100


@pytest.mark.parametrize("count", [1, 300_000])
@pytest.mark.parametrize("energy", [17.6, 20.0])
def test_the_fermi_sum(energy, count):
    with np.errstate(over="ignore"):
        total = TAILS["fermi"](np.r_[0.01, [energy] * count] / uq.ufloat(0.025, 0.001)).sum()
    f = 1 / (np.exp(0.4) + 1)
    assert (total.n, total.s) == pytest.approx((f, f * (1 - f) * 0.4 * 0.04))


@pytest.mark.parametrize("less_one", [np.expm1, lambda x: np.exp(x) - 1])
@pytest.mark.parametrize("unit", [1.0, 1.380649e-23])
def test_plancks_law_from_the_ultraviolet_goes_as_the_fourth_power(less_one, unit):
    wavelength, t = np.geomspace(1e-9, 1e-2, 5000), uq.ufloat(5772 * unit, 50 * unit)
    with np.errstate(over="ignore"):
        radiance = 1.191e-16 / wavelength**5 / less_one(0.014388 * unit / (wavelength * t))
    assert np.trapezoid(radiance, wavelength).relative == pytest.approx(4 * t.relative, rel=1e-4)


@pytest.mark.parametrize("make", ALL_MAKERS)
def test_a_derivative_that_overflowed_comes_back(make):
    large = np.exp(17.6 / make(0.025, 0.001))
    assert first(np.log1p(large)).s == pytest.approx(704 * 0.04)
    assert first(np.log(1 / (large + 1))).s == pytest.approx(704 * 0.04)


@pytest.mark.parametrize("function", [lambda x: 1 / (1 / x), lambda x: np.exp(np.log(x))])
def test_a_pole_is_no_negligible_tail(function):
    with np.errstate(divide="ignore"):
        assert np.isnan(function(uq.uarray([0.0, 1.0], 0.1)).s[0])


@pytest.mark.parametrize(
    "weigh",
    [
        lambda x, w: np.average(x, weights=w),
        lambda x, w: (x * w).sum(),
        lambda x, w: x[0] * 0 + x[1],
        lambda x, w: np.trapezoid(x * w) * 2,
        lambda x, w: (np.diag(w) @ x).sum(),
        lambda x, w: np.einsum("i,i", w, x),
        np.dot,
    ],
)
def test_a_zero_weight_beats_an_infinite_slope(weigh):
    y = weigh(np.sqrt(uq.uarray([0.0, 4.0], 0.1)), np.array([0.0, 1.0]))
    assert (y.n, y.s) == pytest.approx((2, 0.025))


@pytest.mark.parametrize("make", ALL_MAKERS)
@pytest.mark.parametrize("square", [lambda r: r * r, lambda r: r**2, lambda r: (1j * r) * (1j * r)])
def test_an_uncertain_zero_does_not(make, square):
    assert np.isnan(first(square(np.sqrt(make(0.0, 0.1)))).s)


@pytest.mark.parametrize("make", ALL_MAKERS)
@pytest.mark.parametrize("factor", [1e-200, 1e-50])
def test_a_chain_of_products_gives_no_wrong_zero(make, factor):
    y = make(1e200, 1e199)
    for _ in range(round(-400 / np.log10(factor))):
        y = y * factor
    assert np.isnan(first(y).s) or first(y).relative == pytest.approx(0.1)


@pytest.mark.parametrize("make", ALL_MAKERS)
def test_a_tail_of_a_large_input_keeps_its_uncertainty(make):
    assert first(make(1e30, 1e29) * 1e-200 * 1e-130 * 1e300).s == pytest.approx(0.1)


def test_a_system_out_of_range_gives_no_wrong_zero():
    matrix = np.array([[2.0, 1.0], [1.0, 3.0]])
    a = uq.uarray(matrix * 1e200, 1e198)
    assert np.isnan(np.linalg.solve(a, [1.0, 2.0]).s).all()
    assert np.isnan((1 / (uq.ufloat(1e200, 1e199) + 0j)).s)


def test_an_integer_beyond_int64_can_overflow_a_slope():
    assert (uq.ufloat(1.0, 0.1) * 1e300 * 2**70).s == np.inf


#: A function, its operand, and the operand times the slope.
POWER_LAWS = [
    (lambda x: np.arctan2(1e-149, x), 1e120, -1e-269),
    (lambda x: np.arctan2(1e50, x), 1e200, -1e-150),
    (lambda x: np.arctan2(x, 1e-149), 1e120, 1e-269),
    (lambda x: np.arctan2(x, 1e-309), 1e-309, 0.5),
    (np.arctan, 1e200, 1e-200),
    (np.log, 1e-309, 1.0),
    (np.log2, 1e-309, 1 / np.log(2)),
    (np.log10, 1e-309, 1 / np.log(10)),
    (lambda x: x / 1e-309, 1e-309, 1.0),
    (lambda x: np.ldexp(x, -1100), 2.0**900, 2.0**-200),
    (lambda x: np.ldexp(x, 1100), 2.0**-900, 2.0**200),
    (lambda x: np.frexp(x)[0], 2.0**-1028, 0.5),
]


@pytest.mark.parametrize(("function", "size", "gain"), POWER_LAWS)
@pytest.mark.parametrize("make", [uq.ufloat, of_many])
@pytest.mark.parametrize("count", [0, 2, 100, 300_000])
def test_a_slope_that_goes_as_a_power_keeps_its_size_and_sign(function, size, gain, make, count):
    u = make(1.0, 0.01)
    y = function((u * np.ones(count) if count else u) * size)
    y = y[0] if count else y
    assert y.s / abs(gain) == pytest.approx(0.01)
    assert uq.correlation(y, u) == pytest.approx(np.sign(gain))


@pytest.mark.parametrize("make", MAKERS)
def test_complex_functions_do_so_too(make):
    assert first(np.arctanh(1e200j * make(1.0, 0.01)).imag).s / 1e-202 == pytest.approx(1)


def test_the_functions_of_math_do_so_too():
    x = 1 / uq.ufloat(1e-120, 1e-125)
    assert uq.umath.atan2(1e-149, x).s / 1e-274 == pytest.approx(1)
    assert uq.umath.atan(x * 1e60).s / 1e-185 == pytest.approx(1)
    assert uq.umath.ldexp(x, -1100).s / np.ldexp(1e115, -1100) == pytest.approx(1)


@pytest.mark.parametrize("name", ["erfcx", "dawsn", "i0e", "k1e"])
@pytest.mark.parametrize("make", MAKERS)
def test_a_special_function_whose_slope_underflows_gives_nan(name, make):
    function = getattr(special, name)
    assert np.isnan(first(function(make(1e250, 1e248))).s)
    assert first(function(make(1e250, 0.0))).s == 0
