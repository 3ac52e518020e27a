"""What write_table writes, read_table gives back: by default, or as the warning says."""

import io
import warnings

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import uqty as uq

NAMES = [
    *["% yield", "# runs", "// a", "Time in Gate", "ln(p/Pa)", "1", "T", "dT", "T_err", "err"],
    *["T_err_err", " T", "=T", "'=T", 'a"b', "a,b", "a;b", "a\tb", "a\r\nb", "", "L (m)", "sep=;"],
]
LABELS = ["001", "mean", "#3", "nan", "NaN", "", "=1+1", "1,5", "1 ± 2", "-", "---", "a", " b"]
TEXT = st.text(st.sampled_from("aT1 ,;\t\r\n\"'=-#%()[]/±µ\0\ufeff"), max_size=5) | st.text(
    max_size=4
)
UNITS = st.sampled_from(["", "", "m", "%", "m/s²", "1", "-", "a, b", "mm [Hg]", '"', "± 2"])


def read_back(path, columns, **options):
    """The table that is read by following the advice, and that advice."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        uq.write_table(path, columns, **options)
        advice = "".join(str(w.message).rpartition("read the file with ")[2] for w in caught)
        return uq.read_table(path, **eval(f"dict({advice})")), advice


@st.composite
def tables(draw):
    rows = draw(st.integers(1, 4))
    names = (st.sampled_from(NAMES) | TEXT).filter(lambda name: not name.endswith("]"))
    names = draw(st.lists(names, min_size=1, max_size=4, unique=True))

    def several(cells):
        return draw(st.lists(cells, min_size=rows, max_size=rows))

    numbers = st.sampled_from([1.234, 0.5, 1000.0, np.nan]) | st.floats()
    columns = {}
    for name in names:
        kind = draw(st.sampled_from(["text", "plain", "uncertain"]))
        columns[name] = several(st.sampled_from(LABELS) | TEXT if kind == "text" else numbers)
        if kind == "uncertain" and f"{name}_err" not in names:
            errors = several(st.sampled_from([0.0, 0.1, 1.234, 1e-9, 5e6]))
            columns[name] = uq.uarray(columns[name], errors)
    return columns, {name: unit for name in names if (unit := draw(UNITS))}


@settings(
    max_examples=150,
    derandomize=True,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
@given(tables(), st.sampled_from([".csv", ".tsv"]), st.sampled_from(".,"))
def test_any_table_comes_back(tmp_path, table, ending, decimal):
    columns, units = table
    path = tmp_path / f"t{ending}"
    found, _ = read_back(path, columns, units=units, rounded=False, decimal=decimal)
    assert (list(found), dict(found.units)) == (list(columns), units)
    for name, values in columns.items():
        assert isinstance(found[name], uq.UArray) == isinstance(values, uq.UArray)
        if isinstance(values, uq.UArray):
            known = ~np.isnan(values.n)
            np.testing.assert_array_equal(found[name].n, values.n)
            np.testing.assert_array_equal(found[name].s[known], values.s[known])
        elif isinstance(values[0], str):
            assert found[name].tolist() == values
        else:
            np.testing.assert_array_equal(found[name], values)


@pytest.mark.parametrize("ending", [".csv", ".tsv"])
@pytest.mark.parametrize("name", ["% yield", "# runs", "// a", "=x", "a, z", 'a "b"', "Δx"])
@pytest.mark.parametrize("label", ["#3", "% b", "=1+1", "a\nb"])
def test_these_need_no_option(tmp_path, ending, name, label):
    columns = {name: uq.uarray([62, 71], [3, 4]), "run": ["a", label]}
    for order in (columns, dict(reversed(columns.items()))):
        table, advice = read_back(tmp_path / f"t{ending}", order)
        assert (advice, list(table)) == ("", list(order))
        assert (list(table[name].s), list(table["run"])) == ([3, 4], ["a", label])


def test_a_percent_sign_that_is_not_quoted():
    table = uq.read_table(io.StringIO("% yield,% yield_err,T\n62.0,3.0,40.0\n71.0,4.0,60.0\n"))
    assert (list(table), list(table["% yield"].s)) == (["% yield", "T"], [3, 4])


def test_a_unit_that_cannot_come_back_is_named(tmp_path):
    with pytest.warns(UserWarning, match="without square brackets"):
        uq.write_table(tmp_path / "t.csv", {"x": [1]}, units={"x": "m]"})


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("", {}, "no table"),
        ("a,b\n1,2\n3\n", {}, "line 3"),
        ('a\n"1\n', {}, "line 2"),
        ("a,a\n1,2\n", {}, "two columns"),
        ("a [m],a_err [mm]\n1,2\n", {}, "one unit"),
        ("a\n1\n", {"pairs": {"b": None}}, "pairs names 'b'"),
        ("a\n1\n", {"footer": 1}, "verbatim"),
    ],
)
def test_verbatim_refuses_other_files(text, options, cause):
    with pytest.raises(ValueError, match=cause):
        uq.read_table(io.StringIO(text), verbatim=True, **options)
