"""Columns of dtype "ufloat": making them, computing with them, and moving their rows."""

import io
import operator
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from support.oracle import check

import uqty as uq
import uqty.pandas
from uqty.core.values.array.edits import Edits
from uqty.core.values.array.value import Value

POINT = np.array([1.5, 0.7, 2.9, 2.2, 0.4, 3.6])
PLAIN = pd.Series(POINT[::-1] + 0.25)


def series(x):
    """A float Series for floats, so that plain pandas is the reference."""
    return pd.Series(x, dtype="ufloat" if isinstance(x, uq.UArray) else float)


def values(result):
    return result.uq.values if result.dtype == "ufloat" else result.to_numpy()


@pytest.fixture
def x():
    return uq.uarray(POINT, 0.1) * uq.ufloat(1.0, 0.02)


def test_a_column_from_mixed_cells():
    a = uq.ufloat(1.0, 0.1)
    s = pd.Series([a, "2.0(3)", 3, None, pd.NA, np.nan, " "], dtype="ufloat", name="m")
    np.testing.assert_array_equal(s.uq.n, [1, 2, 3, *[np.nan] * 4])
    np.testing.assert_array_equal(s.uq.s, [0.1, 0.3, 0, *[np.nan] * 4])
    assert s[0] == a and s.uq.n.name == "m"


@pytest.mark.parametrize("dtype", [float, "Float64", "Int64", object, "category"])
def test_plain_columns_become_exact(dtype):
    s = pd.Series([1, None], dtype=dtype).astype("ufloat")
    assert s[0] == 1 and s.isna().tolist() == [False, True]


def test_bad_contents_are_named(x):
    with pytest.raises(ValueError, match="cannot read 'one'"):
        pd.Series(["one"], dtype="ufloat")
    with pytest.raises(TypeError, match="real values"):
        series(x) * 1j
    with pytest.raises(ValueError, match="one-dimensional"):
        pd.array(x.reshape(2, 3), dtype="ufloat")
    with pytest.raises(ValueError, match="Lengths must match"):
        series(x) + x[:2]
    with pytest.raises(AttributeError, match="astype"):
        _ = PLAIN.uq


def test_writes_do_not_reach_other_holders(x):
    s, first = series(x), x[0]
    part = s[:2].copy()
    x[0] = s.uq.values[0] = part[0] = 9.0
    assert s[0] == first and part[0] == 9.0


def test_no_step_makes_an_object_for_each_row(monkeypatch):
    made, element = [], Value.element
    monkeypatch.setattr(Value, "element", lambda *args: made.append(1) or element(*args))
    x = uq.uarray(np.linspace(1, 2, 500), 0.1)
    df = pd.DataFrame({"x": series(x), "key": np.arange(500) % 7, "t": np.arange(500.0)})
    df["y"] = np.sqrt(df.x * x + df.t).shift().fillna(1.0).where(df.key > 0, df.x).cumsum()
    df.groupby("key").agg(["mean", "std", "max"])
    pd.concat([df, df]).sort_values("x").dropna().merge(df[["t", "key"]], on="t").sum()
    uq.uarray(df.x), uq.stats.weighted_mean(df.x), uq.fit.line(df.t, df.x)
    pickle.loads(pickle.dumps(df))
    assert len(made) < 100


@pytest.mark.parametrize("name", ["add", "sub", "mul", "truediv", "pow", "hypot", "maximum"])
def test_binary_operations_on_either_side(name):
    op = getattr(operator, name, None) or getattr(np, name)

    def f(a, b, c):
        s = series(a)
        others = (series(b), b, c, 1.3, PLAIN, PLAIN.to_numpy())
        return [values(r) for other in others for r in (op(s, other), op(other, s))]

    check(f, POINT, POINT[::-1] + 0.1, 1.7)


def test_plain_columns_meet_uncertain_values():
    def f(a, c):
        frame, scaled = pd.DataFrame({"p": PLAIN, "a": series(a)}), PLAIN.copy()
        scaled *= c
        results = [PLAIN * c, c / PLAIN, PLAIN - a, a * PLAIN, scaled, PLAIN.mul(c)]
        return [values(r) for r in (*results, (frame * c).p, (c - frame).a, frame.div(c).p)]

    check(f, POINT, 1.7)


def test_comparisons(x):
    s = series(x)
    assert (s > x[3]).tolist() == (x[3] < s).tolist() == (POINT[3] < POINT).tolist()
    assert (s == x).all() and (s != POINT).all() and not (s == "text").any()


def _written(s):
    s = s.copy()
    s[0], s[2:4], s[s > 3.3] = s[1] * 2, s.array[:2], 1.0
    s.loc[6] = s[4]
    return s


def _merged(s):
    left = pd.DataFrame({"key": [0, 1, 2, 0, 1, 7], "a": s})
    both = left.merge(pd.DataFrame({"key": range(6), "b": s}), how="outer").dropna()
    return both.a * both.b


STEPS = {
    "ufunc": lambda s: np.exp(-abs(s)),
    "diff": lambda s: s.diff()[1:],
    "shift": lambda s: s.shift(2, fill_value=s[5]) * s,
    "pct_change": lambda s: s.pct_change()[1:],
    "aligned": lambda s: s[:4].add(s[2:], fill_value=0),
    "sort": lambda s: s.sort_values(ascending=False),
    "take": lambda s: s.take([5, 0, 0, -2]),
    "concat": lambda s: pd.concat([PLAIN, s, pd.Series([1, 2]), s]),
    "merge": _merged,
    "write": _written,
    "where": lambda s: s.where(s > 1, s.mean()),
    "clip": lambda s: s.clip(0.5, s[2] - 0.1),
    "fillna": lambda s: s.mask(s > 2.5).fillna(s[0]),
    "ffill": lambda s: s.mask(s > 2.5).ffill(),
    "interpolate": lambda s: s.mask(s > 2).interpolate(),
    "by index": lambda s: s.mask(s > 2).set_axis([0, 1, 3, 7, 8, 6]).interpolate("index"),
    "map": lambda s: s.map(lambda v: v * s[0]),
    "pickle": lambda s: pickle.loads(pickle.dumps(s[1:])),
}


@pytest.mark.parametrize("name", STEPS)
def test_correlations_are_kept(name):
    check(lambda a: values(STEPS[name](series(a))), POINT)


@pytest.mark.parametrize(
    "step",
    [
        lambda s: s.astype(float),
        lambda s: s.astype("Float64"),
        lambda s: s.astype(int),
        lambda s: s.to_numpy(float),
        lambda s: s.to_frame().to_numpy(float),
        lambda s: np.asarray(s, float),
        lambda s: s.rolling(2).mean(),
        lambda s: s.expanding().sum(),
        lambda s: s.ewm(1).mean(),
        lambda s: s.interpolate("cubic"),
        lambda s: s.round(1),
        lambda s: s.to_frame().round(1),
        lambda s: s.corr(s),
        lambda s: s.to_frame().cov(),
        lambda s: s.nlargest(2),
        lambda s: s.groupby([0, 1] * 3).ohlc(),
    ],
)
def test_the_uncertainty_is_never_dropped(x, step):
    with pytest.raises((TypeError, pd.errors.DataError)):
        step(series(x))


def test_display_follows_the_print_options():
    s = pd.Series(["2.357(25)", None], dtype="ufloat")
    assert s.to_string().split() == ["0", "2.357", "±", "0.025", "1", "NaN"]
    with uq.printoptions(notation="concise"):
        assert "2.357(25)" in repr(s) and "2.357(25)" in s.to_frame().to_html()


@pytest.mark.parametrize("engine", ["c", "python"])
def test_csv(x, engine):
    df = pd.DataFrame({"t": PLAIN, "x": series(x).mask(POINT > 3)})
    with uq.printoptions(digits=15):
        text = df.to_csv(index=False)
    back = pd.read_csv(io.StringIO(text), dtype="ufloat", engine=engine)
    np.testing.assert_allclose([back.x.uq.n, back.x.uq.s], [df.x.uq.n, df.x.uq.s], rtol=1e-13)
    assert (back.t == PLAIN).all()


def test_json_keeps_every_digit(x):
    pytest.importorskip("pandas", "3.1")
    back = pd.read_json(io.StringIO(series(x).to_json()), typ="series").astype("ufloat")
    np.testing.assert_array_equal([back.uq.n, back.uq.s], [x.n, x.s])


def test_pickles_name_only_public_modules(x):
    assert b"uqty.pandas." not in pickle.dumps((series(x), uqty.pandas.UFloatDtype()))


def test_floats_meet_a_ufloat_before_the_dtype_is_imported():
    code = (
        "import sys, pandas as pd, uqty as uq; assert 'uqty.pandas' not in sys.modules;"
        "product = pd.DataFrame({'a': [1.0, 2.0]}) * uq.ufloat(3, 0.5);"
        "assert product.a.uq.s.tolist() == [0.5, 1.0]"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_std_dev_of_a_missing_row_is_nan():
    column = series(uq.uarray([1.0, np.nan], 0.1))
    for holder in (column, column.array, column.to_frame()):
        np.testing.assert_array_equal(uq.std_dev(holder).ravel(), [0.1, np.nan])


@pytest.mark.parametrize("index", [pd.RangeIndex(1, 3), pd.Index([1.0, 2.0])])
def test_an_index_meets_a_ufloat(index):
    x = uq.ufloat(3, 0.5)
    assert list(index * x) == list(x * index) == [x, 2 * x]


@pytest.mark.parametrize("indexer", ["loc", "at"])
def test_a_write_to_a_cell_does_not_rebuild_the_column(x, monkeypatch, indexer):
    df, expected = pd.DataFrame({"t": PLAIN, "u": series(x)}), x * [2, 2, 2, 1, 1, 1]
    cells = getattr(df, indexer)
    with monkeypatch.context() as patch:
        patch.delattr(Edits, "result")
        for row in range(3):
            cells[row, "u"] = cells[row, "u"] * 2
    assert (df.u == expected).all()


def test_a_column_written_to_itself_in_reverse(x):
    column = series(x).array
    column[::-1] = column
    assert (column == x[::-1]).all()


@pytest.mark.parametrize(
    "step", [lambda s: s.round(1), lambda s: s.corr(s), lambda s: s.to_frame().corr()]
)
def test_a_refusal_names_the_way_out(x, step):
    with pytest.raises(TypeError, match=r"\.uq\.n"):
        step(series(x))
