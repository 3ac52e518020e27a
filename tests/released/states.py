"""What states.pickle holds: each kind of result, in every state that changes what is stored."""

import io
import math
import warnings

import numpy as np
from released import models

import uqty as uq

T, SECOND = np.arange(6.0), np.array([0.1, -0.2, 0.0, 0.3, 0.2, -0.1])
Y, Y_STD = np.array([10.3, 6.4, 4.7, 2.6, 2.2, 1.1]), np.linspace(0.5, 0.3, 6)
WEIGHTS = np.array([1.0, 4.0, 2.0, 3.0, 1.0, 2.0])
COUNTS = np.array([41.0, 27.0, 13.0, 12.0, 4.0, 5.0])
EVENTS = 2 + np.sin(np.arange(30.0) ** 2)
EVENT_WEIGHTS = 1 + np.arange(30) % 3 / 2
#: The values and uncertainties of the independent inputs.
INPUTS = {
    "y": (Y, Y_STD),
    "t": (T, np.full(6, 0.08)),
    "offset": (0.0, 0.25),
    "tau": (2.0, 0.2),
    "background": (0.3, 0.15),
    "width": (0.8, 0.1),
}
#: The upper bound of tau, which lies within its interval.
LONGEST = 2.4


def curves(v):
    y, t, offset, tau, background = (v[k] for k in ("y", "t", "offset", "tau", "background"))

    def fit(x=T, y=y, model=models.exponential, **options):
        start = [9.0, 2.0, 0.0][: 3 if model is models.on_background else 2]
        return uq.fit.curve(model, x, y, start, **options)

    return {
        "ordinary": fit(),
        "scaled": fit(scale=True),
        "bounds": fit(bounds=(0, [math.inf, LONGEST])),
        "fixed": fit(model=models.on_background, fixed={"background": 0.3}),
        "fixed_uncertain": fit(model=models.on_background, fixed={"background": background}),
        "prior": fit(priors={"tau": tau}),
        "fixed_and_prior": fit(
            model=models.on_background, fixed={"background": background}, priors={"tau": tau}
        ),
        "uncertain_x": fit(t),
        "shared": fit(y=y + offset),
        "diagonal": fit(y=y + offset, weights="diagonal"),
        "weights": fit(weights=WEIGHTS),
        "plain": fit(y=Y),
        "plain_weights": fit(y=Y, weights=WEIGHTS),
        "numerical": fit(model=models.plain_exponential),
        "two_rows": fit(np.array([T, SECOND]), model=models.of_two_rows),
        "two_columns": fit(np.c_[T, SECOND], model=models.of_two_columns),
    }


def linear_fits(v):
    y, t, shifted = v["y"], v["t"], v["y"] + v["offset"]
    return {
        "weights": uq.fit.line(T, y, weights=WEIGHTS),
        "diagonal": uq.fit.polynomial(T, shifted, 2, weights="diagonal"),
        "shared": uq.fit.proportional(T, shifted),
        "no_constant": uq.fit.linear(np.c_[T, T**2], y),
        "constant": uq.fit.polynomial(T, y, 0),
        "no_freedom": uq.fit.polynomial(T, y, 5),
        "uncertain_x": uq.fit.polynomial(t, y, 2),
        "plain": uq.fit.line(T, Y),
    }


def likelihoods(v):
    def counts(x=T, seen=COUNTS, model=models.exponential, **options):
        start = [40.0, 2.0, 0.0][: 3 if model is models.on_background else 2]
        return uq.fit.counts(model, x, seen, start, **options)

    def events(sample=EVENTS, **options):
        return uq.fit.likelihood(models.gaussian, sample, [2.0, 1.0], **options)

    return {
        "counts": counts(),
        "counts_measured": counts(seen=uq.measure.counts(COUNTS)),
        "counts_prior": counts(priors={"tau": v["tau"]}),
        "counts_fixed": counts(model=models.on_background, fixed={"background": 0.3}),
        "counts_fixed_uncertain": counts(
            model=models.on_background, fixed={"background": v["background"]}
        ),
        "counts_uncertain_x": counts(T + v["offset"]),
        "counts_numerical": counts(model=models.plain_exponential),
        "events": events(),
        "events_prior": events(priors={"width": v["width"]}),
        "events_fixed": events(fixed={"width": 0.8}),
        "events_fixed_uncertain": events(fixed={"width": v["width"]}),
        "events_uncertain": events(EVENTS + v["offset"]),
        "events_weights": events(weights=EVENT_WEIGHTS),
    }


def simulations(v):
    tau, few = v["tau"], uq.measure.counts(3)

    def run(function, *args):
        return uq.monte_carlo(function, *args, draws=400, seed=2)

    return {
        "scalar": run(lambda a: 3 * a, tau),
        "parts": run(lambda a, b: (a * np.array([1.0, 2.0]), a + 1j * b), tau, v["width"]),
        "failing": run(lambda a: math.sqrt(float(a) - 1.8), tau),
        "as_normal": run(lambda n: 2 * n, few),
        "few_readings": run(lambda a: a, uq.measure.readings([1.0, 2.0, 4.0])),
    }


def sample():
    """The results, beside the inputs that they depend on."""
    v = {name: uq.uarray(*pair, name)[()] for name, pair in INPUTS.items()}
    y, shifted, fits = v["y"], v["y"] + v["offset"], curves(v)
    pair = uq.correlated_values([1.0, 2.0], [[0.04, 0.03], [0.03, 0.09]], ["p", "q"])
    many = uq.uarray(np.zeros(1200), 0.1, "many").sum()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        nothing = uq.fit.counts(models.constant, T, np.zeros(6), [1.0])
        runs = simulations(v)
        weak = uq.fit.curve(models.exponential, T[:2], uq.uarray([10.0, 9.0], 1.0), [10.0, 9.0])
    return {
        "inputs": v,
        "curves": fits,
        "linear": linear_fits(v),
        "likelihoods": likelihoods(v),
        "no_counts": nothing,
        "intervals": {
            "ordinary": fits["ordinary"].interval("tau"),
            "cut": fits["bounds"].interval("tau"),
            "open": weak.interval("tau"),
        },
        "means": {
            "shared": uq.stats.weighted_mean(shifted),
            "diagonal": uq.stats.weighted_mean(shifted, weights="diagonal"),
            "weights": uq.stats.weighted_mean(y, weights=WEIGHTS),
            "scaled": uq.stats.weighted_mean(y, scale=True),
            "plain": uq.stats.weighted_mean(Y, weights=WEIGHTS),
            "single": uq.stats.weighted_mean(y[:1]),
        },
        "disagreement": uq.stats.compare(y[0], y[1], k=2),
        "budget": uq.budget(pair.sum()),
        "budget_rows": {
            "correlation": next(r for r in uq.budget(pair.sum()).rows if r.kind == "correlation"),
            "summary": next(r for r in uq.budget(many).rows if r.kind == "summary"),
        },
        "explanation": uq.explain(models.square, y[:2]),
        "simulations": runs,
        "table": uq.read_table(io.StringIO("t [s];U [V];note\n1,5;2,0(1);a\n2,5;;b\n")),
    }
