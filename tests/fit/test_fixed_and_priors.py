"""Parameters that are held or were measured before, against refits and exact formulas."""

import numpy as np
import pytest
from support import oracle

import uqty as uq

X = np.array([0.5, 1.1, 1.4, 2.1, 2.4, 3.1, 3.6])
Y = np.array([4.25, 2.95, 2.82, 1.86, 1.78, 1.21, 1.12])
P0 = [4, 1, 0]


def decay(x, a, rate, floor):
    return a * np.exp(-rate * x) + floor


def floats(x, a, rate, floor):
    return decay(np.asarray(x, float), float(a), float(rate), float(floor))


def straight(x, a, b):
    return a + b * x


def assert_same(found, wanted, tolerance=1e-5):
    difference = found - wanted
    assert np.all(np.maximum(abs(difference.n), difference.s) <= tolerance * wanted.s)


@pytest.mark.parametrize("y", [Y, uq.uarray(Y, 0.1)])
def test_an_exact_fixed_value_is_as_if_written_into_the_model(y):
    fit = uq.fit.curve(decay, X, y, P0, fixed={"rate": 0.5})
    wanted = uq.fit.curve(lambda x, a, floor: decay(x, a, 0.5, floor), X, y, [4, 0])
    np.testing.assert_allclose(fit.params.n, np.insert(wanted.params.n, 1, 0.5), rtol=1e-7)
    np.testing.assert_allclose(fit.params.s, np.insert(wanted.params.s, 1, 0), rtol=1e-6)
    assert (fit.dof, fit.chi2) == (5, pytest.approx(wanted.chi2))
    assert fit.predict(1.0).s == pytest.approx(wanted.predict(1.0).s)


@pytest.mark.parametrize("model", [decay, floats])
@pytest.mark.parametrize("x", [X, uq.uarray(X, 0.05)])
@pytest.mark.parametrize("options", [{}, {"scale": True}, {"priors": {"a": uq.ufloat(5, 0.2)}}])
def test_an_uncertain_fixed_value_moves_the_fit_as_refitting_does(model, x, options):
    y, rate = uq.uarray(Y, 0.05), uq.ufloat(0.7, 0.05)

    def fitted(value, model=decay):
        return uq.fit.curve(
            model, x, y, P0, fixed={"rate": value}, bounds=(-9, 9), **options
        ).params

    slopes = (fitted(0.7001).n - fitted(0.6999).n) / 0.0002
    assert_same(fitted(rate, model), fitted(0.7) + slopes * (rate - 0.7), 1e-4)


def test_a_fixed_value_adds_to_the_scatter_of_plain_y():
    offset = uq.ufloat(1, 0.3)
    slope = uq.fit.curve(straight, X, Y, [0, 0], fixed={"a": offset}).params[1]
    wanted = uq.fit.proportional(X, Y - 1).slope - (offset - 1) * X.sum() / (X @ X)
    assert (slope.n, slope.s, slope.dof) == pytest.approx((wanted.n, wanted.s, wanted.dof))


def test_priors_are_further_rows_with_all_their_correlations():
    zero = uq.ufloat(0, 0.2)
    y = uq.uarray(Y, 0.4) + zero
    a, b = uq.correlated_values([4.5, -1.0], [[0.04, 0.01], [0.01, 0.01]])
    fit = uq.fit.curve(straight, X, y, [0, 0], priors={"b": b, "a": a + zero})
    rows = oracle.flatten([y, a + zero, b])
    design = np.vstack([np.vander(X, 2, increasing=True), np.eye(2)])
    weights = np.linalg.inv(uq.covariance_matrix(rows))
    wanted = np.linalg.solve(design.T @ weights @ design, design.T @ weights) @ rows
    assert_same(fit.params, wanted)
    misses = rows.n - design @ wanted.n
    assert (fit.dof, fit.chi2) == (7, pytest.approx(misses @ weights @ misses))


def test_a_prior_with_uncertain_x_is_a_point_with_exact_x():
    x, y, a = uq.uarray(X, 0.2), uq.uarray(Y, 0.3), uq.ufloat(4.0, 0.1)
    wanted = uq.fit.line(np.append(x, 0.0), np.append(y, a))
    fit = uq.fit.curve(straight, x, y, [1, 1], priors={"a": a})
    assert_same(fit.params, wanted.params)
    assert (fit.chi2, fit.dof) == pytest.approx((wanted.chi2, wanted.dof))


def test_plain_y_gets_its_scatter_before_it_meets_a_prior():
    prior = uq.ufloat(2.0, 0.3)
    (found,) = uq.fit.curve(lambda x, c: c, X, Y, [1], priors={"c": prior}).params
    weights = np.array([Y.size / Y.var(ddof=1), 0.3**-2])
    wanted = weights @ [Y.mean(), 2.0] / weights.sum(), weights.sum() ** -0.5
    assert (found.n, found.s) == pytest.approx(wanted)


@pytest.mark.parametrize("y", [Y, uq.uarray(Y, 0.1)])
def test_a_prior_determines_what_the_data_cannot(y):
    b = uq.ufloat(2, 0.1)
    a, _ = uq.fit.curve(lambda x, a, b: a * b * x, X, y, [1, 1], priors={"b": b}).params
    wanted = uq.fit.proportional(X, y).slope / b
    assert (a.n, a.s) == pytest.approx((wanted.n, wanted.s), rel=1e-5)


def test_a_prior_from_the_same_data_adds_nothing():
    y = uq.uarray(Y, 0.3)
    line = uq.fit.line(X, y)
    again = uq.fit.curve(straight, X, y, [0, 0], priors={"b": line.slope})
    assert_same(again.params, line.params)
    assert np.isnan(again.p_value)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed": {"tau": 1}}, "fixed names 'tau'.*a, rate, floor"),
        ({"priors": {"tau": uq.ufloat(1, 1)}}, "priors names 'tau'"),
        ({"fixed": {"rate": -1}, "bounds": (0, 9)}, "fixed has rate=-1, outside"),
        ({"weights": -np.ones(7)}, "negative"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        uq.fit.curve(decay, X, Y, P0, **options)
