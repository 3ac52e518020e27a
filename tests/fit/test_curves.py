"""Curves: against NIST, scipy, finite differences and simulation."""

import math

import numpy as np
import pytest
from scipy import optimize, stats
from support import nist_curves, oracle

import uqty as uq

X = np.array([0.0, 1.0, 1.5, 2.0, 2.5, 3.0, 4.0])
Y = np.array([5.1, 2.8, 2.5, 1.7, 1.6, 1.0, 0.8])


def decay(t, amplitude, tau):
    return amplitude * np.exp(-t / tau)


def decay_of_floats(t, amplitude, tau):
    return [amplitude * math.exp(-value / tau) for value in t]


@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize("name", nist_curves.MODELS)
def test_nist(reference, name, start):
    x, y, table = nist_curves.read(reference, name)
    params = uq.fit.curve(nist_curves.MODELS[name], x, y, table[start]).params
    if (name, start) == ("MGH17", 0) and params.n[3] > params.n[4]:
        params = params[[0, 2, 1, 4, 3]]  # The same curve, with its two exponentials exchanged.
    np.testing.assert_allclose(params.n, table[2], rtol=1e-6)
    np.testing.assert_allclose(params.s, table[3], rtol=1e-4)


@pytest.mark.parametrize("model", [decay, decay_of_floats])
def test_plain_data_agree_with_scipy(model):
    fit = uq.fit.curve(model, X, Y, [1, 1])
    best, covariance = optimize.curve_fit(decay, X, Y, [1, 1], xtol=1e-14, ftol=1e-14)
    np.testing.assert_allclose(fit.params.n, best, rtol=1e-6)
    np.testing.assert_allclose(uq.covariance_matrix(fit.params), covariance, rtol=1e-5)
    assert fit.names == ("amplitude", "tau")
    for at in (2.0, X, uq.ufloat(2.0, 0.1)):
        assert np.all(uq.std_dev(fit.predict(at) - decay(at, *fit.params)) < 1e-8)
    assert fit.predict(2.0).dof == pytest.approx(fit.dof) == 5


@pytest.mark.parametrize("model", [decay, decay_of_floats])
def test_parameters_follow_y_as_refitting_does(model):
    def fitted(y):
        # Plain values are given the covariance of the uncertain ones, so the weights are the same.
        if isinstance(y, uq.UArray):
            return uq.fit.curve(model, X, y, [5, 2]).params
        return uq.fit.curve(decay, X, uq.correlated_values(y, covariance), [5, 2]).params.n

    (y,), covariance = oracle.correlated_inputs(Y)
    slopes = np.vstack([oracle.jacobian(fitted, [Y], 1e-3), np.eye(Y.size)])
    found = uq.covariance_matrix(np.concatenate([fitted(y), y]))
    np.testing.assert_allclose(found, slopes @ covariance @ slopes.T, rtol=1e-5)
    best, _ = optimize.curve_fit(decay, X, Y, [5, 2], covariance, xtol=1e-14, ftol=1e-14)
    np.testing.assert_allclose(fitted(y).n, best, rtol=1e-6)


def test_a_shared_offset_reaches_only_the_background():
    y = uq.uarray(Y, 0.1)
    before, after = (
        uq.fit.curve(lambda t, a, tau, b: decay(t, a, tau) + b, X, values, [5, 2, 0]).params
        for values in (y, y + uq.ufloat(0, 5))
    )
    np.testing.assert_allclose((after - before).s, [0, 0, 5], atol=1e-6)


def test_a_model_in_single_precision():
    def single(t, amplitude, tau):
        return decay(t, float(amplitude), float(tau)).astype(np.float32)

    y = uq.uarray(Y, 0.1)
    found, wanted = (uq.fit.curve(model, X, y, [5, 2]).params for model in (single, decay))
    assert np.all((found - wanted).s < 2e-3 * wanted.s)


def test_numerical_slopes_on_the_far_tail_of_a_peak(reference):
    x, y, table = nist_curves.read(reference, "Gauss1")
    fit = uq.fit.curve(
        lambda x, *p: nist_curves.MODELS["Gauss1"](x, *map(float, p)), x, y, table[1]
    )
    np.testing.assert_allclose([fit.params.n, fit.params.s], table[2:], rtol=1e-6)


def test_scale():
    y = uq.uarray(Y, 0.05)
    fit, scaled = (uq.fit.curve(decay, X, y, [1, 1], scale=scale) for scale in (False, True))
    np.testing.assert_allclose(scaled.params.s, fit.params.s * math.sqrt(fit.chi2 / 5))


@pytest.mark.parametrize("model", [decay, decay_of_floats])
@pytest.mark.parametrize(("t_unit", "y_unit"), [(1e-9, 1e9), (1e9, 1e-9), (1e-40, 1e-60)])
def test_units_do_not_matter(model, t_unit, y_unit):
    y, units = uq.uarray(Y, 0.1), np.array([y_unit, t_unit])
    wanted = uq.fit.curve(decay, X, y, [1, 1]).params
    found = uq.fit.curve(model, X * t_unit, y * y_unit, [0, t_unit]).params / units
    np.testing.assert_allclose([found.n, found.s], [wanted.n, wanted.s], rtol=1e-6)


def test_exact_data_from_a_start_at_zero():
    fit = uq.fit.curve(lambda x, a, b: a * (1 - np.exp(-b * x)), X, 3 - 3 * np.exp(-X / 2), [0, 0])
    np.testing.assert_allclose(fit.params.n, [3, 0.5], rtol=1e-12)
    assert fit.params.s.max() < 1e-12


def test_several_variables_in_any_layout():
    design = np.column_stack([X, np.cos(X)])
    wanted = np.linalg.lstsq(design, Y)[0]
    for model, x in [
        (lambda x, a, b: a * x[0] + b * x[1], tuple(design.T)),
        (lambda x, a, b: a * x[:, 0] + b * x[:, 1], design),
        (lambda x, *p: x @ np.array(p), design),
    ]:
        fit = uq.fit.curve(model, x, Y, [0, 0])
        np.testing.assert_allclose(fit.params.n, wanted)
    assert fit.names == ("p[0]", "p[1]")


def test_a_constant_is_the_mean():
    (mean,) = uq.fit.curve(lambda x, c: c, X, Y, 0).params
    assert (mean.n, mean.s) == pytest.approx((Y.mean(), stats.sem(Y)))


def test_bounds():
    free = uq.fit.curve(decay, X, Y, [1, 1]).params
    bounded = uq.fit.curve(decay, X, Y, [0, 1], bounds=(0, [10, np.inf])).params
    np.testing.assert_allclose([bounded.n, bounded.s], [free.n, free.s], rtol=1e-7)
    with pytest.raises(ValueError, match=r"tau ended on its bound 1\.5"):
        uq.fit.curve(decay, X, Y, [1, 1], bounds=(0, [10, 1.5]))
    for bounds, message in [((2, 3), "outside"), ((1, 1), "not below"), ((0, 1, 2), "a pair")]:
        with pytest.raises(ValueError, match=message):
            uq.fit.curve(decay, X, Y, [1, 1], bounds=bounds)


def test_an_uncertain_constant_propagates_as_a_variable():
    background, y = uq.ufloat(0.2, 0.1), uq.uarray(Y, 0.1)
    x = (X, background * np.ones(len(X)))
    found = uq.fit.curve(lambda x, a, tau: decay(x[0], a, tau) + x[1], x, y, [5, 2]).params
    difference = found - uq.fit.curve(decay, X, y - background, [5, 2]).params
    assert max(np.abs(difference.n).max(), difference.s.max()) < 1e-6


@pytest.mark.parametrize(
    ("model", "p0", "error", "message"),
    [
        (lambda x, a, b: a * b * x, [1, 1], ValueError, "cannot determine a, b"),
        (lambda x, a, b: float(a) * float(b) * x, [1, 2], ValueError, "cannot determine a, b"),
        (lambda x, a, b: a + x, [1, 1], ValueError, "cannot determine b"),
        (lambda x, a: 9 + np.exp(a) + 0 * x, [1], ValueError, "not converge|cannot determine"),
        (lambda x, a: a / x, [1], ValueError, "not finite at p0"),
        (lambda x, a: a * x[1:], [1], ValueError, "one value for each"),
        (lambda x, a: a * x[:, None], [1], ValueError, "one value for each"),
        (lambda x, a: a * x * 1j, [1], TypeError, "real values"),
        (lambda x, a: None, [1], TypeError, "returned None"),
        (lambda x, *p: np.polyval(p, x), [1] * 7, ValueError, "too few points"),
        (decay, [1], TypeError, "value of p0"),
        (decay, [], ValueError, "empty"),
        (decay, [1, np.nan], ValueError, r"p0\[1\]"),
        (X, [1], TypeError, "must be a function"),
    ],
)
def test_refusals(model, p0, error, message):
    with pytest.raises(error, match=message):
        uq.fit.curve(model, X, Y, p0)


def test_intervals_cover_the_truth():
    rng = np.random.default_rng(0)
    covered = []
    for _ in range(100):
        tau = uq.fit.curve(decay, X, rng.normal(decay(X, 5, 2), 0.1), [5, 2]).params[1]
        covered.append(abs(tau.n - 2) < stats.t.ppf(0.9, tau.dof) * tau.s)
    assert np.mean(covered) == pytest.approx(0.8, abs=0.1)


@pytest.mark.parametrize(
    "shape",
    [
        lambda x, shift: np.interp(
            x - shift, np.linspace(-9, 9, 181), np.sinc(np.linspace(-9, 9, 181))
        ),
        lambda x, shift: np.median(np.stack([x * 0 + shift, x * 0.1, x * 0 - 0.2 * shift]), axis=0),
    ],
)
def test_a_model_with_corners_is_fitted_by_its_tangents(shape):
    x = np.linspace(-3.0137, 3.02, 40)
    slopes = (shape(x, 0.1 + 1e-7) - shape(x, 0.1 - 1e-7)) / 2e-7
    (shift,) = uq.fit.curve(shape, x, uq.uarray(shape(x, 0.1), 0.01), [0.12]).params
    assert (shift.n, shift.s) == pytest.approx((0.1, 0.01 / np.linalg.norm(slopes)), rel=1e-5)
