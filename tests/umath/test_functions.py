import math

import pytest

import uqty as uq
from uqty import umath

ARGUMENTS = dict.fromkeys(["atan2", "copysign", "fmod", "pow", "ldexp"], (0.5, 2))
ARGUMENTS |= {"acosh": (2.0,), "factorial": (4,), "fsum": ([0.1, 0.2],)}


@pytest.mark.parametrize("name", umath.__all__)
def test_plain_numbers_give_what_math_gives(name):
    args = ARGUMENTS.get(name, (0.5,))
    assert repr(getattr(umath, name)(*args)) == repr(getattr(math, name)(*args))


@pytest.mark.parametrize("name", ["sqrt", "log", "acos", "gamma", "lgamma"])
def test_raises_outside_the_domain(name):
    with pytest.raises(ValueError):
        getattr(umath, name)(uq.ufloat(-2, 0.1))
