"""Files that could be misread with no word: doubtful names, and surprises far down a long file."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support.tables import DL, NAN, ROWS, L, check, read


@pytest.mark.parametrize("name", ["U(L)", "DL", "D L", "D_L"])
def test_a_name_that_may_be_an_uncertainty_gets_a_warning(name):
    text = f"L,{name}\n{ROWS}"
    with pytest.warns(UserWarning, match="column of its own") as caught:
        assert list(read(text)) == ["L", name]
    assert caught[0].filename.endswith("tables.py")
    check(read(text, {"L": name})["L"], L, DL)
    assert list(read(text, {"L": None})) == ["L", name]


@pytest.mark.parametrize("header", ["t,U(t)", "V,U(V)", "L,D", "L,DT"])
def test_ordinary_names_get_none(header):
    assert len(read(f"{header}\n{ROWS}")) == 2


def test_a_count_that_passes_999_far_down_is_not_read_as_decimals():
    text = "n;hits\n" + "".join(f"{n:,};7\n".replace(",", ".") for n in range(1, 1100))
    with pytest.raises(ValueError, match=r"line 1001.*ambiguous"):
        read(text)
    assert_array_equal(read(text, decimal=",")["n"], np.arange(1, 1100))


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("empty_row", ["", ",,,\n"])
def test_empty_cells_far_down(separator, empty_row):
    text = "a,b,c,f\n" + "1,2,3,0.5\n" * 1100 + f",2,3,4\n1,,,4\n{empty_row}1,2,3,\n"
    rows = np.transpose(list(read(text.replace(",", separator)).values()))
    assert_array_equal(rows[1100:], [[NAN, 2, 3, 4], [1, NAN, NAN, 4], [1, 2, 3, NAN]])


def test_a_title_with_numbers_that_is_as_wide_as_the_data():
    table = read("Experiment 4\n\nL (m)  dL (m)\n0.25 0.002\n0.5 0.003\n1.25 0.004\n")
    check(table["L"], L, DL)
    assert table.units == {"L": "m"}


@pytest.mark.parametrize("header", ["t,s(t)", "t [s],s(t) [m]", "t / s,s (t) / m"])
def test_a_distance_is_not_taken_for_the_uncertainty_of_the_time(header):
    with pytest.warns(UserWarning, match="column of its own"):
        assert_array_equal(list(read(f"{header}\n{ROWS}").values()), [L, DL])


def test_an_uncertainty_in_the_header_that_may_be_a_thousand():
    with pytest.raises(ValueError, match="decimals or thousands"):
        read("L ± 1.000;T\n1.200,5;2,5\n")


def test_a_title_above_a_single_column():
    assert read("Pendulum\nL in m\n0.25\n0.5\n").units == {"L": "m"}
    assert read("k\nN / m\n0.25\n0.5\n").units == {"k": "N / m"}
