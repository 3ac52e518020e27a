"""Printing where standard output lacks some of our signs."""

import contextlib
import io

import numpy as np
import pytest

import uqty as uq
from uqty.core.warning import warn

X = uq.ufloat(2.0, 0.1, "σ_温")
Y = uq.uarray([1.0, 2.5, 2.6, 4.4], 0.1)
RESULTS = {
    "fit": lambda: uq.fit.line([1, 2, 3, 4], Y),
    "interval": lambda: uq.fit.line([1, 2, 3, 4], Y).interval("slope"),
    "mean": lambda: uq.stats.weighted_mean(Y),
    "describe": lambda: uq.stats.describe(Y.n),
    "compare": lambda: uq.stats.compare(X, Y[0]),
    "budget": lambda: uq.budget(X * Y[0]),
    "explain": lambda: uq.explain(lambda a, b: (a + b) * a, X, Y[0]),
    "simulation": lambda: uq.monte_carlo(np.sin, X, draws=1000, seed=0),
}


def printed(x, encoding):
    with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO(), encoding)) as stream:
        print(x, flush=True)
    return stream.buffer.getvalue().decode(encoding)


@pytest.mark.filterwarnings("ignore::uqty.UncertaintyWarning")
@pytest.mark.parametrize("encoding", ["cp1252", "ascii", "cp932", "cp437"])
@pytest.mark.parametrize("name", RESULTS)
def test_results_print_readably(name, encoding):
    text = printed(RESULTS[name](), encoding).replace("\\u6e29", "")
    assert text.strip()
    assert "\\" not in text


def test_only_missing_signs_are_spelled_out():
    fit = RESULTS["fit"]()
    assert printed(fit, "utf-8").count("χ²") == printed(fit, "cp1252").count("chi2") == 2
    assert printed(X, "cp1252") == "2.00 ± 0.10\n"
    assert printed(X, "ascii").replace(" ", "") == "2.00+/-0.10\n"
    assert printed([Y], "ascii").count("+/-") == 4


def test_warnings_are_spelled_out():
    narrow = contextlib.redirect_stderr(io.TextIOWrapper(io.BytesIO(), "cp1252"))
    with narrow, pytest.warns(uq.UncertaintyWarning, match="chi2 is 3sigma off"):
        warn("χ² is 3σ off")
