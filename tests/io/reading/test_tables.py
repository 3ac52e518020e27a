"""The forms that a text file takes. Each case states the numbers that its text shows."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support.tables import CLEAN, DL, GERMAN, NAN, ROWS, SPACED, L, check, read

import uqty as uq


def test_the_lab_files_agree(lab):
    files = [path for path in lab.iterdir() if path.suffix != ".md"]
    assert len(files) == 6
    for path in files:
        table = uq.read_table(path)
        check(table["L"], [0.25, 0.5, 0.75, 1.0, 1.25], 0.002)
        check(table["T"], [1.004, 1.418, 1.739, 2.005, 2.244], [0.012, 0.011, 0.013, 0.01, 0.012])
        assert table.units in ({}, {"L": "m", "T": "s"})


def test_the_reference_files_read_as_numpy_reads_them(reference):
    for path in reference.glob("*.csv"):
        columns = []
        for values in uq.read_table(path).values():
            columns += [values.n, values.s] if isinstance(values, uq.UArray) else [values]
        expected = np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2)
        assert_array_equal(np.transpose(columns), expected)


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding",
    "utf-8 utf-8-sig utf-16 utf-16-le utf-16-be utf-32 utf-32-le utf-32-be cp1252".split(),  # noqa: SIM905
)
def test_encodings_and_line_ends(encoding, ending):
    table = read(("Länge [µm],±\n" + ROWS).replace("\n", ending).encode(encoding))
    check(table["Länge"], L, DL)
    assert table.units == {"Länge": "µm"}


def test_another_code_page_has_to_be_named():
    content = ("длина,погрешность\n" + ROWS).encode("cp1251")
    with pytest.raises(ValueError, match=r"line 1.*encoding="):
        read(content)
    check(read(content, encoding="cp1251")["длина"], L, DL)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.rstrip(),
        CLEAN + "\n\n,\n\x1a",
        CLEAN.replace("\n", "\n\n"),
        CLEAN.replace("\n", ",\n"),
        "L,dL\n" + ROWS.replace("\n", ",\n"),
        "L,dL,\n" + ROWS,
        *(CLEAN.replace(",", mark) for mark in [";", "\t", "|", " ", ", ", " ; ", "\t\t", ",\t"]),
        "L\tdL\n" + ROWS.replace(",", "\t\t"),
        "L;dL\n" + GERMAN,
        "L dL\n" + GERMAN.replace(";", " "),
        "sep=;\nL;dL\n" + GERMAN,
        "sep=:\n" + CLEAN.replace(",", ":"),
        '"L","dL"\n"0,25","0,002"\n"0,5", "0,003"\n"1,25","0,004"\n',
        'L,dL\n="0.25",0.002\n\'0.5,0.003\n1.25,0.004\n',
        ",L,dL\n,0.25,0.002\n,0.5,0.003\n,1.25,0.004\n",
        "Pendulum\n" + CLEAN,
        "Pendulum, group 4\n" + CLEAN,
        "Pendulum, group 4, Monday, second try\n\n" + CLEAN,
        '"A title,\nin two lines",\n' + CLEAN,
        'The 12" rule\n' + CLEAN,
        "2024\n" + CLEAN,
        "Date,2024-03-01\nTemperature,21.5\nOperator,A\n\n" + CLEAN,
        "Temperature:,21.5\nPoints,3\n" + CLEAN,
        "Versuch 3, 21,5 °C\nL;dL\n" + GERMAN,
        "# made by a logger, version 2\n# gain = 5\n" + CLEAN,
        "# a remark\n# L,dL\n" + ROWS,
        "L,dL\n# first, run\n" + ROWS + "#9,9\n",
        "% L dL\n" + SPACED,
        "# L dL\n# taken on a Monday\n" + SPACED,
        "L  dL\n----  -----\n" + SPACED,
        "A title of five words\nL  dL\n" + SPACED,
        CLEAN.replace("0.003", "0.003 # checked"),
        CLEAN.replace("0.5,", "L,dL\n0.5,"),
        CLEAN + "End of data\n",
        CLEAN + ",\nMeasured with rule 2,\nSigned\n",
        "| L | dL |\n|---|---:|\n| 0.25 | 0.002 |\n| 0.5 | 0.003 |\n| 1.25 | 0.004 |\n",
        "L\n0.250(2)\n0.5 ± 0.003\n1.25+/-0.004\n",
        "L\n0,250(2)\n0,5 ± 0,003\n1,25 ± 0,004\n",
        "n L\n1 0.250 ± 0.002\n2 0.5 +- 0.003\n3 1.250 (4)\n",
        "n L ± dL\n1 0.250 ± 0.002\n2 0.5 ± 0.003\n3 1.250 ± 0.004\n",
        "L,±,dL\n0.25,±,0.002\n0.5,±,0.003\n1.25,±,0.004\n",
        "L,dL\n0.25,±0.002\n0.5,± 0.003\n1.25,+/-0.004\n",
        "L dL\n2.5D-01 2.0d-3\n+.5 3E-3\n1.25 4×10^-3\n",
    ],
)
def test_forms_of_one_table(content):
    check(read(content)["L"], L, DL)


@pytest.mark.parametrize(
    "header",
    [
        "L [m],dL [m]",
        "L[m],dL[m]",
        "L (m),dL (m)",
        "L(m),u(L)(m)",
        "L (m),u(L)",
        "L/m,u(L)/m",
        "L / m,dL / m",
        "L in m,error in L in m",
        "L (in m),L (error)",
        '"L, m","dL, m"',
        "L,dL\nm,m",
        "L,dL\nm,",
        "L [m],\nvalue,error",
        "L [m],dL\n-,-",
        "L,dL\n[m],[m]",
        "L,dL\n\n(m),(m)",
        "L,dL\n# m,m",
        "# L,dL\n# m,m",
        "Title,\nL,dL\nin m,in m",
        '"L\n[m]","dL\n[m]"',
        "L [m] dL [m]",
        "L in m delta L in m",
        "L / m u(L) / m",
        "L (m)   L error (m)",
        "L (m) L error (m)",
        "L dL\n(m) (m)",
    ],
)
def test_units(header):
    table = read(f"{header}\n{ROWS if ',' in header else SPACED}")
    check(table["L"], L, DL)
    assert table.units == {"L": "m"}


def test_what_is_not_a_unit_stays_in_the_name():
    table = read("dx/dt,f(x),U/I,1/T,x[0],v/(m/s),rho/g/cm^3,n [furlong]\n1,2,3,4,5,6,7,8\n")
    assert list(table) == ["dx/dt", "f(x)", "U/I", "1/T", "x[0]", "v", "rho", "n"]
    assert table.units == {"v": "m/s", "rho": "g/cm^3", "n": "furlong"}


@pytest.mark.parametrize(
    "name",
    (  # noqa: SIM905
        "dL|ΔL|δL|∆L|σ_L|σL|sigma_L|sigmaL|sL|s_L|uL|u_L|u(L)|s(L)|L_err|errL|err_L|Lerr|L.err|"
        "L_unc|L_std|L_sd|L_sigma|L_Error|e_L|±|+/-|err|uncertainty|Fehler|sigma|σ|SD|deltaL|"
        r"Delta_L|$\sigma_L$|std(L)|L error|delta L|Δ L|Fehler L|uncertainty of L|L std. dev.|"
        "± L|L ±"
    ).split("|"),
)
def test_spellings_of_an_uncertainty(name):
    table = read(f"L,{name}\n{ROWS}")
    assert list(table) == ["L"]
    check(table["L"], L, DL)


@pytest.mark.parametrize(
    "header",
    "x,d x,dt T,dt um,sum ate,date peed,speed rain,drain x,s x,u x,delta t,U(t) t,T".split(),  # noqa: SIM905
)
def test_real_columns_are_not_mistaken(header):
    table = read(f"{header}\n{ROWS}")
    assert_array_equal(list(table.values()), [L, DL])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("x,y,dy,dx", "1,2,0.2,0.1"),
        ("dx,x,dy,y", "0.1,1,0.2,2"),
        ("x,err,y,err", "1,0.1,2,0.2"),
        ("x,±,y,±", "1,0.1,2,0.2"),
        ("x,y,X_ERR,Y_ERR", "1,2,0.1,0.2"),
        ("x,dx,x,dx", "1,0.1,2,0.2"),
        ("x,x,dx,dx", "1,2,0.1,0.2"),
        ("t,T,T_err,t_err", "1,2,0.2,0.1"),
        ("x_mean,x_std,Mass,mass error", "1,0.1,2,0.2"),
        ("x_m,dx_mm,y_s,y_err_ms", "1,100,2,200"),
        ("x,dx/x,y,rel_err_y", "1,0.1,2,0.1"),
        ("x [m],dx [%],y,dy", "1,10,2,10%"),
        ("x [%],dx [%],y [%],y rel. error [%]", "1,0.1,2,10"),
        ("x [cm²],dx [mm^2],y [km/s],dy [m/s]", "1,10,2,200"),
        ("x [kΩ],dx [Ohm],y [mA],dy [uA]", "1,100,2,200"),
        ("x [°C],dx [K],y [kg],dy [g]", "1,0.1,2,200"),
        ("x [m] ± 0.1,y (±200 mV) [V]", "1,2"),
        ("x (± 10 %),y ± 0.2 s", "1,2"),
        ("x,dx,y", "1 V,100 mV,(2.0 ± 0.2) s"),
    ],
)
def test_two_pairs(header, row):
    first, second = read(f"{header}\n{row}\n").values()
    check(first, [1], [0.1])
    check(second, [2], [0.2])


def test_pairs_overrides_and_undoes():
    content = "U,dU,noise,I,dI\n1,0.1,0.5,2,0.2\n"
    table = read(content, {"U": "noise"})
    assert list(table) == ["U", "dU", "I"]
    check(table["U"], [1], [0.5])
    check(table["I"], [2], [0.2])
    assert list(read(content, {"U": None})) == ["U", "dU", "noise", "I"]
    table = read(content, {"U": "noise", "I": "noise"})
    assert uq.covariance(table["U"][0], table["I"][0]) == 0


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["\N{MINUS SIGN}1,5", "\xa02,5\xa0"], [-1.5, 2.5]),
        (["1\xa0234,5", "1 234 567"], [1234.5, 1234567]),
        (["1'234.5", "1,234.5", "2,345"], [1234.5, 1234.5, 2345]),
        (["1.234,5", "2.345"], [1234.5, 2345]),
        (["1,234,567", "2,345"], [1234567, 2345]),
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1.234", "0.345"], [1.234, 0.345]),
        (["1,5", "2.5"], [1.5, 2.5]),
        (["１２.５", "-inf"], [12.5, -np.inf]),
        (["1 V", "2 mV"], [1, 0.002]),
        (["", "NA", "n/a", "NaN", "-", "#N/A", "#DIV/0!", "null", "1"], [NAN] * 8 + [1]),
    ],
)
def test_numbers(cells, expected):
    assert_array_equal(read("x;n\n" + "".join(f"{cell};1\n" for cell in cells))["x"], expected)


def test_the_decimal_option_settles_a_doubt():
    assert read("x;n\n1,234;1\n", decimal=",")["x"] == [1.234]
    assert read("x;n\n1,234;1\n", decimal=".")["x"] == [1234]
    assert read("x;n\n1.234;1\n", decimal=",")["x"] == [1234]
    assert list(read("1,5\n2,5\n", decimal=",")["col1"]) == [1.5, 2.5]
    assert list(read("1,5\n2,5\n", separator=",")["col2"]) == [5, 5]
    assert list(read("a;b;c\n0,5;1,004;2.0\n")["b"]) == [1.004]
    assert list(read("T\n1.234\n")["T"]) == [1.234]
    assert list(read("1,5 200,5\n2,5 300,5\n")["col2"]) == [200.5, 300.5]
    assert list(read("T\n33,39\n33,36\n")["T"]) == [33.39, 33.36]


def test_text_and_dates_stay_text():
    table = read(
        'day,time,run,x,note\n2024-03-01,10:15,run 1,1.5,"a, ""b"""\n02.03.2024,10:20,2b,2.5,\n'
    )
    assert {name: list(values) for name, values in table.items()} == {
        "day": ["2024-03-01", "02.03.2024"],
        "time": ["10:15", "10:20"],
        "run": ["run 1", "2b"],
        "x": [1.5, 2.5],
        "note": ['a, "b"', ""],
    }
    assert list(read("id,x\n007,1\n", text="id")["id"]) == ["007"]
    assert list(read("a,b\nx,y\n")["b"]) == ["y"]


def test_aligned_text_with_spaces_and_gaps():
    table = read(
        "name        x     y\nred wire    1.5   2.5\nblue wire         3.5\nbar         4.5   5.5\n"
    )
    assert list(table["name"]) == ["red wire", "blue wire", "bar"]
    assert_array_equal(table["x"], [1.5, NAN, 4.5])


def test_no_header_and_repeated_names():
    for content in (ROWS, SPACED, GERMAN, "Pendulum\n" + ROWS, "# taken on Monday\n" + SPACED):
        table = read(content)
        assert list(table) == ["col1", "col2"]
        assert_array_equal(table["col2"], DL)
    check(read(ROWS, {"col1": "col2"})["col1"], L, DL)
    assert list(read("x;x;x_2;\n1;2;3;4\n")) == ["x", "x_3", "x_2", "col4"]
    assert list(read("400,500\n1,2\n", header=1)) == ["400", "500"]
    assert list(read("a,1\nb,2\n", header=0)["col1"]) == ["a", "b"]


def test_a_missing_uncertainty_is_not_zero():
    check(read("x,dx\n1,\n2,-999\n3,0.1\n", missing=-999)["x"], [1, 2, 3], [NAN, NAN, 0.1])


def test_footer_and_comment():
    check(read(CLEAN + "mean,0.003\n", footer=1)["L"], L, DL)
    check(read("! a, b\n" + CLEAN + "! 1,2\n", comment="!")["L"], L, DL)
    assert list(read("run,x\na,1\n#2,2\n", comment="")["run"]) == ["a", "#2"]


def test_paths_and_open_files(tmp_path):
    path = tmp_path / "data.csv"
    path.write_text(CLEAN)
    with path.open() as text, path.open("rb") as binary:
        for source in (path, str(path), text, binary):
            check(uq.read_table(source)["L"], L, DL)
        assert not text.closed
    path.write_text("x,y\n1,2\n1,oops\n")
    with pytest.raises(ValueError, match=r"data\.csv: line 3"):
        uq.read_table(path)
    with pytest.raises(ValueError, match="StringIO"):
        uq.read_table(CLEAN)
    with pytest.raises(TypeError, match="open file"):
        uq.read_table(3)


def test_the_table_is_a_read_only_mapping():
    table = read("n,L [m],dL\n" + "1,0.5,0.1\n" * 12)
    with pytest.raises(KeyError, match="the columns are 'n', 'L'"):
        table["T"]
    with pytest.raises(TypeError):
        table["T"] = 1
    with pytest.raises(TypeError):
        table.units["L"] = "s"
    assert "T" not in table
    assert table["L"][0].tag == "L"
    assert repr(table).splitlines()[-2:] == ["1.0  0.50 ± 0.10", "(12 rows)"]
    assert (pickle.loads(pickle.dumps(table))["L"] - table["L"]).s.max() == 0


@pytest.mark.parametrize(
    ("separator", "mark", "end"), [(",", ".", ""), (";", ",", ";"), (" ", ".", ""), ("\t", ",", "")]
)
def test_long_files(separator, mark, end):
    x = np.arange(3000) / 16
    lines = [f"{v}{separator}{v / 4}{end}".replace(".", mark) for v in x]

    def with_line(line):
        return read("\n".join([f"x{separator}dx", *lines[:2000], "", line, *lines[2001:]]))

    check(with_line(lines[2000])["x"], x, x / 4)
    assert np.isnan(with_line(f"NA{separator}1")["x"].n[2000])
    for bad in ("oops", "-1", f"1{separator}1{separator}1"):
        with pytest.raises(ValueError, match="line 2003"):
            with_line(f"1{separator}{bad}{end}")


def test_a_late_cell_settles_the_decimal_mark():
    assert read("x;n\n" + "1,234;1\n" * 1500 + "0,5;1\n")["x"][0] == 1.234
    assert read("x;n\n" + "1;1\n" * 1500 + "0,5;1\n")["x"][-1] == 0.5


def test_what_write_table_writes_is_read_back(tmp_path):
    path = tmp_path / "out.csv"
    notes = ["=1+1", '-a, "b"', "two\nlines"]
    uq.write_table(path, {"note": notes, "L [m]": uq.uarray(L, DL), "n": [1, NAN, -3]})
    table = uq.read_table(path)
    check(table["L"], L, DL)
    assert list(table["note"]) == notes
    assert_array_equal(table["n"], [1, NAN, -3])
    assert table.units == {"L": "m"}
    uq.write_table(path, {"L": uq.uarray(L, DL)}, units={"L": "m"}, decimal=",")
    check(uq.read_table(path)["L"], L, DL)
    uq.write_table(path, {"x": [1, NAN, 3]})
    assert_array_equal(uq.read_table(path)["x"], [1, NAN, 3])
