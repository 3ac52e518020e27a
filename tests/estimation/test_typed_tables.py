"""Typed tables give the textbook's result, to the last digit and with no warning."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import uqty as uq

A = uq.uarray
line, mean, adjust = uq.fit.line, uq.stats.weighted_mean, uq.stats.adjust
#: What solving the normal equations leaves of these small tables.
DIGITS = 1e-9


@st.composite
def tables(draw):
    """Rounded values and uncertainties. The ranges are narrow, so that there are ties."""
    count = draw(st.integers(2, 30))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    spread, centre = draw(st.sampled_from([1, 3, 30, 1000])), draw(st.sampled_from([0, 10, 981]))
    y = (
        centre + rng.integers(-spread, spread + 1, count) + np.arange(count) * rng.integers(3)
    ) / 10
    std = draw(
        st.sampled_from(
            [
                rng.choice([0.1, 0.2, 0.5, 1.0], count),
                rng.integers(1, 100, count) / 100,
                np.where(np.arange(count) == rng.integers(count), 2.0, 0.1),
                np.round(0.1 * np.abs(y), 1) + 0.1 * (np.abs(y) < 1),
                np.round(np.sqrt(np.abs(y)), 1) + 0.1 * (y == 0),
            ]
        )
    )
    assume(np.unique(np.abs(y)).size < 8 or np.ptp(std / np.maximum(np.abs(y), 1e-9)) > 1e-6)
    return y, std


def assert_textbook(found, value, covariance, result, chi2):
    std = np.sqrt(np.diagonal(np.atleast_2d(covariance)))
    assert np.abs(uq.nominal_value(found) - value) / (std + np.abs(value)) == pytest.approx(
        0, abs=DIGITS
    )
    assert uq.std_dev(found) == pytest.approx(std.squeeze(), rel=DIGITS)
    assert result.chi2 == pytest.approx(chi2, rel=DIGITS, abs=DIGITS)
    assert "given" not in str(result)


@given(tables(), st.booleans())
def test_means(table, as_list):
    y, std = table
    weights = std**-2
    value = weights @ y / weights.sum()
    result = mean(list(map(uq.ufloat, y, std)) if as_list else A(y, std))
    assert_textbook(result.value, value, 1 / weights.sum(), result, weights @ (y - value) ** 2)


@given(tables())
def test_lines(table):
    y, std = table
    x = np.arange(y.size) // (1 + (y.size > 4))
    design = np.vander(x, 2, increasing=True) / std[:, None]
    covariance = np.linalg.inv(design.T @ design)
    params = covariance @ design.T @ (y / std)
    fit = line(x, A(y, std))
    assert_textbook(fit.params, params, covariance, fit, np.sum((y / std - design @ params) ** 2))


@given(tables())
def test_adjustments(table):
    y, std = table
    variances, miss = std**2, y.sum() - round(y.sum())
    result = adjust(A(y, std), lambda v: v.sum() - round(y.sum()))
    covariance = np.diag(variances) - np.outer(variances, variances) / variances.sum()
    values = y - variances * miss / variances.sum()
    assert_textbook(result.values, values, covariance, result, miss**2 / variances.sum())


@pytest.mark.parametrize("weights", [None, "given", "diagonal", "array"])
@pytest.mark.parametrize(
    ("y", "std", "text"),
    [
        ([10, 20], [1, 2], "12.00 ± 0.89"),
        ([9.81, 9.81, 11.0], [0.01, 0.01, 1], "9.8101 ± 0.0071"),
        ([10, 20, 30, 40, 50, 60, 70], [1, 2, 3, 4, 5, 6, 7], "17.15 ± 0.81"),
        ([16, 25, 36], [4, 5, 6], "23.0 ± 2.8"),
    ],
)
def test_a_few_values_that_obey_a_law_by_chance(y, std, text, weights):
    weights = 1 / np.square(std) if weights == "array" else weights
    assert str(mean(A(y, std), weights=weights).value) == text


def test_one_imprecise_point():
    assert str(line(np.arange(5), A([5, 5, 5, 7, 5], [0.1, 0.1, 0.1, 2, 0.1])).slope) == (
        "0.001 ± 0.034"
    )
    angles = A([90.1, 89.8, 90.3, 90.2], [0.1, 0.1, 0.1, 0.3])
    assert adjust(angles, lambda a: a.sum() - 360).values[-1].n == pytest.approx(89.9)


@pytest.mark.parametrize("function", [np.square, np.log, np.sqrt, np.reciprocal])
def test_a_function_of_typed_readings_declares_no_law(function):
    x = np.arange(1.0, 13.0)
    y = function(A(np.round(2 * np.sqrt(x) + 0.03 * np.cos(5 * x), 2), 0.02))
    assert line(x, y).params.n == pytest.approx(np.polyfit(x, y.n, 1, w=1 / y.s)[::-1], rel=DIGITS)


def test_a_data_sheets_formula_on_precise_readings():
    x = np.arange(1.0, 13.0)
    y = np.round(2 * x + 0.05 * np.cos(5 * x), 2)
    std = 0.005 * y + 0.02
    found = line(x, A(y, std)).params.n
    assert found == pytest.approx(np.polyfit(x, y, 1, w=1 / std)[::-1], rel=DIGITS)


@pytest.mark.parametrize("count", [4, 20])
def test_a_typed_matrix_holds_however_badly_the_model_fits(count):
    x = np.arange(float(count))
    y, covariance = np.round(3 * np.cos(2 * x), 1), 0.01 * 0.99 ** np.abs(x - x[:, None])
    design = np.vander(x, 2, increasing=True)
    weighted = np.linalg.solve(covariance, design).T
    fit = line(x, uq.correlated_values(y, covariance))
    assert fit.params.n == pytest.approx(
        np.linalg.solve(weighted @ design, weighted @ y), rel=DIGITS
    )
    assert "χ² is high" in str(fit)
