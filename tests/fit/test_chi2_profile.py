"""Profile intervals of least-squares fits, against an independent profile and Student's t."""

import pickle

import numpy as np
import pytest
from scipy import optimize, stats

import uqty as uq

X = np.array([0.5, 1.1, 1.4, 2.1, 2.4, 3.1, 3.6])
Y = np.array([4.45, 2.35, 2.92, 1.26, 1.88, 0.71, 1.22])


def decay(x, a, tau):
    return a * np.exp(-x / tau)


def straight(x, a, b):
    return a + b * x


def squares(tau):
    """The least sum of squared residuals at that tau, where the amplitude has a closed form."""
    shape = np.exp(-X / tau)
    return Y @ Y - (shape @ Y) ** 2 / (shape @ shape)


@pytest.mark.parametrize("p", [0.6827, 0.95])
@pytest.mark.parametrize("is_plain", [False, True])
def test_the_ends_are_where_chi2_has_risen_enough(is_plain, p):
    fit = uq.fit.curve(decay, X, Y if is_plain else uq.uarray(Y, 0.5), [4, 1])
    best = fit.params[1].n
    rise = stats.f.ppf(p, 1, 5) * squares(best) / 5 if is_plain else stats.chi2.ppf(p, 1) * 0.25
    ends = [
        optimize.brentq(lambda t: squares(t) - squares(best) - rise, best, e) for e in (0.1, 50)
    ]
    assert tuple(fit.interval("tau", p)) == pytest.approx(ends, rel=1e-5)


@pytest.mark.parametrize(
    "options",
    [
        {"scale": True},
        {"weights": np.full(7, 1e6)},
        {"weights": "diagonal"},
        {"fixed": {"a": uq.ufloat(4, 0.5)}},
        {"priors": {"b": uq.ufloat(-1, 0.1)}},
    ],
)
def test_a_linear_model_has_the_interval_of_its_propagated_uncertainty(options):
    y = uq.uarray(Y, 0.3) + X * uq.ufloat(0, 0.1)
    fit = uq.fit.curve(straight, X, y, [0, 0], **options)
    half = stats.norm.ppf(0.95) * fit.params[1].s
    assert tuple(fit.interval("b", 0.9)) == pytest.approx(fit.params[1].n + np.array([-half, half]))


def test_a_line_has_students_interval():
    peer = stats.linregress(X, Y)
    wanted = stats.t.interval(0.95, 5, peer.slope, peer.stderr)
    assert tuple(uq.fit.line(X, Y).interval("slope", 0.95)) == pytest.approx(wanted)


def test_uncertain_x_has_the_profile_of_the_effective_variance():
    fit = uq.fit.curve(straight, uq.uarray(X, 0.4), uq.uarray(Y, 0.3), [0, 0])
    for b in fit.interval("b"):
        chi2 = 7 * np.var(Y - b * X) / (0.09 + 0.16 * b * b)
        assert chi2 - fit.chi2 == pytest.approx(1, rel=1e-3)


def test_bounds_cut_it_off_and_it_survives_pickling():
    fit = uq.fit.curve(decay, X, uq.uarray(Y, 0.5), [4, 2], bounds=(0, [9, 2.2]))
    interval = pickle.loads(pickle.dumps(fit)).interval("tau", 0.99)
    assert interval.high == 2.2
    assert interval == fit.interval("tau", 0.99)


def test_refusals():
    fit = uq.fit.curve(decay, X, Y, [4, 1], fixed={"a": 5})
    for name, message in ("a", "was fixed"), ("b", "no such parameter"):
        with pytest.raises(ValueError, match=message):
            fit.interval(name)
