"""The command as people type it."""

import json
import math
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from uqty.cli import main
from uqty.cli.vocabulary import FUNCTIONS

ROOT = Path(__file__).resolve().parents[2]
MANUAL = (ROOT / "docs" / "command-line.md").read_text(encoding="utf-8")
PENDULUM = 'calc "4*pi^2*L/T^2" "L=2.781(1)" "T=3.3456(9)"'


@pytest.fixture
def run(capsys):
    return lambda line: (main(shlex.split(line)), *capsys.readouterr())


def in_a_process(line, encoding="utf-8", stdout=subprocess.PIPE):
    return subprocess.run(
        [sys.executable, "-m", "uqty", *shlex.split(line)],
        cwd=ROOT,
        env={**os.environ, "PYTHONIOENCODING": encoding},
        stdout=stdout,
        stderr=subprocess.PIPE,
        check=False,
    )


@pytest.mark.parametrize(
    ("line", "value", "std_dev"),
    [
        ("4*pi^2*L/T^2 L=2.781(1) T=3.3456(9) --json", 9.808728, 0.006347),
        ("--json L L=2.781+-0.001", 2.781, 0.001),
        ("L --json 'L = 2.781 ± 0.001'", 2.781, 0.001),
        ("a-b a=1+-0.3 --json b=-2+/-0.4", 3, 0.5),
        ("a-a a=2.0(1) --json", 0, 0),
        ("-x^2 x=3.0(1) --json", -9, 0.6),
        ("--json -h*2 h=3.0(1)", -6, 0.2),
        ("--json -- -x x=3.0(1)", -3, 0.1),
        ("2*e e=1.6(1) --json", 3.2, 0.2),
        ("\u00b5*\u03bc \u00b5=2.0(1) --json", 4, 0.4),
        ("n*x n=10 x=1.0(1) unused=5 --json", 10, 1),
        ("2*pi --json", 2 * math.pi, 0),
        ("sqrt(a-a) a=1.0(1) --json", 0, 0),
    ],
)
def test_results(run, line, value, std_dev):
    status, out, err = run(f"calc {line}")
    assert (status, err) == (0, "")
    assert json.loads(out) == pytest.approx({"nominal_value": value, "std_dev": std_dev}, abs=1e-6)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "give a command"),
        ("add", "invalid choice"),
        ("calc", "required: FORMULA ("),
        ("calc x x=1 --jsno", "unrecognized arguments: --jsno"),
        ("calc 1 '--a=b\nc'", "unrecognized arguments"),
        ("calc x*y x=1", "unknown name 'y'"),
        ("calc x x=abc", "bad value for 'x'"),
        ("calc x x=", "bad value for 'x'"),
        ("calc x x=1+--2", "bad value for 'x'"),
        ("calc x x=nan --json", "bad value for 'x'"),
        ("calc x x=1e999", "bad value for 'x'"),
        pytest.param("calc x x=" + "9z" * 1000, "bad value for 'x'", id="long value"),
        ("calc x x=1 x=2", "'x' is given twice"),
        ("calc x x=1 ± 0.1", "put quotes"),
        ("calc x 2x=1", "'2x' is not a name"),
        ("calc 1/x x=0+-1", "division by zero"),
        ("calc x^0.5 x=-2.0(1)", "domain error"),
        ("calc exp(x) x=1000(1) --json", "overflow"),
        ("calc sqrt(x) x=0+-1 --json", "uncertainty is not finite"),
        ("calc x*1e200 x=1+-1e200 --json", "uncertainty is not finite"),
    ],
)
def test_bad_input_gets_one_line(run, line, message):
    status, out, err = run(line)
    assert (status, out) == (2, "")
    assert re.fullmatch(r"uqty: error: .{1,400}\n", err)
    assert message in err


@pytest.mark.parametrize(
    ("line", "start"),
    [("--help", "usage: uqty"), ("calc -h", "usage: uqty calc"), ("--version", "uqty ")],
)
def test_help_and_version(run, line, start):
    status, out, err = run(line)
    assert (status, err) == (0, "")
    assert out.startswith(start)


@pytest.mark.parametrize(("line", "shown"), re.findall(r"^\$ uqty (.*)\n([^$`]*)", MANUAL, re.M))
def test_examples_in_the_manual(run, line, shown, tmp_path, monkeypatch):
    (tmp_path / "pendulum.csv").write_text(re.search(r"```csv\n([^`]*)", MANUAL)[1])
    monkeypatch.chdir(tmp_path)
    _, out, err = run(line)
    assert out + err == shown


def test_the_manual_lists_every_function():
    assert set(FUNCTIONS) <= set(re.findall(r"`(\w+)", MANUAL))


def test_the_command_in_the_readme(run):
    assert PENDULUM in (ROOT / "README.md").read_text(encoding="utf-8")
    assert run(PENDULUM) == (0, "9.8087 ± 0.0063\n", "")


@pytest.mark.parametrize(("encoding", "sign"), [("ascii", "+/-"), ("cp1252", "±")])
def test_a_terminal_without_unicode(encoding, sign):
    done = in_a_process(PENDULUM, encoding)
    assert (done.returncode, done.stdout.decode(encoding).strip()) == (0, f"9.8087 {sign} 0.0063")


def test_an_error_on_an_ascii_terminal():
    done = in_a_process("calc θ", "ascii")
    assert done.returncode == 2
    assert b"unknown name 'theta'" in done.stderr


@pytest.mark.skipif(os.name != "posix", reason="Windows reports a closed pipe as another error")
def test_a_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "wb") as pipe:
        done = in_a_process(PENDULUM, stdout=pipe)
    assert (done.returncode, done.stderr) == (1, b"")


@pytest.mark.parametrize(
    ("spec", "text"),
    [(".1uS", "2.36(3)"), ("%", "(235.7 ± 3.1)%"), ("siunitx", r"\num{2.357(31)}")],
)
def test_format_is_a_specification_or_a_notation(run, spec, text):
    assert run(f"calc x x=2.357+-0.031 --format {spec}") == (0, text + "\n", "")


@pytest.mark.parametrize(("flags", "cause"), [("tex", "latex"), ("S --json", "not allowed")])
def test_a_bad_format_is_refused(run, flags, cause):
    status, out, err = run(f"calc 1 --format {flags}")
    assert (status, out) == (2, "")
    assert cause in err
