"""Lines, polynomials and design matrices, against published figures and textbook formulas."""

import math
import re

import numpy as np
import pytest
from support.oracle import correlated_inputs, jacobian

import uqty as uq

X = np.array([0.0, 1.0, 2.5, 3.0, 4.5, 6.0])
Y = np.array([1.1, 2.9, 6.2, 6.8, 10.3, 12.9])
DESIGN = np.column_stack([np.sin(X), np.full(6, 2.0), X])
#: Each fit of y alone, with its design matrix.
FITS = {
    "line": (lambda y, **k: uq.fit.line(X, y, **k), np.vander(X, 2, True)),
    "proportional": (lambda y, **k: uq.fit.proportional(X, y, **k), X[:, None]),
    "constant": (lambda y, **k: uq.fit.polynomial(X, y, 0, **k), np.ones((6, 1))),
    "cubic": (lambda y, **k: uq.fit.polynomial(X, y, 3, **k), np.vander(X, 4, True)),
    "design": (lambda y, **k: uq.fit.linear(DESIGN, y, **k), DESIGN),
    "no constant": (lambda y, **k: uq.fit.linear(DESIGN[:, ::2], y, **k), DESIGN[:, ::2]),
}
each_fit = pytest.mark.parametrize(("fit", "design"), FITS.values(), ids=FITS)


def table(folder, name):
    return np.loadtxt(folder / f"{name}.csv", delimiter=",", skiprows=1).T


def pair(value):
    return value.n, value.s


def test_cart(reference):
    t, y = table(reference, "cart")
    fit = uq.fit.line(t, uq.uarray(y, 0.1))
    assert pair(fit.slope) == pytest.approx((53.59755, 0.11803), abs=5e-6)
    assert pair(fit.intercept) == pytest.approx((-0.10274, 0.06852), abs=5e-6)
    assert uq.covariance(*fit.params) == pytest.approx(-0.0071742, abs=5e-8)
    assert fit.chi2 == pytest.approx(33.433, abs=5e-4)
    assert fit.r == pytest.approx(0.999919, abs=5e-7)
    assert fit.residual_std == pytest.approx(0.20443, abs=5e-6)

    shifted = uq.fit.line(t, uq.uarray(y, 0.1) + uq.ufloat(0, 5))
    assert pair(shifted.slope) == pytest.approx((53.59755, 0.11803), abs=5e-6)
    assert shifted.intercept.s == pytest.approx(5.00047, abs=5e-6)


def test_accelerated(reference):
    t, y = table(reference, "accelerated")
    y = uq.uarray(y, 0.1)
    assert pair(uq.fit.line(t**2, y).slope) == pytest.approx((7.85371, 0.01730), abs=5e-6)
    assert pair(uq.fit.proportional(t**2, y).slope) == pytest.approx((8.04050, 0.005668), abs=5e-6)


def nist(reference, name):
    """Certified parameters, their standard deviations, and the columns of data."""
    lines = (reference / "nist" / "linear" / f"{name}.dat").read_text().splitlines()
    rows = [line.split()[1:] for line in lines[:60] if re.match(r"\s+B\d+\s", line)]
    return *np.array(rows, float).T, np.loadtxt(lines[60:]).T


@pytest.mark.parametrize(
    "name",
    ["Norris", "Pontius", "NoInt1", "NoInt2", "Filip", "Longley"]
    + [f"Wampler{k}" for k in range(1, 6)],
)
def test_nist(reference, name):
    values, stds, (y, *x) = nist(reference, name)
    if name == "Longley":
        fit = uq.fit.linear(np.column_stack([np.ones(y.size), *x]), y)
    elif name.startswith("NoInt"):
        fit = uq.fit.proportional(*x, y)
    else:
        fit = uq.fit.polynomial(*x, y, values.size - 1)
    np.testing.assert_allclose(fit.params.n, values, rtol=1e-7)
    np.testing.assert_allclose(fit.params.s, stds, rtol=1e-7)


@pytest.mark.parametrize("std", [None, 0.003])
@pytest.mark.parametrize("as_design", [False, True])
def test_filip_predicts_accurately(reference, std, as_design):
    values, _, (y, x) = nist(reference, "Filip")
    at, data = np.vander(x, 11, True) if as_design else x, uq.uarray(y, std)
    fit = uq.fit.linear(at, data) if as_design else uq.fit.polynomial(x, data, 10)
    q = np.linalg.qr(np.polynomial.chebyshev.chebvander((x + 6) / 3, 10))[0]
    expected = (std or fit.residual_std) * np.linalg.norm(q, axis=1)
    np.testing.assert_allclose(fit.predict(at).s, expected, rtol=1e-6)
    np.testing.assert_allclose(fit.predict(at).n, q @ (y @ q), rtol=1e-6)
    np.testing.assert_allclose(fit.params.n, values, rtol=1e-6)


@pytest.mark.parametrize("y", [Y, uq.uarray(Y, 0.2)], ids=["plain", "uncertain"])
def test_x_far_from_zero(y):
    near, far = uq.fit.line(X, y), uq.fit.line(1e9 + X, y)
    assert pair(far.slope) == pytest.approx(pair(near.slope), rel=1e-12)
    assert pair(far.predict(1e9 + 2)) == pytest.approx(pair(near.predict(2)), rel=1e-12)
    assert pair(far.invert(5) - 1e9) == pytest.approx(pair(near.invert(5)), rel=1e-6)
    by_hand = far.intercept + far.slope * (1e9 + 2)
    assert pair(by_hand) == pytest.approx(pair(near.predict(2)), rel=1e-5)
    assert far.slope.dof == near.slope.dof == far.predict(1e9).dof


@pytest.mark.parametrize("unit", [1e-200, 1e200])
@pytest.mark.parametrize("y", [Y, uq.uarray(Y, 0.2)], ids=["plain", "uncertain"])
def test_extreme_units(y, unit):
    expected = pytest.approx(pair(uq.fit.line(X, y).slope))
    assert pair(uq.fit.line(X, y * unit).slope / unit) == expected
    assert pair(uq.fit.line(X * unit, y).slope * unit) == expected


def test_points_over_many_decades_keep_their_weight():
    x = np.logspace(-9, 9, 19)
    y = 3e-9 + 2 * x
    fit = uq.fit.line(x, uq.uarray(y, 0.01 * y))
    np.testing.assert_allclose(fit.params.n, [3e-9, 2], rtol=1e-10)


@each_fit
def test_full_covariance_follows_the_textbook_formula(fit, design):
    (y,), covariance = correlated_inputs(Y)
    weights = np.linalg.inv(covariance)
    gain = np.linalg.solve(design.T @ weights @ design, design.T @ weights)
    misses = np.eye(6) - design @ gain
    result = fit(y)
    everything = np.concatenate([result.params, result.residuals, y])
    slopes = np.vstack([gain, misses, np.eye(6)])
    np.testing.assert_allclose(everything.n, slopes @ Y, atol=1e-10)
    expected = slopes @ covariance @ slopes.T
    np.testing.assert_allclose(uq.covariance_matrix(everything), expected, atol=1e-12)
    assert result.chi2 == pytest.approx(misses @ Y @ weights @ misses @ Y)
    assert result.dof == 6 - design.shape[1]


@each_fit
def test_scatter_follows_the_textbook_formula(fit, design):
    values, (squares,), count, _ = np.linalg.lstsq(design, Y)
    covariance = squares / (6 - count) * np.linalg.inv(design.T @ design)
    for y in (Y, list(Y), uq.uarray(Y, 0)):
        result = fit(y)
        np.testing.assert_allclose(result.params.n, values)
        np.testing.assert_allclose(uq.covariance_matrix(result.params), covariance)
        assert result.chi2 == pytest.approx(squares)
        assert [p.dof for p in result.params] == [6 - count] * count


@each_fit
def test_scale_makes_the_size_of_equal_uncertainties_irrelevant(fit, design):
    for std in (1e-3, 1e3):
        scaled = fit(uq.uarray(Y, std), scale=True)
        np.testing.assert_allclose(scaled.params.s, fit(Y).params.s)
        assert scaled.chi2 == pytest.approx(fit(Y).chi2 / std**2)
        leverage = np.diag(design @ np.linalg.pinv(design))
        np.testing.assert_allclose(scaled.residuals.s, scaled.residual_std * np.sqrt(1 - leverage))


@pytest.mark.parametrize("std", [5, 1e6])
def test_an_offset_goes_to_the_intercept_alone(std):
    y, offset = uq.uarray(Y, 1e-4), uq.ufloat(0, std)
    alone, fit = uq.fit.line(X, y), uq.fit.line(X, y + offset)
    assert pair(fit.slope) == pytest.approx(pair(alone.slope))
    assert pair(fit.intercept - offset) == pytest.approx(pair(alone.intercept))
    np.testing.assert_allclose(fit.residuals.s, alone.residuals.s, rtol=1e-6)


def test_a_large_drift_goes_to_the_slope_alone():
    y, drift = uq.uarray(Y, 1e-6), uq.ufloat(0, 1e3)
    alone, fit = uq.fit.line(X, y), uq.fit.line(X, y + drift * X)
    assert pair(fit.slope - drift) == pytest.approx(pair(alone.slope))
    assert pair(fit.intercept) == pytest.approx(pair(alone.intercept))


def test_shared_errors_need_no_square_matrix():
    x = np.linspace(0, 1, 50_000)
    y = uq.uarray(1 + 2 * x, 0.1) * uq.ufloat(1, 0.01) + uq.ufloat(0, 0.5)
    old = uq.set_memory_limit(2e7)
    try:
        fit = uq.fit.line(x, y)
        stds = fit.slope.s, fit.residuals.s
    finally:
        uq.set_memory_limit(old)
    assert stds[0] == pytest.approx(math.hypot(0.02, 0.1 / (x.std() * math.sqrt(x.size))))
    np.testing.assert_allclose(stds[1], 0.1, rtol=1e-4)


def test_points_on_the_model_give_exact_parameters():
    fit = uq.fit.line([1, 2, 3], [0.3, 0.6, 0.9])
    assert (pair(fit.intercept), pair(fit.slope)) == ((0, 0), (0.3, 0))
    assert fit.residual_std == fit.chi2 == 0


@pytest.mark.parametrize("count", [3, 10, 1000])
@pytest.mark.parametrize("slope", [2, -7, 9.81, 1e-5])
def test_an_exact_slope_comes_back_without_rounding(count, slope):
    x = np.arange(1.0, count + 1)
    assert pair(uq.fit.proportional(x, slope * x).slope) == (slope, 0)
    assert uq.fit.line(x, slope * x + 1).params.n.tolist() == [1, slope]


def test_pearson_york(reference):
    x, weight_x, y, weight_y = table(reference, "pearson_york")
    fit = uq.fit.line(uq.uarray(x, weight_x**-0.5), uq.uarray(y, weight_y**-0.5))
    assert fit.params.n == pytest.approx([5.4799102, -0.4805334], abs=1e-7)
    assert fit.params.s == pytest.approx([0.29193, 0.057617], rel=2e-5)
    assert fit.chi2 == pytest.approx(11.86635, abs=5e-6)


@pytest.mark.parametrize(
    "fit",
    [
        uq.fit.line,
        uq.fit.proportional,
        lambda x, y: uq.fit.polynomial(x, y, 2),
        lambda x, y: uq.fit.linear(np.column_stack([x, np.ones(6), np.cos(X)]), y),
    ],
    ids=["line", "proportional", "parabola", "design"],
)
def test_uncertain_x_against_finite_differences(fit):
    std = np.array([0.1, 0.2, 0.1, 0.3, 0.1, 0.2])
    x, y = uq.uarray(X, std), uq.uarray(Y, 0.25)
    moves = np.random.default_rng(0).normal(size=(2, 6))

    def refitted(t):
        return fit(x + t * moves[0], y + t * moves[1]).params.n

    along = (x - X) @ (moves[0] / std**2) + (y - Y) @ moves[1] / 0.25**2
    found = uq.covariance(fit(x, y).params, along)
    np.testing.assert_allclose(found, jacobian(refitted, [0.0], 1e-2).ravel(), atol=1e-6)


def test_a_shared_error_of_x_adds_to_the_scatter():
    plain, fit = uq.fit.line(X, Y), uq.fit.line(X * uq.ufloat(1, 0.02, "ruler"), Y)
    assert fit.slope.s == pytest.approx(math.hypot(plain.slope.s, 0.02 * plain.slope.n))
    assert {"ruler", "slope"} <= {row.tag for row in uq.budget(fit.slope).rows}


def test_uncertain_x_far_from_zero():
    y = uq.uarray(Y, 0.2)
    near, far = (uq.fit.line(uq.uarray(X + start, 0.1), y) for start in (0, 1e9))
    assert pair(far.slope) == pytest.approx(pair(near.slope))
    assert pair(far.predict(1e9 + 2)) == pytest.approx(pair(near.predict(2)))


def test_an_uncertain_design_agrees_with_a_line():
    x, y = uq.uarray(X, 0.1), uq.uarray(Y, 0.2)
    line, fit = uq.fit.line(x, y), uq.fit.linear(np.column_stack([np.ones(6), x]), y)
    difference = fit.params - line.params
    np.testing.assert_allclose([difference.n, difference.s], 0, atol=1e-7)


def test_columns_of_a_data_frame_name_the_parameters():
    pd = pytest.importorskip("pandas")
    fit = uq.fit.linear(pd.DataFrame({"drift": X, "zero": 1.0}), pd.Series(Y))
    assert fit.names == ("drift", "zero")
    np.testing.assert_allclose(fit.params.n, np.polyfit(X, Y, 1))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: uq.fit.line([], []), "too few points"),
        (lambda: uq.fit.line([1, 2], [1, 2]), "at least 3, since .* scatter"),
        (lambda: uq.fit.line([1], uq.uarray([1], 1)), "at least 2, but got 1"),
        (lambda: uq.fit.line([1, 2], uq.uarray([1, 2], 1), scale=True), "at least 3"),
        (lambda: uq.fit.polynomial(X, Y, 10**9), "too few points"),
        (lambda: uq.fit.polynomial(X, Y, -1), "zero or more"),
        (lambda: uq.fit.line(X, Y[1:]), "x has 6 values and y has 5"),
        (lambda: uq.fit.line(X.reshape(2, 3), Y), "one series"),
        (lambda: uq.fit.line([1, np.nan, 3], [1, 2, 3]), r"x\[1\] is NaN"),
        (lambda: uq.fit.line([1, 2, 3], [1, 2, np.inf]), r"y\[2\] is infinite"),
        (lambda: uq.fit.line([1, 2], uq.uarray([1, 2], [1, np.nan])), "uncertainty of NaN"),
        (lambda: uq.fit.line([1, 2], uq.uarray([1, 2], [1, np.inf])), "infinite uncertainty"),
        (lambda: uq.fit.line(X, uq.uarray(Y, X)), r"y\[0\] has zero uncertainty"),
        (lambda: uq.fit.line([0.3, 0.1 + 0.2, 0.3], [1, 2, 3]), "all x are equal"),
        (lambda: uq.fit.proportional(0 * X, Y), "all x are zero"),
        (lambda: uq.fit.polynomial([1, 1, 1, 2, 2, 2], Y, 2), "too few distinct"),
        (lambda: uq.fit.polynomial(X * 1e200, Y, 2), "other units"),
        (lambda: uq.fit.linear(np.c_[X, X**0, 0.1 * X], Y), "c0, c2: .* linearly dependent"),
        (lambda: uq.fit.linear(np.c_[X**0, X, 1e9 + 0.1 * X], Y), "linearly dependent"),
        (lambda: uq.fit.linear(np.c_[X, 0 * X], Y), "c1: its column is zero"),
        (lambda: uq.fit.linear(DESIGN.T, Y), "a row for each"),
        (lambda: uq.fit.linear([[1, 2], [1, np.nan], [1, 3]], Y[:3]), r"design\[1, 1\] is NaN"),
        (lambda: uq.fit.linear(DESIGN, Y).predict([1, 2]), "3 columns"),
    ],
)
def test_bad_data(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: uq.fit.line(X, Y * 1j), "real"),
        (lambda: uq.fit.line(X, Y, scale=2.0), "True or False"),
        (lambda: uq.fit.polynomial(X, Y, 1.5), "integer"),
    ],
)
def test_bad_types(call, message):
    with pytest.raises(TypeError, match=message):
        call()
