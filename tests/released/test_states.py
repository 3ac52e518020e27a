"""Stored results work in every state. scipy repeats each fit on plain numbers."""

import functools
import math
import pickle
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from released import models, surface
from released.releases import opened, since
from released.states import (
    COUNTS,
    EVENT_WEIGHTS,
    EVENTS,
    INPUTS,
    LONGEST,
    SECOND,
    WEIGHTS,
    Y_STD,
    T,
    Y,
)
from scipy import optimize, stats

import uqty as uq

#: All inputs end to end, and the place of each among them.
NOMINAL, STD = (np.hstack(column) for column in zip(*INPUTS.values(), strict=True))
AT = {"y": slice(0, 6), "t": slice(6, 12), "offset": 12, "tau": 13, "background": 14, "width": 15}
OWN = np.diag(Y_STD**2)
SHARED = OWN + 0.25**2


@pytest.fixture(
    scope="module",
    params=[(release, how) for release in since("8d0d896") for how in ("loaded", "stored again")],
    ids="-".join,
)
def held(request):
    release, how = request.param
    found = opened(release, "states.pickle")
    if how == "loaded":
        return found
    return pickle.loads(pickle.dumps(found)) | {"inputs": found["inputs"]}


def slopes(function, at, step=1e-4):
    """Central differences, with a column for each number in `at`."""
    moves = step * np.eye(len(at))
    return np.transpose([function(at + h) - function(at - h) for h in moves]) / (2 * step)


def assert_tied(held, value, by_inputs, own=0.0, rtol=1e-3):
    """The value has those slopes by the inputs, and the covariance `own` besides."""
    size, loads = np.size(value), np.vstack([by_inputs * STD, np.diag(STD)])
    expected = loads @ loads.T
    expected[:size, :size] += own
    joined = np.concatenate([np.ravel(each) for each in (value, *held["inputs"].values())])
    std = np.sqrt(expected.diagonal()) + 1e-9
    misses = (uq.covariance_matrix(joined) - expected) / np.outer(std, std)
    assert_allclose(misses, 0, atol=rtol)


class Problem(NamedTuple):
    """A fit as the minimum of `cost(p, z)`, for unknowns p and inputs z. It is χ² or -2 ln L."""

    cost: Callable
    start: np.ndarray

    def lowest(self, k=None, value=None):
        """The unknowns at the minimum, with the k-th held at that value."""

        def filled(p):
            return p if k is None else np.insert(p, k, value)

        start = self.start if k is None else np.delete(self.start, k)
        if start.size:
            found = optimize.minimize(lambda p: self.cost(filled(p), NOMINAL), start, jac="3-point")
            start = found.x
        return filled(start)

    def solved(self):
        """The best unknowns, their inverse curvature, and their slopes by the inputs."""
        best = self.lowest()

        def gradient(p, z):
            return slopes(lambda q: self.cost(q, z), p) / 2

        inverse = np.linalg.inv(slopes(lambda p: gradient(p, NOMINAL), best))
        return best, inverse, -inverse @ slopes(lambda z: gradient(best, z), NOMINAL)

    def check_interval(self, interval, best, k, threshold):
        """At both ends, the profile has risen by the threshold."""
        assert interval.low < interval.estimate == approx(best[k], rel=1e-4)
        assert interval.high > interval.estimate
        near = self._replace(start=best)
        for end in interval:
            rise = self.cost(near.lowest(k, end), NOMINAL) - self.cost(best, NOMINAL)
            assert rise == approx(threshold, rel=2e-3)


def quantile(dof=math.inf):
    """The coverage factor for the probability 0.9."""
    return stats.norm.ppf(0.95) if dof == math.inf else stats.t.ppf(0.95, dof)


def background(name, z):
    """The background that the fit of that name holds fixed."""
    return 0.0 if "fixed" not in name else 0.3 if name.endswith("fixed") else z[AT["background"]]


def prior(name, parameter, value, z):
    return ((value - z[AT[parameter]]) / STD[AT[parameter]]) ** 2 if "prior" in name else 0.0


#: For each curve, the covariance that weighs its points, if that is not their own.
WEIGHING = {
    "shared": SHARED,
    "diagonal": np.diag(SHARED.diagonal()),
    "weights": np.diag(1 / WEIGHTS),
    "plain": np.eye(6),
    "plain_weights": np.diag(1 / WEIGHTS),
}
CURVES = """ordinary scaled bounds fixed fixed_uncertain prior fixed_and_prior uncertain_x shared
    diagonal weights plain plain_weights numerical two_rows two_columns"""


class Curve(NamedTuple):
    problem: Problem
    best: np.ndarray
    by_inputs: np.ndarray
    #: The covariance that comes from the scatter, and the degrees of freedom.
    own: np.ndarray
    dof: float
    #: The variance of tau over that which the errors in the weights would give it.
    widening: float


@functools.cache
def curve(name):
    weighing = WEIGHING.get(name, OWN)
    weights = np.linalg.inv(weighing)

    def cost(p, z):
        feet = p[2:] if name == "uncertain_x" else T
        y = z[AT["y"]] + z[AT["offset"]] * (name in ("shared", "diagonal"))
        misses = y - models.on_background(feet, *p[:2], background(name, z))
        misses = misses - SECOND * name.startswith("two")
        along = np.sum(((z[AT["t"]] - feet) / 0.08) ** 2) if name == "uncertain_x" else 0.0
        return misses @ weights @ misses + along + prior(name, "tau", p[1], z)

    problem = Problem(cost, np.r_[10.0, 2.3, T if name == "uncertain_x" else []])
    best, _, by_inputs = problem.solved()
    by_inputs, spread = by_inputs[:2], cost(best, NOMINAL) / 4
    if name.startswith("plain"):
        design = slopes(lambda p: models.exponential(T, *p), best)
        own = spread * np.linalg.inv(design.T @ weights @ design)
        return Curve(problem, best, 0 * by_inputs, own, 4, spread)
    row = by_inputs[1]
    implied = row[AT["y"]] @ weighing @ row[AT["y"]]
    implied += sum(np.sum((row * STD)[AT[each]] ** 2) for each in ("t", "tau"))
    if name == "scaled":
        by_inputs = by_inputs * math.sqrt(spread)
    widening = np.sum((by_inputs[1] * STD) ** 2) / implied
    return Curve(problem, best, by_inputs, np.zeros((2, 2)), math.inf, widening)


def check_parameters_and_prediction(held, fit, function, best, by_inputs, own, at=1.5):
    """`function(p, z)` is the prediction at `at`, for the fitted parameters p and inputs z."""
    assert fit.params.n[: best.size] == approx(best, rel=1e-4)
    assert_tied(held, fit.params[: best.size], by_inputs, own)
    row = slopes(lambda p: function(p, NOMINAL), best)
    direct = slopes(lambda z: function(best, z), NOMINAL)
    prediction = fit.predict(at)
    assert prediction.n == approx(function(best, NOMINAL), rel=1e-4)
    assert_tied(held, prediction, row @ by_inputs + direct, row @ own @ row)


def test_every_fit_is_tested(held):
    assert list(held["curves"]) == CURVES.split()
    assert list(held["likelihoods"]) == LIKELIHOODS.split()


@pytest.mark.parametrize("name", CURVES.split())
def test_a_curve(held, name):
    fit, expected = held["curves"][name], curve(name)
    assert type(fit) is uq.fit.FitResult
    assert fit.names == ("height", "tau", "background")[: 2 + ("fixed" in name)]
    best, at = expected.best[:2], np.array([1.5, 0.0]) if name.startswith("two") else 1.5

    def function(p, z):
        return models.on_background(1.5, *p, background(name, z))

    check_parameters_and_prediction(held, fit, function, best, expected.by_inputs, expected.own, at)
    chi2, dof = expected.problem.cost(expected.best, NOMINAL), 4 + ("prior" in name)
    assert (fit.chi2, fit.dof) == approx((chi2, dof), rel=1e-5)
    is_test = name == "shared" or name not in WEIGHING
    p_value = stats.chi2.sf(chi2, dof) if is_test else math.nan
    assert fit.p_value == approx(p_value, rel=1e-4, nan_ok=True)
    fitted = models.on_background(T, *best, background(name, NOMINAL))
    fitted += SECOND * name.startswith("two")
    assert uq.nominal_value(fit.residuals) == approx(Y - fitted, abs=1e-3)
    assert str(fit.params[1]) in str(fit)
    assert ("no p-value" in str(fit)) is not is_test


@pytest.mark.parametrize("name", [name for name in CURVES.split() if name != "bounds"])
def test_a_curve_s_interval(held, name):
    expected = curve(name)
    threshold = expected.widening * quantile(expected.dof) ** 2
    interval = held["curves"][name].interval("tau", 0.9)
    expected.problem.check_interval(interval, expected.best, 1, threshold)


def test_bounds_and_fixed_parameters_still_hold(held):
    cut, free = (held["curves"][name].interval("tau", 0.9) for name in ("bounds", "ordinary"))
    assert tuple(cut) == approx((free.low, LONGEST), rel=1e-5)
    assert "upper limit" in str(cut)
    for fit, name in [
        (held["curves"]["fixed_uncertain"], "background"),
        (held["likelihoods"]["counts_fixed_uncertain"], "background"),
        (held["likelihoods"]["events_fixed_uncertain"], "width"),
    ]:
        assert (fit.params[-1] - held["inputs"][name]).s == approx(0)
        with pytest.raises(ValueError, match="fixed"):
            fit.interval(name)


def test_intervals(held):
    ordinary, cut, unbounded = held["intervals"].values()
    assert type(ordinary) is surface.find("uqty.fit.FitResult.interval")
    expected = curve("ordinary")
    expected.problem.check_interval(ordinary, expected.best, 1, 1.0)
    assert (cut.low, cut.high) == approx((ordinary.low, LONGEST), rel=1e-5)
    assert (ordinary.remark, cut.remark) == ("", "cut off at the parameter's upper limit")
    assert str(cut).endswith(f"({cut.remark})")
    assert (unbounded.estimate, unbounded.high) == approx((1 / math.log(10 / 9), math.inf))
    assert 1e9 in unbounded and 1e9 not in ordinary
    low, high, best = *ordinary, ordinary.estimate
    assert str(ordinary) == f"{best:.2f} +{high - best:.2f} -{best - low:.2f}"


@pytest.mark.parametrize(
    ("name", "powers", "weighing"),
    [
        ("weights", [0, 1], WEIGHING["weights"]),
        ("diagonal", [0, 1, 2], WEIGHING["diagonal"]),
        ("shared", [1], SHARED),
        ("no_constant", [1, 2], OWN),
        ("constant", [0], OWN),
        ("no_freedom", range(6), OWN),
    ],
)
def test_a_linear_fit(held, name, powers, weighing):
    fit, design, row = held["linear"][name], T[:, None] ** powers, 1.5 ** np.array(powers)
    weighted = np.linalg.solve(weighing, design).T
    by_y = np.linalg.solve(weighted @ design, weighted)
    by_inputs = np.zeros((len(powers), NOMINAL.size))
    by_inputs[:, AT["y"]] = by_y
    by_inputs[:, AT["offset"]] = by_y.sum(axis=1) * (name in ("diagonal", "shared"))
    at, best = row if name == "no_constant" else 1.5, by_y @ Y
    own = np.zeros((best.size, best.size))
    check_parameters_and_prediction(held, fit, lambda p, z: row @ p, best, by_inputs, own, at)
    reach = quantile() * np.linalg.norm(by_inputs[-1] * STD)
    assert tuple(fit.interval(fit.names[-1], 0.9)) == approx((best[-1] - reach, best[-1] + reach))
    assert ("The uncertainty is propagated in full" in str(fit)) is (
        name in ("weights", "diagonal")
    )


def test_a_polynomial_with_uncertain_x(held):
    def cost(p, z):
        misses = (z[AT["y"]] - np.polyval(p[2::-1], p[3:])) / Y_STD
        return misses @ misses + np.sum(((z[AT["t"]] - p[3:]) / 0.08) ** 2)

    best, _, by_inputs = Problem(cost, np.r_[10.0, -3.0, 0.3, T]).solved()
    fit, row = held["linear"]["uncertain_x"], 1.5 ** np.arange(3)
    own = np.zeros((3, 3))
    check_parameters_and_prediction(held, fit, lambda p, z: row @ p, best[:3], by_inputs[:3], own)


def test_a_line_through_plain_points_takes_new_readings(held):
    fit, expected = held["linear"]["plain"], stats.linregress(T, Y)
    found = fit.invert(Y.mean(), readings=2)
    scatter = expected.stderr * math.sqrt(6 * T.var())
    assert (found.n, found.dof) == approx((T.mean(), 4))
    assert found.s == approx(scatter / -expected.slope * math.sqrt(1 / 2 + 1 / 6))
    assert fit.interval("slope", 0.9).high == approx(expected.slope + quantile(4) * expected.stderr)


LIKELIHOODS = """counts counts_measured counts_prior counts_fixed counts_fixed_uncertain
    counts_uncertain_x counts_numerical events events_prior events_fixed events_fixed_uncertain
    events_uncertain events_weights"""


def modelled(name, x, p, z):
    """The expected counts or the density at x, for the free parameters p."""
    if name.startswith("counts"):
        return models.on_background(x, *p, background(name, z))
    width = p[1] if "fixed" not in name else 0.8 if name.endswith("fixed") else z[AT["width"]]
    return np.exp(models.gaussian(x, p[0], width))


@functools.cache
def likelihood(name):
    """The problem, the best parameters, their slopes, own covariance, dof and widening."""
    is_shifted = name in ("counts_uncertain_x", "events_uncertain")
    weights = EVENT_WEIGHTS if name == "events_weights" else np.ones(EVENTS.size)
    weights = weights * weights.sum() / (weights @ weights)

    def cost(p, z):
        shift = z[AT["offset"]] * is_shifted
        if name.startswith("counts"):
            means = modelled(name, T + shift, p, z)
            deviance = 2 * np.sum(means - COUNTS + COUNTS * np.log(COUNTS / means))
            return deviance + prior(name, "tau", p[1], z)
        logs = np.log(modelled(name, EVENTS + shift, p, z))
        return -2 * weights @ logs + prior(name, "width", p[-1], z)

    start = [41.0, 2.0] if name.startswith("counts") else [2.0] if "fixed" in name else [2.0, 0.7]
    problem = Problem(cost, np.array(start))
    best, inverse, by_inputs = problem.solved()
    own, dof = inverse, math.inf
    if "prior" in name:
        own = inverse - (by_inputs * STD**2) @ by_inputs.T
    if name == "events_weights":
        scores = slopes(lambda p: weights * models.gaussian(EVENTS, *p), best)
        own = inverse @ scores.T @ scores @ inverse
        dof = (weights @ weights) ** 2 / np.sum(weights**4) - 2
    variances = own.diagonal() + by_inputs**2 @ STD**2
    return problem, best, by_inputs, own, dof, variances / inverse.diagonal()


@pytest.mark.parametrize("name", LIKELIHOODS.split())
def test_a_likelihood_fit(held, name):
    fit, (problem, best, by_inputs, own, dof, widening) = (
        held["likelihoods"][name],
        likelihood(name),
    )
    function = functools.partial(modelled, name, 1.5)
    check_parameters_and_prediction(held, fit, function, best, by_inputs, own)
    for k in range(best.size):
        interval = fit.interval(fit.names[k], 0.9)
        problem.check_interval(interval, best, k, widening[k] * quantile(dof) ** 2)
    size = COUNTS.size if name.startswith("counts") else EVENTS.size
    assert fit.dof == size - best.size + ("prior" in name)
    assert (len(fit.fixed), len(fit.priors or ())) == ("fixed" in name, "prior" in name)
    assert str(fit.params[0]) in str(fit)
    assert ("(fixed)" in str(fit)) is ("fixed" in name)
    if name.startswith("counts"):
        assert type(fit) is surface.find("uqty.fit.counts.result")
        assert fit.chi2 == approx(problem.cost(best, NOMINAL), rel=1e-5)
        assert fit.p_value == approx(stats.chi2.sf(fit.chi2, fit.dof), abs=0.05)
        misses = COUNTS - modelled(name, T, best, NOMINAL)
        assert uq.nominal_value(fit.residuals) == approx(misses, abs=1e-2)
    else:
        assert type(fit) is uq.fit.LikelihoodFit
        logs = np.log(modelled(name, EVENTS, best, NOMINAL))
        weights = EVENT_WEIGHTS if name == "events_weights" else 1.0
        assert (fit.count, fit.log_likelihood) == approx((30, np.sum(weights * logs)), rel=1e-5)


def test_a_fit_of_measured_counts_is_tied_to_them(held):
    fit = held["likelihoods"]["counts_measured"]
    assert fit.y.s == approx(np.sqrt(COUNTS))
    assert uq.correlation(fit.predict(T).sum(), fit.y.sum()) == approx(1, abs=0.01)


def test_a_fit_of_no_counts(held):
    # -2 ln L is 12 times the rate.
    low, high = held["no_counts"].interval("rate", 0.9)
    assert (low, high) == approx((0, quantile() ** 2 / 12), abs=1e-4)


@pytest.mark.parametrize(
    ("name", "weighing", "remark"),
    [
        ("shared", SHARED, ""),
        ("diagonal", WEIGHING["diagonal"], "variance alone"),
        ("weights", WEIGHING["weights"], "weights were given"),
        ("scaled", OWN, ""),
    ],
)
def test_a_weighted_mean(held, name, weighing, remark):
    mean, weights = held["means"][name], np.linalg.inv(weighing)
    shares = weights.sum(axis=0) / weights.sum()
    chi2 = (Y - shares @ Y) @ weights @ (Y - shares @ Y)
    by_inputs = np.zeros(NOMINAL.size)
    by_inputs[AT["y"]], by_inputs[AT["offset"]] = shares, name in ("shared", "diagonal")
    birge = math.sqrt(chi2 / 5)
    assert_tied(held, mean.value, by_inputs * (birge if name == "scaled" else 1))
    assert (mean.value.n, mean.chi2, mean.dof) == approx((shares @ Y, chi2, 5))
    assert (mean.birge_ratio, mean.scatter / birge) == approx((birge, math.hypot(*by_inputs * STD)))
    assert math.isnan(mean.p_value) is bool(remark)
    assert remark in str(mean)


def test_weighted_means_of_plain_values_and_of_one(held):
    plain, single = held["means"]["plain"].value, held["means"]["single"]
    mean = np.average(Y, weights=WEIGHTS)
    std = math.sqrt(np.average((Y - mean) ** 2, weights=WEIGHTS) / 5)
    assert (plain.n, plain.s, plain.dof) == approx((mean, std, 5))
    assert (single.value - held["inputs"]["y"][0]).s == approx(0)
    assert single.dof == 0 and math.isnan(single.birge_ratio)
    assert "10.30 ± 0.50" in str(single)


def test_a_disagreement(held):
    found = held["disagreement"]
    assert (found.z, found.k) == approx(((Y[0] - Y[1]) / math.hypot(*Y_STD[:2]), 2))
    assert not (found or found.compatible or found.overlap)


def test_budgets_with_correlations_and_summaries(held):
    budget, rows = held["budget"], held["budget_rows"]
    shares = {"p": 4 / 19, "q": 9 / 19, "correlation": 6 / 19}
    assert {row.tag: row.share for row in budget.rows} == approx(shares)
    assert "3.00 ± 0.44" in str(budget)
    assert (rows["correlation"].kind, rows["correlation"].share) == ("correlation", approx(6 / 19))
    summary = rows["summary"]
    assert (summary.kind, summary.tag) == ("summary", "many")
    assert summary.count > 1 and summary.share == approx(summary.count / 1200)


def test_an_explanation_of_an_array(held):
    found = held["explanation"]
    assert (found.value - held["inputs"]["y"][:2] ** 2).s == approx([0, 0])
    assert found.independent == approx(math.sqrt(2) * Y[:2] * Y_STD[:2])
    assert "a * a" in str(found) and "a * a" in found._repr_html_()


def test_simulations(held):
    runs, tau = held["simulations"], held["inputs"]["tau"]
    scalar = runs["scalar"]
    assert (scalar.draws, scalar.seed, scalar.converged, scalar.linear_ok) == (400, 2, None, True)
    assert (scalar.value.n, scalar.value.s) == approx((scalar.mean, scalar.samples.std(ddof=1)))
    assert uq.correlation(scalar.value, tau) == approx(1)
    pair, number = runs["parts"].value
    samples = runs["parts"].samples
    assert [each.shape for each in samples] == [(400, 2), (400,)]
    assert pair.n == approx(samples[0].mean(axis=0)) and number.n == approx(samples[1].mean())
    assert uq.correlation(number.imag, held["inputs"]["width"]) == approx(1, abs=0.02)


def test_simulations_keep_their_caveats(held):
    runs = held["simulations"]
    failing = runs["failing"]
    assert failing.failed == np.isnan(failing.samples).sum() == approx(400 * 0.1587, abs=25)
    assert not (failing.vectorised or failing.linear_ok)
    assert failing.notes and all(note in str(failing) for note in failing.notes)
    assert "counts of few events" in str(runs["as_normal"])
    with pytest.warns(uq.UncertaintyWarning, match="no finite variance"):
        assert runs["few_readings"].value.n == approx(runs["few_readings"].samples.mean())


def test_a_table_with_a_gap(held):
    table = held["table"]
    assert (dict(table.units), list(table["note"])) == ({"t": "s", "U": "V"}, ["a", "b"])
    assert_allclose([table["t"], table["U"].n], [[1.5, 2.5], [2, math.nan]])
    assert table["U"][0].s == approx(0.1)
