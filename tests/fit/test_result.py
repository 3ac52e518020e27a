"""What a fit's result offers: predictions, residuals, inversion and the printout."""

import dataclasses
import math
import pickle

import numpy as np
import pytest
from support.oracle import check

import uqty as uq

X = np.array([1.0, 2.0, 3.0, 4.0])
Y = np.array([2.1, 3.9, 6.2, 7.8])
both_kinds = pytest.mark.parametrize("y", [Y, uq.uarray(Y, 0.2)], ids=["plain", "uncertain"])


def assert_same(a, b):
    assert np.shape(a) == np.shape(b)
    np.testing.assert_allclose([(a - b).n, (a - b).s], 0, atol=1e-11)


@both_kinds
@pytest.mark.parametrize(
    "x", [2, np.float32(2.5), [], [1, 5], np.ones((2, 3)), uq.ufloat(2, 0.1), uq.uarray(X, 0.1)]
)
def test_predictions_are_the_formula_in_the_parameters(y, x):
    fit = uq.fit.polynomial(X, y, 2)
    a, b, c = fit.params
    at = uq.uarray(x)
    assert_same(fit.predict(x), a + b * at + c * at**2)
    assert isinstance(fit.predict(x), uq.UArray if np.ndim(x) else uq.UFloat)


def test_predictions_propagate_their_argument():
    check(lambda x: exact(uq.fit.polynomial(X, 1 + X**2, 2).predict(x), x), [0.5, 2.0, 7.0])
    design = np.column_stack([X, 3 * X**0])
    check(lambda x: exact(uq.fit.linear(design, 1 + X).predict(x), x), [[0.5, 2.0], [7.0, 1.0]])


def exact(prediction, argument):
    return prediction if isinstance(argument, uq.UArray) else prediction.n


@both_kinds
@pytest.mark.parametrize("fit", [uq.fit.line, uq.fit.proportional])
@pytest.mark.parametrize("reading", [5.0, uq.ufloat(5, 0.2), uq.uarray([3, 9], 0.2)])
def test_invert(y, fit, reading):
    result = fit(X, y)
    assert_same(result.invert(reading), (reading - result.intercept) / result.slope)


def test_a_horizontal_line():
    fit = uq.fit.line(X, [0.1] * 4)
    assert math.isnan(fit.r)
    with pytest.raises(ValueError, match="horizontal"):
        fit.invert(0.1)


def test_plain_data_give_plain_residuals_and_no_p_value():
    fit = uq.fit.line(X, Y)
    assert isinstance(fit.residuals, np.ndarray)
    np.testing.assert_allclose(fit.residuals, Y - np.polyval(np.polyfit(X, Y, 1), X))
    assert fit.r == pytest.approx(np.corrcoef(X, Y)[0, 1])
    assert math.isnan(fit.p_value)
    assert fit.predict(7).dof == fit.invert(3).dof == 2
    assert "from the scatter" in str(fit)


def test_budgets_name_the_parameters_or_the_data():
    assert {"intercept", "slope"} <= {r.tag for r in uq.budget(uq.fit.line(X, Y).predict(9)).rows}
    y = uq.uarray(Y, 0.2, "reading") + uq.ufloat(0, 0.5, "zero")
    totals = uq.budget(uq.fit.line(X, y).predict(2.5)).by_tag()
    assert totals == pytest.approx({"zero": 0.5, "reading": 0.1})


def test_p_value():
    fit = uq.fit.line(X, uq.uarray(Y, 0.2))
    assert fit.p_value == pytest.approx(math.exp(-fit.chi2 / 2))


def test_no_degree_of_freedom():
    y = uq.uarray([1.0, 4.0], 0.1)
    fit = uq.fit.line([0, 2], y)
    assert_same(fit.slope, (y[1] - y[0]) / 2)
    assert (fit.dof, fit.chi2) == (0, 0)
    assert math.isnan(fit.p_value)
    assert math.isnan(fit.residual_std)
    assert "no degree of freedom" in str(fit)


@pytest.mark.parametrize(("std", "remarks"), [(0.02, ["too small"]), (0.2, []), (9, ["too large"])])
def test_the_printout_judges_chi2(std, remarks):
    fit = uq.fit.line(X, uq.uarray(Y, std))
    assert [words for words in ("too small", "too large") if words in str(fit)] == remarks
    assert repr(fit) == str(fit)
    assert "scaled by" in str(uq.fit.line(X, uq.uarray(Y, std), scale=True))


@both_kinds
def test_a_pickled_result_is_the_same_measurement(y):
    fit = uq.fit.line(X, y)
    assert_same(pickle.loads(pickle.dumps(fit)).predict(X), fit.predict(X))


def test_a_result_does_not_change():
    x, y = X.copy(), uq.uarray(Y, 0.2)
    fit = uq.fit.line(x, y)
    x[0], y[0] = 9, 9
    np.testing.assert_array_equal([fit.x, fit.y.n], [X, Y])
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.chi2 = 0


def _accumulating(x, a, b):
    total = np.zeros_like(x)
    total += a * x + b
    return total


def _branching(x, a, b):
    return a * x + b if x > -1 else 0.0


@pytest.mark.parametrize("model", [_accumulating, _branching])
def test_predictions_of_models_that_take_only_plain_numbers(model):
    x, y = np.arange(4.0), uq.uarray([1.1, 2.9, 5.2, 6.8], 0.2)
    fit = pickle.loads(pickle.dumps(uq.fit.curve(model, x, y, [1, 0])))
    difference = fit.predict(x) - uq.fit.line(x, y).predict(x)
    assert max(np.abs(difference.n).max(), difference.s.max()) < 1e-6


def test_predictions_where_a_step_of_the_model_overflows():
    def edge(x, height, place):
        return height / (1 + np.exp((x - place) / 0.01))

    x = np.r_[4.0, np.linspace(4.97, 5.03, 7), 15.0]
    with np.errstate(over="ignore"):
        fit = uq.fit.curve(edge, x, uq.uarray(edge(x, 1, 5), 0.01), [1.1, 5.01])
        assert fit.predict(x).s[[0, -1]] == pytest.approx([fit.params[0].s, 0])


def test_a_data_frame_gives_its_columns_by_name():
    pd = pytest.importorskip("pandas")
    design = pd.DataFrame({"a": [1.0, 0, 1], "b": [0.0, 1, 1]})
    fit = uq.fit.linear(design, uq.uarray([2.0, 5.0, 7.0], 0.1))
    turned = pd.DataFrame({"b": [0.0], "other": [9.0], "a": [1.0]})
    assert (fit.predict(turned).n[0], fit.predict(turned.iloc[0]).n) == pytest.approx((2, 2))
    with pytest.raises(ValueError, match="the column 'b'"):
        fit.predict(turned[["a", "other"]])


def test_new_readings_share_the_calibrations_estimate_of_scatter():
    # Eurachem/CITAC Guide CG 4, example A5: cadmium by atomic absorption.
    x = np.repeat([0.1, 0.3, 0.5, 0.7, 0.9], 3)
    y = np.array([28, 29, 29, 84, 83, 81, 135, 131, 133, 180, 181, 183, 215, 230, 216]) / 1000
    fit = uq.fit.line(x, y)
    found = fit.invert(0.0714, readings=2)
    assert (round(found.n, 2), round(found.s, 3), found.dof) == (0.26, 0.018, 13)
    leverage = 1 / 2 + 1 / 15 + (found.n - 0.5) ** 2 / 1.2
    assert found.s == pytest.approx(fit.residual_std / fit.slope.n * leverage**0.5)
    first, second = fit.invert([0.0714, 0.0714], readings=1)
    assert (first - second).s == pytest.approx(2**0.5 * fit.residual_std / fit.slope.n)
    beside = uq.fit.line(uq.uarray(x, 1e-6), y).invert(0.0714, readings=2)
    assert (beside.s, beside.dof) == pytest.approx((found.s, 13), rel=1e-4)


def test_readings_need_a_line_from_unweighted_scatter():
    x, y = [0, 1, 2, 3], [1.0, 3.2, 4.7, 7.1]
    for fit in uq.fit.line(x, uq.uarray(y, 0.1)), uq.fit.line(x, y, weights=[1, 2, 3, 9]):
        with pytest.raises(ValueError, match="give y its own uncertainty"):
            fit.invert(3.0, readings=2)
    with pytest.raises(ValueError, match="1 or more"):
        uq.fit.line(x, y).invert(3.0, readings=0)
