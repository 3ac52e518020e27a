import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2

import uqty as uq


@pytest.mark.parametrize("scale", [1, 1e-20, 1e100])
@pytest.mark.parametrize(
    ("options", "square"), [({}, 1), ({"k": 3}, 9), ({"p": 0.95}, chi2.ppf(0.95, 2))]
)
def test_the_outline_is_a_contour_of_chi2_and_fills_the_view(ax, scale, options, square):
    covariance = np.array([[4, -1.2], [-1.2, 1]])
    a, b = uq.correlated_values([5, 7], covariance)
    assert uq.plot.ellipse(a * scale, b / scale, ax=ax, **options) is ax
    offsets = ax.patches[0].get_xy() / [scale, 1 / scale] - [5, 7]
    assert_allclose((offsets @ np.linalg.inv(covariance) * offsets).sum(axis=1), square)
    spans = np.ptp([ax.get_xlim(), ax.get_ylim()], axis=1) / [scale, 1 / scale]
    assert_allclose(spans, 1.1 * np.sqrt(square) * np.array([4, 2]), rtol=1e-3)


@pytest.mark.parametrize("slope", [3, -3, 0])
def test_full_correlation_gives_a_line(ax, slope):
    a = uq.ufloat(1, 0.5, "a")
    uq.plot.ellipse(a, slope * a, ax=ax)
    x, y = ax.patches[0].get_xy().T
    assert_allclose(y, slope * x, atol=1e-7)
    assert (x.min(), x.max(), ax.get_xlabel()) == (0.5, 1.5, "a")


def test_contours_of_one_pair_share_a_colour(ax):
    a, b = uq.ufloat(1, 1), uq.ufloat(2, 1)
    uq.plot.ellipse(a, b, ax=ax, color="red")
    uq.plot.ellipse(a, b, k=2, ax=ax, ls="--")
    uq.plot.ellipse(b, a, ax=ax)
    assert [patch.get_edgecolor() == (1, 0, 0, 1) for patch in ax.patches] == [True, True, False]


@pytest.mark.parametrize(
    ("b", "options", "error", "message"),
    [
        (1, {"k": 1, "p": 0.5}, TypeError, "not both"),
        (1, {"p": 95}, ValueError, "below 1"),
        ([1, 2], {}, ValueError, "one value"),
        (np.nan, {}, ValueError, "no ellipse"),
    ],
)
def test_bad_input(ax, b, options, error, message):
    with pytest.raises(error, match=message):
        uq.plot.ellipse(uq.ufloat(1, 1), b, ax=ax, **options)
