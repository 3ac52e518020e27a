"""Reductions and groups, against finite differences of what pandas gives for floats."""

import numpy as np
import pandas as pd
import pytest
from support.oracle import check

import uqty as uq
import uqty.pandas

POINT = np.array([1.5, 0.7, 2.9, 2.2, 0.4, 3.6, 1.1, 1.9, 2.5, 0.9, 3.1, 1.3, 0.0, 2.7])
GAPS = np.where(np.isin(np.arange(14), [2, 11]), np.nan, 1.0)
#: Large and small groups, one with only a missing value, one with no rows, a row in no group.
KEYS = pd.Categorical([*"abaabaa", None, *"bbcdab"], categories=[*"abcde"])
STATISTICS = ["sum", "prod", "mean", "median", "min", "max", "var", "std", "sem", "skew", "kurt"]
RUNNING = ["cumsum", "cumprod", "cummin", "cummax"]
NEW = pytest.mark.skipif(np.lib.NumpyVersion(pd.__version__) < "3.1.0", reason="needs pandas 3.1")


def gappy(x):
    """The gaps have NaN coefficients too, which must reach no result."""
    return pd.Series(x * GAPS, dtype="ufloat" if isinstance(x, uq.UArray) else float)


def agrees(step):
    def f(x):
        result = step(gappy(x))
        cells = [-9.0 if pd.isna(cell) else cell for cell in np.ravel(np.asarray(result, object))]
        if not isinstance(x, uq.UArray):
            return np.array(cells, float)
        return uq.uarray(cells)

    check(f, POINT)


def groups(s):
    return s.groupby(KEYS, observed=False)


@pytest.mark.parametrize("skipna", [True, False])
@pytest.mark.parametrize("name", STATISTICS + RUNNING)
def test_whole_column(name, skipna):
    agrees(lambda s: getattr(s, name)(skipna=skipna))


@NEW
@pytest.mark.parametrize("name", STATISTICS)
def test_no_values(name):
    for cells in ([], [np.nan]):
        found, expected = (getattr(pd.Series(cells, dtype=t), name)() for t in ("ufloat", float))
        np.testing.assert_array_equal(uq.nominal_value(found), expected)


@pytest.mark.parametrize("options", [{}, pytest.param({"skipna": False}, marks=NEW)])
@pytest.mark.parametrize("name", [*STATISTICS, *RUNNING, "first", "last"])
def test_groups(name, options):
    if not hasattr(pd.api.typing.SeriesGroupBy, name):
        pytest.skip(f"the groups of this pandas have no {name}")
    agrees(lambda s: getattr(groups(s), name)(**options))


@NEW
@pytest.mark.parametrize("method", ["linear", "lower", "higher", "midpoint"])
def test_quantiles(method):
    agrees(lambda s: s.quantile([0.1, 0.5, 1.0], method))
    agrees(lambda s: groups(s).quantile([0.1, 0.6, 1.0], method))


def frame(s):
    return pd.DataFrame({"a": s, "b": s**2 + 0.05, "plain": np.arange(14.0) + 0.33})


STEPS = {
    "enough": lambda s: s.sum(min_count=12),
    "too few": lambda s: s.sum(min_count=13),
    "ddof": lambda s: s.std(ddof=0),
    "group min_count": lambda s: groups(s).sum(min_count=2),
    "group ddof": lambda s: groups(s).var(ddof=0),
    "group std ddof": lambda s: groups(s).std(ddof=0),
    "transform": lambda s: s - groups(s).transform("mean"),
    "transform function": lambda s: s.groupby(np.arange(14) % 3).transform(lambda g: g / g.sum()),
    "agg function": lambda s: s.groupby(np.arange(14) % 3).agg(lambda g: g.max() - g.min()),
    "group diff": lambda s: groups(s).diff(),
    "resample": lambda s: s.set_axis(pd.date_range("2020", periods=14)).resample("3D").mean(),
    "columns": lambda s: frame(s).mean(),
    "rows": lambda s: frame(s).sum(axis=1),
    "row scatter": lambda s: frame(s).std(axis=1),
    "frame quantile": lambda s: frame(s).quantile(0.3),
    "frame groups": lambda s: groups(frame(s)).mean(),
}


@pytest.mark.parametrize("name", STEPS)
def test_other_forms(name):
    agrees(STEPS[name])


@pytest.mark.parametrize("name", ["rank", "idxmin", "idxmax", "any", "all", "count", "nunique"])
def test_plain_answers_go_by_nominal_value(name):
    s, keys = gappy(uq.uarray(POINT, 0.1)), np.arange(14) % 3
    for view in (lambda s: s, lambda s: s.groupby(keys)):
        np.testing.assert_array_equal(getattr(view(s), name)(), getattr(view(s.uq.n), name)())


def test_a_shared_error_does_not_average_out():
    x = uq.uarray(np.ones(20_000), 0.1) + uq.ufloat(0.0, 0.05)
    means = pd.Series(x, dtype="ufloat").groupby(np.arange(20_000) % 200).mean()
    np.testing.assert_allclose(means.uq.s, np.hypot(0.01, 0.05))
    assert (means[0] - means[1]).s == pytest.approx(0.01 * 2**0.5)


@pytest.mark.parametrize("name", ["sum", "mean", "prod", "max", "median", "std", *RUNNING])
def test_one_group_cannot_spoil_another(name):
    x = uq.uarray([np.inf, 1e300, 1.0, 2.0], [0.1, np.nan, 0.1, 0.2]) * uq.ufloat(1.0, 0.1)
    s = pd.Series(x, dtype="ufloat")
    found, alone = getattr(s.groupby([0, 0, 1, 1]), name)().iloc[-1], getattr(s[2:], name)()
    expected = alone.iloc[-1] if name in RUNNING else alone
    assert (found.n, found.s) == pytest.approx((expected.n, expected.s))


@NEW
@pytest.mark.parametrize("name", [*STATISTICS[:-1], *RUNNING, "first", "quantile"])
def test_groups_of_an_empty_column(name):
    result = getattr(pd.Series([], dtype="ufloat").groupby(np.zeros(0)), name)()
    assert result.empty and result.dtype == "ufloat"


def test_running_totals_of_very_unequal_groups():
    keys = np.r_[np.zeros(30), np.arange(30) // 2]
    s = pd.Series(uq.uarray(np.arange(60.0), 0.1), dtype="ufloat")
    totals, plain = s.groupby(keys).cumsum(), s.uq.n.groupby(keys)
    np.testing.assert_allclose(totals.uq.n, plain.cumsum())
    np.testing.assert_allclose(totals.uq.s, 0.1 * np.sqrt(plain.cumcount() + 1))


def test_describe():
    x = uq.uarray([1.0, 2.0, np.nan, 6.0], 0.1)
    df = pd.DataFrame({"u": pd.Series(x, dtype="ufloat"), "t": x.n, "key": list("aaab")})
    table = df.describe(percentiles=[0.25, 0.5])
    assert list(table.dtypes) == ["ufloat", float]
    np.testing.assert_allclose(table.u.uq.n, table.t)
    np.testing.assert_allclose(table.u.uq.s, 0.1 / np.sqrt([np.inf, 3, 2, 1, 2, 1, 1]))
    assert table.u["max"] == df.describe(include="all").u["max"] == x[3]
    groups = df.groupby("key").u.describe()
    np.testing.assert_allclose(groups["mean"].uq.s, [0.1 / 2**0.5, 0.1])
    assert df.u[:0].describe().isna().tolist() == [False] + [True] * 7
