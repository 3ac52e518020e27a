"""Simulated experiments with a known truth, which show whether an estimator is calibrated."""

from benchmarks.experiments import corners, events, fits, means
from benchmarks.experiments.scenario import FAILS, Scenario, repeat

EXPERIMENTS = [row for family in (means, fits, events, corners) for row in family.ROWS]
#: The table's rows: each experiment, and then its remedy if it has one.
SCENARIOS: dict[str, Scenario] = {
    row.key: row
    for experiment in EXPERIMENTS
    for row in ([experiment, experiment.remedied()] if experiment.remedy else [experiment])
}


def cells(key: str, runs: int, seed: int) -> tuple[str, ...]:
    """Run one scenario, and give its line of the table."""
    if SCENARIOS[key].slow:
        runs = max(runs // 5, min(runs, 50))
    outcome = repeat(SCENARIOS[key], runs, seed)
    title, figures = outcome.scenario.title, ["-"] * 4
    if outcome.pulls.size:
        figures = [f"{outcome.pulls.mean():+.2f}", f"{outcome.pulls.std():.2f}"]
        figures += [f"{outcome.covered.mean():.1%}", f"{outcome.warned.mean():.1%}"]
    if outcome.errors:
        title += f" ({len(outcome.errors)} runs raised {outcome.errors[0]:.150})"
    elif outcome.unhelpful and outcome.verdict == FAILS:
        title += f" (warned: {outcome.unhelpful[0]:.150})"
    return (key, title, f"{runs:,}", *figures, outcome.verdict)
