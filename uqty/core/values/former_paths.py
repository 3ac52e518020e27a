"""Keep pickles readable that name a public function or class by the module that once defined it."""

import sys

#: By public module, the modules that defined its names in release 0.1.0 and are gone.
_FORMER = {
    "uqty": """analysis.coverage analysis.simulation analysis.simulation.result core.array
        core.blocks core.complex_scalar core.covariance core.create core.limits core.printing
        core.scalar functions.solvers functions.wrap""",
    "uqty.fit": "curves linear_models maximum_likelihood poisson result",
    "uqty.plot": "_budget _ellipse _fit _histogram _series",
    "uqty.stats": "_adjustment _comparison _description _histogram _mean _outliers _planning",
}


def keep(module: str) -> None:
    """Let the public module of that name answer for its former parts."""
    for part in _FORMER[module].split():
        sys.modules[f"{module}.{part}"] = sys.modules[module]
