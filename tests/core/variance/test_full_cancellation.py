import numpy as np
import pytest

import uqty as uq


def test_terms_that_all_cancel_when_collapsed_leave_no_uncertainty():
    x = uq.uarray([1.0, 2.0, 4.0], 0.1)
    for _ in range(5):  # a fault here reads leftover memory, which may happen to be zero
        assert (np.cumsum(x).sum() - np.cumsum(x).sum()).s == 0


@pytest.mark.parametrize(
    "function",
    [
        lambda x, y: np.sqrt(x - x[0]),
        lambda x, y: (x - x.min()) ** 0.5,
        lambda x, y: np.hypot(x - x[0], y - y[0]),
        lambda x, y: np.linalg.norm(np.stack([x - x[0], y - y[0]]), axis=0),
        lambda x, y: abs(x + 1j * y - (x + 1j * y)[0]),
        lambda x, y: np.arccos(x[0] / x),
        lambda x, y: np.sqrt(np.cumsum(x) - x[0]),
    ],
)
def test_an_element_whose_errors_cancel_is_exact_through_an_infinite_slope(function):
    x, y = uq.uarray([1.1, 2.3, 4.7], 0.1), uq.uarray([0.0, 1.0, 3.0], 0.2)
    result = function(x, y)
    assert result[0] == 0
    assert np.isfinite(result.sum().s)
    assert (result.s[1:] > 0).all()


def test_errors_that_do_not_cancel_stay_infinite():
    x = uq.uarray([1.0, 1.0, 2.0], 0.1)
    assert np.sqrt(x - x[0]).s[:2].tolist() == [0, np.inf]
