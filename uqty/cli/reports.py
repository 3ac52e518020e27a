"""What `calc` can print after its result: the steps, the budget, and a Monte Carlo check."""

import argparse
import secrets
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

import uqty as uq
from uqty.cli.arguments import whole_number
from uqty.cli.formula import Formula
from uqty.core.warning import silenced

MIN_DRAWS, MAX_DRAWS = 100, 100_000_000
MAX_SEED = 2**64 - 1


class Report(NamedTuple):
    """One analysis, for people and for programs."""

    text: str
    data: Any


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("understanding the result")
    group.add_argument(
        "--explain", action="store_true", help="show each step, and where a reused input matters"
    )
    group.add_argument("--budget", action="store_true", help="show what each input contributes")
    group.add_argument(
        "--monte-carlo", action="store_true", help="check the result by drawing the inputs"
    )
    group.add_argument(
        "--draws",
        metavar="N",
        type=whole_number(MIN_DRAWS, MAX_DRAWS),
        help="the number of Monte Carlo draws (by default, until the result is stable)",
    )
    group.add_argument(
        "--seed",
        metavar="N",
        type=whole_number(0, MAX_SEED),
        help="makes a Monte Carlo run repeatable",
    )


def check(options: argparse.Namespace) -> None:
    """Refuse a flag that would have no effect."""
    for name in ("draws", "seed"):
        if getattr(options, name) is not None and not options.monte_carlo:
            raise ValueError(f"--{name} needs --monte-carlo")


def requested(
    options: argparse.Namespace,
    formula: Formula,
    values: Mapping[str, uq.UFloat],
    result: uq.UFloat,
) -> dict[str, Report]:
    """The reports that the flags ask for, by their keys in JSON."""
    used = {name: values[name] for name in formula.names if name in values}
    reports = {}
    with np.errstate(all="ignore"):
        if options.explain:
            reports["explain"] = _explanation(formula, used)
        if options.budget:
            reports["budget"] = _budget(result)
        if options.monte_carlo:
            reports["monte_carlo"] = _simulation(formula, used, options.draws, options.seed)
    return reports


def _explanation(formula: Formula, values: Mapping[str, uq.UFloat]) -> Report:
    explanation = uq.explain(formula, **values)
    text = str(explanation)
    return Report(text, {"independent": explanation.independent, "text": text})


def _budget(result: uq.UFloat) -> Report:
    budget = uq.budget(result)
    names = ("tag", "value", "std_dev", "sensitivity", "contribution", "share")
    rows = [{name: getattr(row, name) for name in names} for row in budget.rows]
    return Report(str(budget), rows)


def _simulation(
    formula: Formula, values: Mapping[str, uq.UFloat], draws: int | None, seed: int | None
) -> Report:
    def model(*drawn: Any) -> Any:
        return formula(**dict(zip(values, drawn, strict=True)))

    # Short enough to retype, and for any reader of JSON to keep exactly.
    seed = secrets.randbits(32) if seed is None else seed
    with silenced():  # The report itself counts the draws outside the formula's domain.
        try:
            run = uq.monte_carlo(model, *values.values(), draws=draws, seed=seed)
        except ValueError as error:
            raise ValueError(f"--monte-carlo failed on the formula f: {error}") from None
    data = {
        "mean": run.mean,
        "std_dev": run.std_dev,
        "interval": list(run.interval()),
        "linear_ok": run.linear_ok,
        "draws": run.draws,
        "failed": run.failed,
        "seed": seed,
        "notes": run.notes,
    }
    return Report(f"{run}\nRepeat this run with --seed {seed}.", data)
