"""Pickled results name no module of ours, and those of version 1 stay readable."""

import copy
import dataclasses
import io
import math
import operator
import pickle
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from support import stored

import uqty as uq
from uqty.core.values import stored_results

X = np.array([-1.0, 0.0, 1.0, 2.0])


def sample():
    """What results1.pickle was made from. Its functions are none of the tests' own."""
    y, a = uq.uarray(1 + 2 * X, 0.5, "y"), uq.ufloat(2.0, 0.1, "a")
    likelihood = uq.fit.likelihood(lambda t, tau: -t / tau - np.log(tau), [1, 2, 3, 6], [1])
    return {
        "y": y,
        "a": a,
        "line": uq.fit.line(X, y),
        "linear": uq.fit.linear(np.c_[X, np.ones(4)], y),
        "curve": uq.fit.curve(operator.mul, X, y - 1, [1.0]),
        "numerical": uq.fit.curve(math.hypot, X, np.hypot(X, 2) + y - y.n, [1]),
        "likelihood": dataclasses.replace(likelihood, logpdf=operator.mul),
        "extreme": uq.fit.extreme_lines(X, y),
        "mean": uq.stats.weighted_mean(y),
        "comparison": uq.stats.compare(a, 1.5),
        "description": uq.stats.describe(X),
        "histogram": uq.stats.histogram(X, 1.0),
        "adjustment": uq.stats.adjust(y, lambda v: v.sum() - 12),
        "budget": uq.budget(10 * a + y[0]),
        "row": uq.budget(10 * a).rows[0],
        "explanation": uq.explain(lambda a: a + a, a),
        "simulation": uq.monte_carlo(
            lambda a: {"twice": 2 * a, "both": (a * np.ones(2), 1j * a)}, a, draws=400, seed=1
        ),
        "table": uq.read_table(io.StringIO("L [m],dL\n0.25,0.02\n")),
    }


def check_fits(s):
    y = s["y"]
    slope = (X - 0.5) @ y / 5
    for found, expected in [
        (s["line"].slope, slope),
        (s["line"].predict(0.5), y.mean()),
        (s["linear"].predict([1.0, 0.0]), slope),
        (s["curve"].predict(1.0), X @ (y - 1) / 6),
    ]:
        assert ((found - expected).n, (found - expected).s) == approx((0, 0), abs=1e-8)
    assert s["numerical"].predict(0.0).s == approx(s["numerical"].params[0].s)
    assert (s["line"].invert(5.0).n, s["line"].dof) == approx((2, 2))
    assert (s["likelihood"].params[0].n, s["likelihood"].params[0].s) == approx((3, 1.5), 1e-5)
    assert (s["extreme"].steepest[0], s["extreme"].predict(3.0).n) == approx((7 / 3, 7))


def check_statistics(s):
    assert ((s["mean"].value - s["y"].mean()).s, s["mean"].chi2) == approx((0, 80))
    assert (s["comparison"].z, s["comparison"].compatible) == (approx(5), False)
    assert s["description"].std_dev == approx(math.sqrt(5 / 3))
    assert s["histogram"].counts.sum() == 4
    assert s["adjustment"].values.n == approx(2 + 2 * X)


def check_analyses(s):
    assert s["budget"].by_tag() == approx({"a": 1, "y": 0.5})
    assert [row.label for row in s["budget"].rows] == ["a", "y[0]"]
    assert (s["row"].tag, s["row"].sensitivity) == ("a", 10)
    assert s["explanation"].independent == approx(math.sqrt(0.02))
    assert "a + a" in str(s["explanation"])
    simulation = s["simulation"]
    assert simulation.linear["twice"] == 2 * s["a"]
    assert simulation.samples["both"][0].shape == (400, 2)
    assert simulation.interval()[1]["both"][1] == approx(2.196j, abs=0.05)
    assert simulation.linear_ok
    assert (s["table"]["L"].s, s["table"].units) == ([0.02], {"L": "m"})


@pytest.mark.parametrize("check", [check_fits, check_statistics, check_analyses])
def test_the_version_1_pickle(check):
    check(pickle.loads((stored.DATA / "results1.pickle").read_bytes()))


@pytest.mark.parametrize("protocol", [2, 5])
def test_results_come_back_by_kind(protocol):
    results = sample()
    twins, names = stored.unpickled(pickle.dumps(results, protocol))
    assert {name for name in names if name[0].startswith("uqty")} == {("uqty", "_restore")}
    for check in check_fits, check_statistics, check_analyses:
        check(twins)
    for name, result in results.items():
        for twin in twins[name], copy.deepcopy(result):
            assert (type(twin), str(twin)) == (type(result), str(result))


def test_a_new_process_finds_the_classes():
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer)['line'].slope.n)"
    data = (stored.DATA / "results1.pickle").read_bytes()
    run = subprocess.run([sys.executable, "-c", code], input=data, capture_output=True, check=True)
    assert float(run.stdout) == approx(2)


def test_the_manual_lists_every_kind_with_its_fields():
    sample()
    page = Path(__file__).parents[3] / "docs" / "storage-format.md"
    rows = re.findall(r"^\| `(\w+)` \| (.*) \|$", page.read_text("utf-8"), re.MULTILINE)
    listed = {kind: set(re.findall(r"`(\w+)`", text)) for kind, text in rows}
    for cls, kind in stored_results._KINDS.items():
        fields = listed[kind].union(*(listed[k] for k in listed[kind] & {"fit", "line_fit"}))
        if "_to_fields" not in vars(cls):
            assert fields >= set(stored_results._attributes(cls)), kind


class Mine(uq.BudgetRow):
    pass


def test_a_subclass_stays_itself():
    row = Mine("a", 1.0, 0.1, 2.0, 0.2, 1.0, "a")
    assert pickle.loads(pickle.dumps(row)) == row


def test_an_unknown_kind():
    with pytest.raises(ValueError, match="'surface', which needs a newer uqty"):
        uq._restore(1, "surface", {})
