"""Rows that are not measurements: uncertainties, further headers, comments and summaries."""

import pytest
from numpy.testing import assert_array_equal
from support.tables import NAN, check, read

DATA = "0.25,1.00\n0.5,1.42\n"


@pytest.mark.parametrize("options", [{}, {"header": 1}])
@pytest.mark.parametrize("separator", [",", "\t", "   "])
@pytest.mark.parametrize(
    "content",
    [
        "L [m],T [s]\n±0.002,±0.01\n" + DATA,
        "L [m],T [s]\n+- 0.002,+/-0.01\n" + DATA,
        "L [m],T [s]\n(±0.002),(±0.01)\n" + DATA,
        "L [m],T [s]\n± 2 mm,± 10 ms\n" + DATA,
        "L [m],T [s]\n" + DATA + "±0.002,±0.01\n",
        "L,T\nm,s\n±0.002,±0.01\n" + DATA,
        "L,T\n±0.002,±0.01\nm,s\n" + DATA,
        "L,T\n(m ± 0.002),(s ± 0.01)\n" + DATA,
        "L (+-0.002 m),T (+-0.01 s)\n" + DATA,
        "L,T\n0.25 m ± 2 mm,1.00 s ± 1%\n0.5m ± 0.002m,1.42 s ± 0.01\n",
    ],
)
def test_one_uncertainty_for_each_column(content, separator, options):
    table = read(content.replace(",", separator), **options)
    check(table["L"], [0.25, 0.5], 0.002)
    check(table["T"], [1, 1.42], 0.01)
    assert table.units == {"L": "m", "T": "s"}


def test_a_row_of_uncertainties_with_a_label():
    for content in ("run,L\nuncertainty,0.1\na,1\nb,2\n", "run,L\na,1\nb,2\nuncertainty,±0.1\n"):
        check(read(content)["L"], [1, 2], 0.1)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("L\n1\n±0.1\n2\n", "line 3.*with ±"),
        ("n,L\n0,±0.1\n1,1\n2,2\n", "line 2.*with ±"),
        ("L\n" + "1\n" * 1200 + "+-0.1\n2\n", "line 1202.*with ±"),
        ("L ± 0.1\n1\n2\n±0.2\n", "line 4.*0.1.*0.2"),
        ("L,dL\n±0.1,\n1,0.2\n", "pairs="),
        ("L\n1.0 m ± 2 s\n", "line 2.*units"),
        ("U (V),I (mA),dI (mA)\n0,OL,OL\n1,0.2,0.01\n2,0.3,0.01\n", "line 2.*missing='OL'"),
        ("U,I,P\nV,A,W\n0,x,y\n1,2,3\n", "line 3.*missing='x'"),
        ("name,m,V\nblank,ND,ND\nA,0.2,0.3\nB,0.3,0.4\n", "line 2.*missing='ND'"),
        ("name,m\nblank,<LOD\nA,0.2\nB,0.3\n", "line 2.*missing='<LOD'"),
        ("name,m (g),V (mL)\nblank,spilt,dry\nA,1,2\nB,2,3\n", "line 2.*missing='spilt'"),
        ("name,m\n#A1,2\n#A2,3\nref,4\n", "line 2.*comment="),
        ("t,x\n#0.5,2\n#0.7,3\n", "line 2.*comment="),
        ("#1,2.5\n#2,2.6\n", "line 1.*comment="),
        ("run,T\n1,1.38\n2,1.40\n\n,1.39\n", "line 5.*footer=1"),
        ("run,T\nA,2.0\nB,2.1\nC,2.5\n,2.2\n", "line 5.*footer=1"),
        ("T\n2.0\n2.1\n2.5\n\n2.2\n", "line 6.*footer=1"),
        ("n,T\n" + "1,2.5\n" * 1200 + "\n,2.5\n", "line 1203.*footer=1"),
        ('"name","x"\n"a",1,5\n"b",2,5\n', "line 2 has 3 cells"),
        ("x y\n1 2.5 0.1\n2 3.5 0.1\n", "line 2 has 3 cells.*add the name"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_refusals(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_a_first_row_with_no_readings():
    table = read("U (V),I (mA),dI (mA)\n0,OL,OL\n1,0.2,0.01\n", missing="OL")
    check(table["I"], [NAN, 0.2], [NAN, 0.01])


@pytest.mark.parametrize("options", [{}, {"header": 1}])
@pytest.mark.parametrize(
    "header",
    [
        "Time,U,Error\ns,V,mV\nrun 1,sample A,sample A",
        "Time,U,Error\ns,V,mV\n\nrun 1,sample A,sample A",
        "Time,U,dU\ns,V,mV\n,voltage,uncertainty",
        "Time (s),U (V),Error (mV)\nclock,meter,manual",
    ],
)
def test_remarks_below_the_header(header, options):
    table = read(f"{header}\n1,2.0,3\n2,3.0,4\n", **options)
    check(table["U"], [2, 3], [0.003, 0.004])
    assert table.units == {"Time": "s", "U": "V"}


def test_symbols_below_names_keep_their_units():
    check(read("Length (m),Error (mm)\nL,dL\n1,2\n")["L"], [1], [0.002])


@pytest.mark.parametrize(
    ("header", "name"),
    [
        ("Length (m) ±0.01,Time (s) ±0.1,,\n,Trial 1,Trial 2,Trial 3", "Time Trial 3"),
        ("Length (m) ±0.01,Time (s) ±0.1,,\n,1,2,3", "Time 3"),
        ("Length ±0.01,Time ±0.1,,\nm,s,,\n,t1,t2,t3", "t3"),
    ],
)
def test_a_header_of_two_tiers(header, name):
    table = read(f"{header}\n1,2,2.1,2.2\n2,3,3.1,3.2\n")
    check(table["Length"], [1, 2], 0.01)
    check(table[name], [2.2, 3.2], 0.1)
    assert list(table.units.values()) == ["m", "s", "s", "s"]


@pytest.mark.parametrize("title", ["Period against length (m),", "Pendulum, length (m)"])
def test_a_title_gives_no_unit(title):
    table = read(f"{title}\nL,T\n{DATA}")
    assert (list(table), table.units) == (["L", "T"], {})


@pytest.mark.parametrize("separator", ",;\t ")
@pytest.mark.parametrize("last", ["#3", "ref"])
def test_numbered_labels(separator, last):
    table = read(f"sample,m\n#1,2.5\n#2,2.6\n{last},2.7\n".replace(",", separator))
    assert list(table["sample"]) == ["#1", "#2", last]
    assert list(table["m"]) == [2.5, 2.6, 2.7]


@pytest.mark.parametrize("rows", ["#1,9\n2,2\n3,3", "#a,9\nb,2\nc,3", "r1,2\n#r2,9\nr3,3"])
def test_rows_that_are_commented_out(rows):
    assert list(read(f"run,m\n{rows}\n")["m"]) == [2, 3]


@pytest.mark.parametrize(
    "label",
    (  # noqa: SIM905
        "Mean (s)|Mean value|Average T|T_mean|Average period|Durchschnitt|SD|Std. error|"
        "Standardabweichung|uncertainty|Standard error of the mean"
    ).split("|"),
)
def test_a_summary_is_not_a_measurement(label):
    content = f"run,T [s]\nA,2.0\nB,2.1\nC,2.2\n{label},2.1\n"
    with pytest.raises(ValueError, match=r"line 5.*summary.*footer=1"):
        read(content)
    assert list(read(content, footer=1)["T"]) == [2.0, 2.1, 2.2]
    assert len(read(content, text="run")["T"]) == 4


@pytest.mark.parametrize("label", ["Std 2", "Total mass", "Max", "Sigma"])
def test_labels_that_only_resemble_a_summary(label):
    assert list(read(f"name,x\na,1\nb,4\n{label},2\n")["x"]) == [1, 4, 2]


@pytest.mark.parametrize(
    "content",
    [
        '"x" "dx"\n"1" 1.5 0.1\n"2" 22.25 0.2\n',
        '"x","dx"\n"1",1.5,0.1\n"2",22.25,0.2\n',
        '"x"\t"dx"\n"a"\t1.5\t0.1\n"b"\t22.25\t0.2\n',
        "   x [m]   dx\n0   1.50  0.1\n1  22.25  0.2",
        "         x   dx\nrun            \na     1.50  0.1\nbb   22.25  0.2",
    ],
)
def test_row_names_from_r_and_pandas(content):
    table = read(content)
    check(table["x"], [1.5, 22.25], [0.1, 0.2])
    assert len(table) == 2


def test_a_data_frame_of_a_table():
    pd = pytest.importorskip("pandas")
    table = read("n,L,dL\n1,0.25,0.1\n2,0.5,0.2\n")
    with pytest.raises(TypeError, match=r"dict\(table\)"):
        pd.DataFrame(table)
    frame = pd.DataFrame(dict(table))
    assert_array_equal(frame["n"], [1, 2])
    assert [(value.n, value.s) for value in frame["L"]] == [(0.25, 0.1), (0.5, 0.2)]
