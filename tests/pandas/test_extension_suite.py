"""pandas's own tests for extension types, on columns that share an error."""

import operator
import sys

import numpy as np
import pandas as pd
import pytest

import uqty as uq
from uqty.pandas import UFloatArray, UFloatDtype

pytest.importorskip("pandas", "3.1", reason="the test classes change between releases of pandas")
base = pytest.importorskip("pandas.tests.extension.base")

ARITHMETIC = ["add", "sub", "mul", "truediv", "floordiv", "mod", "pow"]
COMPARISONS = ["eq", "ne", "lt", "le", "gt", "ge"]
STATISTICS = ["sum", "prod", "min", "max", "mean", "median", "std", "var", "sem", "skew", "kurt"]


def measured(values):
    return UFloatArray(uq.uarray(values, 0.01) * uq.ufloat(1.0, 0.02))


def pattern(*positions):
    """Three rising measurements, arranged by position. -1 is a missing value."""
    return measured([1.5, 2.5, 4.0]).take(list(positions), allow_fill=True)


def each(name, values):
    """A fixture that takes each of the values in turn."""
    return pytest.fixture(name=name, params=values)(lambda request: request.param)


def one(name, make):
    """A fixture that is made anew for each test."""
    return pytest.fixture(name=name)(lambda: make())


_dtype = one("dtype", UFloatDtype)
_data = one("data", lambda: measured([1.5, 2.25, 0.5, 3.0, 1.25, 2.75, 0.75, 1.75, 3.5, 2.5]))
_twos = one("data_for_twos", lambda: UFloatArray(np.full(10, 2.0)))
_missing = one("data_missing", lambda: pattern(-1, 0))
_sorting = one("data_for_sorting", lambda: pattern(1, 2, 0))
_missing_sorting = one("data_missing_for_sorting", lambda: pattern(1, -1, 0))
_grouping = one("data_for_grouping", lambda: pattern(1, 1, -1, -1, 0, 0, 1, 2))
_na_value = one("na_value", lambda: np.nan)
_na_cmp = one("na_cmp", lambda: lambda a, b: np.isnan(a) and np.isnan(b))
_invalid = one("invalid_scalar", object)
_nan_is_na = one("using_nan_is_na", lambda: True)
_in_series = each("box_in_series", [True, False])
_as_frame = each("as_frame", [True, False])
_as_series = each("as_series", [True, False])
_as_array = each("as_array", [True, False])
_use_numpy = each("use_numpy", [True, False])
_skipna = each("skipna", [True, False])
_fill = each("fillna_method", ["ffill", "bfill"])
_key = each("sort_by_key", [None, lambda x: x])
_apply = each("groupby_apply_op", [lambda g: 1, lambda g: [1] * len(g), lambda g: g])
_strings = each("nullable_string_dtype", ["string[python]"])
_operators = each(
    "all_arithmetic_operators", [f"__{side}{name}__" for name in ARITHMETIC for side in ("", "r")]
)
_comparisons = each("comparison_op", [getattr(operator, name) for name in COMPARISONS])
_numeric = each("all_numeric_reductions", ["count", *STATISTICS])
_boolean = each("all_boolean_reductions", ["any", "all"])
_reductions = each("all_reductions", ["count", "any", "all", *STATISTICS])
_running = each("all_numeric_accumulations", ["cumsum", "cumprod", "cummin", "cummax"])


@pytest.fixture(params=["data", "data_missing"])
def all_data(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def data_repeated(data):
    return lambda count: (data for _ in range(count))


def assert_close(found, expected):
    """Equal up to rounding, in the values and in how they depend on the inputs."""
    found, expected = uq.uarray(found), uq.uarray(expected)
    np.testing.assert_allclose(found.n, expected.n, rtol=1e-12)
    assert np.all((found - expected).s <= 1e-12 * (1 + expected.s))


NEW_INPUTS = "text holds no identity, so what is read back is a new measurement"
NO_FLOATS = "pandas plots floats, which would drop the uncertainty"
DOES_NOT_APPLY = {
    "test_EA_types": (AssertionError, NEW_INPUTS),
    "test_json_roundtrip": (AssertionError, NEW_INPUTS),
    "test_plot_on_x_axis": (TypeError, NO_FLOATS),
    "test_plot_on_y_axis": (TypeError, NO_FLOATS),
    "test_round": (TypeError, "rounding would drop the uncertainty"),
}


@pytest.fixture(autouse=True)
def _expected_failures(request):
    if request.node.originalname in DOES_NOT_APPLY:
        error, reason = DOES_NOT_APPLY[request.node.originalname]
        request.applymarker(pytest.mark.xfail(raises=error, reason=reason, strict=True))
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


class TestUFloatArray(base.ExtensionTests):
    series_scalar_exc = frame_scalar_exc = series_array_exc = divmod_exc = None

    def check_opname(self, ser, op_name, other):
        if op_name != "__pow__":
            return super().check_opname(ser, op_name, other)
        # `==` is exact, and the powers of Python and numpy can differ in the last bit.
        assert_close((ser**other).squeeze(), np.asarray(ser).ravel() ** np.asarray(other))

    def test_reduce_frame(self, data, all_numeric_reductions, skipna):
        if all_numeric_reductions not in ("skew", "kurt"):
            return super().test_reduce_frame(data, all_numeric_reductions, skipna)
        # Two evaluations of these cancel only up to rounding.
        reduce = operator.methodcaller(all_numeric_reductions, skipna=skipna)
        assert_close(reduce(pd.DataFrame({"a": data})), [reduce(pd.Series(data))])

    def test_reduce_array(self, request, data, all_reductions, skipna):
        if all_reductions not in ("skew", "kurt"):
            return super().test_reduce_array(request, data, all_reductions, skipna)
        reduce = operator.methodcaller(all_reductions, skipna=skipna)
        assert_close([reduce(data)], [reduce(pd.Series(data))])

    def _supports_reduction(self, ser, op_name):
        return True

    def _supports_accumulation(self, ser, op_name):
        return True

    def check_reduce(self, ser, op_name, skipna):
        options = {} if op_name == "count" else {"skipna": skipna}
        found, expected = (getattr(x, op_name)(**options) for x in (ser, ser.uq.n))
        assert uq.nominal_value(found) == pytest.approx(float(expected), nan_ok=True)

    def check_accumulate(self, ser, op_name, skipna):
        found, expected = (getattr(x, op_name)(skipna=skipna) for x in (ser, ser.uq.n))
        pd.testing.assert_series_equal(found.uq.n, expected)
