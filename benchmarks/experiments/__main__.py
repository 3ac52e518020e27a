"""Repeat made-up experiments with a known truth, and say which estimators are calibrated.

A pull is (result - truth)/σ. Coverage is the share of runs whose 95% interval holds the truth.
The exit status is 1 if a row fails.
"""

import argparse
import io
import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from benchmarks.experiments import SCENARIOS, cells
from benchmarks.experiments.scenario import FAILS

_HEADINGS = ("Row", "Experiment", "Runs", "Mean pull", "Spread", "Coverage", "Warned", "Verdict")
_TEXT = "{0:<34} {2:>6} {3:>9} {4:>7} {5:>9} {6:>7}  {7:<10}  {1}"
_MARKDOWN = "| {} | {} | {} | {} | {} | {} | {} | {} |"


def _parser() -> argparse.ArgumentParser:
    listing = "\n".join(f"  {key:<34} {row.title}" for key, row in SCENARIOS.items())
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.experiments",
        description=__doc__,
        epilog=f"rows:\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("rows", nargs="*", metavar="ROW", help="rows to run (default: all); line means line-*")
    add("--runs", type=int, default=1000, help="runs of each experiment (default: 1000)")
    add("--seed", type=int, default=0, help="another seed gives other data (default: 0)")
    add("--markdown", action="store_true", help="print the table as Markdown")
    return parser


def main() -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace", line_buffering=True)
    parser = _parser()
    options = parser.parse_args()
    if options.runs < 2 or options.seed < 0:
        parser.error("--runs must be 2 or more, and --seed 0 or more")
    keys = [] if options.rows else list(SCENARIOS)
    for word in options.rows:
        if not (matching := [key for key in SCENARIOS if f"{key}-".startswith(f"{word}-")]):
            parser.error(f"no row {word!r}; --help lists the rows")
        keys += matching
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "UQTY_THREADS"):
        os.environ.setdefault(variable, "1")  # each core has a process of its own

    layout = _MARKDOWN if options.markdown else _TEXT
    print(layout.format(*_HEADINGS))
    if options.markdown:
        print("|---|---|--:|--:|--:|--:|--:|---|")
    failed = False
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        for line in pool.map(partial(cells, runs=options.runs, seed=options.seed), keys):
            print(layout.format(*line))
            failed |= line[-1] == FAILS
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
