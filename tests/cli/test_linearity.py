"""The check of first order that every calculation gets, and the library's warnings."""

import json
import math
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import uqty as uq
from uqty.cli import main, simulation


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, **columns):
        if columns:
            table = np.column_stack(np.broadcast_arrays(*columns.values()))
            np.savetxt("t.csv", table, "%.10g", ",", header=",".join(columns), comments="")
        assert main(shlex.split(line)) == 0
        out, err = capsys.readouterr()
        assert err.count("\n") <= 1
        return out, err

    return run


@pytest.mark.parametrize(
    ("line", "mean", "std"),
    [
        ("cos(x) x=0+-0.1", math.exp(-0.005), (1 - math.exp(-0.01)) / 2**0.5),
        ("a*b a=0+-2 b=0+-3", 0, 6),
        ("a*b*c a=0+-1 b=0+-1 c=0+-2", 0, 2),
        ("a*b-c*d a=0+-1 b=0+-1 c=0+-1 d=0+-1", 0, 2**0.5),
        ("a^2-b^2 a=0+-1 b=0+-1", 0, 2),
        ("x*x x=0+-1", 1, 2**0.5),
        ("x^3 x=0+-1", 0, 15**0.5),
        ("x^2 x=0+-1e-100", 1e-200, 2**0.5 * 1e-200),
        ("x^2 x=0+-1e100", 1e200, 2**0.5 * 1e200),
        ("x^2 x=1+-0.7", 1.49, (4 * 0.49 + 2 * 0.49**2) ** 0.5),
        ("abs(x) x=0+-1", (2 / math.pi) ** 0.5, (1 - 2 / math.pi) ** 0.5),
        ("max(a,b) a=0+-1 b=0+-1", math.pi**-0.5, (1 - 1 / math.pi) ** 0.5),
        ("floor(x) x=2+-0.1", 1.5, 0.5),
        ("floor(x) x=1000+-30", 999.5, 30),
        ("mod(floor(x),2) x=2+-0.1", 0.5, 0.5),
        ("sign(x) x=2+-1", 0.9545, (1 - 0.9545**2) ** 0.5),
        ("sin(x) x=0+-6.283185307", 0, 0.5**0.5),
    ],
)
def test_the_simulated_result(run, line, mean, std):
    _, err = run(f"calc {line} --format .3uS")
    shown = uq.parse(re.search(r"gives (\S+)", err)[1])
    assert shown.n == approx(mean, abs=0.01 * std)
    assert shown.s == approx(std, rel=0.015, abs=0)


@pytest.mark.parametrize(
    "line",
    [
        "2*pi",
        "a+3*b a=0+-5 b=1+-100",
        "x-x x=0+-1",
        "x/x x=0.1+-1",
        "sin(x)^2+cos(x)^2 x=0.3+-2",
        "sin(x)^2+cos(x)^2-1 x=0+-0.1",
        "cosh(x)^2-sinh(x)^2 x=3+-1",
        "exp(log(x))-x x=7+-0.1",
        "(x+1e9)-1e9-x x=1+-0.1",
        "(a+b)^2-a^2-2*a*b-b^2 a=0+-1 b=0+-1",
        "a*b/b a=1+-0.1 b=1+-1",
        "x+d x=429228004229873 d=0+-0.001",
        "x x=1e15+-0.01",
        "1/x x=1+-0.1",
        "x^2 x=1+-0.5",
        "x^(1+1) x=-3+-0.1",
        "sqrt(x) x=1+-0.25",
        "a*b a=0+-1 b=5+-0.5",
        "floor(x) x=2.5+-0.01",
        "1e300*x x=1+-0.1",
    ],
)
def test_an_ordinary_calculation_is_quiet(run, line):
    assert run(f"calc {line}")[1] == ""


def test_a_shift_alone_counts(run):
    names = [f"x{k}" for k in range(30)]
    _, err = run(
        f"calc {'+'.join(f'{x}^2' for x in names)} {' '.join(f'{x}=1+-.3' for x in names)}"
    )
    assert "32.7 ± 3.4" in err  # 30 (1 + σ²), and √(30 (4σ² + 2σ⁴))


def test_two_sides_where_there_is_no_mean(run):
    # The quantiles of 1/x, for x = 1 ± 0.3, are 1/0.7 and 1/1.3.
    assert "gives 1.00 +0.43 -0.23 " in run("calc 1/x x=1+-0.3")[1]
    assert "1.00^{+0.43}_{-0.23}" in run("calc 1/x x=1+-0.3 --format latex")[1]


def test_an_angle_that_wraps_around(run):
    _, err = run("calc atan2(y,x) x=-1+-0.01 y=0.001+-0.01")
    assert re.search(r"two groups, 46% at -3\.13.* and 54% at 3\.13", err)  # Φ(0.1) is 54%


def test_draws_outside_the_domain(run):
    assert "16% of the draws leave" in run("calc sqrt(x) x=1+-1")[1]


def test_flags_keep_their_output(run):
    out, err = run("calc cos(x) x=0+-0.1 --json")
    assert json.loads(out) == {"nominal_value": 1, "std_dev": 0}
    assert "0.9950 ± 0.0070" in err
    assert run("calc cos(x) x=0+-0.1 --budget --explain")[1] == err
    assert run("calc cos(x) x=0+-0.1 --format value")[1] == err
    assert "0.9950(70)" in run("calc cos(x) x=0+-0.1 --format concise")[1]


def test_a_failure_of_the_check_costs_nothing(run, monkeypatch):
    monkeypatch.setattr(simulation, "find", lambda *_: 1 / 0)
    assert run("calc cos(x) x=0+-0.1") == ("1.0 ± 0\n", "")


def test_rows(run):
    _, err = run("calc cos(x) --table t.csv", x=[1, 0.05, np.nan, 0, 2], x_err=0.1)
    assert "in 2 of 5 rows (2, 4), most in row 4: simulation gives 0.9950 ± 0.0070" in err
    assert "in row 2: " in run("calc x*k k=0+-1 --table t.csv", x=[9, 0], x_err=1)[1]


def test_many_rows(run):
    x = np.linspace(0, 10, 20_000)
    _, err = run("calc x^2 --table t.csv --json", x=x, x_err=1)
    limit = (2 / 4 / 0.21) ** 0.5  # where 4x² + 2 is 1.1² times 4x²
    assert int(re.search(r"(\d+) of 20000", err)[1]) == approx((x < limit).sum(), rel=0.04)


@pytest.mark.parametrize("line", ["mean t.csv x^2", "fit t.csv t x^2"])
def test_formulas_in_means_and_fits(run, line):
    assert "'x^2' in row 1: " in run(line, t=[1, 2, 3], x=[0.1, 2, 3], x_err=0.1)[1]


def test_a_time_series(run):
    x = np.convolve(np.random.default_rng(0).normal(size=4000), np.ones(16), "valid")
    assert "add --series" in run("mean t.csv x", x=x)[1]
    out, err = run("mean t.csv x --series --json")
    assert (json.loads(out)["std_dev"], err) == (approx(16 / x.size**0.5, rel=0.3), "")
    drift = x[:200] + np.arange(200)
    assert "'uqty fit'" in run("mean t.csv x --series", x=drift)[1]


def test_series_is_for_plain_readings(run, capsys):
    Path("t.csv").write_text("x,x_err\n1,0.1\n2,0.1\n")
    assert main(["mean", "t.csv", "x", "--series"]) == 2
    assert "--series is for plain readings" in capsys.readouterr().err


@pytest.mark.skipif(os.name != "posix", reason="Windows reports a closed pipe as another error")
def test_standard_error_that_nobody_reads():
    read, write = os.pipe()
    os.close(read)
    command = [sys.executable, "-W", "error", "-m", "uqty", "calc", "cos(x)", "x=0+-0.1"]
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=write, check=False)
    os.close(write)
    assert (done.returncode, done.stdout[:3]) == (0, b"1.0")
