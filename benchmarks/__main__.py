"""Time uqty beside plain numpy and its peers, and say which targets are met.

Each library runs in a process of its own. Its numbers are first checked against the formula
derived by hand. A time is the best of several repeats, and covers making the inputs, the
calculation, and reading every standard deviation. Memory is the peak that tracemalloc sees in a
separate run. A ratio is uqty's figure over the other's, so smaller is better. uqty gets one
thread, except on a line marked "threads". So does BLAS, unless the environment says otherwise.

The exit status is 1 if uqty fails or two sides disagree. A missed target does not change it.
"""

import argparse
import io
import os
import platform
import sys
from dataclasses import replace
from importlib import import_module
from importlib.metadata import version
from importlib.util import find_spec

from benchmarks.compare import Settings, compare
from benchmarks.libraries import PEERS
from benchmarks.row import Row
from benchmarks.table import Markdown, Text
from benchmarks.workloads import all_rows


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"expected a whole number above 0, not {text!r}")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    listing = "\n".join(f"  {key:<13} {row.title}" for key, row in all_rows().items())
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description=__doc__,
        epilog=f"rows:\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("rows", nargs="*", metavar="ROW", help="rows to run (default: all); 2 means 2a and 2b")
    add("--no-peers", action="store_true", help="compare with plain numpy alone")
    add("--peer", action="append", choices=PEERS, help="run only this peer; may be repeated")
    add("--memory", action="store_true", help="trace memory in rows with no target for it too")
    add("--growth", action="store_true", help="--memory, and also run at ten times the size")
    add("--markdown", action="store_true", help="print the table as Markdown")
    add("--size", type=_positive, help="use this size, and no more than this for the peers")
    add("--repeats", type=_positive, default=7, help="repeats of each timing (default: 7)")
    add("--time-limit", type=_positive, default=60, help="seconds for one run (default: 60)")
    return parser


def _chosen(parser: argparse.ArgumentParser, options: argparse.Namespace) -> list[Row]:
    rows, chosen = all_rows(), []
    for word in options.rows or rows:
        matching = [row for key, row in rows.items() if word in (key, key.rstrip("abc"))]
        if not matching:
            parser.error(f"no row {word!r}; the rows are {', '.join(rows)}")
        chosen += matching
    return [_resized(row, options.size) for row in chosen] if options.size else chosen


def _resized(row: Row, size: int) -> Row:
    return replace(row, size=size, peers={peer: min(n, size) for peer, n in row.peers.items()})


def _core() -> str:
    try:
        is_compiled = import_module("uqty.core.values.compiled.engine").IS_COMPILED
    except ModuleNotFoundError:
        is_compiled = False
    return "uqty's compiled core" if is_compiled else "uqty in pure Python"


def main() -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace", line_buffering=True)
    parser = _parser()
    options = parser.parse_args()
    rows = _chosen(parser, options)
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        # The BLAS threads of a waiting side keep spinning, and would slow the side being timed.
        os.environ.setdefault(variable, "1")
    wanted = [] if options.no_peers else options.peer or PEERS
    peers = [peer for peer in wanted if find_spec(peer)]
    memory = options.memory or options.growth
    settings = Settings(peers, options.repeats, options.time_limit, options.growth, memory)

    versions = ", ".join(f"{name} {version(name)}" for name in ("numpy", *peers))
    machine = f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores"
    print(f"Python {platform.python_version()}, {versions}; {_core()}; {machine}.")
    if absent := [peer for peer in wanted if peer not in peers]:
        print(f'Not installed, so skipped: {", ".join(absent)}. Run: pip install ".[peers]"')
    print("A ratio is uqty's figure over the other's. Peers run at sizes that they can finish.\n")

    table = Markdown(peers) if options.markdown else Text()
    print(table.head())
    wrong = False
    for row in rows:
        lines = list(compare(row, settings))
        print(table.row(row, lines))
        wrong |= any(line.wrong for line in lines)
    print(table.foot())
    return int(wrong)


if __name__ == "__main__":
    sys.exit(main())
