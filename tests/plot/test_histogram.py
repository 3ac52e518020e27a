import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import uqty as uq

READINGS = [1.22, 1.23, 1.23, 1.23, 1.24, 1.24]


@pytest.mark.parametrize(("density", "area"), [(False, 6 * 0.01), (True, 1)])
def test_the_gaussian_has_the_area_of_the_bars(ax, density, area):
    assert uq.plot.histogram([*READINGS, np.nan], density=density, ax=ax) is ax
    assert_allclose([bar.get_x() for bar in ax.patches], [1.215, 1.225, 1.235])
    assert_allclose([bar.get_height() for bar in ax.patches], np.array([1, 3, 2]) * area / 0.06)
    x, y = ax.lines[0].get_xydata().T
    assert_allclose(y, area * norm.pdf(x, np.mean(READINGS), np.std(READINGS, ddof=1)))


@pytest.mark.parametrize("count", [1, 3])
def test_identical_readings_have_no_gaussian(ax, count):
    uq.plot.histogram([5.0] * count, 0.1, ax=ax, color="red", ec="black")
    assert [bar.get_height() for bar in ax.patches] == [count]
    assert ax.patches[0].get_facecolor()[:3] == (1, 0, 0)
    assert not ax.lines


def test_bad_readings(ax):
    with pytest.raises(ValueError, match="no readings"):
        uq.plot.histogram([np.nan], ax=ax)
    with pytest.raises(ValueError, match=r"readings\[1\] is infinite"):
        uq.plot.histogram([1, np.inf], ax=ax)
    with pytest.raises(TypeError, match="numbers"):
        uq.plot.histogram(["a", "b"], ax=ax)
