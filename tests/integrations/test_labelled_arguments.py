"""A function that is evaluated on plain numbers still gets the Series or DataArray it expects."""

import numpy as np
import pytest

import uqty as uq

pd, xr = pytest.importorskip("pandas"), pytest.importorskip("xarray")
pytest.importorskip("uqty.pandas")

X = uq.uarray([1.0, 2.0, 4.0], 0.01)
SERIES = pd.Series(X, dtype="ufloat", index=[2, 1, 0])
FRAME = pd.DataFrame({"name": list("abc"), "x": SERIES.array, "k": [1.0, 0.0, 2.0]})
CASES = {
    "label": (lambda s: s[0], [SERIES], X[2]),
    "objects": (lambda s: s[0], [SERIES.astype(object)], X[2]),
    "ddof": (lambda s: s.std(), [SERIES], X.std(ddof=1)),
    "alignment": (lambda a, b: (a + b)[0], [SERIES, SERIES.sort_index()], 2 * X[2]),
    "frame": (lambda d: (d["x"] * d.k).sum(), [FRAME], X[0] + 2 * X[2]),
    "column": (lambda d: d["x"][1] ** 2, [FRAME], X[1] ** 2),
    "dims": (lambda a: a.mean("run").data[()], [xr.DataArray(X, dims="run")], X.mean()),
}


@pytest.mark.parametrize("name", CASES)
def test_labels_are_kept(name):
    f, args, expected = CASES[name]
    simulation = uq.monte_carlo(f, *args, draws=200, seed=1)
    for found in uq.wrap(f)(*args), simulation.linear:
        assert ((found - expected).n, (found - expected).s) == pytest.approx((0, 0), abs=1e-8)
    assert simulation.mean == pytest.approx(expected.n, abs=expected.s / 3)


def test_element_wise_work_is_still_vectorised():
    simulation = uq.monte_carlo(np.square, SERIES, draws=2000, seed=1)
    assert simulation.vectorised
    assert simulation.std_dev == pytest.approx(0.02 * X.n, rel=0.1)
