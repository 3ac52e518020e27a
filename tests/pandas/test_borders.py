"""Columns where they meet units, numpy's sorting and Arrow, and pandas left as it was."""

import inspect
import warnings

import numpy as np
import pandas as pd
import pytest

import uqty as uq
import uqty.pandas
from uqty.core.values import foreign
from uqty.integrations import pandas as meeting
from uqty.pandas import promotion

N = [5, np.nan, 1, 2, 4, 3]


def series():
    return pd.Series(uq.uarray(N, 0.1), dtype="ufloat")


@pytest.mark.parametrize("size", [2.0, np.full(6, 2.0)])
@pytest.mark.parametrize("library", ["pint", "astropy.units"])
def test_a_unit_is_not_dropped(library, size):
    quantity = pytest.importorskip(library).Quantity
    with pytest.raises(TypeError):
        series() + quantity(size, "m")
    try:
        result = series() * quantity(size, "percent")
    except TypeError:
        return
    np.testing.assert_allclose(result.uq.n, np.multiply(N, 0.02))


def test_a_masked_element_is_missing():
    result = series() + np.ma.array(np.ones(6), mask=[1, 0, 0, 0, 0, 0])
    np.testing.assert_equal(result.uq.n.to_numpy(), [np.nan, np.nan, 2, 3, 5, 4])


@pytest.mark.parametrize("function", [np.median, np.sort, lambda s: np.percentile(s, 30)])
def test_numpy_does_not_sort_around_a_gap(function):
    for table in (series(), series().to_frame()):
        with pytest.raises(TypeError, match="missing values"):
            function(table)


def test_extremes_skip_a_gap_as_for_floats():
    assert (np.max(series()).n, np.min(series()).n, np.argmax(series())) == (5, 1, 0)


@pytest.mark.parametrize("rows", [6, 0])
@pytest.mark.parametrize("kind", ["parquet", "feather"])
def test_arrow_round_trip(kind, rows, tmp_path):
    pytest.importorskip("pyarrow")
    df = pd.DataFrame({"x": series()}).iloc[:rows]
    getattr(df, f"to_{kind}")(tmp_path / "table")
    x = getattr(pd, f"read_{kind}")(tmp_path / "table").x
    pd.testing.assert_series_equal(x.uq.n, df.x.uq.n)
    pd.testing.assert_series_equal(x.uq.s, df.x.uq.s)


def test_a_warning_of_pandas_points_at_the_user():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        pd.Series([1.0, 2.0]) + (1, 2)  # noqa: RUF005
    if not caught:
        pytest.skip("this pandas does not warn")
    assert caught[0].filename == __file__


def test_inspection_does_not_reach_pandas(monkeypatch):
    asked, integration = [], foreign.integration
    monkeypatch.setattr(
        foreign, "integration", lambda name: asked.append(name) or integration(name)
    )
    x = uq.ufloat(1, 0.1)
    inspect.getmembers(x)
    assert not hasattr(x, "_typ") and "columns" not in asked


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("path", "name"), [row[:2] for row in promotion._WRAPPERS])
def test_a_lost_wrapper_gives_no_wrong_column(path, name, monkeypatch):
    owner = promotion.pkgutil.resolve_name(path)
    monkeypatch.setattr(owner, name, getattr(owner, name).__wrapped__)
    monkeypatch.setattr(meeting, "CHECKS", [promotion._refuse_tables])
    w = np.array([[1.0, 2.0], [4.0, 5.0]])
    df, g, x = pd.DataFrame(w), uq.ufloat(3, 0.3), uq.uarray(w + 10, w / 10)
    for step, expected in [
        (lambda: df * g, w * g),
        (lambda: df.mul(g), w * g),
        (lambda: df * x[0], w * x[0]),
        (lambda: df[0] * g, w[:, 0] * g),
        (lambda: pd.Index(w[0]) * g, w[0] * g),
        (lambda: df.where(df < 2, g), np.where(w < 2, w, g)),
        (lambda: df.where(df < 2, x), np.where(w < 2, w, x)),
        (lambda: df[0].where(df[0] < 2, g), np.where(w < 2, w, g)[:, 0]),
    ]:
        try:
            result = step()
        except (TypeError, ValueError, AttributeError):
            continue
        assert not isinstance(result.values, uq.UArray)
        assert np.all(uq.uarray(result) == expected)
