import math

import pytest

import uqty as uq
from uqty.estimation.interval import Interval

SKEWED = Interval(2.5213, 1.8702, 3.6331)


def test_it_is_its_two_ends():
    assert tuple(SKEWED) == (SKEWED[0], SKEWED[-1]) == (1.8702, 3.6331)
    assert 2 in SKEWED
    assert 4 not in SKEWED


@pytest.mark.parametrize(
    ("interval", "options", "text"),
    [
        (SKEWED, {}, "2.52 +1.11 -0.65"),
        (SKEWED, {"digits": 1, "decimal": ","}, "2,5 +1,1 -0,7"),
        (SKEWED, {"notation": "latex"}, "2.52^{+1.11}_{-0.65}"),
        (Interval(2.5e-9, 1e-9, math.inf), {}, "(2.5 +inf -1.5)e-09"),
        (Interval(1e-9, 0.0, 3.0, "a limit"), {}, "0.0 +3.0 -0.0 (a limit)"),
    ],
)
def test_printing(interval, options, text):
    with uq.printoptions(**options):
        assert str(interval) == text
