"""Estimators are calibrated: a seeded, quick part of `python -m benchmarks.experiments`."""

import warnings

import pytest

import uqty as uq
from benchmarks.experiments import EXPERIMENTS, SCENARIOS
from benchmarks.experiments.scenario import CALIBRATED, FAILS, WARNS, Remedy, Scenario, repeat

# A few runs of every row show a bias of over 2 σ, a refusal or a needless warning. These rows
# get enough runs to show a coverage of 80%, or a bias of half a σ.
CLOSELY = (
    "readings-4",
    "readings-correlated",
    "series-0.9",
    "joint-5",
    "line-plain",
    "line-joint",
    "line-factor-1000",
    "constant-poisson",
    "proportional-cumulated",
    "mean-unfolded",
    "mean-efficiency",
    "invert-readings",
    "likelihood-weighted",
    "median-800",
    "median-star",
    "quantile-16",
    "interp-noisy",
    "tail-fermi",
)


def described(outcome):
    if outcome.errors:
        return outcome.errors[0]
    figures = f"pull {outcome.pulls.mean():+.2f}, coverage {outcome.covered.mean():.0%}"
    text = f"{figures}, warned {outcome.warned.mean():.0%} {outcome.unhelpful[:1]}"
    return f"{text}; remedy: {described(outcome.remedied)}" if outcome.remedied else text


@pytest.mark.parametrize("scenario", EXPERIMENTS, ids=lambda scenario: scenario.key)
def test_row(scenario):
    runs = 100 if scenario.key in CLOSELY else 4 if scenario.slow else 10
    outcome = repeat(scenario, runs, seed=1)
    assert outcome.verdict == (WARNS if scenario.remedy else CALIBRATED), described(outcome)


def test_the_close_rows_exist():
    assert set(CLOSELY) <= {scenario.key for scenario in EXPERIMENTS}


def test_the_table_holds_every_experiment_and_every_remedy():
    assert len(SCENARIOS) == sum(2 if each.remedy else 1 for each in EXPERIMENTS)


def made_up(bias=0, std_dev=1, warns=0, message="this is biased: do that instead"):
    def run(random):
        if random.random() < warns:
            warnings.warn(message, uq.UncertaintyWarning, stacklevel=1)
        return uq.ufloat(random.normal(bias), std_dev)

    return run


@pytest.mark.parametrize(
    ("run", "remedy", "verdict"),
    [
        pytest.param(made_up(), None, CALIBRATED, id="sound"),
        pytest.param(made_up(0.35), None, FAILS, id="biased"),
        pytest.param(made_up(0, 0.8), None, FAILS, id="too narrow"),
        pytest.param(made_up(0, 1.5), None, FAILS, id="too wide"),
        pytest.param(made_up(warns=0.02), None, FAILS, id="needless warnings"),
        pytest.param(made_up(3, warns=1), None, FAILS, id="no remedy"),
        pytest.param(made_up(3, warns=1), made_up(), WARNS, id="remedied"),
        pytest.param(made_up(3, warns=0.5), made_up(), FAILS, id="warns too seldom"),
        pytest.param(made_up(), made_up(), FAILS, id="never warns"),
        pytest.param(made_up(3, 1, 1, "this is biased"), made_up(), FAILS, id="remedy not named"),
        pytest.param(made_up(3, warns=1), made_up(0.35), FAILS, id="remedy biased"),
        pytest.param(made_up(3, warns=1), made_up(warns=1), FAILS, id="remedy warns"),
    ],
)
def test_verdicts(run, remedy, verdict):
    remedy = remedy and Remedy("", ("biased", "do that"), remedy)
    assert repeat(Scenario("made-up", "", 0, run, remedy), 1000).verdict == verdict


def test_a_remedy_gets_the_same_data():
    outcome = repeat(Scenario("made-up", "", 0, made_up(), Remedy("", (), made_up())), 5)
    assert outcome.remedied.pulls.tolist() == outcome.pulls.tolist()


@pytest.mark.parametrize(("std_dev", "verdict"), [(0.7, FAILS), (1.15, CALIBRATED), (1.4, FAILS)])
def test_with_no_truth_the_scatter_is_the_judge(std_dev, verdict):
    scenario = Scenario("made-up", "", None, lambda random: uq.ufloat(random.normal(5), std_dev))
    assert repeat(scenario, 1000).verdict == verdict


def test_a_refusal_fails():
    outcome = repeat(Scenario("refused", "", 0, lambda _: uq.measure.readings([])), 2)
    assert (outcome.verdict, outcome.errors[0]) == (FAILS, "ValueError: there are no readings")
