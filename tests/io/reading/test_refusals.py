"""Files and options that are ambiguous or wrong."""

import gzip

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.tables import CLEAN, ROWS, read


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x;y\n1;2\n1,234;3\n", r"line 3, column 'x': '1,234' is ambiguous.*decimal="),
        ("x;y\n0,5;1.234\n", r"line 2, column 'y'.*decimal="),
        ("x;y\n987;1\n1.234;2\n", r"line 3, column 'x'.*decimal="),
        ("t,1,2\n0.1,5,6\n0.2,5,6\n", r"line 1.*header=1"),
        (CLEAN + "\nFit results\nslope,1.0\n", r"line 6.*footer=2"),
        ("# a remark\n" * 1200 + CLEAN, "limit of 1,000 lines"),
        ("1,5\n2,5\n", r"line 1.*decimal=.*separator="),
        ("L,T\n0,25,1,004\n0,5,1,418\n", r"line 2 has 4 cells.*both separator and decimal"),
        ("0,25,1,004\n0,5,1,418\n", r"line 1.*both separator and decimal.*separator="),
        ("L,T\n1,2\n1,5,2\n3,4\n", r"line 3 has 3 cells"),
        ("L,dL,T\n1,0.1,2\n1,2\n3,0.1,4\n", r"line 3 has 2 cells"),
        ("L T x\n1 2 3\n1 2\n1 2 3\n", r"line 3 has 2 cells"),
        (CLEAN.replace("0.5", "O.5"), r"line 3, column 'L': 'O.5' is not a number"),
        (CLEAN.replace("0.25", "oops"), r"line 2, column 'L'"),
        (CLEAN.replace("0.5,0.003", "oops,oops"), r"line 3"),
        ("T\n1.o4\n1.5\n1.6\n", r"line 2, column 'T'"),
        ("T\n1.4\noops\n1.5\n1.6\n1.7\n", r"line 3, column 'T'"),
        ("x,y\n1,a\n2,1.5\n", r"line 2, column 'y'"),
        (CLEAN + "mean,0.003\n", r"line 5.*footer=1"),
        ("run,x\na,1\nb,2\nMean,1.5\nStd,0.7\n", r"line 4.*footer=2"),
        (CLEAN + "\nT,dT\n1.5,0.1\n", r"line 6"),
        ("run,x\na,1\n#B2,2\n", r"line 3.*comment="),
        ('x,y\n1,"2\n3,4\n', r"line 2: a quote is never closed"),
        ("L [m],dL [in]\n" + ROWS, r"'L' is in 'm'.*'dL' is in 'in'"),
        ("L IN M,DELTA L IN MM\n" + ROWS, r"'M'.*'MM'"),
        ("t [min],dt [s]\n" + ROWS, r"'min'.*'s'"),
        ("L,dL [mm]\n" + ROWS, r"'L' has no unit.*'mm'"),
        ("T,ΔT\n1,0.5\n2,-0.5\n", r"line 3.*negative.*pairs=\{'T': None\}"),
        ("x,dx,x_err\n1,2,3\n", r"both 'dx' and 'x_err'.*pairs="),
        ("x,y,err,err\n1,2,3,4\n", r"unclear"),
        ("x,dx\n1.0(1),0.1\n", r"have uncertainties too"),
        ("x,dx\n1,0.1a\n2,0.2a\n", r"line 2, column 'dx'"),
        ("x\n1.0(1)\n2.0\n", r"line 3.*no uncertainty"),
        ("n,x\n1,1.0 ± -0.1\n", r"line 2.*negative"),
        ("n,x\n1,1 V\n2,2 s\n", r"line 3.*'V'"),
        ("n,x\n1,1e999\n", r"line 2.*range of floats"),
        ("", "no table"),
        ("# nothing\n\n", "no table"),
        ("1," * 20_000, "limit of 16,384 columns"),
        ("x" * 2**21, "limit"),
        (bytes(range(256)), "encoding|not text"),
        (gzip.compress(b"x\n1\n", mtime=0), "gzip.open"),
        (b"\xd0\xcf\x11\xe0", "xls"),
        ("<html><table>", "HTML"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_refusals(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"decimal": ";"}, "decimal must"),
        ({"decimal": ",", "separator": ","}, "line 2.*decimal mark"),
        ({"separator": "ab"}, "one character"),
        ({"encoding": "nothing"}, "unknown encoding"),
        ({"sheet": 0}, "not an xlsx"),
        ({"footer": -1}, "footer must"),
        ({"header": 50}, "header=50"),
        ({"text": "T"}, "the columns are 'L', 'dL'"),
        ({"pairs": {"T": "dL"}}, "the columns are 'L', 'dL'"),
        ({"pairs": {"L": "L"}}, "its own"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        read(CLEAN.encode(), **options)


@pytest.mark.filterwarnings("ignore:.*uncertainty")
@given(st.text('0123456789.,;\t \n\n"#-±()%eLd[]m/', max_size=40))
@pytest.mark.filterwarnings("ignore::uqty.UncertaintyWarning")
def test_any_text_is_read_or_refused(content):
    try:
        table = read(content)
    except ValueError as error:
        assert any(word in str(error) for word in ("line", "table", "uncertaint", "JSON"))
    else:
        assert len({len(values) for values in table.values()}) == 1


def test_a_name_with_many_slashes_is_read():
    with pytest.warns(UserWarning, match="pairs="):
        assert len(read("x,in cm" + "+/-" * 40 + "x\n1,2\n")) == 2


def test_an_empty_name_in_verbatim_pairs():
    with pytest.raises(ValueError, match="pairs names ''"):
        read("x\n1\n", {"x": ""}, verbatim=True)


@pytest.mark.parametrize("encoding", ["idna", "undefined"])
def test_a_codec_that_is_not_for_files(encoding):
    with pytest.raises(ValueError, match="unknown encoding"):
        read(b"2\xc3", encoding=encoding)


@pytest.mark.parametrize("comment", " \t\n")
def test_white_space_as_the_comment_sign_of_a_long_table(comment):
    assert read("x\n" + "1\n" * 3000, comment=comment)["x"].sum() == 3000
