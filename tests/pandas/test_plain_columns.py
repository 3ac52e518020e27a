"""Columns of other dtypes that meet a `UFloat` or a `UArray`."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from support.agreement import assert_same

import uqty as uq
import uqty.pandas

# pandas 3.1 warns of any fill value that changes the dtype, and 2.2 of its own downcasts.
pytestmark = pytest.mark.filterwarnings("ignore:.*(fill value|Downcasting)")

W = np.array([1.0, 2.0, 4.0, 5.0])
G = uq.ufloat(3.0, 0.3)
X = uq.uarray(np.full(4, 3.0), 0.1) * G / 3
SQUARE = X.reshape(2, 2)

FILLS = {
    "where": (lambda t: t.where(t < 3, G), G),
    "mask": (lambda t: t.mask(t > 3, lambda _: G), G),
    "clip": (lambda t: t.clip(G / 9, G), G),
    "fillna": (lambda t: t.where(t < 3).fillna(G), G),
    "0-d": (lambda t: t.where(t < 3, uq.uarray(G)), G),
    "array": (lambda t: t.where(t < 3, X.reshape(t.shape)), X),
    "clip by row": (lambda t: t.clip(upper=X, axis=0), X),
}


@pytest.mark.parametrize("dtype", [float, np.float32, int, object])
@pytest.mark.parametrize("kind", [pd.Series, pd.DataFrame])
@pytest.mark.parametrize("name", FILLS)
def test_a_fill_gives_a_sound_column(name, kind, dtype):
    step, new = FILLS[name]
    result = step(kind(W.astype(dtype))).squeeze()
    assert result.dtype == (object if dtype is object else "ufloat")
    assert not isinstance(result.values, uq.UArray)
    assert_same(uq.uarray(result), np.where(W < 3, W, new))


def test_only_the_columns_that_change_are_converted():
    df = pd.DataFrame({"low": W / 9, "w": W, "text": np.array(["a", "b", None, "d"], object)})
    result = df.where(df.notna() & (df != 5), G)
    assert list(result.dtypes) == [float, "ufloat", object]
    assert result.text.tolist() == ["a", "b", G, "d"] and result.w[3] == G


@pytest.mark.parametrize("dtypes", [(float, float), (int, float), (object, "ufloat")])
def test_a_square_array_is_not_transposed(dtypes):
    df = pd.DataFrame(W.reshape(2, 2)).astype(dict(enumerate(dtypes)))
    expected = np.where(W < 2, W, X).reshape(2, 2)
    assert_same(uq.uarray(df.where(df < 2, SQUARE)), expected)
    with pytest.raises(ValueError, match="shape"):
        df.where(df < 2, X[:2])
    df = df.astype("ufloat")
    df[df >= 2] = SQUARE
    assert_same(uq.uarray(df), expected)


@pytest.mark.parametrize("other", [G, X])
def test_arithmetic_converts_objects(other):
    assert_same((pd.Series(X) * other).uq.values, X * other)
    with pytest.raises(TypeError, match="text"):
        pd.Series(["1.0(1)"] * 4, dtype=object) * other


def test_arithmetic_on_a_frame_leaves_it_as_it_is():
    df = pd.DataFrame({"x": X, "w": W}).set_axis(["a", "a"], axis=1)
    assert_same(uq.uarray(df * G), np.stack([X, W], 1) * G)
    assert list(df.dtypes) == [object, float]


@pytest.mark.parametrize("call", ["clip(upper=g)", "mul(g / 3)"])
def test_before_the_dtype_is_imported(call):
    code = (
        "import sys, pandas as pd, uqty as uq; assert 'uqty.pandas' not in sys.modules;"
        f"g = uq.ufloat(3, 0.75); df = pd.DataFrame([[4.0, 4.0]]).{call};"
        "assert df[1].uq.s[0] == df[1].uq.n[0] / 4"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
