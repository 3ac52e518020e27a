"""The time of an import in a new interpreter, without the interpreter's own start."""

import os
import subprocess
import sys

from benchmarks.row import BY_HAND, Row, Target

SCRIPT = "from time import perf_counter as now; start = now(); import {}; print(now() - start)"


class ImportClock:
    """A clock that runs only during imports."""

    def __init__(self):
        self.seconds = 0.0

    def __call__(self):
        return self.seconds

    def load(self, module):
        # An installed package has its bytecode cached, so a checkout must be allowed to cache too.
        environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": ""}
        command = [sys.executable, "-c", SCRIPT.format(module)]
        self.seconds += float(subprocess.check_output(command, env=environment))
        return []


CLOCK = ImportClock()

ROWS = [
    Row(
        "14",
        "`import uqty`",
        1,
        data=lambda size: (),
        work=lambda lib: CLOCK.load(lib.name),
        by_hand=lambda: CLOCK.load("numpy"),
        baseline="import numpy",
        peers={"gvar": 1, "uncertainties": 1, "GTC": 1},
        targets=[Target(BY_HAND, 1.3)],
        grows=False,
        traced=False,
        clock=CLOCK,
    ),
]
