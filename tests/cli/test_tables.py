"""From a file to a result: `calc --table`, `mean` and `fit`."""

import json
import math
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from uqty.cli import main
from uqty.cli.formula import Formula
from uqty.cli.tables import with_flags

FILES = {
    "line.csv": "x [s],y [m],y_err\n0,1,0.3\n1,3,0.3\n5,,0.3\n2,5.3,0.3\n",
    "odd.csv": "drop height [m],2θ,e,name,$a$\n1,2,0,a,3\n2,4,-1,b,3\n4,7,1,c,3\n",
    "twins.csv": "a b,a-b\n1,2\n3,4\n",
    "marks.csv": "U;w\n1,250;2\n2,500;2\n-999;2\n",
}


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, content in FILES.items():
        Path(name).write_text(content, encoding="utf-8")


@pytest.fixture
def text(capsys):
    def run(line):
        status = main(shlex.split(line))
        out, err = capsys.readouterr()
        assert (status, err) == (0, "")
        return out

    return run


@pytest.fixture
def data(text):
    return lambda line: json.loads(text(f"{line} --json"), parse_constant=pytest.fail)


def test_each_row_gets_the_shared_constant(data):
    result = data("calc k*y k=2+-0.5 --table line.csv")
    assert result["nominal_value"] == [2, 6, None, 10.6]
    assert result["std_dev"][1:3] == [approx(math.hypot(0.6, 1.5)), None]
    assert result["failed"] == [{"row": 3, "cause": "'y' has no value"}]


def test_a_failing_row_is_named_even_if_a_later_step_hides_it(text):
    first, *rest = text("calc atan(1/e) --table odd.csv --format .2f").splitlines()
    assert first == "nan  (row 1: division by zero in '1/e')"
    assert rest == ["-0.79 ± 0", "0.79 ± 0"]


@pytest.mark.parametrize(
    ("formula", "values"),
    [
        ("drop_height*_2θ", [2, 8, 28]),
        ("'drop height'", [1, 2, 4]),
        ("'drop height [m]'", [1, 2, 4]),
        ("2θ", [2, 4, 7]),
        ("2", [2, 2, 2]),
    ],
)
def test_names_of_columns(data, formula, values):
    assert data(f"calc {formula} --table odd.csv")["nominal_value"] == values


def test_the_mean_of_readings(data):
    result = data("mean odd.csv drop_height")
    assert (result["nominal_value"], result["std_dev"]) == approx((7 / 3, math.sqrt(7) / 3))
    assert (result["sample_std_dev"], result["dof"]) == approx((math.sqrt(7 / 3), 2))
    assert data("mean odd.csv $a$ --resolution 0.1")["std_dev"] == approx(0.1 / math.sqrt(12))


def test_a_weighted_mean_skips_empty_cells(data, text):
    result = data("mean line.csv y")
    chi2 = (2.1**2 + 0.1**2 + 2.2**2) / 0.09
    assert (result["nominal_value"], result["std_dev"]) == approx((3.1, 0.3 / math.sqrt(3)))
    assert (result["chi2"], result["count"], result["skipped"]) == (approx(chi2), 3, [3])
    assert data("mean line.csv y --scale")["std_dev"] == approx(0.3 * math.sqrt(chi2 / 6))
    shown = text("mean line.csv y --format .3f")
    assert "3.100 ± 0.173" in shown
    assert "Skipped 1 row with an empty cell: 3." in shown


@pytest.mark.parametrize(("flags", "degree"), [("", 1), ("--degree 0", 0), ("--degree 2", 2)])
def test_a_fit_agrees_with_least_squares(data, flags, degree):
    design = np.vander([0, 1, 2], degree + 1, increasing=True)
    covariance = 0.09 * np.linalg.inv(design.T @ design)
    result = data(f"fit line.csv x y {flags}")
    assert result["nominal_value"] == approx(np.linalg.lstsq(design, [1, 3, 5.3])[0])
    assert result["std_dev"] == approx(np.sqrt(covariance.diagonal()))
    assert np.array(result["covariance"]) == approx(covariance)
    assert (result["dof"], result["skipped"]) == (2 - degree, [3])


def test_a_line_through_the_origin_and_a_scaled_line(data):
    slope = data("fit line.csv x^2 y --origin")["slope"]
    assert slope == approx({"nominal_value": 24.2 / 17, "std_dev": 0.3 / math.sqrt(17)})
    assert data("fit line.csv x y --scale")["slope"]["std_dev"] == approx(math.sqrt(0.015 / 2))


@pytest.mark.parametrize(
    ("line", "slope", "std_dev"),
    [
        ("cart.csv t y --y-error 0.1", 53.59755, 0.11803),
        ("accelerated.csv t^2 y --y-error 0.1 --origin", 8.04050, 0.005668),
        (
            "pearson_york.csv x y --x-error weight_x^-0.5 --y-error weight_y^-0.5",
            -0.4805334,
            0.057617,
        ),
    ],
)
def test_published_fits(data, reference, line, slope, std_dev):
    result = data(f"fit {shlex.quote(str(reference))}/{line}")
    assert result["slope"] == approx({"nominal_value": slope, "std_dev": std_dev}, rel=1e-4)


def test_every_form_of_a_lab_file_gives_the_same_result(data, lab):
    files = [file for file in lab.iterdir() if file.suffix != ".md"]
    assert files
    for file in files:
        result = data(f"calc L/T^2 --table {shlex.quote(str(file))}")
        assert result["std_dev"][3] == approx(math.hypot(0.002, 0.02 / 2.005) / 2.005**2)


def test_the_flags_of_the_reader(data):
    flags = "--separator ';' --decimal , --encoding ascii --pair U=w --header 1"
    for rest in ("--missing -999", "--footer 1"):
        result = data(f"mean marks.csv U {flags} {rest}")
        assert (result["nominal_value"], result["std_dev"]) == approx((1.875, math.sqrt(2)))


def test_the_picture_has_units_on_its_axes(text):
    matplotlib = pytest.importorskip("matplotlib")
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        text("fit line.csv x^2 y --plot fit.svg")
    picture = Path("fit.svg").read_text(encoding="utf-8")
    assert ">x^2 [s²]<" in picture
    assert ">y [m]<" in picture


@pytest.mark.parametrize(
    ("formula", "unit"),
    [
        ("4*pi^2*L/T^2", "m·s⁻²"),
        ("v^2", "(m/s)²"),
        ("-v + v", "m/s"),
        ("sqrt(L)", "m^0.5"),
        *((formula, "") for formula in ("L/L", "L+T", "log(L)", "L*n", "L^T", "2")),
    ],
)
def test_the_unit_of_a_formula(formula, unit):
    assert Formula(formula).unit({"L": "m", "T": "s", "v": "m/s", "n": ""}) == unit


@pytest.mark.parametrize(
    ("advice", "flags"),
    [
        ('give decimal="," or separator=";"', "give --decimal , or --separator ';'"),
        ("give separator=... or header=...", "give --separator or --header"),
        ("as in sheet='Run 1'", "as in --sheet 'Run 1'"),
        ("pairs={'U': 'dU'} or pairs={'U': None}", "--pair U=dU or --pair U="),
    ],
)
def test_advice_names_the_flag(advice, flags):
    assert with_flags(advice) == flags


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("mean none.csv x", "'none.csv': No such file"),
        ("mean line.csv z", "the columns are 'x', 'y'"),
        ("mean odd.csv 'drop height*2'", "in a formula, drop_height"),
        ("mean odd.csv name", "holds text, not numbers: 'a' in row 1"),
        ("mean odd.csv e --text e", "holds text"),
        ("mean odd.csv $a$", "--resolution STEP"),
        ("mean odd.csv sqrt(e)", "row 2: domain error"),
        ("mean odd.csv e --scale", "no uncertainties"),
        ("mean odd.csv e --resolution nan", "positive number"),
        ("mean line.csv y --resolution 1", "for plain readings"),
        ("mean twins.csv a_b", "'a b' or 'a-b'"),
        ("mean line.csv y --pair y", "COLUMN=ERROR"),
        ("mean line.csv y --encoding zzz", "zzz"),
        ("mean line.csv y --format zzz", "invalid format"),
        ("calc x --decimal ,", "--decimal needs --table"),
        ("calc x x=1 --table line.csv", "also a column"),
        ("calc x --table line.csv --budget", "--budget is for one result"),
        ("calc x/0 --table line.csv", "no row has a result"),
        ("fit line.csv x y --degree 3", "too few points"),
        ("fit line.csv x y --degree 2 --origin", "--origin fits a line"),
        ("fit line.csv x y --plot line.csv", "must end in .png"),
        ("fit line.csv x y --y-error 1", "'y' has uncertainties"),
        ("fit odd.csv e 2θ --y-error e", "row 2: --y-error is negative"),
        ("fit line.csv y x --y-error x", "'x' in row 1 has zero uncertainty"),
        ("fit line.csv x y --plot fit.png", "pip install matplotlib"),
    ],
)
def test_bad_input_gets_one_line(capsys, monkeypatch, line, cause):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert main(shlex.split(line)) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert cause in err


def test_weights_as_given(tmp_path, capsys):
    counts = np.array([12, 25, 17, 31, 15, 22, 19, 27])
    table = tmp_path / "counts.csv"
    table.write_text("t,n\n" + "".join(f"{t},{n}\n" for t, n in enumerate(counts)))
    words = ["fit", str(table), "t", "n", "--y-error", "sqrt(n)", "--degree", "0"]
    assert main(words) == 0
    assert "pass --weights given" in capsys.readouterr().out
    for more, wanted in ([], counts.mean()), (["--weights", "given"], 1 / np.mean(1 / counts)):
        assert main([*words, *more, "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["nominal_value"] == pytest.approx([wanted])
