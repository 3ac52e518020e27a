"""Estimators are calibrated: a seeded, quick part of `python -m benchmarks.experiments`."""

import warnings

import pytest

import uqty as uq
from benchmarks.experiments import SCENARIOS
from benchmarks.experiments.scenario import CALIBRATED, FAILS, WARNS, Scenario, repeat

# A few runs of every row show a bias of over 2 σ, a refusal or a needless warning. These rows
# get enough runs to show a coverage of 80%, or a bias of half a σ.
CLOSELY = (
    "readings-4",
    "series-0.9",
    "joint-5",
    "line-plain",
    "line-joint",
    "line-factor-1000",
    "constant-poisson",
    "invert-readings",
    "likelihood-weighted",
    "median-800",
    "median-star",
    "quantile-16",
    "interp-noisy",
    "tail-fermi",
)


@pytest.mark.parametrize("key", SCENARIOS)
def test_row(key):
    scenario = SCENARIOS[key]
    outcome = repeat(scenario, 100 if key in CLOSELY else 4 if scenario.slow else 10, seed=1)
    assert not outcome.errors
    assert outcome.verdict != FAILS, (outcome.pulls.mean(), outcome.covered.mean())


def test_the_close_rows_exist():
    assert set(CLOSELY) <= set(SCENARIOS)


@pytest.mark.parametrize(
    ("bias", "std_dev", "warns", "may_warn", "verdict"),
    [
        (0, 1, 0, False, CALIBRATED),
        (0.35, 1, 0, False, FAILS),
        (0, 0.8, 0, True, FAILS),
        (0, 1.5, 0, False, FAILS),
        (0, 1, 0.02, False, FAILS),
        (3, 1, 1, True, WARNS),
        (3, 1, 0.5, True, FAILS),
    ],
)
def test_verdicts(bias, std_dev, warns, may_warn, verdict):
    def run(random):
        if random.random() < warns:
            warnings.warn("made up", uq.UncertaintyWarning, stacklevel=1)
        return uq.ufloat(random.normal(bias), std_dev)

    assert repeat(Scenario("made-up", "", 0, run, may_warn), 1000).verdict == verdict


@pytest.mark.parametrize(("std_dev", "verdict"), [(0.7, FAILS), (1.15, CALIBRATED), (1.4, FAILS)])
def test_with_no_truth_the_scatter_is_the_judge(std_dev, verdict):
    scenario = Scenario("made-up", "", None, lambda random: uq.ufloat(random.normal(5), std_dev))
    assert repeat(scenario, 1000).verdict == verdict


def test_a_refusal_fails():
    outcome = repeat(Scenario("refused", "", 0, lambda _: uq.measure.readings([])), 2)
    assert (outcome.verdict, outcome.errors[0]) == (FAILS, "ValueError: there are no readings")
