"""A `UArray` as the data of an xarray `DataArray`."""

import numpy as np
import pytest
from support.agreement import assert_same

import uqty as uq

xr = pytest.importorskip("xarray")

A = uq.ufloat(2.0, 0.1)
X = uq.uarray([[1.0, 2.0, 4.0], [3.0, 7.0, 5.0]], 0.1) * A / 2
W = np.array([1.0, 2.0, 3.0])
WEIGHTS = xr.DataArray(W, dims="t")
LARGE = X.n > 2.5


def labelled():
    coords = {"t": [0.0, 1.0, 2.0], "kind": ("t", [0, 1, 0])}
    return xr.DataArray(X.copy(), dims=("run", "t"), coords=coords, name="v")


def points(*positions):
    return xr.DataArray(list(positions), dims="point")


CASES = {
    "arithmetic": (lambda d: np.sin(d) * d / A, np.sin(X) * X / A),
    "scalar first": (lambda d: A * WEIGHTS, A * W),
    "by name": (lambda d: d + d.T * WEIGHTS, X + X * W),
    "sel": (lambda d: d.sel(t=1.0), X[:, 1]),
    "one element": (lambda d: d.sel(t=1.0, run=0), X[0, 1]),
    "outer": (lambda d: d.isel(run=[1, 0], t=[0, 2]), X[np.ix_([1, 0], [0, 2])]),
    "pointwise": (lambda d: d.isel(run=points(1, 0), t=points(0, 2)), X[[1, 0], [0, 2]]),
    "mean": (lambda d: d.mean("t"), X.mean(1)),
    "whole mean": (lambda d: d.mean(), X.mean()),
    "whole sum": (lambda d: d.sum(), X.sum()),
    "whole std": (lambda d: d.std(ddof=1), X.std(ddof=1)),
    "whole max": (lambda d: d.max(), X[1, 1]),
    "mean of a mean": (lambda d: d.mean().mean(), X.mean()),
    "min_count": (lambda d: d.sum("t", min_count=1), X.sum(1)),
    "centred": (lambda d: (d - d.mean()) / (2 * d.std()), (X - X.mean()) / (2 * X.std())),
    "skips NaN": (lambda d: d.where(d > 2.5).mean(), X[LARGE].mean()),
    "where": (lambda d: d.where(d > 2.5, A), np.where(LARGE, X, A)),
    "where, 0-d": (lambda d: d.where(d > 2.5, d.sum() / 6), np.where(LARGE, X, X.mean())),
    "fillna": (lambda d: d.where(d > 2.5).fillna(d.mean()), np.where(LARGE, X, X.mean())),
    "concat": (lambda d: xr.concat([d, 2 * d], "run"), np.concatenate([X, 2 * X])),
    "concat 0-d": (lambda d: xr.concat([d.sum(), d.max()], "k"), [X.sum(), X.max()]),
    "groupby": (lambda d: d[0].groupby("kind").mean(), [X[0, ::2].mean(), X[0, 1]]),
    "group anomaly": (
        lambda d: (d.groupby("kind") - d.groupby("kind").mean())[:, 0],
        (X[:, 0] - X[:, 2]) / 2,
    ),
    "weighted": (lambda d: d.weighted(WEIGHTS).mean("t"), X @ W / 6),
    "diff": (lambda d: d.diff("t"), np.diff(X)),
    "cumsum": (lambda d: d.cumsum("t"), X.cumsum(1)),
    "shift": (lambda d: d.shift(t=1)[:, 1:], X[:, :2]),
    "rolling": (lambda d: d.rolling(t=2).mean()[:, 1:], (X[:, 1:] + X[:, :2]) / 2),
    "integrate": (lambda d: d.integrate("t"), np.trapezoid(X)),
    "polyfit": (lambda d: d.polyfit("t", 1).polyfit_coefficients[0], (X[:, 2] - X[:, 0]) / 2),
    "dataset": (lambda d: d.to_dataset().mean().v, X.mean()),
}


@pytest.mark.parametrize("name", CASES)
def test_the_data_stays_a_uarray(name):
    operation, expected = CASES[name]
    data = operation(labelled()).data
    assert isinstance(data, uq.UArray)
    assert_same(data, expected)


def test_arithmetic_on_0d_results():
    d = labelled()
    assert_same((d.mean() * d.sum()).item(), X.mean() * X.sum())
    assert_same(d.weighted(WEIGHTS).mean().item(), (X @ W).sum() / 12)


def test_assignment():
    d, expected = labelled(), X.copy()
    d[0, 0] = expected[0, 0] = A
    d.loc[{"t": 1.0}], expected[:, 1] = d.sel(t=2.0), expected[:, 2]
    assert_same(d.data, expected)
    d[[0, 1], [0, 2]] = expected[:, ::2] = 3 * A
    d += d.mean()
    assert_same(d.data, expected + expected.mean())


def test_representations_show_the_uncertainty():
    d = labelled()
    for shown in (d, d.to_dataset()):
        assert "±" in repr(shown)
        assert str(X[0, 0]) in shown._repr_html_()
    assert str(X.mean()) in repr(d.mean())


def test_uqty_reads_a_data_array_directly():
    d = labelled()
    np.testing.assert_array_equal(uq.std_dev(d), X.s)
    assert_same(uq.uarray([d.mean(), d.sum()]), [X.mean(), X.sum()])
    assert_same(uq.fit.line(d.t, d[0]).slope, uq.fit.line([0, 1, 2], X[0]).slope)


def test_polyfit_with_a_gap():
    d = labelled()[0].where(WEIGHTS != 2)
    with pytest.raises(TypeError, match="drop the uncertainty"):
        d.polyfit("t", 1)
    slope = d.dropna("t").polyfit("t", 1).polyfit_coefficients[0]
    assert_same(slope.data, (X[0, 2] - X[0, 0]) / 2)


def test_a_column_of_pandas_becomes_a_uarray():
    pd = pytest.importorskip("pandas")
    pytest.importorskip("uqty.pandas")
    d = xr.Dataset.from_dataframe(pd.DataFrame({"u": pd.array(X[0], dtype="ufloat")})).u
    assert_same(d.copy(data=uq.uarray(d)).mean().data, X[0].mean())


def test_with_dask_and_with_pint():
    pytest.importorskip("dask.array")
    ureg = pytest.importorskip("pint").get_application_registry()
    d = labelled()
    assert_same(d.chunk(t=2).mean("t").compute().data, X.mean(1))
    with_unit = d.copy(data=X * ureg.m)
    assert_same(with_unit.mean("t").data.m_as("cm"), 100 * X.mean(1))
    with pytest.raises(TypeError, match="drop the unit"):
        uq.uarray(with_unit)


@pytest.mark.parametrize(
    "operation",
    [
        lambda d: d.astype(int),
        lambda d: d.round(1),
        lambda d: float(d.mean()),
        lambda d: d.interp(t=[0.5]),
        lambda d: d.where(d > 2.5).interpolate_na("t"),
        lambda d: WEIGHTS.copy().__iadd__(d[0]),
        lambda d: WEIGHTS.copy().__setitem__(0, A),
    ],
)
def test_what_would_lose_the_uncertainty_raises(operation):
    with pytest.raises(TypeError, match="drop the uncertainty"):
        operation(labelled())


def test_other_callers_see_neither_an_array_api_nor_an_array_in_a_scalar():
    assert not hasattr(X, "__array_namespace__")
    assert not hasattr(A, "__array_function__")
    assert_same(np.mean(np.array([A, 3 * A])), 2 * A)


def test_a_reduction_keeps_the_unit():
    quantity = pytest.importorskip("pint").Quantity(uq.uarray([1, 3], [0.1, 0.2]), "m")
    mean = xr.DataArray(quantity).mean().data.m_as("cm")
    assert (mean.n, mean.s) == pytest.approx((200, np.hypot(10, 20) / 2))


@pytest.mark.parametrize("x", [A, A * 1j])
def test_scalars_have_the_shape_of_numpys(x):
    assert (x.shape, x.ndim, x.size) == ((), 0, 1)
