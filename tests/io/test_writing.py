"""Tables for a spreadsheet or a report."""

import csv
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import uqty as uq
from uqty.io import escaping


@pytest.fixture
def written(tmp_path):
    def write(ending, columns, **options):
        path = tmp_path / f"table{ending}"
        uq.write_table(path, columns, **options)
        return path.read_bytes().decode("utf-8-sig")

    return write


@pytest.mark.parametrize(
    ("n", "s", "options", "row"),
    [
        (1.00371, 0.0123, {}, "1.004,0.012"),
        (-1.00371, 0.0123, {"digits": 1}, "-1.00,0.01"),
        (1.00371, 0.0123, {"decimal": ","}, "1,004;0,012"),
        (1.00371, 0.0123, {"rounded": False}, "1.00371,0.0123"),
        (1234.56789, 0.0012, {"notation": "latex", "group": True}, "1234.5679,0.0012"),
        (12345.0, 678.0, {}, "1.234e+04,6.8e+02"),
        (12346.0, 678.0, {"exponent": "fixed"}, "12350,680"),
        (9.10938188e-31, 7.2e-38, {}, "9.10938188e-31,7.2e-38"),
        (1.23456789, 0.0, {}, "1.23456789,0"),
        (math.nan, 0.1, {}, "NaN,"),
        (1.5, math.nan, {}, "1.5,"),
        (math.inf, 0.1, {}, "inf,0.10"),
    ],
)
def test_csv_numbers(written, n, s, options, row):
    assert written(".csv", {"x": uq.uarray([n], [s])}, **options).splitlines()[1] == row


@pytest.mark.parametrize("ending", [".csv", ".tsv"])
@pytest.mark.parametrize("decimal", [".", ","])
def test_a_table_reads_back(tmp_path, ending, decimal):
    x = uq.uarray([1 / 3, -2e-9, np.nan, 7e20], [1 / 7, 1e-12, 1.0, 3e18])
    labels, counts = ["#1", "=1+1", 'a,"b";c', "é"], [1, -2, 3, 4]
    path = tmp_path / f"t{ending}"
    columns = {"label": labels, "Δ x": x, "n": counts}
    uq.write_table(path, columns, units={"Δ x": "m/s²"}, rounded=False, decimal=decimal)
    table = uq.read_table(path)
    assert (list(table), dict(table.units)) == (list(columns), {"Δ x": "m/s²"})
    assert (list(table["label"]), list(table["n"])) == (labels, counts)
    np.testing.assert_array_equal(table["Δ x"].n, x.n)
    np.testing.assert_array_equal(table["Δ x"].s[[0, 1, 3]], x.s[[0, 1, 3]])
    uq.write_table(tmp_path / "t.md", table)
    assert "Δ x [m/s²]" in (tmp_path / "t.md").read_text(encoding="utf-8")


def test_a_missing_value_keeps_its_row(written, tmp_path):
    x = uq.uarray([1.0, np.nan, 3.0], 0.5)
    assert written(".csv", {"n": [1, 2, 3], "x": x}).splitlines()[2] == "2,,"
    assert written(".csv", {"x [m]": x}).startswith("x [m],x_err [m]\n")
    np.testing.assert_array_equal(uq.read_table(tmp_path / "table.csv")["x"].n, x.n)


def test_only_a_file_beyond_ascii_has_a_byte_order_mark(tmp_path):
    for name, start in (("a", b"a"), ("ä", b"\xef\xbb\xbf")):
        uq.write_table(tmp_path / "t.csv", {name: [1]})
        assert (tmp_path / "t.csv").read_bytes().startswith(start)


@pytest.mark.parametrize(
    "text", ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\tx", "\rx", "  =1", "\n=1", "\u200b=1", "\uff1d1"]
)
@pytest.mark.filterwarnings("ignore:.*read the file with verbatim=True")
def test_text_is_no_formula(written, text):
    content = written(".csv", {text: [text], "x": [-1.5]})
    rows = list(csv.reader(content.splitlines(keepends=True)))
    assert rows == [["'" + text, "x"], ["'" + text, "-1.5"]]


@given(st.text(st.sampled_from("a,;\t\n\r\"' =-#"), min_size=1))
def test_any_text_is_one_field(text):
    ((field, _),) = csv.reader([escaping.for_spreadsheet(text) + ",1"])
    assert field in (text, "'" + text)
    assert not field.lstrip().startswith(("=", "-"))


def test_markdown_is_aligned(written):
    x = [uq.ufloat(-12.5, 1.5), None, uq.ufloat(1.004, 0.012)]
    assert written(".md", {"name": ["a", "b", None], "x": x, "t": [0.1 + 0.2, 0.25, np.nan]}) == (
        "| name |               x |    t |\n"
        "| ---- | --------------: | ---: |\n"
        "| a    | -12.5 ± 1.5     | 0.30 |\n"
        "| b    |                 | 0.25 |\n"
        "|      |   1.004 ± 0.012 |      |\n"
    )


def test_latex_is_aligned(written):
    content = written(".tex", {"x": uq.uarray([-12.5, 1.004], [1.5, 0.012]), "s": ["a", "b"]})
    assert [" ".join(line.split()) for line in content.splitlines()] == [
        r"\begin{tabular}{rl}",
        r"\hline",
        r"x & s \\",
        r"\hline",
        r"$-12.5 \pm 1.5$\phantom{0000} & a \\",
        r"$1.004 \pm 0.012$ & b \\",
        r"\hline",
        r"\end{tabular}",
    ]


@pytest.mark.parametrize(
    ("ending", "options", "shown"),
    [
        (".md", {"notation": "concise"}, " 2.357(31) "),
        (".md", {"notation": "latex"}, r"$2.357 \pm 0.031$"),
        (".md", {"rounded": False, "notation": "concise"}, " 2.35712 ± 0.031 "),
        (".tex", {"notation": "siunitx"}, r"\num{2.357(31)}"),
        (".tex", {"notation": "percent"}, r"$2.357 \pm 1.3 \%$"),
        (".TEX", {"decimal": ",", "digits": 1}, r"$2{,}36 \pm 0{,}03$"),
    ],
)
def test_print_options(written, ending, options, shown):
    assert shown in written(ending, {"x": [uq.ufloat(2.35712, 0.031)]}, **options)


def test_the_print_options_in_force_apply(written):
    with uq.printoptions(digits=1):
        assert written(".csv", {"x": uq.ufloat(2.357, 0.031)}) == "x,x_err\n2.36,0.03\n"


@pytest.mark.parametrize(
    ("ending", "text", "shown"),
    [
        (".md", "a|b\\|c", r"a\|b\\\|c"),
        (".md", "<b>&amp;", "&lt;b&gt;&amp;amp;"),
        (".md", "`a`\r\n*b* _c_ d_e $f$", r"\`a\` \*b\* \_c\_ d_e \$f\$"),
        (".md", "![a](b) [m]", r"![a\](b) [m]"),
        (".tex", "#$%&_{}", r"\#\$\%\&\_\{\}"),
        (".tex", "\\a^~", r"\textbackslash{}a\textasciicircum{}\textasciitilde{}"),
        (".tex", "[a]\n\n--<", r"{}[a] -{}-\textless{}"),
        (".tex", "Ωä²", r"$\mathrm{{\Omega}}$ä$\mathrm{{}^{2}}$"),
    ],
)
def test_headers_and_cells_are_escaped(written, ending, text, shown):
    assert written(ending, {text: [text]}).count(shown) == 2


@pytest.mark.parametrize(
    ("column", "cells"),
    [
        (np.float32([0.1, 2.5]), ["0.1", "2.5"]),
        ([2**70, -3], [str(2**70), "-3"]),
        (np.ma.array([1.0, 2.0], mask=[True, False]), ["NaN", "2.0"]),
        (np.array(["2020-01-02", "NaT"], "datetime64[D]"), ["2020-01-02", "NaN"]),
        ([True, "n/a", 1e-7], ["True", "n/a", "1e-07"]),
        ([uq.ufloat(1, 0.5), 2, "lost"], ["1.00,0.50", "2,0", "lost,"]),
        (range(2), ["0", "1"]),
        ([], []),
    ],
)
@pytest.mark.filterwarnings("ignore:.*read the file with verbatim=True")
def test_kinds_of_column(written, column, cells):
    assert written(".csv", {"x": column}).splitlines()[1:] == cells


def test_a_bare_list_is_one_column(written):
    assert written(".csv", [uq.ufloat(1, 0.5)]) == "value,value_err\n1.00,0.50\n"


def test_a_data_frame_keeps_its_labels(written):
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame({"units": ["a"], "x": [uq.ufloat(1, 0.5)], "n": pd.array([None], "Int64")})
    expected = "units,x,x_err,n\na,1.00,0.50,\n"
    assert written(".csv", frame) == written(".csv", frame.set_index("units")) == expected


def test_a_quantity_is_converted_to_the_unit_in_the_header(written):
    length = pytest.importorskip("pint").Quantity(np.array([1.5]), "m")
    assert written(".csv", {"L": length}) == "L [m]\n1.5\n"
    assert written(".csv", {"L": length}, units={"L": "cm"}) == "L [cm]\n150.0\n"


@pytest.mark.parametrize(
    ("columns", "options", "error", "cause"),
    [
        ({"a": [1], "b": [1, 2]}, {}, ValueError, "'a' has 1 and 'b' has 2"),
        ({}, {}, ValueError, "no columns"),
        ({"a": np.eye(2)}, {}, ValueError, "one dimension"),
        ({"a": [[1, 2]]}, {}, ValueError, "one value in each row"),
        ({"a": uq.uarray([1.0], 0.1) * 1j}, {}, TypeError, "complex"),
        ({"a": [uq.ufloat(1, 1)], "a_err": [1]}, {}, ValueError, "'a_err'"),
        ({"a": [1]}, {"units": {"b": "m"}}, ValueError, "units names 'b'"),
        ({"a": [1]}, {"digit": 1}, TypeError, "unknown print option"),
        ({"a": [1]}, {"digits": 1, "rounded": False}, ValueError, "no effect"),
        ({"a": ["\ud800"]}, {}, ValueError, "surrogate"),
        ("a", {}, TypeError, "map names"),
    ],
)
def test_a_failure_leaves_the_file_alone(tmp_path, columns, options, error, cause):
    path = tmp_path / "t.csv"
    path.write_text("old")
    with pytest.raises(error, match=cause):
        uq.write_table(path, columns, **options)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_an_unknown_ending_is_refused(written):
    with pytest.raises(ValueError, match=r"end it in \.csv"):
        written(".xlsx", {"a": [1]})
