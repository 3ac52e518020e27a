"""Uncertain values as the magnitudes of pint's quantities."""

import pickle

import numpy as np
import pytest
from support.agreement import assert_same

import uqty as uq

pint = pytest.importorskip("pint")
ureg = pint.get_application_registry()
Q = ureg.Quantity

A = uq.ufloat(2.0, 0.1)
X = uq.uarray([1.0, 2.0, 4.0], 0.1) * A / 2
both = pytest.mark.parametrize("x", [A, X], ids=["scalar", "array"])


def check(quantity, magnitude, unit):
    assert quantity.units == ureg.Unit(unit)
    assert type(quantity.magnitude) is type(magnitude)
    assert_same(quantity.magnitude, magnitude)


@both
def test_a_unit_attaches_from_either_side(x):
    check(x * ureg.m, x, "m")
    check(ureg.m * x, x, "m")
    check(x / ureg.s, x, "1/s")
    check(ureg.s / x, 1 / x, "s")
    check(x * Q(3.0, "m"), 3 * x, "m")
    check(x / Q(4.0, "m"), x / 4, "1/m")


@both
@pytest.mark.parametrize(
    ("old", "new", "formula"),
    [
        ("m", "cm", lambda x: 100 * x),
        ("degC", "K", lambda x: x + 273.15),
        ("degC", "degF", lambda x: 1.8 * x + 32),
        ("degF", "degC", lambda x: (x - 32) / 1.8),
        ("dBm", "mW", lambda x: 10 ** (x / 10)),
    ],
)
def test_conversion(x, old, new, formula):
    check(Q(x, old).to(new), formula(x), new)
    quantity = Q(+x, old)
    quantity.ito(new)
    check(quantity, formula(x), new)


@both
def test_arithmetic_keeps_correlations(x):
    length, other = Q(x, "m"), Q(A, "cm")
    check(length + other, x + A / 100, "m")
    check(length - length.to("km"), 0 * x, "m")
    check(length * other, x * A, "m cm")
    check(other / length, A / x, "cm/m")
    check(np.sqrt(length**3), x**1.5, "m**1.5")
    check(np.hypot(length, other), np.hypot(x, A / 100), "m")
    check(np.sin(Q(x, "deg")), np.sin(x * np.pi / 180), "")
    check(Q(x, "degC") - Q(A, "degC"), x - A, "delta_degC")
    assert np.all(length > other)
    with pytest.raises(pint.DimensionalityError):
        length + x


def test_array_functions():
    length = Q(X, "m")
    check(length.mean(), X.mean(), "m")
    check(np.std(length), X.std(), "m")
    check(length - np.mean(length), X - X.mean(), "m")
    check(np.concatenate([length, length.to("cm")]), np.tile(X, 2), "m")
    check(np.stack([length[0], Q(A, "cm")]), uq.uarray([X[0], A / 100]), "m")
    check(np.dot(length, length), X @ X, "m**2")
    check(np.where(length > Q(150, "cm"), length, Q(A, "m")), np.where(X > 1.5, X, A), "m")
    check(pickle.loads(pickle.dumps(length)), X, "m")


def test_assignment_converts():
    length = Q(X.copy(), "m")
    length[0] = Q(A, "cm")
    length[1:] = Q(X[:2], "km")
    length += Q(A, "m")
    check(length, uq.uarray([A / 100, 1000 * X[0], 1000 * X[1]]) + A, "m")


def test_plain_storage_refuses_an_uncertain_quantity():
    plain = Q(np.ones(3), "m")
    with pytest.raises(TypeError):
        plain[0] = Q(A, "m")
    with pytest.raises(TypeError, match="drop the uncertainty"):
        plain += Q(X, "m")


@pytest.mark.parametrize(
    ("spec", "scalar", "array"),
    [
        ("", "2.00 ± 0.10 meter", "[1.00 ± 0.20, 3.00 ± 0.20] meter"),
        ("~P", "2.00 ± 0.10 m", "[1.00 ± 0.20, 3.00 ± 0.20] m"),
        (".3f~", "2.000 ± 0.100 m", "[1.000 ± 0.200, 3.000 ± 0.200] m"),
        (".1uS~P", "2.0(1) m", "[1.0(2), 3.0(2)] m"),
        ("S~L", r"2.00(10)\ \mathrm{m}", r"[1.00(20), 3.00(20)]\ \mathrm{m}"),
    ],
)
def test_formats(spec, scalar, array):
    assert format(Q(A, "m"), spec) == scalar
    assert format(Q(uq.uarray([1.0, 3.0], 0.2), "m"), spec) == array


@both
def test_representations_show_the_uncertainty(x):
    quantity = Q(x, "m")
    for text in (str(quantity), repr(quantity), quantity._repr_html_(), quantity._repr_latex_()):
        assert str(x) in text or repr(x) in text
        assert "meter" in text


@both
def test_value_and_uncertainty_keep_their_unit(x):
    value, std = uq.nominal_value(Q(x, "degC")), uq.std_dev(Q(x, "degC"))
    np.testing.assert_allclose(value.m_as("K"), x.n + 273.15)
    np.testing.assert_allclose(std.m_as("K"), x.s)
    with pytest.raises(TypeError, match="linear unit"):
        uq.std_dev(Q(x, "dBm"))


@pytest.mark.parametrize(
    "call",
    [
        lambda: uq.ufloat(Q(1.0, "m"), 0.1),
        lambda: uq.ufloat(1.0, Q(1.0, "percent")),
        lambda: uq.uarray(Q(X, "m")),
        lambda: uq.uarray(Q(X.n, "m"), 0.1),
        lambda: uq.uarray([Q(1.0, "m"), Q(1.0, "cm")], 0.1),
        lambda: uq.uarray([[Q(X, "m")], [Q(X, "cm")]]),
        lambda: uq.nominal_value([Q(A, "m"), Q(A, "cm")]),
        lambda: uq.format(Q(A, "m")),
        lambda: uq.covariance(Q(A, "m"), A),
        lambda: uq.fit.line(Q(X.n, "s"), X),
        lambda: uq.fit.line(X.n, Q(X, "m")),
        lambda: uq.stats.weighted_mean(Q(X, "m")),
        lambda: uq.measure.readings(Q(X.n, "m")),
        lambda: X.copy().__setitem__(0, Q(A, "m")),
    ],
)
def test_a_unit_is_never_dropped(call):
    with pytest.raises(TypeError, match="drop the unit"):
        call()
