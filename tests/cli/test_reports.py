"""The flags of `calc` that look into a result."""

import io
import json
import math
import shlex
import sys

import pytest

from uqty.cli import main

ALL = "--budget --explain --monte-carlo --draws 1000 --seed 0"


@pytest.fixture
def calc(capsys):
    def run(line):
        status = main(["calc", *shlex.split(line)])
        out, err = capsys.readouterr()
        assert (status, err) == (0, "")
        return json.loads(out, parse_constant=pytest.fail) if "--json" in line else out

    return run


def test_the_budget_names_the_inputs(calc):
    rows = calc("n*a-b n=3 a=1+-1 b=2+-4 unused=1+-1 --budget --json")["budget"]
    fields = ("tag", "value", "std_dev", "sensitivity", "contribution", "share")
    expected = [("b", 2, 4, -1, 4, 0.64), ("a", 1, 1, 3, 3, 0.36)]
    assert rows == [pytest.approx(dict(zip(fields, row, strict=True))) for row in expected]


def test_the_explanation_of_a_reused_input(calc):
    answer = calc("a+a+a+a a=2+-0.1 --explain --json")
    assert (answer["std_dev"], answer["explain"]["independent"]) == pytest.approx((0.4, 0.2))


def test_a_logarithm_to_a_base_is_explained_as_a_quotient(calc):
    assert "0 *" not in calc("log(x,b) x=8(1) b=2.0(1) --explain")


def test_monte_carlo_sees_what_first_order_misses(calc):
    answer = calc("x^2 x=0+-3 --monte-carlo --draws 1e5 --seed 1 --json")
    run = answer["monte_carlo"]
    assert (answer["std_dev"], run["linear_ok"], run["draws"]) == (0, False, 100_000)
    assert (run["mean"], run["std_dev"]) == pytest.approx((9, 9 * math.sqrt(2)), rel=0.03)
    assert run["interval"][1] == pytest.approx(9 * 5.024, rel=0.03)


def test_the_reported_seed_repeats_a_run(calc):
    line = "x*y x=1+-1 y=2+-1 --monte-carlo --draws 500 --json"
    first = calc(line)
    assert calc(f"{line} --seed {first['monte_carlo']['seed']}") == first


def test_draws_outside_the_domain_are_reported(calc):
    line = "sqrt(x) x=1+-1 --monte-carlo --draws 10000 --seed 1"
    assert calc(f"{line} --json")["monte_carlo"]["failed"] == pytest.approx(1587, abs=150)
    assert "outside the domain" in calc(line)


@pytest.mark.parametrize(
    "line",
    [
        "2*pi",
        "n^2 n=3",
        "x x=1(1)",
        "x-x x=1(1)",
        "sqrt(x-x) x=1(1)",
        "f*self*draws*seed*lambda f=1.0(1) self=2.0(1) draws=3.0(1) seed=4.0(1) lambda=5.0(1)",
        "max(x,e)+log(x,2)+floor(x) x=9.5(1) e=1(1)",
        "x*y x=1e200+-1e199 y=1e-3+-1e-4",
    ],
)
def test_the_flags_combine_and_leave_the_result_alone(calc, line):
    answer = calc(f"{line} {ALL} --json")
    assert list(answer) == ["nominal_value", "std_dev", "explain", "budget", "monte_carlo"]
    assert calc(f"{line} --json").items() <= answer.items()
    assert calc(f"{line} {ALL}").startswith(calc(line) + "\n")


@pytest.mark.parametrize(("spec", "text"), [("concise", "2.357(31)"), (".1uS", "2.36(3)")])
def test_reports_follow_the_format(calc, spec, text):
    out = calc(f"x x=2.357+-0.031 {ALL} --format {spec}")
    assert out.count(text) >= 4  # the result, twice in the budget, and beside Monte Carlo's
    assert "±" not in out


def test_a_table_stays_aligned_without_unicode(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), "ascii")
    monkeypatch.setattr(sys, "stdout", stream)
    assert main(["calc", "a*b", "a=1.0(1)", "b=20(3)", "--budget"]) == 0
    table = stream.buffer.getvalue().splitlines()[2:]
    assert len(table) == 6
    assert len(set(map(len, table))) == 1


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--draws 1000", "--draws needs --monte-carlo"),
        ("--seed 0", "--seed needs --monte-carlo"),
        *((f"--monte-carlo --draws {n}", "from 100 to") for n in (5, 1e9, 100.5, "nan", "²", "x")),
        ("--monte-carlo --seed -1", "from 0 to"),
        ("--monte-carlo --seed", "expected one argument"),
        ("--budget --format tex", "invalid format"),
    ],
)
def test_bad_flags_get_one_line(capsys, flags, message):
    assert main(["calc", "x", "x=1(1)", *flags.split()]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert message in err
